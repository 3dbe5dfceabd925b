"""How a period is cut into steps.

Each phase is a *leg*, with a clock that runs from 0 to the leg's duration. The duration is the phase's fraction if
that is rational, and otherwise 1. So the grid of steps is exact, and the same for every value of the parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np
from flint import fmpq

from .. import limits
from ..algebra.expression import Expr, substitute, total, variable
from ..arithmetic import Arithmetic, Intervals
from ..errors import require
from ..numbers import floats_around
from ..problem.model import Model
from .steps import CLOCK, Dynamics

Turning = bool | Literal["freely"]


class Crossing(NamedTuple):
    """In this leg, after so many of its steps, the solution goes on to this wall of its mode. All count from 0."""

    leg: int
    step: int
    wall: int


@dataclass(frozen=True)
class Plan:
    """How to integrate: each leg's duration is shared among its steps in proportion to whole weights."""

    order: int
    weights: tuple[tuple[int, ...], ...]
    # Whether Transport's basis follows the flow, staying orthogonal, or "freely" for as long as it stays regular.
    # A flow that hardly rotates does best without, and a focus with a free basis.
    turning: Turning = True
    crossings: tuple[Crossing, ...] = ()  # for shooting

    def refined(self, level: int) -> Plan:
        """Each step halved `level` times."""
        limits.at_most(sum(map(len, self.weights)) * 2**level, limits.STEPS, "the number of steps")
        return replace(self, weights=tuple(tuple(w for w in leg for _ in range(2**level)) for leg in self.weights))


class Clock:
    """A phase's clock. `pace` is the share of the period, and `speed` the time, that passes in one unit of it."""

    def __init__(self, model: Model, phase: int) -> None:
        self.duration, self.pace = model.split_fraction(phase)
        self.speed = model.period.expr * self.pace
        self.share = total(model.fractions[:phase]) + self.pace * variable(CLOCK)
        self._time = {model.time: model.period.expr * self.share} if model.time else {}

    def put_in(self, exprs: Sequence[Expr]) -> list[Expr]:
        """With the time written in terms of the clock."""
        return substitute(exprs, self._time) if self._time else list(exprs)


def enclosed(arithmetic: Arithmetic, values: Sequence[fmpq]) -> Intervals:
    return arithmetic.boxes(*np.array([floats_around(value) for value in values]).reshape(-1, 2).T)


def grid(duration: fmpq, weights: Sequence[int]) -> list[fmpq]:
    """The clock at each step's start, and at the end."""
    unit = duration / sum(weights)
    return [unit * passed for passed in accumulate(weights, initial=0)]


def lengths(arithmetic: Arithmetic, duration: fmpq, weights: Sequence[int]) -> Intervals:
    unit = duration / sum(weights)
    return enclosed(arithmetic, [unit * weight for weight in weights])


@dataclass(frozen=True)
class Leg:
    """A phase with one smooth field."""

    dynamics: Dynamics
    duration: fmpq


def period_legs(model: Model) -> list[Leg]:
    require(not model.is_hybrid, "this rule does not cover jumps, events or branches")
    legs = []
    for phase, mode in enumerate(model.modes):
        clock = Clock(model, phase)
        rates = [clock.speed * rate for rate in clock.put_in(mode.components)]
        conditions = [replace(condition, expr=clock.put_in([condition.expr])[0]) for condition in mode.conditions]
        legs.append(Leg(Dynamics(model.states, model.ranged, rates, conditions), clock.duration))
    return legs


Stride = tuple[Dynamics, Intervals]  # one step: the field from that step's start on, and its length


def schedule(arithmetic: Arithmetic, legs: Sequence[Leg], plan: Plan, backward: bool = False) -> Iterator[Stride]:
    """The steps in order, or in reverse order with negative lengths."""
    for leg, weights in list(zip(legs, plan.weights, strict=True))[:: -1 if backward else 1]:
        steps, times = lengths(arithmetic, leg.duration, weights), grid(leg.duration, weights)
        for index in range(len(weights))[:: -1 if backward else 1]:
            dynamics, step = leg.dynamics, steps[index : index + 1]
            if dynamics.is_timed:
                dynamics = dynamics.at(enclosed(arithmetic, [times[index + backward]]))
            yield dynamics, -step if backward else step
