"""A storage function and prices in floats, from a linear program by cutting planes.

The *income* L + ∇V·f + Σ μ_i·(c_i − given_i) is linear in the *weights*: V's coefficients, and then the prices. The
best weights make its greatest value least.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...checker.periodic.rivals import domain, operation_of, used_ranges
from ...checker.regions.ceiling import inputs_at_ends
from ...core import limits
from ...core.algebra.calculus import derive
from ...core.algebra.expression import ONE, Expr, variable
from ...core.arithmetic import Floats, back_end
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Undecided
from ..floats import on_rows, region_samples
from ..writing import short_decimal
from .sdp import SolverFailed, solve_apart

STAGE = "searching for a storage function"
_SAMPLES, _ROUNDS, _CLIMBERS = 3000, 40, 48
_LARGEST_WEIGHT = 1e5  # in units in which each term is as large as L
_THRIFT = 2e-6  # the cost of such a unit, which keeps needless terms out


class Space:
    """The points (states, ranges, inputs) at which the inequality must hold."""

    def __init__(self, claim: Claim) -> None:
        self.claim, self.region = claim, domain(claim)
        self.names, (self.lower, self.upper) = self.region.names, self.region.outer(back_end())
        self.at_ends = np.isin(self.names, inputs_at_ends(claim))
        self._where = on_rows(self.names, [part.expr for part in self.region.where])
        self.samples = self.snapped(region_samples(self.region, _SAMPLES))
        values = on_rows(self.names, [operation_of(claim).mean.expr])(self.samples)
        values = values[np.isfinite(values)]
        if not len(values):
            raise Undecided("no point of the region was found at which the mean's expression is defined; check `where`")
        self.least, self.spread = float(values.min()), float(np.ptp(values) or np.abs(values).max() or 1.0)

    def snapped(self, points: Floats) -> Floats:
        ends = np.where(points < self.lower / 2 + self.upper / 2, self.lower, self.upper)
        return np.where(self.at_ends, ends, np.clip(points, self.lower, self.upper))

    def holds(self, points: Floats) -> np.ndarray:
        return np.asarray((self._where(points) >= 0).all(1))

    def peaks(self, height: Callable[[Floats], Floats], known: Floats) -> tuple[Floats, Floats]:
        """Local maxima and their heights, the highest first, by a seeded random climb."""

        def heights(points: Floats) -> Floats:
            return np.where(self.holds(points), np.nan_to_num(height(points), nan=-np.inf), -np.inf)

        points, widths = np.vstack([known, self.samples]), self.upper - self.lower
        values, chosen = heights(points), list[int]()
        shares, left = points / np.where(widths > 0, widths, 1), np.ones(len(points), bool)
        while left.any() and len(chosen) < _CLIMBERS:
            chosen.append(np.flatnonzero(left)[values[left].argmax()])
            left &= np.abs(shares - shares[chosen[-1]]).max(1) > 0.08
        points, values, generator = points[chosen], values[chosen], np.random.default_rng(4)
        rows, radii = np.arange(len(points)), np.full(len(points), 0.1)
        for _ in range(24 + 4 * min(len(widths), 12)):
            limits.checkpoint()
            steps = generator.normal(size=(len(points), 12, len(widths)))
            steps *= radii[:, None, None] * widths * (generator.random(steps.shape) < 0.7)
            trials = self.snapped(points[:, None] + steps)
            tried = heights(trials.reshape(-1, len(widths))).reshape(len(points), -1)
            best = tried.argmax(1)
            better = tried[rows, best] > values
            points[better], values[better] = trials[rows, best][better], tried[rows, best][better]
            radii *= np.where(better, 0.95, 0.5)
        order = np.argsort(-values, kind="stable")
        order = order[np.isfinite(values[order])]
        return points[order], values[order]


class Plan(NamedTuple):
    """Weights, the greatest income that they give, and the points on which the dual program spends its time."""

    weights: Floats
    bound: float
    points: Floats
    shares: Floats


def term_count(claim: Claim, degree: int) -> int:
    return math.comb(len(claim.model.states) + len(used_ranges(claim).names) + degree, degree)


class Storage:
    """The polynomials of one degree."""

    def __init__(self, space: Space, degree: int) -> None:
        claim, self.space, self.degree = space.claim, space, degree
        operation, states = operation_of(claim), claim.model.states
        factors: dict[str, tuple[Expr, str]] = {}
        for name, low, high in zip((*states, *used_ranges(claim).names), space.lower, space.upper, strict=False):
            # Powers of a variable that is far from 0 would cancel, and need many digits.
            centre = short_decimal(low / 2 + high / 2, (high - low) * 0.6)
            text = f"({name} {'-' if centre > 0 else '+'} {write_number(abs(centre))})" if centre else name
            factors[name] = variable(name) - centre, text
        self.texts, monomials = [], []
        for count in range(1, degree + 1):
            for names in itertools.combinations_with_replacement(factors, count):
                if names[0] in states:
                    powers = {name: names.count(name) for name in names}
                    self.texts.append("*".join(factors[name][1] + f"^{n}" * (n > 1) for name, n in powers.items()))
                    monomials.append(math.prod((factors[name][0] ** n for name, n in powers.items()), start=ONE))
        rates = derive(monomials, dict(zip(states, operation.rates.components, strict=True)))
        self.exprs = [operation.mean.expr, *rates, *(c.expr - given.expr for _, c, given in operation.given)]
        self.columns = on_rows(space.names, self.exprs)
        table = self.columns(space.samples)
        usable = np.isfinite(table).all(1)
        if not usable.any():
            raise Undecided("the dynamics overflow binary64 on the region; shrink it, or rescale the model")
        sizes = np.quantile(np.abs(table[usable, 1:]), 0.9, axis=0)
        self.units = space.spread / np.where(sizes > 0, sizes, space.spread)
        self.cuts = space.samples[usable][: 100 + 6 * len(sizes)]

    def income(self, weights: Floats, points: Floats) -> Floats:
        return self.columns(points) @ np.append(1.0, weights)

    def highest(self, weights: Floats) -> float:
        return self.space.peaks(lambda points: self.income(weights, points), self.cuts)[1][0]

    def add_cuts(self, points: Floats) -> None:
        self.cuts = np.vstack([self.cuts, points[np.isfinite(self.columns(points)).all(1)]])

    def best(
        self,
        effort: Effort,
        accuracy: Callable[[float], float],
        level: float = 0.0,
        room: Callable[[Floats], Floats] | None = None,
    ) -> Plan:
        """The weights with the least t for which the income is at most level + t·room. By default the room is 1."""
        spread, room_at = self.space.spread, room or (lambda points: np.ones(len(points)))

        def excess(weights: Floats, points: Floats) -> Floats:
            return (self.income(weights, points) - level) / room_at(points)

        found, floor = None, -0.1 if room else self.space.least / spread - 1
        for count in range(_ROUNDS):
            effort.progress(STAGE, count / _ROUNDS)
            table = self.columns(self.cuts) / room_at(self.cuts)[:, None] / spread
            arguments = table[:, 1:] * self.units, table[:, 0] - level / room_at(self.cuts) / spread
            try:
                scaled, least, shares = solve_apart(_least_maximum, effort.solver, *arguments, floor)
            except Undecided as error:
                if found:
                    break
                raise Undecided(str(error).replace("semidefinite ", "").replace("give Q", "another degree")) from None
            weights = scaled * self.units
            points, values = self.space.peaks(partial(excess, weights), self.cuts)
            if not found or values[0] < found.bound:
                found = Plan(weights, values[0], self.cuts, shares)
            if found.bound - least * spread <= accuracy(found.bound):
                break
            self.add_cuts(points[values > least * spread])
        assert found
        return found

    def text(self, coefficients: list[fmpq]) -> str:
        terms = [
            f"{' - ' if value < 0 else ' + '}{f'{write_number(abs(value))}*' * (abs(value) != 1)}{text}"
            for value, text in zip(coefficients, self.texts, strict=False)
            if value
        ]
        joined = "".join(terms)
        return "-" + joined[3:] if joined.startswith(" - ") else joined[3:] or "0"


def _least_maximum(slopes: Floats, offsets: Floats, floor: float, solver: str) -> tuple[Floats, float, Floats]:
    """The w that makes max(offsets + slopes·w) least, that maximum, and the dual weights of the rows."""
    import cvxpy

    norms = 1 + np.abs(slopes).max(1) / 10
    weights, least = cvxpy.Variable(slopes.shape[1]), cvxpy.Variable()
    rows = (slopes / norms[:, None]) @ weights + offsets / norms <= least * (1 / norms)
    cost = least + _THRIFT * cvxpy.norm1(weights)
    problem = cvxpy.Problem(
        cvxpy.Minimize(cost),
        [rows, least >= floor, cvxpy.abs(weights) <= _LARGEST_WEIGHT],
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver=solver.upper(), **({"eps": 1e-8, "max_iters": 20_000} if solver == "scs" else {}))
    except BaseException as error:  # a panic in a solver's native code is no Exception
        raise SolverFailed(str(error) or type(error).__name__) from None
    if weights.value is None or not np.isfinite(weights.value).all():
        raise SolverFailed(problem.status)
    return weights.value, float(least.value), rows.dual_value / norms
