"""A chart of where a claim holds, over one or two ranges."""

from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from .canvas import INK, STYLE, Picture, add_boxes, add_key, add_legend, legible, set_labels, set_window
from .scene import ends

_COLOURS = {"proved": "#9cc6e6", "refuted": "#f0b48a", "undecided": INK}


def draw_chart(
    name: str, kind: str, axes: Sequence[str], boxes: Mapping[str, Sequence[Mapping[str, Sequence[str]]]]
) -> Figure:
    labels = {"refuted": "refuted, for the solution followed" if kind == "orbit" else "refuted for every value"}
    flat = [(0.0, 1.0)] * (len(axes) == 1)
    sides = {
        word: np.array([[ends(b[axis]) for axis in axes] + flat for b in own]) for word, own in boxes.items() if own
    }
    with matplotlib.rc_context(STYLE):
        figure = Picture((5.6, 2.1 if flat else 4.9), layout="constrained")
        ax = figure.subplots()
        for word, own in sides.items():
            # An undecided box has an outline, so that the thinnest one shows.
            edge = (
                {"edgecolor": INK, "linewidth": 0.4}
                if word == "undecided"
                else {"edgecolor": "white", "linewidth": 0.2}
            )
            add_boxes(ax, own[..., 0], own[..., 1], facecolor=_COLOURS[word], **edge)
            add_key(ax, labels.get(word, word), facecolor=_COLOURS[word])
        every = np.concatenate(list(sides.values()))
        set_window(ax, every[..., 0].min(0), every[..., 1].max(0))
        set_labels(ax, axes[0], "" if flat else axes[1])
        if flat:
            ax.set_yticks([])
        ax.set_title(legible(name), parse_math=False, fontweight="bold")
        add_legend(ax)
    return figure
