"""From a problem's tables to its model."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from .. import limits
from ..algebra.expression import Expr, substitute, variable
from ..errors import InputError, near_miss
from .model import PERIOD, Event, Field, Model, Phase
from .parser import Formula, conditions_of, names_in
from .reading import Scope, Span, at, check_constant, identifier, label, sequence, table
from .schedule import read_fractions, read_period

TABLES = ("parameters", "definitions", "dynamics", "schedule", "events", "initial")
_SCHEDULE_KEYS = ("period", "fractions", "controls", "time", "jumps")


def read_model(tables: dict[str, Any]) -> Model:
    """The last few are remembered by their text, as many claims and certificates share one model."""
    return _read_model(json.dumps({name: tables[name] for name in TABLES if name in tables}))


@lru_cache(maxsize=8)
@limits.reading()
def _read_model(text: str) -> Model:
    tables = json.loads(text)
    parameters, definitions, dynamics = (table(tables.get(name, {}), name) for name in TABLES[:3])
    schedule = table(tables.get("schedule", {"period": "1"}), "schedule", _SCHEDULE_KEYS, needed=("period",))
    controls, time = table(schedule.get("controls", {}), "schedule.controls"), _read_time(schedule)
    owners = _owners(
        {"parameters": parameters, "definitions": definitions, "dynamics": dynamics, "controls": controls}
        | {"schedule.time": time}
    )
    limits.at_most(len(dynamics), limits.STATES, "dynamics: the number of states")
    limits.at_most(len(owners), limits.NAMES, "the number of parameters, definitions, states and controls")

    fixed = {name: (f"parameters.{name}", value) for name, value in parameters.items() if not isinstance(value, list)}
    defined = {name: (f"definitions.{name}", value) for name, value in definitions.items()}
    scope = Scope(
        dict.fromkeys(parameters, "it has a range, and a constant is needed")
        | dict.fromkeys(dynamics, "it is a state and no constant, and needs an interval in a box, a mean or an extreme")
        | dict.fromkeys(controls, "it is a control, which only dynamics, jumps, events, means and extremes may use")
        | dict.fromkeys(time, "it is the time, and what stands here must not change in time")
    )
    scope.define(fixed | defined)
    limits.at_most(len(parameters) - len(fixed), limits.STATES, "parameters: the number of ranges")
    ranges = {name: scope.span(value, f"parameters.{name}") for name, value in parameters.items() if name not in fixed}
    for name, (place, _) in fixed.items():
        scope.confine(scope.meanings[name], place, ranges)
        _check_if_constant(scope.meanings[name], place)

    if isinstance(schedule["period"], list):
        if PERIOD in owners:
            raise InputError(f"schedule.period: a period with a range takes the name '{PERIOD}'; rename yours")
        ranges[PERIOD] = scope.span(schedule["period"], "schedule.period")
        scope.positive(schedule["period"][0], "schedule.period")
        period = Formula(variable(PERIOD), text=PERIOD)
    else:
        period = read_period(schedule["period"], scope, ranges)
    fractions = read_fractions(schedule.get("fractions", ["1"]), scope, ranges)
    jumps = schedule.get("jumps", [{}] * len(fractions))
    if not (isinstance(jumps, list) and all(isinstance(jump, dict) for jump in jumps)):
        raise InputError('schedule.jumps: expected a list of one table a phase, as in [{ x = "x + 1" }, {}]')
    _require_one_a_phase(jumps, "schedule.jumps", schedule, "give one a phase, and {} for no jump")
    for name, values in controls.items():
        _require_one_a_phase(values, f"schedule.controls.{name}", schedule, "give one a phase")

    events = _event_tables(tables.get("events", {}), dynamics, controls)
    settable = [name for name in controls if any(name in event["set"] for event in events.values())]
    variables = dict.fromkeys([*dynamics, *ranges, *time, *settable])
    controlled = {name: entry for name, entry in defined.items() if not scope.meanings[name].names.isdisjoint(controls)}
    switched = [name for name, text in dynamics.items() if _uses(text, {*controls, *controlled}, f"dynamics.{name}")]
    phase_scopes, phases, modes = [], [], []
    rates: dict[str, Formula] = {}
    for index, jump in enumerate(jumps):
        inner, settings = scope.inner(), {}
        for name, values in controls.items():
            place = f"schedule.controls.{name}"
            value = scope.formula(values[index], place, [*dynamics, *ranges, *time])
            if not value.names.isdisjoint(dynamics):
                raise InputError(f"{place}: a state cannot stand here; for feedback, make '{name}' a definition")
            if name in settable and not value.names.isdisjoint(time):
                raise InputError(f"{place}: an event sets it, so it cannot use the time; put the time in the dynamics")
            _check_if_constant(value, place)
            if name in settable:  # it stays a variable, but its value's domain still counts
                settings[name], value = value.expr, replace(value, expr=variable(name), names=frozenset([name]))
            inner.meanings[name] = value
        inner.define(controlled)
        for name in switched if index else dynamics:
            rates[name] = inner.formula(dynamics[name], f"dynamics.{name}", variables)
        limits.spend(sum(len(rate.conditions) for rate in rates.values()) // 4)
        field = Field(tuple(rate.expr for rate in rates.values()), conditions_of(rates.values()))
        own_events = tuple(_read_event(name, entry, inner, variables, dynamics, time) for name, entry in events.items())
        phases.append(Phase(field, tuple(settings.items()), own_events, _read_jump(jump, inner, variables, dynamics)))
        modes.append(_with_values(field, settings) if settings else field)
        phase_scopes.append(inner)
    return Model(
        states=tuple(dynamics),
        ranges=tuple(ranges.items()),
        values=frozenset((name, scope.meanings[name].expr) for name in fixed),
        period=period,
        fractions=fractions,
        modes=tuple(modes),
        phases=tuple(phases),
        time=next(iter(time), None),
        scope=scope,
        phase_scopes=tuple(phase_scopes),
        controls=tuple(controls),
        initial=_read_initial(tables.get("initial", {}), scope, dynamics, ranges),
    )


def _read_time(schedule: dict[str, Any]) -> list[str]:
    if "time" in schedule and not isinstance(schedule["time"], str):
        raise InputError('schedule.time: expected a name in quotes, as in time = "t"')
    return [schedule["time"]] if "time" in schedule else []


def _owners(tables: Mapping[str, Collection[str]]) -> dict[str, str]:
    owners: dict[str, str] = {}
    for place, entries in tables.items():
        for name in entries:
            if owners.setdefault(identifier(name, place), place) != place:
                key = place if place == "schedule.time" else f"{place}.{name}"
                raise InputError(f"{key}: '{name}' already stands in {owners[name]}; rename one of them")
    return owners


def _require_one_a_phase(values: Any, place: str, schedule: dict[str, Any], cure: str) -> None:
    if "fractions" not in schedule and len(sequence(values, place)) > 1:
        raise InputError(f"{place}: there are values for {len(values)} phases, but 'fractions' is missing; add it")
    if len(sequence(values, place)) != (phases := len(schedule.get("fractions", ["1"]))):
        counts = f"{len(values)} value{'s' * (len(values) != 1)} for {phases} phase{'s' * (phases != 1)}"
        raise InputError(f"{place}: {counts}; {cure}")


def _check_if_constant(formula: Formula, place: str) -> None:
    if not formula.names:
        check_constant(formula, place)


def _uses(text: Any, names: set[str], place: str) -> bool:
    with at(place):
        return isinstance(text, str) and not names.isdisjoint(names_in(text))


def _with_values(field: Field, values: Mapping[str, Expr]) -> Field:
    exprs, size = substitute(field.exprs, values), len(field.components)
    conditions = (replace(condition, expr=expr) for condition, expr in zip(field.conditions, exprs[size:], strict=True))
    return Field(tuple(exprs[:size]), tuple(dict.fromkeys(conditions)))


def _read_jump(value: Any, scope: Scope, variables: Collection[str], states: Collection[str]) -> Field | None:
    place = "schedule.jumps"
    for name in table(value, place):
        if name not in states:
            raise InputError(f"{place}: '{name}' is no state, and only states can jump{near_miss(name, states)}")
    if not value:
        return None
    after = [scope.formula(value.get(name, name), f"{place}.{name}", variables) for name in states]
    for name, formula in zip(states, after, strict=True):
        _check_if_constant(formula, f"{place}.{name}")
    return Field(tuple(formula.expr for formula in after), conditions_of(after))


def _event_tables(value: Any, states: Collection[str], controls: Collection[str]) -> dict[str, Any]:
    """In the order of their names, since their order in the file means nothing."""
    if isinstance(value, list):
        raise InputError("events: each event needs a name; begin it with a line [events.NAME]")
    limits.at_most(len(table(value, "events")), limits.STATES, "events: their number")
    for name, entry in value.items():
        place = f"events.{label(name, 'events')}"
        if name in ("when", "set") and not (isinstance(entry, dict) and "when" in entry):
            raise InputError("events: each event needs a name; begin it with a line [events.NAME]")
        table(entry, place, ("when", "set"), ("when", "set"))
        if entry["when"] == [] or not table(entry["set"], f"{place}.set"):
            raise InputError(f"{place}: give an inequality as 'when', and a new value as 'set'")
        for target in entry["set"]:
            if target not in states and target not in controls:
                hint = near_miss(target, [*states, *controls])
                raise InputError(f"{place}.set: '{target}' is neither a state nor a control{hint}")
    return dict(sorted(value.items()))


def _read_event(
    name: str, entry: dict[str, Any], scope: Scope, variables: Collection[str], states: Collection[str], time: list[str]
) -> Event:
    place = f"events.{name}"
    sets = {key: scope.formula(text, f"{place}.set.{key}", variables) for key, text in sorted(entry["set"].items())}
    for key, formula in sets.items():
        _check_if_constant(formula, f"{place}.set.{key}")
        if key not in states and not formula.names.isdisjoint([*states, *time]):
            raise InputError(
                f"{place}.set.{key}: a control's new value cannot use the states or the time; to hold a sample, "
                f"make '{key}' a state with the rate 0"
            )
    return Event(name, scope.comparisons(entry["when"], f"{place}.when", variables), tuple(sets.items()))


def _read_initial(value: Any, scope: Scope, states: Collection[str], ranges: Mapping[str, Span]) -> dict[str, Formula]:
    initial = {}
    for name, text in table(value, "initial", states).items():
        initial[name] = scope.formula(text, f"initial.{name}", ranges)
        _check_if_constant(initial[name], f"initial.{name}")
    return initial
