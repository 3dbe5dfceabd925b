"""What happens in no time: as a phase begins, as it ends, and where a solution meets a wall.

It depends only on the signs of some expressions in the state before the instant. So an instant is a tree of questions
about signs, whose leaves are outcomes. The outcomes on a box are those of every sign that its enclosures allow.

Events fire while any holds and would change something. If several hold, every order must have the same outcome. Then
each surface takes the side of its sign. One that is exactly 0 takes the side to which the fields of all its sides lead.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import limits
from ..algebra.branches import Sides, cases, resolve, sign_of, surface_of
from ..algebra.calculus import flatten, jacobian
from ..algebra.expression import ZERO, Expr, number, substitute, variable
from ..algebra.polynomials import is_zero
from ..algebra.tape import Tape
from ..arithmetic import Flags, Intervals
from ..problem.domain import Domain
from ..problem.model import Event, Model
from ..problem.parser import Condition, Formula, smooth
from .modes import Mode, Regime, Values, with_exprs
from .steps import CLOCK

SLIDING = "the solution would slide along a switching surface"
GRAZING = "the solution grazes a switching surface"
PILING = "events pile up, as one still holds after it has fired"
TIED = "events are simultaneous, and their order matters"
_MOST_FIRINGS, _LONGEST_CHAIN = 200, 24
_MOST_QUESTIONS = 1000


class Stuck(Exception):
    """The model does not say how a solution goes on from here. The message is one of the four above."""


class _Question(Exception):
    """The sign of this surface is needed."""


class Outcome:
    """The states take `values`, which are smooth where `conditions` hold, and `mode` follows unless the phase is over.

    `sights` has the watched expressions in each state that the instant passes through, the state before it first.
    """

    def __init__(
        self,
        model: Model,
        mode: Mode | None,
        values: tuple[Expr, ...],
        conditions: tuple[Condition, ...],
        sights: tuple[tuple[Expr, ...], ...],
        fired: bool,
    ) -> None:
        self.model, self.mode, self.values, self.sights, self.fired = model, mode, values, sights, fired
        self.names = (*model.names, CLOCK)
        self.moves = values != tuple(map(variable, model.states))
        self.domain = Domain(self.names, smooth(conditions))

    @cached_property
    def _changes(self) -> Tape:
        return Tape(self.names, [new - variable(old) for old, new in zip(self.model.states, self.values, strict=True)])

    @cached_property
    def slopes(self) -> Tape:
        return Tape(self.names, flatten(jacobian(self.values, self.model.names)))

    def jump(self, centres: Intervals, places: Intervals) -> tuple[Intervals, Intervals]:
        """The change of the centres, and the derivative by states and parameters on the places."""
        slopes = places.arithmetic.evaluate(self.slopes, places)
        shape = len(places), len(self.values), len(self.model.names)
        return places.arithmetic.evaluate(self._changes, centres), slopes.reshape(*shape)


class Automaton:
    """A model's modes and instants, each built when it is first met. The formulas come one for each phase."""

    def __init__(
        self, model: Model, integrands: Sequence[Sequence[Formula]] = (), watched: Sequence[Sequence[Formula]] = ()
    ) -> None:
        limits.at_most(len(integrands) + len(watched), limits.STATES, "the number of means and extremes")
        self.model, self.integrands, self.watched = model, integrands, watched
        self._built: dict[tuple, object] = {}

    def once(self, build: Callable, *arguments: object):  # type: ignore[no-untyped-def]
        """build(*arguments), the same object for the same arguments."""
        key = (build, *arguments)
        if key not in self._built:
            self._built.setdefault(key, build(*arguments))
        return self._built[key]

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_built": {}}

    def _regime(self, phase: int, settings: Values) -> Regime:
        integrands, watched = ([formulas[phase] for formulas in own] for own in (self.integrands, self.watched))
        return Regime(self.model, phase, settings, integrands, watched)

    def regime(self, phase: int, settings: Values | None = None) -> Regime:
        return self.once(self._regime, phase, self.model.phases[phase].settings if settings is None else settings)

    def start(self, phase: int) -> Instant:
        return self.once(Instant, self, self.regime(phase), (), ZERO, False, ())

    def end(self, regime: Regime, held: Values) -> Instant:
        return self.once(Instant, self, regime, held, number(regime.clock.duration), True, ())

    def resumption(self, regime: Regime, held: Values = ()) -> Instant:
        """Finds the mode anew, at any moment."""
        return self.once(Instant, self, regime, held, variable(CLOCK), False, ())

    def meeting(self, mode: Mode, wall: int) -> Instant:
        """Until now the solution was in the mode, so it is past none of the mode's surfaces."""
        inside = {surface: (side, 0) for surface, side in mode.sides.items()}
        allowed: dict[Expr, tuple[int, ...]] = {**inside, surface_of(mode.walls[wall])[0]: (0,)}
        for surface, signs in list(allowed.items()):  # the instant asks about them with the held values put in
            known, orientation = surface_of(substitute([surface], dict(mode.held))[0])
            if known not in allowed or signs == (0,):
                allowed[known] = tuple(orientation * sign for sign in signs)
        return self.once(Instant, self, mode.regime, mode.held, variable(CLOCK), False, tuple(allowed.items()))


