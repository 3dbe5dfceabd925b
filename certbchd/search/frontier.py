"""Growing a subdivision level by level, in the form that the checker reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import limits
from ..core.arithmetic import Flags, Floats
from .effort import Undecided
from .writing import boxes_text, floats_text

_MOST_UNEVEN = 2.0**-30


class Frontier:
    """The open boxes of a subdivision, and the nodes above them."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = np.atleast_2d(lower), np.atleast_2d(upper)
        self.shares = np.ones(len(self.lower))  # each split halves a box's share of the work
        self.nodes: list[np.ndarray] = []
        self.cuts: list[Floats] = []
        self.kept: list[str] = []
        self.count = 0

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def depth(self) -> int:
        return len(self.nodes)

    @property
    def done(self) -> float:
        return 1 - float(self.shares.sum())

    def advance(
        self, nodes: np.ndarray, shrinking: Flags | None = None, kept: tuple[Floats, Floats] | None = None
    ) -> np.ndarray:
        """Gives each open box its node: an axis to cut along, or minus a rule. Returns each new box's parent."""
        splits = np.flatnonzero(nodes >= 0)
        axes = nodes[splits]
        cuts = cut_points(self.lower[splits, axes], self.upper[splits, axes])
        children = 2 * (nodes >= 0) + (0 if shrinking is None else shrinking)
        parents, first = np.repeat(np.arange(len(nodes)), children), np.cumsum(children) - children
        lower, upper = self.lower[parents], self.upper[parents]
        upper[first[splits], axes] = lower[first[splits] + 1, axes] = cuts
        if shrinking is not None and kept and shrinking.any():
            lower[first[shrinking]], upper[first[shrinking]] = kept[0][shrinking], kept[1][shrinking]
            self.kept.append(boxes_text(kept[0][shrinking], kept[1][shrinking]))
        self.lower, self.upper, self.shares = lower, upper, self.shares[parents] / children[parents]
        self.nodes.append(nodes.astype(np.int16))
        self.cuts.append(cuts)
        self.count += len(nodes)
        if (self.count + len(self)) * max(lower.shape[1], 8) > limits.BOX_NUMBERS:
            raise Undecided(f"no proof within {self.count:,} boxes; shrink the region or leave the claim more margin")
        return parents

    def keep(self, chosen: np.ndarray) -> None:
        """Drops the other open boxes. The subdivision is then good for exploring only."""
        self.lower, self.upper, self.shares = self.lower[chosen], self.upper[chosen], self.shares[chosen]

    def json(self, columns: Sequence[int] = ()) -> dict[str, Any]:
        """If the boxes have only some of the variables, `columns` says which."""
        levels = self.nodes
        if columns:
            levels = [np.where(level < 0, level, np.take(columns, level, mode="clip")) for level in levels]
        return {
            "nodes": " ".join(" ".join(map(str, level.tolist())) for level in levels),
            "cuts": " ".join(floats_text(level) for level in self.cuts if len(level)),
            "boxes": " ".join(self.kept),
        }


@np.errstate(all="ignore")
def cut_points(lower: Floats, upper: Floats) -> Floats:
    """Near the middle, on a logarithmic scale if the interval spans many magnitudes, and at a short binary number:
    0 and 1 are where functions tend to touch."""
    middle = lower / 2 + upper / 2
    smallest, largest = np.minimum(np.abs(lower), np.abs(upper)), np.maximum(np.abs(lower), np.abs(upper))
    one_sign = (lower > 0) | (upper < 0)
    middle = np.where(
        one_sign & (largest > 64 * smallest), np.sign(middle) * np.sqrt(smallest) * np.sqrt(largest), middle
    )
    vast = ~one_sign & (largest > 64)
    middle = np.where(vast, np.where(smallest > 0, 0.0, np.sign(middle) * np.sqrt(largest)), middle)
    room = np.minimum(middle - lower, upper - middle)
    unit = np.ldexp(0.5, np.frexp(room)[1])
    snapped = np.round(middle / unit) * unit
    return np.where((lower < snapped) & (snapped < upper), snapped, np.clip(middle, lower, upper))


class Splitter:
    """Chooses axes, and knows when a box is too small to cut."""

    def __init__(self, lower: Floats, upper: Floats, useful: Flags | None = None, resolution: float = 2.0**-50) -> None:
        self.widths = np.maximum(upper - lower, 1e-300)
        self.useful = np.ones(len(lower), bool) if useful is None else useful
        self.resolution = resolution

    def can_cut(self, lower: Floats, upper: Floats) -> Flags:
        size = np.maximum(np.abs(lower), np.abs(upper))
        # Floats go on far below any scale that matters, so near 0 the first box sets the floor.
        floor = np.where((lower <= 0) & (upper >= 0), np.minimum(self.widths, 1.0) * self.resolution**1.5, 1e-300)
        return self.useful & (upper - lower > np.maximum(self.resolution * size, floor))

    @np.errstate(all="ignore")
    def axes(self, lower: Floats, upper: Floats, scores: Floats | None = None) -> np.ndarray:
        """The axis of the best score, or the longest where scores are missing; −1 for a box too small to cut."""
        possible = self.can_cut(lower, upper)
        if not possible.shape[1]:
            return np.full(len(lower), -1)
        lengths = np.where(possible, (upper - lower) / self.widths, -1.0)
        longest = lengths.argmax(1)
        if scores is not None:
            scores = np.where(possible, scores, 0.0)
            unbounded = ~np.isfinite(scores)
            scores = np.where(unbounded.any(1, keepdims=True), unbounded * lengths, scores)
            best, rows = scores.argmax(1), np.arange(len(lower))
            # A score cannot see which variable spoils another's derivative, so none is neglected for ever.
            fair = (scores[rows, best] > 0) & (lengths[rows, best] > _MOST_UNEVEN * lengths[rows, longest])
            longest = np.where(fair, best, longest)
        return np.where(possible.any(1), longest, -1)
