"""Rule for `invariance`: no solution leaves the region.

Theorem (Nagumo, Bony–Brezis). A closed set is invariant under a field that is Lipschitz near it and lies in its
tangent cone at each boundary point. That holds if the field points inward or along each face of the box, and strictly
inward where an inequality of `where` is an equality. A set that every mode and every reset keeps is kept by any
switching among them. Nothing is asked of a mode on a closed set where an event ends it at once.

With branches, this is asked at each boundary point p of every piece that is taken arbitrarily near p. Near p, each
then points inward at the nearest point of a face, so the distance d beyond that face obeys d′ ≤ L·d and stays 0. The
same holds for means of the pieces, and so for solutions that slide along a step.

Without branches and events, the field may also run along a wall h of `where`. If h is affine in the states, it is like
a face, as a polyhedron's tangent cone is cut out by the walls that hold the point. Otherwise let ∇h point inward on the
edge of h: strictly at each curved wall there, h among them, and weakly at each affine one. Then f + ε·∇h lies in the
tangent cone, and so does f, as the cone is closed. No solution may reach the edge of a strict h, so for that all walls
must be affine. Then h′ ≥ −L·h, by Hoffman's bound on the distance to that edge.

The claim is refuted by a boundary point at which a mode points strictly outward, or a point that a reset takes outside.
"""

from dataclasses import replace
from functools import partial

from ...core.algebra.calculus import derive, derive_pieces, jacobian
from ...core.algebra.continuity import has_steps
from ...core.algebra.expression import Expr, number, substitute, variable
from ...core.algebra.polynomials import FORMS, modulo
from ...core.arithmetic.hulls import Enclosure
from ...core.arithmetic.matrices import Matrix
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.domain import as_sign
from ...core.problem.parser import Comparison, Condition, conditions_of, smooth
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..fields import for_every_value, state_region
from ..points import Point, read_witness
from .goals import Goal, check_goals, domain_goals
from .modes import (
    Mode,
    Reset,
    across,
    as_scheduled,
    modes,
    quiet,
    rates_of,
    read_reset,
    require_acts,
    require_still_scheduled,
    resets,
    scheduled_mode,
    smoothness_goals,
    witness_conditions,
)

_SHARE = "segment/share"  # no problem can have such a name


def walls(claim: Claim) -> list[Comparison]:
    require(
        not has_steps(part.expr for part in claim.region.where),
        "the edge of an invariant region must be continuous: write 'where' with abs, min and max, not if",
    )
    return [*claim.region.faces(len(claim.model.states)), *claim.region.where]


def _wall_conditions(claim: Claim) -> tuple[Condition, ...]:
    return smooth(conditions_of(claim.region.where))


def defined_goals(claim: Claim) -> list[Goal]:
    of_resets = [goal for reset in resets(claim) for goal in domain_goals(reset.G.conditions, reset.region)]
    return [*smoothness_goals(claim, _wall_conditions(claim)), *of_resets]


def inflow(claim: Claim, mode: Mode, wall: Expr, form: str) -> Matrix:
    return [derive_pieces([wall], rates_of(claim, mode, form))]


