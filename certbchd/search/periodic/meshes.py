"""Choosing the steps that the checker will verify."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...core.arithmetic import Arithmetic, Floats
from ...core.flow.plans import Leg, Plan, Stride, schedule
from ..effort import Effort, Undecided
from ..writing import point_text


def step_cost(legs: Sequence[Leg], plan: Plan) -> float:
    """About the operations to carry one box, with derivatives, through the plan."""
    return sum(
        len(weights)
        * (len(leg.dynamics.ode.recurrences) + 12)
        * (2 + len(leg.dynamics.columns))
        * plan.order
        * (2 + plan.order / 8)
        for leg, weights in zip(legs, plan.weights, strict=True)
    )


def truncation_errors(
    arithmetic: Arithmetic, strides: Iterable[Stride], order: int, points: Floats, scale: Floats
) -> Floats:
    """The largest Taylor remainder met by the solution through each point, relative to `scale`; ∞ if a step fails."""
    points, errors, size = points.copy(), np.zeros(len(points)), len(scale)
    for dynamics, step in strides:
        exact, steps = arithmetic.points(points), step[np.zeros(len(points), int)]
        if dynamics.states[0] in dynamics.columns:
            # At rest the solution itself shows no error, though its neighbours do.
            taken, derivative = dynamics.linearised_step(exact, exact, steps, order)
            least, most = derivative[:, :, :size].bounds()
            spread = np.linalg.eigvals(np.nan_to_num(most - least).clip(0, 1e9))  # free of the states' units
            errors = np.maximum(errors, np.abs(spread).max(1) / 20)
        else:
            taken = dynamics.step(exact, steps, order)
        errors = np.maximum(errors, np.where(taken.valid, (taken.last.magnitude() / scale).max(1), np.inf))
        if np.isinf(errors).all():
            break
        points[:, :size] += np.where(np.isinf(errors)[:, None], np.nan, taken.change.middle())
    return errors


def uniform_plan(
    legs: Sequence[Leg], order: int, points: Floats, scale: Floats, tolerance: float, effort: Effort
) -> Plan:
    """The fewest equal steps that serve every point; or Undecided, saying where integration stops."""
    count = 1.0
    while True:
        plan = Plan(order, tuple((1,) * int(np.ceil(count * float(leg.duration))) for leg in legs))
        arithmetic = effort.context(step_cost(legs, plan) * len(points)).arithmetic
        errors = truncation_errors(arithmetic, schedule(arithmetic, legs, plan), order, points, scale)
        if errors.max() <= tolerance:
            return plan
        if count > 1500:
            raise Undecided(why_integration_stops(arithmetic, legs, plan, points[errors.argmax()]))
        count *= 1.5 if np.isfinite(errors.max()) and errors.max() < 1e3 * tolerance else 2


def why_integration_stops(arithmetic: Arithmetic, legs: Sequence[Leg], plan: Plan, start: Floats) -> str:
    point, time = start.copy(), 0.0
    names = legs[0].dynamics.states + legs[0].dynamics.parameters
    for dynamics, step in schedule(arithmetic, legs, plan):
        taken = dynamics.step(arithmetic.points(point[None]), step, plan.order)
        if not taken.valid[0]:
            break
        point[: len(dynamics.states)] += taken.change.middle()[0]
        time += step.middle()[0] / sum(float(leg.duration) for leg in legs)
    rates = np.zeros(len(point))
    rates[: len(dynamics.states)] = arithmetic.evaluate(
        dynamics.ode, dynamics.with_clock(arithmetic.points(point[None]))
    ).middle()[0, : len(dynamics.states)]
    reach = 8 * np.abs(rates) * step.middle()[0]
    culprit = dynamics.domain.culprit(
        dynamics.with_clock(arithmetic.boxes((point - reach)[None], (point + reach)[None]))
    )
    cause = f"it leaves the domain of {culprit}" if culprit else "it blows up or is too stiff, and the step collapses"
    return (
        f"validated integration from {point_text(names, start)} stops after {time:.4g} of the period, at "
        f"{point_text(names, point)}, where {cause}"
    )
