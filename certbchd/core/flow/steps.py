"""One validated Taylor step, for a batch of boxes.

Theorem (high-order enclosure). Let the field be analytic on a box Y, let c_k(z) be the k-th Taylor term over a step
h of the solution through z, and let  X + Σ_{0<k<p} c_k(X)·t^k + c_p(Y)·t^p  lie in the interior of Y for all t in
[0, 1]. Then every solution from X exists for the whole step, stays in that set, and ends in its value at t = 1:
until a solution first left Y, Taylor's formula would keep it in the interior.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra.calculus import jacobian
from ..algebra.expression import ZERO, Expr, total, variable
from ..algebra.tape import Ode
from ..arithmetic import Flags, Intervals, concatenate
from ..problem.domain import Domain
from ..problem.parser import Condition, smooth

_ATTEMPTS = 3


@dataclass
class Step:
    """Of a batch. Nothing is known of a box that is not `valid`."""

    valid: Flags
    change: Intervals  # the end of the step minus its start
    tube: Intervals  # the solutions during the step
    last: Intervals  # c_p(Y)


class Dynamics:
    """z' = rates(z, p). Derivatives of the flow are taken by the first `sensitive` states and by the parameters."""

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
        self.ode = Ode(self.states + self.parameters, rates)
        self.domain = Domain(self.states + self.parameters, smooth(conditions))

    @cached_property
    def _variational(self) -> tuple[Ode, np.ndarray, np.ndarray]:
        """The equation for z and the entries of ∂z/∂columns that are not always 0, their start, and their places."""
        size = len(self.states)
        slopes = jacobian(self.rates, self.states + self.parameters)
        entries: list[tuple[int, str]] = []
        rates = list(self.rates)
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
        ode = Ode([*self.states, *(f"{i}/{column}" for i, column in entries), *self.parameters], rates)
        start = np.array([self.states[i] == column for i, column in entries], float)
        places = np.full((size, len(self.columns)), len(entries))
        for index, (i, column) in enumerate(entries):
            places[i, self.columns.index(column)] = index
        return ode, start, places

    def step(self, boxes: Intervals, steps: Intervals, order: int) -> Step:
        """`boxes` holds states and then parameters."""
        return self._validated(self.ode, boxes, steps, order)

    def linearised_step(
        self, centres: Intervals, boxes: Intervals, steps: Intervals, order: int
    ) -> tuple[Step, Intervals]:
        """The change of `centres`, which lie in `boxes`; and the derivative on those (batch, states, columns)."""
        arithmetic, size = boxes.arithmetic, len(self.states)
        ode, start, places = self._variational
        identity = arithmetic.points(start[None].repeat(len(boxes), 0))
        whole = self._validated(ode, concatenate([boxes[:, :size], identity, boxes[:, size:]], 1), steps, order)
        derivative = concatenate([identity + whole.change[:, size:], arithmetic.points(np.zeros((len(boxes), 1)))], 1)
        increment = Intervals(arithmetic, arithmetic.taylor(self.ode, centres.data, steps.data, order)[0])
        last = whole.last[:, :size]
        return Step(whole.valid, increment + last, whole.tube[:, :size], last), derivative[:, places]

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
            own = trial if ode is self.ode else concatenate([trial[:, : len(self.states)], trial[:, size:]], 1)
            valid[pending] = inside & self.domain.holds(own)
            pending = np.flatnonzero(~valid)
            if not len(pending):
                break
        return Step(valid, increment + last, tube, last)
