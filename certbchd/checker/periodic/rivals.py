"""Solutions that a ceiling is about, and that reach or beat a value: an exact steady state, or a periodic solution.

The means that are given must hold exactly. For a quantity c in the inputs alone, that is a sum over the phases. For any
other, add a state z, its *surplus*, with z′ = c − given, and let the inputs be levels plus multiples of the surpluses.
On a periodic solution of this larger system z returns to its start, so c has the given mean; and the inputs along it
are measurable functions of time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...core import limits
from ...core.algebra.expression import ONE, Expr, linear, number, substitute, total, variable
from ...core.algebra.polynomials import is_zero
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.model import Field, Phase
from ...core.problem.operation import Operation
from ...core.problem.parser import Comparison, Condition, Formula
from ...core.problem.reading import is_true
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..points import Point
from .branch import check_whole_branch
from .demands import requirements

MEAN = "figure/mean"  # no problem can have such names
Inputs = Mapping[str, Expr]


def operation_of(claim: Claim) -> Operation:
    assert claim.operation
    return claim.operation


def used_ranges(claim: Claim) -> Region:
    """Those that only the schedule uses mean nothing to a ceiling."""
    operation = operation_of(claim)
    formulas = [*operation.quantities, *claim.region.where]
    conditions = [*operation.conditions, *(condition for formula in formulas for condition in formula.conditions)]
    exprs = [*operation.rates.components, *(part.expr for part in formulas), *(c.expr for c in conditions)]
    return Region.of(span for span in claim.model.ranges if any(span[0] in expr.variables for expr in exprs))


def domain(claim: Claim) -> Region:
    """The states, the ranges that matter, and the inputs."""
    states, ranges = zip(claim.model.states, claim.region.spans, strict=False), used_ranges(claim)
    spans = [*states, *zip(ranges.names, ranges.spans, strict=True), *operation_of(claim).inputs]
    return Region.of(spans, claim.region.where)


def check_steady(claim: Claim, stated: Node, value: Expr, strict: bool, context: Context) -> None:
    """The states and inputs are at rest, with the given means, and the quantity is above the value, or not below."""
    operation, region = operation_of(claim), domain(claim)
    require(not used_ranges(claim).names, "a steady state is for one value of the parameters")
    point = Point.read(stated, region.names, context.arithmetic)
    point.require_in(region, operation.conditions)
    for expr in [*operation.rates.components, *(c.expr - given.expr for _, c, given in operation.given)]:
        is_exact = point.is_above_zero(expr, strict=False) and point.is_above_zero(-expr, strict=False)
        require(is_exact, "the point is not shown to be a steady state with exactly the given means")
    require(point.is_above_zero(operation.mean.expr - value, strict), "the steady state falls short of the bound")


def _conditions_at(conditions: Sequence[Condition], inputs: Inputs) -> tuple[Condition, ...]:
    return tuple(dict.fromkeys(replace(c, expr=substitute([c.expr], inputs)[0]) for c in conditions))


def _in_phases(formula: Formula, phases: Sequence[Inputs]) -> tuple[Formula, ...]:
    return tuple(
        Formula(substitute([formula.expr], inputs)[0], _conditions_at(formula.conditions, inputs), text=formula.text)
        for inputs in phases
    )


def _read_inputs(claim: Claim, result: Node, count: int) -> tuple[list[Inputs], dict[str, Expr]]:
    """The inputs in each phase, and the rate of each surplus."""
    operation = operation_of(claim)
    names = [name for name, _ in operation.inputs]
    feedback = result["feedback"] if "feedback" in result.value else Node({}, "result.feedback")
    feedback.expect(isinstance(feedback.value, dict), "an object")
    held = {f"surplus/{index}": given for index, given in enumerate(operation.given) if given.key in feedback.value}
    feedback.only(*(given.key for given in held.values()))
    tables = [(ONE, result["schedule"]["controls"]), *((variable(z), feedback[given.key]) for z, given in held.items())]
    phases: list[Inputs] = [
        {u: linear((table.only(*names)[u].items(count)[k].rational(), z) for z, table in tables) for u in names}
        for k in range(count)
    ]
    return phases, {z: c.expr - given.expr for z, (_, c, given) in held.items()}


def orbit_claim(claim: Claim, result: Node) -> Claim:
    """About the schedule in `result`. A periodic solution that meets its requirements refutes the ceiling."""
    assert claim.bound
    operation, model = operation_of(claim), claim.model
    schedule = result["schedule"].only("period", "fractions", "controls")
    period, fractions = schedule["period"].rational(), [item.rational() for item in schedule["fractions"].items()]
    limits.at_most(len(fractions), limits.PHASES, "result.schedule: the number of phases")
    schedule.expect(min([period, *fractions]) > 0 and sum(fractions) == 1, "positive durations that sum to the period")
    phases, surpluses = _read_inputs(claim, result, len(fractions))

    for index, (_, c, given) in enumerate(operation.given):
        if f"surplus/{index}" not in surpluses:
            values = [formula.expr for formula in _in_phases(c, phases)]
            is_steady = all(value.variables.issubset(model.ranged) for value in values)
            mean = total(value * fraction for value, fraction in zip(values, fractions, strict=True))
            require(is_steady and is_zero(mean - given.expr), f"the mean of {c.text} is not shown to be {given.text}")

    walls = [(wall, _in_phases(wall, phases)) for wall in (*claim.region.faces(len(model.states)), *claim.region.where)]
    for wall in Region.of(operation.inputs).faces(len(operation.inputs)):
        margins = _in_phases(wall, phases)
        is_inside = all(margin.expr.variables or is_true(margin.expr, strict=False) for margin in margins)
        require(is_inside, f"the schedule does not keep {wall.text}")
        if any(margin.expr.variables for margin in margins):
            walls.append((wall, tuple(margin if margin.expr.variables else Formula(ONE) for margin in margins)))

    rates = [*operation.rates.components, *surpluses.values()]
    modes = tuple(Field(tuple(substitute(rates, u)), _conditions_at(operation.conditions, u)) for u in phases)
    switched = replace(
        model,
        states=(*model.states, *surpluses),
        period=Formula(number(period), text=str(schedule["period"])),
        fractions=tuple(map(number, fractions)),
        modes=modes,
        phases=tuple(Phase(mode, (), (), None) for mode in modes),
        time=None,
        initial={},
    )
    beats = Comparison(variable(MEAN) - claim.bound.expr, text="that the mean is above the bound", strict=True)
    inside = [Comparison(variable(f"figure/{k}"), text=w.text, strict=w.strict) for k, (w, _) in enumerate(walls)]
    return Claim(
        "orbit",
        switched,
        Region.of(model.ranges),
        means=((MEAN, _in_phases(operation.mean, phases)),),
        lowest=tuple((f"figure/{k}", margins) for k, (_, margins) in enumerate(walls)),
        require=(beats, *inside),
    )


def check_rival(claim: Claim, result: Node, evidence: Node, context: Context) -> str:
    """A solution beats the claim's bound, for every value of the ranges. Returns a sentence about it."""
    assert claim.bound
    if isinstance(result.value, dict) and "steady" in result.value:
        check_steady(claim, result.only("steady")["steady"], claim.bound.expr, True, context)
        return f"Steady operation at {result['steady']} beats that."

    schedule, has_feedback = result["schedule"], "feedback" in result.value
    own = orbit_claim(claim, result.only("schedule", "start", "mean", *["feedback"] * has_feedback))
    branch = check_whole_branch(own, evidence["orbit"], evidence, context)
    for aim, shot in zip(branch.aims, branch.shots, strict=True):
        for part, holds in zip(own.require, requirements(own, context.arithmetic, aim, shot)[0], strict=True):
            require(holds, f"the solution is not shown to keep {part.text}")
    size = len(claim.model.states)
    result["start"].box_must_hold(claim.model.states, *(ends[:size] for ends in branch.hull("start")))
    result["mean"].must_hold(*(ends[0] for ends in branch.hull("figures")))

    levels = "".join(f", {name} = {schedule['controls'][name]}" for name, _ in operation_of(claim).inputs)
    corrected = ", corrected by the listed feedback so that the given means hold exactly" * has_feedback
    return (
        f"With the period {schedule['period']}, the fractions {schedule['fractions']}{levels}{corrected}, such a "
        f"solution starts at {result['start']} and has the mean in {result['mean']}."
    )
