"""Upper bounds on a defect over a box, by subdivision."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from ...checker.equations.exclusion import Boxes
from ...checker.periodic import remainder as rule
from ...core.arithmetic import Arithmetic, Floats
from ...core.flow.plans import Plan
from ...core.flow.transport import midpoints
from ..effort import Effort, Undecided
from ..frontier import Frontier, Splitter
from ..writing import plan_json, point_text
from .meshes import step_cost, uniform_plan

_SLACK = 1.02  # for another arithmetic's enclosures
_HALVINGS = 13


class Exceeded(Exception):
    """The defect is surely above the limit at this point."""

    def __init__(self, point: Floats) -> None:
        self.point = point


class Probe:
    def __init__(self, test: rule.Defect | rule.ScaledDefect, root: Boxes) -> None:
        self.test, self.splitter = test, Splitter(*root, resolution=2.0**-24)
        self.cost = sum(step_cost(legs, plan) for legs, plan in zip(test.flows, test.plans, strict=True))
        self.cost /= 1 if isinstance(test, rule.Defect) else 2

    def discount(self, starts: Floats, horizon: float) -> Floats:
        """How much a bound counts toward the figure. Taylor's mean hardly feels the periods near its horizon."""
        if isinstance(self.test, rule.Defect):
            return np.ones(len(starts))
        return 1.6 * (1 - starts / horizon).clip(1e-9) ** (self.test.depth / 2)

    def sizes(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds on the norm from above, infinite if integration fails, and from below."""
        valid, least, most = self.test.bounds(arithmetic, level, lower, upper)
        valid &= np.isfinite(most - least).all(1)
        above, below = np.maximum(-least, most).max(1), np.maximum(least, -most).max(1).clip(0)
        return np.where(valid, _SLACK * above, np.inf), np.where(valid, below, 0.0)

    def axes(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[np.ndarray]:
        """The axis whose own width, with the others narrowed, gives the widest enclosure."""
        count, width = lower.shape
        middle, own = midpoints(lower, upper)[:, None], np.eye(width, dtype=bool)
        ends = [np.where(own, end[:, None], middle + (end[:, None] - middle) / 4) for end in (lower, upper)]
        above, below = self.sizes(arithmetic, level, *(end.reshape(-1, width) for end in ends))
        return (self.splitter.axes(lower, upper, (above - below).reshape(count, width)),)

    def descent(self, lower: Floats, upper: Floats, effort: Effort, goal: float) -> Floats:
        """(box, k): the bound after k halvings about each box's centre. It foretells what a figure will cost."""
        lower, upper, left = lower.copy(), upper.copy(), np.arange(len(lower))
        record = np.full((len(lower), _HALVINGS), np.inf)
        for k in range(_HALVINGS):
            context = effort.context(self.cost * len(left) * (1 + lower.shape[1]))
            record[left, k] = context.map(self.sizes, 0, lower[left], upper[left])[0]
            if not len(left := left[record[left, k] > goal]):
                break
            axes = context.map(self.axes, 0, lower[left], upper[left])[0]
            quarter = (upper - lower)[left, axes] / 4
            lower[left, axes] += quarter
            upper[left, axes] -= quarter
        return record

    def plans_json(self) -> dict[str, Any]:
        return {"switched": plan_json(self.test.plans[0]), "truncated": plan_json(self.test.plans[1])}


def fitted(
    test: rule.Defect | rule.ScaledDefect,
    root: Boxes,
    points: Floats,
    scale: Floats,
    orders: Sequence[int],
    accuracy: float,
    effort: Effort,
) -> Probe:
    """With the cheapest steps whose own error at the points is below `accuracy`, or else the most accurate tried."""
    dynamics = test.flows[0][0].dynamics
    own = points.shape[1] - len(dynamics.parameters)
    starts = np.insert(points, [own] * (len(dynamics.states) - own), 0.0, 1)  # derivatives by τ start from 0
    sizes = np.append(scale, np.full(len(dynamics.states) - own, 1e300))
    bases = [uniform_plan(legs, orders[0], starts, sizes, 1e-2, effort) for legs in test.flows]
    probes = []
    for order, factor in itertools.product(orders, (1, 2, 3, 4, 6, 8, 16)):
        candidate = copy(test)
        candidate.plans = [Plan(order, tuple(leg * factor for leg in base.weights)) for base in bases]
        probes.append(Probe(candidate, root))
    errors = []
    for probe in (probes := sorted(probes, key=lambda probe: probe.cost)):
        valid, least, most = effort.context(probe.cost * len(points)).map(probe.test.bounds, 0, points, points)
        errors.append(np.nan_to_num(np.where(valid[:, None], most - least, np.inf), nan=np.inf).max())
        # Without a figure to go by, the defect's own size at the points sets the accuracy.
        if errors[-1] <= (accuracy or 0.02 * np.maximum(least, -most).max()) or (
            errors[-1] < 1e-13 * scale.max() and not accuracy
        ):
            return probe
    return probes[int(np.argmin(errors))]


def maximise(
    probe: Probe, names: Sequence[str], root: Boxes, goal: float, budget: float, effort: Effort, limit: float = math.inf
) -> tuple[float, dict[str, Any]]:
    """An upper bound and its evidence. It meets `goal` if that costs at most `budget` to check, and `limit` anyway."""
    frontier, starts, bounds = Frontier(*root), np.empty(0), np.empty(0)
    while len(frontier):
        lower, upper = frontier.lower, frontier.upper
        context = effort.context(probe.cost * len(lower) * (2 + len(names)))
        sizes, discount = context.map(probe.sizes, 0, lower, upper)[0], probe.discount(lower[:, -1], root[1][-1])
        above = sizes * discount
        points = midpoints(lower, upper)[np.argsort(-above, kind="stable")[:4]]
        at_points, below = context.map(probe.sizes, 0, points, points)
        if below.max() > limit * (1 + 1e-9):
            raise Exceeded(points[below.argmax()])
        at_points = at_points * probe.discount(points[:, -1], root[1][-1])
        goal = max(goal, 1.3 * at_points[np.isfinite(at_points)].max(initial=0))
        allowed = np.isfinite(above) & (above <= limit)
        tired = probe.cost * (len(bounds) + len(lower) + (above > goal).sum()) > budget
        unsettled = ~(allowed & (tired | (above <= goal)))
        nodes = np.full(len(lower), -1)
        if unsettled.any():
            nodes[unsettled] = context.map(probe.axes, 0, lower[unsettled], upper[unsettled])[0]
        hopeless = ~allowed & ((nodes < 0) | np.isinf(at_points).all() | (np.isinf(above) & (len(lower) > 5000)))
        if hopeless.any():
            place = point_text(names, midpoints(lower, upper)[hopeless.argmax()])
            if np.isinf(above[hopeless]).any():
                raise Undecided(f"validated integration fails near {place}; shrink the box or the period")
            raise Undecided(f"the defect is too close to the stated bound near {place}; leave it more margin")
        starts, bounds = np.append(starts, lower[nodes < 0, -1]), np.append(bounds, sizes[nodes < 0])
        frontier.advance(nodes)
        effort.progress("bounding the remainder", frontier.done)
    figure = bounds.max()
    if isinstance(probe.test, rule.ScaledDefect):
        figure = float(rule.weighted_mean(starts, bounds, root[1][-1], probe.test.depth)) * (1 + 1e-9)
    return figure + 1e-300, {**probe.plans_json(), "tree": frontier.json()}
