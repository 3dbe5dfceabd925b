"""`optimum`, against closed forms and forgeries."""

import math
import re
from fractions import Fraction
from functools import cache

import pytest
from forgery import DELETE, accepted, altered, assert_rejected, genuine, problem, search
from scipy.optimize import brentq, minimize_scalar

import certbchd as cb


def lag(**claim):
    """x′ = u − x under a pulse of height 1 and duty d. The mean of x is d."""
    schedule = {"period": 1, "fractions": ["d", "1 - d"], "controls": {"u": [1, 0]}}
    keys = {"means": {"m": "x"}, "tolerance": "1e-4"} | claim
    return problem("optimum", {"x": "u - x"}, parameters={"d": ["0.1", "0.9"]}, schedule=schedule, **keys)


def peak(d):
    return (1 - math.exp(-d)) / (1 - math.exp(-1))


def bistable(**claim):
    """Steady states near −1, 0 and 1."""
    return problem("optimum", {"x": "x - x^3 + p"}, parameters={"p": [0, "0.05"]}, means={"m": "x"}, **claim)


def holds(document, truth, width):
    low, high = map(Fraction, document["result"]["value"])
    return low - 1e-12 <= truth <= high + 1e-12 and high - low <= Fraction(width)


@cache
def constrained():
    return genuine(lag(maximize="m", highest={"top": "x"}, require="top <= 0.6"))


def test_an_inner_optimum_has_its_closed_form_and_a_short_design():
    document = genuine(lag(maximize="top - m", highest={"top": "x"}, tolerance="1e-6"))
    best = minimize_scalar(lambda d: d - peak(d), bounds=(0.1, 0.9), options={"xatol": 1e-10})
    assert holds(document, -best.fun, "1e-6")
    design = document["result"]["parameters"]["d"]
    assert len(design) <= 6 and peak(float(design)) - float(design) >= float(document["result"]["value"][0])


def test_an_active_constraint():
    assert holds(constrained(), brentq(lambda d: peak(d) - 0.6, 0.1, 0.9), "1e-4")
    assert "where top <= 0.6, the supremum of m lies in" in accepted(constrained())


@pytest.mark.parametrize(
    ("claim", "truth", "design"),
    [
        ({"minimize": "m"}, 0.1, "0.1"),
        ({"minimize": "(m - 1/3)^2 + 2"}, 2, None),
        ({"maximize": "min(m, 1 - 2*d)"}, 1 / 3, None),
        ({"maximize": "d", "require": "m < 0.5"}, 0.5, None),
    ],
)
def test_ends_minima_corners_and_suprema(claim, truth, design):
    document = genuine(lag(**claim))
    assert holds(document, truth, "1e-4") and design in (None, document["result"]["parameters"]["d"])


def test_the_default_tolerance_follows_the_size():
    tables = altered(lag(maximize="1000*m*(1 - d)"), {"claims.c.tolerance": DELETE})
    assert holds(genuine(tables), 250, "0.025")


def test_a_finer_tolerance_costs_few_more_pieces():
    coarse, fine = (genuine(lag(maximize="m*(1 - d)^2", tolerance=own)) for own in ("1e-6", "1e-10"))
    assert holds(fine, 4 / 27, "1e-10")
    assert len(fine["evidence"]["pieces"]) < 2.5 * len(coarse["evidence"]["pieces"])


def test_two_ranges_with_a_curved_constraint():
    tables = problem(
        "optimum", {"x": "a - x", "y": "b - y"}, parameters={"a": [0, 2], "b": [0, 2]},
        means={"p": "x", "q": "y"}, maximize="p + 2*q", require="p^2 + q^2 <= 1", tolerance="1e-5",
    )  # fmt: skip
    document = genuine(tables)
    assert holds(document, math.sqrt(5), "1e-5") and len(document["evidence"]["pieces"]) < 120


@cache
def stability_bound():
    """The solution 0 is stable for g < 1."""
    dynamics = {"x": "(g - 1)*x - y", "y": "x + (g - 1)*y"}
    return genuine(
        problem("optimum", dynamics, parameters={"g": ["0.7", "1.2"]}, maximize="g", stable=True, tolerance="1e-3")
    )


def test_stability_as_the_constraint():
    assert holds(stability_bound(), 1, "1e-3") and Fraction(stability_bound()["result"]["parameters"]["g"]) < 1
    assert_rejected(altered(stability_bound(), {"claim.stable": DELETE}))
    assert_rejected(altered(stability_bound(), {"claim.stable": False}))


def test_a_dose_under_a_limit_on_its_peak():
    """The level decays as exp(−t), so that the mean is the dose, and the peak is dose/(1 − 1/e)."""
    tables = problem(
        "optimum", {"c": "-c"}, parameters={"dose": [1, 5]}, schedule={"period": 1, "jumps": [{"c": "c + dose"}]},
        means={"m": "c"}, highest={"top": "c"}, maximize="m", require="top <= 4", tolerance="1e-3",
    )  # fmt: skip
    assert holds(genuine(tables), 4 * (1 - math.exp(-1)), "1e-3")


