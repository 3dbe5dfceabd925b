"""The rule for `attraction`, against certificates in which one hypothesis fails."""

import numpy as np
import pytest
from forgery import DELETE, accepted, altered, assert_rejected, cover, forged, genuine, problem
from periodic import SQUARE_WAVE, Truth, branch_at_rest, grid, loose_entry, piece_at_rest, plan, row, text

from certbchd.checker.attraction.transport import CARRIED
from certbchd.checker.attraction.tube import tube_extents
from certbchd.checker.evidence import Node
from certbchd.checker.periodic.branch import check_whole_branch
from certbchd.checker.regions.signs import OUTSIDE
from certbchd.core.algebra.expression import number
from certbchd.core.arithmetic import back_end
from certbchd.core.problem.claims import read_single_claim
from certbchd.core.workers import Context

BISTABLE = "(x - x^3)/4"


def resting(rate, box, points, verdict="proved", **keys):
    tables = problem("attraction", {"x": rate}, box={"x": box}, **keys)
    drift = [0] * len(keys.get("parameters", ()))
    branches = [branch_at_rest([point], drift=drift) for point in points]
    return forged(tables, verdict, {"orbits": [loose_entry([point]) for point in points]}, orbits=branches)


def transported(rate, box, point, frames, trees=None, periods=1, **keys):
    """`frames` are (origin, radius)."""
    document = resting(rate, box, [point], **keys)
    document["evidence"] |= {
        "route": "transport",
        "covers": [],
        "plan": plan(),
        "scale": "1",
        "frames": [{"origin": text(origin), "axes": text(radius)} for origin, radius in frames],
        "stages": [{"periods": periods, "tree": tree} for tree in trees or [row([CARRIED])] * (len(frames) + 1)],
    }
    return document


def test_transport_through_two_frames():
    statement = accepted(transported("-x", [5, 6], 0, [(2, 0.25), (0, 1)]))
    assert "starts at time 0 in the region x in [5, 6] converges to a periodic solution" in statement


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([(2, 0.2), (0, 1)], "stage 1"),
        ([(2.1, 0.25), (0, 1)], "stage 1"),
        ([(2, 0.25), (0, 0.8)], "stage 2"),
        ([(-2, 4.3), (0, 1)], "stage 2"),
        ([(2, 0), (0, 1)], "stage 1"),
        ([(2, 5e-324), (0, 1)], "stage 1"),
        ([(1.7e308, 1.7e308), (0, 1)], "stage"),
        ([(0, 0)], "start in the trap"),
        ([], "no trap"),
    ],
)
def test_frames_that_do_not_hold_the_images(frames, reason):
    assert_rejected(transported("-x", [5, 6], 0, frames), reason)


def test_the_trap_must_hold_the_named_solution():
    assert accepted(transported(BISTABLE, [0.95, 1.05], 1, [(1, 0.05)]))
    assert_rejected(transported(BISTABLE, [0.95, 1.05], -1, [(1, 0.05)]), "start in the trap")


def test_a_trap_that_keeps_its_solutions_must_also_contract():
    cuts = np.linspace(-1, 1, 17)[1:-1]
    document = transported(BISTABLE, [-0.1, 0.1], 1, [(0, 1.25)], [row([CARRIED]), row([CARRIED] * 16, cuts)])
    assert_rejected(document, "stage 2")


def test_a_trap_that_contracts_must_also_keep_its_solutions():
    document = transported("y", [0, 0], 0, [])
    document["problem"] = problem("attraction", {"x": "y - x", "y": "-x - y"}, box={"x": [0, 0], "y": [0, 0]})
    changes = {
        "result.orbits": [loose_entry([0, 0])],
        "evidence.orbits": [branch_at_rest([0, 0])],
        "evidence.scale": "1 1",
        "evidence.frames": [{"origin": "0 0", "axes": "1 0 0 1"}],
        "evidence.stages": lambda old: old * 2,
    }
    document = altered(document, changes)
    assert accepted(document)
    assert_rejected(altered(document, {"evidence.frames.0.origin": "0.9 0.9"}), "stage 2")
    assert_rejected(altered(document, {"evidence.frames.0.origin": "1.1 0"}), "start in the trap")


