"""The compiled loop of branch and prune. It takes boxes from a stack, a batch at a time.

Tapes run on the checker's own interpreter, so a natural enclosure here is the one that binary64 will find.
"""

from typing import Any

from numba import njit, types

from ...checker.equations import exclusion
from ...checker.equations.exclusion import COMBINATION, NARROW, NATURAL, NEWTON, SHAVE
from ...core.arithmetic.binary64 import machine
from ...core.arithmetic.binary64.compiler import Array, compiled, inlined, kernel, reads, writes
from . import pruning
from .pruning import (
    CONVERGES,
    EMPTY,
    SINGULAR,
    combine,
    cut_axis,
    cut_point,
    finest,
    lift,
    middle,
    newton,
    shorten,
    shrinkage,
    weakest_axis,
    width,
)

BATCH = 16
# Leaves that the checker does not know: one not looked at yet, and one that seems to hold a zero or is too small.
OPEN, HALTED = -100, -101
RELATIONS = ("nonzero", "positive", "nonnegative")
# A shrinking node costs the checker more than a cut, and must keep at most this share of the volume.
_NARROWED, _SHAVED = 0.25, 0.6
_SLAB_TRIALS = 5
_MOST_SINGULAR = (
    2**10
)  # with more such boxes a variable in one tree, cutting alone would have to follow a narrow valley
_run = machine.run()
_merged = njit(inline="always")  # a function compiled apart would optimise its own copy of `_run`
# A tape's program, its work space, and its results.
_TAPE = types.Tuple((*machine.PROGRAM, writes("float64", 3), writes("complex128", 2)))


@_merged
def _evaluate(tape: Any, boxes: Array) -> None:
    _run(tape[0], tape[1], tape[2], tape[3], boxes, tape[4], tape[5])


@inlined
def _copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@inlined
def _in_domain(values: Array, relations: Array, smooth: bool) -> bool:
    """`values` ends with one interval for each of the domain's conditions."""
    for k in range(len(relations)):
        x, relation = values[len(values) - len(relations) + k], relations[k]
        if not (x.real > 0.0 or (relation == 0 and x.imag < 0.0) or (relation == 2 and x.real == 0.0 and not smooth)):
            return False
    return True


@compiled
def _has_no_zero(values: Array, relations: Array) -> bool:
    found = False
    for k in range(len(values) - len(relations)):
        found |= (values[k].real > 0.0) | (values[k].imag < 0.0)
    return found and _in_domain(values, relations, False)


@_merged
def _shave(field: Any, relations: Array, boxes: Array, chosen: Array, kept: Array, spans: Array, scratch: Any) -> None:
    """Moves each face of `kept` in past a slab without a zero: a thin one first, and then by bisection."""
    probes, faces, ends = scratch  # a face is (box, axis, side), with its cut on trial and the nearest that failed
    count = 0
    for k in range(len(chosen)):
        for j in range(len(spans)):
            x = kept[k, j] = boxes[chosen[k], j]
            for side in range(2 if width(x) > finest(x, spans[j]) else 0):
                faces[count, 0], faces[count, 1], faces[count, 2] = k, j, side
                ends[count, 0] = shorten(x.imag - width(x) / 16 if side else x.real + width(x) / 16, width(x) / 64)
                ends[count, 1] = x.real if side else x.imag
                count += 1
    for step in range(_SLAB_TRIALS):
        for face in range(count):
            k, j, cut = faces[face, 0], faces[face, 1], ends[face, 0]
            _copy(boxes[chosen[k]], probes[face])
            probes[face, j] = (
                complex(cut, probes[face, j].imag) if faces[face, 2] else complex(probes[face, j].real, cut)
            )
        _evaluate(field, probes[:count])
        values, tried, count = field[5], count, 0
        for face in range(tried):
            k, j, side, cut, failed = faces[face, 0], faces[face, 1], faces[face, 2], ends[face, 0], ends[face, 1]
            if _has_no_zero(values[face], relations):
                kept[k, j] = complex(kept[k, j].real, cut) if side else complex(cut, kept[k, j].imag)
            elif step:
                failed = cut
            else:
                continue
            faces[count, 0], faces[count, 1], faces[count, 2] = k, j, side
            ends[count, 0], ends[count, 1] = cut_point(kept[k, j].imag if side else kept[k, j].real, failed), failed
            count += 1
    for k in range(len(chosen)):
        for j in range(len(spans)):
            kept[k, j] = complex(kept[k, j].real, max(kept[k, j].real, kept[k, j].imag))


@compiled
def _add_child(tree: Any, parent: int, node: int, box: Array) -> int:
    nodes, first, boxes, stack, sizes = tree
    child = sizes[0]
    if nodes[parent] == OPEN:
        nodes[parent], first[parent] = node, child
    nodes[child], first[child], stack[sizes[1]] = OPEN, 0, child
    sizes[0], sizes[1] = child + 1, sizes[1] + 1
    _copy(box, boxes[child])
    return child


