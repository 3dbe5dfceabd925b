"""The rule for `remainder`, against certificates in which one hypothesis fails."""

import math

import numpy as np
import pytest
from flint import fmpq
from forgery import accepted, altered, assert_rejected, forged, problem
from periodic import plan, row

from certbchd.checker.periodic.remainder import ScaledDefect, tail_bound, weighted_mean
from certbchd.core.arithmetic import back_end
from certbchd.core.flow.plans import Plan
from certbchd.core.problem.claims import read_single_claim

HALVES = {"period": 1, "fractions": ["1/2", "1/2"]}


def bounded(dynamics, controls, box, result, verdict="proved", steps=1, period=1, **claim):
    schedule = HALVES | {"controls": controls, "period": period}
    tables = problem("remainder", dynamics, schedule=schedule, box=box, **{"order": 1} | claim)
    plans = {"switched": plan(steps, 4, 2), "truncated": plan(2 * steps, 4), "tree": row([1])}
    return forged(
        tables,
        verdict,
        result,
        form="typed",
        scale=" ".join("1" * len(box)),
        bound=plans,
        constant=plans | {"beyond": None},
    )


def sheared(result, sign=1, verdict="proved", **keys):
    """x moves out and back, so that the defect of F_1 is exactly sign·τ²/16 in y, and that of F_2 is 0."""
    box = {"x": [0, 1], "y": [0, 1]}
    return bounded({"x": "u/2", "y": "x/2"}, {"u": [sign, -sign]}, box, result, verdict, **keys)


GOOD = {"bound": "0.0626", "constant": "0.07"}


@pytest.mark.parametrize("sign", [1, -1])
def test_figures_below_the_truth(sign):
    assert "≤ 0.0626 for all x in [0, 1], y in [0, 1]" in accepted(sheared(GOOD, sign))
    assert_rejected(sheared(GOOD | {"bound": "0.0624"}, sign), "result.bound is not established")
    assert_rejected(sheared(GOOD | {"constant": "0.0624"}, sign), "result.constant is not established")
    assert_rejected(sheared(GOOD | {"bound": "-1"}, sign), "result.bound is not established")


def test_the_claims_bound():
    assert accepted(sheared(GOOD, bound="0.0626"))
    assert_rejected(sheared(GOOD, bound="0.06"), "exceeds the claim's bound")


@pytest.mark.parametrize("period", [2, [1, 2], "sqrt(4 - 1e-9)"])
def test_a_bound_from_the_constant_uses_the_longest_period(period):
    document = altered(sheared(GOOD | {"bound": "0.28"}, period=period), {"evidence.bound.tree": None})
    assert accepted(document)
    assert_rejected(altered(document, {"result.bound": "0.24"}), "does not follow")


def test_the_constant_holds_for_short_periods_too():
    """The defect is 2·(1 − cos(τ/2)), whose second derivative by τ vanishes at τ = π."""
    arguments = {"x": "u", "y": "sin(x)"}, {"u": [1, -1]}, {"x": [0, 0], "y": [0, 0]}
    document = bounded(*arguments, {"bound": "9", "constant": "9"}, steps=4, period="pi")
    assert accepted(document)
    assert_rejected(altered(document, {"result.constant": "0.24"}), "result.constant")


@pytest.mark.parametrize("period", [1, 2])
@pytest.mark.parametrize("threshold", [None, "period", "8"])
def test_the_weighted_constant_is_sharp_and_no_sharper(period, threshold):
    """The defect is τ³/12, so the best constant is τ/12, a third of the largest j."""
    arguments = {"x": "u", "y": "x^2"}, {"u": [1, -1]}, {"x": [0, 0], "y": [0, 0]}, {"bound": "9", "constant": "9"}
    document = bounded(*arguments, period=period)
    if threshold:
        document = divided(document, threshold.replace("period", str(period)))
    cuts = np.linspace(0, period, 65)[1:-1]
    document = altered(document, {"evidence.constant.tree": row([1] * 64, cuts, axis=2)})
    assert accepted(document if threshold == "8" else altered(document, {"result.constant": str(0.1 * period)}))
    assert_rejected(altered(document, {"result.constant": str(0.0833 * period)}), "result.constant")


