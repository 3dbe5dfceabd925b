"""The stiff step and the exponential against closed forms, at any rate: enclosures hold the truth, and are tight."""

import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import cos, exp, mpf, sin
from scipy.linalg import expm

from certbchd.core.arithmetic import NAMES, back_end, concatenate
from certbchd.core.arithmetic.matrices import rough_inverse
from certbchd.core.flow import chebyshev
from certbchd.core.flow.exponential import propagate
from certbchd.core.flow.plans import period_legs
from certbchd.core.flow.stiff import Curves, StiffDynamics
from certbchd.core.problem.model_tables import read_model
from certbchd.search.periodic.curves import CurveMaker

ARB, FAST = back_end(), back_end("binary64")
RATES = [1, 30, 10**3, 10**6, 10**9]
LENGTH = 0.125


def fed_back(t, x, y, k, rate):
    """u = x − y² decays at the rate, and drives y."""
    u = x - y**2
    y = y * exp(-k * t) + u * (exp(-k * t) - exp(-rate * t)) / (rate - k)
    return [u * exp(-rate * t) + y**2, y]


def varying(t, x, y, k, rate):
    """The rate at which x − y² decays falls with y."""
    return [(x - y**2) * exp(-rate * y * (1 - exp(-k * t)) / k) + (y * exp(-k * t)) ** 2, y * exp(-k * t)]


def timed(t, x, y, k, rate):
    """x − sin t decays at the rate, and y follows a logistic curve."""
    return [sin(t) + x * exp(-rate * t), y / (y + (1 - y) * exp(-k * t))]


# The fields, their solutions, and a start on the slow manifold.
SYSTEMS = {
    "fed back": ({"x": "-rate*(x - y^2) + 2*y*(x - y^2 - k*y)", "y": "x - y^2 - k*y"}, fed_back, [0.5625, 0.75]),
    "varying": ({"x": "-rate*y*(x - y^2) - 2*k*y^2", "y": "-k*y"}, varying, [0.5625, 0.75]),
    "timed": ({"x": "cos(t) - rate*(x - sin(t))", "y": "k*y*(1 - y)"}, timed, [0.0, 0.25]),
}


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(40), np.errstate(all="ignore"):
        yield


def stiff_of(dynamics, **parameters):
    schedule = {"period": "1", "time": "t"}
    tables = {"parameters": {name: v if isinstance(v, list) else str(v) for name, v in parameters.items()}}
    return StiffDynamics(period_legs(read_model(tables | {"dynamics": dynamics, "schedule": schedule}))[0].dynamics)


class Case:
    """The variables are x, y, the clock if it occurs, and k."""

    def __init__(self, system, rate, framed=True):
        dynamics, solution, start = SYSTEMS[system]
        self.stiff, self.solution = stiff_of(dynamics, rate=rate, k=["1/4", "3/4"]), lambda *z: solution(*z, rate)
        self.centre = np.array([*start, *[0.0] * (system == "timed"), 0.5])
        self.free = [0, 1, len(self.centre) - 1]
        scale = np.ones(len(self.centre))
        self.curves = CurveMaker(self.stiff).curves(self.centre[None], np.array([LENGTH]), scale, framed)

    def steps(self, arithmetic, radius=0.0, curves=None):
        radii = radius * np.isin(np.arange(len(self.centre)), self.free)
        boxes = arithmetic.boxes([self.centre - radii], [self.centre + radii])
        centres, lengths = arithmetic.points([self.centre]), arithmetic.points([LENGTH])
        return self.stiff.steps(centres, boxes, lengths, curves or self.curves)

    def state(self, t, shift=0.0):
        return self.solution(mpf(t), *map(mpf, self.centre[self.free] + shift))

    def slopes(self, t, shift=0.0):
        point = list(map(mpf, self.centre[self.free] + shift))
        return [
            [
                mpmath.diff(lambda *z, i=i: self.solution(mpf(t), *z)[i], point, orders)
                for orders in np.eye(3, dtype=int)
            ]
            for i in range(2)
        ]

    def assert_sound(self, steps, radius, value_width=np.inf, slope_width=np.inf):
        assert_holds(steps.change[0, :2], np.array(self.state(LENGTH)) - self.centre[:2], value_width)
        for shift in {tuple(radius * np.array(signs)) for signs in [(1, -1, 1), (-1, 1, 1), (-1, -1, -1)]}:
            assert_holds(steps.derivative[0, :2][:, self.free], self.slopes(LENGTH, shift), slope_width)
            for t in 0, 1e-9, 1e-5, 0.01, LENGTH / 2, LENGTH:
                assert_holds(steps.tube[0, :2], self.state(t, shift))


