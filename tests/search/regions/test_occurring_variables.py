"""A goal costs only what the variables that occur in it cost."""

import numpy as np
import pytest
from forgery import accepted, altered, assert_rejected, genuine, problem

from certbchd.checker.regions import inequality
from certbchd.checker.regions.signs import SignTest
from certbchd.core.arithmetic import back_end
from certbchd.core.problem.claims import read_single_claim

BOX = {f"x{k}": [-1, 1] for k in range(100)}
GOAL = "sin(3*x40 + 5*x70) + x40*x70*(1 - x40^2)"


def test_only_the_variables_that_occur_are_cut_and_differentiated():
    tables = problem("inequality", statement=f"{GOAL} < 1.4", box=BOX)
    assert inequality.goals(read_single_claim(tables))[0].test("typed", []).names == ("x40", "x70")
    document = genuine(tables)
    nodes = document["evidence"]["covers"][0]["tree"]["nodes"]
    assert {node for node in nodes.split() if int(node) >= 0} == {"40", "70"}
    assert "for all" in accepted(document)
    assert_rejected(altered(document, {"evidence.covers.0.tree.nodes": nodes.replace("40", "41")}))


@pytest.mark.parametrize("where", [[], ["x3 > 0.9"]])
def test_a_witness_has_every_variable(where):
    more = {"where": where} if where else {}
    document = genuine(problem("inequality", statement=f"{GOAL} < 1.1", box=BOX, **more), "refuted")
    assert list(document["result"]["witness"]) == list(BOX)


def test_a_box_in_all_the_variables_is_outside_only_by_those_of_the_where():
    region = read_single_claim(problem("inequality", statement="x0 < 2", box=BOX, where=["x3 > 0"])).region
    points = np.array([np.where(np.arange(100) == 3, sign, -sign) for sign in (1.0, -1.0)])
    assert SignTest([], region).outside(back_end().points(points)).tolist() == [False, True]
