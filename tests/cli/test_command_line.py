"""The command's statuses, output and options."""

import json
import os
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from usage import BOX, COMMAND, ENDLESS, SMALL, contents, run, run_apart, write

import certbchd as cb
from certbchd.api import proving
from certbchd.cli import terminal

UNDEFINED = '[claims.pole]\nkind = "inequality"\nstatement = "x/x > 0"\nbox = { x = [-1, 1] }\n'
SURPRISE = SMALL.replace('expect = "refuted"', "")


@pytest.fixture
def proved(capsys):
    assert run(capsys, "prove", write("p.toml", SMALL), "--out", "out").status == 0


def claims(done):
    return json.loads(done.out)["claims"]


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (SMALL, 0),
        (UNDEFINED + 'expect = "unknown"', 0),
        (SURPRISE, 1),
        (SURPRISE + UNDEFINED, 1),
        (SMALL + UNDEFINED, 3),
        ("", 2),
        ("[claims", 2),
    ],
)
def test_exit_status(capsys, text, status):
    assert run(capsys, "prove", write("p.toml", text)).status == status


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("", "COMMAND"),
        ("prove absent.toml", "cannot be read"),
        ("prove .", "cannot be read"),
        ("prove p.toml --claim zreo", "did you mean 'zero'"),
        ("prove p.toml --timeout nan", "positive number"),
        ("prove p.toml --jobs 0", "whole number"),
        ("prove p.toml --jobs 99999", "limit"),
        ("prove p.toml --out p.toml", "no writable folder"),
        ("prove p.toml --junit p.toml", "not overwritten"),
        ("check .", "no certificate"),
        ("check absent", "no such file"),
        ("check p.toml", "problem file"),
        ("check . --complete", "--against"),
        ("example reaktor", "did you mean 'reactor'"),
        ("expand p.toml --order 21", "limit"),
    ],
)
def test_unusable_input(capsys, arguments, word):
    write("p.toml", SMALL)
    done = run(capsys, *arguments.split())
    assert (done.status, done.out) == (2, "") and word in done.err


def test_json_is_alone_on_standard_output(capfd, monkeypatch):
    def noisy(*arguments, decide=proving.decide):
        print("a solver's chatter")
        os.write(1, b"and its library's\n")
        return decide(*arguments)

    monkeypatch.setattr(proving, "decide", noisy)
    found = claims(run(capfd, "prove", write("p.toml", SMALL), "--json", "--claim", "false", "--claim", "zero"))
    assert list(found) == ["zero", "false"]
    assert {"kind", "verdict", "statement", "reason", "certificate", "result"} <= set(found["zero"])
    assert Path(found["zero"]["certificate"]) == Path("certificates/p/zero.json")
    assert list(found["zero"]["result"]["zeros"][0]) == ["x", "y"]


def test_timeout_is_per_claim(capsys, proved):  # which has loaded the searches
    done = run(capsys, "prove", write("p.toml", ENDLESS + SMALL), "--json", "--timeout", 1, "--claim", "endless",
               "--claim", "false")  # fmt: skip
    assert done.status == 3 and "time limit" in claims(done)["endless"]["reason"]
    assert claims(done)["endless"]["certificate"] is None and claims(done)["false"]["verdict"] == "refuted"


def test_a_failing_search_loses_no_other_claim(capsys, monkeypatch):
    def failing(claim, *arguments, decide=proving.decide):
        return 1 / 0 if claim.name == "sign" else decide(claim, *arguments)

    monkeypatch.setattr(proving, "decide", failing)
    done = run(capsys, "prove", write("p.toml", SMALL), "--json")
    assert done.status == 3 and "internal error" in claims(done)["sign"]["reason"]
    assert set(contents("certificates/p")) == {"zero.json", "false.json"}


def test_rerun_reuses_only_what_matches_and_checks(capsys, proved):
    def reused(text, *options):
        found = claims(run(capsys, "prove", write("p.toml", text), "--out", "out", "--json", *options))
        return [name for name, entry in found.items() if entry["reused"]]

    assert reused(SMALL) == ["sign", "zero", "false"]
    assert reused(SMALL, "--fresh") == []
    write("out/sign.json", Path("out/sign.json").read_bytes()[:100])
    write(
        "out/false.json", Path("out/false.json").read_bytes().replace(b'"verdict": "refuted"', b'"verdict": "proved"')
    )
    assert reused(SMALL) == ["zero"]
    assert reused(SMALL.replace("order = 2\nsign", "order = 3\nsign")) == ["zero", "false"]
    assert reused(SMALL.replace("1e-1", "0.2")) == []
    assert run(capsys, "check", "out", "--against", "p.toml", "--complete").status == 0


