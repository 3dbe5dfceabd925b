"""A basis and weights in which Gershgorin's discs about the multipliers are small."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur

from ...checker.periodic.multipliers import enclose_multipliers
from ...core.arithmetic import Arithmetic, Floats
from ..writing import shortened


@dataclass
class Spectrum:
    basis: Floats
    weights: Floats
    lower: Floats
    upper: Floats
    stability: str


def best_spectrum(arithmetic: Arithmetic, monodromy: Floats, scale: Floats) -> Spectrum:
    """Eigenvectors serve simple multipliers; Schur vectors with graded weights serve repeated ones."""
    # Bases and weights do not depend on the matrix's size, so a huge one is scaled down before anything can overflow.
    ends = np.nan_to_num(monodromy, posinf=0, neginf=0)
    if (size := np.abs(ends).max()) > 1e100:
        ends = ends / size
    matrix = ends.mean(0) * scale / scale[:, None]
    noise = (ends[1] - ends[0]) * scale / scale[:, None] + 1e-13 * np.abs(matrix).max() + 1e-300
    values, vectors = np.linalg.eig(matrix)
    found = []
    for basis in (vectors[:, np.lexsort((-values.imag, -np.abs(values)))], schur(matrix, "complex")[1]):
        back = np.linalg.pinv(basis)
        coupling = np.abs(np.triu(back @ matrix @ basis, 1)) + np.abs(back) @ noise @ np.abs(basis)
        roots, perron = np.linalg.eig(coupling)
        parts = np.array([basis.real, basis.imag]) * scale[:, None]
        for weights in (np.ones(len(scale)), shortened(np.abs(perron[:, roots.real.argmax()]) + 1e-100, 3)):
            found.append(Spectrum(parts, weights, *enclose_multipliers(arithmetic, monodromy, parts, weights)))
    return min(
        found, key=lambda s: (s.stability == "unknown", np.nan_to_num(s.upper / 2 - s.lower / 2, nan=np.inf).sum())
    )
