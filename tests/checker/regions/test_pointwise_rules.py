"""Forged certificates for `inequality` and `divergence`."""

import numpy as np
import pytest
from forgery import accepted, altered, assert_rejected, cover, forged, problem

from certbchd.checker.regions import inequality
from certbchd.checker.regions.signs import CENTRED, CONGRUENT, EXACT_EDGE, NATURAL, OUTSIDE, SECOND_ORDER, Definite
from certbchd.core.algebra.expression import ONE
from certbchd.core.arithmetic import back_end
from certbchd.core.problem.claims import read_single_claim

RULES = (OUTSIDE, NATURAL, CENTRED, SECOND_ORDER, EXACT_EDGE, CONGRUENT, 7, 255)
LINE, SQUARE = {"x": [-1, 1]}, {"x": [-1, 1], "y": [-1, 1]}


def proof(statement, covers, box=LINE, **more):
    return forged(problem("inequality", statement=statement, box=box, **more), "proved", {}, covers=covers)


def refutation(statement, witness, box=LINE, **more):
    tables = problem("inequality", statement=statement, box=box, **more)
    return forged(tables, "refuted", {"witness": witness}, form="typed")


@pytest.mark.parametrize(
    ("statement", "box"),
    [
        ("x^2 > 0", LINE),
        ("x > -1", LINE),
        ("x < 1", LINE),
        ("x - x > 0", LINE),
        ("x^2 >= 1e-30", LINE),
        ("x^2 <= 0.99", LINE),
        ("x^4 <= 0.99", LINE),
        ("x*y > -1", SQUARE),
        ("x + y^2 > -1", SQUARE),
        ("x - y^2 > -2", SQUARE),
        ("y^2 - x > -1", SQUARE),
        ("x > 0.1", {"x": ["0.1", 1]}),
        ("x >= 0.1 + 1e-30", {"x": ["0.1", 1]}),
        ("x < pi", {"x": [0, "pi"]}),
        ("x <= pi - 1e-30", {"x": [0, "pi"]}),
        ("x <= 0.7 - 1e-30", {"x": ["0.1", "0.7"]}),
        ("x > pi", {"x": ["pi", "pi"]}),
        ("exp(exp(exp(exp(x)))) < 0", {"x": [100, 101]}),
    ],
)
@pytest.mark.parametrize("form", ["typed", "expanded", "factored"])
def test_no_rule_proves_a_false_inequality(statement, box, form):
    for rule in RULES:
        assert_rejected(proof(statement, [cover(-rule, form=form)], box), "is not established")


@pytest.mark.parametrize(
    ("statement", "box", "rule"),
    [
        ("x^2 >= 0", LINE, NATURAL),
        ("x - x^3/4 >= -0.75", LINE, CENTRED),
        ("x + y^2 >= -1", SQUARE, CENTRED),
        ("x^2 - x*(x + 1)/2 > -0.6", LINE, SECOND_ORDER),
        ("x >= 0.1", {"x": ["0.1", 1]}, EXACT_EDGE),
        ("x <= pi", {"x": [0, "pi"]}, EXACT_EDGE),
    ],
)
def test_each_rule_proves_something(statement, box, rule):
    assert accepted(proof(statement, [cover(-rule)], box)).startswith(f"{statement} for all x in [")


def test_every_leaf_and_every_part_must_hold():
    assert_rejected(proof("x < 0.5", [cover("0 -2 -2", "0")]), "on the box [0.0, 1.0]")
    assert_rejected(proof("x < 0.5", [cover("0 -2 -3", "0")]), "on the box [0.0, 1.0]")
    assert_rejected(proof("-2 < x < 0", [cover(), cover()]), "x < 0 is not established")
    assert_rejected(proof("-2 < x < 0", [cover()]), "2 items")
    assert_rejected(proof("x < 0", []), "1 items")


def test_a_range_is_part_of_the_region():
    assert_rejected(proof("x < p", [cover()], parameters={"p": [0, 2]}), "is not established")
    assert "p in [2, 3]" in accepted(proof("x < p", [cover()], parameters={"p": [2, 3]}))


@pytest.mark.parametrize(
    "statement",
    ["x/x > 0", "0*log(x) >= 0", "sqrt(x) >= 0", "sqrt(x)^2 >= 0", "(1/x)^0 > 0", "0*tan(2*x) >= 0", "x^0.3 >= 0"],
)
def test_a_domain_survives_simplification(statement):
    for rule in RULES:
        assert_rejected(proof(statement, [cover(-rule), cover()]), "is defined")


def test_the_edge_of_a_domain():
    assert accepted(proof("sqrt(x) >= 0", [cover(), cover()], {"x": [0, 1]}))
    assert_rejected(proof("0*log(x) >= 0", [cover(), cover()], {"x": [0, 1]}), "is defined")