def test_unknown_destroys_no_earlier_certificate(capsys, proved):
    before = contents("out")
    done = run(capsys, "prove", "p.toml", "--out", "out", "--fresh", "--timeout", 1e-9)
    assert done.status == 3 and "earlier" in done.out and contents("out") == before


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("1e-1", "0.10000000000000000001", "parameters"),
        ("-x + u", "-x + 2*u", "dynamics"),
        ("-x + u", "-x + u + 0/x", "dynamics"),
        ("[1, -1]", "[-1, 1]", "controls"),
        ("period = 0.5", "period = 0.6", "period"),
        ('["1/2", 0.5]', "[0.4, 0.6]", "fractions"),
        ("y = [-1, 1]", "y = [-1, 2]", "box"),
        ("order = 2", "order = 3", "order"),
        ('"negative"', '"positive"', "sign"),
        (">=", ">", "statement"),
        ("claims.zero", "claims.root", "no claim named"),
    ],
)
def test_against_a_changed_problem(capsys, proved, old, new, part):
    done = run(capsys, "check", "out", "--against", write("q.toml", SMALL.replace(old, new)), "--json")
    assert done.status == 1
    assert any(part in (entry["reason"] or "") for entry in json.loads(done.out)["certificates"].values())


def test_against_a_reformatted_problem(capsys, proved):
    text = SMALL.replace("1e-1", '"1/10" # comment').replace("-x + u", "u−x").replace("loss", "outflow")
    text = text.replace(BOX, "box.y = [-1.0, 1]\nbox.x = [-1, 1]").replace("exp(x) >= 1 + x/2", "0.5*x + 1 <= exp(x)")
    assert run(capsys, "check", "out", "--against", write("q.toml", text), "--complete").status == 0


def test_against_ignores_orders_that_mean_nothing():
    def problem(order):
        system = cb.System(parameters=dict([("a", (1, 2)), ("b", (2, 3))][::order]))
        statement = " + ".join(["a/x", "b/y"][::order]) + " > 0"
        box = dict([("x", (1, 2)), ("y", (3, 4))][::order])
        return cb.Problem(system, {"c": cb.Inequality(statement, box, where=["x < y", "x > 0"][::order])})

    assert cb.check(problem(1).prove()["c"].certificate, against=problem(-1)).valid


def test_complete(capsys, proved):
    assert run(capsys, "check", "out", "--against", write("q.toml", SURPRISE), "--complete").status == 1
    Path("out/zero.json").unlink()
    assert run(capsys, "check", "out", "--against", "p.toml").status == 0
    done = run(capsys, "check", "out", "--against", "p.toml", "--complete", "--json")
    assert done.status == 1 and list(json.loads(done.out)["missing"]) == ["zero"]


def test_check_skips_other_json_but_no_damaged_certificate(capsys, proved):
    write("out/log.json", run(capsys, "prove", "p.toml", "--out", "out", "--json").out)
    assert "3 of 3" in run(capsys, "check", ".").out
    assert run(capsys, "check", ".", "--timeout", 1e-9).status == 3
    for damaged in ("", "{}", '{"format": 1', '{"problem": {}}'):
        write("out/zero.json", damaged)
        assert run(capsys, "check", ".").status == 1


def test_junit(capsys):
    name = '<a href="x">&]]>'
    write("p.toml", SURPRISE.replace("claims.false", f"claims.'{name}'"))
    run(capsys, "prove", "p.toml", "--junit", "reports/prove.xml")
    suite = ElementTree.parse("reports/prove.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite[2].get("name")) == ("3", "1", name)
    assert "false at x =" in suite[2].find("failure").get("message")
    write("certificates/p/zero.json", '{"format": 1, "problem": {"claims": {"\\u001b[2J\\ud800": {}}}}')
    done = run(capsys, "check", "certificates", "--junit", "reports/check.xml")
    assert ElementTree.parse("reports/check.xml").getroot().get("failures") == "1" and "\x1b" not in done.out


def test_example_overwrites_nothing(capsys):
    for line in run(capsys, "example").out.splitlines():
        name = line.split()[0]
        assert run(capsys, "example", name).status == 0 and cb.load(f"{name}.toml").claims
    write("reactor.toml", "mine")
    assert run(capsys, "example", "reactor").status == 2 and Path("reactor.toml").read_text() == "mine"


def test_series(capsys):
    done = run(capsys, "series", "--phases", 2, "--order", 3, "--json")
    assert json.loads(done.out) == {"terms": {"A": "1", "B": "1", "AB": "1/2", "AAB": "1/12", "ABB": "1/12"}}


def test_console_and_file_names_without_unicode():
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    write("q.toml", UNDEFINED.replace("pole", "τ").replace("x/x", "κ + 2").replace("{ x", "{ κ"))
    done = run_apart([*COMMAND, "prove", "q.toml"], **plain)
    assert (done.status, done.err) == (0, "") and "kappa + 2 > 0" in done.out


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_to_a_full_disk():
    done = run_apart(["sh", "-c", '"$@" > /dev/full', "sh", *COMMAND, "example"])
    assert done.status == 2 and done.err.count("\n") == 1


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0)
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    for is_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=is_terminal: answer)
        with terminal.ProgressBar() as progress:
            progress("[red]\x1b[2Jsearching", 0.5)
        out, err = capsys.readouterr()
        assert not out and "\x1b[2J" not in err and (is_terminal or "searching, 50%" in err)
