"""A first leg for `attraction` in a cooperative system, which carries two points in any number of states.

Write x ≼ y if s_i·x_i ≤ s_i·y_i for every i, with signs s_i = ±1.

Theorem (Kamke, Müller). On a box, let s_i·s_j·J_ij ≥ 0 for i ≠ j in the Jacobian of each mode, and for all i and j in
that of each jump. If two solutions a ≼ b stay in the box, so does any that starts between them, and it stays between.
(Outside the box, give each field its value at the nearest point. It is then Lipschitz and cooperative everywhere.)

Here a and b start at two corners of the claim's box. They stay in the theorem's box, because each of its faces is
either *watched*, and their integration shows that they never reach it, or else no mode or jump leads out through it.
So after some whole periods any box that holds both can take the region's place.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...core import limits
from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import require
from ...core.flow.bundles import Bundle
from ...core.flow.instants import Automaton
from ...core.flow.plans import Plan
from ...core.flow.transport import Transport
from ...core.problem.claims import Claim
from ...core.problem.model import Field, Model
from ...core.problem.parser import Condition
from ...core.workers import Context
from ..evidence import Node
from ..regions.goals import Goal, check_goals
from ..tree import require_all, subdivide
from .funnel import box_region
from .slopes import holding_goals, is_smooth, keeping_goals, laws_of, smooth_goals
from .tube import surroundings


def goals(claim: Claim, box: Claim, signs: Sequence[int], watched: Collection[int]) -> list[Goal]:
    cooperation = [
        Goal.of(entry * (signs[i] * signs[j]), False, law.region, f"that {law.name} keeps the order of the states")
        for law in laws_of(box)
        for (i, j), entry in law.slopes.items()
        if (law.is_jump or i != j) and not (entry.op == "number" and entry.data * signs[i] * signs[j] > 0)
    ]
    others = set(range(2 * len(signs))).difference(watched)
    return [*smooth_goals(box), *cooperation, *holding_goals(box, claim), *keeping_goals(box, others)]


def _confined(box: Claim, watched: Collection[int]) -> Model:
    """The model, undefined from the watched faces on. A validated step shows its field to be defined throughout."""
    model = box.model
    faces = box.region.faces(len(model.states))
    walls = tuple(Condition(faces[face].expr, "positive", faces[face].text) for face in watched)

    def confined(rates: Field) -> Field:
        return replace(rates, conditions=rates.conditions + walls)

    phases = tuple(replace(phase, rates=confined(phase.rates)) for phase in model.phases)
    return replace(model, modes=tuple(map(confined, model.modes)), phases=phases)


class Corners:
    def __init__(
        self, claim: Claim, box: Claim, signs: Sequence[int], watched: Collection[int], plan: Plan, periods: int
    ) -> None:
        self.automaton, self.region = Automaton(_confined(box, watched)), claim.region
        self.is_rising, self.plan, self.periods = np.array(signs) > 0, plan, periods

    def carry(self, arithmetic: Arithmetic, _rule: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """For the parameters of each box, a box that holds a and b at the end; NaN if they are lost."""
        size, count = len(self.is_rising), len(lower)
        (below_low, above_high), (above_low, below_high) = self.region.outer(arithmetic), self.region.inner(arithmetic)
        takes_low = np.repeat([self.is_rising, ~self.is_rising], count, 0)  # the rows of a, then those of b
        lower, upper = np.vstack([lower, lower]), np.vstack([upper, upper])
        lower[:, :size] = np.where(takes_low, below_low[:size], below_high[:size])
        upper[:, :size] = np.where(takes_low, above_low[:size], above_high[:size])
        starts = Transport(arithmetic, lower, upper, np.zeros(size), np.eye(size), np.ones(size))
        images = Bundle(self.automaton, self.plan, starts).follow(self.periods)
        least, most = np.full((2, 2 * count, size), np.nan)
        least[images.boxes], most[images.boxes] = images.sets.enclosure().bounds()
        least[~images.is_smooth] = np.nan  # the others have exactly one strand
        return np.minimum(least[:count], least[count:]), np.maximum(most[:count], most[count:])


def check_comparison(claim: Claim, evidence: Node, context: Context) -> Claim:
    """Returns the claim about the box that the region flows into."""
    model, size, arithmetic = claim.model, len(claim.model.states), context.arithmetic
    require(is_smooth(model), "comparison does not cover events or branches")
    signs = [sign.integer(-1, 1) for sign in evidence["signs"].items(size)]
    require(all(signs), "each sign must be 1 or -1")
    watched = sorted({face.integer(0, 2 * size - 1) for face in evidence["watched"].items()})
    box, inner = surroundings(claim, evidence["outer"]), box_region(model, evidence["inner"])
    check_goals(goals(claim, box, signs, watched), evidence["covers"], context)

    periods = evidence["periods"].integer(1, limits.STEPS)
    evidence["periods"].expect(periods % claim.periods == 0, "a multiple of the claim's periods")
    corners = Corners(claim, box, signs, watched, evidence["plan"].plan(len(model.modes)), periods)
    leaves = subdivide(evidence["tree"], *claim.region.outer(arithmetic))
    evidence["tree"].expect((leaves.rules == 1).all(), "the rule 1 at every leaf")
    least, most = context.map(corners.carry, 1, leaves.lower, leaves.upper, stage="checking")
    lower, upper = (ends[:size] for ends in inner.inner(arithmetic))
    require_all(((lower <= least) & (most <= upper)).all(1), leaves.lower, leaves.upper, "that the corners arrive")
    return replace(claim, region=inner)
