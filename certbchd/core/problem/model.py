"""The switched system of a problem: its parameters, definitions, dynamics and schedule."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from flint import fmpq

from .. import limits
from ..algebra.expression import ONE, Expr, variable
from ..errors import InputError
from ..numbers import write_number
from .parser import Condition, Formula, conditions_of, names_in
from .reading import Scope, Span, at, check_constant, identifier, sequence, table

TABLES = ("parameters", "definitions", "dynamics", "schedule")
PERIOD = "period"  # the name of the variable that stands for a period with a range


@dataclass(frozen=True)
class Field:
    components: tuple[Expr, ...]
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Model:
    """Two models are equal if they mean the same, however they were typed."""

    states: tuple[str, ...]
    ranges: tuple[tuple[str, Span], ...]
    values: frozenset[tuple[str, Expr]]
    period: Formula
    fractions: tuple[fmpq, ...]
    modes: tuple[Field, ...]
    scope: Scope = field(compare=False)  # without the controls
    phase_scopes: tuple[Scope, ...] = field(compare=False)
    controls: tuple[str, ...] = field(compare=False)

    def __hash__(self) -> int:
        return hash((self.states, self.modes[0].components))  # rationals are slow to hash

    @property
    def ranged(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.ranges)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the fields: states, then parameters with a range."""
        return self.states + self.ranged


def read_model(tables: dict[str, Any]) -> Model:
    """The last few are remembered by their text, as many claims and certificates share one model."""
    return _read_model(json.dumps({name: tables[name] for name in TABLES if name in tables}))


@lru_cache(maxsize=8)
@limits.reading()
def _read_model(text: str) -> Model:
    tables = json.loads(text)
    parameters, definitions, dynamics = (table(tables.get(name, {}), name) for name in TABLES[:3])
    schedule = tables.get("schedule", {"period": "1", "fractions": ["1"]})
    table(schedule, "schedule", ("period", "fractions", "controls"), needed=("period", "fractions"))
    controls = table(schedule.get("controls", {}), "schedule.controls")
    owners = _owners(parameters=parameters, definitions=definitions, dynamics=dynamics, controls=controls)
    limits.at_most(len(dynamics), limits.STATES, "dynamics: the number of states")
    limits.at_most(len(owners), limits.NAMES, "the number of parameters, definitions, states and controls")

    fixed = {name: (f"parameters.{name}", value) for name, value in parameters.items() if not isinstance(value, list)}
    defined = {name: (f"definitions.{name}", value) for name, value in definitions.items()}
    roles = (
        dict.fromkeys(parameters, "it has a range, and a constant is needed")
        | dict.fromkeys(dynamics, "it is a state, which needs an interval in a box, or a mean, and is no constant")
        | dict.fromkeys(controls, "it is a control, which only dynamics, means and their definitions may use")
    )
    scope = Scope(roles)
    scope.define(fixed | defined)
    limits.at_most(len(parameters) - len(fixed), limits.STATES, "parameters: the number of ranges")
    ranges = {name: scope.span(value, f"parameters.{name}") for name, value in parameters.items() if name not in fixed}
    for name, (place, _) in fixed.items():
        scope.confine(scope.meanings[name], place, ranges)
        if not scope.meanings[name].names:
            check_constant(scope.meanings[name], place)

    if isinstance(schedule["period"], list):
        if PERIOD in owners:
            raise InputError(f"schedule.period: a period with a range takes the name '{PERIOD}'; rename yours")
        ranges[PERIOD] = scope.span(schedule["period"], "schedule.period")
        scope.positive(schedule["period"][0], "schedule.period")
        period = Formula(variable(PERIOD), text=PERIOD)
    else:
        period = scope.positive(schedule["period"], "schedule.period")
    fractions = _read_fractions(schedule["fractions"], scope)

    for name, values in controls.items():
        if len(sequence(values, f"schedule.controls.{name}")) != len(fractions):
            raise InputError(
                f"schedule.controls.{name}: {len(values)} values for {len(fractions)} phases; give one a phase"
            )
    controlled = {name: entry for name, entry in defined.items() if not scope.meanings[name].names.isdisjoint(controls)}
    phase_scopes, modes = [], []
    rates: dict[str, Formula] = {}
    names = dict.fromkeys([*dynamics, *ranges])
    changing = {*controls, *controlled}
    switched = [name for name, text in dynamics.items() if _uses(text, changing, f"dynamics.{name}")]
    for phase in range(len(fractions)):
        inner = scope.inner()
        for name, values in controls.items():
            inner.meanings[name] = scope.formula(values[phase], f"schedule.controls.{name}", ranges)
            if not inner.meanings[name].names:
                check_constant(inner.meanings[name], f"schedule.controls.{name}")
        inner.define(controlled)
        for name in switched if phase else dynamics:
            rates[name] = inner.formula(dynamics[name], f"dynamics.{name}", names)
        limits.spend(sum(len(rate.conditions) for rate in rates.values()) // 4)
        phase_scopes.append(inner)
        modes.append(Field(tuple(rate.expr for rate in rates.values()), conditions_of(rates.values())))
    values = frozenset((name, scope.meanings[name].expr) for name in fixed)
    return Model(
        tuple(dynamics), tuple(ranges.items()), values, period, fractions, tuple(modes), scope, tuple(phase_scopes),
        tuple(controls),
    )  # fmt: skip


def _uses(text: Any, names: set[str], place: str) -> bool:
    with at(place):
        return isinstance(text, str) and not names.isdisjoint(names_in(text))


def _owners(**tables: dict[str, Any]) -> dict[str, str]:
    owners: dict[str, str] = {}
    for place, entries in tables.items():
        for name in entries:
            if owners.setdefault(identifier(name, place), place) != place:
                raise InputError(f"{place}.{name}: '{name}' already stands in {owners[name]}; rename one of them")
    return owners


def _read_fractions(value: Any, scope: Scope) -> tuple[fmpq, ...]:
    place = "schedule.fractions"
    limits.at_most(len(sequence(value, place)), limits.PHASES, f"{place}: the number of phases")
    fractions = tuple(scope.rational(item, place) for item in value)
    if any(fraction <= 0 for fraction in fractions):
        raise InputError(f"{place}: each must be positive; leave out a phase of no length, and write 0.5, not 0,5")
    total = fmpq(0)
    for fraction in fractions:
        total += fraction
        limits.at_most(total.height_bits(), limits.NUMBER_BITS, f"{place}: the bit length of their sum")
    if total != ONE.data:
        raise InputError(
            f"{place}: they sum to {write_number(total)[:40]}, not 1. They are durations, taken exactly as typed: "
            'write a third as "1/3"'
        )
    return fractions


def at_parameters(tables: dict[str, Any], values: dict[str, str]) -> dict[str, Any]:
    """The tables with every range replaced by one value."""
    parameters = {name: values.get(name, value) for name, value in tables.get("parameters", {}).items()}
    if PERIOD not in values or PERIOD in parameters:
        return {**tables, "parameters": parameters}
    # Expressions may use a period with a range by its name.
    parameters[PERIOD] = values[PERIOD]
    return {**tables, "parameters": parameters, "schedule": {**tables["schedule"], "period": values[PERIOD]}}
