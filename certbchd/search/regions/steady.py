"""The best steady operation, and a storage function that shows exactly that nothing beats it."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import minimize

from ...checker.evidence import Node
from ...checker.periodic.rivals import check_steady, operation_of, used_ranges
from ...checker.points import Point
from ...core import limits
from ...core.algebra.calculus import derive_pieces
from ...core.algebra.expression import ONE, Expr, number
from ...core.algebra.polynomials import expanded
from ...core.arithmetic import Floats
from ...core.errors import LimitError, Rejected
from ...core.numbers import exact
from ..effort import Effort
from ..floats import on_rows, region_samples
from ..writing import point_json, short_decimal, simplest_between
from .storage import Space, Storage
from .witnesses import passes

_STARTS = 5


def best_steady(space: Space) -> tuple[Floats, float] | None:
    """A point of the space at rest with the given means, and its value, by local searches."""
    operation, widths = operation_of(space.claim), space.upper - space.lower
    balances = [*operation.rates.components, *(c.expr - given.expr for _, c, given in operation.given)]
    evaluate = on_rows(space.names, [operation.mean.expr, *balances, *(part.expr for part in space.region.where)])
    points = region_samples(space.region, 400)
    table = np.nan_to_num(evaluate(points), nan=1e100)
    sizes, walls = np.median(np.abs(table), 0), 1 + len(balances)
    sizes = np.append(space.spread, np.where(sizes > 0, sizes, 1)[1:])
    moving = [k for k in range(1, walls) if table[:, k].any()]

    def scaled(shares: Floats) -> Floats:
        limits.checkpoint()
        return evaluate((space.lower + shares * widths)[None])[0] / sizes

    constraints = [{"type": "eq", "fun": lambda shares: scaled(shares)[moving]}]
    constraints += [{"type": "ineq", "fun": lambda shares: scaled(shares)[walls:]}] * bool(space.region.where)
    found = []
    merits = table[:, 0] / sizes[0] - np.abs(table / sizes)[:, 1:walls].max(1)
    for start in [*points[np.argsort(-merits, kind="stable")[: 3 * _STARTS : 3]], *points[-_STARTS:]]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shares = minimize(
                lambda shares: -scaled(shares)[0], (start - space.lower) / np.where(widths > 0, widths, 1),
                method="SLSQP", jac="3-point", bounds=[(0, 1)] * len(start), constraints=constraints,
                options={"ftol": 1e-15, "maxiter": 80},
            ).x  # fmt: skip
        values = scaled(shares)
        if np.abs(values[1:walls]).max() < 1e-9 and (values[walls:] > -1e-9).all() and np.isfinite(values[0]):
            found.append((space.lower + shares * widths, values[0] * sizes[0]))
    return max(found, key=lambda pair: pair[1], default=None)


def exact_steady(space: Space, guess: Floats, effort: Effort) -> Point | None:
    """A rational steady state beside the guess."""
    claim, widths = space.claim, space.upper - space.lower
    for share in (1e-4, 1e-6, 1e-8) * (not used_ranges(claim).names):
        room = share * widths + 1e-15 * np.abs(guess)
        for values in (
            [short_decimal(*pair) for pair in zip(guess, room, strict=True)],
            [simplest_between(*ends) for ends in zip(guess - room, guess + room, strict=True)],
        ):
            stated, lowest = Node(point_json(space.names, values), "steady"), exact(space.least - 1e3 * space.spread)
            if passes(check_steady, claim, stated, number(lowest), False, effort.base.using(effort.exact)):
                return Point(space.names, values, effort.exact)
    return None


def rational_values(point: Point, exprs: Sequence[Expr]) -> list[fmpq] | None:
    with suppress(Rejected, LimitError):
        values = expanded(point.exactly(point.pieces(exprs)))
        if all(value.op == "number" for value in values):
            return [value.data for value in values]
    return None


def solved(rows: Sequence[Sequence[fmpq]], guess: Sequence[fmpq]) -> list[fmpq] | None:
    """A w with row·(1, w) = 0 for every row, which differs from the guess in the fewest and earliest places."""
    reduced, rank = fmpq_mat([[*row[1:], row[0]] for row in rows]).rref()
    result = [*guess, fmpq(1)]
    for row in reduced.tolist()[:rank]:
        pivot = next(index for index, entry in enumerate(row) if entry)
        if pivot == len(guess):
            return None
        result[pivot] -= sum(entry * value for entry, value in zip(row, result, strict=True))
    return result[:-1]


def _touching_rows(storage: Storage, steady: Point, value: fmpq) -> list[list[fmpq]] | None:
    """The slack is 0 at the steady state, and so is its slope in each variable that may move both ways.

    If an input that enters affinely lies between its ends, that holds at both of them.
    """
    space, exprs = storage.space, [storage.exprs[0] - value, *storage.exprs[1:]]
    spans = [[end.expr for end in span] for span in space.region.spans]
    inner = [number(own) not in ends for own, ends in zip(steady.values, spans, strict=True)]
    on_wall = any(steady.is_above_zero(-part.expr, strict=False) for part in space.region.where)
    free = [name for k, name in enumerate(space.names) if inner[k] and not space.at_ends[k] and not on_wall]
    options = [
        [own, own + 1] if space.at_ends[k] and inner[k] else [own] for k, own in enumerate(steady.values)
    ]  # any two values fix an affine function
    slopes = [exprs, *(derive_pieces(exprs, {name: ONE}) for name in free)]
    points = [Point(space.names, values, steady.arithmetic) for values in itertools.product(*options)]
    rows = [rational_values(point, own) for point in points for own in slopes]
    return None if None in rows else [row for row in rows if row]


def touching_weights(storage: Storage, steady: Point, value: fmpq, effort: Effort) -> Iterator[list[fmpq]]:
    """Weights, the shortest first, whose income seems to be greatest exactly at the steady state."""
    space, centre = storage.space, np.array([float(own) for own in steady.values])
    if not (rows := _touching_rows(storage, steady, value)):
        return
    widths = np.where(space.at_ends | (space.upper == space.lower), np.inf, space.upper - space.lower)

    def room(points: Floats) -> Floats:
        return (((points - centre) / widths) ** 2).sum(1) + 1e-5

    weights = storage.best(
        effort, lambda bound: 0.3 * abs(bound) + 1e-4 * space.spread, float(value) + 1e-6 * space.spread, room
    ).weights
    seen = []
    for share in (1e-1, 1e-2, 1e-3, 1e-5):
        guess = [
            short_decimal(w, share * max(abs(w), unit / 10)) for w, unit in zip(weights, storage.units, strict=True)
        ]
        if (found := solved(rows, guess)) and found not in seen:
            seen.append(found)
            if storage.highest(np.array([float(w) for w in found])) <= float(value) + 1e-11 * space.spread:
                yield found