def test_only_the_first_stage_may_skip_what_lies_outside_the_region():
    first = row([OUTSIDE, CARRIED], [1.25])
    keys = {"box": [1, 2], "point": 0, "frames": [(0, 10)], "where": "x >= 1.5"}
    assert accepted(transported("-x", trees=[first, row([CARRIED])], **keys))
    assert_rejected(transported("x", trees=[first, row([OUTSIDE])], **keys), "stage 2")
    assert_rejected(transported("-x", trees=[row([OUTSIDE]), row([CARRIED])], **keys), "stage 1")


def test_solutions_and_the_region_must_be_defined():
    assert_rejected(transported("-x + 0*log(5.1 - x)", [5, 5.2], 0, [(0, 4.2)]), "stage 1")
    assert_rejected(transported("-x", [5, 6], 0, [(0, 3)], where="0*log(-x) < 1"), "covers")


def test_every_value_of_a_range_counts():
    document = transported("-k*x", [5, 6], 0, [(0, 3)], parameters={"k": [1, 1.05]})
    assert accepted(document).startswith("For every k in [1, 1.05]: ")
    assert_rejected(altered(document, {"problem.parameters.k": ["0.65", "0.7"]}), "stage 1")


def test_a_stage_left_out_or_too_long():
    document = transported("-x", [5, 6], 0, [(0, 3)])
    assert_rejected(altered(document, {"evidence.stages": lambda old: old[:1]}), "2 items")
    assert_rejected(altered(document, {"evidence.stages.0.periods": 0}), "whole number")
    assert_rejected(altered(document, {"evidence.stages.0.periods": 100_000}), "number of steps")
    assert_rejected(altered(document, {"result.rate": "9"}), "exactly the keys")


@pytest.fixture(scope="module")
def contracting():
    document = genuine(problem("attraction", {"x": BISTABLE}, box={"x": [0.9, 1.1]}))
    assert document["evidence"]["route"] == "contraction"
    return document


def test_contraction_needs_each_hypothesis(contracting):
    assert "convex and invariant" in accepted(contracting)
    other = {"result.orbits": [loose_entry([-1])], "evidence.orbits": [branch_at_rest([-1])]}
    assert_rejected(altered(contracting, other), "start in the region")
    assert_rejected(altered(contracting, {"claim.where": "(x - 0.95)^2 >= 1e-4"}), "convex")
    assert_rejected(altered(contracting, {"claim.box.x.0": "-1.1"}), "LMI")
    assert_rejected(altered(contracting, {"claim.box.x.0": "-0.5"}), "inward")
    assert_rejected(altered(contracting, {"evidence.metric.rate": "9"}), "rate")


def in_tube(rate, box, point, around, **keys):
    """The modes are said to contract on `around`."""
    document = resting(rate, box, [point], **keys)
    document["evidence"] |= {
        "route": "tube",
        "box": {"x": list(map(str, around))},
        "metric": {"Q": [["1"]], "beta": "0.1", "rate": "0.05"},
        "contraction": {"floor": ["0.1", "0"], "basis": [["1"]], "covers": [cover()] * 4},
    }
    return document


def test_a_tube_need_not_be_invariant_nor_hold_its_start_in_the_region():
    statement = accepted(in_tube(BISTABLE, [1.1, 1.15], 1, [0.8, 1.2]))
    assert "lies in a tube round it, in which every mode contracts at the rate 0.05" in statement


@pytest.mark.parametrize(
    ("box", "point", "around", "reason"),
    [
        ([-1, 1.1], 1, [-2, 4], "LMI"),
        ([-1, 1.1], 1, [0.8, 4], "the tube"),
        ([-1.1, 1], -1, [-4, -0.8], "the tube"),
        ([0.9, 1.1], -1, [0.8, 1.2], "the tube"),
        ([1, 1.15], 1, [0.9, 1.2], "the tube"),
        ([0.85, 1], 1, [0.8, 1.1], "the tube"),
        ([0.9, 1.1], 1, [1.2, 0.8], "reversed"),
        ([0.9, 1.1], 1, [0.8, "x"], "is not known here"),
        (["-1e-30/(sin(1)^2 + cos(1)^2 - 1 + 1e-30)", 1], 1, [0.8, 1.2], ""),
        ([-1e299, 1], 1, [0.8, 1e299], ""),
    ],
)
def test_the_whole_ball_must_lie_where_the_modes_contract(box, point, around, reason):
    assert_rejected(altered(in_tube(BISTABLE, box, point, around), {"evidence.precision": 80}), reason)


