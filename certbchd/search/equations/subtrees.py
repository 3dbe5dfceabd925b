"""Branch and prune for a field without ranges, in subtrees that compiled code grows one from each open box."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...checker.equations.exclusion import COMBINATION, KNOWN, UNDECIDED, Boxes, lies_in, shrinks
from ...checker.equations.newton import FieldEquations
from ...core import limits
from ...core.algebra.calculus import flatten
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats
from ...core.arithmetic.binary64.back_end import translate, work_space
from ..effort import Effort, Undecided
from ..floats import approximate
from ..writing import floats_text
from .forms import is_quadratic
from .growth import BATCH, HALTED, OPEN, RELATIONS, grow, level_order

# Sizes are fixed, so that the tree does not depend on who grows which part.
_FIRST_NODES, _SUBTREE_NODES = 2**8, 2**13
_SUBTREES_AT_ONCE = 512
_OPERATIONS_PER_CALL = 2**25  # between calls, time limits and interrupts take effect
_MOST_HOPELESS, _WIDEST_HOPELESS, _MOST_HALTED = 16, 2.0**-6, 1024  # or else it is not just a few singular zeros


class _Subtree(NamedTuple):
    nodes: np.ndarray
    first: np.ndarray  # each node's first child, or 0
    cuts: Floats
    kept: np.ndarray  # the boxes that shrinking nodes keep
    weights: Floats  # of the combinations
    loose: np.ndarray  # the leaves that are open or halted
    boxes: np.ndarray  # and their boxes


def _shrinks(nodes: np.ndarray) -> Flags:
    return (nodes < 0) & (nodes > OPEN) & shrinks(-nodes)


class _Grower:
    def __init__(self, equations: FieldEquations, spans: Floats) -> None:
        conditions, self.spans = equations.field.conditions, spans
        outputs = [*equations.field.components, *(condition.expr for condition in conditions)]
        self.tapes = Tape(equations.names, outputs) if conditions else equations.values, equations.slopes
        self.relations = np.array([RELATIONS.index(condition.relation) for condition in conditions], np.int64)
        curvatures = equations.curvatures if is_quadratic(equations) else {}
        self.pairs = np.array(list(curvatures), np.int64).reshape(-1, 2)
        self.curvatures = approximate(flatten(list(curvatures.values()))).reshape(-1, len(spans))

    def subtrees(self, arithmetic: Arithmetic, most_nodes: int, roots: np.ndarray) -> tuple[np.ndarray]:
        size, faces = len(self.spans), 2 * len(self.spans) * BATCH
        tapes = [
            (*translate(tape), work_space(tape, rows), np.empty((rows, len(tape.outputs)), complex))
            for tape, rows in zip(self.tapes, (faces, 2 * BATCH), strict=True)
        ]
        shaving = np.empty((faces, size), complex), np.empty((faces, 3), np.int64), np.empty((faces, 2))
        columns = size + len(self.pairs)
        scratch = np.empty((3, BATCH), np.int64), np.empty((BATCH, size), complex), np.empty((7, size, columns + 1))
        weights = np.empty((most_nodes, size))
        quadratic = self.pairs, self.curvatures, np.empty((3, size * columns), complex), weights
        cost = 4 * faces * len(self.tapes[0].code) + BATCH * (len(self.tapes[1].code) + 3 * size**2 * columns)
        batches = _OPERATIONS_PER_CALL // cost + 1
        (nodes, first, stack), sizes = np.empty((3, most_nodes), np.int64), np.empty(3, np.int64)
        boxes, grown = np.empty((most_nodes, size), complex), np.empty(len(roots), object)
        tree = nodes, first, boxes, stack, sizes
        for index, root in enumerate(roots):
            nodes[0], first[0], boxes[0], stack[0], sizes[:] = OPEN, 0, root, 0, (1, 1, 0)
            while sizes[1]:
                limits.checkpoint()
                grow()(*tapes, self.relations, self.spans, tree, shaving, scratch, quadratic, batches)
            used, children = nodes[: sizes[0]].copy(), first[: sizes[0]].copy()
            splits, loose = used >= 0, np.flatnonzero(used <= OPEN)
            cuts = boxes[children[splits], used[splits]].imag.copy()
            kept, combined = boxes[children[_shrinks(used)]], weights[np.flatnonzero(used == -COMBINATION)]
            grown[index] = _Subtree(used, children, cuts, kept, combined, loose, boxes[loose])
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
        self.smooth = equations.smooth
        self.parts: list[_Subtree] = []
        self.links: list[tuple[np.ndarray, np.ndarray]] = []  # from leaves to their subtrees, or to minus a rule
        # The stack of loose leaves: their numbers, boxes, shares of the work, and whether they halted.
        self.leaves, self.boxes, self.shares = np.zeros(1, int), (box[0] + 1j * box[1])[None], np.ones(1)
        self.halted, self.count = np.zeros(1, bool), 0
        self.hopeless = np.empty((2, 0, len(box[0])))  # small boxes round the points that are beyond help

    def begin(self) -> Boxes:
        """Grows a few nodes, and returns the boxes that stay open: a sample of where the search is hard."""
        self._grow(np.ones(1, bool), _FIRST_NODES)
        return self.boxes[~self.halted].real, self.boxes[~self.halted].imag

    def finish(self) -> bool:
        """False if more is beyond help than a few small boxes."""
        while len(self.leaves):
            halted, arithmetic = self.boxes[self.halted], self.effort.context().arithmetic
            if self.smooth.conditions and not self.smooth.holds(arithmetic.boxes(halted.real, halted.imag)).all():
                return False  # the edge of a domain is seldom a single point
            if self.hopeless.size:
                self._close(lies_in(self.boxes.real, self.boxes.imag, (self.hopeless[0], self.hopeless[1])), UNDECIDED)
            if self.hopeless.size and self.halted.sum() > _MOST_HALTED:
                return False
            # Zeros are settled in large batches, but soon enough to notice a search that cannot succeed.
            if self.halted.any() and (self.halted.all() or self.count > _SUBTREE_NODES):
                known = self.halted.copy()
                known[self.halted] = self.settle(self.boxes[self.halted].real, self.boxes[self.halted].imag)
                self._close(known, KNOWN)
                chosen = self.halted
            else:
                chosen = ~self.halted
                chosen[np.flatnonzero(chosen)[:-_SUBTREES_AT_ONCE]] = False
            if chosen.any() and not self._grow(chosen, _SUBTREE_NODES):
                return False
            self.effort.progress("searching", 1 - float(self.shares.sum()))
        return True

    def _close(self, chosen: Flags, rule: int) -> None:
        self.links.append((self.leaves[chosen], np.full(chosen.sum(), -rule)))
        self._drop(chosen)

    def _give_up_on(self, box: np.ndarray) -> bool:
        """A box that is too small to cut. Its surroundings are given up too, and ever more if others follow nearby."""
        lower, upper = self.hopeless
        if lies_in(box.real[None], box.imag[None], (lower, upper))[0]:
            return True
        scale = np.maximum(np.minimum(self.grower.spans, 1.0), np.abs(box.real))
        gaps = (np.maximum(lower - box.real, box.imag - upper) / scale).max(1, initial=0.0)
        near = gaps < np.maximum(2.0**-20, 4 * ((upper - lower) / scale).max(1, initial=0.0))
        least, most = np.vstack([lower[near], box.real]).min(0), np.vstack([upper[near], box.imag]).max(0)
        room = max(((most - least) / scale).max(), 2.0**-22) * scale  # rounding blurs a double zero nearly so far
        self.hopeless = np.concatenate([self.hopeless[:, ~near], [[least - room], [most + room]]], 1)
        return self.hopeless.shape[1] <= _MOST_HOPELESS and (room <= _WIDEST_HOPELESS * scale).all()

    def _drop(self, gone: Flags) -> None:
        stack = self.leaves, self.boxes, self.shares, self.halted
        self.leaves, self.boxes, self.shares, self.halted = (column[~gone] for column in stack)

    def _grow(self, chosen: Flags, most_nodes: int) -> bool:
        roots = self.boxes[chosen]
        (grown,) = self.effort.context().map(self.grower.subtrees, most_nodes, roots, heavy_rows=True)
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
        stuck = [(root, part) for root, part in zip(roots, grown, strict=True) if part.nodes[0] == HALTED]
        return all(len(part.nodes) == 1 and self._give_up_on(root) for root, part in stuck)

    def json(self) -> dict[str, Any]:
        nodes, first, cuts, kept, weights = (np.concatenate([part[k] for part in self.parts]) for k in range(5))
        for leaves, targets in self.links:
            nodes[leaves], first[leaves] = np.where(targets > 0, OPEN, targets), np.maximum(targets, 0)
        order = np.empty(np.count_nonzero(nodes != OPEN), np.int64)
        level_order()(nodes, first, order)

        def listed(items: np.ndarray, owners: Flags) -> np.ndarray:
            return items[(np.cumsum(owners) - 1)[order[owners[order]]]]

        kept = listed(kept, _shrinks(nodes))
        ends = np.stack([kept.real, kept.imag], 1)
        tree = {"nodes": _text(nodes[order]), "cuts": _text(listed(cuts, nodes >= 0)), "boxes": _text(ends)}
        return tree | ({"weights": _text(listed(weights, nodes == -COMBINATION))} if len(weights) else {})
