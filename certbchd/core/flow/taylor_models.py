"""Boxes carried along a smooth flow as Taylor models of degree 2, which bend with it.

The image x(y) of each y in a box, whose offset from the box's centre is d, is kept as

    x(y) ∈ c + L·d + Q[d, d] + B·E,

with floats c, L, Q and B, and a box E. What a mean value form must count as error, Q keeps, so that E is of the third
order in the box's size and not of the second.

Theorem (Taylor). Let a step φ have the derivative A at c, and second derivatives in H on a box that holds c and every
x(y). With ℓ = L·d and ρ = Q[d, d] + B·E,  φ(c + ℓ + ρ) ∈ φ(c) + A·ℓ + ½·H[ℓ, ℓ] + (A + H[ℓ + ρ/2])·ρ.
Parameters count as states that do not move, and have no share in ρ.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra.calculus import jacobian
from ..algebra.expression import ZERO, total, variable
from ..arithmetic import Flags, Floats, Intervals, concatenate
from .plans import Leg, Plan, schedule
from .steps import Dynamics
from .transport import Transport


def with_slopes(leg: Leg) -> Leg:
    """The states followed by A, row by row. The derivative of this flow holds H."""
    own = leg.dynamics
    size, columns, slopes = len(own.states), own.columns, jacobian(own.rates, own.columns)
    names = [[f"{state}/by/{column}" for column in columns] for state in own.states]
    rates = [
        total([row[k] if k >= size else ZERO, *(row[j] * variable(names[j][k]) for j in range(size))])
        for row in slopes
        for k in range(len(columns))
    ]
    states = own.states + [name for row in names for name in row]
    return Leg(Dynamics(states, own.parameters, own.rates + rates, own.domain.conditions, size), leg.duration)


class TaylorModels:
    """They begin as the sets of a transport that has taken no step."""

    def __init__(self, starts: Transport) -> None:
        arithmetic, self.starts, self.size = starts.arithmetic, starts, starts.size
        d = self.offsets = starts.offsets[:, :-1]
        batch, width = d.shape
        least, most = (d[:, :, None] * d[:, None, :]).bounds()
        least = np.where(np.eye(width, dtype=bool), 0.0, least)  # squares are not negative
        self.products = arithmetic.boxes(least, most).reshape(batch, width * width)
        self.centre, self.linear = starts.centre, starts.slope[:, :, :-1]  # c, L
        self.quadratic: Floats = np.zeros((batch, self.size, width * width))  # Q
        self.basis: Floats = np.tile(np.eye(self.size), (batch, 1, 1))  # B
        self.error = starts.error[:, :, -1]  # E
        self.valid: Flags = np.ones(batch, bool)

    def offsets_in(self, left: Intervals) -> Intervals:
        """left·(x(y) − c)."""
        terms = ((self.linear, self.offsets), (self.quadratic, self.products), (self.basis, self.error))
        first, second, third = ((left @ matrix).times_vector(vector) for matrix, vector in terms)
        return first + second + third

    def follow(self, legs: Sequence[Leg], plan: Plan, periods: int) -> TaylorModels:
        """The legs come `with_slopes`."""
        for _ in range(periods):
            for dynamics, step in schedule(self.starts.arithmetic, legs, plan):
                if self.valid.any():
                    self._advance(dynamics, step, plan)
        return self

    @np.errstate(all="ignore")
    def _advance(self, dynamics: Dynamics, step: Intervals, plan: Plan) -> None:
        arithmetic, size, (batch, width) = self.starts.arithmetic, self.size, self.offsets.shape
        ell = (self.linear @ self.offsets[..., None])[..., 0]
        curve = (self.quadratic @ self.products[..., None])[..., 0]
        rho = curve + (self.basis @ self.error[..., None])[..., 0]
        c = arithmetic.points(self.centre)
        identity = arithmetic.points(np.tile(np.eye(size, width).ravel(), (batch, 1)))
        centres = concatenate([c, identity, arithmetic.points(self.starts.middle[:, size:])], 1)
        boxes = concatenate([(c + ell + rho).hull(c), identity, self.starts.parameters], 1)
        taken, derivative = dynamics.linearised_step(centres, boxes, step[np.zeros(batch, int)], plan.order)
        self.valid = self.valid & taken.valid
        change, a = taken.change[:, :size], (identity + taken.change[:, size:]).reshape(batch, size, width)
        h = derivative[:, size:].reshape(batch, size, width, width)

        whole = np.concatenate([self.linear, np.tile(np.eye(width)[size:], (batch, 1, 1))], 1)  # L, with the parameters
        linear = a @ whole
        bend = (whole.swapaxes(1, 2)[:, None] @ h @ whole[:, None]).reshape(batch, size, width * width)
        quadratic = a[:, :, :size] @ self.quadratic + bend * 0.5
        halfway = concatenate([ell + rho * 0.5, self.offsets[:, size:]], 1)
        tilt = h[:, :, :size].times_vector(halfway[:, None])  # H[ℓ + ρ/2]
        self.centre, self.linear, self.quadratic = self.centre + change.middle(), linear.middle(), quadratic.middle()
        fresh = change + (c - self.centre) + tilt.times_vector(curve)
        fresh = fresh + (linear - self.linear).times_vector(self.offsets)
        fresh = fresh + (quadratic - self.quadratic).times_vector(self.products)
        carried = (a[:, :, :size] + tilt) @ self.basis
        if plan.turning and size > 1:
            self.basis, back = self.starts.basis_along(carried.middle(), plan.turning)
            fresh, carried = back.times_vector(fresh), back @ carried
        self.error = fresh + carried.times_vector(self.error)
