"""Intervals on Arb.

A single ball is loose on wide inputs, so an interval is a pair of narrow balls (low, high) and stands for
[inf low, sup high]. Arb's comparisons hold only when they hold for every point of a ball, so `low >= 0` says
exactly that inf low ≥ 0, and `high <= 0` that sup high ≤ 0. NaN fails every comparison and spreads through
+, -, *, min and max; every other operation tests for it first.

To spare Python's overhead, a block of boxes runs at once on *columns*: pairs of NumPy arrays of balls. Each element
goes through the same operations of Arb as it would alone.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from ..algebra import tape as t
from ..limits import checkpoint
from .interface import Arithmetic, Data, Flags, Floats
from .scalar import ScalarArithmetic, object_array, values_read

Pair = tuple[arb, arb]
_0, _1 = arb(0), arb(1)
UNDEFINED: Pair = (arb("nan"), arb("nan"))
_FEWEST_ROWS, _MOST_ROWS = 8, 128  # of a block
_BLOCK_OPERATIONS = 2**21  # between blocks, time limits take effect
_lower, _upper, _union, _is_finite = (
    np.frompyfunc(method, 1 + (method is arb.union), 1) for method in (arb.lower, arb.upper, arb.union, arb.is_finite)
)
_lock = threading.RLock()


class _Precision:
    """Arb's precision is process-wide, so it is set under a lock and put back afterwards."""

    def __init__(self, bits: int) -> None:
        self.bits = bits

    def __enter__(self) -> None:
        _lock.acquire()
        self.previous, ctx.prec = ctx.prec, self.bits

    def __exit__(self, *error: object) -> None:
        ctx.prec = self.previous
        _lock.release()


def _is_defined(x: Pair) -> bool:
    return x[0].is_finite() and x[1].is_finite()


def _multiply(x: Pair, y: Pair) -> Pair:
    (a, b), (c, d) = x, y
    if a >= _0:
        return (a * c, b * d) if c >= _0 else (b * c, a * d) if d <= _0 else (b * c, b * d)
    if b <= _0:
        return (a * d, b * c) if c >= _0 else (b * d, a * c) if d <= _0 else (a * d, a * c)
    if c >= _0:
        return a * d, b * d
    if d <= _0:
        return b * c, a * c
    return (a * d).min(b * c), (a * c).max(b * d)


def _inverse(x: Pair) -> Pair:
    if _is_defined(x) and (x[0] > _0 or x[1] < _0):
        return _checked(_1 / x[1].upper(), _1 / x[0].lower())
    return UNDEFINED


def _checked(low: arb, high: arb) -> Pair:
    """Keeps the invariant that both ends are finite or both NaN."""
    return (low, high) if low.is_finite() and high.is_finite() else UNDEFINED


def _power(x: Pair, exponent: int) -> Pair:
    if not _is_defined(x):
        return UNDEFINED
    low, high = x[0].lower(), x[1].upper()
    if exponent % 2 == 0 and not low >= _0:
        low, high = (high, low) if high <= _0 else (_0, high if high >= -low else low)
    return _checked(low**exponent, high**exponent)


def _increasing(function: Callable[[arb], arb]) -> Callable[[Pair], Pair]:
    return lambda x: _checked(function(x[0].lower()), function(x[1].upper())) if _is_defined(x) else UNDEFINED


def _root(x: Pair, function: Callable[[arb], arb]) -> Pair:
    if not _is_defined(x) or x[1] < _0:
        return UNDEFINED
    low, high = (function(end) if end > _0 else _0 for end in (x[0].lower(), x[1].upper()))
    return _checked(low, high)


def _exp(x: Pair) -> Pair:
    low, high = _checked(x[0].lower().exp(), x[1].upper().exp())
    # Far to the left Arb returns a ball about 0.
    return (_0 if low.is_finite() and not low > _0 else low), high


def _cosh(x: Pair) -> Pair:
    if not _is_defined(x):
        return UNDEFINED
    left, right = x[0].lower().cosh(), x[1].upper().cosh()
    return _checked(left if x[0] >= _0 else right if x[1] <= _0 else _1, left.max(right))


