"""A Lyapunov matrix for a piece of the ranges on which the multipliers are too blurred to show stability."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ...checker.periodic.lyapunov import MOST_PARAMETERS, Pencils, is_stable, monodromy_pencil
from ...checker.periodic.shooting import Aim, Shot
from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import LimitError, Rejected
from ...core.flow.instants import Automaton
from ..writing import shortened

_SPARE = 0.05  # by which another arithmetic may find the pencil wider


def find_lyapunov(
    automaton: Automaton, aim: Aim, shot: Shot, scale: Floats, arithmetic: Arithmetic
) -> tuple[Floats, Floats] | None:
    """The basis and the tilts."""
    if not 0 < len(aim.lower) <= MOST_PARAMETERS:
        return None
    with suppress(Rejected, LimitError, np.linalg.LinAlgError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an ill-conditioned equation only gives a matrix that fails the test
        M = monodromy_pencil(automaton, aim, shot, arithmetic)
        least, most = M.level.bounds()
        room = _SPARE * (most - least) / 2
        wider = Pencils(arithmetic.boxes(least - room, most + room), M.slopes, M.offsets)
        level, slopes = M.level.middle()[0], M.slopes.middle()[0]
        if not (np.isfinite(room).all() and np.abs(np.linalg.eigvals(level)).max() < 1):
            return None
        for basis in _bases(level, (most - least)[0], scale):
            T = shortened(basis, 10)
            B, moves = np.linalg.solve(T, level @ T), np.linalg.solve(T, slopes @ T)
            # These leave P − Bᵀ·P·B without slopes.
            exact = shortened(np.array([solve_discrete_lyapunov(B.T, B.T @ move) for move in moves]), 6)
            for tilts in (exact, 0 * exact):
                if is_stable(wider, T, tilts):
                    return T, tilts
    return None


def _bases(level: Floats, blur: Floats, scale: Floats) -> Iterator[Floats]:
    """In which the matrix contracts: its eigenvectors, and for repeated multipliers one from Stein's equation."""
    level, blur = (matrix * scale / scale[:, None] for matrix in (level, blur))
    values, vectors = np.linalg.eig(level)
    if np.linalg.cond(vectors) < 1e8:
        vectors = vectors * balance(np.abs(np.linalg.inv(vectors)) @ blur @ np.abs(vectors))
        yield scale[:, None] * np.where(values.imag < 0, vectors.imag, vectors.real) * np.where(values.imag, 2**0.5, 1)
    units = balance(np.abs(level) + blur)
    slower = level * units / units[:, None] / max(np.abs(values).max(), 0.2) ** 0.5
    root = np.linalg.cholesky(solve_discrete_lyapunov(slower.T, np.eye(len(level))))
    yield (scale * units)[:, None] * np.linalg.inv(root.T)


def balance(sizes: Floats) -> Floats:
    """Units in which each row of a positive matrix is about as large as its column (Osborne)."""
    sizes, units = sizes + 1e-9 * sizes.max() + 1e-300, np.ones(len(sizes))
    for _ in range(20):
        scaled = sizes * units / units[:, None]
        units = units * (scaled.sum(1) / scaled.sum(0)) ** 0.4
    return units
