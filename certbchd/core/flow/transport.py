"""Boxes carried through many validated steps, by Lohner's method against the wrapping effect.

For a box of starts y with centre ȳ, the matrix W = [∂x/∂y | x(ȳ) − centre] is kept as `slope + basis·error`, with
float matrices `slope` and `basis`. The basis turns with the flow, so the interval matrix `error` hardly wraps.
By the mean value theorem x(y) lies in centre + W·(y − ȳ, 1).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from .. import limits
from ..arithmetic import Arithmetic, Flags, Floats, Intervals, concatenate
from ..arithmetic.matrices import inverse
from ..errors import require
from ..numbers import floats_around
from ..problem.model import Model
from .steps import Dynamics


@dataclass(frozen=True)
class Plan:
    """How to integrate: each leg's duration is shared among its steps in proportion to whole weights."""

    order: int
    weights: tuple[tuple[int, ...], ...]
    turning: bool = True  # whether Transport's basis follows the flow; a flow that hardly rotates does better without

    def refined(self, level: int) -> Plan:
        """Each step halved `level` times."""
        limits.at_most(sum(map(len, self.weights)) * 2**level, limits.STEPS, "the number of steps")
        return replace(self, weights=tuple(tuple(w for w in leg for _ in range(2**level)) for leg in self.weights))


@dataclass(frozen=True)
class Leg:
    dynamics: Dynamics
    duration: fmpq

    def steps(self, arithmetic: Arithmetic, weights: Sequence[int]) -> Intervals:
        """They sum to the duration exactly."""
        unit = self.duration / sum(weights)
        return arithmetic.boxes(*np.array([floats_around(unit * weight) for weight in weights]).T)


def period_legs(model: Model, backward: bool = False) -> list[Leg]:
    """One period, in time that runs from 0 to 1, or from 1 to 0."""
    require(not model.extras, "this rule does not cover time, jumps, events or branches")
    speed, legs = -model.period.expr if backward else model.period.expr, []
    for phase, mode in enumerate(model.modes):
        share, pace = model.split_fraction(phase)
        legs.append(
            Leg(
                Dynamics(
                    model.states, model.ranged, [speed * pace * rate for rate in mode.components], mode.conditions
                ),
                share,
            )
        )
    return legs[::-1] if backward else legs


def schedule(arithmetic: Arithmetic, legs: Sequence[Leg], plan: Plan) -> Iterator[tuple[Dynamics, Intervals]]:
    for leg, weights in zip(legs, plan.weights, strict=True):
        steps = leg.steps(arithmetic, weights)
        for index in range(len(weights)):
            yield leg.dynamics, steps[index : index + 1]


def midpoints(lower: Floats, upper: Floats) -> Floats:
    return np.minimum(np.maximum(lower / 2 + upper / 2, lower), upper)


class Transport:
    """The solutions that start at origin + axes·y, for y in the boxes; the columns after the states are parameters.

    `scale` gives the states' typical sizes. Like every float matrix here, it affects only tightness.
    """

    def __init__(
        self, arithmetic: Arithmetic, lower: Floats, upper: Floats, origin: Floats, axes: Floats, scale: Floats
    ) -> None:
        self.arithmetic, self.scale = arithmetic, scale
        batch, width = lower.shape
        size = self.size = len(origin)
        self.middle = midpoints(lower, upper)
        boxes = arithmetic.boxes(lower, upper)
        self.parameters = boxes[:, size:]
        self.offsets = concatenate([boxes - self.middle, arithmetic.points(np.ones((batch, 1)))], 1)
        start = arithmetic.points(axes).times_vector(self.middle[:, :size]) + origin
        self.centre = start.middle()
        self.slope = np.zeros((batch, size, width + 1))
        self.slope[:, :, :size] = axes
        self.basis: Floats | None = None  # the identity
        self.error = concatenate(
            [arithmetic.points(np.zeros((batch, size, width))), (start - self.centre)[..., None]], 2
        )
        self.valid: Flags = np.ones(batch, bool)

    def linear_part(self, left: Intervals | None = None) -> Intervals:
        """W, or left·W."""
        if left is None:
            return self._in_states(self.error) + self.slope
        return left @ self.slope + (left if self.basis is None else left @ self.basis) @ self.error

    def _in_states(self, columns: Intervals) -> Intervals:
        return columns if self.basis is None else self.basis @ columns

    def enclosure(self) -> Intervals:
        spread = self.slope @ self.offsets[..., None] + self._in_states(self.error @ self.offsets[..., None])
        return spread[..., 0] + self.centre

    def follow(self, legs: Sequence[Leg], plan: Plan, periods: int = 1) -> Transport:
        for _ in range(periods):
            for dynamics, step in schedule(self.arithmetic, legs, plan):
                if not self.valid.any():
                    return self
                self.advance(dynamics, step, plan.order, plan.turning)
        return self

    @np.errstate(all="ignore")
    def advance(self, dynamics: Dynamics, step: Intervals, order: int, turning: bool = True) -> None:
        arithmetic, size = self.arithmetic, self.size
        lower, upper = self.enclosure().bounds()
        # The centre joins the box, as the mean value theorem is applied from there. A failed box costs little.
        lower = np.where(self.valid[:, None], np.minimum(lower, self.centre), np.nan)
        boxes = concatenate([arithmetic.boxes(lower, np.maximum(upper, self.centre)), self.parameters], 1)
        centres = arithmetic.points(np.concatenate([self.centre, self.middle[:, size:]], 1))
        taken, derivative = dynamics.linearised_step(centres, boxes, step[np.zeros(len(boxes), int)], order)
        self.valid = self.valid & taken.valid

        by_state = derivative[:, :, :size]
        centre = self.centre + taken.change.middle()
        missed = taken.change + (centres[:, :size] - centre)
        moved = by_state @ self.slope[:, :, :-1]
        moved = concatenate([moved[:, :, :size], moved[:, :, size:] + derivative[:, :, size:], missed[..., None]], 2)
        slope = moved.middle()
        slope[:, :, -1] = 0
        fresh, carried, basis = moved - slope, by_state if self.basis is None else by_state @ self.basis, None
        if turning and size > 1:
            rotation = np.linalg.qr(np.clip(carried.middle() / self.scale[:, None], -1e100, 1e100))[0]
            basis = rotation * self.scale[:, None]
            back = inverse(arithmetic.points(basis), rotation.swapaxes(1, 2) / self.scale)
            fresh, carried = back @ fresh, back @ carried
        self.centre, self.slope, self.basis, self.error = centre, slope, basis, fresh + carried @ self.error
