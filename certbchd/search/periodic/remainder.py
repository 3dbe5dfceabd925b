"""Search for `remainder`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.equations.exclusion import Boxes
from ...checker.periodic import remainder as rule
from ...core.arithmetic import Floats
from ...core.numbers import exact, write_number
from ...core.problem.claims import Claim
from ...core.problem.domain import float_bounds
from ..effort import Effort, Finding, Undecided
from ..floats import box_samples
from ..regions.covers import forms_for
from ..regions.witnesses import exact_points
from ..writing import floats_text, point_json, rounded
from .cells import state_scale
from .maxima import Exceeded, Probe, fitted, maximise

# How far above the sampled truth each figure may lie, and the operations to check beyond which a looser one will do.
_BOUND_FACTOR, _BOUND_BUDGET = 1.5, 1e7
_CONSTANT_TIERS = ((3, 3e5), (12, 2e6), (35, 1e7), (66, 6e7), *((100 * 2.0**k, 2e7 / (1 + k)) for k in range(120)))
_ORDERS = (6, 10, 16)
_SLABS = 9


def _with_period(root: Boxes, low: float, high: float) -> Boxes:
    return np.append(root[0], low), np.append(root[1], high)


class _Constant:
    """Taylor's theorem in τ serves short periods, and the quotient long ones. Each is dear on the other side."""

    def __init__(self, claim: Claim, form: str, scale: Floats, bound: float, effort: Effort) -> None:
        assert claim.order
        self.effort, self.scale, self.names = effort, scale, [*claim.region.names, "τ"]
        self.root, longest = claim.region.outer(effort.exact), rule.with_periods(claim, effort.exact)[1][-1]
        self.periods = np.append(0.0, longest * 2.0 ** (np.arange(1 - _SLABS, 1) / 2))
        self.jets, self.quotient = rule.ScaledDefect(claim, form, []), rule.Quotient(claim, form, [], scale)
        self.samples = box_samples(*self.root, 4)[:5]
        self.whole, at_rest = _with_period(self.root, 0, longest), self.points(0.0)
        leading = fitted(self.jets, self.whole, at_rest, scale, [self.jets.depth + 1], math.inf, effort)
        at_zero = leading.sizes(effort.context().arithmetic, 0, at_rest, at_rest)[1].max()
        self.truth = max(at_zero, max(bound, 1e-12 * scale.max()) / longest**self.jets.depth)

    def points(self, period: float) -> Floats:
        return np.column_stack([self.samples, np.full(len(self.samples), period)])

    def taylor(self, slabs: int, goal: float) -> Probe:
        """For the first so many slabs of periods."""
        orders = 4, self.jets.depth + 2, self.jets.depth + 6
        return fitted(self.jets, self.whole, self.points(self.periods[slabs]), self.scale, orders, goal, self.effort)

    def direct(self, slabs: int, goal: float) -> Probe:
        """For the slabs after the first so many."""
        points = np.vstack([self.points(self.periods[-1]), self.points(self.periods[slabs])])
        return fitted(self.quotient, self.whole, points, self.scale, _ORDERS, goal / 20, self.effort)

    def slabs(self, first: int, last: int) -> Boxes:
        ends = np.array([_with_period(self.root, *self.periods[k : k + 2]) for k in range(first, last)])
        return ends[:, 0], ends[:, 1]

    def choose(self) -> tuple[float, float, int]:
        """The best figure that seems affordable, its budget, and how many slabs Taylor's theorem should take."""
        least, typical = (factor * self.truth for factor, _ in _CONSTANT_TIERS[:2])
        reach = _SLABS - 2
        try:
            taylor = self.taylor(reach, 3 * typical)
        except Undecided:
            reach, taylor = 1, self.taylor(1, 3 * typical)
        direct = self.direct(3, typical)
        short = taylor.descent(*self.slabs(0, _SLABS if reach > 1 else 1), self.effort, least)
        long = direct.descent(*self.slabs(1, _SLABS), self.effort, least)

        def costs(record: Floats, goal: float, unit: float) -> Floats:
            return np.where((record <= goal).any(1), unit * 2.0 ** (record <= goal).argmax(1), np.inf)

        for factor, budget in _CONSTANT_TIERS:
            goal = factor * self.truth
            later = np.append(np.cumsum(costs(long, goal, direct.cost)[::-1])[::-1], 0.0)
            discounted = (
                short[:k] * taylor.discount(self.periods[:k], self.periods[k])[:, None]
                for k in range(1, len(short) + 1)
            )
            totals = np.array([costs(record, goal, taylor.cost).sum() for record in discounted]) + later[: len(short)]
            if totals.min() <= budget:
                break
        return goal, 2 * budget, int(totals.argmin()) + 1

    def find(self) -> tuple[fmpq, dict[str, Any]]:
        goal, budget, slabs = self.choose()
        threshold = self.periods[slabs]
        root = _with_period(self.root, 0.0, threshold)
        figure, evidence = maximise(self.taylor(slabs, goal), self.names, root, goal, budget, self.effort)
        evidence["beyond"] = None
        if slabs < _SLABS:
            root, goal = _with_period(self.root, threshold, self.periods[-1]), max(goal, figure)
            rest, beyond = maximise(self.direct(slabs, goal), self.names, root, goal, budget, self.effort)
            figure, evidence["beyond"] = max(figure, rest), {"from": floats_text([threshold]), **beyond}
        return rounded(figure, 3, up=True), evidence


