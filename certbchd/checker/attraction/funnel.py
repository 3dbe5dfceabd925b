"""A first leg for `attraction` that needs no integration, and so copes with any stiffness.

Theorem (comparison). Let the region lie in an invariant polytope, and on that let a linear function V satisfy
∇V·f_k ≤ λ_k·(c_k − V) for each phase k. If V ≤ y at the start of phase k, then V ≤ c_k + (y − c_k)·exp(−λ_k·α_k·τ) at
its end. So after some whole periods every solution from the region lies in the part of the polytope where these
bounds hold, and any box round that part can take the region's place.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from ...core import limits
from ...core.algebra.expression import Expr, apply, linear, number, variable
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ...core.problem.parser import Comparison
from ...core.problem.reading import Scope
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..regions.goals import Goal, check_goals, domain_goals
from ..regions.invariance import check_invariant

MOST_PHASES = 4096


class Bound(NamedTuple):
    """V = weights·x is at most `start` on the region and `wall` on the polytope; (λ_k, c_k) for each phase."""

    weights: Sequence[fmpq]
    start: fmpq
    wall: fmpq
    phases: Sequence[Sequence[fmpq]]

    def of(self, vector: Sequence[Expr]) -> Expr:
        return linear(zip(self.weights, vector, strict=True))

    def after(self, model: Model, periods: int) -> Expr:
        limits.checkpoint()
        level = number(self.start)
        for (decay, rest), share in [*zip(self.phases, model.fractions, strict=True)] * periods:
            level = (level - rest) * apply("exp", model.period.expr * share * -decay) + rest
        return level


def box_region(model: Model, box: Node) -> Region:
    spans = [Scope({}).span(node.value, node.place) for node in box.named(model.states)]  # quoted, so free of names
    return Region.of([*zip(model.states, spans, strict=True), *model.ranges])


def polytope(claim: Claim, box: Node, bounds: Sequence[Bound]) -> Claim:
    """The claim that it is invariant."""
    states = list(map(variable, claim.model.states))
    where = tuple(Comparison(-bound.of(states) + bound.wall, text="a wall of the funnel") for bound in bounds)
    return replace(claim, kind="invariance", region=replace(box_region(claim.model, box), where=where))


def goals(claim: Claim, outer: Region, inner: Region, bounds: Sequence[Bound], periods: int) -> list[Goal]:
    model, states = claim.model, list(map(variable, claim.model.states))
    starts = [
        *(wall.expr for wall in [*outer.faces(len(states)), *outer.where]),
        *(-b.of(states) + b.start for b in bounds),
    ]
    rates = [
        (-bound.of(states) + rest) * decay - bound.of(mode.components)
        for bound in bounds
        for (decay, rest), mode in zip(bound.phases, model.modes, strict=True)
    ]
    reached = replace(
        outer, where=(*outer.where, *(Comparison(b.after(model, periods) - b.of(states)) for b in bounds))
    )
    return [
        *domain_goals((), claim.region),
        *(Goal.of(expr, False, claim.region, "that the region starts in the funnel") for expr in starts),
        *(Goal.of(expr, False, outer, "the funnel's differential inequality") for expr in rates),
        *(Goal.of(face.expr, False, reached, "that the funnel ends in its box") for face in inner.faces(len(states))),
    ]


def check_funnel(claim: Claim, evidence: Node, context: Context) -> Claim:
    """Returns the claim about the box that the region flows into."""
    model = claim.model
    require(not model.extras, f"a funnel does not cover {' and '.join(model.extras)}")
    limits.at_most(len(evidence["bounds"].items()), limits.STATES, "the number of the funnel's bounds")
    bounds = [
        Bound(
            [weight.rational() for weight in node["weights"].items(len(model.states))],
            node["start"].rational(),
            node["wall"].rational(),
            [[item.rational() for item in phase.items(2)] for phase in node["phases"].items(len(model.modes))],
        )
        for node in evidence["bounds"].items()
    ]
    outer, inner = polytope(claim, evidence["outer"], bounds), box_region(model, evidence["inner"])
    check_invariant(outer, evidence["invariance"], context)  # which also shows the modes to be smooth there
    periods = evidence["periods"].integer(0, MOST_PHASES // len(model.modes))
    evidence["periods"].expect(periods % claim.periods == 0, "a multiple of the claim's periods")  # or the limit shifts
    check_goals(goals(claim, outer.region, inner, bounds, periods), evidence["covers"], context)
    return replace(claim, region=inner)
