"""Radau collocation, compiled once for all models. Nothing here is rigorous.

On a step, with s from −1 to 1, a solution is its start plus Σ c_j·(T_j(s) − T_j(−1)), for j = 1 … stages. The columns
of an array of states are the state itself, and then its derivatives.
"""

import math

from numba import types

from ...core.algebra import tape as t
from ...core.arithmetic.binary64.compiler import Array, compiled, inlined, kernel, reads, writes

_ITERATIONS = 40
_NOISE = 1e-8  # the most that rounding may leave of a correction, where large terms of the field cancel


@inlined
def _function(op: int, x: float, b: int, constants: Array) -> float:
    if op == t.EXP:
        return math.exp(x)
    if op == t.POWER:
        return x**b
    if op == t.REAL_POWER:
        return x ** constants[b]
    if op == t.LOG:
        return math.log(x)
    if op == t.SQRT:
        return math.sqrt(x)
    if op == t.SIN:
        return math.sin(x)
    if op == t.COS:
        return math.cos(x)
    if op == t.TAN:
        return math.tan(x)
    if op == t.SINH:
        return math.sinh(x)
    if op == t.COSH:
        return math.cosh(x)
    return math.tanh(x) if op == t.TANH else math.atan(x)


@compiled
def _evaluate(code: Array, constants: Array, count: int, work: Array) -> None:
    """The first `count` instructions. `work` is (slots, stages)."""
    inputs, stages = len(work) - len(code), work.shape[1]
    for index in range(count):
        op, a, b, w = code[index, 0], code[index, 1], code[index, 2], inputs + index
        if op == t.MULTIPLY:
            for k in range(stages):
                work[w, k] = work[a, k] * work[b, k]
        elif op == t.ADD or op == t.SUBTRACT:
            sign = 1.0 if op == t.ADD else -1.0
            for k in range(stages):
                work[w, k] = work[a, k] + sign * work[b, k]
        elif op == t.SCALE or op == t.NEGATE:
            factor = constants[b] if op == t.SCALE else -1.0
            for k in range(stages):
                work[w, k] = work[a, k] * factor
        elif op == t.CONSTANT or op == t.PI:
            for k in range(stages):
                work[w, k] = math.pi if op == t.PI else constants[a]
        elif op == t.INVERSE:
            for k in range(stages):
                work[w, k] = 1.0 / work[a, k]
        else:
            for k in range(stages):
                work[w, k] = _function(op, work[a, k], b, constants)


