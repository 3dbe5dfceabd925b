"""What the views share: the style, safe labels, and boxes as shapes."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..core.arithmetic import Floats
from .text import printable

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
INK, GREY = "#1a1a1a", "#8a8f98"
STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "certbchd",
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_MOST_VECTOR_BOXES = 4000
# Without dates, the same certificate gives the same file.
FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Picture(Figure):
    """Jupyter shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", 110)


def figure_bytes(figure: Figure, ending: str, dpi: int = 200) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        figure.savefig(buffer, format=ending, dpi=dpi, metadata=FORMATS[ending])
    return buffer.getvalue()


def field_label(order: int) -> str:
    return "F" + str(order).translate(_SUBSCRIPTS)


def legible(text: str, most: int = 40) -> str:
    """With escapes for what the font lacks. Draw it with parse_math=False."""
    font = font_manager.get_font(font_manager.findfont(STYLE["font.family"]))
    text = "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in printable(text))
    return text if len(text) <= most else text[: most - 1] + "…"


def set_title(ax: Axes, head: str, *notes: str) -> None:
    note = legible("; ".join(filter(None, notes)), 160)
    ax.set_title("\n".join([head, *textwrap.wrap(note, 54)]), parse_math=False)


def set_labels(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(legible(x), parse_math=False)
    ax.set_ylabel(legible(y), parse_math=False)
    ax.locator_params(axis="x", nbins=5)


def add_legend(ax: Axes, others: Sequence[Axes] = ()) -> None:
    """Below `ax`, for it and the others."""
    entries = {
        label: handle for own in (ax, *others) for handle, label in zip(*own.get_legend_handles_labels(), strict=True)
    }
    if entries:
        ax.legend(
            entries.values(), entries, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2, ncols=2,
            frameon=False, columnspacing=1.2, handlelength=1.5,
        )  # fmt: skip


def add_key(ax: Axes, label: str, **style: Any) -> None:
    """A legend entry for an area."""
    ax.fill([], [], label=label)[0].update_from(Patch(label=label, **style))


def add_boxes(ax: Axes, lower: Floats, upper: Floats, **style: Any) -> None:
    """Rectangles from the rows of two (boxes, 2) arrays. Many are rasterised, to keep SVG and PDF small."""
    ends = np.stack([lower, upper], 1)
    corners: Any = np.stack([ends[:, [0, 1, 1, 0], 0], ends[:, [0, 0, 1, 1], 1]], 2)
    ax.add_collection(PolyCollection(corners, rasterized=len(corners) > _MOST_VECTOR_BOXES, **style))


def padded(lower: Floats, upper: Floats, share: float) -> tuple[Floats, Floats]:
    """A side too thin to draw gets some width."""
    size = np.maximum(np.abs(lower), np.abs(upper))
    room = np.where(upper - lower > 1e-12 * size + 1e-200, share * (upper - lower), 0.1 * size + (size < 1e-100))
    return lower - room, upper + room


def widened(window: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """To show `low` and `high` too, each unless that would shrink the picture to a speck."""
    reach = 1.5 * (window[1] - window[0])
    kept = [end for end in (low, high) if window[0] - reach <= end <= window[1] + reach]
    least, most = min(window[0], *kept, np.inf), max(window[1], *kept, -np.inf)
    room = (most - least) / 30
    return least - room * (least < window[0]), most + room * (most > window[1])


def set_window(ax: Axes, lower: Floats, upper: Floats) -> None:
    ax.set_xlim(lower[0], upper[0])
    if len(lower) == 2:
        ax.set_ylim(lower[1], upper[1])
