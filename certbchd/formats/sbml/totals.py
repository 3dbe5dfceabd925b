"""Conserved totals. Each would give every periodic solution a multiplier of 1, so each replaces one state.

A total is a combination of amounts whose rate is 0 as an identity in the states, the controls and the parameters.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq, fmpq_mat

from ...core.algebra.expression import ZERO, Expr, topological
from ...search.floats import approximate
from .equations import Equations, Line
from .symbols import Symbol
from .terms import ONE, Term, choose, equal, rational, total

Monomial = frozenset[tuple[Expr, int]]
_MOST_TERMS = 200


@dataclass
class _Stock:
    """weight·state changes at `rate`, as long as the stoichiometries in `pins` keep their values."""

    state: str
    weight: Term
    rate: Term
    pins: list[str] = field(default_factory=list)


def _stock(equations: Equations, state: str, symbol: Symbol) -> _Stock:
    if symbol.rate:
        return _Stock(state, ONE, equations.dynamics[state].term)
    terms, pins = [], []
    for change in symbol.changes:
        count = equations.stoichiometry(change)
        value = equations.constant(count)
        if value and value.op == "number" and equations.expr(count, with_values=False).variables:
            pins.append(equal(count, rational(value.data)))
            count = rational(value.data)
        terms.append(equations.turnover(change, count))
    factor, volume = equations.conversion(symbol), equations.volume(symbol)
    if equations.constant(factor) in (None, ZERO):
        return _Stock(state, volume, factor * total(terms), pins)
    return _Stock(state, volume / factor, total(terms), pins)


def _times(left: Monomial, right: Monomial) -> Monomial:
    powers = Counter(dict(left))
    powers.update(dict(right))
    return frozenset((base, power) for base, power in powers.items() if power)


def _expanded(exprs: Sequence[Expr]) -> list[dict[Monomial, fmpq]]:
    """As sums of monomials. What is no polynomial, or a long one, counts as a variable."""
    known: dict[Expr, dict[Monomial, fmpq]] = {}
    for node in topological(exprs):
        parts, terms = [known[arg] for arg in node.args], list[tuple[Monomial, fmpq]]()
        if node.op == "number":
            terms = [(frozenset(), node.data)]
        elif node.op == "sum":
            terms = [(frozenset(), node.data[0])]
            terms += [(m, scale * c) for scale, part in zip(node.data[1:], parts, strict=True) for m, c in part.items()]
        elif node.op == "product" and len(parts[0]) * len(parts[1]) <= _MOST_TERMS:
            terms = [(_times(m, n), c * d) for m, c in parts[0].items() for n, d in parts[1].items()]
        elif node.op in ("power", "inverse") and len(parts[0]) == 1:
            exponent = node.data or -1
            terms = [(frozenset((x, k * exponent) for x, k in m), c**exponent) for m, c in parts[0].items()]
        else:
            terms = [(frozenset([(node, 1)]), fmpq(1))]
        sums: dict[Monomial, fmpq] = {}
        for monomial, coefficient in terms:
            sums[monomial] = sums.get(monomial, 0) + coefficient
        known[node] = {monomial: coefficient for monomial, coefficient in sums.items() if coefficient}
    return [known[expr] for expr in exprs]


def _relations(rates: Sequence[Expr]) -> dict[int, dict[int, fmpq]]:
    """For each rate that is a combination of earlier ones, j → {k: c} with Σ c·rates[k] = 0 and c = 1 at j."""
    columns = _expanded(rates)
    monomials = list(dict.fromkeys(monomial for column in columns for monomial in column))
    entries = [column.get(monomial, 0) for monomial in monomials for column in columns]
    echelon, rank = fmpq_mat(len(monomials), len(rates), entries).rref()
    pivots = [next(k for k in range(len(rates)) if echelon[row, k]) for row in range(rank)]
    return {
        j: {j: fmpq(1)} | {k: -echelon[row, j] for row, k in enumerate(pivots) if echelon[row, j]}
        for j in range(len(rates))
        if j not in pivots
    }


def _multiple(coefficient: fmpq, term: Term) -> Term:
    size = rational(abs(coefficient)) * term
    return size if coefficient > 0 else -size


def eliminate_totals(equations: Equations) -> list[str]:
    """Returns warnings of totals that stay."""
    states, initial = equations.states, dict(equations.initial)
    stocks = [_stock(equations, state, symbol) for state, symbol in states.items() if not symbol.is_set_by_event]
    # The fullest stocks go, since a small one would be the difference of large ones.
    with np.errstate(all="ignore"):
        sizes = [abs(approximate([equations.expr(s.weight * initial[s.state].term)])[0]) for s in stocks]
    stocks = [stocks[k] for k in np.argsort(sizes, kind="stable")]
    relations = _relations([equations.expr(stock.rate, with_values=False) for stock in stocks])
    by_chance = _relations([equations.expr(stock.rate) for stock in stocks])

    for j, relation in relations.items():
        gone, members = stocks[j], [(c, stocks[k]) for k, c in relation.items()]
        is_alike = all(stock.weight == gone.weight for _, stock in members)
        weighted = [(c, ONE if is_alike else stock.weight, stock.state) for c, stock in members]
        parts = [_multiple(c, weight * Term(state)) for c, weight, state in weighted]
        amount = total(_multiple(c, weight * initial[state].term) for c, weight, state in weighted)
        pins = dict.fromkeys(pin for _, stock in members for pin in stock.pins)
        for pin in pins:
            amount = choose(pin, amount, equations.undefined())
        name = equations.symbols.fresh(f"{gone.state}_total")
        comment = f"{total(parts).text}, which is conserved" + " for these stoichiometries" * bool(pins)
        equations.parameters[name] = Line(amount, comment)
        rest = total([Term(name), *(_multiple(-c, weight * Term(state)) for c, weight, state in weighted[1:])])
        equations.definitions[gone.state] = Line(rest / weighted[0][1], equations.dynamics.pop(gone.state).comment)
        del equations.initial[gone.state]
    return [
        f"A total of {', '.join(stocks[k].state for k in relation)} is conserved only for these values of the "
        "parameters, so it stays. It gives a multiplier of 1; to prove an orbit, make one of them a definition."
        for j, relation in by_chance.items()
        if j not in relations
    ]