class Instant:
    """`allowed` lists the signs of some surfaces that are possible at all."""

    def __init__(
        self,
        automaton: Automaton,
        regime: Regime,
        held: Values,
        clock: Expr,
        ends_phase: bool,
        allowed: Iterable[tuple[Expr, tuple[int, ...]]],
    ) -> None:
        self.automaton, self.regime, self.held, self.clock = automaton, regime, held, clock
        self.ends_phase, self.allowed = ends_phase, dict(allowed)
        self._tree: dict[tuple[tuple[Expr, int], ...], Outcome | Stuck | Expr] = {}

    def decide(self, answers: tuple[tuple[Expr, int], ...]) -> Outcome | Stuck | Expr:
        """The outcome for these signs of surfaces, or the surface whose sign is needed next."""
        if answers not in self._tree:
            try:
                self._tree[answers] = _Run(self, dict(answers)).outcome()
            except Stuck as stuck:
                self._tree[answers] = stuck.with_traceback(None)
            except _Question as question:
                self._tree[answers] = question.args[0]
        return self._tree[answers]

    def plain_outcome(self) -> Outcome | None:
        """The outcome, if it is the same everywhere and leaves the states alone."""
        leaf = self.decide(())
        return leaf if isinstance(leaf, Outcome) and not (leaf.moves or leaf.domain.conditions or leaf.sights) else None

    def outcomes(self, places: Intervals) -> tuple[dict[Outcome, Flags], Flags]:
        """The places on which each outcome is possible; and those on which one is undefined, or none may follow."""
        found: dict[Outcome, Flags] = {}
        failed = np.zeros(len(places), bool)
        waiting: list[tuple[tuple, Flags]] = [((), ~failed)]
        for _ in range(_MOST_QUESTIONS):
            if not waiting:
                break
            answers, rows = waiting.pop()
            if failed[rows].all() and found:
                continue
            leaf = self.decide(answers)
            if isinstance(leaf, Stuck):
                failed |= rows
            elif isinstance(leaf, Outcome):
                found[leaf] = found.get(leaf, False) | rows
                failed |= rows & ~leaf.domain.holds(places)
            else:
                tape = self.automaton.once(Tape, self.regime.names, (leaf,))
                possible = possible_signs(places.arithmetic.evaluate(tape, places)[:, 0])
                options = [(sign, rows & possible[sign]) for sign in self.allowed.get(leaf, (1, -1, 0))]
                waiting += [((*answers, (leaf, sign)), own) for sign, own in options if own.any()]
        for _, rows in waiting:
            failed |= rows
        return found, failed


def possible_signs(values: Intervals) -> dict[int, Flags]:
    """An undefined value may have any."""
    return {1: ~(-values).nonnegative(), -1: ~values.nonnegative(), 0: ~values.nonzero()}


class _State(NamedTuple):
    """Inside an instant: the controls, and the states in terms of those before it."""

    regime: Regime
    values: tuple[Expr, ...]


