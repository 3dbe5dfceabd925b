"""One smooth arc of a solution in floats, up to the first wall that ends its mode: by SciPy, or compiled."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import DOP853, OdeSolution
from scipy.optimize import brentq

from ...core import limits
from ...core.algebra.calculus import flatten, jacobian
from ...core.algebra.expression import ONE
from ...core.arithmetic import Floats
from ...core.flow.modes import Mode
from ...core.flow.steps import CLOCK
from ..floats import compiled
from .collocation import Integrator, Path

_MOST_EVALUATIONS = 40_000
_SAMPLES = 9  # of the walls, in each step
_TOUCHING = 5e-9  # of a wall's range on an arc
ESCAPES = "the solution blows up, leaves the domain or turns too stiff"


class Halts(Exception):
    """A simulated solution cannot be continued. `time` is a reading of the clock, until a caller makes it a time."""

    def __init__(self, time: float, cause: str = ESCAPES) -> None:
        self.time, self.cause = time, cause


def _floor(start: Floats) -> Floats:
    """Below these sizes, errors need not shrink with the states."""
    return 1e-3 * np.where(start == 0, 1.0, np.minimum(np.abs(start) + 1e-6, 1.0))


def solve(
    rates: Callable[[float, Floats], Floats],
    start: Floats,
    first: float,
    last: float,
    tolerance: float,
    on_step: Callable[[Any], bool] = lambda solver: False,
) -> Floats:
    """The state at `last`, unless `on_step` ends the run earlier."""
    if not np.isfinite(rates(first, start)).all():
        raise Halts(first)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = DOP853(rates, first, start, last, rtol=tolerance, atol=tolerance * _floor(start))
        while solver.status == "running":
            limits.checkpoint()
            solver.step()
            if solver.status == "failed" or solver.nfev > _MOST_EVALUATIONS or not (np.abs(solver.y) < 1e100).all():
                raise Halts(solver.t)
            if on_step(solver):
                break
    return solver.y


@dataclass
class Arc:
    """From the clock's reading `first` to `last`, where the solution meets `wall`, if any."""

    field: FloatMode
    parameters: Floats
    first: float
    last: float
    wall: int | None
    dense: Callable[[Any], Floats]
    sizes: Floats  # of the states on it

    def at(self, clock: float) -> Floats:
        """The state; before the arc begins, as if its mode had held already."""
        size = len(self.sizes)
        if clock >= self.first:
            return self.dense(clock)[:size]
        return solve(
            self.field.rates_for(self.parameters, False), self.dense(self.first)[:size], self.first, clock, 1e-9
        )

    def states(self, clocks: Floats) -> Floats:
        """As `at`, with a row for each of some increasing clocks."""
        if clocks[0] < self.first or self.first == self.last:
            return np.array([self.at(clock) for clock in clocks])
        return self.dense(clocks)[: len(self.sizes)].T

    @cached_property
    def fastest_rates(self) -> Floats:
        """The Jacobian's spectral radius at some clocks from the first to the last."""
        clocks, size = np.linspace(self.first, self.last, 5), len(self.sizes)
        slopes = [
            self.field.linear([*x, *self.parameters, clock])[size:]
            for x, clock in zip(self.states(clocks), clocks, strict=True)
        ]
        return np.abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0).reshape(-1, size, size))).max(1)

    def grazing_clock(self) -> float | None:
        """Where the arc touches a wall that would end it, or meets its own wall almost flat, as far as floats tell."""
        if not self.field.mode.walls or self.first == self.last:
            return None
        clocks = np.linspace(self.first, self.last, 65)
        values, rates = self.field.walls(self.dense(clocks), self.parameters, clocks)
        if self.wall is not None and abs(rates[self.wall, -1]) < _TOUCHING**0.5 * np.abs(rates[self.wall]).max():
            return self.last
        for wall, k in np.argwhere((rates[:, :-1] < 0) & (rates[:, 1:] >= 0)).tolist():
            clock = self.field.zero(self.dense, self.parameters, 1, wall, *clocks[k : k + 2])
            there = self.field.walls(self.dense(clock), self.parameters, clock)[0]
            touched = there <= _TOUCHING * np.ptp(values, axis=1)
            ends_mode = any(wall in own and touched[own].all() for own in self.field.mode.exits)
            if ends_mode and abs(there[wall]) <= _TOUCHING * np.ptp(values[wall]):
                return clock
        return None


