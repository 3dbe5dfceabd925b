"""A validated step that verifies an approximate solution, at a cost that hardly depends on stiffness.

Let time s run from −1 to 1 over the step, so that z′ = g(z), with the parameters as states that rest. Take any
polynomials: a curve p(s), and a regular matrix T(s), the frame. Put y = (z − p, 1), and give T a last row and column
of the identity.

Theorem. Let g be smooth on the tube |z − p(s)| ≤ margin, and let A(s) hold the matrix [[Dg(z), g(p) − p′], [0, 0]] for
every z in the tube at the time s. By the mean value theorem, y′ ∈ A·y for a solution in the tube, and the same holds
for (∂z/∂z(−1), 0). So e = T⁻¹·y satisfies e′ ∈ B·e, where B holds T⁻¹·(A·T − T′) for all s. If all solutions of that
linear inclusion that start in a box keep |z − p| < margin, then no solution of z′ = g(z) from the box can first leave
the tube. So each exists for the whole step, and the inclusion encloses it and its derivative.

A fast decay in B only helps. The enclosures are tight if p is accurate and B is nearly constant. For an affine field
that holds with p constant and T = I, and the step is one matrix exponential.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import limits
from ..algebra.calculus import derive, jacobian
from ..algebra.expression import ONE, ZERO, variable
from ..algebra.tape import Ode, Tape
from ..arithmetic import Arithmetic, Flags, Floats, Intervals, concatenate
from ..errors import require
from . import chebyshev
from .exponential import propagate
from .frames import Frame, Identity
from .steps import CLOCK, Dynamics

_MOST_TERMS = 32  # which keeps the nodes fewer than 100
_ATTEMPTS = 4
_ENTRIES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Curves:
    """Chebyshev coefficients, for a batch of steps."""

    offsets: Floats  # of p minus the step's centre: (terms, batch, variables that move)
    frames: Floats | None = None  # of T: (terms, batch, variables, variables); None for the identity

    def shaped(self, steps: int, moving: int, width: int) -> Curves:
        """From flat arrays, as a certificate has them."""
        frames = None if self.frames is None else _terms(self.frames, steps, width, width)
        return Curves(_terms(self.offsets, steps, moving), frames)

    def __getitem__(self, steps: slice | np.ndarray) -> Curves:
        return Curves(self.offsets[:, steps], None if self.frames is None else self.frames[:, steps])

    def polynomials(self, arithmetic: Arithmetic, width: int) -> tuple[Intervals, Identity]:
        """p minus the centre for all `width` variables, and T with its last row and column."""
        offsets = arithmetic.points(np.pad(self.offsets, ((0, 0), (0, 0), (0, width - self.offsets.shape[2]))))
        if self.frames is None:
            return offsets, Identity()
        frames = np.pad(self.frames, ((0, 0), (0, 0), (0, 1), (0, 1)))
        frames[0, :, -1, -1] = 1
        return offsets, Frame(arithmetic.points(frames))


def _terms(numbers: Floats, *shape: int) -> Floats:
    terms, rest = divmod(numbers.size, math.prod(shape))
    require(0 < terms <= _MOST_TERMS and not rest, f"a curve or a frame does not have 1 to {_MOST_TERMS} whole terms")
    return numbers.reshape(terms, *shape)


@dataclass
class StiffSteps:
    """Of a batch, for all variables. Nothing is known of a step that is not `valid`."""

    valid: Flags
    change: Intervals  # of the centre
    tube: Intervals  # the solutions from the box, during the step
    derivative: Intervals  # on the box
    strayed: Intervals  # z − p, during the step
    rates: Intervals  # B
    centres: Intervals
    curves: Curves

    def rows(self, chosen: np.ndarray) -> StiffSteps:
        return StiffSteps(**{name: part[chosen] for name, part in vars(self).items()})

    def near_curve(self, shares: Intervals) -> Intervals:
        """The solutions from the boxes, at these shares of the steps. It takes no exponential, unlike `during`."""
        offsets = Curves(self.curves.offsets).polynomials(shares.arithmetic, self.centres.shape[1])[0]
        return chebyshev.at_times(offsets, shares * 2.0 - 1.0) + self.strayed + self.centres

    def speeds_near_curve(self, shares: Intervals) -> Intervals:
        """z′ = p′ + y′ for those solutions, where there is no frame, so that y′ ∈ B·y."""
        assert self.curves.frames is None
        offsets = self.curves.polynomials(shares.arithmetic, self.centres.shape[1])[0]
        along = chebyshev.at_times(chebyshev.derivative(offsets), shares * 2.0 - 1.0)
        return along + (self.rates @ _column(self.strayed, 1.0))[:, :-1, 0]

    def at(self, starts: Intervals, shares: Intervals) -> tuple[Intervals, Intervals]:
        """After these shares of the steps: the solutions from `starts`, which lie in the boxes, and the derivative."""
        width, times = starts.shape[1], shares * 2.0 - 1.0
        offsets, frame = self.curves.polynomials(starts.arithmetic, width)
        y = _column(starts - self.centres - chebyshev.at_ends(offsets)[0], 1.0)
        carried = propagate(self.rates * (shares * 2.0)[:, None, None], y)[0]
        identity = starts.arithmetic.points(np.tile(np.eye(width + 1, width), (len(y), 1, 1)))
        y = frame.out_of(carried @ frame.into(concatenate([y, identity], 2)), times)[:, :width]
        return chebyshev.at_times(offsets, times) + y[:, :, 0] + self.centres, y[:, :, 1:]

    def during(self, starts: Intervals, vectors: Intervals, first: Floats, last: Floats) -> tuple[Intervals, Intervals]:
        """At all shares from `first` to `last`: the solutions from `starts`, and the derivative times `vectors`."""
        arithmetic, width = starts.arithmetic, starts.shape[1]
        offsets, frame = self.curves.polynomials(arithmetic, width)
        y = _column(starts - self.centres - chebyshev.at_ends(offsets)[0], 1.0)
        e = frame.into(concatenate([y, _column(vectors, 0.0)], 2))
        e = propagate(self.rates * (2 * first[:, None, None]), e)[0] @ e
        e = propagate(self.rates * ((arithmetic.points(last) - first) * 2.0)[:, None, None], e)[1]
        times = arithmetic.boxes(first, last) * 2.0 - 1.0
        y = frame.out_of(e, times)[:, :width]
        return chebyshev.at_times(offsets, times) + y[:, :, 0] + self.centres, y[:, :, 1]


def _column(vectors: Intervals, last: float) -> Intervals:
    return concatenate([vectors, vectors.arithmetic.points(np.full((len(vectors), 1), last))], 1)[:, :, None]


class StiffDynamics:
    """The variables are the inputs of `dynamics.ode`: the states, a clock if it occurs, and the parameters."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.moving, self.parameters = dynamics.states + [CLOCK] * dynamics.is_timed, dynamics.parameters
        self.rates, self.domain = dynamics.rates + [ONE] * dynamics.is_timed, dynamics.domain
        self.names = self.moving + self.parameters
        slopes = {
            (i, j): slope
            for i, row in enumerate(jacobian(self.rates, self.names))
            for j, slope in enumerate(row)
            if slope is not ZERO
        }
        # A's entries are listed: the last column, then Dg where it is not always 0, and then one 0 for all the rest.
        self.entries = [*self.rates, *slopes.values(), ZERO]
        self.places = np.full((len(self.names) + 1,) * 2, len(self.entries) - 1)
        for index, place in enumerate([*((i, -1) for i in range(len(self.rates))), *slopes]):
            self.places[place] = index
        self.is_affine = not any(slope.variables for slope in slopes.values())
        self.tape = Tape(self.names, self.entries)
        self._chains: dict[int, Ode] = {}

    @cached_property
    def _bending(self) -> Tape:
        """The derivative of Dg's entries along a vector, in their places in the list."""
        along = {name: variable(f"along/{name}") for name in self.names}
        bends = derive(self.entries[len(self.rates) :], along)
        return Tape([*self.names, *(part.data for part in along.values())], [*[ZERO] * len(self.rates), *bends])

    def _chain(self, terms: int) -> Ode:
        """The integrals of the entries along a polynomial, which moves with its derivatives as further states."""
        if terms not in self._chains:
            derivatives = [f"derivative/{k}/{name}" for k in range(1, terms) for name in self.moving]
            integrals = [f"integral/{index}" for index in range(len(self.entries))]
            names = [*integrals, *self.moving, *derivatives, *self.parameters]
            self._chains[terms] = Ode(names, [*self.entries, *map(variable, derivatives)])
        return self._chains[terms]

    def _on_curve(self, centres: Intervals, offsets: Intervals, halves: Intervals) -> tuple[Intervals, Intervals]:
        """A's entries for z = p(s), as a polynomial and a slack."""
        arithmetic, size, (terms, batch, _) = centres.arithmetic, len(self.moving), offsets.shape
        nodes = terms + terms // 2
        points = chebyshev.at_nodes(offsets, nodes) + centres
        values = arithmetic.evaluate(self.tape, points.reshape(nodes * batch, -1)).reshape(nodes, batch, -1) * halves
        speeds = chebyshev.at_nodes(chebyshev.derivative(offsets[:, :, :size]), nodes)
        values = concatenate([values[:, :, :size] - speeds, values[:, :, size:]], 2)
        polynomial = arithmetic.points(chebyshev.fitted(values.middle(), nodes))

        # Term N + 1 of an entry's integral is the entry's N-th derivative over (N + 1)!. That of p′ is 0.
        spans = chebyshev.ranges(offsets[:, :, :size], terms)
        chain = [spans[0] + centres[:, :size], *(spans[k] for k in range(1, terms)), centres[:, size:]]
        starts = concatenate([arithmetic.points(np.zeros(values.shape[1:])), *chain], 1)
        last = arithmetic.taylor(self._chain(terms), starts.data, arithmetic.points(np.ones(batch)).data, nodes + 1)[2]
        reach = (nodes + 1) * 2.0 ** (1 - nodes)
        between = Intervals(arithmetic, last)[:, : len(self.entries)] * halves * arithmetic.boxes(-reach, reach)
        return polynomial, chebyshev.about_zero(values - chebyshev.at_nodes(polynomial, nodes)) + between

    def steps(self, centres: Intervals, boxes: Intervals, lengths: Intervals, curves: Curves) -> StiffSteps:
        """`centres` lie in `boxes`."""
        curves = curves.shaped(len(boxes), len(self.moving), len(self.names))
        matrices = 1 if curves.frames is None else 2 * len(curves.offsets) + len(curves.frames)
        entries = self.places.size * matrices + len(self.entries) * len(curves.offsets)
        limits.at_most(entries, limits.STIFF_STEP_ENTRIES, "the size of a stiff step")
        count = max(1, _ENTRIES_AT_ONCE // entries)
        batches = [slice(first, first + count) for first in range(0, len(boxes), count)]
        valid, *parts = zip(*(self._steps(centres[k], boxes[k], lengths[k], curves[k]) for k in batches), strict=True)
        change, tube, derivative, strayed, rates = map(concatenate, parts)
        return StiffSteps(np.concatenate(valid), change, tube, derivative, strayed, rates, centres, curves)

    def _steps(self, centres: Intervals, boxes: Intervals, lengths: Intervals, curves: Curves) -> tuple:
        arithmetic, (batch, width), halves = boxes.arithmetic, boxes.shape, lengths[:, None] * 0.5
        offsets, frame = curves.polynomials(arithmetic, width)
        polynomial, slack = self._on_curve(centres, offsets, halves)
        curve, ends = chebyshev.ranges(offsets)[0] + centres, chebyshev.at_ends(offsets)
        starts = frame.into(_column(boxes - centres - ends[0], 1.0))

        # A first guess. A wide margin costs little without a frame, as Dg varies far more along the curve, and nothing
        # for an affine field.
        lower, upper = curve.bounds()
        distance: Floats = frame.out_of(starts)[:, :width, 0].magnitude() + 1e-13 * np.maximum(-lower, upper)
        distance += 1e-4 * (upper - lower) * (curves.frames is None)
        distance += 1e100 * (self.is_affine and not self.domain.conditions)
        valid, margin = np.zeros(batch, bool), distance
        for _ in range(_ATTEMPTS):
            margin = np.where(valid[:, None], margin, np.maximum(margin, 2 * distance + 1e-100))
            aside = arithmetic.boxes(-margin, margin)
            bends = arithmetic.evaluate(self._bending, concatenate([curve + aside, aside], 1)) * halves
            rates = frame.rates(polynomial, slack + bends, self.places)
            carried, sweep = propagate(rates * 2.0, starts)
            strayed = frame.out_of(sweep)[:, :width, 0]
            distance = strayed.magnitude()
            valid = (distance < margin).all(1) & self.domain.holds(curve + aside)
            if (valid | np.isinf(distance).any(1)).all():
                break
        transition = frame.transition(carried)[:, :width]
        change = (transition @ _column(-ends[0], 1.0))[:, :, 0] + ends[1]
        return valid, change, curve + strayed, transition[:, :, :width], strayed, rates
