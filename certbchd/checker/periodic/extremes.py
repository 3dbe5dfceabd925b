"""The greatest value of an expression w along a periodic solution.

The times of each stretch are cut into cells. On a cell with the middle m, by the mean value theorem in the parameters'
offset δ and in time, w ∈ level + slope·δ + ẇ·(t − m). For any float vector σ, max w − σ·δ then lies below the largest
bound on w − σ·δ over all cells and instants, and above its bound at each moment that the solution surely passes. A
cell on which w is monotone can give way to one of its ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.algebra.calculus import jacobian
from ...core.algebra.tape import Tape
from ...core.arithmetic import Flags, Floats, Intervals, concatenate
from ...core.flow.modes import Mode, on_clock
from ...core.flow.plans import enclosed
from ...core.flow.stiff import StiffSteps
from ...core.flow.transport import midpoints
from .course import Course, Stretch

ACCURACY = 1e-11  # sought, relative to the size of w
_ROUNDS, _MOST_CELLS, _CUTS = 40, 1024, 4


class Family(NamedTuple):
    """At the offset δ from the parameters' centre, node j of the solution lies in nodes[j] + drifts[j]·δ."""

    nodes: Intervals
    drifts: Floats
    centre: Floats
    offsets: Intervals


class Cells(NamedTuple):
    """Of one stretch: a step of it for each, and times since that step's node."""

    steps: np.ndarray
    first: Floats
    last: Floats

    def rows(self, chosen: Flags) -> Cells:
        return Cells(*(array[chosen] for array in self))


def times_in_mode(stretch: Stretch) -> tuple[Cells, Cells]:
    """For each step, the times since its node at which the solution may be in the stretch, and surely is."""
    earliest, latest = (stretch.entry - enclosed(stretch.entry.arithmetic, stretch.times)).bounds()
    shortest, longest = stretch.lengths.bounds()
    steps = np.arange(len(shortest))
    return Cells(steps, np.maximum(earliest, 0), longest), Cells(steps, np.maximum(latest, 0), shortest)


class Sweep(NamedTuple):
    """The solution on cells. Rows that are not `valid` say nothing."""

    valid: Flags
    central: Intervals  # the places at m for δ = 0
    middles: Intervals  # the places at m
    along: Intervals  # the slopes of their states in δ
    tubes: Intervals  # the places throughout
    offsets: Intervals  # t − m
    velocities: Intervals | None = None  # of the states throughout, where the field on the tubes would be too wide


def sweep(stretch: Stretch, family: Family, cells: Cells, order: int) -> Sweep:
    if stretch.stiff:
        return _stiff_sweep(stretch, stretch.stiff.rows(cells.steps), family, cells)
    mode, arithmetic, size = stretch.mode, family.nodes.arithmetic, family.nodes.shape[1]
    m = arithmetic.points(midpoints(cells.first, cells.last))
    clock = enclosed(arithmetic, [stretch.times[step] for step in cells.steps])
    nodes, drifts = family.nodes[stretch.nodes][cells.steps], family.drifts[stretch.nodes][cells.steps]
    centre = arithmetic.points(np.tile(family.centre, (len(m), 1)))
    parameters, dynamics = centre + family.offsets, mode.dynamics.at(clock)
    taken = dynamics.step(mode.padded(concatenate([nodes, centre], 1)), m, order)
    valid, central, along = taken.valid, nodes + taken.change[:, :size], arithmetic.points(drifts)
    middles = central
    if len(family.offsets):
        boxes = mode.padded(concatenate([nodes + along.times_vector(family.offsets), parameters], 1))
        taken, derivative = dynamics.linearised_step(boxes, boxes, m, order)
        along = derivative[:, :size, :size] @ drifts + derivative[:, :size, size:]
        valid, middles = valid & taken.valid, central + along.times_vector(family.offsets)
    middles, offsets = concatenate([middles, parameters], 1), arithmetic.boxes(cells.first, cells.last) - m
    around = mode.dynamics.at(clock + m).step(mode.padded(middles), offsets, order)
    return Sweep(
        valid & around.valid,
        on_clock(concatenate([central, centre], 1), clock + m),
        on_clock(middles, clock + m),
        along,
        on_clock(concatenate([around.tube[:, :size], parameters], 1), clock + m + offsets),
        offsets,
    )


