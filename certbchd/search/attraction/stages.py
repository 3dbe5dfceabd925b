"""The subdivision with which one stage of a transport carries its source into its target."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...checker.attraction.transport import CARRIED, Carried, Stage
from ...checker.equations.exclusion import Boxes
from ...checker.regions.signs import OUTSIDE, SignTest
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.flow.transport import midpoints
from ..frontier import Frontier, Splitter
from ..periodic.carriers import Carrier
from ..periodic.cells import overestimates

_BATCH = 192  # so many boxes cost the compiled arithmetic little more than one
_ARRIVES, _MISSES = 0.99, 0.97


class Missed(Exception):
    """Solutions from these points do not reach the target."""

    def __init__(self, points: Floats) -> None:
        self.points = points


def _worst_strands(carried: Carried) -> np.ndarray:
    """For each box, the strand that reaches farthest."""
    worst, order = np.zeros(len(carried.valid), int), np.argsort(carried.reach, kind="stable")
    worst[carried.boxes[order]] = order
    return worst


class _Probe:
    def __init__(self, stage: Stage, is_trap: bool) -> None:
        self.stage, self.is_trap = stage, is_trap

    def probe(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[np.ndarray, ...]:
        """How far each box reaches, which is 1 at the target's edge; its variables' shares of the blame; and how far
        its centre surely does."""

        def derivative(lower: Floats, upper: Floats) -> tuple[Flags, Intervals]:
            smaller = self.stage.carry(arithmetic, level, lower, upper)
            return smaller.valid, smaller.slopes[_worst_strands(smaller)]

        carried = self.stage.carry(arithmetic, level, lower, upper)
        worst, reach = _worst_strands(carried), carried.largest(carried.reach)
        scores = overestimates(derivative, carried.valid, carried.slopes[worst], lower, upper)
        # Where solutions part, all that helps is an image that is smaller in every way.
        parted = carried.valid & ~carried.is_smooth
        scores[parted] = (carried.slopes[worst].magnitude().sum(1) * (upper - lower))[parted]
        least, most = carried.centres[worst].bounds()
        centres = np.where(carried.is_smooth, np.nan_to_num(np.maximum(least, -most)).max(1), 0.0)
        return np.maximum(reach, self.stage.lipschitz(carried)) if self.is_trap else reach, scores, centres


def cover(
    carrier: Carrier, stage: Stage, root: Boxes, tolerance: float, is_first: bool, most_boxes: float, expected: int
) -> tuple[dict[str, Any], int] | None:
    """The tree and its number of leaves, at which `expected` guesses; None past `most_boxes`. Raises Missed."""
    effort, size, frontier = carrier.effort, carrier.size, Frontier(*root)
    probe, splitter = _Probe(stage, stage.source is stage.target), Splitter(*root, resolution=2.0**-20)
    region, cost = SignTest([], carrier.claim.region), carrier.cost(stage.plan) * stage.periods * stage.degree**2
    # Shorter steps than accuracy asks for are tighter on wide boxes, and cost no more than a cut.
    spare = int(not carrier.simulator.switches and stage.degree == 1)
    share = min(1.0, 8 / np.abs(np.linalg.inv(stage.target.axes) * carrier.scale).sum(1).max())  # by the thinnest side
    levels, leaves, surveyed = np.zeros(1, int), 0, -4
    while len(frontier):
        if leaves + len(frontier) > most_boxes:
            return None
        lower, upper = frontier.lower, frontier.upper
        centres = midpoints(lower, upper)
        centres[:, :size] = centres[:, :size] @ stage.source.axes.T + stage.source.origin
        needed, matters = np.ones((2, len(lower)), bool)
        if is_first and carrier.claim.region.where:
            arithmetic = effort.context().arithmetic
            needed, matters = (
                ~region.outside(arithmetic.boxes(lower, upper)),
                ~region.outside(arithmetic.points(centres)),
            )
        if frontier.depth >= surveyed + 4:  # in between, a box takes its parent's
            levels, surveyed = (
                carrier.levels(stage.plan, centres, tolerance, 10, min(stage.periods, 2), share),
                frontier.depth,
            )
        failed, levels = needed & matters & (levels < 0), np.maximum(levels, 0)
        nodes, reach, scores = np.full(len(lower), -OUTSIDE), np.zeros(len(lower)), np.zeros(lower.shape)
        for level in range(levels.max() + 1 + spare):
            if len(chosen := np.flatnonzero(needed & (levels <= level) & (level <= levels + spare))):
                context = effort.context(cost * len(chosen) * 2**level)
                reach[chosen], scores[chosen], own = context.map(probe.probe, level, lower[chosen], upper[chosen])
                nodes[chosen], needed[chosen] = -(CARRIED + level), ~(reach[chosen] < _ARRIVES)
                failed[chosen] |= (own > _MISSES) & matters[chosen]
        nodes[needed] = splitter.axes(lower, upper, scores)[needed]
        if (failed := needed & (failed | (nodes < 0))).any():
            raise Missed(centres[failed][:8])
        leaves += int((~needed).sum())
        parents = frontier.advance(nodes)
        # Where boxes are far too large, a few more cuts are cheaper than the integrations that would ask for them.
        excess = np.log2(np.median(np.minimum(reach[needed], 16))) if needed.any() else 0
        wanted = min(len(frontier) * 2 ** (excess * size / (1 + stage.degree)), _BATCH)
        while not leaves and 0 < 2 * len(frontier) <= min(max(wanted, expected / 3), most_boxes):
            scores, levels = scores[parents], levels[parents]
            scores[np.arange(len(scores)), nodes[parents]] /= 2.5
            if ((nodes := splitter.axes(frontier.lower, frontier.upper, scores)) < 0).any():
                parents = np.arange(len(frontier))
                break
            parents = frontier.advance(nodes)
        levels = levels[parents]
        effort.progress("carrying the region", frontier.done)
    return frontier.json(), leaves
