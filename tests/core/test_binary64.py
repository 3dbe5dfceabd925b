"""The compiled back end against Arb at high precision."""

import ctypes
import ctypes.util
import math
import operator
import os
import pickle
import platform
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from flint import arb, fmpq

import certbchd
from certbchd.core.algebra import expression as ex
from certbchd.core.algebra.tape import Ode, Tape
from certbchd.core.arithmetic import Intervals, back_end
from certbchd.core.arithmetic.binary64 import Binary64, constants, environment
from certbchd.core.arithmetic.binary64 import back_end as driver
from certbchd.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
FAST, EXACT = back_end("binary64"), back_end("arb", 2400)  # enough bits for the sum of any two floats
FINE, COARSE = back_end("arb", 200), back_end("arb", 50)
X, Y, Z, P = map(ex.variable, "xyzp")
LARGEST = sys.float_info.max
SPECIAL = [0, 5e-324, 1.5e-323, 2.0**-1022, 2.0**-537, 1e-160, 2.0**-26, 0.1, 0.4142, 0.5, 1, 1.4142, 2, 2.4142, 3]
SPECIAL += [18, 20, 25, 709, 709.78, 709.79, 745.1, 750, 2**26 + 1, 2**27 - 1, 2**40, 1e154, 1e300, LARGEST]
SPECIAL += [k * math.pi / 4 for k in (1, 2, 3, 4, 6, 8, 4000)] + [k * math.log(2) / 2 for k in (1, 3, 51)]


def values(rng, count):
    """Ordinary numbers, numbers of every size, short mantissas, and special numbers with their neighbours."""
    special = rng.choice(SPECIAL, count)
    kinds = [
        rng.uniform(0, 4, count),
        rng.uniform(0, 40, count),
        np.ldexp(rng.uniform(1, 2, count), rng.integers(-40, 12, count)),
        np.ldexp(rng.uniform(1, 2, count), rng.integers(-1074, 1023, count)),
        np.ldexp(rng.integers(1, 2**28, count).astype(float), rng.choice([-1074, -560, -28, 0], count)),
        special,
        (np.array(special).view(np.int64) + rng.choice([-1, 1], count)).clip(0, 0x7FEFFFFFFFFFFFFF).view(float),
    ]
    return np.choose(rng.integers(len(kinds), size=count), kinds) * rng.choice([-1, 1], count)


def ends(seed, count):
    """Points, narrow intervals, wide ones, and a few that are undefined."""
    rng = np.random.default_rng(seed)
    first = values(rng, count)
    near = first * (1 - 10 ** rng.uniform(-16, 0, count))
    lower, upper = np.sort([first, np.choose(rng.integers(3, size=count), [first, near, values(rng, count)])], 0)
    lower[::97] = math.nan
    return lower, upper


def compare(ours, exact, ulps, may_give_up=False):
    """Arb's ends are rounded outward to the nearest floats, so containing those is the same as containing its own."""
    (lower, upper), (low, high) = ours.bounds(), exact.bounds()
    defined, bounded = ~np.isnan(lower), np.isfinite(low) & np.isfinite(high)
    assert (np.isfinite(lower) == defined).all() and (np.isfinite(upper) == defined).all()
    assert not (defined & ~bounded).any()
    assert (defined | may_give_up | ~(np.maximum(-low, high) < 1e307)).all()
    assert ((lower <= low) & (high <= upper))[defined].all()
    with np.errstate(over="ignore"):
        for end, true in (lower, low), (upper, high):
            assert ((abs(end - true) <= ulps * (abs(true) * 2.0**-52 + 5e-324)) | may_give_up)[defined].all()


def same(left, right):
    return left.shape == right.shape and left.tobytes() == right.tobytes()


