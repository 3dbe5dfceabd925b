"""Single values of the ranges that are proved to meet an optimum's demands."""

from __future__ import annotations

import itertools
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from ...checker.periodic.optimum import Reason, design_box, priced_bounds
from ...checker.periodic.orbit import has_box, starts_in_box
from ...core.arithmetic import Floats
from ...core.numbers import exact
from ...core.problem.region import Region
from ..writing import rounded
from .branches import ProvedPiece
from .coverings import Covering
from .orbit import verdict_on
from .prospects import widened, with_extremes

_MOST_ROUNDINGS = 8
_MORE_ORDERS = 10  # than the pieces have, as the design's figures are stated


@dataclass
class Design:
    """The objective lies between `lower` and `upper`."""

    values: list[fmpq]
    proved: ProvedPiece
    lower: float
    upper: float


class Designer:
    def __init__(self, covering: Covering) -> None:
        self.covering, self.claim, self.effort = covering, covering.claim, covering.effort
        self.astray: Floats | None = None  # a promising design whose solution starts outside the box

    def _in_ranges(self, values: list[fmpq]) -> list[fmpq]:
        ranges, clipped = Region.of(self.claim.model.ranges), []
        for value, (low, high), least, most in zip(values, ranges.spans, *ranges.inner(self.effort.exact), strict=True):
            value = max(value, low.expr.data if low.expr.op == "number" else exact(least))
            clipped.append(min(value, high.expr.data if high.expr.op == "number" else exact(most)))
        return clipped

    def near(self, point: Floats) -> Design | None:
        return self._at(self._in_ranges([rounded(value, 15) for value in point]))

    def _at(self, values: list[fmpq]) -> Design | None:
        """With the steps of the piece that holds it, so that the two are easily linked."""
        claim, hint = self.claim, next(self.covering.holding(*design_box(values))).hint
        assert hint.prover and hint.guess
        prover = copy(hint.prover)
        prover.plan = replace(prover.plan, order=prover.plan.order + _MORE_ORDERS)
        if not (proved := prover.attempt(*design_box(values), hint.guess)[0]):
            return None
        shot = widened(with_extremes(claim, proved).shot)
        lower, upper = priced_bounds(claim, Reason(), proved.arithmetic, proved.aim, shot)
        if has_box(claim) and not starts_in_box(claim, shot.start, self.effort.exact):
            self.astray = proved.aim.centre
            return None
        is_feasible = np.isfinite([lower, upper]).all() and verdict_on(claim, proved, self.effort) == "proved"
        return Design(values, proved, lower, upper) if is_feasible else None

    def shortest(self, best: Design, least: float) -> Design:
        """A design of few digits that reaches `least`."""
        tried = []
        for digits in range(1, 15):
            sides = [
                dict.fromkeys(rounded(float(own), digits, up) for up in (None, True, False)) for own in best.values
            ]
            for corner in itertools.islice(itertools.product(*sides), _MOST_ROUNDINGS):
                if list(corner) == best.values:
                    return best
                if self._in_ranges(values := list(corner)) != values:
                    continue
                hosts = self.covering.holding(*design_box(values))
                if values not in tried and all(host.prospect.bound >= least for host in hosts):
                    tried.append(values)
                    if (design := self._at(values)) and design.lower >= least:
                        return design
        return best
