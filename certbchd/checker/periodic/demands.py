"""Whether a periodic solution's figures meet the inequalities of `require`, on a piece of the ranges.

The figures lie in levels + slopes·δ. So by the mean value theorem an inequality's margin R(figures, p) lies in
R(levels, centre) + (∂R/∂figures·slopes + ∂R/∂p)·δ, which stays tight where figures and parameters move together.
"""

import numpy as np

from ...core.algebra.calculus import jacobian
from ...core.algebra.expression import Expr
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Intervals, concatenate
from ...core.flow.blurs import possible_cases
from ...core.flow.modes import with_exprs
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain
from ...core.problem.parser import conditions_of, smooth
from .shooting import Aim, Shot


def _mean_value_form(names: list[str], margin: Expr, box: Intervals, aim: Aim, shot: Shot) -> Intervals:
    arithmetic, count = box.arithmetic, shot.levels.shape[1]
    centre = concatenate([arithmetic.boxes(*shot.levels), arithmetic.points(aim.centre)])[None]
    gradient = arithmetic.evaluate(Tape(names, jacobian([margin], names)[0]), box)
    slope = gradient[:, count:]
    if count:
        slope = slope + gradient[:, :count] @ arithmetic.boxes(*shot.slopes)
    return arithmetic.evaluate(Tape(names, [margin]), centre)[0] + slope.times_vector(aim.offsets(arithmetic))


def requirements(claim: Claim, arithmetic: Arithmetic, aim: Aim, shot: Shot) -> tuple[Flags, Flags]:
    """For each inequality: whether it is proved to hold, and to fail, in every way to take its branches."""
    names, count = [*claim.figure_names, *claim.model.ranged], len(claim.require)
    holds, fails = np.ones((2, count), bool)
    if not count:
        return holds, fails
    box = concatenate([arithmetic.boxes(*shot.figures), arithmetic.boxes(aim.lower, aim.upper)])[None]
    typed = conditions_of(claim.require)
    for _, exprs in possible_cases(names, [part.expr for part in claim.require] + [c.expr for c in typed], box):
        conditions = with_exprs(typed, exprs[count:])
        is_defined, is_smooth = (Domain(names, own).holds(box)[0] for own in (conditions, smooth(conditions)))
        for index, (comparison, margin) in enumerate(zip(claim.require, exprs, strict=False)):
            forms = [arithmetic.evaluate(Tape(names, [margin]), box)[0]]
            if is_smooth and claim.model.ranges:
                forms.append(_mean_value_form(names, margin, box, aim, shot))
            values = concatenate(forms)
            holds[index] &= is_defined and arithmetic.above_zero(values.data, comparison.strict).any()
            fails[index] &= is_defined and arithmetic.above_zero((-values).data, not comparison.strict).any()
    return holds, fails
