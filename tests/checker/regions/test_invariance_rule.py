"""Forged certificates for `invariance`."""

import pytest
from forgery import accepted, altered, assert_rejected, cover, forged, problem

LINE, SQUARE = {"x": [-1, 1]}, {"x": [-1, 1], "y": [-1, 1]}
SCHEDULE = {"period": 1, "fractions": [0.9, 0.1], "controls": {"u": [0, 2]}}


def proof(dynamics, covers, box=LINE, **more):
    return forged(problem("invariance", dynamics, box=box, **more), "proved", {}, covers=covers)


def refutation(dynamics, wall, witness, beyond=None, phase=0, box=LINE, **more):
    tables = problem("invariance", dynamics, box=box, **more)
    evidence = {"form": "typed", "phase": phase, "wall": wall, "beyond": beyond or witness}
    return forged(tables, "refuted", {"witness": witness}, **evidence)


def test_each_face_counts():
    assert accepted(proof({"x": "1 - x^2"}, [cover()] * 2)).endswith("leaves the region x in [-1, 1].")
    assert_rejected(proof({"x": "1"}, [cover()] * 2), "edge of x <= 1")
    assert_rejected(proof({"x": "-1"}, [cover()] * 2), "edge of x >= -1")
    assert_rejected(proof({"x": "-x", "y": "x + 1e-30 - y"}, [cover()] * 4, SQUARE), "edge of y <= 1")
    assert_rejected(proof({"x": "1"}, [cover()] * 2, {"x": ["pi", "pi"]}), "edge of x <= pi")
    assert_rejected(proof({"x": "p - x"}, [cover()] * 2, parameters={"p": [0, 2]}), "edge of x <= 1")


def test_each_mode_counts():
    assert_rejected(proof({"x": "u - x"}, [cover()] * 4, schedule=SCHEDULE), "phase 2")
    assert_rejected(proof({"x": "u - x"}, [cover()] * 2, schedule=SCHEDULE), "4 items")
    statement = accepted(proof({"x": "u - x"}, [cover()] * 2, schedule=SCHEDULE, order=1))
    assert statement.startswith("No solution of x' = F_1 leaves")


def test_a_field_without_unique_solutions():
    # x = (t/2)^2 leaves {0}, although the field vanishes there.
    assert_rejected(proof({"x": "sqrt(x)"}, [cover()] * 3, {"x": [0, 0]}), "sqrt(x) is defined")


def test_a_wall_needs_a_strict_sign():
    # The gradient of x^2 vanishes on the wall, so a field that leaves it seems to run along it.
    covers = [cover(-1, multipliers=[0])] * 2 + [cover(multipliers=[0, 0])]
    assert_rejected(proof({"x": "1"}, covers, where="x^2 <= 0"), "edge of x^2 <= 0")
    covers = [cover(multipliers=[0])] * 2 + [cover(multipliers=[0, 0])]
    assert_rejected(proof({"x": "-x"}, covers, where="x^2 <= 0"), "edge of x^2 <= 0")


def test_a_wall_must_be_smooth():
    covers = [cover(), *[cover(multipliers=[0])] * 3, cover(-1, multipliers=[0, 0])]
    assert_rejected(proof({"x": "-x"}, covers, where="sqrt(x^2) <= 2"), "sqrt(x^2) is defined")


def test_an_inequality_in_the_parameters_is_no_wall():
    covers = [cover(multipliers=[0]), cover(multipliers=[1])]
    assert accepted(proof({"x": "p - x"}, covers, parameters={"p": [0, 2]}, where="p <= 1"))


def test_true_refutations():
    assert accepted(refutation({"x": "1"}, 1, {"x": "1"})).endswith("through the edge of x <= 1 at x = 1.")
    across = refutation({"x": "1"}, 2, {"x": "0.7"}, {"x": "0.8"}, where="x^2 <= 0.5")
    assert accepted(across).endswith("x^2 <= 0.5 between x = 0.8 and x = 0.7.")
    assert "phase 2" in accepted(refutation({"x": "u - x"}, 1, {"x": "1"}, phase=1, schedule=SCHEDULE))


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (refutation({"x": "-x"}, 1, {"x": "1"}), "outward at the witness"),
        (refutation({"x": "1 - x"}, 1, {"x": "1"}), "outward at the witness"),
        (refutation({"x": "1 - x"}, 1, {"x": "0.5"}), "reach the boundary"),
        (refutation({"x": "1 - x"}, 1, {"x": "0.5"}, {"x": "0.75"}), "reach the boundary"),
        (refutation({"x": "1 - x"}, 1, {"x": "0.5"}, {"x": "1"}), "beside the witness"),
        (refutation({"x": "x^3 - x"}, 1, {"x": "2"}), "lie in the region"),
        (refutation({"x": "(x - 1)/(x - 1)"}, 1, {"x": "1"}), "may be undefined"),
        (refutation({"x": "(x - 1)/(x - 1)"}, 1, {"x": "0.5"}, {"x": "2"}), "may be undefined beside"),
        (refutation({"x": "u - x"}, 1, {"x": "1"}, schedule=SCHEDULE), "outward at the witness"),
        (refutation({"x": "u - x"}, 1, {"x": "1"}, phase=1, schedule=SCHEDULE, order=1), "evidence.phase"),
        (refutation({"x": "1"}, 1, {"x": "1"}, phase=1), "evidence.phase"),
        (refutation({"x": "1"}, 2, {"x": "1"}), "evidence.wall"),
        (refutation({"x": "1"}, -1, {"x": "1"}), "evidence.wall"),
        # The segment leaves through the top before it meets the right face, where the region is invariant.
        (
            refutation({"x": "2*y - 1 - x", "y": "-y"}, 1, {"x": "0", "y": "1"}, {"x": "1", "y": "3"}, box=SQUARE),
            "within the region",
        ),
        (
            refutation({"x": "p - x"}, 1, {"x": "0", "p": "1"}, {"x": "1", "p": "9"}, parameters={"p": [0, 1]}),
            "parameters differ",
        ),
    ],
)
def test_false_refutations(document, reason):
    assert_rejected(document, reason)


def test_a_result_holds_nothing_unchecked():
    for document in proof({"x": "-x"}, [cover()] * 2), refutation({"x": "1"}, 1, {"x": "1"}):
        assert_rejected(altered(document, {"result.margin": "1"}), "exactly the keys")
