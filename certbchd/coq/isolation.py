"""Evidence for library/zeros.v: for each zero a box that a Newton map keeps, and a larger one on which it contracts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from .intervals import Interval, absolute, has_sign, negative, rationals
from .polynomials import expanded
from .rows import Bounds, Box, Centre, Mixture, Rows, as_floats, middle, rounded, short
from .terms import number, put, total, variable

_NEWTON_STEPS = 6
_INFLATIONS = 16
_SHRINKINGS = 80


class Zero(NamedTuple):
    small: Box
    large: Box
    centre: Centre
    newton: fmpq_mat  # C, of the map x + C·F(x)
    weights: list[fmpq]
    factor: fmpq


class Piece(NamedTuple):
    known: list[Zero]
    elsewhere: Any


class Known(NamedTuple):
    index_of_zero: int


def isolate(rows: Rows, values: Box, guess: Box, limits: Box, host: Box) -> Zero | None:
    """The zero near `guess`, for these values of the parameters. Its small box lies within `limits`."""
    parameters = middle(values)
    found = _newton(rows, [(low + high) / 2 for low, high in guess], parameters, limits)
    if found is None:
        return None
    point, C = found
    size = len(point)
    maps = [[(size + i, fmpq(1)), *((k, C[i, k]) for k in range(size))] for i in range(size)]
    centre = [*point, *parameters]
    small = _kept_box(rows, maps, centre, values, limits)
    if small is None:
        return None
    large = tuple((min(a, low), max(b, high)) for (a, b), (low, high) in zip(host, small, strict=True))
    for _ in range(_SHRINKINGS):
        if norm := _contraction(Bounds(rows, large + values), maps):
            return Zero(small, large, centre, C, *norm)
        large = tuple(
            (short((3 * a + 2 * low) / 5, (2 * a + 3 * low) / 5), short((2 * b + 3 * high) / 5, (3 * b + 2 * high) / 5))
            for (a, b), (low, high) in zip(large, small, strict=True)
        )
    return None


def _newton(rows: Rows, point: list[fmpq], parameters: Centre, limits: Box) -> tuple[list[fmpq], fmpq_mat] | None:
    size = len(point)
    for _ in range(_NEWTON_STEPS):
        bounds = Bounds(rows, tuple((c, c) for c in (*point, *parameters)))
        slopes = [bounds.gradient([(k, fmpq(1))])[:size] for k in range(size)]
        if None in bounds.values or any(None in row for row in slopes):
            return None
        J = fmpq_mat([list(map(_estimate, row)) for row in slopes])
        if J.det() == 0:
            return None
        inverse = J.inv()
        steps = (inverse * fmpq_mat([[_estimate(value)] for value in bounds.values[:size]])).entries()
        point = [_settled(x - step, step, *side) for x, step, side in zip(point, steps, limits, strict=True)]
    C = fmpq_mat([[rounded(-entry, rows.rehearsal.bits // 2) for entry in row] for row in inverse.tolist()])
    return (point, C) if C.det() else None


def _estimate(value: Interval) -> fmpq:
    """What may be 0 counts as 0, so that C has the zeros that a zero on a face needs."""
    low, high = rationals(value)
    return (low + high) / 2 if has_sign("Unequal", value) else fmpq(0)


def _settled(x: fmpq, step: fmpq, low: fmpq, high: fmpq) -> fmpq:
    """A short number near x, or an end of its interval."""
    error = abs(step) / 2**24 + (high - low) / 2**30
    return low if x - error <= low else high if x + error >= high else short(x - error, x + error)


def _rests(rows: Rows, box: Box, row: Mixture) -> bool:
    """Whether C·F is identically 0 in this row, once the sides of no length are put in."""
    pinned = [number(box[j][0]) if j < len(box) and box[j][0] == box[j][1] else variable(j) for j in range(rows.width)]
    return expanded(total(number(c) * put(pinned, rows.terms[k]) for k, c in row[1:] if c)).rational == 0


def _kept_box(rows: Rows, maps: Sequence[Mixture], centre: Centre, values: Box, limits: Box) -> Box | None:
    rehearsal, box = rows.rehearsal, tuple((c, c) for c in centre[: len(maps)])
    for _ in range(_INFLATIONS):
        bounds, grown, is_kept = Bounds(rows, box + values), [], True
        for row, (low, high), (least, most) in zip(maps, box, limits, strict=True):
            if (image := bounds.of(row, centre)) is None:
                return None
            above = rehearsal.add(image, negative(rehearsal.around(low)))
            below = rehearsal.add(rehearsal.around(high), negative(image))
            is_inside = has_sign("AtMost", above) and has_sign("AtMost", below)
            if not (is_inside or (low == high and _rests(rows, box, row))):
                a, b = rationals(image)
                slack = (b - a) / 64 + (abs(a) + abs(b)) / 2 ** (rehearsal.bits - 2)
                low = max(least, min(low, short(a - 2 * slack, a - slack)))
                high = min(most, max(high, short(b + slack, b + 2 * slack)))
                is_kept = False
            grown.append((low, high))
        if is_kept:
            return box
        box = tuple(grown)
    return None


def _contraction(bounds: Bounds, maps: Sequence[Mixture]) -> tuple[list[fmpq], fmpq] | None:
    """Weights, none below the box's width, and the factor by which the map contracts in their norm."""
    if not bounds.is_smooth:
        return None
    size, rehearsal = len(maps), bounds.rehearsal
    slopes = [[absolute(slope) for slope in bounds.gradient(row)] for row in maps]
    M = np.array([np.add(*as_floats(row[:size])) for row in slopes])
    radius = np.abs(np.linalg.eigvals(M)).max()
    if not radius < 0.98:
        return None
    with np.errstate(all="ignore"):
        solved = np.linalg.solve(np.eye(size) - M / (0.75 * radius + 0.25), 4 * bounds.radii[:size])
    if not np.isfinite(solved).all():
        return None
    weights, factor = [rounded(weight) for weight in solved], rounded((1 + radius) / 2)
    padded = [rehearsal.around(w) for w in weights + [fmpq(0)] * (len(bounds.box) - size)]
    for row, weight, (low, high) in zip(slopes, weights, bounds.box, strict=False):
        spread = rehearsal.total(map(rehearsal.mul, row, padded))
        if weight < high - low or not has_sign(
            "AtMost", rehearsal.add(rehearsal.around(factor * weight), negative(spread))
        ):
            return None
    return weights, factor


def are_apart(zeros: Sequence[Zero]) -> bool:
    return all(
        any(b < c or d < a for (a, b), (c, d) in zip(zero.small, other.small, strict=True))
        for k, zero in enumerate(zeros)
        for other in zeros[:k]
    )


def host_of(box: Box, zeros: Sequence[Zero]) -> Known | None:
    for k, zero in enumerate(zeros):
        if all(a <= low and high <= b for (a, b), (low, high) in zip(zero.large, box, strict=False)):
            return Known(k)
    return None
