"""Sample points that serve every mode at once.

A *place* is a point of the region. If the model has a time, a share of the phase follows it, which gives each mode a
time of its own.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...checker.regions.modes import Mode, phase_times
from ...core.algebra.expression import Expr, substitute, variable
from ...core.arithmetic import Floats, back_end
from ...core.problem.claims import Claim
from ..floats import on_rows, region_samples

_SHARE = "share/"


def _is_timed(claim: Claim) -> bool:
    return bool(claim.model.time) and not claim.order


def first_places(claim: Claim, count: int) -> Floats:
    points, random = region_samples(claim.region, count), np.random.default_rng(2)
    if claim.model.has_branches and len(points):
        # Round numbers tend to lie on a surface, where the pieces' derivatives are no true ones.
        points = points + 1e-7 * (random.uniform(*claim.region.outer(back_end()), points.shape) - points)
    if not _is_timed(claim):
        return points
    return np.column_stack([points, np.clip(random.uniform(-0.05, 1.05, len(points)), 1e-9, 1 - 1e-9)])


def on_places(claim: Claim, exprs: Sequence[tuple[Mode, Sequence[Expr]]]) -> Callable[[Floats], Floats]:
    """(places, variables) to (places, all expressions), each at the time of its mode."""
    time = claim.model.time
    if not (time and _is_timed(claim)):
        return on_rows(claim.region.names, [expr for _, own in exprs for expr in own])
    timed = []
    for mode, own in exprs:
        start, end = phase_times(claim.model, mode.phase)
        timed += substitute(own, {time: start + variable(_SHARE) * (end - start)})
    return on_rows([*claim.region.names, _SHARE], timed)


def _times(claim: Claim, mode: Mode, point: Floats) -> Floats:
    return on_rows(claim.region.names, phase_times(claim.model, mode.phase))(point[None])[0]


def point_of(claim: Claim, mode: Mode, place: Floats) -> Floats:
    """In the variables of the mode's domain."""
    point = place[: len(claim.region.names)]
    if mode.domain.names == claim.region.names:
        return point
    start, end = _times(claim, mode, point)
    return np.append(point, start + place[-1] * (end - start))


def place_of(claim: Claim, mode: Mode, point: Floats) -> Floats:
    size = len(claim.region.names)
    if len(point) == size:
        return np.append(point, 0.5) if _is_timed(claim) else point
    start, end = _times(claim, mode, point[:size])
    return np.append(point[:size], (point[-1] - start) / (end - start))
