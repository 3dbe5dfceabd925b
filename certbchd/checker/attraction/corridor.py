"""Attraction in a corridor: a polytope for each phase, which all solutions enter, and where they contract on average.

Nothing is integrated, so wide ranges of the parameters cost little. The first corridor is one invariant polytope that
holds the region and the periodic solution's start. On each piece of the ranges, rounds of further walls narrow it.

Lemma (walls). Let a linear function V satisfy ∇V·f_k ≤ λ_k·(c_k − V) on the polytope of each phase k, with λ_k > 0. Let
c_k + (y_k − c_k)·exp(−λ_k·α_k·τ) < y_{k+1}, with indices taken round. On a solution in the corridor, any excess of V
over y_k as phase k begins falls by a fixed amount a phase, and does not come back. From then on V ≤ max(y_k, y_{k+1})
throughout phase k.

Theorem (Dahlquist). Let W be regular, and let B = W·J·W⁻¹ satisfy B + Bᵀ ⪯ 2·μ_k·I for the Jacobian J of each phase k
on its polytope, which is convex. Then a period multiplies the distance |W·(x − x̃)| of two solutions in the corridor by
at most exp(τ·Σ α_k·μ_k). So they converge if Σ α_k·μ_k < 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from ...core import limits
from ...core.algebra.calculus import jacobian
from ...core.algebra.expression import Expr, apply, linear, number, variable
from ...core.arithmetic import Floats
from ...core.arithmetic.matrices import product
from ...core.errors import require
from ...core.numbers import exact
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ...core.problem.parser import Comparison, Formula
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..periodic.branch import Branch
from ..regions.goals import Goal, check_goals, domain_goals
from ..regions.invariance import check_invariant
from ..regions.lmi import combination, plus_transpose
from ..tree import pieces
from .funnel import box_region
from .starts import require_inside

_MOST_ITEMS = 100  # rounds, and walls of one round
Weights = tuple[fmpq, ...]
Polytope = dict[Weights, fmpq]  # weights·x ≤ level, for each item


class Wall(NamedTuple):
    """V = weights·x, with (λ_k, c_k, y_k) for each phase."""

    weights: Weights
    phases: Sequence[Sequence[fmpq]]

    def ends(self) -> list[tuple[fmpq, fmpq]]:
        """y_k and y_{k+1}."""
        y = [level for _, _, level in self.phases]
        return list(zip(y, y[1:] + y[:1], strict=True))


def _times(weights: Weights, vector: Sequence[Expr]) -> Expr:
    return linear(zip(weights, vector, strict=True))


def cut(model: Model, box: Region, polytope: Polytope) -> Region:
    states = list(map(variable, model.states))
    margins = [-_times(weights, states) + level for weights, level in polytope.items()]
    return replace(box, where=tuple(Comparison(margin, text="a wall of the corridor") for margin in margins))


def narrowed(corridor: Sequence[Polytope], walls: Sequence[Wall]) -> list[Polytope]:
    """The lemma's conclusion. Of two walls with the same weights, the lower stays."""
    polytopes = [dict(polytope) for polytope in corridor]
    for wall in walls:
        for polytope, ends in zip(polytopes, wall.ends(), strict=True):
            polytope[wall.weights] = min(max(ends), polytope.get(wall.weights, max(ends)))
    return polytopes


def _wall_goals(model: Model, box: Region, corridor: Sequence[Polytope], wall: Wall) -> Iterator[Goal]:
    """The lemma's hypotheses."""
    V = _times(wall.weights, list(map(variable, model.states)))
    for k, ((decay, c, _), (y, y_next)) in enumerate(zip(wall.phases, wall.ends(), strict=True)):
        require(decay > 0, "a wall of the corridor has a decay that is not positive")
        margin = (-V + c) * decay - _times(wall.weights, model.modes[k].components)
        yield Goal.of(margin, False, cut(model, box, corridor[k]), "the differential inequality of a wall")
        reached = apply("exp", model.period.expr * model.fractions[k] * -decay) * (y - c) + c
        yield Goal.of(-reached + y_next, True, box, "that a wall ends its phase below its next level")


def _contraction_goals(
    model: Model, box: Region, corridor: Sequence[Polytope], W: fmpq_mat, mu: Sequence[fmpq]
) -> Iterator[Goal]:
    """The theorem's hypotheses."""
    require(W.det() != 0, "the corridor's norm is singular")
    left, right = ([list(map(number, row)) for row in matrix.tolist()] for matrix in (W, W.inv()))
    for k, mode in enumerate(model.modes):
        B = product(left, product(jacobian(mode.components, model.states), right))
        surplus = combination(number(-1), plus_transpose(B), number(2 * mu[k]))
        text = f"the growth rate of phase {k + 1} in the corridor"
        yield Goal(lambda form, own=surplus: own, False, cut(model, box, corridor[k]), text)  # type: ignore[misc]
    yield Goal.of(-linear(zip(mu, model.fractions, strict=True)), True, box, "that the mean growth rate is negative")


def start_goals(claim: Claim, first: Region) -> list[Goal]:
    sides = [*first.faces(len(claim.model.states)), *first.where]
    inside = [Goal.of(side.expr, False, claim.region, "that the region starts in the corridor") for side in sides]
    return [*domain_goals((), claim.region), *inside]


def on_piece(model: Model, box: Region, lower: Floats, upper: Floats) -> Region:
    spans = [(Formula(number(exact(a))), Formula(number(exact(b)))) for a, b in zip(lower, upper, strict=True)]
    return replace(box, spans=(*box.spans[: len(model.states)], *spans))


def piece_goals(
    model: Model, box: Region, first: Polytope, rounds: Sequence[Sequence[Wall]], W: fmpq_mat, mu: Sequence[fmpq]
) -> list[Goal]:
    corridor, found = [first] * len(model.modes), []
    for walls in rounds:
        limits.checkpoint()
        found += [goal for wall in walls for goal in _wall_goals(model, box, corridor, wall)]
        corridor = narrowed(corridor, walls)
    return [*found, *_contraction_goals(model, box, corridor, W, mu)]


def check_corridor(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    model, size, phases = claim.model, len(claim.model.states), len(claim.model.modes)
    require(not model.extras, f"a corridor does not cover {' and '.join(model.extras)}")

    def numbers(node: Node, count: int) -> Weights:
        return tuple(item.rational() for item in node.items(count))

    def wall(node: Node) -> Wall:
        return Wall(numbers(node["weights"], size), [numbers(own, 3) for own in node["phases"].items(phases)])

    def listed(node: Node) -> list[Node]:
        limits.at_most(len(node.items()), _MOST_ITEMS, f"{node.place}: the number of items")
        return node.items()

    box = box_region(model, evidence["box"])
    first = {numbers(node["weights"], size): node["level"].rational() for node in listed(evidence["walls"])}
    invariant = replace(claim, kind="invariance", region=cut(model, box, first))
    check_invariant(invariant, evidence["invariance"], context)  # which also shows the modes to be smooth there
    check_goals(start_goals(claim, invariant.region), evidence["covers"], context)
    require_inside(invariant, branch, context.arithmetic)
    for lower, upper, part in pieces(Region.of(model.ranges), evidence, context):
        rounds = [list(map(wall, listed(node))) for node in listed(part["rounds"])]
        W, mu = (
            fmpq_mat([list(numbers(row, size)) for row in part["basis"].items(size)]),
            numbers(part["rates"], phases),
        )
        check_goals(
            piece_goals(model, on_piece(model, box, lower, upper), first, rounds, W, mu), part["covers"], context
        )
    return "Linear bounds bring these solutions into a corridor round it, in which each period contracts."
