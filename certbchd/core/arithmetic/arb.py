"""Intervals on Arb.

A single ball is loose on wide inputs, so an interval is a pair of narrow balls (low, high) and stands for
[inf low, sup high]. Arb's comparisons hold only when they hold for every point of a ball, so `low >= 0` says
exactly that inf low ≥ 0, and `high <= 0` that sup high ≤ 0. NaN fails every comparison and spreads through
+, -, *, min and max; every other operation tests for it first.
"""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from ..algebra import tape as t
from ..limits import checkpoint
from .interface import Data, Flags, Floats
from .scalar import ScalarArithmetic, object_array

Pair = tuple[arb, arb]
_0, _1 = arb(0), arb(1)
UNDEFINED: Pair = (arb("nan"), arb("nan"))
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
        pairs = [(arb(low), arb(high)) if -math.inf < low <= high < math.inf else UNDEFINED for low, high in ends]
        return object_array(pairs, lower.shape)

    def bounds(self, data: Data) -> tuple[Floats, Floats]:
        # At 53 bits the first candidate is right, except near overflow and underflow.
        with _Precision(53):
            ends = list(map(_floats, data.ravel().tolist()))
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

    def fill_slots(self, tape: t.Tape, box: Sequence[Pair]) -> list[Pair]:
        key = (self.name, self.precision)
        if key not in tape.cache:
            constants = [self.ratio(*constant) for constant in tape.constants]
            fixed = _execute(tape.code[: tape.static], [None] * tape.inputs, constants)[tape.inputs :]
            tape.cache[key] = constants, fixed, tape.code[tape.static :]
        constants, fixed, code = tape.cache[key]
        return _execute(code, [*box, *fixed], constants)

    def to_number(self, interval: Pair) -> arb:
        return interval[0].union(interval[1])

    def to_interval(self, number: arb) -> Pair:
        return (number.lower(), number.upper()) if number.is_finite() else UNDEFINED

    def ratio(self, numerator: int, denominator: int) -> arb:
        return arb(fmpq(numerator, denominator))

    def unit_interval(self) -> arb:
        return _0.union(_1)
