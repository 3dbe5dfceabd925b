"""Claims that hold with equality are proved, and their barely false twins are not."""

import pytest
from forgery import accepted, altered, assert_rejected, genuine, problem, search

SQUARE = {"x": [-1, 1], "y": [-1, 1]}
QUADRANT = {"x": [0, 1], "y": [0, 1]}

# A claim with a place for a tiny term that makes it false; its box; its `where`.
INEQUALITIES = [
    ("x^2 - x*y + y^2 {} >= 0", "+ 1e-9*x", SQUARE, []),
    ("(3*x + y)*y + (x + 2*y)*(-sin(x) - y) {} <= 0", "+ 1e-12", SQUARE, []),
    ("(x - 1/3)^2 - (x - 1/3)*(y + 0.2) + (y + 0.2)^2 + (x - 1/3)^3/4 {} >= 0", "- 1e-20", SQUARE, []),
    ("1 + cos(x) + y*sin(x)/2 + y^2 {} >= 0", "- 1e-12", {"x": [2, 4], "y": [-1, 1]}, []),
    ("(x^2 - 2)^2 - (x^2 - 2)*y + y^2 {} >= 0", "- 1e-12", {"x": [1, 2], "y": [-1, 1]}, []),
    ("x^2 - x*y^2 + y^4 {} >= 0", "- 1e-9*y^2", SQUARE, []),
    ("x^4 + 1.5*x^3*y + y^4 {} >= 0", "+ 1e-9*x^3", SQUARE, []),
    ("(x - y)^2 + (x - y)*x^2 + x^4 {} >= 0", "- 1e-9*x^2", SQUARE, []),
    ("a*x^2 - x*y + y^2 {} >= 0", "+ 1e-9*a*y", SQUARE | {"a": [1, 2]}, []),
    ("sin(x) - x*y + y^2 {} >= 0", "+ 1e-9*y", {"x": [0, 1], "y": [-1, 1]}, []),
    ("exp(x) - 1 - x {} >= 0", "- 1e-9*x", {"x": [-1, 1]}, []),
    ("x^2 - x*y + y^2 {} > 0", "- 1e-12", SQUARE, ["x^2 + y^2 > 0"]),
    ("log(x) {} <= 0", "+ 1e-12", {"x": [0, 1]}, ["x > 0"]),
    ("x*log(x) {} <= 0", "+ 1e-12", {"x": [0, 1]}, ["x > 0"]),
    ("1/x {} >= 1", "- 1e-12", {"x": [0, 1]}, ["x > 0"]),
    ("x^(1/3) {} <= 2", "+ 1e-30", {"x": [0, 8]}, []),
    ("x^(2/3) {} <= 1/9", "+ 1e-30", {"x": [0, "1/27"]}, []),
    ("x^2 {} <= 2", "+ 1e-30", {"x": ["sqrt(2)", "sqrt(2)"]}, []),
]


def inequality(statement, box, where=()):
    return problem("inequality", statement=statement, box=box, **({"where": where} if where else {}))


@pytest.mark.parametrize(("statement", "spoiler", "box", "where"), INEQUALITIES)
def test_a_tight_inequality_is_proved_and_its_evidence_fails_for_the_false_twin(statement, spoiler, box, where):
    document = genuine(inequality(statement.format(""), box, where))
    assert_rejected(altered(document, {"claim.statement": statement.format(spoiler)}))
    assert search(inequality(statement.format(spoiler), box, where)).verdict in ("refuted", "unknown")


@pytest.mark.parametrize(
    "change",
    [
        {"claim.statement": "x^2 - x*y + y^2 > 0"},
        {"claim.statement": "x^2 - 2.000001*x*y + y^2 >= 0"},
        {"claim.statement": "x^2 - x*y + y^2 - 9*x^3 >= 0"},
        {"claim.statement": "x^2 - x*y + y^2 - abs(x)/1000000 >= 0"},
        {"evidence.covers.0.touches.0.point.x": "1e-30"},
        {"evidence.covers.0.touches.0.point": {}},
        {"evidence.covers.0.touches.0.axes": [["1", "1"], ["1", "1"]]},
        {"evidence.covers.0.touches.0.basis": [["0"]]},
        {"evidence.covers.0.touches.0.order": 1},
        {"evidence.covers.0.touches.0.monomials": [[0, 1, 0], [0, 1, 0]]},
        {"evidence.covers.0.touches.0.shift": [["0", "1"], ["0", "0"]]},
        {"evidence.covers.0.touches": []},
    ],
)
def test_a_wrong_touch_is_rejected(change):
    assert_rejected(altered(genuine(inequality("x^2 - x*y + y^2 >= 0", SQUARE)), change))


