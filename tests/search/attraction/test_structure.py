"""Attraction in more states than subdivision can cover."""

import math

from forgery import genuine, problem, search

SWITCHED = {"period": 1, "fractions": ["1/2", "1/2"], "controls": {"u": [1, 0]}}


def evidence_of(rates, span, schedule=SWITCHED, **keys):
    return genuine(problem("attraction", rates, box=dict.fromkeys(rates, span), schedule=schedule, **keys))["evidence"]


def test_a_sample_and_hold_loop_attracts_any_box():
    rates = {"x": "h", "h": "0", "v": "x - v", "w": "v - w"}
    schedule = {"period": 1, "jumps": [{"h": "(1 - x)/1000"}]}
    document = genuine(problem("attraction", rates, box=dict.fromkeys(rates, (-1e6, 1e6)), schedule=schedule))
    low, high = map(float, document["result"]["orbits"][0]["start"]["w"])
    assert document["evidence"]["route"] == "affine" and low <= 1 <= high and math.isclose(low, high, rel_tol=1e-4)


def test_reaction_and_diffusion_from_a_box_that_is_not_invariant():
    cells = ["u", *(f"x{i}" for i in range(5)), "0"]
    rates = {x: f"{a} - 2*{x} + {b} - {x}^3" for a, x, b in zip(cells, cells[1:], cells[2:], strict=False)}
    evidence = evidence_of(rates, [1, 2])
    assert evidence["route"] == "norm" and "comparison" not in evidence


def test_compartments_that_contract_only_where_they_are_positive():
    rates = {"a": "u - a - a^2", "b": "a^2 - b - b^2", "c": "b^2 - c - c^2", "d": "c^2 - d"}
    evidence = evidence_of(rates, [0, 4])
    assert (evidence["route"], evidence["within"]) == ("norm", "box")


def test_a_competitive_system_with_a_range_that_does_not_contract_on_the_region():
    rates = {"x": "x*(2 + u/4 - x - k*y)", "y": "y*(2 - y - x/4)"}
    evidence = evidence_of(rates, [0.1, 3], parameters={"k": [0.2, 0.25]})
    assert evidence["comparison"]["signs"] == [1, -1]


def test_a_bistable_cooperative_system_is_not_proved():
    rates = {"a": "a - a^3", "b": "a - b", "c": "b - c", "d": "c - d"}
    assert search(problem("attraction", rates, box=dict.fromkeys(rates, (-2, 3)))).verdict == "refuted"
