"""The plan and the nodes for shooting along an approximate periodic solution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...checker.periodic.course import Steps
from ...core import limits
from ...core.arithmetic import Flags, Floats, Intervals, concatenate
from ...core.flow.instants import GRAZING
from ...core.flow.modes import Mode, on_clock
from ...core.flow.plans import Crossing, Leg, Plan
from ...core.flow.stiff import Curves
from ..effort import Effort, Undecided
from ..writing import point_text
from .arcs import Arc, Halts
from .loops import Loop
from .meshes import step_cost
from .stiff_runs import Care, Collapses, StiffRun

_UNITS, _FINE_UNITS = 2**20, 2**40  # in a plain phase, and in one with crossings or stiff steps
_LEAD = 2.0**-14  # the share of a phase by which a crossing's node comes early
_MOST_NODES, _LANES = 10_000, 8
_TIED = "two switchings, or a switching and the end of a phase, are simultaneous, and their order may matter"


class SpreadTooFar(Exception):
    """The solutions at these parameter values switch too differently to share a plan."""


class Layout:
    """Steps as long as keep the Taylor remainders below `tolerance` on all the loops, relative to the states' sizes.

    The loops are one solution at several parameter values, and the nodes are those of the first.
    """

    def __init__(self, loops: Sequence[Loop], order: int, tolerance: float, effort: Effort, care: Care) -> None:
        self.loops, self.order, self.tolerance, self.effort, self.care = loops, order, tolerance, effort, care
        self.simulator, self.scale = loops[0].simulator, np.max([loop.scale for loop in loops], 0)
        self.parameters = np.array([loop.parameters for loop in loops])
        if any(loop.sequence != loops[0].sequence for loop in loops[1:]):
            raise SpreadTooFar
        self.cost = 0.0
        self._nodes: list[Floats] = []
        self._crossings: list[Crossing] = []
        self.runs: dict[int, StiffRun] = {}  # like `curves`, by the number of the first node
        self.curves: dict[int, Curves] = {}
        try:
            weights = tuple(self._lay_leg(leg) for leg in range(loops[0].legs))
        except Halts:  # in running a mode back to before its crossing
            raise SpreadTooFar from None
        self.plan, self.nodes = Plan(order, weights, crossings=tuple(self._crossings)), np.array(self._nodes)
        self.is_coarse = any(run.is_coarse for run in self.runs.values())

    def _lay_leg(self, leg: int) -> tuple[int, ...]:
        self.effort.progress("choosing steps", leg / self.loops[0].legs)
        stretches = list(zip(*(loop.arcs(leg) for loop in self.loops), strict=True))
        span, (first_jump, last_jump) = stretches[-1][0].last, self.loops[0].jumps(leg)
        tolerance = min(max(1e6 * self.tolerance, 1e-11), 1e-8)
        runs = [StiffRun.if_cheaper(own[0], self.scale, tolerance, self.care, self._cost(own)) for own in stretches]
        units = _FINE_UNITS if len(stretches) > 1 or runs[0] else _UNITS
        chosen: list[int] = []
        self._nodes += [] if first_jump is None else [first_jump]
        for arcs, following, run in zip(stretches, [*stretches[1:], None], runs, strict=True):
            end = int(self._anchor(leg, arcs, following, span) / span * units) if following else units
            if run and end > sum(chosen):
                self._lay_run(leg, arcs, run, chosen, end, span / units, is_last=not following)
            else:
                self._lay_steps(leg, arcs, chosen, end, span / units, is_last=not following)
            if following:
                assert arcs[0].wall is not None
                self._crossings.append(Crossing(leg, len(chosen), arcs[0].wall))
                self._nodes.append(arcs[0].at(end * span / units))
                self.cost += 6 * self._cost(arcs)
        self._nodes += [] if last_jump is None else [last_jump]
        return tuple(chosen)

    def _cost(self, arcs: Sequence[Arc]) -> float:
        mode = arcs[0].field.mode
        return step_cost([Leg(mode.dynamics, mode.regime.clock.duration)], Plan(self.order, ((1,),)))

    def _anchor(self, leg: int, arcs: Sequence[Arc], following: Sequence[Arc], span: float) -> float:
        """The clock at a crossing's node: after every loop has entered the mode, and before any leaves it."""
        entered, (earliest, *_, latest) = max(arc.first for arc in arcs), sorted(2 * [arc.last for arc in arcs])
        spread = latest - earliest
        if min(arc.last - arc.first for arc in [*arcs, *following]) < 1e-9 * span:
            raise self._stops(leg, arcs, arcs[0].last, _TIED)
        fastest = max(arcs[0].fastest_rates[-1], following[0].fastest_rates[0], 1 / span)
        anchor = (
            earliest
            - max(spread / 8, self._haze(arcs, earliest))
            - min(_LEAD * span, (earliest - entered) / 4, 0.2 / fastest)
        )
        if anchor < entered + spread / 8 * (entered > 0):
            raise SpreadTooFar
        for own in (arcs, following) if len(arcs) > 1 else ():
            window = np.array([latest - anchor + spread / 8])
            if self._trials(own, np.array([anchor]), window, [False])[0][0] > 100 * self.tolerance:
                raise SpreadTooFar
        return anchor

    def _haze(self, arcs: Sequence[Arc], clock: float) -> float:
        """How uncertain a crossing's time looks on boxes, which forget that states and parameters move together."""
        if len(arcs) == 1:
            return 0.0
        places = np.hstack([[arc.at(clock) for arc in arcs], self.parameters, np.full((len(arcs), 1), clock)])
        values, rates = arcs[0].field.mode.walls_at(self.effort.exact.boxes(places.min(0), places.max(0))[None])
        least, most = values[0, arcs[0].wall].bounds()
        return float((most - least) / (2 * np.abs(rates[0, arcs[0].wall].middle()) + 1e-300))

    def _trials(
        self, arcs: Sequence[Arc], clocks: Floats, lengths: Floats, ends_phase: Flags
    ) -> tuple[Floats, Flags, Floats]:
        """For the step from each clock: its relative error, infinite if it is not valid; whether it is quiet; and its
        node."""
        mode, size, scale, count = arcs[0].field.mode, self.simulator.size, self.scale, len(clocks)
        arithmetic = self.effort.context(self._cost(arcs) * len(arcs) * count).arithmetic
        states = np.concatenate([arc.states(clocks) for arc in arcs])
        points = arithmetic.points(np.hstack([states, self.parameters.repeat(count, 0)]))
        clocks, lengths = np.tile(clocks, len(arcs)), np.tile(lengths, len(arcs))
        dynamics, padded, steps = (
            mode.dynamics.at(arithmetic.points(clocks)),
            mode.padded(points),
            arithmetic.points(lengths),
        )
        step, derivative = dynamics.linearised_step(padded, padded, steps, self.order)
        (least, most), last = derivative[:, :size, :size].bounds(), step.last.magnitude()
        errors = np.maximum(
            (last[:, :size] / scale).max(1), ((most - least) * scale / scale[:, None]).max((1, 2)) * 1e-4
        )
        if mode.integrands:
            gains = np.tile(step.change[:, size:].magnitude().reshape(len(arcs), count, -1).max(0), (len(arcs), 1))
            errors = np.maximum(errors, (last[:, size:] / (gains + 1e-3 * scale.min())).max(1))
        if (at_zero := np.tile(np.abs(states[:count]) < 1e-9 * scale, (len(arcs), 1))).any():
            # A state that rests at 0 shows no error, but in the proof it is an interval about 0, which does.
            radii = np.hstack([1e-11 * scale * at_zero, np.zeros((len(states), self.parameters.shape[1]))])
            wide = dynamics.step(mode.padded(points + arithmetic.boxes(-radii, radii)), steps, self.order)
            resting = np.where(wide.valid, (wide.last[:, :size].magnitude() / scale).max(1) * 1e3, np.inf)
            errors = np.maximum(errors, np.where(at_zero.any(1), resting, 0))
        taken = Steps(step.valid, step.change, derivative, step.tube[:, :size], None)
        quiet = self._quiet(mode, points, taken, clocks, lengths, np.tile(ends_phase, len(arcs)))
        errors = np.where(step.valid & ~np.isnan(errors), errors, np.inf).reshape(-1, count).max(0)
        is_valid = step.valid.reshape(-1, count).all(0)
        return errors, quiet.reshape(-1, count).all(0) | ~is_valid, states[:count]

    def _quiet(
        self, mode: Mode, points: Intervals, taken: Steps, clocks: Floats, lengths: Floats, ends_phase: Flags
    ) -> Flags:
        if not mode.walls:
            return np.ones(len(points), bool)
        arithmetic, size = points.arithmetic, self.simulator.size
        # A little wider than the checker will find them, as the nodes have yet to be polished.
        (least, most), ends = taken.tube.bounds(), points[:, :size] + taken.change[:, :size]
        room = (most - least) / 64 + 1e-10 * self.scale
        tubes = concatenate([arithmetic.boxes(least - room, most + room), points[:, size:]], 1)
        walls = mode.survey(
            on_clock(tubes, arithmetic.boxes(clocks, clocks + lengths)),
            on_clock(concatenate([ends, points[:, size:]], 1), arithmetic.points(clocks) + lengths),
            ends_phase,
        )
        return mode.quiet(walls).all(1)

    def _lay_run(
        self, leg: int, arcs: Sequence[Arc], run: StiffRun, chosen: list[int], end: int, unit: float, is_last: bool
    ) -> None:
        def quiet(points: Intervals, taken: Steps, clocks: Floats, lengths: Floats, ends_run: Flags) -> Flags:
            return self._quiet(run.mode, points, taken, clocks, lengths, is_last & ends_run)

        try:
            nodes, curves = run.lay(sum(chosen), end, unit, self.effort, quiet)
        except Collapses as collapse:
            raise self._stops(leg, arcs, collapse.clock, GRAZING if collapse.at_wall else None) from None
        self.runs[len(self._nodes)], self.curves[len(self._nodes)] = run, curves
        chosen += np.diff(run.ticks)[:, 0].tolist()
        self._nodes += list(nodes)
        self.cost += run.step_cost * len(nodes)

    def _lay_steps(
        self, leg: int, arcs: Sequence[Arc], chosen: list[int], end: int, unit: float, is_last: bool
    ) -> None:
        # The compiled arithmetic takes several steps for the price of one.
        first_count = _LANES - 2 if self.effort.compiled and len(arcs) == 1 else 2
        length = -(-(end - sum(chosen)) // (first_count if is_last and not chosen else 1)) or 1
        if (fastest := arcs[0].fastest_rates[0]) * length * unit > 2:
            length = max(1, int(2 / (fastest * unit)))
        shortest, most_nodes = max(1, end >> 24), min(_MOST_NODES, limits.SHOOTING_ENTRIES // self.simulator.size**2)
        left, cost = end - sum(chosen), self._cost(arcs)
        while left > 0:
            length = -(-left // -(-left // length))  # what is left, in equal steps no longer than this
            lefts = np.arange(left, 0, -length)[: max(1, _LANES // len(arcs)) if self.effort.uses_binary64 else 1]
            clocks, lengths = (end - lefts) * unit, np.minimum(lefts, length)
            errors, quiet, nodes = self._trials(arcs, clocks, lengths * unit, is_last & (lefts == lengths))
            for clock, error, is_quiet, node in zip(clocks, errors, quiet, nodes, strict=True):
                if len(self._nodes) >= most_nodes:
                    raise self._stops(leg, arcs, clock, None if is_quiet else GRAZING)
                if not (error <= self.tolerance and is_quiet):
                    if length > shortest:
                        break
                    if not is_quiet and clock < max(arc.first for arc in arcs) and len(arcs) > 1:
                        raise SpreadTooFar
                    raise self._stops(leg, arcs, clock, None if is_quiet else GRAZING)
                chosen.append(min(left, length))
                self._nodes.append(node)
                left, self.cost = left - chosen[-1], self.cost + cost
                if error < self.tolerance * 1e-4 and left > _LANES * length:  # far longer steps will do
                    break
            growth = 0.9 * (self.tolerance / max(error, 1e-300)) ** (1 / self.order) if error < np.inf else 0.5
            growth = np.clip(growth if error > self.tolerance / 1000 else 2, 0.2, 1.6 if is_quiet else 0.5)
            length = max(1, int(length * growth) + int(growth > 1))

    def _stops(self, leg: int, arcs: Sequence[Arc], clock: float, cause: str | None) -> Undecided:
        mode, state, arithmetic = arcs[0].field.mode, arcs[0].at(clock), self.effort.exact
        if not cause:
            point = mode.padded(arithmetic.points([[*state, *self.parameters[0]]]))
            culprit = mode.dynamics.domain.culprit(mode.dynamics.at(arithmetic.points([clock])).with_clock(point))
            cause = f"{culprit} is not smooth" if culprit else "the step collapses, as the system is stiff or singular"
        time, place = self.simulator.time(leg, clock, self.parameters[0]), point_text(mode.regime.model.states, state)
        return Undecided(f"validated integration stops at t = {time:.6g} ({place}), where {cause}")
