"""The crossing of a wall, as a map that takes no time.

Let the old mode's flow φ⁻ carry x from the clock's reading u to the wall g = 0 after the delay δ(x), where an instant
gives it the value G. Put D(x) = φ⁺(−δ, G(φ⁻(δ, x))): the new mode's flow, run back to u. After the crossing, the
solution from x is that of the new mode from D(x). So the grid of steps need not know when the wall is met.

Theorem (implicit function). If g falls along φ⁻ on a window of delays in which it has a zero, for every x of a box,
then δ and D are C¹ there, and D' = Dφ⁺·S·Dφ⁻ with the saltation matrix S = G' − (Ġ − f⁺∘G)·g'/ġ. The dot is the
rate along the old mode, by which the clock moves too.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..algebra.calculus import flatten, jacobian
from ..algebra.expression import ZERO, substitute, variable
from ..algebra.tape import Tape
from ..arithmetic import Flags, Floats, Intervals, concatenate
from .instants import Automaton, Outcome
from .modes import Mode, on_clock

_NEWTON_STEPS = 8


@dataclass
class Arrival:
    """Of a batch of boxes at a wall. Nothing is known of a box that is not `valid`."""

    valid: Flags
    unhindered: Flags  # whether no exit without this wall is taken on the way
    delay: Intervals  # δ on the box
    places: Intervals  # φ⁻(δ, x) on the box
    tube: Intervals  # the states on the way
    derivative: Intervals  # Dφ⁻
    centre_delay: Intervals
    centre_places: Intervals
    centre_change: Intervals  # of the states and the integrals

    def rows(self, chosen: Flags) -> Arrival:
        return Arrival(*(getattr(self, part.name)[chosen] for part in fields(self)))


def compose(outer: Intervals, inner: Intervals, size: int) -> Intervals:
    """The chain rule, for rows of states and then integrals, and columns of states and then parameters."""
    result = outer[:, :, :size] @ inner[:, :size]
    result.data[:, :, size:] = (result[:, :, size:] + outer[:, :, size:]).data
    result.data[:, size:] = (result[:, size:] + inner[:, size:]).data
    return result


def _moved(boxes: Intervals, change: Intervals, size: int) -> Intervals:
    return concatenate([boxes[:, :size] + change[:, :size], boxes[:, size:]], 1)


def _rough_delays(mode: Mode, wall: int, centres: Intervals, clock: Intervals, order: int) -> Floats:
    """By Newton's method in floats. Any others would be sound."""
    arithmetic, dynamics = centres.arithmetic, mode.dynamics.at(clock)
    delays, settled, reached = np.zeros(len(centres)), np.zeros(len(centres), bool), centres
    for _ in range(_NEWTON_STEPS):
        values, rates = mode.walls_at(on_clock(reached, clock + delays))
        corrections = np.where(settled, 0.0, values[:, wall].middle() / rates[:, wall].middle())
        delays, settled = delays - corrections, ~(np.abs(corrections) > 1e-8 * np.abs(delays))
        if settled.all():
            break
        change = dynamics.increment(mode.padded(centres), arithmetic.points(delays), order)
        reached = _moved(centres, change, len(mode.rates))
    return delays


def _field(mode: Mode, places: Intervals) -> Intervals:
    """The rates of the states and the integrals."""
    inputs = mode.dynamics.at(places[:, -1]).with_clock(mode.padded(places[:, :-1]))
    return places.arithmetic.evaluate(mode.dynamics.ode, inputs)[:, : len(mode.dynamics.states)]


def _rough_reach(mode: Mode, wall: int, places: Intervals) -> Floats:
    """About how long the places may be from the wall, allowing for the change of its rate meanwhile."""
    g, g_rate = (both[:, wall] for both in mode.walls_at(places))
    reach = 1.5 * (g / g_rate).magnitude()
    window = places.arithmetic.boxes(-reach, reach)
    meanwhile = _moved(places[:, :-1], _field(mode, places) * window[:, None], len(mode.rates))
    return 1.1 * (g / mode.walls_at(on_clock(meanwhile, places[:, -1] + window))[1][:, wall]).magnitude() + 1e-300