def _refutation(claim: Claim, probe: Probe, near: Floats, evidence: dict[str, Any], effort: Effort) -> Finding:
    assert claim.bound
    limit, (lower, upper) = float_bounds(effort.exact, [claim.bound.expr])[1][0], claim.region.outer(effort.exact)
    for point in exact_points(claim.region, near, near, near + 1e-3 * (upper - lower), effort.exact):
        if probe.sizes(effort.exact, 0, *point.box.bounds())[1][0] > limit * (1 + 1e-12):
            witness = point_json(point.names, point.values)
            return Finding("refuted", {"witness": witness}, {**evidence, "bound": probe.plans_json()})
    raise Undecided("the defect is too close to the stated bound; leave it more margin")


def find(claim: Claim, effort: Effort) -> Finding:
    assert claim.order
    form, scale, root = forms_for(claim)[0], state_scale(claim, effort), claim.region.outer(effort.exact)
    limit = float_bounds(effort.exact, [claim.bound.expr])[0][0] if claim.bound else math.inf
    defect, points = rule.Defect(claim, form, [], scale), box_samples(*root, 8)[:9]
    probe = fitted(defect, root, points, scale, _ORDERS, 0.0, effort)
    seen = probe.sizes(effort.context(probe.cost * len(points)).arithmetic, 0, points, points)[1]
    if 0 < abs(limit - seen.max()) < 0.2 * seen.max():
        probe = fitted(defect, root, points, scale, _ORDERS, abs(limit - seen.max()) / 20, effort)
        seen = probe.sizes(effort.context().arithmetic, 0, points, points)[1]
    evidence: dict[str, Any] = {"form": form, "scale": floats_text(scale)}
    if seen.max() > limit * (1 + 1e-9):
        return _refutation(claim, probe, points[seen.argmax()], evidence, effort)

    constant, evidence["constant"] = _Constant(claim, form, scale, seen.max(), effort).find()
    implied = constant * exact(rule.with_periods(claim, effort.exact)[1][-1]) ** (claim.order + 1)
    implied = rounded(float(implied) * (1 + 1e-9) + 1e-300, 3, up=True)
    # For a short period the constant gives a better bound than any affordable subdivision.
    needed = limit if float(implied) >= limit else math.inf
    goal = max(_BOUND_FACTOR * seen.max(), 1e-13 * scale.max())
    budget = _BOUND_BUDGET * (needed < math.inf or float(implied) > 2 * goal) * (0.05 if not seen.max() else 1)
    try:
        figure, evidence["bound"] = maximise(probe, claim.region.names, root, goal, budget, effort, needed)
    except Exceeded as error:
        return _refutation(claim, probe, error.point, {"form": form, "scale": evidence["scale"]}, effort)
    bound = rounded(figure, 3, up=True)
    if implied < bound and needed == math.inf:
        bound, evidence["bound"]["tree"] = implied, None
    elif claim.bound and bound > exact(limit):
        bound = claim.bound.expr.data if claim.bound.expr.op == "number" else exact(limit)
    result = {"bound": write_number(bound), "constant": write_number(constant)}
    if (tail := rule.tail_bound(claim, effort.exact)) is not None:
        result["tail"] = write_number(rounded(tail * (1 + 1e-6) + 2e-14, 3, up=True))
    return Finding("proved", result, evidence)
