"""The cyclic system of multiple shooting in floats, at a cost that is linear in its parts."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ...checker.periodic.cyclic import cyclic_matrix, rough_cyclic_inverse
from ...core import limits
from ...core.arithmetic import Floats

_FEW_UNKNOWNS = 128  # so few are quickest, and tightest, with every node as an anchor
_GROWTH = 100.0  # of errors between two anchors, in units of the states' sizes


class Cycle:
    """A_j·x_j − x_{j+1} = r_j, for the parts' derivatives A_j."""

    def __init__(self, blocks: Floats, scale: Floats) -> None:
        self.blocks, (count, size, _) = blocks, blocks.shape
        self.anchors: list[int] | None = None
        products = blocks
        if count * size > _FEW_UNKNOWNS:
            for growth in _GROWTH ** np.array([1, 2, 4, 8]):
                self.anchors, products = _condensed(blocks, scale, growth)
                if len(products) * size <= limits.SHOOTING_UNKNOWNS:
                    break
            limits.at_most(len(products) * size, limits.SHOOTING_UNKNOWNS, "the number of anchors times states")
        self._products, self._units = products * scale / scale[:, None], np.tile(scale, len(products))[:, None]
        self._inverse: Floats | None = None

    def allow_singular(self) -> Cycle:
        """Solves by least squares if that is quick, as Newton's method must where a quantity is conserved."""
        if len(self._units) <= 2 * _FEW_UNKNOWNS:
            self._inverse = np.linalg.pinv(cyclic_matrix(self._products), rcond=1e-18)
        return self

    def _solve_anchors(self, right: Floats) -> Floats:
        if self._inverse is None:
            self._inverse = rough_cyclic_inverse(self._products)
        return (self._inverse @ (right.reshape(len(self._units), -1) / self._units) * self._units).reshape(right.shape)

    def solve(self, right: Floats) -> Floats:
        """For (count, size, columns)."""
        if self.anchors is None:
            return self._solve_anchors(right)
        segments = list(pairwise([*self.anchors, len(right)]))
        reached = [self._carried(np.zeros(right.shape[1:]), right, *segment)[-1] for segment in segments]
        starts = self._solve_anchors(-np.array(reached))
        return np.concatenate([self._carried(x, right, *ends)[:-1] for x, ends in zip(starts, segments, strict=True)])

    def _carried(self, start: Floats, right: Floats, first: int, last: int) -> list[Floats]:
        limits.checkpoint()
        passed = [start]
        for j in range(first, last):
            passed.append(self.blocks[j] @ passed[-1] - right[j])
        return passed


def _condensed(blocks: Floats, scale: Floats, growth: float) -> tuple[list[int], Floats]:
    """Anchors, and the product of the blocks from each to the next."""
    anchors, products, most = [0], [blocks[0]], growth * scale[:, None] / scale
    for j in range(1, len(blocks)):
        limits.checkpoint()
        product = blocks[j] @ products[-1]
        if (np.abs(product) <= most).all():
            products[-1] = product
        else:
            anchors.append(j)
            products.append(blocks[j])
    return anchors, np.array(products)
