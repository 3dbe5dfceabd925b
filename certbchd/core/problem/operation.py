"""What a `ceiling` is about: the dynamics with every control set free, as an input within an interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import limits
from ..errors import InputError
from .model import PERIOD, Field, Model
from .parser import Condition, Formula, conditions_of
from .reading import Span, is_true, table


class Given(NamedTuple):
    """The mean of `quantity` is `value`."""

    key: str  # as typed
    quantity: Formula
    value: Formula


@dataclass(frozen=True)
class Operation:
    """Its expressions are in the states, the ranges and the inputs."""

    rates: Field
    inputs: tuple[tuple[str, Span], ...]  # in the order of their names
    mean: Formula
    given: tuple[Given, ...]

    @property
    def quantities(self) -> list[Formula]:
        return [self.mean, *(given.quantity for given in self.given)]

    @property
    def formulas(self) -> list[Formula]:
        """All that a statement quotes."""
        return [*self.quantities, *(given.value for given in self.given), *(e for _, span in self.inputs for e in span)]

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(dict.fromkeys(self.rates.conditions + conditions_of(self.quantities)))


def read_operation(entry: dict[str, Any], place: str, model: Model, tables: dict[str, Any]) -> Operation:
    events = tables.get("events", {})
    if model.has_jumps or any(name in model.states for event in events.values() for name in event["set"]):
        raise InputError(
            f"{place}: a ceiling is about states that move continuously, and in this model "
            f"{'jumps' if model.has_jumps else 'events'} set them; write the dose or the reset as an input in the "
            "dynamics, or use orbit"
        )
    scope, allowed = model.scope, [*model.variables, *model.controls]
    rates = {name: scope.formula(text, f"dynamics.{name}", allowed) for name, text in tables["dynamics"].items()}
    mean = scope.formula(entry["mean"], f"{place}.mean", allowed)
    limits.at_most(len(table(entry.get("given", {}), f"{place}.given")), limits.STATES, f"{place}.given: their number")
    given = tuple(
        Given(key, scope.formula(key, f"{place}.given", allowed), scope.constant(value, f"{place}.given.{key[:60]}"))
        for key, value in entry.get("given", {}).items()
    )
    for formula in [*rates.values(), mean, *(each.quantity for each in given)]:
        if model.time in formula.names:
            raise InputError(
                f"{place}: a ceiling holds for every period, so {formula.text[:60]} cannot use the time "
                f"'{model.time}'; make the forcing a control, and give its interval in inputs"
            )
        if PERIOD in formula.names and isinstance(tables.get("schedule", {}).get("period"), list):
            raise InputError(f"{place}: a ceiling holds for every period, so {formula.text[:60]} cannot use '{PERIOD}'")

    stated = table(entry.get("inputs", {}), f"{place}.inputs", model.controls)
    inputs = {name: scope.span(value, f"{place}.inputs.{name}") for name, value in stated.items()}
    for name in model.controls:
        if name not in inputs:
            texts = tables["schedule"]["controls"][name] + [e["set"][name] for e in events.values() if name in e["set"]]
            inputs[name] = _hull([scope.formula(text, name, allowed) for text in texts], name, f"{place}.inputs")
    field = Field(tuple(rates[name].expr for name in model.states), conditions_of(rates.values()))
    return Operation(field, tuple((name, inputs[name]) for name in sorted(inputs)), mean, given)


def _hull(values: Sequence[Formula], name: str, place: str) -> Span:
    cure = f"add {name} = [low, high]"
    if varying := next((value for value in values if value.names), None):
        raise InputError(f"{place}: the control '{name}' takes {varying.text[:60]}, which is no constant; {cure}")
    low = high = values[0]
    for value in values:
        low = value if is_true(low.expr - value.expr, strict=True) else low
        high = value if is_true(value.expr - high.expr, strict=True) else high
    if not all(is_true(v.expr - low.expr, strict=False) and is_true(high.expr - v.expr, strict=False) for v in values):
        raise InputError(f"{place}: the values of the control '{name}' cannot be told apart; {cure}")
    return low, high
