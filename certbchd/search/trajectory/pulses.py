"""Where a solver must stop, so that it cannot step over a narrow pulse in time."""

from collections.abc import Sequence

import numpy as np

from ...core.algebra.expression import Expr, topological
from ...core.algebra.tape import Tape
from ...core.arithmetic import Floats, back_end
from ...core.flow.steps import CLOCK
from ..floats import on_rows

_SHARES = np.linspace(0, 1, 9)
_MOST_HALVINGS = 44
_MOST_CELLS = 4096


def stops_for(exprs: Sequence[Expr], duration: float) -> Floats:
    """Readings of the clock. Between two, samples show all that an enclosure allows of each function of time alone."""
    forcings = [node for node in topological(exprs) if node.variables == {CLOCK} and node.op not in ("sum", "variable")]
    if not forcings:
        return np.empty(0)
    arithmetic, tape, sampled = back_end(), Tape([CLOCK], forcings), on_rows([CLOCK], forcings)
    cells, stops = np.array([[0.0, duration]]), []
    least, most = np.full(len(forcings), np.nan), np.full(len(forcings), np.nan)
    for _ in range(_MOST_HALVINGS):
        values = sampled((cells[:, :1] + np.diff(cells) * _SHARES).reshape(-1, 1)).reshape(len(cells), len(_SHARES), -1)
        values[~np.isfinite(values)] = np.nan
        low, high = np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)
        least, most = np.fmin(least, np.fmin.reduce(low)), np.fmax(most, np.fmax.reduce(high))
        lower, upper = arithmetic.evaluate(tape, arithmetic.boxes(cells[:, :1], cells[:, 1:])).bounds()
        room = (high - low) + (most - least) / 20 + 1e-13 * np.abs(high) + 1e-300
        hides = ~((lower >= low - room) & (upper <= high + room)) & ~np.isnan(low)
        is_jagged = (np.abs(np.diff(values, 2, axis=1)) > (most - least) / 2 + 1e-13 * np.abs(most)).any(1)
        cells = cells[(hides | is_jagged).any(1)]
        if not 0 < len(cells) <= _MOST_CELLS:
            break
        middles = cells.mean(1)
        stops += middles.tolist()
        cells = np.vstack([np.stack([cells[:, 0], middles], 1), np.stack([middles, cells[:, 1]], 1)])
    return np.sort(stops)
