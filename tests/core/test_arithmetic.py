"""The contract of the arithmetic interface, for every back end, and the traps of the libraries beneath them."""

import math
import operator
import pickle
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from flint import arb, fmpq

from certbchd.core import limits
from certbchd.core.algebra import expression as ex
from certbchd.core.algebra.tape import Ode, Tape
from certbchd.core.arithmetic import NAMES, Intervals, back_end, concatenate, mpmath_basic
from certbchd.core.arithmetic.mpmath import Ball
from certbchd.core.errors import OutOfTime
from certbchd.core.workers import Context

# mpmath's point functions, which no back end uses, are the truth: at this precision their errors cannot matter.
mp = mpmath.MPContext()
mp.prec = 700
X, Y, P = map(ex.variable, "xyp")
TINY, HUGE = 5e-324, sys.float_info.max
OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv]
UNARY = {name: (ex.apply(name, X), getattr(mp, name)) for name in ex.FUNCTIONS} | {
    "inverse": (ex.inverse(X), lambda x: 1 / x),
    "square": (X**2, lambda x: x**2),
    "cube": (X**3, lambda x: x**3),
    "tenth": (X**10, lambda x: x**10),
    "eleventh": (X**11, lambda x: x**11),
    "root": (ex.real_power(X, fmpq(1, 3)), lambda x: mp.cbrt(max(x, 0))),
    "real_power": (ex.real_power(X, fmpq(7, 5)), lambda x: mp.root(max(x, 0), 5) ** 7),
}


@pytest.fixture(params=NAMES)
def arithmetic(request):
    return back_end(request.param)


@pytest.fixture(params=["arb", "mpmath"])
def precise(request):
    """The back ends with unbounded exponents and more than 53 bits."""
    return back_end(request.param)


@pytest.fixture(
    params=[("arb", 53), ("arb", 80), ("mpmath", 53), ("mpmath", 80), ("mpmath", 200), ("binary64",)], ids=str
)
def varied(request):
    return back_end(*request.param)


def unit(arithmetic):
    return mp.ldexp(1, -getattr(arithmetic, "precision", 53))


def ends(interval):
    """The exact ends of one interval, or None. Rounding to binary64 would hide errors in the later bits."""
    low, high = (float(end.item()) for end in interval.bounds())
    if math.isnan(low):
        assert math.isnan(high)
        return None
    item = interval.data.item()
    if interval.arithmetic.name == "mpmath":
        exact = mp.ldexp(*item[:2]), mp.ldexp(*item[2:])
    elif interval.arithmetic.name == "arb":
        middles, radii = ([mp.ldexp(*map(int, part(ball).man_exp())) for ball in item] for part in (arb.mid, arb.rad))
        exact = middles[0] - radii[0], middles[1] + radii[1]
    else:
        exact = mp.mpf(low), mp.mpf(high)
    assert low <= exact[0] <= exact[1] <= high
    return exact


def holds(interval, value):
    low, high = ends(interval)
    return low <= value <= high


def assert_encloses(interval, values, slack):
    """The interval is the hull of `values`, widened by at most `slack`."""
    low, high = ends(interval)
    assert min(values) - slack <= low <= min(values)
    assert max(values) <= high <= max(values) + slack


def undefined(intervals):
    lower, upper = intervals.bounds()
    passes = intervals.positive() | intervals.nonnegative() | intervals.negative() | intervals.nonzero()
    return bool(np.all(np.isnan(lower) & np.isnan(upper) & ~passes))


def on(arithmetic, expression, low, high=None):
    box = arithmetic.boxes([[low]], [[low if high is None else high]])
    return arithmetic.evaluate(Tape(["x"], [expression]), box)[0, 0]


def terms(arithmetic, ode, lower, upper, step, order):
    parts = arithmetic.taylor(ode, arithmetic.boxes([lower], [upper]).data, arithmetic.points([step]).data, order)
    return [Intervals(arithmetic, part)[0] for part in parts]


def random_box(rng, reach):
    def draw():
        return rng.choice(
            [0.0, rng.uniform(-8, 8), rng.uniform(-2, 2), rng.uniform(-1, 1) * 2.0 ** rng.randint(*reach)]
        )

    first = draw()
    return sorted([first, rng.choice([first, math.nextafter(first, 9), first + rng.random(), draw(), draw()])])


