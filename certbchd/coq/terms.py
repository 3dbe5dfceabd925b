"""The terms and facts of library/terms.v. Unlike the checker's expressions, they keep their shape."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from flint import fmpq

from ..core.errors import InputError

_MOST_NODES = 10**6
_SPECIAL = {"Exp": (0, 1), "Cos": (0, 1), "Sin": (0, 0), "Atan": (0, 0), "Sqrt": (0, 0), "Ln": (1, 0)}
_terms: WeakValueDictionary[tuple, Term] = WeakValueDictionary()


class Unsupported(InputError):
    """The certificate is valid, but no file that Coq would accept can be made of it."""


class Term:
    """`op` is a constructor or a function of the library. Equal terms are the same object."""

    __slots__ = ("__weakref__", "args", "data", "op", "rational", "size", "variables")
    op: str
    args: tuple[Term, ...]
    data: Any  # a variable's number, an exponent, or a numerator and a denominator
    rational: fmpq | None  # its value, where the library's `rational` finds one
    size: int  # as a tree, which is how Coq walks it
    variables: frozenset[int]

    def __add__(self, other: Term) -> Term:
        return make("Add", self, other)

    def __neg__(self) -> Term:
        return make("Neg", self)

    def __sub__(self, other: Term) -> Term:
        return self + -other

    def __mul__(self, other: Term) -> Term:
        return make("Mul", self, other)

    def __truediv__(self, other: Term) -> Term:
        return self * make("Inv", other)

    def __pow__(self, exponent: int) -> Term:
        return make("Pow", self, data=exponent)

    @property
    def is_atom(self) -> bool:
        return self.op not in ("Lit", "Num", "Add", "Mul", "Neg", "Pow")


def make(op: str, *args: Term, data: Any = None) -> Term:
    term = _terms.get((op, args, data))
    if term is None:
        term = Term()
        term.op, term.args, term.data = op, args, data
        term.size = 1 + sum(arg.size for arg in args)
        if term.size > _MOST_NODES:
            raise Unsupported(f"written out, an expression has over {_MOST_NODES:,} operations")
        term.variables = frozenset([data] if op == "Var" else ()).union(*(arg.variables for arg in args))
        term.rational = _rational(op, [arg.rational for arg in args], data)
        _terms[op, args, data] = term
    return term


def _rational(op: str, values: list[Any], data: Any) -> fmpq | None:
    if op in ("Lit", "Num"):
        return fmpq(*data)
    if op == "Mul" and any(value == 0 for value in values):
        return fmpq(0)
    if not values or any(value is None for value in values):
        return None
    match op:
        case "Add":
            return values[0] + values[1]
        case "Mul":
            return values[0] * values[1]
        case "Neg":
            return -values[0]
        case "Pow":
            return values[0] ** data
        case "Inv":
            return 1 / values[0] if values[0] else values[0]
    argument, value = _SPECIAL[op]
    return fmpq(value) if values[0] == argument else None


def variable(index: int) -> Term:
    return make("Var", data=index)


def literal(numerator: int, denominator: int = 1) -> Term:
    return make("Lit", data=(numerator, denominator))


def number(value: fmpq) -> Term:
    return make("Num", data=(int(value.p), int(value.q)))


ZERO, ONE = literal(0), literal(1)
Matrix = list[list[Term]]


def times(a: Term, b: Term) -> Term:
    """a·b, without factors 0 and 1."""
    if a.rational == 0 or b.rational == 0:
        return ZERO
    return b if a.rational == 1 else a if b.rational == 1 else a * b


def total(terms: Iterable[Term]) -> Term:
    kept = [term for term in terms if term.rational != 0]
    return reduce(Term.__add__, kept) if kept else ZERO


def dot(left: Iterable[Term], right: Iterable[Term]) -> Term:
    return total(times(a, b) for a, b in zip(left, right, strict=True))


def identity(size: int) -> Matrix:
    return [[ONE if i == j else ZERO for j in range(size)] for i in range(size)]


def nodes(roots: Iterable[Term], enter: Callable[[Term], bool] = lambda term: True) -> list[Term]:
    """Each after its arguments."""
    order: dict[Term, None] = {}

    def visit(term: Term) -> None:
        if term not in order:
            for arg in term.args if enter(term) else ():
                visit(arg)
            order[term] = None

    for root in roots:
        visit(root)
    return list(order)


def put(values: Sequence[Term], term: Term) -> Term:
    new: dict[Term, Term] = {}
    for node in nodes([term]):
        new[node] = (
            values[node.data] if node.op == "Var" else make(node.op, *map(new.__getitem__, node.args), data=node.data)
        )
    return new[term]


_OUTER: dict[str, Callable[[Term, Term], Term]] = {
    "Neg": lambda node, u: literal(-1),
    "Pow": lambda node, u: times(literal(node.data), u if node.data == 2 else u ** max(node.data - 1, 0)),
    "Inv": lambda node, u: -(node**2),
    "Exp": lambda node, u: node,
    "Ln": lambda node, u: make("Inv", u),
    "Sqrt": lambda node, u: literal(1, 2) / node,
    "Sin": lambda node, u: make("Cos", u),
    "Cos": lambda node, u: -make("Sin", u),
    "Atan": lambda node, u: make("Inv", ONE + u**2),
}


def derivative(term: Term, index: int) -> Term:
    """It multiplies out like the library's D, as it has the same atoms."""
    rate: dict[Term, Term] = {}
    for node in nodes([term], lambda node: index in node.variables):
        if index not in node.variables or node.op == "Var":
            rate[node] = ONE if index in node.variables else ZERO
        elif node.op == "Add":
            rate[node] = total(rate[arg] for arg in node.args)
        elif node.op == "Mul":
            rate[node] = dot([rate[arg] for arg in node.args], node.args[::-1])
        else:
            rate[node] = times(rate[node.args[0]], _OUTER[node.op](node, node.args[0]))
    return rate[term]


def along(field: Sequence[Term], term: Term) -> Term:
    return dot([derivative(term, j) for j in range(len(field))], field)


def guards(terms: Iterable[Term]) -> list[Term]:
    """The terms are smooth where all these are positive."""
    delicate = [node for node in nodes(terms) if node.op in ("Inv", "Ln", "Sqrt") and node.variables]
    return list(dict.fromkeys(node.args[0] ** 2 if node.op == "Inv" else node.args[0] for node in delicate))


class Fact(NamedTuple):
    relation: str  # Less, AtMost, Equal or Unequal
    left: Term
    right: Term

    @property
    def gap(self) -> Term:
        return self.right - self.left

    def negated(self) -> Fact:
        opposite = {"Less": "AtMost", "AtMost": "Less", "Equal": "Unequal", "Unequal": "Equal"}
        return Fact(opposite[self.relation], self.right, self.left)
