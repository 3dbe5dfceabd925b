"""Compiled steps on one box: Newton's, and where to cut. A box is a row of intervals, each a complex number.

Nothing here is rigorous. It foretells what the checker will derive, and leaves room for other rounding.
"""

import math

import numpy as np

from ...core.arithmetic.binary64.compiler import Array, compiled, inlined
from ...core.arithmetic.binary64.rounding import to_bits

RESOLUTION = 2.0**-44
EMPTY, CONVERGES, UNSETTLED, SINGULAR = range(4)
_CONTRACTION = 0.3  # this far from singular, a box twice as wide is mostly regular too
_TENS = np.array([float(10**k) for k in range(23)])  # all that are floats


@inlined
def width(x: complex) -> float:
    return x.imag - x.real


@inlined
def middle(x: complex) -> float:
    return x.real / 2 + x.imag / 2


@inlined
def finest(x: complex, span: float) -> float:
    """The width below which an interval is not cut, as `Splitter` has it. `span` is that of the first box."""
    floor = min(span, 1.0) * RESOLUTION**1.5 if x.real <= 0.0 <= x.imag else 1e-300
    return max(RESOLUTION * max(-x.real, x.imag), floor)


@compiled
def shorten(x: float, room: float) -> float:
    """A short decimal at most `room` below x: it is quicker to write and to read."""
    places = math.ceil((1023 - (to_bits(room) >> 52)) * 0.30103)
    if not -len(_TENS) < places < len(_TENS):
        return x
    if places < 0:
        return np.floor(x / _TENS[-places]) * _TENS[-places]
    return np.floor(x * _TENS[places]) / _TENS[places]


@compiled
def cut_point(a: float, b: float) -> float:
    """Between a and b: on a logarithmic scale if they span many magnitudes, else off centre, as zeros like centres."""
    lower, upper = min(a, b), max(a, b)
    small, large = min(abs(a), abs(b)), max(abs(a), abs(b))
    point = 0.52 * lower + 0.48 * upper
    if lower > 0.0 or upper < 0.0:
        if large > 4 * small:
            point = math.copysign(math.sqrt(small) * math.sqrt(large), point)
    elif large > 64.0:
        if small > 0.0:
            return 0.0
        point = math.copysign(math.sqrt(large), point)
    return shorten(point, min(point - lower, upper - point) / 8)


@inlined
def _smear(slope: complex, x: complex) -> float:
    """A slope's uncertainty counts for more than its size, which Newton's method can use."""
    return (0.3 * abs(middle(slope)) + width(slope) / 2) * width(x)


@compiled
def cut_axis(box: Array, values: Array, slopes: Array, smooth: bool, spans: Array, votes: Array) -> int:
    """Each equation votes, and most the one that is nearest to excluding the box. −1 for a box too small to cut."""
    size, bounded = len(box), True
    votes[:] = 0.0
    for row in range(size):
        total = reach = 1e-300
        for j in range(size):
            slope = slopes[row * size + j]
            if _smear(slope, box[j]) < math.inf:
                total, reach = total + _smear(slope, box[j]), reach + max(-slope.real, slope.imag) * width(box[j]) / 2
        nearness = abs(middle(values[row])) / reach
        weight = 0.1 + (nearness if nearness < 1.0 else 1.0)
        for j in range(size):
            votes[j] += _smear(slopes[row * size + j], box[j]) / total * weight
            bounded &= votes[j] < math.inf
    best, longest, score, length = -1, -1, 0.0, 0.0
    for j in range(size):
        if width(box[j]) > finest(box[j], spans[j]):
            share = width(box[j]) / spans[j]
            vote = votes[j] if bounded else 0.0 if votes[j] < math.inf else share
            if vote > score:
                best, score = j, vote
            if share > length:
                longest, length = j, share
    fair = best >= 0 and (smooth or not bounded) and width(box[best]) / spans[best] > 2.0**-30 * length
    return best if fair else longest


@compiled
def shrinkage(box: Array, kept: Array, spans: Array) -> float:
    """The share of the volume that is kept, or 1 if no side gets much shorter."""
    volume, least = 1.0, 1.0
    for j in range(len(box)):
        if width(box[j]) > finest(box[j], spans[j]):
            share = width(kept[j]) / width(box[j])
            volume, least = volume * share, min(least, share)
    return volume if least < 0.8 else 1.0


