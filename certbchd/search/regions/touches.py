"""Finding the exact points at which a goal holds with equality, and the evidence for the boxes near them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from operator import add, le
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...checker.evidence import Node
from ...checker.regions.signs import SignTest, is_definite_scaled
from ...checker.regions.touches import MOST_MONOMIALS, MOST_TOUCHES, Expansion, Powers, Touch
from ...core.algebra.calculus import flatten, jacobian
from ...core.algebra.expression import PI, Expr, apply, number, substitute, topological, variable
from ...core.algebra.polynomials import expanded
from ...core.algebra.roots import vanishes, with_exact_roots
from ...core.arithmetic import Arithmetic, Floats
from ...core.arithmetic.matrices import Matrix, product
from ...core.errors import LimitError, Rejected
from ...core.numbers import write_number
from ...core.problem.domain import float_bounds
from ..floats import approximate
from ..writing import rounded, simplest_between

_ORDERS = (2, 3, 4, 6, 8)
_MOST_FAILURES = 8
_MOST_OPERATIONS = 100_000  # about, in all the derivatives of one expansion


class TouchSearch:
    """`touches` are those found so far, and `evidence` their JSON."""

    def __init__(self, test: SignTest, arithmetic: Arithmetic) -> None:
        self.test, self.arithmetic = test, arithmetic
        self.touches: tuple[Touch, ...] = ()
        self.evidence: list[dict[str, Any]] = []
        self.tried: set[tuple[str, ...]] = set()
        self.failures = _MOST_FAILURES if test.strict or test.hulls.layers or not test.names else 0
        self.has_angles = any(node.op in ("sin", "cos", "tan") for node in topological(test.exprs))

    def look_near(self, lower: Floats, upper: Floats) -> None:
        """Tries the simplest point in or beside the box."""
        ends = np.transpose([1.5 * lower - 0.5 * upper, 1.5 * upper - 0.5 * lower])
        if self.failures >= _MOST_FAILURES or len(self.touches) == MOST_TOUCHES or not (np.abs(ends) < 1e100).all():
            return
        texts, values = zip(*(_simplest(low, high, self.has_angles) for low, high in ends), strict=True)
        if texts in self.tried:
            return
        self.tried.add(texts)
        place = tuple(end[None] for end in float_bounds(self.arithmetic, values))
        if not self._is_singular(*place):
            return
        with suppress(LimitError):
            for found in _candidates(self.test, dict(zip(self.test.names, values, strict=True))):
                found["point"] = {name: texts[self.test.names.index(name)] for name in found["point"]}
                with suppress(Rejected):
                    touch = Touch(self.test, Node(found, "touch"))
                    if found not in self.evidence and touch.holds(self.arithmetic, None, *place)[0][0]:
                        self.touches, self.evidence = (*self.touches, touch), [*self.evidence, found]
                        return
        self.failures += 1

    def _is_singular(self, lower: Floats, upper: Floats) -> bool:
        """And smooth, and not served by an earlier touch."""
        size, boxes = len(self.test.matrix), self.arithmetic.boxes(lower, upper)
        values = self.test.at(boxes).reshape(1, size, size)
        if is_definite_scaled(values)[0] or not np.isfinite(values.bounds()).all():
            return False
        spectrum = np.linalg.eigvalsh(values.middle()[0])
        noise = 1e-12 * spectrum[-1] + size * np.abs(np.subtract(*values.bounds())).max()
        return bool(
            spectrum[0] >= -abs(noise)
            and self.test.gradients(boxes)[2][0]
            and not any(touch.holds(self.arithmetic, None, lower, upper)[0][0] for touch in self.touches)
        )


def _simplest(low: float, high: float, has_angles: bool) -> tuple[str, Expr]:
    """A rational, a multiple of π or a square root, whichever is plainly the shortest."""
    q = simplest_between(low, high)
    options = [(q.height_bits(), write_number(q), number(q))]
    if has_angles:
        q = simplest_between(low / math.pi, high / math.pi)
        options.append((2 * q.height_bits() + 2, f"({write_number(q)})*pi", PI * q))
    if low * high > 0:
        q, sign = simplest_between(*sorted([low * low, high * high])), 1 if low > 0 else -1
        options.append((2 * q.height_bits() + 4, f"{sign}*sqrt({write_number(q)})", apply("sqrt", number(q)) * sign))
    return min(options, key=lambda option: option[0])[1:]


def _identity(size: int) -> fmpq_mat:
    return fmpq_mat(np.eye(size, dtype=int).tolist())


def _at(matrix: Matrix, point: dict[str, Expr]) -> Matrix:
    return [with_exact_roots(expanded(with_exact_roots(substitute(row, point)))) for row in matrix]


def _aligned(matrix: Matrix) -> tuple[fmpq_mat, list[int]]:
    """A regular matrix, and those of its columns that span the kernel of this constant one, as far as that shows."""
    size, columns = len(matrix), _identity(len(matrix))
    if any(entry.op != "number" for entry in flatten(matrix)):
        return columns, [k for k, row in enumerate(matrix) if all(map(vanishes, row))]
    echelon, rank = fmpq_mat([[entry.data for entry in row] for row in matrix]).rref()
    pivots = [next(k for k in range(size) if echelon[row, k]) for row in range(rank)]
    kernel = [k for k in range(size) if k not in pivots]
    for k in kernel:
        for row, pivot in enumerate(pivots):
            columns[pivot, k] = -echelon[row, k]
    return columns, kernel


def _pinned(matrix: Matrix, kernel: Matrix, point: dict[str, Expr]) -> dict[str, Expr]:
    """Without the variables along which the equality goes on, such as parameters."""
    images = flatten(product(matrix, kernel))
    for name in list(point):
        others = {other: value for other, value in point.items() if other != name}
        if others and all(map(vanishes, substitute(images, others))):
            point = others
    return point


def _axes(test: SignTest, p: dict[str, Expr], point: dict[str, Expr]) -> Iterator[fmpq_mat]:
    """Those of the variables, turned into the region; then those of a singular Hessian."""
    inequalities = {part.expr for part in [*test.region.faces(len(test.names)), *test.region.where]}
    inward = _identity(len(p))
    for k, (name, value) in enumerate(p.items()):
        inward[k, k] = -1 if value - variable(name) in inequalities else 1
    yield inward
    if len(test.matrix) == 1:
        turned, _ = _aligned(_at(jacobian(jacobian(test.exprs, list(p))[0], list(p)), point))
        if turned != _identity(len(p)):
            yield turned


def _candidates(test: SignTest, point: dict[str, Expr]) -> Iterator[dict[str, Any]]:
    B, kernel = _aligned(_at(test.matrix, point))
    if not kernel:
        return
    size = len(test.matrix)
    fewest = _pinned(test.matrix, [[number(B[row, k]) for k in kernel] for row in range(size)], point)
    for p in [fewest] if fewest == point else [fewest, point]:
        for order in _ORDERS:
            terms = math.comb(len(p) + order, order)
            if terms * len(test.values.code) * 2 ** (order - 2) > _MOST_OPERATIONS * (10 if order == 2 else 1):
                break
            for A in _axes(test, p, point):
                terms_at_p = Expansion(test, p, A, B, order).terms
                values = _at([list(terms_at_p.values())], point)[0]
                support = {powers: x for powers, x in zip(terms_at_p, approximate(values), strict=True) if x}
                for m in _monomials(support):
                    yield {
                        "point": p,
                        "axes": _written(A.tolist()),
                        "basis": _written(B.tolist()),
                        "order": order,
                        "monomials": [[powers[len(p) :].index(1), *powers[: len(p)]] for powers in m],
                        "shift": _written(_shift(m, support)),
                    }


def _written(rows: list[list[fmpq]]) -> list[list[str]]:
    return [list(map(write_number, row)) for row in rows]


def _monomials(support: dict[Powers, float]) -> Iterator[list[Powers]]:
    """The roots of the lowest positive squares; then with the monomials that lie between two of them."""
    roots = [tuple(n // 2 for n in powers) for powers, x in support.items() if x > 0 and not any(n % 2 for n in powers)]
    lowest = [a for a in roots if not any(b != a and all(map(le, b, a)) for b in roots)]
    between = dict.fromkeys(lowest)
    for a, b in combinations(lowest, 2):
        steps = math.gcd(*(j - i for i, j in zip(a, b, strict=True)))
        for step in range(1, steps):
            between[tuple(i + (j - i) * step // steps for i, j in zip(a, b, strict=True))] = None
    options = [lowest] if len(between) == len(lowest) else [lowest, list(between)]
    yield from (m for m in options if 0 < len(m) <= MOST_MONOMIALS)


@np.errstate(all="ignore")
def _shift(m: list[Powers], support: dict[Powers, float]) -> list[list[fmpq]]:
    """0 if equal shares make G definite at the point. Otherwise, by alternating projections, a G that may be."""
    products = [tuple(map(add, a, b)) for a in m for b in m]
    groups = np.array([products.index(powers) for powers in products])
    sums, counts = np.array([support.get(powers, 0.0) for powers in products]), np.bincount(groups)[groups]

    def with_the_right_sums(G: Floats) -> Floats:
        return G + ((sums - np.bincount(groups, G.ravel())[groups]) / counts).reshape(G.shape)

    none, G = [[fmpq(0)] * len(m)] * len(m), with_the_right_sums(np.zeros((len(m), len(m))))
    if not np.isfinite(G).all() or np.linalg.eigvalsh(G)[0] > 0:
        return none
    for floor in np.abs(G).max() * np.geomspace(0.2, 1e-4, 400):
        spectrum, vectors = np.linalg.eigh(G)
        if spectrum[0] > floor / 4:
            return [[rounded(x, 8) for x in row] for row in (G + G.T) / 2]
        G = with_the_right_sums(vectors * np.maximum(spectrum, floor) @ vectors.T)
    return none
