"""Search for `inequality`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...checker.evidence import Node
from ...checker.points import point_on_ends
from ...checker.regions import inequality as rule
from ...checker.regions.goals import Goal, domain_goals
from ...core.arithmetic import Arithmetic, Floats
from ...core.arithmetic.matrices import Matrix
from ...core.problem.claims import Claim
from ...core.problem.domain import float_bounds
from ...core.problem.parser import Condition
from ..effort import Effort, Finding, Undecided
from ..writing import box_json, point_json
from .covers import find_cover, find_domain_covers, forms_for
from .witnesses import Counterexample, exact_points, failure_near, passes


class _FailsOnEnds(Exception):
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


def _failure(
    conditions: Sequence[Condition], goal: Goal, form: str, matrix: Matrix,
    centre: Floats, lower: Floats, upper: Floats, arithmetic: Arithmetic,
) -> Counterexample | None:  # fmt: skip
    """At a rational point if possible, and else on the irrational ends that the box reaches."""
    if found := failure_near(goal, form, matrix, centre, lower, upper, arithmetic):
        return found
    region = goal.region
    least, most = region.inner(arithmetic)
    ends = {}
    for k, (name, span) in enumerate(zip(region.names, region.spans, strict=True)):
        reached = [(centre[k] - least[k], lower[k] < least[k]), (most[k] - centre[k], upper[k] > most[k])]
        near = [(gap, side) for side, (gap, juts) in enumerate(reached) if juts and span[side].expr.op != "number"]
        if near:
            ends[name] = span[min(near)[1]].text
    for rational in exact_points(region, centre, lower, upper, arithmetic) if ends else ():
        written = point_json(rational.names, rational.values) | ends
        point = point_on_ends(Node(written, "point"), region, arithmetic)
        if point.is_above_zero(-matrix[0][0], not goal.strict) and passes(point.require_in, region, conditions):
            below, above = float_bounds(arithmetic, list(point.fixed.values()))
            room = 1e-14 * np.abs(above) + 1e-30  # for a coarser arithmetic
            box = box_json(region.names, below - room, above + room)
            raise _FailsOnEnds(Finding("refuted", {"witness": box}, {"form": form, "point": written}))
    return None


def find_pointwise(claim: Claim, goals: Sequence[Goal], conditions: Sequence[Condition], effort: Effort) -> Finding:
    covers = find_domain_covers([goal.or_open() for goal in domain_goals(conditions, claim.region)], effort)
    undecided = None
    for goal in goals:
        try:
            covers.append(find_cover(goal.or_open(), effort, forms_for(claim), partial(_failure, conditions)))
        except _FailsOnEnds as found:
            return found.finding
        except Counterexample as found:
            return Finding(
                "refuted", {"witness": point_json(found.point.names, found.point.values)}, {"form": found.form}
            )
        except Undecided as error:  # a later part may still be false
            undecided = undecided or error
    if undecided:
        raise undecided
    return Finding("proved", {}, {"covers": covers})


def find(claim: Claim, effort: Effort) -> Finding:
    return find_pointwise(claim, rule.goals(claim), rule.conditions(claim), effort)
