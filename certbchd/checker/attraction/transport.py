"""Attraction by transport.

Whole periods carry the region into a parallelotope, that into the next, and so on. The last is the trap.

Theorem (Banach). Let a power Pᵏ of the period map (1) carry the trap into itself, and (2) be smooth on each of some
closed boxes that cover it, with a derivative of norm below 1 in the trap's coordinates. Then Pᵏ contracts the trap,
which is convex, and its iterates converge to its one fixed point there. If the periodic solution (3) starts in the
trap, and k is a multiple of its periods, that point is its start.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...core import limits
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.matrices import inverse, rough_inverse, row_sums
from ...core.errors import require
from ...core.flow.bundles import Bundle
from ...core.flow.instants import Automaton
from ...core.flow.plans import Leg, Plan, period_legs
from ...core.flow.taylor_models import TaylorModels, with_slopes
from ...core.flow.transport import Transport
from ...core.problem.claims import Claim
from ...core.problem.model import Model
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
    """Images in the target's coordinates. The flags are by box, and the rest by strand."""

    valid: Flags
    is_smooth: Flags
    boxes: np.ndarray  # of which each strand is
    slopes: Intervals
    centres: Intervals
    reach: Floats  # a bound on the norm of the image

    def largest(self, values: Floats) -> Floats:
        """For each box, over its strands; infinite if it is not carried."""
        largest = np.where(self.valid, 0.0, np.inf)
        np.maximum.at(largest, self.boxes, values)
        return largest


class Stage:
    """`periods` periods, from boxes in the coordinates of `source` to those of `target`.

    With the `degree` 2 they are carried as Taylor models, which say nothing of derivatives.
    """

    def __init__(
        self,
        automaton: Automaton,
        plan: Plan,
        scale: Floats,
        source: Frame,
        target: Frame,
        periods: int,
        degree: int = 1,
    ) -> None:
        self.automaton, self.plan, self.scale, self.degree = automaton, plan, scale, degree
        self.source, self.target, self.periods = source, target, periods

    def carry(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Carried:
        starts, plan = Transport(arithmetic, lower, upper, *self.source, self.scale), self.plan.refined(level)
        limits.at_most(sum(map(len, plan.weights)) * self.periods, limits.STEPS, "the number of steps")
        return (self._as_strands if self.degree == 1 else self._as_models)(starts, plan, self.target.back(arithmetic))

    def _as_strands(self, starts: Transport, plan: Plan, back: Intervals) -> Carried:
        sets, boxes, valid, is_smooth = Bundle(self.automaton, plan, starts).follow(self.periods)
        matrix = sets.linear_part(back)
        centres = matrix[:, :, -1] + back.times_vector(starts.arithmetic.points(sets.centre) - self.target.origin)
        matrix.data[:, :, -1] = centres.data
        reach = matrix.times_vector(sets.offsets).magnitude().max(1)
        return Carried(valid, is_smooth, boxes, matrix[:, :, :-1], centres, reach)

    def _as_models(self, starts: Transport, plan: Plan, back: Intervals) -> Carried:
        legs = self.automaton.once(_legs_with_slopes, self.automaton.model)
        models = TaylorModels(starts).follow(legs, plan, self.periods)
        centres = back.times_vector(starts.arithmetic.points(models.centre) - self.target.origin)
        reach = (centres + models.offsets_in(back)).magnitude().max(1)
        batch, width = models.offsets.shape
        tilts = (models.quadratic.reshape(batch, -1, width) @ models.offsets[..., None]).reshape(batch, -1, width)
        return Carried(models.valid, models.valid, np.arange(batch), back @ (tilts + models.linear), centres, reach)

    def lipschitz(self, carried: Carried) -> Floats:
        """For each box, a bound on the norm of the derivative by the states; infinite unless the map is smooth."""
        norms = row_sums(carried.slopes[:, :, : len(self.scale)]).max(1)
        return np.where(carried.is_smooth & (self.degree == 1), carried.largest(norms), np.inf)

    def arrives(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        carried = self.carry(arithmetic, level, lower, upper)
        return (carried.largest(carried.reach) < 1,)

    def arrives_and_contracts(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        """Hypotheses 1 and 2."""
        carried = self.carry(arithmetic, level, lower, upper)
        return ((carried.largest(carried.reach) < 1) & (self.lipschitz(carried) < 1),)


def _legs_with_slopes(model: Model) -> list[Leg]:
    return [with_slopes(leg) for leg in period_legs(model)]


def is_unforced(model: Model) -> bool:
    return len(model.modes) == 1 and not model.extras


def with_horizon(model: Model, horizon: fmpq) -> Model:
    """An unforced system with its period multiplied. A locally unique periodic solution of such a system is at rest,
    or its shifts in time would be others; so it is periodic for every horizon."""
    require(is_unforced(model) and horizon > 0, "only an unforced system has a positive horizon of its own")
    return replace(model, period=replace(model.period, expr=model.period.expr * horizon))


def check_transport(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    model, size, arithmetic = claim.model, len(claim.model.states), context.arithmetic
    check_goals(domain_goals((), claim.region), evidence["covers"], context)
    plan, scale = evidence["plan"].plan(len(model.modes)), evidence["scale"].positive_floats(size)
    frames = [Frame(own["origin"].floats(size), own["axes"].floats(size, size)) for own in evidence["frames"].items()]
    require(frames, "there is no trap")
    has_horizon = "horizon" in evidence.value
    trap, automaton = (
        frames[-1],
        Automaton(with_horizon(model, evidence["horizon"].rational()) if has_horizon else model),
    )
    starts = arithmetic.boxes(branch.starts[:, 0], branch.starts[:, 1]) - trap.origin
    is_trapped = trap.back(arithmetic).times_vector(starts).magnitude() <= 1  # hypothesis 3
    require(is_trapped.all(), "the periodic solution is not shown to start in the trap")

    sources, targets = [Frame(np.zeros(size), np.eye(size)), *frames], [*frames, trap]
    least, most = claim.region.outer(arithmetic)
    for index, node in enumerate(evidence["stages"].items(len(sources))):
        periods = node["periods"].integer(1, limits.STEPS)
        node.expect(has_horizon or periods % claim.periods == 0, "a multiple of the claim's periods")
        degree = node["degree"].integer(1, 2) if "degree" in node.value else 1
        stage = Stage(automaton, plan, scale, sources[index], targets[index], periods, degree)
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
    contracting = "the flow for some time" if has_horizon else "a power of the period map"
    how = f"Validated integration carries the region into a set on which {contracting} contracts."
    sliding = " Any solutions that slide along a switching surface, in Filippov's sense, are included."
    return how + sliding * model.has_branches
