"""The goals of `contraction`, with L = Q·J + Jᵀ·Q + dQ/dt and a floor M = a·I + 2b·Q:

(1) Q ≻ 0;  (2) M ⪰ β·I;  (3) M ⪰ 2·rate·Q;  (4) −L ⪰ M for each mode;  (5) DGᵀ·Q(G)·DG ⪯ Q for each reset G;
(6) no mode or reset has a step in the states, and no event that depends on them fires.

So L ⪯ −β·I and L ⪯ −2·rate·Q. With a alone the rate is β / (2 λ_max(Q)); with b it can be much better when Q is badly
conditioned.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...core.algebra.calculus import derive, flatten, jacobian_of_pieces
from ...core.algebra.continuity import clearance, least, with_corners
from ...core.algebra.expression import ONE, Expr, number, substitute
from ...core.algebra.polynomials import expanded
from ...core.arithmetic.matrices import Matrix, is_semidefinite, product, transpose
from ...core.problem.claims import Claim
from ...core.problem.parser import Comparison, Condition, conditions_of, smooth
from ..evidence import Node
from ..points import Point
from .goals import Goal, domain_goals
from .modes import Mode, Reset, modes, rates_of, resets, smoothness_goals
from .signs import is_definite_scaled


def metric_conditions(claim: Claim) -> tuple[Condition, ...]:
    return smooth(conditions_of(entry for row in claim.Q or () for entry in row))


def defined_goals(claim: Claim) -> list[Goal]:
    of_resets = [g for reset in resets(claim) for g in domain_goals(smooth(reset.G.conditions), reset.region, True)]
    return [*smoothness_goals(claim, metric_conditions(claim)), *of_resets]


def combination(scale: Expr, matrix: Matrix, shift: Expr) -> list[list[Expr]]:
    """scale·matrix + shift·I."""
    return [[scale * a + (shift if i == j else 0) for j, a in enumerate(row)] for i, row in enumerate(matrix)]


def slopes(claim: Claim, mode: Mode, form: str) -> list[list[Expr]]:
    return jacobian_of_pieces(list(rates_of(claim, mode, form).values()), claim.model.states)


def plus_transpose(matrix: Matrix) -> list[list[Expr]]:
    return [[a + matrix[j][i] for j, a in enumerate(row)] for i, row in enumerate(matrix)]


def surplus(claim: Claim, metric: Matrix, floor: Matrix, mode: Mode, form: str) -> list[list[Expr]]:
    """−L − floor."""
    rates = rates_of(claim, mode, form)
    terms = zip(plus_transpose(product(metric, slopes(claim, mode, form))), metric, floor, strict=True)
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


def distinct_modes(claim: Claim, Q: Matrix) -> list[Mode]:
    """For a constant Q, L depends on a mode only through J. So the first mode with each J stands for the others."""
    if claim.order or any(entry.variables for entry in flatten(Q)):
        return modes(claim)
    alike: dict[tuple, list[Mode]] = {}
    for mode in modes(claim):
        key = (mode.region, *flatten(slopes(claim, mode, "typed")))
        alike[key] = [*alike.pop(key, []), mode]  # the format orders the groups by their last modes
    return [group[0] for group in alike.values()]


def lmi_goals(claim: Claim, Q: Matrix, M: Matrix, T: Matrix) -> list[tuple[Mode, Goal]]:
    """(4), as Tᵀ·(−L − M)·T ⪰ 0 for a regular T, in which the entries' dependence on one another does less harm."""

    def congruent(mode: Mode, form: str) -> Matrix:
        return product(transpose(T), product(surplus(claim, Q, M, mode, form), T))

    return [
        (mode, Goal(partial(congruent, mode), False, mode.region, f"the LMI for {mode.name}"))
        for mode in distinct_modes(claim, Q)
    ]


def shrinkage(claim: Claim, Q: Matrix, reset: Reset, form: str = "typed") -> list[list[Expr]]:
    """Q − DGᵀ·Q(G)·DG."""
    states, G = claim.model.states, with_corners(reset.G.components)
    DG, Q_after = jacobian_of_pieces(G, states), [substitute(row, dict(zip(states, G, strict=True))) for row in Q]
    after = product(transpose(DG), product(Q_after, DG))
    return [[a - b for a, b in zip(*rows, strict=True)] for rows in zip(Q, after, strict=True)]


def _moves_with_states(claim: Claim, when: Sequence[Comparison]) -> bool:
    return any(not part.expr.variables.isdisjoint(claim.model.states) for part in when)


def acting_resets(claim: Claim) -> list[Reset]:
    """Without those of the events that (6) shows not to fire."""
    idle = [t.reset for mode in modes(claim) for t in mode.triggers if _moves_with_states(claim, t.when)]
    return [reset for reset in resets(claim) if reset not in idle]


def reset_goals(claim: Claim, Q: Matrix) -> list[tuple[Reset, Goal]]:
    """(5)."""
    return [
        (reset, Goal(partial(shrinkage, claim, Q, reset), False, reset.region, f"that {reset.name} does not expand"))
        for reset in acting_resets(claim)
    ]


def continuity_goals(claim: Claim) -> list[Goal]:
    """(6)."""
    maps = [(list(mode.rates.components), mode.region, mode.name) for mode in modes(claim)]
    maps += [(with_corners(reset.G.components), reset.region, reset.name) for reset in acting_resets(claim)]
    no_steps = [
        replace(Goal.of(clear, True, region, f"that {name} is continuous in the states"), both_sides=True)
        for components, region, name in maps
        if (clear := clearance(components, claim.model.states)) is not ONE
    ]
    return no_steps + [
        Goal.of(-least(part.expr for part in trigger.when), True, mode.domain, f"that {trigger.name} does not fire")
        for mode in modes(claim)
        for trigger in mode.triggers
        if _moves_with_states(claim, trigger.when)
    ]


def rational_matrix(node: Node, size: int) -> list[list[Expr]]:
    return [[number(entry.rational()) for entry in row.items(size)] for row in node.items(size)]


def is_semidefinite_at(constants: Matrix, point: Point, strict: bool) -> bool:
    size = len(constants)
    if is_definite_scaled(point.enclose(flatten(constants)).reshape(1, size, size))[0]:
        return True
    return is_semidefinite([expanded(row) for row in constants], strict)
