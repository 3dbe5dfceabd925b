"""Turning a suspicious float point into an exact one at which a goal fails."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from ...checker.points import Point
from ...checker.regions.goals import Goal
from ...core.algebra.calculus import flatten
from ...core.algebra.expression import number
from ...core.arithmetic import Arithmetic, Floats
from ...core.arithmetic.matrices import Matrix, product, transpose
from ...core.errors import Rejected
from ...core.numbers import exact
from ...core.problem.region import Region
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


def lies_in(point: Point, region: Region) -> bool:
    try:
        point.require_in(region)
    except Rejected:
        return False
    return True


@np.errstate(all="ignore")
def _weakest_directions(matrix: Floats) -> Iterator[list[fmpq]]:
    scale = 1 / np.sqrt(np.abs(np.diag(matrix)) + 1e-12 * np.abs(matrix).max() + 1e-150)
    direction = scale * np.linalg.eigh(matrix * scale * scale[:, None])[1][:, 0]
    direction /= direction[np.abs(direction).argmax()]
    for digits in (3, 8, 16):
        yield [rounded(entry, digits) for entry in direction]


def failure_near(
    goal: Goal, form: str, matrix: Matrix, centre: Floats, lower: Floats, upper: Floats, arithmetic: Arithmetic
) -> Counterexample | None:
    for point in exact_points(goal.region, centre, lower, upper, arithmetic):
        if not lies_in(point, goal.region):
            continue
        size = len(matrix)
        values = point.enclose(flatten(matrix)).middle().reshape(size, size) if size > 1 else None
        for direction in [[fmpq(1)]] if values is None else _weakest_directions(values):
            row = [[number(entry) for entry in direction]]
            if point.is_above_zero(-product(row, product(matrix, transpose(row)))[0][0], not goal.strict):
                return Counterexample(goal, form, point, direction)
    return None