@pytest.mark.parametrize(("operation", "ulps"), [("add", 0), ("sub", 0), ("mul", 1), ("truediv", 1)])
def test_basic_operations_hold_the_exact_range_tightly(operation, ulps):
    left, right, apply = ends(1, 20000), ends(2, 20000), getattr(operator, operation)
    lower, upper = apply(FAST.boxes(*left), FAST.boxes(*right)).bounds()
    for a, b, c, d, low, high in zip(*[array.tolist() for array in (*left, *right, lower, upper)], strict=True):
        if math.isnan(a + c) or (operation == "truediv" and c <= 0 <= d):
            assert math.isnan(low) and math.isnan(high)
            continue
        corners = [apply(Fraction(x), Fraction(y)) for x in {a, b} for y in {c, d}]
        if math.isnan(low):
            assert math.isnan(high) and max(map(abs, corners)) > 1.79e308
            continue
        assert low <= min(corners) and max(corners) <= high
        for _ in range(ulps + 1):
            low, high = math.nextafter(low, math.inf), math.nextafter(high, -math.inf)
        assert low > min(corners) and high < max(corners)


UNARY = {name: ex.apply(name, X) for name in ex.FUNCTIONS}
UNARY |= {"inverse": ex.inverse(X), "negate": -X, "scale": X / 3, "times pi": X * ex.PI}
UNARY |= {f"power {n}": X**n for n in (2, 3, 4, 7)}


@pytest.mark.parametrize("name", UNARY)
def test_instructions_hold_the_exact_range_tightly(name):
    lower, upper = (end[:, None] for end in ends(3, 2500))
    if name == "tanh":  # further out, Arb's ball sticks out of [-1, 1]
        lower, upper = lower.clip(-700, 700), upper.clip(-700, 700)
    tape, size = Tape(["x"], [UNARY[name]]), np.maximum(-lower, upper)
    ours, exact = (arithmetic.evaluate(tape, arithmetic.boxes(lower, upper)) for arithmetic in (FAST, EXACT))
    compare(ours, exact, 14, size > 2**26 if name in ("sin", "cos", "tan") else False)


@pytest.mark.parametrize("exponent", [fmpq(1, 3), fmpq(7, 5), fmpq(1, 1000)])
def test_real_powers(exponent):
    lower, upper = (end[:, None] for end in ends(4, 1500))
    tape = Tape(["x"], [ex.real_power(X, exponent)])
    ours, exact = (arithmetic.evaluate(tape, arithmetic.boxes(lower, upper)) for arithmetic in (FAST, FINE))
    keep = ((lower != 1) & (upper != 1))[:, 0]  # an exact 1 here may be a ball about it in Arb
    logarithm = np.maximum(*[abs(np.log(np.where(end > 0, end, 1))) for end in (lower, upper)])
    compare(ours[keep], exact[keep], 6 + 6 * float(exponent) * logarithm[keep])


def test_exp_is_tight_where_reaction_rates_need_it():
    points = np.random.default_rng(5).uniform(-30, -15, (2000, 1))
    tape = Tape(["x"], [ex.apply("exp", X)])
    compare(FAST.evaluate(tape, FAST.points(points)), FINE.evaluate(tape, FINE.points(points)), 2)


def test_signs_and_exact_values_survive():
    def value(expression, lower, upper):
        result = FAST.evaluate(Tape(["x"], [expression]), FAST.boxes([[lower]], [[upper]]))
        return tuple(end.item() for end in result.bounds())

    assert value(1 - X**2, -1, 1) == (0, 1)
    assert value(X**2, 1e-200, 1e-200) == value(ex.apply("exp", X), -1e300, -800) == (0, 5e-324)
    assert value(ex.apply("sqrt", X), -1, 4) == (0, 2)
    assert value(ex.apply("cos", X), 0, 0) == value(ex.apply("exp", X), 0, 0) == (1, 1)
    assert value(ex.apply("log", X), 1, 1) == value(ex.apply("sin", X), 0, 0) == (0, 0)
    assert value(ex.apply("tanh", X), -LARGEST, LARGEST) == value(ex.apply("sin", X), 1e300, 1e300) == (-1, 1)
    tiny = FAST.boxes([1e-200], [1e-190])
    assert (tiny * tiny).nonnegative().all() and not (tiny * tiny).positive().any()
    assert (tiny * 0.0 + 0.0).data == 0
    assert (FAST.points([[0.0, 0.3]]) @ FAST.points([[0.7], [0.0]])).data == 0