@pytest.mark.parametrize("operation", OPERATORS)
def test_basic_operations_are_sound_and_tight(varied, operation):
    rng = random.Random(1)
    x, y = (np.array([random_box(rng, (-300, 300)) for _ in range(200)]) for _ in range(2))
    x, y = (np.where(abs(box) == TINY, 0.0, box) for box in (x, y))
    results = operation(varied.boxes(*x.T), varied.boxes(*y.T))
    for index, (first, second) in enumerate(zip(x.tolist(), y.tolist(), strict=True)):
        if operation is operator.truediv and second[0] <= 0 <= second[1]:
            assert undefined(results[index])
            continue
        values = [operation(mp.mpf(a), mp.mpf(b)) for a in first for b in second]
        low, high = ends(results[index])
        # Each end is accurate on its own scale.
        assert 0 <= min(values) - low <= 16 * unit(varied) * abs(min(values)) + 1e-300
        assert 0 <= high - max(values) <= 16 * unit(varied) * abs(max(values)) + 1e-300


@pytest.mark.parametrize("name", UNARY)
def test_functions_are_sound_and_tight(varied, name):
    expression, truth = UNARY[name]
    rng = random.Random(name)
    boxes = np.array([random_box(rng, (-70, 8)) for _ in range(70)])
    boxes[abs(boxes) == TINY] = 0.0
    results = varied.evaluate(Tape(["x"], [expression]), varied.boxes(boxes[:, :1], boxes[:, 1:]))
    for index, (low, high) in enumerate(boxes.tolist()):
        quarters = range(int(mp.ceil(2 * low / mp.pi)), int(mp.floor(2 * high / mp.pi)) + 1)[:4]
        outside = {
            "log": low <= 0,
            "inverse": low <= 0 <= high,
            "tan": any(k % 2 for k in quarters),
            **dict.fromkeys(["sqrt", "root", "real_power"], high < 0),
        }
        if outside.get(name):
            assert undefined(results[index])
            continue
        points = [low, high, rng.uniform(low, high), min(max(0.0, low), high)]
        values = [truth(mp.mpf(max(x, 0.0) if name == "sqrt" else x)) for x in points]
        if name in ("sin", "cos"):
            values += [mp.nint(truth(k * mp.pi / 2)) for k in quarters]
        assert_encloses(results[index], values, 1024 * unit(varied) * max(map(abs, values)) + 1e-300)


@pytest.mark.parametrize("name", ["arb", "mpmath"])
def test_the_highest_precision(name):
    arithmetic = back_end(name, limits.PRECISION)
    with mp.workprec(limits.PRECISION + 200):
        for expression, truth in [*UNARY.values(), (ex.PI + 0 * X, lambda x: +mp.pi)]:
            value = truth(mp.mpf(2.7))
            assert_encloses(on(arithmetic, expression, 2.7), [value], 64 * unit(arithmetic) * abs(value))


def test_constants(varied):
    for expression, value in [(ex.PI, +mp.pi), (ex.number(fmpq(1, 10)), mp.mpf(1) / 10), (X / 3 - 1, mp.mpf(-2) / 3)]:
        assert_encloses(on(varied, expression, 1.0), [value], 8 * unit(varied) * abs(value))


def test_exact_results(precise):
    for name, x, value in [("log", 1, 0), ("sqrt", 0, 0), ("sqrt", 2.25, 1.5), ("root", 0, 0), ("cube", -3, -27)]:
        assert ends(on(precise, UNARY[name][0], x)) == (value, value)
    for name in ("exp", "cos", "cosh", "sin", "tan", "sinh", "tanh", "atan"):
        assert ends(on(precise, UNARY[name][0], 0.0)) == (UNARY[name][1](0),) * 2
    assert ends(precise.points(3.0) * 0.5 + 2.0**-70 - 1.5) == (2.0**-70,) * 2
    assert ends(precise.points([[1.0, 2.0**-60, -1.0]]) @ [[3.0], [1.0], [3.0]]) == (2.0**-60,) * 2


