"""What one proved piece of the ranges says about the optimum: a bound, a promising design, and where to cut."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from ...checker.periodic.demands import Forms, forms
from ...checker.periodic.optimum import OPPOSITE, Reason, is_unmet, objective_of, priced_bounds
from ...checker.periodic.shooting import Shot, shooting_for
from ...core.arithmetic import Floats
from ...core.problem.claims import Claim
from ..effort import Effort
from ..writing import shortened
from .branches import ProvedPiece

_LOW_ORDER = 6


@dataclass
class Prospect:
    """`bound` is on the objective wherever the demands are met. `design` seems to meet them, and to reach `promise`."""

    reason: Reason
    bound: float
    blur: Floats | None = None  # how much of the bound's excess each axis causes
    design: Floats | None = None
    promise: float = -np.inf
    is_complete: bool = False  # the demands were taken into account


def widened(shot: Shot) -> Shot:
    """So that what follows from it also holds in another arithmetic."""

    def wider(ends: Floats, floor: Floats | float) -> Floats:
        room = 0.02 * (ends[1] - ends[0]) + 1e-13 * np.abs(ends).max(0) + floor
        return np.array([ends[0] - room, ends[1] + room])

    levels, figures = (wider(ends, shot.slack) for ends in (shot.levels, shot.figures))
    return replace(shot, levels=levels, figures=figures, slopes=wider(shot.slopes, 0.0))


def with_extremes(claim: Claim, piece: ProvedPiece) -> ProvedPiece:
    if piece.shot.levels.shape[1] < len(claim.figure_names):
        shot = shooting_for(claim).shoot(piece.arithmetic, piece.aim)
        assert isinstance(shot, Shot)
        piece.shot = shot
    return piece


def first_look(claim: Claim, piece: ProvedPiece) -> Prospect:
    """Most pieces are too poor whatever the demands, and so need neither extremes nor multipliers."""
    reason = Reason(None, (0.0,) * len(claim.require))
    shot = (with_extremes(claim, piece) if reason.needs_extremes(claim) else piece).shot
    return Prospect(reason, priced_bounds(claim, reason, piece.arithmetic, piece.aim, widened(shot))[1])


def close_look(claim: Claim, piece: ProvedPiece, first: Prospect, effort: Effort) -> Prospect:
    every = Reason(None, (1.0,) * len(claim.require))
    shot = widened((with_extremes(claim, piece) if every.needs_extremes(claim) else piece).shot)
    arithmetic, aim = piece.arithmetic, piece.aim
    stability = None if claim.stable is None else piece.spectrum.stability
    if stability == OPPOSITE[bool(claim.stable)]:
        return Prospect(Reason("stable"), -np.inf, is_complete=True)
    for index in range(len(claim.require)):
        if is_unmet(claim, index, arithmetic, aim, shot):
            return Prospect(Reason(index), -np.inf, is_complete=True)

    cases = list(forms(claim, [objective_of(claim), *claim.require], arithmetic, aim, shot))
    found, radii = replace(first, is_complete=True), (aim.upper - aim.lower) / 2
    linear = [_Linear(own, radii) for own in cases if own.is_defined]
    if len(linear) < len(cases) or not all(own.is_finite for own in linear):
        return found
    if (prices := linear[0].prices()).any():
        reason = Reason(None, tuple(shortened(prices, 8).tolist()))
        if (bound := priced_bounds(claim, reason, arithmetic, aim, shot)[1]) < found.bound:
            found = replace(found, reason=reason, bound=bound)
    found.blur = linear[0].blur(np.array([1.0, *found.reason.prices]))
    # With branches, each linear form holds only on its own side of them.
    offsets = linear[0].safe_offsets() if len(cases) == 1 else np.zeros(len(radii))
    if offsets is not None and stability != "unknown":
        found.design, found.promise = aim.centre + offsets, min(own.objective(offsets) for own in linear)
    return found


def cheapened(claim: Claim, piece: ProvedPiece, reason: Reason, best: float) -> ProvedPiece:
    """At a low Taylor order, which is quicker to check, if the piece has room for that."""
    aim, arithmetic = replace(piece.aim, plan=replace(piece.aim.plan, order=_LOW_ORDER)), piece.arithmetic
    shot = (
        None if reason.unmet == "stable" else shooting_for(claim).shoot(arithmetic, aim, reason.needs_extremes(claim))
    )
    if not (isinstance(shot, Shot) and (np.abs(shot.errors) < 0.95 * aim.radii).all()):
        return piece
    if isinstance(reason.unmet, int):
        holds = is_unmet(claim, reason.unmet, arithmetic, aim, widened(shot))
    else:
        holds = priced_bounds(claim, reason, arithmetic, aim, widened(shot))[1] <= best
    return replace(piece, aim=aim, shot=shot) if holds else piece


class _Linear:
    """The objective and the requirements, in floats, on offsets δ = radii·(δ⁺ − δ⁻) with δ⁺ + δ⁻ ≤ 1."""

    def __init__(self, own: Forms, radii: Floats) -> None:
        self.levels, self.slopes, self.radii = np.array(own.levels.bounds()), own.slopes.bounds() * radii, radii
        self.is_finite = np.isfinite(self.levels).all() and np.isfinite(self.slopes).all()

    def objective(self, offsets: Floats) -> float:
        shares = np.divide(offsets, self.radii, out=np.zeros(len(offsets)), where=self.radii > 0)
        return float(self.levels[:, 0].mean() + self.slopes[:, 0].mean(0) @ shares)

    def _best(self, side: int) -> tuple[Floats, Floats] | None:
        """The offsets and prices that are best for the lower or the upper ends."""
        rows, count = np.hstack([self.slopes[side], -self.slopes[1 - side]]), len(self.radii)
        shares = np.concatenate([rows[0, :count] > np.maximum(rows[0, count:], 0), rows[0, count:] > 0]) * 1.0
        shares[count:] *= 1 - shares[:count]
        prices = np.zeros(len(rows) - 1)
        if not (self.levels[side, 1:] + rows[1:] @ shares >= 0).all():
            sizes = np.abs(rows).max(1) + 1e-300
            within = np.vstack([-rows[1:] / sizes[1:, None], np.hstack([np.eye(count)] * 2)])
            limits = np.append(np.clip(self.levels[side, 1:] / sizes[1:], -1e6, 1e6), np.ones(count))
            solution = linprog(-rows[0] / sizes[0], within, limits)
            if solution.status:
                return None
            shares, prices = solution.x, -solution.ineqlin.marginals[: len(prices)] * sizes[0] / sizes[1:]
        return self.radii * (shares[:count] - shares[count:]), np.maximum(prices, 0)

    def prices(self) -> Floats:
        best = self._best(1)
        return best[1] if best else np.zeros(0)

    def safe_offsets(self) -> Floats | None:
        best = self._best(0)
        return best[0] if best else None

    def blur(self, weights: Floats) -> Floats:
        return weights @ (self.slopes[1] - self.slopes[0])
