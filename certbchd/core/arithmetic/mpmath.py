"""A second arithmetic of any precision, which shares no numerical code with Arb and uses no state of mpmath."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..algebra import tape as t
from ..limits import checkpoint
from . import mpmath_basic as basic
from . import mpmath_functions as functions
from .interface import Data, Flags, Floats
from .mpmath_basic import Interval, add, floor, multiply, subtract
from .scalar import ScalarArithmetic, object_array

_GUARD = 8  # extra bits of a ball, whose radius has no exponent of its own
_GAP = 512  # terms whose exponents differ by no more than this are added exactly


class Ball:
    """(mid ± rad)·2^exp, rounded outward to `bits` bits. One exponent makes sums of products cheap."""

    __slots__ = ("bits", "exp", "mid", "rad", "size")

    def __init__(self, mid: int, rad: int, exp: int, bits: int) -> None:
        size = abs(mid) + rad
        excess = size.bit_length() - bits
        if excess > 0:
            kept = mid >> excess
            # What the midpoint loses goes into the radius, which is then rounded up.
            rad = -(((kept << excess) - mid - rad) >> excess)
            mid, exp, size = kept, exp + excess, abs(kept) + rad
        self.mid, self.rad, self.exp = mid, rad, exp
        self.size, self.bits = size, bits

    def __neg__(self) -> Ball:
        return self if self is _UNDEFINED else Ball(-self.mid, self.rad, self.exp, self.bits)

    def __add__(self, other: Ball) -> Ball:
        if self is _UNDEFINED or other is _UNDEFINED:
            return _UNDEFINED
        x, y = (self, other) if self.exp >= other.exp else (other, self)
        gap = x.exp - y.exp
        if gap <= _GAP or gap <= 2 * x.bits:
            return Ball((x.mid << gap) + y.mid, (x.rad << gap) + y.rad, y.exp, x.bits)
        if not x.size:
            return y
        # y is too small to matter, so its magnitude, rounded up, joins the radius.
        return Ball(x.mid << x.bits, (x.rad << x.bits) - (-y.size >> (gap - x.bits)), x.exp - x.bits, x.bits)

    def __sub__(self, other: Ball) -> Ball:
        return self + -other

    def __mul__(self, other: Ball) -> Ball:
        if self is _UNDEFINED or other is _UNDEFINED:
            return _UNDEFINED
        mid = self.mid * other.mid
        # The radius of (m ± r)(n ± s) is |m|s + r|n| + rs = (|m| + r)(|n| + s) - |mn|.
        return Ball(mid, self.size * other.size - abs(mid), self.exp + other.exp, self.bits)


_UNDEFINED = Ball(0, 0, 0, 0)  # told by identity

_FUNCTIONS: dict[int, Callable[[Interval, int], Interval]] = {
    t.INVERSE: basic.inverse,
    t.EXP: functions.exp,
    t.LOG: functions.log,
    t.SQRT: basic.sqrt,
    t.SIN: functions.sin,
    t.COS: functions.cos,
    t.TAN: functions.tan,
    t.SINH: functions.sinh,
    t.COSH: functions.cosh,
    t.TANH: functions.tanh,
    t.ATAN: functions.atan,
}


def _exact(value: float) -> tuple[int, int]:
    fraction, exponent = math.frexp(value)
    return int(fraction * 2.0**53), exponent - 53


def _float_below(m: int, e: int) -> float:
    """m·2^e is first rounded down to the spacing of binary64 there, so that `ldexp` is exact."""
    size = m.bit_length() + e
    spacing = max(size - 53, -1074)
    try:
        return math.ldexp(floor(m, e - spacing), spacing)
    except OverflowError:
        return sys.float_info.max if m > 0 else -math.inf


class Mpmath(ScalarArithmetic):
    name = "mpmath"

    def pack(self, lower: Floats, upper: Floats) -> Data:
        ends = zip(lower.ravel().tolist(), upper.ravel().tolist(), strict=True)
        items = [_exact(low) + _exact(high) if -math.inf < low <= high < math.inf else None for low, high in ends]
        return object_array(items, lower.shape)

    def bounds(self, data: Data) -> tuple[Floats, Floats]:
        ends = [
            (_float_below(x[0], x[1]), -_float_below(-x[2], x[3])) if x else (math.nan, math.nan)
            for x in data.ravel().tolist()
        ]
        both = np.array(ends, float).reshape(*data.shape, 2)
        return both[..., 0], both[..., 1]

    def above_zero(self, data: Data, strict: bool) -> Flags:
        flags = [x is not None and (x[0] > 0 if strict else x[0] >= 0) for x in data.ravel().tolist()]
        return np.array(flags, bool).reshape(data.shape)

    def add(self, left: Data, right: Data) -> Data:
        return self.each(partial(add, bits=self.precision), left, right)

    def subtract(self, left: Data, right: Data) -> Data:
        return self.each(partial(subtract, bits=self.precision), left, right)

    def multiply(self, left: Data, right: Data) -> Data:
        return self.each(partial(multiply, bits=self.precision), left, right)

    def divide(self, left: Data, right: Data) -> Data:
        return self.multiply(left, self.each(partial(basic.inverse, bits=self.precision), right))

    def matmul(self, left: Data, right: Data) -> Data:
        if left.shape[-1] != right.shape[-2]:
            raise ValueError("the shapes of the matrices do not match")
        rows, columns = self._vectors(left)[..., :, None], self._vectors(right.swapaxes(-1, -2))[..., None, :]
        return self.each(self._entry, rows, columns)

    def _vectors(self, data: Data) -> Data:
        """The last axis as lists of balls."""
        flat = data.reshape(-1, data.shape[-1]).tolist()
        return object_array([list(map(self.to_number, row)) for row in flat], data.shape[:-1])

    def _entry(self, row: list[Ball], column: list[Ball]) -> Interval:
        checkpoint()
        return self.to_interval(self.dot(row, column))

    def dot(self, left: Iterable[Ball], right: Iterable[Ball]) -> Ball:
        """The products are summed exactly and rounded once, but for those of a far other scale."""
        mid = rad = exp = 0
        apart = []
        for x, y in zip(left, right, strict=False):
            size = x.size * y.size
            if not size:
                if x is _UNDEFINED or y is _UNDEFINED:
                    return _UNDEFINED
                continue
            product, gap = x.mid * y.mid, x.exp + y.exp - exp
            if not (mid or rad):
                mid, rad, exp = product, size - abs(product), exp + gap
            elif 0 <= gap <= _GAP:
                mid += product << gap
                rad += (size - abs(product)) << gap
            elif -_GAP <= gap < 0:
                mid, rad, exp = (mid << -gap) + product, (rad << -gap) + size - abs(product), exp + gap
            else:
                apart.append(x * y)
        total = Ball(mid, rad, exp, self.precision + _GUARD)
        return sum(apart, total) if apart else total

    def fill_slots(self, tape: t.Tape, box: Sequence[Interval]) -> list[Interval]:
        key = (self.name, self.precision)
        if key not in tape.cache:
            constants = [basic.fraction(*constant, self.precision) for constant in tape.constants]
            fixed = self._execute(tape, tape.code[: tape.static], [None] * tape.inputs, constants)[tape.inputs :]
            tape.cache[key] = constants, fixed, tape.code[tape.static :]
        constants, fixed, code = tape.cache[key]
        return self._execute(tape, code, [*box, *fixed], constants)

    def _execute(
        self, tape: t.Tape, code: Sequence[tuple[int, int, int]], slots: list[Any], constants: Sequence[Interval]
    ) -> list[Interval]:
        push, bits = slots.append, self.precision
        for op, a, b in code:
            if op == t.MULTIPLY:
                push(multiply(slots[a], slots[b], bits))
            elif op == t.ADD:
                push(add(slots[a], slots[b], bits))
            elif op == t.SCALE:
                push(multiply(slots[a], constants[b], bits))
            elif op == t.SUBTRACT:
                push(subtract(slots[a], slots[b], bits))
            elif op == t.NEGATE:
                push(basic.negate(slots[a]))
            elif op == t.POWER:
                # Each squaring doubles the relative error so far.
                value = basic.power(slots[a], b, bits + b.bit_length())
                push(value and basic.outward(*value, bits))
            elif op == t.CONSTANT:
                push(constants[a])
            elif op == t.PI:
                push(functions.pi(bits))
            elif op == t.REAL_POWER:
                push(functions.real_power(slots[a], *tape.constants[b], bits))
            else:
                push(_FUNCTIONS[op](slots[a], bits))
        return slots

    def to_number(self, interval: Interval) -> Ball:
        if interval is None:
            return _UNDEFINED
        a, i, b, j = interval
        bits = self.precision + _GUARD
        # Both ends are rounded outward to a multiple of 2^exp, which leaves their sum about `bits` bits.
        left, right = a.bit_length() + i, b.bit_length() + j
        exp = (left if a and (left > right or not b) else right) - bits + 1
        low, high = floor(a, i - exp), -floor(-b, j - exp)
        return Ball(low + high, high - low, exp - 1, bits)

    def to_interval(self, number: Ball) -> Interval:
        if number is _UNDEFINED:
            return None
        return number.mid - number.rad, number.exp, number.mid + number.rad, number.exp

    def ratio(self, numerator: int, denominator: int) -> Ball:
        return self.to_number(basic.fraction(numerator, denominator, self.precision + _GUARD))

    def unit_interval(self) -> Ball:
        return Ball(1, 1, -1, self.precision + _GUARD)
