"""Search for `invariance`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...checker.points import Point
from ...checker.regions import invariance as rule
from ...checker.regions.goals import Goal
from ...checker.regions.modes import Mode, Reset, require_acts
from ...core.algebra.calculus import jacobian_of_pieces
from ...core.algebra.expression import Expr
from ...core.arithmetic import Arithmetic, Floats
from ...core.arithmetic.matrices import Matrix
from ...core.errors import Rejected
from ...core.problem.claims import Claim
from ..effort import Effort, Finding, Undecided
from ..floats import on_rows
from ..writing import point_json, short_decimal
from .covers import find_cover, find_domain_covers, forms_for
from .witnesses import Counterexample, failure_near, owner, points_to_try, with_events_in_mind, within_the_rule


def _crossings(
    claim: Claim, mode: Mode, wall: Expr, centre: Floats, arithmetic: Arithmetic
) -> Iterator[tuple[Point, Point]]:
    """Pairs of points just inside and just outside the wall, near `centre`."""
    names, size = mode.domain.names, len(claim.model.states)
    lower, upper = mode.domain.outer(arithmetic)
    widths = upper - lower
    wall_and_gradient = on_rows(names, [wall, *jacobian_of_pieces([wall], names[:size])[0]])
    point = np.clip(centre, lower + 1e-4 * widths, upper - 1e-4 * widths)
    for _ in range(8):
        value, *gradient = wall_and_gradient(point[None])[0]
        inward = np.append(gradient * widths[:size] ** 2, np.zeros(len(names) - size))
        point = point - value * inward / (inward[:size] @ gradient)
    inward = 1e-7 * inward / (np.abs(inward) / np.where(widths > 0, widths, 1)).max()
    if np.isfinite([point, inward]).all():
        inside, outside = (
            Point(
                names,
                [short_decimal(x, 1e-10 * w) for x, w in zip(point + side * inward, widths, strict=True)],
                arithmetic,
            )
            for side in (1, -1)
        )
        yield inside, outside


def _exit_near(
    claim: Claim, mode: Mode, wall: int, goal: Goal, form: str, matrix: Matrix,
    centre: Floats, lower: Floats, upper: Floats, arithmetic: Arithmetic,
) -> Counterexample | None:  # fmt: skip
    points = points_to_try(goal.region, centre, lower, upper, arithmetic, claim.model.has_branches)
    on_wall = [(point, point) for point in points]
    for point, beyond in [*on_wall, *_crossings(claim, mode, rule.walls(claim)[wall].expr, centre, arithmetic)]:
        try:
            rule.require_exit(claim, mode, wall, form, point, beyond)
        except Rejected:
            continue
        return Counterexample(goal, form, point, beyond=beyond)
    return None


def _thrown_out(claim: Claim, mode: Mode, reset: Reset, wall: int, point: Point) -> None:
    require_acts(claim, mode, reset, point)
    rule.require_thrown_out(claim, reset, wall, point)


def _written(point: Point) -> dict[str, str]:
    return point_json(point.names, point.values)


@within_the_rule()
def find(claim: Claim, effort: Effort) -> Finding:
    covers = find_domain_covers(rule.defined_goals(claim), effort)
    undecided = None  # another wall may still be crossed
    for reset, wall, goal in rule.reset_goals(claim):
        mode, reset = owner(claim, reset)
        refuter = partial(failure_near, admit=partial(_thrown_out, claim, mode, reset, wall))
        try:
            covers.append(find_cover(goal, effort, refuter=refuter))
        except Counterexample as found:
            evidence = {"phase": mode.phase, "wall": wall, "reset": reset.name}
            return Finding("refuted", {"witness": _written(found.point)}, evidence)
        except Undecided as error:
            undecided = undecided or with_events_in_mind(error, claim)
    for mode, wall, goal in rule.goals(claim):
        try:
            covers.append(find_cover(goal, effort, forms_for(claim), partial(_exit_near, claim, mode, wall)))
        except Counterexample as found:
            assert found.beyond
            evidence = {"form": found.form, "phase": mode.phase, "wall": wall, "beyond": _written(found.beyond)}
            return Finding("refuted", {"witness": _written(found.point)}, evidence)
        except Undecided as error:
            undecided = undecided or with_events_in_mind(error, claim)
    if undecided:
        raise undecided
    return Finding("proved", {}, {"covers": covers})
