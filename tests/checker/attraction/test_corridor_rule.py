"""The corridor, against SciPy and against certificates in which one hypothesis fails."""

import pytest
from forgery import accepted, altered, assert_rejected, cover, forged, genuine, problem
from periodic import assert_true, branch_at_rest, loose_entry, piece_at_rest, plan, row

PIECE, WALL = "evidence.pieces.0", "evidence.pieces.0.rounds.0.0"
# In the second phase the slope is 1 − 3x², so only the mean rate is negative.
SCHEDULE = {"period": 1, "fractions": ["1/2", "1/2"], "controls": {"u": [-3, 1]}}


def corridor(rate="u*x - x^3", schedule=SCHEDULE, rates=(-3, 1), walls=(), parameters=None):
    """About the equilibrium at 0, from the box [−1, 1]."""
    tables = problem("attraction", {"x": rate}, box={"x": [-1, 1]}, schedule=schedule, parameters=parameters)
    shot = piece_at_rest([0], 8, drift=[0] * len(parameters or ()))
    rounds = [[{"weights": [weight], "phases": phases} for weight, phases in walls]]
    piece = {"rounds": rounds, "basis": [["1"]], "rates": list(map(str, rates))}
    piece["covers"] = [cover()] * 4 * len(walls) + [cover(multipliers=[0] * len(walls))] * 2 + [cover()]
    return forged(
        tables,
        "proved",
        {"orbits": [loose_entry([0])]},
        orbits=[branch_at_rest([0]) | {"plan": plan(4, 8, 2), "pieces": [shot]}],
        route="corridor",
        box={"x": ["-2", "2"]},
        walls=[],
        invariance={"covers": [cover()] * 4},
        covers=[cover()] * 2,
        partition=row([1]),
        pieces=[piece],
    )


def test_a_phase_may_expand_if_the_period_contracts():
    assert "corridor" in accepted(corridor())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({f"{PIECE}.rates": ["-3", "0.99"]}, "growth rate of phase 2"),
        ({f"{PIECE}.rates": ["-3.01", "1"]}, "growth rate of phase 1"),
        ({f"{PIECE}.rates": ["-1", "1"]}, "mean growth rate"),
        ({"problem.schedule.fractions": ["1/5", "4/5"]}, "mean growth rate"),
        ({f"{PIECE}.basis": [["0"]]}, "singular"),
        ({"claim.box.x": ["-1", "2.01"]}, "starts in the corridor"),
        ({"claim.box.x": ["-0.5", "0.5"], "evidence.box.x": ["-2", "0.9"]}, "points inward"),
        ({"problem.dynamics.x": "u*x - x^3 + max(x - 9, 0)"}, "does not cover branches"),
    ],
)
def test_each_hypothesis_counts(changes, reason):
    assert_rejected(altered(corridor(), changes), reason)


def test_every_piece_of_the_ranges_counts():
    assert accepted(corridor("(u - a)*x - x^3", parameters={"a": [0, "0.01"]}))
    assert_rejected(corridor("(u - a)*x - x^3", parameters={"a": ["-0.001", "0.01"]}), "growth rate")


def test_the_periodic_solution_must_be_the_one_in_the_corridor():
    steady = SCHEDULE | {"controls": {"u": [1, 1]}}
    far = {"claim.box.x": ["0.9", "1.1"], "evidence.box.x": ["0.8", "1.2"], "evidence.invariance.covers": [cover()] * 2}
    assert_rejected(altered(corridor("x - x^3", steady, (-0.5, -0.5)), far), "not shown to start in the region")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({f"{WALL}.phases.1.1": "-0.01"}, "differential inequality"),
        ({f"{WALL}.phases.0.0": "1.1"}, "differential inequality"),
        ({f"{WALL}.phases.0": ["-1", "-9", "0.2"]}, "not positive"),
        ({f"{WALL}.phases.1.2": "0.16"}, "below its next level"),  # 0.1 + 0.1·exp(−1/2) is 0.1607
        ({f"{WALL}.phases.0.2": "0.136"}, "below its next level"),  # the last phase leads to the first
    ],
)
def test_each_hypothesis_of_a_wall_counts(changes, reason):
    walls = [("1", [["1", "0.1", "0.2"], ["2", "0.1", "0.2"]])]
    document = corridor("-u*x", SCHEDULE | {"controls": {"u": [1, 2]}}, (-1, -2), walls)
    assert accepted(document)
    assert_rejected(altered(document, changes), reason)


def test_a_wall_stands_at_the_higher_end_of_each_phase():
    """x ≤ y_k holds as a phase begins, but in the first phase the wall rises, to where the slope is larger."""
    schedule = SCHEDULE | {"controls": {"u": [1, 2]}}
    walls = [("1", [["1", "1.2", "1.3"], ["2", "0.7", "1.5"]])]
    outside = cover("0 -2 -1", "1.5001", multipliers=[0])
    for rate, is_valid in (("-0.699", True), ("-0.72", False)):
        document = corridor("-u*x + x^2/10", schedule, (rate, -1), walls)
        finer = {f"{PIECE}.covers.{index}": outside for index in (4, 5)}
        if is_valid:
            assert accepted(altered(document, finer))
        else:
            assert_rejected(altered(document, finer), "growth rate of phase 1")


def test_a_reactor_with_uncertain_kinetics():
    dynamics = {"c": "q*(a - c) - exp(T - E)*c", "T": "-q*T + exp(T - E)*c"}
    schedule = SCHEDULE | {"controls": {"q": ["1.8", "0.2"], "a": [1, 0]}}
    box = {"c": [0, 2], "T": [-1, 3]}
    document = genuine(problem("attraction", dynamics, parameters={"E": ["0.3", "0.7"]}, schedule=schedule, box=box))
    assert document["evidence"]["route"] == "corridor"
    assert_true(document)
