"""Expressions in a periodic solution's figures, such as the inequalities of `require`, on a piece of the ranges.

The figures lie in levels + slopes·δ. So by the mean value theorem an expression R(figures, p) lies in
R(levels, centre) + (∂R/∂figures·slopes + ∂R/∂p)·δ, which stays tight where figures and parameters move together.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.algebra.calculus import flatten, jacobian
from ...core.algebra.expression import Expr
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals, concatenate
from ...core.flow.blurs import possible_cases
from ...core.flow.modes import with_exprs
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain
from ...core.problem.parser import Formula, conditions_of, smooth
from .shooting import Aim, Shot


class Forms(NamedTuple):
    """Of some formulas, for one way to take their branches. Each lies in `plain`, and in levels + slopes·δ."""

    is_defined: bool
    plain: Intervals
    levels: Intervals
    slopes: Intervals
    offsets: Intervals  # δ

    def each(self) -> Intervals:
        """(enclosure, formula)."""
        linear = self.levels + self.slopes.times_vector(self.offsets) if len(self.offsets) else self.plain
        return concatenate([self.plain[None], linear[None]])

    def weighted(self, weights: Floats) -> Intervals:
        """Enclosures of one weighted sum. Slopes that cancel in it do not widen it."""
        plain, level, slope = (weights[None] @ own for own in (self.plain[:, None], self.levels[:, None], self.slopes))
        return concatenate([plain[0], level[0] + slope.times_vector(self.offsets)])


@lru_cache(maxsize=64)
def _tapes(names: tuple[str, ...], exprs: tuple[Expr, ...]) -> tuple[Tape, Tape]:
    return Tape(names, exprs), Tape(names, flatten(jacobian(exprs, names)))


def forms(claim: Claim, formulas: Sequence[Formula], arithmetic: Arithmetic, aim: Aim, shot: Shot) -> Iterator[Forms]:
    """One for each way to take the branches that is not excluded. A shot without extremes has only the means."""
    count, typed, offsets = shot.levels.shape[1], conditions_of(formulas), aim.offsets(arithmetic)
    names = (*claim.figure_names[:count], *claim.model.ranged)
    box = concatenate([arithmetic.boxes(*shot.figures), arithmetic.boxes(aim.lower, aim.upper)])[None]
    centre = concatenate([arithmetic.boxes(*shot.levels), arithmetic.points(aim.centre)])[None]
    for _, exprs in possible_cases(names, [own.expr for own in (*formulas, *typed)], box):  # type: ignore[attr-defined]
        values, gradients = _tapes(names, tuple(exprs[: len(formulas)]))
        conditions = with_exprs(typed, exprs[len(formulas) :])
        is_defined, is_smooth = (Domain(names, own).holds(box)[0] for own in (conditions, smooth(conditions)))
        levels = plain = arithmetic.evaluate(values, box)[0]
        slopes = arithmetic.points(np.zeros((len(formulas), len(offsets))))
        if is_smooth and len(offsets):
            gradient = arithmetic.evaluate(gradients, box).reshape(len(formulas), len(names))
            levels, slopes = arithmetic.evaluate(values, centre)[0], gradient[:, count:]
            if count:
                slopes = slopes + gradient[:, :count] @ arithmetic.boxes(*shot.slopes)
        yield Forms(bool(is_defined), plain, levels, slopes, offsets)


def requirements(claim: Claim, arithmetic: Arithmetic, aim: Aim, shot: Shot) -> tuple[Flags, Flags]:
    """For each inequality: whether it is proved to hold, and to fail, in every way to take its branches."""
    holds, fails = np.ones((2, len(claim.require)), bool)
    for own in forms(claim, claim.require, arithmetic, aim, shot) if claim.require else ():
        margins = own.each()
        for index, comparison in enumerate(claim.require):
            margin = margins[:, index]
            holds[index] &= own.is_defined and arithmetic.above_zero(margin.data, comparison.strict).any()
            fails[index] &= own.is_defined and arithmetic.above_zero((-margin).data, not comparison.strict).any()
    return holds, fails
