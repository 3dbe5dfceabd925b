"""Rule for `invariance`: no solution leaves the region.

Theorem (Nagumo, Bony–Brezis). A closed set is invariant under a field that is Lipschitz near it and lies in its
tangent cone at each boundary point. That holds if the field points inward or along each face of the box, and strictly
inward where an inequality of `where` is an equality. A set that every mode keeps is kept by any switching among them.

A boundary point of the region at which a field points strictly outward refutes the claim.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.algebra.calculus import derive
from ...core.algebra.expression import Expr, number, substitute, variable
from ...core.algebra.polynomials import FORMS
from ...core.algebra.tape import Tape
from ...core.arithmetic.matrices import Matrix
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain
from ...core.problem.parser import Comparison, Condition, conditions_of, smooth
from ...core.workers import Context
from ..evidence import Node
from ..fields import field_name, field_of, for_every_value, phases, smoothness, state_region
from ..points import Point
from .goals import Goal, check_goals, domain_goals


def walls(claim: Claim) -> list[Comparison]:
    return [*claim.region.faces(len(claim.model.states)), *claim.region.where]


def conditions(claim: Claim) -> tuple[Condition, ...]:
    return smoothness(claim.model) + smooth(conditions_of(claim.region.where))


def inflow(claim: Claim, phase: int, wall: Expr, form: str) -> Matrix:
    return [derive([wall], dict(zip(claim.model.states, field_of(claim, phase, form).components, strict=True)))]


def goals(claim: Claim) -> list[tuple[int, int, Goal]]:
    """(phase, wall, goal). An inequality in the parameters alone is no wall."""
    region, faces, found = claim.region, 2 * len(claim.model.states), []
    for index, wall in enumerate(walls(claim)):
        if index < faces:
            spans = list(region.spans)
            spans[index // 2] = (spans[index // 2][index % 2],) * 2
            boundary = replace(region, spans=tuple(spans))
        elif wall.expr.variables.isdisjoint(claim.model.states):
            continue
        else:
            boundary = replace(region, where=(*region.where, Comparison(-wall.expr)))
        for phase in phases(claim):
            text = f"that {field_name(claim, phase)} points inward on the edge of {wall.text}"
            found.append((phase, index, Goal(partial(inflow, claim, phase, wall.expr), index >= faces, boundary, text)))
    return found


def check_invariant(claim: Claim, evidence: Node, context: Context) -> None:
    wanted = [*domain_goals(conditions(claim), claim.region), *(goal for _, _, goal in goals(claim))]
    check_goals(wanted, evidence["covers"], context)


def require_exit(claim: Claim, phase: int, index: int, form: str, point: Point, beyond: Point) -> None:
    """Wall `index` is met between a point of the region and `beyond`, and the field points outward all the way."""
    arithmetic, wall, size = point.arithmetic, walls(claim)[index], len(claim.model.states)
    point.require_in(claim.region, conditions(claim))
    require(beyond.is_above_zero(-wall.expr, strict=False), "the witness is not shown to reach the boundary")
    outflow = -inflow(claim, phase, wall.expr, form)[0][0]
    if list(point.values) == list(beyond.values):
        require(point.is_above_zero(outflow, strict=True), "the field is not shown to point outward at the witness")
        return
    require(list(point.values[size:]) == list(beyond.values[size:]), "the parameters differ along the segment")
    along = {
        name: number(start) + variable("t") * (end - start)
        for name, start, end in zip(point.names, point.values, beyond.values, strict=True)
    }
    others = [other.expr for position, other in enumerate(walls(claim)) if position != index]
    segment = arithmetic.boxes([[0.0]], [[1.0]])
    needed = [replace(c, expr=substitute([c.expr], along)[0]) for c in conditions(claim)]
    require(Domain(["t"], needed).holds(segment)[0], "the field may be undefined beside the witness")
    values = arithmetic.evaluate(Tape(["t"], substitute([outflow, *others], along)), segment)
    require(np.all(values.positive()), "the field is not shown to point outward, within the region, beside the witness")


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    if verdict == "proved":
        result.only()
        check_invariant(claim, evidence, context)
        system = f"x' = F_{claim.order}" if claim.order else "the switched system, under any switching among its modes,"
        return f"{for_every_value(claim.model)}No solution of {system} leaves the region {state_region(claim)}."
    phase = evidence["phase"].integer(0, 0 if claim.order else len(claim.model.modes) - 1)
    index = evidence["wall"].integer(0, len(walls(claim)) - 1)
    point, beyond = (
        Point.read(node, claim.region.names, context.arithmetic)
        for node in (result.only("witness")["witness"], evidence["beyond"])
    )
    require_exit(claim, phase, index, evidence["form"].choice(FORMS), point, beyond)
    place = "at" if list(point.values) == list(beyond.values) else f"between {evidence['beyond']} and"
    return (
        f"The region {claim.region} is not invariant: {field_name(claim, phase)} points out through the edge of "
        f"{walls(claim)[index].text} {place} {result['witness']}."
    )