def test_a_touch_on_a_face_says_nothing_beyond_it():
    document = genuine(inequality("sin(x) - x*y + y^2 >= 0", {"x": [0, 1], "y": [-1, 1]}))
    assert_rejected(altered(document, {"claim.box.x.0": "-1e-30"}))


def test_only_a_strict_where_leaves_out_its_edge():
    document = genuine(inequality("log(x) <= 0", {"x": [0, 1]}, ["x > 0"]))
    assert_rejected(altered(document, {"claim.where": ["x >= 0"]}))


@pytest.mark.parametrize(("statement", "ends"), [("x > 4", ["pi", "pi"]), ("x < pi", [0, "pi"])])
def test_an_irrational_end_is_a_witness(statement, ends):
    document = genuine(inequality(statement, {"x": ends}), "refuted")
    assert "is false at x = pi," in accepted(document)
    assert_rejected(altered(document, {"claim.statement": "x <= pi"}))
    assert_rejected(altered(document, {"result.witness.x": ["3", "3.14"]}))
    assert_rejected(altered(document, {"evidence.point.x": "2*pi"}))


@pytest.mark.parametrize(
    "dynamics",
    [
        {"x": "-x - x^3", "y": "-y - y^3"},
        {"x": "-x - x^3 - x*y^2", "y": "-y - y^3 - y*x^2"},
        {"x": "-2*x + y - x^3", "y": "x - 2*y"},
    ],
)
def test_a_sharp_rate_of_contraction(dynamics):
    document = genuine(problem("contraction", dynamics, Q=[[1, 0], [0, 1]], beta=2, box=SQUARE))
    assert_rejected(altered(document, {"claim.beta": "2.000001", "result.beta": "2.000001"}))
    genuine(problem("contraction", dynamics, Q=[[1, 0], [0, 1]], beta="2.000001", box=SQUARE), "refuted")


@pytest.mark.parametrize(
    ("dynamics", "box", "where"),
    [
        ({"x": "-x - x^3", "y": "-y - y^3"}, SQUARE, ["x >= 0"]),
        ({"x": "-sin(x)", "y": "-y"}, SQUARE, ["x > 0"]),
        ({"x": "-x*y", "y": "x*y"}, QUADRANT, ["x + y <= 1"]),
        ({"x": "-y", "y": "x"}, {"x": [-2, 2], "y": [-2, 2]}, ["x^2 + y^2 <= 1"]),
        ({"x": "-y + x*(1 - x^2 - y^2)", "y": "x"}, {"x": [-2, 2], "y": [-2, 2]}, ["x^2 + y^2 <= 1"]),
    ],
)
def test_the_flow_may_run_along_a_wall(dynamics, box, where):
    document = genuine(problem("invariance", dynamics, box=box, where=where))
    leak = "1e-9" if "<" in where[0] else "-1e-9"
    assert_rejected(altered(document, {"problem.dynamics.x": f"{dynamics['x']} + {leak}"}))


@pytest.mark.parametrize(
    ("dynamics", "box", "where"),
    [
        # The region is the origin, where the field runs along both walls, and leaves.
        ({"x": "1", "y": "-2*x"}, {"x": [-1, 1], "y": [0, 1]}, ["y + x^2 <= 0"]),
        # The wall's gradient vanishes on its edge.
        ({"x": "-1", "y": "-y"}, SQUARE, ["x^3 >= 0"]),
        # A solution on the face y = 0 runs into the origin, which the region leaves out.
        ({"x": "1 - x^2", "y": "0"}, {"x": [-1, 1], "y": [0, 1]}, ["y + x^2 > 0"]),
    ],
)
def test_a_field_along_a_degenerate_wall_proves_nothing(dynamics, box, where):
    assert search(problem("invariance", dynamics, box=box, where=where)).verdict != "proved"
