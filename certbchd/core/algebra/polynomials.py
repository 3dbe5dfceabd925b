"""Expressions multiplied out: polynomials over ℚ in the variables and in atoms such as 1/(1 + x) and exp(…).

Cancellations are exact in this form. No relation between atoms is used, so every identity here holds for their values.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx, fmpz

from .. import limits
from ..errors import LimitError
from .calculus import derive, outer_derivative
from .expression import ONE, ZERO, Expr, linear, number, substitute, topological, variable

Polynomial = Any
Terms = list[tuple[tuple[int, ...], Any]]
_RING_OPERATIONS = ("number", "sum", "product", "power")
_MOST_ATOMS = 2000
_MOST_BITS = 2**32


class Ring:
    """Holds `exprs` and, if `states` are given, all their derivatives by the states."""

    def __init__(self, exprs: Sequence[Expr], states: Sequence[str] = ()) -> None:
        nodes = topological(exprs)
        fresh, known = nodes, set(nodes)
        while states and fresh:
            slopes = [outer_derivative(node) for node in fresh if _is_atom(node) and node.args and node.variables]
            fresh = topological(slopes, known.__contains__)
            known.update(fresh)
            nodes = nodes + fresh
        atoms = {node for node in nodes if _is_atom(node)} | {variable(name) for name in states}
        limits.at_most(len(atoms), _MOST_ATOMS, "multiplied out, an expression's number of different factors")
        self.states, self._stored_bits = states, 0
        self.atoms = sorted(atoms, key=_horner_rank) or [variable("x")]
        self.context = fmpq_mpoly_ctx.get(("g", len(self.atoms)), "lex")
        self.zero = self.context.constant(0)
        shifts = _shifts(nodes)
        self.generators = [shifts.get(atom, atom) for atom in self.atoms]
        self._known: dict[Expr, Polynomial] = {
            atom: generator - shifts[atom].data[0] if atom in shifts else generator
            for atom, generator in zip(self.atoms, self.context.gens(), strict=True)
        }

    def polynomial(self, expr: Expr) -> Polynomial:
        known = self._known
        for node in topological([expr], known.__contains__):
            args = [known[arg] for arg in node.args]
            if node.op == "number":
                known[node] = self.context.constant(node.data)
            elif node.op == "sum":
                parts = (c * arg for c, arg in zip(node.data[1:], args, strict=True))
                known[node] = _sum(parts, self.zero + node.data[0])
            elif node.op == "product":
                known[node] = times(*args)
            elif len(args[0]) <= 1:
                _limit_bits(_term_bits(args[0]) * node.data)
                known[node] = args[0] ** node.data
            else:
                result = args[0]
                for _ in range(node.data - 1):
                    result = times(result, args[0])
                    _limit_bits(len(result) * _term_bits(result) * node.data)  # gives up early on a long climb
                known[node] = result
            self._stored_bits += len(known[node]) * _term_bits(known[node])
            _limit_bits(self._stored_bits)
        return known[expr]

    def derivation(self, field: Sequence[Expr]) -> Callable[[Sequence[Polynomial]], list[Polynomial]]:
        """Differentiation along `field`."""
        rates = map(self.polynomial, derive(self.atoms, dict(zip(self.states, field, strict=True))))
        moving = [(index, rate) for index, rate in enumerate(rates) if rate]
        rate_bits = max((_term_bits(rate) for _, rate in moving), default=0)

        def along(polynomial: Polynomial) -> Polynomial:
            bits = _term_bits(polynomial) + rate_bits  # measuring is slower than multiplying, so it is done once
            return sum((times(polynomial.derivative(index), rate, bits) for index, rate in moving), self.zero)

        return lambda values: list(map(along, values))

    def expression(self, polynomial: Polynomial, monic: bool = False) -> Expr:
        """In Horner's form. With monic factors, components that are multiples of one another share their nodes."""
        _limit_bits(len(polynomial) * len(self.atoms) * 64)
        terms = [(tuple(map(int, powers)), coefficient) for powers, coefficient in polynomial.terms()]
        return self._horner(terms, 0, monic) if terms else ZERO

    def _horner(self, terms: Terms, first: int, monic: bool) -> Expr:
        """Σ terms, reading only the powers of the generators from `first` on.

        That sum is p_first + p_(first+1) + … + a constant, where p_k has the terms whose first generator is g_k.
        """
        limits.checkpoint()
        summands = []
        # The terms are in falling lexicographic order, so those of each p_k stand together, and the constant is last.
        for k, group in groupby(terms, lambda term: _first_generator(term[0], first)):
            p_k = list(group)
            lead = p_k[0][1]
            if k is None:
                summands.append((lead, ONE))
                continue
            scale, by_power = lead if monic else fmpq(1), []
            for power, alike in _by_power(p_k, k):
                by_power.append((power, self._horner([(powers, c / scale) for powers, c in alike], k + 1, monic)))
            summands.append((scale, _nested(self.generators[k], by_power)))
        return linear(summands)


def _by_power(terms: Terms, k: int) -> list[tuple[int, Terms]]:
    return [(power, list(group)) for power, group in groupby(terms, lambda term: term[0][k])]


def _nested(g: Expr, by_power: list[tuple[int, Expr]]) -> Expr:
    """Horner's rule, for l > m > n > 0: a·g^l + b·g^m + c·g^n = ((a·g^(l−m) + b)·g^(m−n) + c)·g^n."""
    (power, result), *lower_terms = by_power
    for lower_power, coefficient in lower_terms:
        result, power = result * g ** (power - lower_power) + coefficient, lower_power
    return result * g**power


