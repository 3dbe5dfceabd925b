"""Rule for `remainder`: the defect D(x, τ) = P(x) − exp(F_M)(x) between the period map and the truncation's flow.

`bound`: both maps are enclosed with their derivatives, and the mean value form of D bounds it on each box;
or it follows from `constant`.

`constant`: by the construction of F_M, the derivatives of D by τ vanish at τ = 0 up to order M, whether or not the
series converges. So by Taylor's theorem D / τ^(M+1) is the mean of j(s·τ) over s in [0, 1] with the weight
(M+1)·(1 − s)^M, where j = ∂^(M+1) D / ∂τ^(M+1) / (M+1)!. Those derivatives of the two flows solve ODEs of their own,
which are integrated. That is tight only for short periods, so beyond a threshold D / τ^(M+1) is enclosed directly.

`tail`: if the modes are affine, with augmented matrices A_k and s = Σ α_k·τ·‖A_k‖∞ < log 2, the series converges, and
the terms of −log(2 − e^s) after order M bound the norm of the augmented matrix of F − F_M.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from flint import fmpq

from ...core.algebra.calculus import derive, flatten, jacobian
from ...core.algebra.expression import ONE, ZERO, Expr, apply, linear, number, substitute, variable
from ...core.algebra.polynomials import FORMS
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals, back_end, concatenate
from ...core.arithmetic.matrices import row_sums
from ...core.brackets import expansion
from ...core.errors import require
from ...core.flow.plans import Leg, Plan, period_legs, schedule
from ...core.flow.steps import Dynamics
from ...core.flow.transport import Transport
from ...core.numbers import exact
from ...core.problem.claims import Claim
from ...core.problem.domain import enclose, float_bounds, is_above_zero
from ...core.problem.model import Model
from ...core.problem.parser import Condition
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..fields import field_of, for_every_value, state_region
from ..points import read_witness
from ..tree import require_all, subdivide

_TAU = "any/period"


class Defect:
    """`plans` are for the switched system and for F_M. A leaf's rule is 1 plus its level of effort."""

    def __init__(self, claim: Claim, form: str, plans: Sequence[Plan], scale: Floats) -> None:
        model, field = claim.model, field_of(claim, 0, form)
        averaged = Leg(Dynamics(model.states, model.ranged, field.components, field.conditions), fmpq(1))
        self.flows, self.plans, self.scale = (period_legs(model), [averaged]), plans, scale

    def mean_value_form(
        self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats
    ) -> tuple[Flags, Intervals, Intervals]:
        """Validity, and a matrix and a vector whose product encloses D."""
        size = len(self.scale)
        true, truncated = (
            Transport(arithmetic, lower, upper, np.zeros(size), np.eye(size), self.scale).follow(
                legs, plan.refined(level)
            )
            for legs, plan in zip(self.flows, self.plans, strict=True)
        )
        matrix = true.linear_part() - truncated.linear_part()
        matrix.data[:, :, -1] = (matrix[:, :, -1] + true.centre - truncated.centre).data
        return true.valid & truncated.valid, matrix, true.offsets

    def bounds(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags, Floats, Floats]:
        valid, matrix, offsets = self.mean_value_form(arithmetic, level, lower, upper)
        return valid, *matrix.times_vector(offsets).bounds()


class Quotient(Defect):
    """Encloses D / τ^(M+1) on boxes whose last variable is τ. It is undefined where τ may be 0."""

    def __init__(self, claim: Claim, form: str, plans: Sequence[Plan], scale: Floats) -> None:
        assert claim.order
        model, self.plans, self.scale = claim.model, plans, scale
        self.flows = _flows_of_any_period(claim, form, partial(Dynamics, model.states, [*model.ranged, _TAU]))
        self.power = Tape([_TAU], [variable(_TAU) ** (claim.order + 1)])

    def bounds(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags, Floats, Floats]:
        valid, matrix, offsets = self.mean_value_form(arithmetic, level, lower, upper)
        powers = arithmetic.evaluate(self.power, arithmetic.boxes(lower[:, -1:], upper[:, -1:]))
        return valid, *(matrix.times_vector(offsets) / powers).bounds()


def _flows_of_any_period(claim: Claim, form: str, dynamics: Callable[..., Dynamics]) -> tuple[list[Leg], list[Leg]]:
    assert claim.order
    model, tau = claim.model, variable(_TAU)
    field = expansion(model, claim.order, form).field_at(tau)
    phases = zip(model.modes, map(model.split_fraction, range(len(model.modes))), strict=True)
    return (
        [
            Leg(dynamics([tau * pace * rate for rate in mode.components], mode.conditions), share)
            for mode, (share, pace) in phases
        ],
        [Leg(dynamics(field.components, field.conditions), fmpq(1))],
    )


