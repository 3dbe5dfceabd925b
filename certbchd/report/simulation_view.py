"""The picture of a simulation."""

import textwrap
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..core.arithmetic import Floats
from ..core.errors import InputError
from .canvas import BLUE, STYLE, Picture, legible, set_labels

_MOST_ROWS = 8


def draw_simulation(
    names: Sequence[str], times: Floats, values: Floats, leaps: np.ndarray, stopped: str | None
) -> Figure:
    """`leaps[k, j]` says that column j is not continuous from `times[k]` to the next."""
    if not (count := min(len(names), _MOST_ROWS)):
        raise InputError("show: there is nothing to draw")
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        figure = Picture((7, 1.3 + 1.3 * count), layout="constrained")
        rows = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for column, ax in enumerate(rows):
            points = np.stack([times, np.where(np.abs(values[:, column]) < 1e300, values[:, column], np.nan)], 1)
            gaps = np.flatnonzero(leaps[:, column])
            ax.plot(*np.insert(points, gaps + 1, np.nan, 0).T, color=BLUE, linewidth=1.1)
            ax.add_collection(LineCollection([points[k : k + 2] for k in gaps], color=BLUE, lw=0.6, linestyle=":"))
            ax.margins(x=0)
            set_labels(ax, "time" * (column == count - 1), legible(names[column], 18))
        notes = [
            "Simulation (not certified)",
            f"the first {count} of {len(names)} columns" * (count < len(names)),
            "dotted lines are jumps" * bool(leaps[:, :count].any()),
            f"stopped {stopped}" * bool(stopped),
        ]
        rows[0].set_title(textwrap.fill("; ".join(filter(None, notes)), 85), parse_math=False)
        figure.align_ylabels()
    return figure
