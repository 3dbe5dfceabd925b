"""What a claim says, and keeps, when its time runs out."""

import numpy as np
import pytest

import certbchd as cb
from certbchd.api import proving
from certbchd.api.claims import read_claim
from certbchd.core import limits
from certbchd.core.algebra.expression import ONE, ZERO
from certbchd.core.arithmetic import back_end
from certbchd.core.arithmetic.matrices import is_semidefinite
from certbchd.core.errors import LimitError, OutOfTime
from certbchd.core.workers import Context
from certbchd.search import driver
from certbchd.search.blocks import blockwise
from certbchd.search.equations.roots import RootSearch
from certbchd.search.timeouts import PREPARING, out_of_time

SCHEDULE = cb.Schedule(period=0.5, fractions=[0.5, 0.5], controls={"u": [0.1, -0.1]})
BISTABLE = cb.System({"x": "x - x^3 + u"}, schedule=SCHEDULE)
BOX = {"x": (-1.5, 1.6)}


@pytest.fixture
def wait(monkeypatch):
    """Moves the clock, which otherwise stands still."""
    now = [0.0]
    monkeypatch.setattr(limits.clock, "now", lambda: now[0])
    return lambda seconds: now.append(now.pop() + seconds)


@pytest.fixture
def late_after_two_roots(monkeypatch, wait):
    def adopt(search, *arguments, adopt=RootSearch.adopt):
        before = len(search.roots)
        adopted = adopt(search, *arguments)
        if before < 2 <= len(search.roots):
            wait(100.5)
        return adopted

    monkeypatch.setattr(RootSearch, "adopt", adopt)


@pytest.mark.parametrize(("claim", "key"), [(cb.Zeros(box=BOX), "zeros"), (cb.Orbits(box=BOX), "orbits")])
def test_solutions_found_so_far_stay_certified(late_after_two_roots, claim, key):
    result = cb.prove(BISTABLE, claim, timeout=100)
    assert result.verdict == "unknown" and "time limit of 100 s" in result.reason
    assert "2 found so far are certified" in result.reason and "at least 2" in result.statement
    assert len(result.result[key]) == 2 and cb.check(result.certificate).statement == result.statement
    ((low, high),) = result.to_numpy("undecided")[0]
    assert low <= -1.5 and high >= 1.6


def test_solutions_found_so_far_can_refute_a_count(late_after_two_roots):
    result = cb.prove(BISTABLE, cb.Zeros(box=BOX, count=1), timeout=100)
    assert (result.verdict, result.reason) == ("refuted", None) and cb.check(result.certificate).verdict == "refuted"


def test_solutions_for_one_value_of_a_range_are_not_kept(late_after_two_roots):
    system = cb.System({"x": "a*x - x^3 + u"}, parameters={"a": (1, 1.01)}, schedule=SCHEDULE)
    result = cb.prove(system, cb.Zeros(box=BOX), timeout=100)
    assert result.certificate is None and "time limit" in result.reason


def test_solutions_are_checked_before_the_end_of_a_long_limit(wait):
    def progress(stage, share):
        if stage == "checking":
            wait(85 if limits.seconds_left() > 50 else 0)

    decision = driver._Decision(
        read_claim(BISTABLE, cb.Zeros(box=BOX)), Context(back_end(), progress=progress), 100, False
    )
    with limits.time_limit(100):
        decision.run(None)
        assert decision.kept_count == 3
        wait(100)  # far past any grace
        assert len(decision.cut_short().document["result"]["zeros"]) == 3


@pytest.mark.parametrize(
    ("stage", "words"), [("searching", ["while searching:", "margin"]), ("checking", ["while checking:", "was found"])]
)
def test_the_reason_names_the_stage(wait, stage, words):
    claim = read_claim(None, cb.Inequality(["x*(1 - x) < 0.26", "x*(2 - x) < 1.01"], {"x": (0, 2)}))
    context = Context(back_end(), progress=lambda now, share: wait(10 * (now == stage)))
    outcome = driver.decide(claim, context, 5)
    assert outcome.timed_out and outcome.verdict == "unknown" and all(word in outcome.reason for word in words)


@pytest.mark.parametrize(
    "stage",
    [
        PREPARING,
        "simulating",
        "looking for a periodic solution",
        "choosing steps",
        "proving a periodic solution",
        "new",
    ],
)
def test_an_orbit_gets_no_advice_about_what_it_lacks(stage):
    reason = out_of_time(read_claim(BISTABLE, cb.Orbit()), stage, 2, None, 0)
    assert f"while {stage}:" in reason and not any(word in reason for word in ("region", "box", "order", "margin"))


@pytest.mark.parametrize(("order", "advised"), [(None, False), (3, True)])
def test_at_a_size_limit_only_an_order_that_exists_is_blamed(monkeypatch, order, advised):
    def decide(*arguments):
        raise LimitError("something is past the limit of 3")

    monkeypatch.setattr(proving, "decide", decide)
    assert ("lower the order" in cb.prove(BISTABLE, cb.Orbit(order=order)).reason) == advised


def test_large_linear_algebra_heeds_the_limit(wait):
    def slow_traces(block):
        wait(1)
        return np.trace(block, axis1=1, axis2=2)

    matrices = np.random.default_rng(0).random((20, 200, 200))
    assert np.array_equal(blockwise(slow_traces, matrices), slow_traces(matrices))
    with pytest.raises(OutOfTime), limits.time_limit(2):
        blockwise(slow_traces, matrices)
    with pytest.raises(OutOfTime), limits.time_limit(-1):
        is_semidefinite([[ONE, ZERO], [ZERO, ONE]], strict=True)