def test_constants():
    with FINE.working():
        for digits, true in (constants.PI_DIGITS, arb.pi()), (constants.LOG_2_DIGITS, arb(2).log()):
            assert fmpq(*digits.as_integer_ratio()) < true < fmpq(*(digits + constants.LAST_DIGIT).as_integer_ratio())
    for value in Fraction(1, 3), Fraction(-1, 10), Fraction(1, 10**400), Fraction(-1, 10**320), Fraction(2**53 + 1):
        lower, upper = constants.ratio(*value.as_integer_ratio())
        assert lower < value < upper == math.nextafter(lower, math.inf)
    assert np.isnan([constants.ratio(10**400, 1), constants.ratio(int(LARGEST) + 1, 1)]).all()


@pytest.mark.parametrize("width", [0, 1e-13, 1e-3, 2])
@pytest.mark.parametrize("sizes", [(1, 1), (1e-160, 1e-160), (1e-320, 1e300), (1e-300, 1e-8), (1e150, 1e150)])
def test_matmul_holds_the_exact_range_and_is_as_wide_as_balls(width, sizes):
    rng = np.random.default_rng(6)
    operands = []
    for shape, size in zip([(2, 1, 3, 5), (2, 5, 11)], sizes, strict=True):
        lower = rng.normal(size=shape) * (rng.random(shape) < 0.8)
        operands.append((lower * size, (lower + width * rng.random(shape)) * size))
    lower, upper = (FAST.boxes(*operands[0]) @ FAST.boxes(*operands[1])).bounds()
    left, right = (EXACT.boxes(*operand) for operand in operands)
    low, high = (left[..., :, None, :] * right.transposed()[..., None, :, :]).sum().bounds()
    assert ((lower <= low) & (high <= upper)).all()
    low, high = (left @ right).bounds()
    rounding = (20 * 2.0**-53 * left.magnitude() + 1e-322) @ right.magnitude() + 1e-300
    assert (upper - lower <= (high - low) * (1 + 1e-6) + rounding).all()


def test_matmul_spreads_undefined_and_overflow():
    left = FAST.points([[math.nan, 1], [1e200, 1], [1, 1]])
    lower, upper = (left @ FAST.points([[0, 1e200], [1, 1]])).bounds()
    assert np.isnan(lower).tolist() == np.isnan(upper).tolist() == [[True, True], [False, True], [False, False]]


RATE = 72 * 10**9 * X * ex.apply("exp", ex.number(-8750) / (300 + 50 * Y))
MIXED = ex.total(ex.apply(name, X * Y / 2 + fmpq(1, 4)) for name in ex.FUNCTIONS)
SYSTEMS = {
    "reactor": [P - X - RATE, 1 - Y + RATE / 4],
    "functions": [MIXED / 10, ex.real_power(X, fmpq(4, 3)) - P * Y**3, ex.PI - Z**2 + X * Z],
    "resting": [P, ex.ONE, X],
}


