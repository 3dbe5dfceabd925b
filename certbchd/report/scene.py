"""A checked result in floats, and the plane through it that the pictures show."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..api.records import Record, checked_claim, checked_document
from ..api.tubes import Arc, aims_of, joined, orbit_arcs, subject
from ..checker.evidence import Node
from ..core.algebra.expression import Expr
from ..core.arithmetic import Floats, back_end
from ..core.errors import InputError, near_miss
from ..core.numbers import floats_around, read_number
from ..core.problem.reading import shown
from ..search.floats import box_samples, on_rows, region_samples
from .canvas import padded

MOST_ORBITS = 6


def ends(value: str | Sequence[str]) -> tuple[float, float]:
    """Of a stated number or interval."""
    low, high = (value, value) if isinstance(value, str) else value
    return floats_around(read_number(low))[0], floats_around(read_number(high))[1]


def values_text(values: dict[str, str]) -> str:
    return ", ".join(f"{name}={ends(value)[0]:.4g}" for name, value in values.items())


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


class Scene:
    """Arrays over variables list the states first. `plane` holds the places of the one or two that are drawn."""

    def __init__(self, result: Record, axes: Sequence[str] | None) -> None:
        self.result, self.claim = result, subject(result)
        self.model, self.evidence = self.claim.model, Node(checked_document(result)["evidence"], "evidence")
        self.arithmetic = back_end("arb", self.evidence["precision"].value)
        self.orbits: list[dict[str, Any]] = result.result.get("orbits", [])
        self.has_box = self.claim.kind not in ("orbit", "optimum")
        self.names = self.claim.region.names if self.has_box else self.model.names
        self.design_axes: list[str] = []  # the ranges in which an optimum is drawn
        self.chosen = self._read_axes(axes)

    def _read_axes(self, axes: Sequence[str] | None) -> list[int]:
        if axes is None:
            return []
        if not isinstance(axes, (tuple, list)) or len(axes) != 2 or str(axes[0]) == str(axes[1]):
            raise InputError(f"axes: expected two different variables, not {shown(axes)}")
        if self.result.kind == "optimum" and set(map(str, axes)) <= set(checked_claim(self.result).model.ranged):
            self.design_axes = [str(name) for name in axes]
            return []
        known = self.names if self.has_box else self.model.states
        for name in map(str, axes):
            if name not in known:
                raise InputError(f"axes: {shown(name)} is no variable of this claim{near_miss(name, known)}")
        return [known.index(str(name)) for name in axes]

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The claim's box or, if it has none, one around the periodic solution and the zero beside it."""
        lower, upper = self.claim.region.outer(self.arithmetic)
        if self.has_box:
            return lower, upper
        stated = [[ends(value) for value in self.orbits[0].get(key, {}).values()] for key in ("start", "zero")]
        points = np.vstack([*self.tubes[0][1:], *(np.transpose(box) for box in stated if box)])
        least, most = padded(np.nanmin(points, 0), np.nanmax(points, 0), 0.3)
        first = len(lower) - len(self.model.ranges)
        return np.append(least, lower[first:]), np.append(most, upper[first:])

    @property
    def start_box(self) -> tuple[Floats, Floats] | None:
        """Of the states, if an `orbit` claim has one."""
        if self.has_box or self.claim.region.names != self.model.names:
            return None
        lower, upper = self.claim.region.outer(self.arithmetic)
        return lower[: len(self.model.states)], upper[: len(self.model.states)]

    def over_ranges(self, exprs: Sequence[Expr]) -> tuple[Floats, Floats]:
        """Roughly the least and greatest values of expressions in the parameters."""
        first = len(self.names) - len(self.model.ranges)
        values = on_rows(self.model.ranged, exprs)(box_samples(self.box[0][first:], self.box[1][first:], 256))
        return values.min(0), values.max(0)

    @cached_property
    def plane(self) -> list[int]:
        return self.chosen or np.argsort(self._is_thin, kind="stable")[:2].tolist()

    @property
    def _is_thin(self) -> np.ndarray:
        lower, upper = self.box
        return upper - lower <= 1e-15 * np.abs(upper)

    @property
    def state_plane(self) -> list[int]:
        size = len(self.model.states)
        return [index for index in dict.fromkeys([*self.plane, *range(size)]) if index < size][:2]

    def boxes(self, stated: Sequence[dict[str, Any]]) -> tuple[Floats, Floats]:
        """Stated boxes or points. A variable that they leave out keeps its whole range."""
        lower, upper = (np.tile(side, (len(stated), 1)) for side in self.box)
        for row, box in enumerate(stated):
            for name in filter(self.names.__contains__, box):  # a witness may also have a time
                lower[row, self.names.index(name)], upper[row, self.names.index(name)] = ends(box[name])
        return lower, upper

    @cached_property
    def marks(self) -> dict[str, tuple[Floats, Floats]]:
        """The points and boxes of the result, by what they are."""
        figures = self.result.result
        stated = {
            "witness": [figures["witness"]] if "witness" in figures else [w["point"] for w in self.witnesses],
            "zero": [*figures.get("zeros", []), *(entry["zero"] for entry in self.orbits if "zero" in entry)],
            "start": [entry["start"] for entry in [*self.orbits, figures] if "start" in entry],
            "steady state": [figures["steady"]] if "steady" in figures else [],
            "undecided": figures.get("undecided", []),
        }
        return {what: self.boxes(boxes) for what, boxes in stated.items() if boxes}

    @property
    def witnesses(self) -> list[dict[str, Any]]:
        return self.result.result.get("witnesses", [])

    @property
    def witness_times(self) -> list[str]:
        figures = self.result.result
        points = [figures["witness"]] if "witness" in figures else [witness["point"] for witness in self.witnesses]
        return [point[self.model.time] for point in points if self.model.time in point.keys() - self.names]

    @cached_property
    def focus(self) -> Floats:
        """Slices pass through the first mark, or else through a point of the region."""
        for lower, upper in self.marks.values():
            return np.clip(lower[0] / 2 + upper[0] / 2, *self.box)
        return next(iter(region_samples(self.claim.region, 64)), self.box[0] / 2 + self.box[1] / 2)

    def slice_note(self, plane: Sequence[int]) -> str:
        fixed = [f"{name}={self.focus[k]:.4g}" for k, name in enumerate(self.names) if k not in plane]
        listed = ", ".join(fixed[:4]) + ", …" * (len(fixed) > 4)
        note = f"slice at {listed}" + "; marks projected" * bool(self.marks) if fixed else ""
        times = ", ".join(dict.fromkeys(f"{ends(time)[0]:.4g}" for time in self.witness_times))
        when = f"witness at {self.model.time}={times}" * bool(times)
        return "; ".join(filter(None, [self.range_note * (not self.model.ranges), note, when]))

    @property
    def range_note(self) -> str:
        """A refutation may be about single values in the ranges."""
        if values := self.result.result.get("parameters"):
            return f"for {values_text(values)}"
        return f"for every {', '.join(self.model.ranged)} in range" * bool(self.model.ranges)

    def sample(self, exprs: Sequence[Expr], plane: Sequence[int], count: int) -> tuple[list[Floats], Floats]:
        """Ticks along the plane's sides, and rough values (expression, y, x) on their grid; NaN where undefined."""
        lower, upper = padded(*self.box, 0)
        ticks = [np.linspace(lower[index], upper[index], count) for index in plane]
        points = np.tile(self.focus, (count ** len(plane), 1))
        points[:, plane] = np.stack([grid.ravel() for grid in np.meshgrid(*ticks)], 1)
        values = on_rows(self.names, exprs)(points).T.reshape(len(exprs), *[count] * len(plane))
        return ticks, _finite(values)

    @cached_property
    def arcs(self) -> list[tuple[Floats, list[Arc]]]:
        """The times and smooth arcs of the first solutions. Their cost grows with the pieces."""
        pieces = len(aims_of(self.result, 0)[1])
        count = min(len(self.orbits), MOST_ORBITS)
        legs, intervals = self.claim.periods * len(self.model.phases), int(np.clip(1600 // (pieces * count), 40, 400))
        found = [orbit_arcs(self.result, intervals, index) for index in range(count)]
        return [(times, [arc for arc in arcs if arc.leg < legs]) for times, arcs in found]

    @cached_property
    def tubes(self) -> list[tuple[Floats, Floats, Floats]]:
        """Each solution's arcs as one enclosure, with NaN for no bound."""
        tubes = [joined(times, arcs) for times, arcs in self.arcs]
        return [(times, _finite(lower), _finite(upper)) for times, lower, upper in tubes]
