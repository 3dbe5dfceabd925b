"""The affine and weighted routes and the comparison, against certificates in which one hypothesis fails."""

import pytest
from forgery import accepted, altered, assert_rejected, cover, forged, problem
from periodic import branch_at_rest, loose_entry, piece_at_rest, plan, row

from certbchd.core.errors import Rejected

MOST_GOALS = 12


def resting(rates, region, stability="unknown", schedule=None, **evidence):
    """About the equilibrium at 0."""
    point, tables = [0] * len(rates), problem("attraction", rates, box=region, schedule=schedule)
    branch = branch_at_rest(point) | {"pieces": [piece_at_rest(point, 4 + bool(schedule))]}  # a node for the jump
    return forged(tables, "proved", {"orbits": [loose_entry(point, stability)]}, orbits=[branch], **evidence)


def with_covers(document, path="evidence.covers"):
    """With the one number of whole-box covers that the checker asks for."""
    for count in range(MOST_GOALS):
        trial = altered(document, {path: [cover()] * count})
        try:
            accepted(trial)
        except Rejected as error:
            if f"{path}: expected" in str(error):
                continue
        return trial
    return document


def test_an_affine_map_attracts_any_box():
    assert "affine" in accepted(resting({"x": "-x"}, {"x": [-1e9, 1e9]}, "stable", route="affine", covers=[]))


@pytest.mark.parametrize(
    ("rate", "jump", "stability", "reason"),
    [
        ("x^3 - x", "x/2", "stable", "not shown to be affine"),
        ("-x*(x - 3)/(x - 3)", "x/2", "stable", "not shown to be affine"),
        ("-x", "x + x^2", "stable", "not shown to be affine"),
        ("-x", "max(x/2, 9*x - 8)", "stable", "not shown to be affine"),
        ("x", "2*x", "unknown", "not shown to be stable"),
    ],
)
def test_affine_is_refused(rate, jump, stability, reason):
    schedule = {"period": 1, "jumps": [{"x": jump}]}
    assert_rejected(resting({"x": rate}, {"x": [-5, 5]}, stability, schedule, route="affine", covers=[]), reason)


def weighted(rates=None, jump=None, wide=3, **changes):
    rates = rates or {"x": "-x - 3*y", "y": "-y"}
    evidence = {"route": "norm", "norm": "maximum", "weights": ["4", "1"], "rate": "1/4", "within": "tube"}
    evidence |= {"box": {"x": ["-5", "5"], "y": [str(-wide), str(wide)]}, "signs": [[]] * (1 + bool(jump))}
    schedule = {"period": 1, "jumps": [jump]} if jump else None
    return with_covers(resting(rates, {"x": [-1, 1], "y": [-1, 1]}, schedule=schedule, covers=[], **evidence | changes))


def test_weighted_norms():
    assert "a tube round it, in which every mode contracts a weighted maximum norm" in accepted(weighted())
    assert "no jump expands it" in accepted(weighted(jump={"x": "x/2 - 2*y"}))
    assert "invariant box" in accepted(weighted(wide=1, within="box", norm="sum", weights=["1", "4"]))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"rate": "0.26"}, "contracts the weighted norm"),
        ({"rate": "0"}, "must be positive"),
        ({"weights": ["-4", "1"]}, "must be positive"),
        ({"norm": "sum", "wide": 9}, "contracts the weighted norm"),
        ({"wide": 1}, "the tube is not shown"),
        ({"norm": "sum", "weights": ["1", "4"]}, "the tube is not shown"),
        ({"wide": 2, "within": "box"}, "points inward"),
        ({"wide": 0.5, "within": "box"}, "holds the claim's"),
        ({"within": "box", "box": {"x": ["1", "5"], "y": ["-1", "1"]}}, "start in the invariant box"),
        ({"jump": {"x": "x/2 - 2.1*y"}}, "does not expand"),
        ({"jump": {"x": "x/2 + max(y - 1, 0)"}}, "events or branches"),
        ({"rates": {"x": "-x - 3*y^3", "y": "-y"}, "signs": [[1]]}, "keeps its sign"),
        ({"rates": {"x": "-x - 3*y^3", "y": "-y"}, "signs": [[0]]}, "contracts the weighted norm"),
    ],
)
def test_a_norm_is_refused(changes, reason):
    assert_rejected(weighted(**changes), reason)


def compared(jump=None, **changes):
    """x(t) = (x − t·y)·exp(−t), so at t = 1 the corners (−1, 1) and (1, −1) have |x| = 2/e = 0.7358."""
    comparison = {"signs": [1, -1], "outer": {"x": ["-2", "2"], "y": ["-1", "1"]}, "watched": [0, 1], "covers": []}
    comparison |= {"inner": {"x": ["-0.74", "0.74"], "y": ["-0.4", "0.4"]}, "plan": plan(), "periods": 1}
    comparison |= {"tree": row([1]), **changes}
    schedule = {"period": 1, "jumps": [jump]} if jump else None
    rates, box = {"x": "-x - y", "y": "-y"}, {"x": [-1, 1], "y": [-1, 1]}
    document = resting(rates, box, "stable", schedule, route="affine", covers=[], comparison=comparison)
    return with_covers(document, "evidence.comparison.covers")


def test_comparison_after_a_change_of_sign():
    assert "two corners brings these solutions into the region x in [-0.74, 0.74]" in accepted(compared())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"signs": [1, 1]}, "keeps the order"),
        ({"signs": [1, 0]}, "must be 1 or -1"),
        ({"jump": {"x": "-x"}}, "keeps the order"),
        ({"inner": {"x": ["-0.73", "0.74"], "y": ["-0.4", "0.4"]}}, "the corners arrive"),
        ({"inner": {"x": ["-0.74", "0.73"], "y": ["-0.4", "0.4"]}}, "the corners arrive"),
        ({"outer": {"x": ["-1", "2"], "y": ["-1", "1"]}}, "the corners arrive"),
        ({"outer": {"x": ["-2", "2"], "y": ["-3", "3"]}, "watched": [0]}, "points inward"),
        ({"outer": {"x": ["-2", "2"], "y": ["-0.9", "1"]}}, "holds the claim's"),
    ],
)
def test_a_comparison_is_refused(changes, reason):
    assert_rejected(compared(**changes), reason)
