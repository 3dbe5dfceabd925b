"""Enclosures, pictures and reports of models with time, jumps, branches, events and ranges in the schedule."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import certbchd as cb
from certbchd.report.latex import latex_document
from certbchd.report.page import html_page
from certbchd.report.plots import draw

DOSED = cb.System(
    {"x": "-x", "y": "x - y"}, schedule=cb.Schedule(2, [0.25, 0.75], jumps=[{"x": "x + 1"}, {"x": "x + 2"}])
)
FORCED = cb.System({"x": "-x + sin(tau)/2 - abs(x)/4"}, schedule=cb.Schedule("2*pi", time="tau"))
LATCH = cb.System(
    {"x": "3*on - 1 - x/10"},
    schedule=cb.Schedule(1, controls={"on": [1]}),
    events={"full_up": {"when": "x ≥ 1", "set": {"on": 0}}},
    initial={"x": 0.3},
)
IMPACT = cb.System(
    {"x": "v", "v": "-x + cos(1.8*t)"},
    schedule=cb.Schedule("2*pi/1.8", time="t"),
    events={"strike": {"when": ["x <= 0", "v < 0"], "set": {"v": "-0.8*v"}}},
    initial={"x": 1.9, "v": 0.45},
)
LOGISTIC = cb.System({"x": "-x"}, schedule=cb.Schedule("log(2)", jumps=[{"x": "6.4*x*(1 - 2*x)"}]))
DUTY = cb.System(
    {"x": "u - x"},
    parameters={"D": (0.4, 0.45)},
    schedule=cb.Schedule((1, 1.02), ["D", "1 - D"], {"u": [1, 0]}, jumps=[{"x": "x + 1"}, {}]),
)
PLANE = {"x": (0, 9), "y": (0, 9)}
CASES = {
    "dosed": (DOSED, cb.Orbit(box=PLANE, highest={"peak": "x"}, lowest={"least_sum": "x + y"})),
    "dosed-all": (DOSED, cb.Orbits(box=PLANE)),
    "dosed-kept": (DOSED, cb.Invariance(box=PLANE)),
    "dosed-contracts": (DOSED, cb.Contraction(box=PLANE)),
    "forced-kept": (FORCED, cb.Invariance(box={"x": (-1, 1)})),
    "forced-left": (FORCED, cb.Invariance(box={"x": (-0.1, 0.1)})),
    "forced-contracts": (FORCED, cb.Contraction(box={"x": (-1, 1)})),
    "latch": (LATCH, cb.Orbit(means={"duty": "on"})),
    "latch-kept": (LATCH, cb.Invariance(box={"x": (-11, 2)})),
    "impact": (IMPACT, cb.Orbit()),
    "impact-left": (IMPACT, cb.Invariance(box={"x": (-1, 1), "v": (-1, 1)})),
    "doubled": (LOGISTIC, cb.Orbit(periods=2, near={"x": 0.51}, means={"m": "x"})),
    "duty": (DUTY, cb.Orbit()),
}


@cache
def result(name):
    proved = cb.prove(*CASES[name])
    assert proved.valid, proved
    return proved


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


@pytest.mark.parametrize("name", ["dosed", "latch", "impact", "doubled"])
def test_the_enclosure_holds_the_solution_tightly(name):
    system, count = CASES[name][0], 70
    times, lower, upper = result(name).enclosure(count)
    start = dict(zip(system.states, result(name).to_numpy("orbits")[0]["start"].mean(1), strict=True))
    values = system.simulate(times[-1], points=40 * count + 1, start=start).values
    windows = values[40 * np.arange(count)[:, None] + np.arange(41)]
    assert (lower <= windows.min(1) + 1e-9).all() and (windows.max(1) - 1e-9 <= upper).all()
    spare = (upper - lower - np.ptp(windows, axis=1)) / np.ptp(values, axis=0)
    assert (np.sort(spare, 0)[:-2] < 0.02).all()  # but for intervals that just touch a jump


def test_the_enclosure_holds_every_solution_of_a_range():
    shares, lower, upper = result("duty").enclosure(50)
    moments, paths = shares[:-1] + np.array([[1e-9], [0.01], [0.02 - 1e-9]]), []
    for duty, period in [(0.4, 1), (0.45, 1), (0.42, 1.01), (0.4, 1.02), (0.45, 1.02)]:
        on, off = math.exp(-duty * period), math.exp((duty - 1) * period)
        start = (2 - on) * off / (1 - on * off)
        rising, falling = 1 + (start - 1) * np.exp(-moments * period), start * np.exp((1 - moments) * period)
        paths.extend(np.where(moments < duty, rising, falling))
    assert (lower[:, 0] <= np.min(paths, 0)).all() and (np.max(paths, 0) <= upper[:, 0]).all()
    assert np.median(upper[:, 0] - lower[:, 0] - np.ptp(paths, axis=0)) < 0.06


@pytest.mark.parametrize("name", [name for name in CASES if "-" in name])
def test_regions_are_drawn_without_a_field_that_does_not_exist(name):
    titles = [ax.get_title() for ax in draw(result(name), "portrait").axes + draw(result(name), "subdivision").axes]
    assert "F₁" not in titles[0] and all(titles)
    assert ("without the" in titles[0]) == (not name.startswith("forced"))


def test_jumps_and_extremes_over_time():
    x, y, both = result("dosed").plot("time").axes
    (first, last), peak = lines(x, "jump"), result("dosed").to_numpy("orbits")[0]["highest"]["peak"]
    assert [first[0, 0], np.diff(first[:, 1])[0], last[0, 0], np.diff(last[:, 1])[0]] == pytest.approx(
        [0.5, 1, 2, 2], abs=0.02
    )
    assert not lines(y, "jump") and both.get_ylabel() == "x + y"
    assert lines(x, "highest value")[0][0, 1] == pytest.approx(peak.mean()) and lines(both, "lowest value")


def test_no_box_spans_a_jump_in_the_plane():
    (ax,) = result("impact").plot("orbit").axes
    assert max(np.ptp(path.vertices[:, 1]) for path in ax.collections[0].get_paths()) < 0.1
    ((before, after),) = lines(ax, "jump")
    assert after[1] == pytest.approx(-0.8 * before[1], abs=0.02)


def test_switchings_periods_and_bands():
    (ax,) = result("latch").plot("time").axes
    assert lines(ax, "event or branch")[0][0, 0] == pytest.approx(
        result("latch").to_numpy("orbits")[0]["switchings"].mean()
    )
    (ax,) = result("doubled").plot("time").axes
    assert "2 periods" in ax.get_title() and lines(ax, "end of a period")[0][0, 0] == pytest.approx(math.log(2))
    (ax,) = result("duty").plot("time").axes
    (band,) = ax.patches
    assert (band.get_x(), band.get_width(), ax.get_xlabel()) == (
        pytest.approx(0.4),
        pytest.approx(0.05),
        "time / period",
    )
    with pytest.raises(cb.InputError, match="does not suit"):
        result("dosed").plot("error")


def test_reports_state_the_whole_model():
    results = {Path(f"{name}.json"): result(name) for name in ("dosed", "forced-left", "latch", "doubled")}
    page, tex = html_page(results, lambda *_: None), " ".join(latex_document(results).split())
    for text in (
        "x ← x + 2",
        "when x ≥ 1",
        "on ← 0",
        "<code>tau</code> is the time",
        "Means over 2 periods",
        "Lowest values",
    ):
        assert text in page
    for text in (
        r"$x \leftarrow x + 2$",
        r"fires when $x \ge 1$",
        r"\mathrm{d}\tau",
        "the highest value of $x$",
        "switching time",
    ):
        assert text in tex
    assert "F_M" not in page + tex and "no picture" not in page and tex.isascii()
