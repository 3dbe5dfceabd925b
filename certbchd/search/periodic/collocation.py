"""Solutions of one smooth field as piecewise polynomials, by the compiled implicit integrator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...core import limits
from ...core.algebra.calculus import jacobian
from ...core.algebra.expression import ZERO, Expr
from ...core.algebra.tape import Tape
from ...core.arithmetic import Floats
from ..floats import constants_of

_MOST_STEPS = 5000
_WORK_PER_CALL = 2**22  # between calls, time limits and interrupts take effect


@cache
def _method(stages: int) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Values and slopes of the basis at Radau's nodes; and the modes in which Newton's matrix falls apart."""
    nodes = np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real)
    basis = np.eye(stages + 1)[:, 1:]
    values = chebyshev.chebval(nodes, basis).T - chebyshev.chebval(-1, basis)
    slopes = chebyshev.chebval(nodes, chebyshev.chebder(basis)).T
    shifts, vectors = np.linalg.eig(slopes @ np.linalg.inv(values))
    upper = shifts.imag > 0  # an even number of stages gives conjugate pairs only
    modes = np.linalg.inv(vectors)[upper], 2 * np.linalg.solve(values, vectors).T[upper]
    return np.ascontiguousarray([values, slopes]), shifts[upper], np.ascontiguousarray(modes)


@dataclass
class Path:
    """A solution from the time 0 to times[-1], which is less than was asked unless it `is_complete`."""

    times: Floats
    points: Floats  # (times, variables)
    terms: Floats  # of T_1, T_2, … on each step: (steps, stages, variables)
    derivative: Floats  # of the last point by the first, if it was asked for
    is_complete: bool

    def __call__(self, times: Floats) -> Floats:
        """(times, variables)."""
        if not len(self.terms):
            return self.points[np.zeros(len(times), int)]
        step = np.clip(np.searchsorted(self.times, times, "right") - 1, 0, len(self.terms) - 1)
        s = np.clip(2 * (times - self.times[step]) / (self.times[step + 1] - self.times[step]) - 1, -1, 1)
        degrees = np.arange(1, self.terms.shape[1] + 1)
        basis = np.cos(np.arccos(s)[:, None] * degrees) - (-1.0) ** degrees
        return self.points[step] + (basis[:, None] @ self.terms[step])[:, 0]


class Integrator:
    """Of z′ = rates, where the variables after the first `len(rates)` rest."""

    def __init__(self, names: Sequence[str], rates: Sequence[Expr]) -> None:
        slopes = jacobian(rates, names)
        places = [(i, j) for i, row in enumerate(slopes) for j, slope in enumerate(row) if slope is not ZERO]
        tape = Tape(names, [*rates, *(slopes[i][j] for i, j in places)])
        slots = tape.outputs[len(rates) :]
        self.size = len(names)
        self.program = (
            np.array(tape.code, np.int64).reshape(-1, 3),
            constants_of(tape),
            np.array(tape.outputs[: len(rates)], np.int64),
            np.array([(*place, slot) for place, slot in zip(places, slots, strict=True)], np.int64).reshape(-1, 3),
        )

    def _run(self, floor: Floats, tolerance: float, span: float, shortest: float, *arrays: Floats) -> None:
        from .radau import integrate

        size, stages, has_derivatives = self.size, arrays[2].shape[1], len(arrays[3])
        length = size * size if has_derivatives else size
        scratch = (
            np.zeros((size + len(self.program[0]), stages)),
            np.empty((4, stages, length)),
            np.empty(size),
            np.empty((stages // 2, size, size), complex),
            np.empty(length, complex),
            np.empty((stages // 2, size), np.int64),
        )
        limits.checkpoint()
        integrate()(*self.program, *_method(stages), floor, tolerance, span, shortest, *arrays, *scratch)

    def _steps_per_call(self, stages: int) -> int:
        return min(max(_WORK_PER_CALL // (stages * (self.size**2 + len(self.program[0]))), 1), 256)

    def follow(
        self, start: Floats, span: float, tolerance: float, floor: Floats, sensitive: bool = False, stages: int = 8
    ) -> Path:
        """Errors are relative to each variable's size plus its `floor`."""
        size, most = self.size, self._steps_per_call(stages)
        derivative = np.eye(size if sensitive else 0).ravel()
        points, lengths, terms = [start[None]], [np.zeros(1)], [np.empty((0, stages, size))]
        left, length = span, span
        while length > 0 and left > 0 and len(terms) * most < _MOST_STEPS:
            starts, tried, curves = np.empty((most + 1, size)), np.zeros(most + 1), np.empty((most, stages, size))
            starts[0], tried[0] = points[-1][-1], length
            self._run(floor, tolerance, left, 1e-14 * span, starts, tried, curves, derivative)
            count = min(int((tried > 0).sum()), most)
            points.append(starts[1 : count + 1])
            lengths.append(tried[:count])
            terms.append(curves[:count])
            left, length = left - tried[:count].sum(), tried[count]
        times = np.cumsum(np.concatenate(lengths))
        is_complete = bool(length == 0 or left <= 0)
        times[-1] = span if is_complete else times[-1]
        return Path(times, np.concatenate(points), np.concatenate(terms), derivative.reshape(-1, size), is_complete)

    def collocate(self, starts: Floats, lengths: Floats, floor: Floats, stages: int) -> Floats:
        """One step from each start, to full precision: its terms as in `Path`, with a NaN where it fails."""
        terms, most = np.zeros((len(starts), stages, self.size)), self._steps_per_call(stages)
        for first in range(0, len(starts), most):
            part = slice(first, first + most)
            self._run(floor, 1e-15, 0.0, 0.0, starts[part].copy(), lengths[part].copy(), terms[part], np.empty(0))
        return terms
