"""Rule for `attraction`: every solution that starts in the region at time 0 converges to one periodic solution.

By contraction (Zuyev and Benner's Theorem 2): the region is convex and invariant, every mode contracts on it in one
constant norm, and it holds the periodic solution's start.

By a tube: every mode contracts in one constant norm on a box, which holds in its interior the ball of one radius round
each point of the periodic solution. That ball round its start holds the region. A solution from there cannot leave
the box before it leaves the ball, nor the ball while it is in the box.

By transport: whole periods carry the region into a parallelotope, that into the next, and so on. A power of the
period map P carries the last into itself and contracts it in the maximum norm of its axes. By Banach's theorem its
iterates converge to its one fixed point there, which is the periodic solution's start as that lies inside too.

Any of these may follow a funnel, which puts a milder box in the region's place.

Two periodic solutions that start at different points of the region refute the claim.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

from ...core import limits
from ...core.algebra.calculus import flatten
from ...core.algebra.expression import apply, variable
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.matrices import Matrix, inverse, rough_inverse, row_sums
from ...core.errors import require
from ...core.flow.transport import Plan, Transport, period_legs
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain, enclose
from ...core.problem.model import Model
from ...core.problem.parser import conditions_of
from ...core.workers import Context
from ..equations.exclusion import are_disjoint
from ..evidence import Node
from ..fields import for_every_value, state_region
from ..periodic.orbit import Branch, check_whole_branch, describe
from ..regions.contraction import check_contracting
from ..regions.goals import check_goals, domain_goals
from ..regions.invariance import check_invariant
from ..regions.signs import OUTSIDE, SignTest
from ..tree import require_all, subdivide
from .funnel import box_region, check_funnel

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


class Stage:
    """`periods` periods from `source` into `target`. It is the trap if they are the same."""

    def __init__(self, model: Model, plan: Plan, scale: Floats, source: Frame, target: Frame, periods: int) -> None:
        self.legs, self.plan, self.scale = period_legs(model), plan, scale
        self.source, self.target, self.periods = source, target, periods

    def carry(
        self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats
    ) -> tuple[Flags, Intervals, Floats]:
        """Validity; W in the target's coordinates, with the centre's image as its last column; and a bound on the norm
        of the image in those coordinates, which for the trap also bounds the norm of the derivative."""
        plan, size = self.plan.refined(level), len(self.scale)
        limits.at_most(sum(map(len, plan.weights)) * self.periods, limits.STEPS, "the number of steps")
        image = Transport(arithmetic, lower, upper, *self.source, self.scale).follow(self.legs, plan, self.periods)
        back = self.target.back(arithmetic)
        matrix = image.linear_part(back)
        shift = back.times_vector(arithmetic.points(image.centre) - self.target.origin)
        matrix.data[:, :, -1] = (matrix[:, :, -1] + shift).data
        reach = matrix.times_vector(image.offsets).magnitude().max(1)
        if self.source is self.target:
            reach = np.maximum(reach, row_sums(matrix[:, :, :size]).max(1))
        return image.valid, matrix, reach

    def holds(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        valid, _, reach = self.carry(arithmetic, level, lower, upper)
        return (valid & (reach < 1),)


def starts_in_region(claim: Claim, starts: Floats, lower: Floats, upper: Floats, arithmetic: Arithmetic) -> bool:
    """For the starts on pieces of the ranges."""
    region = claim.region
    boxes = arithmetic.boxes(np.hstack([starts[:, 0], lower]), np.hstack([starts[:, 1], upper]))
    walls = [*region.faces(len(claim.model.states)), *region.where]
    inside = arithmetic.evaluate(Tape(region.names, [wall.expr for wall in walls]), boxes).positive()
    return bool(inside.all() and Domain(region.names, conditions_of(walls)).holds(boxes).all())


def _require_inside(claim: Claim, branch: Branch, context: Context) -> None:
    inside = starts_in_region(claim, branch.shots.start, branch.lower, branch.upper, context.arithmetic)
    require(inside, "a periodic solution is not shown to start in the region")


def _check_contraction(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    require(claim.region.is_convex(claim.model.states), "the region is not shown to be convex")
    _require_inside(claim, branch, context)
    check_invariant(replace(claim, kind="invariance"), evidence["invariance"], context)
    check_contracting(replace(claim, kind="contraction"), evidence["metric"], evidence["contraction"], context)
    return (
        f"The region is convex and invariant, and every mode contracts on it at the rate {evidence['metric']['rate']}."
    )


def tube_extents(claim: Claim, metric: Matrix, starts: Floats, arithmetic: Arithmetic) -> Floats:
    """Bounds on how far, along each state, the ball round a start that holds the claim's box reaches."""
    size, entries = len(metric), flatten(metric)
    require(all(entry.op == "number" for entry in entries), "the norm of a tube is not rational")
    lower, upper = (ends[:size] for ends in claim.region.outer(arithmetic))
    offsets = arithmetic.boxes(lower, upper) - arithmetic.boxes(starts[:, 0].min(0), starts[:, 1].max(0))
    squared_radius = (enclose(arithmetic, entries).reshape(size, size) * offsets * offsets[:, None]).sum().sum()
    back = fmpq_mat(size, size, [entry.data for entry in entries]).inv()
    roots = Tape(["r"], [apply("sqrt", variable("r") * back[index, index]) for index in range(size)])
    return arithmetic.evaluate(roots, squared_radius.reshape(1, 1))[0].magnitude()


