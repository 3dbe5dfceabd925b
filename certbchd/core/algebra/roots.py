"""Roots of rationals, made exact. The constructors leave them alone, as the number of goals depends on what they do."""

from collections.abc import Sequence

from flint import fmpq

from .expression import Expr, number, power, real_power, rebuild, topological
from .polynomials import expanded, is_zero


def with_exact_roots(exprs: Sequence[Expr]) -> list[Expr]:
    """8^(1/3) becomes 2, and sqrt(2)^2 too."""
    new: dict[Expr, Expr] = {}
    for node in topological(exprs):
        new[node] = _exact(rebuild(node, [new[arg] for arg in node.args])) if node.args else node
    return [new[expr] for expr in exprs]


def vanishes(expr: Expr) -> bool:
    """True only if it is 0 wherever it is defined. Multiplying out may bring roots together."""
    (expr,) = with_exact_roots([expr])
    return is_zero(expr) or is_zero(with_exact_roots(expanded([expr]))[0])


def _exact(node: Expr) -> Expr:
    root, times = (node.args[0], node.data) if node.op == "power" else (node, 1)
    if root.op not in ("sqrt", "real_power") or root.args[0].op != "number" or root.args[0].data <= 0:
        return node
    base, exponent = root.args[0].data, times * (fmpq(1, 2) if root.op == "sqrt" else root.data)
    if exponent.q <= base.height_bits():  # or else the root lies strictly between two whole numbers
        degree = int(exponent.q)
        candidate = fmpq(base.p.root(degree), base.q.root(degree))
        if candidate**degree == base:
            return power(number(candidate), int(exponent.p))
    whole = int(exponent.floor())
    return power(number(base), whole) * real_power(number(base), exponent - whole) if exponent.q > 1 else node
