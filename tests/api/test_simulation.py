"""Simulations against closed forms."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import certbchd as cb


def close(wanted, rel=1e-8, abs=0):
    return pytest.approx(np.array(wanted, float), rel=rel, abs=abs)


def timed(dynamics, period=1, **keys):
    return cb.System(dynamics, schedule=cb.Schedule(period, time="t"), **keys)


def test_tiny_states_keep_their_relative_accuracy():
    run = cb.System({"x": "-x", "y": "1e-25*x - 2*y"}, initial={"x": 1}).simulate(200, points=21)
    decay = np.exp(-run.times)
    assert run.names == ("x", "y") and run.stopped is None
    assert run.values == close(np.stack([decay, 1e-25 * (decay - decay**2)], 1))


def test_rounding_in_a_rate_does_not_stall_the_solver():
    run = cb.System({"x": "1 - exp(x)"}).simulate(60, points=7, start={"x": 1})
    assert run.values[:, 0] == close(-np.log1p((1 / math.e - 1) * np.exp(-run.times)), abs=1e-14)


def test_a_time_at_a_jump_has_the_state_after_it():
    schedule = cb.Schedule(0.3, ["1/3", "2/3"], {"u": [1, 2]}, time="t", jumps=[{"n": "n + 1"}, {"n": "n + 100"}])
    run = cb.System({"n": 0}, schedule=schedule).simulate(30, points=301, show=["n", "u", "t"])
    k = np.arange(301)
    assert run.values == close(np.stack([101 * (k // 3) + (k % 3 > 0), 1 + (k % 3 > 0), k % 3 / 10], 1))


def test_a_time_at_an_event_has_the_state_after_it():
    system = timed({"n": 0}, 7, events={"e": {"when": ["t >= 0.3", "n < 1"], "set": {"n": 1}}})
    run = system.simulate(0.3, points=4, show=["n", "if(t >= 0.2, 1, 0)", "if(t > 0.2, 1, 0)"])
    assert run.values.T.tolist() == [[0, 0, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]]


def test_many_periods_keep_the_phase():
    run = timed({"x": "v", "v": "-x + 3*cos(2*t)"}, "pi").simulate("300*pi", points=8)
    assert run.values[:, 0] == close(np.cos(run.times) - np.cos(2 * run.times), abs=1e-8)


@pytest.mark.parametrize(
    "pulse, area", [("exp(-1e6*(t - 0.37)^2)", 1e-3), ("exp(-1e12*sin(5*pi*t + 1)^2)", 1e-6 / math.pi)]
)
def test_a_narrow_pulse_is_not_missed(pulse, area):
    run = timed({"x": f"{pulse}/{area}"}).simulate(2, points=3, start={"x": 1})
    assert run.values[:, 0] == close(1 + math.sqrt(math.pi) * np.arange(3))


def test_a_brief_crossing_is_not_missed():
    system = timed({"x": "-x + sin(t)", "y": "if(x > 0.707106, 1, 0)"}, "2*pi", initial={"x": -0.5})
    assert system.simulate("4*pi", points=2).values[1, 1] == close(4 * math.acos(0.707106 * 2**0.5), rel=1e-6)


def test_a_wall_that_moves_faster_than_the_states():
    run = cb.System({"x": 1, "y": "if(sin(200*x) > 0.99, 1, 0)"}).simulate("pi", points=2)
    assert run.values[1, 1] == close(math.acos(0.99))


def test_stiff_phases():
    schedule = cb.Schedule(2, [0.5, 0.5], {"u": [1, 3]})
    run = cb.System({"x": "1e9*(y - x)", "y": "u - y"}, schedule=schedule).simulate(4, points=5)
    y = [0.0]
    for u in (1, 3, 1, 3):
        y.append(u + (y[-1] - u) / math.e)
    assert run.values == close(np.transpose([y, y]))


def test_ringing():
    matrix = np.array([[-30, -1000, 0], [1000, -30, 0], [1, 0, -1]])
    system = cb.System(
        {
            x: " + ".join(f"({a})*{y}" for a, y in zip(row, "xyz", strict=True))
            for x, row in zip("xyz", matrix, strict=True)
        }
    )
    run = system.simulate(0.2, points=3, start={"x": 1})
    assert run.values == close([expm(matrix * time)[:, 0] for time in run.times])


def test_an_event_holds_a_control_until_the_phase_ends():
    system = cb.System(
        {"i": "3*on - 1"},
        schedule=cb.Schedule(1, controls={"on": [1]}),
        events={"limit": {"when": "i >= 1", "set": {"on": 0}}},
    )
    run = system.simulate(2, points=6, show=["i", "on"])
    assert run.values == close([[0, 1], [0.8, 1], [0.7, 0], [0.9, 1], [0.65, 0], [0.25, 1]])


@pytest.mark.parametrize(
    "dynamics, start, end",
    [
        ({"x": "-abs(x)"}, {}, [0]),
        ({"x": "if(x > 0, 1, 0)"}, {}, [0]),
        ({"x": "v", "v": "1 - abs(x)"}, {}, [1 - math.cos(3), math.sin(3)]),
        ({"x": "v", "v": "-1 + abs(x)"}, {}, [math.cos(3) - 1, -math.sin(3)]),
        ({"x": "t^2 - abs(x)"}, {}, [5 - 2 * math.exp(-3)]),
        ({"x": "if(x > 0, -1, 0)"}, {"x": 1}, [0]),
        ({"x": "-sqrt(max(x, 0))"}, {"x": 1}, [0]),
        ({"x": "max(t - 1, 0) - abs(x)"}, {}, [1 + math.exp(-2)]),
    ],
)
def test_harmless_corners_do_not_stop_it(dynamics, start, end):
    run = timed(dynamics, 4).simulate(3, points=2, start=start)
    assert run.stopped is None and run.values[1] == close(end, abs=1e-12)


BOUNCE = {"bounce": {"when": ["x <= 0", "v < 0"], "set": {"v": "-v/2"}}}
RAISED_FLOOR = {"bounce": {"when": ["x <= 0.5", "v < 0"], "set": {"v": "-0.9*v"}}}
TIE = {name: {"when": ["x >= 2", "v < 1"], "set": {"v": value}} for name, value in (("a", 1), ("b", 2))}


@pytest.mark.parametrize(
    "dynamics, events, time, cause",
    [
        ({"x": "v", "v": -2}, BOUNCE, 3, "pile up"),
        ({"x": "v", "v": -32}, RAISED_FLOOR, 4.75 / 2**0.5, "pile up"),
        ({"x": 1, "v": 0}, TIE, 1, "order matters"),
        ({"x": "if(x > 0, -1, 1)"}, None, 1, "slide"),
        ({"x": "x^2"}, None, 1, "blows up"),
        ({"x": -1, "y": "sqrt(x)"}, None, 1, "undefined"),
    ],
)
def test_it_stops_with_the_time_and_the_cause(dynamics, events, time, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        run = cb.System(dynamics, events=events, initial={"x": 1}).simulate(4.9, points=8)
    assert float(run.stopped.split()[2].rstrip(",")) == pytest.approx(time, rel=1e-6)
    assert run.times == close(np.arange(0, time, 0.7)) and np.isfinite(run.values).all()


def test_a_model_without_states():
    system = cb.System(
        parameters={"a": 2}, definitions={"b": "a*u + t"}, schedule=cb.Schedule(2, [0.5, 0.5], {"u": [1, 5]}, "t")
    )
    assert system.simulate(2, points=5, show=["b", "a"]).values == close([[2, 2], [2.5, 2], [11, 2], [11.5, 2], [2, 2]])
    assert system.simulate(points=3).values.shape == (3, 0)


DUTY = cb.System(
    {"x": "u*abs(t - 1)"},
    parameters={"D": (0.2, 0.8)},
    schedule=cb.Schedule((1, 3), ["D", "1 - D"], {"u": [1, 0]}, "t"),
)


def test_ranges_need_values():
    with pytest.raises(cb.InputError, match="give period one"):
        DUTY.simulate(parameters={"D": 0.5})
    assert DUTY.simulate("2*period", points=3, parameters={"D": 0.75, "period": 2}).values[:, 0] == close(
        [0, 0.625, 1.25]
    )


def test_the_right_hand_side_knows_time_branches_and_fractions():
    rates = DUTY.right_hand_side({"D": 0.75, "period": 2})
    assert [rates(time, [0])[0] for time in (0.25, 1.25, 1.75, 4.25)] == [0.75, 0.25, 0, 0.75]


def test_the_right_hand_side_drops_nothing():
    with pytest.raises(cb.InputError, match="events; use simulate"):
        cb.System({"x": "v", "v": -1}, events=BOUNCE).right_hand_side()
    with pytest.raises(cb.InputError, match="jumps; use simulate"):
        cb.System({"x": "-x"}, schedule=cb.Schedule(1, jumps=[{"x": 1}])).right_hand_side()


def test_no_line_is_drawn_across_a_jump():
    system = cb.System({"x": 1}, schedule=cb.Schedule(1, jumps=[{"x": 0}]))
    figure = system.simulate(2.5, points=8, show=["x", "if(x > 0.5, 1, 0)"]).plot()
    (saw,), (step,) = (ax.lines for ax in figure.axes)
    assert np.nanmax(saw.get_ydata()) == pytest.approx(1) and np.nanmin(np.diff(saw.get_ydata())) > -1e-12
    assert np.nanmax(np.abs(np.diff(step.get_ydata()))) == 0
