"""The problem files and research scripts in examples/."""

import json
import math
import re
import runpy
import sys
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from usage import run

import certbchd as cb

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
PROBLEMS = sorted(EXAMPLES.glob("*.toml"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def script(monkeypatch, capsys):
    """Runs a script in this process, which saves the imports, and returns what it printed."""

    def start(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return start


def test_the_command_lists_them(capsys):
    listed = dict(line.split(maxsplit=1) for line in run(capsys, "example").out.splitlines())
    for path in PROBLEMS:
        assert path.read_text("utf-8").startswith(f"# {listed[path.stem]}\n")


@pytest.mark.parametrize("name", [path.stem for path in PROBLEMS])
def test_problem_files_prove_as_expected(name, capsys):
    assert run(capsys, "example", name).status == 0
    status, out, err = run(capsys, "prove", f"{name}.toml", "--json")
    assert status == 0, out + err
    claims = json.loads(out)["claims"]
    assert claims and all(claim["certificate"] for claim in claims.values())
    if name == "three-regimes":
        regimes = sorted(claims["regimes"]["result"]["orbits"], key=lambda orbit: Fraction(orbit["start"]["T"][0]))
        assert [orbit["stability"] for orbit in regimes] == ["stable", "unstable", "stable"]
    if name == "jet-engine":
        assert [claim["verdict"] for claim in claims.values()] == ["refuted", "proved", "proved"]
        assert "phi" in claims["searched-metric"]["result"]["Q"][0][0]


def test_the_best_schedule_is_fair_and_gains(script):
    out = script("best_schedule.py", "out", "--period", "1")
    best, ceiling = (
        json.loads(Path(f"out/{name}.json").read_bytes())["result"] for name in ("best-schedule", "ceiling")
    )
    (low, high), lead = map(float, best["value"]), float(best["parameters"]["lead"])
    assert high < float(ceiling["bound"]) and ceiling["bound"] in out

    def rate(x1, x2):
        return 5.819e7 * (1 + x1) * math.exp(-17.77 / (1 + x2))

    def gain(lead):
        """From its definition, the share of the feed that reacts, once the transient has died."""
        field = runpy.run_path(str(EXAMPLES / "best_schedule.py"))["reactor"]("1", lead).right_hand_side()
        state, switches = np.zeros(3), [0, lead, 0.5, 0.5 + lead, 1]
        # At the origin the field is the control itself.
        inputs = np.array([field((a + b) / 2, [0, 0]) for a, b in pairwise(switches)])
        assert np.diff(switches) @ inputs == pytest.approx([0, 0], abs=1e-12)
        assert abs(inputs).max(0) == pytest.approx([1.798, 0.06663])
        for _ in range(16):
            state[2] = 0
            for a, b in pairwise(switches):
                state = solve_ivp(
                    lambda _, y, t=(a + b) / 2: [*field(t, y[:2]), rate(*y[:2])],
                    (a, b), state, "DOP853", rtol=1e-9, atol=1e-11,
                ).y[:, -1]  # fmt: skip
        return 100 * (state[2] - rate(0, 0)) / (1 + rate(0, 0))

    assert low <= gain(lead) <= high and all(gain(other) < high for other in (0.005, 0.03, 0.1))


def test_shaking_holds_the_pendulum_up(script):
    out = script("pendulum.py")
    assert re.findall(r"is (a|no) saddle", out) == ["a", "a", "a", "no"]
    for amplitude, stability in ((150, "unstable"), (250, "stable")):
        (orbit,) = cb.check(f"upright-{amplitude}.json").to_numpy("orbits")
        assert orbit["stability"] == stability and abs(orbit["start"]).max() < 1e-11
        up, down = (expm(0.025 * np.array([[0, 1], [(9.81 + a) / 0.2, -0.5]])) for a in (amplitude, -amplitude))
        trace = orbit["multipliers"][:, 0].mean(axis=1).sum()
        assert trace == pytest.approx(np.trace(down @ up))


def test_the_gallery_is_redrawn_and_its_links_lead_somewhere(script):
    statement = script("../docs/gallery/draw.py", ".", "clock")
    assert Path("clock.png").read_bytes()[1:4] == b"PNG"
    page = (ROOT / "docs/gallery.md").read_text("utf-8")
    most, least = map(float, re.findall(r"value of M, lies in \[(\S+),", statement))
    assert f"from {least:.2f} to {most:.2f}" in page
    assert [link for link in re.findall(r"\]\(([^)#]+)", page) if not (ROOT / "docs" / link).is_file()] == []


def test_the_largest_box(script):
    out = script("largest_box.py", "out")
    delta = float(re.match(r"delta_3 = (\S+)", out)[1])
    assert 0.175 <= delta < 0.18  # proofs/ refutes 0.18
    result = cb.check("out/largest-box.json")
    ends = re.search(r"x3 in \[(\S+), (\S+)\]", result.statement).groups()
    assert result.verdict == "proved"
    assert [float(Fraction(end)) for end in ends] == pytest.approx([357.7354 * (1 - delta), 357.7354 * (1 + delta)])
