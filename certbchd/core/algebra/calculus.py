"""Derivatives of expressions. They hold wherever the expression as typed is smooth."""

from collections.abc import Callable, Mapping, Sequence

from .. import limits
from .expression import ONE, ZERO, Expr, apply, branch, inverse, linear, require_no_branches, topological

_OUTER: dict[str, Callable[[Expr, Expr], Expr]] = {
    "power": lambda node, u: node.data * u ** (node.data - 1),
    "real_power": lambda node, u: node * node.data / u,
    "inverse": lambda node, u: -(node**2),
    "exp": lambda node, u: node,
    "log": lambda node, u: inverse(u),
    "sqrt": lambda node, u: inverse(node) / 2,
    "sin": lambda node, u: apply("cos", u),
    "cos": lambda node, u: -apply("sin", u),
    "tan": lambda node, u: 1 + node**2,
    "sinh": lambda node, u: apply("cosh", u),
    "cosh": lambda node, u: apply("sinh", u),
    "tanh": lambda node, u: 1 - node**2,
    "atan": lambda node, u: inverse(1 + u**2),
}


def outer_derivative(node: Expr) -> Expr:
    """φ'(u), for a node φ(u)."""
    return _OUTER[node.op](node, node.args[0])


def derive(roots: Sequence[Expr], rates: Mapping[str, Expr]) -> list[Expr]:
    """The derivative of each root when the variables move at `rates`, and all others rest."""
    require_no_branches(roots)
    return derive_pieces(roots, rates)


def derive_pieces(roots: Sequence[Expr], rates: Mapping[str, Expr]) -> list[Expr]:
    """The derivative of the branch that is taken, which is blind to a step. At a corner, either side's counts."""
    rate: dict[Expr, Expr] = {}
    for node in topological(roots, lambda node: node.variables.isdisjoint(rates)):
        limits.checkpoint()
        inner = [rate.get(arg, ZERO) for arg in node.args]
        if node.op == "variable":
            rate[node] = rates[node.data]
        elif node.op == "sum":
            rate[node] = linear(zip(node.data[1:], inner, strict=True))
        elif node.op == "product":
            rate[node] = inner[0] * node.args[1] + node.args[0] * inner[1]
        elif node.op == "if":
            rate[node] = branch(node.data, node.args[0], inner[1], inner[2])
        else:
            rate[node] = outer_derivative(node) * inner[0]
    return [rate.get(root, ZERO) for root in roots]


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """Rows are roots, columns are names."""
    require_no_branches(roots)
    return jacobian_of_pieces(roots, names)


def jacobian_of_pieces(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    columns = [derive_pieces(roots, {name: ONE}) for name in names]
    return [[column[row] for column in columns] for row in range(len(roots))]


def flatten(matrix: Sequence[Sequence[Expr]]) -> list[Expr]:
    return [entry for row in matrix for entry in row]
