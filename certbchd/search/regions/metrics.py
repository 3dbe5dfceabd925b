"""Finding a contraction metric by cutting planes, and rounding it to numbers that a paper can print."""

from __future__ import annotations

import itertools
import math

import numpy as np
from flint import fmpq, fmpq_mat

from ...checker.regions.lmi import slopes
from ...checker.regions.modes import Mode, modes, rates_of
from ...core import limits
from ...core.algebra.calculus import derive, flatten
from ...core.algebra.expression import ONE, Expr, number, variable
from ...core.arithmetic import Floats
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..blocks import blockwise
from ..effort import Effort, Undecided
from ..writing import rounded, short_decimal
from .covers import forms_for
from .places import first_places, on_places
from .sdp import Samples, fastest_metric

_SAMPLES = 1500
_ROUNDS = 40
_MOST_UNKNOWNS = 3000


def _monomials(claim: Claim, effort: Effort) -> list[tuple[Expr, str]]:
    """Products of the states, moved and scaled to about [−1, 1], each with its text. The first is 1."""
    factors = []
    for name, low, high in zip(claim.model.states, *claim.region.outer(effort.exact), strict=False):
        centre, radius = short_decimal(low / 2 + high / 2, (high - low) / 8), rounded((high - low) / 2 or 1.0, 1)
        moved = f"({name} {'-+'[centre < 0]} {write_number(abs(centre))})" if centre else name
        factors.append(
            ((variable(name) - centre) / radius, moved if radius == 1 else f"({moved}/{write_number(radius)})")
        )
    size = len(factors)
    unknowns = math.comb(size + claim.degree, size) * size * (size + 1) // 2
    limits.at_most(unknowns, _MOST_UNKNOWNS, "the number of coefficients of Q")
    monomials = []
    for degree in range(claim.degree + 1):
        for chosen in itertools.combinations_with_replacement(range(size), degree):
            powers = [(factors[index], chosen.count(index)) for index in dict.fromkeys(chosen)]
            text = "*".join(text + f"^{power}" * (power > 1) for (_, text), power in powers)
            monomials.append((math.prod((expr**power for (expr, _), power in powers), start=ONE), text))
    return monomials


