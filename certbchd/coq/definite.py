"""Evidence for library/matrices.v: on each part of a box, a basis in which a matrix has a dominant diagonal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

from .cutting import Hint, Open, affordable, cover, in_some_form
from .intervals import Rehearsal, absolute, has_sign, negative
from .polynomials import FORMS, expanded
from .rows import Bounds, Box, Centre, Mixture, Rows, as_floats, middle, rounded
from .signs import Absurd, Evidence, Spans, absurdity, outer_box, undecided, where_to_cut
from .terms import ZERO, Fact, Matrix, dot, number


class Dominant(NamedTuple):
    centre: Centre
    basis: fmpq_mat


def unit_matrix(size: int) -> fmpq_mat:
    return fmpq_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])


def congruent(matrix: Matrix, basis: fmpq_mat) -> Matrix:
    columns = [[number(entry) for entry in column] for column in basis.transpose().tolist()]
    return [[dot(left, [dot(row, right) for row in matrix]) for right in columns] for left in columns]


def diagonalising(matrix: Matrix) -> fmpq_mat | None:
    """For a semidefinite matrix of rationals, which may be singular, a basis in which it is exactly diagonal."""
    values = [[expanded(entry).rational for entry in row] for row in matrix]
    if any(value is None for row in values for value in row):
        return None
    given, basis = fmpq_mat(values), unit_matrix(len(matrix))
    for i in range(len(matrix)):
        current, step = basis.transpose() * given * basis, unit_matrix(len(matrix))
        for j in range(i + 1, len(matrix)) if current[i, i] else ():
            step[i, j] = -current[i, j] / current[i, i]
        basis *= step
    return basis


def whitening(values: np.ndarray, bits: int = 24) -> fmpq_mat | None:
    """A basis in which this matrix is nearly I, apart from rows that are 0."""
    kept = np.ix_(*[np.flatnonzero(values.any(1))] * 2)
    basis = np.eye(len(values))
    try:
        basis[kept] = np.triu(np.linalg.inv(np.linalg.cholesky(values[kept])).T)
    except np.linalg.LinAlgError:
        return None
    is_regular = np.isfinite(basis).all() and basis.diagonal().all()
    return fmpq_mat([[rounded(entry, bits) for entry in row] for row in basis]) if is_regular else None


class _Dominance:
    def __init__(self, size: int, relations: Sequence[str], strict: bool) -> None:
        self.size, self.relations, self.sign = size, relations, "Less" if strict else "AtMost"
        indices = range(size)
        self.slots = [[len(relations) + min(i, j) * size + max(i, j) for j in indices] for i in indices]

    def entry(self, basis: fmpq_mat, i: int, j: int) -> Mixture:
        indices = range(self.size)
        return [(self.slots[k][m], basis[k, i] * basis[m, j]) for k in indices for m in indices]

    def holds(self, bounds: Bounds, leaf: Dominant) -> bool:
        for i in range(self.size):
            row = [bounds.of(self.entry(leaf.basis, i, j), leaf.centre) for j in range(self.size)]
            margin = bounds.rehearsal.total(a if i == j else negative(absolute(a)) for j, a in enumerate(row))
            if not has_sign(self.sign, margin):
                return False
        return True

    def attempt(self, bounds: Bounds) -> Absurd | Dominant | Open:
        centre, unit = middle(bounds.box), unit_matrix(self.size)
        basis = whitening(as_floats(bounds.at(centre))[0][self.slots]) or unit
        for leaf in (Dominant((), unit), Dominant((), basis), Dominant(centre, basis)):
            if self.holds(bounds, leaf):
                return leaf
        if outside := absurdity(self.relations, bounds):
            return outside
        failure = where_to_cut(bounds, undecided(len(self.relations), bounds))
        if failure.scores is None:
            return failure
        smear = np.sum([bounds.smear(self.entry(basis, i, j)) for i in range(self.size) for j in range(i + 1)], 0)
        return Open(failure.axes, failure.scores + smear / (smear.sum() + 1e-300))


def show_definite(
    spans: Spans,
    given: Sequence[Fact],
    matrix: Matrix,
    strict: bool,
    basis: fmpq_mat | None,
    hint: Hint,
    rehearsal: Rehearsal,
    what: str,
) -> tuple[fmpq_mat, Evidence]:
    """A basis for the whole box, and the evidence in that basis."""
    size, root = len(matrix), outer_box(spans, rehearsal)
    basis = diagonalising(matrix) or basis or unit_matrix(size)
    turned = congruent(matrix, basis)
    entries = [turned[i][j] if i <= j else ZERO for i in range(size) for j in range(size)]
    entries = [flat if (flat := expanded(entry)).rational is not None else entry for entry in entries]
    dominance = _Dominance(size, [fact.relation for fact in given], strict)

    def search(form: str, most: int) -> Evidence:
        rows = Rows([*(fact.gap for fact in given), *entries], FORMS[form], len(spans), rehearsal)

        def attempt(box: Box) -> Absurd | Dominant | Open:
            return dominance.attempt(Bounds(rows, box))

        return Evidence.of(
            root, len(given), rows, cover(root, attempt, hint, affordable(rows, hint, most), rehearsal.depth)
        )

    return basis, in_some_form(search, entries, hint, what)
