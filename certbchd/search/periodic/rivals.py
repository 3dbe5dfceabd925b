"""Operation that beats a ceiling's bound: a steady state, the problem's own schedule, or slow cycling between the
inputs on which the ceiling's dual program spends its time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...checker.evidence import Node
from ...checker.periodic.rivals import MEAN, check_steady, operation_of, orbit_claim
from ...checker.periodic.shooting import shooting_for
from ...checker.points import Point
from ...core.algebra.calculus import flatten, jacobian_of_pieces
from ...core.arithmetic import Floats
from ...core.errors import Rejected
from ...core.flow.transport import midpoints
from ...core.numbers import read_number, write_number
from ...core.problem.claims import Claim
from ...core.problem.region import Region
from ..effort import Effort, Finding, Undecided
from ..floats import approximate, on_rows
from ..regions.steady import exact_steady, rational_values, solved
from ..regions.storage import Plan, Space
from ..regions.witnesses import exact_points, passes
from ..writing import point_json, rounded, short_decimal
from .loops import Loop, loops_from
from .orbit import prove_branch
from .simulation import Simulator

_STAGE = "looking for operation that beats the bound"
_SLOWNESS = (1, 3, 10, 30, 100, 300, 1000, 1 / 3, 1 / 10)  # periods, in the model's own unit of time
_MOST_PHASES = 6


class _Cycle(NamedTuple):
    """A schedule in floats, and a guess at its solution's start."""

    period: float
    fractions: Floats
    levels: Floats  # (phase, input)
    start: Floats


class _Rivals:
    def __init__(self, space: Space, effort: Effort) -> None:
        self.space, self.claim, self.effort = space, space.claim, effort
        self.operation, self.size = operation_of(space.claim), len(space.claim.model.states)
        self.inputs, self.first = Region.of(self.operation.inputs), len(space.names) - len(self.operation.inputs)
        self.parameters = midpoints(*Region.of(self.claim.model.ranges).outer(effort.exact))

    def unit_of_time(self, points: Floats) -> float:
        slopes = jacobian_of_pieces(self.operation.rates.components, self.claim.model.states)
        matrices = np.nan_to_num(on_rows(self.space.names, flatten(slopes))(points)).reshape(-1, self.size, self.size)
        speeds = np.abs(on_rows(self.space.names, self.operation.rates.components)(points))
        speeds /= np.maximum(self.space.upper - self.space.lower, 1e-300)[: self.size]
        return 1 / (np.abs(np.linalg.eigvals(matrices)).max(1).min() or np.nan_to_num(speeds).max() or 1.0)

    def own_cycles(self) -> Iterator[_Cycle]:
        model, controls = self.claim.model, self.inputs.names
        levels = [scope.meanings[name].expr for scope in model.phase_scopes for name in controls]
        exprs = [model.period.expr, *model.fractions, *levels]
        if all(expr.variables.issubset(model.ranged) for expr in exprs):
            values, count = on_rows(model.ranged, exprs)(self.parameters[None])[0], len(model.fractions)
            start = midpoints(self.space.lower, self.space.upper)[: self.size]
            for factor in (1, 3, 10, 1 / 3, 1 / 10)[: 5 if count > 1 else 1]:
                yield _Cycle(values[0] * factor, values[1 : 1 + count], values[1 + count :].reshape(count, -1), start)

    def slow_cycles(self, plan: Plan) -> Iterator[_Cycle]:
        lower, widths = self.space.lower[self.first :], (self.space.upper - self.space.lower)[self.first :]
        cells = np.round((plan.points[:, self.first :] - lower) / np.where(widths > 0, widths, 1) * 8)
        groups = np.unique(cells, axis=0, return_inverse=True)[1].ravel() if len(widths) else np.zeros(len(cells), int)
        shares = np.bincount(groups, plan.shares)
        kept = [k for k in np.argsort(-shares, kind="stable")[:_MOST_PHASES] if shares[k] > 2e-3 * shares.sum()]
        if not (kept and shares.sum() > 0):
            return
        points = np.array([np.average(plan.points[groups == k], 0, plan.shares[groups == k]) for k in kept])
        unit = self.unit_of_time(points)
        for slowness in _SLOWNESS if len(kept) > 1 else (1,):
            yield _Cycle(
                unit * slowness, shares[kept] / shares[kept].sum(), points[:, self.first :], points[-1, : self.size]
            )

    def _levels(self, levels: Floats) -> list[list[fmpq]]:
        widths = (self.space.upper - self.space.lower)[self.first :]
        if not len(widths):
            return [[] for _ in levels]
        return [
            list(next(exact_points(self.inputs, row, row, row + 8e-6 * widths, self.effort.exact)).values)
            for row in levels
        ]

    def _exact_fractions(self, cycle: _Cycle, levels: list[list[fmpq]]) -> list[fmpq]:
        """They sum to 1 and, if that is possible, give the inputs their given means exactly."""
        points = [Point(self.inputs.names, row, self.effort.exact) for row in levels]
        guess = [short_decimal(share, 1e-3 * share) for share in cycle.fractions]
        rows, found = [[fmpq(-1), *[fmpq(1)] * len(guess)]], [1 - sum(guess[1:], fmpq(0)), *guess[1:]]
        for _, c, given in self.operation.given:
            if c.expr.variables.issubset(self.inputs.names):
                values = [rational_values(point, [c.expr - given.expr]) for point in points]
                row = [fmpq(0), *(value[0] for value in values if value)]
                better = solved([*rows, row], guess) if all(values) else None
                if better and min(better) > 0:
                    rows, found = [*rows, row], better
        return found

    def result(self, cycle: _Cycle) -> dict[str, Any]:
        """The schedule, with feedback for each given mean that it does not meet exactly."""
        names, period = self.inputs.names, rounded(cycle.period, 2)

        def by_input(rows: list[list[fmpq]]) -> dict[str, list[str]]:
            return {name: [write_number(row[k]) for row in rows] for k, name in enumerate(names)}

        levels = self._levels(cycle.levels)
        fractions = self._exact_fractions(cycle, levels)
        schedule = {"period": write_number(period), "fractions": list(map(write_number, fractions))}
        result: dict[str, Any] = {"schedule": schedule | {"controls": by_input(levels)}}
        keys, zeros = [given.key for given in self.operation.given], by_input([[fmpq(0)] * len(names)] * len(levels))
        unmet = [
            key
            for key in keys
            if not passes(
                orbit_claim, self.claim, Node(result | {"feedback": {k: zeros for k in keys if k != key}}, "")
            )
        ]
        if not unmet:
            return result
        lower, upper = self.space.lower[self.first :], self.space.upper[self.first :]
        if len(levels) > 1:  # leave the feedback room
            levels = self._levels(np.clip(cycle.levels, lower + (upper - lower) / 100, upper - (upper - lower) / 100))
            unmet = keys
        floats, generator = np.array(levels, float).reshape(len(levels), -1), np.random.default_rng(5)
        room, feedback = np.minimum(floats - lower, upper - floats), {}
        for given in self.operation.given:
            if given.key in unmet or len(levels) > 1:
                sizes = on_rows(self.space.names, [given.quantity.expr - given.value.expr])(self.space.samples)
                # Any gains will do that make the solution isolated, and do not disturb it much.
                gains = -generator.uniform(0.1, 1, room.shape) * room / (cycle.period * (np.nanmax(np.abs(sizes)) or 1))
                feedback[given.key] = by_input([[rounded(gain, 1) for gain in row] for row in gains])
        return {"schedule": schedule | {"controls": by_input(levels)}, "feedback": feedback}

    def _seems_to_beat(self, own: Claim, loop: Loop) -> bool:
        assert self.claim.bound
        mean, lowest = 0.0, np.inf
        for phase, fraction in enumerate(approximate(own.model.fractions)):
            figures = on_rows(own.model.names, [formulas[phase].expr for _, formulas in own.means + own.lowest])
            arcs = loop.arcs(phase)
            for arc in arcs:
                clocks = arc.first + (arc.last - arc.first) * np.linspace(0, 1, 400) ** 2
                values = figures(np.hstack([arc.states(clocks), np.tile(self.parameters, (len(clocks), 1))]))
                area = np.diff(clocks) @ (values[1:, 0] + values[:-1, 0]) / 2
                mean += fraction * area / (arcs[-1].last - arcs[0].first)
                lowest = min(lowest, values[:, 1:].min())
        return bool(lowest > 0 and mean > approximate([self.claim.bound.expr])[0])

    def attempt(self, cycle: _Cycle) -> Finding | None:
        self.effort.progress(_STAGE, 0.0)
        with suppress(Rejected, Undecided):
            result = self.result(cycle)
            own = orbit_claim(self.claim, Node(result, "result"))
            start = np.append(cycle.start, np.zeros(len(own.model.states) - self.size))
            loop = next(loops_from(Simulator(shooting_for(own).automaton, self.effort), start, self.parameters), None)
            if loop and self._seems_to_beat(own, loop):
                verdict, entry, evidence, _ = prove_branch(own, loop, self.effort)
                if verdict == "proved":
                    start_box = {name: entry["start"][name] for name in self.claim.model.states}
                    result |= {"start": start_box, "mean": entry["means"][MEAN]}
                    return Finding("refuted", result, {"orbit": entry, **evidence})
        return None


