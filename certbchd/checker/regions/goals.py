"""Goals: what must hold at every point of a region. A claim is a list of goals, each with a cover.

No rule uses that an inequality of `where` is strict, so a goal holds even where it is an equality. `invariance` needs
this.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from flint import fmpq

from ...core.algebra.calculus import flatten
from ...core.algebra.expression import ONE, ZERO, Expr, linear
from ...core.algebra.polynomials import FORMS
from ...core.arithmetic.matrices import Matrix, is_semidefinite
from ...core.problem.domain import as_sign
from ...core.problem.parser import Condition
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..tree import require_all, subdivide
from .signs import Definite, Positive


@dataclass(frozen=True)
class Goal:
    """A symmetric matrix, often 1×1, is ≻ 0 if strict and otherwise ⪰ 0. Every form of it has the same value."""

    matrix: Callable[[str], Matrix]
    strict: bool
    region: Region
    text: str
    is_domain: bool = False

    @staticmethod
    def of(expr: Expr, strict: bool, region: Region, text: str) -> Goal:
        return Goal(lambda form: [[expr]], strict, region, text)

    def test(self, form: str, multipliers: Sequence[fmpq]) -> Positive | Definite:
        """Each h of `where` is ≥ 0 in the region, so taking λ·h off the diagonal, with λ ≥ 0, only asks for more."""
        relief = linear(zip(multipliers, [comparison.expr for comparison in self.region.where], strict=True))
        matrix = self.matrix(form)
        size = len(matrix)
        entries = FORMS[form](
            flatten([[a - relief if i == j else a for j, a in enumerate(row)] for i, row in enumerate(matrix)])
        )
        rows = [entries[i * size : (i + 1) * size] for i in range(size)]
        if is_semidefinite(rows, self.strict):
            return Positive(ONE, self.strict, self.region)
        # A row with nothing off the diagonal and a good constant on it needs no boxes.
        kept = [
            i
            for i, row in enumerate(rows)
            if not (all(a is ZERO for a in row[:i] + row[i + 1 :]) and is_semidefinite([[row[i]]], self.strict))
        ]
        if len(kept) == 1:
            return Positive(rows[kept[0]][kept[0]], self.strict, self.region)
        return Definite([[rows[i][j] for j in kept] for i in kept], self.region)


def domain_goals(conditions: Iterable[Condition], region: Region) -> list[Goal]:
    """Each inequality of `where` is defined where those before it hold, and `conditions` hold in the region."""
    staged = [(condition, count) for count, where in enumerate(region.where) for condition in where.conditions]
    stages = [replace(region, where=region.where[:count]) for count in range(len(region.where) + 1)]
    first_needed: dict[Condition, int] = {}
    for condition, count in [*staged, *((condition, len(region.where)) for condition in conditions)]:
        first_needed.setdefault(condition, count)
    return [
        replace(Goal.of(*as_sign(condition), stages[count], condition.text), is_domain=True)
        for condition, count in first_needed.items()
    ]


def check_goals(goals: Sequence[Goal], covers: Node, context: Context) -> None:
    for goal, cover in zip(goals, covers.items(len(goals)), strict=True):
        multipliers = [item.rational() for item in cover["multipliers"].items(len(goal.region.where))]
        cover.expect(all(multiplier >= 0 for multiplier in multipliers), "multipliers that are not negative")
        leaves = subdivide(cover["tree"], *goal.region.outer(context.arithmetic))
        test = goal.test(cover["form"].choice(FORMS), multipliers)
        for rule, chosen in leaves.by_rule():
            lower, upper = leaves.lower[chosen], leaves.upper[chosen]
            (holds,) = context.map(test.holds, rule, lower, upper, stage="checking")
            require_all(holds, lower, upper, f"that {goal.text} is defined" if goal.is_domain else goal.text)
