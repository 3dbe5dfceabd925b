"""Views of a claim's region: the subdivision, and the phase portrait."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Affine2D

from ..checker.fields import phases, truncation
from ..checker.regions import divergence, inequality
from ..core.algebra.expression import CORNER, Expr, number, substitute, topological, total
from ..core.arithmetic import Floats
from ..core.numbers import read_number
from . import leaves as ways
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    add_boxes,
    add_key,
    add_legend,
    field_label,
    padded,
    set_labels,
    set_title,
    set_window,
)  # fmt: skip
from .leaves import Leaves, leaves_of
from .orbit_views import add_tubes
from .scene import Scene, ends

_WAYS = {
    ways.DIRECT: ("#dcebf7", "settled by direct enclosure"),
    ways.REFINED: ("#9cc6e6", "settled by a sharper test"),
    ways.INTEGRATED: ("#c5ddf0", "settled by integration"),
    ways.OUTSIDE: ("#ececec", "outside the region"),
    ways.UNIQUE: ("#9adbc5", "at most one solution"),
    ways.UNDECIDED: (ORANGE, "undecided"),
}
_MARKS = {
    "undecided": ("s", ORANGE, 4),
    "zero": ("o", RED, 7),
    "start": ("D", GREEN, 4.5),
    "steady state": ("o", RED, 7),
    "witness": ("X", RED, 8),
}
_PIXELS = 1500
_MODE_COLOURS = (BLUE, ORANGE, GREEN, PINK)


def _flat(points: Floats, plane: Sequence[int], height: float = 0) -> Floats:
    """Rows of (x, y); with one variable, y is `height`."""
    return points[:, plane] if len(plane) == 2 else np.stack([points[:, plane[0]], np.full(len(points), height)], 1)


def _add_marks(ax: Axes, scene: Scene, plane: Sequence[int]) -> None:
    """A box too small to see is drawn as a point."""
    labels = {"zero": f"zero of {field_label(scene.claim.order or 1)}", "start": "start of a periodic solution"}
    extent = (scene.box[1] - scene.box[0])[plane]
    for what, (marker, colour, size) in _MARKS.items():
        if what not in scene.marks:
            continue
        lower, upper = (_flat(side, plane) for side in scene.marks[what])
        large, label = ((upper - lower)[:, : len(plane)] > extent / 80).any(1), labels.get(what, what)
        if large.any():
            style = {"facecolor": (colour, 0.25), "edgecolor": colour, "linewidth": 1 if len(plane) == 2 else 5}
            add_boxes(ax, lower[large], upper[large], zorder=4, **style)
            add_key(ax, label, **style | {"linewidth": 1})
        if not large.all():
            ax.plot(
                *(lower / 2 + upper / 2)[~large].T, marker, color=colour, markersize=size, label=label, zorder=6,
                markeredgecolor=colour if what == "undecided" else "white", markeredgewidth=0.6, clip_on=False,
            )  # fmt: skip


def _add_directions(ax: Axes, scene: Scene, plane: Sequence[int]) -> None:
    if not scene.witnesses or len(plane) == 1:
        return
    extent = np.subtract(*padded(*scene.box, 0)[::-1])[plane]
    for witness, point in zip(scene.witnesses, scene.marks["witness"][0][:, plane], strict=True):
        direction = np.array([ends(witness["direction"].get(scene.names[index], "0"))[0] for index in plane])
        if length := np.hypot(*direction / extent):
            line = point + np.outer([-0.1, 0.1], direction / length)
            ax.plot(*line.T, color=RED, linewidth=1.3, label="its direction", zorder=5)


def _shade_negative(ax: Axes, scene: Scene, plane: Sequence[int], exprs: Sequence[Expr], **style: Any) -> bool:
    """Where some expression is below 0, by sampling. Returns whether there is such a place."""
    ticks, values = scene.sample(exprs, plane, 300)
    least = np.clip(values.min(0), -1e100, 1e100)
    if not (least < 0).any():
        return False
    if len(plane) == 1:
        ax.fill_between(ticks[0], 0, 1, where=least < 0, transform=ax.get_xaxis_transform(), zorder=2.5, **style)
    else:
        ax.contourf(*ticks, least, [-2e100, 0], colors=[style["facecolor"]], zorder=2.5)
        if (least > 0).any():
            ax.contour(*ticks, least, [0], colors=[style["edgecolor"]], linewidths=style["linewidth"], zorder=3)
    return True


def add_region(ax: Axes, scene: Scene, plane: Sequence[int]) -> None:
    lower, upper = scene.box
    window = padded(lower, upper, 0.03 * scene.has_box)
    if scene.has_box and len(plane) == 2:
        add_boxes(ax, lower[None, plane], upper[None, plane], facecolor="none", edgecolor=INK, linewidth=0.8, zorder=3)
    if scene.has_box and (upper - lower < 1e-9 * (window[1] - window[0]))[plane].all():
        ax.plot(*_flat(lower[None], plane).T, "s", color=INK, markersize=4, label="the box", clip_on=False)
    if where := [comparison.expr for comparison in scene.claim.region.where]:
        style = {"facecolor": ("#f4f4f4", 0.72), "edgecolor": INK, "linewidth": 1.1}
        if _shade_negative(ax, scene, plane, where, **style):
            add_key(ax, "cut off by “where”", **style)
    _add_marks(ax, scene, plane)
    _add_directions(ax, scene, plane)
    set_window(ax, window[0][plane], window[1][plane])


def _add_failure(ax: Axes, scene: Scene) -> None:
    goals = {"inequality": inequality.goals, "divergence": divergence.goals}.get(scene.claim.kind)
    style = {"facecolor": (RED, 0.18), "edgecolor": (RED, 0.6), "linewidth": 0.6}
    if goals:
        exprs = [goal.matrix(scene.evidence["form"].value)[0][0] for goal in goals(scene.claim)]
        if _shade_negative(ax, scene, scene.plane, exprs, **style):
            add_key(ax, "fails (sampled, not certified)", **style)


def _most_cut(scene: Scene, leaves: Leaves) -> list[int]:
    """The plane that shows most of the subdivision."""
    cuts = [len(np.unique(column)) - (index not in scene.plane) / 2 for index, column in enumerate(leaves.lower.T)]
    return sorted(np.argsort(np.negative(cuts), kind="stable")[:2].tolist())


def _add_leaves(ax: Axes, scene: Scene, plane: list[int], leaves: Leaves) -> None:
    least, most = padded(*scene.box, 0)
    # Of two boxes that meet in the slice, the upper one is drawn.
    below_top = (scene.focus < leaves.upper) | (leaves.upper >= scene.box[1])
    met = np.delete((leaves.lower <= scene.focus) & below_top, plane, 1).all(1)
    lower, upper, found = _flat(leaves.lower[met], plane), _flat(leaves.upper[met], plane), leaves.ways[met]
    least, extent = least[plane], (most - least)[plane]
    if len(plane) == 1:
        shares = (upper[:, 0] - lower[:, 0]) / extent
        upper[:, 1] = 1 if scene.claim.kind == "invariance" else 1 - np.log2(np.where(shares > 0, shares, 1))
        ax.set_ylim(0, 1.05 * upper[:, 1].max(initial=1))
    # Of the boxes that would fill the same pixels, only the last can be seen.
    pixels = np.hstack([(side[:, : len(plane)] - least) / extent * _PIXELS for side in (lower, upper)]).round()
    seen = np.sort(len(found) - 1 - np.unique(pixels[::-1], axis=0, return_index=True)[1])
    lower, upper, found, sides = lower[seen], upper[seen], found[seen], (upper - lower)[seen, : len(plane)] / extent
    colours = [_WAYS[way][0] for way in found]
    widths = np.clip(25 * sides.min(1), 0.06, 0.4)
    add_boxes(ax, lower, upper, facecolors=colours, edgecolor="#41607a", linewidths=widths)
    if scene.claim.kind == "invariance":
        on_face = sides.min(1) < 1e-12
        for way in np.unique(found[on_face]):
            chosen = on_face & (found == way)
            add_boxes(ax, lower[chosen], upper[chosen], edgecolor=_WAYS[way][0], linewidth=7)
        ax.plot(*np.vstack([lower[on_face], upper[on_face]]).T, ".", color=INK, markersize=4)
    for way in np.unique(found):
        add_key(ax, _WAYS[way][1], facecolor=_WAYS[way][0], edgecolor="#41607a", linewidth=0.4)


def draw_subdivision(ax: Axes, scene: Scene) -> None:
    leaves = leaves_of(scene)
    plane = _most_cut(scene, leaves) if leaves and not scene.chosen else scene.plane
    if leaves:
        _add_leaves(ax, scene, plane, leaves)
        count = len(leaves.ways)
        set_title(ax, f"Subdivision: {count:,} box{'es' * (count != 1)}", leaves.note, scene.slice_note(plane))
    else:
        if is_refuted := scene.result.verdict == "refuted":
            _add_failure(ax, scene)
        set_title(ax, "The region" + ", and what refutes the claim" * is_refuted, scene.slice_note(plane))
        if len(plane) == 1:
            ax.set(ylim=(-1, 1), yticks=[])
    add_region(ax, scene, plane)
    if leaves and scene.claim.kind == "attraction":  # a tube's or a funnel's box, and the start, may lie outside
        corners = np.vstack([*scene.box, leaves.lower, leaves.upper, *scene.marks["start"]])[:, plane]
        set_window(ax, *padded(corners.min(0), corners.max(0), 0.03))
    height = "depth of the box in the subdivision" if leaves else ""
    set_labels(ax, scene.names[plane[0]], scene.names[plane[1]] if len(plane) == 2 else height)
    add_legend(ax)


def _snapshot(scene: Scene, phase: int) -> tuple[str, tuple[Expr, ...]]:
    """A phase's field with its label. One that changes in time is taken at a witness's time, or in mid-phase."""
    model, label = scene.model, f"phase {phase + 1}"
    rates = model.modes[phase].components
    if not (model.time and any(model.time in rate.variables for rate in rates)):
        return label, rates
    first, last = (model.period.expr * total(model.fractions[:k]) for k in (phase, phase + 1))
    (beginning, _), (_, end) = scene.over_ranges([first, last])
    for time in scene.witness_times:
        if beginning <= ends(time)[0] <= end:
            moment = {model.time: number(read_number(time))}
            return f"{label} at {model.time}={ends(time)[0]:.4g}", tuple(substitute(rates, moment))
    return f"{label}, halfway through", tuple(substitute(rates, {model.time: (first + last) / 2}))


def _fields(scene: Scene) -> dict[str, tuple[Expr, ...]]:
    """The modes if the claim is about each of them or the model has no F_M, and otherwise F_M."""
    claim, model = scene.claim, scene.model
    if model.extras and not claim.order:
        return dict(_snapshot(scene, phase) for phase in phases(claim))
    if claim.order or claim.kind not in ("contraction", "invariance") or len(model.modes) == 1:
        return {field_label(claim.order or 1): truncation(model, claim.order or 1, "typed").components}
    return {f"phase {phase + 1}": model.modes[phase].components for phase in phases(claim)}


def _add_streams(ax: Axes, scene: Scene, rates: Sequence[Expr], colour: str, density: float) -> None:
    plane = scene.state_plane
    ticks, values = scene.sample([rates[index] for index in plane], plane, 160)
    extent = np.array([side[-1] - side[0] for side in ticks])[:, None, None]
    # Only directions are drawn. In the unit square, they neither overflow nor depend on the states' units.
    directions = np.ma.masked_invalid(values / extent / np.abs(values / extent).max(0))
    unit, before = np.linspace(0, 1, 160), len(ax.patches)
    to_data = Affine2D().scale(*extent.ravel()).translate(ticks[0][0], ticks[1][0]) + ax.transData
    ax.streamplot(
        unit,
        unit,
        directions[0],
        directions[1],
        color=colour,
        linewidth=0.55,
        arrowsize=0.7,
        density=density,
        transform=to_data,
    )
    for arrow in ax.patches[before:]:
        arrow.set_in_layout(False)


def _add_graph(ax: Axes, scene: Scene, rates: Sequence[Expr], **style: Any) -> None:
    (ticks,), (values,) = scene.sample(rates, [0], 2000)
    sizes = np.abs(values[np.isfinite(values)])
    # Beside a pole the graph is cut off, or it would flatten all the rest.
    limit = min(4 * np.quantile(sizes, 0.9), 1e100) if len(sizes) else 0
    points = np.stack([ticks, np.where(np.abs(values) <= limit, values, np.nan)], 1)
    if guards := [node.args[0] for node in topological(rates) if node.op == "if" and node.data != CORNER]:
        steps = (np.abs(np.diff(np.sign(scene.sample(guards, [0], len(ticks))[1]))) > 0).any(0)
        points = np.insert(points, np.flatnonzero(steps) + 1, np.nan, 0)
    ax.plot(*points.T, linewidth=1.2, **style)


def draw_portrait(ax: Axes, scene: Scene) -> None:
    plane, fields = scene.state_plane, _fields(scene)
    drawn = list(fields.items())[: len(_MODE_COLOURS)]
    for (label, rates), colour in zip(drawn, _MODE_COLOURS, strict=False):
        if len(plane) == 1:
            _add_graph(ax, scene, rates, color=colour, label=label)
        elif len(drawn) == 1:
            _add_streams(ax, scene, rates, GREY if scene.orbits else BLUE, 1.1)
        else:
            _add_streams(ax, scene, rates, colour, 0.65)
            ax.plot([], [], color=colour, linewidth=0.8, label=label)
    if len(plane) == 1:
        ax.axhline(0, color=GREY, linewidth=0.6)
    else:
        add_tubes(ax, scene)
    add_region(ax, scene, plane)
    head = f"Phase portrait of {drawn[0][0] if len(fields) == 1 else 'the modes'} (sampled)"
    unseen = " and ".join(extra for extra in scene.model.extras if extra in ("jumps", "events"))
    some = f"the first {len(drawn)} modes" * (len(drawn) < len(fields))
    set_title(ax, head, some, f"without the {unseen}" * bool(unseen), scene.slice_note(plane))
    set_labels(ax, scene.names[plane[0]], scene.names[plane[1]] if len(plane) == 2 else f"rate of {scene.names[0]}")
    add_legend(ax)
