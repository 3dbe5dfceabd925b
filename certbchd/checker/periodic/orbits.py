"""Rule for `orbits`: all periodic solutions of the period that start in a box, as the zeros of P(x) − x.

Each is proved by multiple shooting, and its start lies in a box that holds at most one zero. The starts lie in the
claim's box and are disjoint. The rest of the box is excluded. P is the map of as many periods as the claim says.

Where the flow is smooth, a start is periodic exactly if its solution, run forward through the first k steps, meets the
one run backward through the others. Any k gives the same zeros, and where the forward flow is violent another k is
often mild. Across jumps and crossings the flow runs only forward. Newton's tests need P to be smooth on the box. A box
whose solutions follow several sequences of modes holds no zero if P_σ(x) − x has none there for each sequence σ.
"""

from itertools import islice

import numpy as np

from ...core import limits
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.errors import require
from ...core.flow.bundles import Bundle, Images
from ...core.flow.instants import Automaton
from ...core.flow.plans import Plan, Stride, period_legs, schedule
from ...core.flow.transport import Transport
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ...core.problem.region import Region
from ...core.workers import Context
from ..equations.exclusion import are_disjoint, check_count, check_exclusion, read_undecided, with_parameters
from ..equations.newton import Equations, Linear, newton
from ..evidence import Node
from ..fields import for_every_value, state_region
from ..tree import pieces, require_all
from .branch import Branch, check_branch, describe

WAYS = 3  # a level is a way (forward, backward, half of each) plus WAYS times how often the steps are halved
MOST_LEVELS = 31


