"""Goals: what must hold at every point of a region. A claim is a list of goals, each with a cover.

A goal holds even where a strict inequality of `where` is an equality, which `invariance` needs. Only a rule that lists
the goal can ask for less, by naming other goals that will do `instead`.

A cover treats each branch as one more variable, or splits the goal along a surface into cases, each with its cover.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from flint import fmpq

from ...core.algebra.branches import surface_of
from ...core.algebra.calculus import flatten
from ...core.algebra.continuity import has_steps, least
from ...core.algebra.expression import ONE, ZERO, Expr, apply, inverse, linear, number
from ...core.algebra.polynomials import FORMS
from ...core.algebra.surfaces import Case, sign_beside, split, surfaces
from ...core.arithmetic.matrices import Matrix, is_semidefinite
from ...core.problem.domain import as_sign
from ...core.problem.parser import Condition
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..tree import require_all, subdivide
from .signs import Definite, Positive, Side
from .touches import FIRST_TOUCH, MOST_TOUCHES, Touch

_EPSILON = fmpq(1, 2**64)


@dataclass(frozen=True)
class Goal:
    """A symmetric matrix, often 1×1, is ≻ 0 if strict and otherwise ⪰ 0. Every form of it has the same value."""

    matrix: Callable[[str], Matrix]
    strict: bool
    region: Region
    text: str
    is_domain: bool = False
    both_sides: bool = False  # it must hold for every piece that is taken arbitrarily near a point
    instead: Mapping[str, Callable[[], list[Goal]]] = field(default_factory=dict, compare=False)

    @staticmethod
    def of(expr: Expr, strict: bool, region: Region, text: str) -> Goal:
        return Goal(lambda form: [[expr]], strict, region, text)

    def _exprs(self, form: str) -> list[Expr]:
        return [*(part.expr for part in self.region.where), *flatten(self.matrix(form))]

    def surfaces(self, form: str) -> list[Expr]:
        """Along which it may be split. A case knows nothing of the pieces beyond its edge, which matters at a step."""
        if self.both_sides and has_steps(flatten(self.matrix(form))):
            return []
        return surfaces(self._exprs(form), corners_only=self.both_sides)

    def cases(self, form: str, h: Expr) -> list[Goal]:
        """Goals that together imply this one."""
        return [self._in_case(h, case) for case in split(self._exprs(form), h, corners_only=self.both_sides)]

    def _in_case(self, h: Expr, case: Case) -> Goal:
        where = [replace(part, expr=expr) for part, expr in zip(self.region.where, case.exprs, strict=False)]
        entries = case.exprs[len(where) :]
        where += [Side(h * side, strict=not case.is_closed) for side in ([case.side] if case.side else [1, -1])]
        if len(entries) == 1 and not case.is_closed:
            entries = [ONE if sign_beside(entries[0], h, case.side) > 0 else _without_logarithmic_pole(entries[0], h)]
        size = math.isqrt(len(entries))
        rows = [entries[i * size : (i + 1) * size] for i in range(size)]
        return replace(self, matrix=lambda form: rows, region=replace(self.region, where=tuple(where)), instead={})

    def or_open(self) -> Goal:
        """For a scalar goal that is needed only where the strict inequalities of `where` hold strictly."""
        strict = [part.expr for part in self.region.where if part.strict]

        def matrix(form: str) -> Matrix:
            ((expr,),) = self.matrix(form)
            for h in strict:
                expr = _beside(expr, *surface_of(h))
            return [[expr]]

        where = tuple(Side(part.expr, strict=True) if part.strict else part for part in self.region.where)
        opened = replace(self, matrix=matrix, region=replace(self.region, where=where))
        return replace(self, instead={"open": lambda: [opened]}) if strict else self

    def test(self, form: str, multipliers: Sequence[fmpq]) -> Positive | Definite:
        """Each h of `where` is ≥ 0 in the region, so taking λ·h off the diagonal, with λ ≥ 0, only asks for more."""
        terms = list(zip(multipliers, self.region.where, strict=True))
        relief = linear((multiplier, part.expr) for multiplier, part in terms)
        relief_is_positive = any(
            multiplier > 0 and isinstance(part, Side) and part.strict for multiplier, part in terms
        )
        strict = self.strict and not relief_is_positive
        matrix = self.matrix(form)
        size = len(matrix)
        entries = FORMS[form](
            flatten([[a - relief if i == j else a for j, a in enumerate(row)] for i, row in enumerate(matrix)])
        )
        rows = [entries[i * size : (i + 1) * size] for i in range(size)]
        if is_semidefinite(rows, strict):
            return Positive(ONE, strict, self.region)
        # A row with nothing off the diagonal and a good constant on it needs no boxes.
        kept = [
            i
            for i, row in enumerate(rows)
            if not (all(a is ZERO for a in row[:i] + row[i + 1 :]) and is_semidefinite([[row[i]]], strict))
        ]
        if len(kept) == 1:
            return Positive(rows[kept[0]][kept[0]], strict, self.region, self.both_sides)
        return Definite([[rows[i][j] for j in kept] for i in kept], self.region, self.both_sides, strict)


def _terms(expr: Expr) -> list[tuple[fmpq, Expr]]:
    return list(zip(expr.data, (ONE, *expr.args), strict=True)) if expr.op == "sum" else [(fmpq(1), expr)]


def _without_logarithmic_pole(expr: Expr, h: Expr) -> Expr:
    """A lower bound. No interval holds −log(h) up to h = 0, but −log(max(h, ε)) is no larger."""
    return linear(
        (weight, apply("log", -least([-term.args[0], number(-_EPSILON)])))
        if weight < 0 and term.op == "log" and sign_beside(term.args[0], h, 1)
        else (weight, term)
        for weight, term in _terms(expr)
    )


def _beside(expr: Expr, h: Expr, side: int) -> Expr:
    """Where h has the sign `side`, `expr` is > 0, or ≥ 0, if this is. Factors of h go, and poles are cut off."""
    if sign := sign_beside(expr, h, side):
        return number(sign)
    core, sign = surface_of(expr)
    for factor, rest in (core.args, core.args[::-1]) if core.op == "product" else ():
        if own := sign_beside(factor, h, side):
            return _beside(rest * (sign * own), h, side)

    def lowered(term: Expr) -> Expr:
        base, n = (term.args[0], term.data) if term.op == "power" else (term, 1)
        is_pole = base.op == "inverse" and sign_beside(base.args[0], h, side) > 0
        return inverse(-least([-base.args[0], number(-_EPSILON)])) ** n if is_pole else term

    expr = linear((weight, lowered(term) if weight > 0 else term) for weight, term in _terms(expr))
    return _without_logarithmic_pole(expr, h)


def domain_goals(conditions: Iterable[Condition], region: Region, both_sides: bool = False) -> list[Goal]:
    """Each inequality of `where` is defined where those before it hold, and `conditions` hold in the region."""
    staged = [(condition, count) for count, where in enumerate(region.where) for condition in where.conditions]
    stages = [replace(region, where=region.where[:count]) for count in range(len(region.where) + 1)]
    first_needed: dict[Condition, int] = {}
    for condition, count in [*staged, *((condition, len(region.where)) for condition in conditions)]:
        first_needed.setdefault(condition, count)
    return [
        replace(Goal.of(*as_sign(condition), stages[count], condition.text), is_domain=True, both_sides=both_sides)
        for condition, count in first_needed.items()
    ]


def check_goals(goals: Sequence[Goal], covers: Node, context: Context) -> None:
    for goal, cover in zip(goals, covers.items(len(goals)), strict=True):
        if isinstance(cover.value, dict) and "instead" in cover.value:
            check_goals(goal.instead[cover["instead"].choice(goal.instead)](), cover["covers"], context)
            continue
        if isinstance(cover.value, dict) and "cases" in cover.value:
            form = cover["form"].choice(FORMS)
            choices = goal.surfaces(form)
            cover.expect(choices, "a tree, as this goal cannot be split")
            check_goals(
                goal.cases(form, choices[cover["surface"].integer(0, len(choices) - 1)]), cover["cases"], context
            )
            continue
        multipliers = [item.rational() for item in cover["multipliers"].items(len(goal.region.where))]
        cover.expect(all(multiplier >= 0 for multiplier in multipliers), "multipliers that are not negative")
        leaves = subdivide(cover["tree"], *goal.region.outer(context.arithmetic))
        test = goal.test(cover["form"].choice(FORMS), multipliers)
        listed = cover["touches"].items() if "touches" in cover.value else []
        cover.expect(len(listed) <= MOST_TOUCHES, "at most {} touches", MOST_TOUCHES)
        touches = {rule: Touch(test, node) for rule, node in enumerate(listed, FIRST_TOUCH)}
        for rule, chosen in leaves.by_rule():
            lower, upper = leaves.lower[chosen], leaves.upper[chosen]
            if rule in touches:
                boxes = lower[:, test.columns], upper[:, test.columns]
                (holds,) = context.map(touches[rule].holds, None, *boxes, stage="checking")
            else:
                holds = context.holds(test.holds, rule, lower, upper, stage="checking")
            require_all(holds, lower, upper, f"that {goal.text} is defined" if goal.is_domain else goal.text)
