"""How boxes of starts are carried through whole periods: the steps that this needs, and what they cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.algebra.calculus import flatten, jacobian
from ...core.arithmetic import Arithmetic, Floats
from ...core.flow.bundles import Bundle, Images
from ...core.flow.instants import Automaton
from ...core.flow.plans import Leg, Plan, period_legs, schedule
from ...core.flow.transport import Transport
from ...core.problem.claims import Claim
from ..effort import Effort, Undecided
from ..floats import box_samples, on_rows
from ..regions.metrics import balanced_axes
from ..writing import point_text
from .arcs import Halts
from .cells import state_scale
from .meshes import step_cost, truncation_errors, uniform_plan
from .simulation import Simulator

_CROSSING_STEPS = 8  # about what a phase's crossings cost


class Carrier:
    def __init__(self, claim: Claim, simulator: Simulator, effort: Effort) -> None:
        self.claim, self.model, self.simulator, self.effort = claim, claim.model, simulator, effort
        self.automaton: Automaton = simulator.automaton
        self.scale, self.box = state_scale(claim, effort), claim.region.outer(effort.exact)
        self.size = len(self.scale)
        self.legs = self._first_modes() if self.model.is_hybrid else period_legs(self.model)
        self._sampling: Plan | None = None

    def _first_modes(self) -> list[Leg]:
        """Of a hybrid model: some mode of each phase, to reckon costs by."""
        halt = None
        for point in box_samples(*self.box, 16):
            try:
                runs = [
                    self.simulator.run(k, point[: self.size], point[self.size :], (0.0, 1e-9))
                    for k in range(len(self.model.phases))
                ]
            except Halts as error:
                halt = halt or error
                continue
            modes = [segment.arcs[0].field.mode for segment in runs]
            return [Leg(mode.dynamics, mode.regime.clock.duration) for mode in modes]
        assert halt
        raise Undecided(f"no solution from the box can be followed: {halt.cause} at about t = {halt.time:.4g}")

    def cost(self, plan: Plan) -> float:
        extra = (1,) * (_CROSSING_STEPS * self.simulator.switches)
        return step_cost(self.legs, replace(plan, weights=tuple(leg + extra for leg in plan.weights)))

    def images(
        self, arithmetic: Arithmetic, plan: Plan, lower: Floats, upper: Floats, units: Floats, periods: int = 1
    ) -> Images:
        starts = Transport(arithmetic, lower, upper, np.zeros(self.size), np.eye(self.size), units)
        return Bundle(self.automaton, plan, starts).follow(periods)

    def errors(self, plan: Plan, points: Floats, periods: int = 1, share: float = 1.0) -> Floats:
        """Of the solution through each point, relative to a share of the states' sizes; ∞ where it is lost."""
        arithmetic = self.effort.context(self.cost(plan) * len(points) * periods).arithmetic
        if not self.model.is_hybrid:
            return truncation_errors(
                arithmetic,
                list(schedule(arithmetic, self.legs, plan)) * periods,
                plan.order,
                points,
                share * self.scale,
            )
        errors, points = np.zeros(len(points)), points.copy()
        for _ in range(periods):  # from a point anew each period, as what grows with the solution is no error of a step
            images = self.images(arithmetic, plan, points, points, self.scale)
            least, most = images.sets.linear_part().bounds()
            widths = np.nan_to_num(most - least, nan=1e9).clip(0, 1e9)
            spread = np.abs(np.linalg.eigvals(widths[:, :, : self.size])).max(1) / 20  # free of the states' units
            own = (
                np.maximum((widths[:, :, -1] / (share * self.scale)).max(1), spread)
                / 2
                * images.is_smooth[images.boxes]
            )
            np.maximum.at(errors, images.boxes, own)
            errors[~images.valid] = np.inf
            points[images.boxes, : self.size] = images.sets.centre
        return errors

    def levels(
        self, plan: Plan, points: Floats, tolerances: Floats | float, most: int, periods: int = 1, share: float = 1.0
    ) -> np.ndarray:
        """For each point, how often the plan's steps must be halved; −1 where `most` times do not serve."""
        levels, left, wanted = (
            np.full(len(points), -1),
            np.arange(len(points)),
            np.broadcast_to(tolerances, len(points)),
        )
        for level in range(most + 1):
            if len(left):
                served = self.errors(plan.refined(level), points[left], periods, share) <= wanted[left]
                levels[left[served]], left = level, left[~served]
        return levels

    def _plan_for(self, point: Floats, order: int, tolerance: float) -> Plan:
        if not self.model.is_hybrid:
            return uniform_plan(self.legs, order, point[None], self.scale, tolerance, self.effort)
        count = 1.0
        while count < 1500:
            plan = Plan(order, tuple((1,) * int(np.ceil(count * float(leg.duration))) for leg in self.legs))
            if self.errors(plan, point[None])[0] <= tolerance:
                return plan
            count *= 1.5
        cause = "it blows up, is too stiff, or grazes the surface of an event"
        try:
            self.simulator.periods(point[None])
        except Halts as halt:
            cause = f"{halt.cause} at about t = {halt.time:.4g}"
        raise Undecided(
            f"validated integration stops on the solution from {point_text(self.model.names, point)}: {cause}"
        )

    def base_plan(self, order: int, tolerance: float) -> Plan:
        """Steps for the easiest part of the claim's box. Other parts halve them as they need."""
        plans, failure = [], None
        for point in box_samples(*self.box, 4)[:5]:
            try:
                plans.append(self._plan_for(point, order, tolerance))
            except Undecided as error:
                if failure and not plans:
                    raise failure from None
                failure = error
        return min(plans, key=lambda plan: sum(map(len, plan.weights)))

    def least_wrapping(self, plan: Plan, periods: int = 1, goal: Floats | None = None) -> tuple[Plan, Floats]:
        """By trial: whether the basis should turn with the flow, and in which units of the states.

        Where solutions gather at a `goal`, they spend most of their time there.
        """
        size, scale, (lower, upper) = self.size, self.scale, self.box
        if size == 1:
            return plan, scale
        points, dynamics = box_samples((3 * lower + upper) / 4, (lower + 3 * upper) / 4, 4)[:5], self.legs[0].dynamics
        points = points if goal is None else np.vstack([points[:2], goal, goal, goal])
        slopes = on_rows(self.simulator.regimes[0].names, flatten(jacobian(dynamics.rates, self.model.states)))
        matrices = np.nan_to_num(slopes(np.pad(points, ((0, 0), (0, 1))))).clip(-1e100, 1e100).reshape(-1, size, size)
        balanced = np.diag(balanced_axes(matrices))
        options = [(replace(plan, turning=False), scale), (replace(plan, turning="freely"), balanced), (plan, scale)]
        radii = np.tile(np.outer(4.0 ** -np.arange(2, 7), upper - lower), (len(points), 1))
        centres, looseness = np.repeat(points, 5, 0), []
        for option, units in options:
            arithmetic = self.effort.context(self.cost(plan) * len(radii) * periods).arithmetic
            images = self.images(arithmetic, option, centres - radii, centres + radii, units, periods)
            least, most = images.sets.linear_part()[:, :, :-1].bounds()
            excess = (((most - least) * radii[images.boxes, None]).sum(2) / scale).max(1)
            widths = np.where(images.valid, 0.0, 10.0)
            np.maximum.at(widths, images.boxes, np.nan_to_num(excess, nan=10.0))
            looseness.append(np.log(widths.clip(1e-12, 10.0)).mean() + 0.2 * bool(option.turning))  # turning costs time
        return options[int(np.argmin(looseness))]

    def periods(self, points: Floats, count: int) -> Floats:
        """Like the simulator's. That follows switching solutions one by one, and validated steps take all at once."""
        if not self.simulator.switches:
            return self.simulator.periods(points, count)
        self._sampling, points = (
            self._sampling or replace(self.base_plan(8, 1e-5).refined(1), turning=False),
            points.copy(),
        )
        for period in range(count):
            left = np.arange(len(points))
            for level in (0, 2, 4):
                if len(left):
                    plan = self._sampling.refined(level)
                    arithmetic = self.effort.context(self.cost(plan) * len(left) * count).arithmetic
                    images = self.images(arithmetic, plan, points[left], points[left], self.scale)
                    arrived = images.is_smooth[images.boxes] if level < 4 else images.valid[images.boxes]
                    points[left[images.boxes[arrived]], : self.size] = images.sets.centre[arrived]
                    left = np.delete(left, images.boxes[arrived])
            try:
                for index in left:
                    points[index] = self.simulator.periods(points[index, None])[0]
            except Halts as halt:
                halt.time += self.simulator.time(period * len(self.legs), 0.0, points[0, self.size :])
                raise
        return points