def test_the_weighted_mean_is_of_a_rising_staircase():
    """A bound that falls again must not lower the mean, as shorter periods never reach the fall."""
    starts, bounds = np.array([1.0, 0.0, 1.5, 0.5, 0.0, 1.0]), np.array([6.0, 2.0, 0.0, 1.0, 1.0, 3.0])
    assert weighted_mean(starts, bounds, 2.0, 3) == 2 + fmpq(4, 8)
    assert weighted_mean(np.array([0.0, 1.0]), np.array([5.0, 0.0]), 2.0, 2) == 5
    assert weighted_mean(np.array([0.0, 1.0, 1.5]), np.array([5.0, 0.0, 4.0]), 2.0, 2) == 5
    assert weighted_mean(np.zeros(2), np.zeros(2), 1.0, 2) == 0


def test_the_weights_follow_the_period_and_no_state():
    """The defect is x·τ²/8, and a cut along x makes no box weigh less."""
    arguments = {"x": "0", "y": "u", "z": "x*y/2"}, {"u": [1, -1]}, {"x": [0, 1], "y": [0, 0], "z": [0, 0]}
    document = bounded(*arguments, {"bound": "9", "constant": "0.13"}, steps=8)
    document = altered(document, {"evidence.constant.tree": row([1, 1], [0.75])})
    assert accepted(document)
    assert_rejected(altered(document, {"result.constant": "0.124"}), "result.constant")


def divided(document, threshold, cuts=()):
    """Past the threshold the defect is divided by τ^(M+1) directly."""
    beyond = document["evidence"]["bound"] | {"from": threshold, "tree": row([1] * (len(cuts) + 1), cuts, axis=2)}
    return altered(document, {"evidence.constant.beyond": beyond})


@pytest.mark.parametrize("sign", [1, -1])
def test_the_constant_holds_on_both_sides_of_a_threshold(sign):
    """The defect of x' = u, y' = x² from 0 is τ³/12, so its ratio to τ² grows; with sin(x) that ratio falls."""
    loose, origin, controls = {"bound": "9", "constant": "0.3"}, {"x": [0, 0], "y": [0, 0]}, {"u": [sign, -sign]}
    rising = divided(
        bounded({"x": "u", "y": f"{sign}*x^2"}, controls, origin, loose), "0.1", np.geomspace(0.1, 1, 12)[1:-1]
    )
    assert accepted(rising)
    assert_rejected(altered(rising, {"result.constant": "0.08"}), "result.constant")
    assert_rejected(altered(rising, {"problem.schedule.period": "4"}), "result.constant")
    for threshold in "0", "-1":
        assert_rejected(divided(rising, threshold), "positive")
    falling = divided(bounded({"x": "u", "y": "sin(x)"}, controls, origin, loose, steps=4, period=3), "3")
    assert accepted(altered(falling, {"result.constant": "9"}))
    assert_rejected(altered(falling, {"result.constant": "0.24"}), "result.constant")


@pytest.mark.parametrize("period", [2, [1, 2]])
def test_the_quotient_is_sharp_up_to_the_longest_period(period):
    arguments = {"x": "u", "y": "x^2"}, {"u": [1, -1]}, {"x": [0, 0], "y": [0, 0]}, {"bound": "9", "constant": "0.25"}
    cuts = row([1] * 16, np.geomspace(0.5, 2, 17)[1:-1], axis=2 + isinstance(period, list))
    short = row([1] * 4, [0.125, 0.25, 0.375], axis=2 + isinstance(period, list))
    changes = {"evidence.constant.tree": short, "evidence.constant.beyond.tree": cuts}
    document = altered(divided(bounded(*arguments, period=period), "0.5"), changes)
    assert accepted(document)
    assert_rejected(altered(document, {"result.constant": "0.166"}), "result.constant")


def test_both_subdivisions_meet_at_the_threshold():
    arguments = {"x": "u", "y": "x^2"}, {"u": [1, -1]}, {"x": [0, 0], "y": [0, 0]}, {"bound": "9", "constant": "9"}
    document = divided(bounded(*arguments), "0.5", [0.5])
    assert accepted(document)
    assert_rejected(altered(document, {"evidence.constant.beyond.tree.cuts": "0.49"}), "outside its box")
    assert accepted(altered(document, {"evidence.constant.tree": row([1, 1], [0.5], axis=2)}))
    assert_rejected(altered(document, {"evidence.constant.tree": row([1, 1], [0.51], axis=2)}), "outside its box")


def test_a_threshold_does_not_hide_a_period_that_has_no_enclosure():
    period = "1e-30/(sin(1)^2 + cos(1)^2 - 1 + 1e-30)"
    arguments = {"x": "0*u", "y": "0"}, {"u": [1, -1]}, {"x": [0, 0], "y": [0, 0]}, {"bound": "1", "constant": "1"}
    document = divided(bounded(*arguments, period=period), "1e-3")
    assert_rejected(altered(document, {"evidence.precision": 80}))


