"""One validated Taylor step, for a batch of boxes.

Theorem (high-order enclosure). Let the field be analytic on a box Y, let c_k(z) be the k-th Taylor term over a step
h of the solution through z, and let  X + Σ_{0<k<p} c_k(X)·t^k + c_p(Y)·t^p  lie in the interior of Y for all t in
[0, 1]. Then every solution from X exists for the whole step, stays in that set, and ends in its value at t = 1:
until a solution first left Y, Taylor's formula would keep it in the interior.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from ..algebra.calculus import jacobian
from ..algebra.expression import ONE, ZERO, Expr, total, variable
from ..algebra.tape import Ode
from ..arithmetic import Flags, Intervals, concatenate
from ..problem.domain import Domain
from ..problem.parser import Condition, smooth

CLOCK = "phase/clock"  # the variable that stands for the time in a phase; no user can type this name
_ATTEMPTS = 3


@dataclass
class Step:
    """Of a batch. Nothing is known of a box that is not `valid`."""

    valid: Flags
    change: Intervals  # the end of the step minus its start
    tube: Intervals  # the solutions during the step
    last: Intervals  # c_p(Y)


class Dynamics:
    """z' = rates(z, p, clock). Derivatives of the flow are taken by the first `sensitive` states and by the parameters.

    A clock that occurs is integrated as one more state. Callers never see it: they say with `at` where it starts.
    """

    def __init__(
        self,
        states: Sequence[str],
        parameters: Sequence[str],
        rates: Sequence[Expr],
        conditions: Sequence[Condition],
        sensitive: int | None = None,
    ) -> None:
        self.states, self.parameters, self.rates = list(states), list(parameters), list(rates)
        self.columns = self.states[:sensitive] + self.parameters
        self.is_timed = any(CLOCK in expr.variables for expr in [*rates, *(c.expr for c in conditions)])
        self._moving = self.states + [CLOCK] * self.is_timed
        self.ode = Ode(self._moving + self.parameters, self.rates + [ONE] * self.is_timed)
        self.domain = Domain(self._moving + self.parameters, smooth(conditions))
        self._start: Intervals | None = None
        self._variational: list[tuple[Ode, np.ndarray, np.ndarray]] = []  # built on first use, and shared by `at`

    def at(self, clock: Intervals) -> Dynamics:
        """For steps that begin at these readings of the clock: one for all boxes, or one for each."""
        if not self.is_timed:
            return self
        started = copy(self)
        started._start = clock
        return started

    def with_clock(self, boxes: Intervals) -> Intervals:
        """The inputs of `ode` and `domain`."""
        if not self.is_timed:
            return boxes
        assert self._start is not None
        clock, size = self._start[np.arange(len(boxes)) % len(self._start), None], len(self.states)
        return concatenate([boxes[:, :size], clock, boxes[:, size:]], 1)

    def _variational_equation(self) -> tuple[Ode, np.ndarray, np.ndarray]:
        """The equation for z and the entries of ∂z/∂columns that are not always 0, their start, and their places."""
        size = len(self.states)
        slopes = jacobian(self.rates, self.states + self.parameters)
        entries: list[tuple[int, str]] = []
        rates = self.rates + [ONE] * self.is_timed
        for column in self.columns:
            source = (self.states + self.parameters).index(column)
            reached = [source]
            for j in reached:
                reached += [i for i in range(size) if slopes[i][j] is not ZERO and i not in reached]
            rows = [i for i in reached if i < size]
            entries += [(i, column) for i in rows]
            for i in rows:
                forcing = ZERO if source < size else slopes[i][source]
                rates.append(total([forcing, *(slopes[i][j] * variable(f"{j}/{column}") for j in rows)]))
        ode = Ode([*self._moving, *(f"{i}/{column}" for i, column in entries), *self.parameters], rates)
        start = np.array([self.states[i] == column for i, column in entries], float)
        places = np.full((size, len(self.columns)), len(entries))
        for index, (i, column) in enumerate(entries):
            places[i, self.columns.index(column)] = index
        return ode, start, places

    def step(self, boxes: Intervals, steps: Intervals, order: int) -> Step:
        """`boxes` holds states and then parameters. A step may be negative, or an interval of lengths."""
        whole, size = self._validated(self.ode, self.with_clock(boxes), steps, order), len(self.states)
        return Step(whole.valid, whole.change[:, :size], whole.tube[:, :size], whole.last[:, :size])

    def increment(self, boxes: Intervals, steps: Intervals, order: int) -> Intervals:
        """The Taylor polynomial's change, without its remainder."""
        terms = boxes.arithmetic.taylor(self.ode, self.with_clock(boxes).data, steps.data, order)[0]
        return Intervals(boxes.arithmetic, terms[:, : len(self.states)])

    def linearised_step(
        self, centres: Intervals, boxes: Intervals, steps: Intervals, order: int
    ) -> tuple[Step, Intervals]:
        """The change of `centres`, which lie in `boxes`; and the derivative on those (batch, states, columns)."""
        if not self._variational:
            self._variational.append(self._variational_equation())
        arithmetic, size, moving = boxes.arithmetic, len(self.states), len(self._moving)
        (ode, start, places), boxes = self._variational[0], self.with_clock(boxes)
        identity = arithmetic.points(start[None].repeat(len(boxes), 0))
        whole = self._validated(ode, concatenate([boxes[:, :moving], identity, boxes[:, moving:]], 1), steps, order)
        derivative = concatenate([identity + whole.change[:, moving:], arithmetic.points(np.zeros((len(boxes), 1)))], 1)
        last = whole.last[:, :size]
        change = self.increment(centres, steps, order) + last
        return Step(whole.valid, change, whole.tube[:, :size], last), derivative[:, places]

    def _validated(self, ode: Ode, boxes: Intervals, steps: Intervals, order: int) -> Step:
        arithmetic, size = boxes.arithmetic, len(ode.outputs)
        increment, sweep, last = (
            Intervals(arithmetic, x) for x in arithmetic.taylor(ode, boxes.data, steps.data, order)
        )
        polynomial = boxes[:, :size] + sweep
        valid = np.zeros(len(boxes), bool)
        unit = arithmetic.boxes(0.0, 1.0)
        pending: slice | np.ndarray = slice(None)
        for _ in range(_ATTEMPTS):
            with np.errstate(all="ignore"):
                lower, upper = polynomial[pending].bounds()
                room = 3 * last[pending].magnitude() + sweep[pending].magnitude() / 64
                room += 1e-14 * np.maximum(-lower, upper) + 1e-100
                lower, upper = lower - room, upper + room
            trial = concatenate([arithmetic.boxes(lower, upper), boxes[pending, size:]], 1)
            last.data[pending] = arithmetic.taylor(ode, trial.data, steps[pending].data, order)[2]
            tube = polynomial + unit * last
            reached_lower, reached_upper = tube[pending].bounds()
            inside = ((lower < reached_lower) & (reached_upper < upper)).all(1)
            own = trial if ode is self.ode else concatenate([trial[:, : len(self._moving)], trial[:, size:]], 1)
            valid[pending] = inside & self.domain.holds(own)
            pending = np.flatnonzero(~valid)
            if not len(pending):
                break
        return Step(valid, increment + last, tube, last)
