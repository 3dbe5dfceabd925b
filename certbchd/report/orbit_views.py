"""Views of periodic solutions: in the plane, their multipliers, and the error of truncation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from .canvas import BLUE, COLOURS, GREEN, GREY, INK, add_boxes, add_key, add_legend, set_labels, set_title, widened
from .joints import JUMP, joints
from .scene import MOST_ORBITS, Scene, ends, values_text
from .truncations import truncation_errors


def label_of(scene: Scene, index: int, alone: str) -> str:
    stability = scene.orbits[index]["stability"].replace("unknown", "stability unknown")
    return f"{f'solution {index + 1}' if len(scene.orbits) > 1 else alone} ({stability})"


def notes_of(scene: Scene) -> list[str]:
    return [
        scene.range_note,
        f"the first {MOST_ORBITS} of {len(scene.orbits)} solutions" * (len(scene.orbits) > MOST_ORBITS),
    ]


def add_tubes(ax: Axes, scene: Scene) -> None:
    plane = scene.state_plane
    for index, (_, arcs) in enumerate(scene.arcs if scene.orbits else []):
        colour, lower, upper = COLOURS[index], np.vstack([a.lower for a in arcs]), np.vstack([a.upper for a in arcs])
        bounded = np.isfinite(upper - lower).all(1)
        sides, tint = (lower[bounded][:, plane], upper[bounded][:, plane]), 0.6 + 0.4 * np.array(to_rgb(colour))
        # The tint covers the inner edges, which leaves the outline of the union.
        add_boxes(ax, *sides, facecolor=colour, edgecolor=colour, linewidth=1.1, zorder=3.5)
        if scene.model.ranges or (np.median(sides[1] - sides[0], 0) > np.ptp(np.vstack(sides), 0) / 20).all():
            add_boxes(ax, *sides, facecolor=tint, linewidth=0, antialiased=False, zorder=3.6)
        add_key(ax, label_of(scene, index, "enclosure"), facecolor=tint, edgecolor=colour)
    for joint in (joint for _, arcs in (scene.arcs if scene.orbits else []) for joint in joints(scene, arcs)):
        if joint.leaps[plane].any():
            ax.plot(*np.transpose([joint.before[plane], joint.after[plane]]), **JUMP)


def _add_start_box(ax: Axes, scene: Scene) -> None:
    if scene.start_box:
        lower, upper = (side[None, scene.state_plane] for side in scene.start_box)
        window = ax.get_xlim(), ax.get_ylim()
        style = {"facecolor": (GREEN, 0.07), "edgecolor": GREEN, "linewidth": 0.8, "linestyle": "--"}
        add_boxes(ax, lower, upper, **style)
        add_key(ax, "box for the start", **style)
        ax.set(xlim=widened(window[0], lower[0, 0], upper[0, 0]), ylim=widened(window[1], lower[0, 1], upper[0, 1]))


def draw_orbit(ax: Axes, scene: Scene) -> None:
    plane = scene.state_plane
    add_tubes(ax, scene)
    for index, (_, arcs) in enumerate(scene.arcs):
        start = np.mean(scene.marks["start"], 0)[index, plane]
        ax.plot(*start, "D", color=GREEN, markeredgecolor="white", markersize=6, zorder=6, label="start")
        if switches := [joint.before[plane] for joint in joints(scene, arcs) if joint.is_switch]:
            style: dict[str, Any] = {"color": "white", "markeredgecolor": INK, "markersize": 4, "zorder": 5}
            ax.plot(*np.transpose(switches), "o", label="switch", **style)
    ax.autoscale_view()
    _add_start_box(ax, scene)
    set_title(ax, "Enclosure in the plane", "projection" * (len(scene.model.states) > 2), *notes_of(scene))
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
        ax.plot(*boxes.mean(2).T, "x", color=colour, zorder=4, label=label_of(scene, index, "multipliers"))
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
    over = f"over {scene.claim.periods} periods" * (scene.claim.periods > 1)
    set_title(ax, "Floquet multipliers", over, "logarithmic beyond ±1" * bool(largest > 8), *notes_of(scene))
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
