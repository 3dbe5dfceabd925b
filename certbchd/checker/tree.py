"""Subdivisions. The checker cuts the box itself, so the leaves cover it by construction.

A node k ≥ 0 *splits* its box along variable k, at the next of `cuts`, and has two children. A node −r *hands* its box
to rule r. If r is a shrinking rule, the next of `boxes` is *kept*, and is the box of the node's one child. Nodes are
listed level by level, and children in the order of their parents.

Lemma (coverage). Suppose that
  1. the nodes form a finite tree, whose root has the whole box;
  2. the children of a split have the two parts of its box, below and above a cut that lies in it.
Then each point of the whole box lies in a box handed to a rule, and outside the kept box if that rule shrinks.
Proof. From the root, step to a child whose box holds the point, while there is one. By 1 this ends, and by 2 not at a
split. So a rule must deal with all of its box, and a shrinking rule with all that it does not keep.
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
_LOWER, _UPPER = 0, 1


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


@dataclass
class _Tree:
    """One entry a node. The children of node i are the nodes from first_child[i] to before first_child[i + 1]."""

    nodes: np.ndarray
    is_split: Flags
    is_shrinking: Flags
    first_child: np.ndarray  # with one entry more

    def levels(self) -> Iterator[tuple[int, int]]:
        """Where each begins and ends. The children of one level are the next."""
        start, stop = 0, 1
        while start < stop:
            limits.checkpoint()
            yield start, stop
            start, stop = stop, int(self.first_child[stop])


def subdivide(
    evidence: Node, lower: Floats, upper: Floats, shrinks: Callable[[np.ndarray], Flags] | None = None
) -> Subdivision:
    # An end that overflows in binary64 is NaN, and no comparison would show a part of the box to be left out.
    require(np.isfinite([lower, upper]).all(), "the ends of the box cannot be enclosed in this arithmetic")
    cuts = evidence["cuts"].floats(-1)
    tree = _read_tree(evidence, len(lower), len(cuts), shrinks)
    boxes = np.empty((len(tree.nodes), 2, len(lower)))
    boxes[0] = lower, upper
    if shrinks:
        kept_lower, kept_upper = evidence["boxes"].float_boxes(len(lower))
        children = tree.first_child[np.flatnonzero(tree.is_shrinking)]
        evidence.expect(len(kept_lower) == len(children), "one box for each shrinking node")
        boxes[children, _LOWER], boxes[children, _UPPER] = kept_lower, kept_upper
    _cut_boxes(tree, cuts, boxes, evidence.place)

    handing = np.flatnonzero(~tree.is_split)
    handed = boxes[handing]
    kept = boxes[np.where(tree.is_shrinking[handing], tree.first_child[handing], handing)] if shrinks else handed
    return Subdivision(-tree.nodes[handing], handed[:, _LOWER], handed[:, _UPPER], kept[:, _LOWER], kept[:, _UPPER])


def _read_tree(evidence: Node, width: int, cut_count: int, shrinks: Callable[[np.ndarray], Flags] | None) -> _Tree:
    """Establishes 1."""
    values = evidence["nodes"].floats(-1)
    evidence.expect(((values == np.floor(values)) & (values > -_MOST_RULES) & (values < width)).all(), "known nodes")
    limits.at_most(len(values) * width, limits.BOX_NUMBERS, f"{evidence.place}: the number of boxes times variables")
    nodes = values.astype(np.int64)
    is_split = nodes >= 0
    is_shrinking = ~is_split & shrinks(-nodes) if shrinks else np.zeros(len(nodes), bool)
    first_child = np.cumsum(np.concatenate([[1], 2 * is_split + is_shrinking]))

    all_but_the_root_are_children = first_child[-1] == len(nodes)
    children_follow_parents = (first_child[:-1] > np.arange(len(nodes))).all()
    evidence.expect(
        all_but_the_root_are_children and children_follow_parents and cut_count == is_split.sum(),
        "one node for each box and one cut for each split",
    )
    return _Tree(nodes, is_split, is_shrinking, first_child)


def _cut_boxes(tree: _Tree, cuts: Floats, boxes: Floats, place: str) -> None:
    """Establishes 2, by filling in the boxes of the splits' children."""
    splits = np.flatnonzero(tree.is_split)
    axes = tree.nodes[splits]
    for level in tree.levels():  # whose own boxes are known by now
        here = slice(*splits.searchsorted(level))
        parent, axis, cut = splits[here], axes[here], cuts[here]
        below = tree.first_child[parent]
        above = below + 1
        boxes[below] = boxes[above] = boxes[parent]
        boxes[below, _UPPER, axis] = boxes[above, _LOWER, axis] = cut
    inside = (boxes[splits, _LOWER, axes] <= cuts) & (cuts <= boxes[splits, _UPPER, axes])
    require(inside.all(), f"{place}: a cut lies outside its box")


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
