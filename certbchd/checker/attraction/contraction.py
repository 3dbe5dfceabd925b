"""Attraction by contraction (Zuyev and Benner's Theorem 2).

The region is convex and invariant, the system contracts on it in one constant norm, and it holds the periodic
solution's start. Then every solution from the region stays in it, and so approaches that one.
"""

from dataclasses import replace

from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.workers import Context
from ..evidence import Node
from ..periodic.branch import Branch
from ..regions.contraction import check_contracting
from ..regions.invariance import check_invariant
from .starts import require_inside


def check_contraction(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    require(claim.region.is_convex(claim.model.states), "the region is not shown to be convex")
    require_inside(claim, branch, context.arithmetic)
    check_invariant(replace(claim, kind="invariance"), evidence["invariance"], context)
    check_contracting(replace(claim, kind="contraction"), evidence["metric"], evidence["contraction"], context)
    rate = evidence["metric"]["rate"]
    return f"The region is convex and invariant, and every mode contracts on it at the rate {rate}."