class _Run:
    """One way through an instant, for given signs."""

    def __init__(self, instant: Instant, signs: Sides) -> None:
        self.instant, self.automaton, self.signs = instant, instant.automaton, signs
        self.states = instant.regime.model.states
        self.conditions: dict[Condition, None] = {}
        self.visited: list[_State] = []
        self.endings: dict[_State, tuple[Mode, tuple[Expr, ...]]] = {}

    def outcome(self) -> Outcome:
        instant, held = self.instant, dict(self.instant.held)
        before = _State(instant.regime, tuple(held.get(name, variable(name)) for name in self.states))
        self.visited.append(before)
        mode, values = (None, self._jumped(before)) if instant.ends_phase else self._settled(before)
        fired = len(self.visited) > 1
        # What a mode holds has its value already, and setting it again would only be one more jump.
        values = tuple(variable(x) if held.get(x) is new else new for x, new in zip(self.states, values, strict=True))
        sights = []
        if fired or any(expr.has_branches for expr in instant.regime.watched):
            for state in self.visited:
                self._require(state.regime.watched_conditions, state)
                sights.append(tuple(self._exactly(state.regime.watched, state)))
        model, conditions = instant.regime.model, tuple(self.conditions)
        return self.automaton.once(Outcome, model, mode, values, conditions, tuple(sights), fired)

    def _side_of(self, surface: Expr) -> int:
        if self.instant.allowed.get(surface) == (0,) or self.automaton.once(is_zero, surface):
            return 0
        if surface not in self.signs:
            raise _Question(surface)
        return self.signs[surface]

    def _exactly(self, exprs: Sequence[Expr], state: _State) -> list[Expr]:
        """At this very moment, in terms of the states before the instant."""
        now = dict(zip(self.states, state.values, strict=True)) | {CLOCK: self.instant.clock}
        return resolve(substitute(exprs, now), self._side_of)

    def _sign(self, expr: Expr, state: _State) -> int:
        return sign_of(self._exactly([expr], state)[0], self._side_of)

    def _require(self, conditions: Sequence[Condition], state: _State) -> None:
        exprs = self._exactly([condition.expr for condition in conditions], state)
        self.conditions |= dict.fromkeys(with_exprs(conditions, exprs))

    def _jumped(self, state: _State) -> tuple[Expr, ...]:
        regime = state.regime
        if not (jump := regime.model.phases[regime.phase].jump):
            return state.values
        self._require(regime.conditions_in(jump.conditions), state)
        return tuple(self._exactly(regime.put_in(jump.components), state))

    def _settled(self, state: _State, chain: int = 0) -> tuple[Mode, tuple[Expr, ...]]:
        if state in self.endings:  # reached before, in another order
            return self.endings[state]
        firing = list(self._holding_now(state))
        if not firing:
            mode = self._mode(state)
            # A strict inequality never holds at the first moment itself.
            firing = [event for event, margins in mode.armed if self._will_hold(margins, mode, state)]
            if not firing:
                return mode, state.values
        if chain == _LONGEST_CHAIN or len(self.visited) > _MOST_FIRINGS:
            raise Stuck(PILING)
        endings = {self._settled(self._fired(event, state), chain + 1) for event in firing}
        if len(endings) > 1:
            raise Stuck(TIED)
        return self.endings.setdefault(state, endings.pop())

    def _holding_now(self, state: _State) -> Iterator[Event]:
        regime = state.regime
        for event, margins in regime.by_event(regime.margins):
            self._require(regime.conditions_in([c for part in event.when for c in part.conditions]), state)
            pairs = zip(event.when, margins, strict=True)
            if all(self._sign(m, state) >= part.strict for part, m in pairs) and self._after(event, state) != state:
                yield event

    def _will_hold(self, margins: Sequence[Expr], mode: Mode, state: _State) -> bool:
        """Whether all are positive just after this moment."""
        if any(self._sign(margin, state) < 0 for margin in margins):
            return False
        at_zero = [margin for margin in margins if not self._sign(margin, state)]
        trends = [self._sign(rate, state) for rate in mode.regime.rate_of(at_zero, mode.rates)]
        if 0 in trends and -1 not in trends:
            raise Stuck(GRAZING)
        return -1 not in trends

    def _after(self, event: Event, state: _State) -> _State:
        regime = state.regime
        self._require(regime.conditions_in([c for _, formula in event.sets for c in formula.conditions]), state)
        exprs = self._exactly(regime.put_in([formula.expr for _, formula in event.sets]), state)
        new = {name: expr for (name, _), expr in zip(event.sets, exprs, strict=True)}
        settings = tuple((name, new.get(name, old)) for name, old in regime.settings)
        values = tuple(new.get(name, old) for name, old in zip(self.states, state.values, strict=True))
        return _State(self.automaton.regime(regime.phase, settings), values)

    def _fired(self, event: Event, state: _State) -> _State:
        self.visited.append(self._after(event, state))
        return self.visited[-1]

    def _mode(self, state: _State) -> Mode:
        regime = state.regime

        def possible(surface: Expr, _: Sides) -> tuple[int, ...]:
            sign = self._sign(surface, state)
            return (sign,) if sign else (1, -1, 0)

        options = list(cases(regime.exprs, possible))
        trends: dict[Expr, set[tuple[int, int | None]]] = {}  # for each surface at 0: (a side, where its field leads)
        for sides, exprs in options:
            for surface in (surface for surface in sides if not self._sign(surface, state)):
                (rate,) = regime.rate_of([surface], exprs)
                trends.setdefault(surface, set()).add(
                    (sides[surface], None if rate is ZERO else self._sign(rate, state))
                )
        chosen = {surface: _side_reached(found) for surface, found in trends.items()}
        sides = next(sides for sides, _ in options if all(chosen.get(h, side) == side for h, side in sides.items()))
        ranged = frozenset(regime.model.ranged)
        known = tuple(
            (x, value) for x, value in zip(self.states, state.values, strict=True) if value.variables <= ranged
        )
        return self.automaton.once(_mode_of, regime, tuple(sides.items()), known)


def _mode_of(regime: Regime, sides: Iterable[tuple[Expr, int]], known: Values) -> Mode:
    return Mode(regime, dict(sides), known)


def _side_reached(trends: set[tuple[int, int | None]]) -> int:
    """A trend is None where the surface's value does not change at all."""
    directions = {trend for _, trend in trends}
    if directions in ({1}, {-1}, {None}):
        return directions.pop() or 0
    leads_away = any(trend == side != 0 for side, trend in trends)
    raise Stuck(GRAZING if leads_away or directions <= {0, None} else SLIDING)
