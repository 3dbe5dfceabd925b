"""Constants enclosed, and domain conditions tested, by plain interval evaluation."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..algebra.expression import Expr
from ..algebra.tape import Tape
from ..arithmetic import Arithmetic, Flags, Floats, Intervals
from ..arithmetic.hulls import Enclosure
from ..numbers import floats_around
from .parser import Condition


def enclose(arithmetic: Arithmetic, constants: Sequence[Expr]) -> Intervals:
    return arithmetic.evaluate(Tape((), constants), arithmetic.points(np.empty((1, 0))))[0]


def float_bounds(arithmetic: Arithmetic, constants: Sequence[Expr]) -> tuple[Floats, Floats]:
    """Floats below and above each constant; equal for a constant that is a float."""
    both = np.array([floats_around(c.data) if c.op == "number" else (0, 0) for c in constants], float).reshape(-1, 2)
    irrational = [index for index, constant in enumerate(constants) if constant.op != "number"]
    if irrational:
        both[irrational] = np.transpose(enclose(arithmetic, [constants[index] for index in irrational]).bounds())
    return both[:, 0], both[:, 1]


def is_above_zero(arithmetic: Arithmetic, constant: Expr, strict: bool) -> bool:
    """Whether the constant is proved > 0, or ≥ 0."""
    if constant.op == "number":
        return bool(constant.data > 0 if strict else constant.data >= 0)
    return bool(arithmetic.above_zero(enclose(arithmetic, [constant]).data, strict)[0])


def as_sign(condition: Condition) -> tuple[Expr, bool]:
    """(g, strict) such that the condition reads g > 0 if strict, otherwise g ≥ 0."""
    return condition.expr ** (2 if condition.relation == "nonzero" else 1), condition.relation != "nonnegative"


class Domain:
    def __init__(self, names: Sequence[str], conditions: Iterable[Condition], both_sides: bool = False) -> None:
        """With `both_sides`, a branch must also be defined on the edge of where it is taken."""
        self.conditions = tuple(conditions)
        self.values = Enclosure(names, [condition.expr for condition in self.conditions], both_sides)
        self.either_sign = np.array([condition.relation == "nonzero" for condition in self.conditions], bool)
        self.zero_allowed = np.array([condition.relation == "nonnegative" for condition in self.conditions], bool)

    def each_holds(self, boxes: Intervals) -> Flags:
        """(batch, conditions)."""
        if not self.conditions:
            return np.ones((len(boxes), 0), bool)
        values = self.values.on(boxes)
        holds = values.positive()
        if not holds.all():
            holds = holds | (self.either_sign & values.negative()) | (self.zero_allowed & values.nonnegative())
        return holds

    def holds(self, boxes: Intervals) -> Flags:
        return self.each_holds(boxes).all(1)

    def culprit(self, boxes: Intervals) -> str | None:
        """The first subexpression that may be undefined on one of the boxes."""
        failing = np.flatnonzero(~self.each_holds(boxes).all(0))
        return self.conditions[failing[0]].text if len(failing) else None
