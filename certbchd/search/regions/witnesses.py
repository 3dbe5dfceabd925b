"""Turning a suspicious float point into an exact one at which a goal fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from ...checker.points import Point
from ...checker.regions.goals import Goal
from ...checker.regions.modes import Mode, Reset, every_mode, resets_of
from ...core.algebra.calculus import flatten
from ...core.algebra.expression import number
from ...core.arithmetic import Arithmetic, Floats
from ...core.arithmetic.matrices import Matrix, product, transpose
from ...core.errors import Rejected
from ...core.numbers import exact
from ...core.problem.claims import Claim
from ...core.problem.region import Region
from ..effort import Undecided
from ..writing import rounded, short_decimal, simplest_between


@dataclass
class Counterexample(Exception):
    goal: Goal
    form: str
    point: Point
    direction: list[fmpq] = field(default_factory=list)
    beyond: Point | None = None


def exact_points(
    region: Region, centre: Floats, lower: Floats, upper: Floats, arithmetic: Arithmetic
) -> Iterator[Point]:
    """Points of the region's box near `centre`, the shortest to write first."""
    least, most = region.inner(arithmetic)

    def clipped(index: int, value: fmpq) -> fmpq:
        low, high = (region.end(index, upper) for upper in (False, True))
        value = max(value, low.data if low.op == "number" else exact(least[index]))
        return min(value, high.data if high.op == "number" else exact(most[index]))

    options = [
        [short_decimal(c, share * w) for c, w in zip(centre, upper - lower, strict=True)] for share in (1 / 8, 1e-4)
    ]
    options += [[exact(c) for c in centre], [simplest_between(*ends) for ends in zip(lower, upper, strict=True)]]
    seen: list[list[fmpq]] = []
    for option in options:
        values = [clipped(index, value) for index, value in enumerate(option)]
        if values not in seen:
            seen.append(values)
            yield Point(region.names, values, arithmetic)


def points_to_try(
    region: Region, centre: Floats, lower: Floats, upper: Floats, arithmetic: Arithmetic, has_branches: bool
) -> Iterator[Point]:
    """With branches, also one of no special place: the others tend to lie on a surface."""
    yield from exact_points(region, centre, lower, upper, arithmetic)
    if has_branches:
        inside = lower + np.random.default_rng(3).uniform(0.2, 0.8, len(lower)) * (upper - lower)
        yield next(exact_points(region, inside, inside, inside + (upper - lower) / 64, arithmetic))


def passes(rule: Callable[..., object], *arguments: object) -> bool:
    try:
        rule(*arguments)
    except Rejected:
        return False
    return True


def lies_in(point: Point, region: Region) -> bool:
    return passes(point.require_in, region)


@np.errstate(all="ignore")
def _weakest_directions(matrix: Floats) -> Iterator[list[fmpq]]:
    scale = 1 / np.sqrt(np.abs(np.diag(matrix)) + 1e-12 * np.abs(matrix).max() + 1e-150)
    direction = scale * np.linalg.eigh(matrix * scale * scale[:, None])[1][:, 0]
    direction /= direction[np.abs(direction).argmax()]
    for digits in (3, 8, 16):
        yield [rounded(entry, digits) for entry in direction]


def failure_near(
    goal: Goal, form: str, matrix: Matrix, centre: Floats, lower: Floats, upper: Floats, arithmetic: Arithmetic,
    admit: Callable[[Point], None] | None = None,
) -> Counterexample | None:  # fmt: skip
    """`admit` rejects the points that cannot be witnesses."""
    has_branches = any(entry.has_branches for entry in flatten(matrix))
    for point in points_to_try(goal.region, centre, lower, upper, arithmetic, has_branches or bool(admit)):
        size = len(matrix)
        if size == 1 and has_branches and point.enclose(matrix[0]).positive()[0]:
            continue  # hulls raise many false alarms
        if not (lies_in(point, goal.region) and (not admit or passes(admit, point))):
            continue
        values = point.enclose(flatten(matrix)).middle().reshape(size, size) if size > 1 else None
        for direction in [[fmpq(1)]] if values is None else _weakest_directions(values):
            row = [[number(entry) for entry in direction]]
            if point.is_above_zero(-product(row, product(matrix, transpose(row)))[0][0], not goal.strict):
                return Counterexample(goal, form, point, direction)
    return None


def owner(claim: Claim, reset: Reset) -> tuple[Mode, Reset]:
    """A mode that has this reset, a scheduled one if possible, and its own copy of it."""
    pairs = [(mode, own) for mode in every_mode(claim) for own in resets_of(mode) if own == reset]
    return max(pairs, key=lambda pair: pair[0].is_scheduled)


def with_events_in_mind(error: Undecided, claim: Claim) -> Undecided:
    """A goal may plainly fail at a point that is no witness, and then the usual advice about margins misleads."""
    doubts = ["only after an event, in a mode that may never occur there"] * claim.model.has_events
    doubts += ["only for one side of a branch, on its surface"] * claim.model.has_branches
    if not doubts or ", where it has no margin" not in str(error):
        return error
    head = str(error).partition(", where it has no margin")[0]
    reason = (
        f"{head}: it has no margin there, or fails {', or '.join(doubts)}; choose a region that keeps clear of that"
    )
    return Undecided(reason, error.precision_may_help)


@contextmanager
def within_the_rule() -> Iterator[None]:
    """What the rule refuses while listing its goals is a reason to give up, not a fault of the evidence."""
    try:
        yield
    except Rejected as error:
        raise Undecided(str(error)) from None
