"""All that a solution can do in a region: flow by a mode, or be moved by a reset, which is a jump or an event.

A mode is a phase with values of the controls that events set. Each phase has its scheduled values, and all that its
events can make of them. If a mode or an event uses the time, that is one more variable, from the phase's start to its
end.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from flint import fmpq

from ...core.algebra.calculus import derive
from ...core.algebra.continuity import has_steps, least, with_corners
from ...core.algebra.expression import ONE, STRICT, WEAK, ZERO, Expr, branch, number, substitute, total, variable
from ...core.algebra.tape import Tape
from ...core.arithmetic import back_end
from ...core.arithmetic.hulls import Enclosure
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.problem.model import Event, Field, Model
from ...core.problem.parser import Comparison, Condition, Formula, conditions_of, smooth
from ...core.problem.region import Region
from ..evidence import Node
from ..fields import truncation
from ..points import Point
from .goals import Goal, domain_goals

_MOST_SETTINGS = 64
_SHARE = "time/share"  # no problem can have such a name
_WORD = r"[\w-]+"
Values = dict[str, Expr]


@dataclass(frozen=True)
class Reset:
    """x ↦ G(x), which may happen at the points of `region`."""

    G: Field
    region: Region
    name: str = field(compare=False)


@dataclass(frozen=True)
class Trigger:
    """An event as it acts on one mode. `reset` is None if it sets only controls."""

    when: tuple[Comparison, ...]
    reset: Reset | None
    conditions: tuple[Condition, ...]  # of its new values
    name: str
    sets_controls: bool = field(compare=False)


@dataclass(frozen=True)
class Mode:
    rates: Field  # for a claim with an order, only its conditions count
    domain: Region  # the claim's region, perhaps with the time
    region: Region  # the same, without points at which an event ends the mode at once
    triggers: tuple[Trigger, ...]
    jump: Reset | None = field(compare=False)
    phase: int = field(compare=False)
    is_scheduled: bool = field(compare=False)
    name: str = field(compare=False)


def rates_of(claim: Claim, mode: Mode, form: str) -> Values:
    components = (truncation(claim.model, claim.order, form) if claim.order else mode.rates).components
    return dict(zip(claim.model.states, components, strict=True))


def _put(conditions: Iterable[Condition], values: Values) -> tuple[Condition, ...]:
    return tuple(dict.fromkeys(replace(c, expr=substitute([c.expr], values)[0]) for c in conditions))


def _field_with(typed: Field, values: Values) -> Field:
    return Field(tuple(substitute(typed.components, values)), _put(typed.conditions, values))


def phase_times(model: Model, phase: int) -> tuple[Expr, Expr]:
    return model.period.expr * total(model.fractions[:phase]), model.period.expr * total(model.fractions[: phase + 1])


def _with_time(model: Model, phase: int, region: Region) -> Region:
    assert model.time
    (start, end), t, where = phase_times(model, phase), variable(model.time), region.where
    if start.variables or end.variables:
        where = (*where, Comparison(t - start, text="the phase's start"), Comparison(end - t, text="the phase's end"))
        ranges = back_end().boxes(*Region.of(model.ranges).outer(back_end()))[None]
        latest = back_end().evaluate(Tape(model.ranged, [end]), ranges).magnitude()[0, 0]
        require(math.isfinite(latest), "the schedule cannot be bounded over the ranges; narrow them")
        start, end = ZERO, number(fmpq(2) ** math.frexp(latest)[1])
    span = Formula(start, text="the phase's start"), Formula(end, text="the phase's end")
    return Region((*region.names, model.time), (*region.spans, span), where)


def _set_by(event: Event, controls: Values) -> Values:
    return {name: substitute([formula.expr], controls)[0] for name, formula in event.sets}


def _settings(model: Model, phase: int) -> list[Values]:
    """The scheduled values of the controls that events set, and then all that may follow."""
    found = [dict(model.phases[phase].settings)]
    for controls in found:
        for event in model.phases[phase].events:
            new = _set_by(event, controls)
            after = {name: new.get(name, value) for name, value in controls.items()}
            if after not in found:
                found.append(after)
        require(
            len(found) <= _MOST_SETTINGS,
            f"events give the controls over {_MOST_SETTINGS} sets of values; make a counter a state",
        )
    return found


def _if_all(when: Sequence[Comparison], then: Expr, otherwise: Expr) -> Expr:
    for part in when:
        then = branch(STRICT if part.strict else WEAK, part.expr, then, otherwise)
    return then


def _event_name(event: Event) -> str:
    """A name of several words is quoted, or it could pass for part of a statement."""
    return f"the event {event.name if re.fullmatch(_WORD, event.name) else repr(event.name)}"


def _mode(claim: Claim, phase: int, controls: Values, is_scheduled: bool) -> Mode:
    model, parts = claim.model, claim.model.phases[phase]
    typed = [formula for event in parts.events for formula in (*event.when, *dict(event.sets).values())]
    exprs = [*parts.rates.exprs, *(formula.expr for formula in typed), *(c.expr for c in conditions_of(typed))]
    domain = _with_time(model, phase, claim.region) if any(model.time in e.variables for e in exprs) else claim.region
    triggers, flows = [], []
    for event in parts.events:
        new = _set_by(event, controls)
        changes = [new[name] - value for name, value in controls.items() if name in new]
        sets_states = not new.keys().isdisjoint(model.states)
        sets_controls = any(change is not ZERO for change in changes)
        if not (sets_states or sets_controls):
            continue  # it is ignored
        when = tuple(
            replace(part, expr=substitute([part.expr], controls)[0], conditions=_put(part.conditions, controls))
            for part in event.when
        )
        G = Field(tuple(new.get(state, variable(state)) for state in model.states), ())
        needed, name = _put(conditions_of(dict(event.sets).values()), controls), _event_name(event)
        # It could fire on the edge of a step, where `when` does not hold, and which the goals would leave out.
        is_continuous = not has_steps(with_corners([part.expr for part in when]))
        require(is_continuous, f"the conditions of {name} may be discontinuous; write them without `if`")
        reset = Reset(replace(G, conditions=needed), replace(domain, where=(*domain.where, *when)), name)
        triggers.append(Trigger(when, reset if sets_states else None, needed, name, sets_controls))
        # The mode surely ends where the event holds, if that changes a control or makes the event stop holding.
        changes_control = any(change.op == "number" and change is not ZERO for change in changes)
        after = [replace(part, expr=substitute([part.expr], controls | new)[0]) for part in event.when]
        ends = -ONE if changes_control else _if_all(after, ONE, -ONE)
        flows.append(Comparison(_if_all(when, ends, ONE), text=f"{name} does not fire"))
    jump = None
    if parts.jump:
        at_end = controls | ({model.time: phase_times(model, phase)[1]} if model.time else {})
        jump = Reset(_field_with(parts.jump, at_end), claim.region, f"the jump after phase {phase + 1}")
    name = f"{'the' if is_scheduled else 'a'} mode of phase {phase + 1}" + " after an event" * (not is_scheduled)
    region = replace(domain, where=(*domain.where, *flows))
    rates = _field_with(parts.rates, controls)
    rates = replace(rates, components=tuple(with_corners(rates.components)))
    return Mode(rates, domain, region, tuple(triggers), jump, phase, is_scheduled, name)


@lru_cache(maxsize=4)
def _modes_of(claim: Claim, wording: str) -> list[Mode]:
    """Claims are equal however they were typed, but messages quote them. So the wording is part of the key."""
    model = claim.model
    if claim.order:
        rates = Field((), tuple(condition for mode in model.modes for condition in mode.conditions))
        return [Mode(rates, claim.region, claim.region, (), None, 0, True, f"F_{claim.order}")]
    return [
        _mode(claim, phase, controls, is_scheduled=index == 0)
        for phase in range(len(model.phases))
        for index, controls in enumerate(_settings(model, phase))
    ]


def every_mode(claim: Claim) -> list[Mode]:
    return _modes_of(claim, f"{claim.region} {claim.tables}")


def scheduled_mode(claim: Claim, phase: int) -> Mode:
    return next(mode for mode in every_mode(claim) if mode.phase == phase)


def modes(claim: Claim) -> list[Mode]:
    """The first of each that flow alike."""
    return list(dict.fromkeys(every_mode(claim)))


def resets_of(mode: Mode) -> list[Reset]:
    return [reset for reset in (*(trigger.reset for trigger in mode.triggers), mode.jump) if reset]


def resets(claim: Claim) -> list[Reset]:
    return list(dict.fromkeys(reset for mode in every_mode(claim) for reset in resets_of(mode)))


def smoothness_goals(claim: Claim, more: Iterable[Condition]) -> list[Goal]:
    """Each piece of a mode is smooth up to its edge, `more` holds in the region, and each event is defined."""
    needed: dict[Region, list[Condition]] = {claim.region: []}
    for mode in modes(claim):
        needed.setdefault(mode.region, []).extend(smooth(mode.rates.conditions))
    needed[claim.region] += more
    goals = [goal for region, conditions in needed.items() for goal in domain_goals(conditions, region, True)]
    for mode in modes(claim):
        for trigger in mode.triggers:
            fires = replace(mode.domain, where=(*mode.domain.where, *trigger.when))
            goals += domain_goals(trigger.conditions, fires)
    return goals


def witness_conditions(mode: Mode) -> tuple[Condition, ...]:
    """At a witness the mode is smooth, and its events can be told to hold or not."""
    return smooth(mode.rates.conditions) + conditions_of(part for trigger in mode.triggers for part in trigger.when)


def quiet(mode: Mode, but: Reset | None = None) -> list[Expr]:
    """All are positive at a point near which no event holds, except the one with this reset."""
    others = [trigger for trigger in mode.triggers if but is None or trigger.reset is not but]
    return [-least(part.expr for part in trigger.when) for trigger in others]


def require_still_scheduled(claim: Claim, mode: Mode, point: Point, at_end: bool = False) -> None:
    """Earlier in the phase, no event that uses the time and sets a control held at this state.

    So it is if one inequality g of its `when` was negative until now, or rose to a value that is not positive.
    """
    time, arithmetic = claim.model.time, point.arithmetic
    timed = [t for t in mode.triggers if t.sets_controls and any(time in part.expr.variables for part in t.when)]
    if not (time and timed):
        return
    start, end = phase_times(claim.model, mode.phase)
    now = end if at_end else variable(time)
    if point.is_above_zero(start - now, strict=False):
        return
    earlier = point.fixed | {time: point.exactly([start + variable(_SHARE) * (now - start)])[0]}
    (lower, upper), cuts = point.swept.outer(arithmetic), np.linspace(0, 1, 65)
    past = arithmetic.boxes([[cut, *lower] for cut in cuts[:-1]], [[cut, *upper] for cut in cuts[1:]])

    def was_positive(expr: Expr) -> bool:
        return bool(Enclosure([_SHARE, *point.swept.names], [expr], True, earlier).on(past).positive().all())

    def rose_to_zero(g: Expr) -> bool:
        rose = not g.has_branches and was_positive(derive([g], {time: ONE})[0]) and was_positive(1 + g**2)  # no pole
        return rose and point.is_above_zero(-substitute([g], {time: now})[0], strict=False)

    for trigger in timed:
        parts = [part.expr for part in trigger.when]
        was_quiet = was_positive(-least(parts)) or any(map(rose_to_zero, parts))
        require(was_quiet, f"{trigger.name} may have changed a control before the witness's time")


def as_scheduled(model: Model) -> str:
    """For refutations: a witness in the course of a phase says nothing of how a solution got there."""
    is_in_doubt = bool(model.phases[0].settings and (model.time or model.has_jumps))
    return " This is for a solution that is there with the controls as scheduled." * is_in_doubt


def read_reset(mode: Mode, node: Node) -> Reset:
    """By its name."""
    by_name = {reset.name: reset for reset in resets_of(mode)}
    return by_name[node.choice(by_name)]


def require_acts(claim: Claim, mode: Mode, reset: Reset, point: Point) -> None:
    """The reset acts on a solution that is at this point in a scheduled mode, and no other event comes first."""
    point.require_in(reset.region, reset.G.conditions)
    if claim.model.time and claim.model.time in point.names:
        time_left = phase_times(claim.model, mode.phase)[1] - variable(claim.model.time)
        require(point.is_above_zero(time_left, strict=True), "the witness is not shown to lie before the phase's end")
    at_end = (
        {claim.model.time: phase_times(claim.model, mode.phase)[1]} if claim.model.time and reset is mode.jump else {}
    )
    point.require_defined(_put(conditions_of(part for trigger in mode.triggers for part in trigger.when), at_end))
    is_alone = all(point.is_above_zero(expr, strict=True) for expr in substitute(quiet(mode, but=reset), at_end))
    require(mode.is_scheduled and is_alone, "an event may fire first at the witness")
    require_still_scheduled(claim, mode, point, at_end=reset is mode.jump)


def across(model: Model) -> str:
    """For statements: what a proof covers beyond the modes."""
    kinds = " and ".join(extra[:-1] for extra in model.extras if extra in ("jumps", "events"))
    return " and ".join(["at every time"] * model.is_forced + [f"across every {kinds}"] * bool(kinds))
