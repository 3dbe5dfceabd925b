"""Search for `ceiling`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.evidence import Node
from ...checker.periodic.rivals import domain, operation_of
from ...checker.regions import ceiling as rule
from ...checker.regions.goals import domain_goals
from ...core.arithmetic import Floats
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ...core.problem.domain import float_bounds
from ...core.problem.reading import is_true
from ..effort import Effort, Finding, Undecided
from ..floats import approximate
from ..periodic.rivals import find_rival
from ..writing import point_json, point_text, short_decimal
from .covers import find_cover, find_domain_covers
from .steady import best_steady, exact_steady, rational_values, touching_weights
from .storage import Plan, Space, Storage, term_count
from .witnesses import Counterexample

_DEGREES, _MOST_TERMS = (1, 2, 3, 4, 6), 130
_TOLERANCE = 3e-4  # of the bound: what rounding, and then the margin for the proof, may each cost
_WORTH_A_DEGREE = 10  # tolerances
_TIGHT_BUDGET = 3e6
_REPAIRS = 6


class _Search:
    def __init__(self, claim: Claim, effort: Effort) -> None:
        self.claim, self.effort = claim, effort
        self.covers = find_domain_covers(domain_goals(operation_of(claim).conditions, domain(claim)), effort)
        self.space = Space(claim)
        self.steady = best_steady(self.space)
        self.wanted = approximate([claim.bound.expr])[0] if claim.bound else None
        self.plans: list[tuple[Storage, Plan]] = []

    def tolerance(self, bound: float) -> float:
        """A bound that is mostly an offset, or that is 0, says little of the scale."""
        return _TOLERANCE * float(np.clip(abs(bound), self.space.spread / 100, self.space.spread))

    def accuracy(self, bound: float) -> float:
        room = math.inf if self.wanted is None else abs(self.wanted - bound)
        return float(np.clip(room / 20, self.tolerance(bound) / 300, self.tolerance(bound) / 5))

    def meets_steady(self, plan: Plan) -> bool:
        return bool(self.steady and plan.bound <= self.steady[1] + self.tolerance(plan.bound))

    def each_degree(self) -> Iterator[tuple[Storage, Plan]]:
        claim, fruitless = self.claim, 0
        degrees = [d for d in _DEGREES if d == 1 or term_count(claim, d) <= _MOST_TERMS]
        if claim.degree and term_count(claim, claim.degree) > 20 * _MOST_TERMS:
            raise Undecided(f"a storage function of degree {claim.degree} has too many terms here; lower the degree")
        for degree in [claim.degree] if claim.degree else degrees:
            storage = Storage(self.space, degree)
            plan = storage.best(self.effort, self.accuracy)
            gain = min((earlier.bound for _, earlier in self.plans), default=math.inf) - plan.bound
            self.plans.append((storage, plan))
            yield storage, plan
            # By symmetry an odd degree often adds nothing.
            fruitless = fruitless + 1 if gain < _WORTH_A_DEGREE * self.tolerance(plan.bound) else 0
            if (fruitless == 2 and self.wanted is None) or plan.bound < self.space.least - self.space.spread / 2:
                return

    def finding(self, storage: Storage, weights: list[fmpq], bound: fmpq, budget: float = math.inf) -> Finding:
        prices = zip(operation_of(self.claim).given, weights[len(storage.texts) :], strict=True)
        result: dict[str, Any] = {
            "bound": write_number(bound),
            "storage": storage.text(weights),
            "prices": {given.key: write_number(price) for given, price in prices},
        }
        covers = list(self.covers)
        for goal in rule.goals(self.claim, *rule.read_proof(self.claim, Node(result, "result")))[len(covers) :]:
            try:
                covers.append(find_cover(goal, self.effort, ("expanded", "typed", "factored"), budget=budget))
            except Counterexample as found:
                place = np.array([float(value) for value in found.point.values])
                storage.add_cuts(self.corners(place))
                raise
        return Finding("proved", result, {"covers": covers})

    def corners(self, place: Floats) -> Floats:
        space, count = self.space, int(self.space.at_ends.sum())
        points = np.tile(place, (2**count, 1))
        is_upper = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
        points[:, space.at_ends] = np.where(is_upper, space.upper[space.at_ends], space.lower[space.at_ends])
        return points

    def tight(self, storage: Storage) -> Finding | None:
        """That nothing beats the best steady state, if that is rational."""
        point = self.steady and exact_steady(self.space, self.steady[0], self.effort)
        values = point and rational_values(point, storage.exprs[:1])
        if not (point and values) or (self.claim.bound and not is_true(self.claim.bound.expr - values[0], False)):
            return None
        with suppress(Undecided):
            for weights in touching_weights(storage, point, values[0], self.effort):
                with suppress(Undecided, Counterexample):
                    finding = self.finding(storage, weights, values[0], _TIGHT_BUDGET)
                    finding.result["steady"] = point_json(point.names, point.values)
                    return finding
        return None

    def rounded(self, storage: Storage, plan: Plan, loss: float) -> tuple[list[fmpq], float]:
        """Short weights that raise the greatest income by at most `loss`, and that income."""
        for share in 10.0 ** -np.arange(1, 13, 0.5):
            weights = [
                short_decimal(w, share * max(abs(w), unit)) for w, unit in zip(plan.weights, storage.units, strict=True)
            ]
            floats = np.array([float(weight) for weight in weights])
            is_hopeful = storage.income(floats, storage.cuts).max() <= plan.bound + loss
            if is_hopeful and (highest := storage.highest(floats)) <= plan.bound + loss:
                return weights, highest
        return weights, plan.bound

    def with_margin(self, storage: Storage, plan: Plan) -> Finding | None:
        """None if the storage function cannot reach the claim's bound."""
        for _ in range(_REPAIRS):
            tolerance = self.tolerance(plan.bound)
            if self.claim.bound and self.wanted is not None:
                if self.wanted - plan.bound < tolerance / 100:
                    return None
                weights, _ = self.rounded(storage, plan, (self.wanted - plan.bound) / 3)
                stated = self.claim.bound.expr
                below = float_bounds(self.effort.exact, [stated])[0][0] - tolerance / 1000
                bound = stated.data if stated.op == "number" else short_decimal(below, tolerance / 2000)
            else:
                weights, highest = self.rounded(storage, plan, tolerance)
                bound = short_decimal(highest + tolerance, tolerance * 0.7)
            try:
                return self.finding(storage, weights, bound)
            except Counterexample as found:
                place = point_text(found.point.names, np.array([float(value) for value in found.point.values]))
                plan = storage.best(self.effort, self.accuracy)
        raise Undecided(f"each storage function that was found fails somewhere, the last at {place}; shrink the region")

    def best_ceiling(self) -> Finding:
        for storage, plan in self.each_degree():
            if self.meets_steady(plan) and (finding := self.tight(storage)):
                return finding
            if self.meets_steady(plan) and storage.degree > 1:
                break
        least = min(plan.bound for _, plan in self.plans)
        if least < self.space.least - self.space.spread / 2:
            raise Undecided(
                "no periodic solution seems to stay in the region"
                f"{' with the given means' * bool(operation_of(self.claim).given)}, so any bound would hold; "
                "check the box, the inputs and the means"
            )
        good = least + _WORTH_A_DEGREE * self.tolerance(least) * (not any(self.meets_steady(p) for _, p in self.plans))
        finding = self.with_margin(*next(pair for pair in self.plans if pair[1].bound <= good + self.tolerance(least)))
        assert finding
        return finding

    def within_bound(self) -> Finding:
        assert self.claim.bound and self.wanted is not None
        can_refute = not self.claim.model.ranges  # the driver then tries single values
        is_beaten = self.steady and self.steady[1] > self.wanted + 1e-9 * self.space.spread
        steady = self.steady[0] if self.steady and is_beaten else None
        if can_refute and (finding := find_rival(self.space, steady, None, self.effort)):
            return finding
        for storage, plan in self.each_degree():
            finding = self.tight(storage) if self.meets_steady(plan) else None
            if finding := finding or self.with_margin(storage, plan):
                return finding
            if is_beaten:
                break
        storage, plan = min(self.plans, key=lambda pair: pair[1].bound)
        if can_refute and (finding := find_rival(self.space, None, plan, self.effort)):
            return finding
        place = plan.points[plan.shares.argmax()] if steady is None else steady
        middles = self.claim.region.outer(self.effort.exact)
        values = dict(zip(self.claim.region.names, middles[0] / 2 + middles[1] / 2, strict=True))
        values |= zip(self.space.names, place, strict=True)
        raise Undecided(
            f"the best storage function found, of degree {storage.degree}, gives a ceiling of about {plan.bound:.6g}, "
            f"and no operation was proved to beat {self.claim.bound.text}; raise the bound or the degree, or put a "
            "schedule that beats the bound in [schedule]",
            suspect=np.array([values[name] for name in self.claim.model.ranged]),
        )


def find(claim: Claim, effort: Effort) -> Finding:
    search = _Search(claim, effort)
    return search.within_bound() if claim.bound else search.best_ceiling()
