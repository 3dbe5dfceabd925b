"""Search for `optimum`: branch and bound over the ranges, along one branch of periodic solutions."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.periodic.optimum import Reason, design_box, priced_bounds
from ...checker.periodic.orbit import has_box, starts_in_box
from ...checker.periodic.shooting import shooting_for
from ...core.arithmetic import Floats
from ...core.flow.transport import midpoints
from ...core.numbers import exact, write_number
from ...core.problem.claims import Claim
from ...core.problem.region import Region
from ..effort import Effort, Finding, Undecided
from ..floats import approximate
from ..frontier import Splitter, cut_points
from ..writing import box_json, floats_text, plan_json, point_json, point_text, rounded
from .branches import ACCURACIES, ProvedPiece, branch_of
from .continuation import Hint, prove_piece
from .orbit import MOST_CANDIDATES, Truncation, promising_first, verdict_on, written
from .prospects import Prospect, cheapened, close_look, first_look, widened, with_extremes
from .simulation import Simulator
from .starts import Starts

_DEFAULT_TOLERANCE = 1e-4  # of the value's size
_GAP = 0.6  # of the tolerance; the rest is for rounding the design and the value
_MOST_PIECES, _FINEST_UNPROVED, _FINEST = 50_000, 2.0**-16, 2.0**-44
_MOST_ROUNDINGS = 8
_DESIGN_ORDERS = 10  # more than the pieces have, as the design's figures are stated
_PIECE_COST = 50_000  # operations that its bounds and extremes are worth, beyond its steps


class TooCoarse(Exception):
    """The steps' own error is too large for the tolerance."""


@dataclass(eq=False)
class _Piece:
    lower: Floats
    upper: Floats
    hint: Hint
    proved: ProvedPiece | None = None
    prospect: Prospect = field(default_factory=lambda: Prospect(Reason(), np.inf))
    cut: tuple[int, float, _Piece, _Piece] | None = None


@dataclass
class _Design:
    values: list[fmpq]
    proved: ProvedPiece
    lower: float
    upper: float


