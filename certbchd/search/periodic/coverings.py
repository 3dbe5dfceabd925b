"""Pieces that cover the ranges, each with one branch's solution on it, and that can be cut further in any order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...checker.periodic.optimum import Reason
from ...core.arithmetic import Floats
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ...core.problem.region import Region
from ..effort import Effort, Undecided
from ..frontier import Splitter, cut_points
from ..writing import floats_text, plan_json, point_text
from .branches import ProvedPiece
from .continuation import Hint, prove_piece
from .prospects import Prospect, first_look

_MOST_PIECES = 50_000
_FINEST, _FINEST_WITHOUT_BOUND = 2.0**-44, 2.0**-16  # shares of a range
_PIECE_COST = 50_000  # operations that its bounds and extremes are worth, beyond its steps


@dataclass(eq=False)
class Piece:
    lower: Floats
    upper: Floats
    hint: Hint
    proved: ProvedPiece | None = None
    prospect: Prospect = field(default_factory=lambda: Prospect(Reason(), np.inf))
    cut: tuple[int, float, Piece, Piece] | None = None


class Covering:
    def __init__(self, claim: Claim, hint: Hint, effort: Effort) -> None:
        ranges = Region.of(claim.model.ranges).outer(effort.exact)
        self.claim, self.effort, self.splitter, self.root = claim, effort, Splitter(*ranges), Piece(*ranges, hint)
        self.leaves: list[Piece] = []
        done = 0.0
        for piece in self._proved([self.root]):
            done += np.prod(self.shares(piece), where=self.root.upper > self.root.lower)
            effort.progress("searching the ranges", done)

    def shares(self, piece: Piece) -> Floats:
        return (piece.upper - piece.lower) / self.splitter.widths

    def holding(self, lower: Floats, upper: Floats) -> Iterator[Piece]:
        return (leaf for leaf in self.leaves if (leaf.lower <= lower).all() and (upper <= leaf.upper).all())

    def refine(self, chosen: list[Piece]) -> None:
        halves = [half for leaf in chosen for half in self._halves(leaf)]
        self.leaves = [leaf for leaf in self.leaves if not leaf.cut]
        for _ in self._proved(halves):
            self.effort.progress("narrowing the optimum", 0.0)

    def _proved(self, waiting: list[Piece]) -> Iterator[Piece]:
        """Adds these pieces to the leaves, cut until each has a solution."""
        while waiting:
            piece = waiting.pop()
            self.effort.context(_PIECE_COST)
            piece.proved, piece.hint = prove_piece(self.claim, piece.lower, piece.upper, piece.hint, self.effort)
            if piece.proved:
                piece.prospect = first_look(self.claim, piece.proved)
                self.leaves.append(piece)
                yield piece
            else:
                # Outward from the last solution found, so that a failure is met where the branch ends.
                known = (piece.hint.guess or piece.hint.loop).parameters
                waiting += sorted(self._halves(piece), key=lambda own: -np.abs(own.lower + own.upper - 2 * known).sum())

    def _scores(self, piece: Piece) -> Floats:
        """For each axis: how much the solution moves along it, and how much it blurs the bound."""
        scores = shares = self.shares(piece)
        if piece.hint.prover and piece.hint.guess:
            speeds = (
                np.abs(piece.hint.guess.drifts / piece.hint.prover.scale[:, None]).max((0, 1)) * self.splitter.widths
            )
            scores = shares * (speeds + 0.1 * speeds.max() + 1e-100)
        blur = piece.prospect.blur
        return blur / blur.max() + 0.25 * scores / scores.max() if blur is not None and blur.any() else scores

    def _halves(self, piece: Piece) -> list[Piece]:
        axis = int(self.splitter.axes(piece.lower[None], piece.upper[None], self._scores(piece)[None])[0])
        finest = _FINEST if piece.prospect.bound < np.inf else _FINEST_WITHOUT_BOUND
        if axis < 0 or self.shares(piece)[axis] < finest or len(self.leaves) > _MOST_PIECES:
            raise Undecided(self._why_stuck(piece))
        cut = float(cut_points(piece.lower[axis : axis + 1], piece.upper[axis : axis + 1])[0])
        is_cut = np.arange(len(piece.lower)) == axis
        below = Piece(piece.lower, np.where(is_cut, cut, piece.upper), piece.hint)
        above = Piece(np.where(is_cut, cut, piece.lower), piece.upper, piece.hint)
        piece.cut, piece.proved = (axis, cut, below, above), None
        return [below, above]

    def _why_stuck(self, piece: Piece) -> str:
        place = point_text(self.claim.model.ranged, midpoints(piece.lower, piece.upper))
        if not piece.proved:
            return (
                f"the branch cannot be followed near {place}, where it may fold, meet another or change "
                "its switchings; narrow the range to one side of that"
            )
        if piece.prospect.bound == np.inf:
            return f"the objective may be undefined or unbounded near {place}; narrow the ranges"
        return (
            f"near {place} it cannot be decided whether the demands are met, or the objective is not "
            "resolved; leave the demands some room, or allow a larger tolerance"
        )

    def json(self) -> dict[str, Any]:
        level_by_level = [self.root]
        for piece in level_by_level:
            level_by_level += piece.cut[2:] if piece.cut else ()
        cuts = [piece.cut for piece in level_by_level]
        leaves = [(piece.proved, piece.prospect.reason) for piece in level_by_level if piece.proved]
        plan, listed = Counter(proved.aim.plan for proved, _ in leaves).most_common(1)[0][0], []
        for proved, reason in leaves:
            why = {"prices": floats_text(reason.prices)} if reason.unmet is None else {"unmet": reason.unmet}
            own_plan = {} if proved.aim.plan == plan else {"plan": plan_json(proved.aim.plan)}
            listed.append(proved.json(with_spectrum=reason.unmet == "stable") | why | own_plan)
        tree = {
            "nodes": " ".join(str(cut[0] if cut else -1) for cut in cuts),
            "cuts": floats_text([cut[1] for cut in cuts if cut]),
            "boxes": "",
        }
        return {"plan": plan_json(plan), "partition": tree, "pieces": listed}