@pytest.mark.parametrize("name", ["sin", "tan", "sinh", "tanh", "atan"])
def test_relative_accuracy_near_zero(varied, name):
    expression, truth = UNARY[name]
    for x in (1e-10, -1e-30, 1e-80):
        assert_encloses(on(varied, expression, x), [truth(x)], 64 * unit(varied) * abs(x))


def test_hard_arguments(varied):
    for name in ("sin", "cos", "tan", "atan", "tanh", "log", "sqrt"):
        expression, truth = UNARY[name]
        for x in [k * math.pi / 2 for k in range(1, 9)] + [1e22, 6381956970095103 * 2.0**797, HUGE, 1 - 2.0**-53]:
            result = on(varied, expression, x)
            assert (name == "tan" and undefined(result)) or holds(result, truth(x))


def test_absurd_arguments_are_answered_quickly(arithmetic):
    vast = X
    for _ in range(3):
        vast = (vast + 1) ** 1000
    beyond = ex.apply("exp", ex.apply("exp", X))
    cases = [(vast, 1.0), (-vast, 1.0), (ex.inverse(vast), 1.0), (beyond, 1e300), (beyond, 80.0), (-beyond, 80.0)]
    inner = concatenate([on(arithmetic, *case).reshape(1, 1) for case in cases])
    tape = Tape(["x"], [expression for expression, _ in UNARY.values()] + [X + 1])
    ode = Ode(["x"], [ex.apply("sin", X) + X**2])
    arithmetic.taylor(ode, inner.data[:0], inner.data[:0, 0], 4)  # so that compiling is not timed
    start = time.process_time()
    results = arithmetic.evaluate(tape, inner)
    for result in (results, results @ results.transposed(), results / results + 1):
        lower, upper = result.bounds()
        assert not np.any(lower > upper)
    arithmetic.taylor(ode, inner.data, arithmetic.points(np.ones(len(inner))).data, 4)
    assert time.process_time() - start < 2
    sine = results[0, list(UNARY).index("sin")]
    assert undefined(sine) or (holds(sine, -1) and holds(sine, 1))
    decay = on(arithmetic, UNARY["exp"][0], -1e300)
    assert decay.nonnegative() and 0 < decay.bounds()[1] < 1e-300


def test_bad_ends_are_undefined(arithmetic):
    assert undefined(
        arithmetic.boxes([1, math.nan, 0, -math.inf, 0, math.inf], [0, 0, math.nan, 0, math.inf, math.inf])
    )


def test_undefined_spreads(arithmetic):
    """In Arb, NaN**0 is 1, NaN contains everything, and a zero series times NaN is 0."""
    bad = arithmetic.points(1.0) / 0.0
    others = arithmetic.boxes([0, 1, -2, -1], [0, 2, -1, 1])
    assert undefined(bad) and undefined(-bad) and bad.magnitude() == math.inf
    for operation in OPERATORS:
        assert undefined(operation(bad, others)) and undefined(operation(others, bad))
    assert undefined(arithmetic.evaluate(Tape(["x"], [pair[0] for pair in UNARY.values()]), bad.reshape(1, 1)))
    column = concatenate([bad.reshape(1, 1), arithmetic.points([[1.0]])])
    assert undefined(np.zeros((2, 2)) @ column) and undefined(column.transposed() @ np.zeros((2, 2)))
    product = column @ [[2.0]]
    assert undefined(product[0]) and holds(product[1], 2)


def test_poles_and_domains(arithmetic):
    """mpmath.iv hides the poles of 1/[0,1] and sin(1/[-1,1]), and lets [-1,1]**0.5 turn complex."""
    assert undefined(on(arithmetic, ex.inverse(X), 0.0, 1.0))
    assert undefined(on(arithmetic, ex.apply("sin", ex.inverse(X)), -1.0, 1.0))
    assert undefined(on(arithmetic, UNARY["tan"][0], math.pi / 2, math.nextafter(math.pi / 2, 2)))
    assert undefined(on(arithmetic, UNARY["tan"][0], 0.1, 0.2 + math.pi))
    for name in ("sqrt", "root"):
        assert_encloses(on(arithmetic, UNARY[name][0], -1.0, 1.0), [0, 1], 1e-14)
        assert undefined(on(arithmetic, UNARY[name][0], -1.0, -1e-300))


