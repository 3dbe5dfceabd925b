"""Verified linear algebra. A float matrix computed here is only ever a preconditioner: any other would be sound."""

from collections.abc import Sequence

import numpy as np

from ..algebra.expression import Expr, total
from ..limits import checkpoint
from . import Flags, Floats, Intervals

Matrix = Sequence[Sequence[Expr]]


def product(left: Matrix, right: Matrix) -> list[list[Expr]]:
    columns = transpose(right)
    return [[total(a * b for a, b in zip(row, column, strict=True)) for column in columns] for row in left]


def transpose(matrix: Matrix) -> list[list[Expr]]:
    return [list(column) for column in zip(*matrix, strict=True)]


def is_semidefinite(matrix: Matrix, strict: bool) -> bool:
    """Whether a symmetric matrix is rational and ⪰ 0, or ≻ 0 if strict, by exact elimination."""
    if any(entry.op != "number" for row in matrix for entry in row):
        return False
    rows = [[entry.data for entry in row] for row in matrix]
    while rows:
        (pivot, *first), rest = rows[0], rows[1:]
        if pivot < 0 or (pivot == 0 and (strict or any(first))):
            return False
        rows = []
        for lead, *row in rest:
            checkpoint()
            factor = lead / pivot if pivot else 0
            rows.append([a - factor * b for a, b in zip(row, first, strict=True)])
    return True


def is_definite(matrices: Intervals) -> Flags:
    """Whether every symmetric matrix in each of (batch, n, n) is positive definite: all pivots are positive."""
    definite = matrices[:, 0, 0].positive()
    while matrices.shape[1] > 1:
        checkpoint()
        matrices = matrices[:, 1:, 1:] - matrices[:, 1:, :1] * (matrices[:, :1, 1:] / matrices[:, :1, :1])
        definite = definite & matrices[:, 0, 0].positive()
    return definite


@np.errstate(all="ignore")
def whitener(matrices: Floats) -> Floats:
    """T with TᵀST near I for each S of (batch, n, n) that is positive definite."""
    size = matrices.shape[1]
    matrices, result = matrices.copy(), np.broadcast_to(np.eye(size), matrices.shape).copy()
    for k in range(size):
        pivot = np.where(matrices[:, k, k] > 0, matrices[:, k, k], 1.0)[:, None, None]
        ratios = matrices[:, k : k + 1, k + 1 :] / pivot
        result[:, :, k + 1 :] -= result[:, :, k : k + 1] * ratios
        matrices[:, k + 1 :, k + 1 :] -= matrices[:, k + 1 :, k : k + 1] * ratios
        result[:, :, k : k + 1] /= np.sqrt(pivot)
    return result


@np.errstate(all="ignore")
def rough_inverse(matrices: Floats) -> Floats:
    """Floats near the inverses of (batch, n, n), and 0 for a matrix that has none."""
    try:
        inverses = np.linalg.inv(matrices)
        return np.where(np.isfinite(inverses), inverses, 0.0)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.zeros_like(matrices)
        return np.concatenate([rough_inverse(matrix[None]) for matrix in matrices])


def absolute(values: Intervals) -> Intervals:
    """Exact upper bounds on the absolute values; undefined where there is none."""
    return values.arithmetic.points(values.magnitude())


def row_sums(matrices: Intervals) -> Floats:
    """Upper bounds on Σ_j |a_ij|."""
    return absolute(matrices).times_vector(np.ones(matrices.shape[-1])).magnitude()


def inverse(matrices: Intervals, guess: Floats) -> Intervals:
    """Encloses the inverses of (batch, n, n); undefined if `guess` is too poor.

    With R = I − guess·A and ‖R‖∞ ≤ 1/2, A⁻¹ = (I + S)·guess, and row i of S = R·(I − R)⁻¹ sums to at most
    twice row i of |R|.
    """
    identity = np.eye(matrices.shape[-1])
    residual = row_sums(identity - guess @ matrices)
    spread = np.where((residual <= 0.5).all(-1, keepdims=True), 2 * residual, np.nan)[..., None]
    return matrices.arithmetic.boxes(-spread, spread) * np.abs(guess).max(-2, keepdims=True) + guess
