"""Forged certificates for `zeros`."""

import numpy as np
import pytest
from forgery import DELETE, accepted, altered, assert_rejected, forged, problem, tree

from certbchd.checker.equations.exclusion import KNOWN, NARROW, NATURAL, NEWTON, SHAVE, UNDECIDED
from certbchd.checker.equations.newton import FieldEquations
from certbchd.core import limits
from certbchd.core.arithmetic import back_end
from certbchd.core.problem.claims import read_single_claim

FURTHER = "no further solution"


def certificate(rate, zeros=(), exclusion=None, box=(-1, 1), verdict="proved", undecided=(), sides=None, **more):
    """For one equation. A zero is (existence box, uniqueness box), and is stated as its existence box."""
    piece = {
        "existence": " ".join(str(end) for zero in zeros for end in zero[0]),
        "uniqueness": " ".join(str(end) for zero in zeros for end in zero[1]),
        "sides": sides or "0 " * len(zeros),
        "tree": exclusion or tree(-KNOWN),
    }
    result = {
        "zeros": [{"x": [str(end) for end in zero[0]]} for zero in zeros],
        "undecided": [{"x": [str(end) for end in ends]} for ends in undecided],
    }
    tables = problem("zeros", {"x": rate}, box={"x": box}, **more)
    return forged(tables, verdict, result, form="typed", partition=tree(-1), pieces=[piece])


ORIGIN = ((-0.25, 0.25), (-1, 1))
ONE_ZERO = certificate("x", [ORIGIN])


def test_statements():
    assert accepted(ONE_ZERO) == "F_1 has exactly 1 zero in the box x in [-1, 1], with x in [-0.25, 0.25]."
    assert accepted(certificate("x", [ORIGIN], verdict="refuted", count=2)).endswith("So the count is not 2.")
    partial = certificate("x", [], tree(-UNDECIDED), verdict="unknown", undecided=[(-1, 1)])
    assert accepted(partial).startswith("F_1 has at least 0 zeros")


@pytest.mark.parametrize("rule", [NATURAL, NEWTON, KNOWN, UNDECIDED, 7, 8, 8 + NATURAL, 8 + NEWTON])
@pytest.mark.parametrize("rate", ["x", "x - 1", "x + 1", "x^2", "0", "x/x", "1 + 0*log(x)", "1 + sqrt(x)", "x + 2*x/x"])
def test_no_rule_excludes_a_zero_or_a_gap_in_the_domain(rule, rate):
    assert_rejected(certificate(rate, [], tree(-rule)))


@pytest.mark.parametrize("rule", [NARROW, SHAVE])
@pytest.mark.parametrize("kept", ["0.5 1", "-1 -0.5", "5 6", "-6 -5"])
def test_shrinking_loses_no_zero(rule, kept):
    assert_rejected(certificate("x", [], tree(f"-{rule} -{NATURAL}", "", kept)), FURTHER)


@pytest.mark.parametrize("rule", [NARROW, SHAVE])
def test_what_is_kept_is_examined(rule):
    assert accepted(certificate("x", [ORIGIN], tree(f"-{rule} -{KNOWN}", "", "-0.5 0.5")))
    assert_rejected(certificate("x", [], tree(f"-{rule} -{NATURAL}", "", "-0.5 0.5")), FURTHER)


@pytest.mark.parametrize("rule", [NARROW, SHAVE])
def test_shrinking_loses_no_gap_in_the_domain(rule):
    for rate in "x + 0/(x - 0.75)", "x + 0/(x + 0.75)":
        assert_rejected(certificate(rate, [((-0.25, 0.25), (-0.5, 0.5))], tree(f"-{rule} -3", "", "-0.5 0.5")), FURTHER)