def _stiff_sweep(stretch: Stretch, steps: StiffSteps, family: Family, cells: Cells) -> Sweep:
    """The velocity solves the variational equation, so it is the derivative times the velocity at the node."""
    mode, arithmetic, (_, size, ranges) = stretch.mode, family.nodes.arithmetic, family.drifts.shape
    clock, lengths = enclosed(arithmetic, [stretch.times[step] for step in cells.steps]), stretch.lengths[cells.steps]
    nodes, drifts = family.nodes[stretch.nodes][cells.steps], family.drifts[stretch.nodes][cells.steps]
    centre = arithmetic.points(np.tile(family.centre, (len(nodes), 1)))
    parameters, dynamics = centre + family.offsets, mode.dynamics.at(clock)

    def variables(states: Intervals, values: Intervals) -> Intervals:
        return dynamics.with_clock(mode.padded(concatenate([states, values], 1)))

    def shares(times: Intervals) -> Intervals:
        return arithmetic.boxes(*np.clip((times / lengths).bounds(), 0, 1))

    # A cell may jut out of its step by a rounding. The step's end then stands for m.
    middle = midpoints(cells.first, cells.last)
    m, times = arithmetic.boxes(np.minimum(middle, lengths.bounds()[0]), middle), arithmetic.boxes(*cells[1:])
    along = arithmetic.points(drifts)
    if steps.curves.frames is None and len(steps.curves.offsets) > 1 and not ranges:
        # Such a derivative is coarse and costly, but the curve is accurate.
        middles, tubes = (steps.near_curve(shares(own))[:, :size] for own in (m, times))
        central, velocities = middles, steps.speeds_near_curve(shares(times))[:, :size] * 2.0 / lengths[:, None]
    else:
        central, derivative = (own[:, :size] for own in steps.at(variables(nodes, centre), shares(m)))
        middles = central
        if ranges:
            nodes = nodes + along.times_vector(family.offsets)
            along = derivative[:, :, :size] @ drifts + derivative[:, :, -ranges:]
            middles = central + along.times_vector(family.offsets)
        starts = variables(nodes, parameters)
        velocities = concatenate([arithmetic.evaluate(dynamics.ode, starts), centre * 0.0], 1)
        tubes, velocities = (own[:, :size] for own in steps.during(starts, velocities, *shares(times).bounds()))
    return Sweep(
        steps.valid,
        on_clock(concatenate([central, centre], 1), clock + m),
        on_clock(concatenate([middles, parameters], 1), clock + m),
        along,
        on_clock(concatenate([tubes, parameters], 1), clock + times.hull(m)),
        times - m,
        velocities,
    )


def _tape(mode: Mode, index: int) -> Tape:
    """w, ẇ, and the gradient of w by the states, the parameters and the clock."""
    w, regime = mode.watched[index], mode.regime
    return Tape(regime.names, [w, *regime.rate_of([w], mode.rates), *jacobian([w], regime.names)[0]])


class _Samples(NamedTuple):
    """The bounds on cells, as floats whose first axis is (lower, upper). NaN where there are none."""

    level: Floats
    slope: Floats
    rate: Floats  # ẇ
    travel: Floats  # ẇ·(t − m)
    is_passed: Flags  # whether the solution surely passes m


def _sample(course: Course, stretch: Stretch, family: Family, cells: Cells, index: int, sign: float) -> _Samples:
    arithmetic, size = course.arithmetic, course.size
    tape, on = course.automaton.once(_tape, stretch.mode, index), sweep(stretch, family, cells, course.plan.order)
    level, on_tubes = arithmetic.evaluate(tape, on.central)[:, 0] * sign, arithmetic.evaluate(tape, on.tubes) * sign
    rate, slope = on_tubes[:, 1], on.along[:, 0]
    if on.velocities is not None:
        rate = (on_tubes[:, 2 : 2 + size] * on.velocities).sum() + on_tubes[:, -1]
    if len(family.offsets):
        gradient = arithmetic.evaluate(tape, on.middles)[:, 2:-1] * sign
        slope = (gradient[:, None, :size] @ on.along)[:, 0] + gradient[:, size:]
    sure, m = times_in_mode(stretch)[1].rows(cells.steps), midpoints(cells.first, cells.last)
    level_bounds, rate_bounds = (np.where(on.valid, own.bounds(), np.nan) for own in (level, rate))
    travel = np.array((rate * on.offsets).bounds())
    return _Samples(level_bounds, np.array(slope.bounds()), rate_bounds, travel, (sure.first <= m) & (m <= sure.last))


