"""Periodic solutions through the public interface, against closed forms and SciPy."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from forgery import altered, problem
from periodic import SQUARE_WAVE, TOLERANCE, Truth, assert_true, holds, orbit_at_rest, piece_at_rest, plan

import certbchd as cb

WAVE = cb.Schedule(**SQUARE_WAVE)
LAG = cb.System({"x": "u - x"}, schedule=WAVE)
BISTABLE = cb.System({"x": "(x - x^3)/2 + u/10"}, schedule=WAVE)


def decided(system, claim, verdict="proved"):
    result = cb.prove(system, claim)
    assert result.verdict == verdict, str(result)
    assert_true(json.loads(result.certificate.text))
    return result


def width(interval):
    return float(interval[1]) - float(interval[0])


def assert_tube_holds(result, intervals, orbit=0):
    """Returns the greatest width."""
    times, lower, upper = result.enclosure(intervals, orbit=orbit)
    tables = json.loads(result.certificate.text)["problem"]
    named = result.result.get("parameters")
    assert times.shape == (intervals + 1,) and times[0] == 0
    for truth in [Truth(tables, named)] if named else Truth.samples(tables):
        start, _ = truth.orbit(result.to_numpy("orbits")[orbit]["start"].mean(1))
        states = np.array([truth.flow(start, share) for share in np.linspace(0, 1, 2 * intervals + 1)])
        for samples in states[:-1:2], states[1::2], states[2::2]:
            assert ((lower - TOLERANCE <= samples) & (samples <= upper + TOLERANCE)).all()
    return (upper - lower).max()


def test_a_lag_in_closed_form():
    result = decided(LAG, cb.Orbit(order=2, stable=True, means={"power": "u*x", "level": "x"}, require="power > 0"))
    (entry,), swing = result.result["orbits"], math.tanh(0.25)
    assert holds(entry["start"]["x"], -swing, 1e-16) and width(entry["start"]["x"]) < 1e-12
    assert holds(entry["multipliers"][0]["re"], math.exp(-1), 1e-16) and width(entry["multipliers"][0]["re"]) < 1e-10
    assert holds(entry["means"]["power"], 1 - 4 * swing, 1e-15) and width(entry["means"]["power"]) < 1e-10
    assert holds(entry["truncation_error"], 0.25 - swing, 1e-16) and width(entry["truncation_error"]) < 1e-10
    for arithmetic in "mpmath", "binary64":
        assert cb.check(result.certificate, arithmetic=arithmetic).statement == result.statement


def test_the_logistic_equation_with_an_irrational_period():
    """1/x obeys a linear equation, and the mean of x is that of the growth rate."""
    schedule = cb.Schedule("pi/2", ["1/3", "2/3"], {"r": [2, 1]})
    result = decided(cb.System({"x": "x*(r - x)"}, schedule=schedule), cb.Orbit(near={"x": 1}, means={"m": "x"}))
    (entry,), decay = result.result["orbits"], math.exp(-math.pi / 3)
    assert holds(entry["start"]["x"], (1 + decay) / (1 + decay / 2), 1e-15) and holds(entry["means"]["m"], 4 / 3, 0)
    assert result.enclosure(3)[0][-1] == pytest.approx(math.pi / 2)
    assert assert_tube_holds(result, 10) < 0.2


@pytest.mark.parametrize(
    ("dynamics", "stability", "precision"),
    [
        ({"x": "2*y - x/4 + u", "y": "-2*x - y/4"}, "stable", 1e-9),  # complex
        ({"x": "y + x/4 + u", "y": "y/4 - x"}, "unstable", 1e-9),
        ({"x": "u - x", "y": "2*u - y"}, "stable", 1e-9),  # repeated
        ({"x": "y - x", "y": "u - y"}, "stable", 1e-5),  # a Jordan block
        ({"x": "y", "y": "x + u"}, "unstable", 1e-9),  # a saddle
        ({"x": "y", "y": "u - x"}, "unknown", 1e-9),  # on the unit circle
    ],
)
def test_multipliers(dynamics, stability, precision):
    (entry,) = decided(cb.System(dynamics, schedule=WAVE), cb.Orbit()).result["orbits"]
    assert entry["stability"] == stability
    assert max(width(part) for box in entry["multipliers"] for part in box.values()) < precision


def test_demands_that_fail():
    assert "violates stable = false" in decided(LAG, cb.Orbit(stable=False), "refuted").statement
    assert "violates m > 0.1" in decided(LAG, cb.Orbit(means={"m": "x^2"}, require="m > 0.1"), "refuted").statement


def test_a_demand_with_no_margin_is_unknown():
    result = cb.prove(LAG, cb.Orbit(means={"m": "x"}, require="m >= 0"))
    assert result.verdict == "unknown" and "margin" in result.reason


def test_no_solution_is_unknown():
    result = cb.prove(cb.System({"x": "2 + u + x^2"}, schedule=WAVE), cb.Orbit())
    assert result.verdict == "unknown" and result.reason
    with pytest.raises(cb.InputError, match="no periodic solution"):
        result.enclosure()


@pytest.mark.parametrize(("gain", "period"), [((1, 2), 1), (1, (0.5, 1)), ((1, 1.2), (0.9, 1))])
def test_ranges(gain, period):
    system = cb.System(
        {"x": "u - k*x"}, parameters={"k": gain}, schedule=cb.Schedule(**SQUARE_WAVE | {"period": period})
    )
    result = decided(system, cb.Orbit(order=2, stable=True, means={"m": "u*x"}))
    assert result.statement.startswith("For every ") and "one connected branch" in result.statement
    assert assert_tube_holds(result, 3) < 1


def test_a_demand_that_fails_in_part_of_a_range():
    system = cb.System({"x": "u + k - x"}, parameters={"k": (0, 1)}, schedule=WAVE)
    result = decided(system, cb.Orbit(means={"m": "x"}, require="m < 0.7"), "refuted")
    assert result.statement.startswith("For k = ")
    assert_tube_holds(result, 3)


def test_all_solutions_in_a_box():
    result = decided(BISTABLE, cb.Orbits(box={"x": (-1.2, 1.2)}, count=3))
    assert [entry["stability"] for entry in result.result["orbits"]] == ["stable", "unstable", "stable"]
    assert assert_tube_holds(result, 4, orbit=2) < 0.05
    decided(BISTABLE, cb.Orbits(box={"x": (0.5, 1.2)}, count=2), "refuted")
    assert "exactly 0 solutions" in decided(LAG, cb.Orbits(box={"x": (0, 1)})).statement


def test_attraction():
    assert "convex and invariant" in decided(LAG, cb.Attraction(box={"x": (-2, 2)})).statement
    assert "Validated integration" in decided(BISTABLE, cb.Attraction(box={"x": (0.5, 0.8)})).statement
    assert_tube_holds(decided(BISTABLE, cb.Attraction(box={"x": (-1.2, 1.2)}), "refuted"), 2, orbit=1)


def test_the_enclosure_narrows_and_checks_its_arguments():
    result = decided(LAG, cb.Orbit())
    assert assert_tube_holds(result, 1) < 0.6 and assert_tube_holds(result, np.int64(7)) < 0.2
    _, lower, upper = result.enclosure(500)
    assert (upper - lower).max() < 1.3 / 500
    for keys in {"intervals": 0}, {"intervals": 2.5}, {"intervals": 10**9}, {"orbit": 1}, {"orbit": -1}:
        with pytest.raises(cb.InputError):
            result.enclosure(**keys)


def test_the_enclosure_allows_for_its_rounded_times():
    """x rests at 0 until the switch at 1/10, which the float 0.1 overshoots, and then leaves at a speed of 5."""
    schedule = {"period": "1/5", "fractions": ["1/2", "1/4", "1/4"], "controls": {"u": [0, 5, -5], "v": [1, 0, 0]}}
    piece = piece_at_rest([0], 3, radius=1e-19) | {"nodes": "0 0 0.25"}
    document = orbit_at_rest(problem("orbit", {"x": "u - v*x"}, schedule=schedule), [0])
    document = altered(document, {"evidence.plan": plan(1, 6, 3), "evidence.pieces": [piece]})
    times, _, upper = cb.check(cb.Certificate(json.dumps(document))).enclosure(2)
    assert 0 < 5 * (Fraction(times[1]) - Fraction(1, 10)) <= upper[0, 0] < 1e-14


@pytest.mark.parametrize("seed", range(5))
def test_random_systems(seed):
    a, b, c, d, e, f = np.random.default_rng(seed).integers(-8, 9, 6) / 8
    dynamics = {"x": f"{a}*y - x + u + {b}*sin(x*y)", "y": f"{c}*x*u - 1.5*y + {d}*x^2 + {e}"}
    schedule = cb.Schedule(0.5 + seed / 8, ["1/6", "1/3", "1/2"], {"u": [1, float(f), -0.5]})
    result = decided(cb.System(dynamics, schedule=schedule), cb.Orbit(means={"m": "u*x + y^2"}))
    assert max(map(width, result.result["orbits"][0]["start"].values())) < 1e-11
    assert_tube_holds(result, 3)


def test_a_count_that_changes_over_a_range_is_found_at_single_values():
    schedule = cb.Schedule(0.5, ["1/2", "1/2"], {"u": [0.1, -0.1]})
    fold = cb.System({"x": "x - x^3 + p + u"}, parameters={"p": (0, 1)}, schedule=schedule)
    assert "varies over the ranges" in cb.prove(fold, cb.Zeros(box={"x": (-2, 2)})).reason
    result = cb.prove(fold, cb.Orbits(box={"x": (-2, 2)}, count=1))
    assert result.verdict == "refuted" and result.to_numpy("parameters")[0] < 2 / 27**0.5


def test_a_collapsing_step_is_unknown_with_the_time(monkeypatch):
    monkeypatch.setattr("certbchd.core.limits.SHOOTING_ENTRIES", 5)
    stiff = cb.System({"x": "20*(u - x^3)"}, schedule=cb.Schedule(1, ["1/2", "1/2"], {"u": [1, -1]}))
    result = cb.prove(stiff, cb.Orbit(near={"x": -1}))
    assert result.verdict == "unknown" and "stops at t = " in result.reason and "stiff" in result.reason
