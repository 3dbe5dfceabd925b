"""The switched system in floats: the same modes, jumps and crossings that the checker will see."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.algebra.expression import Expr
from ...core.arithmetic import Floats
from ...core.flow.crossings import saltation_tape
from ...core.flow.instants import GRAZING, Automaton, Instant, Outcome, Stuck
from ...core.flow.modes import Mode
from ..effort import Effort
from ..floats import compiled, compiled_tape
from .arcs import ESCAPES, Arc, Halts, float_mode, solve

_MOST_CROSSINGS = 300  # in one phase
_SCIPY_STEPS = 2500  # of a small system: about as long as the compiled integrator takes to load


@dataclass
class Segment:
    """A solution over a phase or a part of one. A jump that begins or ends it is listed with the state before it."""

    end: Floats
    slope: Floats | None
    arcs: list[Arc] = field(default_factory=list)
    first_jump: Floats | None = None
    last_jump: Floats | None = None


_remembered = lru_cache(maxsize=256)(compiled)  # claims on one model share their functions


class _WorthCompiled(Exception):
    pass


class Simulator:
    """It begins with SciPy, so that small jobs never load Numba. Counting steps keeps certificates reproducible."""

    def __init__(self, automaton: Automaton, effort: Effort) -> None:
        self.automaton, self.model, self.effort, self._scipy_steps = automaton, automaton.model, effort, 0.0
        self.size, self.regimes = len(self.model.states), [automaton.regime(k) for k in range(len(self.model.phases))]
        self.spans = [float(regime.clock.duration) for regime in self.regimes]
        self.switches = any(own.events or any(expr.has_branches for expr in own.exprs) for own in self.regimes)
        self.stuck: Halts | None = None  # the last time that the model did not say how to go on
        self._made: dict[tuple, Any] = {}

    def _once(self, make: Callable[..., Any], *arguments: Any) -> Any:
        if (make, *arguments) not in self._made:
            self._made[make, *arguments] = make(*arguments)
        return self._made[make, *arguments]

    def function(self, exprs: Sequence[Expr]) -> Callable[[Any], list[Any]]:
        """Of a place: the states, the parameters and the clock."""
        return self._once(_remembered, self.regimes[0].names, tuple(exprs))

    def time(self, leg: int, clock: float, parameters: Floats) -> float:
        periods, phase = divmod(leg, len(self.regimes))
        time = self.function([self.model.period.expr * (self.regimes[phase].clock.share + periods)])
        return float(time([*np.zeros(self.size), *parameters, clock])[0])

    def _outcome(self, instant: Instant, place: list[float], nudged: list[float] | None = None) -> Outcome:
        answers: tuple[tuple[Expr, int], ...] = ()
        while isinstance(leaf := instant.decide(answers), Expr):
            value = self.function([leaf])(place)[0]
            if nudged and not value:
                value = self.function([leaf])(nudged)[0] or 1.0
            if np.isnan(value):
                raise Halts(place[-1])
            sign = int(np.sign(value))
            answers += ((leaf, sign if sign in instant.allowed.get(leaf, (sign,)) else 0),)
        if not isinstance(leaf, Stuck):
            return leaf
        if str(leaf) == GRAZING and not nudged and any(not sign for _, sign in answers):
            # A start at rest often lies on a surface by chance. Where it is a moment later then decides.
            rates, moment = self.function(instant.regime.rates), 1e-5 * self.spans[instant.regime.phase]
            ahead = np.array(place)
            for _ in range(4):
                ahead[: self.size], ahead[-1] = ahead[: self.size] + moment * np.array(rates(ahead)), ahead[-1] + moment
            return self._outcome(instant, place, list(ahead))
        raise Halts(place[-1], str(leaf))

    def _jump(
        self, segment: Segment, instant: Instant, parameters: Floats, clock: float
    ) -> tuple[Outcome, Floats | None]:
        place = [*segment.end, *parameters, clock]
        outcome, before = self._outcome(instant, place), segment.end
        if outcome.moves:
            segment.end = np.array(self.function(outcome.values)(place), float)
            if segment.slope is not None:
                slopes = np.reshape(self._once(compiled_tape, outcome.slopes)(place), (self.size, -1))
                segment.slope = slopes[:, : self.size] @ segment.slope
        return outcome, before if outcome.moves else None

    def _cross(self, segment: Segment, mode: Mode, wall: int, parameters: Floats, clock: float) -> Mode:
        place = [*segment.end, *parameters, clock]
        outcome = self._outcome(self.automaton.meeting(mode, wall), place)
        segment.end = np.array(self.function(outcome.values)(place), float)
        if segment.slope is not None:
            tape, height = self.automaton.once(saltation_tape, mode, wall, outcome), len(mode.dynamics.states)
            saltation = np.reshape(self._once(compiled_tape, tape)(place)[height:], (height, -1))
            segment.slope = saltation[: self.size, : self.size] @ segment.slope
        assert outcome.mode
        return outcome.mode

    def _count_step(self) -> None:
        self._scipy_steps += 1 + self.size / 4
        if self._scipy_steps > _SCIPY_STEPS:
            raise _WorthCompiled

    def _arc(self, mode: Mode, *arguments: Any) -> tuple[Arc, Floats, Floats | None]:
        field = self._once(float_mode, mode)
        if not (self.effort.uses_binary64 or self._scipy_steps > _SCIPY_STEPS):
            with suppress(_WorthCompiled):
                return field.run(*arguments, count_step=self._count_step)
        return field.run_compiled(*arguments)

    def run(
        self,
        leg: int,
        state: Floats,
        parameters: Floats,
        shares: tuple[float, float] = (0.0, 1.0),
        sensitive: bool = False,
        tolerance: float = 1e-9,
    ) -> Segment:
        """Over these shares of a phase. Where there are switchings, it must begin with the phase."""
        phase = leg % len(self.regimes)
        segment = Segment(state, np.eye(self.size) if sensitive else None)
        clock, last = (share * self.spans[phase] for share in shares)
        try:
            outcome, segment.first_jump = self._jump(segment, self.automaton.start(phase), parameters, 0.0)
            mode = outcome.mode
            while mode:
                arc, segment.end, slope = self._arc(mode, segment.end, parameters, clock, last, tolerance, sensitive)
                segment.arcs.append(arc)
                segment.slope = None if slope is None or segment.slope is None else slope @ segment.slope
                if arc.wall is None:
                    break
                if len(segment.arcs) > _MOST_CROSSINGS or _pile_up(segment.arcs, self.spans[phase]):
                    raise Halts(arc.last, "switchings pile up")
                mode, clock = self._cross(segment, mode, arc.wall, parameters, arc.last), arc.last
            if mode and shares[1] == 1:
                segment.last_jump = self._jump(segment, self.automaton.end(mode.regime, mode.held), parameters, last)[1]
        except Halts as halt:
            halt.time = self.time(leg, halt.time, parameters)
            self.stuck = self.stuck if halt.cause == ESCAPES else halt
            raise
        return segment

    def periods(self, points: Floats, count: int = 1) -> Floats:
        """Many points at once; their columns after the states are parameters."""
        points = points.copy()
        for leg in range(count * len(self.regimes)):
            if self.switches or len(points) == 1:
                ends = [self.run(leg, point[: self.size], point[self.size :], tolerance=1e-7).end for point in points]
                points[:, : self.size] = ends
            else:
                points[:, : self.size] = self._smooth_phase(leg, points)
        return points

    def _smooth_phase(self, leg: int, points: Floats) -> Floats:
        phase, size, parameters = leg % len(self.regimes), self.size, list(points.T[self.size :])
        regime, jump = self.regimes[phase], self.model.phases[phase].jump

        def stacked(function: Callable[[Any], list[Any]], clock: float, flat: Floats) -> Floats:
            result = np.empty((size, len(points)))
            for row, value in enumerate(function([*flat.reshape(size, -1), *parameters, clock])):
                result[row] = value
            return result.ravel()

        rates, span = self.function(regime.rates), self.spans[phase]
        try:
            end = solve(lambda clock, flat: stacked(rates, clock, flat), points.T[:size].ravel(), 0.0, span, 1e-7)
        except Halts as halt:
            raise Halts(self.time(leg, halt.time, points[0, size:])) from None
        return (stacked(self.function(regime.put_in(jump.components)), span, end) if jump else end).reshape(size, -1).T

    def averaged(self, state: Floats, parameters: Floats) -> Floats:
        """Roughly the change over a period, were the state to rest."""
        change, shares = np.zeros(self.size), (np.arange(16) + 0.5) / 16 if self.model.is_forced else 0.0
        for regime, span, phase in zip(self.regimes, self.spans, self.model.phases, strict=True):
            rates = self.function(regime.rates)([*state, *parameters, span * shares])
            change += span * np.array([np.mean(rate) for rate in rates] if self.model.is_forced else rates)
            if phase.jump:
                change += (
                    np.array(self.function(regime.put_in(phase.jump.components))([*state, *parameters, span])) - state
                )
        return change


def _pile_up(arcs: Sequence[Arc], span: float) -> bool:
    return len(arcs) > 8 and arcs[-1].last - arcs[-8].first < 1e-9 * span
