"""Rule for `inequality`: boxes that cover the region prove it, and one exact point of the region refutes it."""

from collections.abc import Sequence

from ...core.algebra.polynomials import FORMS
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.domain import float_bounds
from ...core.problem.parser import Condition, conditions_of
from ...core.workers import Context
from ..evidence import Node
from ..points import ExactPoint, point_on_ends, read_witness
from .goals import Goal, check_goals, domain_goals


def goals(claim: Claim) -> list[Goal]:
    return [Goal.of(part.expr, part.strict, claim.region, part.text) for part in claim.statement]


def conditions(claim: Claim) -> tuple[Condition, ...]:
    return conditions_of(claim.statement)


def _read_witness(claim: Claim, stated: Node, evidence: Node, context: Context) -> ExactPoint:
    """Figures are rational, so for an irrational point the result has a box round it."""
    evidence.expect(not (claim.throughout and "point" in evidence.value), "a rational witness")
    if "point" not in evidence.value:
        return read_witness(claim, stated, claim.region.names, context.arithmetic)
    point = point_on_ends(evidence["point"], claim.region, context.arithmetic)
    stated.box_must_hold(claim.region.names, *float_bounds(context.arithmetic, list(point.fixed.values())))
    return point


def witness_text(result: Node, evidence: Node) -> str:
    return str(evidence["point"] if "point" in evidence.value else result["witness"])


def check_pointwise(
    claim: Claim,
    wanted: Sequence[Goal],
    needed: Sequence[Condition],
    verdict: str,
    result: Node,
    evidence: Node,
    context: Context,
) -> str:
    """Returns the text of the goals that hold, or of one that fails."""
    if verdict == "proved":
        result.only()
        every = [*domain_goals(needed, claim.region), *wanted]
        check_goals([goal.or_open() for goal in every], evidence["covers"], context)
        return " and ".join(goal.text for goal in wanted)
    point = _read_witness(claim, result.only("witness")["witness"], evidence, context)
    point.require_in(claim.region, needed)
    form = evidence["form"].choice(FORMS)
    failing = next((goal.text for goal in wanted if point.is_above_zero(-goal.matrix(form)[0][0], not goal.strict)), "")
    require(failing, "the claim is not shown to fail at the witness")
    return failing


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    text = check_pointwise(claim, goals(claim), conditions(claim), verdict, result, evidence, context)
    if verdict == "proved":
        return f"{text} for all {claim.region}."
    return f"{text} is false at {witness_text(result, evidence)}, a point of the region {claim.region}."
