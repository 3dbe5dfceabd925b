"""Refutations of `contraction`: a direction in which the claim's Q fails, or witnesses against every constant Q.

No constant Q exists if Σ (J_i v_i v_iᵀ + v_i v_iᵀ J_iᵀ) ⪰ 0 for points of the region and vectors not all 0, as its
inner product with Q would be Σ v_iᵀ L_i v_i < 0. Nor does one if some J is not Hurwitz, which follows (Chetaev) from
a symmetric H with H·J + Jᵀ·H ≻ 0 and a v with vᵀ·H·v > 0.

A reset expands in the norm of every constant Q if DGᵀ·H·DG ⪰ ρ·H for some ρ > 1, and vᵀ·H·v > 0: the powers of DG
then multiply vᵀ·H·v by ρ each time, so they are unbounded.

A witness lies off the surfaces of all branches, so that the derivative there is a true one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq

from ...core.algebra.calculus import flatten
from ...core.algebra.expression import ZERO, Expr, number, substitute
from ...core.algebra.polynomials import FORMS
from ...core.arithmetic.matrices import Matrix, product, transpose
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.parser import smooth
from ...core.workers import Context
from ..evidence import Node
from ..points import Point, read_witness
from .lmi import (
    acting_resets,
    combination,
    is_semidefinite_at,
    metric_conditions,
    plus_transpose,
    rational_matrix,
    shrinkage,
    slopes,
    surplus,
)
from .modes import (
    Mode,
    Reset,
    quiet,
    read_reset,
    require_acts,
    require_still_scheduled,
    scheduled_mode,
    witness_conditions,
)

Witness = tuple[Point, Mode, list[fmpq]]  # a point, a mode and a direction


def _quadratic_form(matrix: Matrix, vector: Sequence[fmpq]) -> Expr:
    row = [[number(entry) for entry in vector]]
    return product(row, product(matrix, transpose(row)))[0][0]


def fails_at(claim: Claim, witness: Witness, form: str) -> bool:
    """Whether the claim's own Q fails in this direction: it is not positive, or the LMI does not hold."""
    assert claim.Q
    point, mode, direction = witness
    metric = [[entry.expr for entry in row] for row in claim.Q]
    floor = combination(ZERO, metric, claim.beta.expr if claim.beta else ZERO)
    margin = _quadratic_form(surplus(claim, metric, floor, mode, form), direction)
    return point.is_above_zero(-margin, strict=bool(claim.beta)) or point.is_above_zero(
        -_quadratic_form(metric, direction), strict=False
    )


def _jacobian_at(claim: Claim, witness: Witness, form: str) -> list[list[Expr]]:
    return [witness[0].exactly(witness[0].pieces(row)) for row in slopes(claim, witness[1], form)]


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


def require_regular(claim: Claim, mode: Mode, point: Point) -> None:
    """The mode acts at this point of the region, and is smooth near it."""
    point.require_in(mode.domain, witness_conditions(mode) + metric_conditions(claim))
    point.pieces(mode.rates.exprs, clear=True)
    acts = mode.is_scheduled and all(point.is_above_zero(expr, strict=True) for expr in quiet(mode))
    require(acts, "an event may fire at the witness")
    require_still_scheduled(claim, mode, point)


def require_regular_reset(claim: Claim, mode: Mode, reset: Reset, point: Point) -> None:
    require_acts(claim, mode, reset, point)
    require(reset in acting_resets(claim), "the time of the event depends on the states")
    image = dict(zip(claim.model.states, reset.G.components, strict=True))
    at_image = [replace(c, expr=substitute([c.expr], image)[0]) for c in metric_conditions(claim)]
    point.require_defined([*smooth(reset.G.conditions), *metric_conditions(claim), *at_image])
    point.pieces(reset.G.exprs, clear=True)


