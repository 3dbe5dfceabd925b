"""Rule for `optimum`: the best value of an objective along one branch of periodic solutions.

Write J for the objective, or its negative if that is minimized, and g_i ≥ 0 for the requirements.

Theorem. Let pieces cover the ranges, each with a periodic solution for all its values, and all linked into one branch.
Suppose that on each piece
  (a) some g_i < 0, or the stability is the opposite of that demanded; or
  (b) J + Σ λ_i·g_i ≤ `best` for some prices λ_i ≥ 0.
Then J ≤ `best` wherever the branch meets the demands, since there λ_i·g_i ≥ 0. If also a design on the branch meets
them, with `reached` ≤ J ≤ `best`, the supremum lies in [`reached`, `best`]. If (a) holds on every piece, no value
meets them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from ...core import limits
from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import require
from ...core.numbers import exact, floats_around
from ...core.problem.claims import Claim
from ...core.problem.domain import is_above_zero
from ...core.problem.parser import Formula
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..fields import for_every_value, state_region
from ..points import Point
from ..tree import pieces
from .branch import Branch, check_branch, multipliers_of, read_aim, shoot_all
from .demands import forms, requirements
from .orbit import check_solution, figure_meanings, has_box, starts_in_box
from .shooting import Aim, Shot

OPPOSITE = {True: "unstable", False: "stable"}


def objective_of(claim: Claim) -> Formula:
    """J."""
    typed = claim.maximize or claim.minimize
    assert typed
    return typed if claim.maximize else replace(typed, expr=-typed.expr)


@dataclass(frozen=True)
class Reason:
    """Why a piece holds no better design: the requirement that is `unmet`, or "stable"; or else the prices λ."""

    unmet: int | str | None = None
    prices: tuple[float, ...] = ()

    @staticmethod
    def read(claim: Claim, part: Node) -> Reason:
        if "unmet" not in part.value:
            prices = part["prices"].floats(len(claim.require))
            part["prices"].expect((prices >= 0).all(), "no negative price")
            return Reason(None, tuple(prices.tolist()))
        if claim.stable is not None and part["unmet"].value == "stable":
            return Reason("stable")
        return Reason(part["unmet"].integer(0, len(claim.require) - 1))

    def formulas(self, claim: Claim) -> list[Formula]:
        if self.unmet is not None:
            return [claim.require[self.unmet]] if isinstance(self.unmet, int) else []
        return [objective_of(claim), *(g for g, price in zip(claim.require, self.prices, strict=False) if price)]

    def needs_extremes(self, claim: Claim) -> bool:
        return any(
            name in formula.names for formula in self.formulas(claim) for name, _ in claim.highest + claim.lowest
        )


def priced_bounds(claim: Claim, reason: Reason, arithmetic: Arithmetic, aim: Aim, shot: Shot) -> tuple[float, float]:
    """Of J + Σ λ_i·g_i on a piece. They are infinite where it may be undefined."""
    weights, lower, upper = np.array([1.0, *filter(None, reason.prices)]), [], []
    for own in forms(claim, reason.formulas(claim), arithmetic, aim, shot):
        least, most = own.weighted(weights).bounds()
        lower.append(np.fmax(least, -np.inf).max() if own.is_defined else -np.inf)
        upper.append(np.fmin(most, np.inf).min() if own.is_defined else np.inf)
    return float(min(lower)), float(max(upper))


def is_unmet(claim: Claim, index: int, arithmetic: Arithmetic, aim: Aim, shot: Shot) -> bool:
    return bool(requirements(replace(claim, require=(claim.require[index],)), arithmetic, aim, shot)[1][0])


def _check_pieces(claim: Claim, best: fmpq | None, evidence: Node, context: Context) -> Branch:
    """Establishes (a) or (b) on each piece. Without `best`, only (a) will do."""
    parts, arithmetic = pieces(Region.of(claim.model.ranges), evidence, context), context.arithmetic
    aims = [read_aim(claim, evidence["plan"], *part) for part in parts]
    reasons = [Reason.read(claim, part) for _, _, part in parts]
    shots: dict[int, Shot] = {}
    for extremes in (False, True):
        chosen = [index for index, reason in enumerate(reasons) if reason.needs_extremes(claim) == extremes]
        shots |= zip(
            chosen, shoot_all(claim, [aims[k] for k in chosen], evidence.place, context, extremes), strict=True
        )

    for index, ((_, _, part), aim, reason) in enumerate(zip(parts, aims, reasons, strict=True)):
        limits.checkpoint()
        if isinstance(reason.unmet, int):
            holds = is_unmet(claim, reason.unmet, arithmetic, aim, shots[index])
        elif reason.unmet:
            holds = multipliers_of(shots[index], part, arithmetic)[2] == OPPOSITE[bool(claim.stable)]
        else:
            _, upper = priced_bounds(claim, reason, arithmetic, aim, shots[index])
            holds = best is not None and bool(np.isfinite(upper)) and exact(upper) <= best
        require(holds, f"{part.place}: a better design that meets the demands is not excluded")
    return Branch(aims, [shots[index] for index in range(len(aims))])


def design_box(values: list[fmpq]) -> tuple[Floats, Floats]:
    lower, upper = np.array([floats_around(value) for value in values]).T
    return lower, upper


def _check_design(claim: Claim, result: Node, evidence: Node, context: Context) -> tuple[Branch, str]:
    """The design's solution, as a piece of its own, and the words for it."""
    design = Point.read(result["parameters"], claim.model.ranged, context.arithmetic)
    design.require_in(Region.of(claim.model.ranges))
    (entry,), (part,) = result["orbits"].items(1), evidence["pieces"].items(1)
    branch = check_branch(claim, entry, evidence["plan"], [(*design_box(list(design.values)), part)], context)
    return branch, check_solution(claim, "proved", entry, evidence, branch, context)


