"""A solution through the modes and instants that the prover sees, sampled at given times."""

import itertools
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...core.algebra.branches import resolve
from ...core.algebra.expression import Expr
from ...core.arithmetic import Floats
from ...core.flow.instants import Automaton, Instant, Outcome, Stuck
from ...core.flow.modes import Mode, Regime
from ...core.flow.steps import CLOCK
from ...core.problem.model import Model
from ...core.problem.parser import Formula
from ..floats import approximate, compiled
from .corners import lenient_outcome
from .rounding import noise_of
from .stepping import Stepper, Stopped
from .walls import Lookout

_SAME_MOMENT = 4e-15  # of the time since the start
# So many switchings pile up if they come within the first share of the clock's reading. The second holds where the
# solution no longer gets clear of the walls, so that rounding keeps them from coming any faster.
_CROWD, _CROWDED, _CROWDED_IF_BLURRED = 32, 1e-9, 1e-4


class Sample(NamedTuple):
    """One of the times asked for or, if not `is_asked`, an end of a smooth arc."""

    time: float
    mode: Mode
    place: list[float]
    is_asked: bool


class Halted(Exception):
    """The message has the time and the cause."""


class Solution:
    """The model has no ranges. `shown` has one formula a phase for each column."""

    def __init__(self, model: Model, shown: Sequence[Sequence[Formula]]) -> None:
        self.model, self.automaton, self.shown = model, Automaton(model), shown
        names = (*model.states, CLOCK)
        self._function, self._noise = cache(partial(compiled, names)), cache(partial(noise_of, names))
        self._stepper, self._lookout, self._columns = cache(Stepper), cache(Lookout), cache(self._columns_of)

    def _columns_of(self, regime: Regime) -> tuple[Expr, ...]:
        return tuple(regime.put_in([formulas[regime.phase].expr for formulas in self.shown]))

    def pieces(self, sample: Sample) -> tuple[Expr, ...]:
        """The columns without their branches. At an arc's end they are the arc's own."""

        def side_of(surface: Expr) -> int:
            if not sample.is_asked and surface in sample.mode.sides:
                return sample.mode.sides[surface]
            return self._sign(sample.place, surface)

        columns = self._columns(sample.mode.regime)
        return tuple(self._piece(column, side_of) for column in columns)

    def _piece(self, column: Expr, side_of: Callable[[Expr], int]) -> Expr:
        try:
            return resolve([column], side_of)[0] if column.has_branches else column
        except Stopped:  # an undefined guard, which makes the value NaN
            return column

    @np.errstate(all="ignore")
    def values(self, sample: Sample) -> list[float]:
        return [float(value) + 0.0 for value in self._function(self.pieces(sample))(sample.place)]

    def _sign(self, place: list[float], surface: Expr) -> int:
        value = self._function((surface,))(place)[0]
        if np.isnan(value):
            raise Stopped(place[-1], "the condition of an event or a branch is undefined")
        return int(np.sign(value)) if abs(value) > self._noise((surface,))(place)[0] else 0

    def _pass(self, instant: Instant, place: list[float]) -> tuple[Any, Floats]:
        """The mode and the state after an instant."""

        def sign(surface: Expr) -> int:
            # A rate like sqrt(x), asked for on the wall x = 0, may be undefined by rounding alone.
            if instant.allowed and np.isnan(self._function((surface,))(place)[0]):
                return 0
            found = self._sign(place, surface)
            return found if found in instant.allowed.get(surface, (found,)) else 0

        answers: tuple[tuple[Expr, int], ...] = ()
        while isinstance(leaf := instant.decide(answers), Expr):
            answers += ((leaf, sign(leaf)),)
        try:
            outcome = leaf if isinstance(leaf, Outcome) else lenient_outcome(instant, sign)
        except Stuck as stuck:
            raise Stopped(place[-1], str(stuck)) from None
        state = np.array(self._function(outcome.values)(place), float)
        if not np.isfinite(state).all():
            raise Stopped(place[-1], "a jump or an event gives a state no finite value")
        return outcome.mode, state

    def samples(self, start: Floats, times: Floats) -> Iterator[Sample]:
        """In order of time, from 0. A time at which something happens gets the state after it. Raises Halted."""
        source = self._samples(start, deque(times.tolist()))
        while True:
            with np.errstate(all="ignore"), warnings.catch_warnings():  # not across a yield, into the caller's code
                warnings.simplefilter("ignore")
                batch = next(source, None)
            if batch is None:
                return
            yield from batch

    def _samples(self, state: Floats, waiting: deque[float]) -> Iterator[list[Sample]]:
        model, clocks = self.model, [self.automaton.regime(k).clock for k in range(len(self.model.phases))]
        period, *speeds = approximate([model.period.expr, *(clock.speed for clock in clocks)]).tolist()
        beginnings = [period * sum(approximate(model.fractions)[:k].tolist()) for k in range(len(clocks))]
        never_restarts = len(clocks) == 1 and not (model.time or model.has_jumps or model.phases[0].settings)
        for periods, phase in ((k, phase) for k in itertools.count() for phase in range(len(clocks))):
            duration = np.inf if never_restarts else float(clocks[phase].duration)
            leg = _Leg(periods * period + beginnings[phase], speeds[phase], duration, waiting)
            try:
                mode, state = yield from self._leg(leg, phase, state)
                if not waiting:
                    return
                state = self._pass(self.automaton.end(mode.regime, mode.held), [*state.tolist(), duration])[1]
            except Stopped as stop:
                raise Halted(f"at time {leg.time(stop.clock):.9g}, {stop.cause}") from None

    def _leg(self, leg: "_Leg", phase: int, state: Floats) -> Generator[list[Sample], None, tuple[Mode, Floats]]:
        """Yields samples, and returns the last mode and state."""
        instant, clock, recent = self.automaton.start(phase), 0.0, deque[tuple[float, bool]](maxlen=_CROWD)
        while True:
            mode, state = self._pass(instant, [*state.tolist(), clock])
            place = [*state.tolist(), clock]
            asked = leg.take(clock, inclusive=True)
            yield [Sample(leg.time(clock), mode, place, False), *(Sample(time, mode, place, True) for time in asked)]
            if not leg.waiting:
                return mode, state
            place, following, is_blurred = yield from self._arc(leg, mode, state, clock)
            state, clock = np.array(place[:-1]), place[-1]
            if not leg.waiting:
                return mode, state
            yield [Sample(leg.time(clock), mode, place, False)]
            if following is None:
                return mode, state
            recent.append((clock, is_blurred))
            share = _CROWDED_IF_BLURRED if all(blurred for _, blurred in recent) else _CROWDED
            if len(recent) == _CROWD and clock - recent[0][0] <= share * clock:
                raise Stopped(clock, "events or switchings pile up")
            instant = following

    def _arc(
        self, leg: "_Leg", mode: Mode, state: Floats, origin: float
    ) -> Generator[list[Sample], None, tuple[list[float], Instant | None, bool]]:
        """Yields samples, and returns the last place, the instant there unless the phase ends, and whether the
        solution stayed within rounding of a wall."""
        lookout, end = self._lookout(mode), leg.end()
        for solver in self._stepper(mode).steps(state, origin, end - origin):
            if not lookout.count and leg.waiting[0] > leg.time(origin + solver.t):
                continue
            path = partial(_place, solver.dense_output(), origin)
            exit = lookout.first_exit(path, solver.t_old, solver.t)
            if exit and origin + exit.time >= leg.duration * (1 - _SAME_MOMENT):  # the phase ends first
                exit = None
            asked = leg.take(origin + (exit.time if exit else solver.t), inclusive=False)
            if asked:
                places = np.transpose(path(leg.clock(np.array(asked)) - origin)).tolist()
                yield [Sample(time, mode, place, True) for time, place in zip(asked, places, strict=True)]
            if exit:
                is_blurred = lookout.is_blurred(path((solver.t_old + exit.time) / 2))
                if exit.wall is None:
                    return path(exit.time), self.automaton.resumption(mode.regime, mode.held), is_blurred
                return path(exit.time), self.automaton.meeting(mode, exit.wall), is_blurred
            if not leg.waiting:
                break
        return [*solver.y.tolist(), end], None, False


def _place(dense: Any, origin: float, time: Any) -> list[Any]:
    return [*dense(time), origin + time]


class _Leg(NamedTuple):
    """One phase of one period, and the times that still wait for a sample."""

    beginning: float
    speed: float
    duration: float
    waiting: deque[float]

    def time(self, clock: float) -> float:
        return self.beginning + self.speed * clock

    def clock(self, time: Any) -> Any:
        return (time - self.beginning) / self.speed

    def end(self) -> float:
        """A little past the last time, so that an event at that very time is seen."""
        return min(self.duration, self.clock(self.waiting[-1] * (1 + 8 * _SAME_MOMENT)))

    def take(self, clock: float, inclusive: bool) -> list[float]:
        limit, taken = self.time(clock) * (1 + (_SAME_MOMENT if inclusive else -_SAME_MOMENT)), []
        while self.waiting and self.waiting[0] <= limit:
            taken.append(self.waiting.popleft())
        return taken
