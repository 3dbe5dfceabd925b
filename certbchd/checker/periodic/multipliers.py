"""Floquet multipliers: the eigenvalues of the monodromy matrix.

Theorem (Gershgorin). For a regular T and weights w > 0, the eigenvalues of B = T⁻¹·M·T lie in the discs about c_i of
radius Σ_j |B − diag(c)|_ij·w_j / w_i, and a group of m discs that meets no other disc holds exactly m of them.
No eigenvalue need be simple. A periodic solution is asymptotically stable if all multipliers lie inside the unit
circle, as they do if some power of M has norm below 1, and unstable if one lies outside.
"""

import numpy as np

from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.matrices import absolute, inverse, rough_inverse, row_sums

_SQUARINGS = 12


def enclose_multipliers(
    arithmetic: Arithmetic, monodromy: Floats, basis: Floats, weights: Floats
) -> tuple[Floats, Floats, str]:
    """Lower and upper ends (multiplier, real or imaginary part), and the stability. `basis` is (Re T, Im T)."""
    matrix, size = arithmetic.boxes(*monodromy), len(weights)
    real = np.array([[basis[0], -basis[1]], [basis[1], basis[0]]]).swapaxes(1, 2).reshape(1, 2 * size, 2 * size)
    back = inverse(arithmetic.points(real), rough_inverse(real))[0]
    parts = (back @ (matrix @ basis).reshape(2 * size, size)).reshape(2, size, size)
    centres = parts[:, np.arange(size), np.arange(size)].middle()
    rest = absolute(parts - centres[:, :, None] * np.eye(size))
    radii = ((rest[0] + rest[1]).times_vector(weights) / weights).magnitude()
    lower, upper = (arithmetic.boxes(-radii, radii)[:, None] + centres.T).bounds()

    # Squares about the discs meet if the discs do, and merging groups keeps their counts right.
    linked: Flags = ~((upper[:, None] < lower) | (upper < lower[:, None])).any(2)
    for k in range(size):
        linked |= linked[:, k, None] & linked[k]
    group_lower = np.where(linked[..., None], lower, np.inf).min(1)
    group_upper = np.where(linked[..., None], upper, -np.inf).max(1)

    points = arithmetic.points(centres.T)
    rims = arithmetic.points([-radii, radii]) + 1.0
    room = rims * rims - (points * points).sum()
    if (rims[0].positive() & room[0].positive()).all():
        return group_lower, group_upper, "stable"
    if (room[1].negative() | ~linked).all(1).any():
        return group_lower, group_upper, "unstable"
    return group_lower, group_upper, "stable" if _has_small_power(matrix) else "unknown"


def _has_small_power(matrix: Intervals) -> bool:
    for _ in range(_SQUARINGS):
        if row_sums(matrix).max() < 1:
            return True
        matrix = matrix @ matrix
    return False
