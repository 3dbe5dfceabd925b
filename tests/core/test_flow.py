"""Validated integration against closed forms: each enclosure holds the truth, and is tight."""

import itertools

import mpmath
import numpy as np
import pytest
from flint import fmpq
from mpmath import cos, exp, mpf, sin, tan

from certbchd.core.algebra.expression import number, variable
from certbchd.core.arithmetic import NAMES, back_end
from certbchd.core.arithmetic.arb import Arb
from certbchd.core.arithmetic.matrices import inverse, is_definite, is_semidefinite, rough_inverse, row_sums
from certbchd.core.errors import LimitError
from certbchd.core.flow.plans import Plan, lengths, period_legs, schedule
from certbchd.core.flow.transport import Transport, midpoints
from certbchd.core.numbers import exact
from certbchd.core.problem.model_tables import read_model

ARB = back_end()
# rate: (the solution from x with the parameter k, a start)
SOLUTIONS = {
    "-k*x": (lambda t, x, k: x * exp(-k * t), 1.0),
    "k*x*(1 - x)": (lambda t, x, k: x / (x + (1 - x) * exp(-k * t)), 0.25),
    "k*(1 + x^2)": (lambda t, x, k: tan(k * t + mpmath.atan(x)), -0.5),
    "k*exp(-x)": (lambda t, x, k: mpmath.log(exp(x) + k * t), 0.5),
    "k*sqrt(x)": (lambda t, x, k: (mpmath.sqrt(x) + k * t / 2) ** 2, 2.0),
}


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(50):
        yield


def legs_of(dynamics, period="1", fractions=("1",), **controls):
    timing = {"period": period, "fractions": list(fractions), "controls": controls}
    tables = {"parameters": {"k": ["0", "2"]}, "dynamics": dynamics, "schedule": timing}
    return period_legs(read_model(tables))


def assert_holds(enclosure, truth, width=np.inf):
    lower, upper = (ends.ravel().tolist() for ends in enclosure.bounds())
    for low, value, high in zip(lower, np.ravel(truth), upper, strict=True):
        assert low <= value <= high and high - low <= width


def slopes(solution, t, x, k):
    return [mpmath.diff(solution, (t, x, k), orders) for orders in ((0, 1, 0), (0, 0, 1))]


def carried(legs, lower, upper, plan, periods=1, arithmetic=ARB):
    size = len(legs[0].dynamics.states)
    image = Transport(arithmetic, np.array([lower]), np.array([upper]), np.zeros(size), np.eye(size), np.ones(size))
    return image.follow(legs, plan, periods)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rate", SOLUTIONS)
def test_one_step_from_a_point(rate, name):
    (solution, x), arithmetic = SOLUTIONS[rate], back_end(name)
    dynamics, point, step = legs_of({"x": rate})[0].dynamics, arithmetic.points([[x, 1.0]]), arithmetic.points([1 / 16])
    t, x = mpf(1) / 16, mpf(x)
    plain, (linear, derivative) = dynamics.step(point, step, 16), dynamics.linearised_step(point, point, step, 16)
    for taken in plain, linear:
        assert taken.valid.all()
        assert_holds(taken.change, solution(t, x, 1) - x, 1e-14)
    assert_holds(derivative, slopes(solution, t, x, 1), 1e-13)


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize("rate", SOLUTIONS)
def test_a_coarse_step_from_a_box(rate, order):
    """At low orders the remainder term carries the enclosure."""
    solution, x = SOLUTIONS[rate]
    dynamics, step, centre = legs_of({"x": rate})[0].dynamics, ARB.points([0.125]), ARB.points([[x, 1.0]])
    for radius in 0, 1 / 64:
        box = ARB.boxes([[x - radius, 1 - radius]], [[x + radius, 1 + radius]])
        plain, (linear, derivative) = (
            dynamics.step(box, step, order),
            dynamics.linearised_step(centre, box, step, order),
        )
        assert plain.valid.all() and linear.valid.all()
        assert_holds(linear.change, solution(mpf(0.125), mpf(x), 1) - x, 0.02)
        for start, k in itertools.product([mpf(x) - radius, mpf(x) + radius], [mpf(1) - radius, mpf(1) + radius]):
            assert_holds(plain.change, solution(mpf(0.125), start, k) - start, 0.05)
            assert_holds(derivative, slopes(solution, mpf(0.125), start, k), 0.1)
            for t, taken in itertools.product(np.linspace(0, 0.125, 5), (plain, linear)):
                assert_holds(taken.tube, solution(mpf(t), start, k) if t else start, 0.3)


