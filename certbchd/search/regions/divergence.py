"""Search for `divergence`."""

from ...checker.regions import divergence as rule
from ...core.problem.claims import Claim
from ..effort import Effort, Finding
from .inequality import find_pointwise


def find(claim: Claim, effort: Effort) -> Finding:
    return find_pointwise(claim, rule.goals(claim), rule.conditions(claim), effort)