def _may_hold(low: arb, high: arb, offset: float, period: int) -> bool:
    """Whether [low, high] may hold a point (offset + k·period)·π, for an integer k."""
    first = ((low / arb.pi() - offset) / period).lower().ceil()
    return not first > (high / arb.pi() - offset) / period


def _wave(function: Callable[[arb], arb], crest: float) -> Callable[[Pair], Pair]:
    def enclose(x: Pair) -> Pair:
        if not _is_defined(x):
            return UNDEFINED
        low, high = x[0].lower(), x[1].upper()
        ends = function(low), function(high)
        if not _is_defined(ends):
            return UNDEFINED
        # Exact numbers compare reliably. They are also what is returned: balls can differ where rounded ends tie.
        bottom, top = min(end.lower() for end in ends), max(end.upper() for end in ends)
        return (
            bottom if bottom >= -_1 and not _may_hold(low, high, crest + 1, 2) else -_1,
            top if top <= _1 and not _may_hold(low, high, crest, 2) else _1,
        )

    return enclose


def _tan(x: Pair) -> Pair:
    if not _is_defined(x) or _may_hold(x[0].lower(), x[1].upper(), 0.5, 1):
        return UNDEFINED
    return _increasing(arb.tan)(x)


_FUNCTIONS: dict[int, Callable[[Pair], Pair]] = {
    t.INVERSE: _inverse,
    t.EXP: _exp,
    t.LOG: lambda x: _increasing(arb.log)(x) if x[0] > _0 else UNDEFINED,
    t.SQRT: lambda x: _root(x, arb.sqrt),
    t.SIN: _wave(arb.sin, 0.5),
    t.COS: _wave(arb.cos, 0.0),
    t.TAN: _tan,
    t.SINH: _increasing(arb.sinh),
    t.COSH: _cosh,
    t.TANH: _increasing(arb.tanh),
    t.ATAN: _increasing(arb.atan),
}


def _execute(code: Sequence[tuple[int, int, int]], slots: list[Any], constants: list[arb]) -> list[Any]:
    push = slots.append
    for op, a, b in code:
        if op == t.MULTIPLY:
            push(_multiply(slots[a], slots[b]))
        elif op == t.ADD:
            x, y = slots[a], slots[b]
            push((x[0] + y[0], x[1] + y[1]))
        elif op == t.SCALE:
            x, factor = slots[a], constants[b]
            push((x[0] * factor, x[1] * factor))
        elif op == t.SUBTRACT:
            x, y = slots[a], slots[b]
            push((x[0] - y[1], x[1] - y[0]))
        elif op == t.NEGATE:
            push((-slots[a][1], -slots[a][0]))
        elif op == t.POWER:
            push(_power(slots[a], b))
        elif op == t.CONSTANT:
            push((constants[a], constants[a]))
        elif op == t.PI:
            push((arb.pi(), arb.pi()))
        elif op == t.REAL_POWER:
            push(_root(slots[a], constants[b].__rpow__))
        else:
            push(_FUNCTIONS[op](slots[a]))
    return slots


def _column(pairs: Sequence[Pair]) -> tuple[Data, Data]:
    low, high = (object_array(ends, (len(pairs),)) for ends in zip(*pairs, strict=True))
    return low, high


def _multiply_columns(x: Any, y: Any) -> tuple[Data, Data]:
    """`_multiply`, at once where the sign of each factor is known."""
    (a, b), (c, d) = x, y
    x_plus, y_plus = a >= _0, c >= _0
    low = np.where(y_plus, a, b) * np.where(x_plus, c, d)
    high = np.where(y_plus, b, a) * np.where(x_plus, d, c)
    x_signed = np.less_equal(b, _0, out=x_plus.copy(), where=~x_plus)
    y_signed = np.less_equal(d, _0, out=y_plus.copy(), where=~y_plus)
    for row in np.flatnonzero(~(x_signed & y_signed)).tolist():
        low[row], high[row] = _multiply((a[row], b[row]), (c[row], d[row]))
    return low, high


