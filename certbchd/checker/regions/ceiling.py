"""Rule for `ceiling`: a bound on a mean, for every period and every measurable input.

Theorem. Let x′ = f(x, u), let the *storage* V be C¹ near the region, and let the *prices* μ_i be numbers. Suppose that
    slack = b − L(x, u) − ∇V(x)·f(x, u) − Σ μ_i·(c_i(x, u) − given_i) ≥ 0
for every x of the region and every u of the inputs' intervals. Then the mean of L is at most b on every periodic
solution that stays in the region and on which each c_i has the mean given_i.
Proof. A solution is absolutely continuous, with x′ = f(x, u) almost everywhere. So ∇V·f is the derivative of V(x(t)),
and has the mean 0 over a period. So the mean of the slack is b less the mean of L.

Where f, L and each c_i are affine in one input, so is the slack, and the ends of that input's interval suffice.
A bound is refuted by a steady or periodic solution that beats it.
"""

from collections.abc import Sequence
from itertools import product

from flint import fmpq

from ...core.algebra.calculus import derive
from ...core.algebra.continuity import has_steps
from ...core.algebra.expression import Expr, linear, number, substitute, topological
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.parser import Formula, smooth
from ...core.problem.reading import Scope, is_true
from ...core.workers import Context
from ..evidence import Node
from ..fields import state_region
from ..periodic.rivals import check_rival, check_steady, domain, operation_of, used_ranges
from .goals import Goal, check_goals, domain_goals

_MOST_AT_ENDS = 6  # each doubles the goals


def _is_affine(exprs: Sequence[Expr], name: str) -> bool:
    """By their form alone."""
    for node in topological(exprs, lambda node: name not in node.variables):
        uses = [name in arg.variables for arg in node.args]
        keeps_degree = {"variable": True, "sum": True, "product": sum(uses) == 1, "if": not any(uses[:1])}
        if not keeps_degree.get(node.op):
            return False
    return True


def inputs_at_ends(claim: Claim) -> list[str]:
    operation = operation_of(claim)
    exprs = [*operation.rates.components, *(quantity.expr for quantity in operation.quantities)]
    occurring = [name for name, _ in operation.inputs if any(name in expr.variables for expr in exprs)]
    return [name for name in occurring if _is_affine(exprs, name)][:_MOST_AT_ENDS]


def slack(claim: Claim, b: Expr, V: Expr, prices: Sequence[fmpq]) -> Expr:
    operation = operation_of(claim)
    (V_rate,) = derive([V], dict(zip(claim.model.states, operation.rates.components, strict=True)))
    priced = linear((mu, c.expr - given.expr) for mu, (_, c, given) in zip(prices, operation.given, strict=True))
    return b - operation.mean.expr - V_rate - priced


def goals(claim: Claim, b: fmpq, V: Formula, prices: Sequence[fmpq]) -> list[Goal]:
    """All is defined and V is smooth; then the slack is ≥ 0 at each corner of the inputs whose ends suffice."""
    operation, region, names = operation_of(claim), domain(claim), inputs_at_ends(claim)
    found = domain_goals([*operation.conditions, *smooth(V.conditions)], region)
    whole, spans = slack(claim, number(b), V.expr, prices), dict(operation.inputs)
    for ends in product(*(spans[name] for name in names)):
        corner = dict(zip(names, ends, strict=True))
        (expr,) = substitute([whole], {name: end.expr for name, end in corner.items()})
        at = ", ".join(f"{name} = {end.text}" for name, end in corner.items())
        found.append(Goal.of(expr, False, region, "the ceiling's inequality" + f" for {at}" * bool(at)))
    return found


def read_proof(claim: Claim, result: Node) -> tuple[fmpq, Formula, list[fmpq]]:
    """b, V and μ. V may use the states and the ranges that matter, and no other name of the problem."""
    keys = [given.key for given in operation_of(claim).given]
    names = (*claim.model.states, *used_ranges(claim).names)
    V = Scope({}).formula(result["storage"].value, "result.storage", names)
    is_plain = not any(expr.has_branches for expr in [V.expr, *(condition.expr for condition in V.conditions)])
    result["storage"].expect(is_plain, "a function without abs, min, max and if")
    return result["bound"].rational(), V, [result["prices"].only(*keys)[key].rational() for key in keys]


def _subject(claim: Claim) -> str:
    operation = operation_of(claim)
    region = state_region(claim)
    inputs = ", ".join(f"{name} in [{low.text}, {high.text}]" for name, (low, high) in operation.inputs)
    means = " and ".join(f"{c.text} has the mean {given.text}" for _, c, given in operation.given)
    return (
        f"every periodic solution, of any period{f' and for any measurable input {inputs}' * bool(inputs)}, "
        f"that stays in the region {region}{f', and along which {means}' * bool(means)}"
    )


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    operation, ranges = operation_of(claim), used_ranges(claim)
    preface, mean = f"For every {ranges}: " * bool(ranges.names), f"mean of {operation.mean.text}"
    if verdict == "refuted":
        require(claim.bound, "only a claim with a bound can be refuted")
        assert claim.bound
        rival = check_rival(claim, result, evidence, context)
        return f"{preface}It is false that the {mean} is at most {claim.bound.text} on {_subject(claim)}. {rival}"

    is_attained = isinstance(result.value, dict) and "steady" in result.value
    b, V, prices = read_proof(claim, result.only("bound", "storage", "prices", *["steady"] * is_attained))
    check_goals(goals(claim, b, V, prices), evidence["covers"], context)
    statement = f"{preface}The {mean} is at most {result['bound']} on {_subject(claim)}."
    if claim.bound:
        require(is_true(claim.bound.expr - b, strict=False), "the bound found is not shown to be within the claim's")
        statement += f" So it is at most {claim.bound.text}." * (claim.bound.expr is not number(b))
    if is_attained:
        check_steady(claim, result["steady"], number(b), False, context)
        statement += f" Steady operation at {result['steady']} attains this, so cycling cannot pay."
    if has_steps(operation.rates.components):
        statement += " A motion that slides along a step of the dynamics does not count as a solution."
    return statement