@pytest.mark.parametrize("order", [2, 4])
def test_the_width_falls_with_the_order_of_the_method(order):
    dynamics = legs_of({"x": "x*(1 - x)"})[0].dynamics
    lower, upper = dynamics.step(ARB.points([[0.1, 1]] * 2), ARB.points([0.02, 0.01]), order).change.bounds()
    assert (upper - lower)[0] > 0.9 * 2 ** (order + 1) * (upper - lower)[1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order", [2, 5, 20])
def test_no_step_reaches_a_blow_up(order, sign):
    dynamics, lengths = legs_of({"x": f"{sign}*x^2"})[0].dynamics, np.array([0.1, 0.3, 0.5, 0.9, 1, 1.5, 1e300])
    starts = ARB.points([[sign, 1.0]] * len(lengths))
    for taken in (
        dynamics.step(starts, ARB.points(lengths), order),
        dynamics.linearised_step(starts, starts, ARB.points(lengths), order)[0],
    ):
        assert taken.valid[0] and not taken.valid[lengths >= 1].any()
        for index in np.flatnonzero(taken.valid):
            assert_holds(taken.change[index], sign / (1 - mpf(lengths[index])) - sign)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_tube_must_fit_on_both_sides(sign):
    class Outgrowing(Arb):
        """Its remainder term always reaches out of the box, on one side only."""

        def taylor(self, ode, boxes, steps, order):
            lower, upper = self.bounds(boxes[:, :1])
            return *super().taylor(ode, boxes, steps, order)[:2], self.points(sign * 10 * (upper - lower)).data

    arithmetic = Outgrowing(80)
    taken = legs_of({"x": "-x"})[0].dynamics.step(arithmetic.points([[1, 1]]), arithmetic.points([0.1]), 4)
    assert not taken.valid.any()


@pytest.mark.parametrize("steps", [1, 7, 64])
def test_transport_fails_before_a_blow_up_and_stays_failed(steps):
    for period in "1", "2":
        assert not carried(legs_of({"x": "x^2"}, period), [1, 1], [1, 1], Plan(8, ((1,) * steps,))).valid.any()


def test_transport_comes_near_a_blow_up():
    weights = tuple(round(1e6 * 0.9**k) for k in range(44))
    image = carried(legs_of({"x": "x^2"}, "0.99"), [1, 1], [1, 1], Plan(16, (weights,)))
    assert image.valid.all()
    assert_holds(image.enclosure(), 100, 1e-8)


@pytest.mark.parametrize("rate", ["-1 + 0*log(x)", "-1 + 0*sqrt(x^2)", "-x/x", "-1 + 0*sqrt(k - 1)"])
def test_the_field_is_smooth_on_the_whole_tube(rate):
    dynamics, steps = legs_of({"x": rate})[0].dynamics, ARB.points([1.0, 1.0])
    starts = ARB.points([[2.0, 2.0], [0.5, 1.0]])
    assert dynamics.step(starts, steps, 4).valid.tolist() == [True, False]
    assert dynamics.linearised_step(starts, starts, steps, 4)[0].valid.tolist() == [True, False]


def test_a_box_that_failed_stays_failed_beside_one_that_did_not():
    """The first solution passes through the pole, and beyond it every step would succeed."""
    starts = np.array([[0.3, 1], [5, 1]])
    image = Transport(ARB, starts, starts, np.zeros(1), np.eye(1), np.ones(1))
    assert image.follow(legs_of({"x": "-x/x"}), Plan(4, ((1,) * 4,))).valid.tolist() == [False, True]


@pytest.mark.parametrize("start", [np.nan, np.inf, 1.7e308])
def test_starts_that_overflow(start):
    with np.errstate(all="ignore"):
        image = carried(legs_of({"x": "x + y", "y": "y"}), [start, start, 1], [start, start, 1], Plan(4, ((1,) * 4,)))
    assert not image.valid.any()


@pytest.mark.parametrize("rate", SOLUTIONS)
@pytest.mark.parametrize(("radius", "order", "width"), [(0, 14, 1e-12), (0, 3, 0.01), (2**-10, 8, 0.02)])
def test_transport_with_derivatives(rate, radius, order, width):
    solution, x = SOLUTIONS[rate]
    image = carried(
        legs_of({"x": rate}), [x - radius, 1 - radius], [x + radius, 1 + radius], Plan(order, ((2, 3) * 8,))
    )
    assert image.valid.all()
    assert_holds(image.linear_part()[0, :, -1] + image.centre[0], solution(1, mpf(x), 1), width)
    for start, k in itertools.product([mpf(x) - radius, mpf(x) + radius], [mpf(1) - radius, mpf(1) + radius]):
        assert_holds(image.enclosure(), solution(1, start, k), width)
        assert_holds(image.linear_part()[0, :, :-1], slopes(solution, 1, start, k), 3 * width)


def test_rotation_over_many_turns_does_not_wrap():
    """Box by box, a square would grow 535-fold in each turn."""
    legs, radius = legs_of({"x": "y", "y": "-x"}, "2*pi"), 2**-7
    image = carried(legs, [1 - radius, -radius, 1], [1 + radius, radius, 1], Plan(16, ((1,) * 9,)), periods=12)
    assert image.valid.all()
    for corner in itertools.product([1 - radius, 1 + radius], [-radius, radius]):
        assert_holds(image.enclosure(), corner, 2 * radius + 1e-9)
    assert_holds(image.linear_part()[0, :, :2], np.eye(2), 1e-9)


@pytest.mark.parametrize("turning", [True, False])
def test_a_parallelotope_in_a_nonlinear_rotation(turning):
    """The angle grows by k·r², so the box is sheared as well as turned."""

    def solution(a, b, k):
        x, y = 1 + a / 256 + b / 512, b / 256
        angle = k * (x * x + y * y)
        return [x * cos(angle) - y * sin(angle), x * sin(angle) + y * cos(angle)]

    legs = legs_of({"x": "-k*y*(x^2 + y^2)", "y": "k*x*(x^2 + y^2)"})
    lower, upper, left = np.array([[0.0, -1, 1]]), np.array([[1.0, 1, 1 + 2**-9]]), np.array([[1.0, 2], [0, -1]])
    image = Transport(ARB, lower, upper, np.array([1.0, 0]), np.array([[2, 1], [0, 2]]) / 512, np.array([1.0, 3]))
    assert image.follow(legs, Plan(4, ((1,) * 12,), turning)).valid.all()
    for point in itertools.product(*zip(map(mpf, lower[0]), map(mpf, upper[0]), strict=True)):
        assert_holds(image.enclosure(), solution(*point), 0.05)
        slope = [
            [mpmath.diff(lambda *y, i=i: solution(*y)[i], point, n) for n in np.eye(3, dtype=int).tolist()]
            for i in (0, 1)
        ]
        assert_holds(image.linear_part()[0, :, :3], slope, 1)
        assert_holds(image.linear_part(ARB.points(left))[0, :, :3], left @ np.array(slope), 3)


def test_a_start_that_is_no_float():
    image = Transport(ARB, np.array([[0.1]]), np.array([[0.1]]), np.ones(1), np.array([[0.1]]), np.ones(1))
    assert_holds(image.enclosure(), 1 + mpf(0.1) ** 2, 1e-15)


@pytest.mark.parametrize("backward", [False, True])
def test_switching_times_and_irrational_periods_are_exact(backward):
    legs = legs_of({"x": "u - x"}, "sqrt(2)", ("1/3", "2/3"), u=["1", "-2"])
    x, sign = mpf(0), -1 if backward else 1
    for share, u in [(1, 1), (2, -2)][::sign]:
        x = u + (x - u) * exp(-sign * mpmath.sqrt(2) * share / 3)
    plan, start = Plan(20, ((1, 2, 4), (5, 6))), np.array([[0.0, 1.0]])
    image = Transport(ARB, start, start, np.zeros(1), np.eye(1), np.ones(1))
    assert_holds(image.take(schedule(ARB, legs, plan, backward), plan).enclosure(), x, 1e-13)


def test_steps_enclose_their_exact_lengths():
    lower, upper = lengths(ARB, fmpq(1, 3), [1, 2, 4]).bounds()
    assert all(exact(a) < fmpq(w, 21) < exact(b) for a, w, b in zip(lower, [1, 2, 4], upper, strict=True))


def test_refinement():
    assert Plan(4, ((1, 3), (2,))).refined(1).weights == ((1, 1, 3, 3), (2, 2))
    with pytest.raises(LimitError):
        Plan(4, ((1,),)).refined(17)


def test_midpoints_lie_inside():
    ends = np.array([5e-324, 1.7e308, -5e-324])
    assert (midpoints(ends, ends) == ends).all()


@pytest.mark.parametrize("error", [0, 0.1, 0.45, -0.45])
def test_an_inverse_from_a_poor_guess(error):
    matrix, truth = np.array([[[2.0, 1], [1, 1]]]), np.array([[1.0, -1], [-1, 2]])
    assert_holds(inverse(ARB.points(matrix), truth[None] * (1 - error)), truth, 12 * abs(error) + 1e-15)


def test_no_inverse_from_a_bad_guess():
    singular = np.ones((1, 2, 2))
    for matrix, guess in (singular, rough_inverse(singular)), (np.eye(2)[None], np.diag([1, 0.4])[None]):
        assert np.isnan(inverse(ARB.points(matrix), guess).bounds()).all()


def test_rough_inverses_are_always_finite():
    matrices = np.array([np.eye(2) * 2, np.zeros((2, 2)), np.full((2, 2), np.nan), np.eye(2) * 5e-324])
    inverses = rough_inverse(matrices)
    assert np.isfinite(inverses).all() and (inverses[0] == np.eye(2) / 2).all()


def test_row_sums():
    assert row_sums(ARB.boxes([[-3, 1], [np.nan, 0]], [[1, 2], [0, 0]])).tolist() == pytest.approx([5, np.inf])


@pytest.mark.parametrize(
    ("matrix", "semidefinite", "definite"),
    [
        ([[0]], True, False),
        ([[2, 1], [1, 1]], True, True),
        ([[1, 1], [1, 1]], True, False),
        ([[0, 0], [0, 1]], True, False),
        ([[0, 1], [1, 1]], False, False),
        ([[1, 2], [2, 1]], False, False),
        ([[-1, 0], [0, 1]], False, False),
    ],
)
def test_definiteness(matrix, semidefinite, definite):
    exprs = [list(map(number, row)) for row in matrix]
    assert [is_semidefinite(exprs, strict) for strict in (False, True)] == [semidefinite, definite]
    assert is_definite(ARB.points([matrix]))[0] == definite
    assert not is_semidefinite([[variable("x")]], strict=False)
