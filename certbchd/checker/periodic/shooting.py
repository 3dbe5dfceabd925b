"""Periodic solutions by multiple shooting.

With one node x_j for each part φ_j of a course, a periodic solution is a zero of G_j = φ_j(x_j) − x_{j+1}. Write
x_j = node_j + drift_j·δ + e_j, where δ is the parameters' offset from their centre. Krawczyk's test on |e| ≤ radii
gives exactly one such zero for each δ. The gaps G(e = 0) are bounded by the mean value theorem in δ, or, if there are
bends, to the second order as in bends.py.

Means are further states that start from 0 in each part; a period lasts 1, so their sum is the mean times the periods.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ...core import limits
from ...core.arithmetic import Arithmetic, Floats, Intervals, concatenate
from ...core.errors import Rejected
from ...core.flow.instants import Automaton
from ...core.flow.plans import Plan
from ...core.flow.stiff import Curves
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ...core.problem.parser import Formula
from .bends import expand, products
from .course import Course
from .cyclic import enclose_zero
from .extremes import Family, enclose_greatest

Formulas = Sequence[Sequence[Formula]]  # each with one for each phase


@dataclass(frozen=True)
class Aim:
    """The evidence for a periodic solution on one piece of the ranges."""

    lower: Floats
    upper: Floats
    plan: Plan
    nodes: Floats
    drifts: Floats
    radii: Floats
    anchors: Sequence[int] | None = None
    curves: Mapping[int, Curves] = field(default_factory=dict)
    bends: Floats | None = None

    @property
    def centre(self) -> Floats:
        return midpoints(self.lower, self.upper)

    def offsets(self, arithmetic: Arithmetic) -> Intervals:
        """δ."""
        return arithmetic.boxes(self.lower, self.upper) - self.centre

    def nodes_at(self, offsets: Intervals) -> Intervals:
        """node + drift·δ."""
        nodes = offsets.arithmetic.points(self.nodes)
        return nodes + offsets.arithmetic.points(self.drifts).times_vector(offsets) if len(offsets) else nodes

    def places(self, arithmetic: Arithmetic, radii: Floats) -> Intervals:
        """For each node, the states with |e| ≤ radii, and the parameters."""
        lower, upper = (np.tile(own, (len(self.nodes), 1)) for own in (self.lower, self.upper))
        states = self.nodes_at(self.offsets(arithmetic)) + arithmetic.boxes(-radii, radii)
        return concatenate([states, arithmetic.boxes(lower, upper)], 1)

    def course(self, automaton: Automaton, arithmetic: Arithmetic) -> Course:
        centres = arithmetic.points(np.hstack([self.nodes, np.tile(self.centre, (len(self.nodes), 1))]))
        return Course(automaton, self.plan, centres, self.places(arithmetic, self.radii), self.curves)


@dataclass
class Shot:
    """What holds of the solution, for every value of a piece. The first axis of each array is (lower, upper)."""

    errors: Floats  # e, for each node
    returns: Floats  # the state as each period begins
    blocks: Floats  # each part's derivative by the states
    monodromy: Floats
    tube: Floats  # the solution at all times
    switchings: Floats
    # The means, highest and lowest values each lie in levels + slopes·δ, and so in `figures`.
    levels: Floats
    slopes: Floats
    figures: Floats
    slack: Floats  # by how much another arithmetic, cutting elsewhere, may find each to differ
    may_rest: bool  # no part is shown to move the solution

    @property
    def start(self) -> Floats:
        return self.returns[:, 0]


@dataclass
class Miss:
    """`errors` is Krawczyk's image, if it came to that."""

    reason: str
    errors: Floats | None = None