def _finer(stretch: Stretch, cells: Cells, rate: Floats) -> Cells:
    """Cells that hold the greatest value of the given ones. An end comes with the nearest time surely passed."""
    rising, monotone = rate[0] > 0, (rate[0] > 0) | (rate[1] < 0)
    steps, ends = cells.steps[monotone], np.where(rising, cells.last, cells.first)[monotone]
    sure = times_in_mode(stretch)[1].rows(steps)
    passed = np.where(sure.first <= sure.last, ends.clip(sure.first, sure.last), ends)
    wide = cells.rows(~monotone)
    cuts = np.linspace(wide.first, wide.last, _CUTS + 1).clip(wide.first, wide.last)
    cuts[0], cuts[-1] = wide.first, wide.last
    return Cells(
        np.concatenate([steps, steps, np.tile(wide.steps, _CUTS)]),
        np.concatenate([ends, passed, cuts[:-1].ravel()]),
        np.concatenate([ends, passed, cuts[1:].ravel()]),
    )


def _at_instants(course: Course, index: int, sign: float) -> list[_Samples]:
    """The states within an instant. Events may fire in any order, and a phase's end belongs to the next, so only
    the first state of another instant is surely passed. Even there, a control may be set at once and never act."""
    found, settable = [], {name for name, _ in course.automaton.model.phases[0].settings}
    is_of_states = not any(formula.expr.variables & settable for formula in course.automaton.watched[index])
    for outcome, places in course.instants:
        for position, sight in enumerate(outcome.sights):
            tape = course.automaton.once(Tape, outcome.names, (sight[index],))
            level = np.array((course.arithmetic.evaluate(tape, places)[:, 0] * sign).bounds())
            no_slope = np.zeros((2, 1, places.shape[1] - course.size - 1))
            found.append(
                _Samples(
                    level,
                    no_slope,
                    np.zeros((2, 1)),
                    np.zeros((2, 1)),
                    np.array([position == 0 and outcome.mode is not None and is_of_states]),
                )
            )
    return found


@np.errstate(all="ignore")
def enclose_greatest(course: Course, family: Family, index: int, sign: float) -> tuple[Intervals, Floats, float]:
    """max w − σ·δ, σ, and the accuracy at which cutting stopped. w is `sign` times a watched expression."""
    arithmetic = course.arithmetic

    def bounds(samples: _Samples, sigma: Floats) -> tuple[Floats, Floats, Floats]:
        """On w − σ·δ: below and above at m, and above on the cell. They are infinite where unknown."""
        at_m = arithmetic.boxes(*samples.level)
        if len(sigma):
            at_m = at_m + (arithmetic.boxes(*samples.slope) - sigma).times_vector(family.offsets)
        (least, most), top = at_m.bounds(), (at_m + arithmetic.boxes(*samples.travel)).bounds()[1]
        return np.fmax(least, -np.inf), np.fmin(most, np.inf), np.fmin(top, np.inf)

    def sampled(stretch: Stretch, cells: Cells) -> tuple[Stretch, Cells, _Samples]:
        return stretch, cells, _sample(course, stretch, family, cells, index, sign)

    possible = [(stretch, times_in_mode(stretch)[0]) for stretch in course.stretches]
    groups = [sampled(stretch, cells.rows(cells.first <= cells.last)) for stretch, cells in possible]
    instants = _at_instants(course, index, sign)
    for rounds_left in range(_ROUNDS, -1, -1):
        limits.checkpoint()
        every = _joined([*(samples for _, _, samples in groups), *instants])
        best = np.where(every.is_passed, np.fmax(every.level[0], -np.inf), -np.inf).argmax()
        sigma = np.nan_to_num(every.slope[:, best].mean(0), posinf=0.0, neginf=0.0)
        least, most, top = bounds(every, sigma)
        floor = np.where(every.is_passed, least, -np.inf).max()
        tolerance = ACCURACY * np.nanmax(np.abs(every.level), initial=0.0)
        is_open = (top > floor + tolerance) & ~(top - most < tolerance + (most - least) / 8)
        if not rounds_left or not 0 < is_open.sum() <= _MOST_CELLS:
            break
        kept, refined, first = [], [], 0
        for stretch, cells, samples in groups:
            own, first = is_open[first : first + len(cells.steps)], first + len(cells.steps)
            kept.append((stretch, cells.rows(~own), _rows(samples, ~own)))
            refined += [sampled(stretch, _finer(stretch, cells.rows(own), samples.rate[:, own]))] if own.any() else []
        groups = kept + refined
    return arithmetic.boxes(floor, top.max()), sigma, float(tolerance + (most - least)[best] / 8)


def _rows(samples: _Samples, chosen: Flags) -> _Samples:
    return _Samples(*(array[:, chosen] for array in samples[:-1]), samples.is_passed[chosen])  # type: ignore[call-arg]


def _joined(parts: list[_Samples]) -> _Samples:
    *bounds, is_passed = zip(*parts, strict=True)
    return _Samples(*(np.concatenate(arrays, 1) for arrays in bounds), np.concatenate(is_passed))  # type: ignore[call-arg]