class ScaledDefect:
    """Encloses ∂^(M+1) D / ∂τ^(M+1) / (M+1)! on boxes whose last variable is τ."""

    def __init__(self, claim: Claim, form: str, plans: Sequence[Plan]) -> None:
        assert claim.order
        self.size, self.depth, self.plans = len(claim.model.states), claim.order + 1, plans
        self.flows = _flows_of_any_period(claim, form, partial(self._jets, claim.model))

    def _jets(self, model: Model, rates: Sequence[Expr], conditions: Sequence[Condition]) -> Dynamics:
        names = [*model.states, *(f"{state}/{k + 1}" for k in range(self.depth) for state in model.states)]
        by_period = {_TAU: ONE} | {
            name: variable(higher) for name, higher in zip(names, names[self.size :], strict=False)
        }
        layers = [list(rates)]
        for _ in range(self.depth):
            layers.append(derive(layers[-1], by_period))
        return Dynamics(names, [*model.ranged, _TAU], flatten(layers), conditions, sensitive=0)

    def bounds(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags, Floats, Floats]:
        boxes, valid, ends = arithmetic.boxes(lower, upper), np.ones(len(lower), bool), []
        for legs, plan in zip(self.flows, self.plans, strict=True):
            jets = concatenate(
                [boxes[:, : self.size], arithmetic.points(np.zeros((len(boxes), self.size * self.depth)))], 1
            )
            for dynamics, step in schedule(arithmetic, legs, plan.refined(level)):
                taken = dynamics.step(
                    concatenate([jets, boxes[:, self.size :]], 1), step[np.zeros(len(boxes), int)], plan.order
                )
                jets, valid = jets + taken.change, valid & taken.valid
                if not valid.any():
                    break
            ends.append(jets[:, -self.size :])
        return valid, *((ends[0] - ends[1]) / enclose(arithmetic, [number(math.factorial(self.depth))])).bounds()


def longest_period(model: Model) -> Expr:
    """Or a bound on it."""
    period = model.period.expr
    if period.op == "variable":
        return dict(model.ranges)[period.data][1].expr
    return number(exact(_largest(model, period))) if period.variables else period


def _largest(model: Model, expr: Expr) -> float:
    """A bound over the ranges, on something that is known to be defined there."""
    ranges = back_end().boxes(*Region.of(model.ranges).outer(back_end()))[None]
    bound = float(back_end().evaluate(Tape(model.ranged, [expr]), ranges).magnitude()[0, 0])
    require(math.isfinite(bound), "the schedule cannot be bounded over the ranges; narrow them")
    return bound


def with_periods(claim: Claim, arithmetic: Arithmetic) -> tuple[Floats, Floats]:
    lower, upper = claim.region.outer(arithmetic)
    return np.append(lower, 0.0), np.append(upper, float_bounds(arithmetic, [longest_period(claim.model)])[1])


def tail_bound(claim: Claim, arithmetic: Arithmetic) -> float | None:
    """None unless the modes are affine in all of space and s < log 2. The parameters are known to be in the domain."""
    assert claim.order
    model, size = claim.model, len(claim.model.states)
    ranges = arithmetic.boxes(*Region.of(model.ranges).outer(arithmetic))[None]
    norms = []
    for mode in model.modes:
        if any(not condition.expr.variables.isdisjoint(model.states) for condition in mode.conditions):
            return None
        offsets = substitute(mode.components, dict.fromkeys(model.states, ZERO))
        rows = [[*row, offset] for row, offset in zip(jacobian(mode.components, model.states), offsets, strict=True)]
        entries = flatten(rows)
        if not all(entry.variables.isdisjoint(model.states) for entry in entries):
            return None
        norms.append(row_sums(arithmetic.evaluate(Tape(model.ranged, entries), ranges).reshape(size, size + 1)).max())
    if not np.isfinite(norms).all():
        return None
    s = linear(zip(map(exact, norms), model.fractions, strict=True))
    s = longest_period(model) * (number(exact(_largest(model, s))) if s.variables else s)
    # The k-th derivative of −log(2 − e^s) at 0 is 2·b_{k−1} for k > 1, with the ordered Bell numbers b.
    bell = [1]
    for k in range(1, claim.order):
        bell.append(sum(math.comb(k, j) * bell[j] for j in range(k)))
    head = linear((fmpq(2 * b - (k == 1), math.factorial(k)), s**k) for k, b in enumerate(bell, 1))
    tail = float(enclose(arithmetic, [-apply("log", 2 - apply("exp", s)) - head]).magnitude()[0])
    return tail if math.isfinite(tail) else None


