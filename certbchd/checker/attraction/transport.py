"""Attraction by transport.

Whole periods carry the region into a parallelotope, that into the next, and so on. The last is the trap.

Theorem (Banach). Let a power Pᵏ of the period map (1) carry the trap into itself, and (2) be smooth on each of some
closed boxes that cover it, with a derivative of norm below 1 in the trap's coordinates. Then Pᵏ contracts the trap,
which is convex, and its iterates converge to its one fixed point there. If the periodic solution (3) starts in the
trap, and k is a multiple of its periods, that point is its start.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.matrices import inverse, rough_inverse, row_sums
from ...core.errors import require
from ...core.flow.bundles import Bundle, Images
from ...core.flow.instants import Automaton
from ...core.flow.plans import Plan
from ...core.flow.transport import Transport
from ...core.problem.claims import Claim
from ...core.workers import Context
from ..evidence import Node
from ..periodic.branch import Branch
from ..regions.goals import check_goals, domain_goals
from ..regions.signs import OUTSIDE, SignTest
from ..tree import require_all, subdivide

CARRIED = OUTSIDE + 1  # plus the level of effort


class Frame(NamedTuple):
    """The parallelotope origin + axes·[−1, 1]ⁿ."""

    origin: Floats
    axes: Floats

    def back(self, arithmetic: Arithmetic) -> Intervals:
        """axes⁻¹. Rows are scaled first, so that the states' units do no harm."""
        rows = 2.0 ** -np.ceil(np.log2(np.abs(self.axes).max(1)))
        scaled = (arithmetic.points(self.axes) * rows[:, None])[None]
        return inverse(scaled, rough_inverse(scaled.middle()))[0] * rows


class Carried(NamedTuple):
    """For each strand, in the target's coordinates."""

    images: Images
    slopes: Intervals
    centres: Intervals
    reach: Floats  # a bound on the norm of the image

    def largest(self, values: Floats) -> Floats:
        """For each box, over its strands; infinite if it is not carried."""
        largest = np.where(self.images.valid, 0.0, np.inf)
        np.maximum.at(largest, self.images.boxes, values)
        return largest


class Stage:
    """`periods` periods, from boxes in the coordinates of `source` to those of `target`."""

    def __init__(
        self, automaton: Automaton, plan: Plan, scale: Floats, source: Frame, target: Frame, periods: int
    ) -> None:
        self.automaton, self.plan, self.scale = automaton, plan, scale
        self.source, self.target, self.periods = source, target, periods

    def carry(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Carried:
        starts = Transport(arithmetic, lower, upper, *self.source, self.scale)
        images = Bundle(self.automaton, self.plan.refined(level), starts).follow(self.periods)
        back = self.target.back(arithmetic)
        matrix = images.sets.linear_part(back)
        centres = matrix[:, :, -1] + back.times_vector(arithmetic.points(images.sets.centre) - self.target.origin)
        matrix.data[:, :, -1] = centres.data
        return Carried(images, matrix[:, :, :-1], centres, matrix.times_vector(images.sets.offsets).magnitude().max(1))

    def lipschitz(self, carried: Carried) -> Floats:
        """For each box, a bound on the norm of the derivative by the states; infinite unless the map is smooth."""
        norms = row_sums(carried.slopes[:, :, : len(self.scale)]).max(1)
        return np.where(carried.images.is_smooth, carried.largest(norms), np.inf)

    def arrives(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        carried = self.carry(arithmetic, level, lower, upper)
        return (carried.largest(carried.reach) < 1,)

    def arrives_and_contracts(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        """Hypotheses 1 and 2."""
        carried = self.carry(arithmetic, level, lower, upper)
        return ((carried.largest(carried.reach) < 1) & (self.lipschitz(carried) < 1),)


def check_transport(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    model, size, arithmetic = claim.model, len(claim.model.states), context.arithmetic
    check_goals(domain_goals((), claim.region), evidence["covers"], context)
    plan, scale = evidence["plan"].plan(len(model.modes)), evidence["scale"].positive_floats(size)
    frames = [Frame(own["origin"].floats(size), own["axes"].floats(size, size)) for own in evidence["frames"].items()]
    require(frames, "there is no trap")
    trap, automaton = frames[-1], Automaton(model)
    starts = arithmetic.boxes(branch.starts[:, 0], branch.starts[:, 1]) - trap.origin
    is_trapped = trap.back(arithmetic).times_vector(starts).magnitude() <= 1  # hypothesis 3
    require(is_trapped.all(), "the periodic solution is not shown to start in the trap")

    sources, targets = [Frame(np.zeros(size), np.eye(size)), *frames], [*frames, trap]
    least, most = claim.region.outer(arithmetic)
    for index, node in enumerate(evidence["stages"].items(len(sources))):
        periods = node["periods"].integer(1, limits.STEPS)
        node.expect(periods % claim.periods == 0, "a multiple of the claim's periods")
        stage = Stage(automaton, plan, scale, sources[index], targets[index], periods)
        test = stage.arrives_and_contracts if index == len(frames) else stage.arrives
        leaves = subdivide(node["tree"], least, most)
        for rule, chosen in leaves.by_rule():
            lower, upper = leaves.lower[chosen], leaves.upper[chosen]
            if rule == OUTSIDE:
                holds = SignTest([], claim.region).outside(arithmetic.boxes(lower, upper)) & (index == 0)
            else:
                (holds,) = context.map(test, rule - CARRIED, lower, upper, stage="checking")
            require_all(holds, lower, upper, f"stage {index + 1} of the transport")
        least[:size], most[:size] = -1, 1  # every later source is a frame
    how = "Validated integration carries the region into a set on which a power of the period map contracts."
    sliding = " Any solutions that slide along a switching surface, in Filippov's sense, are included."
    return how + sliding * model.has_branches