def test_an_unknown_rule_is_not_taken_for_undecided():
    assert_rejected(certificate("x", [], tree(-7), verdict="unknown", undecided=[(-1, 1)]), "known rules")


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (certificate("x - 0.5", [ORIGIN]), "existence"),
        (certificate("x + 0.5", [ORIGIN]), "existence"),
        (certificate("1", [((0, 0), (-1, 1))]), "existence"),
        (certificate("x^2/x", [ORIGIN]), "existence"),
        (certificate("x + 0*sqrt(x^2)", [ORIGIN]), "existence"),
        (certificate("x - 0.25", [ORIGIN]), "existence"),
        (certificate("x + 0.25", [ORIGIN]), "existence"),
        (certificate("x - x^3", [ORIGIN]), "uniqueness"),
        (certificate("x + 0/(x - 0.5)", [ORIGIN]), "uniqueness"),
        (certificate("x", [ORIGIN, ORIGIN]), "not shown to differ"),
        (certificate("x", [ORIGIN], box=(0.125, 1)), "lie in the box"),
        (certificate("x", [ORIGIN], box=(-1, -0.125)), "lie in the box"),
        (certificate("x - x^3", [((-0.25, 0.25), (0.875, 1.25))], box=(-0.5, 1.25)), "where the zero is unique"),
        (certificate("x - x^3", [((-0.25, 0.25), (-1.25, -0.875))], box=(-0.5, 1)), "where the zero is unique"),
        (certificate("x - x^3", [((-0.25, 0.25), (-0.375, 0.375))], box=(-0.25, 1)), FURTHER),
        (certificate("x - x^3", [((-0.25, 0.25), (-0.375, 0.375))], box=(-1, 0.25)), FURTHER),
        (certificate("x", [], tree(-KNOWN), verdict="unknown", undecided=[(-1, 1)]), FURTHER),
        (certificate("x", [], tree(-UNDECIDED), (0, 0.1), "unknown", [(0, "0.0999999999999999999999")]), FURTHER),
        (altered(ONE_ZERO, {"result.zeros.0.x": ["0.125", "0.25"]}), "does not contain"),
        (altered(ONE_ZERO, {"result.zeros.0.x": ["-2", "0.25"]}), "where the zero is unique"),
        (altered(ONE_ZERO, {"result.zeros.0.x.1": "1.00000000000000000001"}), "where the zero is unique"),
        (altered(ONE_ZERO, {"result.zeros": []}), "two boxes for each zero"),
        (altered(ONE_ZERO, {"evidence.pieces.0.uniqueness": "-1 1 2 3"}), "two boxes for each zero"),
        (altered(certificate("x", []), {"evidence.pieces.0.uniqueness": "-1 1"}), "two boxes for each zero"),
        (altered(ONE_ZERO, {"evidence.pieces.0.existence": "", "evidence.pieces.0.sides": ""}), "two boxes"),
        (altered(ONE_ZERO, {"evidence.pieces": []}), "1 items"),
        (altered(ONE_ZERO, {"result.stable": "yes"}), "exactly the keys"),
    ],
)
def test_false_zeros(document, reason):
    assert_rejected(document, reason)


@pytest.mark.parametrize(
    ("count", "undecided", "verdict"),
    [
        *[(None, False, "proved"), (1, False, "proved"), (0, False, "refuted"), (2, False, "refuted")],
        *[(None, True, "unknown"), (1, True, "unknown"), (0, True, "refuted"), (2, True, "unknown")],
    ],
)
def test_the_verdict_follows_from_the_count(count, undecided, verdict):
    more = {} if count is None else {"count": count}
    document = certificate("x", [ORIGIN], verdict=verdict, undecided=[(0.5, 1)] * undecided, **more)
    assert ("exactly" in accepted(document)) != undecided
    for other in {"proved", "refuted", "unknown"} - {verdict}:
        assert_rejected(altered(document, {"verdict": other}), "gives the verdict")


def test_zeros_on_a_face():
    edge = [((1, 1), (-1, 1))]
    assert accepted(certificate("x - 1", edge, sides="1"))
    assert_rejected(certificate("x - 1", edge, sides="-1"), "on the boundary")
    assert_rejected(certificate("x - 1 - 1e-40", edge, sides="1"), "on the boundary")
    assert_rejected(certificate("(x - 1)^2/(x - 1)", edge, sides="1"), "on the boundary")
    assert_rejected(certificate("x - 1", edge * 2, sides="1 1"), "not shown to differ")
    assert_rejected(certificate("x - 1", edge * 2, box=(1, 1), sides="-1 1"), "not shown to differ")


def on_a_face(second, y_box):
    tables = problem("zeros", {"x": "x", "y": second}, box={"x": [0, 1], "y": y_box})
    piece = {"existence": "0 -0.25 0 0.25", "sides": "-1 0", "uniqueness": "-1 -1 1 1", "tree": tree(-KNOWN)}
    result = {"zeros": [{"x": ["0", "0"], "y": ["-0.25", "0.25"]}], "undecided": []}
    return forged(tables, "proved", result, form="typed", partition=tree(-1), pieces=[piece])


