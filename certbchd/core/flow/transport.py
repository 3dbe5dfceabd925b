"""Boxes carried through many maps, by Lohner's method against the wrapping effect.

The image x(y) of each y in a box with centre ȳ is kept as

    x(y) ∈ c + (S + B·E)·(y − ȳ, 1),

with a float centre c, float matrices S and B, and an interval matrix E. The last column of S is 0.

Theorem (mean value). Let a map φ be C¹ on a box that holds c and every x(y), with its derivative by the states in A
and that by the parameters in A_p. Then φ(x(y)) has the same form for any c', S' and regular B', with

    E' = B'⁻¹·(M − S') + (B'⁻¹·A·B)·E,   where   M = [A·S + A_p | φ(c) − c'].

B' is taken to turn with the flow, so that B'⁻¹·A·B is nearly triangular and E hardly wraps. S + B·E also encloses the
derivative of x(y), in all but its last column.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy

import numpy as np

from ..arithmetic import Arithmetic, Flags, Floats, Intervals, concatenate
from ..arithmetic.matrices import inverse, rough_inverse
from .plans import Leg, Plan, Stride, Turning, schedule

_FLATTEST = 0.01  # the volume that a free basis of unit vectors must span


def midpoints(lower: Floats, upper: Floats) -> Floats:
    return np.minimum(np.maximum(lower / 2 + upper / 2, lower), upper)


class Transport:
    """The images of origin + axes·y, for y in the boxes; the columns after the states are parameters.

    `scale` gives the states' typical sizes. Like every float matrix here, it affects only tightness.
    """

    _ROWS = ("middle", "parameters", "offsets", "centre", "slope", "error", "valid")

    def __init__(
        self, arithmetic: Arithmetic, lower: Floats, upper: Floats, origin: Floats, axes: Floats, scale: Floats
    ) -> None:
        self.arithmetic, self.scale = arithmetic, scale
        batch, width = lower.shape
        size = self.size = len(origin)
        self.middle = midpoints(lower, upper)  # ȳ
        boxes = arithmetic.boxes(lower, upper)
        self.parameters = boxes[:, size:]
        self.offsets = concatenate([boxes - self.middle, arithmetic.points(np.ones((batch, 1)))], 1)  # (y − ȳ, 1)
        start = arithmetic.points(axes).times_vector(self.middle[:, :size]) + origin
        self.centre = start.middle()  # c
        self.slope = np.zeros((batch, size, width + 1))  # S
        self.slope[:, :, :size] = axes
        self.basis: Floats | None = None  # B, or None for the identity
        no_error = arithmetic.points(np.zeros((batch, size, width)))
        self.error = concatenate([no_error, (start - self.centre)[..., None]], 2)  # E
        self.valid: Flags = np.ones(batch, bool)

    def rows(self, chosen: np.ndarray) -> Transport:
        part = copy(self)
        for name in self._ROWS:
            setattr(part, name, getattr(self, name)[chosen])
        part.basis = None if self.basis is None else self.basis[chosen]
        return part

    @staticmethod
    def joined(parts: Sequence[Transport]) -> Transport:
        whole = copy(parts[0])
        for name in Transport._ROWS:
            arrays = [getattr(part, name) for part in parts]
            setattr(whole, name, concatenate(arrays) if isinstance(arrays[0], Intervals) else np.concatenate(arrays))
        if any(part.basis is not None for part in parts):
            identities = [np.tile(np.eye(whole.size), (len(part.valid), 1, 1)) for part in parts]
            bases = [own if part.basis is None else part.basis for part, own in zip(parts, identities, strict=True)]
            whole.basis = np.concatenate(bases)
        return whole

    def linear_part(self, left: Intervals | None = None) -> Intervals:
        """S + B·E, or `left` times that."""
        if left is None:
            return self._times_basis(self.error) + self.slope
        return left @ self.slope + (left if self.basis is None else left @ self.basis) @ self.error

    def _times_basis(self, columns: Intervals) -> Intervals:
        return columns if self.basis is None else self.basis @ columns

    def enclosure(self) -> Intervals:
        spread = self.slope @ self.offsets[..., None] + self._times_basis(self.error @ self.offsets[..., None])
        return spread[..., 0] + self.centre

    @np.errstate(all="ignore")
    def centres_and_boxes(self) -> tuple[Intervals, Intervals]:
        """c, and a box that holds c and every x(y), each followed by the parameters. A failed box costs little."""
        lower, upper = self.enclosure().bounds()
        lower = np.where(self.valid[:, None], np.minimum(lower, self.centre), np.nan)
        boxes = concatenate([self.arithmetic.boxes(lower, np.maximum(upper, self.centre)), self.parameters], 1)
        return self.arithmetic.points(np.concatenate([self.centre, self.middle[:, self.size :]], 1)), boxes

    @np.errstate(all="ignore")
    def apply(self, change: Intervals, derivative: Intervals, turning: Turning) -> None:
        """The theorem, for φ(c) − c in `change` and [A | A_p] in `derivative`."""
        size = self.size
        by_state, by_parameter = derivative[:, :, :size], derivative[:, :, size:]
        new_centre = self.centre + change.middle()
        missed = change + (self.arithmetic.points(self.centre) - new_centre)  # φ(c) − c'
        moved = by_state @ self.slope[:, :, :-1]
        moved = concatenate([moved[:, :, :size], moved[:, :, size:] + by_parameter, missed[..., None]], 2)  # M
        new_slope = moved.middle()
        new_slope[:, :, -1] = 0
        fresh = moved - new_slope  # M − S'
        carried = by_state if self.basis is None else by_state @ self.basis  # A·B
        new_basis = None
        if turning and size > 1:
            new_basis, back = self.basis_along(carried.middle(), turning)
            fresh, carried = back @ fresh, back @ carried
        self.centre, self.slope, self.basis = new_centre, new_slope, new_basis
        self.error = fresh + carried @ self.error

    def basis_along(self, columns: Floats, turning: Turning) -> tuple[Floats, Intervals]:
        """B', and an enclosure of its inverse. In the states' units it is orthogonal, or else not too flat."""
        columns = np.clip(columns / self.scale[:, None], -1e100, 1e100)
        directions, triangle = np.linalg.qr(columns)
        guess = directions.swapaxes(1, 2)
        if turning == "freely":
            lengths = np.linalg.norm(columns, axis=1, keepdims=True)
            is_regular = np.abs(triangle.diagonal(0, 1, 2)[:, None] / lengths).prod(2, keepdims=True) > _FLATTEST
            directions = np.where(is_regular, columns / lengths, directions)
            guess = rough_inverse(directions)
        basis = directions * self.scale[:, None]
        return basis, inverse(self.arithmetic.points(basis), guess / self.scale)

    def take(self, strides: Iterable[Stride], plan: Plan) -> Transport:
        for dynamics, step in strides:
            if not self.valid.any():
                break
            steps = step[np.zeros(len(self.valid), int)]
            taken, derivative = dynamics.linearised_step(*self.centres_and_boxes(), steps, plan.order)
            self.valid = self.valid & taken.valid
            self.apply(taken.change, derivative, plan.turning)
        return self

    def follow(self, legs: Sequence[Leg], plan: Plan, periods: int = 1) -> Transport:
        for _ in range(periods):
            self.take(schedule(self.arithmetic, legs, plan), plan)
        return self
