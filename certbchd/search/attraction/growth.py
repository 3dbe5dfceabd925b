"""A Euclidean norm in which sampled Jacobians contract on average over the phases.

The phases' rates are unknowns beside the norm, so this is no semidefinite program.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from ...core import limits
from ...core.arithmetic import Floats
from ..regions.metrics import balanced_axes
from ..writing import rounded

_ENOUGH = 0.6  # of the rate that the eigenvalues allow. Nearer to it, the norm degenerates
_PASSES = 24


def mean_contraction(slopes: Sequence[Floats], fractions: Floats) -> tuple[fmpq_mat, list[fmpq]] | None:
    """W and each phase's μ, with room. `slopes` is (phase, sample, n, n), and `fractions` (sample, phase)."""
    abscissas = np.array([np.linalg.eigvals(own).real.max() for own in slopes])
    ideal, size, shares = -(fractions @ abscissas).max(), slopes[0].shape[1], fractions.mean(0)
    if not ideal > 0:
        return None

    def rates(W: Floats) -> list[Floats]:
        matrices = [W @ own @ np.linalg.inv(W) for own in slopes]
        return [np.linalg.eigvalsh(B + B.swapaxes(1, 2))[:, -1] / 2 for B in matrices]

    def margin(W: Floats) -> float:
        return float(-(fractions @ [own.max() for own in rates(W)]).max())

    def softened(entries: Floats, worst: list[Floats]) -> tuple[float, Floats]:
        """The mean of soft maxima of the rates in units of `ideal`, and its gradient."""
        limits.checkpoint()
        L, value, gradient = entries.reshape(size, size), 0.0, np.zeros((size, size))
        back = np.linalg.pinv(L)
        for share, own in zip(shares, worst, strict=True):
            B = L @ own @ back / ideal
            values, vectors = np.linalg.eigh(B + B.swapaxes(1, 2))
            value += share * logsumexp(15 * values) / 30
            Z = (vectors * softmax(15 * values)[:, None]) @ vectors.swapaxes(1, 2)
            gradient += share * (Z @ B.swapaxes(1, 2) - B.swapaxes(1, 2) @ Z).sum(0)
        return value, (gradient @ back.T).ravel()

    W = np.linalg.inv(balanced_axes(np.concatenate(slopes)))
    cuts = [np.arange(0, len(own), -(-len(own) // 16)) for own in slopes]
    for _ in range(_PASSES):
        if margin(W) > _ENOUGH * ideal:
            break
        cuts = [np.union1d(old, np.argsort(own)[-4:]) for old, own in zip(cuts, rates(W), strict=True)]
        worst = [W @ own[chosen] @ np.linalg.inv(W) for own, chosen in zip(slopes, cuts, strict=True)]
        # Each pass may change the norm only so much, so that it stops soon after it is good enough.
        bounds = [(entry - 0.8 / size, entry + 0.8 / size) for entry in np.eye(size).ravel()]
        found = minimize(softened, np.eye(size).ravel(), (worst,), jac=True, bounds=bounds, options={"maxiter": 8})
        W = found.x.reshape(size, size) @ W
    W = np.linalg.qr(W)[1]  # the same norm, with fewer entries
    exact = fmpq_mat([[rounded(entry, 6) for entry in row] for row in W / np.abs(np.diag(W)).min()])
    W = np.array(exact.tolist(), float)
    if not (spare := margin(W)) > 0.05 * ideal:
        return None
    return exact, [rounded(own.max() + 0.9 * spare, 6) for own in rates(W)]
