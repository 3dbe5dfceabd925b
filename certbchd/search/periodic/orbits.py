"""Search for `orbits`."""

from __future__ import annotations

from copy import copy
from functools import partial
from typing import Any

import numpy as np

from ...checker.equations.exclusion import Boxes
from ...checker.equations.newton import Linear, newton
from ...checker.periodic.orbits import WAYS, FixedPoints
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.flow.transport import midpoints, period_legs
from ...core.problem.claims import Claim
from ..effort import Effort, Finding, Undecided
from ..equations.roots import PieceTooWide, Pruner, Root, RootSearch
from ..equations.zeros import in_order, piece_box, undecided_json, verdict_on_count
from ..frontier import Splitter
from ..pieces import partition
from ..writing import boxes_text, floats_text, plan_json, point_text
from .branches import entry_json
from .cells import base_plan, least_wrapping, overestimates, state_scale
from .meshes import step_cost, truncation_errors
from .orbit import prover_for
from .simulation import Simulator, loops_from

_ORDER, _TOLERANCE = 6, 1e-4
_MOST_HALVINGS = 6


class _FlowPruner(Pruner):
    def __init__(self, equations: FixedPoints, splitter: Splitter, scale: Floats) -> None:
        super().__init__(equations, splitter)
        self.scale, self.level = scale[:, None], 0

    def probe(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[np.ndarray, ...]:
        own = copy(self)  # threads share this object
        own.level = level
        return Pruner.probe(own, arithmetic, level, lower, upper)

    def scores(self, arithmetic: Arithmetic, linear: Linear, smear: Floats, lower: Floats, upper: Floats) -> Floats:
        def derivative(lower: Floats, upper: Floats) -> tuple[Flags, Intervals]:
            smaller = self.equations.linearise(arithmetic, self.level, lower, upper)
            return smaller.valid, smaller.slopes / self.scale

        return overestimates(derivative, linear.valid, linear.slopes / self.scale, lower, upper)

    def looseness(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Floats]:
        """Roughly into how many boxes each must be cut before Newton's method can work."""
        linear = self.equations.linearise(arithmetic, level, lower, upper)
        least, most = linear.slopes.bounds()
        errors = ((most - least) * (upper - lower)[:, None] / self.scale).sum(2).max(1)
        signal = (
            np.abs(linear.values.middle()) + (np.abs(least + most) * (upper - lower)[:, None]).sum(2) / 8
        ) / self.scale.T
        ratio = np.nan_to_num(errors / signal.max(1), nan=1e6).clip(0, 1e6)
        excluded = np.greater(*newton(linear, lower, upper)).any(1)
        return (np.where(excluded, 1.0, 3 + np.where(linear.valid, (8 * ratio) ** 2, 1e15)),)


class _Ways:
    """For each box, the level at which to run its solutions: the way that is least loose for the steps it takes."""

    def __init__(self, equations: FixedPoints, pruner: _FlowPruner, scale: Floats, effort: Effort) -> None:
        self.equations, self.pruner, self.scale, self.effort = equations, pruner, scale, effort
        self.ways = range(WAYS if len(equations.legs) > 1 else 2)

    def halvings(self, way: int, points: Floats, tolerances: Floats, most: np.ndarray) -> np.ndarray:
        """∞ where more than `most` would be needed."""
        found = np.full(len(points), np.inf)
        for count in range(int(most.max()) + 1):
            if len(left := np.flatnonzero(np.isinf(found) & (count <= most))):
                errors = np.zeros(len(left))
                for legs, plan in self.equations.runs(way + WAYS * count):
                    arithmetic = self.effort.context(step_cost(legs, plan) * len(left)).arithmetic
                    errors = np.maximum(errors, truncation_errors(arithmetic, legs, plan, points[left], self.scale))
                found[left[errors <= tolerances[left]]] = count
        return found

    def __call__(self, lower: Floats, upper: Floats) -> np.ndarray:
        most, levels, best = np.full(len(lower), _MOST_HALVINGS), np.zeros(len(lower), int), np.full(len(lower), np.inf)
        tolerances = np.clip(1e-2 * ((upper - lower)[:, : len(self.scale)] / self.scale).max(1), 1e-10, _TOLERANCE)
        for way in self.ways:
            halvings = self.halvings(way, midpoints(lower, upper), tolerances, most)
            most = np.minimum(most, halvings + 1)
            # Shorter steps than accuracy asks for are tighter on wide boxes, which can repay their cost.
            for count in range(_MOST_HALVINGS + 2):
                chosen = np.flatnonzero((halvings <= count) & (count <= halvings + 1) & (best > 2**count))
                level = way + WAYS * count
                if not len(chosen):
                    continue
                context = self.effort.context(
                    step_cost(self.equations.legs, self.equations.plan) * len(chosen) * 2**count
                )
                costs = context.map(self.pruner.looseness, level, lower[chosen], upper[chosen])[0] * 2**count
                better = costs < best[chosen]
                levels[chosen[better]], best[chosen[better]] = level, costs[better]
        return levels


def _establish(
    claim: Claim, simulator: Simulator, piece: Boxes, effort: Effort, point: Floats, _: Linear
) -> Root | None:
    least, most = (ends[: simulator.size] for ends in claim.region.inner(effort.exact))
    loop = next(loops_from(simulator, point, midpoints(*piece)), None)
    if not loop:
        return None
    try:
        prover = prover_for(claim, loop, piece, effort)
    except Undecided:
        return None
    proved, _guess = prover.attempt(*piece, prover.first_guess())
    if proved:
        lower, upper = proved.shots.start[0]
        room = 0.05 * (upper - lower) + 1e-13 * prover.scale
        if (least <= lower).all() and (upper <= most).all():
            return Root(lower - room, upper + room, (prover, proved))
        if ((upper < least) | (most < lower)).any():
            return None
    if len(piece[0]):
        raise PieceTooWide
    return None


def find(claim: Claim, effort: Effort) -> Finding:
    model, legs, simulator = claim.model, period_legs(claim.model), Simulator(claim.model)
    scale = state_scale(claim, effort)
    plan, units = least_wrapping(legs, base_plan(legs, _ORDER, claim, scale, _TOLERANCE, effort), claim, scale, effort)
    equations = FixedPoints(model, plan, units)
    write = partial(_finding, claim, {"plan": plan_json(plan), "scale": floats_text(units)})

    def attempt(lower: Floats, upper: Floats, _: Any) -> tuple[RootSearch | None, None]:
        box = piece_box(claim, (lower, upper), effort)
        pruner = _FlowPruner(equations, Splitter(*box, resolution=2.0**-20), scale)
        establish = partial(_establish, claim, simulator, (lower, upper), effort)
        search = RootSearch(
            pruner, box, effort, step_cost(legs, plan), establish, _Ways(equations, pruner, scale, effort)
        )
        search.keep_roots(claim, write)
        try:
            search.run(patience=200)
        except PieceTooWide:
            return None, None
        return search, None

    return write(*partition(model, effort, attempt))


def _finding(claim: Claim, integration: dict[str, Any], tree: dict[str, Any], searches: list[RootSearch]) -> Finding:
    model = claim.model
    count, undecided = in_order(searches, "periodic solutions"), searches[0].clusters()
    entries = [
        entry_json(
            claim, [search.roots[index].evidence[1] for search in searches], searches[0].roots[index].evidence[0].scale
        )
        for index in range(count)
    ]
    pieces = [
        {
            "orbits": [
                {"plan": plan_json(root.evidence[0].plan), "level": root.level, **root.evidence[1].json()}
                for root in search.roots
            ],
            "uniqueness": boxes_text(*search.known()),
            "tree": search.frontier.json(),
        }
        for search in searches
    ]
    verdict, reason = verdict_on_count(claim, count, complete=not len(undecided[0])), None
    if verdict == "unknown":
        reason = (
            f"part of the box stayed undecided, first near {point_text(model.states, midpoints(*undecided)[0])}: "
            "solutions from there may blow up or leave the domain, or a periodic one is degenerate or on the edge; "
            "move the box's ends"
        )
    evidence = {**integration, "partition": tree, "pieces": pieces}
    return Finding(verdict, {"orbits": entries, "undecided": undecided_json(claim, undecided)}, evidence, reason)
