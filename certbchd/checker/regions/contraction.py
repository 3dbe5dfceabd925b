"""Rule for `contraction`: the inequality L = Q·J + Jᵀ·Q + dQ/dt ⪯ −β·I, with Q ≻ 0, on a region.

Theorem (Zuyev and Benner's Theorem 2). If L ⪯ −2·rate·Q for a constant Q on a convex region, the distance in the norm
of Q between two solutions that stay there falls as e^(−rate·t). For a metric Q(x), this holds for lengths of curves.

The proof follows the length of a curve, and uses derivatives only almost everywhere along it. So modes may vary in
time and have corners, and resets that both solutions take at once may not expand. A step in the states, or an event
whose time depends on them, would tear the curve. lmi.py lists the goals.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq_mat

from ...core.algebra.calculus import flatten
from ...core.algebra.expression import Expr, number, topological
from ...core.arithmetic.matrices import transpose
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.parser import conditions_of
from ...core.problem.reading import Scope
from ...core.workers import Context
from ..evidence import Node
from ..fields import for_every_value, state_region
from ..points import Point
from .goals import check_goals
from .lmi import (
    combination,
    continuity_goals,
    defined_goals,
    floor_goals,
    is_semidefinite_at,
    lmi_goals,
    metric_goal,
    rational_matrix,
    reset_goals,
)
from .modes import as_scheduled
from .obstructions import check_refuted


def _are_polynomials(exprs: Sequence[Expr], most: int) -> bool:
    """Whether they are typed as polynomials in the variables, of at most this degree."""
    degrees: dict[Expr, int] = {}
    for node in topological(exprs, lambda node: not node.variables):
        inner = [degrees.get(arg, 0) for arg in node.args]
        if node.op == "power":
            degrees[node] = inner[0] * node.data
        else:
            degrees[node] = {"variable": 1, "sum": max(inner, default=0), "product": sum(inner)}.get(node.op, most + 1)
        if degrees[node] > most:
            return False
    return True


def _read_metric(claim: Claim, node: Node) -> list[list[Expr]]:
    size, model = len(claim.model.states), claim.model
    rows = [[model.scope.formula(e.value, e.place, model.names) for e in row.items(size)] for row in node.items(size)]
    metric = [[entry.expr for entry in row] for row in rows]
    node.expect(metric == transpose(metric), "a symmetric matrix")
    if claim.Q:
        node.expect(tuple(map(tuple, rows)) == claim.Q, "the claim's Q")
    else:
        node.expect(not conditions_of(entry for row in rows for entry in row), "entries that are defined everywhere")
        node.expect(_are_polynomials(flatten(metric), claim.degree), f"degree {claim.degree} at most")
    return metric


def check_contracting(claim: Claim, result: Node, evidence: Node, context: Context) -> list[list[Expr]]:
    """Returns Q."""
    scope, size = claim.model.scope, len(claim.model.states)
    metric = _read_metric(claim, result.only("Q", "beta", "rate")["Q"])
    if not any(entry.variables for entry in flatten(metric)):
        # The goal for Q ≻ 0 is about the region's points, and there may be none.
        nowhere = Point((), (), context.arithmetic)
        require(is_semidefinite_at(metric, nowhere, strict=True), "result.Q is not positive definite")
    beta, rate = scope.positive(result["beta"].value, "result.beta").expr, result["rate"].rational()
    require(claim.beta is None or beta is claim.beta.expr, "result.beta is not the claim's beta")
    require(rate > 0, "result.rate is not positive")
    a, b = (scope.constant(item.value, item.place).expr for item in evidence["floor"].items(2))
    basis = rational_matrix(evidence["basis"], size)
    require(fmpq_mat([[entry.data for entry in row] for row in basis]).det() != 0, "evidence.basis is singular")
    wanted = [
        *defined_goals(claim),
        *continuity_goals(claim),
        metric_goal(claim, metric),
        *floor_goals(claim, metric, a, b, beta, number(rate)),
        *(goal for _, goal in lmi_goals(claim, metric, combination(2 * b, metric, a), basis)),
        *(goal for _, goal in reset_goals(claim, metric)),
    ]
    check_goals(wanted, evidence["covers"], context)
    return metric


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    if verdict == "refuted":
        return check_refuted(claim, result, evidence, context) + as_scheduled(claim.model)
    model, Q = claim.model, check_contracting(claim, result, evidence, context)
    varies = any(not entry.variables.isdisjoint(model.states) for entry in flatten(Q))
    system = f"x' = F_{claim.order}" if claim.order else "the switched system"
    fields = f"F_{claim.order}" if claim.order else f"{'each piece of ' * model.has_branches}every mode"
    # In the claim's words or in none: a name of the certificate's could mislead.
    beta = claim.beta or Scope({}).constant(result["beta"].value, "result.beta")
    statement = (
        f"{for_every_value(model)}Q ≻ 0 and Q·J + Jᵀ·Q{' + dQ/dt' * varies} ⪯ −β·I with "
        f"β = {beta.text}, for the Jacobian J of {fields}"
        f"{' while it acts' * (model.is_forced or model.has_events)} and all {state_region(claim)}."
        + " The modes are continuous in the states there." * model.has_branches
        + " No jump expands in Q's norm there." * model.has_jumps
        + " No event that depends on the states fires there, and no other expands in Q's norm." * model.has_events
    )
    since = " from the start of a phase" * model.has_events  # or else their controls may differ
    if varies:
        return statement + (
            f" So the flow of {system} shortens every curve, in the metric Q(x), at the rate {result['rate']} "
            f"for as long as the curve stays in the region{since}."
        )
    if not claim.region.is_convex(model.states):
        return statement + " The region is not shown to be convex, so nothing is concluded about solutions."
    scope = "under this schedule" if set(model.extras) - {"branches"} else "whatever the schedule"
    return statement + (
        f" The region is convex, so any two solutions of {system} that stay in it{since} converge at the rate "
        f"{result['rate']}"
        + (", and it holds no closed orbit." if claim.order else f", {scope}; it holds at most one periodic solution.")
    )
