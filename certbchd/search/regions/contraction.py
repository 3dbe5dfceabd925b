"""Search for `contraction`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.regions import lmi as rule
from ...checker.regions.goals import domain_goals
from ...checker.regions.obstructions import Witness, fails_at
from ...core.algebra.calculus import flatten
from ...core.algebra.expression import ZERO, Expr, apply, number
from ...core.arithmetic import Floats
from ...core.arithmetic.matrices import product, transpose
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Finding, Undecided
from ..floats import approximate, on_rows, region_samples
from ..writing import rounded
from .covers import OverBudget, find_cover, find_domain_covers, forms_for
from .metrics import MetricSearch, congruence
from .obstructions import no_common_metric, refutation, unstable_jacobian
from .witnesses import Counterexample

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

    @property
    def point(self) -> Floats:
        return self.witness[0].box.middle()[0]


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
        phase, goal = (0, sides[index]) if index < len(sides) else mains[index - len(sides)]
        try:
            forms = forms_for(claim) if index >= len(sides) else ("typed", "expanded")
            found[index] = find_cover(goal, effort, forms, budget=budget)
        except Counterexample as failure:
            direction = failure.direction
            if index >= len(sides):
                direction = [entry.data for entry in flatten(product(basis, transpose([list(map(number, direction))])))]
            raise _Fails((failure.point, phase, direction), failure.form) from None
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
    margins = [rule.surplus(claim, metric, nothing, phase, form) for phase in rule.distinct_phases(claim, metric)]
    evaluate = on_rows(claim.region.names, flatten([row for matrix in (metric, *margins) for row in matrix]))
    points = np.vstack([region_samples(claim.region, 1000), np.empty((0, len(claim.region.names)))])
    varies = any(entry.variables for entry in flatten(metric))
    ambitions = [(1.0, math.inf)] if claim.beta else list(_AMBITIONS)
    for _ in range(_COUNTEREXAMPLES):
        matrices = (
            np.nan_to_num(evaluate(points)).clip(-1e150, 1e150).reshape(len(points), 1 + len(margins), size, size)
        )
        spectra, (share, budget) = np.linalg.eigvalsh(matrices), ambitions[0]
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
        except _Fails as failure:
            point, phase, direction = failure.witness
            top = max(map(abs, direction))
            short = [rounded(float(entry / top), 3) for entry in direction]
            for witness in ((point, phase, short), failure.witness):
                if fails_at(claim, witness, failure.form):
                    return refutation(claim, [witness], failure.form)
            points = np.vstack([points, failure.point])
    raise Undecided("the margin of the LMI comes ever closer to 0; give beta, or shrink the region")


def _decades(positive: Expr) -> float:
    return approximate([apply("log", positive)])[0] / math.log(10) + 1e-9


def _candidate(claim: Claim, search: MetricSearch, coefficients: list[list[list[fmpq]]], share: float) -> _Candidate:
    samples, floats = search.sampler.samples, np.array(coefficients, float)
    rate = rounded(share * samples.rates(floats).min(), 3, up=False)
    smallest = 1 / np.linalg.eigvalsh(np.linalg.inv(samples.metrics(floats)))[:, -1].max()
    beta = 2 * float(rate) * smallest * (0.999 if len(coefficients) == 1 else 0.5)
    factor = fmpq(10) ** math.ceil(_decades(claim.beta.expr) - math.log10(beta)) if claim.beta else fmpq(1)
    stated = _written(claim.beta) if claim.beta else write_number(rounded(beta, 3, up=False))
    return _Candidate(search.written(coefficients, factor), "0", write_number(rate), stated, rate)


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
            search.learn(failure.point)
    raise Undecided(f"{_COUNTEREXAMPLES} candidates for Q each failed somewhere; shrink the region, or give Q")


def find(claim: Claim, effort: Effort) -> Finding:
    covers = find_domain_covers(domain_goals(rule.conditions(claim), claim.region), effort)
    return (_with_given_metric if claim.Q else _with_searched_metric)(claim, covers, effort)
