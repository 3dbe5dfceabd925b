"""Rule for `contraction`: the inequality L = Q·J + Jᵀ·Q + dQ/dt ⪯ −β·I, with Q ≻ 0, on a region.

The evidence gives a floor M = a·I + 2b·Q and covers for −L ⪰ M, M ⪰ β·I and M ⪰ 2·rate·Q. With a alone the rate is
β / (2 λ_max(Q)); with b it can be much better when Q is badly conditioned.

Theorem (Zuyev and Benner's Theorem 2). If L ⪯ −2·rate·Q for a constant Q on a convex region, the distance in the norm
of Q between two solutions that stay there falls as e^(−rate·t). For a metric Q(x), this holds for lengths of curves.

No constant Q exists if Σ (J_i v_i v_iᵀ + v_i v_iᵀ J_iᵀ) ⪰ 0 for points of the region and vectors not all 0, as its
inner product with Q would be Σ v_iᵀ L_i v_i < 0. Nor does one if some J is not Hurwitz, which follows (Chetaev) from
a symmetric H with H·J + Jᵀ·H ≻ 0 and a v with vᵀ·H·v > 0.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from flint import fmpq, fmpq_mat

from ...core.algebra.calculus import derive, flatten, jacobian
from ...core.algebra.expression import ZERO, Expr, number, topological
from ...core.algebra.polynomials import FORMS, expanded
from ...core.arithmetic.matrices import Matrix, is_semidefinite, product, transpose
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.parser import Condition, conditions_of, smooth
from ...core.problem.reading import Scope
from ...core.workers import Context
from ..evidence import Node
from ..fields import field_name, field_of, for_every_value, phases, smoothness, state_region
from ..points import Point
from .goals import Goal, check_goals, domain_goals
from .signs import is_definite_scaled


def conditions(claim: Claim) -> tuple[Condition, ...]:
    return smoothness(claim.model) + smooth(conditions_of(entry for row in claim.Q or () for entry in row))


def combination(scale: Expr, matrix: Matrix, shift: Expr) -> list[list[Expr]]:
    """scale·matrix + shift·I."""
    return [[scale * a + (shift if i == j else 0) for j, a in enumerate(row)] for i, row in enumerate(matrix)]


def slopes(claim: Claim, phase: int, form: str) -> list[list[Expr]]:
    return jacobian(field_of(claim, phase, form).components, claim.model.states)


def _plus_transpose(matrix: Matrix) -> list[list[Expr]]:
    return [[a + matrix[j][i] for j, a in enumerate(row)] for i, row in enumerate(matrix)]


def surplus(claim: Claim, metric: Matrix, floor: Matrix, phase: int, form: str) -> list[list[Expr]]:
    """−L − floor."""
    rates = dict(zip(claim.model.states, field_of(claim, phase, form).components, strict=True))
    terms = zip(_plus_transpose(product(metric, slopes(claim, phase, form))), metric, floor, strict=True)
    return [[-(a + b + c) for a, b, c in zip(row, derive(q, rates), least, strict=True)] for row, q, least in terms]


def distinct_phases(claim: Claim, metric: Matrix) -> list[int]:
    """Modes with one Jacobian give a constant Q one inequality."""
    if claim.order or any(entry.variables for entry in flatten(metric)):
        return phases(claim)
    return list({tuple(flatten(slopes(claim, phase, "typed"))): phase for phase in phases(claim)[::-1]}.values())[::-1]


def main_goals(claim: Claim, metric: Matrix, floor: Matrix, basis: Matrix) -> list[tuple[int, Goal]]:
    """In the coordinates of a regular `basis`, where the entries' dependence on one another does less harm."""

    def congruent(phase: int, form: str) -> Matrix:
        return product(transpose(basis), product(surplus(claim, metric, floor, phase, form), basis))

    return [
        (phase, Goal(partial(congruent, phase), False, claim.region, f"the LMI for {field_name(claim, phase)}"))
        for phase in distinct_phases(claim, metric)
    ]


def side_goals(claim: Claim, metric: Matrix, a: Expr, b: Expr, beta: Expr, rate: Expr) -> list[Goal]:
    def fixed(matrix: Matrix) -> Callable[[str], Matrix]:
        return lambda form: matrix

    return [
        Goal(fixed(metric), True, claim.region, "that Q is positive definite"),
        Goal(fixed(combination(2 * b, metric, a - beta)), False, claim.region, "the stated beta"),
        Goal(fixed(combination(2 * (b - rate), metric, a)), False, claim.region, "the stated rate"),
    ]


