"""Linear equations e′ = B(t)·e on 0 ≤ t ≤ 1, at a cost that grows only with the logarithm of ‖B‖.

Theorem (Peano and Baker). Let B(t) lie in an interval matrix, and let Z be τ times that. The matrix that carries e over
any span of time τ lies in I + Σ Zᵏ/k!, since its k-th iterated integral is an average of products of k factors. Over a
shorter span each term is multiplied by a number in [0, 1]. If X holds all those matrices, X·X holds those for 2τ.

For a constant B this is its exponential, exact but for rounding.
"""

import numpy as np

from .. import limits
from ..arithmetic import Intervals, concatenate

_TERMS = 9
_SMALL = 1 / 16  # ‖Z‖∞, at which the terms left out are below the rounding of binary64
_MOST_DOUBLINGS = 200


def propagate(matrices: Intervals, starts: Intervals) -> tuple[Intervals, Intervals]:
    """For B in `matrices` (batch, n, n): the matrix that takes e(0) to e(1); and e(t) at all times, for e(0) in the
    columns of `starts`."""
    arithmetic, size = matrices.arithmetic, matrices.shape[1]
    sizes = matrices.magnitude()
    doublings = np.ceil(np.log2(np.maximum(sizes.sum(2).max(1) / _SMALL, 1)))
    doublings = np.where(doublings <= _MOST_DOUBLINGS, doublings, 0).astype(int)  # the series is then undefined
    span = np.ldexp(1.0, -doublings)[:, None, None]
    identity = arithmetic.points(np.broadcast_to(np.eye(size), matrices.shape))
    moved, sweep = _series(matrices * span, arithmetic.points(sizes) * span, concatenate([identity, starts], 2))

    # X is kept as rest + diag(ones), with `ones` 1 or 0: a slow state's small change would be lost beside a 1.
    rest, ones, diagonal = moved[:, :, :size], np.ones((len(matrices), size)), np.arange(size)
    for level in range(doublings.max(initial=0)):
        limits.checkpoint()
        active = np.flatnonzero(doublings > level)
        part, kept, swept = rest[active], ones[active], sweep[active]
        sweep.data[active] = swept.hull(part @ swept + swept * kept[:, :, None]).data
        part = part @ part + part * (kept[:, :, None] + kept[:, None, :])
        own = part[:, diagonal, diagonal]
        leaves = kept * (own.magnitude() > _SMALL)
        part.data[:, diagonal, diagonal] = (own + leaves).data
        rest.data[active], ones[active] = part.data, kept - leaves
    return rest + ones[:, :, None] * np.eye(size), sweep


def _series(z: Intervals, sizes: Intervals, columns: Intervals) -> tuple[Intervals, Intervals]:
    """Σ Zᵏ/k!·columns, from k = 1 on; and for the columns after the first n, their values over all shorter spans.

    For ‖Z‖∞ ≤ 1/2, what follows a term is at most the row's sum of |Z| times the largest entry in the term's column.
    """
    arithmetic, size = z.arithmetic, z.shape[1]
    terms = [columns]
    for k in range(1, _TERMS + 1):
        terms.append(z @ terms[-1] * (arithmetic.points(1.0) / float(k)))
    rows = sizes.times_vector(np.ones(size)).magnitude()
    rows = np.where((rows <= 0.5).all(1, keepdims=True), rows, np.nan)
    tail = arithmetic.boxes(-rows, rows)[:, :, None] * terms[-1].magnitude().max(1)[:, None, :]
    total, sweep, unit = tail, tail[:, :, size:], arithmetic.boxes(0.0, 1.0)
    for term in terms[:0:-1]:
        total, sweep = total + term, sweep + unit * term[:, :, size:]
    return total, sweep + columns[:, :, size:]