def taylor(arithmetic, ode, lower, upper, steps, order):
    results = arithmetic.taylor(ode, arithmetic.pack(lower, upper), arithmetic.pack(*steps), order)
    return [Intervals(arithmetic, result).bounds() for result in results]


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("order", [2, 3, 12])
@pytest.mark.parametrize("width", [0, 1e-13, 1e-3, 0.1])
def test_taylor_holds_true_terms_and_is_as_wide_as_arb(name, order, width):
    rng, ode = np.random.default_rng(7), Ode("xyzp", SYSTEMS[name])
    lower, step = rng.uniform(0.4, 0.9, (11, 4)), rng.uniform(-0.05, 0.05, 11)
    upper, steps = lower + width, (step, step + width / 100)
    ours, balls = (taylor(arithmetic, ode, lower, upper, steps, order) for arithmetic in (FAST, COARSE))
    for corner in range(4):
        point = np.where(rng.random(lower.shape) < 0.5, lower, upper)
        increment, _, last = taylor(FINE, ode, point, point, [steps[corner % 2]] * 2, order)
        halfway, _, _ = taylor(FINE, ode, point, point, [steps[corner % 2] / 2] * 2, order)
        for result, true in (ours[0], increment), (ours[1], increment), (ours[1], halfway), (ours[2], last):
            assert ((result[0] <= true[0]) & (true[1] <= result[1])).all()
    for (low, high), (bottom, top) in zip(ours, balls, strict=True):
        assert (high - low <= (top - bottom) * (1.001 if width > 1e-9 else 2) + 16 * np.spacing(abs(top))).all()


def test_an_increment_at_a_point_is_good_to_a_few_ulps():
    ode, points = Ode("xy", [Y, X * Y]), np.random.default_rng(8).uniform(0.5, 1, (50, 2))
    (lower, upper), _, _ = taylor(FAST, ode, points, points, [np.full(50, 0.05)] * 2, 20)
    assert (upper - lower <= 10 * np.spacing(upper)).all()


@pytest.mark.parametrize("size", [1e-320, 1e-160, 1e-30, 1e20])
def test_taylor_under_underflow(size):
    ode, points, steps = Ode("xy", [X * Y, -(X**2)]), np.array([[size, size / 3], [size, 1]]), [np.full(2, 0.3)] * 2
    ours, exact = (taylor(arithmetic, ode, points, points, steps, 9) for arithmetic in (FAST, EXACT))
    for index in 0, 2:
        assert ((ours[index][0] <= exact[index][0]) & (exact[index][1] <= ours[index][1])).all()


def test_taylor_spreads_undefined_and_overflow():
    points = np.array([[0.0], [math.nan], [1e200], [1.0], [1.0]])
    steps = [np.array([1, 1, 1, math.nan, 1])] * 2
    for lower, upper in taylor(FAST, Ode("x", [ex.apply("sqrt", X) + X**2]), points, points, steps, 4):
        assert np.isnan(lower).ravel().tolist() == np.isnan(upper).ravel().tolist() == [True] * 4 + [False]


def test_results_do_not_depend_on_the_batch(monkeypatch):
    boxes = FAST.pack(*ends(9, 600)).reshape(150, 4)
    boxes[::2] = FAST.points(np.random.default_rng(9).random((75, 4))).data
    tape, ode = Tape("xyzp", [*UNARY.values(), X * Y, X + Y, X - Y, ex.PI / 3]), Ode("xyzp", SYSTEMS["functions"])
    calls = [
        lambda rows: FAST.run(tape, rows),
        lambda rows: np.stack(FAST.taylor(ode, rows, rows[:, 3], 6), 1),
        lambda rows: FAST.matmul(rows.reshape(-1, 2, 2), rows.reshape(-1, 2, 2)),
        *[lambda rows, f=f: f(rows[:, 0], rows[:, 1]) for f in (FAST.add, FAST.subtract, FAST.multiply, FAST.divide)],
    ]
    wholes = [call(boxes) for call in calls]
    for call, whole in zip(calls, wholes, strict=True):
        for size in 1, 7, 67:
            with ThreadPoolExecutor(2) as pool:
                parts = pool.map(call, [boxes[start : start + size] for start in range(0, 150, size)])
            assert same(np.concatenate(list(parts)), whole)
    for name in "_CACHED_INTERVALS", "_MOST_COEFFICIENTS", "_OPERATIONS_PER_CALL":  # as for a huge tape
        monkeypatch.setattr(driver, name, 1)
        assert all(same(call(boxes), whole) for call, whole in zip(calls[:2], wholes, strict=False))


