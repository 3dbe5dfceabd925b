"""A closed box with exact ends, cut down by inequalities."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from .. import limits
from ..algebra.calculus import flatten, jacobian
from ..algebra.expression import ZERO, Expr, linear, variable
from ..arithmetic import Arithmetic, Floats
from ..arithmetic.matrices import is_semidefinite
from .domain import float_bounds
from .parser import Comparison
from .reading import Span


@dataclass(frozen=True)
class Region:
    names: tuple[str, ...]
    spans: tuple[Span, ...]
    where: tuple[Comparison, ...] = ()

    @staticmethod
    def of(spans: Iterable[tuple[str, Span]], where: tuple[Comparison, ...] = ()) -> Region:
        by_name = dict(spans)
        return Region(tuple(by_name), tuple(by_name.values()), where)

    def end(self, index: int, upper: bool) -> Expr:
        return self.spans[index][upper].expr

    def _end_bounds(self, arithmetic: Arithmetic, upper: bool) -> tuple[Floats, Floats]:
        return float_bounds(arithmetic, [span[upper].expr for span in self.spans])

    def outer(self, arithmetic: Arithmetic) -> tuple[Floats, Floats]:
        """A box of floats that contains the box."""
        return self._end_bounds(arithmetic, False)[0], self._end_bounds(arithmetic, True)[1]

    def inner(self, arithmetic: Arithmetic) -> tuple[Floats, Floats]:
        """A box of floats, perhaps empty, inside the box."""
        return self._end_bounds(arithmetic, False)[1], self._end_bounds(arithmetic, True)[0]

    def faces(self, count: int) -> list[Comparison]:
        """The box in its first `count` variables, as inequalities: lower, upper, lower, ..."""
        faces = []
        for name, (low, high) in zip(self.names[:count], self.spans, strict=False):
            faces.append(Comparison(variable(name) - low.expr, text=f"{name} >= {low.text}"))
            faces.append(Comparison(high.expr - variable(name), text=f"{name} <= {high.text}"))
        return faces

    def is_convex(self, states: tuple[str, ...]) -> bool:
        """True if each inequality is defined everywhere, and is shown to be concave in the states."""
        return all(
            not any(condition.expr.variables for condition in part.conditions) and _is_concave(part.expr, states)
            for part in self.where
        )

    def __str__(self) -> str:
        box = ", ".join(f"{name} in [{a.text}, {b.text}]" for name, (a, b) in zip(self.names, self.spans, strict=True))
        return box + (" where " + " and ".join(comparison.text for comparison in self.where) if self.where else "")


def _is_concave(expr: Expr, states: tuple[str, ...]) -> bool:
    """True for affine and concave quadratic functions, and for sums and minima of concave ones."""
    limits.checkpoint()
    if not expr.has_branches:
        hessian = jacobian(jacobian([-expr], states)[0], states)
        return all(entry is ZERO for entry in flatten(hessian)) or is_semidefinite(hessian, strict=False)
    terms = list(zip(expr.data[1:], expr.args, strict=True)) if expr.op == "sum" else [(1, expr)]
    for weight, term in terms:
        if term.op == "if":
            guard, then, otherwise = term.args
            is_minimum = guard is (otherwise - then if weight > 0 else then - otherwise)
            if not (is_minimum and _is_concave(then * weight, states) and _is_concave(otherwise * weight, states)):
                return False
        elif term.has_branches:
            return False
    return _is_concave(linear((weight, term) for weight, term in terms if not term.has_branches), states)
