"""The steps of SciPy's solvers through one mode. A place is the states and then the clock."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA, Radau

from ...core.algebra.calculus import flatten, jacobian
from ...core.arithmetic import Floats
from ...core.flow.modes import Mode
from ..floats import compiled
from .pulses import stops_for
from .rounding import NOISE, noise_of

# Each takes over where the one before it fails. The numbers are relative tolerances.
_SOLVERS = {DOP853: 1e-12, LSODA: 1e-12, Radau: 1e-10}
_TINIEST, _TINIEST_FROM_ZERO = 1e-200, 1e-60  # absolute tolerances; growth like t^n from 0 has no relative one
_REVIEW = 64  # steps between two looks at stiffness and progress
_STIFF = 0.5  # a step times the fastest rate; accuracy alone would keep it below this
_PATIENCE = 20_000  # steps of LSODA, whose formulas are unstable for fast ringing
_HUGE = 1e12


class Stopped(Exception):
    """The solution cannot be continued from this reading of the clock."""

    def __init__(self, clock: float, cause: str) -> None:
        self.clock, self.cause = clock, cause


class Stepper:
    """It remembers whether its mode is stiff, and how long a first step may be."""

    def __init__(self, mode: Mode) -> None:
        self.mode, self.names, regime = mode, mode.regime.names, mode.regime
        self._rates, self._noise = compiled(self.names, mode.rates), noise_of(self.names, mode.rates)
        self._beyond = compiled(self.names, regime.rates) if regime.rates != mode.rates else None
        self._stops = stops_for([*mode.rates, *mode.walls], float(regime.clock.duration))
        self._is_stiff, self._first_step = False, float(regime.clock.duration) / 64

    def rates(self, place: list[float]) -> list[float]:
        values = self._rates(place)
        # A branch need not be defined past its wall, but a step must reach across.
        return self._beyond(place) if self._beyond and math.isnan(sum(values)) else values

    @cached_property
    def _jacobian(self) -> Callable[[Any], list[Any]]:
        return compiled(self.names, flatten(jacobian(self.mode.rates, self.names[:-1])))

    def slopes(self, place: list[float]) -> Floats:
        values = np.array(self._jacobian(place), float).reshape(len(place) - 1, len(place) - 1)
        return np.where(np.isfinite(values), values, 0.0)

    def steps(self, start: Floats, origin: float, length: float) -> Iterator[Any]:
        """The solver after each step. Its time counts from the reading `origin`, which keeps short steps possible."""
        if not np.isfinite(self.rates([*start, origin])).all():
            raise Stopped(origin, "a rate is undefined")
        floor = np.where(start == 0, _TINIEST_FROM_ZERO, _TINIEST)
        now, state, step = 0.0, start, self._first_step
        for end in [*(stop for stop in self._stops - origin if 0 < stop < length), length]:
            for method in list(_SOLVERS)[self._is_stiff :]:
                for solver in self._run(method, origin, now, state, end, step, floor):
                    step = 2 * solver.step_size if solver.t < end else max(step, solver.step_size)
                    self._first_step = step if now == 0 else self._first_step
                    now, state = solver.t, solver.y.copy()
                    yield solver
                if now >= end:
                    break
            else:
                grew = np.abs(state).max() > _HUGE * min(1 + np.abs(start).max(), 1e200)
                cause = "the solution blows up" if grew else "a rate becomes infinite or undefined"
                raise Stopped(origin + now, cause)

    def _run(
        self, method: Any, origin: float, now: float, state: Floats, end: float, step: float, floor: Floats
    ) -> Iterator[Any]:
        """Until the end, or until this method is of no more use."""

        def rates(time: float, state: Floats) -> list[float]:
            return self.rates([*state.tolist(), origin + time])

        def slopes(time: float, state: Floats) -> Floats:
            return self.slopes([*state.tolist(), origin + time])

        def tolerances(time: float, state: Floats, step: float) -> Floats:
            """Errors are relative, down to what rounding the rates and the time leaves of a state."""
            place = [*state.tolist(), origin + time]
            memory = step if method is DOP853 else step / (1 + step * np.abs(slopes(time, state).diagonal()))
            return floor + self._noise(place) * memory / 64 + np.fmax(NOISE * time * np.abs(self.rates(place)), 0)

        step = min(step, end - now)
        atol = tolerances(now, state, step)
        options: dict[str, Any] = {"first_step": step} if method is DOP853 else {"jac": slopes}
        solver = method(rates, now, state, end, rtol=_SOLVERS[method], atol=atol, **options)
        count, reviewed = 0, now
        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t == solver.t_old:
                return
            yield solver
            count += 1
            if solver.status == "running" and (method is DOP853 or count % 16 == 0):
                atol[:] = tolerances(solver.t, solver.y, solver.step_size)  # in place, as the solver holds the array
            if count % _REVIEW == 0:
                if solver.t - reviewed < 1e-13 * solver.t or (method is LSODA and count > _PATIENCE):
                    return
                reviewed = solver.t
                if method is DOP853 and end - solver.t > 4 * _REVIEW * solver.step_size:
                    fastest = np.abs(np.linalg.eigvals(slopes(solver.t, solver.y))).max()
                    if fastest * solver.step_size > _STIFF:
                        self._is_stiff = True
                        return