@compiled
def _factor(slopes: Array, work: Array, shifts: Array, rate: float, lu: Array, pivots: Array) -> None:
    """shift·rate − J for each shift, with J at the middle stage. Skipping zeros makes a banded J cheap."""
    size = lu.shape[1]
    for p in range(len(shifts)):
        for i in range(size):
            for j in range(size):
                lu[p, i, j] = 0.0
            lu[p, i, i] = shifts[p] * rate
        for entry in range(len(slopes)):
            lu[p, slopes[entry, 0], slopes[entry, 1]] -= work[slopes[entry, 2], work.shape[1] // 2]
        for k in range(size):
            best, largest = k, 0.0
            for i in range(k, size):
                if abs(lu[p, i, k].real) + abs(lu[p, i, k].imag) > largest:
                    best, largest = i, abs(lu[p, i, k].real) + abs(lu[p, i, k].imag)
            pivots[p, k], end = best, k
            for j in range(k, size):
                lu[p, k, j], lu[p, best, j] = lu[p, best, j], lu[p, k, j]
                end = j + 1 if lu[p, k, j] != 0 else end
            pivot = lu[p, k, k]
            lu[p, k, k] = pivot.conjugate() * (1.0 / (pivot.real * pivot.real + pivot.imag * pivot.imag))
            for i in range(k + 1, size):
                if lu[p, i, k] != 0:
                    factor = lu[p, i, k] * lu[p, k, k]
                    lu[p, i, k] = factor
                    for j in range(k + 1, end):
                        lu[p, i, j] -= factor * lu[p, k, j]


@compiled
def _correct(lu: Array, pivots: Array, modes: Array, residual: Array, width: int, w: Array, change: Array) -> None:
    """One step of Newton's method. A row of `residual` or `change` is a matrix (size, width), flattened."""
    size, stages = lu.shape[1], len(residual)
    length = size * width
    for j in range(stages):
        for x in range(length):
            change[j, x] = 0.0
    for p in range(len(lu)):
        for x in range(length):
            w[x] = 0.0
        for k in range(stages):
            weight = modes[0, p, k]
            for x in range(length):
                w[x] += complex(weight.real * residual[k, x], weight.imag * residual[k, x])
        for k in range(size):
            own, other = k * width, pivots[p, k] * width
            for c in range(width):
                w[own + c], w[other + c] = w[other + c], w[own + c]
            for i in range(k + 1, size):
                factor = lu[p, i, k]
                if factor != 0:
                    for c in range(width):
                        w[i * width + c] -= factor * w[own + c]
        for k in range(size - 1, -1, -1):
            for i in range(k + 1, size):
                factor = lu[p, k, i]
                if factor != 0:
                    for c in range(width):
                        w[k * width + c] -= factor * w[i * width + c]
            for c in range(width):
                w[k * width + c] *= lu[p, k, k]
        for j in range(stages):
            weight = modes[1, p, j]
            for x in range(length):
                change[j, x] += weight.real * w[x].real - weight.imag * w[x].imag


@compiled
def _combine(table: Array, factor: float, terms: Array, length: int, out: Array) -> None:
    """out = factor·table·terms."""
    for k in range(len(table)):
        for x in range(length):
            out[k, x] = 0.0
        for j in range(len(table) - 1, -1, -1):
            weight = factor * table[k, j]
            for x in range(length):
                out[k, x] += weight * terms[j, x]


@compiled
def _size(row: Array, scale: Array, width: int) -> float:
    """The largest entry of a flattened state or matrix of derivatives, in units of `scale`; infinite if undefined."""
    largest = 0.0
    for i in range(len(scale)):
        for c in range(width):
            entry = abs(row[i * width + c]) * (scale[c] if width > 1 else 1.0) / scale[i]
            largest = max(largest, entry) if entry == entry else math.inf
    return largest


@kernel(
    reads("int64", 2),
    reads("float64"),
    reads("int64"),
    reads("int64", 2),
    reads("float64", 3),
    reads("complex128"),
    reads("complex128", 3),
    reads("float64"),
    types.float64,
    types.float64,
    types.float64,
    writes("float64", 2),
    writes("float64"),
    writes("float64", 3),
    writes("float64"),
    writes("float64", 2),
    writes("float64", 3),
    writes("float64"),
    writes("complex128", 3),
    writes("complex128"),
    writes("int64", 2),
)
def integrate(
    code: Array,
    constants: Array,
    rates: Array,
    slopes: Array,
    tables: Array,
    shifts: Array,
    modes: Array,
    floor: Array,
    tolerance: float,
    span: float,
    shortest: float,
    starts: Array,
    lengths: Array,
    curves: Array,
    carried: Array,
    work: Array,
    scratch: Array,
    scale: Array,
    lu: Array,
    w: Array,
    pivots: Array,
) -> None:
    """Fills `curves` (steps, stages, size), and carries a flattened derivative along unless `carried` is empty.

    With a span of 0, it takes the given `starts` and `lengths`, and a step that fails gets NaN. Otherwise it chooses
    them from the first of each, and marks the end with a length of 0, or NaN on failure.
    """
    size, stages, is_adaptive = len(scale), len(tables[0]), span > 0
    terms, values, residual, change = scratch[0], scratch[1], scratch[2], scratch[3]
    for_rates = 0
    for slot in rates:
        for_rates = max(for_rates, slot + 1 - size)
    step, left = for_rates - for_rates, span
    is_bold = True
    while step < len(curves):
        if is_adaptive:
            lengths[step] = left / math.ceil(left / lengths[step] * 0.999)
        rate, error, width = 2.0 / lengths[step], 0.0, 1
        for part in range(2 if len(carried) else 1):
            width = size if part else 1
            length, previous, reach = size * width, math.inf, 1.0
            for j in range(stages):
                for x in range(length):
                    terms[j, x] = 0.0
            if part:
                _evaluate(code, constants, len(code), work)
                reach = _size(carried, scale, width) + 1e-100
            # Derivatives only steer Newton's method, so they need less accuracy.
            goal = reach * (1e3 * tolerance + 1e-9) if part else tolerance
            for iteration in range(_ITERATIONS):
                _combine(tables[0], 1.0, terms, length, values)
                _combine(tables[1], -rate, terms, length, residual)
                if part:
                    for entry in range(len(slopes)):
                        row, column = slopes[entry, 0] * width, slopes[entry, 1] * width
                        for k in range(stages):
                            slope = work[slopes[entry, 2], k]
                            for c in range(width):
                                residual[k, row + c] += slope * (carried[column + c] + values[k, column + c])
                else:
                    for i in range(size):
                        for k in range(stages):
                            work[i, k] = starts[step, i] + values[k, i]
                        scale[i] = max(abs(starts[step, i]), abs(work[i, stages - 1])) + floor[i]
                    refreshes = iteration < 2 or iteration == 6
                    _evaluate(code, constants, len(code) if refreshes else for_rates, work)
                    if refreshes:
                        _factor(slopes, work, shifts, rate, lu, pivots)
                    for i in range(len(rates)):
                        for k in range(stages):
                            residual[k, i] += work[rates[i], k]
                _correct(lu, pivots, modes, residual, width, w, change)
                correction = 0.0
                for j in range(stages):
                    correction = max(correction, _size(change[j], scale, width))
                    for x in range(length):
                        terms[j, x] += change[j, x]
                is_stuck = not correction < previous and iteration > 2
                if correction < 0.01 * goal or is_stuck or correction == math.inf:
                    break
                previous = correction
            if not correction < (max(goal, _NOISE * reach) if is_stuck else goal):
                error = math.inf
                break
            last = max(_size(terms[stages - 1], scale, width), 0.1 * _size(terms[stages - 2], scale, width))
            error = max(error, (last - (10 * correction if is_stuck else 0.0)) / goal)
            if not part:
                for j in range(stages):
                    for i in range(size):
                        curves[step, j, i] = terms[j, i]
            if is_adaptive and error > 1:
                break

        # What is left of a fast transient, or of rounding, does not grow with the step, so small errors say little.
        growth = min(max(0.8 * (error + 1e-30) ** (-1.0 / stages), 3.0 if error < 0.02 and is_bold else 0.2), 4.0)
        is_bold = error <= 1
        if is_adaptive and error > 1:
            lengths[step] *= growth
            if lengths[step] < shortest:
                lengths[step] = math.nan
                return
            continue
        if error == math.inf:
            curves[step, 0, 0] = math.nan
        elif len(carried):
            for j in range(0, stages, 2):
                for x in range(size * size):
                    carried[x] += 2 * terms[j, x]
        step += 1
        if is_adaptive:
            for i in range(size):
                total = 0.0
                for j in range(0, stages, 2):
                    total += 2 * curves[step - 1, j, i]
                starts[step, i] = starts[step - 1, i] + total
            left -= lengths[step - 1]
            lengths[step] = lengths[step - 1] * growth if left > 0 else 0.0
            if left <= 0:
                return
