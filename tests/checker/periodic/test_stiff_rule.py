"""The rule for `orbit` along curves, against forged evidence."""

import numpy as np
import pytest
from forgery import DELETE, accepted, altered, assert_rejected, genuine, problem, statement_of, value_at
from periodic import orbit_at_rest, text

PIECE = "evidence.pieces.0"
RUN = f"{PIECE}.curves.0"
SCHEDULE = {"period": 1, "fractions": ["1/2", "1/2"], "controls": {"u": [1, 2]}}


@pytest.fixture(scope="module")
def framed():
    dynamics = {"x": "3000*(y^2 - x)", "y": "u - y - x/4"}
    document = genuine(problem("orbit", dynamics, schedule=SCHEDULE, stable=True, near={"x": 1, "y": 1}))
    assert "frames" in value_at(document, RUN)
    return document


def at_rest(rates, run, **claim):
    document = orbit_at_rest(problem("orbit", rates, **claim), [0] * len(rates), steps=1)
    return altered(document, {PIECE: lambda old: old | {"curves": [{"node": 0, **run}]}})


def numbers(change):
    return lambda old: text(change(np.array(old.split(), float)))


@pytest.mark.parametrize(
    "change",
    [
        {f"{RUN}.offsets": numbers(lambda c: c * 1.001)},
        {f"{RUN}.offsets": numbers(lambda c: c * 0)},
        {f"{RUN}.offsets": numbers(lambda c: c + 1e-7 * (np.arange(len(c)) == len(c) - 1))},
        {f"{RUN}.frames": numbers(lambda c: c * 0)},
        {f"{RUN}.frames": numbers(lambda c: c[::-1])},
        {f"{RUN}.frames": numbers(lambda c: c + 1e-3 * (np.arange(len(c)) == len(c) - 1))},
        {f"{RUN}.frames": DELETE},
        {f"{RUN}.node": 1},
        {f"{PIECE}.curves": lambda old: [old[0] | {"node": old[1]["node"]}, old[1] | {"node": 0}]},
        {"problem.schedule.controls.u.0": "1.00001"},
    ],
)
def test_forged_curves_and_frames(framed, change):
    assert_rejected(altered(framed, change))


@pytest.mark.parametrize("key", ["offsets", "frames"])
@pytest.mark.parametrize("change", [lambda c: c[1:], lambda c: c[:0], lambda c: np.append(c, [0 * c] * 2)])
def test_terms_that_do_not_fit(framed, key, change):
    assert_rejected(altered(framed, {f"{RUN}.{key}": numbers(change)}), "whole terms")


@pytest.mark.parametrize("run", [{"offsets": "0"}, {"offsets": "0 0 0", "frames": "3 0.1"}])
@pytest.mark.parametrize("rate", ["1 + x^2", "0", "x^3", "1/100 - x", "-x + 0*log(x)", "-x + 0*sqrt(x^2)", "-x*x/x"])
def test_without_an_isolated_smooth_solution(rate, run):
    assert accepted(at_rest({"x": "-1e9*x"}, run))
    assert_rejected(at_rest({"x": rate}, run), "Krawczyk")


@pytest.mark.parametrize("number", ["1.7e308", "-1.7e308", "5e-324", "0", "1"])
@pytest.mark.parametrize("key", ["offsets", "frames"])
def test_no_curve_makes_a_saddle_stable(key, number):
    run = {"offsets": "0 0 0 0", "frames": "1 0 0 1"}
    saddle = at_rest({"x": "y", "y": "x"}, run)
    assert accepted(saddle)
    forged = {"result.orbits.0.stability": "stable", f"{RUN}.{key}": f"{number} 0 0 {number}"}
    assert statement_of(altered(saddle, forged)) is None


def test_a_frame_that_decays_hides_no_growth():
    """In the frame T = 1 + 0.6·s, the slowly growing e′ = e/2 looks like a decay."""
    growing = at_rest({"x": "x/2"}, {"offsets": "0", "frames": "1 0.6"})
    assert_rejected(altered(growing, {"result.orbits.0.stability": "stable"}))


def test_an_event_inside_a_stiff_step_is_not_passed_over():
    """From 0, x rises to 1/4 and falls back within the step."""
    rates, run = {"x": "1e6*(t*(1 - t) - x)"}, {"offsets": "0.125 0.5 0 0.5 -0.125 0"}
    document = at_rest(rates, run, schedule={"period": 1, "time": "t"})

    def with_event(level):
        return altered(document, {"problem": lambda old: old | {"events": {"e": {"when": level, "set": {"x": "0"}}}}})

    assert accepted(with_event("x > 0.3"))
    assert_rejected(with_event("x > 0.24"), "switching")


def test_the_limit_on_a_steps_size(monkeypatch):
    monkeypatch.setattr("certbchd.core.limits.STIFF_STEP_ENTRIES", 20)
    assert_rejected(at_rest({"x": "-x"}, {"offsets": "0 0 0 0", "frames": "1"}), "size of a stiff step")
