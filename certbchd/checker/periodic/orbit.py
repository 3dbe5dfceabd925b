"""Rule for `orbit`: a periodic solution of the switched system, with its multipliers and means.

The claim is about the one solution that the result encloses; `near` only guides the search for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.algebra.polynomials import FORMS
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.errors import require
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain
from ...core.problem.parser import conditions_of
from ...core.problem.region import Region
from ...core.workers import Context
from ..equations.exclusion import Boxes
from ..equations.newton import FieldEquations
from ..evidence import Node
from ..fields import field_of, for_every_value
from ..tree import pieces, require_all
from .multipliers import enclose_multipliers
from .shooting import Shots, shooting_for


@dataclass
class Branch:
    """A checked periodic solution for each piece of the ranges. The arrays have one row a piece."""

    lower: Floats
    upper: Floats
    nodes: Floats
    drifts: Floats
    radii: Floats
    shots: Shots
    stability: str = "unknown"

    def is_connected(self, ranges: Region, arithmetic: Arithmetic) -> bool:
        """Two pieces are joined if, at a value that they share, one's solution lies where the other's is unique.

        The pieces may jut out of the ranges, and a join out there would connect nothing within them.
        """

        def nodes_at(piece: int, shared: Floats) -> Intervals:
            offsets = arithmetic.points(shared) - midpoints(self.lower[piece], self.upper[piece])
            return arithmetic.points(self.drifts[piece]).times_vector(offsets) + self.nodes[piece]

        def lies_in(inner: int, outer: int, shared: Floats) -> bool:
            errors = arithmetic.boxes(*self.shots.errors[inner]) + nodes_at(inner, shared) - nodes_at(outer, shared)
            return bool((errors.magnitude() <= self.radii[outer]).all())

        reached, waiting = [0], np.arange(len(self.lower)) > 0
        least, most = ranges.inner(arithmetic)
        for piece in reached:
            lower = np.maximum(self.lower, np.maximum(self.lower[piece], least))
            upper = np.minimum(self.upper, np.minimum(self.upper[piece], most))
            for other in np.flatnonzero(waiting & (lower <= upper).all(1)).tolist():
                shared = midpoints(lower[other], upper[other])
                if lies_in(piece, other, shared) or lies_in(other, piece, shared):
                    reached.append(other)
                    waiting[other] = False
        return not waiting.any()


def check_branch(
    claim: Claim, entry: Node, plan_node: Node, parts: Sequence[tuple[Floats, Floats, Node]], context: Context
) -> Branch:
    """Establishes every figure of one entry of `orbits`, on the given pieces."""
    model, size = claim.model, len(claim.model.states)
    entry.only("start", "multipliers", "stability", "means", *(("zero", "truncation_error") if claim.order else ()))
    plan = plan_node.plan(len(model.modes))
    count = sum(map(len, plan.weights))
    lower, upper = np.array([part[0] for part in parts]), np.array([part[1] for part in parts])
    nodes = np.array([part["nodes"].floats(count, size) for _, _, part in parts])
    drifts = np.array([part["drifts"].floats(count, size, len(model.ranges)) for _, _, part in parts])
    radii = np.array([part["radii"].positive_floats(count, size) for _, _, part in parts])
    shooting = shooting_for(model, tuple(formulas for _, formulas in claim.means))
    shots = Shots(*context.map(shooting.shoot, plan, lower, upper, nodes, drifts, radii, stage="checking"))
    require(shots.exists.all(), f"{entry.place}: Krawczyk's test does not establish a periodic solution")

    stability = entry["stability"].choice(("stable", "unstable", "unknown"))
    entry["start"].box_must_hold(model.states, shots.start[:, 0].min(0), shots.start[:, 1].max(0))
    entry["means"].box_must_hold([name for name, _ in claim.means], shots.means[:, 0].min(0), shots.means[:, 1].max(0))
    for (_, _, part), monodromy in zip(parts, shots.monodromy, strict=True):
        basis, weights = part["basis"].floats(2, size, size), part["weights"].positive_floats(size)
        least, most, derived = enclose_multipliers(context.arithmetic, monodromy, basis, weights)
        for index, multiplier in enumerate(entry["multipliers"].items(size)):
            multiplier.box_must_hold(("re", "im"), least[index], most[index])
        require(stability in (derived, "unknown"), f"{entry.place}: the multipliers do not show it to be {stability}")
    return Branch(lower, upper, nodes, drifts, radii, shots, stability)


def check_whole_branch(claim: Claim, entry: Node, evidence: Node, context: Context) -> Branch:
    return check_branch(
        claim, entry, evidence["plan"], pieces(Region.of(claim.model.ranges), evidence, context), context
    )


def distances(arithmetic: Arithmetic, zeros: Boxes, starts: Floats) -> tuple[float, float]:
    """Bounds, over all pieces, on the distance in the maximum norm."""
    least, most = (arithmetic.boxes(*zeros) - arithmetic.boxes(starts[:, 0], starts[:, 1])).bounds()
    return float(np.maximum(np.maximum(least, -most), 0).max(1).min()), float(np.maximum(-least, most).max())


def _check_truncation(claim: Claim, entry: Node, evidence: Node, branch: Branch, context: Context) -> str:
    model = claim.model
    equations = FieldEquations(field_of(claim, 0, evidence["form"].choice(FORMS)), model.names)
    ends = np.array([piece["zero"].floats(2, len(model.states)) for piece in evidence["pieces"].items()])
    lower, upper = np.hstack([ends[:, 0], branch.lower]), np.hstack([ends[:, 1], branch.upper])
    exists, least, most = context.map(equations.krawczyk, 0, lower, upper)
    require_all(exists, lower, upper, f"a zero of F_{claim.order}")
    entry["zero"].box_must_hold(model.states, least.min(0), most.max(0))
    entry["truncation_error"].must_hold(*distances(context.arithmetic, (least, most), branch.shots.start))
    distance = entry["truncation_error"]
    return f" A zero of F_{claim.order} lies at a distance in {distance} from its start, in the maximum norm."


def requirements(
    claim: Claim, arithmetic: Arithmetic, means: Floats, lower: Floats, upper: Floats
) -> tuple[Flags, Flags]:
    """(piece, requirement): which are proved to hold, and which to fail."""
    names = [*(name for name, _ in claim.means), *claim.model.ranged]
    boxes = arithmetic.boxes(np.hstack([means[:, 0], lower]), np.hstack([means[:, 1], upper]))
    values = arithmetic.evaluate(Tape(names, [comparison.expr for comparison in claim.require]), boxes)
    strict = np.array([comparison.strict for comparison in claim.require], bool)
    defined = Domain(names, conditions_of(claim.require)).holds(boxes)[:, None]
    holds = np.where(strict, values.positive(), values.nonnegative())
    return defined & holds, defined & np.where(strict, (-values).nonnegative(), values.negative())


def _check_demands(claim: Claim, verdict: str, branch: Branch, context: Context) -> str:
    holds, fails = np.zeros((2, 1, 0), bool)
    if claim.require:
        holds, fails = requirements(claim, context.arithmetic, branch.shots.means, branch.lower, branch.upper)
    wanted = {None: None, True: "stable", False: "unstable"}[claim.stable]
    if verdict == "proved":
        require(holds.all(), "a requirement on the means is not established")
        require(wanted in (None, branch.stability), f"the solution is not shown to be {wanted}")
        return f" It satisfies {' and '.join(part.text for part in claim.require)}." if claim.require else ""
    broken = [part.text for part, failed in zip(claim.require, np.atleast_1d(fails.all(0)), strict=True) if failed]
    if wanted and branch.stability not in (wanted, "unknown"):
        broken.append(f"stable = {str(claim.stable).lower()}")
    require(broken, "the solution is not shown to break any demand of the claim")
    return f" It violates {' and '.join(broken)}. Other periodic solutions are not excluded."


def describe(entry: Node) -> str:
    stability = entry["stability"].value
    adjective = {"stable": "an asymptotically stable", "unstable": "an unstable", "unknown": "a"}[stability]
    return f"{adjective} periodic solution that starts at {entry['start']}"


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    model, (entry,) = claim.model, result.only("orbits")["orbits"].items(1)
    branch = check_whole_branch(claim, entry, evidence, context)
    statement = (
        f"{for_every_value(model)}The switched system has {describe(entry)}. "
        "It has the schedule's period, and among such solutions it is locally unique."
    )
    if model.ranges:
        connected = branch.is_connected(Region.of(model.ranges), context.arithmetic)
        statement += " These solutions " + (
            "form one connected branch." if connected else "are not proved to be connected."
        )
    if claim.means:
        statement += f" Its period means are {entry['means']}."
    if claim.order:
        statement += _check_truncation(claim, entry, evidence, branch, context)
    return statement + _check_demands(claim, verdict, branch, context)
