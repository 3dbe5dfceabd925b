"""The bookkeeping of back ends that hold one Python object an interval. No rounding happens here."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from operator import mul
from typing import Any

import numpy as np

from ..algebra import tape as t
from ..limits import checkpoint
from .interface import Arithmetic, Data


def object_array(rows: Sequence[Any], shape: tuple[int, ...]) -> Data:
    """An array of the items of a flat list. NumPy would otherwise unpack those that are tuples."""
    return np.fromiter(rows, object, len(rows)).reshape(shape)


def values_read(tape: t.Tape) -> set[int]:
    """The slots whose values matter after the tape has run: its outputs, and the factors in its recurrences."""
    read = set(tape.outputs)
    for kind, w, a, b in tape.recurrences if isinstance(tape, t.Ode) else ():
        if kind == t.SERIES_MULTIPLY:
            read |= {a, b}
        elif kind in (t.SERIES_TIMES, t.SERIES_CHAIN, t.SERIES_INVERSE):
            read.add(w if kind == t.SERIES_INVERSE else b)
    return read


class ScalarArithmetic(Arithmetic):
    """A subclass supplies intervals, and `numbers`: enclosures with the operators + - * and unary -."""

    def __init__(self, precision: int) -> None:
        self.precision = precision

    def working(self) -> AbstractContextManager[Any]:
        """Entered around all arithmetic."""
        return nullcontext()

    @abstractmethod
    def fill_slots(self, tape: t.Tape, box: Sequence[Any]) -> list[Any]:
        """The interval in every slot, or at least in those of `values_read`."""

    @abstractmethod
    def to_number(self, interval: Any) -> Any: ...

    @abstractmethod
    def to_interval(self, number: Any) -> Any: ...

    @abstractmethod
    def ratio(self, numerator: int, denominator: int) -> Any:
        """A number that holds this fraction."""

    @abstractmethod
    def unit_interval(self) -> Any:
        """A number that holds [0, 1]."""

    def dot(self, left: Iterable[Any], right: Iterable[Any]) -> Any:
        """Σ left_j·right_j over numbers, as far as the shorter goes, which is not empty."""
        products = map(mul, left, right)
        return sum(products, next(products))

    def each(self, function: Callable[..., Any], *operands: Any) -> Data:
        """`function` on every element of the broadcast operands."""
        if any(operand.shape != operands[0].shape for operand in operands[1:]):
            operands = np.broadcast_arrays(*operands)
        with self.working():
            results = list(map(function, *[operand.ravel().tolist() for operand in operands]))
        return object_array(results, operands[0].shape)

    def blocks(self, tape: t.Tape, boxes: Data) -> Iterator[tuple[int | slice, Sequence[Any]]]:
        """Rows of `boxes`, and their inputs for `fill_slots`. A subclass may take several rows at once. An interval or
        a number then holds arrays with an element for each row, and its methods must accept those."""
        return enumerate(boxes.tolist())

    def store(self, out: Data, rows: Any, intervals: Sequence[Any]) -> None:
        out[rows] = object_array(intervals, (len(intervals),))

    def run(self, tape: t.Tape, boxes: Data) -> Data:
        results = np.empty((len(boxes), len(tape.outputs)), object)
        with self.working():
            for rows, box in self.blocks(tape, boxes):
                checkpoint()
                slots = self.fill_slots(tape, box)
                self.store(results, rows, [slots[slot] for slot in tape.outputs])
        return results

    def taylor(self, ode: t.Ode, boxes: Data, steps: Data, order: int) -> tuple[Data, Data, Data]:
        results = np.empty((3, len(boxes), len(ode.outputs)), object)
        with self.working():
            unit, zero = self.unit_interval(), self.ratio(0, 1)
            fractions = [(self.ratio(k, 1), self.ratio(1, k)) for k in range(1, order + 1)]
            for rows, (*box, step) in self.blocks(ode, np.concatenate([boxes, steps[:, None]], 1)):
                increments, sweeps, lasts = [], [], []
                for _, *terms, last in self._terms(ode, box, self.to_number(step), zero, fractions):
                    sweep = terms[-1] * unit
                    for term in terms[-2::-1]:
                        sweep = (sweep + term) * unit
                    increment = sum(terms[1:], terms[0])
                    increments.append(self.to_interval(increment))
                    sweeps.append(self.to_interval(sweep))
                    # The recurrences alone would give log u a derivative at u < 0. 0·undefined is undefined.
                    lasts.append(self.to_interval(last + increment * zero))
                for out, intervals in zip(results, (increments, sweeps, lasts), strict=True):
                    self.store(out, rows, intervals)
        return results[0], results[1], results[2]

    def _terms(self, ode: t.Ode, box: Sequence[Any], step: Any, zero: Any, fractions: list[Any]) -> list[list[Any]]:
        """c_0 … c_order of each state, given the numbers (k, 1/k) for k = 1 … order."""
        key = (self.name, self.precision, "numbers")
        if key not in ode.cache:
            ode.cache[key] = [self.ratio(*constant) for constant in ode.constants], values_read(ode)
        constants, read = ode.cache[key]
        slots = enumerate(self.fill_slots(ode, box))
        series: list[list[Any]] = [[self.to_number(interval) if slot in read else None] for slot, interval in slots]
        slopes: dict[int, list[Any]] = {}  # j·a_j for j = 1 … k, by the slot of φ(a)
        dot = self.dot
        for k, (whole, reciprocal) in enumerate(fractions, 1):
            checkpoint()
            factor = step * reciprocal
            rates = [series[slot][k - 1] if len(series[slot]) >= k else zero for slot in ode.outputs]
            for state, rate in enumerate(rates):
                series[state].append(rate * factor)
            if k == len(fractions):
                break
            for kind, w, a, b in ode.recurrences:
                first = series[a]
                if kind == t.SERIES_MULTIPLY:
                    value = dot(first, reversed(series[b]))
                elif kind == t.SERIES_ADD:
                    value = first[k] + series[b][k]
                elif kind == t.SERIES_SCALE:
                    value = first[k] * constants[b]
                elif kind == t.SERIES_SUBTRACT:
                    value = first[k] - series[b][k]
                elif kind == t.SERIES_COPY:
                    value = first[k]
                elif kind == t.SERIES_NEGATE:
                    value = -first[k]
                elif kind == t.SERIES_TIMES:
                    value = first[k] * series[b][0]
                elif kind == t.SERIES_INVERSE:
                    value = -dot(series[w], reversed(first)) * series[w][0]
                else:
                    slopes.setdefault(w, []).append(first[k] * whole)
                    value = dot(reversed(slopes[w]), series[b]) * reciprocal
                series[w].append(value)
        return series[: len(ode.outputs)]
