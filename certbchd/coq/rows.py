"""Enclosures of mixtures of terms on a box, step for step as library/enclosures.v computes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from flint import fmpq

from .intervals import Interval, Rehearsal, floats, has_sign, meet
from .terms import Term, derivative, guards

Box = tuple[tuple[fmpq, fmpq], ...]
Centre = Sequence[fmpq]  # empty for the natural enclosure alone
Mixture = Sequence[tuple[int, fmpq]]


def short(low: fmpq, high: fmpq) -> fmpq:
    """A binary fraction of few digits between the two."""
    if low == high or low <= 0 <= high:
        return max(low, min(high, fmpq(0)))
    width = high - low
    step = fmpq(2) ** (int(width.p).bit_length() - int(width.q).bit_length() + 2)
    while (low / step).ceil() * step > high:
        step /= 2
    return (low / step).ceil() * step


def rounded(value: float | fmpq, bits: int = 24) -> fmpq:
    exact = value if isinstance(value, fmpq) else fmpq(*float(value).as_integer_ratio())
    error = abs(exact) / 2**bits
    return short(exact - error, exact + error)


def middle(box: Box) -> list[fmpq]:
    return [short((65 * low + 63 * high) / 128, (63 * low + 65 * high) / 128) for low, high in box]


def as_floats(values: Sequence[Interval]) -> tuple[np.ndarray, np.ndarray]:
    """Midpoints and radii, for heuristics."""
    low, high = np.clip(np.array([floats(value) for value in values]).reshape(-1, 2), -1e150, 1e150).T
    return (low + high) / 2, (high - low) / 2


class Rows:
    """Some terms in one form, and their derivatives in that form."""

    def __init__(self, terms: Sequence[Term], form: Callable[[Term], Term], width: int, rehearsal: Rehearsal) -> None:
        self.terms, self.form, self.width, self.rehearsal = [form(term) for term in terms], form, width, rehearsal
        self.on_terms, self.on_guards = rehearsal.enclosures(self.terms), rehearsal.enclosures(guards(self.terms))

    @cached_property
    def slopes(self) -> list[Term]:
        return [self.form(derivative(term, j)) for term in self.terms for j in range(self.width)]

    @cached_property
    def on_slopes(self) -> Callable[[Sequence[Interval]], list[Interval]]:
        return self.rehearsal.enclosures(self.slopes)


class Bounds:
    """Of the rows on one box."""

    def __init__(self, rows: Rows, box: Box) -> None:
        self.rows, self.box, self.rehearsal = rows, box, rows.rehearsal
        self.sides = [self.rehearsal.between(*side) for side in box]
        self.values = rows.on_terms(self.sides)
        self._at: dict[tuple, list[Interval]] = {}

    @cached_property
    def is_smooth(self) -> bool:
        return all(has_sign("Less", value) for value in self.rows.on_guards(self.sides))

    @cached_property
    def _slopes(self) -> list[Interval]:
        return self.rows.on_slopes(self.sides)

    def at(self, centre: Centre) -> list[Interval]:
        key = tuple(centre)
        if key not in self._at:
            self._at[key] = self.rows.on_terms([self.rehearsal.around(c) for c in centre])
        return self._at[key]

    def _mix(self, mixture: Mixture, values: Sequence[Interval]) -> Interval:
        rehearsal = self.rehearsal
        return rehearsal.total(rehearsal.mul(rehearsal.around(c), values[k]) for k, c in reversed(mixture) if c)

    def gradient(self, mixture: Mixture) -> list[Interval]:
        return [self._mix(mixture, self._slopes[j :: len(self.box)]) for j in range(len(self.box))]

    def of(self, mixture: Mixture, centre: Centre = ()) -> Interval:
        natural, rehearsal = self._mix(mixture, self.values), self.rehearsal
        if not (centre and self.is_smooth):
            return natural
        offsets = [rehearsal.between(low - c, high - c) for (low, high), c in zip(self.box, centre, strict=True)]
        change = rehearsal.total(map(rehearsal.mul, self.gradient(mixture), offsets))
        return meet(natural, rehearsal.add(self._mix(mixture, self.at(centre)), change))

    @cached_property
    def radii(self) -> np.ndarray:
        return as_floats([self.rehearsal.between(low - high, high - low) for low, high in self.box])[1] / 2

    def smear(self, mixture: Mixture) -> np.ndarray:
        """What each variable adds to the width of the mean value form."""
        middles, radii = as_floats(self.gradient(mixture))
        return (np.abs(middles) + radii) * self.radii
