"""What samples say of a box: the slopes of the modes and jumps on it, and the faces through which they lead out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checker.attraction.slopes import Law, laws_of
from ...checker.attraction.tube import surroundings
from ...checker.evidence import Node
from ...checker.regions.goals import Goal
from ...core import limits
from ...core.arithmetic import Flags, Floats
from ...core.errors import InputError
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Undecided
from ..floats import box_samples, on_rows
from ..regions.covers import find_cover
from ..regions.witnesses import Counterexample
from ..writing import rounded

_SAMPLES = 64
_BUDGET = 3e6  # operations on one goal


def covers_of(goals: Sequence[Goal], effort: Effort) -> list[dict[str, Any]] | None:
    try:
        return [find_cover(goal, effort, budget=_BUDGET) for goal in goals]
    except (Undecided, Counterexample, InputError):
        return None


class Survey:
    """Boxes are arrays (state, lower or upper), so that their flat order is that of the faces."""

    def __init__(self, claim: Claim, effort: Effort) -> None:
        self.claim, self.size, self.laws = claim, len(claim.model.states), laws_of(claim)
        self.own: Floats = np.transpose(claim.region.outer(effort.exact))[: self.size]
        self.widths = np.where(np.ptp(self.own, axis=1) > 0, np.ptp(self.own, axis=1), 1.0)
        self._rest = [np.transpose(law.region.outer(effort.exact))[self.size :] for law in self.laws]
        self._values = [on_rows(law.region.names, law.field.components) for law in self.laws]
        self._slopes = [on_rows(law.region.names, list(law.slopes.values())) for law in self.laws]

    def whole(self, index: int, box: Floats) -> Floats:
        """With the other variables of a law."""
        return np.vstack([box, self._rest[index]])

    def _samples(self, index: int, box: Floats) -> Floats:
        lower, upper = self.whole(index, box).T
        return np.vstack([box_samples(lower, upper, _SAMPLES), lower, upper, np.clip(0.0, lower, upper)])

    def slopes(self, box: Floats) -> list[tuple[Law, Floats]]:
        """For each law, (sample, entry)."""
        return [(law, self._slopes[index](self._samples(index, box))) for index, law in enumerate(self.laws)]

    def leaks(self, box: Floats) -> Flags:
        leaks = np.zeros(box.shape, bool)
        for index, law in enumerate(self.laws):
            samples = self._samples(index, box)
            for side, outward in enumerate((-1, 1)):
                limits.checkpoint()
                if law.is_jump:
                    beyond: Floats = outward * (self._values[index](samples) - box[:, side])
                else:
                    on_faces, states = np.repeat(samples[:, None], self.size, 1), np.arange(self.size)
                    on_faces[:, states, states] = box[:, side]
                    rates = self._values[index](on_faces.reshape(-1, samples.shape[1]))
                    beyond = outward * rates.reshape(len(samples), self.size, -1)[:, states, states]
                leaks[:, side] |= ~(beyond.max(0) <= 1e-12 * np.abs(beyond).max(0))
        return leaks

    def pushed(self, box: Floats, faces: Flags, share: float) -> Floats:
        return box + faces * np.outer(self.widths, [-share, share])

    def invariant_box(self) -> Floats | None:
        """The claim's box, with its faces moved out until none seems to leak."""
        box = self.own
        for attempt in range(40):
            if not (leaks := self.leaks(box)).any():
                return box
            box = self.pushed(box, leaks, 0.1 * 1.1**attempt)
        return None

    def written(self, box: Floats) -> tuple[dict[str, list[str]], Claim]:
        """As evidence and as a claim. A rational face of the claim's own is kept exactly, as flows may run along it."""

        def end(index: int, side: int) -> str:
            own = self.claim.region.end(index, bool(side))
            is_own = box[index, side] == self.own[index, side] and own.op == "number"
            return write_number(own.data if is_own else rounded(box[index, side], 12, up=bool(side)))

        ends = {name: [end(index, 0), end(index, 1)] for index, name in enumerate(self.claim.model.states)}
        return ends, surroundings(self.claim, Node(ends, "box"))