def _edge(claim: Claim, region: Region, index: int) -> Region:
    """The part of the region on wall `index`."""
    beyond_faces = index - 2 * len(claim.model.states)
    if beyond_faces >= 0:
        return replace(region, where=(*region.where, Comparison(-claim.region.where[beyond_faces].expr)))
    spans = list(region.spans)
    spans[index // 2] = (spans[index // 2][index % 2],) * 2
    return replace(region, spans=tuple(spans))


def goals(claim: Claim) -> list[tuple[Mode, int, Goal]]:
    """(mode, wall, goal). An inequality in the parameters alone is no wall."""
    faces, found, distinct = 2 * len(claim.model.states), [], modes(claim)
    for index, wall in enumerate(walls(claim)):
        for mode in () if wall.expr.variables.isdisjoint(claim.model.states) else distinct:
            boundary = _edge(claim, mode.region, index)
            text = f"that {mode.name} points inward on the edge of {wall.text}"
            goal = Goal(partial(inflow, claim, mode, wall.expr), index >= faces, boundary, text, both_sides=True)
            if index >= faces and _may_run_along(claim, wall):
                goal = replace(goal, instead={"along": partial(_along, claim, wall, goal)})
            found.append((mode, index, goal))
    return found


def _gradient(claim: Claim, wall: Comparison) -> list[Expr]:
    return jacobian([wall.expr], claim.model.states)[0]


def _is_affine(claim: Claim, wall: Comparison) -> bool:
    return all(slope.variables.isdisjoint(claim.model.states) for slope in _gradient(claim, wall))


def _may_run_along(claim: Claim, wall: Comparison) -> bool:
    where = claim.region.where
    if claim.model.has_branches or claim.model.has_events or any(part.expr.has_branches for part in where):
        return False
    return not wall.strict or all(_is_affine(claim, part) for part in where)


def _along(claim: Claim, wall: Comparison, inward: Goal) -> list[Goal]:
    """∇h·f ≥ 0 on the edge of h, and for a curved h that ∇h points inward there."""
    found = [_or_on_edge(replace(inward, strict=False), wall.expr)]
    if _is_affine(claim, wall):
        return found
    normal = dict(zip(claim.model.states, _gradient(claim, wall), strict=True))
    for index, other in enumerate(walls(claim)):
        if not other.expr.variables.isdisjoint(normal):
            corner = _edge(claim, inward.region, index)
            text = f"that the edges of {wall.text} and {other.text} meet at no sharp angle"
            goal = Goal.of(derive([other.expr], normal)[0], not _is_affine(claim, other), corner, text)
            found.append(_or_on_edge(goal, other.expr))
    return found


def _or_on_edge(goal: Goal, h: Expr) -> Goal:
    """For a goal on h = 0, where any expression with the same values will do."""
    reduced = replace(goal, matrix=lambda form: [[modulo(goal.matrix(form)[0][0], h)]], instead={})
    return replace(goal, instead={"reduced": lambda: [reduced]})


def _after(claim: Claim, reset: Reset, expr: Expr) -> Expr:
    return substitute([expr], dict(zip(claim.model.states, reset.G.components, strict=True)))[0]


def reset_goals(claim: Claim) -> list[tuple[Reset, int, Goal]]:
    """G(x) is inside each wall that G can change. So it is where the next wall is known to be defined."""
    return [
        (reset, index, Goal.of(after, wall.strict, reset.region, f"that {reset.name} keeps {wall.text}"))
        for reset in resets(claim)
        for index, wall in enumerate(walls(claim))
        if (after := _after(claim, reset, wall.expr)) is not wall.expr
    ]


def check_invariant(claim: Claim, evidence: Node, context: Context) -> None:
    wanted = [*defined_goals(claim), *(goal for _, _, goal in [*reset_goals(claim), *goals(claim)])]
    check_goals(wanted, evidence["covers"], context)


def require_exit(claim: Claim, mode: Mode, index: int, form: str, point: Point, beyond: Point) -> None:
    """Wall `index` is met between a point of the region and `beyond`, and the field points outward all the way."""
    arithmetic, wall, size = point.arithmetic, walls(claim)[index], len(claim.model.states)
    conditions = witness_conditions(mode) + _wall_conditions(claim)
    require(mode.is_scheduled, "the mode is not shown to occur")
    point.require_in(mode.domain, conditions)
    require_still_scheduled(claim, mode, point)
    require(beyond.is_above_zero(-wall.expr, strict=False), "the witness is not shown to reach the boundary")
    positive = [-inflow(claim, mode, wall.expr, form)[0][0], *quiet(mode)]
    is_point = list(point.values) == list(beyond.values)
    if is_point and not any(expr.has_branches for expr in [*positive, *(c.expr for c in conditions)]):
        is_outward = all(point.is_above_zero(expr, strict=True) for expr in positive)
        require(is_outward, "the field is not shown to point outward at the witness")
        return
    require(list(point.values[size:]) == list(beyond.values[size:]), "the parameters differ along the segment")
    along = {
        name: number(start) + variable(_SHARE) * (end - start)
        for name, start, end in zip(point.names, point.values, beyond.values, strict=True)
    }

    def are_positive(exprs: list[Expr]) -> bool:
        lower, upper = point.swept.outer(arithmetic)
        segment = arithmetic.boxes([[0.0, *lower]], [[1.0, *upper]])
        return Enclosure([_SHARE, *point.swept.names], exprs, True, along).on(segment).positive().all()

    varying = [as_sign(condition)[0] for condition in conditions if condition.expr.variables]
    require(are_positive(varying), "the field may be undefined beside the witness")
    others = [] if is_point else [other.expr for position, other in enumerate(walls(claim)) if position != index]
    require(
        are_positive([*positive, *others]),
        "the field is not shown to point outward, within the region, beside the witness",
    )


def require_thrown_out(claim: Claim, reset: Reset, index: int, point: Point) -> None:
    """The reset takes the point beyond wall `index`."""
    wall = walls(claim)[index]
    point.require_defined(replace(c, expr=_after(claim, reset, c.expr)) for c in wall.conditions)
    is_outside = point.is_above_zero(-_after(claim, reset, wall.expr), strict=not wall.strict)
    require(is_outside, f"{reset.name} is not shown to take the witness outside")


def _check_refuted(claim: Claim, witness: Node, evidence: Node, context: Context) -> str:
    mode = scheduled_mode(claim, evidence["phase"].integer(0, 0 if claim.order else len(claim.model.modes) - 1))
    index = evidence["wall"].integer(0, len(walls(claim)) - 1)
    head, wall = f"The region {claim.region} is not invariant", walls(claim)[index].text
    if "reset" in evidence.value:
        reset = read_reset(mode, evidence["reset"])
        point = read_witness(claim, witness, reset.region.names, context.arithmetic)
        require_acts(claim, mode, reset, point)
        require_thrown_out(claim, reset, index, point)
        return f"{head}: {reset.name} takes {witness} to a point where {wall} is false."
    point, beyond = (
        read_witness(claim, node, mode.domain.names, context.arithmetic) for node in (witness, evidence["beyond"])
    )
    require_exit(claim, mode, index, evidence["form"].choice(FORMS), point, beyond)
    place = "at" if list(point.values) == list(beyond.values) else f"between {evidence['beyond']} and"
    return (
        f"{head}: {mode.name} points out through the edge of {wall} {place} {witness}"
        f"{', where no event fires' * claim.model.has_events}."
    )


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    if verdict == "refuted":
        return _check_refuted(claim, result.only("witness")["witness"], evidence, context) + as_scheduled(claim.model)
    result.only()
    check_invariant(claim, evidence, context)
    system = f"x' = F_{claim.order}" if claim.order else "the switched system, under any switching among its modes,"
    if scope := across(claim.model):
        system = f"the switched system, {scope},"
    return f"{for_every_value(claim.model)}No solution of {system} leaves the region {state_region(claim)}."
