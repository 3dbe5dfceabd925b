"""What `export` writes and refuses. None of this needs Coq."""

import json
import re
from pathlib import Path

import pytest
from forgery import genuine, problem
from usage import run, write

import certbchd as cb

FROZEN = Path(__file__).parents[1] / "format-1"
SQUARE = {"x": [-1, 1], "y": [-1, 1]}


def exported(tables, verdict="proved"):
    return cb.export(cb.Certificate(json.dumps(genuine(tables, verdict))))


def first_page(text):
    return text.partition("(** * The problem *)")[2].partition("(** * The method")[0]


def test_names_that_look_alike_are_told_apart():
    tables = problem("inequality", statement="A > \u0391 + κ", box={"A": [3, 4], "\u0391": [0, 1], "κ": [0, 1]})
    with pytest.warns(UserWarning, match="looks like another name"):
        assert "u0391_ + κ_ < A_" in first_page(exported(tables))


def test_the_first_page_has_the_problem_as_typed():
    tables = problem(
        "divergence",
        {"x": "-k*x + u*loss", "y": "x/x^2*x - 2*y"},
        parameters={"k": "2.50e-1", "unused": 7},
        definitions={"loss": "sqrt(y + 2)"},
        schedule={"period": 0.1, "fractions": ["1/3", "2/3"], "controls": {"u": [1, -0.5]}},
        order=3,
        sign="negative",
        box={"x": [1, 2], "y": [-1, 1]},
    )
    text = exported(tables)
    for line in [
        "Definition k_ : R := 0.25.",
        "Definition loss_ (y_ : R) : R := sqrt (y_ + 2).",
        "- k_ * x_ + u_ * loss_ y_;",
        "x_ / x_ ^ 2 * x_ - 2 * y_ ].",
        "dynamics (x 0%nat) (x 1%nat) (-0.5).",
        "scaled (fun x => 0.1 * (2 / 3)) mode2.",
        "(1 / 2, ⟦X1, X2⟧);",
        "(1 / 12, ⟦⟦X1, X2⟧, X2⟧) ].",
        "0 < y_ + 2 /\\",
        "x_ ^ 2 <> 0 /\\",
        "divergence 2 F_3 (vector [x_; y_]) < 0.",
    ]:
        assert line in first_page(text)
    assert text.endswith("Print Assumptions certified.\n") and text.count("\nTheorem certified : claim.") == 1
    assert text == exported(tables)


@pytest.mark.parametrize("name", ["zeros-proved", "contraction-refuted-dual"])
def test_a_file_assumes_nothing(name):
    forbidden = r"\b(Admitted|admit|Axioms?|Parameters?|Conjecture|Unset|native_\w+|bypass_check)\b"
    assert not re.search(forbidden, cb.export(FROZEN / f"{name}.json"))


@pytest.mark.parametrize("kind", ["invariance", "ceiling"])
def test_claims_about_solutions_are_exported_only_as_their_inequalities(kind):
    text = cb.export(FROZEN / f"{kind}-proved.json")
    assert "Theorem certified : pointwise_inequalities." in text and "Definition claim" not in text


def test_the_command_writes_what_python_returns(capsys):
    source = FROZEN / "zeros-proved-ranges.json"
    assert run(capsys, "export", source, "--to", "coq").status == 0
    assert Path("zeros_proved_ranges.v").read_text("utf-8") == cb.export(source, to="coq")
    for _ in range(2):  # an earlier export may be replaced
        assert run(capsys, "export", source, "--to", "coq", "--out", "new/zeros.v").status == 0
    assert Path("new/zeros.v").read_text("utf-8") == cb.export(source)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("orbit-proved", "about flows"),
        ("remainder-refuted", "about flows"),
        ("ceiling-refuted-steady", "refuted by a solution"),
        ("invariance-proved-along", "runs along the curved edge"),
        ("invariance-refuted-event", "has events"),
        ("zeros-unknown", "verdict is unknown"),
        ("zeros-proved-branches", "has branches"),
        ("contraction-refuted-jump", "has jumps"),
        ("inequality-proved-cases", "uses 'abs'"),
        ("inequality-proved-edge", "no margin near (3.14159)"),
    ],
)
def test_what_cannot_be_exported_has_status_2_and_a_reason(capsys, name, reason):
    status, _, err = run(capsys, "export", FROZEN / f"{name}.json", "--to", "coq")
    assert status == 2 and reason in err and not list(Path().iterdir())
    with pytest.raises(cb.InputError, match=re.escape(reason)):
        cb.export(FROZEN / f"{name}.json")


def test_an_invalid_certificate_is_not_exported(capsys):
    document = genuine(problem("inequality", statement="x^2 + 1 > y/2", box=SQUARE))
    write("false.json", json.dumps(document).replace("y/2", "2*y"))
    status, _, err = run(capsys, "export", "false.json", "--to", "coq")
    assert status == 1 and "invalid" in err and not list(Path().glob("*.v"))
    with pytest.raises(cb.InputError, match="invalid"):
        cb.export("false.json")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--to", "lean"], "invalid choice"),
        ([], "--to"),
        (["--to", "coq", "--out", "my-claim.v"], "as in my_claim.v"),
        (["--to", "coq", "--out", "mine.txt"], "end in .v"),
        (["--to", "coq", "--out", "mine.v"], "not overwritten"),
    ],
)
def test_bad_arguments_lose_nothing(capsys, arguments, cause):
    write("mine.v", "Lemma mine : True.")
    status, _, err = run(capsys, "export", FROZEN / "inequality-proved.json", *arguments)
    assert status == 2 and cause in err
    assert [path.read_text() for path in Path().iterdir()] == ["Lemma mine : True."]


def test_python_names_the_targets():
    with pytest.raises(cb.InputError, match="lean"):
        cb.export(FROZEN / "inequality-proved.json", to="lean")
