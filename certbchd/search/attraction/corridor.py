"""The route to `attraction` by a corridor, which is narrowed on samples until some norm contracts in it."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import linprog

from ...checker.attraction import corridor as rule
from ...checker.attraction.funnel import box_region
from ...checker.attraction.starts import starts_in_region
from ...checker.equations.exclusion import Boxes
from ...checker.evidence import Node
from ...checker.periodic.branch import Branch
from ...core import limits
from ...core.algebra.calculus import flatten, jacobian
from ...core.algebra.expression import number, substitute
from ...core.arithmetic import Floats
from ...core.errors import InputError, LimitError
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ...core.problem.region import Region
from ..effort import Effort, Undecided
from ..floats import box_samples, on_rows
from ..pieces import partition
from ..regions import invariance
from ..regions.covers import find_cover
from ..regions.witnesses import Counterexample
from ..writing import box_json, rounded, short_decimal
from .funnel import directions, generous_box
from .growth import mean_contraction

_MOST_STATES, _MOST_PHASES, _MOST_ROUNDS, _MOST_ATTEMPTS = 6, 8, 8, 24
_SAMPLES = 600
_ROOMS = (0.06, 0.07, 0.1)  # of a polytope's width, for what the samples miss; one for each attempt
_GAIN = 0.08  # of that width, below which a wall is not worth its goals
_DECAYS = 2.0 ** np.arange(-2, 4.1, 0.5)  # to try, beside the slope that fits best
_BUDGET = 5e6


Plan = tuple[list[list[rule.Wall]], fmpq_mat, list[fmpq]]  # the rounds, W and μ


class _Candidate(NamedTuple):
    wall: rule.Wall
    gain: float  # the share of the corridor's width that it cuts off
    is_exact: bool


def _directions(model: Model, ranges: Boxes) -> list[rule.Weights]:
    """Those of the funnel. If a term cancels for only one value of a parameter, the extreme values give it a sign."""
    by_signs: dict[tuple, list[rule.Weights]] = {}
    room = (ranges[1] - ranges[0]) / 8  # so that the sign is strict
    for corner in box_samples(ranges[0] - room, ranges[1] + room, 16)[:17]:
        values = {name: number(rounded(value, 12)) for name, value in zip(model.ranged, corner, strict=True)}
        try:
            modes = tuple(replace(own, components=tuple(substitute(own.components, values))) for own in model.modes)
        except (InputError, ZeroDivisionError):
            continue
        for weights in directions(replace(model, modes=modes)):
            by_signs.setdefault(tuple(np.sign(np.array(weights, float))), []).append(tuple(weights))
    return list(dict.fromkeys(end(own) for own in by_signs.values() for end in (min, max)))


class _Search:
    def __init__(self, claim: Claim, effort: Effort) -> None:
        model = self.model = claim.model
        self.claim, self.effort, self.size = claim, effort, len(model.states)
        self.fields = [on_rows(model.names, mode.components) for mode in model.modes]
        self.slopes = [on_rows(model.names, flatten(jacobian(mode.components, model.states))) for mode in model.modes]
        self.lengths = on_rows(model.ranged, [model.period.expr * share for share in model.fractions])
        self.lower, self.upper = generous_box(claim, effort)
        self.ranges = self.lower[self.size :], self.upper[self.size :]
        self.directions = _directions(model, self.ranges)
        self.random, self.attempts = np.random.default_rng(1), 0
        self.first = self._first_polytope()
        self.corners = self.vertices(self.first)
        self._turn_to(*self.ranges)

    def _turn_to(self, lower: Floats, upper: Floats) -> None:
        """One piece of the ranges."""
        self.parameters = box_samples(lower, upper, 16)
        self.spans = self.lengths(self.parameters)
        self.learnt = np.empty((0, len(self.lower)))  # points at which a goal has failed

    def _first_polytope(self) -> rule.Polytope:
        """Walls beyond the region, and beyond every sample at which a mode leads outward."""
        points, polytope = box_samples(self.lower, self.upper, 8 * _SAMPLES), {}
        lower, upper = (ends[: self.size] for ends in self.claim.region.outer(self.effort.exact))
        rates = np.array([field(points) for field in self.fields])
        for weights in self.directions:
            w = np.array(weights, float)
            values, start = points[:, : self.size] @ w, np.maximum(w * lower, w * upper).sum()
            level = values[~(rates @ w < 0).all(0)].max(initial=start) + 0.02 * np.ptp(values)
            if level < values.max() - 0.02 * np.ptp(values):
                polytope[weights] = short_decimal(level, 0.002 * np.ptp(values))
        return polytope

    def vertices(self, polytope: rule.Polytope) -> Floats:
        """Those farthest along each state and each direction, and along sums of some."""
        limits.checkpoint()
        lower, upper = self.lower[: self.size], self.upper[: self.size]
        walls = np.array(list(polytope), float).reshape(-1, self.size), np.array(list(polytope.values()), float)

        def farthest(aims: Floats) -> Floats:
            programs = [linprog(-aim, *walls, bounds=np.transpose([lower, upper])) for aim in aims]
            if not all(program.success for program in programs):
                raise Undecided("the corridor is empty")
            return np.array([program.x for program in programs])

        aims = np.array(self.directions, float)
        found = farthest(aims)
        aims = aims / (np.ptp(found @ aims.T, axis=0)[:, None] + 1e-300)
        mixed = farthest(self.random.dirichlet(np.full(len(aims), 0.4), 6 * self.size) @ aims)
        return np.unique(np.vstack([found, mixed]), axis=0)

    def samples(self, polytope: rule.Polytope) -> Floats:
        vertices, random = self.vertices(polytope), self.random
        inner = random.dirichlet(np.full(len(vertices), 1 / len(vertices)), _SAMPLES) @ vertices
        states = np.vstack([vertices.repeat(len(self.parameters), 0), inner])
        points = np.hstack([states, self.parameters[np.arange(len(states)) % len(self.parameters)]])
        inside = np.ones(len(self.learnt), bool)
        for weights, level in polytope.items():
            w = np.array(weights, float)
            inside &= self.learnt[:, : self.size] @ w <= float(level) + 0.05 * np.ptp(vertices @ w)
        return np.vstack([points, self.learnt[inside]])

    def _levels(self, decays: Floats, rests: Floats, room: float) -> Floats:
        """The least y_k that leave this room in each phase, for the shortest and the longest phases."""
        kept = np.exp(-decays * np.array([self.spans.min(0), self.spans.max(0)]))
        gains = (1 - kept) * (rests + room)
        levels = np.full(len(decays), max(rests) + room)
        for _ in range(2):  # the second pass knows which length is the worse
            worse = (kept * levels + gains).argmax(0), np.arange(len(decays))
            cycle = np.roll(np.eye(len(decays)), 1, 1) - np.diag(kept[worse])
            levels = np.linalg.lstsq(cycle, gains[worse], rcond=None)[0]
        return levels

    def wall(self, weights: rule.Weights, clouds: list[Floats], rates: list[Floats], share: float) -> _Candidate | None:
        """The lowest that samples allow, choosing each phase's decay in turn; None if it would cut off little."""
        w = np.array(weights, float)
        values, rises = [cloud[:, : self.size] @ w for cloud in clouds], [rate @ w for rate in rates]
        width, options = max(np.ptp(own) for own in values), []
        if not width > 0:
            return None
        for V, rise, span in zip(values, rises, self.spans.min(0), strict=True):
            fitted = max(-np.cov(V, rise)[0, 1] / (V.var(ddof=1) + 1e-300), 0.01 / span)
            decays = np.append(fitted, fitted * _DECAYS)
            rests = V + rise / decays[:, None]
            spreads = np.ptp(rests, axis=1)
            rooms = share * (width / 16 + np.minimum(spreads, width + rests.std(1)))
            options.append(np.transpose([decays, rests.max(1) + rooms, spreads]))
        chosen = np.array([own[0] for own in options])
        for k in [*range(len(options))] * 2:
            trials = [np.where(np.arange(len(options))[:, None] == k, option, chosen) for option in options[k]]
            chosen = min(trials, key=lambda trial: self._levels(trial[:, 0], trial[:, 1], 0.0).sum())
        levels = self._levels(chosen[:, 0], chosen[:, 1], share * width / 16)
        tops = np.maximum(levels, np.roll(levels, -1))
        gain = max(V.max() - top for V, top in zip(values, tops, strict=True)) / width
        if not gain > _GAIN:
            return None
        slack = share * width * min(1.0, (chosen[:, 0] * self.spans.min(0)).min()) / 200
        rows = zip(*chosen.T[:2], levels, strict=True)
        phases = [(rounded(decay, 7), short_decimal(c, slack), short_decimal(y, slack)) for decay, c, y in rows]
        return _Candidate(rule.Wall(weights, phases), gain, chosen[:, 2].max() < 1e-6 * width)

    def narrow(self, share: float) -> Plan | None:
        rounds: list[list[rule.Wall]] = []
        corridor = [self.first] * len(self.fields)
        fractions = self.spans / self.spans.sum(1, keepdims=True)
        for _ in range(_MOST_ROUNDS):
            self.effort.progress("narrowing a corridor", 0.0)
            clouds = [self.samples(own) for own in corridor]
            rates = [field(cloud) for field, cloud in zip(self.fields, clouds, strict=True)]
            slopes = [f(cloud).reshape(-1, self.size, self.size) for f, cloud in zip(self.slopes, clouds, strict=True)]
            if not all(np.isfinite(own).all() for own in rates + slopes):
                break
            if found := mean_contraction(slopes, fractions):
                return rounds, *found
            walls = [wall for weights in self.directions if (wall := self.wall(weights, clouds, rates, share))]
            if not walls:
                break
            # Those that the modes obey exactly are much the cheapest to prove. Of the others, a few may be enough.
            walls.sort(key=lambda wall: -wall.gain)
            chosen = [own.wall for own in walls if own.is_exact] or [own.wall for own in walls[: self.size]]
            corridor, rounds = rule.narrowed(corridor, chosen), [*rounds, chosen]
        return None

    def influences(self) -> Floats:
        """How much each range moves the Jacobians' diagonals, beside the range that moves them most."""
        centre, radii = np.mean(self.ranges, 0), np.diag(np.ptp(self.ranges, axis=0) / 2)
        states = np.tile(self.corners.mean(0), (len(centre), 1))
        moves = [f(np.hstack([states, centre + radii])) - f(np.hstack([states, centre - radii])) for f in self.slopes]
        sizes = np.nan_to_num(np.abs(moves))[:, :, :: self.size + 1].sum((0, 2)) + 1e-300
        return np.maximum(sizes / sizes.max(), 1 / 16)

    def attempt(self, box: Region, lower: Floats, upper: Floats, _: None) -> tuple[dict[str, Any] | None, None]:
        """Raises Undecided if it seems that no cut will help."""
        self.attempts += 1
        self._turn_to(lower, upper)
        for share in _ROOMS:
            if not (plan := self.narrow(share)):
                break
            goals = rule.piece_goals(self.model, rule.on_piece(self.model, box, lower, upper), self.first, *plan)
            try:
                covers = [find_cover(goal, self.effort, ("typed", "factored"), budget=_BUDGET) for goal in goals]
            except Counterexample as failure:
                self.learnt = np.vstack([self.learnt, failure.point.box.middle()])
            except Undecided:
                break
            else:
                return _written(*plan) | {"covers": covers}, None
        self._turn_to(*[(lower + upper) / 2] * 2)
        if self.attempts >= _MOST_ATTEMPTS or not self.narrow(_ROOMS[0]):
            raise Undecided("no corridor was found")
        return None, None

    def evidence(self, branch: Branch) -> dict[str, Any] | None:
        model, effort, room = self.model, self.effort, 0.04 * np.ptp(self.corners, axis=0)
        lower = np.maximum(self.corners.min(0) - room, self.lower[: self.size])
        written = box_json(model.states, lower, np.minimum(self.corners.max(0) + room, self.upper[: self.size]), 4)
        box = box_region(model, Node(written, "box"))
        polytope = replace(self.claim, kind="invariance", region=rule.cut(model, box, self.first))
        if not starts_in_region(polytope, branch, effort.exact):
            return None
        if (invariant := invariance.find(polytope, effort)).verdict != "proved":
            return None
        tree, pieces = partition(model, effort, partial(self.attempt, box), weigh=lambda _: self.influences())
        return {
            "route": "corridor",
            "box": written,
            "walls": [{"weights": _texts(own), "level": write_number(level)} for own, level in self.first.items()],
            "invariance": invariant.evidence,
            "covers": [find_cover(goal, effort) for goal in rule.start_goals(self.claim, polytope.region)],
            "partition": tree,
            "pieces": pieces,
        }


def _texts(numbers: Iterable[fmpq]) -> list[str]:
    return list(map(write_number, numbers))


def _written(rounds: list[list[rule.Wall]], W: fmpq_mat, mu: list[fmpq]) -> dict[str, Any]:
    listed = [[{"weights": _texts(w.weights), "phases": list(map(_texts, w.phases))} for w in own] for own in rounds]
    return {"rounds": listed, "basis": list(map(_texts, W.tolist())), "rates": _texts(mu)}


def by_corridor(claim: Claim, branch: Branch, effort: Effort) -> dict[str, Any] | None:
    model = claim.model
    if not model.extras and len(model.states) <= _MOST_STATES and len(model.modes) <= _MOST_PHASES:
        with suppress(Undecided, Counterexample, InputError, LimitError, np.linalg.LinAlgError):
            return _Search(claim, effort).evidence(branch)
    return None