def surroundings(claim: Claim, box: Node) -> Claim:
    """The claim that the modes contract on a box of the evidence."""
    return replace(claim, kind="contraction", region=box_region(claim.model, box))


def _check_tube(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    arithmetic, size, tube = context.arithmetic, len(claim.model.states), branch.shots.tube
    if defined := domain_goals((), claim.region):  # the ball holds the whole box, but the claim includes these
        check_goals(defined, evidence["covers"], context)
    wider = surroundings(claim, evidence["box"])
    metric = check_contracting(wider, evidence["metric"], evidence["contraction"], context)
    extents = tube_extents(claim, metric, branch.shots.start, arithmetic)
    least, most = (arithmetic.boxes(tube[:, 0], tube[:, 1]) + arithmetic.boxes(-extents, extents)).bounds()
    lower, upper = (ends[:size] for ends in wider.region.inner(arithmetic))
    require(((lower < least) & (most < upper)).all(), "the tube is not shown to lie where the modes contract")
    return (
        f"The region lies in a tube round it, in which every mode contracts at the rate {evidence['metric']['rate']}."
    )


def _check_transport(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    model, size, arithmetic = claim.model, len(claim.model.states), context.arithmetic
    check_goals(domain_goals((), claim.region), evidence["covers"], context)
    plan, scale = evidence["plan"].plan(len(model.modes)), evidence["scale"].positive_floats(size)
    frames = [
        Frame(node["origin"].floats(size), node["axes"].floats(size, size)) for node in evidence["frames"].items()
    ]
    require(frames, "there is no trap")
    starts = arithmetic.boxes(branch.shots.start[:, 0], branch.shots.start[:, 1]) - frames[-1].origin
    trapped = frames[-1].back(arithmetic).times_vector(starts).magnitude() <= 1
    require(trapped.all(), "the periodic solution is not shown to start in the trap")

    sources, targets = [Frame(np.zeros(size), np.eye(size)), *frames], [*frames, frames[-1]]
    least, most = claim.region.outer(arithmetic)
    for index, node in enumerate(evidence["stages"].items(len(sources))):
        stage = Stage(model, plan, scale, sources[index], targets[index], node["periods"].integer(1, limits.STEPS))
        leaves = subdivide(node["tree"], least, most)
        for rule, chosen in leaves.by_rule():
            lower, upper = leaves.lower[chosen], leaves.upper[chosen]
            if rule == OUTSIDE:
                holds = SignTest([], claim.region).outside(arithmetic.boxes(lower, upper)) & (index == 0)
            else:
                (holds,) = context.map(stage.holds, rule - CARRIED, lower, upper, stage="checking")
            require_all(holds, lower, upper, f"stage {index + 1} of the transport")
        least[:size], most[:size] = -1, 1
    return "Validated integration carries the region into a set on which a power of the period map contracts."


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    entries = result.only("orbits")["orbits"].items(1 if verdict == "proved" else 2)
    parts = evidence["orbits"].items(len(entries))
    branches = [check_whole_branch(claim, entry, part, context) for entry, part in zip(entries, parts, strict=True)]
    if verdict == "refuted":
        starts = np.array([branch.shots.start for branch in branches])
        require(
            are_disjoint(starts[:, :, 0].min(1), starts[:, :, 1].max(1)), "the two solutions are not shown to differ"
        )
        for branch in branches:
            _require_inside(claim, branch, context)
        return (
            f"No one periodic solution attracts the region {state_region(claim)}, as it holds the starts of two: "
            f"{describe(entries[0])}, and {describe(entries[1])}."
        )
    route = {"contraction": _check_contraction, "tube": _check_tube, "transport": _check_transport}
    subject, first = claim, ""
    if "funnel" in evidence.value:
        subject = check_funnel(claim, evidence["funnel"], context)
        first = f"Linear bounds bring these solutions into the region {state_region(subject)}. "
    how = first + route[evidence["route"].choice(route)](subject, branches[0], evidence, context)
    return (
        f"{for_every_value(claim.model)}Every solution of the switched system that starts at time 0 in the region "
        f"{state_region(claim)} converges to {describe(entries[0])}. {how}"
    )
