"""Enclosures of expressions with branches.

On a box, a branch's value lies in the hull of the enclosures of the sides that may be taken there. So each branch
becomes one more variable of the box, with that hull as its interval, and what is left is free of branches.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..algebra.expression import CORNER, STRICT, WEAK, Expr, rebuild, substitute, topological, variable
from ..algebra.tape import Tape
from .interface import Floats, Intervals, concatenate


class _Layer:
    """Branches that use only the variables before them."""

    def __init__(self, names: Sequence[str], branches: Sequence[Expr], parts: Sequence[Expr]) -> None:
        self.parts = Tape(names, parts)  # guard, then, otherwise, of each in turn
        self.kinds = np.array([node.data for node in branches])
        excesses = [(node.args[0], node.args[1] - node.args[2]) for node in branches]
        self.is_max = np.array([guard is excess for guard, excess in excesses])
        self.is_min = np.array([guard is -excess for guard, excess in excesses])
        self.is_abs = self.is_max & np.array([node.args[1] is -node.args[2] for node in branches])

    def hulls(self, boxes: Intervals, both_sides: bool) -> tuple[Floats, Floats]:
        parts = boxes.arithmetic.evaluate(self.parts, boxes)
        guard, then, otherwise = parts[:, 0::3], parts[:, 1::3], parts[:, 2::3]
        only_then, only_otherwise = guard.positive(), guard.negative()
        if not both_sides:
            only_then = only_then | (np.isin(self.kinds, (WEAK, CORNER)) & guard.nonnegative())
            only_otherwise = only_otherwise | (np.isin(self.kinds, (STRICT, CORNER)) & (-guard).nonnegative())
        a, b = np.array(then.bounds()), np.array(otherwise.bounds())
        lesser, greater = np.minimum(a, b), np.maximum(a, b)  # these keep a NaN
        hull = np.array([np.where(self.is_max, greater[0], lesser[0]), np.where(self.is_min, lesser[1], greater[1])])
        hull[0] = np.where(self.is_abs, np.maximum(hull[0], 0.0), hull[0])
        lower, upper = np.where(only_then, a, np.where(only_otherwise, b, hull))
        return lower, upper


class Hulls:
    """`exprs` has no branches, and is in the variables `names`: the given ones, then one for each outermost branch.

    With `both_sides`, both sides count as taken where a guard is 0. So no other piece is taken even near the box.
    `fixed` gives exact values to some variables.
    """

    def __init__(
        self,
        names: Sequence[str],
        exprs: Sequence[Expr],
        both_sides: bool = False,
        fixed: Mapping[str, Expr] | None = None,
    ) -> None:
        self.both_sides, fixed = both_sides, fixed or {}
        plain: dict[Expr, Expr] = {}
        depth: dict[Expr, int] = {}
        by_depth: dict[int, list[Expr]] = {}
        for node in topological(exprs, lambda node: not node.has_branches):
            depth[node] = max(depth.get(arg, 0) for arg in node.args) + (node.op == "if")
            if node.op == "if":
                plain[node] = variable(f"branch/{len(plain)}")
                by_depth.setdefault(depth[node], []).append(node)
            else:
                plain[node] = rebuild(node, [plain.get(arg, arg) for arg in node.args])

        def without_branches(roots: Sequence[Expr]) -> list[Expr]:
            return substitute([plain.get(root, root) for root in roots], fixed)

        known, self.layers = list(names), []
        for _, branches in sorted(by_depth.items()):
            parts = without_branches([arg for node in branches for arg in node.args])
            self.layers.append(_Layer(known, branches, parts))
            known += [plain[node].data for node in branches]
        self.exprs = without_branches(exprs)
        used = frozenset().union(*(expr.variables for expr in self.exprs)) if self.layers else frozenset()
        self.columns = [index for index, name in enumerate(known) if index < len(names) or name in used]
        self.names = tuple(known[index] for index in self.columns)
        self.branches = {plain[node].data: node for branches in by_depth.values() for node in branches}

    def extended(self, boxes: Intervals) -> Intervals:
        """The boxes in all of `names`."""
        for layer in self.layers:
            boxes = concatenate([boxes, boxes.arithmetic.boxes(*layer.hulls(boxes, self.both_sides))], 1)
        return boxes[:, self.columns] if self.layers else boxes


class Enclosure:
    """A tape for expressions that may have branches. The arguments are those of `Hulls`."""

    def __init__(
        self,
        names: Sequence[str],
        exprs: Sequence[Expr],
        both_sides: bool = False,
        fixed: Mapping[str, Expr] | None = None,
    ) -> None:
        self.hulls = Hulls(names, exprs, both_sides, fixed)
        self.tape = Tape(self.hulls.names, self.hulls.exprs)

    def on(self, boxes: Intervals) -> Intervals:
        """(batch, names) to (batch, exprs)."""
        return boxes.arithmetic.evaluate(self.tape, self.hulls.extended(boxes))
