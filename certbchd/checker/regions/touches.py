"""S ⪰ 0 on boxes near an exact point p at which S may be singular, where no enclosure of S can show it.

Theorem. Write x = p + A·d in some of the variables, and let the others stay as they are. Let S be smooth on a box H
that holds p and x, and let B be regular. By Taylor's theorem, with ∂ along the columns of A, for some ξ in H
    (B·v)ᵀ·S(x)·(B·v) = Σ_{|α| < k} d^α·vᵀ·Bᵀ·∂^α S(p)·B·v / α!  +  Σ_{|α| = k} d^α·vᵀ·Bᵀ·∂^α S(ξ)·B·v / α!.
Where d_j ≥ 0 is an inequality of the region put d_j = s_j², and otherwise d_j = s_j. Suppose that each term is
divisible by a product of two of the monomials m_a = s^β·v_i. Then the sum is mᵀ·G(ξ, s)·m, where G holds the
quotients. So if G ≻ 0 for all ξ in H and all s that the box allows, S ⪰ 0 on its part of the region.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product as pairs_of
from operator import add, le, sub

import numpy as np
from flint import fmpq, fmpq_mat

from ...core import limits
from ...core.algebra.calculus import derive, flatten
from ...core.algebra.expression import ONE, ZERO, Expr, apply, linear, number, substitute, variable
from ...core.algebra.roots import vanishes, with_exact_roots
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats
from ...core.arithmetic.interface import concatenate
from ...core.arithmetic.matrices import Matrix, is_definite, product, transpose
from ...core.errors import require
from ...core.problem.domain import float_bounds
from ...core.problem.reading import Scope
from ..evidence import Node
from .signs import SignTest, is_definite_scaled

FIRST_TOUCH, MOST_TOUCHES = 8, 64  # rule FIRST_TOUCH + i hands a leaf to a cover's i-th touch
MOST_ORDER, MOST_MONOMIALS, MOST_TERMS = 8, 64, 20_000
Powers = tuple[int, ...]  # of each s_j, and then of each v_i


def _numbers(matrix: fmpq_mat) -> Matrix:
    return [[number(entry) for entry in row] for row in matrix.tolist()]


class Expansion:
    """The theorem's sum. `terms` holds each monomial's coefficient, in which the variables stand for ξ."""

    def __init__(self, test: SignTest, p: dict[str, Expr], A: fmpq_mat, B: fmpq_mat, k: int) -> None:
        require(not test.strict and not test.hulls.layers, "a touch cannot prove a strict goal, or one with branches")
        require(A.det() != 0 and B.det() != 0, "a touch has a singular matrix")
        self.test, self.p, size = test, p, len(test.matrix)
        limits.at_most(math.comb(len(p) + k, k) * size**2, MOST_TERMS, "the number of terms at a touch")
        d = flatten(product(_numbers(A.inv()), [[variable(name) - value] for name, value in p.items()]))
        inequalities = {part.expr for part in [*test.region.faces(len(test.names)), *test.region.where]}
        doubling = [2 if d_j in inequalities else 1 for d_j in d]
        self.s = [apply("sqrt", d_j) if times == 2 else d_j for d_j, times in zip(d, doubling, strict=True)]
        along = [dict(zip(p, column, strict=True)) for column in transpose(_numbers(A))]

        self.terms: dict[Powers, Expr] = defaultdict(lambda: ZERO)
        S = flatten(product(transpose(_numbers(B)), product(test.matrix, _numbers(B))))
        derivatives = {(0,) * len(p): S}  # ∂^α S / α!, for the α of one order
        for order in range(k + 1):
            for alpha, entries in derivatives.items():
                coefficients = entries if order == k else with_exact_roots(substitute(entries, p))
                of_s = tuple(power * times for power, times in zip(alpha, doubling, strict=True))
                for (i, j), coefficient in zip(pairs_of(range(size), repeat=2), coefficients, strict=True):
                    self.terms[(*of_s, *((row == i) + (row == j) for row in range(size)))] += coefficient
            derivatives = _next_derivatives(derivatives, along) if order < k else {}

    def gram(self, m: Sequence[Powers], G0: fmpq_mat) -> Matrix:
        """G, in ξ and `letters`: G0, and what mᵀ·G0·m leaves of each term, shared among its largest divisors."""
        require(G0.transpose() == G0, "a touch's shift is not symmetric")
        G, left = [list(row) for row in _numbers(G0)], defaultdict(lambda: ZERO, self.terms)
        places: dict[Powers, list[tuple[int, int]]] = {}
        for a, b in pairs_of(range(len(m)), repeat=2):
            both = tuple(map(add, m[a], m[b]))
            places.setdefault(both, []).append((a, b))
            left[both] -= G[a][b]
        for powers, coefficient in left.items():
            limits.checkpoint()
            divisors = [both for both in places if all(map(le, both, powers))]
            if not divisors:
                require(vanishes(coefficient), "a term at a touch is not divisible by two of its monomials")
                continue
            divisor = max(divisors, key=sum)
            # Both have degree 2 in v, so the quotient has none.
            factors = (letter**n for letter, n in zip(self.letters, map(sub, powers, divisor), strict=False))
            share = linear([(fmpq(1, len(places[divisor])), coefficient * math.prod(factors, start=ONE))])
            for a, b in places[divisor]:
                G[a][b] += share
        return G

    @property
    def letters(self) -> list[Expr]:
        """The s_j as variables of their own, since they belong to x and not to ξ."""
        return [variable(f"offset/{j}") for j in range(len(self.s))]


def _next_derivatives(known: dict[Powers, list[Expr]], along: list[dict[str, Expr]]) -> dict[Powers, list[Expr]]:
    found: dict[Powers, list[Expr]] = {}
    for (alpha, entries), (j, column) in pairs_of(known.items(), enumerate(along)):
        if (raised := (*alpha[:j], alpha[j] + 1, *alpha[j + 1 :])) not in found:
            found[raised] = [entry * fmpq(1, raised[j]) for entry in derive(entries, column)]
    return found


class Touch:
    def __init__(self, test: SignTest, node: Node) -> None:
        names, size = [name for name in test.names if name in _keys(node["point"])], len(test.matrix)
        values = [Scope({}).constant(item.value, item.place).expr for item in node["point"].named(names)]
        A, B = _rationals(node["axes"], len(names)), _rationals(node["basis"], size)
        order = node["order"].integer(1, MOST_ORDER)
        expansion = Expansion(test, dict(zip(names, values, strict=True)), A, B, order)

        m = []
        for monomial in node["monomials"].items():
            i, *beta = monomial.items(1 + len(names))
            v_i = np.eye(size, dtype=int)[i.integer(0, size - 1)].tolist()
            m.append((*(power.integer(0, MOST_ORDER) for power in beta), *v_i))
        node.expect(0 < len(m) <= MOST_MONOMIALS, "1 to {} monomials", MOST_MONOMIALS)
        G = expansion.gram(m, _rationals(node["shift"], len(m)))

        self.test, self.size = test, len(m)
        self.columns, self.p = [test.names.index(name) for name in names], values
        self.s = Tape(test.names, expansion.s)
        self.G = Tape([*test.names, *(letter.data for letter in expansion.letters)], flatten(G))

    def holds(self, arithmetic: Arithmetic, _: None, lower: Floats, upper: Floats) -> tuple[Flags]:
        """On boxes in the variables of the test."""
        s = arithmetic.evaluate(self.s, arithmetic.boxes(lower, upper))
        (below_p, above_p), least, most = float_bounds(arithmetic, self.p), lower.copy(), upper.copy()
        least[:, self.columns] = np.minimum(lower[:, self.columns], below_p)
        most[:, self.columns] = np.maximum(upper[:, self.columns], above_p)
        H = arithmetic.boxes(least, most)
        G = arithmetic.evaluate(self.G, concatenate([H, s], 1)).reshape(len(H), self.size, self.size)
        is_smooth = self.test.gradients(H)[2]
        return (is_smooth & (is_definite(G) | is_definite_scaled(G)),)


def _keys(node: Node) -> list[str]:
    node.expect(isinstance(node.value, dict) and node.value, "a value for at least one variable")
    return list(node.value)


def _rationals(node: Node, size: int) -> fmpq_mat:
    return fmpq_mat([[entry.rational() for entry in row.items(size)] for row in node.items(size)])