class _Search:
    def __init__(self, claim: Claim, hint: Hint, effort: Effort) -> None:
        self.claim, self.effort, self.ranges = claim, effort, Region.of(claim.model.ranges)
        self.splitter = Splitter(*self.ranges.outer(effort.exact))
        self.root = _Piece(*self.ranges.outer(effort.exact), hint)
        self.leaves: list[_Piece] = []
        self.best: _Design | None = None
        self.astray: Floats | None = None  # a good design whose solution starts outside the box
        self.spread = 0.0  # of the objective over the first pieces

    def _place(self, piece: _Piece) -> str:
        return point_text(self.claim.model.ranged, midpoints(piece.lower, piece.upper))

    def _split(self, piece: _Piece) -> list[_Piece]:
        """Where the solution moves most, or where the bound is least sure."""
        lengths = (piece.upper - piece.lower) / self.splitter.widths
        scores, (prover, guess) = lengths, (piece.hint.prover, piece.hint.guess)
        if prover and guess:
            moves = np.abs(guess.drifts / prover.scale[:, None]).max((0, 1)) * (piece.upper - piece.lower)
            scores = moves + 0.1 * lengths * max((moves / np.maximum(lengths, 1e-300)).max(), 1e-300)
        if piece.prospect.blur is not None and piece.prospect.blur.any():
            scores = piece.prospect.blur / piece.prospect.blur.max() + 0.25 * scores / scores.max()
        axis = int(self.splitter.axes(piece.lower[None], piece.upper[None], scores[None])[0])
        if not piece.proved and (axis < 0 or lengths[axis] < _FINEST_UNPROVED):
            raise Undecided(
                f"the branch cannot be followed near {self._place(piece)}, where it may fold, meet another or change "
                "its switchings; narrow the range to one side of that"
            )
        finest = _FINEST if piece.prospect.bound < np.inf else _FINEST_UNPROVED
        if axis < 0 or lengths[axis] < finest or len(self.leaves) > _MOST_PIECES:
            raise Undecided(self._stalled(piece))
        cut = float(cut_points(piece.lower[axis : axis + 1], piece.upper[axis : axis + 1])[0])
        is_cut = np.arange(len(lengths)) == axis
        below = _Piece(piece.lower, np.where(is_cut, cut, piece.upper), piece.hint)
        piece.cut = axis, cut, below, _Piece(np.where(is_cut, cut, piece.lower), piece.upper, piece.hint)
        piece.proved = None
        return list(piece.cut[2:])

    def _stalled(self, piece: _Piece) -> str:
        if self.astray is not None:
            place = point_text(self.claim.model.ranged, self.astray)
            return f"the best designs, such as {place}, start outside the box; widen the box or narrow the ranges"
        if not np.isfinite(piece.prospect.bound):
            return f"the objective may be undefined or unbounded near {self._place(piece)}; narrow the ranges"
        return (
            f"near {self._place(piece)} it cannot be decided whether the demands are met, or the objective is not "
            "resolved; leave the demands some room, or allow a larger tolerance"
        )

    def _prove(self, waiting: list[_Piece], stage: str | None) -> None:
        """Adds these pieces to the leaves, cut until each has a solution."""
        done = 0.0
        while waiting:
            piece = waiting.pop()
            self.effort.context(_PIECE_COST)
            piece.proved, piece.hint = prove_piece(self.claim, piece.lower, piece.upper, piece.hint, self.effort)
            if not piece.proved:
                # Outward from the last solution found, so that a failure is met where the branch ends.
                known = (piece.hint.guess or piece.hint.loop).parameters
                waiting += sorted(
                    self._split(piece), key=lambda half: -np.abs(half.lower + half.upper - 2 * known).sum()
                )
                continue
            piece.prospect = first_look(self.claim, piece.proved)
            self.leaves.append(piece)
            if stage:
                done += np.prod(
                    np.where(self.root.upper > self.root.lower, piece.upper - piece.lower, 1e-300)
                    / self.splitter.widths
                )
                self.effort.progress(stage, done)

    @property
    def tolerance(self) -> float:
        if self.claim.tolerance:
            return float(approximate([self.claim.tolerance.expr])[0])
        return _DEFAULT_TOLERANCE * (max(abs(self.best.lower) if self.best else 0.0, 1e-2 * self.spread) or 1e-4)

    def _in_ranges(self, values: list[fmpq]) -> list[fmpq]:
        least, most = self.ranges.inner(self.effort.exact)
        clipped = []
        for value, (low, high), inner_low, inner_high in zip(values, self.ranges.spans, least, most, strict=True):
            value = max(value, low.expr.data if low.expr.op == "number" else exact(inner_low))
            clipped.append(min(value, high.expr.data if high.expr.op == "number" else exact(inner_high)))
        return clipped

    def _hosts(self, values: list[fmpq]) -> Iterator[_Piece]:
        lower, upper = design_box(values)
        return (leaf for leaf in self.leaves if (leaf.lower <= lower).all() and (upper <= leaf.upper).all())

    def _design(self, values: list[fmpq]) -> _Design | None:
        """With the steps of the piece that holds it, so that the two are easily linked."""
        claim, host = self.claim, next(self._hosts(values))
        assert host.hint.prover and host.hint.guess
        prover = copy(host.hint.prover)
        prover.plan = replace(prover.plan, order=prover.plan.order + _DESIGN_ORDERS)
        proved, _ = prover.attempt(*design_box(values), host.hint.guess)
        if not proved:
            return None
        shot = widened(with_extremes(claim, proved).shot)
        lower, upper = priced_bounds(claim, Reason(), proved.arithmetic, proved.aim, shot)
        if has_box(claim) and not starts_in_box(claim, shot.start, self.effort.exact):
            self.astray = proved.aim.centre
            return None
        is_feasible = np.isfinite([lower, upper]).all() and verdict_on(claim, proved, self.effort) == "proved"
        return _Design(values, proved, lower, upper) if is_feasible else None

    def _require_accuracy(self, point: Floats, hint: Hint, tolerance: float | None) -> None:
        """At a single value, all the width of the objective comes from the steps."""
        if proved := prove_piece(self.claim, point, point, hint, self.effort)[0]:
            shot = with_extremes(self.claim, proved).shot
            lower, upper = priced_bounds(self.claim, Reason(), proved.arithmetic, proved.aim, shot)
            if np.inf > upper - lower > (tolerance or _DEFAULT_TOLERANCE * abs(upper) or np.inf) / 20:
                raise TooCoarse

    def _improve(self, leaves: list[_Piece]) -> None:
        """Tries the most promising designs, until one meets the demands."""
        for leaf in sorted(leaves, key=lambda leaf: -leaf.prospect.promise)[:3]:
            point, promise = leaf.prospect.design, leaf.prospect.promise
            if point is None or (self.best and promise <= self.best.lower + self.tolerance / 50):
                return
            leaf.prospect.promise = -np.inf
            if design := self._design(self._in_ranges([rounded(value, 15) for value in point])):
                self.best = design if not self.best or design.lower > self.best.lower else self.best
                self._require_accuracy(design.proved.aim.centre, leaf.hint, self.tolerance)
                return

    def _open(self) -> list[_Piece]:
        """The leaves that may still hold a better design, after a close look at those that need it."""
        while True:
            least = self.best.lower + _GAP * self.tolerance if self.best else -np.inf
            leaves = sorted(
                (own for own in self.leaves if own.prospect.bound > least), key=lambda own: -own.prospect.bound
            )
            unseen = [leaf for leaf in leaves if not leaf.prospect.is_complete]
            if not unseen:
                return [leaf for leaf in leaves if leaf.prospect.bound == np.inf][-2:] or leaves  # a pole comes first
            for leaf in unseen[: max(16, len(unseen) // 4)]:
                assert leaf.proved
                self.effort.progress("narrowing the optimum", 0.0)
                leaf.prospect = close_look(self.claim, leaf.proved, leaf.prospect, self.effort)
            if all(leaf.prospect.bound < np.inf for leaf in leaves):
                self._improve(leaves)

    def run(self) -> Finding:
        if self.root.hint.fineness < len(ACCURACIES) - 2:  # before the costly part, which a finer plan would repeat
            self._require_accuracy(
                self.root.hint.loop.parameters, self.root.hint, self.tolerance if self.claim.tolerance else None
            )
        self._prove([self.root], "searching the ranges")
        bounds = [leaf.prospect.bound for leaf in self.leaves if np.isfinite(leaf.prospect.bound)]
        self.spread = float(np.median(np.abs(bounds))) if bounds else 0.0
        while chosen := self._open():
            # The best bounds first, as a better design may yet turn up and spare the others.
            top = chosen[0].prospect.bound
            if self.best and np.isfinite(top):
                chosen = [
                    leaf for leaf in chosen if leaf.prospect.bound >= self.best.lower + (top - self.best.lower) / 4
                ]
            if self.astray is not None and max(self._lengths(chosen[0])) < 2.0**-10:
                raise Undecided(self._stalled(chosen[0]))
            halves = [half for leaf in chosen for half in self._split(leaf)]
            self.leaves = [leaf for leaf in self.leaves if not leaf.cut]
            self._prove(halves, None)
        return self._optimum(self.best) if self.best else self._refutation()

    def _lengths(self, piece: _Piece) -> Floats:
        return (piece.upper - piece.lower) / self.splitter.widths

    def _shortest(self, best: _Design, least: float) -> _Design:
        """A design of few digits that reaches `least`."""
        tried = []
        for digits in range(1, 15):
            sides = [
                dict.fromkeys(rounded(float(value), digits, up) for up in (None, True, False)) for value in best.values
            ]
            for corner in itertools.islice(itertools.product(*sides), _MOST_ROUNDINGS):
                values = self._in_ranges(list(corner))
                if values == best.values:
                    return best
                if values not in tried and all(host.prospect.bound >= least for host in self._hosts(values)):
                    tried.append(values)
                    if (design := self._design(values)) and design.lower >= least:
                        return design
        return best

    def _optimum(self, best: _Design) -> Finding:
        claim, tolerance = self.claim, self.tolerance
        top = max(best.upper, *(leaf.prospect.bound for leaf in self.leaves))
        design, unit = self._shortest(best, top - 0.9 * tolerance), fmpq(10) ** math.floor(math.log10(tolerance / 25))
        low, high = (exact(design.lower) / unit).floor() * unit, (exact(max(top, design.upper)) / unit).ceil() * unit
        for leaf in self.leaves:
            assert leaf.proved
            leaf.proved = cheapened(claim, leaf.proved, leaf.prospect.reason, top)
        truncation = Truncation(claim, self.effort) if claim.order else None
        zero = truncation.box(design.proved) if truncation else None
        if truncation and not zero:
            raise Undecided(f"F_{claim.order} has no simple zero near the best design's solution; drop `order`")
        entry, evidence = written(claim, [design.proved], truncation, [zero], self.effort)
        result = {
            "value": [write_number(end) for end in ((low, high) if claim.maximize else (-high, -low))],
            "parameters": point_json(claim.model.ranged, design.values),
            "orbits": [entry],
        }
        return Finding("proved", result, self._evidence() | {"design": evidence})

    def _refutation(self) -> Finding:
        least, most = branch_of([leaf.proved for leaf in self.leaves if leaf.proved]).hull("start")
        room = 0.03 * (most - least) + 1e-9 * np.maximum(np.abs(least), np.abs(most))
        if has_box(self.claim) and not starts_in_box(self.claim, (least, most), self.effort.exact):
            raise Undecided(
                "no design on the branch meets the demands, but the branch may leave the box; widen the box"
            )
        return Finding(
            "refuted", {"starts": box_json(self.claim.model.states, least - room, most + room)}, self._evidence()
        )

    def _evidence(self) -> dict[str, Any]:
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


def _along(claim: Claim, hint: Hint, effort: Effort) -> Finding:
    for fineness in range(len(ACCURACIES)):
        try:
            return _Search(claim, Hint(hint.loop, fineness), effort).run()
        except TooCoarse:
            continue
    raise Undecided("the tolerance is finer than the integration resolves; allow a larger one")


def find(claim: Claim, effort: Effort) -> Finding:
    parameters = midpoints(*Region.of(claim.model.ranges).outer(effort.exact))
    starts = Starts(claim, Simulator(shooting_for(claim).automaton, effort), parameters)
    refutation, undecided = None, None
    effort.progress("looking for a periodic solution", 0.0)
    for loop in itertools.islice(promising_first(claim, starts.candidates()), MOST_CANDIDATES):
        try:
            finding = _along(claim, Hint(loop), effort)
        except Undecided as error:
            undecided = undecided or error
        else:
            if finding.verdict == "proved":
                return finding
            refutation = refutation or finding
        effort.progress("looking for a periodic solution", 0.0)
    if refutation and not undecided:
        return refutation
    raise undecided or starts.none_found()
