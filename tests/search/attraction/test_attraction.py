"""The search's choice of route for `attraction`, against closed forms and simulation."""

import json
import math

import numpy as np
import pytest
from forgery import altered, assert_rejected
from scipy.integrate import solve_ivp

import certbchd as cb

WAVE = cb.Schedule(1, ["1/2", "1/2"], {"u": [1, -1]})
REACTION = cb.System({"a": "1 + u/2 - a - a*exp(b - 4)", "b": "u - b + a*exp(b - 4)"}, schedule=WAVE)


def proved(system, **region):
    result = cb.prove(system, cb.Attraction(**region))
    assert result.verdict == "proved", str(result)
    return result, json.loads(result.certificate.text)


def assert_settles(system, result, start, periods):
    state, rates = np.array(start, float), system.right_hand_side()
    for half in range(2 * periods):
        state = solve_ivp(lambda _, x, half=half: rates(half / 2 + 0.25, x), (0, 0.5), state, "Radau", rtol=1e-8).y[
            :, -1
        ]
    assert state == pytest.approx(result.to_numpy("orbits")[0]["start"][:, 0], abs=1e-3)


def test_an_invariant_contracting_region_takes_theorem_2():
    result, document = proved(cb.System({"x": "u - x"}, schedule=WAVE), box={"x": (-2, 2)})
    low, high = result.to_numpy("orbits")[0]["start"][0]
    assert document["evidence"]["route"] == "contraction" and low <= -math.tanh(0.25) <= high


def test_a_slow_spiral_takes_the_tube():
    spiral = cb.System({"x": "-x/500 + y + u", "y": "-x - y/500"}, schedule=WAVE)
    result, document = proved(spiral, box={"x": (-3, 3), "y": (-3, 3)})
    assert document["evidence"]["route"] == "tube" and result.plot("subdivision").axes


def test_a_region_that_does_not_contract_is_carried():
    system = cb.System({"x": "x - x^3 + u/10"}, schedule=WAVE)
    result, document = proved(system, box={"x": (0.3, 1.5)})
    assert document["evidence"]["route"] == "transport"
    assert_settles(system, result, [0.3], 8)
    assert cb.prove(system, cb.Attraction(box={"x": (-1.5, 1.5)})).verdict == "refuted"


def test_a_region_that_holds_a_repelling_solution_is_not_proved():
    result = cb.prove(cb.System({"x": "x + u"}, schedule=WAVE), cb.Attraction(box={"x": (-1, 1)}))
    assert result.verdict == "unknown" and result.reason


@pytest.fixture(scope="module")
def stiff():
    """The rate reaches e^26 in the region."""
    return proved(REACTION, box={"a": (0, 2), "b": (0, 30)})


def test_a_stiff_region_is_funnelled(stiff):
    result, document = stiff
    assert "funnel" in document["evidence"] and result.plot("subdivision").axes
    assert_settles(REACTION, result, [2, 14], 16)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"problem.claims.attraction.box.b": ["0", "300"]}, "starts in the funnel"),
        ({"evidence.funnel.bounds.0.start": "0"}, "starts in the funnel"),
        ({"evidence.funnel.bounds.0.phases.0.1": "1"}, "differential inequality"),
        ({"evidence.funnel.bounds.0.phases.1.0": "50"}, "differential inequality"),
        ({"evidence.funnel.bounds.0.wall": "1"}, "points inward"),
        ({"evidence.funnel.periods": 1}, "ends in its box"),
        ({"evidence.funnel.inner.a": ["0", "0.5"]}, "ends in its box"),
        ({"evidence.funnel.covers": []}, "covers"),
        ({"evidence.funnel": None}, "funnel"),
    ],
)
def test_a_false_funnel_is_rejected(stiff, changes, reason):
    assert_rejected(altered(stiff[1], changes), reason)
