"""Periodic solutions with time, jumps and switchings, against closed forms and an independent simulation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from forgery import genuine, problem, search
from scipy.integrate import simpson
from switching import FAMILIES, comparator, latch

import certbchd as cb

LATCH = {"period": 1, "controls": {"s": [1]}}
WAVE = {"period": "2*pi", "time": "t"}


def ends(interval):
    return np.array([float(Fraction(end)) for end in interval])


def assert_near(interval, truth, error=1e-10, width=1e-8):
    low, high = ends(interval)
    assert low - error <= truth <= high + error and high - low < width


def entry_of(tables, verdict="proved"):
    return genuine(tables, verdict)["result"]["orbits"][0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_random_models_agree_with_simulation(family, seed):
    model = family(np.random.default_rng(seed))
    entry = entry_of(model.tables("orbit", means={"m": "x*y"}, highest={"top": "x + y"}, lowest={"low": "x"}))
    start = np.array([ends(interval).mean() for interval in entry["start"].values()])
    end, switched, samples = model.run(start)
    assert end == pytest.approx(start, abs=1e-10) and len(switched) == len(entry["switchings"]) > 0
    for interval, time in zip(entry["switchings"], switched, strict=True):
        assert_near(interval, time)
    assert_near(entry["means"]["m"], sum(simpson(states.prod(1), x=times) for times, states in samples))
    states = np.vstack([states for _, states in samples])
    assert_near(entry["highest"]["top"], states.sum(1).max(), 1e-6)
    assert_near(entry["lowest"]["low"], states[:, 0].min(), 1e-6)
    columns = [(model.period_map(start + step) - model.period_map(start - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    found = [complex(ends(own["re"]).mean(), ends(own["im"]).mean()) for own in entry["multipliers"]]
    assert np.poly(found) == pytest.approx(np.poly(np.array(columns)), abs=1e-6)


def test_a_latch_over_a_range_of_thresholds():
    """x rises at the rate 2 to a, and falls at the rate 1: it switches at t = 1/3, and starts at a − 2/3."""
    tables = problem(
        "orbit", {"x": "3*s - 1"}, parameters={"a": [1, 2]}, schedule=LATCH, stable=True, highest={"h": "x"}
    )
    tables["claims"]["c"]["require"] = "abs(h - a) < 0.1"
    outcome = search(tables | {"events": {"top": {"when": "x >= a", "set": {"s": "0"}}}})
    entry = outcome.document["result"]["orbits"][0]
    assert "one connected branch" in outcome.statement
    assert ends(entry["start"]["x"]) == pytest.approx([1 / 3, 4 / 3], abs=0.04)
    assert_near(entry["switchings"][0], 1 / 3, 0, 0.2)
    assert_near(entry["multipliers"][0]["re"], -0.5, 0)


def test_a_switching_that_moves_far_takes_several_plans():
    dynamics = {"x": "if(t < a, 1, 0) - 6*x"}
    tables = problem("orbit", dynamics, parameters={"a": [0.2, 0.8]}, schedule={"period": 1, "time": "t"})
    outcome = search(tables)
    assert any("plan" in piece for piece in outcome.document["evidence"]["pieces"])
    assert "one connected branch" in outcome.statement
    low, high = ends(outcome.document["result"]["orbits"][0]["start"]["x"])
    assert all(low <= math.expm1(6 * a) / math.expm1(6) / 6 <= high for a in (0.2, 0.8))


def test_a_rectified_sine_meets_its_corners_at_the_periods_ends():
    entry = entry_of(problem("orbit", {"x": "max(sin(t), 0) - x"}, schedule=WAVE, means={"m": "x"}))
    assert_near(entry["means"]["m"], 1 / math.pi, 1e-15)
    assert_near(entry["switchings"][0], math.pi, 1e-15)


def test_a_thermostat_remembers_across_periods():
    events = {
        "cold": {"when": "x <= -1/2", "set": {"on": "1"}},
        "hot": {"when": "x >= 1/2", "set": {"on": "0"}},
    }
    dynamics = {"x": "cos(t)*2 - x + on/4", "on": "0"}
    entry = entry_of(problem("orbit", dynamics, schedule=WAVE, stable=True) | {"events": events})
    assert_near(entry["start"]["on"], 0, 0)


def test_a_sample_and_hold_has_the_multiplier_0():
    schedule = {"period": "T", "jumps": [{"held": "1 - x"}]}
    entry = entry_of(problem("orbit", {"x": "held", "held": "0"}, parameters={"T": [0.4, 0.6]}, schedule=schedule))
    assert_near(entry["start"]["x"], 1, 0, 1e-5)
    real_parts = [ends(own["re"]) for own in entry["multipliers"]]
    assert entry["stability"] == "stable"
    assert all(any(low <= multiplier <= high for low, high in real_parts) for multiplier in (0, 0.4, 0.6))


def test_the_search_prefers_a_solution_that_meets_the_demands():
    dynamics = {"x": "x - x^3 + sin(t)/10"}
    assert ends(entry_of(problem("orbit", dynamics, schedule=WAVE, stable=False))["start"]["x"]).max() < 0.1
    low = entry_of(problem("orbit", dynamics, schedule=WAVE, highest={"h": "x"}, require="h < -0.5"))
    assert ends(low["start"]["x"]).max() < -0.5
    outcome = search(problem("orbit", dynamics, schedule=WAVE, box={"x": [0.5, 2]}, stable=False))
    assert outcome.verdict == "refuted" and "Other periodic solutions are not excluded" in outcome.statement
    assert "though one starts near" in search(problem("orbit", dynamics, schedule=WAVE, box={"x": [2, 3]})).reason


def test_the_initial_state_guides_the_search():
    for start in -2, 2:
        tables = problem("orbit", {"x": "x - x^3 + sin(t)/10"}, schedule=WAVE) | {"initial": {"x": str(start)}}
        assert ends(entry_of(tables)["start"]["x"]).mean() * start > 1


def test_a_far_solution_and_a_mere_equilibrium_are_pointed_out():
    resting = search(problem("orbit", {"x": "1 - x"}, near={"x": 5})).statement
    assert "mere equilibrium" in resting and "far from the guess x = 5" in resting
    moving = search(problem("orbit", {"x": "1 + sin(t)/1000 - x"}, schedule=WAVE, near={"x": 0.9})).statement
    assert "equilibrium" not in moving and "far from" not in moving


@pytest.mark.parametrize(
    ("dynamics", "events", "cause"),
    [
        ({"v": "1.5*sin(t) - v - if(v > 0, 1, -1)"}, None, "slide"),
        (
            {"x": "sin(t) + cos(t) - x", "y": "if(x > 1, 1, 0) - y"},
            None,
            "grazes a switching surface at about t = 1.57",
        ),
        ({"x": "v", "v": "-1"}, {"e": {"when": ["x <= 0", "v < 0"], "set": {"v": "-v/2"}}}, "pile up"),
        ({"x": "1"}, {"e": {"when": "x >= 1", "set": {"x": "2*x"}}}, "pile up"),
        (
            {"x": "1", "y": "-y"},
            {"a": {"when": "x >= 1", "set": {"x": "0"}}, "b": {"when": "x >= 1", "set": {"x": "1/2"}}},
            "order matters",
        ),
    ],
)
def test_what_the_model_leaves_open_is_unknown_with_its_time(dynamics, events, cause):
    outcome = search(problem("orbit", dynamics, schedule=WAVE) | ({"events": events} if events else {}))
    assert outcome.verdict == "unknown" and cause in outcome.reason and "t = " in outcome.reason


def test_attraction_from_starts_that_follow_different_sequences():
    model = latch(np.random.default_rng(0))
    assert [len(model.run(start)[1]) for start in ([1.2, 0], [0.2, 0], [-6, 0])] == [0, 1, 0]
    system = cb.System(model.dynamics, schedule=cb.Schedule(**model.schedule), events=model.events)
    result = cb.prove(system, cb.Attraction(box={"x": [-6, 1.2], "y": [0, 1]}), arithmetic="binary64")
    assert result.verdict == "proved", result.reason


def test_attraction_from_starts_that_graze_a_corner():
    system = cb.System({"x": "2*cos(t) - x - 2*max(x - 1, 0)"}, schedule=cb.Schedule(**WAVE))
    assert cb.prove(system, cb.Attraction(box={"x": [-9, 9]}), arithmetic="binary64").verdict == "proved"


def test_a_surface_may_use_a_state_that_an_event_has_set():
    """x rises at the rate 1 and passes 1/4, where the level m goes from 5 to 1/2. Above m it rises at the rate 2."""
    tables = problem(
        "orbit", {"x": "if(x > m, 2, 1)", "m": "0"}, schedule={"period": 1, "jumps": [{"x": "0", "m": "5"}]},
        highest={"top": "x"}, near={"x": 0, "m": 5},
    ) | {"events": {"lower": {"when": "x >= 1/4", "set": {"m": "1/2"}}}}  # fmt: skip
    entry = entry_of(tables)
    assert_near(entry["highest"]["top"], 1.5)
    for time, truth in zip(entry["switchings"], (0.25, 0.5), strict=True):
        assert_near(time, truth)


def test_a_control_that_is_reset_at_once_does_not_count_as_a_peak():
    tables = problem("orbit", {"x": "1 + s - x"}, schedule=LATCH, highest={"peak": "s"}, require="peak < 0.5")
    assert search(tables | {"events": {"trip": {"when": "x >= 0.5", "set": {"s": "0"}}}}).verdict == "unknown"


def test_the_peak_of_a_switched_quantity_is_reached_as_it_is_cut_off():
    tables = problem("orbit", {"x": "3*s - 1"}, schedule=LATCH, highest={"peak": "s*x"}, near={"x": "0.3"})
    assert_near(entry_of(tables | {"events": {"e": {"when": "x >= 1", "set": {"s": "0"}}}})["highest"]["peak"], 1)


def test_all_orbits_of_a_switching_model():
    model = comparator(np.random.default_rng(0))
    system = cb.System(model.dynamics, schedule=cb.Schedule(**model.schedule))
    result = cb.prove(system, cb.Orbits(box={"x": [-1, 1.5], "y": [-1.5, 1]}, count=1), arithmetic="binary64")
    assert result.verdict == "proved", result.reason
    start = result.to_numpy("orbits")[0]["start"].mean(1)
    assert model.period_map(start) == pytest.approx(start, abs=1e-10)


def test_a_cycle_of_two_periods_is_counted_at_both_starts_and_attracts():
    flipping = {"period": 1, "jumps": [{"x": "-2*tanh(x)*exp(1)"}]}
    counted = search(problem("orbits", {"x": "-x"}, schedule=flipping, periods=2, box={"x": [-9, 9.5]}, count=3))
    assert counted.verdict == "proved" and counted.statement.count("proved to be the least") == 2
    assert genuine(problem("attraction", {"x": "-x"}, schedule=flipping, periods=2, box={"x": [1, 9]}))
    assert genuine(problem("attraction", {"x": "-x"}, schedule=flipping, periods=2, box={"x": [-9, 9]}), "refuted")


@pytest.mark.parametrize("speed", ["1/1000", "4"])
def test_an_unforced_system_chooses_its_horizon(speed):
    dynamics = {"x": "k*(1 - 2.5*x + x^2*y)", "y": "k*(1.5*x - x^2*y)"}
    claim = cb.Attraction(box={"x": [0.9, 1.1], "y": [0.9, 1.1]})
    result = cb.prove(cb.System(dynamics, parameters={"k": speed}), claim, arithmetic="binary64")
    assert result.verdict == "proved" and '"horizon"' in result.certificate.text
