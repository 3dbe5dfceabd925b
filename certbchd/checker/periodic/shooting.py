"""Periodic solutions by Krawczyk's test with multiple shooting.

With one node x_j for each step of the period, a periodic solution is a zero of G_j = φ_j(x_j) − x_{j+1}, indices
taken round. Write x_j = node_j + drift_j·δ + e_j, where δ is the parameters' offset from their centre, and let
|e| ≤ radii. If −C·G(e = 0) + (I − C·DG)·e lies strictly inside those bounds for a real matrix C, then for each δ there
is exactly one such zero, it lies in that set, and it depends continuously on δ.

Period means are further states that start from 0 in each step; time runs from 0 to 1, so their sum is the mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals, concatenate
from ...core.arithmetic.matrices import rough_inverse
from ...core.flow.steps import Dynamics
from ...core.flow.transport import Leg, Plan, midpoints
from ...core.problem.model import Model
from ...core.problem.parser import Formula, conditions_of

_BAND_ENTRIES = 2**17  # at the limit on unknowns, a whole interval matrix would take gigabytes


class Shots(NamedTuple):
    """One row for each piece of the parameters' ranges. The second axis of the floats is (lower, upper)."""

    exists: Flags
    errors: Floats  # e, for each node
    start: Floats
    monodromy: Floats
    means: Floats
    tube: Floats  # the solution over the whole period


class Shooting:
    def __init__(self, model: Model, means: Sequence[Sequence[Formula]] = ()) -> None:
        limits.at_most(len(means), limits.STATES, "the number of means")
        self.size, self.means = len(model.states), len(means)
        states = [*model.states, *(f"mean/{index}" for index in range(len(means)))]
        assert not model.extras
        self.legs = []
        for phase, (mode, fraction) in enumerate(zip(model.modes, [f.data for f in model.fractions], strict=True)):
            integrands = [mean[phase] for mean in means]
            rates = [model.period.expr * rate for rate in mode.components] + [formula.expr for formula in integrands]
            conditions = mode.conditions + conditions_of(integrands)
            self.legs.append(Leg(Dynamics(states, model.ranged, rates, conditions, self.size), fraction))

    def steps(
        self, arithmetic: Arithmetic, plan: Plan, nodes: Floats, errors: Intervals, lower: Floats, upper: Floats
    ) -> tuple[Flags, Intervals, Intervals, Intervals]:
        """For each step: its validity, the change of its node, and its derivative and tube on node + errors."""
        others = np.zeros((3, len(nodes), self.means + len(lower)))
        others[:, :, self.means :] = np.array([lower, upper, midpoints(lower, upper)])[:, None]
        points = arithmetic.points(np.concatenate([nodes, others[2]], 1))
        boxes = concatenate([errors + nodes, arithmetic.boxes(*others[:2])], 1)
        results, start = [], 0
        for leg, weights in zip(self.legs, plan.weights, strict=True):
            own, start = slice(start, start + len(weights)), start + len(weights)
            results.append(
                leg.dynamics.linearised_step(points[own], boxes[own], leg.steps(arithmetic, weights), plan.order)
            )
        valid = np.concatenate([step.valid for step, _ in results])
        parts = zip(*((step.change, slope, step.tube) for step, slope in results), strict=True)
        changes, derivatives, tubes = map(concatenate, parts)
        return valid, changes, derivatives, tubes

    def shoot(self, arithmetic: Arithmetic, plan: Plan, *pieces: Floats) -> Shots:
        """`pieces` are the arrays lower, upper, nodes, drifts and radii."""
        limits.at_most(
            sum(map(len, plan.weights)) * self.size, limits.SHOOTING_UNKNOWNS, "the number of steps times states"
        )
        rows = [self._shoot_piece(arithmetic, plan, *piece) for piece in zip(*pieces, strict=True)]
        return Shots(*map(np.array, zip(*rows, strict=True)))

    def _shoot_piece(
        self,
        arithmetic: Arithmetic,
        plan: Plan,
        lower: Floats,
        upper: Floats,
        nodes: Floats,
        drifts: Floats,
        radii: Floats,
    ) -> tuple:
        count, size = nodes.shape
        following = np.arange(1 - count, 1)
        allowed = arithmetic.boxes(-radii, radii)
        reach, start = allowed, arithmetic.points(nodes[0])
        if len(lower):
            offsets = arithmetic.boxes(lower, upper) - midpoints(lower, upper)
            drifted = arithmetic.points(drifts).times_vector(offsets)
            reach, start = reach + drifted, start + drifted[0]
        valid, changes, derivatives, tubes = self.steps(arithmetic, plan, nodes, reach, lower, upper)
        by_state = derivatives[:, :, :size]

        gaps = changes[:, :size] + (arithmetic.points(nodes) - nodes[following])
        gains = changes[:, size:]
        if len(lower):
            along = by_state @ drifts + derivatives[:, :, size:]
            gaps = gaps + (along[:, :size] - drifts[following]).times_vector(offsets)
            gains = gains + along[:, size:].times_vector(offsets)
        blocks = by_state[:, :size]
        inverse = rough_inverse(cyclic_matrix(blocks.middle())[None])[0]
        height = _BAND_ENTRIES // nodes.size

        @lru_cache(maxsize=1)
        def band(top: int) -> tuple[Intervals, Intervals]:
            """Some rows of C·G and of I − C·DG. Block column j of C·DG is C_j·A_j − C_{j−1}."""
            rows = arithmetic.points(inverse[top : top + height])
            columns = Intervals(arithmetic, rows.data.reshape(-1, count, size).swapaxes(0, 1))
            product = columns @ blocks - columns[np.arange(-1, count - 1)]
            product = Intervals(arithmetic, product.data.swapaxes(0, 1)).reshape(*rows.shape)
            return rows.times_vector(gaps.reshape(-1)), np.eye(len(rows), nodes.size, top) - product

        def image(errors: Intervals) -> Intervals:
            bands = map(band, range(0, nodes.size, height))
            parts = [contraction.times_vector(errors.reshape(-1)) - newton for newton, contraction in bands]
            return concatenate(parts).reshape(count, size)

        # Past an invalid step nothing is known, and the matrices are the costly part.
        errors = image(allowed) if valid.all() else allowed * np.nan
        exists = (errors.magnitude() < radii).all()
        errors = image(errors) if exists else errors

        start, means = start + errors[0], gains[0]
        if self.means:
            means = (gains + by_state[:, size:].times_vector(errors)).transposed().times_vector(np.ones(count))
        least, most = tubes[:, :size].bounds()
        tube = least.min(0), most.max(0)
        return exists, errors.bounds(), start.bounds(), _chain(blocks).bounds(), means.bounds(), tube


shooting_for = lru_cache(maxsize=4)(Shooting)  # the search and the check, or many certificates, compile a model once


def cyclic_matrix(blocks: Floats) -> Floats:
    """DG, for the steps' derivatives."""
    count, size, _ = blocks.shape
    matrix, own = np.zeros((count, size, count, size)), np.arange(count)
    matrix[own, :, own] = blocks
    matrix[own, :, own + 1 - count] -= np.eye(size)
    return matrix.reshape(count * size, -1)


def _chain(blocks: Intervals) -> Intervals:
    """The last block times … times the first, in pairs, which wraps far less than one by one."""
    while len(blocks) > 1:
        even = len(blocks) - len(blocks) % 2
        blocks = concatenate([blocks[1:even:2] @ blocks[0:even:2], blocks[even:]])
    return blocks[0]