@inlined
def _solve(gram: Array, right: Array) -> float:
    """Gauss–Jordan elimination in place, for a positive definite matrix. Returns the least pivot."""
    size, least = len(gram), math.inf
    for k in range(size):
        least, inverse = min(least, gram[k, k]), 1.0 / gram[k, k]
        for j in range(size):
            gram[k, j] *= inverse
            right[k, j] *= inverse
        for row in range(size):
            factor = gram[row, k]
            if row != k and factor != 0.0:
                for j in range(size):
                    gram[row, j] -= factor * gram[k, j]
                    right[row, j] -= factor * right[k, j]
    return least


@compiled
def newton(box: Array, values: Array, slopes: Array, spans: Array, matrices: Array, kept: Array) -> int:
    """The checker's `newton` with its preconditioner, on the box scaled to [−1, 1]ⁿ. Narrows `kept`, a copy of it."""
    size = len(box)
    centre, radius, gram, weights = matrices[0], matrices[1], matrices[2], matrices[3]
    value, error, noise = matrices[4, 0], matrices[5, 0], matrices[6, 0]
    stretch = 1.0 + 1e-6  # the margin, and more if rounding moves the midpoint off centre
    for j in range(size):
        if width(box[j]) > 0.0:
            stretch = max(stretch, 1.0 + 1e-6 + 2.0**-51 * abs(middle(box[j])) / width(box[j]))
    for k in range(size):
        largest = total = spread = 0.0
        for j in range(size):
            slope, half = slopes[k * size + j], width(box[j]) / 2
            centre[k, j], radius[k, j] = middle(slope) * half, width(slope) / 2 * half
            largest, total, spread = max(largest, abs(centre[k, j])), total + abs(centre[k, j]), spread + radius[k, j]
        if not total + spread + width(values[k]) < 1e300:
            return UNSETTLED
        if abs(middle(values[k])) > stretch * (width(values[k]) + total + spread) + 1e-290:
            return EMPTY
        scale = 1.0 / (largest + spread + 1e-300)
        value[k], error[k], noise[k] = middle(values[k]) * scale, (width(values[k]) + 1e-290) * scale, spread * scale
        for j in range(size):
            weights[k, j] = centre[k, j] = centre[k, j] * scale
            radius[k, j] *= scale
        for row in range(k + 1):
            total = noise[k] ** 2 + 1e-14 if row == k else 0.0
            for j in range(size):
                total += centre[k, j] * centre[row, j]
            gram[k, row] = gram[row, k] = total
    pivot = _solve(gram, weights)
    if not pivot > 0.0:
        return SINGULAR

    converges, product = True, gram[0]
    for i in range(size):
        rest = rounding = others = own = 0.0
        product[:] = 0.0
        for k in range(size):
            weight = weights[k, i]
            rest -= weight * value[k]
            # The second term covers the checker's own rounding in the preconditioner.
            rounding += abs(weight) * error[k] + 1e-15 * size * abs(centre[k, i]) / pivot
            others += abs(weight) * (noise[k] - radius[k, i])
            own += abs(weight) * radius[k, i]
            for j in range(size):
                product[j] += weight * centre[k, j]
        for j in range(size):
            others += abs(product[j]) if j != i else 0.0
        diagonal, reach = product[i], stretch * others + rounding
        if abs(rest) > reach + stretch * (abs(diagonal) + own) + 1e-290:
            return EMPTY
        converges &= others + own < _CONTRACTION * diagonal
        if diagonal > 1.001 * own + rounding:
            low, high, half = rest - reach, rest + reach, width(box[i]) / 2
            low = max(-stretch, low / (diagonal - own if low < 0.0 else diagonal + own))
            high = min(stretch, high / (diagonal - own if high > 0.0 else diagonal + own))
            room = half * (abs(high - low) / 256 + 1e-6) + finest(box[i], spans[i]) / 16
            low, high = middle(box[i]) + half * low - room, middle(box[i]) + half * high + room
            low, high = max(box[i].real, shorten(low, 2 * room)), min(box[i].imag, -shorten(-high, 2 * room))
            if low <= high:
                kept[i] = complex(low, high)
    return CONVERGES if converges else UNSETTLED if pivot > 1e-12 else SINGULAR
