"""Expressions as SymPy objects and as text. No text ever goes into SymPy's parser."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from flint import fmpq

from ..core import limits
from ..core.algebra.expression import CORNER, STRICT, Expr, topological
from ..core.numbers import write_number


def _require_writable(exprs: Sequence[Expr], named: Collection[Expr]) -> None:
    """A graph with shared nodes can be exponentially larger once it is written as a tree."""
    sizes: dict[Expr, tuple[int, int]] = {}
    for node in topological(exprs, named.__contains__):
        inner = [sizes.get(arg, (1, 0)) for arg in node.args]
        sizes[node] = 1 + sum(size for size, _ in inner), 1 + max((depth for _, depth in inner), default=0)
        limits.at_most(sizes[node][0], limits.EXPRESSION_LENGTH, "written out, an expression's size")
        limits.at_most(sizes[node][1], limits.NESTING, "written out, an expression's nesting")


def _corner(node: Expr) -> str | None:
    """Which of abs, min and max a branch is, if any."""
    guard, then, otherwise = node.args
    if node.data == CORNER and guard is then - otherwise:
        return "abs" if otherwise is -then else "max"
    return "min" if node.data == CORNER and guard is otherwise - then else None


def to_sympy(exprs: Sequence[Expr], given: Mapping[Expr, Any] | None = None) -> list[Any]:
    """`given` has the SymPy objects that stand for some subexpressions."""
    import sympy

    def rational(value: fmpq) -> Any:
        return sympy.Rational(int(value.p), int(value.q))

    known = dict(given or {})
    _require_writable(exprs, known)
    for node in topological(exprs, known.__contains__):
        args = [known[arg] for arg in node.args]
        match node.op:
            case "number":
                known[node] = rational(node.data)
            case "variable":
                known[node] = sympy.Symbol(node.data)
            case "pi":
                known[node] = sympy.pi
            case "sum":
                known[node] = sympy.Add(*(rational(c) * arg for c, arg in zip(node.data, [1, *args], strict=True)))
            case "product":
                known[node] = args[0] * args[1]
            case "power" | "real_power":
                known[node] = args[0] ** rational(fmpq(node.data))
            case "inverse":
                known[node] = 1 / args[0]
            case "if" if corner := _corner(node):
                operands = args[1:2] if corner == "abs" else args[1:]
                known[node] = getattr(sympy, corner.title())(*operands, evaluate=False)
            case "if":
                condition = args[0] > 0 if node.data == STRICT else args[0] >= 0
                known[node] = sympy.Piecewise((args[1], condition), (args[2], True))
            case _:
                known[node] = getattr(sympy, node.op)(args[0])
    return [known[expr] for expr in exprs]


def sum_text(terms: Sequence[tuple[fmpq, str]]) -> str:
    """Σ coefficient·factor, where a factor may be empty."""
    parts = [
        ("- " if c < 0 else "+ ") + "*".join(filter(None, [write_number(abs(c)) * (abs(c) != 1 or not factor), factor]))
        for c, factor in terms
        if c
    ]
    text = " ".join(parts) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def to_text(expr: Expr, names: dict[Expr, str]) -> str:
    """In the syntax of problem files, with `names` for some subexpressions."""
    known = {node: name for node, name in names.items() if node is not expr}
    _require_writable([expr], known)

    def factor(node: Expr) -> str:
        return (
            known[node]
            if node in names or node.op not in ("sum", "product", "power", "real_power", "inverse", "number")
            else f"({known[node]})"
        )

    for node in topological([expr], known.__contains__):
        match node.op:
            case "number":
                known[node] = write_number(node.data)
            case "variable" | "pi":
                known[node] = node.data or "pi"
            case "sum":
                known[node] = sum_text(list(zip(node.data, ["", *(known[arg] for arg in node.args)], strict=True)))
            case "product":
                known[node] = "*".join(map(factor, node.args))
            case "power" | "real_power":
                known[node] = f"{factor(node.args[0])}^" + (str(node.data) if node.op == "power" else f"({node.data})")
            case "inverse":
                known[node] = f"1/{factor(node.args[0])}"
            case "if":
                guard, then, otherwise = (known[arg] for arg in node.args)
                if corner := _corner(node):
                    known[node] = f"abs({then})" if corner == "abs" else f"{corner}({then}, {otherwise})"
                else:
                    known[node] = f"if({guard} {'>' if node.data == STRICT else '>='} 0, {then}, {otherwise})"
            case _:
                known[node] = f"{node.op}({known[node.args[0]]})"
    return known[expr]
