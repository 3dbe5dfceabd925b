"""Subdivisions. The checker cuts the box itself, so the leaves cover it by construction.

Nodes are listed level by level. A node k ≥ 0 cuts its box along variable k, at the next of `cuts`. A node −r hands
its box to rule r. If r is a shrinking rule, the next of `boxes` goes with it, and becomes the node's one child.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core import limits
from ..core.arithmetic import Flags, Floats
from ..core.errors import require
from ..core.problem.region import Region
from ..core.workers import Context
from .evidence import Node

_MOST_RULES = 256


@dataclass
class Subdivision:
    """The boxes handed to rules, in the order of their nodes. `kept` is the box itself unless the rule shrinks it."""

    rules: np.ndarray
    lower: Floats
    upper: Floats
    kept_lower: Floats
    kept_upper: Floats

    def by_rule(self) -> Iterator[tuple[int, Flags]]:
        for rule in np.flatnonzero(np.bincount(self.rules)).tolist():
            yield rule, self.rules == rule


def subdivide(
    tree: Node, lower: Floats, upper: Floats, shrinks: Callable[[np.ndarray], Flags] | None = None
) -> Subdivision:
    width = len(lower)
    # An end that overflows in binary64 is NaN, and no comparison would show a part of the box to be left out.
    require(np.isfinite([lower, upper]).all(), "the ends of the box cannot be enclosed in this arithmetic")
    values, cuts = tree["nodes"].floats(-1), tree["cuts"].floats(-1)
    tree.expect(((values == np.floor(values)) & (values > -_MOST_RULES) & (values < width)).all(), "known nodes")
    limits.at_most(len(values) * width, limits.BOX_NUMBERS, f"{tree.place}: the number of boxes times variables")
    nodes = values.astype(np.int64)
    splits = nodes >= 0
    shrinking = ~splits & shrinks(-nodes) if shrinks else np.zeros(len(nodes), bool)
    children = 2 * splits + shrinking
    first_child = np.cumsum(children) - children + 1
    # In a tree listed by levels every node but the root has one parent, which comes before it.
    is_tree = len(nodes) == 1 + children.sum() and (first_child[1:] > np.arange(1, len(nodes))).all()
    tree.expect(is_tree and len(cuts) == splits.sum(), "one node for each box and one cut for each split")

    boxes = np.empty((len(nodes), 2, width))
    boxes[0] = lower, upper
    if shrinks:
        kept = tree["boxes"].float_boxes(width)
        tree.expect(len(kept[0]) == shrinking.sum(), "one box for each shrinking node")
        boxes[first_child[shrinking], 0], boxes[first_child[shrinking], 1] = kept
    parents = np.flatnonzero(splits)
    axes, left = nodes[parents], first_child[parents]
    start = 0
    while start < len(parents):
        limits.checkpoint()
        # Every box before the first child of the first split not yet made is known.
        known = left[start]
        ready = slice(start, int(parents.searchsorted(known)))
        child = left[ready]
        boxes[child] = boxes[child + 1] = boxes[parents[ready]]
        boxes[child, 1, axes[ready]] = boxes[child + 1, 0, axes[ready]] = cuts[ready]
        start = ready.stop
    inside = (boxes[parents, 0, axes] <= cuts) & (cuts <= boxes[parents, 1, axes])
    require(inside.all(), f"{tree.place}: a cut lies outside its box")

    handed = boxes[~splits]
    kept_boxes = boxes[np.where(shrinking, first_child, np.arange(len(nodes)))[~splits]] if shrinks else handed
    return Subdivision(-nodes[~splits], handed[:, 0], handed[:, 1], kept_boxes[:, 0], kept_boxes[:, 1])


def require_all(holds: Flags, lower: Floats, upper: Floats, what: str) -> None:
    if not holds.all():
        first = int(np.argmin(holds))
        box = " × ".join(f"[{low}, {high}]" for low, high in zip(lower[first], upper[first], strict=True))
        require(False, f"{what} is not established on the box {box}")


def pieces(ranges: Region, evidence: Node, context: Context) -> list[tuple[Floats, Floats, Node]]:
    """Boxes that cover the parameters' ranges, each with its own evidence. Without ranges there is one, of no width."""
    if not ranges.names and evidence["partition"].value == {"nodes": "-1", "cuts": "", "boxes": ""}:
        return [(np.empty(0), np.empty(0), evidence["pieces"].items(1)[0])]  # as below, only quicker
    leaves = subdivide(evidence["partition"], *ranges.outer(context.arithmetic))
    return list(zip(leaves.lower, leaves.upper, evidence["pieces"].items(len(leaves.rules)), strict=True))