def assert_holds(enclosure, truth, width=np.inf):
    lower, upper = (ends.ravel().tolist() for ends in enclosure.bounds())
    for low, value, high in zip(lower, np.ravel(truth), upper, strict=True):
        assert low - mpf(1e-35) <= value <= high + mpf(1e-35) and high - low <= width


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("system", SYSTEMS)
def test_one_step_is_tight_at_any_rate(system, rate, name):
    case = Case(system, rate)
    steps = case.steps(back_end(name))
    assert steps.valid.all()
    case.assert_sound(steps, 0.0, 1e-12, 1e-9)


@pytest.mark.parametrize("framed", [True, False])
@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_step_from_a_box(system, rate, framed):
    case, radius = Case(system, rate, framed), 2.0**-16
    steps = case.steps(FAST, radius)
    assert steps.valid.all()
    case.assert_sound(steps, radius, 1e-11, 1e-2 if framed else 1.0)


@pytest.mark.parametrize("rate", [1, 10**3, 10**9])
@pytest.mark.parametrize("system", SYSTEMS)
def test_within_a_step(system, rate):
    case, radius = Case(system, rate), 2.0**-34
    steps, shift = case.steps(FAST, radius), radius * np.array([1, -1, 1])
    start = case.centre.copy()
    start[case.free] += shift
    for share in 0.0, 2.0**-30, 0.375, 1.0:
        states, derivative = steps.at(FAST.points([start]), FAST.points([share]))
        assert_holds(states[0, :2], case.state(share * LENGTH, shift), 1e-9)
        assert_holds(derivative[0, :2][:, case.free], case.slopes(share * LENGTH, shift), 1e-6 if share > 0.1 else 0.5)
    vector = np.zeros(len(start))
    vector[case.free] = 1, 2, -1
    for first, last, width in (0.0, 1.0, np.inf), (0.5, 0.5001, 1e-3):
        tube, carried = steps.during(FAST.points([start]), FAST.points([vector]), np.array([first]), np.array([last]))
        for share in first, first + 1e-8, (first + last) / 2, last:
            assert_holds(tube[0, :2], case.state(share * LENGTH, shift), width)
            assert_holds(carried[0, :2], np.dot(case.slopes(share * LENGTH, shift), [1, 2, -1]), width)


@pytest.mark.parametrize("rate", [1, 10**3])
@pytest.mark.parametrize("system", SYSTEMS)
def test_near_a_curve_without_a_frame(system, rate):
    case, radius = Case(system, rate, framed=False), 2.0**-24
    steps, shift = case.steps(FAST, radius), radius * np.array([1, -1, 1])
    for share in 0.0, 0.375, 1.0:
        shares = FAST.points([share])
        speeds = [mpmath.diff(lambda t, i=i: case.state(t, shift)[i], share * LENGTH) * LENGTH / 2 for i in range(2)]
        assert_holds(steps.near_curve(shares)[0, :2], case.state(share * LENGTH, shift), 1e-6)
        assert_holds(steps.speeds_near_curve(shares)[0, :2], speeds, 1e-6 * rate)


@pytest.mark.parametrize("rate", [1, 10**3, 10**9])
@pytest.mark.parametrize("system", SYSTEMS)
def test_forged_curves_and_frames_give_nothing_false(system, rate):
    case, generator, accepted = Case(system, rate), np.random.default_rng(rate), 0
    offsets, frames = case.curves.offsets, case.curves.frames
    for size, (bends_curve, bends_frame) in itertools.product([1e-9, 1e-4, 1e-2, 1], [(1, 0), (0, 1), (1, 1)]):
        noise = [size * generator.normal(size=own.shape) / len(own) for own in (offsets, frames)]
        steps = case.steps(FAST, 1e-9, Curves(offsets + bends_curve * noise[0], frames + bends_frame * noise[1]))
        if steps.valid.all():
            accepted += 1
            case.assert_sound(steps, 2.0**-31)
    assert accepted >= 3