def expands(claim: Claim, reset: Reset, point: Point, v: Sequence[fmpq]) -> bool:
    """In the norm of the claim's own Q."""
    assert claim.Q
    Q = [[entry.expr for entry in row] for row in claim.Q]
    return point.is_above_zero(-_quadratic_form(shrinkage(claim, Q, reset), v), strict=True)


def always_expands(claim: Claim, reset: Reset, point: Point, v: Sequence[fmpq], H: Matrix, rho: fmpq) -> bool:
    # DGᵀ·H·DG − ρ·H = (1 − ρ)·H − (H − DGᵀ·H·DG)
    rows = zip(H, shrinkage(claim, H, reset), strict=True)
    excess = [point.exactly(point.pieces([h * (1 - rho) - s for h, s in zip(*row, strict=True)])) for row in rows]
    return rho > 1 and transpose(H) == H and _quadratic_form(H, v).data > 0 and is_semidefinite_at(excess, point, False)


def _read_mode(claim: Claim, node: Node) -> Mode:
    node.only("point", "direction", *(() if claim.order else ("phase",)))
    numbers = [str(phase + 1) for phase in range(len(claim.model.modes))]
    return scheduled_mode(claim, 0 if claim.order else int(node["phase"].choice(numbers)) - 1)


def _read_direction(claim: Claim, node: Node) -> list[fmpq]:
    direction = [item.rational() for item in node["direction"].named(claim.model.states)]
    node.expect(any(direction), "a direction that is not 0")
    return direction


def _read_witness(claim: Claim, node: Node, context: Context) -> Witness:
    mode = _read_mode(claim, node)
    point = read_witness(claim, node["point"], mode.domain.names, context.arithmetic)
    require_regular(claim, mode, point)
    return point, mode, _read_direction(claim, node)


def _check_expanding(claim: Claim, node: Node, evidence: Node, context: Context) -> str:
    mode, v = _read_mode(claim, node), _read_direction(claim, node)
    reset = read_reset(mode, evidence["reset"])
    point = read_witness(claim, node["point"], reset.region.names, context.arithmetic)
    require_regular_reset(claim, mode, reset, point)
    caveat = "Solutions may still converge over whole periods."
    if claim.Q:
        require(expands(claim, reset, point, v), f"{reset.name} is not shown to expand")
        return (
            f"On the region {claim.region}, {reset.name} expands in the norm of the given Q: "
            f"at {node['point']}, in the direction {node['direction']}. {caveat}"
        )
    require(claim.degree == 0, "witnesses against a constant Q say nothing about a polynomial one")
    H, rho = rational_matrix(evidence["chetaev"], len(v)), evidence["growth"].rational()
    require(always_expands(claim, reset, point, v, H, rho), f"{reset.name} is not shown to expand in every norm")
    return (
        f"On the region {claim.region}, {reset.name} expands in the norm of every constant Q ≻ 0: "
        f"its Jacobian at {node['point']} has an eigenvalue outside the unit circle. {caveat}"
    )


def check_refuted(claim: Claim, result: Node, evidence: Node, context: Context) -> str:
    nodes, form = result.only("witnesses")["witnesses"].items(), evidence["form"].choice(FORMS)
    require(nodes, "there is no witness")
    if "reset" in evidence.value:
        return _check_expanding(claim, result["witnesses"].items(1)[0], evidence, context)
    witnesses, size = [_read_witness(claim, node, context) for node in nodes], len(claim.model.states)
    first = f"{witnesses[0][1].name} at {nodes[0]['point']}"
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
        len({tuple(map(str, point.values[size : len(claim.model.names)])) for point, _, _ in witnesses}) == 1,
        "the witnesses' parameters differ",
    )
    require(is_dual_witness(claim, witnesses, form), "the dual witness is not shown to be positive semidefinite")
    fields = f"F_{claim.order}" if claim.order else "the modes"
    return f"{head}: the Jacobians of {fields} at the witnesses give Σ (J·v·vᵀ + v·vᵀ·Jᵀ) ⪰ 0."
