"""The BCHD field F_M = τ·G_1 + … + τ^M·G_M, by exact brackets [X, Y] = DY·X − DX·Y.

log(e^{α_1 f_1} ⋯ e^{α_N f_N}) is computed on words, in the free algebra cut after length M. By the theorem of
Dynkin, Specht and Wever its part of length k is G_k = (1/k)·Σ c_w [w_1, [w_2, … w_k]]. The letters are a basis of
the span of the phases' fields, which for control-affine systems is small however many phases there are.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from . import limits
from .algebra.calculus import derive, jacobian
from .algebra.expression import ONE, ZERO, Expr, linear
from .algebra.polynomials import Ring
from .errors import InputError
from .problem.claims import no_truncation
from .problem.model import Field, Model
from .problem.parser import smooth

Words = list[Any]  # item k: the coefficients of the words of length k, as a flat array of rationals
Vector = list[Any]  # of expressions or of polynomials


def _multiply(left: Words, right: Words, order: int) -> Words:
    """For a `right` without constant term."""
    result = []
    for k in range(order + 1):
        limits.checkpoint()
        pairs = [(left[k - j], right[j]) for j in range(1, min(k + 1, len(right))) if k - j < len(left)]
        zero = np.full(len(right[1]) ** k, fmpq(0))
        result.append(sum((np.multiply.outer(a, b).ravel() for a, b in pairs), zero))
    return result


def _logarithm_of_product(exponents: Sequence[Any], order: int) -> Words:
    """log(∏ exp(L)), for linear combinations L of the letters."""
    letters = len(exponents[0])
    work = sum(letters**k for k in range(1, order + 1)) * (len(exponents) + order) // 16
    limits.at_most(work, limits.WORDS, f"the expansion of {letters} independent fields to order {order}")
    product: Words = [np.full(letters**k, fmpq(int(k == 0))) for k in range(order + 1)]
    for exponent in exponents:
        horner = product[:1]
        for k in range(order, 0, -1):
            tail = _multiply(horner, [None, exponent / k], order - k + 1)
            horner = [a + b for a, b in zip(product, tail, strict=False)]
        product = horner
    logarithm: Words = [np.array([fmpq(0)])]
    for k in range(order, 0, -1):
        logarithm[0] = np.array([fmpq((-1) ** (k + 1), k)])
        logarithm = _multiply(logarithm, product, order - k + 1)
    return logarithm


def _letters(modes: Sequence[Sequence[Expr]]) -> tuple[list[list[Expr]], list[Any]]:
    """A basis of the span of the modes, and each mode's coordinates in it."""
    rows: list[dict[tuple[int, Expr], fmpq]] = []
    for mode in modes:
        rows.append({})
        for index, component in enumerate(mode):
            if component.op == "sum":
                terms = zip((ONE, *component.args), component.data, strict=True)
                rows[-1] |= {(index, term): coefficient for term, coefficient in terms}
            else:
                rows[-1] |= {(index, ONE): component.data} if component.op == "number" else {(index, component): 1}
    # Nonlinear terms come first, so that elimination leaves them to few letters.
    columns = sorted(
        {column for row in rows for column in row},
        key=lambda column: (not column[1].variables, column[1].op == "variable", column[0], column[1].rank),
    )
    echelon, rank = fmpq_mat([[row.get(column, 0) for column in columns] for row in rows]).rref()
    basis = [list(zip(columns, row, strict=True)) for row in echelon.tolist()[:rank]]
    size = len(modes[0])
    letters = [[linear((c, term) for (i, term), c in row if i == index) for index in range(size)] for row in basis]
    pivots = [next(column for column, coefficient in row if coefficient) for row in basis]
    return letters, [np.array([fmpq(row.get(pivot, 0)) for pivot in pivots]) for row in rows]