def test_the_other_equations_are_solved_on_a_face():
    assert accepted(on_a_face("y + x", [-1, 1]))
    assert_rejected(on_a_face("y - 0.5", [-1, 1]), "on the boundary")
    assert_rejected(on_a_face("x*y", [-1, 1]), "on the boundary")
    assert_rejected(on_a_face("y", [0.125, 1]), "lie in the box")


def test_each_coordinate_counts():
    inner = {"evidence.pieces.0.existence": "-0.25 -0.25 0.25 0.25", "evidence.pieces.0.sides": "0 0"}
    plane = altered(on_a_face("y", [-1, 1]), inner | {"claim.box.x.0": "-1", "result.zeros.0.x": ["-0.25", "0.25"]})
    assert accepted(plane)
    assert_rejected(altered(plane, {"problem.dynamics.y": "y - 0.5"}), "existence")
    assert_rejected(altered(plane, {"claim.box.y.1": "2"}), FURTHER)
    assert_rejected(altered(plane, {"result.zeros.0.y.1": "2"}), "where the zero is unique")


def test_shaving_leaves_alone_the_faces_that_stay():
    for end, kept in (1, "0 1"), (-1, "-1 0"):
        shaving = tree(f"-{SHAVE} -{KNOWN}", "", kept)
        assert accepted(certificate(f"x - {end}", [((end, end), (-1, 1))], shaving, sides=str(end)))


def test_every_value_of_a_parameter_counts():
    narrow, wide = {"p": [-0.125, 0.125]}, {"p": [-0.125, 2]}
    assert accepted(certificate("x - p", [ORIGIN], parameters=narrow)).startswith("For every p in [-0.125, 0.125]: ")
    assert_rejected(certificate("x - p", [ORIGIN], parameters=wide), "existence")
    halved = altered(certificate("x - p", [ORIGIN], parameters=wide), {"evidence.partition": tree("0 -1 -1", "0.125")})
    assert_rejected(halved, "2 items")
    assert_rejected(altered(halved, {"evidence.pieces": lambda pieces: pieces * 2}), "existence")
    for rule in NARROW, SHAVE:
        hiding = tree(f"-{rule} -{NATURAL}", "", "-1 1.5 1 2")
        assert_rejected(certificate("x - p", [], hiding, parameters=wide), FURTHER)


def test_a_refutation_names_a_value_in_the_range():
    document = certificate("x - p", [ORIGIN], verdict="refuted", count=0, parameters={"p": [0, 5]})
    assert_rejected(document, "'parameters'")
    document = altered(document, {"result.parameters": {"p": "0"}})
    assert accepted(document).startswith("For p = 0: F_1 has exactly 1 zero")
    assert_rejected(altered(document, {"problem.parameters.p": ["2", "5"]}), "lie in the region")
    assert_rejected(altered(document, {"verdict": "proved", "claim.count": DELETE}), "exactly the keys")


def test_copies_of_boxes_are_limited(monkeypatch):
    monkeypatch.setattr(limits, "BOX_NUMBERS", 7)
    shaving = tree(f"-{SHAVE} -{KNOWN}", "", "-0.5 0.25 0.5 0.75")
    assert_rejected(certificate("x", [ORIGIN], shaving, parameters={"p": [0, 1]}), "shaved slabs")
    assert_rejected(certificate("x", [ORIGIN] * 2, parameters={"p": [0, 1], "q": [0, 1]}), "in the parameters")


@pytest.mark.parametrize(
    "dynamics",
    [{"x": "x^3", "y": "y"}, {"x": "x + y", "y": "x + y"}, {"x": "x + y^2", "y": "y + x^2"}, {"x": "x^2", "y": "y^2"}],
)
def test_a_box_with_a_singular_jacobian_is_not_injective(dynamics):
    model = read_single_claim(problem("zeros", dynamics, box={"x": [0, 1], "y": [0, 1]})).model
    equations = FieldEquations(model.modes[0], model.names)
    lower, upper = np.array([[-1.0, -1.0], [-0.25, -0.25], [0, 0]]), np.ones((3, 2))
    with np.errstate(all="ignore"):
        assert not equations.is_injective(back_end(), 0, lower, upper)[0].any()
