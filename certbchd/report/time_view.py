"""The view of periodic solutions over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..api.tubes import Arc, joined
from ..core.algebra.expression import Expr, total, variable
from ..core.algebra.tape import Tape
from .canvas import COLOURS, GREEN, GREY, ORANGE, PINK, RED, add_legend, legible, set_labels, set_title, widened
from .joints import JUMP, joints
from .orbit_views import label_of, notes_of
from .scene import MOST_ORBITS, Scene, ends

_MOST_ROWS = 6


def _extremes(scene: Scene) -> list[tuple[str, str, str, Expr]]:
    """(key, name, text, expression) of those that the boxes of the states enclose."""
    return [
        (key, name, formulas[0].text, expr)
        for key in ("highest", "lowest")
        for name, formulas in getattr(scene.claim, key)
        for expr in [formulas[0].expr]
        if all(formula.expr is expr for formula in formulas)
        and not expr.has_branches
        and expr.variables <= set(scene.model.states)
    ]


def quantities(scene: Scene) -> dict[Expr, str]:
    """One a row: states, and then expressions whose extremes are stated."""
    states = scene.model.states
    shown = [states[index] for index in scene.state_plane] if scene.chosen else states[:_MOST_ROWS]
    rows = {variable(name): name for name in shown}
    for _, _, text, expr in [] if scene.chosen else _extremes(scene):
        if len(rows) < _MOST_ROWS:
            rows.setdefault(expr, legible(text, 14))
    return rows


def _of_quantity(scene: Scene, arc: Arc, expr: Expr) -> Arc:
    if expr.op == "variable":
        column = [scene.model.states.index(expr.data)]
        return arc._replace(lower=arc.lower[:, column], upper=arc.upper[:, column])
    values = scene.arithmetic.evaluate(Tape(scene.model.states, [expr]), scene.arithmetic.boxes(arc.lower, arc.upper))
    lower, upper = values.bounds()
    return arc._replace(lower=lower, upper=upper)


def _add_solution(ax: Axes, scene: Scene, index: int, expr: Expr) -> None:
    times, arcs = scene.arcs[index][0], [_of_quantity(scene, arc, expr) for arc in scene.arcs[index][1]]
    whole = Arc(np.arange(len(times) - 1), *joined(times, arcs)[1:], 0)
    for arc in arcs if scene.model.has_jumps or scene.model.has_events else [whole]:
        ax.fill_between(
            times[arc.slots[:, None] + [0, 1]].ravel(), arc.lower.repeat(2), arc.upper.repeat(2), linewidth=0.7,
            facecolor=(COLOURS[index], 0.4), edgecolor=COLOURS[index], label=label_of(scene, index, "enclosure"),
        )  # fmt: skip
    for joint in joints(scene, arcs):
        if joint.leaps[0]:
            time = times[joint.slot : joint.slot + 2].mean()
            ax.plot([time, time], [joint.before[0], joint.after[0]], **JUMP)


def _add_moment(ax: Axes, first: float, last: float, colour: str, label: str, dashes: str) -> None:
    """A line or, if the time is not known that well, a band."""
    if last - first < ax.get_xlim()[1] / 300:
        ax.axvline(first / 2 + last / 2, color=colour, linestyle=dashes, linewidth=0.7, label=label)
    else:
        ax.axvspan(first, last, facecolor=(colour, 0.15), linewidth=0, label=f"{label} (within)", zorder=0.5)


def _add_moments(ax: Axes, scene: Scene) -> None:
    model, periods = scene.model, scene.claim.periods
    unit = scene.arcs[0][0][-1] / periods
    shares = scene.over_ranges([total(model.fractions[: k + 1]) for k in range(len(model.phases))])
    label = "switching time" if len(model.phases) > 1 and not model.is_hybrid else "end of a phase"
    for first, last in [unit * (pair + k) for k in range(periods) for pair in np.transpose(shares)][:-1]:
        _add_moment(ax, first, last, GREY, label if len(model.phases) > 1 else "end of a period", "--")
    (shortest,), (longest,) = scene.over_ranges([model.period.expr])
    for index, entry in enumerate(scene.orbits[:MOST_ORBITS]):
        colour = PINK if len(scene.orbits) == 1 else COLOURS[index]
        for first, last in map(ends, entry.get("switchings", [])):
            _add_moment(ax, first * unit / longest, last * unit / shortest, colour, "event or branch", "-.")


def _add_extremes(ax: Axes, scene: Scene, expr: Expr) -> None:
    for key, name, _, own in _extremes(scene):
        if own is expr:
            (low, high), colour = ends(scene.orbits[0][key][name]), RED if key == "highest" else ORANGE
            if high - low < np.ptp(ax.get_ylim()) / 100:
                ax.axhline(low / 2 + high / 2, color=colour, linewidth=0.7, label=f"{key} value")
            else:
                ax.axhspan(low, high, facecolor=(colour, 0.2), linewidth=0, zorder=0.5, label=f"{key} value (within)")


def draw_time(rows: Sequence[Axes], scene: Scene) -> None:
    model, shown, end = scene.model, quantities(scene), scene.arcs[0][0][-1]
    for ax, (expr, name) in zip(rows, shown.items(), strict=True):
        ax.set_xlim(0, end)
        for index in range(len(scene.arcs)):
            _add_solution(ax, scene, index, expr)
        _add_moments(ax, scene)
        _add_extremes(ax, scene, expr)
        if scene.start_box and expr.op == "variable":
            low, high = (side[model.states.index(expr.data)] for side in scene.start_box)
            ax.set_ylim(widened(ax.get_ylim(), low, high))
            ax.vlines(0, low, high, color=GREEN, linewidth=5, zorder=3, label="box for the start")
        if model.has_jumps:  # or the frame would hide the last jump
            ax.set_xlim(0, 1.02 * end)
        ax.locator_params(axis="y", nbins=max(2, 8 // len(rows)))
        if len(rows) > 3:  # no room for a factor above each row
            ax.yaxis.set_major_formatter("{x:.6g}")
        is_last = ax is rows[-1]
        set_labels(ax, ("time / period" if model.period.expr.variables else "time") * is_last, name)
        ax.tick_params(labelbottom=is_last)
        ax.xaxis.offsetText.set_visible(is_last)
    count = sum(expr.op == "variable" for expr in shown)
    some = f"{count} of {len(model.states)} states" * (count < len(model.states))
    span = "one period" if scene.claim.periods == 1 else f"{scene.claim.periods} periods"
    set_title(rows[0], f"Enclosure over {span}", some, *notes_of(scene))
    add_legend(rows[-1], rows)
