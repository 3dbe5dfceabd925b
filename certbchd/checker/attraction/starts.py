"""Whether a periodic solution starts in the interior of a claim's region."""

import numpy as np

from ...core.arithmetic import Arithmetic
from ...core.arithmetic.hulls import Enclosure
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain
from ...core.problem.parser import conditions_of
from ..periodic.branch import Branch


def starts_in_region(claim: Claim, branch: Branch, arithmetic: Arithmetic) -> bool:
    region = claim.region
    boxes = arithmetic.boxes(*(np.hstack([branch.starts[:, side], branch.pieces[side]]) for side in (0, 1)))
    walls = [*region.faces(len(claim.model.states)), *region.where]
    is_inside = Enclosure(region.names, [wall.expr for wall in walls], both_sides=True).on(boxes).positive()
    return bool(is_inside.all() and Domain(region.names, conditions_of(walls)).holds(boxes).all())


def require_inside(claim: Claim, branch: Branch, arithmetic: Arithmetic) -> None:
    require(starts_in_region(claim, branch, arithmetic), "a periodic solution is not shown to start in the region")
