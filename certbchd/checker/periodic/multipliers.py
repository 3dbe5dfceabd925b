"""Floquet multipliers: the eigenvalues of the monodromy matrix M.

Theorem (Gershgorin). For a regular T, any centres c and weights w > 0, the eigenvalues of B = T⁻¹·M·T lie in the discs
about c_i of radius r_i = Σ_j |B − diag(c)|_ij·w_j / w_i, and a group of m discs that meets no other disc holds exactly
m of them. No eigenvalue need be simple.

Theorem (Floquet). A periodic solution is asymptotically stable if all multipliers lie inside the unit circle, as they
do if some power of M has norm below 1, and unstable if one lies outside.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.matrices import absolute, inverse, rough_inverse, row_sums

_SQUARINGS = 12


@dataclass(frozen=True)
class _Discs:
    c: Floats  # (disc, real or imaginary part)
    r: Intervals  # points, undefined where there is no bound

    def squared_distances(self) -> Intervals:
        """|c|²."""
        return (self.r.arithmetic.points(self.c) * self.c).sum()

    def squares(self) -> tuple[Floats, Floats]:
        """The lower and upper corners of a square about each disc."""
        return (self.c - self.r[:, None]).bounds()[0], (self.r[:, None] + self.c).bounds()[1]

    def inside_unit_circle(self) -> Flags:
        """|c| < 1 − r."""
        room = 1.0 - self.r
        return room.positive() & (room * room - self.squared_distances()).positive()

    def outside_unit_circle(self) -> Flags:
        """|c| > 1 + r. Where |c|² overflows, it is enough that |Re c| or |Im c| is so large."""
        reach = 1.0 + self.r
        by_one_part = (np.abs(self.c) - reach[:, None]).positive().any(1)
        return (self.squared_distances() - reach * reach).positive() | by_one_part


def enclose_multipliers(
    arithmetic: Arithmetic, monodromy: Floats, basis: Floats, weights: Floats
) -> tuple[Floats, Floats, str]:
    """Lower and upper ends (multiplier, real or imaginary part), and the stability. `basis` is (Re T, Im T)."""
    M = arithmetic.boxes(*monodromy)
    discs = _gershgorin_discs(_in_basis(M, basis), weights)
    lower, upper = discs.squares()
    groups = _connected_groups(lower, upper)
    stability = _stability(M, discs, groups)
    # A group holds as many multipliers as it has discs, but any of its discs may hold any of them.
    for group in groups:
        lower[group], upper[group] = lower[group].min(0), upper[group].max(0)
    return lower, upper, stability


def _in_basis(M: Intervals, basis: Floats) -> Intervals:
    """(Re B, Im B) for B = T⁻¹·M·T; undefined unless T is shown to be regular."""
    (re, im), size = basis, len(M)
    T = np.vstack([np.hstack([re, -im]), np.hstack([im, re])])[None]  # as it acts on (Re z, Im z)
    T_inverse = inverse(M.arithmetic.points(T), rough_inverse(T))[0]
    return (T_inverse @ (M @ basis).reshape(2 * size, size)).reshape(2, size, size)


def _gershgorin_discs(B: Intervals, w: Floats) -> _Discs:
    diagonal = np.arange(len(w))
    c = B[:, diagonal, diagonal].middle()
    re, im = (absolute(B[part] - np.diag(c[part])) for part in (0, 1))
    r = ((re + im).times_vector(w) / w).magnitude()  # as |z| ≤ |Re z| + |Im z|
    return _Discs(c.T, B.arithmetic.points(r))


def _connected_groups(lower: Floats, upper: Floats) -> list[list[int]]:
    """Groups of squares, each proved apart from all others. Their discs are then apart too."""
    apart: Flags = ((upper[:, None] < lower) | (upper < lower[:, None])).any(2)
    groups: list[list[int]] = []
    for disc in range(len(apart)):
        met = [group for group in groups if not apart[disc, group].all()]
        groups = [group for group in groups if group not in met]
        groups.append([disc, *(other for group in met for other in group)])
    return groups


def _stability(M: Intervals, discs: _Discs, groups: list[list[int]]) -> str:
    if discs.inside_unit_circle().all():
        return "stable"
    outside = discs.outside_unit_circle()
    if any(outside[group].all() for group in groups):  # each group holds a multiplier
        return "unstable"
    return "stable" if _has_small_power(M) else "unknown"


def _has_small_power(M: Intervals) -> bool:
    for _ in range(_SQUARINGS):
        if row_sums(M).max() < 1:
            return True
        M = M @ M
    return False
