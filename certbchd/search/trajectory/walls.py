"""Finding the first moment in a step at which a solution leaves its mode."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...core.algebra.expression import ZERO
from ...core.arithmetic import Floats
from ...core.flow.modes import Mode
from ..floats import compiled
from .rounding import noise_of

Path = Callable[[Any], list[Any]]  # from times in a step to places
_SHARES = np.linspace(0, 1, 9)
_MOST_CUTS = 4
_TOWARD_THE_START = 2.0 ** np.arange(-40, 1)


class Exit(NamedTuple):
    """`wall` is the one that is crossed. It is None if the solution has moved off a wall on which it lay."""

    time: float
    wall: int | None


class Lookout:
    def __init__(self, mode: Mode) -> None:
        # A solution that rests on a surface may leave it to either side.
        resting = [h for h, side in mode.sides.items() if not side and mode.regime.rate_of([h], mode.rates) != [ZERO]]
        walls = [*mode.walls, *resting, *(-h for h in resting)]
        self.exits = [*mode.exits, *([wall] for wall in range(len(mode.walls), len(walls)))]
        self.own, self.count, names = len(mode.walls), len(walls), mode.regime.names
        self._values, self._rates = (compiled(names, own) for own in (walls, mode.regime.rate_of(walls, mode.rates)))
        self._noise = noise_of(names, walls)

    def _sampled(self, path: Path, times: Floats) -> Floats:
        """(value or rate, wall, time)."""
        places, found = path(times), np.empty((2 * self.count, len(times)))
        for row, values in enumerate(self._values(places) + self._rates(places)):
            found[row] = values
        return found.reshape(2, self.count, -1)

    def is_blurred(self, place: list[float]) -> bool:
        """Whether rounding all but hides the distance to some wall."""
        return bool((np.abs(self._values(place)) < 1e3 * self._noise(place)).any())

    def first_exit(self, path: Path, first: float, last: float, depth: int = 0) -> Exit | None:
        """The step is cut until samples show each wall's course. Turning points near 0 then join the samples."""
        if not self.count:
            return None
        times = first + (last - first) * _SHARES
        (values, rates), gap = self._sampled(path, times), times[1] - first
        distances = np.minimum(np.abs(values[:, :-1]), np.abs(values[:, 1:]))
        moves = gap * np.maximum(np.abs(rates[:, :-1]), np.abs(rates[:, 1:]))
        surprises = np.abs(np.diff(values) - gap * (rates[:, :-1] + rates[:, 1:]) / 2)
        doubts = np.maximum(20 * surprises - moves, moves - np.ptp(values, axis=1)[:, None]) - distances
        if depth < _MOST_CUTS and (doubts > 0).any() and (doubts > 200 * self._noise(path(first))[:, None]).any():
            exits = (self.first_exit(path, low, high, depth + 1) for low, high in pairwise(times))
            return next(filter(None, exits), None)
        if turns := np.argwhere((rates[:, :-1] * rates[:, 1:] < 0) & (distances <= 2 * moves)).tolist():
            times = np.unique([*times, *(_zero(self._rates, wall, path, *times[k : k + 2]) for wall, k in turns)])
            values = self._sampled(path, times)[0]
        return None if (values > 0).all() else self._exit_among(path, times, values)

    def _exit_among(self, path: Path, times: Floats, values: Floats) -> Exit | None:
        first = times[0]
        noise = self._noise(path(first))[:, None]
        falls = np.argwhere((values[:, :-1] > 0) & (values[:, 1:] <= 0)).tolist()
        found = []
        for wall, k in falls:
            time = _zero(self._values, wall, path, *times[k : k + 2])
            passed = np.array(self._values(path(time))) <= noise[:, 0]
            passed[wall] = True
            is_real = values[wall, : k + 1].max() > noise[wall, 0] or values[wall, k:].min() < -noise[wall, 0]
            if is_real and any(wall in own and passed[own].all() for own in self.exits):
                found.append(Exit(time, wall if wall < self.own else None))
        for own in self.exits:
            outside = np.flatnonzero(_is_outside(values[own], noise[own]))
            if len(outside) and not any(exit.time <= times[outside[0]] for exit in found):
                early = first + (times[max(outside[0], 1)] - first) * _TOWARD_THE_START
                inside = np.flatnonzero(~_is_outside(self._sampled(path, early)[0, own], noise[own]))
                index = min(inside[-1] + 1, len(early) - 1) if len(inside) else 0
                found.append(Exit(early[index], None))
        return min(found, key=lambda exit: exit.time, default=None)


def _is_outside(values: Floats, noise: Floats) -> np.ndarray:
    return np.asarray((values < -2 * noise).all(0))


def _zero(function: Callable[[Any], list[Any]], index: int, path: Path, low: float, high: float) -> float:
    def value(time: float) -> float:
        found = function(path(time))[index]
        return 0.0 if math.isnan(found) else found

    if not np.sign(value(low)) * np.sign(value(high)) < 0:
        return low if abs(value(low)) < abs(value(high)) else high
    return brentq(value, low, high, xtol=1e-300, rtol=1e-15, disp=False)
