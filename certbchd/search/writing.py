"""Numbers as a certificate holds them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike

from ..core.arithmetic import Floats
from ..core.flow.plans import Plan
from ..core.numbers import exact, read_number, write_number
from .effort import Undecided


def floats_text(values: ArrayLike) -> str:
    return " ".join([repr(value).removesuffix(".0") for value in (np.ravel(values) + 0.0).tolist()])


def boxes_text(lower: Floats, upper: Floats) -> str:
    return floats_text(np.stack([lower, upper], 1))


def plan_json(plan: Plan) -> dict[str, Any]:
    written: dict[str, Any] = {"order": plan.order, "steps": [list(leg) for leg in plan.weights]}
    if plan.crossings:
        written["crossings"] = [list(crossing) for crossing in plan.crossings]
    return written if plan.turning is True else written | {"turning": plan.turning}


def _to_grid(value: float, exponent: int, up: bool) -> fmpq:
    unit = fmpq(10) ** exponent
    steps = exact(value) / unit
    return (steps.ceil() if up else steps.floor()) * unit


def rounded(value: float, digits: int, up: bool | None = None) -> fmpq:
    """To so many significant digits: up, down or to the nearest."""
    if up is None or not value:
        return read_number(f"{value:.{digits - 1}e}")
    return _to_grid(value, math.floor(math.log10(abs(value))) - digits + 1, up)


def shortened(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits - 1}e}") for value in np.ravel(values)]).reshape(np.shape(values))


def interval_json(lower: float, upper: float, digits: int = 2) -> list[str]:
    """Rounded outward, to so many digits of the width."""
    if not math.isfinite(float(upper) - float(lower)):
        raise Undecided("a figure, such as a multiplier, is beyond 1e308; shorten the period, or rescale the model")
    width = upper / 2 - lower / 2
    if not width:
        return [write_number(exact(lower))] * 2
    exponent = math.floor(math.log10(width)) - digits + 1
    return [write_number(_to_grid(lower, exponent, up=False)), write_number(_to_grid(upper, exponent, up=True))]


def box_json(names: Sequence[str], lower: Floats, upper: Floats, digits: int = 2) -> dict[str, list[str]]:
    return {name: interval_json(low, high, digits) for name, low, high in zip(names, lower, upper, strict=True)}


def point_json(names: Sequence[str], values: Sequence[fmpq]) -> dict[str, str]:
    return {name: write_number(value) for name, value in zip(names, values, strict=True)}


def point_text(names: Sequence[str], values: Floats) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=True))


def short_decimal(value: float, tolerance: float) -> fmpq:
    """One of few digits within `tolerance` of the value."""
    if abs(value) <= tolerance:
        return fmpq(0)
    digits = next((d for d in range(1, 17) if abs(float(f"{value:.{d - 1}e}") - value) <= tolerance), 17)
    return rounded(value, digits)


def simplest_between(lower: float, upper: float) -> fmpq:
    """The fraction of least denominator in [lower, upper], by continued fractions."""
    if lower <= 0 <= upper:
        return fmpq(0)
    if upper < 0:
        return -simplest_between(-upper, -lower)
    low, high, quotients = Fraction(lower), Fraction(upper), []
    while math.ceil(low) > high:
        quotients.append(math.floor(low))
        low, high = 1 / (high - quotients[-1]), 1 / (low - quotients[-1])
    result = fmpq(math.ceil(low))
    for quotient in reversed(quotients):
        result = quotient + 1 / result
    return result
