"""Search for `inequality`."""

from collections.abc import Sequence

from ...checker.regions import inequality as rule
from ...checker.regions.goals import Goal, domain_goals
from ...core.problem.claims import Claim
from ...core.problem.parser import Condition
from ..effort import Effort, Finding, Undecided
from ..writing import point_json
from .covers import find_cover, find_domain_covers, forms_for
from .witnesses import Counterexample


def find_pointwise(claim: Claim, goals: Sequence[Goal], conditions: Sequence[Condition], effort: Effort) -> Finding:
    covers = find_domain_covers(domain_goals(conditions, claim.region), effort)
    undecided = None
    for goal in goals:
        try:
            covers.append(find_cover(goal, effort, forms_for(claim)))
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
