"""Polynomial frames T(s) in which the Jacobian J(s) of a stiff step is nearly constant: T′ = J·T − T·Λ.

Λ has one block for each cluster of rates. Only the block of a cluster that dies out within the step may vary.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import schur

from ...core import limits
from ...core.arithmetic import Floats
from ...core.flow.chebyshev import fitted

_DEAD = -14.0  # a rate, over half a step
_DECAY = 0.25  # what is expected of a polynomial's terms
_ITERATIONS = 40
_ENTRIES_AT_ONCE = 2**13


def nodes(count: int) -> Floats:
    """Those of `core.flow.chebyshev`."""
    return np.cos((2 * np.arange(count) + 1) * np.pi / (2 * count))


def _clusters(rates: np.ndarray) -> np.ndarray:
    """A label for each rate, shared by conjugates and by rates too close to be kept apart."""
    rates = rates.real + 1j * np.abs(rates.imag)
    dead = rates.real < _DEAD
    near = np.abs(rates[:, None] - rates) < 1 + np.where(dead[:, None] & dead, 0.4, 0.05) * np.abs(rates)
    near, labels = near | near.T, np.arange(len(rates))
    while ((lower := np.where(near, labels, len(rates)).min(1)) != labels).any():
        labels = lower
    return labels


def _separated(matrix: Floats) -> tuple[Floats, np.ndarray, np.ndarray]:
    """A real basis that makes the matrix block diagonal; a unitary one that then makes it triangular; the blocks."""
    rates, vectors = np.linalg.eig(matrix)
    labels = _clusters(rates)
    basis, unitary = vectors.real.copy(), np.eye(len(matrix), dtype=complex)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        own = np.flatnonzero(labels == label)
        form, axes, _ = schur(
            matrix, sort=lambda re, im, label=label: labels[np.abs(rates - complex(re, im)).argmin()] == label
        )
        basis[:, own], block = axes[:, : len(own)], form[: len(own), : len(own)]
        if np.diag(block, -1).any():
            unitary[np.ix_(own, own)] = schur(block, "complex")[1]
    return basis, unitary, labels[:, None] == labels


def _solvers(gaps: np.ndarray, terms: int) -> np.ndarray:
    """For each gap μ, the matrix that takes a polynomial r to the smoothest x with x′ − μ·x = r, but for r's last term.

    For a large μ that is the one smooth solution, and for a small μ one that is near 0 in the mean.
    """
    operators = chebyshev.chebder(np.eye(terms)) - gaps[..., None, None] * np.eye(terms - 1, terms)
    adjoints = operators.conj().swapaxes(-1, -2) * _DECAY ** (2 * np.arange(terms))[:, None]
    return adjoints @ np.linalg.inv(operators @ adjoints)


def frames_for(jacobians: Floats, scale: Floats, terms: int) -> Floats:
    """From J at the nodes, (nodes, steps, n, n), to (terms, steps, n, n). A frame that is not found is singular."""
    steps, size = jacobians.shape[1], len(scale)
    if steps == 1 or steps * size**2 <= _ENTRIES_AT_ONCE:
        with suppress(np.linalg.LinAlgError):
            return _frames(jacobians * scale / scale[:, None], terms) * scale[:, None]
    if steps == 1:
        return np.zeros((terms, 1, size, size))
    return np.concatenate([frames_for(half, scale, terms) for half in np.array_split(jacobians, 2, 1)], 1)


def _frames(jacobians: Floats, terms: int) -> Floats:
    size = jacobians.shape[-1]
    real, unitary, together = map(np.array, zip(*map(_separated, jacobians.mean(0)), strict=True))
    basis = real @ unitary
    rotated = np.linalg.inv(basis) @ jacobians @ basis
    constant = rotated.mean(0) * together
    rates = np.diagonal(constant, 0, 1, 2)
    varies = together & ((rates.real < _DEAD)[:, None] | ~together).all(2, keepdims=True)
    diagonal = rates[:, :, None] * np.eye(size)
    solvers = _solvers(rates[:, :, None] - rates[:, None], terms) * ~varies[..., None, None]

    # With T = basis·(I + X), each entry of X has an equation of its own, given the small terms that couple them.
    at_nodes = chebyshev.chebvander(nodes(len(jacobians)), terms - 1)
    pushes, kept = rotated - diagonal, constant - diagonal
    x = np.zeros((terms, *basis.shape), complex)
    for iteration in range(_ITERATIONS):
        limits.checkpoint()
        frame = np.tensordot(at_nodes, x, 1) + np.eye(size)
        pushed = pushes @ frame
        forcing = fitted(pushed - frame @ np.where(varies, pushed, kept), terms - 1)
        better = np.moveaxis((solvers @ np.moveaxis(forcing, 0, -1)[..., None])[..., 0], -1, 0)
        x, changes = better, np.abs(better - x).max((0, 2, 3))
        if (changes < 1e-13).all() or (iteration > 8 and not ((changes > 1e-13) & (changes < 0.1)).any()):
            break
    x[0] += np.eye(size)
    return np.nan_to_num((basis @ x @ unitary.conj().swapaxes(1, 2)).real).clip(-1e100, 1e100)
