"""Attraction by a tube.

The system contracts in one constant norm on a box, which holds in its interior the ball of one radius round each point
of the periodic solution. That ball round its start holds the region. A solution from there cannot leave the box before
it leaves the ball, nor the ball while it is in the box.
"""

from dataclasses import replace

from flint import fmpq_mat

from ...core.algebra.calculus import flatten
from ...core.algebra.expression import apply, variable
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Floats
from ...core.arithmetic.matrices import Matrix
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.domain import enclose
from ...core.workers import Context
from ..evidence import Node
from ..periodic.branch import Branch
from ..regions.contraction import check_contracting
from ..regions.goals import check_goals, domain_goals
from .funnel import box_region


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
    """The claim that the system contracts on a box of the evidence."""
    return replace(claim, kind="contraction", region=box_region(claim.model, box))


def check_tube(claim: Claim, branch: Branch, evidence: Node, context: Context) -> str:
    arithmetic, size = context.arithmetic, len(claim.model.states)
    # Between two events of one instant lies a state that the tube of the periodic solution does not show.
    require(not claim.model.has_events, "a tube does not cover events")
    if defined := domain_goals((), claim.region):  # the ball holds the whole box, but the claim includes these
        check_goals(defined, evidence["covers"], context)
    wider = surroundings(claim, evidence["box"])
    metric = check_contracting(wider, evidence["metric"], evidence["contraction"], context)
    extents = tube_extents(claim, metric, branch.starts, arithmetic)
    least, most = (arithmetic.boxes(*branch.hull("tube")) + arithmetic.boxes(-extents, extents)).bounds()
    lower, upper = (ends[:size] for ends in wider.region.inner(arithmetic))
    require(((lower < least) & (most < upper)).all(), "the tube is not shown to lie where the modes contract")
    rate = evidence["metric"]["rate"]
    return f"The region lies in a tube round it, in which every mode contracts at the rate {rate}."