class FixedPoints(Equations):
    """Of a model whose flow is smooth."""

    def __init__(self, model: Model, plan: Plan, scale: Floats, periods: int = 1) -> None:
        self.legs, self.plan, self.scale, self.size = period_legs(model) * periods, plan, scale, len(model.states)
        self.periods, self.halves_by_steps = periods, model.is_forced

    def runs(self, arithmetic: Arithmetic, level: int) -> tuple[list[Stride], list[Stride]]:
        """The forward run and the backward run."""
        weights = self.plan.refined(level // WAYS).weights * self.periods
        plan, count = Plan(self.plan.order, weights), sum(map(len, weights))
        limits.at_most(count, limits.STEPS, "the number of steps")
        half = count // 2 if self.halves_by_steps else sum(map(len, weights[: len(weights) // 2]))
        k = (count, 0, half)[level % WAYS]
        forward, backward = schedule(arithmetic, self.legs, plan), schedule(arithmetic, self.legs, plan, backward=True)
        return list(islice(forward, k)), list(islice(backward, count - k))

    def linearise(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Linear:
        ahead, behind = (
            _starts(arithmetic, lower, upper, self.scale).take(run, self.plan) for run in self.runs(arithmetic, level)
        )
        return _difference(ahead, behind, ahead.valid & behind.valid)


class HybridFixedPoints(Equations):
    """Of a model with jumps, events or branches. Every way is forward."""

    def __init__(self, model: Model, plan: Plan, scale: Floats, periods: int = 1) -> None:
        self.automaton, self.plan, self.scale, self.size = Automaton(model), plan, scale, len(model.states)
        self.periods = periods

    def strands(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Images, Linear]:
        """P_σ(x) − x for each strand. It is `valid` only for a box's one smooth strand."""
        starts = _starts(arithmetic, lower, upper, self.scale)
        images = Bundle(self.automaton, self.plan.refined(level // WAYS), starts).follow(self.periods)
        return images, _difference(images.sets, starts.rows(images.boxes), images.is_smooth[images.boxes])

    def linearise(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Linear:
        images, linear = self.strands(arithmetic, level, lower, upper)
        return one_for_each_box(images, linear)

    def has_no_zero(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        return (excluded(*self.strands(arithmetic, level, lower, upper), lower, upper),)


def one_for_each_box(images: Images, linear: Linear) -> Linear:
    rows = np.zeros(len(images.valid), int)
    rows[images.boxes] = np.arange(len(images.boxes))
    return Linear(
        images.is_smooth, linear.centres[rows], linear.offsets[rows], linear.values[rows], linear.slopes[rows]
    )


def excluded(images: Images, linear: Linear, lower: Floats, upper: Floats) -> Flags:
    """Exclusion by Newton's step needs only that each member's value lies in values + slopes·offsets."""
    members = linear._replace(valid=images.valid[images.boxes])
    is_empty = np.greater(*newton(members, lower[images.boxes], upper[images.boxes])).any(1)
    return images.valid & (np.bincount(images.boxes, ~is_empty, len(lower)) == 0)


def _starts(arithmetic: Arithmetic, lower: Floats, upper: Floats, scale: Floats) -> Transport:
    return Transport(arithmetic, lower, upper, np.zeros(len(scale)), np.eye(len(scale)), scale)


def _difference(ahead: Transport, behind: Transport, valid: Flags) -> Linear:
    matrix: Intervals = ahead.linear_part() - behind.linear_part()
    values = matrix[:, :, -1] + ahead.centre - behind.centre
    return Linear(valid, ahead.middle, ahead.offsets[:, :-1], values, matrix[:, :, :-1])


def fixed_points(claim: Claim, plan: Plan, scale: Floats) -> FixedPoints | HybridFixedPoints:
    return (HybridFixedPoints if claim.model.is_hybrid else FixedPoints)(claim.model, plan, scale, claim.periods)


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    model, size = claim.model, len(claim.model.states)
    entries, undecided = result.only("orbits", "undecided")["orbits"].items(), read_undecided(claim, result)
    conclusion = check_count(claim, verdict, len(entries), complete=not len(undecided[0]))
    equations = fixed_points(claim, evidence["plan"].plan(len(model.modes)), evidence["scale"].positive_floats(size))
    root = [ends[:size] for ends in claim.region.outer(context.arithmetic)]
    least, most = (ends[:size] for ends in claim.region.inner(context.arithmetic))
    found: list[list[Branch]] = [[] for _ in entries]  # each solution, piece by piece
    for low, high, piece in pieces(Region.of(model.ranges), evidence, context):
        known = piece["uniqueness"].float_boxes(size)
        piece.expect(len(known[0]) == len(entries), "one box for each solution")
        starts = np.empty((len(entries), 2, size))
        for index, (entry, part) in enumerate(zip(entries, piece["orbits"].items(len(entries)), strict=True)):
            found[index].append(check_branch(claim, entry, part["plan"], [(low, high, part)], context))
            starts[index] = found[index][-1].starts[0]
            host = with_parameters((known[0][index, None], known[1][index, None]), (low, high))
            (injective,) = context.map(equations.is_injective, part["level"].integer(0, MOST_LEVELS), *host)
            require_all(injective, *host, "the uniqueness of a periodic solution")
        lower, upper = starts[:, 0], starts[:, 1]
        require(((least <= lower) & (upper <= most)).all(), "a start is not shown to lie in the box")
        require(((known[0] <= lower) & (upper <= known[1])).all(), "a start is not inside the box where it is unique")
        require(are_disjoint(lower, upper), "two periodic solutions are not shown to differ")
        whole = np.concatenate([root[0], low]), np.concatenate([root[1], high])
        check_exclusion(equations, piece["tree"], whole, known, undecided, context)

    count = f"{'at least' if len(undecided[0]) else 'exactly'} {len(entries)} solution{'s' * (len(entries) != 1)}"
    period = "of the schedule's period"
    if claim.periods > 1:
        period = f"of {claim.periods} periods of the schedule, counting those that repeat sooner and each start apart,"
    texts = [describe(claim, entry, Branch.joined(parts)) for entry, parts in zip(entries, found, strict=True)]
    listed = ": " + "; ".join(texts) if 0 < len(entries) <= 3 else ""
    if claim.periods > 1 and len(entries) > 3:
        proved = sum(Branch.joined(parts).is_least() for parts in found)
        listed = f"; for {proved} of them, {claim.periods} is proved to be the least number of periods"
    rest = f" Any others start in the boxes listed as undecided ({len(undecided[0])})." if len(undecided[0]) else ""
    return (
        f"{for_every_value(model)}The switched system has {count} {period} starting in the box "
        f"{state_region(claim)}{listed}.{rest}{conclusion}"
    )
