"""The slack of a ceiling's inequality over the region. The best operation stays where it is small."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..checker.evidence import Node
from ..checker.periodic.rivals import operation_of
from ..checker.regions import ceiling
from ..core.algebra.expression import number
from ..core.problem.region import Region
from ..search.floats import box_samples, on_rows
from .canvas import BLUE, add_legend, padded, set_labels, set_title
from .region_views import add_region
from .scene import Scene

_TICKS, _INPUTS = 160, 64


def draw_slack(ax: Axes, scene: Scene) -> None:
    claim, plane, inputs = scene.claim, scene.plane, Region.of(operation_of(scene.claim).inputs)
    bound, storage, prices = ceiling.read_proof(claim, Node(scene.result.result, "result"))
    slack = on_rows([*scene.names, *inputs.names], [ceiling.slack(claim, number(bound), storage.expr, prices)])
    lower, upper = padded(*scene.box, 0)
    ticks = [np.linspace(lower[index], upper[index], _TICKS if len(plane) == 2 else 1001) for index in plane]
    grids = np.meshgrid(*ticks)
    points = np.tile(scene.focus, (grids[0].size, 1))
    points[:, plane] = np.stack([grid.ravel() for grid in grids], 1)
    least = np.full(len(points), np.nan)
    for values in box_samples(*inputs.outer(scene.arithmetic), _INPUTS * bool(inputs.names)):
        least = np.fmin(least, slack(np.hstack([points, np.tile(values, (len(points), 1))]))[:, 0])
    inside = (on_rows(scene.names, [part.expr for part in claim.region.where])(points) >= 0).all(1)
    shown = np.ma.masked_invalid(np.where(inside, least, np.nan)).reshape(grids[0].shape)
    if len(plane) == 1:
        ax.plot(ticks[0], shown, color=BLUE, linewidth=1.2)
    elif shown.count():
        top = max(shown.max(), 1e-300)
        norm = LogNorm(min(max(shown.min(), top / 1e5), top / 10), top, clip=True)
        mesh = ax.pcolormesh(*ticks, np.ma.maximum(shown, top / 1e5), norm=norm, cmap="Blues_r", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label="slack")
    add_region(ax, scene, plane)
    note = "least over the inputs" * bool(inputs.names)
    set_title(ax, f"Slack of the ceiling {float(bound):.6g} (sampled)", note, scene.slice_note(plane))
    set_labels(ax, scene.names[plane[0]], scene.names[plane[1]] if len(plane) == 2 else "slack")
    add_legend(ax)