def test_wide_boxes_stay_tight(arithmetic):
    """Each of these is loose, loses its sign or is NaN on a single Arb ball."""
    assert_encloses(arithmetic.boxes(1, 3) * arithmetic.boxes(1, 3), [1, 9], 1e-14)
    assert on(arithmetic, UNARY["tanh"][0], -5.0, 5.0).magnitude() < 1
    assert arithmetic.boxes(1e-10, 1).positive()
    assert ends(on(arithmetic, UNARY["sqrt"][0], 0.0, 1.0))[0] == 0
    assert ends(on(arithmetic, X**2, -1.0, 1.0))[0] == 0
    decay = on(arithmetic, ex.apply("exp", ex.inverse(X) * fmpq(-1777, 100)), 0.001, 2.0)
    assert decay.nonnegative() if arithmetic.name == "binary64" else decay.positive()


def test_undecided_signs_pass_no_test(arithmetic):
    boxes = arithmetic.boxes([-1, 0, 0, TINY, -1, -1], [1, 0, 1, 1, 0, -0.5])
    assert boxes.positive().tolist() == [False, False, False, True, False, False]
    assert boxes.nonnegative().tolist() == [False, True, True, True, False, False]
    assert boxes.negative().tolist() == [False, False, False, False, False, True]
    doubt = on(arithmetic, X / 3, 1.0) * 3.0 - 1.0
    assert not doubt.nonzero() and not doubt.nonnegative() and undefined(doubt / doubt)


def test_bounds_round_outward(precise):
    """float() of an Arb end rounds to nearest, and flushes 1e-400 to 0."""
    assert (precise.points(1.0) / 3.0).bounds() == (1 / 3, math.nextafter(1 / 3, 1))
    small, large = precise.points(1e-200) * 1e-200, precise.points(1e200) * 1e200
    assert small.positive() and small.bounds() == (0, TINY) and (-small).bounds() == (-TINY, 0)
    assert large.bounds() == (HUGE, math.inf) and (-large).bounds() == (-math.inf, -HUGE)
    assert (precise.points(3 * TINY) * 0.5).bounds() == (TINY, 2 * TINY)
    assert (precise.points(HUGE) + 1.0).bounds()[1] == math.inf


def test_floats_survive_packing(arithmetic):
    values = np.array([0.0, -0.0, 0.1, TINY, -TINY, 2.0**-1022, HUGE, -HUGE])
    assert np.array_equal(arithmetic.points(values).bounds(), [values, values])


def test_where_mpmath_intervals_miss(varied):
    for name, x in [("exp", 2.0**-22), ("log", 11.044804926082561)]:
        expression, truth = UNARY[name]
        low, high = ends(on(varied, expression, x))
        assert low < truth(x) < high


@pytest.mark.parametrize("name", ["arb", "mpmath"])
def test_operands_longer_than_the_precision(name):
    """mpmath takes the logarithm of 1/4 + 2^-100 for 3e-30, and its directed sum can miss on a long operand."""
    short, long = back_end(name, 53), back_end(name, 400)
    quarter = Intervals(short, (long.points([[0.25]]) + 2.0**-100).data)
    assert_encloses(short.evaluate(Tape(["x"], [UNARY["log"][0]]), quarter), [mp.log(mp.ldexp(1, -100) + 0.25)], 1e-14)
    almost = Intervals(short, (long.points(1.0) - 2.0**-150).data)
    nudge = Intervals(short, (long.points(2.0**-100) + 2.0**-300).data)
    assert holds(almost + nudge, 1 - mp.ldexp(1, -150) + mp.ldexp(1, -100) + mp.ldexp(1, -300))