@pytest.mark.parametrize("guess", ["frames.rough_inverse", "chebyshev.fitted"])
def test_the_checkers_own_float_guesses_may_be_poor(monkeypatch, guess):
    case, good = (
        Case("fed back", 1),
        {"frames.rough_inverse": rough_inverse, "chebyshev.fitted": chebyshev.fitted}[guess],
    )
    monkeypatch.setattr(f"certbchd.core.flow.{guess}", lambda *arguments: 1.001 * good(*arguments))
    steps = case.steps(FAST)
    assert steps.valid.all()
    case.assert_sound(steps, 0.0)
    # Here nothing else adds any width.
    stiff, point = stiff_of({"x": "1"}), FAST.points([[0.0]])
    for frames in None, np.full((1, 1, 1, 1), 2.0):
        steps = stiff.steps(point, point, FAST.points([1.0]), Curves(np.zeros((1, 1, 1)), frames))
        assert_holds(concatenate([steps.change[0], steps.derivative[0, 0]]), [1, 1], 0.02)


def test_a_frame_that_varies_more_than_its_fit():
    """With one term of the curve, Λ is constant, though T′/T is not."""
    point, curves = ARB.points([[0.0]]), Curves(np.zeros((1, 1, 1)), np.reshape([1, 0.3], (2, 1, 1, 1)))
    steps = stiff_of({"x": "x/2"}).steps(point, point, ARB.points([1.0]), curves)
    assert steps.valid.all()
    assert_holds(steps.derivative[0], exp(0.5))


@pytest.mark.parametrize("terms", [1, 2, 3, 5])
def test_a_short_curve_is_carried_by_the_remainders(terms):
    """With few nodes, the defect between them is what counts."""
    stiff, start = stiff_of({"x": "exp(-x)*cos(3*t)"}), ARB.points([[0.0, 0.0]])
    offsets = CurveMaker(stiff).curves(np.zeros((1, 2)), np.array([0.25]), np.ones(2), False).offsets[:terms]
    steps = stiff.steps(start, start, ARB.points([0.25]), Curves(offsets))
    assert steps.valid.all()
    assert_holds(steps.change[0, 0], mpmath.log(1 + sin(mpf(3) / 4) / 3), 10.0 ** (1 - terms / 2))


def test_a_defect_that_vanishes_at_the_nodes_is_seen():
    """The curve's three nodes are the zeros of T_3."""
    stiff, start = stiff_of({"x": "(4*(2*t - 1)^3 - 3*(2*t - 1))^2", "y": "0"}), ARB.points([[0.0, 0.0, 0.0]])
    offsets = np.array([[[0, 0, 0.5]], [[0, 0, 0.5]]])
    steps = stiff.steps(start, start, ARB.points([1.0]), Curves(offsets))
    assert steps.valid.all()
    assert_holds(steps.change[0, 0], mpf(17) / 35)


@pytest.mark.parametrize("name", NAMES)
def test_singular_frames_are_rejected(name):
    case = Case("varying", 1000)
    frames = case.curves.frames
    collapsed, passing = frames.copy(), np.zeros_like(frames)
    collapsed[..., 0] = collapsed[..., 1]
    passing[0], passing[2] = frames[0], 1.5 * frames[0]  # regular at both ends, but not between
    for forged in 0 * frames, collapsed, passing:
        assert not case.steps(back_end(name), 0.0, Curves(case.curves.offsets, forged)).valid.any()


@pytest.mark.parametrize(("rate", "start"), [("x^2", 2.0), ("-1/x", 1.0), ("0*log(x) - 2", 1.0), ("-3*sqrt(x)", 1.0)])
def test_a_solution_that_ends_within_the_step_is_rejected(rate, start):
    stiff, point = stiff_of({"x": rate}), ARB.points([[start]])
    for offsets in [0.0], [-0.2, -0.2], [0.5, 0.5]:
        assert not stiff.steps(point, point, ARB.points([1.0]), Curves(np.reshape(offsets, (-1, 1, 1)))).valid.any()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rate", RATES)
