"""What the searches that carry boxes along a flow have in common."""

from collections.abc import Callable

import numpy as np

from ...core.arithmetic import Flags, Floats, Intervals
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ..effort import Effort
from ..writing import shortened


def state_scale(claim: Claim, effort: Effort) -> Floats:
    """The states' sizes in a claim's box."""
    lower, upper = (ends[: len(claim.model.states)] for ends in claim.region.outer(effort.exact))
    sizes = np.maximum(upper - lower, 1e-2 * np.maximum(np.abs(lower), np.abs(upper)))
    return shortened(np.where(sizes > 0, sizes, sizes.max() or 1.0), 2)


def overestimates(
    derivative: Callable[[Floats, Floats], tuple[Flags, Intervals]],
    valid: Flags,
    slopes: Intervals,
    lower: Floats,
    upper: Floats,
) -> Floats:
    """Each variable's share of the looseness of a box's image. Where integration failed, a smaller box of the same
    shape shows it. `derivative` gives validity and slopes for other boxes."""
    scores, left = np.full(lower.shape, np.nan), np.arange(len(lower))
    middle, radii = midpoints(lower, upper), (upper - lower) / 2
    for shrinking in (1, 12, 500):
        if shrinking > 1:
            valid, slopes = derivative(middle[left] - radii[left] / shrinking, middle[left] + radii[left] / shrinking)
        least, most = slopes.bounds()
        scores[left] = np.where(valid[:, None], (most - least).sum(1) * radii[left], np.nan)
        if not len(left := left[~valid]):
            break
    return scores