def test_integer_rounding_at_few_bits():
    """With few bits, an error of one unit in the wrong direction shows."""
    rng = random.Random(2)
    arithmetic = back_end("mpmath", 3)

    def span(item):
        return [Fraction(m) * Fraction(2) ** e for m, e in (item[:2], item[2:])]

    def ball():
        exponent = rng.choice([rng.randint(-9, 9), rng.randint(-700, 700)])
        return Ball(rng.choice([0, 1, rng.randint(-3000, 3000)]), rng.choice([0, 0, rng.randint(0, 99)]), exponent, 11)

    for _ in range(500):
        balls = [ball() for _ in range(6)]
        items = [arithmetic.to_interval(number) for number in balls]
        spans = [span(item) for item in items]
        for operation, name in zip(OPERATORS[:3], ["add", "subtract", "multiply"], strict=True):
            values = [operation(a, b) for a in spans[0] for b in spans[1]]
            item = getattr(mpmath_basic, name)(items[0], items[1], 3)
            for result in (item, *map(arithmetic.to_interval, [operation(*balls[:2]), arithmetic.to_number(item)])):
                assert span(result)[0] <= min(values) and max(values) <= span(result)[1]
        products = [[a * b for a in x for b in y] for x, y in zip(spans[:3], spans[3:], strict=True)]
        low, high = span(arithmetic.to_interval(arithmetic.dot(balls[:3], balls[3:])))
        assert low <= sum(map(min, products)) and sum(map(max, products)) <= high


@pytest.mark.parametrize("shapes", [((), ()), ((), (3,)), ((2, 1), (3,)), ((0,), ()), ((2, 0, 1), (4,))])
def test_broadcasting(arithmetic, shapes):
    rng = np.random.default_rng(3)
    x, y = (rng.uniform(1, 2, shape) for shape in shapes)
    for operation in OPERATORS:
        result, expected = operation(arithmetic.points(x), arithmetic.points(y)), operation(x, y)
        lower, upper = result.bounds()
        assert result.shape == lower.shape == result.positive().shape == np.shape(expected)
        assert np.all((lower <= expected) & (expected <= upper) & (upper - lower < 1e-14))


def test_strides_and_operands_left_alone(arithmetic):
    values = np.arange(12.0).reshape(3, 4)
    x = arithmetic.points(values)
    view, plain = x.transposed()[::-2], values.T[::-2]
    tape = Tape(["x", "y", "p"], [X * Y + P])
    assert np.allclose((view * view + view).middle(), plain * plain + plain)
    assert np.allclose((view @ x).middle(), plain @ values)
    assert np.allclose(arithmetic.evaluate(tape, view).middle()[:, 0], plain[:, 0] * plain[:, 1] + plain[:, 2])
    assert np.array_equal(x.bounds(), [values, values])


def test_empty_batches_and_tapes(arithmetic):
    nothing = arithmetic.points(np.zeros((0, 1)))
    assert arithmetic.evaluate(Tape(["x"], [X, X**2]), nothing).shape == (0, 2)
    assert [part.shape for part in arithmetic.taylor(Ode(["x"], [X]), nothing.data, nothing.data[:, 0], 3)] == [
        (0, 1)
    ] * 3
    assert arithmetic.evaluate(Tape(["x"], []), arithmetic.points([[1.0]])).shape == (1, 0)
    assert holds(arithmetic.evaluate(Tape([], [ex.PI]), arithmetic.points(np.zeros((1, 0)))), mp.pi)


@pytest.mark.parametrize(
    "shapes", [((3, 4), (4, 2)), ((2, 1, 2, 3), (3, 3, 1)), ((1, 1), (1, 1)), ((0, 2, 2), (2, 2)), ((0, 2), (2, 3))]
)
@pytest.mark.parametrize("reach", [1, 400])
def test_matmul(varied, shapes, reach):
    rng = np.random.default_rng(4)
    exact = np.vectorize(mp.mpf, otypes=[object])
    boxes, parts = [], []
    for shape in shapes:
        scale = 2.0 ** rng.integers(-reach, reach, shape)
        lower = rng.normal(size=shape) * scale
        upper = lower + scale * rng.choice([0, 0, 1e-9, 2], shape)
        boxes.append(varied.boxes(lower, upper))
        parts.append((exact(lower), exact(upper)))
    result = boxes[0] @ boxes[1]
    (a, r), (b, s) = (((low + high) / 2, (high - low) / 2) for low, high in parts)
    # Arb's radii have 30 bits.
    reference = (abs(a) @ s + r @ abs(b) + r @ s) * (1 + 1e-6) + 64 * unit(varied) * (abs(a) @ abs(b))
    corners = np.array([x[..., :, :, None] * y[..., None, :, :] for x in parts[0] for y in parts[1]])
    least, most, middle = corners.min(0).sum(-2), corners.max(0).sum(-2), a @ b
    assert result.shape == middle.shape
    for index in np.ndindex(result.shape):
        low, high = ends(result[index])
        assert middle[index] - reference[index] <= low <= least[index]
        assert most[index] <= high <= middle[index] + reference[index]