def _step_on_columns(op: int, a: int, b: int, slots: list[Any], constants: list[arb]) -> Any:
    x = slots[a]
    if op == t.MULTIPLY:
        return _multiply_columns(x, slots[b])
    if op in (t.ADD, t.SUBTRACT, t.SCALE, t.NEGATE):  # these only apply operators to the ends
        return _execute([(op, a, b)], slots, constants).pop()
    if op in _FUNCTIONS:
        return _column(list(map(_FUNCTIONS[op], zip(*x, strict=True))))
    return _column([_execute([(op, 0, b)], [pair], constants)[1] for pair in zip(*x, strict=True)])


def _last_reads(tape: t.Tape) -> list[list[int]]:
    """For each instruction that is not static, the slots that nothing reads after it."""
    later, lists = values_read(tape), []
    for op, a, b in reversed(tape.code[tape.static :]):
        lists.append(list(({a, b} if op in (t.ADD, t.SUBTRACT, t.MULTIPLY) else {a}) - later))
        later.update(lists[-1])
    return lists[::-1]


def _run_block(tape: t.Tape, slots: list[Any], step: Callable[..., Any], constants: list[arb]) -> list[Any]:
    """Slots are emptied once read, which keeps the block in the processor's cache."""
    if "last reads" not in tape.cache:
        tape.cache["last reads"] = _last_reads(tape)
    for (op, a, b), finished in zip(tape.code[tape.static :], tape.cache["last reads"], strict=True):
        slots.append(step(op, a, b, slots, constants))
        for slot in finished:
            slots[slot] = None
    return slots


def _floats(x: Pair) -> tuple[float, float]:
    """float() rounds to nearest, so its results are compared exactly and moved if need be."""
    if not _is_defined(x):
        return math.nan, math.nan
    low, high = float(x[0].lower()), float(x[1].upper())
    while low > -math.inf and not x[0] >= low:
        low = math.nextafter(low, -math.inf)
    while high < math.inf and not x[1] <= high:
        high = math.nextafter(high, math.inf)
    return low, high


