"""Statements say what their names mean, and show lookalikes for what they are."""

import json
import re
import warnings

import pytest
from forgery import accepted, altered, assert_rejected, genuine, problem

import certbchd as cb
from certbchd.cli import main

UNIT = {"x": [0, 1]}
SWITCHED = {"period": 0.1, "fractions": ["1/2", "1/2"], "controls": {"u": [1, -1]}}


def statement(kind, dynamics=None, verdict="proved", **keys):
    return accepted(genuine(problem(kind, dynamics, **keys), verdict))


def test_parameters_and_definitions_are_spelled_out():
    keys = {"parameters": {"k": 2, "top": 1, "unused": 3}, "definitions": {"safety": "k + 0*x"}}
    assert statement("inequality", statement="safety > 1", box={"x": [0, "top"]}, **keys) == (
        "safety > 1 for all x in [0, top]. Here safety = k + 0*x, top = 1, k = 2."
    )
    assert statement("inequality", statement="x < 2", box=UNIT, **keys) == "x < 2 for all x in [0, 1]."


@pytest.mark.parametrize("name", ["F_2", "Q", "P", "e", "abs", "inf", "Pi", "π", "O"])
def test_a_parameter_named_like_something_else_shows_its_value(name):
    text = statement("inequality", verdict="refuted", parameters={name: -5}, statement=f"{name} > x", box=UNIT)
    assert text.endswith(f" Here {name} = -5.")


def test_long_chains_of_definitions_are_cut_but_no_quoted_name_is_left_out():
    definitions = {f"d{k}": f"d{k + 1} + 1" for k in range(40)} | {"d40": 0, "wide": " + ".join(["x"] * 100)}
    text = statement("inequality", definitions=definitions, statement="wide + d0 > 0", box=UNIT)
    assert "wide = a longer expression, d0 = d1 + 1" in text and "d20" not in text
    assert text.endswith("and the rest is as the problem defines it.")
    quoted = " + ".join(f"d{k}" for k in range(0, 41, 2))
    assert "d40 = 0" in statement("inequality", definitions=definitions, statement=f"{quoted} > 0", box=UNIT)


@pytest.mark.parametrize(
    ("kind", "verdict", "keys"),
    [
        ("divergence", "proved", {"order": 2, "sign": "negative", "box": UNIT}),
        ("divergence", "refuted", {"order": 2, "sign": "positive", "box": UNIT}),
        ("zeros", "refuted", {"count": 2, "box": {"x": [-1, 1]}}),
        ("invariance", "refuted", {"box": UNIT}),
        ("contraction", "proved", {"box": UNIT, "Q": [[1]]}),
        ("inequality", "proved", {"statement": "x < 2", "box": UNIT}),
        ("orbit", "refuted", {"stable": False}),
    ],
)
def test_a_parameter_called_period(kind, verdict, keys):
    text = statement(kind, {"x": "u - x"}, verdict, parameters={"period": [1, 20]}, schedule=SWITCHED, **keys)
    assert text.endswith("The name period is the problem's own, and does not mean the schedule's period, which is 0.1.")
    assert "For every period" not in text


def test_other_things_called_period():
    def is_noted(dynamics, schedule, **keys):
        keys = {"sign": "negative", "order": 1, "box": {name: [0, 1] for name in dynamics}} | keys
        return "does not mean the schedule's" in statement("divergence", dynamics, schedule=schedule, **keys)

    decay = {"x": "-x"}
    assert is_noted({"period": "-period"}, {"period": 1})
    assert is_noted(decay, {"period": 1}, parameters={"Period": [1, 2]})
    assert is_noted(decay, {"period": "2*period"}, parameters={"period": [1, 2]})
    assert is_noted(decay, {"period": 1}, parameters={"period": 2}, box={"x": [0, "period"]})
    assert not is_noted(decay, {"period": [1, 2]})
    assert not is_noted(decay, {"period": "period"}, parameters={"period": [1, 2]})
    assert not is_noted(decay, {"period": "period"}, parameters={"period": 2}, box={"x": [0, "period"]})


