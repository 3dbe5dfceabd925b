"""Ceilings against closed forms, their refutations, and forgeries."""

import json
from fractions import Fraction

import numpy as np
import pytest
import sympy

import certbchd as cb


def system(dynamics, parameters=None, **controls):
    return cb.System(dynamics, parameters=parameters, schedule=cb.Schedule(1, ["1/2", "1/2"], controls))


FISHERY = system({"n": "1.2*n*(1 - n) - effort*n"}, effort=[2, 0])
CATCH = {"mean": "effort*n", "inputs": {"effort": [0, 5]}, "box": {"n": [0, 2]}}
LAG, BOX = system({"x": "-x + u"}, u=[1, -1]), {"x": [-2, 2]}


def proved(model, **keys):
    result = cb.prove(model, cb.Ceiling(**keys), timeout=120)
    assert result.verdict == "proved", result.reason
    return result


def refuted(model, **keys):
    result = cb.prove(model, cb.Ceiling(**keys), timeout=120)
    assert result.verdict == "refuted", result.reason
    return result


def forged(result, change, **options):
    document = json.loads(result.certificate.text)
    del document["evidence"]["key_order"]
    change(document, document["problem"]["claims"]["ceiling"])
    return cb.check(cb.Certificate(json.dumps(document)), **options)


def test_cycling_cannot_pay_in_a_fishery():
    result = proved(FISHERY, **CATCH)
    assert result.result == {"bound": "0.3", "storage": "n", "prices": {}, "steady": {"n": "0.5", "effort": "0.6"}}
    assert "cycling cannot pay" in result.statement
    assert proved(FISHERY, **CATCH, bound=0.3).result["bound"] == "0.3"
    assert refuted(FISHERY, **CATCH, bound=0.2999).result == {"steady": {"n": "0.5", "effort": "0.6"}}
    assert not forged(result, lambda d, _: d["result"]["steady"].update(n="0.4", effort="0.72")).valid
    assert not forged(result, lambda d, _: d["result"]["steady"].update(effort="0.7")).valid


def test_a_tight_ceiling_that_is_no_polynomial():
    """Monod's uptake is concave, so at a given mean feed it is best kept steady: x = 1, for the feed 3/2."""
    model = system({"x": "u - x - x/(1 + x)"}, u=[0, 3])
    result = proved(model, mean="x/(1 + x)", given={"u": 1.5}, box={"x": [0, 3]})
    assert result.result["bound"] == "0.5" and "cycling cannot pay" in result.statement


def test_the_slack_is_not_negative_and_the_bound_is_near_the_truth():
    """Slow switching between ±1 brings the mean of x² as near to 1 as one likes."""
    result = proved(LAG, mean="x^2", given={"u": 0.2}, box=BOX)
    bound, price = (float(Fraction(text)) for text in (result.result["bound"], result.result["prices"]["u"]))
    assert 1 <= bound < 1.005 and "cycling" not in result.statement
    slope = sympy.lambdify(sympy.Symbol("x"), sympy.diff(sympy.sympify(str(result.to_sympy("storage"))), "x"))
    x, u = np.meshgrid(np.linspace(-2, 2, 401), np.linspace(-1, 1, 11))
    assert (x**2 + slope(x) * (u - x) + price * (u - 0.2) <= bound).all()
    assert result.to_numpy("prices") == {"u": price} and result.plot().axes


def test_ranges_where_and_branches():
    model = system({"x": "-k*x + min(u, 0.5)"}, {"k": [1, 2], "unused": [0, 1]}, u=[1, -1])
    result = proved(model, mean="x", box=BOX, where="x <= 1.5")
    assert 0.5 <= float(result.result["bound"]) < 0.505
    assert result.statement.startswith("For every k in [1, 2]: The")
    assert Fraction(refuted(model, mean="x", box=BOX, bound=0.4).result["parameters"]["k"]) < 1.25


def test_a_cycle_beats_a_bound_with_exactly_the_given_means():
    result = refuted(LAG, mean="x^2", given={"u": "1/3"}, box=BOX, bound=0.8)
    schedule = result.result["schedule"]
    shares, levels = (list(map(Fraction, texts)) for texts in (schedule["fractions"], schedule["controls"]["u"]))
    assert np.dot(shares, levels) == Fraction(1, 3) and "feedback" not in result.result
    assert 0.8 < float(result.result["mean"][0]) < 1 and result.plot().axes
    for change in (
        lambda _, claim: claim["given"].update(u="0.33333333333333333333"),
        lambda _, claim: claim.update(inputs={"u": ["-1", "0.99"]}),
        lambda _, claim: claim.update(box={"x": ["-2", "0.9"]}),
        lambda _, claim: claim.update(where="x^2 >= 0.01"),
        lambda _, claim: claim.update(bound="0.999"),
        lambda _, claim: claim.pop("bound"),
        lambda _, claim: claim["given"].update(x="0"),
        lambda d, _: d["result"].update(mean=["0.99", "1"]),
    ):
        assert not forged(result, change).valid


