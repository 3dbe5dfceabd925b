"""Refutations of `contraction`: a direction in which the claim's Q fails, or witnesses against every constant Q.

No constant Q exists if Σ (J_i v_i v_iᵀ + v_i v_iᵀ J_iᵀ) ⪰ 0 for points of the region and vectors not all 0, as its
inner product with Q would be Σ v_iᵀ L_i v_i < 0. Nor does one if some J is not Hurwitz, which follows (Chetaev) from
a symmetric H with H·J + Jᵀ·H ≻ 0 and a v with vᵀ·H·v > 0.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq

from ...core.algebra.calculus import flatten
from ...core.algebra.expression import ZERO, Expr, number
from ...core.algebra.polynomials import FORMS
from ...core.arithmetic.matrices import Matrix, product, transpose
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.workers import Context
from ..evidence import Node
from ..fields import field_name
from ..points import Point
from .lmi import (
    combination,
    conditions,
    is_semidefinite_at,
    plus_transpose,
    rational_matrix,
    slopes,
    surplus,
)

Witness = tuple[Point, int, list[fmpq]]  # a point, a phase and a direction


def _quadratic_form(matrix: Matrix, vector: Sequence[fmpq]) -> Expr:
    row = [[number(entry) for entry in vector]]
    return product(row, product(matrix, transpose(row)))[0][0]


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
    return is_semidefinite_at(plus_transpose(product(transpose(images), directions)), witnesses[0][0], strict=False)


def is_unstable(claim: Claim, witness: Witness, chetaev: Matrix, form: str) -> bool:
    growth = plus_transpose(product(chetaev, _jacobian_at(claim, witness, form)))
    return (
        chetaev == transpose(chetaev)
        and _quadratic_form(chetaev, witness[2]).data > 0
        and is_semidefinite_at(growth, witness[0], strict=True)
    )


def _read_witness(claim: Claim, node: Node, context: Context) -> Witness:
    node.only("point", "direction", *(() if claim.order else ("phase",)))
    point = Point.read(node["point"], claim.region.names, context.arithmetic)
    point.require_in(claim.region, conditions(claim))
    direction = [item.rational() for item in node["direction"].named(claim.model.states)]
    node.expect(any(direction), "a direction that is not 0")
    numbers = [str(phase + 1) for phase in range(len(claim.model.modes))]
    return point, 0 if claim.order else int(node["phase"].choice(numbers)) - 1, direction


def check_refuted(claim: Claim, result: Node, evidence: Node, context: Context) -> str:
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
        chetaev = rational_matrix(evidence["chetaev"], size)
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