@np.errstate(all="ignore")
def arrive(mode: Mode, wall: int, centres: Intervals, boxes: Intervals, clock: Intervals, order: int) -> Arrival:
    """One step goes for a rough delay d. A second, of any length ε within ±r, holds the wall: δ = d + ε."""
    arithmetic, size = boxes.arithmetic, len(mode.rates)
    d = arithmetic.points(_rough_delays(mode, wall, centres, clock, order))
    far, far_slopes = mode.dynamics.at(clock).linearised_step(mode.padded(centres), mode.padded(boxes), d, order)
    centres_at_d = _moved(centres, far.change, size)
    at_d = _moved(
        concatenate([centres_at_d[:, :size], boxes[:, size:]], 1), far_slopes.times_vector(boxes - centres), size
    )
    g, r = mode.walls_at(on_clock(at_d, clock + d))[0][:, wall], _rough_reach(mode, wall, on_clock(at_d, clock + d))
    window = arithmetic.boxes(-r, r)
    near_dynamics = mode.dynamics.at(clock + d)
    near, near_slopes = near_dynamics.linearised_step(mode.padded(at_d), mode.padded(at_d), window, order)

    far_tube = on_clock(concatenate([far.tube[:, :size], boxes[:, size:]], 1), clock + arithmetic.boxes(0.0, 1.0) * d)
    near_tube = on_clock(concatenate([near.tube[:, :size], boxes[:, size:]], 1), clock + d + window)
    far_walls = mode.survey(far_tube, on_clock(at_d, clock + d), False)
    near_walls = mode.survey(near_tube, near_tube, False)
    # Interval Newton: g falls at this rate throughout the window, so it has one zero there if ε lies within it.
    g_rate = mode.walls_at(near_tube)[1][:, wall]
    epsilon = -(g / g_rate)
    falls = far_walls.falling[:, wall] & near_walls.falling[:, wall]
    valid = far.valid & near.valid & falls & (epsilon.magnitude() <= r)
    others = [wall not in walls for walls in mode.exits]
    unhindered = (mode.quiet(far_walls) & mode.quiet(near_walls))[:, others].all(1)

    centre_epsilon = -(mode.walls_at(on_clock(centres_at_d, clock + d))[0][:, wall] / g_rate)
    field = _field(mode, near_tube)
    centre_change = far.change + field * centre_epsilon[:, None]
    return Arrival(
        valid,
        unhindered,
        d + epsilon,
        on_clock(_moved(at_d, field * epsilon[:, None], size), clock + d + epsilon),
        far.tube[:, :size].hull(near.tube[:, :size]),
        compose(near_slopes, far_slopes, size),
        d + centre_epsilon,
        on_clock(_moved(centres, centre_change, size), clock + d + centre_epsilon),
        centre_change,
    )


def saltation_tape(mode: Mode, wall: int, outcome: Outcome) -> Tape:
    """G − x, and then S. An integral has no jump, so in its rows of S only the integrands differ."""
    assert outcome.mode
    model, values = mode.regime.model, list(outcome.values)
    after = substitute(outcome.mode.rates + outcome.mode.integrands, dict(zip(model.states, values, strict=True)))
    before = mode.regime.rate_of(values, mode.rates) + mode.integrands
    normal = [slope / mode.wall_rates[wall] for slope in jacobian([mode.walls[wall]], model.names)[0]]
    rows = zip(jacobian(values + [ZERO] * len(mode.integrands), model.names), before, after, strict=True)
    matrix = [[slope - (old - new) * n for slope, n in zip(row, normal, strict=True)] for row, old, new in rows]
    changes = [value - variable(name) for name, value in zip(model.states, values, strict=True)]
    return Tape(mode.regime.names, [*changes, *[ZERO] * len(mode.integrands), *flatten(matrix)])


@np.errstate(all="ignore")
def depart(
    automaton: Automaton, mode: Mode, wall: int, arrival: Arrival, outcome: Outcome, order: int
) -> tuple[Flags, Intervals, Intervals]:
    """Validity, D(centre) − centre, and D' on the box. The outcome is known to be smooth on the arrival's places."""
    new, arithmetic, size = outcome.mode, arrival.places.arithmetic, len(mode.rates)
    assert new
    tape, height = automaton.once(saltation_tape, mode, wall, outcome), len(mode.dynamics.states)
    on_box, at_centre = arithmetic.evaluate(tape, arrival.places), arithmetic.evaluate(tape, arrival.centre_places)
    saltation = on_box[:, height:].reshape(len(on_box), height, -1)
    boxes, centres = (
        new.padded(_moved(places[:, :-1], jump, size))
        for places, jump in ((arrival.places, on_box), (arrival.centre_places, at_centre))
    )
    back, back_slopes = new.dynamics.at(arrival.places[:, -1]).linearised_step(boxes, boxes, -arrival.delay, order)
    centre_back = new.dynamics.at(arrival.centre_places[:, -1]).step(centres, -arrival.centre_delay, order)
    change = arrival.centre_change + at_centre[:, :height] + centre_back.change
    derivative = compose(back_slopes, compose(saltation, arrival.derivative, size), size)
    return arrival.valid & back.valid & centre_back.valid, change, derivative
