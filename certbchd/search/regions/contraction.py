"""Search for `contraction`."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.points import Point
from ...checker.regions import lmi as rule
from ...checker.regions.modes import Reset, modes, phase_times
from ...checker.regions.obstructions import Witness, fails_at, require_regular
from ...core.algebra.calculus import flatten
from ...core.algebra.expression import ZERO, Expr, apply, number
from ...core.arithmetic import Floats
from ...core.arithmetic.matrices import product, transpose
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..blocks import blockwise
from ..effort import Effort, Finding, Undecided
from ..floats import approximate, on_rows
from ..writing import point_text, rounded
from . import resets
from .covers import OverBudget, find_cover, find_domain_covers, forms_for
from .metrics import MetricSearch, congruence
from .obstructions import no_common_metric, refutation, unstable_jacobian
from .places import first_places, on_places, place_of
from .witnesses import Counterexample, failure_near, owner, passes, with_events_in_mind, within_the_rule

# (share of the best sampled margin that is claimed, operations allowed): a lesser claim needs fewer boxes.
_AMBITIONS = ((0.95, 3e6), (0.85, 4e7), (0.5, 1e8), (0.1, math.inf))
_COUNTEREXAMPLES = 30


@dataclass
class _Candidate:
    """Every figure as the certificate will state it."""

    metric: list[list[str]]
    a: str
    b: str
    beta: str
    rate: fmpq


class _Fails(Exception):
    def __init__(self, witness: Witness, form: str) -> None:
        self.witness, self.form = witness, form

    def place(self, claim: Claim) -> Floats:
        return place_of(claim, self.witness[1], self.witness[0].box.middle()[0])


class _Expands(Exception):
    def __init__(self, reset: Reset, found: Counterexample) -> None:
        self.reset, self.found = reset, found


def _parsed(claim: Claim, texts: list[list[str]]) -> list[list[Expr]]:
    return [[claim.model.scope.formula(text, "Q", claim.model.names).expr for text in row] for row in texts]


def _certify(claim: Claim, candidate: _Candidate, covers: list[Any], effort: Effort, budget: float) -> Finding:
    metric, size = _parsed(claim, candidate.metric), len(claim.model.states)
    a, b, beta = _parsed(claim, [[candidate.a, candidate.b, candidate.beta]])[0]
    centre = np.mean(claim.region.outer(effort.exact), 0)
    basis = congruence(on_rows(claim.region.names, flatten(metric))(centre[None]).reshape(size, size))
    sides = [rule.metric_goal(claim, metric), *rule.floor_goals(claim, metric, a, b, beta, number(candidate.rate))]
    mains = rule.lmi_goals(claim, metric, rule.combination(2 * b, metric, a), basis)
    found: dict[int, Any] = {}
    # The LMI comes right after Q ≻ 0, since only those two can refute the claim.
    for index in [0, *range(len(sides), len(sides) + len(mains)), *range(1, len(sides))]:
        mode, goal = (modes(claim)[0], sides[index]) if index < len(sides) else mains[index - len(sides)]
        try:
            if index < len(sides):
                found[index] = find_cover(goal, effort, ("typed", "expanded"), budget=budget)
            else:
                admit = partial(require_regular, claim, mode) if claim.model.extras else None
                refuter = partial(failure_near, admit=admit)
                found[index] = find_cover(goal, effort, forms_for(claim), refuter, budget)
        except Counterexample as failure:
            point, direction = failure.point, failure.direction
            if index >= len(sides):
                direction = [entry.data for entry in flatten(product(basis, transpose([list(map(number, direction))])))]
            elif mode.domain.names != point.names:
                time = sum(phase_times(claim.model, mode.phase), ZERO) / 2
                moment = rounded(point.enclose([time]).middle()[0], 6)
                point = Point(mode.domain.names, [*point.values, moment], point.arithmetic)
            raise _Fails((point, mode, direction), failure.form) from None
        except OverBudget:
            raise
        except Undecided as error:
            raise with_events_in_mind(error, claim) from None
    for reset, goal in rule.reset_goals(claim, metric):
        try:
            found[len(found)] = resets.cover_for(claim, reset, goal, effort, math.inf)
        except Counterexample as failure:
            raise _Expands(reset, failure) from None
    return Finding(
        "proved",
        {"Q": candidate.metric, "beta": candidate.beta, "rate": write_number(candidate.rate)},
        {
            "floor": [candidate.a, candidate.b],
            "basis": [[write_number(entry.data) for entry in row] for row in basis],
            "covers": [*covers, *(found[index] for index in sorted(found))],
        },
    )


def _written(formula: Any) -> str:
    return write_number(formula.expr.data) if formula.expr.op == "number" and not formula.conditions else formula.text


def _with_given_metric(claim: Claim, covers: list[Any], effort: Effort) -> Finding:
    assert claim.Q
    size, form = len(claim.Q), forms_for(claim)[0]
    texts, metric = [list(map(_written, row)) for row in claim.Q], [[entry.expr for entry in row] for row in claim.Q]
    nothing = rule.combination(ZERO, metric, ZERO)
    margins = [
        (mode, flatten(rule.surplus(claim, metric, nothing, mode, form))) for mode in rule.distinct_modes(claim, metric)
    ]
    evaluate, points = on_places(claim, [(margins[0][0], flatten(metric)), *margins]), first_places(claim, 1000)
    varies = any(entry.variables for entry in flatten(metric))
    ambitions = [(1.0, math.inf)] if claim.beta else list(_AMBITIONS)
    for _ in range(_COUNTEREXAMPLES):
        matrices = (
            np.nan_to_num(evaluate(points)).clip(-1e150, 1e150).reshape(len(points), 1 + len(margins), size, size)
        )
        spectra, (share, budget) = blockwise(np.linalg.eigvalsh, matrices), ambitions[0]
        least, largest = spectra[:, 1:, 0].min(initial=1e150), spectra[:, 0, -1].max(initial=1e-150)
        # If sampling leaves no margin, ask for almost none, and the verifier will find a witness.
        beta = (
            _written(claim.beta)
            if claim.beta
            else write_number(rounded(max(share * least, 1e-30 * largest), 3, up=False))
        )
        rate = approximate(_parsed(claim, [[beta]])[0])[0] / (2 * largest) * (0.9 if varies else 1 - 1e-9)
        try:
            return _certify(
                claim, _Candidate(texts, beta, "0", beta, rounded(rate, 3, up=False)), covers, effort, budget
            )
        except OverBudget:
            ambitions.pop(0)
        except _Expands as failure:
            return resets.expansion(claim, *owner(claim, failure.reset), failure.found.point, failure.found.direction)
        except _Fails as failure:
            point, mode, direction = failure.witness
            if not passes(require_regular, claim, mode, point):
                place = point_text(point.names, point.box.middle()[0])
                raise Undecided(
                    f"Q is not positive definite at {place}, on a surface or in an event; change Q"
                ) from None
            top = max(map(abs, direction))
            short = [rounded(float(entry / top), 3) for entry in direction]
            for witness in ((point, mode, short), failure.witness):
                if fails_at(claim, witness, failure.form):
                    return refutation(claim, [witness], failure.form)
            points = np.vstack([points, failure.place(claim)])
    raise Undecided("the margin of the LMI comes ever closer to 0; give beta, or shrink the region")


def _decades(positive: Expr) -> float:
    return approximate([apply("log", positive)])[0] / math.log(10) + 1e-9


def _candidate(claim: Claim, search: MetricSearch, coefficients: list[list[list[fmpq]]], share: float) -> _Candidate:
    samples, floats = search.sampler.samples, np.array(coefficients, float)
    rate = rounded(share * samples.rates(floats).min(), 3, up=False)
    smallest = 1 / blockwise(lambda q: np.linalg.eigvalsh(np.linalg.inv(q)), samples.metrics(floats))[:, -1].max()
    beta = 2 * float(rate) * smallest * (0.999 if len(coefficients) == 1 else 0.5)
    factor = fmpq(10) ** math.ceil(_decades(claim.beta.expr) - math.log10(beta)) if claim.beta else fmpq(1)
    stated = _written(claim.beta) if claim.beta else write_number(rounded(beta, 3, up=False))
    return _Candidate(search.written(coefficients, factor), "0", write_number(rate), stated, rate)


def _allow_for(claim: Claim, search: MetricSearch, failure: _Expands, effort: Effort) -> Finding | None:
    """Makes the next candidates respect a reset, unless none can."""
    reset = failure.reset
    if claim.degree:
        raise Undecided(f"{reset.name} expands in the metric that was found; give Q, or leave out degree")
    points = np.vstack([failure.found.point.box.middle(), resets.samples(reset)])
    if finding := resets.expanding_in_every_norm(claim, reset, points, effort):
        return finding
    speed = 30 * np.abs(search.abscissas()).min()  # so that the rate asked of them costs little
    flows = np.unique(resets.as_flows(resets.jacobians(claim, reset, points), speed), axis=0)
    search.mirrors, search.more = resets.mirrors(claim), np.concatenate([search.more, flows])
    return None


def _with_searched_metric(claim: Claim, covers: list[Any], effort: Effort) -> Finding:
    search, ambitions = MetricSearch(claim, effort), list(_AMBITIONS[bool(claim.degree) :])
    for _ in range(_COUNTEREXAMPLES):
        if not claim.degree and (finding := unstable_jacobian(claim, search, effort)):
            return finding
        coefficients, rate = search.solve()
        if rate <= 0:
            if claim.degree:
                raise Undecided(f"no metric of degree {claim.degree} was found; raise the degree or shrink the region")
            if finding := no_common_metric(claim, search, effort):
                return finding
            if len(search.more):
                raise Undecided(
                    "no constant Q was found in which the modes contract and no jump expands; give Q, or claim "
                    "attraction, which follows whole periods"
                )
            raise Undecided(
                "no constant Q was found, nor a witness that none exists; shrink the region, or set degree = 2"
            )
        exact = search.shortened(coefficients, rate)
        try:
            while True:
                try:
                    return _certify(
                        claim, _candidate(claim, search, exact, ambitions[0][0]), covers, effort, ambitions[0][1]
                    )
                except OverBudget:
                    ambitions.pop(0)
        except _Fails as failure:
            search.learn(failure.place(claim))
        except _Expands as failure:
            if finding := _allow_for(claim, search, failure, effort):
                return finding
    raise Undecided(f"{_COUNTEREXAMPLES} candidates for Q each failed somewhere; shrink the region, or give Q")


def _continuity_covers(claim: Claim, effort: Effort) -> list[Any] | Undecided:
    covers = []
    for goal in rule.continuity_goals(claim):
        try:
            covers.append(find_cover(goal, effort, ("typed",)))
        except (Counterexample, Undecided):
            return Undecided(
                f"it is not shown {goal.text} in the region, and contraction says nothing across a discontinuity; "
                "choose a region on one side of it, write a continuous corner with abs, min or max, or claim attraction"
            )
    return covers


@within_the_rule()
def find(claim: Claim, effort: Effort) -> Finding:
    covers = find_domain_covers(rule.defined_goals(claim), effort)
    search = _with_given_metric if claim.Q else _with_searched_metric
    continuity = _continuity_covers(claim, effort)
    if not isinstance(continuity, Undecided):
        return search(claim, [*covers, *continuity], effort)
    with suppress(Undecided):  # a piece may still refute the claim
        if (finding := search(claim, covers, effort)).verdict == "refuted":
            return finding
    raise continuity
