"""Views of periodic solutions: over time, in the plane, their multipliers, and the error of truncation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from .canvas import BLUE, COLOURS, GREEN, GREY, INK, add_boxes, add_key, add_legend, set_labels, set_title
from .scene import MOST_ORBITS, Scene, ends, values_text
from .truncations import truncation_errors

_MOST_STATES = 6


def _label(scene: Scene, index: int, alone: str) -> str:
    stability = scene.orbits[index]["stability"].replace("unknown", "stability unknown")
    return f"{f'solution {index + 1}' if len(scene.orbits) > 1 else alone} ({stability})"


def _notes(scene: Scene) -> list[str]:
    return [
        scene.range_note,
        f"the first {MOST_ORBITS} of {len(scene.orbits)} solutions" * (len(scene.orbits) > MOST_ORBITS),
    ]


def timed_states(scene: Scene) -> list[int]:
    return scene.state_plane if scene.chosen else list(range(min(len(scene.model.states), _MOST_STATES)))


def draw_time(rows: Sequence[Axes], scene: Scene) -> None:
    states, model = timed_states(scene), scene.model
    switches = np.cumsum([float(fraction.data) for fraction in model.fractions[:-1]]) * scene.tubes[0][0][-1]
    for ax, state in zip(rows, states, strict=True):
        for index, (times, lower, upper) in enumerate(scene.tubes):
            ax.fill_between(
                times.repeat(2)[1:-1], lower[:, state].repeat(2), upper[:, state].repeat(2), linewidth=0.7,
                facecolor=(COLOURS[index], 0.4), edgecolor=COLOURS[index], label=_label(scene, index, "enclosure"),
            )  # fmt: skip
        for time in switches:
            ax.axvline(time, color=GREY, linestyle="--", linewidth=0.7, label="switching time")
        ax.set_xlim(0, times[-1])
        ax.locator_params(axis="y", nbins=max(2, 8 // len(rows)))
        if len(rows) > 3:  # no room for a factor above each row
            ax.yaxis.set_major_formatter("{x:.6g}")
        is_last = ax is rows[-1]
        set_labels(ax, ("time / period" if model.period.expr.variables else "time") * is_last, model.states[state])
        ax.tick_params(labelbottom=is_last)
        ax.xaxis.offsetText.set_visible(is_last)
    some = f"{len(states)} of {len(model.states)} states" * (len(states) < len(model.states))
    set_title(rows[0], "Enclosure over one period", some, *_notes(scene))
    add_legend(rows[-1])


def add_tubes(ax: Axes, scene: Scene) -> None:
    plane = scene.state_plane
    for index, (_, lower, upper) in enumerate(scene.tubes if scene.orbits else []):
        colour = COLOURS[index]
        bounded = np.isfinite(upper - lower).all(1)
        sides, tint = (lower[bounded][:, plane], upper[bounded][:, plane]), 0.6 + 0.4 * np.array(to_rgb(colour))
        # The tint covers the inner edges, which leaves the outline of the union.
        add_boxes(ax, *sides, facecolor=colour, edgecolor=colour, linewidth=1.1, zorder=3.5)
        if scene.model.ranges or (np.median(sides[1] - sides[0], 0) > np.ptp(np.vstack(sides), 0) / 20).all():
            add_boxes(ax, *sides, facecolor=tint, linewidth=0, antialiased=False, zorder=3.6)
        add_key(ax, _label(scene, index, "enclosure"), facecolor=tint, edgecolor=colour)


def draw_orbit(ax: Axes, scene: Scene) -> None:
    plane = scene.state_plane
    add_tubes(ax, scene)
    shares = np.cumsum([float(fraction.data) for fraction in scene.model.fractions[:-1]])
    for index, (_, lower, upper) in enumerate(scene.tubes):
        start = np.mean(scene.marks["start"], 0)[index, plane]
        ax.plot(*start, "D", color=GREEN, markeredgecolor="white", markersize=6, zorder=6, label="start")
        if len(shares):
            slots = np.minimum((shares * len(lower)).astype(int), len(lower) - 1)
            switches = (lower / 2 + upper / 2)[slots][:, plane]
            ax.plot(*switches.T, "o", color="white", markeredgecolor=INK, markersize=4, zorder=5, label="switch")
    ax.autoscale_view()
    set_title(ax, "Enclosure in the plane", "projection" * (len(scene.model.states) > 2), *_notes(scene))
    set_labels(ax, *(scene.names[index] for index in plane))
    add_legend(ax)


def draw_multipliers(ax: Axes, scene: Scene) -> None:
    angles = np.linspace(0, 2 * np.pi, 361)
    ax.fill(np.cos(angles), np.sin(angles), facecolor="#f4f4f4", edgecolor=INK, linewidth=0.8, label="unit circle")
    for line in (ax.axhline, ax.axvline):
        line(0, color=GREY, linewidth=0.4)
    largest = 0.0
    for index, entry in enumerate(scene.orbits[:MOST_ORBITS]):
        boxes = np.array([[ends(multiplier[part]) for part in ("re", "im")] for multiplier in entry["multipliers"]])
        colour, largest = COLOURS[index], max(largest, np.hypot(*np.abs(boxes).max(2).T).max())
        add_boxes(ax, boxes[..., 0], boxes[..., 1], facecolor=(colour, 0.25), edgecolor=colour, zorder=3)
        ax.plot(*boxes.mean(2).T, "x", color=colour, zorder=4, label=_label(scene, index, "multipliers"))
    set_labels(ax, "real part", "imaginary part")
    if largest > 8:
        # Linear around the circle, which would otherwise shrink to a dot.
        ax.set_xscale("symlog", linthresh=1)
        ax.set_yscale("symlog", linthresh=1)
        ax.set(xlim=(-3 * largest, 3 * largest), ylim=(-3 * largest, 3 * largest), aspect="equal")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_ticks([sign * 10.0**k for sign in (-1, 1) for k in (0, int(np.log10(3 * largest)))])
    else:
        ax.set_aspect("equal", "datalim")
    set_title(ax, "Floquet multipliers", "logarithmic beyond ±1" * bool(largest > 8), *_notes(scene))
    add_legend(ax)


def draw_error(ax: Axes, scene: Scene) -> None:
    errors, values = truncation_errors(scene)
    found = np.array([(order, *error) for order, error in errors.items() if error]).reshape(-1, 3)
    orders, least, most = found[found[:, 1] > 0].T
    if len(orders):
        middle = least / 2 + most / 2
        ax.errorbar(orders, middle, [middle - least, most - middle], fmt="o-", color=BLUE, linewidth=0.9,
                    markersize=4, capsize=3, label="certified enclosure")  # fmt: skip
    orders, _, most = found[found[:, 1] <= 0].T
    if len(orders):
        ax.plot(orders, np.maximum(most, 1e-300), "v", color=BLUE, label="certified upper bound")
    if missing := [order for order, error in errors.items() if not error]:
        ax.plot(missing, [0.04] * len(missing), "x", color=GREY, transform=ax.get_xaxis_transform(),
                label="no zero certified")  # fmt: skip
    set_labels(ax, "order M", "distance in the maximum norm")
    ax.set(xticks=list(errors), xlim=(0.6, len(errors) + 0.4))
    if len(found):
        decades = np.log10(np.maximum(found[:, 2], 1e-300))
        ax.set(yscale="log", ylim=(10 ** np.floor(decades.min() - 0.1), 10 ** np.ceil(decades.max() + 0.1)))
        ax.grid(axis="y", color="#e4e4e4", linewidth=0.5)
    else:
        ax.set_yticks([])
    set_title(
        ax,
        "From the zero of each truncation to the true start",
        f"at {values_text(values)}" if values else scene.range_note,
    )
    add_legend(ax)