def test_a_clamped_root_is_not_differentiated():
    # False at (1, 0). The slope in x simplifies to 1, and on the face x = 0 the clamped root makes the value 0.
    statement, box = "2*sqrt(x + y^2 - 1)^2 - x >= 0", {"x": [0, 1], "y": [-1, 1]}
    covers = [cover(multipliers=[1]), cover(-CENTRED, multipliers=[0])]
    assert_rejected(proof(statement, covers, box, where="x + y^2 >= 1"), ">= 0 is not established")


def test_an_exact_face_needs_the_whole_box_to_be_smooth():
    tables = problem("inequality", statement="sqrt(x)^2 >= 0", box={"x": [0, 1]})
    test = inequality.goals(read_single_claim(tables))[0].test("typed", [])
    assert not test.exact_face(back_end(), np.array([[0.0]]), np.array([[1.0]]))
    assert test.exact_face(back_end(), np.array([[0.25]]), np.array([[1.0]]))


@pytest.mark.parametrize("rule", [CENTRED, SECOND_ORDER])
def test_centred_forms_need_the_whole_box_to_be_smooth(rule):
    # The logarithms leave no trace in the derivatives.
    covers = [cover(multipliers=[2]), cover(multipliers=[1]), cover(-rule, multipliers=[0])]
    document = proof("log(2*x) - log(x) - x > -9", covers, {"x": [-1, 3]}, where="x >= 0.5")
    assert_rejected(document, "> -9 is not established")
    assert accepted(altered(document, {"claim.box.x.0": "0.25"}))
    assert_rejected(proof("sqrt(x)^2 > -1", [cover(), cover(-rule)], {"x": [0, 1]}), "> -1 is not established")


def test_where_excludes_only_boxes_that_lie_strictly_outside():
    outside = [cover(-OUTSIDE, multipliers=[0])]
    assert_rejected(proof("x < 1", outside, where="x >= 1"), "is not established")
    assert accepted(proof("x > 5", outside, where="x >= 2")) == "x > 5 for all x in [-1, 1] where x >= 2."


def test_where_cannot_vouch_for_its_own_domain():
    covers = [cover(-OUTSIDE), cover(-OUTSIDE, multipliers=[0])]
    assert_rejected(proof("x > 5", covers, where="sqrt(x) >= 2"), "sqrt(x) is defined")
    covers = [cover(multipliers=[1]), cover(-OUTSIDE, multipliers=[0, 0])]
    assert accepted(proof("sqrt(x) > 5", covers, where=["x >= 0", "sqrt(x) >= 2"]))
    assert_rejected(proof("sqrt(x) > 5", covers, where=["sqrt(x) >= 2", "x >= 0"]), "0 items")


def test_multipliers_are_not_negative():
    assert accepted(proof("x >= 0", [cover(multipliers=[1])], where="x >= 0"))
    assert_rejected(proof("x <= 0", [cover(multipliers=[-1])], where="x >= 0"), "not negative")
    assert_rejected(proof("x > 0", [cover(multipliers=[1])], where="x >= 0"), "is not established")


def is_definite(rule, entries):
    claim = read_single_claim(problem("inequality", statement=[f"{entry} > 0" for entry in entries], box=LINE))
    corner, side = (part.expr for part in claim.statement)
    test = Definite([[corner, side], [side, ONE]], claim.region)
    with np.errstate(all="ignore"):
        return test.holds(back_end(), rule, np.array([[-1.0]]), np.array([[1.0]]))[0][0]


@pytest.mark.parametrize("entries", [("1", "x"), ("1 - x^2", "0"), ("x^2", "0"), ("1", "x^3"), ("-1", "0")])
def test_no_rule_calls_a_singular_matrix_definite(entries):
    assert not any(is_definite(rule, entries) for rule in RULES)


def test_the_centred_form_of_a_matrix_needs_smoothness():
    assert is_definite(CENTRED, ("9 + sqrt(x + 2)^2", "x"))
    assert not is_definite(CENTRED, ("9 + sqrt(x + 0.5)^2", "x"))


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (refutation("x >= 0", {"x": "0"}), "not shown to fail"),
        (refutation("x > 0", {"x": "1e-400"}), "not shown to fail"),
        (refutation("sin(x)^2 + cos(x)^2 >= 1", {"x": "0.3"}), "not shown to fail"),
        (refutation("x^9999 + x >= x", {"x": "0.1234567890123"}), "not shown to fail"),
        (refutation("x <= 1", {"x": "1.0000000000000000000000000000000001"}), "lie in the region"),
        (refutation("x >= -1", {"x": "-2"}), "lie in the region"),
        (refutation("x < pi", {"x": "3.14159265358979323846264338328"}, {"x": [0, "pi"]}), "lie in the region"),
        (refutation("x > 0", {"x": "0"}, where="x > 0"), "lie in the region"),
        (refutation("x > 0", {"x": "0"}, where="x/x > 0"), "may be undefined"),
        (refutation("x^2/x > 0", {"x": "0"}), "may be undefined"),
        (refutation("sqrt(x - 0.1 - 1e-40) > 1", {"x": "0.1"}), "may be undefined"),
        (refutation("x < p", {"x": "1", "p": "0"}, parameters={"p": [2, 3]}), "lie in the region"),
        (refutation("x < p", {"x": "1"}, parameters={"p": [2, 3]}), "the keys"),
        (refutation("x > 0", {"x": "0", "y": "0"}), "the keys"),
        (refutation("x > 0", {"x": "nan"}), "not a decimal number"),
    ],
)
def test_false_witnesses(document, reason):
    assert_rejected(document, reason)


