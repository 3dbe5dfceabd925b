"""Other forms of a term, which the library's `same` accepts: multiplied out in its atoms, or factored."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from .terms import ONE, ZERO, Term, Unsupported, nodes, number, times, total

_MOST_PRODUCTS = 10**6
_MOST_FACTORED = 500
Polynomial = Any


class _Ring:
    def __init__(self, terms: Sequence[Term], order: Callable[[Term], Any]) -> None:
        self.nodes = nodes(terms, lambda node: not node.is_atom and node.rational is None)
        self.atoms = sorted((node for node in self.nodes if node.is_atom and node.rational is None), key=order)
        self.context = fmpq_mpoly_ctx.get(("g", max(len(self.atoms), 1)), "lex")
        self.of: dict[Term, Polynomial] = dict(zip(self.atoms, self.context.gens(), strict=False))
        for node in self.nodes:
            if node not in self.of:
                self.of[node] = self._polynomial(node)

    def _polynomial(self, node: Term) -> Polynomial:
        if node.rational is not None:
            return self.context.constant(node.rational)
        args = [self.of[arg] for arg in node.args]
        if node.op in ("Add", "Neg"):
            return args[0] + args[1] if node.op == "Add" else -args[0]
        result = self.context.constant(1)
        for factor in args if node.op == "Mul" else args * node.data:
            if len(result) * len(factor) > _MOST_PRODUCTS:
                raise Unsupported("multiplied out, an expression has too many terms for Coq")
            result *= factor
        return result

    def term(self, polynomial: Polynomial) -> Term:
        """Horner's form, in x + c instead of x where that has fewer terms."""
        generators, images = list(self.atoms), list(self.context.gens())
        for index, atom in enumerate(self.atoms):
            for shift in _shifts(self.nodes, atom) if atom.op == "Var" else ():
                shifted = polynomial.compose(*images[:index], images[index] - shift, *images[index + 1 :])
                if len(shifted) < len(polynomial):
                    polynomial, generators[index] = shifted, atom + number(shift)
                    break
        return _horner(list(polynomial.terms()), generators, 0) if len(polynomial) else ZERO


def _shifts(terms: Sequence[Term], x: Term) -> list[fmpq]:
    """Each c for which x + c or c − x is written."""
    found = []
    for node in terms:
        for a, b in (node.args, node.args[::-1]) if node.op == "Add" else ():
            if b.rational and (a is x or a is -x):
                found.append(b.rational if a is x else -b.rational)
    return list(dict.fromkeys(found))[:3]


def _horner(terms: list[tuple[tuple[int, ...], fmpq]], generators: Sequence[Term], index: int) -> Term:
    if index == len(generators):
        return number(terms[0][1])
    groups = [(int(degree), list(group)) for degree, group in groupby(terms, lambda term: term[0][index])]
    result = ZERO
    for (degree, group), lower in zip(groups, [*(degree for degree, _ in groups[1:]), 0], strict=True):
        result = times(
            total([result, _horner(group, generators, index + 1)]), _power(generators[index], degree - lower)
        )
    return result


def _power(base: Term, exponent: int) -> Term:
    return base**exponent if exponent > 1 else base if exponent else ONE


def _fast_first(atom: Term) -> int:
    """Atoms that vary fast go outermost, where they occur least often."""
    return 3 if not atom.variables else {"Var": 2, "Inv": 1}.get(atom.op, 0)


def expanded(term: Term) -> Term:
    ring = _Ring([term], _fast_first)
    return ring.term(ring.of[term])


def factored(term: Term) -> Term:
    ring = _Ring([term], _fast_first)
    if not 1 < len(ring.of[term]) <= _MOST_FACTORED:
        return ring.term(ring.of[term])
    scale, factors = ring.of[term].factor()
    result = number(scale)
    for factor, exponent in factors:
        result = times(result, _power(ring.term(factor), int(exponent)))
    return result


def divided(term: Term, divisor: Term) -> tuple[Term, Term]:
    """The quotient and the remainder."""
    ring = _Ring([divisor, term], lambda atom: atom.op != "Var")
    if ring.of[divisor].is_constant():
        return ZERO, term
    quotient, remainder = divmod(ring.of[term], ring.of[divisor])
    return ring.term(quotient), ring.term(remainder)


def cancelled(term: Term) -> tuple[Term, list[tuple[Term, Term]]]:
    """A shorter term, and the pairs (q, u) whose q·(u·(1/u) − 1) make up the difference."""
    result = expanded(term)
    pairs: list[tuple[Term, Term]] = []
    for node in nodes([result], lambda node: not node.is_atom):
        if node.op == "Inv" and node.variables:
            quotient, remainder = divided(result, node.args[0] * node - ONE)
            if remainder.size < min(result.size, term.size):
                result, pairs = remainder, [*pairs, (quotient, node.args[0])]
    return (result, pairs) if pairs else (term, [])


FORMS: dict[str, Callable[[Term], Term]] = {"typed": lambda term: term, "expanded": expanded, "factored": factored}