class Sampler:
    """The Jacobians at points of the region. Row r is point r // modes with mode number r % modes."""

    def __init__(self, claim: Claim, basis: list[Expr], form: str) -> None:
        self.size, self.terms, self.modes = len(claim.model.states), len(basis), modes(claim)
        exprs = []
        for mode in self.modes:
            rates = rates_of(claim, mode, form)
            exprs += [(mode, [*flatten(slopes(claim, mode, form)), *basis, *derive(basis, rates)])]
        self.evaluate = on_places(claim, exprs)
        points = first_places(claim, _SAMPLES if self.size < 8 else _SAMPLES // 10)
        self.points = points[:0]
        self.add(points)

    def add(self, points: Floats) -> None:
        points = np.vstack([self.points, points])
        values = self.evaluate(points)
        finite = (np.abs(values) < 1e150).all(1)
        if not finite.any():
            raise Undecided(
                "no point of the region was found at which the Jacobian is of moderate size; "
                "it is empty, or the states need rescaling"
            )
        self.points, rows = points[finite], values[finite].reshape(finite.sum() * len(self.modes), -1)
        jacobians, basis, basis_rates = np.split(rows, [self.size**2, self.size**2 + self.terms], 1)
        self.samples = Samples(jacobians.reshape(-1, self.size, self.size), basis, basis_rates)

    def place(self, row: int) -> tuple[Floats, Mode]:
        return self.points[row // len(self.modes)], self.modes[row % len(self.modes)]


def balanced_axes(jacobians: Floats) -> Floats:
    """Units for the states in which the Jacobians' rows and columns weigh about the same."""
    from scipy.linalg import matrix_balance

    typical = np.abs(jacobians).mean(0)
    np.fill_diagonal(typical, 0)
    return np.diag(matrix_balance(typical, permute=False, separate=True)[1][0])


class MetricSearch:
    def __init__(self, claim: Claim, effort: Effort) -> None:
        self.effort, self.monomials, self.form = effort, _monomials(claim, effort), forms_for(claim)[0]
        self.sampler = Sampler(claim, [expr for expr, _ in self.monomials], self.form)
        self.axes = balanced_axes(self.sampler.samples.jacobians)
        self.cuts = list(range(len(self.sampler.modes)))
        self.mirrors: list[fmpq_mat] = []  # each S asks for Sᵀ·Q·S = Q
        self.more = np.empty((0, self.sampler.size, self.sampler.size))  # further Jacobians, for a constant Q

    def samples(self) -> Samples:
        """The sampler's rows, and then those that stand for resets."""
        own = self.sampler.samples
        if not len(self.more):
            return own
        jacobians = np.concatenate([own.jacobians, self.more])
        for mirror in self.mirrors[:4]:
            S = np.array(mirror.tolist(), float)
            jacobians = np.concatenate([jacobians, S @ jacobians @ S])
        return Samples(jacobians, np.ones((len(jacobians), 1)), np.zeros((len(jacobians), 1)))

    def abscissas(self) -> Floats:
        return blockwise(np.linalg.eigvals, self.sampler.samples.jacobians).real.max(1)

    def learn(self, point: Floats) -> None:
        self.sampler.add(point[None])
        count = len(self.sampler.samples.jacobians)
        self.cuts += range(count - len(self.sampler.modes), count)

    def solve(self) -> tuple[Floats, float]:
        """Coefficients (monomial, n, n), and the least rate on all samples, which is not positive on failure."""
        samples, abscissas = self.samples(), self.abscissas()
        slowest = int(abscissas.argmax())
        # A constant Q cannot beat the slowest eigenvalue. A varying one can.
        unit = -abscissas[slowest] if len(self.monomials) == 1 else np.abs(abscissas).mean()
        unit = unit if unit > 0 else np.abs(samples.jacobians).mean() + 1e-100
        self.cuts = list(dict.fromkeys([*self.cuts, slowest]))
        ceiling, best, retried = 1.0 if len(self.monomials) == 1 else 4.0, None, False
        for _ in range(_ROUNDS):
            self.effort.progress("searching for Q", 0.0)
            scaled = samples.in_coordinates(self.axes, unit)
            coefficients, promised = fastest_metric(scaled.take(self.cuts), ceiling, self.effort.solver)
            rates, back = scaled.rates(coefficients), np.linalg.inv(self.axes)
            if best is None or rates.min() * unit > best[1]:
                best = back.T @ coefficients @ back, float(rates.min() * unit)
            values, vectors = np.linalg.eigh(coefficients[0])
            if promised <= 0 and retried:
                break
            # The next program is posed where this Q is near I, which the solver likes best.
            moved = self.axes @ vectors / np.sqrt(np.maximum(values, 1e-4 * values[-1]))
            if promised <= 0:
                if values[0] > 1e-3:
                    break
                self.axes, retried = moved, True
                continue
            if rates.min() >= (0.97 if len(self.monomials) == 1 else 0.6) * promised:
                break
            self.axes, ceiling, retried = (
                moved,
                min(ceiling, promised / (0.9 if len(self.monomials) == 1 else 0.65)),
                False,
            )
            violated = np.argsort(rates, kind="stable")[: int((rates < 0.97 * promised).sum())]
            # The worst samples are neighbours, so further cuts are spread over all that fail.
            spread = violated[:: -(-len(violated) // len(self.monomials))]
            self.cuts += [row for row in spread.tolist() if row not in self.cuts]
        assert best
        return best

    def shortened(self, coefficients: Floats, rate: float) -> list[list[list[fmpq]]]:
        """The fewest digits that keep nearly all of the rate, with the least diagonal entry at the centre 1."""
        coefficients = (coefficients + coefficients.swapaxes(1, 2)) / 2 / np.diag(coefficients[0]).min()
        sizes = np.sqrt(np.outer(*[np.diag(coefficients[0])] * 2))
        for digits in range(1, 18):
            exact = [
                [[short_decimal(value, size * 10.0**-digits) for value, size in zip(*rows, strict=True)]
                 for rows in zip(matrix, sizes, strict=True)]
                for matrix in coefficients
            ]  # fmt: skip
            for S in self.mirrors:
                exact[0] = ((fmpq_mat(exact[0]) + S.transpose() * fmpq_mat(exact[0]) * S) / 2).tolist()
            if self.samples().rates(np.array(exact, float)).min() >= 0.98 * rate:
                break
        return exact

    def written(self, coefficients: list[list[list[fmpq]]], factor: fmpq) -> list[list[str]]:
        def entry(i: int, j: int) -> str:
            terms = [
                write_number(factor * matrix[i][j]) + (f"*{text}" if text else "")
                for matrix, (_, text) in zip(coefficients, self.monomials, strict=True)
                if matrix[i][j]
            ]
            return " + ".join(terms).replace("+ -", "- ") or "0"

        size = self.sampler.size
        return [[entry(i, j) for j in range(size)] for i in range(size)]


def congruence(metric: Floats) -> list[list[Expr]]:
    """A unit triangular basis in which the metric is nearly diagonal."""
    try:
        factor = np.linalg.cholesky(metric)
        basis = np.triu(np.linalg.inv(factor / np.diag(factor)).T, 1) + np.eye(len(metric))
    except np.linalg.LinAlgError:
        basis = np.eye(len(metric))
    return [[number(rounded(entry, 10)) for entry in row] for row in np.nan_to_num(basis)]