def test_the_metric_of_a_tube():
    document = in_tube("-x", [-1, 1], 0, [-1.1, 1.1], parameters={"k": [1, 2]})
    assert accepted(document) and accepted(altered(document, {"evidence.metric.Q": [["0.25"]]}))
    narrow = altered(document, {"evidence.box.x": ["-0.9", "0.9"]})
    for metric in "0.06", "1":
        assert_rejected(altered(narrow, {"evidence.metric.Q": [[metric]]}), "the tube")
    for metric, reason in ("pi/4", "not rational"), ("1 - x^2/9", "degree 0"), ("1/k", ""), ("0", "positive definite"):
        assert_rejected(altered(document, {"evidence.metric.Q": [[metric]]}), reason)
    assert_rejected(altered(document, {"evidence.metric.rate": "1.1"}), "rate")


def test_a_tube_contracts_for_every_mode_and_value():
    assert accepted(in_tube("k*x^2 - x", [0, 0.3], 0, [-0.4, 0.4], parameters={"k": [0, 1]}))
    assert_rejected(in_tube("k*x^2 - x", [0, 1], 0, [-1.1, 1.1], parameters={"k": [0, 1]}), "LMI")
    changes = {"evidence.orbits.0.plan": plan(2, phases=2), "evidence.contraction.covers": [cover()] * 5}
    assert accepted(altered(in_tube("u*x^2 - x", [0, 0.3], 0, [-0.4, 0.4], schedule=SQUARE_WAVE), changes))
    for sign in "+-":
        document = in_tube(f"(1 {sign} u)*x^2 - x", [0, 0.3], 0, [-0.4, 0.4], schedule=SQUARE_WAVE)
        assert_rejected(altered(document, changes), "LMI")


def test_the_modes_and_the_region_of_a_tube_must_be_defined():
    changes = {"evidence.contraction.covers": [cover()] * 5}
    assert accepted(altered(in_tube("-x + 0*log(3 + x)", [1, 2], 0, [-2.1, 2.1]), changes))
    assert_rejected(altered(in_tube("-x + 0*log(1 + x)", [1, 2], 0, [-2.1, 2.1]), changes), "is defined")
    document = altered(in_tube("-x", [1, 2], 0, [-2.1, 2.1], where="log(x) < 1"), {"evidence.covers": [cover()]})
    assert accepted(document)
    undefined = altered(document, {"claim.where": "log(-x) < 1"})
    assert_rejected(undefined, "log(-x) is defined")
    assert_rejected(altered(undefined, {"evidence.covers": DELETE}), "covers")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tube_follows_the_solution_through_the_period(sign):
    """The solution swings from −sign/16 to sign/16, and the ball's radius is under 0.04."""
    schedule = SQUARE_WAVE | {"period": "1/4", "controls": {"u": [sign, -sign]}}
    document = genuine(problem("attraction", {"x": "u - x/2"}, schedule=schedule, box={"x": [-0.1 * sign] * 2}))
    assert document["evidence"]["route"] == "tube"
    assert accepted(altered(document, {"evidence.box.x": ["-0.11", "0.11"]}))
    for ends in ["-0.11", "0.09"], ["-0.09", "0.11"]:
        assert_rejected(altered(document, {"evidence.box.x": ends}), "the tube")


