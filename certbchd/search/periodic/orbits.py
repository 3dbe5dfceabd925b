"""Search for `orbits`."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from ...checker.equations.exclusion import Boxes
from ...checker.equations.newton import Linear, newton
from ...checker.periodic.orbits import WAYS, FixedPoints, HybridFixedPoints, fixed_points
from ...checker.periodic.shooting import shooting_for
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ..effort import Effort, Finding, Undecided
from ..equations.roots import PieceTooWide, Pruner, Root, RootSearch
from ..equations.zeros import in_order, piece_box, undecided_json, verdict_on_count
from ..frontier import Splitter
from ..pieces import partition
from ..writing import boxes_text, floats_text, plan_json, point_text
from .branches import Prover, entry_json
from .carriers import Carrier
from .cells import overestimates
from .layouts import SpreadTooFar
from .loops import loops_from
from .meshes import truncation_errors
from .simulation import Simulator

_ORDER, _TOLERANCE = 6, 1e-4
_MOST_HALVINGS = 6


class _FlowPruner(Pruner):
    def __init__(self, equations: FixedPoints | HybridFixedPoints, splitter: Splitter, scale: Floats) -> None:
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


def _tolerances(lower: Floats, upper: Floats, scale: Floats) -> Floats:
    return np.clip(1e-2 * ((upper - lower)[:, : len(scale)] / scale).max(1), 1e-10, _TOLERANCE)


def _forward_levels(equations: HybridFixedPoints, carrier: Carrier, lower: Floats, upper: Floats) -> np.ndarray:
    tolerances = 10 * _tolerances(lower, upper, carrier.scale)  # of a whole period, not of a step
    halvings = carrier.levels(equations.plan, midpoints(lower, upper), tolerances, _MOST_HALVINGS, equations.periods)
    return WAYS * np.where(halvings < 0, 2, halvings)


class _Ways:
    """For each box, the level at which to run its solutions: the way that is least loose for the steps it takes."""

    def __init__(self, equations: FixedPoints, pruner: _FlowPruner, carrier: Carrier) -> None:
        self.equations, self.pruner, self.scale, self.effort = equations, pruner, carrier.scale, carrier.effort
        self.cost = carrier.cost(equations.plan) * equations.periods
        self.ways = range(WAYS if len(equations.legs) > 1 or equations.halves_by_steps else 2)

    def halvings(self, way: int, points: Floats, tolerances: Floats, most: np.ndarray) -> np.ndarray:
        """∞ where more than `most` would be needed."""
        found = np.full(len(points), np.inf)
        for count in range(int(most.max()) + 1):
            if len(left := np.flatnonzero(np.isinf(found) & (count <= most))):
                errors = np.zeros(len(left))
                arithmetic, order = (
                    self.effort.context(self.cost * 2**count * len(left)).arithmetic,
                    self.equations.plan.order,
                )
                for run in self.equations.runs(arithmetic, way + WAYS * count):
                    errors = np.maximum(errors, truncation_errors(arithmetic, run, order, points[left], self.scale))
                found[left[errors <= tolerances[left]]] = count
        return found

    def __call__(self, lower: Floats, upper: Floats) -> np.ndarray:
        most, levels, best = np.full(len(lower), _MOST_HALVINGS), np.zeros(len(lower), int), np.full(len(lower), np.inf)
        tolerances = _tolerances(lower, upper, self.scale)
        for way in self.ways:
            halvings = self.halvings(way, midpoints(lower, upper), tolerances, most)
            most = np.minimum(most, halvings + 1)
            # Shorter steps than accuracy asks for are tighter on wide boxes, which can repay their cost.
            for count in range(_MOST_HALVINGS + 2):
                chosen = np.flatnonzero((halvings <= count) & (count <= halvings + 1) & (best > 2**count))
                level = way + WAYS * count
                if not len(chosen):
                    continue
                context = self.effort.context(self.cost * len(chosen) * 2**count)
                costs = context.map(self.pruner.looseness, level, lower[chosen], upper[chosen])[0] * 2**count
                better = costs < best[chosen]
                levels[chosen[better]], best[chosen[better]] = level, costs[better]
        return levels


def _establish(
    claim: Claim, simulator: Simulator, piece: Boxes, effort: Effort, point: Floats, _: Linear
) -> Root | None:
    least, most = (ends[: simulator.size] for ends in claim.region.inner(effort.exact))
    loop = next(loops_from(simulator, point, midpoints(*piece), claim.periods), None)
    if not loop:
        return None
    try:
        prover = Prover(claim, loop, piece, effort)
    except Undecided:
        return None
    except SpreadTooFar:
        if len(piece[0]):
            raise PieceTooWide from None
        return None
    proved, _guess = prover.attempt(*piece, prover.first_guess)
    if proved:
        lower, upper = proved.shot.start
        room = 0.05 * (upper - lower) + 1e-13 * prover.scale
        if (least <= lower).all() and (upper <= most).all():
            prover.add_lyapunov_matrix(proved)
            return Root(lower - room, upper + room, proved)
        if ((upper < least) | (most < lower)).any():
            return None
    if len(piece[0]):
        raise PieceTooWide
    return None


def find(claim: Claim, effort: Effort) -> Finding:
    model, simulator = claim.model, Simulator(shooting_for(claim).automaton, effort)
    carrier = Carrier(claim, simulator, effort)
    plan, units = carrier.least_wrapping(carrier.base_plan(_ORDER, _TOLERANCE))
    equations, cost = fixed_points(claim, plan, units), carrier.cost(plan) * claim.periods
    write = partial(_finding, claim, {"plan": plan_json(plan), "scale": floats_text(units)})

    def attempt(lower: Floats, upper: Floats, _: Any) -> tuple[RootSearch | None, None]:
        box = piece_box(claim, (lower, upper), effort)
        pruner = _FlowPruner(equations, Splitter(*box, resolution=2.0**-20), carrier.scale)
        establish = partial(_establish, claim, simulator, (lower, upper), effort)
        levels: Callable[[Floats, Floats], np.ndarray] = (
            _Ways(equations, pruner, carrier)
            if isinstance(equations, FixedPoints)
            else partial(_forward_levels, equations, carrier)
        )
        search = RootSearch(pruner, box, effort, cost, establish, levels)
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
    entries = [entry_json(claim, [search.roots[index].evidence for search in searches]) for index in range(count)]
    pieces = [
        {
            "orbits": [
                {"plan": plan_json(root.evidence.aim.plan), "level": root.level, **root.evidence.json()}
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