def test_a_name_that_is_also_a_symbol_of_the_statement():
    text = statement("contraction", {"I": "-Q*I"}, parameters={"Q": [1, 2]}, box={"I": [0, 1]}, Q=[[1]])
    assert "own I, and the identity matrix." in text and "own Q, and the metric." in text
    text = statement("divergence", {"x": "-x"}, parameters={"F_1": [1, 2]}, sign="negative", box=UNIT)
    assert "own F_1, and the BCHD field." in text
    assert "Two things" not in statement("divergence", {"Q": "-Q"}, sign="negative", box={"Q": [0, 1]})
    assert "Two things" not in statement("contraction", {"v": "-v"}, box={"v": [0, 1]}, Q=[[1]])
    text = statement("remainder", {"P": "-P"}, parameters={"τ": 1}, box={"P": [0, "τ"]})
    assert "own P, and the period map." in text and "own τ, and any shorter period." in text


def test_a_mean_named_like_a_state():
    text = statement("orbit", {"x": "u - x"}, schedule=SWITCHED, means={"x": "x"}, require="x < 0.001")
    assert "x is the mean of that name, and not a value at each moment" in text


def test_a_searched_beta_cannot_hide_behind_a_name():
    document = genuine(problem("contraction", {"x": "-x"}, box=UNIT, Q=[[1]]))
    named = {"problem.definitions": {"huge": document["result"]["beta"]}, "result.beta": "huge"}
    assert_rejected(altered(document, named), "'huge' is not known")


@pytest.mark.parametrize(
    ("name", "shown", "fault"),
    [
        ("pi\u034f", r"pi\u034F", "invisible"),
        ("x\u3164", r"x\u3164", "invisible"),
        ("½", r"\u00BD", "like a number"),
        ("Ⅳ", r"\u2163", "like a number"),
        ("eˣ", r"e\u02E3", "like a formula"),
        ("xᐸ1", r"x\u14381", "like a formula"),
        ("xー1", r"x\u30FC1", "like a formula"),
        ("\u0445", r"\u0445", "like another name"),
        ("\u0440i", r"\u0440i", "like another name"),
        ("\U0001d465", r"\U0001D465", "like another name"),
    ],
)
def test_a_lookalike_is_escaped_and_warned_of(name, shown, fault):
    result = cb.prove(cb.System(parameters={name: 5}), cb.Inequality(f"{name} > 4 - x", UNIT))
    assert result.statement == f"{shown} > 4 - x for all x in [0, 1]. Here {shown} = 5."
    for text in (result.certificate.text, json.dumps(json.loads(result.certificate.text))):
        with pytest.warns(UserWarning, match=f"{re.escape(shown)}.*{fault}"):
            assert cb.check(cb.Certificate(text)).statement == result.statement


def test_a_lookalike_variable_is_escaped_in_the_region_and_the_witness():
    text = statement("inequality", verdict="refuted", statement="x > x\u034f", box={"x": [0, 1], "x\u034f": [2, 3]})
    assert text.count(r"x\u034F") == 3 and text.isascii()


def test_ordinary_names_stay_as_they_are(tmp_path):
    names = ["κ", "μ_max", "Δp", "k₁", "k1", "ν", "v", "ρ", "p", "t½", "с", "Т_вх", "温度", "サーバ", "é", "ẋ", "ħ"]
    names += ["y\u0304", "xʹ", "ℓ", "א"]
    path = tmp_path / "p.toml"
    path.write_text(
        "[parameters]\n"
        + "".join(f'"{name}" = 1\n' for name in names)
        + f'[claims.c]\nkind = "inequality"\nstatement = "{"*".join(names)} < 2·10^3+2·10³+1.5·2·x"\nbox.x = [0, 1]',
        "utf-8",
    )
    with warnings.catch_warnings(action="error"):
        text = cb.check(cb.load(path).prove()["c"].certificate).statement
    assert "\\" not in text and "is read as" not in text and all(f"{name} = 1" in text for name in names)


def test_a_raised_point(tmp_path, capsys):
    path = tmp_path / "p.toml"
    path.write_text(
        'dynamics.x = "0·5 - x"\nclaims.c = { kind = "invariance", box = { x = [0, 0.1] } }',
        "utf-8",
    )
    for command in (["prove", str(path), "--out", str(tmp_path)], ["check", str(tmp_path / "c.json")]):
        assert main([*command, "--json"]) == 0
        out, err = capsys.readouterr()
        assert json.dumps("The problem's 0·5 is read as 0*5.")[1:] in out
        assert err.count("0·5 is read as the product 0*5; for a decimal, write 0.5") == 1
