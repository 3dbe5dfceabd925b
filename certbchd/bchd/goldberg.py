"""The coefficients of words in log(e^A e^B e^C ...), by Goldberg's integral.

Cut a word into runs of one letter. If the letter rises at u of the cuts and falls at d of them, the coefficient is the
integral over [0, 1] of t^u (t - 1)^d times G_s for each run of length s.
Here G_1 = 1, and s G_s is the derivative of t (t - 1) G_{s-1}.
"""

from math import lcm

import numpy as np
from flint import fmpq, fmpq_poly
from numpy.typing import NDArray

# The finished runs' lengths in ascending order, the last run's length, and the number of falls.
_Shape = tuple[tuple[int, ...], int, int]


def word_coefficients(phases: int, length: int) -> tuple[list[int], NDArray[np.intp], int]:
    """The coefficients of all words of this length that start with A, as (numerators, which, denominator).

    The word that spells i in base `phases` has the coefficient numerators[which[i]] / denominator.
    """
    shapes, which = _shapes(phases, length)
    t = fmpq_poly([0, 1])
    goldberg = {1: fmpq_poly([1])}
    for run in range(2, length + 1):
        goldberg[run] = (t * (t - 1) * goldberg[run - 1]).derivative() / run

    kinds = [(tuple(sorted((*runs, last))), falls) for runs, last, falls in shapes]
    integrals: dict[tuple[tuple[int, ...], int], fmpq] = {}
    for runs, falls in set(kinds):
        integrand = ((t - 1) ** falls).left_shift(len(runs) - 1 - falls)
        for run in runs[runs.count(1) :]:
            integrand *= goldberg[run]
        integrals[runs, falls] = integrand.integral()(1)

    denominator = lcm(*(int(value.q) for value in integrals.values()))
    numerators = {kind: int((value * denominator).p) for kind, value in integrals.items()}
    return [numerators[kind] for kind in kinds], which, denominator


def _shapes(phases: int, length: int) -> tuple[list[_Shape], NDArray[np.intp]]:
    """The few shapes that the many words have, and which is each word's. Words grow a letter at a time."""
    letters = np.arange(phases)
    move = np.sign(letters - letters[:, None]) + 1  # by last letter and next: 0 falls, 1 stays, 2 rises
    shapes: list[_Shape] = [((), 1, 0)]
    which = np.zeros(1, np.intp)
    for _ in range(length - 1):
        moves = (3 * which[:, None] + move[np.arange(len(which)) % phases]).ravel()
        successor = np.bincount(moves)
        grown: dict[_Shape, int] = {}
        for taken in np.flatnonzero(successor).tolist():
            (runs, last, falls), step = shapes[taken // 3], taken % 3
            shape = (runs, last + 1, falls) if step == 1 else (tuple(sorted((*runs, last))), 1, falls + (step == 0))
            successor[taken] = grown.setdefault(shape, len(grown))
        shapes, which = list(grown), successor[moves]
    return shapes, which
