"""Where expressions with branches are continuous.

A branch is a *corner* if its sides agree where its guard is 0, and otherwise a *step*. Suppose that each piece is
smooth wherever it is taken, and on the edge of that. Then the expression is Lipschitz on a convex set on which the
guard of no step is 0, and along any segment its derivative is almost everywhere that of a piece that is taken.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce

from ..errors import LimitError
from .branches import cases
from .expression import CORNER, ONE, Expr, branch, rebuild, substitute, topological
from .polynomials import Ring, is_zero


def _nodes_with_branches(exprs: Iterable[Expr]) -> list[Expr]:
    return topological(exprs, lambda node: not node.has_branches)


def branches_in(exprs: Iterable[Expr]) -> list[Expr]:
    """Inner ones first."""
    return [node for node in _nodes_with_branches(exprs) if node.op == "if"]


def has_steps(exprs: Iterable[Expr]) -> bool:
    return any(node.data != CORNER for node in branches_in(exprs))


def least(exprs: Iterable[Expr]) -> Expr:
    return reduce(lambda a, b: branch(CORNER, b - a, a, b), exprs)


def with_corners(exprs: Sequence[Expr]) -> list[Expr]:
    """The same functions, with each `if` marked as a corner whose sides are shown to agree where both are defined."""
    new: dict[Expr, Expr] = {}
    for node in _nodes_with_branches(exprs):
        args = [new.get(arg, arg) for arg in node.args]
        is_corner = node.op == "if" and node.data != CORNER and _vanishes(args[1] - args[2], where=args[0])
        new[node] = branch(CORNER, *args) if is_corner else rebuild(node, args)
    return [new.get(expr, expr) for expr in exprs]


def _vanishes(difference: Expr, where: Expr) -> bool:
    """True only if the difference is 0 wherever `where` is. There some piece of `where` is 0."""
    try:
        return all(_vanishes_on(difference, piece) for _, (piece,) in cases([where], lambda *_: (1, 0, -1)))
    except LimitError:
        return False


def _vanishes_on(difference: Expr, surface: Expr) -> bool:
    if surface.op == "number":
        return surface.data != 0 or is_zero(difference)
    terms = zip(surface.args, surface.data[1:], strict=True) if surface.op == "sum" else [(surface, 1)]
    for term, weight in terms:
        solved = term - surface / weight  # the term's value on the surface
        if term.op == "variable" and term.data not in solved.variables:
            return is_zero(substitute([difference], {term.data: solved})[0])
    ring = Ring([difference, surface])
    divisor = ring.polynomial(surface)
    return bool(divisor) and not ring.polynomial(difference) % divisor


def clearance(exprs: Sequence[Expr], names: Collection[str]) -> Expr:
    """Positive where no step is reached whose guard uses one of `names` and is 0. It is ONE if there is none."""
    found: dict[Expr, Expr] = {}

    def least_of(parts: Iterable[Expr]) -> Expr:
        return least([part for part in dict.fromkeys(parts) if part is not ONE] or [ONE])

    for node in _nodes_with_branches(exprs):
        inner = [found.get(arg, ONE) for arg in node.args]
        if node.op == "if":
            guard = node.args[0]
            is_step = node.data != CORNER and not guard.variables.isdisjoint(names)
            # Either side of a corner may be the one that is taken next to it, so both count.
            sides = inner[1:] if node.data == CORNER else [branch(node.data, guard, inner[1], inner[2])]
            inner = [inner[0], guard**2 if is_step else ONE, *sides]
        found[node] = least_of(inner)
    return least_of(found.get(expr, ONE) for expr in exprs)
