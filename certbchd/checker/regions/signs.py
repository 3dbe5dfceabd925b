"""Tests, box by box, that a function is positive or that a symmetric matrix is positive definite.

Mean value form: if g is C¹ on a box X that holds c, then g(X) ⊂ g(c) + ∇g(X)·(X − c).
Second-order form: if g is C² there, then g(X) ⊂ g(c) + ∇g(c)·(X − c) + ½ (X − c)ᵀ·∇²g(X)·(X − c).
Congruence: if TᵀST ≻ 0 for any square T, then T is regular and S ≻ 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.algebra.calculus import flatten, jacobian
from ...core.algebra.expression import Expr, number, substitute, topological, variable
from ...core.algebra.roots import with_exact_roots
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.hulls import Enclosure, Hulls
from ...core.arithmetic.matrices import Matrix, is_definite, whitener
from ...core.flow.transport import midpoints
from ...core.numbers import exact
from ...core.problem.domain import float_bounds
from ...core.problem.parser import Comparison
from ...core.problem.region import Region

OUTSIDE, NATURAL, CENTRED, SECOND_ORDER, EXACT_EDGE, CONGRUENT = range(1, 7)
Ends = tuple[tuple[str, Expr], ...]  # some variables, each with an end of its interval


class Attempt(NamedTuple):
    """Whether a centred form holds, and what it computed on the way."""

    holds: Flags
    centres: Floats
    values: Intervals
    slopes: Intervals


@dataclass(frozen=True)
class Side(Comparison):
    """An inequality of `where` that defines a case. Unlike the others, it leaves out its edge if it is strict."""


class SignTest:
    """On boxes in the variables of a region. It is about the expressions given, not the text that they came from.

    `holds` and `outside` take boxes in all the variables. The other methods know only those that occur: the `columns`,
    which make up `region`. Each branch is one more variable, so all but `misses_region` take `extended` boxes.
    """

    matrix: Matrix

    def __init__(self, exprs: Sequence[Expr], region: Region, both_sides: bool = False, strict: bool = True) -> None:
        self.strict = strict
        occurring = frozenset().union(*(expr.variables for expr in [*exprs, *(part.expr for part in region.where)]))
        self.columns = [k for k, name in enumerate(region.names) if name in occurring] or [0][: len(region.names)]
        region = Region.of(((region.names[k], region.spans[k]) for k in self.columns), region.where)
        spans = zip(region.names, region.spans, strict=True)
        points = {name: low.expr for name, (low, high) in spans if low.expr is high.expr}
        self.region, self.hulls = region, Hulls(region.names, exprs, both_sides, points)
        self.names, self.exprs = self.hulls.names, self.hulls.exprs
        self.where = Enclosure(region.names, [comparison.expr for comparison in region.where], fixed=points)
        self.is_open = np.array([isinstance(part, Side) and part.strict for part in region.where], bool)
        self.values = Tape(self.names, self.exprs)

    def extended(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return self.hulls.extended(arithmetic.boxes(lower, upper)).bounds() if self.hulls.layers else (lower, upper)

    @cached_property
    def slopes(self) -> Tape:
        """Gradients; then the expressions and the arguments of roots, which show them to be smooth."""
        kinks = [n.args[0] for n in topological(self.exprs) if n.op in ("sqrt", "real_power") and n.variables]
        return Tape(self.names, [*flatten(jacobian(self.exprs, self.names)), *self.exprs, *kinks])

    def gradients(self, boxes: Intervals) -> tuple[Intervals, Intervals, Flags]:
        """(batch, expressions, variables), the natural enclosure, and where the expressions are smooth."""
        count = len(self.exprs) * len(self.names)
        outputs = boxes.arithmetic.evaluate(self.slopes, boxes)
        natural = outputs[:, count : count + len(self.exprs)]
        is_smooth = ~np.isnan(natural.bounds()[0]).any(1) & outputs[:, count + len(self.exprs) :].positive().all(1)
        return outputs[:, :count].reshape(len(boxes), len(self.exprs), len(self.names)), natural, is_smooth

    def at(self, boxes: Intervals) -> Intervals:
        return boxes.arithmetic.evaluate(self.values, boxes)

    def outside(self, boxes: Intervals) -> Flags:
        return self.misses_region(boxes[:, self.columns])

    def misses_region(self, boxes: Intervals) -> Flags:
        shortfalls = -self.where.on(boxes)
        return (shortfalls.positive() | (self.is_open & shortfalls.nonnegative())).any(1)

    def holds(self, arithmetic: Arithmetic, rule: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        lower, upper = lower[:, self.columns], upper[:, self.columns]
        if rule == OUTSIDE:
            return (self.misses_region(arithmetic.boxes(lower, upper)),)
        return (self.holds_inside(arithmetic, rule, *self.extended(arithmetic, lower, upper)),)

    def holds_inside(self, arithmetic: Arithmetic, rule: int, lower: Floats, upper: Floats) -> Flags:
        return np.zeros(len(lower), bool)


class Positive(SignTest):
    def __init__(self, expr: Expr, strict: bool, region: Region, both_sides: bool = False) -> None:
        super().__init__([expr], region, both_sides, strict)
        self.matrix = [self.exprs]
        self._in_offsets: dict[Ends, Positive] = {}

    def passes(self, values: Intervals) -> Flags:
        return values.arithmetic.above_zero(values.data, self.strict)

    def at(self, boxes: Intervals) -> Intervals:
        return super().at(boxes)[:, 0]

    def holds_inside(self, arithmetic: Arithmetic, rule: int, lower: Floats, upper: Floats) -> Flags:
        if rule == NATURAL:
            return self.passes(self.at(arithmetic.boxes(lower, upper)))
        if rule == CENTRED:
            return self.centred(arithmetic, lower, upper).holds
        if rule == SECOND_ORDER:
            return self.second_order(arithmetic, lower, upper)
        if rule == EXACT_EDGE and not self.hulls.layers:
            return np.array([self.exact_edge(arithmetic, *box) for box in zip(lower, upper, strict=True)], bool)
        return super().holds_inside(arithmetic, rule, lower, upper)

    def centred(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> Attempt:
        """The mean value form about the centre that makes its lower end largest; or, where g is monotone in some
        variables, the natural enclosure on the face that holds the minimum."""
        boxes = arithmetic.boxes(lower, upper)
        gradients, _, is_smooth = self.gradients(boxes)
        slopes = gradients[:, 0]
        rising, falling = slopes.nonnegative(), (-slopes).nonnegative()
        least, most = slopes.bounds()
        share = np.nan_to_num(least / (least - most), nan=0.5)
        centres = np.where(
            rising, lower, np.where(falling, upper, np.clip(lower + share * (upper - lower), lower, upper))
        )
        values = self.at(arithmetic.points(centres))
        holds = self.passes(values + (slopes * (boxes - centres)).sum())
        monotone = rising | falling
        retry = ~holds & monotone.any(1) & ~monotone.all(1)
        if retry.any():
            face = np.where(monotone, centres, lower)[retry], np.where(monotone, centres, upper)[retry]
            holds[retry] = self.passes(self.at(arithmetic.boxes(*face)))
        return Attempt(holds & is_smooth, centres, values, slopes)

    @cached_property
    def curvatures(self) -> Tape:
        return Tape(self.names, flatten(jacobian(jacobian(self.exprs, self.names)[0], self.names)))

    def second_order(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> Flags:
        boxes, centres, width = arithmetic.boxes(lower, upper), midpoints(lower, upper), len(self.names)
        offsets = boxes - centres
        gradients, values, _ = self.gradients(arithmetic.points(centres))
        hessians = arithmetic.evaluate(self.curvatures, boxes).reshape(len(boxes), width, width)
        products = offsets[:, :, None] * offsets[:, None, :]
        least, most = products.bounds()
        products = arithmetic.boxes(np.where(np.eye(width, dtype=bool), 0.0, least), most)  # squares are not negative
        bound = values[:, 0] + (gradients[:, 0] * offsets).sum() + (hessians * products).sum().sum() * 0.5
        return self.passes(bound) & self.gradients(boxes)[2]

    def exact_edge(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> bool:
        """For a g that is 0 on an edge of the region. It tests G(d) = g(e + d), for the offsets d from exact ends e."""
        ends, least, most = self._offsets(arithmetic, lower, upper)
        if ends not in self._in_offsets:
            e_plus_d = {name: end + variable(name) for name, end in ends}
            self._in_offsets[ends] = Positive(substitute(self.exprs, e_plus_d)[0], self.strict, self.region)
        G = self._in_offsets[ends]
        least, most = least[:, G.columns], most[:, G.columns]
        return (
            G.passes(G.at(arithmetic.boxes(least, most)))[0]
            or G.centred(arithmetic, least, most).holds[0]
            or G.exact_face(arithmetic, least, most)
        )

    def _offsets(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> tuple[Ends, Floats, Floats]:
        """The ends e beyond which a box may jut, and bounds on d = x − e in the region. Elsewhere e is 0."""
        inner_lower, inner_upper = self.region.inner(arithmetic)
        juts_below = lower < inner_lower
        juts_above = (upper > inner_upper) & ~juts_below
        juts = np.flatnonzero(juts_below | juts_above).tolist()
        e = [self.region.end(index, upper=bool(juts_above[index])) for index in juts]
        d = arithmetic.boxes(lower[juts], upper[juts]) - arithmetic.boxes(*float_bounds(arithmetic, e))
        least, most = lower.copy(), upper.copy()
        least[juts], most[juts] = d.bounds()
        least[juts_below] = 0.0  # in the region, x is not below its lower end
        most[juts_above] = 0.0  # nor above its upper end
        return tuple((self.names[index], end) for index, end in zip(juts, e, strict=True)), least[None], most[None]

    def exact_face(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> bool:
        """Where g is monotone, its minimum is on a face of the one box. That is put in exactly: rounding hides a 0."""
        box = arithmetic.boxes(lower, upper)
        gradients, _, is_smooth = self.gradients(box)
        rises, falls = gradients[0, 0].nonnegative(), (-gradients[0, 0]).nonnegative()
        face = {
            name: number(exact(lower[0, index] if rises[index] else upper[0, index]))
            for index, name in enumerate(self.names)
            if rises[index] or falls[index]
        }
        on_face = substitute(self.exprs, face)
        return is_smooth[0] and any(
            self.passes(arithmetic.evaluate(Tape(self.names, form(on_face)), box))[0, 0]
            for form in (list, with_exact_roots)
        )


class Definite(SignTest):
    def __init__(self, matrix: Matrix, region: Region, both_sides: bool = False, strict: bool = True) -> None:
        rows, columns = np.triu_indices(len(matrix))
        super().__init__(
            [matrix[i][j] for i, j in zip(rows.tolist(), columns.tolist(), strict=True)], region, both_sides, strict
        )
        self.places = np.zeros((len(matrix), len(matrix)), int)
        self.places[rows, columns] = self.places[columns, rows] = np.arange(len(rows))
        self.matrix = [[self.exprs[place] for place in row] for row in self.places.tolist()]

    def at(self, boxes: Intervals) -> Intervals:
        return super().at(boxes)[:, self.places]

    def holds_inside(self, arithmetic: Arithmetic, rule: int, lower: Floats, upper: Floats) -> Flags:
        if rule == NATURAL:
            return is_definite(self.at(arithmetic.boxes(lower, upper)))
        if rule == CONGRUENT:
            return is_definite_scaled(self.at(arithmetic.boxes(lower, upper)))
        if rule == CENTRED:
            return self.centred(arithmetic, lower, upper).holds
        return super().holds_inside(arithmetic, rule, lower, upper)

    def centred(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> Attempt:
        """The mean value form of TᵀS(x)T, with T chosen to make it near I at the centre."""
        boxes, centres = arithmetic.boxes(lower, upper), midpoints(lower, upper)
        gradients, _, is_smooth = self.gradients(boxes)
        values = self.at(arithmetic.points(centres))
        right = whitener(values.middle())
        left = right.swapaxes(1, 2)
        slopes = left[:, None] @ gradients.transposed()[:, :, self.places] @ right[:, None]
        enclosure, offsets = left @ values @ right, boxes - centres
        for index in range(len(self.names)):
            enclosure = enclosure + slopes[:, index] * offsets[:, index, None, None]
        return Attempt(is_definite(enclosure) & is_smooth, centres, values, slopes)


def is_definite_scaled(matrices: Intervals) -> Flags:
    right = whitener(matrices.middle())
    return is_definite(right.swapaxes(1, 2) @ matrices @ right)
