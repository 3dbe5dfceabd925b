"""Exact points, for refutations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

from flint import fmpq

from ..core.algebra.branches import resolve
from ..core.algebra.expression import Expr, number, substitute
from ..core.algebra.polynomials import expanded
from ..core.algebra.roots import with_exact_roots
from ..core.arithmetic import Arithmetic, Intervals, concatenate
from ..core.arithmetic.hulls import Enclosure
from ..core.errors import LimitError, Rejected, require
from ..core.problem.claims import Claim
from ..core.problem.domain import as_sign, enclose, is_above_zero
from ..core.problem.parser import Condition
from ..core.problem.region import Region
from .evidence import Node

_remembered = lru_cache(maxsize=16)(Enclosure)  # a search tries many points, and branches are slow to compile


class ExactPoint:
    """Its coordinates are constant expressions."""

    swept = Region((), ())  # the ranges of a `Sweep`

    def __init__(self, fixed: dict[str, Expr], arithmetic: Arithmetic) -> None:
        self.fixed, self.arithmetic = fixed, arithmetic
        self.columns = {name: index for index, name in enumerate(fixed)}

    @cached_property
    def box(self) -> Intervals:
        return enclose(self.arithmetic, list(self.fixed.values()))[None]

    def enclose(self, exprs: Sequence[Expr]) -> Intervals:
        build = _remembered if any(expr.has_branches for expr in exprs) else Enclosure
        names = tuple(sorted(frozenset().union(*(expr.variables for expr in exprs))))
        return build(names, tuple(exprs)).on(self.box[:, [self.columns[name] for name in names]])[0]

    def exactly(self, exprs: Sequence[Expr]) -> list[Expr]:
        return substitute(exprs, self.fixed)

    def pieces(self, exprs: Sequence[Expr], clear: bool = False) -> list[Expr]:
        """The branches that are taken here. If `clear`, no guard may be 0, so that they are also taken nearby."""

        def side_of(surface: Expr) -> int:
            (value,) = self.exactly([surface])
            if value.op == "number" and (value.data or not clear):
                return (value.data > 0) - (value.data < 0)
            for side in (1, -1):
                if self.is_above_zero(surface * side, strict=True):
                    return side
            is_on = not clear and all(self.is_above_zero(surface * side, strict=False) for side in (1, -1))
            require(is_on, "the witness is not shown to lie to one side of a branch's surface")
            return 0

        return resolve(exprs, side_of)

    def _is_exactly_above_zero(self, expr: Expr, strict: bool) -> bool:
        """For an expression into which the coordinates have been put."""
        return is_above_zero(self.arithmetic, expr, strict)

    def is_above_zero(self, expr: Expr, strict: bool) -> bool:
        """True only if proved. Rounding cannot show a value to be 0, so exact arithmetic gets a second look."""
        enclosure = self.enclose([expr])
        if self.arithmetic.above_zero(enclosure.data, strict)[0]:
            return True
        try:
            return not enclosure.negative()[0] and any(
                self._is_exactly_above_zero(form(self.exactly(self.pieces([expr])))[0], strict)
                for form in (list, expanded, with_exact_roots, lambda exprs: with_exact_roots(expanded(exprs)))
            )
        except (LimitError, Rejected):
            return False

    def require_defined(self, conditions: Iterable[Condition]) -> None:
        for condition in conditions:
            require(self.is_above_zero(*as_sign(condition)), f"{condition.text} may be undefined at the witness")

    def require_in(self, region: Region, conditions: Iterable[Condition] = ()) -> None:
        box = Region.of(
            span for span in zip(region.names, region.spans, strict=True) if span[0] not in self.swept.names
        )
        for comparison in [*box.faces(len(box.names)), *region.where]:
            self.require_defined(comparison.conditions)
            inside = self.is_above_zero(comparison.expr, comparison.strict)
            require(inside, f"the witness is not shown to lie in the region: {comparison.text}")
        self.require_defined(conditions)


class Point(ExactPoint):
    """Its coordinates are rational."""

    def __init__(self, names: Sequence[str], values: Sequence[fmpq], arithmetic: Arithmetic) -> None:
        super().__init__({name: number(value) for name, value in zip(names, values, strict=True)}, arithmetic)
        self.names, self.values = names, values

    @staticmethod
    def read(node: Node, names: Sequence[str], arithmetic: Arithmetic) -> Point:
        return Point(names, [item.rational() for item in node.named(names)], arithmetic)


class Sweep(Point):
    """A point in the states, and perhaps the time, together with every value of the parameters.

    These stay variables, and each enclosure is over their whole ranges. So what is shown of it holds for every value.
    """

    def __init__(self, point: Point, ranges: Region) -> None:
        super().__init__(point.names, point.values, point.arithmetic)
        self.swept = ranges
        self.columns = {name: index for index, name in enumerate([*point.names, *ranges.names])}
        self.box = concatenate([point.box, point.arithmetic.boxes(*ranges.outer(point.arithmetic))[None]], 1)

    def _is_exactly_above_zero(self, expr: Expr, strict: bool) -> bool:
        if not expr.variables:
            return super()._is_exactly_above_zero(expr, strict)
        return bool(self.arithmetic.above_zero(self.enclose([expr]).data, strict)[0])


def read_witness(claim: Claim, node: Node, names: Sequence[str], arithmetic: Arithmetic) -> Point:
    """A witness for every value names none."""
    if not claim.throughout:
        return Point.read(node, names, arithmetic)
    point = Point.read(node, [name for name in names if name not in claim.model.ranged], arithmetic)
    return Sweep(point, Region.of(claim.model.ranges))


def point_on_ends(node: Node, region: Region, arithmetic: Arithmetic) -> ExactPoint:
    """Each coordinate is a rational, or an end of its interval in the claim's own words."""
    fixed = {}
    for name, span, item in zip(region.names, region.spans, node.named(region.names), strict=True):
        fixed[name] = next((end.expr for end in span if end.text == item.value), None) or number(item.rational())
    return ExactPoint(fixed, arithmetic)