def test_a_refutation_names_the_part_that_fails():
    statement = accepted(refutation("x < 2 < 20*x", {"x": "0.1"}))
    assert statement == "2 < 20*x is false at x = 0.1, a point of the region x in [-1, 1]."


def test_a_witness_includes_the_parameters():
    assert "x = 1, p = 0" in accepted(refutation("x < p", {"x": "1", "p": "0"}, parameters={"p": [0, 2]}))


def test_a_result_holds_nothing_unchecked():
    for document in proof("x < 2", [cover()]), refutation("x > 0", {"x": "0"}):
        assert accepted(document)
        assert_rejected(altered(document, {"result.margin": "1"}), "exactly the keys")
        assert_rejected(altered(document, {"verdict": "unknown"}), "verdict: expected one of")


def divergence(dynamics, covers, box=SQUARE, sign="negative", **more):
    return forged(problem("divergence", dynamics, sign=sign, box=box, **more), "proved", {}, covers=covers)


SINK = {"x": "-x", "y": "-y"}


def test_false_divergences():
    assert_rejected(divergence({"x": "y", "y": "-x"}, [cover()]), "div F_1 < 0 is not established")
    assert_rejected(divergence(SINK, [cover()], sign="positive"), "div F_1 > 0 is not established")
    assert_rejected(divergence(SINK, [cover()], weight="-1"), "is not established")
    assert_rejected(divergence(SINK, [cover()], weight="1 + x"), "is not established")


def test_the_field_and_the_weight_must_be_smooth():
    assert_rejected(divergence({"x": "-x + sqrt(y^2)", "y": "-y"}, [cover(), cover()]), "sqrt(y^2) is defined")
    assert_rejected(divergence(SINK, [cover(), cover()], weight="1 + 0*sqrt(y^2)"), "sqrt(y^2) is defined")


def test_the_order_matters():
    # div F_1 = 12·y - 2, and the bracket adds a constant whose sign depends on which phase comes first.
    schedule = {"period": 1, "fractions": [0.5, 0.5], "controls": {"u": [1, 0]}}
    dynamics = {"x": "-x + 24*u*x*y", "y": "1 - u - y"}
    box = {"x": [-1, 1], "y": [-0.1, 0.1]}
    assert accepted(divergence(dynamics, [cover()], box, "negative", order=1, schedule=schedule))
    schedule["controls"]["u"].reverse()
    assert_rejected(divergence(dynamics, [cover()], box, "negative", order=2, schedule=schedule), "div F_2 < 0")


@pytest.mark.parametrize(
    ("where", "conditions", "concludes"),
    [
        ("x^2 + y^2 <= 1", 0, True),
        ("x + y < 1", 0, True),
        ("x^2 + y^2 >= 0.25", 0, False),
        ("x*y >= 0", 0, False),
        ("x^4 + y^4 >= 0.1", 0, False),
        ("x + 0/(x + 2) <= 1", 1, False),
    ],
)
def test_closed_orbits_are_excluded_only_in_convex_regions(where, conditions, concludes):
    statement = accepted(divergence(SINK, [cover()] * conditions + [cover(multipliers=[0])], where=where))
    assert ("no closed orbit" in statement) == concludes


def test_closed_orbits_are_excluded_only_in_the_plane():
    dynamics = {"x": "y", "y": "-x", "z": "-z"}
    assert "orbit" not in accepted(divergence(dynamics, [cover()], SQUARE | {"z": [-1, 1]}))


@pytest.mark.parametrize(
    ("statement", "false"), [("0.1*x >= 0.3", "0.1*x >= 0.3 + 1e-60"), ("x/10 <= 0.7", "x/10 < 0.7")]
)
def test_an_exact_face_shows_equality_and_no_more(statement, false):
    document = forged(problem("inequality", statement=statement, box={"x": [3, 7]}), "proved", {}, covers=[cover(-5)])
    assert accepted(document)
    assert_rejected(altered(document, {"claim.statement": false}), "not established")


def test_an_exact_face_needs_a_monotone_goal():
    tables = problem("inequality", statement="(x - 5)^2 >= 0.1", box={"x": [3, 7]})
    assert_rejected(forged(tables, "proved", {}, covers=[cover(-5)]), "not established")
