"""Figures of a checked result. Nothing here uses pyplot, so the user's backend is left alone."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..api.records import Record
from ..core.errors import InputError
from ..core.problem.reading import choice
from . import ceiling_view, objective_view, orbit_views, region_views, time_view
from .canvas import STYLE, Picture, legible
from .leaves import leaves_of
from .scene import Scene

VIEWS: dict[str, Callable[[Any, Scene], None]] = {
    "objective": objective_view.draw_objective,
    "subdivision": region_views.draw_subdivision,
    "portrait": region_views.draw_portrait,
    "time": time_view.draw_time,
    "orbit": orbit_views.draw_orbit,
    "multipliers": orbit_views.draw_multipliers,
    "error": orbit_views.draw_error,
    "slack": ceiling_view.draw_slack,
}
_PANEL_INCHES = 4.2, 4.1


def _possible_views(scene: Scene) -> list[str]:
    if scene.claim.kind == "ceiling":
        return ["slack" if scene.result.verdict == "proved" else "subdivision"]
    has_orbit = bool(scene.orbits)
    possible = {
        "objective": scene.result.kind == "optimum",
        "subdivision": scene.has_box,
        "time": has_orbit,
        "orbit": has_orbit and len(scene.model.states) > 1,
        "portrait": scene.claim.kind not in ("inequality", "optimum"),
        "multipliers": has_orbit,
        "error": len(scene.orbits) == 1 and scene.claim.periods == 1 and not scene.model.extras,
    }
    return [view for view, suits in possible.items() if suits]


def _default_views(scene: Scene) -> list[str]:
    claim = scene.claim
    unasked = {
        "portrait": bool(scene.orbits) and not claim.order,
        "orbit": bool(claim.order),  # the portrait holds it
        "error": scene.result.kind != "orbit" or len(scene.model.modes) == 1,
    }
    return [view for view in _possible_views(scene) if not unasked.get(view)]


def _compose(scene: Scene, views: Sequence[str]) -> Figure:
    rows = 1 if len(views) <= 3 else 2
    columns = -(-len(views) // rows)
    figure = Picture((columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for index, view in enumerate(views):
        panel = figure.add_subfigure(grid[index])
        stacked = len(time_view.quantities(scene)) if view == "time" else 0
        VIEWS[view](list(panel.subplots(stacked, squeeze=False)[:, 0]) if stacked else panel.subplots(), scene)
        panel.align_ylabels()
    return figure


def draw(result: Record, view: str | None = None, axes: Sequence[str] | None = None) -> Figure:
    scene = Scene(result, axes)
    if view is not None and choice(view, "view", VIEWS) not in (possible := _possible_views(scene)):
        raise InputError(f"view: {view!r} does not suit this result; choose from {', '.join(possible)}")
    return _drawn(scene, [view] if view else _default_views(scene), is_titled=view is None)


def draw_for_report(result: Record) -> Figure | None:
    """The default views that say something about the claim."""
    scene = Scene(result, None)
    views = [view for view in _default_views(scene) if view != "error" or scene.claim.order]
    if "subdivision" in views and (leaves := leaves_of(scene)) and len(leaves.ways) <= 1:
        views.remove("subdivision")
    return _drawn(scene, views, is_titled=False) if views else None


def _drawn(scene: Scene, views: Sequence[str], is_titled: bool) -> Figure:
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        figure = _compose(scene, views)
        if is_titled:
            title = f"{legible(str(scene.result.name), int(6 * figure.get_figwidth()))}: {scene.result.verdict}"
            figure.suptitle(title, parse_math=False, fontweight="bold", fontsize=10.5)
    return figure