# z' = rates, from a start that ends with any parameter, and the solution.
FLOWS = {
    "linear": ([-X / 3], [2.0], lambda t: [2 * mp.exp(-t / 3)]),
    "rotation": ([Y, -X], [0.0, 1.0], lambda t: [mp.sin(t), mp.cos(t)]),
    "sums": ([X + Y, X - Y], [1.0, 0.0], lambda t: list(mp.expm(mp.matrix([[t, t], [t, -t]]))[:, 0])),
    "parameters": ([P * X, P - Y], [1.0, 2.0, 0.5], lambda t: [mp.exp(t / 2), 0.5 + 1.5 * mp.exp(-t)]),
    "resting": ([ex.ZERO, P], [1.0, 2.0, 0.5], lambda t: [mp.mpf(1), 2 + t / 2]),
    "square": ([1 + X**2], [0.0], lambda t: [mp.tan(t)]),
    "product": ([X * Y, ex.ONE], [1.0, 0.5], lambda t: [mp.exp((t + t * t) / 2), 0.5 + t]),
    "inverse": ([ex.inverse(X)], [2.0], lambda t: [mp.sqrt(4 + 2 * t)]),
}


def assert_terms(arithmetic, results, coefficients, step):
    increment, sweep, last = results
    values = [c * mp.mpf(step) ** k for k, c in enumerate(coefficients)][1:]
    slack = 4096 * unit(arithmetic) * sum(map(abs, values)) + 1e-300
    assert_encloses(increment, [sum(values[:-1])], slack)
    assert_encloses(last, values[-1:], slack / 100 + 1e-6 * abs(values[-1]))
    for t in (0, 0.3, 0.7, 1):
        assert holds(sweep, sum(c * mp.mpf(t) ** k for k, c in enumerate(values[:-1], 1)))
    assert sweep.magnitude() <= 1.0001 * sum(map(abs, values[:-1])) + 1e-300


def expand(function, order):
    """Taylor coefficients at 0, from a polynomial through close points. Rounding keeps dyadic ones exact."""
    with mp.workprec(2000):
        spacing = mp.ldexp(1, -120)
        rows = [function(k * spacing) for k in range(order + 4)]
        result = []
        for column in zip(*rows, strict=True):
            differences = list(column)
            for level in range(1, len(rows)):
                for k in range(len(rows) - 1, level - 1, -1):
                    differences[k] = (differences[k] - differences[k - 1]) / (level * spacing)
            polynomial = []
            for k in reversed(range(len(rows))):
                pairs = zip([differences[k], *polynomial], [*polynomial, 0], strict=True)
                polynomial = [a - k * spacing * b for a, b in pairs]
            result.append([mp.ldexp(mp.nint(mp.ldexp(c, 280)), -280) for c in polynomial[: order + 1]])
    return result


@pytest.mark.parametrize("name", FLOWS)
def test_taylor_terms_of_known_flows(arithmetic, name):
    rates, start, solution = FLOWS[name]
    ode = Ode(["x", "y", "p"][: len(start)], rates)
    series = expand(solution, 8)
    for order, step in [(2, 0.25), (3, -0.125), (8, 0.25)]:
        results = terms(arithmetic, ode, start, start, step, order)
        for state, coefficients in enumerate(series):
            assert_terms(arithmetic, [part[state] for part in results], coefficients[: order + 1], step)


def test_the_flows_use_every_recurrence():
    kinds = {kind for rates, *_ in FLOWS.values() for kind, *_ in Ode(["x", "y", "p"], rates).recurrences}
    assert kinds | {kind for kind, *_ in Ode(["x"], [UNARY["exp"][0]]).recurrences} == set(range(9))


