"""Whole proofs for stiff and large systems, against closed forms and SciPy."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

import certbchd as cb
from certbchd.core.arithmetic import back_end
from certbchd.core.flow.instants import Automaton
from certbchd.core.workers import Context
from certbchd.search.effort import Effort
from certbchd.search.periodic.loops import Loop
from certbchd.search.periodic.simulation import Simulator

SQUARE_WAVE = cb.Schedule(1, ["1/2", "1/2"], {"u": [1, -1]})


def proved(system, claim, arithmetic="binary64"):
    result = cb.prove(system, claim, arithmetic=arithmetic)
    assert result.verdict == "proved", result.reason
    return result.result["orbits"][0], json.loads(result.certificate.text)["evidence"]


def assert_holds(interval, truth, width, error=1e-15):
    low, high = map(float, interval)
    assert low - error <= truth <= high + error and high - low <= width


def step_count(evidence):
    return sum(map(len, evidence["plan"]["steps"]))


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e9])
def test_an_affine_phase_is_one_step(rate):
    system = cb.System({"x": "u - x", "y": f"{rate}*(x - y)"}, schedule=SQUARE_WAVE)
    entry, evidence = proved(system, cb.Orbit(stable=True, means={"m": "y + 2"}), "arb")
    x = -math.tanh(0.25)
    assert step_count(evidence) == 2
    assert_holds(entry["start"]["x"], x, 1e-11)
    assert_holds(entry["start"]["y"], (x + 1) * rate / (rate - 1) - 1, 1e-11)
    assert_holds(entry["means"]["m"], 2, 1e-10)
    assert_holds(entry["multipliers"][0]["re"], math.exp(-1), 1e-10)


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e9])
def test_every_figure_of_a_nonlinear_solution(rate):
    """x − y² is kicked to 1 and dies out at once, while y is a lag under sin 2πt."""
    lag = "(sin(2*pi*t) - y)"
    schedule = cb.Schedule(1, time="t", jumps=[{"x": "x + 1"}])
    system = cb.System({"x": f"{rate}*(y^2 - x) + 2*y*{lag}", "y": lag}, schedule=schedule)
    claim = cb.Orbit(near={"x": 1, "y": 0}, stable=True, means={"m": "x"}, highest={"top": "y"}, lowest={"low": "x"})
    entry, evidence = proved(system, claim)
    square = 1 / (1 + 4 * math.pi**2)
    assert step_count(evidence) < 80
    assert_holds(entry["start"]["y"], -2 * math.pi * square, 1e-11)
    assert_holds(entry["start"]["x"], 1 + (2 * math.pi * square) ** 2, 1e-11)
    assert_holds(entry["means"]["m"], square / 2 + 1 / rate, 1e-10)
    assert_holds(entry["highest"]["top"], math.sqrt(square), 1e-9)
    assert_holds(entry["lowest"]["low"], 0, 1e-9)
    assert_holds(entry["multipliers"][0]["re"], math.exp(-1), 1e-6)


@pytest.mark.parametrize("rate", [1e4, 1e7])
def test_an_event_on_the_fast_state(rate):
    """x = y², and y rises toward 1 until it is 1/2."""
    system = cb.System(
        {"x": f"{rate}*(y^2 - x) + 2*y*(u - y)", "y": "u - y"},
        schedule=cb.Schedule(1, controls={"u": [1]}),
        events={"off": {"when": "x > 0.25", "set": {"u": 0}}},
    )
    entry, _ = proved(system, cb.Orbit(near={"x": 0.1, "y": 0.3}, highest={"top": "x"}))
    start = 1 / (1 + math.e)
    assert_holds(entry["start"]["y"], start, 1e-10)
    assert_holds(entry["switchings"][0], math.log(2 * (1 - start)), 1e-9)
    assert_holds(entry["highest"]["top"], 0.25, 1e-9)


def test_a_range_with_stiff_steps():
    system = cb.System(
        {"x": "1e6*(y^2 - x) + 2*y*(u - k*y)", "y": "u - k*y"}, parameters={"k": (0.99, 1.01)}, schedule=SQUARE_WAVE
    )
    entry, evidence = proved(system, cb.Orbit(stable=True, near={"x": 0, "y": 0}))
    assert "curves" in evidence["pieces"][0]
    for k in 0.99, 1, 1.01:
        assert_holds(entry["start"]["y"], -math.tanh(k / 4) / k, 1e-3)
        assert_holds(entry["multipliers"][0]["re"], math.exp(-k), 0.1)


def test_robertsons_kinetics_keep_to_the_box():
    def rates(_, z, u):
        a, b, c = z
        first, second = 0.04 * a - 1e4 * b * c, 3e7 * b * b
        return [(u - a) / 100 - first, first - second - b / 100, second - c / 100]

    dynamics = {"a": "(u - a)/100 - r", "b": "r - 3e7*b^2 - b/100", "c": "3e7*b^2 - c/100"}
    schedule = cb.Schedule(100, ["1/2", "1/2"], {"u": [1.5, 0.5]})
    system = cb.System(dynamics, definitions={"r": "0.04*a - 1e4*b*c"}, schedule=schedule)
    entry, _ = proved(system, cb.Orbit(stable=True, box={"a": (0, 2), "b": (0, 1e-3), "c": (0, 2)}))
    state = start = np.array([float(low) for low, _ in entry["start"].values()])
    for u in 1.5, 0.5:
        state = solve_ivp(rates, (0, 50), state, "Radau", rtol=1e-10, atol=1e-14, args=(u,)).y[:, -1]
    assert np.allclose(state, start, rtol=1e-7, atol=0) and (start > 0).all()
    assert_holds(entry["multipliers"][0]["re"], math.exp(-1), 1e-6)  # that of a + b + c


def chain(count, rate, loss):
    cells = ["u", *(f"x{k}" for k in range(count)), "0"]
    triples = zip(cells, cells[1:], cells[2:], strict=False)
    return cb.System({x: f"{rate}*({a} - 2*{x} + {b}) - {loss.format(x)}" for a, x, b in triples}, schedule=SQUARE_WAVE)


def test_a_response_that_falls_by_many_orders():
    entry, _ = proved(chain(14, 1, "{}^3"), cb.Orbit(stable=True))
    assert abs(float(entry["start"]["x13"][1])) < 1e-9


def test_a_large_system_without_frames():
    """The loss is linear, though the checker cannot tell."""
    count, rate = 40, 300
    system = chain(count, rate, "{0}*(sin({0})^2 + cos({0})^2)")
    entry, evidence = proved(system, cb.Orbit(stable=True, lowest={"low": "x12"}))
    assert not any("frames" in run for run in evidence["pieces"][0]["curves"]) and step_count(evidence) < 100
    matrix = rate * (np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)) - np.eye(count)
    half, rest = expm(matrix / 2), np.linalg.solve(matrix, -rate * np.eye(count)[0])
    start = np.linalg.solve(np.eye(count) + half, half @ rest - rest)
    for interval, truth in zip(entry["start"].values(), start, strict=True):
        assert_holds(interval, truth, 1e-9, 1e-13)
    lowest = minimize_scalar(
        lambda t: (rest + expm(t * matrix) @ (start - rest))[12], bounds=(0, 0.3), options={"xatol": 1e-9}
    )
    assert 0.01 < lowest.x < 0.29
    assert_holds(entry["lowest"]["low"], lowest.fun, 1e-8, 1e-12)
    largest = np.linalg.eigvalsh(half).max() ** 2
    assert largest <= max(float(own["re"][1]) for own in entry["multipliers"]) < 2 * largest


def test_a_negative_solution_is_named_but_not_taken():
    result = cb.prove(cb.System({"x": "u - 3 - x"}, schedule=SQUARE_WAVE), cb.Orbit(box={"x": (0, 1)}))
    assert result.verdict == "unknown" and "though one starts near x = -3.24" in result.reason


def test_states_of_very_different_sizes():
    """x is a lag in units of 1e-12, written so that an error of that size leaves its domain."""
    dynamics = {"x": "1e-12*(2 + u - exp(log(1e12*x)))", "T": "300 - T + 1e12*x"}
    entry, _ = proved(cb.System(dynamics, schedule=SQUARE_WAVE), cb.Orbit(near={"x": 1e-12, "T": 300}))
    assert_holds(entry["start"]["x"], 1e-12 * (2 - math.tanh(0.25)), 1e-21, 1e-27)


def test_the_spelling_of_tanh_does_not_decide():
    def start(gate):
        system = cb.System({"x": f"u - x - ({gate})/2"}, definitions={"z": "40*x"}, schedule=SQUARE_WAVE)
        return proved(system, cb.Orbit(stable=True))[0]["start"]["x"]

    assert_holds(start("(exp(z) - exp(-z))/(exp(z) + exp(-z))"), float(start("tanh(z)")[0]), 1e-10, 1e-11)


@pytest.mark.parametrize("feed", ["x", "log(exp(x))"])
def test_the_tube_along_stiff_steps(feed):
    system = cb.System({"x": "u - x", "y": f"1e6*({feed} - y)"}, schedule=SQUARE_WAVE)
    result = cb.prove(system, cb.Orbit(near={"x": 0, "y": 0}), arithmetic="binary64")
    times, lower, upper = result.enclosure(20)
    for ends in times[:10], times[1:11]:
        x = 1 - (1 + math.tanh(0.25)) * np.exp(-ends)
        assert ((lower[:10] - 3e-6 <= x[:, None]) & (x[:, None] <= upper[:10] + 3e-6)).all()
    assert (upper - lower).max() < 0.2


@pytest.mark.parametrize("compiled_from", [1, 3])
def test_a_loop_may_change_to_the_compiled_integrator_midway(monkeypatch, compiled_from):
    simulator = Simulator(
        Automaton(cb.System({"x": "u - x"}, schedule=SQUARE_WAVE)._model), Effort(Context(back_end()))
    )
    runs, run = itertools.count(), simulator.run

    def switching(*arguments, **options):
        simulator.effort.compiled = next(runs) >= compiled_from
        return run(*arguments, **options)

    monkeypatch.setattr(simulator, "run", switching)
    rise = 1 - (1 + math.tanh(0.25)) * np.exp(-np.linspace(0, 0.5, 5))
    loop = Loop(simulator, np.array([rise[0], rise[2], -rise[0], -rise[2]])[:, None], np.empty(0), 1)
    for leg, sign in enumerate((1, -1)):
        assert np.allclose(loop.arcs(leg)[0].states(np.linspace(0, 0.5, 5))[:, 0], sign * rise, rtol=0, atol=1e-8)
    assert np.allclose(loop.blocks, math.exp(-0.25))