class Arb(ScalarArithmetic):
    name = "arb"

    def working(self) -> _Precision:
        return _Precision(self.precision)

    def pack(self, lower: Floats, upper: Floats) -> Data:
        ends = zip(lower.ravel().tolist(), upper.ravel().tolist(), strict=True)
        pairs = [
            ((ball := arb(low)), ball if low == high else arb(high))
            if -math.inf < low <= high < math.inf
            else UNDEFINED
            for low, high in ends
        ]
        return object_array(pairs, lower.shape)

    def bounds(self, data: Data) -> tuple[Floats, Floats]:
        # Arb rounds the ends outward to 53 bits. They are then floats, except near overflow and underflow.
        ends: list[float] = []
        with _Precision(53):
            for x in data.ravel().tolist():
                low, high = float(x[0].lower()), float(x[1].upper())
                ends += (low, high) if 1e-300 < abs(low) < 1e300 and 1e-300 < abs(high) < 1e300 else _floats(x)
        both = np.array(ends, float).reshape(*data.shape, 2)
        return both[..., 0], both[..., 1]

    def above_zero(self, data: Data, strict: bool) -> Flags:
        flags = [(low > _0 if strict else low >= _0) and high.is_finite() for low, high in data.ravel().tolist()]
        return np.array(flags, bool).reshape(data.shape)

    def add(self, left: Data, right: Data) -> Data:
        return self.each(lambda x, y: (x[0] + y[0], x[1] + y[1]), left, right)

    def subtract(self, left: Data, right: Data) -> Data:
        return self.each(lambda x, y: (x[0] - y[1], x[1] - y[0]), left, right)

    def multiply(self, left: Data, right: Data) -> Data:
        return self.each(_multiply, left, right)

    def divide(self, left: Data, right: Data) -> Data:
        return self.multiply(left, self.each(_inverse, right))

    def matmul(self, left: Data, right: Data) -> Data:
        shape = (*np.broadcast_shapes(left.shape[:-2], right.shape[:-2]), left.shape[-2], right.shape[-1])
        with self.working():
            checkpoint()
            products = self.each(arb_mat.__mul__, self._matrices(left), self._matrices(right))
            pairs = [self.to_interval(ball) for product in products.ravel() for ball in product.entries()]
        return object_array(pairs, shape)

    def _matrices(self, data: Data) -> Data:
        *batch, rows, columns = data.shape
        flat = data.reshape(math.prod(batch), rows * columns).tolist()
        return object_array([arb_mat(rows, columns, list(map(self.to_number, row))) for row in flat], tuple(batch))

    def rough(self) -> Arithmetic:
        return PlainBalls(self.precision)

    def blocks(self, tape: t.Tape, boxes: Data) -> Iterator[tuple[int | slice, Sequence[Any]]]:
        size = min(len(boxes), _MOST_ROWS, _BLOCK_OPERATIONS // (len(tape.code) + 1))
        if size < _FEWEST_ROWS or not tape.inputs:
            yield from enumerate(boxes.tolist())
            return
        count = -(-len(boxes) // size)
        for k in range(count):
            rows = slice(k * len(boxes) // count, (k + 1) * len(boxes) // count)
            yield rows, list(map(_column, boxes[rows].T.tolist()))

    def store(self, out: Data, rows: Any, intervals: Sequence[Any]) -> None:
        if not isinstance(rows, slice):
            return super().store(out, rows, intervals)
        for index, (low, high) in enumerate(intervals):
            out[rows, index] = object_array(list(zip(low.tolist(), high.tolist(), strict=True)), low.shape)

    def _static(self, tape: t.Tape) -> tuple[list[arb], list[Pair], list[tuple[int, int, int]]]:
        """The constants, the slots that depend on no input, and the rest of the code."""
        key = (self.name, self.precision)
        if key not in tape.cache:
            constants = [self.ratio(*constant) for constant in tape.constants]
            fixed = _execute(tape.code[: tape.static], [None] * tape.inputs, constants)[tape.inputs :]
            tape.cache[key] = constants, fixed, tape.code[tape.static :]
        return tape.cache[key]

    def fill_slots(self, tape: t.Tape, box: Sequence[Any]) -> list[Any]:
        constants, fixed, code = self._static(tape)
        if not box or isinstance(box[0][0], arb):
            return _execute(code, [*box, *fixed], constants)
        ends = np.broadcast_to(np.array(fixed, object).reshape(-1, 2, 1), (len(fixed), 2, len(box[0][0])))
        return _run_block(tape, [*box, *ends], _step_on_columns, constants)

    def to_number(self, interval: Any) -> Any:
        low, high = interval
        return low if low is high else low.union(high) if isinstance(low, arb) else _union(low, high)

    def to_interval(self, number: Any) -> Any:
        if isinstance(number, arb):
            return (number.lower(), number.upper()) if number.is_finite() else UNDEFINED
        low, high, undefined = _lower(number), _upper(number), ~_is_finite(number).astype(bool)
        low[undefined], high[undefined] = UNDEFINED
        return low, high

    def ratio(self, numerator: int, denominator: int) -> arb:
        return arb(fmpq(numerator, denominator))

    def unit_interval(self) -> arb:
        return _0.union(_1)


class PlainBalls(Arb):
    """Runs sums and products of a tape on single balls, which is several times faster, and wider on wide boxes."""

    def run(self, tape: t.Tape, boxes: Data) -> Data:
        if not tape.inputs:
            return super().run(tape, boxes)
        results = np.empty((len(boxes), len(tape.outputs)), object)
        size = max(1, min(_MOST_ROWS, _BLOCK_OPERATIONS // (len(tape.code) + 1)))
        with self.working():
            constants, fixed, _ = self._static(tape)
            balls = object_array(list(map(self.to_number, fixed)), (len(fixed), 1))
            for start in range(0, len(boxes), size):
                checkpoint()
                block = boxes[start : start + size]
                slots = [*self.each(self.to_number, block.T), *np.broadcast_to(balls, (len(fixed), len(block)))]
                _run_block(tape, slots, self._step, constants)
                self.store(results, slice(start, start + size), [self.to_interval(slots[k]) for k in tape.outputs])
        return results

    def _step(self, op: int, a: int, b: int, slots: list[Any], constants: list[arb]) -> Any:
        x = slots[a]
        if op == t.MULTIPLY:
            return x * slots[b]
        if op == t.ADD:
            return x + slots[b]
        if op == t.SUBTRACT:
            return x - slots[b]
        if op == t.SCALE:
            return x * constants[b]
        if op == t.NEGATE:
            return -x
        return self.to_number(_step_on_columns(op, 0, b, [self.to_interval(x)], constants))