def test_an_affine_phase_is_one_exact_step(rate, name):
    """A fast ringing, a defective pair, and a slow state that they drive."""
    arithmetic, k = back_end(name), mpf(rate)
    rates = {"a": "k*(1 - a - 8*b)", "b": "k*(8*a - b)", "c": "k*(a - c)", "d": "k*(c - d)", "s": "d - s/2"}
    rows = [[-1, -8, 0, 0, 0, 1], [8, -1, 0, 0, 0, 0], [1, 0, -1, 0, 0, 0], [0, 0, 1, -1, 0, 0]]
    truth = mpmath.expm(mpmath.matrix([*([k * x for x in row] for row in rows), [0, 0, 0, 1, -0.5, 0], [0] * 6]))
    start = [0.5, -0.25, 1.0, 0.0, 2.0]
    point = arithmetic.points([start])
    steps = stiff_of(rates, k=rate).steps(point, point, arithmetic.points([1.0]), Curves(np.zeros((1, 1, 5))))
    assert steps.valid.all()
    assert_holds(steps.derivative[0], truth[:5, :5].tolist(), 3e-12)
    assert_holds(steps.change[0], np.array(list(truth * mpmath.matrix([*start, 1])))[:5] - start, 1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_a_matrix_that_varies_in_time_stays_enclosed(seed):
    generator, size = np.random.default_rng(seed), 1 + seed % 3
    middle = generator.normal(size=(size, size)) - np.diag(10 ** generator.uniform(-1, 4, size)) * (seed % 4 > 0)
    radius, start = 0.2 * np.abs(middle) * generator.random((size, size)), generator.normal(size=(size, 1))
    carried, sweep = propagate(FAST.boxes([middle - radius], [middle + radius]), FAST.points([start]))
    for pieces in 1, 2, 7, 40:
        matrix = np.eye(size)
        for _ in range(pieces):
            corner = middle + 0.999 * radius * generator.choice([-1, 1], (size, size))
            assert_holds(sweep[0], expm(corner / pieces * generator.random() ** 4) @ matrix @ start)
            matrix = expm(corner / pieces) @ matrix
        assert_holds(carried[0], matrix)


def test_the_tail_of_a_short_series_counts(monkeypatch):
    monkeypatch.setattr("certbchd.core.flow.exponential._TERMS", 2)
    assert_holds(propagate(ARB.points([[[1.0]]]), ARB.points([[[1.0]]]))[0], exp(1), 0.02)


def test_a_rotation_is_swept_whole():
    carried, sweep = propagate(ARB.points([[[0, -5.0], [5.0, 0]]]), ARB.points([[[1.0], [0.0]]]))
    assert_holds(carried[0], [cos(5), -sin(5), sin(5), cos(5)], 1e-14)
    for t in np.linspace(0, 5, 21):
        assert_holds(sweep[0], [cos(t), sin(t)], 6)


@pytest.mark.parametrize("entry", [np.nan, -1e100])
def test_an_exponential_out_of_reach_is_undefined(entry):
    carried, sweep = propagate(FAST.points([[[entry]]]), FAST.points([[[1.0]]]))
    assert np.isinf(carried.magnitude()).all() and np.isinf(sweep.magnitude()).all()


@pytest.mark.parametrize("terms", [1, 2, 7, 16])
def test_bounds_on_polynomials(terms):
    generator, series = np.random.default_rng(terms), np.polynomial.chebyshev
    coefficients = generator.integers(-9, 10, (terms, 1)) / 8
    polynomial, s = ARB.points(coefficients), np.linspace(-1, 1, 17)
    spans, bound = chebyshev.ranges(polynomial, terms), chebyshev.about_zero(chebyshev.at_nodes(polynomial, terms))
    fractions = np.array([Fraction(c) for c in coefficients[:, 0]])
    for order, value in itertools.product(range(terms), s):
        exact = series.chebval(Fraction(value), series.chebder(fractions, order))
        exact = mpf(exact.numerator) / exact.denominator
        assert_holds(spans[order], exact)
        if order == 0:
            assert_holds(bound, exact)
            assert_holds(chebyshev.at_times(polynomial, ARB.points([value])), exact, 1e-12)
            assert_holds(chebyshev.at_times(polynomial, ARB.boxes([max(value - 0.1, -1)], [value])), exact)
    assert_holds(
        chebyshev.derivative(polynomial)[:, 0], np.append(series.chebder(fractions), 0)[:terms].astype(float), 0
    )
