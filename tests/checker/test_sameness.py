"""Whether a certificate's claim is a problem file's, and whose words its statement uses."""

import json
import tomllib
from dataclasses import fields, is_dataclass, replace

import pytest

import certbchd as cb
from certbchd.checker.sameness import difference
from certbchd.cli import main
from certbchd.core.algebra.expression import Expr
from certbchd.core.problem.claims import read_single_claim
from certbchd.core.problem.operation import Given, Operation
from certbchd.testing import assert_certified

RICH = """
parameters = { k = "2", a = ["1", "2"] }
dynamics = { x = "u - k*x/y + sin(t)/x", y = "w - a*y" }
initial = { x = "1" }
[schedule]
period = "1"
fractions = ["1/4", "3/4"]
time = "t"
controls = { u = ["1", "0"], w = ["2", "3"] }
jumps = [{ x = "x + 1/y" }, { y = "y/2" }]
[events.off]
when = ["x > 1", "y > 1/x"]
set = { u = "0", y = "y/x" }
[claims.c]
kind = "orbit"
box = { x = ["1", "2"], y = ["1", "3"] }
near = { x = "1", y = "2" }
means = { m = "1/x + 1/y", n = "u" }
highest = { top = "x" }
lowest = { low = "y" }
require = ["m < 3", "top > low"]
"""
# Class.field: what binds nothing, or only repeats another field.
MEANINGLESS = {
    *("Claim.name", "Claim.expect", "Claim.tables", "Claim.throughout"),
    *("Model.scope", "Model.phase_scopes", "Model.controls"),
    *("Model.initial", "Formula.names", "Formula.text", "Comparison.names", "Comparison.text", "Condition.text"),
}


def read(text):
    return read_single_claim(tomllib.loads(text))


def changes(value, path):
    """(path, a copy that differs in that one place), for every place of a claim."""
    if is_dataclass(value):
        for part in fields(value):
            if f"{type(value).__name__}.{part.name}" not in MEANINGLESS:
                for place, other in changes(getattr(value, part.name), f"{path}.{part.name}"):
                    yield place, replace(value, **{part.name: other})
    elif isinstance(value, (tuple, frozenset)):
        items = list(value)
        assert items or path.endswith("conditions"), f"give the sample claim a value for {path}"
        for index, item in enumerate(items):
            for place, other in changes(item, f"{path}[{index}]"):
                yield place, getattr(value, "_make", type(value))([*items[:index], other, *items[index + 1 :]])
    else:
        assert isinstance(value, (str, int, Expr)), f"give the sample claim a value for {path}"
        yield path, not value if isinstance(value, bool) else value + ("_" if isinstance(value, str) else 1)


def test_every_field_is_compared():
    claim = read(RICH)
    formula, inequalities = claim.means[0][1][0], claim.require
    claim = replace(claim, region=replace(claim.region, where=inequalities), statement=inequalities, sign="negative")
    claim = replace(claim, order=2, count=1, Q=((formula,),), beta=formula, bound=formula, stable=True)
    spans = (("u", claim.region.spans[0]),)
    claim = replace(claim, operation=Operation(claim.model.modes[0], spans, formula, (Given("u", formula, formula),)))
    claim = replace(claim, maximize=formula, minimize=formula, tolerance=formula)
    found = dict(changes(claim, "claim"))
    assert len(found) > 130 and difference(claim, claim) is None
    assert [place for place, other in found.items() if difference(claim, other) is None] == []


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ('"x + 1/y"', '"x + 2/y"', "jumps"),
        ('{ y = "y/2" }', "{}", "jumps"),
        ('"x > 1"', '"x >= 1"', "events"),
        ('u = "0", y', 'u = "2", y', "events"),
        ('u = ["1", "0"]', 'u = ["1", "2"]', "dynamics or controls"),
        ('"orbit"', '"orbit"\nperiods = "2"', "periods"),
        ('top = "x"', 'top = "y"', "highest"),
        ('low = "y"', 'low = "x"', "lowest"),
        ('box = { x = ["1", "2"], y = ["1", "3"] }', "", "box"),
        ('initial = { x = "1" }', 'initial = { y = "5" }', None),
        ('["x > 1", "y > 1/x"]', '["1/x < y", "x > 1.0"]', None),
        ('{ u = "0", y = "y/x" }', '{ y = "y/x", u = "0" }', None),
        ('m = "1/x + 1/y", n = "u"', 'n = "u", m = "1/y + 1/x"', None),
        ("u - k*x/y + sin(t)/x", "sin(t)/x + u - k*x/y", None),
    ],
)
def test_an_edit(old, new, part):
    assert old in RICH and difference(read(RICH), read(RICH.replace(old, new))) == part


