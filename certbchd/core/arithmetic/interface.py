"""What a back end must offer, and the arrays of intervals that rules compute with.

The inclusion rule, stated once: each result is either *undefined*, or a bounded interval that contains the exact
result for every choice of points from the operands. An undefined operand gives an undefined result, and an undefined
interval passes no test.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..algebra.tape import Ode, Tape

Floats = NDArray[np.floating]  # always binary64
Flags = Any  # an array of bool; NumPy's stubs cannot tell that from a scalar after all() or any()
Data = NDArray[Any]  # one interval an element, in a back end's own representation


class Arithmetic(ABC):
    """Methods on `Data` broadcast as NumPy does, accept any strides, never change an operand, and never raise on
    a value. Each element's result is independent of the rest of the batch. Instances pickle and are thread-safe."""

    name: str

    @abstractmethod
    def pack(self, lower: Floats, upper: Floats) -> Data:
        """Exact intervals from arrays of one shape; undefined unless finite with lower ≤ upper."""

    @abstractmethod
    def bounds(self, data: Data) -> tuple[Floats, Floats]:
        """Ends rounded outward to binary64 (infinite on overflow), or NaN for both where undefined."""

    @abstractmethod
    def above_zero(self, data: Data, strict: bool) -> Flags:
        """Whether the lower end is > 0, or ≥ 0, decided before any rounding to binary64."""

    @abstractmethod
    def add(self, left: Data, right: Data) -> Data: ...

    @abstractmethod
    def subtract(self, left: Data, right: Data) -> Data: ...

    @abstractmethod
    def multiply(self, left: Data, right: Data) -> Data: ...

    @abstractmethod
    def divide(self, left: Data, right: Data) -> Data:
        """Undefined where the divisor may be 0."""

    @abstractmethod
    def matmul(self, left: Data, right: Data) -> Data:
        """(..., m, k) times (..., k, n), k ≥ 1. No wider than midpoint-radius arithmetic, up to rounding."""

    @abstractmethod
    def run(self, tape: Tape, boxes: Data) -> Data:
        """(batch, inputs) to (batch, outputs), each instruction as tight as its operands allow, up to rounding."""

    @abstractmethod
    def taylor(self, ode: Ode, boxes: Data, steps: Data, order: int) -> tuple[Data, Data, Data]:
        """Terms c_k = z^(k)(0)·h^k/k! of the solutions that start in boxes (batch, inputs), for h in steps (batch,).

        Returns three arrays (batch, outputs), for order ≥ 2: the increment c_1 + … + c_{order-1}; the sweep, which
        holds c_1·t + … + c_{order-1}·t^(order-1) for every t in [0, 1]; and c_order.
        Each slot's coefficient 0 is as `run` gives it. The rest is no wider than midpoint-radius arithmetic gives,
        with Horner's rule for the sweep, up to rounding.
        """

    def rough(self) -> Arithmetic | None:
        """A faster back end, if there is one. It keeps the inclusion rule, but its `run` may be wider."""
        return None

    def boxes(self, lower: ArrayLike, upper: ArrayLike) -> Intervals:
        return Intervals(self, self.pack(np.asarray(lower, float), np.asarray(upper, float)))

    def points(self, values: ArrayLike) -> Intervals:
        values = np.asarray(values, float)
        return Intervals(self, self.pack(values, values))

    def evaluate(self, tape: Tape, boxes: Intervals) -> Intervals:
        return Intervals(self, self.run(tape, boxes.data))


class Intervals:
    """An array of intervals with NumPy's indexing and broadcasting. A float operand stands for its exact value."""

    __slots__ = ("arithmetic", "data")
    __array_ufunc__ = None  # so that `floats * intervals` comes here

    def __init__(self, arithmetic: Arithmetic, data: Data) -> None:
        self.arithmetic, self.data = arithmetic, data

    def _like(self, data: Data) -> Intervals:
        return Intervals(self.arithmetic, data)

    def _data_of(self, other: Intervals | ArrayLike) -> Data:
        return (other if isinstance(other, Intervals) else self.arithmetic.points(other)).data

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, index: Any) -> Intervals:
        data = self.data[index]
        if not isinstance(data, np.ndarray):  # one element, which an ellipsis keeps in an array
            data = self.data[(*index, ...) if isinstance(index, tuple) else (index, ...)]
        return Intervals(self.arithmetic, data)

    def reshape(self, *shape: int) -> Intervals:
        return self._like(self.data.reshape(shape))

    def transposed(self) -> Intervals:
        return self._like(self.data.swapaxes(-1, -2))

    def __add__(self, other: Intervals | ArrayLike) -> Intervals:
        return self._like(self.arithmetic.add(self.data, self._data_of(other)))

    __radd__ = __add__

    def __sub__(self, other: Intervals | ArrayLike) -> Intervals:
        return self._like(self.arithmetic.subtract(self.data, self._data_of(other)))

    def __rsub__(self, other: ArrayLike) -> Intervals:
        return self._like(self.arithmetic.subtract(self._data_of(other), self.data))

    def __neg__(self) -> Intervals:
        return 0.0 - self

    def __mul__(self, other: Intervals | ArrayLike) -> Intervals:
        return self._like(self.arithmetic.multiply(self.data, self._data_of(other)))

    __rmul__ = __mul__

    def __truediv__(self, other: Intervals | ArrayLike) -> Intervals:
        return self._like(self.arithmetic.divide(self.data, self._data_of(other)))

    def __matmul__(self, other: Intervals | ArrayLike) -> Intervals:
        return self._like(self.arithmetic.matmul(self.data, self._data_of(other)))

    def __rmatmul__(self, other: ArrayLike) -> Intervals:
        return self._like(self.arithmetic.matmul(self._data_of(other), self.data))

    def times_vector(self, vectors: Intervals | ArrayLike) -> Intervals:
        """(..., m, n) times (..., n)."""
        return self._like(self.arithmetic.matmul(self.data, self._data_of(vectors)[..., None])[..., 0])

    def sum(self) -> Intervals:
        """Over the last axis, which is not empty, keeping exact ends."""
        result = self[..., 0]
        for index in range(1, self.shape[-1]):
            result = result + self[..., index]
        return result

    def bounds(self) -> tuple[Floats, Floats]:
        return self.arithmetic.bounds(self.data)

    def hull(self, other: Intervals) -> Intervals:
        """Rounded outward to binary64."""
        (lower, upper), (other_lower, other_upper) = self.bounds(), other.bounds()
        return self.arithmetic.boxes(np.minimum(lower, other_lower), np.maximum(upper, other_upper))

    def middle(self) -> Floats:
        """Some finite floats, near the midpoints where those are finite."""
        lower, upper = self.bounds()
        return np.add(lower / 2, upper / 2, out=np.zeros(lower.shape), where=np.isfinite(lower) & np.isfinite(upper))

    def magnitude(self) -> Floats:
        """Upper bounds on the absolute values, infinite where undefined."""
        lower, upper = self.bounds()
        return np.fmin(np.maximum(-lower, upper), np.inf)  # fmin passes over NaN

    def positive(self) -> Flags:
        return self.arithmetic.above_zero(self.data, True)

    def nonnegative(self) -> Flags:
        return self.arithmetic.above_zero(self.data, False)

    def negative(self) -> Flags:
        return (-self).positive()

    def nonzero(self) -> Flags:
        return self.positive() | self.negative()


def concatenate(parts: Sequence[Intervals], axis: int = 0) -> Intervals:
    return Intervals(parts[0].arithmetic, np.concatenate([part.data for part in parts], axis))
