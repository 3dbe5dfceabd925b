"""Expressions as a graph with shared nodes and exact rational coefficients.

Equal expressions are the same object. The constructors simplify freely (x/x is 1), which preserves the value
wherever the expression as typed is defined. Where that is, `Formula.conditions` says, not this graph.
"""

from __future__ import annotations

import threading
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

from flint import fmpq

from .. import limits
from ..errors import InputError

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan")
_OPERATORS = ("number", "variable", "pi", "sum", "product", "power", "inverse", "real_power", *FUNCTIONS, "if")
# A branch is taken where its guard is > 0, or ≥ 0. At a corner both branches agree where the guard is 0.
STRICT, WEAK, CORNER = 1, 2, 3
_OPERATOR_RANK = {name: rank for rank, name in enumerate(_OPERATORS)}
_nodes: WeakValueDictionary[tuple, Expr] = WeakValueDictionary()
_interning = threading.RLock()


class Expr:
    """One node. `data` is a number's value, a variable's name, an exponent, a sum's (offset, *coefficients), or the
    kind of a branch, whose arguments are (guard, then, otherwise)."""

    __slots__ = ("__weakref__", "args", "data", "has_branches", "op", "rank", "variables")
    op: str
    args: tuple[Expr, ...]
    data: Any
    rank: int  # a hash of the structure, the same in every process; it orders terms and factors
    variables: frozenset[str]
    has_branches: bool

    def __add__(self, other: Operand) -> Expr:
        return linear([(1, self), (1, _lift(other))])

    __radd__ = __add__

    def __sub__(self, other: Operand) -> Expr:
        return linear([(1, self), (-1, _lift(other))])

    def __rsub__(self, other: Operand) -> Expr:
        return linear([(-1, self), (1, _lift(other))])

    def __neg__(self) -> Expr:
        return linear([(-1, self)])

    def __mul__(self, other: Operand) -> Expr:
        return _product(self, _lift(other))

    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> Expr:
        return _product(self, inverse(_lift(other)))

    def __pow__(self, exponent: int) -> Expr:
        return power(self, exponent)

    def __reduce__(self) -> tuple:
        order = topological([self])
        place = {node: index for index, node in enumerate(order)}
        return _unpickle, ([(node.op, [place[arg] for arg in node.args], node.data) for node in order],)


Operand = Any  # an Expr, an int or an fmpq


