"""Krawczyk's test for the cyclic system e_{j+1} = A_j·e_j + g_j, with indices taken round.

Theorem (interval Newton). Let G_j(e) = g_j + A_j·e_j − e_{j+1} on the box |e| ≤ radii, with g_j in `gaps`, and with A_j
in `blocks` and continuous in e. If every linear system with such A and g has exactly one solution, and that lies inside
the box, then G has exactly one zero in the box (Brouwer), which is one of those solutions.

Some nodes are *anchors*. The parts between two anchors are composed into one, which leaves a smaller system L·e = −g of
the same form. If −C·g + (I − C·L)·e lies strictly inside the anchors' box for some real C and all e of that box, then
each L is regular, and its solution lies in that set (Krawczyk). The other nodes follow from the anchor before them.

The cost is linear in the parts, and cubic in the anchors. More than one is needed only where errors grow much.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.arithmetic import Floats, Intervals, concatenate
from ...core.arithmetic.matrices import rough_inverse

_BAND_ENTRIES = 2**16  # at the limit on unknowns, a whole interval matrix would take gigabytes
_QUICK_INVERSE = 800  # LAPACK cannot be interrupted, so it gets no more unknowns than this


class Maps(NamedTuple):
    """A sequence of maps e ↦ A·e + g."""

    blocks: Intervals
    gaps: Intervals

    def rows(self, chosen: slice) -> Maps:
        return Maps(self.blocks[chosen], self.gaps[chosen])

    def __call__(self, errors: Intervals) -> Intervals:
        return self.blocks.times_vector(errors) + self.gaps


def _joined(parts: Sequence[Maps]) -> Maps:
    return Maps(*map(concatenate, zip(*parts, strict=True)))


def _levels(maps: Maps) -> list[Maps]:
    """The maps, then composed in pairs, and so on down to one. That wraps far less than composing one by one."""
    levels = [maps]
    while (count := len(levels[-1].gaps)) > 1:
        first, second, odd = map(
            levels[-1].rows, (slice(0, count - 1, 2), slice(1, count, 2), slice(count // 2 * 2, count))
        )
        levels.append(_joined([Maps(second.blocks @ first.blocks, second(first.gaps)), odd]))
    return levels


def _filled(levels: Sequence[Maps], errors: Intervals) -> Intervals:
    """The errors before each map of the first level, from that before the one map of the last."""
    for maps in levels[-2::-1]:
        count = len(maps.gaps)
        finer = errors[np.arange(count) // 2]
        finer.data[1::2] = maps.rows(slice(0, count - 1, 2))(errors[: count // 2]).data
        errors = finer
    return errors


def enclose_zero(
    blocks: Intervals, gaps: Intervals, radii: Floats, anchors: Sequence[int] | None
) -> tuple[bool, Intervals, Intervals]:
    """Whether the theorem holds; e at its zero; and the product of the blocks.

    The anchors increase from 0. None stands for all nodes.
    """
    maps = Maps(blocks, gaps)
    if anchors is None:
        exists, errors = _krawczyk(maps, radii)
    else:
        segments = [_levels(maps.rows(slice(*ends))) for ends in pairwise([*anchors, len(radii)])]
        maps = _joined([levels[-1] for levels in segments])
        exists, at_anchors = _krawczyk(maps, radii[list(anchors)])
        errors = concatenate([_filled(levels, at_anchors[k : k + 1]) for k, levels in enumerate(segments)])
        exists = exists and bool((errors.magnitude() < radii).all())
    return exists, errors, _product(maps.blocks)


def _product(blocks: Intervals) -> Intervals:
    """The last block times … times the first, in pairs."""
    while len(blocks) > 1:
        even = len(blocks) - len(blocks) % 2
        blocks = concatenate([blocks[1:even:2] @ blocks[0:even:2], blocks[even:]])
    return blocks[0]


def _krawczyk(maps: Maps, radii: Floats) -> tuple[bool, Intervals]:
    limits.at_most(radii.size, limits.SHOOTING_UNKNOWNS, "the number of anchors times states")
    arithmetic, (count, size) = maps.gaps.arithmetic, radii.shape
    c, height = rough_cyclic_inverse(maps.blocks.middle()), _BAND_ENTRIES // radii.size

    def band(top: int) -> tuple[Intervals, Intervals]:
        """Some rows of C·g and of I − C·L. Block column j of C·L is C_j·A_j − C_{j−1}."""
        rows = arithmetic.points(c[top : top + height])
        columns = Intervals(arithmetic, rows.data.reshape(-1, count, size).swapaxes(0, 1))
        product = columns @ maps.blocks - columns[np.arange(-1, count - 1)]
        product = Intervals(arithmetic, product.data.swapaxes(0, 1)).reshape(*rows.shape)
        return rows.times_vector(maps.gaps.reshape(-1)), np.eye(len(rows), radii.size, top) - product

    kept = [band(0)] if height >= radii.size else None

    def image(errors: Intervals) -> Intervals:
        bands = kept or map(band, range(0, radii.size, height))
        parts = [contraction.times_vector(errors.reshape(-1)) - newton for newton, contraction in bands]
        return concatenate(parts).reshape(count, size)

    errors = image(arithmetic.boxes(-radii, radii))
    exists = bool((errors.magnitude() < radii).all())
    return exists, image(errors) if exists else errors


def cyclic_matrix(blocks: Floats) -> Floats:
    """L."""
    count, size, _ = blocks.shape
    matrix, own = np.zeros((count, size, count, size)), np.arange(count)
    matrix[own, :, own] = blocks
    matrix[own, :, own + 1 - count] -= np.eye(size)
    return matrix.reshape(count * size, -1)


@np.errstate(all="ignore")
def rough_cyclic_inverse(blocks: Floats) -> Floats:
    """Floats near L⁻¹. Any others would be sound."""
    matrix = cyclic_matrix(blocks)
    if len(matrix) <= _QUICK_INVERSE:
        return rough_inverse(matrix[None])[0]
    # Gaussian elimination with partial pivoting, which passes over the zeros.
    both = np.hstack([matrix, np.eye(len(matrix))])
    for k in range(len(matrix)):
        limits.checkpoint()
        pivot = k + int(np.abs(both[k:, k]).argmax())
        both[[k, pivot]] = both[[pivot, k]]
        both[k] /= both[k, k]
        below = k + 1 + np.flatnonzero(both[k + 1 :, k])
        both[below] -= both[below, k, None] * both[k]
    inverse = both[:, len(matrix) :]
    for k in reversed(range(len(matrix))):
        limits.checkpoint()
        later = k + 1 + np.flatnonzero(both[k, k + 1 : len(matrix)])
        inverse[k] -= both[k, later] @ inverse[later]
    return np.where(np.isfinite(inverse), inverse, 0.0)
