"""What the searches that carry boxes along a flow have in common."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.algebra.calculus import flatten, jacobian
from ...core.arithmetic import Flags, Floats, Intervals
from ...core.flow.transport import Leg, Plan, Transport, midpoints
from ...core.problem.claims import Claim
from ..effort import Effort, Undecided
from ..floats import box_samples, on_rows
from ..regions.metrics import balanced_axes
from ..writing import shortened
from .meshes import step_cost, uniform_plan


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


def base_plan(legs: Sequence[Leg], order: int, claim: Claim, scale: Floats, tolerance: float, effort: Effort) -> Plan:
    """Steps for the easiest part of the claim's box. Other parts halve them as they need."""
    plans, failure = [], None
    for point in box_samples(*claim.region.outer(effort.exact), 4)[:5]:
        try:
            plans.append(uniform_plan(legs, order, point[None], scale, tolerance, effort))
        except Undecided as error:
            if failure and not plans:
                raise failure from None
            failure = error
    return min(plans, key=lambda plan: sum(map(len, plan.weights)))


def least_wrapping(legs: Sequence[Leg], plan: Plan, claim: Claim, scale: Floats, effort: Effort) -> tuple[Plan, Floats]:
    """By trial: whether the basis should turn with the flow, and in which units of the states."""
    size, (lower, upper) = len(scale), claim.region.outer(effort.exact)
    if size == 1:
        return plan, scale
    points = box_samples((3 * lower + upper) / 4, (lower + 3 * upper) / 4, 4)[:5]
    slopes = on_rows(claim.model.names, flatten(jacobian(claim.model.modes[0].components, claim.model.states)))(points)
    balanced = np.diag(balanced_axes(np.nan_to_num(slopes).clip(-1e100, 1e100).reshape(-1, size, size)))
    options = [(replace(plan, turning=False), scale), (plan, scale), (plan, balanced)]
    radii = np.tile(np.outer(4.0 ** -np.arange(1, 5), upper - lower), (len(points), 1))
    centres, looseness = np.repeat(points, 4, 0), []
    for option, units in options:
        arithmetic = effort.context(2 * step_cost(legs, plan) * len(radii)).arithmetic
        image = Transport(arithmetic, centres - radii, centres + radii, np.zeros(size), np.eye(size), units)
        least, most = image.follow(legs, option.refined(1)).enclosure().bounds()
        widths = np.where(image.valid, np.nan_to_num((most - least) / scale, nan=10.0).max(1), 10.0)
        looseness.append(np.log(widths.clip(1e-300, 10.0)).mean() + 0.05 * option.turning)  # turning costs time
    return options[int(np.argmin(looseness))]