class FloatMode:
    """A mode's expressions as functions of a place: the states, the parameters and the clock."""

    def __init__(self, mode: Mode) -> None:
        names, self.mode, self.size = mode.regime.names, mode, len(mode.rates)
        self._plain = compiled(names, mode.rates)
        self.linear = compiled(names, [*mode.rates, *flatten(jacobian(mode.rates, names[: self.size]))])
        self._walls = compiled(names, mode.walls + mode.wall_rates)
        self._integrators: dict[bool, Integrator] = {}

    def rates_for(self, parameters: Floats, sensitive: bool) -> Callable[[float, Floats], Floats]:
        """Of the states and, if `sensitive`, of their derivative by the start."""
        size, given = self.size, parameters.tolist()

        def plain(clock: float, state: Floats) -> Floats:
            return np.array(self._plain([*state[:size], *given, clock]), float)

        def linear(clock: float, flat: Floats) -> Floats:
            values = np.array(self.linear([*flat[:size], *given, clock]), float)
            moved = values[size:].reshape(size, size) @ flat[size : size + size * size].reshape(size, size)
            return np.concatenate([values[:size], moved.ravel()])

        return linear if sensitive else plain

    def walls(self, states: Floats, parameters: Floats, clock: Any) -> Floats:
        """(value or rate, wall, ...)."""
        values = self._walls([*states[: self.size], *parameters, clock])
        return np.array(np.broadcast_arrays(*values, clock)[:-1], float).reshape(2, -1, *np.shape(clock))

    def run(
        self,
        state: Floats,
        parameters: Floats,
        first: float,
        last: float,
        tolerance: float,
        sensitive: bool,
        count_step: Callable[[], None],
    ) -> tuple[Arc, Floats, Floats | None]:
        """The arc, the state at its end, and the derivative of that for a fixed time; by SciPy."""
        size, own = self.size, self.rates_for(parameters, sensitive)
        start = np.concatenate([state, np.eye(size).ravel()]) if sensitive else state
        rates = own
        if self.mode.walls:  # integrating the walls too makes the steps short enough to see them turn

            def rates(clock: float, flat: Floats) -> Floats:
                trends = self._walls([*flat[:size], *parameters, clock])[len(self.mode.walls) :]
                return np.concatenate([own(clock, flat), trends])

            start = np.concatenate([start, np.abs(self.walls(state, parameters, first)[0]) + 1])
        times, pieces, sizes, met = [first], [], [np.abs(state)], []

        def on_step(solver: Any) -> bool:
            count_step()
            times.append(solver.t)
            pieces.append(solver.dense_output())
            if self.mode.walls and (found := self._first_exit(pieces[-1], parameters, *times[-2:])):
                met.append(found)
            sizes.append(np.abs(pieces[-1](met[0][0]) if met else solver.y)[:size])
            return bool(met)

        end = solve(rates, start, first, last, tolerance, on_step) if first < last else start
        dense = OdeSolution(times, pieces) if pieces else lambda clock: start
        last, wall = met[0] if met else (last, None)
        end = dense(last) if met else end
        arc = Arc(self, parameters, first, last, wall, dense, np.max(sizes, 0))
        return arc, end[:size], end[size : size + size * size].reshape(size, size) if sensitive else None

    def _path(self, place: Floats, span: float, tolerance: float, sensitive: bool, with_walls: bool) -> Path:
        """Its variables are the states, the walls' integrals if asked for, the clock if needed, and the parameters."""
        mode, (state, parameters, clock) = self.mode, (place[: self.size], place[self.size : -1], place[-1:])
        trends, is_timed = mode.wall_rates * with_walls, mode.dynamics.is_timed or with_walls
        if with_walls not in self._integrators:
            walls, model = [f"wall/{index}" for index in range(len(trends))], mode.regime.model
            names = [*model.states, *walls, *[CLOCK] * is_timed, *model.ranged]
            self._integrators[with_walls] = Integrator(names, [*mode.rates, *trends, *[ONE] * is_timed])
        levels = np.abs(self.walls(state, parameters, place[-1])[0]) + 1 if with_walls else []
        start = np.concatenate([state, levels, clock[: int(is_timed)], parameters])
        return self._integrators[with_walls].follow(start, span, tolerance, _floor(start), sensitive)

    def run_compiled(
        self, state: Floats, parameters: Floats, first: float, last: float, tolerance: float, sensitive: bool
    ) -> tuple[Arc, Floats, Floats | None]:
        """As `run`, by the implicit integrator. With walls, one pass finds the end and a second the derivative."""
        size, place, has_walls = self.size, np.array([*state, *parameters, first]), bool(self.mode.walls)
        path = self._path(place, last - first, tolerance, sensitive and not has_walls, has_walls)

        def dense(clock: Any) -> Floats:
            return path(np.atleast_1d(clock) - first)[:, :size].T.reshape(size, *np.shape(clock))

        exits = (self._first_exit(dense, parameters, *step) for step in pairwise(first + path.times) if has_walls)
        met = next(filter(None, exits), None)
        if not (met or path.is_complete):
            raise Halts(first + path.times[-1])
        last, wall = met or (last, None)
        end = dense(last) if met else path.points[-1, :size]
        sizes = np.maximum(np.abs(path.points[first + path.times <= last, :size]).max(0), np.abs(end))
        if not (sizes < 1e100).all():
            raise Halts(last)
        linear = self._path(place, last - first, tolerance, True, False) if sensitive and has_walls else path
        slope = linear.derivative[:size, :size] if sensitive else None
        return Arc(self, parameters, first, last, wall, dense, sizes), end, slope

    def zero(self, dense: Any, parameters: Floats, order: int, wall: int, low: float, high: float) -> float:
        """Of a wall's value, or for the order 1 of its rate, where that changes sign."""

        def value(clock: float) -> float:
            return self.walls(dense(clock), parameters, clock)[order, wall]

        return brentq(value, low, high, xtol=1e-17, rtol=1e-15) if value(low) * value(high) < 0 else high

    def _first_exit(self, dense: Any, parameters: Floats, first: float, last: float) -> tuple[float, int] | None:
        """The turning points of the walls join the samples, so that no brief crossing slips between two."""
        zero = partial(self.zero, dense, parameters)
        clocks = np.linspace(first, last, _SAMPLES)
        values, rates = self.walls(dense(clocks), parameters, clocks)
        # A wall can only pass through 0 and back between samples if it is no farther away than it moves.
        near = np.abs(values[:, :-1]) <= 2 * np.maximum(np.abs(rates[:, :-1]), np.abs(rates[:, 1:])) * np.diff(clocks)
        if turns := np.argwhere((rates[:, :-1] * rates[:, 1:] < 0) & near).tolist():
            clocks = np.unique([*clocks, *(zero(1, wall, *clocks[k : k + 2]) for wall, k in turns)])
            values, rates = self.walls(dense(clocks), parameters, clocks)
        falls = np.argwhere((values[:, :-1] > 0) & (values[:, 1:] <= 0)).tolist()
        duration = float(self.mode.regime.clock.duration)
        for clock, wall in sorted((zero(0, wall, *clocks[k : k + 2]), wall) for wall, k in falls):
            others = self.walls(dense(clock), parameters, clock)[0]
            others[wall] = 0
            if clock < duration * (1 - 1e-12) and any(
                wall in own and (others[own] <= 0).all() for own in self.mode.exits
            ):
                return clock, wall
        for own in self.mode.exits:  # left without ever having been inside, as from a tangent
            if (values[own, 1:] < 0).all() and (rates[own, -1] < 0).any():
                return first, own[int(values[own, 0].argmax())]
        return None


float_mode = lru_cache(maxsize=64)(FloatMode)  # claims on one model share their modes
