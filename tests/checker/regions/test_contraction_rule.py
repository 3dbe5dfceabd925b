"""Forged certificates for `contraction`."""

import pytest
from forgery import accepted, altered, assert_rejected, cover, forged, problem

IDENTITY = [["1", "0"], ["0", "1"]]
SINK, CENTRE, SADDLE = {"x": "-x", "y": "-y"}, {"x": "y", "y": "-x"}, {"x": "x", "y": "-y"}
SHEAR = {"x": "-x + 4*y", "y": "-y"}  # it contracts, but not in the Euclidean norm
SCHEDULE = {"period": 1, "fractions": [0.9, 0.1], "controls": {"u": [0, 2]}}


def tables(dynamics, **more):
    return problem("contraction", dynamics, box={name: [-1, 1] for name in dynamics}, **more)


def proof(dynamics, metric=None, stated=("1", "0.5"), floor=("1", "0"), covers=4, **more):
    identity = [[str(int(row == column)) for column in dynamics] for row in dynamics]
    result = {"Q": metric or identity, "beta": stated[0], "rate": stated[1]}
    covers = [cover(multipliers=[0] * ("where" in more))] * covers if isinstance(covers, int) else covers
    return forged(tables(dynamics, **more), "proved", result, floor=list(floor), basis=identity, covers=covers)


def refutation(dynamics, directions, chetaev=None, points=None, phases=None, **more):
    witnesses = [
        {
            "point": points[index] if points else dict.fromkeys(dynamics, "0"),
            "direction": dict(zip(dynamics, map(str, direction), strict=True)),
            "phase": phases[index] if phases else "1",
        }
        for index, direction in enumerate(directions)
    ]
    return forged(tables(dynamics, **more), "refuted", {"witnesses": witnesses}, form="typed", chetaev=chetaev)


def test_conclusions():
    assert accepted(proof(SINK)).endswith("whatever the schedule; it holds at most one periodic solution.")
    truncated = accepted(proof(SINK, order=1))
    assert "x' = F_1" in truncated and "switched" not in truncated and "periodic" not in truncated
    assert "nothing is concluded" in accepted(proof(SINK, where="x^2 + y^2 >= 0.25"))
    varying = accepted(proof({"x": "-x"}, [["2 + x^2"]], ("1", "0.125"), degree=2))
    assert "dQ/dt" in varying and "converge" not in varying


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (proof(CENTRE), "the LMI"),
        (proof(SHEAR), "the LMI"),
        (proof(SADDLE), "the LMI"),
        (proof(SHEAR | {"z": "-z - z^3"}), "the LMI"),
        (proof({"x": "-x + x^3/3", "y": "-y"}), "the LMI"),
        (proof({"x": "x", "y": "-y - y^3"}), "the LMI"),
        (proof({"x": "-x + 4*x*y", "y": "-y"}), "the LMI"),
        (proof({"x": "p*x"}, parameters={"p": [-2, 0]}), "the LMI"),
        (proof({"x": "(u - 1)*x"}, schedule=SCHEDULE, covers=5), "phase 2"),
        (proof({"x": "(u - 1)*x"}, schedule=SCHEDULE), "5 items"),
        (proof({"x": "-x + 0*sqrt(x^2)"}, covers=5), "sqrt(x^2) is defined"),
        (proof(SINK, stated=("3", "0.5")), "the stated beta"),
        (proof(SINK, stated=("1", "2")), "the stated rate"),
        (proof(SINK, stated=("3", "0.5"), floor=("0", "1")), "the stated beta"),
        (proof(SINK, stated=("1", "1.25"), floor=("0", "1")), "the stated rate"),
        (proof(SINK, stated=("1", "2"), floor=("0", "2")), "the LMI"),
        (proof(CENTRE, stated=("0", "1"), floor=("0", "0")), "must be positive"),
        (proof(SINK, stated=("1", "0")), "rate is not positive"),
        (proof(SINK, beta=3), "not the claim's beta"),
        (proof(SINK, Q=[[2, 0], [0, 1]]), "the claim's Q"),
        (proof(SINK, [["1", "0.1"], ["0", "1"]]), "a symmetric matrix"),
        (proof({"x": "x"}, [["-1"]]), "positive definite"),
        (proof({"x": "x"}, [["-1 - x^2"]], degree=2), "Q is positive definite"),
        (proof({"x": "-x - 2"}, [["x + 1"]], ("0.5", "0.125"), degree=1), "Q is positive definite"),
        (proof({"x": "-x"}, [["2 + x^2"]], ("1", "0.125")), "degree 0 at most"),
        (proof({"x": "-x"}, [["2 + x^2"]], ("1", "0.125"), degree=1), "degree 1 at most"),
        (proof({"x": "-x"}, [["9 + x*(x + 1)"]], ("1", "0.01"), degree=1), "degree 1 at most"),
        (proof({"x": "-x"}, [["cosh(x)"]], ("1", "0.125"), degree=8), "degree 8 at most"),
        (proof({"x": "-x"}, [["x/x"]]), "defined everywhere"),
        (proof({"x": "-x"}, [["1 + 0*sqrt(x^2)"]], Q=[["1 + 0*sqrt(x^2)"]], covers=5), "sqrt(x^2) is defined"),
        (altered(proof(SADDLE), {"evidence.basis": [["0", "0"], ["0", "1"]]}), "singular"),
        (altered(proof(SINK), {"result.margin": "1"}), "exactly the keys"),
    ],
)
def test_false_proofs(document, reason):
    assert_rejected(document, reason)


