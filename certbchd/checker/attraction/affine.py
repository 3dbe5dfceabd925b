"""Attraction for an affine period map.

Theorem. Let every rate and every jump be affine in the states, and let the states have no say in where they are
defined. Then every solution exists for as long as the periodic one, and their difference is multiplied by the monodromy
matrix each time that one returns. So if all its multipliers lie inside the unit circle, it attracts every start.
"""

from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ...core.workers import Context
from ..evidence import Node
from ..periodic.branch import Branch
from ..regions.goals import check_goals, domain_goals
from .slopes import fields_of, is_smooth, slopes_of


def is_affine(model: Model) -> bool:
    return is_smooth(model) and all(
        expr.variables.isdisjoint(model.states)
        for field in fields_of(model)
        for expr in [*slopes_of(field, model).values(), *(condition.expr for condition in field.conditions)]
    )


def check_affine(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    require(is_affine(claim.model), "the period map is not shown to be affine")
    require(branch.stability == "stable", "the periodic solution is not shown to be stable")
    check_goals(domain_goals((), claim.region), evidence["covers"], context)
    return "The period map is affine, so this stable solution attracts every start."
