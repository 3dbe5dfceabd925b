"""With no arithmetic named, a long job is checked in binary64, saved, and then confirmed in Arb."""

import json
import sys
from pathlib import Path

import pytest
from usage import run, run_apart, write

import certbchd as cb
from certbchd.checker.regions import inequality
from certbchd.core.errors import OutOfTime, Rejected
from certbchd.search import effort

CLAIM = cb.Inequality("x*(1 - x) < 0.3", {"x": (0, 1)})
PROBLEM = '[claims.c]\nkind = "inequality"\nstatement = "x*(1 - x) < 0.3"\nbox = { x = [0, 1] }\n'
SAVED = Path("certificates/p/c.json")


@pytest.fixture
def checks(monkeypatch):
    """Every job is long. Lists the arithmetic of each check, and whether a file was saved by then."""
    monkeypatch.setattr(effort, "_WORTH_COMPILED", -1)
    seen, rule = [], inequality.check

    def watched(*arguments):
        seen.append((arguments[-1].arithmetic.name, SAVED.exists()))
        return rule(*arguments)

    monkeypatch.setattr(inequality, "check", watched)
    return seen


def stop_arb(monkeypatch, error):
    rule = inequality.check

    def stopped(*arguments):
        if arguments[-1].arithmetic.name == "arb":
            raise error
        return rule(*arguments)

    monkeypatch.setattr(inequality, "check", stopped)


def prove(capsys, *options):
    done = run(capsys, "prove", write("p.toml", PROBLEM), "--json", *options)
    return done, json.loads(done.out)["claims"]["c"]


def test_a_long_job_is_saved_before_arb_confirms_it(capsys, checks):
    done, entry = prove(capsys)
    assert checks == [("binary64", False), ("arb", True)]
    assert (done.status, entry["arithmetic"], entry["reason"]) == (0, "arb", None)
    assert "confirming in Arb, which may take" in done.err


@pytest.mark.parametrize(("error", "why"), [(OutOfTime, "time limit"), (KeyboardInterrupt, "interrupted")])
def test_the_verdict_stands_and_names_binary64(capsys, checks, monkeypatch, error, why):
    stop_arb(monkeypatch, error)
    result, (_, entry) = cb.prove(None, CLAIM), prove(capsys)
    assert (result.verdict, result.arithmetic) == (entry["verdict"], entry["arithmetic"]) == ("proved", "binary64")
    assert why in entry["reason"] and why in str(result) and SAVED.exists()


def test_a_stored_certificate_is_reused_though_arb_is_too_slow(capsys, monkeypatch):
    prove(capsys)
    stop_arb(monkeypatch, OutOfTime)
    done, entry = prove(capsys)
    assert (done.status, entry["reused"], entry["arithmetic"]) == (0, True, "binary64")
    assert prove(capsys, "--arithmetic", "arb", "--timeout", "100")[1]["verdict"] == "unknown"
    assert not cb.check(SAVED).valid


def test_an_explicit_arb_never_falls_back(checks, monkeypatch):
    stop_arb(monkeypatch, OutOfTime)
    assert cb.prove(None, CLAIM, arithmetic="arb").verdict == "unknown"
    assert not checks


def test_what_arb_rejects_is_withdrawn(capsys, checks, monkeypatch):
    stop_arb(monkeypatch, Rejected("no"))
    done, entry = prove(capsys)
    assert (done.status, entry["verdict"], SAVED.exists()) == (3, "unknown", False)
    assert cb.prove(None, CLAIM).verdict == "unknown"


def test_a_small_job_does_not_start_numba():
    script = (
        "import sys, certbchd as cb\n"
        "print(cb.prove(None, cb.Inequality('x*(1 - x) < 0.3', {'x': (0, 1)})).arithmetic, 'numba' in sys.modules)"
    )
    assert run_apart([sys.executable, "-c", script]).out.split() == ["arb", "False"]
