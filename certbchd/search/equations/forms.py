"""Whether a field is better searched as it was typed, or multiplied out and nested in Horner's form."""

import math
from collections.abc import Sequence

import numpy as np

from ...checker.equations.newton import FieldEquations, equations_for
from ...checker.fields import field_of
from ...core.algebra.expression import Expr, topological
from ...core.arithmetic import Intervals
from ...core.errors import LimitError
from ...core.problem.claims import Claim

_MOST_TERMS = 10_000


def term_counts(exprs: Sequence[Expr]) -> dict[Expr, int]:
    """For each subexpression, a bound on its number of terms when multiplied out, up to a million."""
    terms: dict[Expr, int] = {}
    for node in topological(exprs):
        inner, count = [terms[arg] for arg in node.args], 1
        if node.op == "sum":
            count = sum(inner) + bool(node.data[0])
        elif node.op == "product":
            count = math.prod(inner)
        elif node.op == "power":
            count = math.comb(inner[0] + node.data - 1, node.data)
        terms[node] = min(count, 10**6)
    return terms


def is_quadratic(equations: FieldEquations) -> bool:
    """And small enough that a second-order step is cheap."""
    degrees: dict[Expr, int] = {}
    for node in topological(equations.field.components):
        inner = [degrees[arg] for arg in node.args]
        known = {"variable": 1, "sum": max(inner, default=0), "product": sum(inner)}
        degrees[node] = inner[0] * node.data if node.op == "power" else known.get(node.op, 3 if node.variables else 0)
        if degrees[node] > 2:
            return False
    return equations.size <= 20


def tighter_expanded(claim: Claim, typed: FieldEquations, boxes: Intervals) -> FieldEquations | None:
    """The equations multiplied out, if that narrows their enclosures on the boxes and loses few digits at points."""
    if (claim.order or 1) > 1 or max(term_counts(typed.field.components).values()) >= min(
        len(typed.values.code), _MOST_TERMS
    ):
        return None
    try:
        expanded = equations_for(field_of(claim, 0, "expanded"), typed.names)
    except LimitError:
        return None

    def log_ratios(boxes: Intervals) -> np.ndarray:
        new, old = (np.subtract(*boxes.arithmetic.evaluate(e.values, boxes).bounds()) for e in (expanded, typed))
        return np.nan_to_num(np.log2(new / old), nan=0.0, posinf=0.0, neginf=0.0)

    tighter = log_ratios(boxes).mean() < -0.01
    return expanded if tighter and log_ratios(boxes.arithmetic.points(boxes.middle())).mean(0).max() < 2 else None