def _rational_matrix(node: Node, size: int) -> list[list[Expr]]:
    return [[number(entry.rational()) for entry in row.items(size)] for row in node.items(size)]


def _are_polynomials(exprs: Sequence[Expr], most: int) -> bool:
    """Whether they are typed as polynomials in the variables, of at most this degree."""
    degrees: dict[Expr, int] = {}
    for node in topological(exprs, lambda node: not node.variables):
        inner = [degrees.get(arg, 0) for arg in node.args]
        if node.op == "power":
            degrees[node] = inner[0] * node.data
        else:
            degrees[node] = {"variable": 1, "sum": max(inner, default=0), "product": sum(inner)}.get(node.op, most + 1)
        if degrees[node] > most:
            return False
    return True


def _read_metric(claim: Claim, node: Node) -> list[list[Expr]]:
    size, model = len(claim.model.states), claim.model
    rows = [[model.scope.formula(e.value, e.place, model.names) for e in row.items(size)] for row in node.items(size)]
    metric = [[entry.expr for entry in row] for row in rows]
    node.expect(metric == transpose(metric), "a symmetric matrix")
    if claim.Q:
        node.expect(tuple(map(tuple, rows)) == claim.Q, "the claim's Q")
    else:
        node.expect(not conditions_of(entry for row in rows for entry in row), "entries that are defined everywhere")
        node.expect(_are_polynomials(flatten(metric), claim.degree), f"degree {claim.degree} at most")
    return metric


def check_contracting(claim: Claim, result: Node, evidence: Node, context: Context) -> list[list[Expr]]:
    """Returns Q."""
    scope, size = claim.model.scope, len(claim.model.states)
    metric = _read_metric(claim, result.only("Q", "beta", "rate")["Q"])
    if not any(entry.variables for entry in flatten(metric)):
        # The goal for Q ≻ 0 is about the region's points, and there may be none.
        nowhere = Point((), (), context.arithmetic)
        require(_is_semidefinite(metric, nowhere, strict=True), "result.Q is not positive definite")
    beta, rate = scope.positive(result["beta"].value, "result.beta").expr, result["rate"].rational()
    require(claim.beta is None or beta is claim.beta.expr, "result.beta is not the claim's beta")
    require(rate > 0, "result.rate is not positive")
    a, b = (scope.constant(item.value, item.place).expr for item in evidence["floor"].items(2))
    basis = _rational_matrix(evidence["basis"], size)
    require(fmpq_mat([[entry.data for entry in row] for row in basis]).det() != 0, "evidence.basis is singular")
    wanted = [
        *domain_goals(conditions(claim), claim.region),
        *side_goals(claim, metric, a, b, beta, number(rate)),
        *(goal for _, goal in main_goals(claim, metric, combination(2 * b, metric, a), basis)),
    ]
    check_goals(wanted, evidence["covers"], context)
    return metric


def _quadratic_form(matrix: Matrix, vector: Sequence[fmpq]) -> Expr:
    row = [[number(entry) for entry in vector]]
    return product(row, product(matrix, transpose(row)))[0][0]


def _is_semidefinite(constants: Matrix, point: Point, strict: bool) -> bool:
    size = len(constants)
    if is_definite_scaled(point.enclose(flatten(constants)).reshape(1, size, size))[0]:
        return True
    return is_semidefinite([expanded(row) for row in constants], strict)


Witness = tuple[Point, int, list[fmpq]]  # a point, a phase and a direction


def fails_at(claim: Claim, witness: Witness, form: str) -> bool:
    """Whether the claim's own Q fails in this direction: it is not positive, or the LMI does not hold."""
    assert claim.Q
    point, phase, direction = witness
    metric = [[entry.expr for entry in row] for row in claim.Q]
    floor = combination(ZERO, metric, claim.beta.expr if claim.beta else ZERO)
    margin = _quadratic_form(surplus(claim, metric, floor, phase, form), direction)
    return point.is_above_zero(-margin, strict=bool(claim.beta)) or point.is_above_zero(
        -_quadratic_form(metric, direction), strict=False
    )


def _jacobian_at(claim: Claim, witness: Witness, form: str) -> list[list[Expr]]:
    return [witness[0].exactly(row) for row in slopes(claim, witness[1], form)]


