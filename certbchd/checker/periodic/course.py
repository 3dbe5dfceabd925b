"""The parts of a plan, each taken from a node of its own: smooth steps, jumps and crossings.

Each part is a smooth map on its node's box, and the next node stands for its image. If a solution's nodes lie in the
boxes, it follows these parts and no others, since:

  1. each instant has one outcome on its box;
  2. each step is quiet, so that nothing fires on it;
  3. each crossing's wall falls all the way from its node, and is met after the node and before the phase ends, with
     no other exit on the way;
  4. each crossing's node comes no earlier than the crossing before it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...core import limits
from ...core.algebra.tape import Tape
from ...core.arithmetic import Flags, Intervals, concatenate
from ...core.errors import require
from ...core.flow.crossings import arrive, depart
from ...core.flow.instants import Automaton, Instant, Outcome
from ...core.flow.modes import Mode, Regime, on_clock
from ...core.flow.plans import Plan, enclosed, grid, lengths
from ...core.flow.stiff import Curves, StiffSteps


class Stretch(NamedTuple):
    """Consecutive nodes, from each of which the solution follows one mode for its length, once it has entered it."""

    leg: int
    mode: Mode
    nodes: slice
    times: Sequence[fmpq]  # the clock at each node
    lengths: Intervals
    entry: Intervals  # the clock as the solution enters the mode
    stiff: StiffSteps | None = None  # for steps that are not Taylor's


class Steps(NamedTuple):
    """Of either kind, for the states and the integrals."""

    valid: Flags
    change: Intervals
    derivative: Intervals  # by the states and the parameters
    tube: Intervals  # of the states
    stiff: StiffSteps | None


def take_steps(
    mode: Mode, clock: Intervals, centres: Intervals, boxes: Intervals, steps: Intervals, method: int | Curves
) -> Steps:
    """By Taylor's method of some order, or along curves. `clock` is at the steps' starts."""
    dynamics, size, centres, boxes = mode.dynamics.at(clock), len(mode.rates), mode.padded(centres), mode.padded(boxes)
    if isinstance(method, int):
        taken, derivative = dynamics.linearised_step(centres, boxes, steps, method)
        return Steps(taken.valid, taken.change, derivative, taken.tube[:, :size], None)
    stiff = mode.stiff_dynamics.steps(dynamics.with_clock(centres), dynamics.with_clock(boxes), steps, method)
    rows, columns = len(dynamics.states), list(map(mode.stiff_dynamics.names.index, dynamics.columns))
    return Steps(stiff.valid, stiff.change[:, :rows], stiff.derivative[:, :rows, columns], stiff.tube[:, :size], stiff)


class Course:
    """`centres` and `boxes` have a row of states and parameters for each node. Raises Rejected unless 1 to 4 hold.

    `curves` has the evidence for each run of stiff steps, under the number of its first node.
    """

    def __init__(
        self, automaton: Automaton, plan: Plan, centres: Intervals, boxes: Intervals, curves: Mapping[int, Curves]
    ) -> None:
        self.automaton, self.plan, self.centres, self.boxes, self.curves = automaton, plan, centres, boxes, curves
        self.arithmetic, self.size = boxes.arithmetic, len(automaton.model.states)
        self._parts: list[tuple[Intervals, Intervals, Intervals]] = []
        self._next = 0
        self.returns: list[int] = []  # the node at which each period begins
        self.stretches: list[Stretch] = []
        self.taylor_runs: list[Stretch] = []  # the stretches that are Taylor steps, and neither stiff nor crossings
        self.instants: list[tuple[Outcome, Intervals]] = []  # each with its place
        self.switchings: list[Intervals] = []  # the times at which an event fires or the rates change
        for leg in range(len(plan.weights)):
            limits.checkpoint()
            self._follow(leg)
        require(self._next == len(boxes), "there are more nodes than parts")
        # For each part: the change of its centre, its derivative on its box, and the states that it passes through.
        self.changes, self.derivatives, self.tubes = map(concatenate, zip(*self._parts, strict=True))

    def _follow(self, leg: int) -> None:
        phase, weights = leg % len(self.automaton.model.phases), self.plan.weights[leg]
        regime = self.automaton.regime(phase)
        times, steps = grid(regime.clock.duration, weights), lengths(self.arithmetic, regime.clock.duration, weights)
        self.returns += [self._next] * (phase == 0)
        entry, done = self.arithmetic.points([0.0]), 0
        outcome = self._jump(self.automaton.start(phase), times[0])
        if outcome.fired:
            self._note_switching(leg, regime, entry)
        mode = outcome.mode
        assert mode
        for _, step, wall in (crossing for crossing in self.plan.crossings if crossing.leg == leg):
            self._steps(leg, mode, times[done : step + 1], steps[done:step], entry)
            (mode, entry), done = self._cross(leg, mode, wall, times[step], entry), step
        self._steps(leg, mode, times[done:], steps[done:], entry)
        self._jump(self.automaton.end(mode.regime, mode.held), times[-1])

    def _take(self, count: int) -> slice:
        self._next += count
        require(self._next <= len(self.boxes), "there are fewer nodes than parts")
        return slice(self._next - count, self._next)

    def _only_outcome(self, instant: Instant, places: Intervals, what: str) -> Outcome:
        outcomes, stuck = instant.outcomes(places)
        require(len(outcomes) == 1 and not stuck.any(), f"what happens {what} is not determined")
        (outcome,) = outcomes
        self.instants.append((outcome, places))
        return outcome

    def _jump(self, instant: Instant, time: fmpq) -> Outcome:
        """A phase's start or end. It has a node of its own only if it moves the states."""
        if (outcome := instant.plain_outcome()) is not None:
            return outcome
        # After the last step of all comes the first node again.
        here, clock = np.array([self._next % len(self.boxes)]), enclosed(self.arithmetic, [time])
        places = on_clock(self.boxes[here], clock)
        outcome = self._only_outcome(
            instant, places, f"at the clock's reading {time} of phase {instant.regime.phase + 1}"
        )
        if outcome.moves:
            change, derivative = outcome.jump(on_clock(self.centres[self._take(1)], clock), places)
            integrals = len(self.automaton.integrands)
            change, derivative = (
                concatenate([own, self.arithmetic.points(np.zeros((1, integrals, *own.shape[2:])))], 1)
                for own in (change, derivative)
            )
            self._parts.append((change, derivative, places[:, : self.size]))
        return outcome

    def _steps(self, leg: int, mode: Mode, times: Sequence[fmpq], steps: Intervals, entry: Intervals) -> None:
        if not len(steps):
            return
        nodes, size = self._take(len(steps)), self.size
        centres, boxes = self.centres[nodes], self.boxes[nodes]
        clock = enclosed(self.arithmetic, times if mode.dynamics.is_timed or mode.walls else [])
        taken = take_steps(mode, clock[:-1], centres, boxes, steps, self.curves.get(nodes.start, self.plan.order))
        require(taken.valid.all(), f"a step of phase {mode.regime.phase + 1} is not valid")
        if mode.walls:
            ends = centres[:, :size] + taken.change[:, :size] + taken.derivative[:, :size].times_vector(boxes - centres)
            walls = mode.survey(
                on_clock(concatenate([taken.tube, boxes[:, size:]], 1), clock[:-1].hull(clock[1:])),
                on_clock(concatenate([ends, boxes[:, size:]], 1), clock[1:]),
                np.array([time == mode.regime.clock.duration for time in times[1:]]),
            )
            require(mode.quiet(walls).all(), f"a switching in phase {mode.regime.phase + 1} is not excluded")
        self._parts.append((taken.change, taken.derivative, taken.tube))
        self.stretches.append(Stretch(leg, mode, nodes, times[:-1], steps, entry, taken.stiff))
        if taken.stiff is None:
            self.taylor_runs.append(self.stretches[-1])

    def _cross(self, leg: int, mode: Mode, wall: int, time: fmpq, entry: Intervals) -> tuple[Mode, Intervals]:
        """Returns the next mode, and the clock as it is entered."""
        what, node = f"a crossing in phase {mode.regime.phase + 1}", self._take(1)
        require(wall < len(mode.walls), f"{what} names a wall that its mode does not have")
        clock, end = (enclosed(self.arithmetic, [own]) for own in (time, mode.regime.clock.duration))
        require((clock - entry).nonnegative()[0], f"{what} begins before the one before it is over")
        arrival = arrive(mode, wall, self.centres[node], self.boxes[node], clock, self.plan.order)
        require(arrival.valid[0], f"{what} is not shown to meet its wall transversally, from inside")
        met = arrival.places[:, -1]
        require(arrival.delay.positive()[0] and (end - met).positive()[0], f"{what} does not lie within its steps")
        require(arrival.unhindered[0], f"another switching before {what} is not excluded")
        outcome = self._only_outcome(self.automaton.meeting(mode, wall), arrival.places, f"at {what}")
        valid, change, derivative = depart(self.automaton, mode, wall, arrival, outcome, self.plan.order)
        require(valid[0], f"the step after {what} is not valid")
        assert outcome.mode
        self._parts.append((change, derivative, arrival.tube))
        self.stretches.append(Stretch(leg, mode, node, [time], arrival.delay, entry))
        if outcome.fired or outcome.mode.rates != mode.rates:
            self._note_switching(leg, mode.regime, met)
        return outcome.mode, met

    def _note_switching(self, leg: int, regime: Regime, clock: Intervals) -> None:
        model = self.automaton.model
        time = model.period.expr * (regime.clock.share + leg // len(model.phases))
        tape = self.automaton.once(Tape, regime.names, (time,))
        self.switchings.append(self.arithmetic.evaluate(tape, on_clock(self.boxes[:1], clock))[0])