def test_the_constant_is_for_fixed_modes_and_says_so():
    """Were the modes to follow the period, the defect would be 1/16 for every period."""
    document = sheared(GOOD, period=[1, 1])
    document = altered(document, {"problem.dynamics.x": "u/(2*period^2)"})
    assert "With the same modes and any period τ up to the given one" in accepted(document)


@pytest.mark.parametrize("clearance", ["(x - 1)^2 + y^2 - 0.01", "(x - 0.5)^2 + (y - 0.5)^2 - 0.01"])
def test_either_flow_leaving_the_domain(clearance):
    """The switched solution goes round the unit square's corner, and that of F_1 along its diagonal."""
    arguments = {"x": "u", "y": "2 - u"}, {"u": [2, 0]}, {"x": [0, 0], "y": [0, 0]}
    document = bounded(*arguments, {"bound": "9", "constant": "9"})
    assert accepted(document)
    document = bounded(*arguments, {"bound": "9", "constant": "9"}, steps=8)
    document = altered(document, {"problem.dynamics.x": f"u + 0*log({clearance})"})
    assert_rejected(document, "result.bound is not established")
    assert_rejected(altered(document, {"evidence.bound.tree": None}), "result.constant is not established")


def test_a_box_that_failed_stays_failed_beside_one_that_did_not():
    """The first solution passes through the pole, and beyond it every step would succeed."""
    claim = read_single_claim(problem("remainder", {"x": "-x/x"}, box={"x": [0, 5]}))
    defect, starts = ScaledDefect(claim, "typed", [Plan(4, ((1,) * 4,))] * 2), np.array([[0.3, 1], [5, 1]])
    assert defect.bounds(back_end(), 0, starts, starts)[0].tolist() == [False, True]


@pytest.mark.parametrize("sign", [1, -1])
def test_refutations(sign):
    document = sheared({"witness": {"x": "1", "y": "0"}}, sign, "refuted", bound="0.0624")
    assert "> 0.0624 at x = 1, y = 0" in accepted(document)
    for bound in "1/16", "0.0626":
        assert_rejected(altered(document, {"claim.bound": bound}), "not shown to fail")
    assert_rejected(altered(document, {"result.witness.x": "1.01"}), "in the region")
    assert_rejected(altered(document, {"problem.dynamics.x": "u/2 + 0*log(0.12 - y)"}), "not shown to fail")
    assert_rejected(altered(document, {"result.bound": "0"}), "exactly the keys")
    assert_rejected(sheared(document["result"], sign, "refuted"), "no bound to refute")


def test_the_tail():
    tail = -math.log(2 - math.exp(0.5)) - 0.5
    assert "The series converges" in accepted(sheared(GOOD | {"tail": str(tail + 1e-9)}))
    assert_rejected(sheared(GOOD | {"tail": str(tail - 1e-9)}), "result.tail")
    loose = dict.fromkeys(("bound", "constant", "tail"), "1e9")
    assert_rejected(sheared(loose, period=1.4), "result.tail")
    assert_rejected(sheared(loose, period=[1, 1.4]), "result.tail")
    for rate in "x^2/8", "x/2 + 0*log(9 + x)":
        assert_rejected(altered(sheared(loose), {"problem.dynamics.y": rate}), "result.tail")


@pytest.mark.parametrize(("order", "head"), [(1, [1]), (2, [1, 1]), (5, [1, 1, 1, 13 / 12, 5 / 4])])
def test_the_tails_majorant(order, head):
    tables = problem("remainder", {"x": "k*x - 1/8"}, parameters={"k": [-0.125, 0]}, order=order, box={"x": [0, 1]})
    tail = -math.log(2 - math.exp(0.25)) - sum(c / 4**k for k, c in enumerate(head, 1))
    assert tail_bound(read_single_claim(tables), back_end()) == pytest.approx(tail, rel=1e-6)


def test_no_tail_past_overflow():
    tables = problem(
        "remainder", {"x": "u*x"}, schedule=HALVES | {"controls": {"u": [0, "1e400"]}}, order=1, box={"x": [0, 1]}
    )
    assert tail_bound(read_single_claim(tables), back_end()) is None


def test_unchecked_figures_and_too_many_steps():
    for result in GOOD | {"radius": "1"}, None:
        assert_rejected(sheared(result), "exactly the keys")
    for part in "bound", "constant":
        assert_rejected(altered(sheared(GOOD), {f"evidence.{part}.tree": row([200])}), "number of steps")
