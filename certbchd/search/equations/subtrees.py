"""Branch and prune for a field without ranges, in subtrees that compiled code grows one from each open box."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...checker.equations.exclusion import KNOWN, NARROW, SHAVE, Boxes
from ...checker.equations.newton import FieldEquations
from ...core import limits
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats
from ...core.arithmetic.binary64.back_end import translate, work_space
from ..effort import Effort, Undecided
from ..writing import floats_text
from .growth import BATCH, HALTED, OPEN, RELATIONS, grow, level_order

# Sizes are fixed, so that the tree does not depend on who grows which part.
_FIRST_NODES, _SUBTREE_NODES = 2**8, 2**13
_SUBTREES_AT_ONCE = 512
_OPERATIONS_PER_CALL = 2**25  # between calls, time limits and interrupts take effect


class _Subtree(NamedTuple):
    nodes: np.ndarray
    first: np.ndarray  # each node's first child, or 0
    cuts: Floats
    kept: np.ndarray  # the boxes that shrinking nodes keep
    loose: np.ndarray  # the leaves that are open or halted
    boxes: np.ndarray  # and their boxes


def _shrinks(nodes: np.ndarray) -> Flags:
    return (nodes == -NARROW) | (nodes == -SHAVE)


class _Grower:
    def __init__(self, equations: FieldEquations, spans: Floats) -> None:
        conditions, self.spans = equations.field.conditions, spans
        outputs = [*equations.field.components, *(condition.expr for condition in conditions)]
        self.tapes = Tape(equations.names, outputs) if conditions else equations.values, equations.slopes
        self.relations = np.array([RELATIONS.index(condition.relation) for condition in conditions], np.int64)

    def subtrees(self, arithmetic: Arithmetic, most_nodes: int, roots: np.ndarray) -> tuple[np.ndarray]:
        size, faces = len(self.spans), 2 * len(self.spans) * BATCH
        tapes = [
            (*translate(tape), work_space(tape, rows), np.empty((rows, len(tape.outputs)), complex))
            for tape, rows in zip(self.tapes, (faces, BATCH), strict=True)
        ]
        shaving = np.empty((faces, size), complex), np.empty((faces, 3), np.int64), np.empty((faces, 2))
        scratch = np.empty((3, BATCH), np.int64), np.empty((BATCH, size), complex), np.empty((7, size, size))
        cost = 4 * faces * len(self.tapes[0].code) + BATCH * (len(self.tapes[1].code) + 3 * size**3)
        (nodes, first, stack), sizes = np.empty((3, most_nodes), np.int64), np.empty(3, np.int64)
        boxes, grown = np.empty((most_nodes, size), complex), np.empty(len(roots), object)
        tree = nodes, first, boxes, stack, sizes
        for index, root in enumerate(roots):
            nodes[0], first[0], boxes[0], stack[0], sizes[:] = OPEN, 0, root, 0, (1, 1, 0)
            while sizes[1]:
                limits.checkpoint()
                grow()(*tapes, self.relations, self.spans, tree, shaving, scratch, _OPERATIONS_PER_CALL // cost + 1)
            used, children = nodes[: sizes[0]].copy(), first[: sizes[0]].copy()
            splits, loose = used >= 0, np.flatnonzero(used <= OPEN)
            cuts = boxes[children[splits], used[splits]].imag.copy()
            grown[index] = _Subtree(used, children, cuts, boxes[children[_shrinks(used)]], loose, boxes[loose])
        return (grown,)


def _text(values: np.ndarray) -> str:
    """Boxes share most of their ends, so each number is written once."""
    distinct, places = np.unique(values.ravel(), return_inverse=True)
    return " ".join(np.array(floats_text(distinct).split(), object)[places].tolist())


class Forest:
    """`settle` looks for zeros in boxes, and says which of them lie where a known zero is unique."""

    def __init__(
        self, equations: FieldEquations, box: Boxes, effort: Effort, settle: Callable[[Floats, Floats], Flags]
    ) -> None:
        self.grower, self.effort, self.settle = _Grower(equations, np.maximum(box[1] - box[0], 1e-300)), effort, settle
        self.parts: list[_Subtree] = []
        self.links: list[tuple[np.ndarray, np.ndarray]] = []  # from leaves to their subtrees, or to 0 if known
        # The stack of loose leaves: their numbers, boxes, shares of the work, and whether they halted.
        self.leaves, self.boxes, self.shares = np.zeros(1, int), (box[0] + 1j * box[1])[None], np.ones(1)
        self.halted, self.count = np.zeros(1, bool), 0

    def begin(self) -> Boxes:
        """Grows a few nodes, and returns the boxes that stay open: a sample of where the search is hard."""
        self._grow(np.ones(1, bool), _FIRST_NODES)
        return self.boxes[~self.halted].real, self.boxes[~self.halted].imag

    def finish(self) -> bool:
        """False if some box is beyond help."""
        while len(self.leaves):
            # Zeros are settled in large batches, but soon enough to notice a search that cannot succeed.
            if self.halted.any() and (self.halted.all() or self.count > _SUBTREE_NODES):
                known = self.halted.copy()
                known[self.halted] = self.settle(self.boxes[self.halted].real, self.boxes[self.halted].imag)
                self.links.append((self.leaves[known], np.zeros(known.sum(), int)))
                self._drop(known)
                chosen = self.halted
            else:
                chosen = ~self.halted
                chosen[np.flatnonzero(chosen)[:-_SUBTREES_AT_ONCE]] = False
            if chosen.any() and not self._grow(chosen, _SUBTREE_NODES):
                return False
            self.effort.progress("searching", 1 - float(self.shares.sum()))
        return True

    def _drop(self, gone: Flags) -> None:
        stack = self.leaves, self.boxes, self.shares, self.halted
        self.leaves, self.boxes, self.shares, self.halted = (column[~gone] for column in stack)

    def _grow(self, chosen: Flags, most_nodes: int) -> bool:
        (grown,) = self.effort.context().map(self.grower.subtrees, most_nodes, self.boxes[chosen], heavy_rows=True)
        starts = (self.count + np.cumsum([0, *(len(part.nodes) for part in grown)])).tolist()
        if self.count:
            self.links.append((self.leaves[chosen], np.array(starts[:-1])))
        self.count, shares = starts.pop(), self.shares[chosen]
        if self.count * max(self.boxes.shape[1], 8) > limits.BOX_NUMBERS:
            raise Undecided(f"no proof within {self.count:,} boxes; shrink the region or leave the claim more margin")
        self._drop(chosen)
        stack = [(self.leaves, self.boxes, self.shares, self.halted)]
        for part, start, share in zip(grown, starts, shares, strict=True):
            part.first[part.first > 0] += start
            self.parts.append(part)
            if count := len(part.loose):
                halted = part.nodes[part.loose] == HALTED
                stack.append((part.loose + start, part.boxes, np.full(count, share / (count + 1)), halted))
        self.leaves, self.boxes, self.shares, self.halted = map(np.concatenate, zip(*stack, strict=True))
        return not any(part.nodes[0] == HALTED for part in grown)

    def json(self) -> dict[str, Any]:
        nodes, first, cuts, kept = (np.concatenate([part[column] for part in self.parts]) for column in range(4))
        for leaves, targets in self.links:
            nodes[leaves], first[leaves] = np.where(targets, OPEN, -KNOWN), targets
        order = np.empty(np.count_nonzero(nodes != OPEN), np.int64)
        level_order()(nodes, first, order)

        def listed(items: np.ndarray, owners: Flags) -> np.ndarray:
            return items[(np.cumsum(owners) - 1)[order[owners[order]]]]

        kept = listed(kept, _shrinks(nodes))
        ends = np.stack([kept.real, kept.imag], 1)
        return {"nodes": _text(nodes[order]), "cuts": _text(listed(cuts, nodes >= 0)), "boxes": _text(ends)}
