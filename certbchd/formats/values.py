"""Python and SymPy values as the tables of a problem file, in which every number is a string."""

import numbers
import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from ..core import limits
from ..core.algebra.expression import FUNCTIONS
from ..core.errors import InputError
from ..core.numbers import write_number
from ..core.problem.reading import at, identifier, shown


def plain(value: Any, place: str, depth: int = 0) -> Any:
    limits.at_most(depth, limits.NESTING, f"{place[:60]}: the nesting")
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        keys = [_key(key, place) for key in value]
        if len(set(keys)) < len(keys):
            raise InputError(f"{place}: a name occurs twice, as a string and as a symbol")
        return {
            key: plain(item, f"{place}.{key}".lstrip("."), depth + 1)
            for key, item in zip(keys, value.values(), strict=True)
        }
    if isinstance(value, (list, tuple, range)):
        return [plain(item, place, depth + 1) for item in value]
    if type(value) is int and abs(value) < 2**64:
        return str(value)
    if (parts := _parts(value, place)) is not None:
        return plain(parts, place, depth + 1)
    with at(place):
        return _sympy_text(value, 0) if _is_sympy(value) else _number_text(value)


def _parts(value: Any, place: str) -> Any:
    """What an array, a matrix, an interval or a conjunction holds."""
    if isinstance(value, np.ndarray):  # not tolist(), which would widen a float32 and so change its shortest form
        return list(np.asarray(value)) if value.ndim else value[()]
    if getattr(value, "is_Matrix", False) and hasattr(value, "tolist"):
        is_vector = 1 in value.shape and not place.endswith(".Q")
        return list(value) if is_vector else value.tolist()
    if not _is_sympy(value):
        return None
    import sympy

    if isinstance(value, sympy.Interval):
        if value.left_open or value.right_open:
            raise InputError(f"{place}: an interval must be closed and bounded, not {shown(value)}")
        return [value.start, value.end]
    return list(value.args) if isinstance(value, (sympy.And, sympy.Tuple)) else None


def symbols_in(value: Any) -> dict[str, Any]:
    """The SymPy symbols by name, with their assumptions, in values that `plain` accepts."""
    if isinstance(value, Mapping):
        value = [*value.values(), *value]
    if isinstance(value, (list, tuple)):
        return {name: symbol for item in value for name, symbol in symbols_in(item).items()}
    return {symbol.name: symbol for symbol in getattr(value, "free_symbols", ())}


def _is_sympy(value: Any) -> bool:
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def _key(key: Any, place: str) -> str:
    if isinstance(key, str) or (_is_sympy(key) and key.is_Symbol):
        return str(getattr(key, "name", key))
    raise InputError(f"{place}: a name must be a string or a SymPy symbol, not {shown(key)}")


def _number_text(value: Any) -> str:
    if isinstance(value, (numbers.Rational, fmpq, fmpz)):
        exact = fmpq(int(value.numerator), int(value.denominator))
        limits.at_most(exact.height_bits(), limits.NUMBER_BITS, "a number's bit length")
        return str(exact) if exact.q == 1 else min(write_number(exact), str(exact), key=len)
    if not isinstance(value, (float, np.floating, Decimal)):
        raise InputError(f"expected a number or an expression, not {shown(value)}")
    if not (value.is_finite() if isinstance(value, Decimal) else np.isfinite(value)):
        raise InputError(f"{value} is not a finite number; regions must be bounded")
    return str(value).removesuffix(".0")


