"""Remainder bounds through the public interface, against closed forms and SciPy."""

import json
import math

import mpmath
import numpy as np
import pytest
from periodic import SQUARE_WAVE, Truth, assert_true, grid
from scipy.integrate import solve_ivp

import certbchd as cb

WAVE = cb.Schedule(**SQUARE_WAVE)
LAG = cb.System({"x": "(u - x)/4"}, schedule=WAVE)


def decided(system, verdict="proved", **claim):
    result = cb.prove(system, cb.Remainder(**claim))
    assert result.verdict == verdict, str(result)
    return result, json.loads(result.certificate.text)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_affine_figures_are_true_and_near_the_truth(order):
    result, document = decided(LAG, order=order, box={"x": (-1, 1)})
    assert_true(document)
    defect = Truth(document["problem"]).defect(order, np.array([[-1.0, 1.0]]))
    assert result.to_numpy("bound") <= 4 * defect and "tail" in result.result


def test_a_stated_bound_is_proved_or_refuted():
    """The defect of F_1 is (1 − e^(−1/8))² everywhere."""
    defect = math.expm1(-1 / 8) ** 2
    for factor, verdict in (1.05, "proved"), (0.99, "refuted"):
        assert_true(decided(LAG, verdict, order=1, box={"x": (0, 1)}, bound=factor * defect)[1])


def test_no_tail_where_the_majorant_diverges():
    result, document = decided(cb.System({"x": "u - x"}, schedule=WAVE), order=1, box={"x": (0, 1)})
    assert_true(document)
    assert "tail" not in result.result and "converges" not in result.statement


@pytest.mark.parametrize(("gain", "period"), [((0.2, 0.3), "pi/4"), (0.25, (0.5, 1))])
def test_ranges(gain, period):
    schedule = cb.Schedule(**SQUARE_WAVE | {"period": period})
    system = cb.System({"x": "u/4 - k*x"}, parameters={"k": gain}, schedule=schedule)
    assert_true(decided(system, order=1, box={"x": (0, 1)})[1])
    assert_true(decided(system, "refuted", order=1, box={"x": (0, 1)}, bound=0.008)[1])


def euler_maclaurin_defect(order, x, h):
    """Each phase lasts h. The second component of F_M is Σ B_k⁺·h^(k+1)·g^(k)(x)/k! for k < M, with g = 1/(1 + x)."""
    x, h = mpmath.mpf(x), mpmath.mpf(h)
    changes = [mpmath.log1p(h / (1 + x))]
    changes += [(-1) ** (k - 1) * ((1 + x + h) ** -k - (1 + x) ** -k) / k for k in range(1, order)]
    return abs(h / (1 + x + h) - sum((-h) ** k * mpmath.bernoulli(k) * change for k, change in enumerate(changes)))


@pytest.mark.parametrize("order", [1, 2])
def test_a_divergent_series_has_a_remainder_bound_all_the_same(order):
    schedule = cb.Schedule(0.5, ["1/2", "1/2"], {"u": [1, 0]})
    system = cb.System({"x": "u", "y": "(1 - u)/(1 + x)"}, schedule=schedule)
    result, _ = decided(system, order=order, box={"x": (0, 0.25), "y": (0, 1)})
    assert "tail" not in result.result
    with mpmath.workdps(50):
        assert euler_maclaurin_defect(120, 0, 0.25) > 1e20
        assert 1 <= result.to_numpy("bound") / max(euler_maclaurin_defect(order, x, 0.25) for x in (0, 0.1, 0.25)) <= 4
        ratios = [euler_maclaurin_defect(order, 0, tau / 2) / tau ** (order + 1) for tau in (0.5, 0.25, 0.1, 1e-4)]
        assert 1 <= result.to_numpy("constant") / max(ratios) <= 100


@pytest.mark.parametrize("seed", range(3))
def test_random_nonlinear_systems(seed):
    a, b, c = np.random.default_rng(seed).integers(1, 9, 3) / 8
    schedule = cb.Schedule(0.25, ["1/4", "3/4"], {"u": [1, -float(c)]})
    system = cb.System({"x": f"u*(1 + {a}*x) - {b}*x^2"}, schedule=schedule)
    result, document = decided(system, order=2, box={"x": (0, 0.5)})
    truth, starts = Truth(document["problem"]), grid({"x": (0, 0.5)}, 9)

    def truncation(_, x):
        first, second = (truth.period * truth.fractions[k] * truth.rates(k, [x + 1e-9j])[0] for k in (0, 1))
        return (first + second).real + (second.imag * first.real - first.imag * second.real) / 2e-9

    for truth.period in 0.25, 0.1, 0.02:
        ends = solve_ivp(truncation, (0, 1), starts[0], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
        defect = np.abs(truth.flow(starts)[0] - ends).max()
        assert defect <= result.to_numpy("constant") * truth.period**3 <= 100 * defect
        assert truth.period < 0.25 or defect <= result.to_numpy("bound") <= 4 * defect


def test_a_blow_up_is_unknown():
    system = cb.System({"x": "x^2 + u"}, schedule=WAVE)
    result = cb.prove(system, cb.Remainder(order=1, box={"x": (2, 3)}))
    assert result.verdict == "unknown" and result.reason
