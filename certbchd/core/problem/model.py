"""The switched system of a problem, exactly."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from ..algebra.expression import Expr
from .parser import Comparison, Condition, Formula
from .reading import Scope, Span

PERIOD = "period"  # the name of the variable that stands for a period given as a range


@dataclass(frozen=True)
class Field:
    """One expression for each state: its rate, or its value after a jump."""

    components: tuple[Expr, ...]
    conditions: tuple[Condition, ...]

    @property
    def exprs(self) -> list[Expr]:
        return [*self.components, *(condition.expr for condition in self.conditions)]


@dataclass(frozen=True)
class Event:
    """At the first moment that all of `when` hold, the states and controls in `sets` take their new values at once."""

    name: str
    when: tuple[Comparison, ...]
    sets: tuple[tuple[str, Formula], ...]


@dataclass(frozen=True)
class Phase:
    """A control that some event sets is a variable here, and `settings` has its value as the phase begins."""

    rates: Field
    settings: tuple[tuple[str, Expr], ...]
    events: tuple[Event, ...]
    jump: Field | None  # as the phase ends


@dataclass(frozen=True)
class Model:
    """Two models are equal if they mean the same, however they were typed."""

    states: tuple[str, ...]
    ranges: tuple[tuple[str, Span], ...]
    values: frozenset[tuple[str, Expr]]
    period: Formula
    fractions: tuple[Expr, ...]
    modes: tuple[Field, ...]  # each phase's rates, until an event sets a control
    phases: tuple[Phase, ...]
    time: str | None
    scope: Scope = field(compare=False)  # without the controls
    phase_scopes: tuple[Scope, ...] = field(compare=False)
    controls: tuple[str, ...] = field(compare=False)
    initial: dict[str, Formula] = field(compare=False)

    def __hash__(self) -> int:
        return hash((self.states, self.modes[0].components))  # rationals are slow to hash

    @property
    def ranged(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.ranges)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of a region: states, then parameters with a range."""
        return self.states + self.ranged

    @property
    def variables(self) -> tuple[str, ...]:
        """All that the expressions of a phase may use."""
        return (*self.names, *filter(None, [self.time]), *(name for name, _ in self.phases[0].settings))

    @property
    def is_forced(self) -> bool:
        return any(self.time in expr.variables for mode in self.modes for expr in mode.exprs)

    @property
    def has_branches(self) -> bool:
        return any(expr.has_branches for mode in self.modes for expr in mode.exprs)

    @property
    def has_jumps(self) -> bool:
        return any(phase.jump for phase in self.phases)

    @property
    def has_events(self) -> bool:
        return bool(self.phases[0].events)

    @property
    def is_hybrid(self) -> bool:
        return self.has_jumps or self.has_events or self.has_branches

    @property
    def extras(self) -> list[str]:
        """What it has beyond phases that are smooth and constant in time. A rule must allow for each, or refuse."""
        found = {"time": self.is_forced, "jumps": self.has_jumps, "events": self.has_events}
        return [name for name, has in (found | {"branches": self.has_branches}).items() if has]

    def split_fraction(self, phase: int) -> tuple[fmpq, Expr]:
        """A phase's fraction as a rational times the rest, which is 1 unless the fraction varies or is irrational."""
        fraction = self.fractions[phase]
        rational = fraction.data if fraction.op == "number" else fmpq(1)
        return rational, fraction * (1 / rational)


def at_parameters(tables: dict[str, Any], values: dict[str, str]) -> dict[str, Any]:
    """The tables with every range replaced by one value."""
    parameters = {name: values.get(name, value) for name, value in tables.get("parameters", {}).items()}
    if PERIOD not in values or PERIOD in parameters:
        return {**tables, "parameters": parameters}
    # Expressions may use a period with a range by its name.
    parameters[PERIOD] = values[PERIOD]
    return {**tables, "parameters": parameters, "schedule": {**tables["schedule"], "period": values[PERIOD]}}
