"""The sparse Jacobians of a model's modes and jumps, and the goals that routes for many states have in common."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from ...core.algebra.calculus import jacobian
from ...core.algebra.expression import ZERO, Expr
from ...core.problem.claims import Claim
from ...core.problem.model import Field, Model
from ...core.problem.parser import smooth
from ...core.problem.region import Region
from ..regions import invariance
from ..regions.goals import Goal, domain_goals
from ..regions.modes import modes, resets, smoothness_goals

Slopes = dict[tuple[int, int], Expr]


class Law(NamedTuple):
    """A mode or a jump, with the points at which it may act."""

    field: Field
    slopes: Slopes
    region: Region
    is_jump: bool
    name: str


def fields_of(model: Model) -> list[Field]:
    return [*model.modes, *(phase.jump for phase in model.phases if phase.jump)]


def is_smooth(model: Model) -> bool:
    """No events, and no branches in a mode or a jump."""
    return not model.has_events and not any(expr.has_branches for field in fields_of(model) for expr in field.exprs)


def slopes_of(field: Field, model: Model) -> Slopes:
    """The entries (row, column) of the Jacobian by the states that are not plainly 0, row by row."""
    entries = {
        (i, j): jacobian([component], [name])[0][0]
        for i, component in enumerate(field.components)
        for j, name in enumerate(model.states)
        if name in component.variables
    }
    return {place: entry for place, entry in entries.items() if entry is not ZERO}


def laws_of(claim: Claim) -> list[Law]:
    return [
        *(Law(mode.rates, slopes_of(mode.rates, claim.model), mode.region, False, mode.name) for mode in modes(claim)),
        *(Law(jump.G, slopes_of(jump.G, claim.model), jump.region, True, jump.name) for jump in resets(claim)),
    ]


def smooth_goals(claim: Claim) -> list[Goal]:
    """Modes and jumps are smooth on the region."""
    of_jumps = [goal for jump in resets(claim) for goal in domain_goals(smooth(jump.G.conditions), jump.region)]
    return [*smoothness_goals(claim, ()), *of_jumps]


def holding_goals(box: Claim, claim: Claim) -> list[Goal]:
    """`box` holds the whole box of the claim, whose `where` is defined. Each goal is a constant."""
    goals, whole = domain_goals((), claim.region), replace(claim.region, where=())
    for index in range(len(claim.model.states)):
        for upper in (False, True):
            gap = (box.region.end(index, upper) - whole.end(index, upper)) * (1 if upper else -1)
            if not (gap.op == "number" and gap.data >= 0):
                goals.append(Goal.of(gap, False, whole, "that the box of the evidence holds the claim's"))
    return goals


def keeping_goals(box: Claim, faces: Collection[int]) -> list[Goal]:
    """No mode and no jump leads out of the box through these faces."""
    return [goal for _, face, goal in [*invariance.reset_goals(box), *invariance.goals(box)] if face in faces]