def inequality(definitions, statement, **keys):
    return cb.Problem(cb.System(definitions=definitions), {"c": cb.Inequality(statement, **keys)})


def test_the_statement_is_in_the_words_of_the_file():
    old = inequality(
        {"loss": "x^2", "gain": "5*x", "top": 1},
        ["loss <= 1", "1/y + 1/(x + 1) > 0"],
        box={"x": (0, "top"), "y": (1, 2)},
        where=["gain < y", "x < 0.9"],
    )
    new = inequality(
        {"gain": "x^2", "loss": "5*x", "top": 2},
        ["1/(x + 1) + 1/y > 0", "gain <= 1"],
        box={"y": (1, "top"), "x": (0, 1)},
        where=["x < 9/10", "y > loss"],
    )
    result = cb.check(old.prove()["c"].certificate, against=new)
    assert result.statement.startswith(
        "gain <= 1 and 1/(x + 1) + 1/y > 0 for all x in [0, 1], y in [1, top] where y > loss and x < 9/10."
    )


def test_a_refutation_at_one_value_is_in_the_words_of_the_file():
    def problem(good, bad):
        system = cb.System({"x": "a - x"}, parameters={"a": (1, 2)}, definitions={good: 1.5, bad: 9})
        return cb.Problem(system, {"c": cb.Orbit(means={"m": "x"}, require=f"m < {good}")})

    statement = cb.check(problem("p", "q").prove()["c"].certificate, against=problem("q", "p")).statement
    assert statement.startswith("For a = ") and "violates m < q." in statement and "m < p" not in statement


def test_beta_and_a_weight_are_in_the_words_of_the_file():
    def problem(one, nine):
        system, box = cb.System({"x": "-x"}, definitions={one: 2, nine: 9}), {"x": (0, 1)}
        claims = cb.Contraction(box=box, Q=[[one]], beta=one), cb.Divergence(sign="negative", box=box, weight=one)
        return cb.Problem(system, dict(zip("cd", claims, strict=True)))

    c, d = (cb.check(result.certificate, against=problem("q", "p")) for result in problem("p", "q").prove().values())
    assert "β = q," in c.statement and "div((q)·F_1)" in d.statement


def test_a_metric_is_not_given_in_the_definitions_of_the_certificate():
    def problem(metric, other):
        system = cb.System({"x": "-x"}, definitions={metric: "1 + x^2", other: "9"})
        return cb.Problem(system, {"c": cb.Contraction(box={"x": (0, 1)}, Q=[[metric]])})

    proved = problem("p", "q").prove()["c"]
    assert cb.check(proved.certificate, against=problem("p", "r")).result["Q"] == proved.result["Q"] == [["p"]]
    assert cb.check(proved.certificate, against=problem("q", "p")).result["Q"] == [["1 + x^2"]]


def test_the_commands_and_pytest_use_the_words_of_the_file(tmp_path, capsys):
    text = 'definitions = { a = "1", b = "2" }\nparameters = { k = [0, "a"] }\n'
    text += 'claims.c = { kind = "inequality", statement = "k*x < 1.5", box = { x = [0, 1] } }'
    path, out = tmp_path / "p.toml", str(tmp_path / "out")
    path.write_text(text)
    assert main(["prove", str(path), "--out", out]) == 0
    path.write_text(text.replace('a = "1", b = "2"', 'a = "2", b = "1"').replace('"a"', '"b"'))
    capsys.readouterr()
    assert main(["prove", str(path), "--out", out, "--json"]) == 0
    entry = json.loads(capsys.readouterr().out)["claims"]["c"]
    assert entry["reused"] and "k in [0, b]" in entry["statement"]
    assert main(["check", out, "--against", str(path), "--json"]) == 0
    assert "k in [0, b]" in capsys.readouterr().out

    path.write_text(path.read_text().replace('"inequality",', '"inequality", expect = "refuted",'))
    with pytest.raises(AssertionError, match=r"k in \[0, b\]"):
        assert_certified(path, out)
