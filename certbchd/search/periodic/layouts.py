"""The plan and the nodes for shooting along an approximate periodic solution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import limits
from ...core.arithmetic import Floats, concatenate
from ...core.flow.instants import GRAZING
from ...core.flow.modes import on_clock
from ...core.flow.plans import Crossing, Leg, Plan
from ..effort import Effort, Undecided
from ..writing import point_text
from .arcs import Arc, Halts
from .loops import Loop
from .meshes import step_cost

_UNITS, _FINE_UNITS = 2**20, 2**36  # in a phase without crossings, and in one with them
_LEAD = 2.0**-14  # the share of a phase by which a crossing's node comes early
_TIED = "two switchings, or a switching and the end of a phase, are simultaneous, and their order may matter"


class SpreadTooFar(Exception):
    """The solutions at these parameter values switch too differently to share a plan."""


class Layout:
    """Steps as long as keep the Taylor remainders below `tolerance` on all the loops, relative to the states' sizes.

    The loops are one solution at several parameter values, and the nodes are those of the first.
    """

    def __init__(self, loops: Sequence[Loop], order: int, tolerance: float, effort: Effort) -> None:
        self.loops, self.order, self.tolerance, self.effort = loops, order, tolerance, effort
        self.simulator, self.scale = loops[0].simulator, np.max([loop.scale for loop in loops], 0)
        self.parameters = np.array([loop.parameters for loop in loops])
        if any(loop.sequence != loops[0].sequence for loop in loops[1:]):
            raise SpreadTooFar
        self.cost = 0.0
        self._nodes: list[Floats] = []
        self._crossings: list[Crossing] = []
        try:
            weights = tuple(self._lay_leg(leg) for leg in range(loops[0].legs))
        except Halts:  # in running a mode back to before its crossing
            raise SpreadTooFar from None
        self.plan, self.nodes = Plan(order, weights, crossings=tuple(self._crossings)), np.array(self._nodes)

    def _lay_leg(self, leg: int) -> tuple[int, ...]:
        self.effort.progress("choosing steps", leg / self.loops[0].legs)
        stretches = list(zip(*(loop.arcs(leg) for loop in self.loops), strict=True))
        span, (first_jump, last_jump) = stretches[-1][0].last, self.loops[0].jumps(leg)
        units = _FINE_UNITS if len(stretches) > 1 else _UNITS
        chosen: list[int] = []
        self._nodes += [] if first_jump is None else [first_jump]
        for arcs, following in zip(stretches, [*stretches[1:], None], strict=True):
            end = int(self._anchor(leg, arcs, following, span) / span * units) if following else units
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
        anchor = earliest - spread / 8 - min(_LEAD * span, (earliest - entered) / 4)
        if anchor < entered + spread / 8 * (entered > 0):
            raise SpreadTooFar
        for own in (arcs, following) if spread else ():
            if self._trial(own, anchor, latest - anchor + spread / 8, False)[0] > 100 * self.tolerance:
                raise SpreadTooFar
        return anchor

    def _trial(self, arcs: Sequence[Arc], clock: float, length: float, ends_phase: bool) -> tuple[float, bool]:
        """A step's relative error, infinite if it is not valid; and whether it is quiet."""
        mode, size, scale = arcs[0].field.mode, self.simulator.size, self.scale
        arithmetic = self.effort.context(self._cost(arcs) * len(arcs)).arithmetic
        points = arithmetic.points(np.hstack([[arc.at(clock) for arc in arcs], self.parameters]))
        start, steps = arithmetic.points([clock]), arithmetic.points(np.full(len(arcs), length))
        dynamics, padded = mode.dynamics.at(start), mode.padded(points)
        step, derivative = dynamics.linearised_step(padded, padded, steps, self.order)
        least, most = derivative[:, :size, :size].bounds()
        own = np.append(scale, step.change[:, size:].magnitude().max(0) + 1e-3 * scale.min())
        error = max((step.last.magnitude() / own).max(), ((most - least) * scale / scale[:, None]).max() * 1e-4)
        if (at_zero := points[0, :size].magnitude() < 1e-9 * scale).any():
            # A state that rests at 0 shows no error, but in the proof it is an interval about 0, which does.
            radii = np.append(1e-11 * scale * at_zero, 0 * self.parameters[0])
            wide = dynamics.step(mode.padded(points + arithmetic.boxes(-radii, radii)), steps, self.order)
            error = max(error, (wide.last[:, :size].magnitude() / scale).max() * 1e3 if wide.valid.all() else np.inf)
        if not (step.valid.all() and mode.walls):
            return error if step.valid.all() else np.inf, True
        # A little wider than the checker will find them, as the nodes have yet to be polished.
        (least, most), ends = step.tube[:, :size].bounds(), points[:, :size] + step.change[:, :size]
        room = (most - least) / 64 + 1e-10 * scale
        tubes = concatenate([arithmetic.boxes(least - room, most + room), points[:, size:]], 1)
        walls = mode.survey(
            on_clock(tubes, arithmetic.boxes([clock], [clock + length])),
            on_clock(concatenate([ends, points[:, size:]], 1), start + length),
            ends_phase,
        )
        return error, bool(mode.quiet(walls).all())

    def _lay_steps(
        self, leg: int, arcs: Sequence[Arc], chosen: list[int], end: int, unit: float, is_last: bool
    ) -> None:
        length = max(1, (end - sum(chosen)) // (2 if is_last and not chosen else 1))
        shortest = max(1, end >> 24)
        while (left := end - sum(chosen)) > 0:
            length = -(-left // -(-left // length))  # what is left, in equal steps no longer than this
            clock = (end - left) * unit
            error, is_quiet = self._trial(arcs, clock, length * unit, is_last and length == left)
            if error <= self.tolerance and is_quiet:
                chosen.append(length)
                self._nodes.append(arcs[0].at(clock))
                self.cost += self._cost(arcs)
            elif length <= shortest or len(self._nodes) + 1 >= limits.SHOOTING_UNKNOWNS // self.simulator.size:
                if not is_quiet and clock < max(arc.first for arc in arcs) and len(arcs) > 1:
                    raise SpreadTooFar
                raise self._stops(leg, arcs, clock, None if is_quiet else GRAZING)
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
