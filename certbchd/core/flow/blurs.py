"""A step for solutions that may graze a surface, or slide along it, so that no sequence of crossings describes them.

Theorem (Picard). Let z(t) be the solution of one mode f from x, and let Y hold z(t) + E during a step of length h.
Let Δ hold 0 and g − f on Y, for the field g of every side that a surface may have there, and let J hold f' on Y. If
[0, h]·(J·E + Δ) lies in the interior of E, then every solution from x, also in Filippov's sense, stays within E of
z(t), and ends within h·(J·E + Δ) of it: until its distance e first left E, it would have e' in J·E + Δ.

No event may fire on Y.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..algebra.branches import Sides, cases
from ..algebra.calculus import flatten, jacobian
from ..algebra.expression import Expr
from ..algebra.tape import Tape
from ..arithmetic import Flags, Intervals, concatenate
from ..problem.domain import Domain
from ..problem.parser import smooth
from .instants import Automaton, possible_signs
from .modes import Mode, with_exprs

_ATTEMPTS = 4


def possible_cases(names: Sequence[str], exprs: Sequence[Expr], boxes: Intervals) -> Iterator[tuple[Flags, list[Expr]]]:
    """Each way to take the branches, with the boxes on which it is not excluded."""
    signs: dict[Expr, dict[int, Flags]] = {}

    def rows_for(sides: Sides) -> Flags:
        return np.all([np.ones(len(boxes), bool), *(signs[surface][side] for surface, side in sides.items())], 0)

    def possible(surface: Expr, sides: Sides) -> list[int]:
        if surface not in signs:
            signs[surface] = possible_signs(boxes.arithmetic.evaluate(Tape(names, [surface]), boxes)[:, 0])
        return [side for side, rows in signs[surface].items() if (rows & rows_for(sides)).any()]

    for sides, taken in cases(exprs, possible):
        yield rows_for(sides), taken


def _deviation_tapes(mode: Mode, taken: tuple[Expr, ...]) -> tuple[Tape, Domain]:
    """g − f and the events' margins, and the domain, for one way to take the branches."""
    regime, size = mode.regime, len(mode.rates)
    differences = [other - own for other, own in zip(taken[:size], mode.rates, strict=True)]
    margins, conditions = taken[size : size + len(regime.margins)], taken[size + len(regime.margins) :]
    domain = Domain(regime.names, smooth(with_exprs(regime.conditions, conditions)))
    return Tape(regime.names, [*differences, *margins]), domain


def _slopes(mode: Mode) -> Tape:
    return Tape(mode.regime.names, flatten(jacobian(mode.rates, mode.regime.model.states)))


def _deviation(automaton: Automaton, mode: Mode, places: Intervals) -> tuple[Flags, Intervals]:
    """Whether every field is smooth and no event fires, and Δ."""
    regime, arithmetic, size = mode.regime, places.arithmetic, len(mode.rates)
    valid, delta = np.ones(len(places), bool), arithmetic.points(np.zeros((len(places), size)))
    exprs = [*regime.rates, *regime.margins, *(condition.expr for condition in regime.conditions)]
    for rows, taken in possible_cases(regime.names, exprs, places):
        tape, domain = automaton.once(_deviation_tapes, mode, tuple(taken))
        values = arithmetic.evaluate(tape, places[rows])
        valid[rows] &= domain.holds(places[rows])
        unmet, first = values[:, size:].negative(), 0
        for event in regime.events:
            valid[rows] &= unmet[:, first : first + len(event.when)].any(1)
            first += len(event.when)
        delta.data[rows] = delta[rows].hull(values[:, :size]).data
    return valid, delta


@np.errstate(all="ignore")
def blur(automaton: Automaton, mode: Mode, tubes: Intervals, step: Intervals) -> tuple[Flags, Intervals]:
    """Validity, and how far from z the solutions end. `tubes` are the places of z during the step."""
    arithmetic, size = tubes.arithmetic, len(mode.rates)
    valid, ends = np.zeros(len(tubes), bool), _deviation(automaton, mode, tubes)[1] * step
    for _ in range(_ATTEMPTS):
        if not len(pending := np.flatnonzero(~valid)):
            break
        reach = 2 * ends[pending].magnitude() + 1e-300
        e = arithmetic.boxes(-reach, reach)
        y = concatenate([tubes[pending, :size] + e, tubes[pending, size:]], 1)
        is_calm, delta = _deviation(automaton, mode, y)
        j = arithmetic.evaluate(automaton.once(_slopes, mode), y).reshape(len(y), size, size)
        is_smooth = mode.dynamics.domain.holds(mode.dynamics.at(y[:, -1]).with_clock(y[:, :-1]))
        ends.data[pending] = ((j.times_vector(e) + delta) * step).data
        valid[pending] = is_calm & is_smooth & (ends[pending].magnitude() < reach).all(1)
    return valid, ends