def _first_generator(powers: tuple[int, ...], first: int) -> int | None:
    for k in range(first, len(powers)):
        if powers[k]:
            return k
    return None


def _sum(parts: Iterable[Polynomial], start: Polynomial) -> Polynomial:
    """FLINT keeps all terms over one denominator, whose size no single coefficient shows."""
    common = fmpz(1)
    for part in parts:
        limits.checkpoint()
        for coefficient in part.coeffs():
            common = common.lcm(coefficient.q)
            limits.at_most(common.bit_length(), limits.NUMBER_BITS, "multiplied out, a denominator's bit length")
        start = start + part
    return start


def times(left: Polynomial, right: Polynomial, term_bits: int | None = None) -> Polynomial:
    limits.checkpoint()
    _limit_bits(len(left) * len(right) * (term_bits or _term_bits(left) + _term_bits(right)))
    result = left * right
    limits.at_most(len(result), limits.POLYNOMIAL_TERMS, "multiplied out, an expression's number of terms")
    return result


def _term_bits(polynomial: Polynomial) -> int:
    """About the memory that its largest term takes."""
    return 64 + 8 * polynomial.context().nvars() + max(map(fmpq.height_bits, polynomial.coeffs()), default=0)


def _limit_bits(bits: int) -> None:
    """To be called beforehand: FLINT ends the process when it runs out of memory."""
    limits.at_most(bits, _MOST_BITS, "multiplied out, an expression's size in bits")


def _is_atom(node: Expr) -> bool:
    return node.op not in _RING_OPERATIONS


def _horner_rank(atom: Expr) -> tuple[int, int]:
    """Fast-varying atoms go outermost, where they occur least often; constants go innermost, where they fold."""
    return 3 if not atom.variables else {"variable": 2, "inverse": 1}.get(atom.op, 0), atom.rank


def _shifts(nodes: Sequence[Expr]) -> dict[Expr, Expr]:
    """x → x + c, where x is a factor only ever as x + c. Powers of that sum then stay single terms."""
    factors: dict[Expr, set[Expr]] = {}
    for node in nodes:
        if node.op in ("product", "power"):
            for factor in node.args:
                if factor.op == "variable":
                    factors.setdefault(factor, set()).add(factor)
                elif factor.op == "sum" and len(factor.args) == 1 and factor.args[0].op == "variable":
                    factors.setdefault(factor.args[0], set()).add(factor.args[0] + factor.data[0] / factor.data[1])
    return {x: next(iter(forms)) for x, forms in factors.items() if len(forms) == 1 and x not in forms}


def expanded(exprs: Sequence[Expr]) -> list[Expr]:
    ring = Ring(exprs)
    return [ring.expression(ring.polynomial(expr)) for expr in exprs]


def factored(exprs: Sequence[Expr]) -> list[Expr]:
    """As products of powers of square-free polynomials, which shows squares to be squares."""
    ring = Ring(exprs)
    results = []
    for polynomial in map(ring.polynomial, exprs):
        limits.at_most(len(polynomial), 2000, "the number of terms to factor")
        limits.at_most(polynomial.total_degree(), 200, "the degree of a polynomial to factor")
        scale, factors = polynomial.factor_squarefree()
        result = number(scale)
        for factor, power in factors:
            result = result * ring.expression(factor) ** int(power)
        results.append(result)
    return results


def modulo(expr: Expr, h: Expr) -> Expr:
    """Equal to `expr` where h = 0: with a variable eliminated if h is affine in one, or else a remainder."""
    for name in sorted(h.variables):
        (slope,) = derive([h], {name: ONE})
        if slope.op == "number" and slope is not ZERO:
            return substitute([expr], {name: variable(name) - h / slope})[0]
    ring = Ring([expr, h])
    rest, divisor = ring.polynomial(expr), ring.polynomial(h)
    while divisor:  # term by term, as FLINT's own division heeds no limits
        multiples = (ring.context.term(c, powers) // _leading(divisor) for powers, c in rest.terms())
        if (multiple := next(filter(None, multiples), None)) is None:
            break
        rest = _sum([-times(multiple, divisor)], rest)
        limits.at_most(len(rest), 2000, "the number of terms of a remainder")
    return ring.expression(rest)


def _leading(polynomial: Polynomial) -> Polynomial:
    return polynomial.context().term(polynomial.leading_coefficient(), polynomial.monomial(0))


def is_zero(expr: Expr) -> bool:
    """True only if it is 0 wherever it is defined: brought over one denominator, its numerator multiplies out to 0."""
    if expr.op == "number":
        return expr is ZERO
    above: dict[Expr, Expr] = {}
    below: dict[Expr, Expr] = {}
    try:
        for node in topological([expr]):
            top, bottom = node, ONE
            if node.op == "inverse":
                top, bottom = below[node.args[0]], above[node.args[0]]
            elif node.op == "power":
                top, bottom = above[node.args[0]] ** node.data, below[node.args[0]] ** node.data
            elif node.op == "product":
                top, bottom = above[node.args[0]] * above[node.args[1]], below[node.args[0]] * below[node.args[1]]
            elif node.op == "sum":
                top = number(node.data[0])
                for coefficient, term in zip(node.data[1:], node.args, strict=True):
                    top, bottom = top * below[term] + above[term] * bottom * coefficient, bottom * below[term]
            above[node], below[node] = top, bottom
        return expanded([above[expr]])[0] is ZERO
    except LimitError:
        return False


FORMS: dict[str, Callable[[Sequence[Expr]], list[Expr]]] = {"typed": list, "expanded": expanded, "factored": factored}
