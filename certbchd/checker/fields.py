"""The fields that a claim is about, and the words for them."""

from ..core.brackets import expansion
from ..core.errors import require
from ..core.problem.claims import Claim
from ..core.problem.model import PERIOD, Field, Model
from ..core.problem.parser import Condition, smooth
from ..core.problem.region import Region


def truncation(model: Model, order: int, form: str) -> Field:
    return expansion(model, order, "typed" if form == "typed" else "expanded").field


def phases(claim: Claim) -> list[int]:
    """The first phase of each distinct mode, or [0] for F_M."""
    modes = claim.model.modes
    return [0] if claim.order else [phase for phase, mode in enumerate(modes) if mode not in modes[:phase]]


def field_of(claim: Claim, phase: int, form: str) -> Field:
    return truncation(claim.model, claim.order, form) if claim.order else claim.model.modes[phase]


def smoothness(model: Model) -> tuple[Condition, ...]:
    """Where every mode, and so every F_M, is analytic."""
    require(not model.extras, f"this rule does not cover {' and '.join(model.extras)}")
    return smooth(condition for mode in model.modes for condition in mode.conditions)


def is_false_period(name: str, model: Model) -> bool:
    """Whether the name reads as the schedule's period, but is something else."""
    return name.casefold() == PERIOD and model.scope.lookup(name).expr is not model.period.expr


def for_every_value(model: Model) -> str:
    if any(is_false_period(name, model) for name in model.ranged):
        return f"For every value of the parameter{'s' * (len(model.ranges) > 1)} {Region.of(model.ranges)}: "
    return f"For every {Region.of(model.ranges)}: " if model.ranges else ""


def state_region(claim: Claim) -> Region:
    """For statements that name the ranges apart."""
    size = len(claim.model.states)
    return Region(claim.region.names[:size], claim.region.spans[:size], claim.region.where)
