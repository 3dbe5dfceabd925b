"""Witnesses that no constant Q exists."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.points import Point
from ...checker.regions import obstructions as rule
from ...checker.regions.lmi import slopes
from ...checker.regions.modes import Mode
from ...core.algebra.calculus import flatten
from ...core.algebra.expression import number
from ...core.arithmetic import Floats
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Finding
from ..writing import point_json, rounded
from .metrics import MetricSearch, balanced_axes
from .places import point_of
from .sdp import dual_witness
from .witnesses import exact_points, passes


def refutation(claim: Claim, witnesses: Sequence[rule.Witness], form: str, chetaev: Any = None) -> Finding:
    listed = [
        {"point": point_json(point.names, point.values), "direction": point_json(claim.model.states, direction)}
        | ({} if claim.order else {"phase": str(mode.phase + 1)})
        for point, mode, direction in witnesses
    ]
    return Finding("refuted", {"witnesses": listed}, {"form": form, "chetaev": chetaev})


def _exact_place(claim: Claim, mode: Mode, place: Floats, effort: Effort) -> Point | None:
    (lower, upper), point = mode.domain.outer(effort.exact), point_of(claim, mode, place)
    candidates = exact_points(mode.domain, point, point, point + 1e-4 * (upper - lower), effort.exact)
    return next((candidate for candidate in candidates if passes(rule.require_regular, claim, mode, candidate)), None)


def _jacobian_at(claim: Claim, point: Point, mode: Mode, form: str) -> Floats:
    size = len(claim.model.states)
    return point.enclose(flatten(slopes(claim, mode, form))).middle().reshape(size, size)


def _roundings(vector: Floats, largest: float) -> Iterator[list[fmpq]]:
    """Simple fractions come first: a marginal case is settled by an exact direction or not at all."""
    fractions = [Fraction(entry / largest).limit_denominator(100) for entry in vector]
    yield [fmpq(entry.numerator, entry.denominator) for entry in fractions]
    for digits in (3, 6, 15):
        yield [rounded(entry / largest, digits) for entry in vector]


def unstable_jacobian(claim: Claim, search: MetricSearch, effort: Effort) -> Finding | None:
    """Tries the samples that are most clearly unstable, and those of least norm, whose eigenvalues lie closest."""
    norms = np.abs(search.sampler.samples.jacobians).max((1, 2)) + 1e-300
    clearness = search.abscissas() / norms
    unstable = np.flatnonzero(clearness > 1e-12)
    mildest = unstable[np.argsort(norms[unstable], kind="stable")]
    for row in [clearness.argmax(), *mildest[:: len(mildest) // 4 + 1]] if clearness.max() >= -1e-12 else []:
        place, mode = search.sampler.place(int(row))
        point = _exact_place(claim, mode, place, effort)
        if point and (finding := _instability(claim, point, mode, search.form)):
            return finding
    return None


def _instability(claim: Claim, point: Point, mode: Mode, form: str) -> Finding | None:
    from scipy.linalg import solve_continuous_lyapunov

    jacobian = _jacobian_at(claim, point, mode, form)
    norm = np.abs(jacobian).max()
    scale = np.diag(balanced_axes(jacobian[None]))
    jacobian, size = jacobian * scale / scale[:, None], len(scale)
    values, vectors = np.linalg.eig(jacobian)
    top = int(values.real.argmax())
    if values[top].real > 1e-12 * norm:
        # Shifted by a little of the unstable eigenvalue, so that no two eigenvalues sum to 0.
        form_matrix = solve_continuous_lyapunov((jacobian - 0.137 * values[top].real * np.eye(size)).T, np.eye(size))
        growth = form_matrix @ jacobian
        if np.linalg.eigvalsh(growth + growth.T)[0] <= 0:
            form_matrix = solve_continuous_lyapunov(jacobian.T - 1e-6 * values[top].real * np.eye(size), np.eye(size))
        direction = scale * np.linalg.eigh(form_matrix)[1][:, -1]
        form_matrix = (form_matrix + form_matrix.T) / np.outer(scale, scale)
        for digits in (3, 6, 15) if np.isfinite(form_matrix).all() else ():
            chetaev = [[number(rounded(entry, digits)) for entry in row] for row in form_matrix]
            witness = point, mode, [rounded(entry / np.abs(direction).max(), digits) for entry in direction]
            if rule.is_unstable(claim, witness, chetaev, form):
                return refutation(
                    claim, [witness], form, [[write_number(entry.data) for entry in row] for row in chetaev]
                )
    eigenvector = scale * vectors[:, top] / (scale * vectors[:, top])[np.abs(vectors[:, top]).argmax()]
    return _dual(claim, [(point, mode, part) for part in (eigenvector.real, eigenvector.imag) if part.any()], form)


def _dual(claim: Claim, parts: Sequence[tuple[Point, Mode, Floats]], form: str) -> Finding | None:
    largest = max((np.abs(vector).max() for _, _, vector in parts), default=0.0)
    for directions in zip(*(_roundings(vector, largest) for _, _, vector in parts), strict=True):
        witnesses = [(point, mode, v) for (point, mode, _), v in zip(parts, directions, strict=True) if any(v)]
        if witnesses and rule.is_dual_witness(claim, witnesses, form):
            return refutation(claim, witnesses, form)
    return None


def no_common_metric(claim: Claim, search: MetricSearch, effort: Effort) -> Finding | None:
    """From the cuts that made the search for Q fail. With ranges, they must share the parameters' values."""
    size, sampler = len(claim.model.states), search.sampler
    places = [sampler.place(row)[0] for row in search.cuts if row < len(sampler.samples.jacobians)]
    ranged = slice(size, len(claim.model.names))
    for shared in {tuple(place[ranged]): None for place in places[::-1]}:
        moved = [np.concatenate([place[:size], shared, place[ranged.stop :]]) for place in places]
        points = [(_exact_place(claim, mode, place, effort), mode) for place in moved for mode in sampler.modes]
        cuts = list({(str(point.values), mode): (point, mode) for point, mode in points if point}.values())
        if not cuts:
            continue
        jacobians = np.array([_jacobian_at(claim, *cut, search.form) for cut in cuts])
        axes = balanced_axes(jacobians)
        parts = dual_witness(np.linalg.solve(axes, jacobians @ axes), effort.solver)
        if finding := _dual(claim, [(*cuts[row], axes @ vector) for row, vector in parts], search.form):
            return finding
    return None
