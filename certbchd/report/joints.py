"""Where one smooth arc of a periodic solution ends and the next begins."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..api.tubes import Arc
from ..core.arithmetic import Floats
from .canvas import INK
from .scene import Scene

JUMP: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 0.9, "zorder": 4, "label": "jump"}


class Joint(NamedTuple):
    """`before` and `after` lie in the arcs' boxes, and differ only in the columns `leaps`, where those are apart."""

    slot: int
    before: Floats
    after: Floats
    leaps: np.ndarray
    is_switch: bool  # and not just the start of a period


def joints(scene: Scene, arcs: Sequence[Arc]) -> Iterator[Joint]:
    """The last leads back to the start. Over ranges, each is taken in the middle of the times that it may have."""
    phases = len(scene.model.phases)
    can_leap = scene.model.has_jumps or scene.model.has_events
    for first, second in zip(arcs, [*arcs[1:], arcs[0]], strict=True):
        shared, ours, theirs = np.intersect1d(first.slots, second.slots, return_indices=True)
        is_last = first is arcs[-1]
        i, j = (ours[len(ours) // 2], theirs[len(ours) // 2]) if len(shared) and not is_last else (-1, 0)
        leaps = ((first.upper[i] < second.lower[j]) | (second.upper[j] < first.lower[i])) & can_leap
        before, after = first.lower[i] / 2 + first.upper[i] / 2, second.lower[j] / 2 + second.upper[j] / 2
        met = np.maximum(first.lower[i], second.lower[j]) / 2 + np.minimum(first.upper[i], second.upper[j]) / 2
        before, after = np.where(leaps, before, met), np.where(leaps, after, met)
        is_switch = not is_last and (phases > 1 or first.leg == second.leg)
        yield Joint(int(first.slots[i]), before, after, leaps, is_switch)