@pytest.mark.parametrize("name", UNARY)
def test_taylor_terms_of_each_function(arithmetic, name):
    """x' = x and y' = φ(x), so y is the integral of φ(x(0)·e^t)."""
    expression, truth = UNARY[name]
    ode = Ode(["x", "y"], [X, expression])
    wide = terms(arithmetic, ode, [0.5, 0.0], [0.625, 0.0], 0.125, 9)
    for x in (0.5, 0.5625, 0.625):
        (rate,) = expand(lambda t, x=x: [truth(x * mp.exp(t))], 8)
        coefficients = [0] + [c / k for k, c in enumerate(rate, 1)]
        assert_terms(
            arithmetic, [part[1] for part in terms(arithmetic, ode, [x, 0], [x, 0], 0.125, 9)], coefficients, 0.125
        )
        values = [c / 8**k for k, c in enumerate(coefficients)]
        assert (
            holds(wide[0][1], sum(values[:-1]))
            and holds(wide[1][1], sum(values[:-1]))
            and holds(wide[2][1], values[-1])
        )


def test_high_orders_keep_their_remainder(arithmetic):
    """Arb's own series are cut off at ctx.cap, which is 10."""
    for order in (15, limits.TAYLOR_ORDER):
        value = 1 / mp.factorial(order)
        assert_encloses(terms(arithmetic, Ode(["x"], [X]), [1.0], [1.0], 1.0, order)[2], [value], value * 1e-12)


@pytest.mark.parametrize("order", [2, 3, 6])
def test_taylor_is_undefined_outside_the_domain(arithmetic, order):
    """log has the derivative 1/x, which is defined at x < 0 too."""
    for name, low, high in [("log", -2, -1), ("inverse", -1, 1), ("tan", 1, 2), ("exp", math.nan, math.nan)]:
        results = terms(arithmetic, Ode(["x", "y"], [ex.ONE, UNARY[name][0]]), [low, 0], [high, 0], 0.1, order)
        assert all(undefined(part[1]) for part in results)
    for name in ("sqrt", "real_power"):
        assert undefined(terms(arithmetic, Ode(["x"], [UNARY[name][0]]), [0], [1], 0.1, order)[2])
    assert all(map(undefined, terms(arithmetic, Ode(["x", "p"], [ex.apply("log", P)]), [0, -1], [0, -1], 0.1, order)))
    assert all(map(undefined, terms(arithmetic, Ode(["x"], [ex.ONE]), [0], [0], math.nan, order)))


def workload(arithmetic, ode=None, rows=slice(None)):
    ode = ode or Ode(["x", "y"], [ex.apply("sin", Y) / 3, ex.apply("log", X) * ex.PI])
    boxes = arithmetic.points(np.array([[0.5, 1.0], [-1.0, 2.0], [3.0, 0.1]])[rows])
    values = arithmetic.evaluate(ode, boxes)
    parts = arithmetic.taylor(ode, boxes.data, arithmetic.points(np.full(len(boxes), 0.1)).data, 5)
    results = [values / 7.0, values @ np.full((2, 2), 0.1), *(Intervals(arithmetic, part) for part in parts)]
    return [[ends(result[row, column]) for result in results for column in range(2)] for row in range(len(boxes))]


def test_rows_are_independent(arithmetic):
    assert workload(arithmetic) == [workload(arithmetic, rows=[row])[0] for row in range(3)]


def test_pickling(arithmetic):
    """Arb's numbers do not pickle, and a tape that has run holds some."""
    ode = Ode(["x", "y"], [Y / 3, ex.apply("exp", X)])
    expected = workload(arithmetic, ode)
    assert workload(*pickle.loads(pickle.dumps((arithmetic, ode)))) == expected


def test_threads_with_different_precisions():
    ode = Ode(["x", "y"], [Y / 3, ex.apply("exp", X) * ex.PI])
    back_ends = [back_end(name, precision) for name in NAMES for precision in (53, 300)]
    expected = [workload(arithmetic, pickle.loads(pickle.dumps(ode))) for arithmetic in back_ends]
    interval, before = sys.getswitchinterval(), flint.ctx.prec
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(lambda arithmetic: workload(arithmetic, ode), back_ends * 5)) == expected * 5
    finally:
        sys.setswitchinterval(interval)
    assert flint.ctx.prec == before


