"""Modes: the smooth fields that hold between two switchings, and the walls at which each ends.

A mode is a phase with values for its controls and a side for each surface of its branches. A *wall* is an expression
that is positive inside the mode. An *exit* is a set of walls, and the mode ends once all walls of some exit are ≤ 0.
A surface gives an exit of one wall, and an event one with a wall for each inequality of `when`.

Lemma (quiet steps). Let a solution be in a mode at some moment of a step, where each exit has a wall that is positive,
or is 0 and rising. Then it stays in the mode, and that stays so, to the step's end if for each exit
  (a) some wall is *clear*: positive on the tube, or falling there and positive at the end; or
  (b) each wall is negative on the tube or rising there: the wall that is not negative then stays positive.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..algebra.branches import Sides, resolve
from ..algebra.calculus import derive
from ..algebra.expression import ONE, ZERO, Expr, number, substitute
from ..algebra.polynomials import is_zero
from ..algebra.tape import Tape
from ..arithmetic import Flags, Intervals, concatenate
from ..problem.model import Event, Model
from ..problem.parser import Condition, Formula, conditions_of
from .plans import Clock
from .steps import CLOCK, Dynamics
from .stiff import StiffDynamics

Values = tuple[tuple[str, Expr], ...]


def on_clock(boxes: Intervals, clock: Intervals) -> Intervals:
    """A *place*: the states, the parameters, and the clock, which has one reading for all boxes or one for each."""
    return concatenate([boxes, clock[np.arange(len(boxes)) % len(clock), None]], 1)


class Regime:
    """A phase with values for the controls that events set. Its expressions may still have branches.

    `integrands` are integrated beside the states, by shares of the period. `watched` are only evaluated.
    """

    def __init__(
        self, model: Model, phase: int, settings: Values, integrands: Sequence[Formula], watched: Sequence[Formula]
    ) -> None:
        self.model, self.phase, self.settings, self.clock = model, phase, settings, Clock(model, phase)
        self.names = (*model.names, CLOCK)
        own = model.phases[phase]
        self.rates = [self.clock.speed * rate for rate in self.put_in(own.rates.components)]
        self.integrands = [self.clock.pace * expr for expr in self.put_in([f.expr for f in integrands])]
        self.watched = self.put_in([formula.expr for formula in watched])
        self.watched_conditions = self.conditions_in(conditions_of(watched))
        self.events = [event for event in own.events if self.changes(event, {})]
        triggers = [comparison for event in self.events for comparison in event.when]
        self.margins = self.put_in([comparison.expr for comparison in triggers])
        self.conditions = self.conditions_in(own.rates.conditions + conditions_of([*integrands, *watched, *triggers]))

    def put_in(self, exprs: Sequence[Expr]) -> list[Expr]:
        """In terms of the states, the parameters and the clock."""
        return self.clock.put_in(substitute(exprs, dict(self.settings)) if self.settings else exprs)

    def conditions_in(self, conditions: Sequence[Condition]) -> list[Condition]:
        return with_exprs(conditions, self.put_in([condition.expr for condition in conditions]))

    def changes(self, event: Event, known: Mapping[str, Expr]) -> bool:
        """False if the event would only set controls, and the states in `known`, to the values that they have."""
        present = dict(self.settings) | dict(known)
        values = substitute(self.put_in([formula.expr for _, formula in event.sets]), known)
        return any(value is not present.get(name) for (name, _), value in zip(event.sets, values, strict=True))

    def by_event(self, margins: Sequence[Expr]) -> list[tuple[Event, list[Expr]]]:
        """A list like `margins`, cut into each event's own."""
        rest = iter(margins)
        return [(event, [next(rest) for _ in event.when]) for event in self.events]

    @property
    def exprs(self) -> list[Expr]:
        """All whose branches tell one mode from another, the rates first."""
        return [*self.rates, *self.integrands, *self.watched, *self.margins, *(c.expr for c in self.conditions)]

    def rate_of(self, exprs: Sequence[Expr], rates: Sequence[Expr]) -> list[Expr]:
        """Along the solutions of a field without branches, by the clock."""
        return derive(exprs, dict(zip(self.model.states, rates, strict=False)) | {CLOCK: ONE})


def with_exprs(conditions: Sequence[Condition], exprs: Sequence[Expr]) -> list[Condition]:
    """The same conditions on other expressions, but for those that a branch not taken has left as 1."""
    pairs = zip(conditions, exprs, strict=True)
    return [replace(condition, expr=expr) for condition, expr in pairs if expr is not ONE]


class Walls(NamedTuple):
    """What is known of each wall during a step: (batch, walls)."""

    clear: Flags
    negative: Flags
    rising: Flags
    falling: Flags


