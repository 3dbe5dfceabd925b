"""Krawczyk's test for the equations G_j = φ_j(x_j) − x_{j+1} of multiple shooting, with indices taken round.

Theorem (Krawczyk). Let G(0) lie in `gaps`, let DG have the blocks A_j and −I on the box E = [−radii, radii], and let C
be any real matrix. Every zero of G in E lies in K(E) = −C·G(0) + (I − C·DG)·E. If K(E) lies in the interior of E, then
there is exactly one, and it depends continuously on whatever G does.
"""

import numpy as np

from ...core import limits
from ...core.arithmetic import Floats, Intervals, concatenate
from ...core.arithmetic.matrices import rough_inverse

_BAND_ENTRIES = 2**17  # at the limit on unknowns, a whole interval matrix would take gigabytes


def cyclic_matrix(blocks: Floats) -> Floats:
    """DG, for the parts' derivatives."""
    count, size, _ = blocks.shape
    matrix, own = np.zeros((count, size, count, size)), np.arange(count)
    matrix[own, :, own] = blocks
    matrix[own, :, own + 1 - count] -= np.eye(size)
    return matrix.reshape(count * size, -1)


def rough_solution(blocks: Floats, right: Floats) -> Floats:
    """Floats near DG⁻¹·right, for (count, size, columns)."""
    inverse = rough_inverse(cyclic_matrix(blocks)[None])[0]
    return (inverse @ right.reshape(len(inverse), -1)).reshape(right.shape)


def _krawczyk(inverse: Floats, blocks: Intervals, gaps: Intervals, errors: Intervals) -> Intervals:
    """K(errors), some rows at a time. Block column j of C·DG is C_j·A_j − C_{j−1}."""
    arithmetic, (count, size), rows_of_k = gaps.arithmetic, gaps.shape, []
    height = _BAND_ENTRIES // len(inverse)
    for top in range(0, len(inverse), height):
        limits.checkpoint()
        c = arithmetic.points(inverse[top : top + height])
        columns = Intervals(arithmetic, c.data.reshape(-1, count, size).swapaxes(0, 1))
        c_dg = columns @ blocks - columns[np.arange(-1, count - 1)]
        c_dg = Intervals(arithmetic, c_dg.data.swapaxes(0, 1)).reshape(*c.shape)
        contraction = np.eye(len(c), len(inverse), top) - c_dg
        rows_of_k.append(contraction.times_vector(errors.reshape(-1)) - c.times_vector(gaps.reshape(-1)))
    return concatenate(rows_of_k).reshape(count, size)


def enclose_zero(blocks: Intervals, gaps: Intervals, radii: Floats) -> tuple[bool, Intervals]:
    """Whether there is exactly one zero in E, and an enclosure of every zero there."""
    limits.at_most(radii.size, limits.SHOOTING_UNKNOWNS, "the number of steps times states")
    inverse = rough_inverse(cyclic_matrix(blocks.middle())[None])[0]
    image = _krawczyk(inverse, blocks, gaps, gaps.arithmetic.boxes(-radii, radii))
    if not (image.magnitude() < radii).all():
        return False, image
    return True, _krawczyk(inverse, blocks, gaps, image)


def chain(blocks: Intervals) -> Intervals:
    """The last block times … times the first, in pairs, which wraps far less than one by one."""
    while len(blocks) > 1:
        even = len(blocks) - len(blocks) % 2
        blocks = concatenate([blocks[1:even:2] @ blocks[0:even:2], blocks[even:]])
    return blocks[0]