def test_feedback_holds_the_mean_of_a_state():
    result = refuted(LAG, mean="x^2", given={"x": 0.2}, box=BOX, bound=0.5)
    assert "x" in result.result["feedback"]
    assert not forged(result, lambda d, _: d["result"].pop("feedback")).valid
    assert not forged(result, lambda _, claim: claim.update(inputs={"u": ["-0.99", "0.99"]})).valid


def test_an_irrational_steady_state_beats_a_bound():
    result = refuted(system({"x": "u - x - x^3"}, u=[1, 0]), mean="x", box=BOX, bound=0.68)
    low, high = map(float, result.result["mean"])
    assert low < 0.6823278038280193 < high


def test_an_inputs_range_cut_short_is_rejected():
    claim = {"mean": "x", "box": BOX}
    result = proved(LAG, **claim, inputs={"u": [-1, 0.5]})
    assert result.result["bound"] == "0.5"
    assert not forged(result, lambda _, claim: claim.pop("inputs")).valid
    assert not forged(result, lambda _, claim: claim["inputs"].update(u=["-1", "0.51"])).valid
    whole = cb.Problem(LAG, {"ceiling": cb.Ceiling(**claim)})
    assert "differ in inputs" in cb.check(result.certificate, against=whole).reason


@pytest.mark.parametrize("bump", ["(1 - u^2)", "(1 - u)*(1 + u)", "(1 - abs(u))", "if(u^2 < 1, 1, 0)", "cos(pi*u/2)"])
def test_an_input_that_is_not_affine_is_not_tested_at_its_ends_alone(bump):
    """At both ends the two models agree, but between them the second reaches x = 3."""
    result = proved(LAG, mean="x", box={"x": [-4, 4]})
    other = f"-x + u + 3*{bump}"
    for count in (1, 2):

        def change(document, _, count=count):
            document["problem"]["dynamics"]["x"] = other
            document["evidence"]["covers"] = document["evidence"]["covers"][:count]
            document["result"].pop("steady")

        assert not forged(result, change).valid
    problem = cb.Problem(system({"x": other}, u=[1, -1]), {"ceiling": cb.Ceiling(mean="x", box={"x": [-4, 4]})})
    assert not cb.check(result.certificate, against=problem).valid


def test_the_interior_of_an_input_counts():
    result = proved(system({"x": "-x + u + 3*(1 - u^2)"}, u=[1, -1]), mean="x", box={"x": [-4, 4]})
    assert Fraction(result.result["bound"]) == Fraction(37, 12)


@pytest.mark.parametrize("storage", ["n + u", "n + effort", "n + 0*log(n)", "if(n > 0.5, n, n + 1)", "1.01*n", 1])
def test_a_bad_storage_function_is_rejected(storage):
    assert not forged(proved(FISHERY, **CATCH), lambda d, _: d["result"].update(storage=storage)).valid


def test_a_bound_below_the_one_proved_is_rejected():
    result = proved(FISHERY, **CATCH)
    assert not forged(result, lambda _, claim: claim.update(bound="0.29")).valid
    assert not forged(result, lambda d, _: d["result"].update(bound="0.29")).valid


def test_means_that_no_solution_has_are_reported():
    result = cb.prove(LAG, cb.Ceiling(mean="x", box=BOX, given={"u": 1.5}))
    assert result.verdict == "unknown" and "no periodic solution seems" in result.reason


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('[dynamics]\nx = "-x + t"\n[schedule]\nperiod = 1\ntime = "t"', "cannot use the time"),
        ('[dynamics]\nx = "-x/period"\n[schedule]\nperiod = [1, 2]', "cannot use 'period'"),
        ('[dynamics]\nx = "-x"\n[schedule]\nperiod = 1\njumps = [{ x = "x + 1" }]', "jumps set them"),
        ('[dynamics]\nx = "1"\n[events.e]\nwhen = "x > 1"\nset = { x = 0 }', "events set them"),
        ('[dynamics]\nx = "u - x"\n[schedule]\nperiod = 1\ntime = "t"\ncontrols = { u = ["t"] }', r"add u = \[low"),
    ],
)
def test_a_model_beyond_the_rule_is_an_input_error(tmp_path, tables, message):
    (path := tmp_path / "p.toml").write_text(f'{tables}\n[claims.c]\nkind = "ceiling"\nmean = "x"\nbox.x = [-2, 2]')
    with pytest.raises(cb.InputError, match=message):
        cb.load(path)


def test_the_values_that_events_set_are_inputs_too(tmp_path):
    (path := tmp_path / "p.toml").write_text(
        '[dynamics]\nx = "u - x"\n[schedule]\nperiod = 1\ncontrols = { u = [0] }\n'
        '[events.on]\nwhen = "x < 0.5"\nset = { u = 1 }\n[claims.c]\nkind = "ceiling"\nmean = "x"\nbox.x = [-2, 2]'
    )
    assert cb.load(path).prove()["c"].result["bound"] == "1"
