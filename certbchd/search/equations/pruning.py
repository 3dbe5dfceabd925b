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
_REWEIGHTINGS = 4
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
def _solve(gram: Array, right: Array, sides: int) -> float:
    """Gauss–Jordan elimination in place, for a positive definite matrix and so many right sides. Returns the least
    pivot."""
    size, least = len(gram), math.inf
    for k in range(size):
        least, inverse = min(least, gram[k, k]), 1.0 / gram[k, k]
        for j in range(size):
            gram[k, j] *= inverse
        for j in range(sides):
            right[k, j] *= inverse
        for row in range(size):
            factor = gram[row, k]
            if row != k and factor != 0.0:
                for j in range(size):
                    gram[row, j] -= factor * gram[k, j]
                for j in range(sides):
                    right[row, j] -= factor * right[k, j]
    return least


@inlined
def _dot(x: Array, y: Array, length: int) -> float:
    """In four sums, which need not wait for one another."""
    a = b = c = d = 0.0
    for j in range(0, length - 3, 4):
        a, b, c, d = a + x[j] * y[j], b + x[j + 1] * y[j + 1], c + x[j + 2] * y[j + 2], d + x[j + 3] * y[j + 3]
    for j in range(length - length % 4, length):
        a += x[j] * y[j]
    return (a + b) + (c + d)


@compiled
def lift(box: Array, values: Array, slopes: Array, pairs: Array, curvatures: Array, lifted: Array) -> None:
    """The checker's second-order form, from the values and slopes at the centre. The rows of `lifted` become the box
    with the products as further variables, the values and the slopes."""
    size, columns = len(box), len(box) + len(pairs)
    for j in range(size):
        lifted[0, j], lifted[1, j] = box[j], values[j]
        for k in range(size):
            lifted[2, k * columns + j] = slopes[k * size + j]
    for p in range(len(pairs)):
        x, y = box[pairs[p, 0]], box[pairs[p, 1]]
        most = (width(x) / 2 + 2.0**-52 * abs(middle(x))) * (width(y) / 2 + 2.0**-52 * abs(middle(y)))
        lifted[0, size + p] = complex(0.0 if pairs[p, 0] == pairs[p, 1] else -most, most)
        for k in range(size):
            lifted[2, k * columns + size + p] = complex(curvatures[p, k], curvatures[p, k])
            shift = curvatures[p, k] * middle(lifted[0, size + p])
            lifted[1, k] += complex(shift - 1e-15 * abs(shift), shift + 1e-15 * abs(shift))


@compiled
def combine(box: Array, values: Array, slopes: Array, matrices: Array, weights: Array) -> bool:
    """Looks for weights w whose combination has no zero: |w·f| > ‖w·S‖₁, for the slopes S on the box scaled to
    [−1, 1]. Least squares are reweighted until they resemble that norm. The last w·S stays in `matrices[6, 0]`."""
    size, columns = len(weights), len(box)
    S, weighted, gram, right = matrices[0], matrices[1], matrices[2], matrices[3]
    error, trust, wS = matrices[4, 0], matrices[5, 0], matrices[6, 0]
    for k in range(size):
        error[k] = width(values[k]) + 1e-14 * abs(middle(values[k])) + 1e-290
        for j in range(columns):
            slope, half = slopes[k * columns + j], width(box[j]) / 2 + 2.0**-52 * abs(middle(box[j]))
            S[k, j] = middle(slope) * half
            error[k] += width(slope) * half + 1e-14 * abs(S[k, j])
    trust[:] = 1.0
    wS[:] = 0.0
    for attempt in range(_REWEIGHTINGS):
        for k in range(size):
            for j in range(columns):
                weighted[k, j] = S[k, j] * trust[j]
            for row in range(k + 1):
                gram[k, row] = gram[row, k] = _dot(weighted[k], S[row], columns)
            right[k, 0] = middle(values[k])
        if not _solve(gram, right, 1) > 0.0:
            return False
        largest = value = reach = norm = 0.0
        for k in range(size):
            largest = max(largest, abs(right[k, 0]))
        wS[:] = 0.0
        for k in range(size):
            weight = right[k, 0] / largest
            weight = weights[k] = shorten(weight, abs(weight) / 256 + 1e-20)
            value, reach = value + weight * middle(values[k]), reach + abs(weight) * error[k]
            for j in range(columns):
                wS[j] += weight * S[k, j]
        for j in range(columns):
            norm += abs(wS[j])
        if abs(value) > (1.0 + 1e-6) * (norm + reach):
            return True
        if not abs(value) > (0.72 + 0.08 * attempt) * norm:
            return False
        for j in range(columns):
            trust[j] = 1.0 / (abs(wS[j]) / norm + 0.02 / columns)
    return False


@compiled
def weakest_axis(box: Array, wS: Array, pairs: Array, spans: Array) -> int:
    """The variable that widens a failed combination most; or −1 if it is so short that Newton takes over."""
    size, best, score = len(box), -1, 0.0
    for j in range(size):
        wS[j] = abs(wS[j])
    for p in range(len(pairs)):
        wS[pairs[p, 0]] += abs(wS[size + p])
        wS[pairs[p, 1]] += abs(wS[size + p])
    for j in range(size):
        if wS[j] > score:
            best, score = j, wS[j]
    return best if best >= 0 and width(box[best]) > 2.0**-16 * max(spans[best], abs(middle(box[best]))) else -1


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
        weights[k, size] = value[k]
        for row in range(k + 1):
            total = noise[k] ** 2 + 1e-14 if row == k else 0.0
            for j in range(size):
                total += centre[k, j] * centre[row, j]
            gram[k, row] = gram[row, k] = total
    pivot = _solve(gram, weights, size + 1)
    if not pivot > 0.0:
        return SINGULAR

    # The checker's Gram matrix is rounded otherwise. This is how far that can move a row, for each unit of weight.
    drift = 1.0 / math.sqrt(pivot)
    for k in range(size):
        drift += abs(weights[k, size])
    drift *= 1e-15 * size

    converges, product = True, gram[0]
    for i in range(size):
        rest = rounding = others = own = 0.0
        product[:] = 0.0
        for k in range(size):
            weight = weights[k, i]
            rest -= weight * value[k]
            # The second term covers the checker's own rounding in the preconditioner.
            rounding += abs(weight) * (error[k] + drift) + 1e-15 * size * abs(centre[k, i]) / pivot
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