def test_a_tube_follows_the_solution_through_the_ranges():
    """The solution rests at k, and the radius that serves every k is 1."""
    document = in_tube("k - x", [0, 0], 0, [-1.1, 2.1], parameters={"k": [0, 1]})
    changes = {
        "result.orbits": [loose_entry([0.5], reach=0.6)],
        "evidence.orbits.0.partition": row([1] * 8, np.arange(1, 8) / 8),
        "evidence.orbits.0.pieces": [piece_at_rest([k], drift=[1]) for k in np.arange(1, 16, 2) / 16],
    }
    for start in "0", "1":
        document = altered(document, changes | {"claim.box.x": [start] * 2})
        assert accepted(document)
        for ends in ["-0.9", "2.1"], ["-1.1", "1.9"]:
            assert_rejected(altered(document, {"evidence.box.x": ends}), "the tube")


def test_the_enclosed_tube_holds_the_solution_between_the_nodes():
    tables = problem("orbit", {"x": "y", "y": "u - x - y"}, schedule=SQUARE_WAVE)
    document, truth = genuine(tables), Truth(tables)
    entry, evidence = Node(document["result"]["orbits"][0], "entry"), Node(document["evidence"], "evidence")
    branch = check_whole_branch(read_single_claim(tables), entry, evidence, Context(back_end()))
    path = np.array([truth.flow(branch.aims[0].nodes[0], share) for share in np.linspace(0, 1, 41)])
    assert path[:, 0].max() > branch.aims[0].nodes[:, 0].max()
    assert (branch.shots[0].tube[0] < path + 1e-12).all() and (path - 1e-12 < branch.shots[0].tube[1]).all()


@pytest.mark.parametrize("metric", [[[2, 3], [3, 5]], [[2, -3], [-3, 5]], [[100, 0], [0, 1]]])
def test_the_extents_are_those_of_the_ellipsoid(metric):
    box, start = {"x": [1, 2], "y": [-3, -1]}, np.array([0.5, 0.25])
    claim = read_single_claim(problem("attraction", {"x": "-x", "y": "-y"}, box=box))
    offsets = grid(box, 2).T - start
    reach = np.sqrt(((offsets @ metric) * offsets).sum(1).max() * np.diag(np.linalg.inv(metric)))
    exact = [list(map(number, entries)) for entries in metric]
    extents = tube_extents(claim, exact, np.array([[start, start]]), back_end())
    assert (reach <= extents * (1 + 1e-12)).all() and (extents < 1.2 * reach).all()


@pytest.mark.parametrize("starts", [[0, 1, 0], [0, -1, 0]])
def test_the_extents_serve_the_farthest_start(starts):
    claim = read_single_claim(problem("attraction", {"x": "-x"}, box={"x": [0, 0]}))
    pieces = np.array([[[start], [start]] for start in starts], float)
    assert 1 <= tube_extents(claim, [[number(4)]], pieces, back_end())[0] < 1.001


def test_two_solutions_refute():
    assert "holds the starts of two" in accepted(resting(BISTABLE, [-2, 2], [0, 1], "refuted"))
    assert_rejected(resting(BISTABLE, [-2, 2], [1, 1], "refuted"), "not shown to differ")
    assert_rejected(resting(BISTABLE, [-2, 2], [1], "refuted"), "2 items")
    assert_rejected(resting(BISTABLE, [-2, 2], [0.5, 1], "refuted"), "Krawczyk")


@pytest.mark.parametrize("points", [[-1, 1], [1, -1]])
@pytest.mark.parametrize(
    "keys", [{"box": [0.5, 2]}, {"where": "x > 0.5"}, {"where": "x > x"}, {"where": "0*log(x) < 1"}]
)
def test_both_must_start_in_the_region(points, keys):
    assert_rejected(resting(BISTABLE, points=points, verdict="refuted", **{"box": [-2, 2]} | keys), "in the region")


def test_a_refutation_names_values_in_the_ranges():
    document = resting(BISTABLE, [-2, 2], [0, 1], "refuted")
    changes = {"problem.parameters": {"k": ["-1", "1"]}, "problem.dynamics.x": "(k*x - x^3)/4"}
    document = altered(document, changes | {"result.parameters": {"k": "1"}})
    assert accepted(document).startswith("For k = 1: ")
    assert_rejected(altered(document, {"problem.parameters.k.1": "-0.5"}), "in the region")
