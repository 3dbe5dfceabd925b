"""The first leg for a cooperative system: two corners are carried until they are close together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...checker.attraction import comparison as rule
from ...checker.attraction.funnel import box_region
from ...checker.evidence import Node
from ...core.arithmetic import Floats
from ...core.flow.plans import Plan
from ...core.problem.claims import Claim
from ..effort import Undecided
from ..floats import box_samples
from ..frontier import Frontier
from ..periodic.arcs import Halts
from ..periodic.carriers import Carrier
from ..writing import box_json, plan_json
from .boxes import Survey, covers_of

_ORDER = 8
_MOST_PERIODS, _MOST_STEPS, _MOST_CUTS = 2000, 20_000, 6


def signs_on(survey: Survey, box: Floats) -> list[int] | None:
    """Signs of the states under which the samples are cooperative."""
    links: list[list[tuple[int, int]]] = [[] for _ in range(survey.size)]
    for law, slopes in survey.slopes(box):
        for (i, j), values in zip(law.slopes, slopes.T, strict=True):
            for sign in (1, -1) if law.is_jump or i != j else ():
                if not (sign * values <= 1e-12 * np.abs(values).max()).all():
                    links[i].append((j, sign))
                    links[j].append((i, sign))
    signs = [0] * survey.size
    for root in range(survey.size):
        reached = [] if signs[root] else [root]
        signs[root] = signs[root] or 1
        for i in reached:
            for j, sign in links[i]:
                if not signs[j]:
                    signs[j] = signs[i] * sign
                    reached.append(j)
                elif signs[j] != signs[i] * sign:
                    return None
    return signs


def _boxes(survey: Survey) -> Iterator[tuple[Floats, list[int]]]:
    """Boxes, with their watched faces: the claim's own, with the faces that leak moved out ever farther."""
    for share in (1.0, 0.1, 8.0, 64.0):
        box, moved = survey.own, np.zeros(survey.own.shape, bool)
        while (fresh := survey.leaks(box) & ~moved).any():
            box, moved = survey.pushed(box, fresh, share), moved | fresh
        yield box, np.flatnonzero(moved).tolist()
        if not moved.any():
            return


def _simulated(survey: Survey, carrier: Carrier, signs: list[int], share: float) -> tuple[Floats, Floats, int] | None:
    """The corners for some parameters; where they are once their gap is a share of the box; and after which periods."""
    size, (lower, upper), stride = survey.size, carrier.box, survey.claim.periods
    values = box_samples(lower[size:], upper[size:], 4) if survey.claim.model.ranges else np.zeros((1, 0))
    pair = np.where(np.array(signs) > 0, survey.own.T, survey.own.T[::-1])
    starts = points = np.array([[*corner, *own] for corner in pair for own in values])
    periods = 0
    while periods < _MOST_PERIODS:
        count = stride * (1 + periods // (8 * stride))
        previous, points, periods = points, carrier.periods(points, count), periods + count
        gap = (np.abs(points[: len(values)] - points[len(values) :])[:, :size] / survey.widths).max()
        if gap < share:
            return starts, points, periods
        if not (np.abs(points - previous)[:, :size] / survey.widths).max() > 1e-4 * gap * count:
            break  # they rest apart, or gather too slowly
    return None


def _carried(carrier: Carrier, corners: rule.Corners, wanted: Floats) -> tuple[dict[str, Any], Floats, Floats] | None:
    """The ranges are halved in turn until the corners arrive in a box that is no wider than wanted."""
    ranges, frontier = len(carrier.model.ranges), Frontier(*carrier.box)
    for cuts in range(_MOST_CUTS + 1 if ranges else 1):
        context = carrier.effort.context(carrier.cost(corners.plan) * corners.periods * 2 * len(frontier))
        least, most = context.map(corners.carry, 1, frontier.lower, frontier.upper)
        if (most.max(0) - least.min(0) <= wanted).all():
            frontier.advance(np.full(len(frontier), -1))
            return frontier.json(), least.min(0), most.max(0)
        if ranges:
            frontier.advance(np.full(len(frontier), carrier.size + cuts % ranges))
    return None


def _plan(carrier: Carrier, points: Floats, tolerance: float) -> Plan | None:
    plan = replace(carrier.base_plan(_ORDER, tolerance), turning=False)  # a cooperative flow does not wrap
    levels = carrier.levels(plan, points, tolerance, 6)
    return plan.refined(int(levels.max())) if (levels >= 0).all() else None


def find_comparison(survey: Survey, carrier: Carrier, share: float) -> tuple[Claim, dict[str, Any]] | None:
    """The claim about a box that is about this share of the region's, beside what the ranges add; and the evidence."""
    claim, size, effort = survey.claim, survey.size, carrier.effort
    if not (signs := signs_on(survey, survey.own)):
        return None
    effort.progress("carrying the region", 0.0)
    try:
        if not (simulated := _simulated(survey, carrier, signs, share)):
            return None
        starts, ends, periods = simulated
        plan = _plan(carrier, np.vstack([starts, ends]), share / periods / 4)
    except (Halts, Undecided):
        return None
    if not plan or sum(map(len, plan.weights)) * periods > _MOST_STEPS:
        return None
    wanted = 1.5 * np.ptp(ends[:, :size], axis=0) + 2 * share * survey.widths
    for outer, watched in _boxes(survey):
        if signs_on(survey, outer) != signs:
            continue
        written, box = survey.written(outer)
        if (covers := covers_of(rule.goals(claim, box, signs, watched), effort)) is None:
            continue
        for own in (plan, plan.refined(1)):
            if carried := _carried(carrier, rule.Corners(claim, box, signs, watched, own, periods), wanted):
                tree, least, most = carried
                room = 0.05 * (most - least) + 0.1 * share * survey.widths  # for another arithmetic's enclosures
                inner = box_json(claim.model.states, least - room, most + room)
                evidence: dict[str, Any] = {"signs": signs, "outer": written, "watched": watched, "covers": covers}
                evidence |= {"inner": inner, "plan": plan_json(own), "periods": periods, "tree": tree}
                return replace(claim, region=box_region(claim.model, Node(inner, "inner"))), evidence
    return None