class Shooting:
    def __init__(self, model: Model, means: Formulas = (), highest: Formulas = (), lowest: Formulas = ()) -> None:
        self.automaton, self.size = Automaton(model, means, (*highest, *lowest)), len(model.states)
        self.signs = [1.0] * len(highest) + [-1.0] * len(lowest)

    def shoot_each(self, arithmetic: Arithmetic, with_extremes: bool, aims: np.ndarray) -> tuple[np.ndarray]:
        return (np.fromiter((self.shoot(arithmetic, aim, with_extremes) for aim in aims), object, len(aims)),)

    def shoot(self, arithmetic: Arithmetic, aim: Aim, with_extremes: bool = True) -> Shot | Miss:
        """Extremes are costly, so they can be left out of the figures."""
        entries = len(aim.nodes) * (self.size + len(self.automaton.integrands)) * (self.size + len(aim.lower))
        limits.at_most(entries, limits.SHOOTING_ENTRIES, "the number of entries in the parts' derivatives")
        try:
            course = aim.course(self.automaton, arithmetic)
        except Rejected as error:
            return Miss(f"Krawczyk's test does not apply, as {error}")
        size, offsets = self.size, aim.offsets(arithmetic)
        following = np.arange(1 - len(aim.nodes), 1)
        by_state, by_parameter = course.derivatives[:, :, :size], course.derivatives[:, :, size:]
        blocks = by_state[:, :size]

        gaps = course.changes[:, :size] + (arithmetic.points(aim.nodes) - aim.nodes[following])
        along = by_state @ aim.drifts + by_parameter if len(offsets) else by_parameter
        if aim.bends is not None:
            along, W = expand(course, aim.places(arithmetic, 0 * aim.radii), aim.drifts, along)
            bent, pi = W + by_state @ aim.bends, products(offsets)
            gaps = gaps + (bent[:, :size] - aim.bends[following]).times_vector(pi)
        if len(offsets):
            gaps = gaps + (along[:, :size] - aim.drifts[following]).times_vector(offsets)
        exists, errors, monodromy = enclose_zero(blocks, gaps, aim.radii, aim.anchors)
        gains = course.changes[:, size:]
        if self.automaton.integrands:
            gains = gains + by_state[:, size:].times_vector(errors)
        if aim.bends is not None:  # what has been enclosed is ε
            errors = errors + arithmetic.points(aim.bends).times_vector(pi)
            exists = exists and bool((errors.magnitude() < aim.radii).all())
            if self.automaton.integrands:
                gains = concatenate([gains, _total(bent[:, size:]).times_vector(pi)[None]])
        if not exists:
            return Miss("Krawczyk's test does not establish a periodic solution", errors.magnitude())

        levels, slopes, slack = self._figures(aim, course, errors, gains, along, self.signs * with_extremes)
        figures = levels + slopes.times_vector(offsets) if len(offsets) and len(levels) else levels
        returns = (aim.nodes_at(offsets) + errors)[course.returns]
        least, most = course.tubes.bounds()
        switchings = concatenate([arithmetic.points(np.empty(0)), *course.switchings])
        return Shot(
            errors=_ends(errors),
            returns=_ends(returns),
            blocks=_ends(blocks),
            monodromy=_ends(monodromy),
            tube=np.array([least.min(0), most.max(0)]),
            switchings=_ends(switchings),
            levels=_ends(levels),
            slopes=_ends(slopes),
            figures=_ends(figures),
            slack=slack,
            may_rest=bool((course.changes[:, :size].magnitude() <= 1e-2 * aim.radii.max(0)).all()),
        )

    def _figures(
        self, aim: Aim, course: Course, errors: Intervals, gains: Intervals, along: Intervals, signs: list[float]
    ) -> tuple[Intervals, Intervals, Floats]:
        """Their levels, slopes and slack."""
        arithmetic, size = course.arithmetic, self.size
        levels, slopes = [arithmetic.points(np.empty(0))], [arithmetic.points(np.empty((0, len(aim.lower))))]
        if self.automaton.integrands:
            levels.append(_total(gains) / float(len(course.returns)))
            slopes.append(_total(along[:, size:]) / float(len(course.returns)))
        family = Family(errors + aim.nodes, aim.drifts, aim.centre, aim.offsets(arithmetic))
        slack = [0.0] * len(self.automaton.integrands)
        for index, sign in enumerate(signs):
            level, slope, accuracy = enclose_greatest(course, family, index, sign)
            slack.append(accuracy)
            levels.append(level[None] * sign)
            slopes.append(arithmetic.points(sign * slope[None]))
        return concatenate(levels), concatenate(slopes), np.array(slack)


def _ends(values: Intervals) -> Floats:
    return np.array(values.bounds())


def _total(terms: Intervals) -> Intervals:
    """Over the first axis."""
    if not terms.data.size:
        return terms[0]
    return (np.ones((1, len(terms))) @ terms.reshape(len(terms), -1)).reshape(*terms.shape[1:])


compiled_shooting = lru_cache(maxsize=4)(Shooting)  # the search and the check compile a model once


def shooting_for(claim: Claim) -> Shooting:
    groups = (claim.means, claim.highest, claim.lowest)
    return compiled_shooting(claim.model, *(tuple(formulas for _, formulas in group) for group in groups))