def _sympy_text(expr: Any, depth: int) -> str:
    """Written node by node, so that an unevaluated x/x keeps its domain."""
    import sympy

    limits.at_most(depth, limits.NESTING, "the nesting of an expression")

    def inner(arg: Any, bare: bool = False) -> str:
        text = _sympy_text(arg, depth + 1)
        limits.at_most(len(text), limits.EXPRESSION_LENGTH, "an expression's number of characters")
        is_atom = arg.is_Symbol or arg.is_Function or (arg.is_Number and text.replace(".", "").isdigit())
        return text if bare or is_atom else f"({text})"

    if expr.is_Symbol and not isinstance(expr, sympy.Dummy):
        return identifier(expr.name, "a symbol")
    if isinstance(expr, sympy.UnevaluatedExpr):
        return f"({inner(expr.args[0], bare=True)})"
    if expr is sympy.true or expr is sympy.false:
        raise InputError(f"SymPy has already reduced this relation to {expr}; give it as a string")
    if expr.is_Rational:
        return _number_text(fmpq(int(expr.p), int(expr.q)))
    if expr.is_Float:
        is_binary64 = expr._prec == 53 and np.isfinite(float(expr)) and sympy.Float(float(expr)) == expr
        return _number_text(float(expr)) if is_binary64 else str(expr)
    if expr is sympy.pi or expr is sympy.E:
        return "pi" if expr is sympy.pi else "exp(1)"
    if expr.is_Add:
        return " + ".join(inner(arg, not arg.is_Add) for arg in expr.args).replace("+ -", "- ")
    if expr.is_Mul:
        return "*".join(inner(arg, arg.is_Pow or (not index and arg.is_Number)) for index, arg in enumerate(expr.args))
    if expr.is_Pow:
        return f"{inner(expr.base)}^{inner(expr.exp)}"
    name = type(expr).__name__
    if name in FUNCTIONS and type(expr) is getattr(sympy, name) and len(expr.args) == 1:
        return f"{name}({inner(expr.args[0], bare=True)})"
    if isinstance(expr, (sympy.Abs, sympy.Min, sympy.Max)):
        return f"{name.lower()}({', '.join(inner(arg, bare=True) for arg in expr.args)})"
    if isinstance(expr, sympy.re):  # SymPy turns Abs(exp(x)) into exp(re(x)) unless it knows x to be real
        return f"({inner(expr.args[0], bare=True)})"
    if isinstance(expr, sympy.Piecewise):
        *pieces, (last, elsewhere) = expr.args
        if elsewhere is not sympy.true:
            raise InputError("a Piecewise needs a value everywhere; end it with a piece (value, True)")
        text = inner(last, bare=True)
        for value, condition in reversed(pieces):
            text = _choice_text(condition, inner(value, bare=True), text, depth + 1)
        return text
    if expr.is_Relational and expr.rel_op in ("<", "<=", ">", ">="):
        return f"{inner(expr.lhs, bare=True)} {expr.rel_op} {inner(expr.rhs, bare=True)}"
    raise InputError(
        f"the SymPy object {shown(expr)} is not supported; use + - * / **, pi, {', '.join(FUNCTIONS)}, "
        "Abs, Min, Max, and Piecewise with < <= > >="
    )


def _choice_text(condition: Any, then: str, otherwise: str, depth: int) -> str:
    """`then` where the condition holds. Its logic becomes one `if` inside another."""
    import sympy

    limits.at_most(depth, limits.NESTING, "the nesting of an expression")
    limits.at_most(len(then) + len(otherwise), limits.EXPRESSION_LENGTH, "an expression's number of characters")
    if condition is sympy.true or condition is sympy.false:
        return then if condition else otherwise
    if isinstance(condition, sympy.Not):
        return _choice_text(condition.args[0], otherwise, then, depth + 1)
    if isinstance(condition, sympy.And):
        for part in reversed(condition.args):
            then = _choice_text(part, then, otherwise, depth + 1)
        return then
    if isinstance(condition, sympy.Or):
        for part in reversed(condition.args):
            otherwise = _choice_text(part, then, otherwise, depth + 1)
        return otherwise
    if isinstance(condition, sympy.ITE):  # what SymPy makes of a Piecewise inside a condition
        first, second = (_choice_text(part, then, otherwise, depth + 1) for part in condition.args[1:])
        return _choice_text(condition.args[0], first, second, depth + 1)
    if not condition.is_Relational:
        raise InputError(f"the condition {shown(condition)} is not supported; use < <= > >=, And, Or and Not")
    return f"if({_sympy_text(condition, depth)}, {then}, {otherwise})"
