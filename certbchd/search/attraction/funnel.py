"""Finding linear bounds that bring a stiff region down to a mild box.

Reactions only move mass and heat about, so in some combinations of the states the nonlinear terms cancel or have one
sign, however large they are.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import linprog

from ...checker.attraction import funnel as rule
from ...checker.equations.exclusion import Boxes
from ...checker.evidence import Node
from ...checker.fields import smoothness
from ...core.algebra.calculus import flatten, jacobian
from ...core.algebra.expression import linear, variable
from ...core.errors import InputError
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain
from ...core.problem.model import Model
from ..effort import Effort, Undecided
from ..floats import box_samples, on_rows
from ..regions import invariance
from ..regions.covers import find_cover, summands
from ..regions.witnesses import Counterexample
from ..writing import box_json, rounded

_WORTHWHILE = 3.0  # how many times milder the box must be than the region
_MOST_DIRECTIONS = 40
_BUDGET = 2e7


def directions(model: Model) -> list[list[fmpq]]:
    """Each state; each pair in which a nonlinear term cancels; and the combinations in which all do."""
    size, columns = len(model.states), []
    for mode in dict.fromkeys(model.modes):
        rows = [summands(component) for component in mode.components]
        nonlinear = {term: None for row in rows for term in row if term.args and term.variables & set(model.states)}
        columns += [[row.get(term, fmpq(0)) for row in rows] for term in nonlinear]
    found = [[fmpq(int(i == j)) for j in range(size)] for i in range(size)]
    if columns:
        basis, nullity = fmpq_mat(columns).numer_denom()[0].nullspace()
        found += [[fmpq(basis[i, k]) for i in range(size)] for k in range(nullity)]
    for column, (i, j) in itertools.product(columns, itertools.combinations(range(size), 2)):
        if column[i] and column[j]:
            found.append([column[j] if k == i else -column[i] if k == j else fmpq(0) for k in range(size)])
    scaled = {str(w): w for w in ([entry / [e for e in row if e][-1] for entry in row] for row in found)}
    return [[sign * entry for entry in row] for row in list(scaled.values())[:_MOST_DIRECTIONS] for sign in (1, -1)]


def _stiffness(model: Model, box: Boxes) -> float:
    size = len(model.states)
    slopes = on_rows(model.names, flatten([r for mode in model.modes for r in jacobian(mode.components, model.states)]))
    matrices = np.nan_to_num(slopes(box_samples(*box, 64)), nan=1e100).clip(-1e100, 1e100).reshape(-1, size, size)
    return float(np.abs(np.linalg.eigvals(matrices)).max())


def generous_box(claim: Claim, effort: Effort) -> Boxes:
    """Far beyond the region, but not below 0 in a state that never turns negative, nor into a singularity."""
    model, (lower, upper) = claim.model, claim.region.outer(effort.exact)
    domain, low, high = Domain(model.names, smoothness(model)), lower.copy(), upper.copy()
    for index in range(len(model.states)):
        reach = 3 * max(upper[index] - lower[index], abs(upper[index]), abs(lower[index]))
        high[index] += reach
        face = box_samples(low, high, 32)
        face[:, index] = 0
        inflow = on_rows(model.names, [mode.components[index] for mode in model.modes])(face)
        stays_positive = bool(lower[index] >= 0 and (inflow >= 0).all())
        for end in (*[0.0] * stays_positive, lower[index] - reach, lower[index] - abs(lower[index]) / 10):
            trial = np.where(np.arange(len(low)) == index, end, low)
            if domain.holds(effort.exact.boxes(trial[None], high[None]))[0]:
                low = trial
                break
    return low, high


def _bound(claim: Claim, weights: list[fmpq], box: Boxes, effort: Effort) -> rule.Bound | None:
    """By sampling. None unless V decays in every phase, toward a level that cuts the box."""
    model, size, floats = claim.model, len(weights), np.array(weights, float)
    points, phases = box_samples(*box, 256), []
    start, top = (
        np.maximum(floats * a[:size], floats * b[:size]).sum() for a, b in (claim.region.outer(effort.exact), box)
    )
    for mode in model.modes:
        rate = rule.Bound(weights, fmpq(0), fmpq(0), ()).of(mode.components)
        index = int(np.abs(floats).argmax())
        decay = -summands(rate).get(variable(model.states[index]), fmpq(0)) / weights[index]
        if not decay > 0:
            return None
        levels = points[:, :size] @ floats + on_rows(model.names, [rate])(points)[:, 0] / float(decay)
        if not levels.max() < top:
            return None
        phases.append([decay, levels.max()])
    room = 0.01 * max(abs(level) for _, level in phases) + 1e-6 * abs(top - start)
    wall = max(start, *(level for _, level in phases)) + 3 * room
    exact = [[decay, rounded(level + room, 4, up=True)] for decay, level in phases]
    return rule.Bound(weights, rounded(start + room, 4, up=True), rounded(wall, 4, up=True), exact)


def _hull(box: Boxes, bounds: list[rule.Bound], levels: list[float], size: int) -> Boxes:
    """A box round the part of `box` where each V is below its level, with room where a V rather than a face decides."""
    matrix, faces = np.array([bound.weights for bound in bounds], float), list(zip(*box, strict=True))[:size]
    programs = [[linprog(sign * axis, matrix, levels, bounds=faces) for axis in np.eye(size)] for sign in (1, -1)]
    if not all(program.success for side in programs for program in side):
        raise Undecided("the funnel is empty")
    lower, upper = (sign * np.array([p.fun for p in side]) for sign, side in zip((1, -1), programs, strict=True))
    room = 0.04 * (upper - lower)
    return np.maximum(lower - room, box[0][:size]), np.minimum(upper + room, box[1][:size])


def find_funnel(claim: Claim, effort: Effort) -> tuple[Claim, dict[str, Any]] | None:
    """The claim about a much milder box that the region flows into, and the evidence; or None."""
    model, size, box = claim.model, len(claim.model.states), generous_box(claim, effort)
    bounds = [bound for weights in directions(model) if (bound := _bound(claim, weights, box, effort))]
    if not bounds:
        return None
    parameters = box_samples(box[0][size:], box[1][size:], 8)
    period = on_rows(model.ranged, [model.period.expr])(parameters).min()
    decays = [linear(zip((decay for decay, _ in b.phases), model.fractions, strict=True)) for b in bounds]
    slowest = on_rows(model.ranged, decays)(parameters).min()
    rounds = min(
        math.ceil(10 / (slowest * period * claim.periods)), rule.MOST_PHASES // len(model.modes) // claim.periods
    )
    periods = rounds * claim.periods
    levels = on_rows(model.ranged, [bound.after(model, periods) for bound in bounds])(parameters).max(0)
    try:
        inner = _hull(box, bounds, list(levels), size)
        whole = np.append(inner[0], box[0][size:]), np.append(inner[1], box[1][size:])
        if _stiffness(model, claim.region.outer(effort.exact)) < _WORTHWHILE * max(
            _stiffness(model, whole), 1 / period
        ):
            return None
        boxes = {
            key: box_json(model.states, *ends, 4)
            for key, ends in (("outer", _hull(box, bounds, [float(b.wall) for b in bounds], size)), ("inner", inner))
        }
        outer = rule.polytope(claim, Node(boxes["outer"], "outer"), bounds)
        region = rule.box_region(model, Node(boxes["inner"], "inner"))
        invariant = invariance.find(outer, effort)
        if invariant.verdict != "proved":
            return None
        covers = [
            find_cover(goal, effort, budget=_BUDGET)
            for goal in rule.goals(claim, outer.region, region, bounds, periods)
        ]
    except (Undecided, Counterexample, InputError):
        return None
    listed = [
        {
            "weights": list(map(write_number, bound.weights)),
            "start": write_number(bound.start),
            "wall": write_number(bound.wall),
            "phases": [list(map(write_number, phase)) for phase in bound.phases],
        }
        for bound in bounds
    ]
    evidence = {**boxes, "bounds": listed, "periods": periods, "invariance": invariant.evidence, "covers": covers}
    return replace(claim, region=region), evidence
