"""`certbchd simulate`."""

import csv
import io
import math
from pathlib import Path

import pytest
from usage import run

MODEL = """
[parameters]
k = 1
dose = [1, 3]
[dynamics]
x = "-k*x"
[schedule]
period = 2
jumps = [{ x = "x + dose" }]
[initial]
x = "dose"
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(MODEL)


def test_the_table(capsys):
    words = ["--until", "2", "--points", "3", "--set", "dose=2", "--set", "k=1/2", "--show", "x", "--show", "max(x,k)"]
    status, out, _ = run(capsys, "simulate", "m.toml", *words)
    header, *rows = csv.reader(io.StringIO(out))
    assert status == 0 and header == ["time", "x", "max(x,k)"]
    assert [row[0] for row in rows] == ["0", "1", "2"]
    assert [float(row[1]) for row in rows] == pytest.approx([2, 2 * math.exp(-0.5), 2 + 2 / math.e], rel=1e-10)


@pytest.mark.parametrize(
    "words, message",
    [
        ("", "--set: a simulation needs one value for each range; give dose one"),
        ("--set dose", "--set: expected NAME=VALUE"),
        ("--set dose=1 --set dose=2", "given twice"),
        ("--set dos=1", "did you mean 'dose'"),
        ("--set dose=1 --start y=1", "--start: unknown key 'y'"),
        ("--set dose=1 --start x=1/0", "--start x: "),
        ("--set dose=1 --until 0", "--until: 0 must be positive"),
        ("--set dose=1 --points 1", "--points: expected a whole number from 2"),
        ("--set dose=1 --show z", "--show: the name 'z' is not known"),
        ("--set dose=1 --plot m.toml", "--plot: m.toml must end in"),
    ],
)
def test_bad_input(words, message, capsys):
    status, out, err = run(capsys, "simulate", "m.toml", *words.split())
    assert (status, out) == (2, "") and message in err


def test_a_stop_keeps_the_rows_and_the_picture(capsys):
    Path("m.toml").write_text('[dynamics]\nx = "x^2"\n')
    status, out, err = run(
        capsys, "simulate", "m.toml", *["--start", "x=1", "--until", "1.5", "--points", "3", "--plot", "p.svg"]
    )
    assert status == 3 and "at time 1, the solution blows up" in err
    assert [round(float(row.split(",")[1]), 8) for row in out.split()[1:]] == [1, 4]
    assert "blows up" in Path("p.svg").read_text()


def test_only_a_picture_is_overwritten(capsys):
    Path("p.png").write_text("notes")
    status, out, err = run(capsys, "simulate", "m.toml", "--set", "dose=1", "--plot", "p.png")
    assert (status, out) == (2, "") and "not overwritten" in err and Path("p.png").read_text() == "notes"