class Mode:
    """`known` has the states whose exact values are known, as events have just set them."""

    def __init__(self, regime: Regime, sides: Sides, known: Values) -> None:
        self.regime, self.sides, model = regime, dict(sides), regime.model

        def taken(exprs: Sequence[Expr]) -> list[Expr]:
            return resolve(exprs, self.sides.__getitem__)

        self.rates, self.integrands, self.watched = map(taken, (regime.rates, regime.integrands, regime.watched))
        conditions = with_exprs(regime.conditions, taken([condition.expr for condition in regime.conditions]))
        states = [*model.states, *(f"mean/{index}" for index in range(len(self.integrands)))]
        self.dynamics = Dynamics(states, model.ranged, self.rates + self.integrands, conditions, len(model.states))
        self.held = tuple((name, value) for name, value in known if self.rates[model.states.index(name)] is ZERO)

        # A surface whose value does not change cannot be crossed.
        moving = [h for h in self.sides if regime.rate_of([h], self.rates)[0] is not ZERO]
        exits = [[self.sides[surface] * surface] for surface in moving]
        self.surface_count = len(exits)
        self.armed: list[tuple[Event, list[Expr]]] = []
        for event, margins in regime.by_event(substitute(taken(regime.margins), dict(self.held))):
            pairs = zip(event.when, margins, strict=True)
            never = any(m.op == "number" and (m.data < 0 or (m.data == 0 and c.strict)) for c, m in pairs)
            if regime.changes(event, dict(self.held)) and not never:
                self.armed.append((event, [margin for margin in margins if margin.op != "number"]))
                exits.append([_wall_of(margin) for margin in self.armed[-1][1]])
        self.walls = list(dict.fromkeys(wall for walls in exits for wall in walls))
        self.exits = [[self.walls.index(wall) for wall in walls] for walls in exits]
        self.wall_rates = regime.rate_of(self.walls, self.rates)

    @cached_property
    def stiff_dynamics(self) -> StiffDynamics:
        return StiffDynamics(self.dynamics)

    @cached_property
    def _walls_and_rates(self) -> Tape:
        return Tape(self.regime.names, self.walls + self.wall_rates)

    def walls_at(self, places: Intervals) -> tuple[Intervals, Intervals]:
        """The walls' values and rates."""
        both = places.arithmetic.evaluate(self._walls_and_rates, places)
        return both[:, : len(self.walls)], both[:, len(self.walls) :]

    @cached_property
    def _met_at_the_end(self) -> Flags:
        """The walls that are exactly 0 as the phase ends, like sin(t) at 2π, and can fire no event there."""
        of_events = {wall for walls in self.exits[self.surface_count :] for wall in walls}
        at_the_end = substitute(self.walls, {CLOCK: number(self.regime.clock.duration)})
        return np.array([index not in of_events and is_zero(wall) for index, wall in enumerate(at_the_end)], bool)

    def survey(self, tubes: Intervals, ends: Intervals, ends_phase: Flags) -> Walls:
        """`tubes` and `ends` are places. `ends_phase` says which of the steps are the last of the phase."""
        values, rates = self.walls_at(tubes)
        at_end, falling = self.walls_at(ends)[0], rates.negative()
        from_end = at_end + rates * (tubes[:, -1:] - ends[:, -1:])  # by the mean value theorem in time
        ends_clear = at_end.positive() | (np.reshape(ends_phase, (-1, 1)) & self._met_at_the_end)
        clear = values.positive() | from_end.positive() | (falling & ends_clear)
        return Walls(clear, values.negative() | from_end.negative(), rates.positive(), falling)

    def quiet(self, walls: Walls) -> Flags:
        """(batch, exits): the lemma's (a) or (b)."""
        harmless = walls.negative | walls.rising
        by_exit = [walls.clear[:, own].any(1) | harmless[:, own].all(1) for own in self.exits]
        return np.array(by_exit, bool).reshape(len(self.exits), len(walls.clear)).T

    def padded(self, boxes: Intervals) -> Intervals:
        """For `dynamics`: boxes of states and parameters, with the integrals between them, which start from 0."""
        if not self.integrands:
            return boxes
        size, zeros = len(self.rates), boxes.arithmetic.points(np.zeros((len(boxes), len(self.integrands))))
        return concatenate([boxes[:, :size], zeros, boxes[:, size:]], 1)


def _wall_of(margin: Expr) -> Expr:
    """−margin up to a positive factor, so that an event on a surface shares that surface's wall."""
    return -margin * (1 / abs(margin.data[1])) if margin.op == "sum" else -margin
