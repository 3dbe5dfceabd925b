"""A field's zeros, found and established in batches."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...checker.equations.exclusion import Boxes, lies_in
from ...checker.equations.newton import FieldEquations
from ...core import limits
from ...core.arithmetic import Flags, Floats
from ...core.arithmetic.matrices import rough_inverse
from ...core.flow.transport import midpoints
from .roots import Root, RootSearch


class FieldSearch:
    """Adds roots to `search`. `establish` does for many points what the search's own does for one."""

    def __init__(
        self, equations: FieldEquations, search: RootSearch, establish: Callable[[Floats], list[Root | None]]
    ) -> None:
        self.equations, self.search, self.establish = equations, search, establish

    def settle(self, lower: Floats, upper: Floats, most: int | None = None) -> Flags:
        """Looks for at most so many zeros near the boxes, and says which boxes lie where a known one is unique."""
        fresh = ~lies_in(lower, upper, self.search.known())
        points, reaches = _distinct(*self._converged(lower[fresh], upper[fresh]))
        new = np.flatnonzero(~lies_in(points, points, self.search.known()))[:most]
        found = [(root, reach) for root, reach in zip(self.establish(points[new]), reaches[new], strict=True) if root]
        if found:
            self.search.adopt([root for root, _ in found], 0, np.array([reach for _, reach in found]))
        return lies_in(lower, upper, self.search.known())

    def _converged(self, lower: Floats, upper: Floats) -> Boxes:
        """The points that Newton's method finds near the boxes, and how far each box reaches from its point."""
        equations, arithmetic = self.equations, self.search.effort.context().arithmetic
        points, size = midpoints(lower, upper), equations.size
        for _ in range(12):
            at = arithmetic.points(points)
            slopes = arithmetic.evaluate(equations.slopes, at).middle().reshape(-1, size, size)
            steps = (rough_inverse(slopes) @ arithmetic.evaluate(equations.values, at).middle()[..., None])[..., 0]
            for _ in range(6 if equations.smooth.conditions else 0):  # a step must not leave the domain
                steps[~equations.smooth.holds(arithmetic.points(np.nan_to_num(points - steps)))] /= 2
            points = points - steps
            if (np.abs(steps) <= 1e-10 * (upper - lower) + 1e-15 * np.abs(points)).all():
                break
        reaches = np.maximum(upper - points, points - lower)
        near = (reaches <= 4 * (upper - lower) + 1e-12 * np.abs(points)).all(1)
        near &= equations.smooth.holds(arithmetic.points(np.nan_to_num(points)))
        return points[near], reaches[near]


def _distinct(points: Floats, reaches: Floats) -> Boxes:
    """One of each group of points that agree, with the farthest reach in the group."""
    left, firsts, farthest = np.arange(len(points)), [], reaches.copy()
    while len(left):
        limits.checkpoint()
        first = left[0]
        same = (np.abs(points[left] - points[first]) <= 1e-6 * reaches[first] + 1e-14 * np.abs(points[first])).all(1)
        farthest[first], left = reaches[left[same]].max(0), left[~same]
        firsts.append(first)
    return points[firsts], farthest[firsts]
