"""Polynomials Σ c_j·T_j(s) on −1 ≤ s ≤ 1, as arrays whose first axis is j.

Theorem. Take the N ≤ 100 nodes s_k = cos((2k + 1)·π/2N). A polynomial of degree below N is nowhere larger than 4 times
its largest value at the nodes (Lebesgue's constant is below 1 + (2/π)·log N). A function g differs from the polynomial
that has its values there by at most 2^(1−N)·sup |g⁽ᴺ⁾|/N!. And no derivative of T_j is larger than at s = 1.
"""

from functools import lru_cache
from math import prod

import numpy as np
from flint import fmpq

from ..algebra.expression import PI, apply
from ..arithmetic import Arithmetic, Floats, Intervals
from ..numbers import floats_around
from ..problem.domain import enclose

_LEBESGUE = 4.0


def _combined(weights: Intervals | Floats, polynomial: Intervals) -> Intervals:
    return (weights @ polynomial.reshape(len(polynomial), -1)).reshape(-1, *polynomial.shape[1:])


@lru_cache(maxsize=32)
def _basis(arithmetic: Arithmetic, nodes: int) -> Intervals:
    """T_j(s_k), in row k and column j."""
    cosines = enclose(arithmetic, [apply("cos", PI * fmpq(i, 2 * nodes)) for i in range(2 * nodes + 1)])
    angles = np.outer(2 * np.arange(nodes) + 1, np.arange(nodes)) % (4 * nodes)
    return cosines[np.minimum(angles, 4 * nodes - angles)]


def at_nodes(polynomial: Intervals, nodes: int) -> Intervals:
    # The small terms are summed first, so that only the last sums round noticeably.
    return _combined(_basis(polynomial.arithmetic, nodes)[:, len(polynomial) - 1 :: -1], polynomial[::-1])


def at_ends(polynomial: Intervals) -> Intervals:
    """At s = −1 and at s = 1."""
    return _combined(np.array([[-1.0], [1.0]]) ** np.arange(len(polynomial))[::-1], polynomial[::-1])


def derivative(polynomial: Intervals) -> Intervals:
    """T_j′ = 2j·(T_{j−1} + T_{j−3} + …), where T_0 counts half."""
    i, j = np.indices((len(polynomial),) * 2)
    return _combined(np.where((i < j) & ((j - i) % 2 == 1), np.where(i, 2.0, 1.0) * j, 0.0), polynomial)


@lru_cache(maxsize=32)
def _basis_ranges(terms: int) -> tuple[Floats, Floats]:
    """Of the i-th derivative of T_j, in row i and column j. The j-th is constant."""
    at_one = [[prod(fmpq(j * j - k * k, 2 * k + 1) for k in range(i)) for j in range(terms)] for i in range(terms)]
    below, above = np.array([[floats_around(fmpq(value)) for value in row] for row in at_one]).transpose(2, 0, 1)
    return np.where(np.eye(terms, dtype=bool), below, -above), above


def ranges(polynomial: Intervals, count: int = 1) -> Intervals:
    """All values of the polynomial, of its derivative, and so on: `count` of them."""
    lower, upper = _basis_ranges(len(polynomial))
    return _combined(polynomial.arithmetic.boxes(lower[:count, ::-1], upper[:count, ::-1]), polynomial[::-1])


def at_times(polynomial: Intervals, times: Intervals) -> Intervals:
    """The second axis is a batch, with an interval of s within [−1, 1] for each. By the mean value theorem."""
    times = times.reshape(-1, *[1] * (len(polynomial.shape) - 2))
    middle = times.middle().clip(-1, 1)
    later = current = polynomial[0] * 0.0  # Clenshaw's recurrence
    for j in range(len(polynomial) - 1, 0, -1):
        later, current = current, current * (2 * middle) - later + polynomial[j]
    return current * middle - later + ranges(derivative(polynomial))[0] * (times - middle) + polynomial[0]


def fitted(values: Floats, terms: int) -> Floats:
    """Some polynomial near these values at the nodes."""
    nodes = len(values)
    cosines = np.cos(np.outer(np.arange(terms), 2 * np.arange(nodes) + 1) % (4 * nodes) * np.pi / (2 * nodes))
    middle = values[nodes // 2]  # taken out, so that a constant is fitted exactly
    polynomial = np.tensordot(cosines * (2 / nodes), values - middle, 1)
    polynomial[0] = polynomial[0] / 2 + middle
    return polynomial


def about_zero(values: Intervals) -> Intervals:
    """All values of a polynomial that has these at the nodes, and a lower degree than there are nodes."""
    largest = values.magnitude().max(0)
    return values.arithmetic.boxes(-largest, largest) * _LEBESGUE
