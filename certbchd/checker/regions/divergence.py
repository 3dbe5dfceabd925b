"""Rule for `divergence`: the sign of div(ρ·F_M).

Theorem (Bendixson–Dulac). If ρ·F is C¹ on a simply connected planar region and its divergence has one strict sign
there, then x' = F has no closed orbit in the region. This is about F_M, not about the switched system.
"""

from ...core.algebra.calculus import derive
from ...core.algebra.expression import ONE, total
from ...core.arithmetic.matrices import Matrix
from ...core.problem.claims import Claim
from ...core.problem.parser import Condition, smooth
from ...core.workers import Context
from ..evidence import Node
from ..fields import field_of, for_every_value, smoothness, state_region
from .goals import Goal
from .inequality import check_pointwise, witness_text


def _text(claim: Claim) -> str:
    field = f"F_{claim.order}"
    weighted = f"div {field}" if claim.weight.expr is ONE else f"div(({claim.weight.text})·{field})"
    return f"{weighted} {'<' if claim.sign == 'negative' else '>'} 0"


def goals(claim: Claim) -> list[Goal]:
    def signed_divergence(form: str) -> Matrix:
        components = zip(claim.model.states, field_of(claim, 0, form).components, strict=True)
        divergence = total(derive([claim.weight.expr * rate], {state: ONE})[0] for state, rate in components)
        return [[-divergence if claim.sign == "negative" else divergence]]

    return [Goal(signed_divergence, True, claim.region, _text(claim))]


def conditions(claim: Claim) -> tuple[Condition, ...]:
    return smoothness(claim.model) + smooth(claim.weight.conditions)


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    check_pointwise(claim, goals(claim), conditions(claim), verdict, result, evidence, context)
    if verdict == "refuted":
        return f"{_text(claim)} is false at {witness_text(result, evidence)}, a point of the region {claim.region}."
    statement = f"{for_every_value(claim.model)}{_text(claim)} for all {state_region(claim)}."
    if len(claim.model.states) == 2 and claim.region.is_convex(claim.model.states):
        statement += f" So x' = F_{claim.order} has no closed orbit in this region."
    return statement
