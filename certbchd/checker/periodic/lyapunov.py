"""Stability on a whole piece of the ranges, by a Lyapunov matrix that moves with the parameters' offset δ.

Theorem (Stein). Let M be the monodromy matrix, T regular, and B = T⁻¹·M·T. If P and S = P − Bᵀ·P·B are positive
definite, then every multiplier lies inside the unit circle: B·v = λ·v gives (1 − |λ|²)·v*·P·v = v*·S·v.

Here P = I + Σ P_k·δ_k. A *pencil* is a set of matrices level + Σ slope_k·δ_k with interval coefficients. Each Taylor
step's derivative lies in one by the mean value theorem, and so do M and S. What the parameters do to the first order,
such as turning a lightly damped pair along the unit circle, thus cancels in S.

Lemma (corners). For fixed coefficients, vᵀ·S·v is affine in δ. So it is positive on the piece if it is at the corners.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.arithmetic import Arithmetic, Floats, Intervals, concatenate
from ...core.arithmetic.matrices import inverse, is_definite, rough_inverse
from ...core.errors import require
from ...core.flow.instants import Automaton
from ...core.flow.jets import with_block
from ...core.flow.plans import enclosed
from .shooting import Aim, Shot

MOST_PARAMETERS = 10  # there are 2 to this many corners


def _combined(slopes: Intervals, weights: Intervals) -> Intervals:
    """Σ slope_k·weight_k, for slopes (…, k, n, n)."""
    *batch, count, size, _ = slopes.shape
    return (weights[None] @ slopes.reshape(*batch, count, size * size)).reshape(*batch, size, size)


class Pencils(NamedTuple):
    """A sequence of them: `level` is (pencil, n, n), and `slopes` (pencil, k, n, n)."""

    level: Intervals
    slopes: Intervals
    offsets: Intervals  # δ

    def rows(self, chosen: slice) -> Pencils:
        return Pencils(self.level[chosen], self.slopes[chosen], self.offsets)

    def transposed(self) -> Pencils:
        return Pencils(self.level.transposed(), self.slopes.transposed(), self.offsets)

    def __sub__(self, other: Pencils) -> Pencils:
        return Pencils(self.level - other.level, self.slopes - other.slopes, self.offsets)

    def __matmul__(self, other: Pencils) -> Pencils:
        """The terms of the second order go into the level."""
        second = _combined(self.slopes, self.offsets) @ _combined(other.slopes, self.offsets)
        slopes = self.slopes @ other.level[:, None] + self.level[:, None] @ other.slopes
        return Pencils(self.level @ other.level + second, slopes, self.offsets)

    def is_definite(self) -> bool:
        """Whether vᵀ·S·v > 0 for each S of the first pencil and each real v ≠ 0, by the lemma."""
        corners, size = np.array(list(product(*zip(*self.offsets.bounds(), strict=True)))), self.level.shape[1]
        S = self.level + (corners @ self.slopes[0].reshape(-1, size * size)).reshape(-1, size, size)
        return bool(is_definite(S + S.transposed()).all())


def monodromy_pencil(automaton: Automaton, aim: Aim, shot: Shot, arithmetic: Arithmetic) -> Pencils:
    """M. A part that is no Taylor step has its block as the level, and no slopes."""
    course, offsets, (count, size) = aim.course(automaton, arithmetic), aim.offsets(arithmetic), aim.nodes.shape
    limits.at_most(count * size**2 * (size + len(offsets)), limits.SHOOTING_ENTRIES, "the number of second derivatives")
    errors = arithmetic.boxes(*shot.errors)
    A = Pencils(arithmetic.boxes(*shot.blocks), arithmetic.points(np.zeros((count, len(offsets), size, size))), offsets)
    for run in course.taylor_runs:
        identity = arithmetic.points(np.tile(np.eye(size).ravel(), (len(run.times), 1)))
        centres, boxes = (
            concatenate([own[run.nodes, :size], identity, own[run.nodes, size:]], 1)
            for own in (course.centres, course.boxes)
        )
        dynamics = automaton.once(with_block, run.mode.dynamics, size).at(enclosed(arithmetic, run.times))
        step, derivative = dynamics.linearised_step(centres, boxes, run.lengths, aim.plan.order)
        require(step.valid.all(), f"a step of phase {run.mode.regime.phase + 1} is not valid")
        # The solution's node is node + drift·δ + e. It and the centre lie in the box, where these derivatives hold.
        by_state, by_parameter = derivative[:, size:, :size], derivative[:, size:, size:]
        level = identity + step.change[:, size:] + by_state.times_vector(errors[run.nodes])
        slopes = (by_state @ aim.drifts[run.nodes] + by_parameter).transposed()
        A.level.data[run.nodes] = level.reshape(-1, size, size).transposed().data
        A.slopes.data[run.nodes] = slopes.reshape(-1, len(offsets), size, size).transposed().data
    while (count := len(A.level)) > 1:  # in pairs, which wraps less than one by one
        limits.checkpoint()
        paired, odd = A.rows(slice(1, count, 2)) @ A.rows(slice(0, count - 1, 2)), A.rows(slice(count // 2 * 2, count))
        A = Pencils(concatenate([paired.level, odd.level]), concatenate([paired.slopes, odd.slopes]), offsets)
    return A


def is_stable(M: Pencils, T: Floats, tilts: Floats) -> bool:
    """The theorem's hypotheses. P_k is the k-th of `tilts` plus its transpose."""
    arithmetic = M.level.arithmetic
    limits.at_most(len(tilts), MOST_PARAMETERS, "the number of ranges under a Lyapunov matrix")
    T_inverse = inverse(arithmetic.points(T[None]), rough_inverse(T[None]))  # undefined unless T is regular
    B = Pencils(T_inverse @ M.level @ T, T_inverse @ M.slopes @ T, M.offsets)
    halves = arithmetic.points(tilts[None])
    P = Pencils(arithmetic.points(np.eye(len(T))[None]), halves + halves.transposed(), M.offsets)
    S = P - B.transposed() @ (P @ B)
    return P.is_definite() and S.is_definite()
