"""The goals of `contraction`, with L = Q·J + Jᵀ·Q + dQ/dt and a floor M = a·I + 2b·Q:

(1) Q ≻ 0;  (2) M ⪰ β·I;  (3) M ⪰ 2·rate·Q;  (4) −L ⪰ M for each mode.

So L ⪯ −β·I and L ⪯ −2·rate·Q. With a alone the rate is β / (2 λ_max(Q)); with b it can be much better when Q is badly
conditioned.
"""

from __future__ import annotations

from functools import partial

from ...core.algebra.calculus import derive, flatten, jacobian
from ...core.algebra.expression import Expr, number
from ...core.algebra.polynomials import expanded
from ...core.arithmetic.matrices import Matrix, is_semidefinite, product, transpose
from ...core.problem.claims import Claim
from ...core.problem.parser import Condition, conditions_of, smooth
from ..evidence import Node
from ..fields import field_name, field_of, phases, smoothness
from ..points import Point
from .goals import Goal
from .signs import is_definite_scaled


def conditions(claim: Claim) -> tuple[Condition, ...]:
    return smoothness(claim.model) + smooth(conditions_of(entry for row in claim.Q or () for entry in row))


def combination(scale: Expr, matrix: Matrix, shift: Expr) -> list[list[Expr]]:
    """scale·matrix + shift·I."""
    return [[scale * a + (shift if i == j else 0) for j, a in enumerate(row)] for i, row in enumerate(matrix)]


def slopes(claim: Claim, phase: int, form: str) -> list[list[Expr]]:
    return jacobian(field_of(claim, phase, form).components, claim.model.states)


def plus_transpose(matrix: Matrix) -> list[list[Expr]]:
    return [[a + matrix[j][i] for j, a in enumerate(row)] for i, row in enumerate(matrix)]


def surplus(claim: Claim, metric: Matrix, floor: Matrix, phase: int, form: str) -> list[list[Expr]]:
    """−L − floor."""
    rates = dict(zip(claim.model.states, field_of(claim, phase, form).components, strict=True))
    terms = zip(plus_transpose(product(metric, slopes(claim, phase, form))), metric, floor, strict=True)
    return [[-(a + b + c) for a, b, c in zip(row, derive(q, rates), least, strict=True)] for row, q, least in terms]


def metric_goal(claim: Claim, Q: Matrix) -> Goal:
    """(1)."""
    return Goal(lambda form: Q, True, claim.region, "that Q is positive definite")


def floor_goals(claim: Claim, Q: Matrix, a: Expr, b: Expr, beta: Expr, rate: Expr) -> list[Goal]:
    """(2) and (3)."""
    return [
        Goal(lambda form: combination(2 * b, Q, a - beta), False, claim.region, "the stated beta"),
        Goal(lambda form: combination(2 * (b - rate), Q, a), False, claim.region, "the stated rate"),
    ]


def distinct_phases(claim: Claim, Q: Matrix) -> list[int]:
    """For a constant Q, L depends on a mode only through J. So the first mode with each J stands for the others."""
    if claim.order or any(entry.variables for entry in flatten(Q)):
        return phases(claim)
    J = {phase: slopes(claim, phase, "typed") for phase in phases(claim)}
    first: dict[tuple[Expr, ...], int] = {}
    for phase in J:
        first.setdefault(tuple(flatten(J[phase])), phase)
    # The format lists them in the order of the last mode with each J.
    last = {first[tuple(flatten(J[phase]))]: phase for phase in J}
    return sorted(last, key=last.__getitem__)


def lmi_goals(claim: Claim, Q: Matrix, M: Matrix, T: Matrix) -> list[tuple[int, Goal]]:
    """(4), as Tᵀ·(−L − M)·T ⪰ 0 for a regular T, in which the entries' dependence on one another does less harm."""

    def congruent(phase: int, form: str) -> Matrix:
        return product(transpose(T), product(surplus(claim, Q, M, phase, form), T))

    return [
        (phase, Goal(partial(congruent, phase), False, claim.region, f"the LMI for {field_name(claim, phase)}"))
        for phase in distinct_phases(claim, Q)
    ]


def rational_matrix(node: Node, size: int) -> list[list[Expr]]:
    return [[number(entry.rational()) for entry in row.items(size)] for row in node.items(size)]


def is_semidefinite_at(constants: Matrix, point: Point, strict: bool) -> bool:
    size = len(constants)
    if is_definite_scaled(point.enclose(flatten(constants)).reshape(1, size, size))[0]:
        return True
    return is_semidefinite([expanded(row) for row in constants], strict)