@kernel(
    _TAPE,
    _TAPE,
    reads("int64"),
    reads("float64"),
    types.Tuple((writes("int64"), writes("int64"), writes("complex128", 2), writes("int64"), writes("int64"))),
    types.Tuple((writes("complex128", 2), writes("int64", 2), writes("float64", 2))),
    types.Tuple((writes("int64", 2), writes("complex128", 2), writes("float64", 3))),
    types.Tuple((reads("int64", 2), reads("float64", 2), writes("complex128", 2), writes("float64", 2))),
    types.int64,
    uses=[pruning, exclusion],
)
def grow(
    field: Any,
    slopes: Any,
    relations: Array,
    spans: Array,
    tree: Any,
    shaving: Any,
    scratch: Any,
    quadratic: Any,
    batches: int,
) -> None:
    """`tree` holds each node, its first child and its box; the stack; and counts of nodes, stack and singular boxes.

    `quadratic` holds the pairs of variables whose products occur, if the field is quadratic; their coefficients;
    space for `lift`; and each node's weights, if it is a COMBINATION.

    The stack is dropped when the tree is full, or when a box is too small to cut, which may end the whole search.
    """
    nodes, _, boxes, stack, sizes = tree
    probes, (batch, kept, matrices), size = shaving[0], scratch, len(spans)
    pairs, curvatures, lifted, weights = quadratic
    chosen, rows, axes = batch[0], batch[1], batch[2]
    for _round in range(batches):
        taken, stuck = min(sizes[1], BATCH), False
        if not taken:
            return
        sizes[1] -= taken
        for k in range(taken):
            chosen[k] = stack[sizes[1] + k]
            for j in range(size):
                x = probes[k, j] = boxes[chosen[k], j]
                centre = min(max(middle(x), x.real), x.imag)
                probes[taken + k, j] = complex(centre, centre)
        _evaluate(field, probes[: 2 * taken])
        values, left = field[5], 0
        for k in range(taken):
            if _has_no_zero(values[k], relations):
                nodes[chosen[k]] = -NATURAL
            else:
                _copy(probes[k], probes[left])
                chosen[left], rows[left], left = chosen[k], k, left + 1

        centres = left if len(pairs) else 0
        for k in range(centres):
            _copy(probes[taken + rows[k]], probes[left + k])
        _evaluate(slopes, probes[: left + centres])
        jacobians, unsettled = slopes[5], 0
        for k in range(left):
            node, box, smooth = chosen[k], boxes[chosen[k]], _in_domain(values[rows[k]], relations, True)
            centre_values = values[taken + rows[k]]
            axis = -1
            if smooth and len(pairs):
                lift(box, centre_values, jacobians[left + k], pairs, curvatures, lifted)
                if combine(lifted[0, : size + len(pairs)], lifted[1], lifted[2], matrices, weights[node]):
                    nodes[node] = -COMBINATION
                    continue
                axis = weakest_axis(box, matrices[6, 0], pairs, spans)
            _copy(box, kept[0])
            outcome = newton(box, centre_values, jacobians[k], spans, matrices, kept[0]) if smooth else -1
            sizes[2] += outcome == SINGULAR
            if outcome == EMPTY:
                nodes[node] = -NEWTON
            elif outcome == CONVERGES and node > 0:
                nodes[node] = HALTED
            elif shrinkage(box, kept[0], spans) < _NARROWED:
                _add_child(tree, node, -NARROW, kept[0])
            else:
                if axis < 0:
                    axis = cut_axis(box, centre_values, jacobians[k], smooth, spans, matrices[0, 0])
                chosen[unsettled], axes[unsettled] = node, axis
                unsettled += 1

        _shave(field, relations, boxes, chosen[:unsettled], kept, spans, shaving)
        for k in range(unsettled):
            node, box, axis = chosen[k], boxes[chosen[k]], axes[k]
            if shrinkage(box, kept[k], spans) < _SHAVED:
                _add_child(tree, node, -SHAVE, kept[k])
            elif axis < 0:
                nodes[node], stuck = HALTED, True
            else:
                cut = cut_point(box[axis].real, box[axis].imag)
                boxes[_add_child(tree, node, axis, box), axis] = complex(box[axis].real, cut)
                boxes[_add_child(tree, node, axis, box), axis] = complex(cut, box[axis].imag)
        if sizes[2] > _MOST_SINGULAR * size:
            nodes[0], stuck = HALTED, True
        if stuck or sizes[0] + 2 * BATCH > len(nodes):
            sizes[1] = 0


@kernel(reads("int64"), reads("int64"), writes("int64"))
def level_order(nodes: Array, first: Array, order: Array) -> None:
    """Lists the nodes as the checker reads them. An OPEN node stands for its first child."""
    order[0], count = 0, 1
    for place in range(len(order)):
        node = order[place]
        while nodes[node] == OPEN:
            node = order[place] = first[node]
        for child in range(2 if nodes[node] >= 0 else 1 if first[node] else 0):
            order[count], count = first[node] + child, count + 1