def _demands_text(claim: Claim) -> str:
    stability = [] if claim.stable is None else [f"the solution is {OPPOSITE[not claim.stable]}"]
    return " and ".join([*(part.text for part in claim.require), *stability])


def _check_refutation(claim: Claim, result: Node, evidence: Node, context: Context) -> str:
    branch, arithmetic = _check_pieces(claim, None, evidence, context), context.arithmetic
    require(branch.is_connected(claim, arithmetic), "the pieces are not shown to form one branch")
    result.only("starts")["starts"].box_must_hold(claim.model.states, *branch.hull("start"))
    if has_box(claim):
        is_in_box = all(starts_in_box(claim, shot.start, arithmetic) for shot in branch.shots)
        require(is_in_box, "the branch is not shown to start in the box")
    figures = "; ".join(f"{name} is {meaning}" for _, name, meaning in figure_meanings(claim))
    repeats = (
        "has the schedule's period" if claim.periods == 1 else f"repeats after {claim.periods} periods of the schedule"
    )
    return (
        f"{for_every_value(claim.model)}The switched system has a periodic solution that {repeats} and starts at "
        f"{result['starts']}{f', within the box {state_region(claim)}' * has_box(claim)}. These solutions form one "
        f"connected branch, and at no value on it is it true that {_demands_text(claim)}."
        f"{f' Along a solution, {figures}.' * bool(figures)} Other branches are not excluded."
    )


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    if verdict == "refuted":
        return _check_refutation(claim, result, evidence, context)
    arithmetic, (low, high) = context.arithmetic, result.only("value", "parameters", "orbits")["value"].interval()
    reached, best = (low, high) if claim.maximize else (-high, -low)
    if claim.tolerance:
        is_narrow = is_above_zero(arithmetic, claim.tolerance.expr - (high - low), strict=False)
        require(is_narrow, "the value is wider than the tolerance")

    others = _check_pieces(claim, best, evidence, context)
    design, solution = _check_design(claim, result, evidence["design"], context)
    require(
        Branch.joined([design, others]).is_connected(claim, arithmetic), "the pieces are not shown to form one branch"
    )
    lower, upper = priced_bounds(claim, Reason(), arithmetic, design.aims[0], design.shots[0])
    is_reached = np.isfinite([lower, upper]).all() and reached <= exact(lower) and exact(upper) <= best
    require(is_reached, "the design's objective is not shown to lie in the value")

    demands, extreme = _demands_text(claim), "supremum" if claim.maximize else "infimum"
    return (
        f"For {result['parameters']}, the switched system has {solution} It lies on a connected branch of periodic "
        f"solutions that covers {Region.of(claim.model.ranges)}. On that branch{f', where {demands}' * bool(demands)}, "
        f"the {extreme} of {objective_of(claim).text} lies in {result['value']}, and so does its value for these "
        "parameters. Other branches are not excluded, and may do better."
    )
