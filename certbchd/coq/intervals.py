"""A rehearsal of Coq's interval arithmetic. It takes the same steps with fewer bits, so what passes here passes there.

An interval is a pair of mpmath's raw floats, or None where Coq would know nothing.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from flint import fmpq
from mpmath import libmp as mp

from .polynomials import expanded
from .terms import Fact, Term, nodes

SPARE_BITS = 16  # which Coq gets beyond ours
Interval = Any
NOTHING = (mp.fzero, mp.fzero)
_UNIT = (mp.fnone, mp.fone)
_HUGE = mp.from_int(2**40)


def has_sign(relation: str, value: Interval) -> bool:
    """Whether 0 stands in this relation to every point of the interval."""
    return value is not None and _related(relation, mp.mpf_sign(value[0]), mp.mpf_sign(value[1]))


def _related(relation: str, low: Any, high: Any) -> bool:
    return {"Less": low > 0, "AtMost": low >= 0, "Equal": low == high == 0, "Unequal": low > 0 or high < 0}[relation]


def floats(value: Interval) -> tuple[float, float]:
    return (-float("inf"), float("inf")) if value is None else (mp.to_float(value[0]), mp.to_float(value[1]))


def rationals(value: Interval) -> tuple[fmpq, fmpq]:
    low, high = (fmpq(*map(int, mp.to_rational(end))) for end in value)
    return low, high


def negative(value: Interval) -> Interval:
    return value and mp.mpi_neg(value)


def absolute(value: Interval) -> Interval:
    return value and mp.mpi_abs(value)


def meet(a: Interval, b: Interval) -> Interval:
    if a is None or b is None:
        return a or b
    return b[0] if mp.mpf_lt(a[0], b[0]) else a[0], a[1] if mp.mpf_lt(a[1], b[1]) else b[1]


class Rehearsal:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.depth = bits - 16  # halving a side more often than this gains nothing

    def between(self, low: fmpq, high: fmpq) -> Interval:
        return (
            mp.from_rational(int(low.p), int(low.q), self.bits, mp.round_floor),
            mp.from_rational(int(high.p), int(high.q), self.bits, mp.round_ceiling),
        )

    def around(self, value: fmpq) -> Interval:
        return self.between(value, value)

    def add(self, a: Interval, b: Interval) -> Interval:
        return a and b and mp.mpi_add(a, b, self.bits)

    def mul(self, a: Interval, b: Interval) -> Interval:
        return a and b and mp.mpi_mul(a, b, self.bits)

    def total(self, values: Iterable[Interval]) -> Interval:
        result = NOTHING
        for value in values:
            result = self.add(result, value)
        return result

    def enclosures(self, terms: Sequence[Term]) -> Callable[[Sequence[Interval]], list[Interval]]:
        """The natural enclosures, as a function of the variables' intervals."""
        order = nodes(terms)
        constants: dict[Term, Interval] = {}
        for node in order:
            if not node.variables:
                constants[node] = self._step(node, [constants[arg] for arg in node.args])
        varying = [node for node in order if node.variables]

        def on(sides: Sequence[Interval]) -> list[Interval]:
            known = dict(constants)
            for node in varying:
                is_variable = node.op == "Var"
                known[node] = sides[node.data] if is_variable else self._step(node, [known[arg] for arg in node.args])
            return [known[term] for term in terms]

        return on

    def constant(self, term: Term) -> Interval:
        return self.enclosures([term])([])[0]

    def is_plain(self, fact: Fact) -> bool:
        """The library's `plain`, for a fact about constants."""
        if (value := fact.gap.rational) is not None:
            return _related(fact.relation, value, value)
        if has_sign(fact.relation, self.constant(fact.gap)):
            return True
        return _related(fact.relation, 0, 0) and expanded(fact.gap).rational == 0

    def _step(self, node: Term, args: list[Interval]) -> Interval:
        if not args:
            return self._pi(1) if node.op == "Pi" else self.around(node.rational)
        if None in args:
            return None
        x, bits = args[0], self.bits
        match node.op:
            case "Add":
                return mp.mpi_add(x, args[1], bits)
            case "Mul":
                return mp.mpi_mul(x, args[1], bits)
            case "Neg":
                return mp.mpi_neg(x)
            case "Pow":
                return mp.mpi_pow_int(x, node.data, bits)
            case "Inv":
                return mp.mpi_div((mp.fone, mp.fone), x, bits) if has_sign("Unequal", x) else None
            case "Ln":
                return mp.mpi_log(x, bits) if has_sign("Less", x) else None
            case "Sqrt":
                return mp.mpi_sqrt(meet(x, (mp.fzero, mp.finf)), bits) if mp.mpf_sign(x[1]) >= 0 else None
            case "Atan":
                return mp.mpi_atan(x, bits)
        if mp.mpf_gt(absolute(x)[1], _HUGE):
            return None
        return mp.mpi_exp(x, bits) if node.op == "Exp" else self._sin(x) if node.op == "Sin" else self._cos(x)

    def _pi(self, times: float) -> Interval:
        return self.mul(mp.libmpi.mpi_pi(self.bits), (mp.from_float(times),) * 2)

    def _wave(self, function: Callable[..., Any], at: Any) -> Interval:
        """Coq's error is absolute, and there is none at 0."""
        value, error = function(at, self.bits), mp.from_man_exp(int(at != mp.fzero), 4 - self.bits)
        return meet(self.add((value, value), (mp.mpf_neg(error), error)), _UNIT)

    def _cos(self, x: Interval) -> Interval:
        """Coq follows the monotone pieces only within one period of 0."""
        low, high = absolute(x)
        at_low, at_high = self._wave(mp.mpf_cos, low), self._wave(mp.mpf_cos, high)
        if low == high or mp.mpf_le(high, self._pi(1)[0]):
            return at_high[0], at_low[1]
        if mp.mpf_le(high, self._pi(2)[0]):
            if mp.mpf_le(self._pi(1)[1], low):
                return at_low[0], at_high[1]
            return mp.fnone, at_high[1] if mp.mpf_lt(at_low[1], at_high[1]) else at_low[1]
        if mp.to_float(mp.mpf_sub(high, low)) > 2.9:
            return _UNIT
        middle = mp.mpf_shift(mp.mpf_add(low, high), -1)
        offsets = mp.mpi_sub((low, high), (middle, middle), self.bits)
        return meet(self.add(self._wave(mp.mpf_cos, middle), offsets), _UNIT)

    def _sin(self, x: Interval) -> Interval:
        quarter = self._pi(0.5)
        if x[0] == x[1] or mp.mpf_le(absolute(x)[1], quarter[0]):
            return self._wave(mp.mpf_sin, x[0])[0], self._wave(mp.mpf_sin, x[1])[1]
        if mp.mpf_le(mp.mpf_neg(quarter[0]), x[0]):
            return self._cos(self.add(quarter, negative(x)))
        return negative(self._cos(self.add(x, quarter)))
