"""Zeros beside holes and singular zeros, and evidence of the compiled search that every arithmetic accepts."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from forgery import accepted, altered, assert_rejected, problem

from certbchd.checker.equations.branching import equations_of
from certbchd.checker.fields import field_of
from certbchd.core.arithmetic import back_end
from certbchd.core.problem.claims import read_single_claim
from certbchd.core.workers import Context
from certbchd.search.driver import decide

KATSURA = {
    "a": "a^2 + 2*b^2 + 2*c^2 + 2*d^2 - a",
    "b": "2*a*b + 2*b*c + 2*c*d - b",
    "c": "2*a*c + b^2 + 2*b*d - c",
    "d": "a + 2*b + 2*c + 2*d - 1",
}


def compiled(dynamics, ends):
    tables = problem("zeros", dynamics, box=dict.fromkeys(dynamics, ends))
    outcome = decide(read_single_claim(tables), Context(back_end("binary64")), None, None)
    assert outcome.document and outcome.arithmetic == "binary64", outcome.reason
    return json.loads(json.dumps(outcome.document))


def holds(box, point):
    return all(Fraction(a) - 1e-15 <= x <= Fraction(b) + 1e-15 for (a, b), x in zip(box.values(), point, strict=True))


def test_combinations_exclude_boxes_and_wrong_weights_do_not():
    document = compiled(KATSURA, ["-1.1", "1.2"])
    assert "exactly 6 zeros" in accepted(document)
    for change in (lambda text: " ".join("0" for _ in text.split()), lambda text: text + " 1"):
        assert_rejected(altered(document, {"evidence.pieces.0.tree.weights": change}))


@pytest.mark.parametrize(
    "dynamics", [{"x": "x^2 - x*y", "y": "y^2 + x - 2"}, {"x": "sin(x - y)", "y": "x^3*y - exp(y - 1)"}]
)
def test_no_combination_excludes_a_box_that_holds_a_zero(dynamics):
    claim = read_single_claim(problem("zeros", dynamics, box=dict.fromkeys("xy", (-9, 9))))
    equations, random = equations_of(field_of(claim, 0, "typed"), ("x", "y")), np.random.default_rng(0)
    below, above = random.random((2, 300, 2)) ** 4
    weights = random.normal(size=(300, 2))
    assert not equations.combination_has_no_zero(back_end(), 0, 1 - below, 1 + above, weights)[0].any()
    assert equations.combination_has_no_zero(back_end(), 0, 2 - below / 99, 2 + above / 99, weights)[0].mean() > 0.9


def test_boxes_that_are_thin_in_some_variables_are_checked_as_the_search_foresaw():
    names = [f"x{k}" for k in range(1, 9)]
    dynamics = {x: f"2.5*{x}^3 - 10.5*{x}^2 + 11.8*{x} - {k} + {' + '.join(names)}" for k, x in enumerate(names, 1)}
    assert len(compiled(dynamics, ["-1e8", "1e8"])["result"]["zeros"]) == 7


def test_a_tree_on_a_box_with_irrational_ends_serves_every_arithmetic():
    document = compiled({"x": "sin(3*x) - y/9", "y": "y^3 - y - x/9"}, ["-1.02*pi", "1.02*pi"])
    assert "exactly 21 zeros" in accepted(document)


@pytest.mark.parametrize(
    ("dynamics", "zero"),
    [
        ({"x": "3*x + log(y/x)", "y": "y - 2*x"}, (-math.log(2) / 3, -2 * math.log(2) / 3)),
        ({"x": "sqrt(x - y) - 0.1", "y": "x + y - 1"}, (0.505, 0.495)),
    ],
)
def test_a_hole_hides_no_zero_beside_it(dynamics, zero):
    document = compiled(dynamics, [-10, 10])
    (box,) = document["result"]["zeros"]
    assert document["verdict"] == "unknown" and holds(box, zero)


def test_a_singular_zero_leaves_only_its_surroundings_undecided():
    # Each zero of Katsura gives two values of e, which merge at a = 1.
    result = compiled(KATSURA | {"e": "e^2 - (1 - a)/4"}, ["-1.1", "1.2"])["result"]
    (box,) = result["undecided"]
    assert len(result["zeros"]) == 10 and holds(box, (1, 0, 0, 0, 0))
    assert all(Fraction(high) - Fraction(low) < 1e-3 for low, high in box.values())
