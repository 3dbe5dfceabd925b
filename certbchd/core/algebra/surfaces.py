"""Splitting expressions with branches along one surface h at a time, into the cases h > 0, h < 0 and h = 0."""

from collections.abc import Sequence
from typing import NamedTuple

from .branches import sign_of, surface_of
from .expression import CORNER, STRICT, Expr, rebuild, topological


class Case(NamedTuple):
    """`exprs` stand for the original ones where h has this sign, and if `is_closed` also where h = 0."""

    side: int
    is_closed: bool
    exprs: list[Expr]


def surfaces(exprs: Sequence[Expr], corners_only: bool = False) -> list[Expr]:
    """Those of the guards without branches that are always reached, and so are defined wherever `exprs` are."""
    found, seen, stack = [], set(), list(exprs)
    while stack:
        node = stack.pop()
        if node.has_branches and node not in seen:
            seen.add(node)
            stack += node.args[:1] if node.op == "if" else node.args
            if node.op == "if" and not node.args[0].has_branches and (node.data == CORNER or not corners_only):
                found.append(surface_of(node.args[0])[0])
    return list(dict.fromkeys(found))


def _taken(exprs: Sequence[Expr], h: Expr, at_corners: int, at_steps: int | None) -> list[Expr]:
    """With the corners on h taken as for one sign of h, and its steps as for another, or left as they are."""
    new: dict[Expr, Expr] = {}
    for node in topological(exprs, lambda node: not node.has_branches):
        args = [new.get(arg, arg) for arg in node.args]
        side = at_corners if node.data == CORNER else at_steps
        if node.op == "if" and side is not None and surface_of(node.args[0])[0] is h:
            sign = sign_of(node.args[0], {h: side}.__getitem__)
            new[node] = args[1] if sign > 0 or (sign == 0 and node.data != STRICT) else args[2]
        else:
            new[node] = rebuild(node, args)
    return [new.get(expr, expr) for expr in exprs]


def split(exprs: Sequence[Expr], h: Expr, corners_only: bool = False) -> list[Case]:
    """Cases that cover all points. On h itself a corner may be taken as on either side."""
    if corners_only:
        return [Case(side, True, _taken(exprs, h, side, None)) for side in (1, -1)]
    beside = {side: _taken(exprs, h, side, side) for side in (1, -1)}
    found = [Case(side, _taken(exprs, h, side, 0) == beside[side], beside[side]) for side in (1, -1)]
    return found if any(case.is_closed for case in found) else [*found, Case(0, True, _taken(exprs, h, 1, 0))]


def sign_beside(expr: Expr, h: Expr, side: int) -> int:
    """The sign of a rational multiple of a power of h, where h has the sign `side`. For any other expression, 0."""
    core, sign = surface_of(expr)
    if core is h:
        return sign * side
    if core.op == "power" and surface_of(core.args[0])[0] is h:
        return sign * (surface_of(core.args[0])[1] * side) ** core.data
    return 0
