"""Taylor coefficients of solutions, a block of boxes at a time. The recurrences are those of `scalar.py`.

`series[slot, k]` holds coefficient k: a row of midpoints and a row of radii. It starts as zeros, which the slots
that do not move keep. A row has WIDTH lanes or, to save memory, one; then the other lanes of a load are ignored.
"""

from ...algebra import tape as t
from . import ball
from .ball import ROUNDING, Ball
from .compiler import Array, compiled, inlined, kernel, reads, writes
from .lanes import WIDTH, load, pick, spread, store
from .machine import PROGRAM, execute


@inlined
def _get(series: Array, slot: int, k: int) -> Ball:
    width = series.shape[3]
    offset = (slot * series.shape[1] + k) * 2 * width
    return load(series, offset), load(series, offset + width)


@inlined
def _put(series: Array, slot: int, k: int, x: Ball) -> None:
    if series.shape[3] == WIDTH:
        offset = (slot * series.shape[1] + k) * 2 * WIDTH
        store(series, offset, x[0])
        store(series, offset + WIDTH, x[1])
    else:
        series[slot, k, 0, 0], series[slot, k, 1, 0] = pick(x[0], 0), pick(x[1], 0)


@inlined
def _over(x: Ball, k: int) -> Ball:
    return x if k == 1 else ball.multiply(x, ball.constant(1.0 / k, ROUNDING / k))


@compiled
def _advance(recurrences: Array, constants: Array, series: Array, k: int) -> None:
    """Coefficient k ≥ 1 of every slot that moves, from those of the states."""
    first = k - k  # the index 0, but no literal, for which Numba would compile `_get` again
    for row in range(len(recurrences)):
        kind, w, a, b = recurrences[row, 0], recurrences[row, 1], recurrences[row, 2], recurrences[row, 3]
        x, dot = _get(series, a, k), ball.empty_dot()
        if kind == t.SERIES_MULTIPLY:
            for j in range(k + 1):
                dot = ball.add_product(dot, _get(series, a, j), _get(series, b, k - j))
            x = ball.finish(dot, k + 1.0)
        elif kind == t.SERIES_ADD:
            x = ball.add(x, _get(series, b, k))
        elif kind == t.SERIES_SUBTRACT:
            x = ball.add(x, ball.negate(_get(series, b, k)))
        elif kind == t.SERIES_SCALE:
            x = ball.multiply(x, ball.from_ends(spread(constants[b, 0]), spread(constants[b, 1])))
        elif kind == t.SERIES_NEGATE:
            x = ball.negate(x)
        elif kind == t.SERIES_TIMES:
            x = ball.multiply(x, _get(series, b, first))
        elif kind == t.SERIES_INVERSE:
            for j in range(1, k + 1):
                dot = ball.add_product(dot, _get(series, a, j), _get(series, w, k - j))
            x = ball.negate(ball.multiply(ball.finish(dot, float(k)), _get(series, w, first)))
        elif kind == t.SERIES_CHAIN:
            for j in range(1, k + 1):
                slope = ball.multiply(ball.constant(float(j), 0.0), _get(series, a, j))
                dot = ball.add_product(dot, slope, _get(series, b, k - j))
            x = _over(ball.finish(dot, float(k)), k)
        elif kind != t.SERIES_COPY:
            raise ValueError("unknown recurrence")
        _put(series, w, k, x)


@kernel(
    *PROGRAM,
    reads("int64", 2),
    reads("complex128", 2),
    reads("complex128"),
    writes("float64", 3),
    writes("float64", 4),
    writes("complex128", 2),
    writes("complex128", 2),
    writes("complex128", 2),
    calls=[execute],
)
def expand(
    code: Array,
    constants: Array,
    outputs: Array,
    static: int,
    recurrences: Array,
    boxes: Array,
    steps: Array,
    work: Array,
    series: Array,
    increments: Array,
    sweeps: Array,
    lasts: Array,
) -> None:
    """`work` and `series` have one width, a slot more for the step, and then WIDTH slots for loads to overrun."""
    width, order, step_slot = work.shape[2], series.shape[1] - 1, boxes.shape[1] + len(code)
    first, unit = order - order, ball.constant(0.5, 0.5)
    for start in range(0, len(boxes), width):
        block = boxes[start : start + width]
        execute((code, constants, static if start else 0, block, work))
        for lane in range(len(block)):
            work[step_slot, 0, lane], work[step_slot, 1, lane] = steps[start + lane].real, steps[start + lane].imag
        for slot in range(step_slot + 1):
            ends = load(work, 2 * slot * width), load(work, (2 * slot + 1) * width)
            _put(series, slot, first, ball.from_ends(ends[0], ends[1]))
        for k in range(1, order + 1):
            factor = _over(_get(series, step_slot, first), k)
            for state in range(len(outputs)):
                _put(series, state, k, ball.multiply(_get(series, outputs[state], k - 1), factor))
            if k < order:
                _advance(recurrences, constants, series, k)
        for state in range(len(outputs)):
            increment, last = _get(series, state, order - 1), _get(series, state, order)
            sweep = ball.multiply(increment, unit)
            for k in range(order - 2, 0, -1):  # small terms first, so that only the last sums round noticeably
                term = _get(series, state, k)
                increment, sweep = ball.add(increment, term), ball.multiply(ball.add(sweep, term), unit)
            # The recurrences alone would give log u a derivative at u < 0. 0·undefined is undefined.
            last = ball.add(last, ball.multiply(increment, ball.constant(0.0, 0.0)))
            for lane in range(len(block)):
                increments[start + lane, state] = ball.to_ends(increment, lane)
                sweeps[start + lane, state] = ball.to_ends(sweep, lane)
                lasts[start + lane, state] = ball.to_ends(last, lane)
