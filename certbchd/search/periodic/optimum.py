"""Search for `optimum`: branch and bound over the ranges, along one branch of periodic solutions."""

from __future__ import annotations

import math

import numpy as np
from flint import fmpq

from ...checker.periodic.optimum import Reason, priced_bounds
from ...checker.periodic.orbit import has_box, starts_in_box
from ...core.arithmetic import Floats
from ...core.numbers import exact, write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Finding, Undecided
from ..floats import approximate
from ..writing import box_json, point_json, point_text
from .branches import ACCURACIES, branch_of
from .continuation import Hint, prove_piece
from .coverings import Covering, Piece
from .designs import Design, Designer
from .loops import Loop
from .orbit import Truncation, among_solutions, written
from .prospects import cheapened, close_look, with_extremes

_DEFAULT_TOLERANCE = 1e-4  # of the value's size
_GAP = 0.6  # of the tolerance; the rest is for rounding the design and the value


class TooCoarse(Exception):
    """The steps' own error is too large for the tolerance."""


def _require_accuracy(claim: Claim, point: Floats, hint: Hint, tolerance: float | None, effort: Effort) -> None:
    """At a single value, all the width of the objective comes from the steps."""
    if proved := prove_piece(claim, point, point, hint, effort)[0]:
        lower, upper = priced_bounds(claim, Reason(), proved.arithmetic, proved.aim, with_extremes(claim, proved).shot)
        if np.inf > upper - lower > (tolerance or _DEFAULT_TOLERANCE * abs(upper) or np.inf) / 20:
            raise TooCoarse


class _Search:
    def __init__(self, claim: Claim, hint: Hint, effort: Effort) -> None:
        self.claim, self.effort = claim, effort
        self.given_tolerance = float(approximate([claim.tolerance.expr])[0]) if claim.tolerance else None
        if hint.fineness < len(ACCURACIES) - 2:  # before the costly part, which a finer plan would repeat
            _require_accuracy(claim, hint.loop.parameters, hint, self.given_tolerance, effort)
        self.covering = Covering(claim, hint, effort)
        self.designer = Designer(self.covering)
        self.best: Design | None = None
        bounds = [leaf.prospect.bound for leaf in self.covering.leaves if np.isfinite(leaf.prospect.bound)]
        self.typical = float(np.median(np.abs(bounds))) if bounds else 0.0  # gives an optimum of 0 a size

    @property
    def tolerance(self) -> float:
        size = max(abs(self.best.lower) if self.best else 0.0, 1e-2 * self.typical)
        return self.given_tolerance or _DEFAULT_TOLERANCE * (size or 1e-4)

    def _improve(self, leaves: list[Piece]) -> None:
        """Tries the most promising designs, until one meets the demands."""
        for leaf in sorted(leaves, key=lambda leaf: -leaf.prospect.promise)[:3]:
            point, promise = leaf.prospect.design, leaf.prospect.promise
            if point is None or (self.best and promise <= self.best.lower + self.tolerance / 50):
                return
            leaf.prospect.promise = -np.inf
            if design := self.designer.near(point):
                self.best = design if not self.best or design.lower > self.best.lower else self.best
                _require_accuracy(self.claim, design.proved.aim.centre, leaf.hint, self.tolerance, self.effort)
                return

    def _open(self) -> list[Piece]:
        """The leaves that may still hold a better design, best first, after a close look at each."""
        while True:
            least = self.best.lower + _GAP * self.tolerance if self.best else -np.inf
            leaves = [leaf for leaf in self.covering.leaves if leaf.prospect.bound > least]
            leaves.sort(key=lambda leaf: -leaf.prospect.bound)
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
        while chosen := self._open():
            if self.designer.astray is not None and self.covering.shares(chosen[0]).max() < 2.0**-10:
                place = point_text(self.claim.model.ranged, self.designer.astray)
                raise Undecided(
                    f"the best designs, such as {place}, start outside the box; widen the box or narrow the ranges"
                )
            # The best bounds first, as a better design may yet turn up and spare the others.
            if self.best and np.isfinite(top := chosen[0].prospect.bound):
                least = self.best.lower + (top - self.best.lower) / 4
                chosen = [leaf for leaf in chosen if leaf.prospect.bound >= least]
            self.covering.refine(chosen)
        return self._optimum(self.best) if self.best else self._refutation()

    def _optimum(self, best: Design) -> Finding:
        claim, tolerance = self.claim, self.tolerance
        top = max(best.upper, *(leaf.prospect.bound for leaf in self.covering.leaves))
        design = self.designer.shortest(best, top - 0.9 * tolerance)
        unit = fmpq(10) ** math.floor(math.log10(tolerance / 25))
        low, high = (exact(design.lower) / unit).floor() * unit, (exact(max(top, design.upper)) / unit).ceil() * unit
        for leaf in self.covering.leaves:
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
        return Finding("proved", result, self.covering.json() | {"design": evidence})

    def _refutation(self) -> Finding:
        least, most = branch_of([leaf.proved for leaf in self.covering.leaves if leaf.proved]).hull("start")
        room = 0.03 * (most - least) + 1e-9 * np.maximum(np.abs(least), np.abs(most))
        if has_box(self.claim) and not starts_in_box(self.claim, (least, most), self.effort.exact):
            raise Undecided(
                "no design on the branch meets the demands, but the branch may leave the box; widen the box"
            )
        return Finding(
            "refuted", {"starts": box_json(self.claim.model.states, least - room, most + room)}, self.covering.json()
        )


def _along(claim: Claim, loop: Loop, effort: Effort) -> Finding:
    for fineness in range(len(ACCURACIES)):
        try:
            return _Search(claim, Hint(loop, fineness), effort).run()
        except TooCoarse:
            continue
    raise Undecided("the tolerance is finer than the integration resolves; allow a larger one")


def find(claim: Claim, effort: Effort) -> Finding:
    return among_solutions(claim, effort, lambda loop: _along(claim, loop, effort))
