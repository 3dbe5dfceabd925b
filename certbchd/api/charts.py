"""Where in its ranges a claim holds."""

from __future__ import annotations

import math
import numbers
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from ..core import limits
from ..core.errors import InputError, OutOfTime
from ..core.numbers import write_number
from ..core.problem import claims
from ..core.problem.reading import shown
from ..core.workers import Context
from ..search.charts.boxes import Box, axes_of, whole_box
from ..search.charts.deciding import Answer, Hint, Job, decide_box
from ..search.driver import Outcome
from .batches import SharingContext
from .certificates import certificate_of
from .claims import Claim, read_claim
from .options import context_for, seconds_of
from .results import Result
from .spreading import Budget, spread
from .systems import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINEST = 1e-9
OUT_OF_TIME = "the time limit ran out"


class Cell(NamedTuple):
    """A box, as name → [low, high] in exact numbers, and the result for the problem with its ranges cut to that."""

    box: dict[str, list[str]]
    share: float  # of the volume of the ranges
    result: Result


@dataclass(frozen=True, repr=False)
class Chart:
    """Closed boxes that cover the ranges. In a refuted one the claim fails for every value."""

    name: str
    kind: str
    axes: tuple[str, ...]  # the ranges that the claim depends on
    proved: list[Cell]
    refuted: list[Cell]
    undecided: list[Cell]

    @property
    def cells(self) -> dict[str, list[Cell]]:
        return {"proved": self.proved, "refuted": self.refuted, "undecided": self.undecided}

    def __repr__(self) -> str:
        parts = (f"{sum(cell.share for cell in cells):.2%} {word}" for word, cells in self.cells.items())
        return f"<Chart {self.name!r}: {', '.join(parts)}>"

    def plot(self) -> Figure:
        """A Matplotlib figure, for one or two ranges."""
        from ..report.chart_view import draw_chart

        require_drawable(self.axes)
        boxes = {word: [cell.box for cell in cells] for word, cells in self.cells.items()}
        return draw_chart(self.name, self.kind, self.axes, boxes)


def require_drawable(axes: tuple[str, ...]) -> None:
    if len(axes) > 2:
        raise InputError(f"a chart is drawn for one or two ranges, not for {', '.join(axes)}; give the rest one value")


def chart_axes(claim: claims.Claim) -> tuple[str, ...]:
    if claim.kind == "optimum":
        raise InputError(f"claims.{claim.name}: an optimum is about its ranges as a whole; map its orbit instead")
    if not (axes := axes_of(claim)):
        raise InputError(f"claims.{claim.name}: it depends on no range; give a parameter as name = [low, high]")
    return tuple(axes)


def read_resolution(resolution: object, axes: tuple[str, ...]) -> float:
    if resolution is None:
        return 0.002 if len(axes) == 1 else 0.02
    if (
        isinstance(resolution, bool)
        or not isinstance(resolution, numbers.Real)
        or not _FINEST <= float(resolution) <= 1
    ):
        raise InputError(f"resolution: expected a share of each range, from {_FINEST:g} to 1, not {shown(resolution)}")
    return float(resolution)


def _work(job: Job, context: Context, seconds: float | None) -> tuple[Answer, bool]:
    try:
        return decide_box(job, context), False
    except OutOfTime:
        return Answer(Outcome(reason=OUT_OF_TIME), job.hint), True


def _cell(claim: claims.Claim, box: Box, outcome: Outcome) -> Cell:
    document = outcome.document
    figures, certificate = (document["result"], certificate_of(document)) if document else ({}, None)
    verdict = outcome.verdict, outcome.statement, outcome.reason
    return Cell(
        {name: [write_number(side.low), write_number(side.high)] for name, side in box.items()},
        math.prod(side.share for side in box.values()),
        Result(claim.name, claim.kind, *verdict, figures, certificate, outcome.arithmetic),
    )


def chart_of(claim: claims.Claim, resolution: float | None, context: SharingContext, seconds: float | None) -> Chart:
    """Level by level, so that what a box inherits does not depend on which worker was quicker."""
    axes = chart_axes(claim)
    finest, cells, settled = read_resolution(resolution, axes), list[Cell](), 0.0

    def show(*_: object) -> None:
        context.progress(f"{claim.name}: {len(cells)} boxes", settled)

    level, quiet = [Job(claim.tables, list(axes), whole_box(claim), finest, Hint())], replace(context, progress=show)
    with limits.time_limit(seconds):
        while level and limits.seconds_left() > 0:
            waiting, following = dict(enumerate(level)), {}
            for key, answer in spread(_work, dict(waiting), quiet, Budget(seconds and limits.seconds_left())):
                if answer.outcome.reason == OUT_OF_TIME:
                    break
                done = waiting.pop(key)
                if answer.outcome.document or done.is_last or answer.is_barren:
                    cells.append(_cell(claim, done.box, answer.outcome))
                    settled += cells[-1].share
                else:
                    following[key] = done.halves(answer.hint)
                show()
            level = [*waiting.values(), *(half for key in sorted(following) for half in following[key])]
            if waiting:
                break
    cells += [_cell(claim, left.box, Outcome(reason=OUT_OF_TIME)) for left in level]
    cells.sort(key=lambda cell: [Fraction(low) for low, _ in cell.box.values()])
    groups = ([cell for cell in cells if cell.result.verdict == verdict] for verdict in claims.VERDICTS)
    return Chart(claim.name, claim.kind, axes, *groups)


def chart(
    system: System | None,
    claim: Claim,
    *,
    resolution: float | None = None,
    timeout: float | None = None,
    arithmetic: str = "arb",
    executor: Executor | None = None,
) -> Chart:
    """Cuts the ranges into boxes where the claim is proved, refuted for every value, or undecided.

    Boxes are cut down to the share `resolution` of each range: by default 0.002 for one range, and 0.02 for more.
    `timeout` is for the whole chart, and leaves the rest undecided. The chart does not depend on the executor.
    """
    return chart_of(read_claim(system, claim), resolution, context_for(arithmetic, executor), seconds_of(timeout))
