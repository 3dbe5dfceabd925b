"""Attraction by contraction in a weighted norm: max |x_i|/w_i, or Σ w_i·|x_i|.

Theorem (Lozinskii, Dahlquist). On a box, let the Jacobian J of each mode and K of each jump satisfy, for every i,

    J_ii·w_i + Σ_{j≠i} |J_ij|·w_j ≤ −rate·w_i   and   Σ_j |K_ij|·w_j ≤ w_i,

or the same with their transposes for the second norm. Then the distance between two solutions falls like exp(−rate·t)
while both are in the box. They stay there if either
  (a) the box is invariant, and holds the region and the periodic solution's start; or
  (b) it holds in its interior the ball of one radius round each point of the periodic solution, and that ball round
      the start holds the region.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from ...core.algebra.continuity import least
from ...core.algebra.expression import Expr, linear, number
from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.domain import enclose
from ...core.workers import Context
from ..evidence import Node
from ..periodic.branch import Branch
from ..periodic.orbit import starts_in_box
from ..regions.goals import Goal, check_goals, domain_goals
from .slopes import Law, holding_goals, is_smooth, keeping_goals, laws_of, smooth_goals
from .tube import surroundings

NORMS = ("maximum", "sum")


class Norm(NamedTuple):
    kind: str
    weights: Sequence[fmpq]

    def extents(self, claim: Claim, starts: Floats, arithmetic: Arithmetic) -> Floats:
        """Bounds on how far, along each state, the ball round a start that holds the claim's box reaches."""
        lower, upper = (ends[: len(self.weights)] for ends in claim.region.outer(arithmetic))
        offsets = arithmetic.boxes(lower, upper) - arithmetic.boxes(starts[:, 0].min(0), starts[:, 1].max(0))
        sizes, w = arithmetic.points(offsets.magnitude()), enclose(arithmetic, list(map(number, self.weights)))
        if self.kind == "maximum":
            return (w * (sizes / w).magnitude().max()).magnitude()
        return ((sizes * w).sum() / w).magnitude()


def unsigned(law: Law) -> list[tuple[int, int]]:
    """The entries that count by their absolute value, and whose sign is not plain."""
    return [(i, j) for (i, j), entry in law.slopes.items() if (law.is_jump or i != j) and entry.op != "number"]


def law_goals(law: Law, norm: Norm, rate: fmpq, signs: Sequence[int]) -> list[Goal]:
    """`signs` has 1 or −1 for each unsigned entry that keeps that sign, which is then a goal, and otherwise 0."""
    w, sign_of, goals = norm.weights, dict(zip(unsigned(law), signs, strict=True)), []
    margins: list[list[tuple[fmpq, Expr]]] = [[(own, number(1 if law.is_jump else -rate))] for own in w]
    for (i, j), entry in law.slopes.items():
        if i == j and not law.is_jump:
            size = entry
        elif entry.op == "number":
            size = number(abs(entry.data))
        elif sign_of[i, j]:
            size = entry * sign_of[i, j]
            goals.append(Goal.of(size, False, law.region, f"that a slope of {law.name} keeps its sign"))
        else:
            size = -least([entry, -entry])
        line, other = (i, j) if norm.kind == "maximum" else (j, i)
        margins[line].append((-w[other], size))
    text = f"that {law.name} {'does not expand' if law.is_jump else 'contracts'} the weighted norm"
    return goals + [Goal.of(linear(terms), False, law.region, text) for terms in margins]


def goals(claim: Claim, box: Claim, norm: Norm, rate: fmpq, signs: Sequence[Sequence[int]], keeps: bool) -> list[Goal]:
    faces = range(2 * len(norm.weights))
    return [
        *smooth_goals(box),
        *(goal for law, own in zip(laws_of(box), signs, strict=True) for goal in law_goals(law, norm, rate, own)),
        *([*holding_goals(box, claim), *keeping_goals(box, faces)] if keeps else domain_goals((), claim.region)),
    ]


def holds_tube(box: Claim, branch: Branch, extents: Floats, arithmetic: Arithmetic) -> bool:
    lowest, highest = (arithmetic.boxes(*branch.hull("tube")) + arithmetic.boxes(-extents, extents)).bounds()
    lower, upper = (ends[: len(extents)] for ends in box.region.inner(arithmetic))
    return bool(((lower < lowest) & (highest < upper)).all())


def check_norm(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    require(is_smooth(claim.model), "a weighted norm does not cover events or branches")
    box, arithmetic = surroundings(claim, evidence["box"]), context.arithmetic
    weights = [weight.rational() for weight in evidence["weights"].items(len(claim.model.states))]
    norm, rate, laws = Norm(evidence["norm"].choice(NORMS), weights), evidence["rate"].rational(), laws_of(box)
    require(rate > 0 and all(weight > 0 for weight in weights), "the rate and the weights must be positive")
    signs = [
        [sign.integer(-1, 1) for sign in node.items(len(unsigned(law)))]
        for law, node in zip(laws, evidence["signs"].items(len(laws)), strict=True)
    ]
    keeps = evidence["within"].choice(("box", "tube")) == "box"
    if keeps:
        is_inside = starts_in_box(box, branch.hull("start"), arithmetic)
        require(is_inside, "the periodic solution is not shown to start in the invariant box")
    else:
        is_inside = holds_tube(box, branch, norm.extents(claim, branch.starts, arithmetic), arithmetic)
        require(is_inside, "the tube is not shown to lie where the modes contract")
    check_goals(goals(claim, box, norm, rate, signs, keeps), evidence["covers"], context)
    place = "an invariant box" if keeps else "a tube round it"
    return (
        f"The region lies in {place}, in which every mode contracts a weighted {norm.kind} norm "
        f"at the rate {evidence['rate']}{', and no jump expands it' * claim.model.has_jumps}."
    )