def _unpickle(rows: list[tuple[str, list[int], Any]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, data in rows:
        nodes.append(_node(op, tuple(nodes[index] for index in args), data))
    return nodes[-1]


def _node(op: str, args: tuple[Expr, ...] = (), data: Any = None) -> Expr:
    plain: Any
    if op == "variable":
        plain = tuple(data.encode())
    elif op in ("sum", "number", "real_power"):
        plain = tuple([(int(value.p), int(value.q)) for value in (data if op == "sum" else (data,))])
        limits.at_most(max([(abs(p) | q).bit_length() for p, q in plain]), limits.NUMBER_BITS, "a number's bit length")
    else:
        plain = data or 0
    key = (op, args, plain)
    node = _nodes.get(key)
    if node is None:
        node = Expr()
        node.op, node.args, node.data = op, args, data
        # Python hashes -1 and -2 alike, so the coefficients enter the rank through their parity too.
        salt = zlib.crc32(bytes([p & 3 for p, _ in plain])) if op == "sum" else 0
        node.rank = hash((_OPERATOR_RANK[op], plain, salt, *[arg.rank for arg in args]))
        node.variables = frozenset([data]) if op == "variable" else args[0].variables if args else frozenset()
        node.has_branches = op == "if" or any(arg.has_branches for arg in args)
        for arg in args[1:]:
            if not arg.variables <= node.variables:
                node.variables = node.variables | arg.variables
        with _interning:  # another thread may have built it meanwhile
            node = _nodes.setdefault(key, node)
    return node


def number(value: int | fmpq) -> Expr:
    return _node("number", (), fmpq(value))


def variable(name: str) -> Expr:
    return _node("variable", (), name)


ZERO, ONE, PI = number(0), number(1), _node("pi")
_Q0, _Q1 = fmpq(0), fmpq(1)


def _lift(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else number(value)


def _rank(node: Expr) -> int:
    return node.rank


def _add(left: fmpq, right: fmpq) -> fmpq:
    """A long sum of fractions would otherwise grow for hours before its size is looked at."""
    result = left + right
    limits.at_most(result.height_bits(), limits.NUMBER_BITS, "a number's bit length")
    return result


def linear(terms: Iterable[tuple[int | fmpq, Expr]]) -> Expr:
    """Σ coefficient·term, with like terms collected."""
    offset = _Q0
    collected: dict[Expr, fmpq] = {}
    for coefficient, term in terms:
        if term.op == "number":
            offset = _add(offset, coefficient * term.data)
        elif term.op == "sum":
            offset = _add(offset, coefficient * term.data[0])
            for inner, weight in zip(term.args, term.data[1:], strict=True):
                collected[inner] = _add(collected.get(inner, _Q0), coefficient * weight)
        else:
            collected[term] = _add(collected.get(term, _Q0), coefficient)
    kept = sorted([term for term, weight in collected.items() if weight], key=_rank)
    if not kept:
        return number(offset) if offset else ZERO
    if len(kept) == 1 and not offset and collected[kept[0]] == _Q1:
        return kept[0]
    return _node("sum", tuple(kept), (offset, *[collected[term] for term in kept]))


def total(terms: Iterable[Expr]) -> Expr:
    limits.checkpoint()
    return linear((1, term) for term in terms)


def _split_scale(node: Expr) -> tuple[fmpq, Expr]:
    if node.op == "number":
        return node.data, ONE
    if node.op == "sum" and len(node.args) == 1 and not node.data[0]:
        return node.data[1], node.args[0]
    return _Q1, node


def _split_power(node: Expr) -> tuple[Expr, int]:
    base, exponent = (node.args[0], node.data) if node.op == "power" else (node, 1)
    return (base.args[0], -exponent) if base.op == "inverse" else (base, exponent)


def _product(left: Expr, right: Expr) -> Expr:
    if left is ZERO or right is ZERO:
        return ZERO
    (left_scale, left), (right_scale, right) = _split_scale(left), _split_scale(right)
    if left is ONE or right is ONE:
        core = right if left is ONE else left
    else:
        (left_base, m), (right_base, n) = _split_power(left), _split_power(right)
        if left_base is right_base:
            core = power(left_base, m + n)
        else:
            core = _node("product", (left, right) if left.rank <= right.rank else (right, left))
    scale = left_scale * right_scale
    return core if scale == _Q1 else linear([(scale, core)])


def inverse(node: Expr) -> Expr:
    if node is ZERO:
        return _node("inverse", (ZERO,))
    scale, core = _split_scale(node)
    if core is not ONE:
        core = core.args[0] if core.op == "inverse" else _node("inverse", (core,))
    return linear([(1 / scale, core)])


def power(base: Expr, exponent: int) -> Expr:
    limits.at_most(abs(exponent), limits.POWER, "an integer exponent")
    if exponent < 0:
        return power(inverse(base), -exponent)
    if exponent < 2:
        return base if exponent else ONE
    scale, core = _split_scale(base)
    limits.at_most((scale.height_bits() - 1) * exponent, limits.NUMBER_BITS, "a number's bit length")
    if core.op == "power":
        core = power(core.args[0], core.data * exponent)
    elif core is not ONE:
        core = _node("power", (core,), exponent)
    return linear([(scale**exponent, core)])


def real_power(base: Expr, exponent: fmpq) -> Expr:
    """base^exponent for base ≥ 0 and a rational exponent that is no integer."""
    limits.at_most(abs(exponent), limits.POWER, "an exponent")
    if exponent < 0:
        return inverse(real_power(base, -exponent))
    if exponent.q == 2 and exponent.p <= limits.POWER:
        return power(apply("sqrt", base), int(exponent.p))
    return base if base in (ZERO, ONE) else _node("real_power", (base,), exponent)


def apply(function: str, argument: Expr) -> Expr:
    if argument is ZERO and function != "log":
        return ONE if function in ("exp", "cos", "cosh") else ZERO
    if function == "log" and argument is ONE:
        return ZERO
    if function == "sqrt" and argument.op == "number" and argument.data > 0:
        root = fmpq(argument.data.p.isqrt(), argument.data.q.isqrt())
        if root * root == argument.data:
            return number(root)
    if function in ("sin", "cos") and (argument is PI or (argument.op == "sum" and PI in argument.args)):
        quarters = 2 * (_Q1 if argument is PI else argument.data[1 + argument.args.index(PI)])
        if quarters.q == 1:  # so that sin(π + t) is exactly 0 at t = 0
            turns = (int(quarters.p) + (function == "cos")) % 4
            return apply(("sin", "cos")[turns % 2], argument - PI * (quarters / 2)) * (1 if turns < 2 else -1)
    return _node(function, (argument,))


def branch(kind: int, guard: Expr, then: Expr, otherwise: Expr) -> Expr:
    if guard.op == "number":
        return then if guard.data > 0 or (guard.data == 0 and kind != STRICT) else otherwise
    return then if then is otherwise else _node("if", (guard, then, otherwise), kind)


def require_no_branches(exprs: Iterable[Expr]) -> None:
    """The last guard against treating a step or a corner as smooth."""
    if any(expr.has_branches for expr in exprs):
        raise InputError("abs, min, max and if cannot stand here, where the expression must be smooth")


def topological(roots: Iterable[Expr], skip: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """The nodes under `roots`, each after its arguments. Nodes for which `skip` holds are not entered."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen and not (skip and skip(node)):
            seen.add(node)
            stack.append((node, True))
            stack.extend([(arg, False) for arg in node.args])
    limits.at_most(len(order), limits.OPERATIONS, "the size of an expression")
    limits.checkpoint()
    return order


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    """The operation of `node` on other arguments."""
    if node.op == "sum":
        return linear(zip(node.data, (ONE, *args), strict=True))
    if node.op == "product":
        return _product(*args)
    if node.op == "if":
        return branch(node.data, *args)
    if node.op == "power":
        return power(args[0], node.data)
    if node.op == "real_power":
        return real_power(args[0], node.data)
    return inverse(args[0]) if node.op == "inverse" else apply(node.op, args[0])


def substitute(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """Replace variables, all at once."""
    new: dict[Expr, Expr] = {}
    for node in topological(roots, lambda node: node.variables.isdisjoint(values)):
        is_leaf = node.op == "variable"
        new[node] = values[node.data] if is_leaf else rebuild(node, [new.get(arg, arg) for arg in node.args])
    return [new.get(root, root) for root in roots]
