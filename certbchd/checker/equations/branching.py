"""Equations whose field has branches.

A box holds no zero if no piece that may be taken there has one. The Newton tests need only that f(x) − f(y) lies in
J·(x − y). That holds with the hull J of the pieces' derivatives, on a box that meets no step and where each piece that
is taken is smooth. So a zero may lie on a corner.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core import limits
from ...core.algebra.calculus import flatten, jacobian_of_pieces
from ...core.algebra.continuity import clearance, has_steps, with_corners
from ...core.algebra.expression import Expr
from ...core.algebra.surfaces import sign_beside, split, surfaces
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.hulls import Enclosure
from ...core.flow.transport import midpoints
from ...core.problem.domain import Domain
from ...core.problem.model import Field
from ...core.problem.parser import smooth
from .newton import Equations, FieldEquations, Linear, equations_for


class _Pieces:
    """Across a step the hull holds values that the field does not take, so there each side is tested by itself."""

    def __init__(self, names: Sequence[str], components: Sequence[Expr]) -> None:
        self.names, self.components, self.values = names, components, Enclosure(names, components)

    @cached_property
    def cases(self) -> list[tuple[Enclosure, bool, "_Pieces"]]:
        """Each with a function that is > 0 in it, or ≥ 0 if it is closed. One that plainly has no zero is left out."""
        h = surfaces(self.components)[0]
        return [
            (
                Enclosure(self.names, [h * case.side] if case.side else [h, -h]),
                case.is_closed,
                _Pieces(self.names, case.exprs),
            )
            for case in split(self.components, h)
            if case.is_closed or not any(sign_beside(component, h, case.side) for component in case.exprs)
        ]

    def have_no_zero(self, boxes: Intervals) -> Flags:
        limits.checkpoint()
        excluded = self.values.on(boxes).nonzero().any(1)
        if excluded.all() or not has_steps(self.components):
            return excluded
        in_every_case = ~excluded
        for sides, is_closed, pieces in self.cases:
            shortfalls = -sides.on(boxes)
            is_outside = (shortfalls.positive() if is_closed else shortfalls.nonnegative()).any(1)
            if len(rows := np.flatnonzero(in_every_case & ~is_outside)):
                in_every_case[rows] = pieces.have_no_zero(boxes[rows])
        return excluded | in_every_case


class BranchingEquations(Equations):
    def __init__(self, field: Field, names: Sequence[str]) -> None:
        self.field, self.names, self.size = field, names, len(field.components)
        self.pieces = _Pieces(names, field.components)
        self.defined = Domain(names, field.conditions)
        self.smooth = Domain(names, smooth(field.conditions), both_sides=True)
        cornered = with_corners(field.components)
        self.slopes = Enclosure(names, flatten(jacobian_of_pieces(cornered, names)))
        self.clearance = Enclosure(names, [clearance(cornered, names)], both_sides=True)

    def has_no_zero(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        boxes = arithmetic.boxes(lower, upper)
        return (self.pieces.have_no_zero(boxes) & self.defined.holds(boxes),)

    def is_continuous(self, boxes: Intervals) -> Flags:
        return self.clearance.on(boxes)[:, 0].positive()

    def linearise(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Linear:
        boxes, centres = arithmetic.boxes(lower, upper), midpoints(lower, upper)
        slopes = self.slopes.on(boxes).reshape(len(boxes), self.size, len(self.names))
        values = self.pieces.values.on(arithmetic.points(centres))
        return Linear(self.smooth.holds(boxes) & self.is_continuous(boxes), centres, boxes - centres, values, slopes)


AnyEquations = FieldEquations | BranchingEquations


def equations_of(field: Field, names: Sequence[str]) -> AnyEquations:
    has_branches = any(expr.has_branches for expr in field.exprs)
    return BranchingEquations(field, names) if has_branches else equations_for(field, tuple(names))
