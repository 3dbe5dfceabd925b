"""Rule for `zeros`: all zeros of F_M in a box.

Each zero has a small box in which Krawczyk's test shows that it exists, inside a larger one in which it is unique.
The small boxes lie in the claim's box and are disjoint, so each zero counts once. The rest of the box is excluded.
"""

import numpy as np

from ...core.algebra.expression import ZERO, substitute
from ...core.algebra.polynomials import FORMS, expanded
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.domain import float_bounds
from ...core.problem.model import Field
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..fields import field_of, for_every_value, state_region
from ..tree import pieces, require_all
from .branching import AnyEquations, equations_of
from .exclusion import Boxes, are_disjoint, check_count, check_exclusion, listing, read_undecided, with_parameters


def zero_on_face(
    equations: AnyEquations, region: Region, sides: np.ndarray, box: Boxes, context: Context
) -> Boxes | None:
    """Encloses a zero whose coordinates with side −1 or 1 are exactly that end of the region, if there is one.

    On that face as many equations must vanish identically as coordinates are fixed. Krawczyk's test solves the rest.
    """
    fixed, free = np.flatnonzero(sides).tolist(), np.flatnonzero(sides == 0)
    ends = {region.names[index]: region.end(index, upper=bool(sides[index] > 0)) for index in fixed}
    components = substitute(equations.field.components, ends)
    rest = [component for component, flat in zip(components, expanded(components), strict=True) if flat is not ZERO]
    if len(rest) != len(free):
        return None
    lower, upper = box[0].copy(), box[1].copy()
    lower[fixed], upper[fixed] = float_bounds(context.arithmetic, list(ends.values()))
    if not equations.smooth.holds(context.arithmetic.boxes(lower[None], upper[None]))[0]:
        return None
    if rest:
        columns = [index for index, name in enumerate(region.names) if name not in ends]
        reduced = type(equations)(Field(tuple(rest), ()), [region.names[index] for index in columns])
        if not context.map(reduced.krawczyk, 0, lower[None, columns], upper[None, columns])[0][0]:
            return None
    return lower[: len(sides)], upper[: len(sides)]


def _existing_zeros(claim: Claim, equations: AnyEquations, piece: Boxes, evidence: Node, context: Context) -> Boxes:
    size = equations.size
    lower, upper = with_parameters(evidence["existence"].float_boxes(size), piece)
    sides = evidence["sides"].floats(len(lower), size)
    interior = ~sides.any(1)
    exists = context.map(equations.krawczyk, 0, lower[interior], upper[interior])[0]
    require_all(exists, lower[interior], upper[interior], "the existence of a zero")
    for index in np.flatnonzero(~interior):
        found = zero_on_face(equations, claim.region, sides[index], (lower[index], upper[index]), context)
        require(found, "a zero on the boundary of the box is not established")
        assert found
        lower[index, :size], upper[index, :size] = found
    least, most = (ends[:size] for ends in claim.region.inner(context.arithmetic))
    inside = (sides != 0) | ((least <= lower[:, :size]) & (upper[:, :size] <= most))
    require(inside.all(), "a zero is not shown to lie in the box")
    return lower[:, :size], upper[:, :size]


def _are_apart(claim: Claim, boxes: list[Node]) -> bool:
    """With ranges, each box holds one zero for every value. If they are all the zeros, disjoint boxes hold no more."""
    ends = np.array([box.box(claim.model.states, outward=True) for box in boxes])
    return not boxes or are_disjoint(ends[:, 0], ends[:, 1])


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    model, size = claim.model, len(claim.model.states)
    stated, undecided = result.only("zeros", "undecided")["zeros"].items(), read_undecided(claim, result)
    conclusion = check_count(claim, verdict, len(stated), complete=not len(undecided[0]))
    equations = equations_of(field_of(claim, 0, evidence["form"].choice(FORMS)), model.names)
    root = [ends[None, :size] for ends in claim.region.outer(context.arithmetic)]
    for low, high, piece in pieces(Region.of(model.ranges), evidence, context):
        lower, upper = _existing_zeros(claim, equations, (low, high), piece, context)
        known = piece["uniqueness"].float_boxes(size)
        piece.expect(len(lower) == len(known[0]) == len(stated), "two boxes for each zero")
        require(are_disjoint(lower, upper), "two zeros are not shown to differ")
        hosts = with_parameters(known, (low, high))
        require_all(context.map(equations.is_injective, 0, *hosts)[0], *hosts, "the uniqueness of a zero")
        for index, box in enumerate(stated):
            box.box_must_hold(model.states, lower[index], upper[index])
            # With ranges the stated box holds a whole family, of which only this piece's part is isolated here.
            alone = (lower[index], upper[index]) if model.ranges else box.box(model.states, outward=True)
            inside = (known[0][index] <= alone[0]) & (alone[1] <= known[1][index])
            require(inside.all(), f"{box.place} is not inside the box where the zero is unique")
        start = with_parameters((root[0], root[1]), (low, high))
        check_exclusion(equations, piece["tree"], (start[0][0], start[1][0]), known, undecided, context)

    count = f"{len(stated)} zero{'s' * (len(stated) != 1)}"
    head = f"{for_every_value(model)}F_{claim.order} has"
    if model.ranges and not _are_apart(claim, stated):
        conclusion = " These boxes overlap, so one may also hold another's zero." + conclusion
    elif model.ranges and len(undecided[0]) and stated:
        conclusion = " A zero's box may also hold one of those others." + conclusion
    if len(undecided[0]):
        rest = f"Any others lie in the boxes listed as undecided ({len(undecided[0])})."
        return f"{head} at least {count} in the box {state_region(claim)}{listing(stated, 'zeros')}. {rest}{conclusion}"
    return f"{head} exactly {count} in the box {state_region(claim)}{listing(stated, 'zeros')}.{conclusion}"