def test_shapes_and_strides():
    one, grid = FAST.points(2.0).data, FAST.points(np.arange(12.0).reshape(3, 4)).data
    grid.flags.writeable = False
    for result in one, FAST.add(one, one), FAST.above_zero(one, True), *FAST.bounds(one):
        assert isinstance(result, np.ndarray) and result.shape == ()
    assert same(FAST.multiply(grid.T[::-1], one), grid.T[::-1] * 2)
    assert same(FAST.add(grid[:, :1], np.broadcast_to(grid[0], (2, 1, 4))), np.stack([grid[:, :1] + grid[0]] * 2))
    assert FAST.add(grid[:0], one).shape == (0, 4) and FAST.matmul(grid[:0], grid.T).shape == (0, 3)
    assert FAST.run(Tape("xyzp", [X]), grid[:0]).shape == (0, 1) and FAST.run(Tape("", []), grid[:, :0]).shape == (3, 0)
    assert FAST.taylor(Ode("xyzp", [X]), grid[:0], grid[:0, 0], 2)[0].shape == (0, 1)
    assert same(pickle.loads(pickle.dumps(FAST)).run(Tape("xyzp", [Z]), grid), grid[:, 2:3])
    for call in (
        lambda: FAST.pack(np.zeros(2), np.zeros(3)),
        lambda: FAST.add(grid, grid.T),
        lambda: FAST.matmul(grid, grid),
        lambda: FAST.run(Tape("x", [X]), grid),
        lambda: FAST.taylor(Ode("xyzp", [X]), grid, grid[0], 3),
        lambda: FAST.taylor(Ode("xyzp", [X]), grid, grid[:, 0], 1),
    ):
        with pytest.raises(ValueError):
            call()


def test_the_guard_rejects_a_unit_that_flushes(monkeypatch):
    monkeypatch.setattr(environment, "_SMALLEST", 0.0)
    with pytest.raises(InputError, match="subnormal"):
        Binary64()


@pytest.mark.skipif(platform.machine() != "x86_64" or platform.libc_ver()[0] != "glibc", reason="sets MXCSR by fenv_t")
@pytest.mark.parametrize("bits", [0x8000, 0x0040, 0x2000, 0x4000, 0x6000], ids=["ftz", "daz", "down", "up", "zero"])
def test_the_guard_rejects_real_modes(bits):
    libm, saved = ctypes.CDLL(ctypes.util.find_library("m")), (ctypes.c_uint32 * 8)()
    one, tape, ode = FAST.points([[1.0]]).data, Tape("x", [X]), Ode("x", [X])
    libm.fegetenv(saved)
    libm.fesetenv((ctypes.c_uint32 * 8)(*saved[:7], saved[7] | bits))
    try:
        for call in (
            Binary64,
            lambda: FAST.points(1.0),
            lambda: FAST.above_zero(one, False),
            lambda: FAST.add(one, one),
            lambda: FAST.matmul(one, one),
            lambda: FAST.run(tape, one),
            lambda: FAST.taylor(ode, one, one[0], 2),
        ):
            with pytest.raises(InputError, match="unsound"):
                call()
    finally:
        libm.fesetenv(saved)


def test_the_cache_follows_edits_to_other_files_and_is_optional(tmp_path):
    shutil.copytree(Path(certbchd.__file__).parent, tmp_path / "certbchd", ignore=shutil.ignore_patterns("__pycache__"))
    folder = tmp_path / "certbchd/core/arithmetic/binary64"
    script = "from certbchd.core.arithmetic import back_end; print(back_end('binary64').points(1.0).data.real)"

    def output(**variables):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=inherited | variables, text=True).strip()

    assert output() == "1.0" and list(folder.glob("__pycache__/*.nbi"))
    source = folder / "interval.py"
    source.write_text(source.read_text("utf-8").replace("(lower if defined", "(-7.0 if defined"), "utf-8")
    assert output() == "-7.0"
    shutil.rmtree(folder / "__pycache__")
    (folder / "__pycache__").touch()  # a file in the way stops even root from writing there
    assert output(HOME=str(source), XDG_CACHE_HOME=str(source)) == "-7.0"
