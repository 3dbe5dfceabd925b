"""Simulations: a look at a model in floats, which proves nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.algebra.continuity import has_steps
from ..core.arithmetic import Floats
from ..core.errors import InputError, near_miss
from ..core.problem.model import at_parameters
from ..core.problem.model_tables import read_model
from ..core.problem.reading import shown, table
from ..formats.values import plain
from ..search.floats import approximate
from ..search.trajectory.solution import Halted, Sample, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS = 10
_MOST_POINTS = 10_000_000
_KEYWORDS = {key: key for key in ("until", "points", "show", "start", "parameters")}


@dataclass(frozen=True, eq=False)
class Simulation:
    """`values[k, j]` is `names[j]` at `times[k]`. `stopped` says when and why the rows end early, if they do."""

    names: tuple[str, ...]
    times: Floats
    values: Floats
    stopped: str | None
    # With both sides of each switching: times, values, and whether a column leaps between two neighbours.
    _curve: tuple[Floats, Floats, np.ndarray] = field(repr=False)

    def plot(self) -> Figure:
        """A Matplotlib figure of each column over time."""
        from ..report.simulation_view import draw_simulation

        return draw_simulation(self.names, *self._curve, self.stopped)


class Run:
    """A simulation whose input has been checked. `words` are what the user calls the arguments."""

    def __init__(
        self,
        tables: dict[str, Any],
        until: Any,
        points: Any,
        show: Any,
        start: Any,
        parameters: Any,
        words: Mapping[str, str] = _KEYWORDS,
    ) -> None:
        model = read_model(_with_values(tables, parameters, words["parameters"]))
        if not isinstance(points, Integral) or not 2 <= int(points) <= _MOST_POINTS:
            raise InputError(f"{words['points']}: expected a whole number from 2 to {_MOST_POINTS:,}, not {points!r}")
        end = model.period.expr * _PERIODS
        if until is not None:
            end = model.scope.positive(plain(until, words["until"]), words["until"]).expr
        self.times = np.linspace(0, _finite([end], words["until"])[0], int(points))
        if not self.times[1] > 1e-300:
            raise InputError(f"{words['until']}: the time is too short for floats; rescale it")

        texts = list(model.states) if show is None else plain(show, words["show"])
        self.names = tuple(texts if isinstance(texts, list) else [texts])
        columns = [
            [scope.formula(text, words["show"], model.variables) for scope in model.phase_scopes] for text in self.names
        ]
        self._has_steps = np.array([has_steps(formula.expr for formula in column) for column in columns], bool)

        given = table(plain({} if start is None else start, words["start"]), words["start"], model.states)
        initial = model.initial | {x: model.scope.constant(text, f"{words['start']} {x}") for x, text in given.items()}
        self._start = np.array([_finite([initial[x].expr], x)[0] if x in initial else 0.0 for x in model.states])
        self._solution = Solution(model, columns)
        self._kept: list[tuple[Sample, list[float]]] = []
        self.stopped: str | None = None

    def rows(self, keep: bool) -> Iterator[tuple[float, list[float]]]:
        """The time and the columns, as soon as they are known. `keep` them for `simulation`."""
        try:
            for sample in self._solution.samples(self._start, self.times):
                values = self._solution.values(sample) if keep or sample.is_asked else []
                if keep:
                    self._kept.append((sample, values))
                if sample.is_asked:
                    yield sample.time, values
        except Halted as halt:
            self.stopped = str(halt)

    @np.errstate(all="ignore")
    def simulation(self) -> Simulation:
        samples, shape = [sample for sample, _ in self._kept], (len(self._kept), len(self.names))
        times, values = np.array([s.time for s in samples]), np.reshape([row for _, row in self._kept], shape)
        asked = np.array([sample.is_asked for sample in samples], bool)
        at_once = np.diff(times) <= 1e-14 * times[1:]
        leaps = at_once[:, None] & ~np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0)
        if self._has_steps.any() and samples:  # a step in a column alone is no switching, and is not located
            pieces = np.array([[id(piece) for piece in row] for row in list(map(self._solution.pieces, samples))])
            leaps |= (pieces[1:] != pieces[:-1]) & self._has_steps
        return Simulation(self.names, times[asked], values[asked], self.stopped, (times, values, leaps))


def _finite(constants: list[Any], place: str) -> Floats:
    with np.errstate(all="ignore"):
        values = approximate(constants)
    if not np.isfinite(values).all():
        raise InputError(f"{place}: the value is too large for floats")
    return values


def _with_values(tables: dict[str, Any], parameters: Any, place: str) -> dict[str, Any]:
    values, ranged = table(plain({} if parameters is None else parameters, place), place), read_model(tables).ranged
    known = dict.fromkeys([*tables.get("parameters", {}), *ranged])
    for name, value in values.items():
        if name not in known:
            raise InputError(f"{place}: {shown(name)} is no parameter{near_miss(name, known)}")
        if not isinstance(value, str):
            raise InputError(f"{place}: give '{name}' one number, not {shown(value)}")
    if missing := [name for name in ranged if name not in values]:
        raise InputError(f"{place}: a simulation needs one value for each range; give {', '.join(missing)} one")
    return at_parameters(tables, values)
