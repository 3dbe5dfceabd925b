"""The flow of a field together with some of its derivatives, as the flow of a larger field.

Theorem (variational equations). Where the field f is analytic, so is its flow z in the start and the parameters, and a
derivative of z by those commutes with that by time. So it moves at the rate that the chain rule gives for f(z, p).
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from ..algebra.calculus import derive
from ..algebra.expression import ONE, Expr, variable
from .steps import Dynamics


def pairs(count: int) -> list[tuple[int, int]]:
    """k ≤ l, in the order (0, 0), (0, 1), …, (1, 1), …"""
    return list(combinations_with_replacement(range(count), 2))


def _marked(names: Sequence[str], *marks: object) -> list[str]:
    return ["/".join(map(str, (name, "jet", *marks))) for name in names]


def _moving(names: Sequence[str], rates: Sequence[str]) -> dict[str, Expr]:
    return dict(zip(names, map(variable, rates), strict=True))


def along_parameters(own: Dynamics, degree: int) -> Dynamics:
    """For a start that depends on the parameters: z, each ∂z/∂p_k, and with the degree 2 each ∂²z/∂p_k∂p_l."""
    z = own.states
    by = [_moving(z, _marked(z, k)) | {name: ONE} for k, name in enumerate(own.parameters)]
    first = [derive(own.rates, direction) for direction in by]
    states = z + [name for k in range(len(by)) for name in _marked(z, k)]
    rates = own.rates + [rate for column in first for rate in column]
    for k, m in pairs(len(by)) if degree == 2 else ():
        states += _marked(z, k, m)
        rates += derive(first[k], by[m] | _moving(_marked(z, k), _marked(z, k, m)))
    return Dynamics(states, own.parameters, rates, own.domain.conditions)


def with_block(own: Dynamics, size: int) -> Dynamics:
    """The first `size` states, on which no other may act; then their derivative by their start, column by column."""
    z, own_rates = own.states[:size], own.rates[:size]
    states = z + [name for k in range(size) for name in _marked(z, k)]
    rates = own_rates + [rate for k in range(size) for rate in derive(own_rates, _moving(z, _marked(z, k)))]
    return Dynamics(states, own.parameters, rates, own.domain.conditions, size)
