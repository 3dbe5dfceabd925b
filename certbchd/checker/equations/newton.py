"""Interval Newton tests for n equations f(x, p) = 0 in n unknowns x, for every p in a box.

Let f be C¹ on a box X with centre c, let J enclose its derivative there, and let C be any real matrix.
Exclusion: a zero in X satisfies 0 ∈ C·f(c) + C·J·(X − c), which row i confines in x_i.
Combination: if f is C² and w is any real row, a zero c + d in X satisfies 0 ∈ w·f(c) + w·f′(c)·d + Σ w·H_jk·d_j·d_k,
summed over j ≤ k, where H encloses f″ on X, halved for j = k.
Existence (Krawczyk): if c − C·f(c) + (I − C·J)·(X − c) lies in the interior of X, it holds a zero.
Uniqueness: if |I − C·J|·w < w for some w > 0, every matrix in J is regular and X holds at most one zero.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.algebra.calculus import derive, flatten, jacobian
from ...core.algebra.expression import ONE, ZERO, Expr
from ...core.algebra.tape import Tape
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.arithmetic.matrices import absolute, rough_inverse, transpose
from ...core.flow.transport import midpoints
from ...core.problem.domain import Domain
from ...core.problem.model import Field
from ...core.problem.parser import smooth


class Linear(NamedTuple):
    """Of a batch of boxes. Nothing is known of a box that is not `valid`."""

    valid: Flags
    centres: Floats
    offsets: Intervals  # X − c
    values: Intervals  # f(c)
    slopes: Intervals  # (batch, unknowns, unknowns + parameters)


class Equations(ABC):
    """`level` asks for more effort where evaluation is itself a computation."""

    size: int

    @abstractmethod
    def linearise(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Linear: ...

    def has_no_zero(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        """By the natural enclosure, if there is one."""
        return (np.zeros(len(lower), bool),)

    def confine(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return newton(self.linearise(arithmetic, level, lower, upper), lower, upper)

    def combination_has_no_zero(
        self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats, weights: Floats
    ) -> tuple[Flags]:
        """Σ weights_i·f_i, by the second-order form, if there is one."""
        return (np.zeros(len(lower), bool),)

    def is_injective(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        return (is_regular(self.linearise(arithmetic, level, lower, upper)),)

    def krawczyk(
        self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats
    ) -> tuple[Flags, Floats, Floats]:
        """Whether each box holds a zero, and a smaller box that holds all its zeros."""
        linear, size = self.linearise(arithmetic, level, lower, upper), self.size
        inverse = rough_inverse(linear.slopes[:, :, :size].middle())
        contraction = np.eye(size, lower.shape[1]) - inverse @ linear.slopes
        image = contraction.times_vector(linear.offsets) - (inverse @ linear.values[..., None])[..., 0]
        least, most = (image + linear.centres[:, :size]).bounds()
        return linear.valid & ((lower[:, :size] < least) & (most < upper[:, :size])).all(1), least, most


class FieldEquations(Equations):
    def __init__(self, field: Field, names: Sequence[str]) -> None:
        self.field, self.names, self.size = field, names, len(field.components)
        self.values = Tape(names, field.components)
        self.defined, self.smooth = Domain(names, field.conditions), Domain(names, smooth(field.conditions))

    @cached_property
    def slopes(self) -> Tape:
        return Tape(self.names, flatten(jacobian(self.field.components, self.names)))

    def has_no_zero(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[Flags]:
        boxes = arithmetic.boxes(lower, upper)
        return (arithmetic.evaluate(self.values, boxes).nonzero().any(1) & self.defined.holds(boxes),)

    def linearise(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> Linear:
        boxes, centres = arithmetic.boxes(lower, upper), midpoints(lower, upper)
        slopes = arithmetic.evaluate(self.slopes, boxes).reshape(len(boxes), self.size, len(self.names))
        values = arithmetic.evaluate(self.values, arithmetic.points(centres))
        return Linear(self.smooth.holds(boxes), centres, boxes - centres, values, slopes)

    @cached_property
    def curvatures(self) -> dict[tuple[int, int], list[Expr]]:
        """Each H_jk that is not 0."""
        limits.at_most(self.size * len(self.names) ** 2, limits.OPERATIONS, "the number of second derivatives")
        found = {}
        for j, column in enumerate(zip(*jacobian(self.field.components, self.names), strict=True)):
            for k in range(j, len(self.names)):
                H_jk = [entry / (2 if j == k else 1) for entry in derive(column, {self.names[k]: ONE})]
                if any(entry is not ZERO for entry in H_jk):
                    found[j, k] = H_jk
        return found

    @cached_property
    def curvature_tape(self) -> Tape:
        return Tape(self.names, flatten(transpose(list(self.curvatures.values()))))

    def combination_has_no_zero(
        self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats, weights: Floats
    ) -> tuple[Flags]:
        boxes, c, (count, width) = arithmetic.boxes(lower, upper), midpoints(lower, upper), lower.shape
        d, w, centres = boxes - c, weights[:, None], arithmetic.points(c)
        f_at_c = arithmetic.evaluate(self.values, centres)
        J_at_c = arithmetic.evaluate(self.slopes, centres).reshape(count, self.size, width)
        combination = (w @ f_at_c[..., None])[..., 0] + (w @ J_at_c).times_vector(d)
        if self.curvatures:
            j, k = np.transpose(list(self.curvatures))
            H = arithmetic.evaluate(self.curvature_tape, boxes).reshape(count, self.size, len(j))
            least, most = (d[:, j] * d[:, k]).bounds()
            products = arithmetic.boxes(np.where(j == k, 0.0, least), most)  # squares are not negative
            combination = combination + (w @ H).times_vector(products)
        return (self.smooth.holds(boxes) & combination[:, 0].nonzero(),)


equations_for = lru_cache(maxsize=2)(FieldEquations)  # the search and the check compile a field once


def _preconditioner(linear: Linear, radii: Floats) -> Floats:
    """A least-squares inverse that leans on the rows whose enclosures are narrow. It tends to J⁻¹ on small boxes."""
    size = linear.values.shape[1]
    least, most = (end * radii[:, None] for end in linear.slopes.bounds())
    for end in (least, most):
        end[~np.isfinite(end)] = 0.0
    scaled, noise = (least + most) / 2, (most - least).sum(2) / 2
    norms = np.abs(scaled).max(2) + noise + 1e-300
    scaled, noise = scaled / norms[..., None], noise / norms
    gram = scaled @ scaled.swapaxes(1, 2) + (noise**2 + 1e-14)[..., None] * np.eye(size)
    rows = scaled[:, :, :size].swapaxes(1, 2) @ rough_inverse(gram)
    return rows / (np.abs(rows).max(2, keepdims=True) + 1e-300) / norms[:, None]


def newton(linear: Linear, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Boxes that hold all zeros of the given ones. Some lower end exceeds its upper end if there is none."""
    size = linear.values.shape[1]
    inverse = _preconditioner(linear, upper / 2 - lower / 2)
    matrix, own = inverse @ linear.slopes, np.arange(size)
    others = matrix * (1 - np.eye(size, lower.shape[1]))
    rest = others.times_vector(linear.offsets) + (inverse @ linear.values[..., None])[..., 0]
    diagonal = matrix[:, own, own]
    least, most = (linear.centres[:, :size] - rest / diagonal).bounds()
    empty = (rest + diagonal * linear.offsets[:, :size]).nonzero()
    empty |= (linear.values + linear.slopes.times_vector(linear.offsets)).nonzero()
    lower, upper, valid = lower.copy(), upper.copy(), linear.valid[:, None]
    # fmax and fmin pass over NaN, so an undefined quotient confines nothing.
    lower[:, :size] = np.where(valid, np.where(empty, np.inf, np.fmax(lower[:, :size], least)), lower[:, :size])
    upper[:, :size] = np.where(valid, np.fmin(upper[:, :size], most), upper[:, :size])
    return lower, upper


def is_regular(linear: Linear) -> Flags:
    size = linear.values.shape[1]
    slopes, identity = linear.slopes[:, :, :size], np.eye(size)
    residual = absolute(identity - rough_inverse(slopes.middle()) @ slopes)
    radii = np.nan_to_num(linear.offsets[:, :size].magnitude()) + 1e-300
    weights = (rough_inverse(identity - residual.middle()) @ radii[..., None])[..., 0]
    return linear.valid & (residual.times_vector(weights).magnitude() < weights).all(1)  # and so weights > 0
