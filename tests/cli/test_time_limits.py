"""--timeout is one budget for each claim, however often its work is begun."""

import json
from concurrent.futures import Executor, Future

import pytest
from usage import SMALL, contents, run, write

import certbchd as cb
from certbchd.api import proving, verifying
from certbchd.core import limits
from certbchd.core.errors import Rejected


@pytest.fixture
def clock(monkeypatch):
    """It moves only when a test adds to it."""
    now = [0.0]
    monkeypatch.setattr(limits.clock, "now", lambda: now[0])
    return now


@pytest.fixture
def proved(capsys):
    assert run(capsys, "prove", write("p.toml", SMALL), "--out", "out", "--claim", "zero").status == 0


@pytest.fixture
def allowed(clock, monkeypatch):
    """The seconds that each search was allowed, all of which it uses."""
    seconds = []

    def endless(claim, *arguments, decide=proving.decide):
        seconds.append((claim.name, limits.seconds_left()))
        clock[0] += limits.seconds_left() + 1e-6
        return decide(claim, *arguments)

    monkeypatch.setattr(proving, "decide", endless)
    return seconds


def slow_verify(clock, seconds, failing):
    def verify(document, context, *arguments, verify=verifying.verify):
        clock[0] += seconds
        limits.checkpoint()
        if context.arithmetic.name in failing:
            raise Rejected("too coarse")
        return verify(document, context, *arguments)

    return verify


class AtOnce(Executor):
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_checking_an_earlier_certificate_counts(capsys, proved, clock, allowed, monkeypatch):
    monkeypatch.setattr(verifying, "verify", slow_verify(clock, 7, ["arb"]))
    done = run(
        capsys, "prove", "p.toml", "--out", "out", "--claim", "zero", "--timeout", 10, "--json", "--arithmetic", "arb"
    )
    assert allowed == [("zero", 3)] and "time limit of 10 s" in json.loads(done.out)["claims"]["zero"]["reason"]


def test_an_earlier_certificate_that_takes_all_the_time_stays(capsys, proved, clock, allowed, monkeypatch):
    before = contents("out")
    monkeypatch.setattr(verifying, "verify", slow_verify(clock, 11, []))
    done = run(capsys, "prove", "p.toml", "--out", "out", "--claim", "zero", "--timeout", 10, "--json")
    assert done.status == 3 and "checking the earlier certificate" in done.out
    assert not allowed and contents("out") == before


@pytest.mark.parametrize("seconds", [4, 20, 100])
def test_a_first_attempt_on_a_worker_counts(allowed, seconds):
    results = cb.load(write("p.toml", SMALL)).prove(timeout=seconds, executor=AtOnce())
    for name, result in results.items():
        attempts = [allowance for claim, allowance in allowed if claim == name]
        assert sum(attempts) == pytest.approx(seconds, abs=1e-3) and max(attempts) > 0.89 * seconds
        assert f"time limit of {seconds} s" in result.reason


@pytest.mark.parametrize(
    ("seconds", "failing", "status", "words"),
    [
        (6, ["binary64"], 3, "time limit"),
        (6, ["binary64", "arb"], 3, "time limit"),
        (4, ["binary64"], 3, "more precision"),
        (4, ["binary64", "arb"], 1, "too coarse"),
    ],
)
def test_the_fallback_to_arb_counts_and_is_never_invalid_for_lack_of_time(
    capsys, proved, clock, monkeypatch, seconds, failing, status, words
):
    monkeypatch.setattr(verifying, "verify", slow_verify(clock, seconds, failing))
    done = run(capsys, "check", "out", "--arithmetic", "binary64", "--timeout", 10)
    assert done.status == status and words in done.out
