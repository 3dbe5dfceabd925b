"""Rule for `orbits`: all periodic solutions of the period that start in a box, as the zeros of P(x) − x.

Each is proved by multiple shooting, and its start lies in a box that holds at most one zero. The starts lie in the
claim's box and are disjoint. The rest of the box is excluded.

A start is periodic exactly if its solution, run forward through the first k phases, meets the one run backward through
the others. Any k gives the same zeros, and where the forward flow is violent another k is often mild.
"""

from dataclasses import replace

import numpy as np

from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import require
from ...core.flow.transport import Leg, Plan, Transport, period_legs
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ...core.problem.region import Region
from ...core.workers import Context
from ..equations.exclusion import are_disjoint, check_count, check_exclusion, read_undecided, with_parameters
from ..equations.newton import Equations, Linear
from ..evidence import Node
from ..fields import for_every_value, state_region
from ..tree import pieces, require_all
from .orbit import check_branch, describe

WAYS = 3  # a level is a way (forward, backward, half of each) plus WAYS times how often the steps are halved
MOST_LEVELS = 31


class FixedPoints(Equations):
    def __init__(self, model: Model, plan: Plan, scale: Floats) -> None:
        self.legs, self.plan, self.scale, self.size = period_legs(model), plan, scale, len(model.states)
        self.reversed_legs = period_legs(model, backward=True)

    def runs(self, level: int) -> list[tuple[list[Leg], Plan]]:
        """The forward run and the backward run."""
        plan, count = self.plan.refined(level // WAYS), len(self.legs)
        k = (count, 0, count // 2)[level % WAYS]
        return [
            (self.legs[:k], replace(plan, weights=plan.weights[:k])),
            (self.reversed_legs[: count - k], replace(plan, weights=plan.weights[k:][::-1])),
        ]

    def linearise(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Linear:
        ahead, behind = (
            Transport(arithmetic, lower, upper, np.zeros(self.size), np.eye(self.size), self.scale).follow(*run)
            for run in self.runs(level)
        )
        matrix = ahead.linear_part() - behind.linear_part()
        values = matrix[:, :, -1] + ahead.centre - behind.centre
        return Linear(ahead.valid & behind.valid, ahead.middle, ahead.offsets[:, :-1], values, matrix[:, :, :-1])


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    model, size = claim.model, len(claim.model.states)
    entries, undecided = result.only("orbits", "undecided")["orbits"].items(), read_undecided(claim, result)
    conclusion = check_count(claim, verdict, len(entries), complete=not len(undecided[0]))
    equations = FixedPoints(model, evidence["plan"].plan(len(model.modes)), evidence["scale"].positive_floats(size))
    root = [ends[:size] for ends in claim.region.outer(context.arithmetic)]
    least, most = (ends[:size] for ends in claim.region.inner(context.arithmetic))
    for low, high, piece in pieces(Region.of(model.ranges), evidence, context):
        known = piece["uniqueness"].float_boxes(size)
        piece.expect(len(known[0]) == len(entries), "one box for each solution")
        starts = np.empty((len(entries), 2, size))
        for index, (entry, part) in enumerate(zip(entries, piece["orbits"].items(len(entries)), strict=True)):
            starts[index] = check_branch(claim, entry, part["plan"], [(low, high, part)], context).shots.start[0]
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
    found = ": " + "; ".join(map(describe, entries)) if 0 < len(entries) <= 3 else ""
    rest = f" Any others start in the boxes listed as undecided ({len(undecided[0])})." if len(undecided[0]) else ""
    return (
        f"{for_every_value(model)}The switched system has {count} of the schedule's period starting in the box "
        f"{state_region(claim)}{found}.{rest}{conclusion}"
    )