class Expansion:
    """The fields G_k, either multiplied out or built from the expressions as typed."""

    def __init__(self, model: Model, order: int, multiplied_out: bool) -> None:
        if extras := [extra for extra in model.extras if order > 1 or extra != "branches"]:
            raise InputError(no_truncation(extras))
        self.model, self.order = model, order
        states = model.states
        # A fraction that is not rational goes into its phase's field.
        shares, paces = zip(*map(model.split_fraction, range(len(model.modes))), strict=True)
        paced = zip(model.modes, paces, strict=True)
        letters, coordinates = _letters([[pace * rate for rate in mode.components] for mode, pace in paced])
        self.ring = Ring([entry for letter in letters for entry in letter], states) if multiplied_out else None
        lift: Callable[[Expr], Any] = self.ring.polynomial if self.ring else lambda expr: expr
        self._zero = [lift(ZERO)] * len(states)
        self._letters = [[lift(entry) for entry in letter] for letter in letters]
        self.grades: list[Vector] = [self._zero] * order
        if len(letters) <= 1:
            order = len(letters)  # multiples of one field commute
        if not order:
            return
        if order > 1:
            self._slopes = [
                [[(j, lift(entry)) for j, entry in enumerate(row) if entry is not ZERO] for row in jacobian(x, states)]
                for x in letters
            ]
            self._derivations = [self._derivation(letter) for letter in letters]
        words = _logarithm_of_product([a * c for a, c in zip(shares, coordinates, strict=True)], order)
        self._nested: dict[tuple, Vector] = {}
        self.grades[:order] = [self._nest(words[k] / k) for k in range(1, order + 1)]
        del self._nested

    def _derivation(self, letter: list[Expr]) -> Callable[[Vector], Vector]:
        rates = dict(zip(self.model.states, letter, strict=True))
        return self.ring.derivation(letter) if self.ring else lambda values: derive(values, rates)

    def _nest(self, coefficients: Any) -> Vector:
        """Σ c_w [w_1, [w_2, … w_k]]. Sums that differ by a factor are bracketed once."""
        scale = next((c for c in coefficients if c), None)
        if scale is None:
            return self._zero
        coefficients = coefficients / scale
        key = tuple((int(c.p), int(c.q)) for c in coefficients)
        if key not in self._nested:
            if len(coefficients) == len(self._letters):
                parts = [[entry * c for entry in letter] for c, letter in zip(coefficients, self._letters, strict=True)]
            else:
                by_first_letter = coefficients.reshape(len(self._letters), -1)
                parts = [self._bracket(first, self._nest(rest)) for first, rest in enumerate(by_first_letter)]
            self._nested[key] = [sum(column[1:], column[0]) for column in zip(*parts, strict=True)]
        return [entry * scale for entry in self._nested[key]]

    def _bracket(self, letter: int, field: Vector) -> Vector:
        along = self._derivations[letter](field)
        rows = zip(along, self._slopes[letter], strict=True)
        return [first - sum((slope * field[j] for j, slope in row), self._zero[0]) for first, row in rows]

    def field_at(self, period: Expr) -> Field:
        """F_M for this period. Brackets need smooth fields."""
        conditions = tuple(dict.fromkeys(condition for mode in self.model.modes for condition in mode.conditions))
        grades, factor = self.grades, period
        if period.op == "number":
            grades, factor = [self.combined(period.data)], ONE
        components = [ZERO] * len(self._zero)
        for grade in reversed(grades):
            exprs = [self.ring.expression(entry, monic=True) for entry in grade] if self.ring else grade
            components = [(component + expr) * factor for component, expr in zip(components, exprs, strict=True)]
        return Field(tuple(components), smooth(conditions) if self.order > 1 else conditions)

    def combined(self, period: fmpq) -> Vector:
        weighted = [[entry * period**k for entry in grade] for k, grade in enumerate(self.grades, 1)]
        return [sum(column[1:], column[0]) for column in zip(*weighted, strict=True)]

    @cached_property
    def field(self) -> Field:
        return self.field_at(self.model.period.expr)


@lru_cache(maxsize=8)
def expansion(model: Model, order: int, form: str) -> Expansion:
    return Expansion(model, order, multiplied_out=form != "typed" and not model.has_branches)
