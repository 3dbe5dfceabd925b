"""What `prove` and `check` return."""

from __future__ import annotations

import html
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.algebra.expression import Expr, number
from ..core.arithmetic import Floats
from ..core.errors import InputError, near_miss
from ..core.numbers import floats_around, read_number
from ..core.problem.claims import FIGURES, Claim
from ..report.text import printable
from .records import Record, checked_claim

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(Record):
    """`verdict` is "proved" or "refuted" only if the checker accepted `certificate`, in `arithmetic`.

    `result` holds the certified figures as in the JSON output: exact numbers in strings.
    """

    def __bool__(self) -> bool:
        raise TypeError("a Result is neither true nor false: compare its verdict, or read `valid`")

    def __str__(self) -> str:
        return printable(f"{self.verdict}: {' '.join(filter(None, [self.statement, self.reason]))}")

    def __repr__(self) -> str:
        return f"<Result {self.name!r} {self}>"

    def _repr_html_(self) -> str:
        colour = {"proved": "#1a7f37", "refuted": "#cf222e"}.get(self.verdict, "#9a6700")
        figures = html.escape(json.dumps(self.result, indent=1, ensure_ascii=False))
        return (
            f'<div><b>{html.escape(str(self.name))}</b>: <b style="color:{colour}">{html.escape(self.verdict)}</b>'
            + "".join(f"<p>{html.escape(text)}</p>" for text in (self.statement, self.reason) if text)
            + f"<details><summary>Figures</summary><pre>{figures}</pre></details>" * bool(self.result)
            + "</div>"
        )

    def to_numpy(self, key: str | None = None) -> Any:
        """`result`, or one key of it, in floats. Points and boxes become arrays in state order, with ends rounded
        outward in the last axis, and lists of them are stacked."""
        from ..search.floats import approximate

        def rounded(text: str, side: int | None) -> Any:
            if side is not None:
                return floats_around(read_number(text))[side]
            expr = self._expression(text)
            if expr.variables:
                raise InputError(f"{'Q' if 'Q' in self.result else 'storage'} depends on the states; use to_sympy()")
            return approximate([expr])[0]

        return self._converted(
            key,
            rounded,
            lambda rows: np.array(rows, float),
            lambda claim: np.empty((0, len(claim.model.states), 2)),
            np.empty((0, 2)),
        )

    def to_sympy(self, key: str | None = None) -> Any:
        """As `to_numpy`, but exact: matrices of rationals or, for a metric, of expressions."""
        import sympy

        from ..formats.symbolic import to_sympy

        def stack(rows: list[Any]) -> Any:
            if rows and isinstance(rows[0], sympy.MatrixBase):
                return sympy.Matrix([list(row) for row in rows]) if rows[0].cols == 1 else rows
            return sympy.Matrix(rows)

        return self._converted(
            key, lambda text, side: to_sympy([self._expression(text)])[0], stack, lambda claim: [], sympy.zeros(0, 2)
        )

    def _expression(self, text: str) -> Expr:
        try:
            return number(read_number(text))
        except InputError:
            model = checked_claim(self).model
            return model.scope.formula(text, "result", model.names).expr

    def _converted(
        self,
        key: str | None,
        scalar: Callable[[str, int | None], Any],
        stack: Callable[[list], Any],
        none: Callable[[Claim], Any],
        no_intervals: Any,
    ) -> Any:
        def figures(value: Any, intervals: bool) -> Any:
            if isinstance(value, str):
                return scalar(value, None)
            items = list(value.values()) if isinstance(value, dict) else value
            if intervals and isinstance(value, list) and items and isinstance(items[0], str):
                return stack([scalar(end, side) for side, end in enumerate(items)])
            return stack([figures(item, intervals) for item in items])

        def numbers(value: Any) -> Any:
            return (
                {key: numbers(item) for key, item in value.items()}
                if isinstance(value, dict)
                else figures(value, False)
            )

        def entry(name: str, value: Any) -> Any:
            if name in ("orbits", "witnesses"):
                return [{key: entry(key, item) for key, item in listed.items()} for listed in value]
            if name in ("zeros", "undecided") and not value:
                return none(checked_claim(self))
            if name == "switchings" and not value:
                return no_intervals
            if name in ("schedule", "feedback", "prices"):
                return numbers(value)
            if name in FIGURES:
                return {figure: figures(interval, True) for figure, interval in value.items()}
            return int(value) if name == "phase" else value if name == "stability" else figures(value, name != "Q")

        if key is not None and key not in self.result:
            raise InputError(f"the result has no {key!r}{near_miss(str(key), self.result)}")
        return (
            entry(key, self.result[key]) if key else {name: entry(name, value) for name, value in self.result.items()}
        )

    def enclosure(self, intervals: int = 200, *, orbit: int = 0) -> tuple[Floats, Floats, Floats]:
        """(times, lower, upper): between times[k] and times[k + 1] the periodic solution lies between lower[k] and
        upper[k]. If the period is a range, times are shares of it."""
        from .tubes import orbit_tube

        return orbit_tube(self, intervals, orbit)

    def plot(self, view: str | None = None, *, axes: tuple[str, str] | None = None) -> Figure:
        """A Matplotlib figure of the views that suit the claim, or of one, in the plane of two variables."""
        from ..report.plots import draw

        return draw(self, view, axes)
