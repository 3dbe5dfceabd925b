"""The interpreter of tapes. It runs each instruction over a block of boxes, in loops that LLVM vectorises.

`work[slot, 0, lane]` is a lower end and `work[slot, 1, lane]` an upper end.
"""

from typing import Any

from numba import types

from ...algebra import tape as t
from . import elementary as e
from . import interval as i
from .compiler import Array, compiled, inlined, kernel, reads, routine, writes
from .constants import PI
from .interval import Interval


@inlined
def _get(row: Array, lane: int) -> Interval:
    return row[0, lane], row[1, lane]


@inlined
def _put(row: Array, lane: int, x: Interval) -> None:
    row[0, lane], row[1, lane] = x


@compiled
def _function(op: int, x: Interval) -> Interval:
    if op == t.TAN:
        return e.tan(x)
    if op == t.SINH:
        return e.sinh(x)
    if op == t.COSH:
        return e.cosh(x)
    return e.atan(x) if op == t.ATAN else i.UNDEFINED


@routine(reads("int64", 2), reads("float64", 2), types.int64, reads("complex128", 2), writes("float64", 3))
def execute(code: Array, constants: Array, skip: int, boxes: Array, work: Array) -> None:
    """Fills the slots for a block of boxes, but for the first `skip` instructions."""
    count, inputs = boxes.shape
    for slot in range(inputs):
        for lane in range(count):
            _put(work[slot], lane, (boxes[lane, slot].real, boxes[lane, slot].imag))
    for index in range(skip, len(code)):
        op, a, b = code[index, 0], code[index, 1], code[index, 2]
        out = work[inputs + index]
        if op == t.CONSTANT or op == t.PI:
            value = PI if op == t.PI else (constants[a, 0], constants[a, 1])
            for lane in range(count):
                _put(out, lane, value)
            continue
        x = work[a]
        if op == t.MULTIPLY:
            for lane in range(count):
                _put(out, lane, i.multiply(_get(x, lane), _get(work[b], lane)))
        elif op == t.ADD:
            for lane in range(count):
                _put(out, lane, i.add(_get(x, lane), _get(work[b], lane)))
        elif op == t.SUBTRACT:
            for lane in range(count):
                _put(out, lane, i.subtract(_get(x, lane), _get(work[b], lane)))
        elif op == t.SCALE:
            value = constants[b, 0], constants[b, 1]
            for lane in range(count):
                _put(out, lane, i.scale(_get(x, lane), value))
        elif op == t.NEGATE:
            for lane in range(count):
                _put(out, lane, i.negate(_get(x, lane)))
        elif op == t.INVERSE:
            for lane in range(count):
                _put(out, lane, i.inverse(_get(x, lane)))
        elif op == t.POWER and b == 2:
            for lane in range(count):
                _put(out, lane, i.square(_get(x, lane)))
        elif op == t.EXP:
            for lane in range(count):
                _put(out, lane, e.exp(_get(x, lane)))
        elif op == t.SQRT:
            for lane in range(count):
                _put(out, lane, i.sqrt(_get(x, lane)))
        elif op == t.LOG:
            for lane in range(count):
                _put(out, lane, e.log(_get(x, lane)))
        elif op == t.SIN or op == t.COS:
            for lane in range(count):
                _put(out, lane, e.wave(_get(x, lane), int(op == t.COS)))
        elif op == t.TANH:
            for lane in range(count):
                _put(out, lane, e.tanh(_get(x, lane)))
        elif op == t.POWER:
            for lane in range(count):
                _put(out, lane, i.power(_get(x, lane), b))
        elif op == t.REAL_POWER:
            for lane in range(count):
                _put(out, lane, e.real_power(_get(x, lane), (constants[b, 0], constants[b, 1])))
        else:
            for lane in range(count):
                _put(out, lane, _function(op, _get(x, lane)))


PROGRAM: tuple[Any, ...] = (reads("int64", 2), reads("float64", 2), reads("int64"), types.int64)


@kernel(*PROGRAM, reads("complex128", 2), writes("float64", 3), writes("complex128", 2), calls=[execute])
def run(code: Array, constants: Array, outputs: Array, static: int, boxes: Array, work: Array, results: Array) -> None:
    width = work.shape[2]
    for start in range(0, len(boxes), width):
        block = boxes[start : start + width]
        # No block is longer than the first, which leaves the static slots filled.
        execute((code, constants, static if start else 0, block, work))
        for column in range(len(outputs)):
            for lane in range(len(block)):
                lower, upper = _get(work[outputs[column]], lane)
                results[start + lane, column] = complex(lower, upper)
