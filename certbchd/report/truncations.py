"""The distance from a zero of F_M to a periodic solution's start, for several M. Each one is proved afresh."""

from typing import Any

import numpy as np

from ..checker.periodic.orbit import distances
from ..core import limits
from ..core.arithmetic import Floats
from ..core.errors import InputError, OutOfTime
from ..core.numbers import exact, write_number
from ..core.problem.claims import read_single_claim
from ..core.problem.model import at_parameters
from ..core.problem.model_tables import read_model
from ..core.workers import Context
from ..search.driver import decide
from ..search.periodic.starts import truncation_zero
from .scene import Scene, ends

_LEAST_ORDERS = 4
_SECONDS = 20.0  # for each proof


def _proved(scene: Scene, tables: dict[str, Any], entry: dict[str, Any]) -> dict[str, Any] | None:
    claim = read_single_claim({**tables, "claims": {"picture": entry}})
    outcome = decide(claim, Context(scene.arithmetic), _SECONDS)
    return outcome.document["result"] if outcome.document and outcome.verdict == "proved" else None


def _floats(box: dict[str, list[str]]) -> Floats:
    """(lower, upper)."""
    return np.array([ends(interval) for interval in box.values()]).T


def _start_at_values(scene: Scene, tables: dict[str, Any]) -> Floats | None:
    """Over ranges the stated box holds a whole family, and is too wide to measure from."""
    stated = _floats(scene.orbits[0]["start"])
    if not scene.model.ranges:
        return stated
    near = dict(zip(scene.model.states, map(repr, stated.mean(0).tolist()), strict=True))
    figures = _proved(scene, tables, {"kind": "orbit", "near": near})
    start = _floats(figures["orbits"][0]["start"]) if figures else None
    return start if start is not None and ((start[0] <= stated[1]) & (stated[0] <= start[1])).all() else None


def _distance(scene: Scene, tables: dict[str, Any], order: int, start: Floats) -> tuple[float, float] | None:
    try:
        with limits.time_limit(_SECONDS):
            zero = truncation_zero(read_model(tables), order, "typed", start.mean(0), np.empty(0))
        if zero is None:
            return None
        radii = 1e-5 * np.maximum(np.abs(zero), 1e-3 * np.abs(zero).max()) + 1e-9
        sides = np.stack([zero - radii, zero + radii], 1).tolist()
        box = {name: [repr(end) for end in side] for name, side in zip(scene.model.states, sides, strict=True)}
        figures = _proved(scene, tables, {"kind": "zeros", "order": str(order), "count": "1", "box": box})
    except (InputError, OutOfTime):  # the order is past a limit
        return None
    if not figures:
        return None
    lower, upper = _floats(figures["zeros"][0])
    return distances(scene.arithmetic, (lower[None], upper[None]), start[None])


def truncation_errors(scene: Scene) -> tuple[dict[int, tuple[float, float] | None], dict[str, str]]:
    """Order → enclosure, or None if unproved; and the values, in the middle of the ranges, at which they hold."""
    size, model = len(scene.model.states), scene.model
    middles = (scene.box[0] / 2 + scene.box[1] / 2)[size:]
    values = {name: write_number(exact(middle)) for name, middle in zip(model.ranged, middles, strict=True)}
    tables = at_parameters(scene.claim.tables, values)
    start = _start_at_values(scene, tables)
    orders = range(1, max(scene.claim.order or 0, _LEAST_ORDERS) + 1)
    return {order: None if start is None else _distance(scene, tables, order, start) for order in orders}, values