def test_an_empty_region_does_not_make_a_constant_positive():
    assert_rejected(proof({"x": "x"}, [["-1"]], covers=[cover(-1, multipliers=[0])] * 4, where="x >= 2"), "definite")
    assert_rejected(proof({"x": "x"}, [["0"]], covers=[cover(-1, multipliers=[0])] * 4, where="x >= 2"), "definite")


def test_a_metric_feels_the_whole_field_of_each_mode():
    # The modes share a Jacobian, and the second drives x up the slope of Q.
    more = {"Q": [["2 + x"]], "schedule": SCHEDULE}
    assert_rejected(proof({"x": "9*u - x"}, [["2 + x"]], ("1", "0.125"), covers=5, **more), "phase 2")
    assert accepted(proof({"x": "9*u - x"}, schedule=SCHEDULE))


def test_true_refutations():
    assert "direction x = 1, y = 1" in accepted(refutation(SHEAR, [(1, 1)], Q=IDENTITY))
    assert "any β > 0" in accepted(refutation(CENTRE, [(1, 0)], Q=IDENTITY))
    assert accepted(refutation({"x": "-x - 1"}, [(1,)], Q=[["x^2"]], points=[{"x": "0"}]))
    assert "right half-plane" in accepted(refutation(SADDLE, [(1, 0)], [["1", "0"], ["0", "-1"]]))
    assert "No constant Q" in accepted(refutation(CENTRE, [(1, 0), (0, 1)]))


TWO_VALUES = {"points": [{"x": "0", "p": "-1"}, {"x": "0", "p": "1"}], "parameters": {"p": [-1, 1]}}


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (refutation(SINK, []), "no witness"),
        (refutation(SINK, [], Q=IDENTITY), "no witness"),
        (refutation(SINK, [(0, 0)]), "not 0"),
        (refutation(SINK, [(1, 0)], Q=IDENTITY), "not shown to fail"),
        (refutation(SINK, [(1, 0)], Q=IDENTITY, beta=2), "not shown to fail"),
        (refutation(SHEAR, [(1, 0), (1, 1)], Q=IDENTITY), "not shown to fail"),
        (refutation(SHEAR, [(1, 1)]), "dual witness"),
        (refutation(SINK, [(1, 0)]), "dual witness"),
        (refutation({"x": "x^3/12 - x"}, [(1,)], points=[{"x": "3"}]), "lie in the region"),
        (refutation({"x": "x^2/x"}, [(1,)]), "may be undefined"),
        (refutation({"x": "(u - 1)*x"}, [(1,)], schedule=SCHEDULE), "dual witness"),
        (refutation({"x": "x"}, [(1,)], phases=["2"]), "one of"),
        (refutation({"x": "x"}, [(1,)], order=1), "exactly the keys"),
        (refutation({"x": "x"}, [(1,)], degree=1), "polynomial"),
        (refutation({"x": "p*x"}, [(1,), (1,)], **TWO_VALUES), "parameters differ"),
        (refutation(SINK, [(1, 0)], IDENTITY), "no unstable"),
        (refutation(CENTRE, [(1, 0)], IDENTITY), "no unstable"),
        (refutation(SINK, [(1, 0)], [["-1", "0"], ["0", "-1"]]), "no unstable"),
        (refutation(SADDLE, [(1, 1)], [["1", "0"], ["0", "-1"]]), "no unstable"),
        (refutation(SADDLE, [(1, 0), (0, 1)], [["1", "0"], ["0", "-1"]]), "no unstable"),
        # H = J⁻¹ makes the growth positive for any J, and is not symmetric.
        (refutation(SHEAR, [(1, -1)], [["-1", "-4"], ["0", "-1"]]), "no unstable"),
        (altered(refutation({"x": "x"}, [(1,)]), {"result.Q": [["1"]]}), "exactly the keys"),
    ],
)
def test_false_refutations(document, reason):
    assert_rejected(document, reason)
