"""Branch and prune for all solutions of n equations in a box."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...checker.equations import exclusion
from ...checker.equations.exclusion import Boxes, lies_in, with_parameters
from ...checker.equations.newton import Equations, Linear, is_regular, newton
from ...core.arithmetic import Arithmetic, Flags, Floats
from ...core.arithmetic.matrices import rough_inverse
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ...core.problem.domain import Domain
from ...core.problem.region import Region
from ..effort import Effort, Fallback, Finding
from ..frontier import Frontier, Splitter
from ..writing import shortened

_BEAM = 6
_SLAB_SHARES = (1 / 16, 1 / 8, 1 / 4, 3 / 8, 7 / 16)


class PieceTooWide(Exception):
    """A solution moves too much over this piece of the parameters' ranges."""


@dataclass
class Root:
    lower: Floats  # the box that holds it
    upper: Floats
    evidence: Any
    unique: Boxes = (np.empty(0), np.empty(0))
    level: int = 0


class Pruner:
    """One step for each box: exclude it, shrink it, or say along which axis to cut it."""

    def __init__(self, equations: Equations, splitter: Splitter, shaves: bool = False) -> None:
        self.equations, self.splitter, self.shaves = equations, splitter, shaves

    def probe(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[np.ndarray, ...]:
        """For each box: a rule or 0; an axis or −1; the kept box; whether f is injective; and how far off a zero is."""
        count = len(lower)
        rules = exclusion.NATURAL * self.equations.has_no_zero(arithmetic, level, lower, upper)[0]
        axes, regular, distances = np.zeros(count, int), np.zeros(count, bool), np.zeros(count)
        kept_lower, kept_upper = lower.copy(), upper.copy()
        if len(left := np.flatnonzero(rules == 0)):
            low, high = lower[left], upper[left]
            linear = self.equations.linearise(arithmetic, level, low, high)
            least, most = newton(linear, low, high)
            empty: Flags = (least > most).any(1)
            room = (most - least) / 32 + 1e-9 * (high - low) + 2.0**-50 * np.abs(most)
            least, most = np.fmax(low, least - room), np.fmin(high, most + room)
            narrows = self._is_progress(low, high, least, most)
            rules[left] = np.where(empty, exclusion.NEWTON, exclusion.NARROW * narrows)
            kept_lower[left], kept_upper[left] = least, most
            regular[left] = ~empty & is_regular(linear)
            smear = linear.slopes.magnitude() * (high - low)[:, None]
            axes[left] = self.splitter.axes(low, high, self.scores(arithmetic, linear, smear, low, high))
            distances[left] = np.nan_to_num(np.abs(linear.values.middle()) / smear.sum(2)).max(1)
        if self.shaves and len(left := np.flatnonzero(rules == 0)):
            kept_lower[left], kept_upper[left] = kept = self._shave(arithmetic, lower[left], upper[left])
            rules[left] = exclusion.SHAVE * self._is_progress(lower[left], upper[left], *kept)
        return rules, axes, kept_lower, kept_upper, regular, distances

    def scores(self, arithmetic: Arithmetic, linear: Linear, smear: Floats, lower: Floats, upper: Floats) -> Floats:
        """Each equation votes, whatever its units, and most the one that is nearest to excluding the box."""
        # A slope's uncertainty counts for more than its size, which Newton's method can use.
        doubt = smear - 0.7 * np.abs(linear.slopes.middle()) * (upper - lower)[:, None]
        nearness = np.fmin(2 * np.abs(linear.values.middle()) / smear.sum(2), 1.0)
        weights = (0.1 + nearness) / (doubt.sum(2) + 1e-300)
        votes = np.where(np.isfinite(smear), doubt * weights[..., None], np.nan)
        unbounded: Flags = ~np.isfinite(votes).all((1, 2))
        return np.where((linear.valid | unbounded)[:, None], votes.sum(1), np.nan)

    def _is_progress(self, lower: Floats, upper: Floats, least: Floats, most: Floats) -> Flags:
        shares = np.where(self.splitter.can_cut(lower, upper), (most - least) / (upper - lower), 1.0)
        return (shares.prod(1) < 0.5) & (shares.min(1) < 0.8)

    def _shave(self, arithmetic: Arithmetic, lower: Floats, upper: Floats) -> Boxes:
        """Constraint propagation that the checker can replay: drop the thickest slab on each face that has no zero."""
        kept = [lower.copy(), upper.copy()]
        for side, (near, far) in enumerate(((lower, upper), (upper, lower))):
            rows, axes = np.nonzero(self.splitter.can_cut(lower, upper))
            for share in _SLAB_SHARES:
                slab = [lower[rows], upper[rows]]
                cuts = shortened(near[rows, axes] + share * (far - near)[rows, axes], 12)
                slab[1 - side][np.arange(len(rows)), axes] = cuts
                (clear,) = self.equations.has_no_zero(arithmetic, 0, *slab)
                rows, axes = rows[clear], axes[clear]
                kept[side][rows, axes] = cuts[clear]
        return kept[0], np.maximum(*kept)


def _one_leaf(box: Boxes, rule: int) -> Frontier:
    frontier = Frontier(*box)
    frontier.advance(np.array([-rule]))
    return frontier


class RootSearch:
    """`establish` proves that a solution exists near a point, or returns None. `levels` gives each box its effort."""

    def __init__(
        self,
        pruner: Pruner,
        root: Boxes,
        effort: Effort,
        cost: float,
        establish: Callable[[Floats, Linear], Root | None],
        levels: Callable[[Floats, Floats], np.ndarray] = lambda lower, upper: np.zeros(len(lower), int),
    ) -> None:
        self.pruner, self.equations, self.effort, self.cost = pruner, pruner.equations, effort, cost
        self.establish, self.levels, self.size = establish, levels, pruner.equations.size
        self.box, self.piece = root, (root[0][self.size :], root[1][self.size :])
        self.frontier = Frontier(*root)
        self.roots: list[Root] = []
        self.tried: list[Floats] = []
        self.undecided: list[Boxes] = []
        self.hopeless, self.next_dive = False, 128
        self.domain: Domain | None = None  # where the equations are smooth, if that is cheap to tell

    def known(self) -> Boxes:
        ends = np.array([root.unique for root in self.roots]).reshape(-1, 2, self.size)
        return ends[:, 0], ends[:, 1]

    def keep_roots(self, claim: Claim, write: Callable[[dict[str, Any], list[RootSearch]], Finding]) -> None:
        """Lets the roots outlive a time-out. `write` makes a finding of the ranges' partition and its searches."""
        if np.array_equal(self.piece, Region.of(claim.model.ranges).outer(self.effort.exact)):
            uncut = _one_leaf(self.piece, 1).json()
            self.effort.fallbacks.append(Fallback(claim, self.roots, lambda n: write(uncut, [self._cut_short(n)])))

    def _cut_short(self, count: int) -> RootSearch:
        """With the whole box undecided: checking the parts already excluded would take about as long again."""
        search = copy(self)
        search.roots, search.frontier = self.roots[:count], _one_leaf(self.box, exclusion.UNDECIDED)
        search.undecided = [(self.box[0][None], self.box[1][None])]
        return search

    def run(self, patience: int = 600, pause: Callable[[], bool] = lambda: False) -> None:
        """Once some box is beyond help, the search ends when more than `patience` are open. With a `domain`, those on
        its edge are given up first."""
        frontier = self.frontier
        self.effort.progress("searching", frontier.done)
        while len(frontier) and not pause():
            if len(self.piece[0]) and (self.hopeless or self._follows_a_curve()):
                raise PieceTooWide
            distances = self._advance(frontier, self._lost(patience))
            self.effort.progress("searching", frontier.done)
            if len(frontier) >= self.next_dive and not self.hopeless:
                # Follow a few boxes down: a curve of zeros or of poles shows there long before the rest ends.
                self.next_dive, dive = 4 * len(frontier), Frontier(frontier.lower, frontier.upper)
                while len(dive) and not self.hopeless:
                    dive.keep(np.argsort(distances, kind="stable")[:_BEAM])
                    distances = self._advance(dive)

    def _lost(self, patience: int) -> Flags:
        """The open boxes to give up."""
        frontier = self.frontier
        is_crowded = self.hopeless and len(frontier) > patience
        if not (self.domain and self.domain.conditions):
            return np.full(len(frontier), is_crowded)
        boxes = self.effort.context().arithmetic.boxes(frontier.lower, frontier.upper)
        if not is_crowded:
            return (self.domain.values.on(boxes).negative() & ~self.domain.either_sign).any(1)  # undefined throughout
        on_edge = ~self.domain.holds(boxes)
        return on_edge | (np.count_nonzero(~on_edge) > patience)

    def _follows_a_curve(self) -> bool:
        """Whether many boxes are cut finely in a parameter, as happens along a solution that could not be isolated."""
        widths = (self.frontier.upper - self.frontier.lower)[:, self.size :]
        return int((32 * widths < self.piece[1] - self.piece[0]).any(1).sum()) > 32

    def _advance(self, frontier: Frontier, lost: Flags | bool = False) -> Floats:
        lower, upper = frontier.lower, frontier.upper
        rules, axes, distances = np.zeros(len(lower), int), np.zeros(len(lower), int), np.zeros(len(lower))
        kept = lower.copy(), upper.copy()
        levels = np.where(lost | lies_in(lower, upper, self.known()), -1, self.levels(lower, upper))
        for level in sorted(set(levels.tolist()) - {-1}):
            chosen = np.flatnonzero(levels == level)
            context = self.effort.context(self.cost * len(chosen) * 2**level)
            rules[chosen], axes[chosen], kept[0][chosen], kept[1][chosen], regular, distances[chosen] = context.map(
                self.pruner.probe, level, lower[chosen], upper[chosen]
            )
            for index in chosen[regular]:
                self._look_for_root(level, lower[index], upper[index], midpoints(kept[0][index], kept[1][index]))
        stuck = lost | ((rules == 0) & (axes < 0))
        codes = np.where(stuck, exclusion.UNDECIDED, rules + exclusion.LEVEL * levels * (rules > 0))
        codes[lies_in(lower, upper, self.known())] = exclusion.KNOWN
        if (stuck := codes == exclusion.UNDECIDED).any():
            self.hopeless = True
            if frontier is self.frontier:
                self.undecided.append((lower[stuck], upper[stuck]))
        return distances[frontier.advance(np.where(codes > 0, -codes, axes), exclusion.shrinks(codes), kept)]

    def _look_for_root(self, level: int, lower: Floats, upper: Floats, guess: Floats) -> None:
        size = self.size
        reach = (upper - lower)[:size] + 1e-13 * np.abs(guess[:size])
        if any((np.abs(point - guess[:size]) <= reach).all() for point in self.tried):
            return
        point = np.concatenate([guess[:size], midpoints(*self.piece)])
        for _ in range(12):
            linear = self.equations.linearise(
                self.effort.context(self.cost).arithmetic, level, point[None], point[None]
            )
            step = rough_inverse(linear.slopes[:, :, :size].middle())[0] @ linear.values.middle()[0]
            point[:size] -= step
            if not linear.valid[0] or not (np.abs(point - guess)[:size] <= 4 * reach).all():
                return
            if (np.abs(step) <= 1e-10 * reach + 1e-15 * np.abs(point[:size])).all():
                break
        self.tried.append(point[:size])
        if lies_in(point[None], point[None], self.known())[0] or not (root := self.establish(point[:size], linear)):
            return
        reach = np.maximum(upper[:size] - root.lower, root.upper - lower[:size])
        if not self.adopt([root], level, reach[None]) and len(self.piece[0]):
            raise PieceTooWide

    def adopt(self, roots: list[Root], level: int, reaches: Floats) -> bool:
        """Keeps each root that is new, with a large box in which it is unique. False if one has no such box."""
        every = np.array([(root.lower, root.upper) for root in (*self.roots, *roots)])
        lower, upper = every[len(self.roots) :, 0], every[len(self.roots) :, 1]
        overlaps = (
            ((every[:k, 0] <= every[k, 1]) & (every[k, 0] <= every[:k, 1])).all(1).any()
            for k in range(len(self.roots), len(every))
        )
        left = np.flatnonzero(~np.fromiter(overlaps, bool))
        for factors in ([4.0, 2.0, 1.01], 4.0 ** -np.arange(1, 4), 16.0 ** -np.arange(2, 14)):
            if not len(left):
                break
            centres = midpoints(lower[left], upper[left])
            radii = np.maximum(np.multiply.outer(factors, reaches[left]), (upper - lower)[left] + 1e-300)
            low, high = centres - radii, centres + radii
            hosts = with_parameters((low.reshape(-1, self.size), high.reshape(-1, self.size)), self.piece)
            context = self.effort.context(self.cost * len(hosts[0]))
            injective = context.map(self.equations.is_injective, level, *hosts)[0].reshape(len(factors), len(left))
            for column, row in enumerate(injective.argmax(0).tolist()):
                if injective[row, column]:
                    root = roots[left[column]]
                    root.unique, root.level = (low[row, column], high[row, column]), level
                    self.roots.append(root)
            left = left[~injective.any(0)]
        return not len(left)

    def clusters(self) -> Boxes:
        """The undecided boxes, merged where they lie close."""
        merged = np.empty((2, 0, self.size))
        gap = 1e-7 * np.minimum((self.box[1] - self.box[0])[: self.size], 1.0)
        for lower, upper in (box for boxes in self.undecided for box in zip(*boxes, strict=True)):
            lower, upper = lower[: self.size], upper[: self.size]
            reach = 2 * (upper - lower) + gap
            while (near := ((merged[0] <= upper + reach) & (lower - reach <= merged[1])).all(1)).any():
                lower, upper = np.minimum(lower, merged[0, near].min(0)), np.maximum(upper, merged[1, near].max(0))
                merged = merged[:, ~near]
            merged = np.concatenate([merged, [[lower], [upper]]], 1)
        order = np.lexsort(merged[0].T[::-1])
        return merged[0, order], merged[1, order]
