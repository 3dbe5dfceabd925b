"""How far rounding may move the value of an expression, so that noise is not taken for a signal."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.algebra.calculus import outer_derivative
from ...core.algebra.expression import Expr, linear, topological, variable
from ...core.arithmetic import Floats
from ..floats import compiled

NOISE = 8 * float(np.finfo(float).eps)


def noise_of(names: Sequence[str], exprs: Sequence[Expr]) -> Callable[[Any], Floats]:
    """A running error bound at one point, to first order, and 0 where there is none. There must be no branches."""
    parts: dict[Expr, Expr] = {}
    bounds: dict[Expr, Expr] = {}

    def size(part: Expr) -> Expr:
        return parts.setdefault(part, variable(f"size/{len(parts)}"))

    for node in topological(exprs):
        inner = [bounds[arg] for arg in node.args]
        if node.op == "sum":
            bounds[node] = linear(zip(map(abs, node.data[1:]), inner, strict=True)) + abs(node.data[0])
        elif node.op == "product":
            bounds[node] = inner[0] * size(node.args[1]) + size(node.args[0]) * inner[1]
        else:
            bounds[node] = size(node) + (size(outer_derivative(node)) * inner[0] if inner else 0)
    values = compiled(names, list(parts))
    combined = compiled([name.data for name in parts.values()], [bounds[expr] for expr in exprs])

    def noise(place: Any) -> Floats:
        found = NOISE * np.array(combined([abs(value) for value in values(place)]), float)
        return np.where(found < np.inf, found, 0.0)

    return noise
