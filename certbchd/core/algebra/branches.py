"""Expressions with `if`, `abs`, `min` and `max`, taken apart into expressions without them.

A *surface* is a guard up to a rational factor. Once each surface that is met has a *side*, the sign 1, −1 or 0 of its
value, no branch is left. Nothing else may differentiate a branch or evaluate it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from .. import limits
from .expression import STRICT, Expr, rebuild

Sides = Mapping[Expr, int]
MOST_CASES = 4096


def surface_of(guard: Expr) -> tuple[Expr, int]:
    """(h, s) such that the guard is s·h times a positive rational. Guards that differ by a factor share h."""
    if guard.op != "sum":
        return guard, 1
    lead = guard.data[1]
    return guard * (1 / lead), 1 if lead > 0 else -1


def sign_of(guard: Expr, side_of: Callable[[Expr], int]) -> int:
    if guard.op == "number":
        return (guard.data > 0) - (guard.data < 0)
    surface, orientation = surface_of(guard)
    return orientation * side_of(surface)


def resolve(roots: Sequence[Expr], side_of: Callable[[Expr], int]) -> list[Expr]:
    """The branches that are taken. `side_of` is asked about inner guards first, and about none that is not reached."""
    taken: dict[Expr, Expr] = {}
    stack = [root for root in reversed(roots) if root.has_branches]
    while stack:
        limits.checkpoint()
        node = stack[-1]
        needed = node.args[:1] if node.op == "if" else node.args
        if waiting := [arg for arg in needed if arg.has_branches and arg not in taken]:
            stack += waiting
        elif node.op == "if":
            guard, then, otherwise = node.args
            sign = sign_of(taken.get(guard, guard), side_of)
            chosen = then if sign > 0 or (sign == 0 and node.data != STRICT) else otherwise
            if chosen.has_branches and chosen not in taken:
                stack.append(chosen)
            else:
                taken[stack.pop()] = taken.get(chosen, chosen)
        else:
            taken[stack.pop()] = rebuild(node, [taken.get(arg, arg) for arg in node.args])
    return [taken.get(root, root) for root in roots]


class _Open(Exception):
    """A surface has no side yet."""


def cases(
    roots: Sequence[Expr], possible: Callable[[Expr, Sides], Iterable[int]], given: Sides | None = None
) -> Iterator[tuple[dict[Expr, int], list[Expr]]]:
    """Every way to take the branches, with the sides that lead to it, in the order in which they were met.

    `possible` lists the sides of a surface, given those of the surfaces before it.
    """
    waiting, count = [dict(given or {})], 0

    def side_of(surface: Expr) -> int:
        if surface not in sides:
            raise _Open(surface)
        return sides[surface]

    while waiting:
        sides = waiting.pop()
        try:
            exprs = resolve(roots, side_of)
        except _Open as missing:
            (surface,) = missing.args
            waiting += [sides | {surface: side} for side in possible(surface, sides)][::-1]
            continue
        count += 1
        limits.at_most(count, MOST_CASES, "the number of ways through the branches")
        yield sides, exprs