def is_dual_witness(claim: Claim, witnesses: Sequence[Witness], form: str) -> bool:
    directions = [[number(entry) for entry in direction] for _, _, direction in witnesses]
    images = [
        flatten(product(_jacobian_at(claim, witness, form), transpose([direction])))
        for witness, direction in zip(witnesses, directions, strict=True)
    ]
    return _is_semidefinite(_plus_transpose(product(transpose(images), directions)), witnesses[0][0], strict=False)


def is_unstable(claim: Claim, witness: Witness, chetaev: Matrix, form: str) -> bool:
    growth = _plus_transpose(product(chetaev, _jacobian_at(claim, witness, form)))
    return (
        chetaev == transpose(chetaev)
        and _quadratic_form(chetaev, witness[2]).data > 0
        and _is_semidefinite(growth, witness[0], strict=True)
    )


def _read_witness(claim: Claim, node: Node, context: Context) -> Witness:
    node.only("point", "direction", *(() if claim.order else ("phase",)))
    point = Point.read(node["point"], claim.region.names, context.arithmetic)
    point.require_in(claim.region, conditions(claim))
    direction = [item.rational() for item in node["direction"].named(claim.model.states)]
    node.expect(any(direction), "a direction that is not 0")
    numbers = [str(phase + 1) for phase in range(len(claim.model.modes))]
    return point, 0 if claim.order else int(node["phase"].choice(numbers)) - 1, direction


def _check_refuted(claim: Claim, result: Node, evidence: Node, context: Context) -> str:
    nodes, form = result.only("witnesses")["witnesses"].items(), evidence["form"].choice(FORMS)
    require(nodes, "there is no witness")
    witnesses, size = [_read_witness(claim, node, context) for node in nodes], len(claim.model.states)
    first = f"{field_name(claim, witnesses[0][1])} at {nodes[0]['point']}"
    if claim.Q:
        require(all(fails_at(claim, witness, form) for witness in witnesses), "Q is not shown to fail at a witness")
        beta = f"β = {claim.beta.text}" if claim.beta else "any β > 0"
        return (
            f"The given Q does not satisfy Q ≻ 0 and the LMI with {beta} on the region {claim.region}: "
            f"it fails for {first}, in the direction {nodes[0]['direction']}."
        )
    require(claim.degree == 0, "witnesses against a constant Q say nothing about a polynomial one")
    head = f"No constant Q ≻ 0 satisfies the LMI on the region {claim.region}"
    if evidence["chetaev"].value is not None:
        chetaev = _rational_matrix(evidence["chetaev"], size)
        require(
            len(witnesses) == 1 and is_unstable(claim, witnesses[0], chetaev, form), "no unstable Jacobian is shown"
        )
        return f"{head}: the Jacobian of {first} has an eigenvalue in the right half-plane."
    require(
        len({tuple(map(str, point.values[size:])) for point, _, _ in witnesses}) == 1,
        "the witnesses' parameters differ",
    )
    require(is_dual_witness(claim, witnesses, form), "the dual witness is not shown to be positive semidefinite")
    fields = f"F_{claim.order}" if claim.order else "the modes"
    return f"{head}: the Jacobians of {fields} at the witnesses give Σ (J·v·vᵀ + v·vᵀ·Jᵀ) ⪰ 0."


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    if verdict == "refuted":
        return _check_refuted(claim, result, evidence, context)
    states = claim.model.states
    varies = any(
        not entry.variables.isdisjoint(states) for entry in flatten(check_contracting(claim, result, evidence, context))
    )
    system = f"x' = F_{claim.order}" if claim.order else "the switched system"
    statement = (
        f"{for_every_value(claim.model)}Q ≻ 0 and Q·J + Jᵀ·Q{' + dQ/dt' * varies} ⪯ −β·I with "
        f"β = {(claim.beta or Scope({}).constant(result['beta'].value, 'result.beta')).text}, for the Jacobian J of "
        f"{f'F_{claim.order}' if claim.order else 'every mode'} and all {state_region(claim)}."
    )
    if varies:
        return statement + (
            f" So the flow of {system} shortens every curve, in the metric Q(x), at the rate {result['rate']} "
            "for as long as the curve stays in the region."
        )
    if not claim.region.is_convex(states):
        return statement + " The region is not shown to be convex, so nothing is concluded about solutions."
    return statement + (
        f" The region is convex, so any two solutions of {system} that stay in it converge at the rate {result['rate']}"
        + (
            ", and it holds no closed orbit."
            if claim.order
            else ", whatever the schedule; it holds at most one periodic solution."
        )
    )