def find_rival(space: Space, steady: Floats | None, plan: Plan | None, effort: Effort) -> Finding | None:
    """Near a steady state that seems to beat the bound, or by cycling as a plan suggests."""
    claim, rivals = space.claim, _Rivals(space, effort)
    assert claim.bound
    cycles: list[_Cycle] = []
    if steady is not None:
        if point := exact_steady(space, steady, effort):
            stated = point_json(point.names, point.values)
            if passes(check_steady, claim, Node(stated, "steady"), claim.bound.expr, True, effort.base):
                return Finding("refuted", {"steady": stated}, {})
        # The best steady state may lie on the region's edge, where no enclosure shows it to be inside.
        inward = (midpoints(space.lower, space.upper) - steady) * np.array([[0], [1e-3], [1e-2], [1e-1]])
        unit = rivals.unit_of_time(steady[None])
        cycles += [_Cycle(unit, np.ones(1), at[None, rivals.first :], at[: rivals.size]) for at in steady + inward]
    if plan:
        cycles += [*rivals.own_cycles(), *rivals.slow_cycles(plan)]
    return next(filter(None, map(rivals.attempt, cycles)), None)


def rival_like(claim: Claim, earlier: dict[str, Any], effort: Effort) -> Finding | None:
    """For every value of the ranges, from the result of a refutation at their centre."""
    space = Space(claim)
    rivals = _Rivals(space, effort)

    def floats(texts: Iterable[str]) -> Floats:
        return np.array([float(read_number(text)) for text in texts])

    if "steady" in earlier:
        stated = dict(zip(earlier["steady"], floats(earlier["steady"].values()), strict=True))
        middles = zip(space.names, midpoints(space.lower, space.upper), strict=True)
        return find_rival(space, np.array([stated.get(name, middle) for name, middle in middles]), None, effort)
    schedule, start = earlier["schedule"], floats(low for low, _ in earlier["start"].values())
    fractions = floats(schedule["fractions"])
    levels = np.array([floats(row) for row in schedule["controls"].values()]).reshape(-1, len(fractions)).T
    return rivals.attempt(_Cycle(floats([schedule["period"]])[0], fractions, levels, start))
