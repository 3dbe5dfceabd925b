"""An optimum's objective over the ranges, from the pieces of its proof."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from ..api.records import checked_claim
from ..checker.periodic.branch import read_aim
from ..checker.periodic.demands import forms
from ..checker.periodic.optimum import Reason, objective_of
from ..checker.periodic.shooting import Shot, shooting_for
from ..checker.tree import pieces
from ..core.arithmetic import Floats, back_end
from ..core.problem.claims import Claim
from ..core.problem.region import Region
from ..core.workers import Context
from .canvas import BLUE, GREY, INK, RED, add_boxes, add_key, add_legend, legible, set_labels, set_title, set_window
from .scene import Scene, ends, values_text

_MOST_PIECES_IN_ARB = 40
_UNMET = "a constraint fails"


class _Piece(NamedTuple):
    lower: Floats
    upper: Floats
    is_unmet: bool
    along: Floats  # (lower or upper, 3): the objective at the start, middle and end of the first range
    hull: Floats


def _pieces(scene: Scene, claim: Claim) -> list[_Piece]:
    parts = pieces(Region.of(claim.model.ranges), scene.evidence, Context(scene.arithmetic))
    arithmetic = scene.arithmetic if len(parts) <= _MOST_PIECES_IN_ARB else back_end("binary64")
    found, objective = [], claim.maximize or claim.minimize or objective_of(claim)
    for lower, upper, part in parts:
        aim, along = read_aim(claim, scene.evidence["plan"], lower, upper, part), np.full((2, 3), np.nan)
        shots = (
            shooting_for(claim).shoot(own, aim, Reason().needs_extremes(claim))
            for own in (arithmetic, scene.arithmetic)
        )
        shot, hull = next(shot for shot in shots if isinstance(shot, Shot)), np.full(2, np.nan)
        cases = list(forms(claim, [objective], arithmetic, aim, shot))
        if all(own.is_defined for own in cases):
            steps = arithmetic.points([lower[0], aim.centre[0], upper[0]]) - aim.centre[0]
            lines = np.array([(steps * own.slopes[0, 0] + own.levels[0]).bounds() for own in cases])
            hulls = np.array([own.each()[:, 0].bounds() for own in cases])
            along = np.array([lines[:, 0].min(0), lines[:, 1].max(0)])
            hull = np.array([np.fmax.reduce(hulls[:, 0], 1).min(), np.fmin.reduce(hulls[:, 1], 1).max()])
        found.append(_Piece(lower, upper, "unmet" in part.value, along, hull))
    return found


def _draw_band(ax: Axes, found: list[_Piece], label: str) -> None:
    for is_unmet, colour, key in ((False, BLUE, "enclosure"), (True, GREY, _UNMET)):
        shapes = []
        for piece in (own for own in found if own.is_unmet == is_unmet and np.isfinite(own.along).all()):
            places = np.linspace(piece.lower[0], piece.upper[0], 3)
            shapes.append(np.stack([[*places, *places[::-1]], [*piece.along[0], *piece.along[1, ::-1]]], 1))
        if shapes:
            ax.add_collection(PolyCollection(shapes, facecolor=(colour, 0.45), edgecolor=colour, linewidth=0.6))
            add_key(ax, key, facecolor=(colour, 0.45), edgecolor=colour)
    ax.autoscale_view()
    ax.set_ylabel(legible(label), parse_math=False)


def _draw_chart(ax: Axes, found: list[_Piece], plane: list[int], is_maximum: bool, label: str) -> None:
    """Where further ranges make pieces overlap, the most hopeful is on top."""
    bounds = np.array([piece.hull[int(is_maximum)] for piece in found])
    is_unmet = np.array([piece.is_unmet for piece in found])
    lower, upper = (np.array([getattr(piece, side)[plane] for piece in found]) for side in ("lower", "upper"))
    if is_unmet.any():
        add_boxes(ax, lower[is_unmet], upper[is_unmet], facecolor="#d8dade", edgecolor=GREY, linewidth=0.2)
        add_key(ax, _UNMET, facecolor="#d8dade", edgecolor=GREY)
    order = [k for k in np.argsort(bounds if is_maximum else -bounds) if not is_unmet[k]]
    if order:
        colours = {"array": bounds[order], "cmap": "viridis" if is_maximum else "viridis_r", "norm": Normalize()}
        add_boxes(ax, lower[order], upper[order], edgecolor=("white", 0.5), linewidth=0.2, **colours)
        bar = ax.figure.colorbar(ax.collections[-1], ax=ax)
        bar.set_label(legible(f"{'upper' if is_maximum else 'lower'} bound on {label}"), parse_math=False)


def draw_objective(ax: Axes, scene: Scene) -> None:
    claim, result = checked_claim(scene.result), scene.result.result
    names, found, label = claim.model.ranged, _pieces(scene, claim), objective_of(claim).text
    plane = [names.index(name) for name in scene.design_axes or names[:2]]
    lower, upper = (side[plane] for side in Region.of(claim.model.ranges).outer(scene.arithmetic))
    set_labels(ax, names[plane[0]], names[plane[-1]])
    if len(plane) == 1:
        _draw_band(ax, found, label)
    else:
        _draw_chart(ax, found, plane, bool(claim.maximize), label)
    set_window(ax, lower, np.maximum(upper, np.nextafter(lower, np.inf)))
    if design := result.get("parameters"):
        mark = [*(ends(design[names[k]])[0] for k in plane), sum(ends(result["value"])) / 2][:2]
        ax.plot(*mark, "*", color=RED, markeredgecolor=INK, markersize=11, label="design", clip_on=False, zorder=5)
    note = f"design at {values_text(design)}" if design else "no value on this branch meets the constraints"
    set_title(ax, "Objective", note, "other ranges projected" * (len(names) > 2))
    add_legend(ax)
