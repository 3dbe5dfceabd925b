"""Switched systems, as a problem file's tables describe them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.algebra.expression import Expr
from ..core.arithmetic import Floats
from ..core.errors import InputError
from ..core.problem.model import at_parameters
from ..core.problem.model_tables import read_model
from ..core.problem.reading import shown, table
from ..formats.state_space import state_space_tables
from ..formats.values import plain, symbols_in

if TYPE_CHECKING:
    from .simulations import Simulation


@dataclass(frozen=True)
class Schedule:
    """Phase k lasts fractions[k]·period, and gives each control its k-th value. The period may be (low, high)."""

    period: Any
    fractions: Sequence[Any] | None = None
    controls: Mapping[Any, Sequence[Any]] | None = None
    time: Any = None
    jumps: Sequence[Mapping[Any, Any]] | None = None


def _schedule_table(schedule: Any) -> dict[str, Any]:
    if not isinstance(schedule, Schedule):
        raise InputError(f"schedule: expected a Schedule(period, fractions, controls), not {shown(schedule)}")
    return {key: value for key, value in vars(schedule).items() if value is not None}


class System:
    """x' = dynamics[x]. Values are numbers, strings or SymPy expressions; a parameter may be (low, high)."""

    def __init__(
        self,
        dynamics: Mapping[Any, Any] | None = None,
        *,
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        schedule: Schedule | None = None,
        events: Mapping[str, Mapping[str, Any]] | None = None,
        initial: Mapping[Any, Any] | None = None,
    ) -> None:
        timing = None if schedule is None else _schedule_table(schedule)
        if dynamics is not None and not isinstance(dynamics, Mapping):
            raise InputError(
                f"dynamics: expected a dict from states to their rates, not {shown(dynamics)}; "
                "for a matrix or a list, pass dict(zip(states, rates))"
            )
        tables = {"parameters": parameters, "definitions": definitions, "dynamics": dynamics, "schedule": timing}
        tables |= {"events": events, "initial": initial}
        self._tables: dict[str, Any] = plain({key: value for key, value in tables.items() if value is not None}, "")
        self._model = read_model(self._tables)
        self._symbols = symbols_in(tables)

    @staticmethod
    def from_sbml(
        path: str | PathLike[str],
        *,
        period: Any = None,
        fractions: Sequence[Any] | None = None,
        controls: Mapping[Any, Sequence[Any]] | None = None,
    ) -> System:
        """The system that `certbchd import` writes. `controls` replace parameters or rules by one value a phase."""
        from .importing import read_sbml

        return system_of(read_sbml(path, period, fractions, controls)[1])

    @staticmethod
    def from_state_space(
        phases: Sequence[Any],
        *,
        schedule: Schedule,
        inputs: Any = None,
        states: Sequence[Any] | None = None,
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        events: Mapping[str, Mapping[str, Any]] | None = None,
        initial: Mapping[Any, Any] | None = None,
    ) -> System:
        """x' = A·x + B·inputs, with one (A, B) or StateSpace for each phase. The states are x1, x2, … unless named."""
        given = {"parameters": parameters, "definitions": definitions, "schedule": _schedule_table(schedule)}
        given |= {"events": events, "initial": initial}
        tables = plain({key: value for key, value in given.items() if value is not None}, "")
        system = system_of(state_space_tables(phases, inputs, states, tables))
        system._symbols = symbols_in([phases, inputs, states, given])
        return system

    @property
    def states(self) -> tuple[str, ...]:
        return self._model.states

    def simulate(
        self,
        until: Any = None,
        *,
        points: int = 1001,
        show: Any = None,
        start: Mapping[Any, Any] | None = None,
        parameters: Mapping[Any, Any] | None = None,
    ) -> Simulation:
        """The expressions in `show`, by default the states, at evenly spaced times from 0 to `until`, in floats."""
        from .simulations import Run

        run = Run(self._tables, until, points, show, start, parameters)
        for _ in run.rows(keep=True):
            pass
        if run.stopped:
            warnings.warn(f"the simulation stopped: {run.stopped}", RuntimeWarning, stacklevel=2)
        return run.simulation()

    def right_hand_side(self, parameters: Mapping[Any, Any] | None = None) -> Callable[[float, Any], Floats]:
        """f(t, x) for SciPy's solve_ivp, in floats. `parameters` gives a value to each range, the period's too."""
        from ..search.floats import approximate

        if not self.states:
            raise InputError("dynamics: the system has none")
        if lost := [extra for extra in self._model.extras if extra in ("jumps", "events")]:
            raise InputError(f"right_hand_side: f(t, x) cannot hold this system's {' and '.join(lost)}; use simulate()")
        values = table(plain({} if parameters is None else parameters, "parameters"), "parameters")
        for name in values:
            if name in self._model.scope.meanings:
                raise InputError(f"parameters: '{name}' has no range; to change its value, make another System")
        table(values, "parameters", self._model.ranged, self._model.ranged)
        model = read_model(at_parameters(self._tables, values))
        if model.ranges:
            raise InputError("parameters: give each one number, not a range")
        period = approximate([model.period.expr])[0]
        names = (*model.states, model.time) if model.time else model.states
        modes = [numpy_function(names, mode.components) for mode in model.modes]
        switches = np.cumsum(approximate(model.fractions[:-1]))

        def rates(time: float, state: Any) -> Floats:
            share = time / period % 1
            if model.time:
                _require_one_each(model.states, state)
                state = [*state, share * period]
            return modes[int(switches.searchsorted(share, "right"))](state)

        return rates

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._model == other._model

    def __hash__(self) -> int:
        return hash(self._model)

    def __reduce__(self) -> tuple[Any, ...]:
        return system_of, (self._tables,), {"_symbols": self._symbols}

    def __repr__(self) -> str:
        return f"<System of {', '.join(self.states) or 'no states'} in {len(self._model.modes)} phase(s)>"


def _require_one_each(names: Sequence[str], x: Any) -> None:
    if not hasattr(x, "__len__") or len(x) != len(names):
        raise InputError(f"expected one value or array for each of {', '.join(names)}, not {shown(x)}")


def numpy_function(names: Sequence[str], components: Sequence[Expr]) -> Callable[[Any], Floats]:
    from ..search.floats import compiled

    function = compiled(names, components)

    def evaluate(x: Any) -> Floats:
        _require_one_each(names, x)
        values = [np.asarray(value, float) for value in x]
        return np.array(np.broadcast_arrays(*function(values), *values)[: len(components)], float)

    return evaluate


def system_of(tables: dict[str, Any]) -> System:
    schedule = Schedule(**tables["schedule"]) if "schedule" in tables else None
    return System(
        tables.get("dynamics"),
        parameters=tables.get("parameters"),
        definitions=tables.get("definitions"),
        schedule=schedule,
        events=tables.get("events"),
        initial=tables.get("initial"),
    )


def as_system(system: Any) -> System:
    if system is not None and not isinstance(system, System):
        raise InputError(f"expected a System, not {shown(system)}; for a loaded problem, pass problem.system")
    return system or System()
