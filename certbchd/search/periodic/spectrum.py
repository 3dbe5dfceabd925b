"""A basis and weights in which Gershgorin's discs about the multipliers are small."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur

from ...checker.periodic.multipliers import enclose_multipliers
from ...core.arithmetic import Arithmetic, Floats
from ..writing import shortened

_TIGHT = 1e-10  # no other basis is tried once the discs are this small beside the multipliers


@dataclass
class Spectrum:
    basis: Floats
    weights: Floats
    lower: Floats
    upper: Floats
    stability: str


def best_spectrum(arithmetic: Arithmetic, monodromy: Floats, scale: Floats) -> Spectrum:
    """Eigenvectors serve simple multipliers; Schur vectors with graded weights serve repeated ones. For a coarse
    enclosure of the matrix, any change of basis only widens it."""
    # Bases and weights do not depend on the matrix's size, so a huge one is scaled down before anything can overflow.
    ends = np.nan_to_num(monodromy, posinf=0, neginf=0)
    if (size := np.abs(ends).max()) > 1e100:
        ends = ends / size
    matrix = ends.mean(0) * scale / scale[:, None]
    noise = (ends[1] - ends[0]) * scale / scale[:, None] + 1e-13 * np.abs(matrix).max() + 1e-300
    values, vectors = np.linalg.eig(matrix)
    found, radius = [], np.abs(values).max()
    for basis in _bases(matrix, vectors[:, np.lexsort((-values.imag, -np.abs(values)))]):
        back = np.linalg.pinv(basis)
        coupling = np.abs(back @ matrix @ basis) * (1 - np.eye(len(scale))) + np.abs(back) @ noise @ np.abs(basis)
        parts = np.array([basis.real, basis.imag]) * scale[:, None]
        for weights in _weights(coupling):
            found.append(Spectrum(parts, weights, *enclose_multipliers(arithmetic, monodromy, parts, weights)))
            if found[-1].stability != "unknown" and (found[-1].upper - found[-1].lower).max() < _TIGHT * radius:
                return found[-1]
    return min(
        found, key=lambda s: (s.stability == "unknown", np.nan_to_num(s.upper / 2 - s.lower / 2, nan=np.inf).sum())
    )


def _bases(matrix: Floats, eigenvectors: np.ndarray) -> Iterator[np.ndarray]:
    yield eigenvectors
    yield schur(matrix, "complex")[1]
    yield np.eye(len(matrix))


def _weights(coupling: Floats) -> Iterator[Floats]:
    """Equal ones; then about Perron's vector, as a sum of powers, in which even tiny entries come out right."""
    weights = np.ones(len(coupling))
    yield weights
    power = coupling / (1.05 * np.abs(np.linalg.eigvals(coupling)).max() + 1e-300)
    for _ in range(9):
        weights, power = weights + power @ weights, power @ power
    if np.isfinite(weights).all():
        yield shortened(weights / weights.max(), 3)