def test_the_callers_settings_neither_matter_nor_change(arithmetic, monkeypatch):
    expected = workload(arithmetic)
    settings = [(flint.ctx, "prec", 17), (flint.ctx, "cap", 2), (mpmath.mp, "prec", 11), (mpmath.iv, "prec", 12)]
    for setting in settings:
        monkeypatch.setattr(*setting)
    assert workload(arithmetic) == expected
    assert all(getattr(owner, name) == value for owner, name, value in settings)


def test_a_time_limit_ends_work_and_restores_the_precision(precise):
    before = flint.ctx.prec
    with limits.time_limit(-1), pytest.raises(OutOfTime):
        precise.points([[1.0]]) @ [[1.0]]
    assert flint.ctx.prec == before


def test_mpmath_needs_nothing_of_the_arb_back_end():
    code = "import sys, certbchd.core.arithmetic.mpmath; sys.exit('certbchd.core.arithmetic.arb' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def mixed_boxes(arithmetic, count):
    """Every pattern of signs, with points, zeros and an undefined box."""
    rng = np.random.default_rng(5)
    lower, upper = np.sort(rng.choice([-2.5, -1 / 3, 0.0, 0.1, 0.7, 1.3], (2, count, 2)), 0)
    lower[3, 0] = math.nan
    return arithmetic.boxes(lower, upper)


@pytest.mark.parametrize("name", UNARY)
def test_a_block_in_arb_equals_its_rows_alone(name):
    arithmetic = back_end("arb")
    boxes, steps = mixed_boxes(arithmetic, 40), arithmetic.points(np.linspace(-0.1, 0.1, 40))
    for rates in ([UNARY[name][0] * Y - X / 3, X * Y + ex.PI], [ex.ONE, -X]):
        ode = Ode(["x", "y"], rates)

        def results(rows, ode=ode):
            parts = (
                arithmetic.run(ode, boxes.data[rows]),
                *arithmetic.taylor(ode, boxes.data[rows], steps.data[rows], 4),
            )
            table = Intervals(arithmetic, np.concatenate(parts, 1))
            return [[ends(table[row, column]) for column in range(8)] for row in range(len(table))]

        assert results(slice(None)) == [results([row])[0] for row in range(40)]


@pytest.mark.parametrize("name", UNARY)
def test_plain_balls_are_sound_and_tight_on_narrow_boxes(name):
    rough, (expression, truth) = back_end("arb").rough(), UNARY[name]
    tape = Tape(["x", "y"], [expression * Y - X / 3 + ex.PI, -Y])
    centres = np.random.default_rng(6).uniform(0.2, 1.2, (20, 2))
    for radius, slack in ((0.0, 1e-20), (1e-6, 1e-3), (0.15, math.inf)):
        values = rough.evaluate(tape, rough.boxes(centres - radius, centres + radius))
        for row, centre in enumerate(centres):
            low, high = ends(values[row, 0])
            assert high - low < slack
            for offsets in ((-1, -1), (-1, 1), (0, 0), (1, -1), (1, 1)):
                x, y = map(mp.mpf, centre + radius * np.array(offsets))
                assert low <= truth(x) * y - x / 3 + mp.pi <= high and holds(values[row, 1], -y)
    assert undefined(rough.evaluate(tape, rough.boxes([[math.nan, 0]], [[1, 0]]))[:, 0])


def test_rows_that_plain_balls_miss_are_tried_with_ends():
    class Product:
        tape = Tape(["x", "y"], [X * Y])

        def is_positive(self, arithmetic, _, lower):
            return (
                arithmetic.evaluate(self.tape, arithmetic.boxes(lower, np.full(lower.shape, 3.0)))[:, 0].positive(),
            )

    lower, exact = np.repeat([[2.9, 2.9], [1.0, 1.0], [-0.01, 1.0]], 8, 0), back_end("arb")
    assert Product().is_positive(exact.rough(), None, lower)[0].tolist() == [True] * 8 + [False] * 16
    assert Context(exact).holds(Product().is_positive, None, lower).tolist() == [True] * 16 + [False] * 8
