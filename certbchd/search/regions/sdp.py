"""Semidefinite programs for a contraction metric Q(x) = Σ φ_m(x)·Q_m, from finitely many Jacobians.

No solver's status is believed: each Q is measured again in floats, and in the end by the checker.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core.arithmetic import Floats
from ..blocks import blockwise
from ..effort import SOLVERS, Undecided
from ..isolation import Crashed, call_apart

Value = TypeVar("Value")
_BISECTIONS = 7


class Samples(NamedTuple):
    """One row for each point and mode."""

    jacobians: Floats
    basis: Floats  # φ_m
    basis_rates: Floats  # dφ_m/dt

    def take(self, rows: Any) -> Samples:
        return Samples(*(array[rows] for array in self))

    def metrics(self, coefficients: Floats) -> Floats:
        return np.tensordot(self.basis, coefficients, 1)

    def lyapunov(self, coefficients: Floats) -> Floats:
        half = self.metrics(coefficients) @ self.jacobians
        return half + half.swapaxes(1, 2) + np.tensordot(self.basis_rates, coefficients, 1)

    def rates(self, coefficients: Floats) -> Floats:
        """The largest c with L ⪯ −2c·Q at each sample; −∞ where Q is not positive definite."""
        return blockwise(lambda *block: Samples(*block)._rates(coefficients), *self)

    def _rates(self, coefficients: Floats) -> Floats:
        metrics = self.metrics(coefficients)
        scale = 1 / np.sqrt(np.abs(np.diagonal(metrics, axis1=1, axis2=2)) + 1e-300)[..., None]
        values, vectors = np.linalg.eigh(metrics * scale * scale.swapaxes(1, 2))
        root = scale * vectors / np.sqrt(np.maximum(values, 1e-30))[:, None]
        whitened = np.nan_to_num(root.swapaxes(1, 2) @ self.lyapunov(coefficients) @ root).clip(-1e150, 1e150)
        return np.where(values[:, 0] > 1e-14, -np.linalg.eigvalsh(whitened)[:, -1] / 2, -np.inf)

    def in_coordinates(self, axes: Floats, unit_rate: float) -> Samples:
        return Samples(
            np.linalg.solve(axes, self.jacobians @ axes) / unit_rate, self.basis, self.basis_rates / unit_rate
        )


class SolverFailed(Exception):
    """Says which solver, and how."""


def solve_apart(program: Callable[..., Value], solver: str | None, *arguments: Any) -> Value:
    """program(*arguments, solver) with the first solver that works, in a process that the time limit can end."""
    failures = []
    for name in [solver] if solver else SOLVERS:
        try:
            return call_apart("cvxpy", program, *arguments, name)
        except (SolverFailed, Crashed, MemoryError) as error:
            failures.append(f"{name}: {str(error)[:100] or type(error).__name__}")
    raise Undecided(f"the semidefinite solver failed ({'; '.join(failures)}); try another solver, or give Q")


def _solve(problem: Any, solver: str) -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            accuracy = {"eps": 1e-8, "max_iters": 5000} if solver == "scs" else {}
            problem.solve(solver=solver.upper(), warm_start=False, **accuracy)
    except BaseException as error:  # a panic in a solver's native code is no Exception
        raise SolverFailed(str(error) or type(error).__name__) from None
    if not all(v.value is not None and np.isfinite(v.value).all() for v in problem.variables()):
        raise SolverFailed(problem.status)


def _symmetric_units(size: int) -> Floats:
    units = np.zeros((size * (size + 1) // 2, size, size))
    for index, (i, j) in enumerate(zip(*np.triu_indices(size), strict=True)):
        units[index, i, j] = units[index, j, i] = 1
    return units


class _Margin:
    """For a rate c: the Q of trace n at the centre with the largest t such that Q ⪰ t·I and L + 2c·Q ⪯ −t·I."""

    def __init__(self, cuts: Samples, solver: str) -> None:
        import cvxpy

        size, terms = cuts.jacobians.shape[1], cuts.basis.shape[1]
        self.solver, self.units = solver, _symmetric_units(size)
        self.unknowns, self.rate, margin = cvxpy.Variable(terms * len(self.units)), cvxpy.Parameter(), cvxpy.Variable()
        constraints = [np.trace(self.units, axis1=1, axis2=2) @ self.unknowns[: len(self.units)] == size]
        constraints.append(cvxpy.abs(self.unknowns) <= 100 * size)

        def matrix(images: Floats) -> Any:
            return cvxpy.reshape(images.reshape(-1, size * size).T @ self.unknowns, (size, size), order="C")

        for index, (jacobian, basis, basis_rate) in enumerate(zip(*cuts, strict=True)):
            metric = matrix(np.multiply.outer(basis, self.units))
            half = self.units @ jacobian
            lyapunov = np.multiply.outer(basis, half + half.swapaxes(1, 2)) + np.multiply.outer(basis_rate, self.units)
            weight = 1 / np.sqrt(1 + np.abs(jacobian).max())
            constraints.append(weight * (matrix(lyapunov) + 2 * self.rate * metric + margin * np.eye(size)) << 0)
            if terms > 1 or not index:
                constraints.append(metric >> margin * np.eye(size))
        self.problem = cvxpy.Problem(cvxpy.Maximize(margin), constraints)

    def best(self, rate: float) -> Floats:
        self.rate.value = rate
        _solve(self.problem, self.solver)
        return np.tensordot(self.unknowns.value.reshape(-1, len(self.units)), self.units, 1)


def fastest_metric(cuts: Samples, ceiling: float, solver: str | None) -> tuple[Floats, float]:
    """A metric with nearly the best rate on the cuts, and that rate, which is not positive if there is none."""
    return solve_apart(_fastest_metric, solver, cuts, ceiling)


@np.errstate(all="ignore")
def _fastest_metric(cuts: Samples, ceiling: float, solver: str) -> tuple[Floats, float]:
    program = _Margin(cuts, solver)
    best = program.best(0.0)
    reached = float(cuts.rates(best).min())
    if reached <= 0:
        return best, reached
    low, high = reached, ceiling
    closeness = 0.93 if cuts.basis.shape[1] == 1 else 0.6
    for step in range(_BISECTIONS):
        if low >= closeness * high:
            break
        # Stop short of the supremum: Q degenerates there, and a proof would need many more boxes.
        trial = (closeness + 0.01) * high if step == 0 else np.sqrt(low * high)
        try:
            candidate = program.best(trial)
        except SolverFailed:
            high = trial
            continue
        rate = float(cuts.rates(candidate).min())
        if rate > reached:
            best, reached = candidate, rate
        low, high = (reached, high) if rate >= trial else (reached, trial)
    return best, reached


def dual_witness(jacobians: Floats, solver: str | None) -> list[tuple[int, Floats]]:
    """(row, v) pairs that make Σ (J·v·vᵀ + v·vᵀ·Jᵀ) as positive as it can be."""
    return solve_apart(_dual_witness, solver, jacobians)


@np.errstate(all="ignore")
def _dual_witness(jacobians: Floats, solver: str) -> list[tuple[int, Floats]]:
    import cvxpy

    size = jacobians.shape[1]
    norms = np.abs(jacobians).max((1, 2)) + 1e-300
    parts, margin = [cvxpy.Variable((size, size), PSD=True) for _ in jacobians], cvxpy.Variable()
    half: Any = sum(jacobian / norm @ part for jacobian, norm, part in zip(jacobians, norms, parts, strict=True))
    constraints = [half + half.T >> margin * np.eye(size), sum(cvxpy.trace(part) for part in parts) == 1]
    _solve(cvxpy.Problem(cvxpy.Maximize(margin), constraints), solver)
    found = []
    for row, part in enumerate(parts):
        values, vectors = np.linalg.eigh(part.value)
        found += [(row, vectors[:, k] * np.sqrt(values[k] / norms[row])) for k in np.flatnonzero(values > 1e-7)]
    return found
