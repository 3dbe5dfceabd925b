"""The rule for `orbits`, against certificates in which one hypothesis fails."""

import numpy as np
import pytest
from forgery import accepted, altered, assert_rejected, forged, problem
from periodic import Truth, loose_entry, piece_at_rest, plan, row, text

from certbchd.checker.equations.exclusion import KNOWN, LEVEL, NEWTON, UNDECIDED
from certbchd.checker.periodic.orbits import WAYS, FixedPoints
from certbchd.core.arithmetic import back_end
from certbchd.core.flow.plans import Plan
from certbchd.core.problem.claims import read_single_claim

RATE = "(x - x^3)/16"
CUTS = [-0.9, -0.7, -0.5, -0.3, 0.3, 0.5, 0.7, 0.9]
RULES = [KNOWN, NEWTON, NEWTON, NEWTON, KNOWN, NEWTON, NEWTON, NEWTON, KNOWN]
HOSTS = {-1: [-1.1, -0.9], 0: [-0.3, 0.3], 1: [0.9, 1.1]}


def listing(points, hosts, tree, box=(-1.05, 1.05), verdict="proved", rate=RATE, undecided=(), **claim):
    result = {"orbits": [loose_entry([point]) for point in points], "undecided": list(undecided)}
    orbits = [{"plan": plan(1), "level": 0, **piece_at_rest([point], 1)} for point in points]
    pieces = [{"orbits": orbits, "uniqueness": text(hosts), "tree": tree}]
    tables = problem("orbits", {"x": rate}, box={"x": box}, **claim)
    return forged(tables, verdict, result, plan=plan(1), scale="1", partition=row([1]), pieces=pieces)


def all_three(**keys):
    return listing(list(HOSTS), list(HOSTS.values()), row(RULES, CUTS), **keys)


def test_the_verdict_follows_from_the_count():
    assert "exactly 3 solutions of the schedule's period" in accepted(all_three(count=3))
    assert accepted(all_three(count=2, verdict="refuted")).endswith("So the count is not 2.")
    assert_rejected(all_three(count=2), "the verdict 'refuted'")
    assert_rejected(all_three(count=3, verdict="refuted"), "the verdict 'proved'")


def test_a_solution_left_out():
    hosts = list(HOSTS.values())
    assert_rejected(listing([-1, 0], hosts, row(RULES, CUTS)), "one box for each solution")
    for rule in KNOWN, UNDECIDED, *(NEWTON + LEVEL * way for way in range(WAYS)):
        assert_rejected(listing([-1, 0], hosts[:2], row([*RULES[:-1], rule], CUTS)), "no further solution")
    assert_rejected(listing([0], [[-1.05, 1.05]], row([KNOWN])), "uniqueness")


def test_an_undecided_part_is_named():
    keys = {"undecided": [{"x": ["0.5", "2"]}], "count": 2}
    arguments = [-1, 0], [HOSTS[-1], HOSTS[0]], row([*RULES[:-1], UNDECIDED], CUTS)
    statement = accepted(listing(*arguments, verdict="unknown", **keys))
    assert "at least 2 solutions" in statement and "undecided (1)" in statement
    assert_rejected(listing(*arguments, **keys), "the verdict 'unknown'")


def test_a_solution_counted_twice():
    assert_rejected(listing([0, 0], [HOSTS[0]] * 2, row([KNOWN]), box=HOSTS[0]), "not shown to differ")


@pytest.mark.parametrize("point", [-1, 1])
def test_a_solution_outside_the_box(point):
    document = listing([0, point], [HOSTS[0], HOSTS[point]], row([KNOWN]), box=HOSTS[0])
    assert_rejected(document, "not shown to lie in the box")


@pytest.mark.parametrize("point", [-1, 1])
def test_a_solution_hidden_in_the_box_of_another(point):
    rules = [UNDECIDED] * 4 + [KNOWN] + [UNDECIDED] * 4
    rest = [{"x": ["-2", "-0.2"]}, {"x": ["0.2", "2"]}]
    document = listing([point], [HOSTS[0]], row(rules, CUTS), verdict="unknown", undecided=rest)
    assert_rejected(document, "not inside the box where it is unique")


@pytest.mark.parametrize("way", range(WAYS))
def test_nothing_is_excluded_where_the_flow_is_undefined(way):
    tree = row([NEWTON + LEVEL * way])
    statement = accepted(listing([], [], tree, box=(3, 4), rate="1 + 0*log(x)"))
    assert statement.endswith("exactly 0 solutions of the schedule's period starting in the box x in [3, 4].")
    assert_rejected(listing([], [], tree, box=(-4, -3), rate="1 + 0*log(x)"), "no further solution")


def test_every_value_of_a_range_counts():
    document = listing([], [], row([NEWTON]), box=(1, 2), rate="(k - x)/8", parameters={"k": [-1, 0]})
    assert accepted(document).startswith("For every k in [-1, 0]: ")
    assert_rejected(altered(document, {"problem.parameters.k.1": "1"}), "no further solution")


def test_a_figure_that_nobody_checks():
    assert_rejected(altered(all_three(), {"result.count": "4"}), "exactly the keys")


@pytest.mark.parametrize("level", range(2 * WAYS))
def test_every_way_vanishes_at_the_periodic_solution(level):
    schedule = {"period": 1, "fractions": ["1/6", "1/3", "1/2"], "controls": {"u": [1, -1, 2], "v": [0, 1, 2]}}
    tables = problem("orbit", {"x": "u - x - v*x^3/4"}, schedule=schedule)
    start, _ = Truth(tables).orbit(np.zeros(1))
    equations = FixedPoints(read_single_claim(tables).model, Plan(10, ((1,), (1, 2), (3, 2, 2, 2))), np.ones(1))
    points = np.array([start, start + 0.01])
    linear = equations.linearise(back_end(), level, points, points)
    assert linear.valid.all() and linear.values[0].magnitude() < 1e-4 and linear.values[1].nonzero()


def test_too_many_steps():
    document = listing([], [], row([NEWTON + LEVEL * 31]), box=(3, 4), rate="1")
    assert_rejected(altered(document, {"evidence.plan": plan(1000)}), "number of steps")
