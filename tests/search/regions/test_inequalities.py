"""Inequalities, with the faults that are reported against other interval tools."""

import json
from fractions import Fraction

import pytest

import certbchd as cb


def decide(statement, where=None, **box):
    return cb.prove(None, cb.Inequality(statement, box, where))


def boxes_in(result):
    return sum(c["tree"]["nodes"].count("-") for c in json.loads(result.certificate.text)["evidence"]["covers"])


@pytest.mark.parametrize(
    ("statement", "span"),
    [
        ("x + 0.1 + 0.2 <= x + 0.3", (0, 1)),  # decimals are exact
        ("x^2 > 0", (1e-200, 1)),  # underflow
        ("exp(-17.77/x) > 0", (0.001, 2)),
        ("x^2 >= 0", (-1, 1)),
        ("sqrt(x) < 2", (0, 1)),  # a root at the edge of its domain
        ("tanh(x) < 1", (-5, 5)),  # a wide box
        ("sin(x)^2 + cos(x)^2 <= 1", (0, 3)),
        ("exp(x) >= 1 + x", (-3, 2.5)),  # touching inside
        ("(x - 0.1)*(0.7 - x) >= 0", (0.1, 0.7)),  # touching at ends that are no floats
        ("0.015*x - 4.2 + (x - 280)^3/7 >= 0", (280, 520)),  # touching where no float shows it
        ("sin(x) >= 0", (0, "pi")),
        ("9*x^2 - 6*x + 1 >= 0", (-1, 1)),  # a square in disguise
        ("0.69 < x^x <= 4.1", (1e-9, 2)),
    ],
)
def test_true_inequalities_have_small_proofs(statement, span):
    result = decide(statement, x=span)
    assert result.verdict == "proved" and boxes_in(result) < 40


@pytest.mark.parametrize(
    ("statement", "span", "is_witness"),
    [
        ("x + 0.1 + 0.2 > x + 0.3", (0, 1), lambda x: 0 <= x <= 1),
        ("x^2 > 0", (-1, 1), lambda x: x == 0),
        ("x^2 - 2*x/3 + 1/9 > 0", (-3, 3), lambda x: x == Fraction(1, 3)),
        ("1 - 2*exp(-1e12*(x - 0.31415)^2) > 0", (0, 1), lambda x: 10**12 * (x - Fraction("0.31415")) ** 2 < 0.693),
        ("x < 0.1", (0, 0.1), lambda x: x == Fraction(1, 10)),
    ],
)
def test_a_refutation_has_an_exact_witness(statement, span, is_witness):
    result = decide(statement, x=span)
    assert result.verdict == "refuted" and is_witness(Fraction(result.result["witness"]["x"]))


def test_an_odd_power_is_not_taken_for_an_even_one():
    x, y = map(Fraction, decide("x^2 + y^3 >= 0", x=(-2, 2), y=(-2, 2)).result["witness"].values())
    assert x**2 + y**3 < 0


@pytest.mark.parametrize(
    ("statement", "span", "culprit"),
    [
        ("log(x) < 5", (-3, -2), "log(x)"),
        ("sin(1/x) < 2", (-1, 1), "1/x"),
        ("x/x > 0", (-1, 1), "x/x"),
        ("0*tan(x) < 1", (0, 2), "tan(x)"),
    ],
)
def test_what_is_undefined_is_unknown_and_named(statement, span, culprit):
    result = decide(statement, x=span)
    assert result.verdict == "unknown" and culprit in result.reason


def test_an_identity_is_never_refuted():
    result = decide("sin(2*x) <= 2*sin(x)*cos(x)", x=(0, 1))
    assert result.verdict == "unknown" and "no margin" in result.reason


def test_the_precision_rises_by_itself():
    result = decide("exp(x) - 1 - x > 0", x=(1e-30, 1))
    assert result.verdict == "proved" and json.loads(result.certificate.text)["evidence"]["precision"] > 80


def test_where_cuts_the_box():
    disc = {"where": "x^2 + y^2 <= 1", "x": (-3, 2), "y": (-1, 2)}
    assert decide("sqrt(1 - x^2 - y^2) <= 1.1", **disc).verdict == "proved"
    assert decide("x + y <= 1.42", **disc).verdict == "proved"
    x, y = map(Fraction, decide("x + y <= 1.41", **disc).result["witness"].values())
    assert x**2 + y**2 <= 1 and x + y > Fraction("1.41")


def test_a_minimum_is_pinned_from_both_sides():
    """The six-hump camel has the minimum −1.0316284535."""
    camel, box = "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4", {"x": (-3, 3), "y": (-2, 2)}
    above = decide(f"{camel} > -1.0316285", **box)
    assert above.verdict == "proved" and boxes_in(above) < 600
    assert decide(f"{camel} > -1.0316284", **box).verdict == "refuted"
