"""Choosing the steps that the checker will verify."""

from collections.abc import Sequence

import numpy as np

from ...core import limits
from ...core.arithmetic import Arithmetic, Floats
from ...core.flow.transport import Leg, Plan, schedule
from ..effort import Effort, Undecided
from ..writing import point_text
from .simulation import Loop

_UNITS = 2**20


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


def mesh_along(legs: Sequence[Leg], loops: Sequence[Loop], order: int, tolerance: float, effort: Effort) -> Plan:
    """Steps as long as keep the Taylor remainders below `tolerance` on all the loops, relative to the states' sizes."""
    scale, size = np.max([loop.scale for loop in loops], 0), loops[0].simulator.size
    most_steps = limits.SHOOTING_UNKNOWNS // size - 1
    weights: list[tuple[int, ...]] = []
    for phase, leg in enumerate(legs):
        chosen: list[int] = []
        length, cost = _UNITS // 2, step_cost([leg], Plan(order, ((1,),))) * len(loops)
        while (left := _UNITS - sum(chosen)) > 0:
            length = -(-left // -(-left // length))  # what is left, in equal steps no longer than this
            states = np.array([loop.at(phase, 1 - left / _UNITS) for loop in loops])
            extra = np.zeros((len(loops), len(leg.dynamics.states) - size))
            arithmetic = effort.context(cost).arithmetic
            points = arithmetic.points(np.hstack([states, extra, [loop.parameters for loop in loops]]))
            steps = arithmetic.points(np.full(len(loops), float(leg.duration) * length / _UNITS))
            step, derivative = leg.dynamics.linearised_step(points, points, steps, order)
            least, most = derivative[:, :size, :size].bounds()
            own = np.append(scale, step.change[:, size:].magnitude().max(0) + 1e-3 * scale.min())
            error = max((step.last.magnitude() / own).max(), ((most - least) * scale / scale[:, None]).max() * 1e-4)
            if step.valid.all() and error <= tolerance:
                chosen.append(length)
            elif length == 1 or len(chosen) + sum(map(len, weights)) > most_steps:
                time = sum(float(other.duration) for other in legs[:phase]) + float(leg.duration) * (1 - left / _UNITS)
                culprit = leg.dynamics.domain.culprit(points)
                cause = (
                    f"{culprit} is not smooth" if culprit else "the step collapses, as the system is stiff or singular"
                )
                time *= loops[0].simulator.period([*states[0], *loops[0].parameters])[0]
                raise Undecided(
                    f"validated integration stops at t = {time:.6g}"
                    f" ({point_text(leg.dynamics.states[:size], states[0])}), where {cause}"
                )
            growth = 0.9 * (tolerance / max(error, 1e-300)) ** (1 / order) if step.valid.all() else 0.5
            length = max(1, int(length * np.clip(growth, 0.2, 1.6)))
        weights.append(tuple(chosen))
    return Plan(order, tuple(weights))


def truncation_errors(
    arithmetic: Arithmetic, legs: Sequence[Leg], plan: Plan, points: Floats, scale: Floats, periods: int = 1
) -> Floats:
    """The largest Taylor remainder met by the solution through each point, relative to `scale`; ∞ if a step fails."""
    points, errors, size = points.copy(), np.zeros(len(points)), len(scale)
    for _ in range(periods):
        for dynamics, step in schedule(arithmetic, legs, plan):
            exact, steps = arithmetic.points(points), step[np.zeros(len(points), int)]
            if dynamics.states[0] in dynamics.columns:
                # At rest the solution itself shows no error, though its neighbours do.
                taken, derivative = dynamics.linearised_step(exact, exact, steps, plan.order)
                least, most = derivative[:, :, :size].bounds()
                spread = np.linalg.eigvals(np.nan_to_num(most - least).clip(0, 1e9))  # free of the states' units
                errors = np.maximum(errors, np.abs(spread).max(1) / 20)
            else:
                taken = dynamics.step(exact, steps, plan.order)
            errors = np.maximum(errors, np.where(taken.valid, (taken.last.magnitude() / scale).max(1), np.inf))
            if np.isinf(errors).all():
                return errors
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
        errors = truncation_errors(arithmetic, legs, plan, points, scale)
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
        time += step.middle()[0]
    rates = np.zeros(len(point))
    rates[: len(dynamics.states)] = arithmetic.evaluate(dynamics.ode, arithmetic.points(point[None])).middle()[0]
    reach = 8 * np.abs(rates) * step.middle()[0]
    culprit = dynamics.domain.culprit(arithmetic.boxes((point - reach)[None], (point + reach)[None]))
    cause = f"it leaves the domain of {culprit}" if culprit else "it blows up or is too stiff, and the step collapses"
    return (
        f"validated integration from {point_text(names, start)} stops after {time:.4g} of the period, at "
        f"{point_text(names, point)}, where {cause}"
    )


class Levels:
    """For each box, how often a plan's steps must be halved for the solution through its centre."""

    def __init__(
        self, legs: Sequence[Leg], plan: Plan, scale: Floats, tolerance: float, effort: Effort, most: int = 7
    ) -> None:
        self.legs, self.plan, self.scale, self.tolerance, self.effort, self.most = (
            legs,
            plan,
            scale,
            tolerance,
            effort,
            most,
        )

    def of_points(self, points: Floats, periods: int = 1) -> np.ndarray:
        """−1 where no level serves."""
        levels, left = np.full(len(points), -1), np.arange(len(points))
        for level in range(self.most + 1):
            plan = self.plan.refined(level)
            context = self.effort.context(step_cost(self.legs, plan) * len(left) * periods)
            served = (
                truncation_errors(context.arithmetic, self.legs, plan, points[left], self.scale, periods)
                <= self.tolerance
            )
            levels[left[served]], left = level, left[~served]
            if not len(left):
                break
        return levels
