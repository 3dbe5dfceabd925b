"""Shapes, scratch memory and the translation of tapes. No rounding happens here.

Kernels check no index, so every shape is checked here.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from ...algebra.tape import Ode, Tape
from ...limits import checkpoint
from ..interface import Arithmetic, Data, Flags, Floats
from . import arrays, machine, taylor
from .constants import ratio
from .environment import require_default_mode
from .lanes import WIDTH

_INTERVAL = np.dtype(np.complex128)
_MOST_LANES = 64
_CACHED_INTERVALS = 2**16  # `run` narrows its blocks to keep the slots within this, down to WIDTH lanes
_MOST_COEFFICIENTS = 2**22  # beyond this, `taylor` takes one box at a time
_OPERATIONS_PER_CALL = 2**24  # between calls, time limits and interrupts take effect
_broadcast_shapes = lru_cache(1024)(np.broadcast_shapes)


def _table(rows: Sequence[Sequence[Any]], columns: int, dtype: type) -> Data:
    return np.fromiter(chain.from_iterable(rows), dtype, len(rows) * columns).reshape(len(rows), columns)


def translate(tape: Tape) -> tuple[Data, Data, Data, int]:
    if "binary64" not in tape.cache:
        constants = _table([ratio(*constant) for constant in tape.constants], 2, np.float64)
        outputs = np.array(tape.outputs, np.int64)
        tape.cache["binary64"] = _table(tape.code, 3, np.int64), constants, outputs, tape.static
    return tape.cache["binary64"]


def work_space(tape: Tape, batch: int) -> Data:
    slots = tape.inputs + len(tape.code) + 1
    return np.empty((slots, 2, min(batch or 1, _MOST_LANES, WIDTH * max(1, _CACHED_INTERVALS // (slots * WIDTH)))))


def _program(tape: Tape, boxes: Data) -> tuple[Data, Data, Data, int]:
    if boxes.ndim != 2 or boxes.shape[1] != tape.inputs:
        raise ValueError(f"boxes of shape {boxes.shape} for a tape with {tape.inputs} inputs")
    return translate(tape)


def _parts(batch: int, cost: int, width: int) -> Iterator[slice]:
    size = width * (_OPERATIONS_PER_CALL // (cost * width) + 1)
    for start in range(0, batch, size):
        checkpoint()
        yield slice(start, start + size)


def _flat(data: Data, shape: tuple[int, ...]) -> Data:
    """Broadcast and contiguous. A copy is quicker than np.broadcast_to on small arrays."""
    if data.shape != shape:
        full = np.empty(shape, data.dtype)
        full[...] = data
        data = full
    return data.ravel()


def _combine(op: int, left: Data, right: Data) -> Data:
    require_default_mode()
    shape = left.shape
    if shape != right.shape:
        shape = _broadcast_shapes(shape, right.shape)
    out = np.empty(shape, _INTERVAL)
    arrays.combine()(op, _flat(left, shape), _flat(right, shape), out.ravel())
    return out


class Binary64(Arithmetic):
    name = "binary64"

    def __init__(self) -> None:
        require_default_mode()

    def pack(self, lower: Floats, upper: Floats) -> Data:
        require_default_mode()
        if lower.shape != upper.shape:
            raise ValueError(f"ends of shapes {lower.shape} and {upper.shape}")
        out = np.empty(lower.shape, _INTERVAL)
        arrays.pack()(lower.ravel(), upper.ravel(), out.ravel())
        return out

    def bounds(self, data: Data) -> tuple[Floats, Floats]:
        return data.real.copy(), data.imag.copy()

    def above_zero(self, data: Data, strict: bool) -> Flags:
        require_default_mode()
        return np.asarray(data.real > 0.0 if strict else data.real >= 0.0)

    def add(self, left: Data, right: Data) -> Data:
        return _combine(arrays.ADD, left, right)

    def subtract(self, left: Data, right: Data) -> Data:
        return _combine(arrays.SUBTRACT, left, right)

    def multiply(self, left: Data, right: Data) -> Data:
        return _combine(arrays.MULTIPLY, left, right)

    def divide(self, left: Data, right: Data) -> Data:
        return _combine(arrays.DIVIDE, left, right)

    def matmul(self, left: Data, right: Data) -> Data:
        require_default_mode()
        first, second = left.shape, right.shape
        if len(first) < 2 or len(second) < 2 or first[-1] != second[-2]:
            raise ValueError(f"a product of matrices of shapes {first} and {second}")
        batch, rows, inner, columns = first[:-2] or second[:-2], first[-2], first[-1], second[-1]
        if len(second) > 2 and batch != second[:-2]:
            batch = _broadcast_shapes(batch, second[:-2])
            left, right = _flat(left, batch + first[-2:]), _flat(right, batch + second[-2:])
        out = np.empty((*batch, rows, columns), _INTERVAL)
        if out.size:
            arrays.matmul()(left.ravel(), right.ravel(), rows, columns, np.zeros((inner, 2, WIDTH)), out.ravel())
        return out

    def run(self, tape: Tape, boxes: Data) -> Data:
        require_default_mode()
        program, batch = _program(tape, boxes), len(boxes)
        work, results = work_space(tape, batch), np.empty((batch, len(tape.outputs)), _INTERVAL)
        for part in _parts(batch, len(work), work.shape[2]):
            machine.run()(*program, np.ascontiguousarray(boxes[part]), work, results[part])
        return results

    def taylor(self, ode: Ode, boxes: Data, steps: Data, order: int) -> tuple[Data, Data, Data]:
        require_default_mode()
        program, batch = _program(ode, boxes), len(boxes)
        if order < 2 or steps.shape != (batch,) or len(ode.outputs) > ode.inputs:
            raise ValueError(f"order {order} and steps of shape {steps.shape} for boxes of shape {boxes.shape}")
        if "binary64 recurrences" not in ode.cache:
            ode.cache["binary64 recurrences"] = _table(ode.recurrences, 4, np.int64)
        recurrences = ode.cache["binary64 recurrences"]
        slots = ode.inputs + len(ode.code) + 1 + WIDTH
        width = WIDTH if slots * (order + 1) * WIDTH <= _MOST_COEFFICIENTS else 1
        scratch = np.zeros((slots, 2, width)), np.zeros((slots, order + 1, 2, width))
        increments, sweeps, lasts = np.empty((3, batch, len(ode.outputs)), _INTERVAL)
        for part in _parts(batch, slots * order * order, width):
            inputs = np.ascontiguousarray(boxes[part]), steps[part].ravel()
            taylor.expand()(*program, recurrences, *inputs, *scratch, increments[part], sweeps[part], lasts[part])
        return increments, sweeps, lasts