def weighted_mean(starts: Floats, bounds: Floats, horizon: float, depth: int) -> fmpq:
    """Bounds Taylor's mean of j for every τ up to `horizon`, given bounds on boxes whose periods begin at `starts`.

    The running maximum of the bounds is a rising staircase above |j|, so its mean is largest for τ = horizon.
    There a step at σ has the weight (1 − σ/τ)^depth.
    """
    order = np.argsort(starts)
    staircase = np.maximum.accumulate(np.append(0.0, bounds[order]))
    rises = np.flatnonzero(np.diff(staircase) > 0)
    weights = [(1 - exact(starts[order[k]]) / exact(horizon)) ** depth for k in rises]
    return sum(
        (w * (exact(staircase[k + 1]) - exact(staircase[k])) for k, w in zip(rises, weights, strict=True)), fmpq(0)
    )


def _check_bounded(
    test: Defect | ScaledDefect, tree: Node, root: tuple[Floats, Floats], stated: Node, context: Context
) -> None:
    leaves = subdivide(tree, *root)
    sizes = np.empty(len(leaves.rules))
    for rule, chosen in leaves.by_rule():
        lower, upper = leaves.lower[chosen], leaves.upper[chosen]
        valid, least, most = context.map(test.bounds, rule - 1, lower, upper, stage="checking")
        sizes[chosen] = np.maximum(-least, most).max(1)
        require_all(valid & np.isfinite(sizes[chosen]), lower, upper, stated.place)
    if isinstance(test, ScaledDefect):
        derived = weighted_mean(leaves.lower[:, -1], sizes, root[1][-1], test.depth)
    else:
        derived = exact(sizes.max())
    require(derived <= stated.rational(), f"{stated.place} is not established: the checker derives a larger bound")


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    assert claim.order
    model, arithmetic, form = claim.model, context.arithmetic, evidence["form"].choice(FORMS)

    def plans(node: Node) -> list[Plan]:
        return [node["switched"].plan(len(model.modes)), node["truncated"].plan(1)]

    defect = Defect(claim, form, plans(evidence["bound"]), evidence["scale"].positive_floats(len(model.states)))
    norm = f"‖P − exp(F_{claim.order})‖∞"
    if verdict == "refuted":
        require(claim.bound, "the claim states no bound to refute")
        assert claim.bound
        point = read_witness(claim, result.only("witness")["witness"], claim.region.names, arithmetic)
        point.require_in(claim.region)
        valid, least, most = context.map(defect.bounds, 0, *point.box.bounds())
        limit = float_bounds(arithmetic, [claim.bound.expr])[1][0]
        require(valid[0] and ((least > limit) | (most < -limit)).any(), "the bound is not shown to fail at the witness")
        return f"{norm} > {claim.bound.text} at {result['witness']}, a point of the box {claim.region}."

    has_tail = isinstance(result.value, dict) and "tail" in result.value
    result.only("bound", "constant", *["tail"] * has_tail)
    if claim.bound:
        enough = is_above_zero(arithmetic, claim.bound.expr - result["bound"].rational(), strict=False)
        require(enough, "result.bound exceeds the claim's bound")
    if evidence["bound"]["tree"].value is None:
        implied = longest_period(model) ** (claim.order + 1) * result["constant"].rational()
        follows = is_above_zero(arithmetic, result["bound"].rational() - implied, strict=False)
        require(follows, "result.bound does not follow from result.constant")
    else:
        _check_bounded(defect, evidence["bound"]["tree"], claim.region.outer(arithmetic), result["bound"], context)
    (lower, upper), beyond = with_periods(claim, arithmetic), evidence["constant"]["beyond"]
    if beyond.value is not None:
        threshold = beyond["from"].positive_floats(1)[0]
        long = np.append(lower[:-1], threshold), np.append(upper[:-1], np.maximum(threshold, upper[-1]))
        _check_bounded(
            Quotient(claim, form, plans(beyond), defect.scale), beyond["tree"], long, result["constant"], context
        )
        upper[-1] = threshold
    scaled = ScaledDefect(claim, form, plans(evidence["constant"]))
    _check_bounded(scaled, evidence["constant"]["tree"], (lower, upper), result["constant"], context)
    statement = (
        f"{for_every_value(model)}{norm} ≤ {result['bound']} for all {state_region(claim)}, where P is the period map. "
        f"With the same modes and any period τ up to the given one, it is at most "
        f"{result['constant']}·τ^{claim.order + 1} there."
    )
    if has_tail:
        tail = tail_bound(claim, arithmetic)
        require(tail is not None and exact(tail) <= result["tail"].rational(), "result.tail is not established")
        statement += (
            f" The series converges to a field F, and the augmented matrix of F − F_{claim.order} "
            f"has ∞-norm at most {result['tail']}."
        )
    return statement
