"""The funnel before a route of `attraction`, against certificates in which one hypothesis fails."""

import pytest
from forgery import accepted, altered, assert_rejected, cover, forged, problem
from periodic import SQUARE_WAVE, branch_at_rest, loose_entry, plan

from certbchd.checker.regions.signs import OUTSIDE


def funnelled(rate="-x", phases=(["1", "0"],), reach="0.82", **keys):
    """V = x falls from 6 to 6/e² = 0.812 in two periods, and a tube does the rest."""
    tables = problem("attraction", {"x": rate}, box={"x": [5, 6]}, **keys)
    branch = branch_at_rest([0], drift=[0] * ("parameters" in keys)) | {"plan": plan(4 // len(phases), 6, len(phases))}
    count = len(phases)
    funnel = {
        "outer": {"x": ["0", "8"]},
        "inner": {"x": ["0", reach]},
        "bounds": [{"weights": ["1"], "start": "6", "wall": "7", "phases": list(phases)}],
        "periods": 2,
        "invariance": {
            "covers": [cover(multipliers=[0])] * count
            + [cover(-OUTSIDE, multipliers=[0])] * count
            + [cover(f"0 -{OUTSIDE} -2", "6", multipliers=[0, 0])] * count
        },
        "covers": [cover()] * 4
        + [cover(multipliers=[0])] * count
        + [cover(multipliers=[0, 0]), cover(multipliers=[0, 1])],
    }
    return forged(
        tables,
        "proved",
        {"orbits": [loose_entry([0])]},
        orbits=[branch],
        funnel=funnel,
        route="tube",
        box={"x": ["-3", "3"]},
        metric={"Q": [["1"]], "beta": "0.1", "rate": "0.05"},
        contraction={"floor": ["0.1", "0"], "basis": [["1"]], "covers": [cover()] * (3 + count)},
    )


def test_a_funnel_puts_its_box_in_the_regions_place():
    statement = accepted(funnelled())
    assert "in the region x in [5, 6] converges" in statement and "into the region x in [0, 0.82]" in statement


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        ("inner.x.1", "0.81", "ends in its box"),
        ("inner.x.0", "0.1", "ends in its box"),
        ("inner.x.1", "3.1", "the tube"),
        ("periods", 1, "ends in its box"),
        ("periods", -1, "whole number"),
        ("periods", 4097, "whole number"),
        ("bounds.0.start", "5.9", "starts in the funnel"),
        ("bounds.0.phases.0", ["1.1", "0"], "differential inequality"),
        ("bounds.0.phases.0", ["1", "-0.1"], "differential inequality"),
        ("bounds.0.phases.0", ["1", "0.1"], "ends in its box"),
        ("bounds.0.phases", [], "1 items"),
        ("outer.x.0", "0.1", "inward"),
    ],
)
def test_each_figure_of_a_funnel(path, value, reason):
    assert_rejected(altered(funnelled(), {f"evidence.funnel.{path}": value}), reason)


def test_the_region_must_lie_in_the_polytope():
    assert_rejected(altered(funnelled(), {"claim.box.x.0": "-1"}), "starts in the funnel")
    higher = {"claim.box.x.1": "7.5", "evidence.funnel.bounds.0.start": "7.5", "evidence.funnel.inner.x.1": "2"}
    assert_rejected(altered(funnelled(), higher), "starts in the funnel")


def test_the_region_and_the_modes_must_be_defined():
    document = altered(funnelled(where="log(x) < 9"), {"evidence.funnel.covers": lambda old: [cover(), *old]})
    document["evidence"]["funnel"]["covers"][1:5] = [cover(multipliers=[0])] * 4
    assert accepted(document)
    assert_rejected(altered(document, {"claim.where": "log(-x) < 9"}), "log(-x) is defined")
    changes = {"evidence.funnel.invariance.covers": lambda old: [cover(multipliers=[0]), *old]}
    assert_rejected(altered(funnelled("-x + 0*log(4 - x)"), changes), "is defined")


def test_each_phase_counts_for_its_duration():
    """x falls at the rate 3 for a quarter of the period and then at the rate 1, to 6/e^(3·period)."""
    schedule = SQUARE_WAVE | {"fractions": ["1/4", "3/4"]}
    document = funnelled("-(2 + u)*x", (["3", "0"], ["1", "0"]), "0.3", schedule=schedule)
    assert accepted(document)
    assert_rejected(altered(document, {"evidence.funnel.inner.x.1": "0.298"}), "ends in its box")
    assert_rejected(altered(document, {"problem.schedule.period": "0.99"}), "ends in its box")
    assert_rejected(altered(document, {"evidence.funnel.bounds.0.phases.1.0": "3"}), "differential inequality")


def test_the_phases_count_in_their_order():
    """With the two bounds swapped, V would end below 1.14."""
    document = funnelled("-x - (1 + u)*1e-9*x", (["1", "0"], ["1", "1"]), "1.36", schedule=SQUARE_WAVE)
    assert accepted(document)
    assert_rejected(altered(document, {"evidence.funnel.inner.x.1": "1.34"}), "ends in its box")


def test_a_funnel_holds_for_every_value_of_a_range():
    document = funnelled("-k*x", parameters={"k": [1, 1.01]})
    document["evidence"]["funnel"]["covers"][4]["form"] = "factored"
    assert accepted(document)
    assert_rejected(altered(document, {"problem.parameters.k.0": "0.98"}), "differential inequality")


def test_a_funnel_takes_whole_rounds_of_a_longer_cycle():
    """After other numbers of periods, solutions would converge to the cycle's other start."""
    longer = branch_at_rest([0]) | {"plan": plan(4, 6, 3)}
    longer["pieces"] = [p | {key: " ".join([p[key]] * 3) for key in ("nodes", "radii")} for p in longer["pieces"]]
    assert_rejected(altered(funnelled(), {"claim.periods": "3", "evidence.orbits.0": longer}), "a multiple")