def test_a_threshold_of_an_event_as_the_design():
    """The mean of x is 3 times the duty, so the objective is greatest at the duty 0.3."""
    tables = problem(
        "optimum", {"x": "3*s - x"}, parameters={"a": ["1.1", "1.3"]}, schedule={"period": 1, "controls": {"s": [1]}},
        means={"m": "x", "duty": "s"}, maximize="m - 5*duty^2", tolerance="1e-3",
    )  # fmt: skip
    assert holds(genuine(tables | {"events": {"off": {"when": "x >= a", "set": {"s": "0"}}}}), 0.45, "1e-3")


def test_a_design_at_an_irrational_end_is_short():
    tables = problem("optimum", {"x": "a - x"}, parameters={"a": [1, "pi"]}, means={"m": "x"}, maximize="m")
    assert genuine(tables)["result"]["parameters"] == {"a": "3.1415"}


def test_no_feasible_value_is_a_refutation():
    document = genuine(lag(maximize="m", require=["m >= 0.6", "d <= 0.4"]), "refuted")
    assert "at no value on it is it true that m >= 0.6 and d <= 0.4" in accepted(document)
    assert_rejected(altered(document, {"claim.require.1": "d <= 0.7"}), "not excluded")
    assert_rejected(altered(document, {"result.starts.x.1": "0.5"}), "does not contain")
    assert_rejected(altered(document, {"claim.box": {"x": ["2", "3"]}}), "box")
    priced = {"evidence.pieces.0.unmet": DELETE, "evidence.pieces.0.prices": "1e9 1e9"}
    assert_rejected(altered(document, priced), "not excluded")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"evidence.pieces": lambda pieces: pieces[1:]}, "items"),
        ({"problem.parameters.d.0": "0.01", "claim.maximize": "-m"}, ""),
        ({"result.value.1": lambda end: str(Fraction(end) - Fraction(8, 10**5))}, ""),
        ({"result.value.0": lambda end: str(Fraction(end) + Fraction(1, 10**5))}, ""),
        ({"claim.tolerance": "1e-9"}, "wider than the tolerance"),
        ({"claim.require": "top <= 0.599"}, "requirement"),
        ({"claim.require": "top <= 0.61"}, "not excluded"),
        ({"claim.maximize": DELETE, "claim.minimize": "m"}, "not excluded"),
        ({"claim.maximize": "m + 0*log(d - 0.3)"}, "not excluded"),
        ({"claim.box": {"x": ["0.5", "1"]}}, "box"),
        ({"result.parameters.d": "0.95"}, "region"),
        ({"evidence.pieces": lambda pieces: [p | {"unmet": 0} for p in pieces]}, "not excluded"),
        ({"evidence.pieces": lambda pieces: [p | {"prices": "-1"} for p in pieces]}, "negative"),
        ({"verdict": "refuted"}, ""),
    ],
)
def test_forgeries(changes, reason):
    assert_rejected(altered(constrained(), changes), reason)


def test_the_bound_of_a_poorer_branch_does_not_pass_for_that_of_a_better_one():
    upper, lower = (genuine(bistable(maximize="m", near={"x": start})) for start in (1, -1))
    assert holds(upper, brentq(lambda x: x - x**3 + 0.05, 1, 2), "2e-4") and "may do better" in accepted(lower)
    mixed = {f"evidence.{key}": lower["evidence"][key] for key in ("plan", "partition", "pieces")}
    assert_rejected(altered(upper, mixed), "one branch")


def test_a_fold_and_an_unbounded_objective_are_unknown():
    folded = search(altered(bistable(maximize="m", near={"x": "-0.7"}), {"parameters.p": ["0.3", "0.4"]}))
    assert folded.verdict == "unknown" and "near p = 0.38" in folded.reason
    unbounded = search(lag(maximize="1/(d - 0.5)^2"))
    assert unbounded.verdict == "unknown" and re.search(r"unbounded near d = 0.(5|4999)", unbounded.reason)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"claim.minimize": "m"}, "either 'maximize' or 'minimize'"),
        ({"claim.maximize": DELETE}, "either 'maximize' or 'minimize'"),
        ({"problem.parameters.d": "0.5"}, "nothing to vary"),
        ({"claim.maximize": "x"}, "maximize"),
        ({"claim.tolerance": "0"}, "tolerance"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(cb.InputError, match=message):
        search(altered({"problem": lag(maximize="m")}, changes)["problem"])


def test_the_python_interface_and_its_picture():
    system = cb.System(
        dynamics={"x": "u - x"}, schedule=cb.Schedule(period=(1, 3), fractions=[0.5, 0.5], controls={"u": [1, 0]})
    )
    result = cb.prove(system, cb.Optimum(maximize="top - period/10", highest={"top": "x"}))
    best = minimize_scalar(lambda t: t / 10 - 1 / (1 + math.exp(-t / 2)), bounds=(1, 3))
    (low, high), (period,) = result.to_numpy("value"), result.to_numpy("parameters")
    assert low <= -best.fun <= high and result.enclosure()[0][-1] == pytest.approx(period)
    (band,) = result.plot("objective").axes[0].collections
    for t in (1.1, 2.0, 2.9):
        assert any(
            path.contains_point((t, 1 / (1 + math.exp(-t / 2)) - t / 10), radius=1e-9) for path in band.get_paths()
        )
    assert len(result.plot().axes) == 3
