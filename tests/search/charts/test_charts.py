"""Charts against closed forms, and forged refutations for every value."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from usage import run

import certbchd as cb

EXAMPLES = Path(__file__).parents[3] / "examples"
SQUARE = cb.Schedule(1, ["1/2", "1/2"], {"u": [1, -1]})
BOX = {"x": [-1, 1]}


def system(rate, low, high, schedule=None):
    return cb.System({"x": rate}, parameters={"a": [low, high]}, schedule=schedule)


# Each is true on one side of a known value of a: (system, claim, that value, whether it is true below it).
CASES = {
    "inequality": (system("0", 0, 2), cb.Inequality("a*x^2 < 1.3", BOX), 1.3, True),
    "divergence": (system("(a - 1.3)*x - x^3", 0, 2), cb.Divergence(sign="negative", box=BOX), 1.3, True),
    "contraction": (system("(a - 1.3)*x - x^3", 0, 2), cb.Contraction(box=BOX, Q=[[1]]), 1.3, True),
    "invariance": (system("a - x", 0, 1.7), cb.Invariance(box={"x": [-2, "pi/3"]}), math.pi / 3, True),
    "zeros": (system("x^2 - a", -0.3, 0.8), cb.Zeros(box=BOX, count=2), 0.0, False),
    "orbit": (system("a - x + u", 0, 2, SQUARE), cb.Orbit(means={"m": "x"}, require="m < 1.3"), 1.3, True),
    "ceiling": (system("a*u - x", 0.2, 0.9, SQUARE), cb.Ceiling(mean="x", box=BOX, bound=0.6), 0.6, True),
    # P(x) − exp(F_1)(x) = −a·(1 − e^(−1/2))².
    "remainder": (
        system("a*u - x", 0.1, 2, SQUARE),
        cb.Remainder(order=1, box=BOX, bound=0.2),
        0.2 / (1 - math.exp(-0.5)) ** 2,
        True,
    ),
}


@cache
def chart_of(kind):
    return cb.chart(*CASES[kind][:2], resolution=0.14)


def ends(cell, name="a"):
    return [float(Fraction(end)) for end in cell.box[name]]


def changed(result, change):
    document = json.loads(result.certificate.text)
    del document["evidence"]["key_order"]
    change(document)
    return cb.check(cb.Certificate(json.dumps(document)))


@pytest.mark.parametrize("kind", CASES)
def test_a_chart_is_true_and_tight_and_covers_its_range(kind):
    (_, _, border, is_true_below), chart = CASES[kind], chart_of(kind)
    below, above = (chart.proved, chart.refuted) if is_true_below else (chart.refuted, chart.proved)
    assert below and above, chart.undecided[0].result.reason
    assert all(ends(cell)[1] <= border for cell in below) and all(ends(cell)[0] >= border for cell in above)
    assert sum(cell.share for cell in chart.undecided) < 0.27, [cell.result.reason for cell in chart.undecided]
    sides = sorted(ends(cell) for cells in chart.cells.values() for cell in cells)
    assert [high for _, high in sides[:-1]] == [low for low, _ in sides[1:]]
    assert sum(cell.share for cells in chart.cells.values() for cell in cells) == pytest.approx(1)
    for cell in (chart.proved[0], chart.refuted[0]):
        checked = cb.check(cell.result.certificate, "mpmath")
        assert checked.verdict == cell.result.verdict and "a in [{}, {}]".format(*cell.box["a"]) in checked.statement
    assert checked.statement.startswith("For every a in")
    assert ("Other periodic solutions are not excluded" in checked.statement) == (kind == "orbit")


@pytest.mark.parametrize("kind", CASES)
def test_a_refutation_does_not_stretch_to_where_the_claim_holds(kind):
    _, _, border, is_true_below = CASES[kind]
    cell = chart_of(kind).refuted[0 if is_true_below else -1]

    def stretch(document):
        document["problem"]["parameters"]["a"][not is_true_below] = f"{border + (-0.01 if is_true_below else 0.01):.6f}"

    assert changed(cell.result, lambda document: None).valid and not changed(cell.result, stretch).valid
    assert not changed(cell.result, lambda document: document["evidence"].pop("throughout")).valid
    assert not changed(chart_of(kind).proved[0].result, lambda d: d["evidence"].update(throughout=True)).valid


@pytest.mark.parametrize("kind", ["inequality", "contraction", "invariance", "zeros", "orbit"])
def test_a_refutation_at_one_value_is_none_for_every_value(kind):
    result = cb.prove(*CASES[kind][:2])
    assert result.verdict == "refuted"
    assert not changed(result, lambda document: document["evidence"].update(throughout=True)).valid


def test_a_witness_must_lie_in_the_region_for_every_value():
    chart = cb.chart(system("0", 0, 2), cb.Inequality("x < 0.7", BOX, where="x <= a"), resolution=0.07)
    assert all(ends(cell)[0] >= 0.7 for cell in chart.refuted) and sum(cell.share for cell in chart.refuted) > 0.5
    assert not changed(chart.refuted[0].result, lambda d: d["problem"]["parameters"].update(a=["0.5", "1"])).valid


def test_two_solutions_refute_attraction_for_every_value():
    chart = cb.chart(system("a*x - x^3", 0.4, 0.5), cb.Attraction(box=BOX), resolution=1)
    assert chart.refuted and not chart.proved and not chart.undecided
    assert chart.refuted[0].result.statement.startswith("For every a in [0.4, ")


@pytest.mark.parametrize(
    ("swings", "word"), [("0.45, 0.5", "proved"), ("0.78, 0.9", "undecided"), ("1.3, 1.35", "refuted")]
)
def test_the_meissner_chart_agrees_with_the_monodromy_matrix(tmp_path, swings, word):
    """On parts of the example's ranges: below the tongue, across its edge, and within it."""
    text = (EXAMPLES / "meissner.toml").read_text("utf-8")
    (path := tmp_path / "part.toml").write_text(text.replace("0.5, 1.7", "1, 1.02").replace("0.4, 1.4", swings))
    problem = cb.load(path)
    chart = cb.chart(problem.system, problem.claims["rest"], resolution=0.55)

    def radius(a, q):
        first, second = (expm(np.array([[0, 1], [-(a + q * u), -0.5]]) * math.pi / 2) for u in (1, -1))
        return np.abs(np.linalg.eigvals(second @ first)).max()

    assert chart.cells[word] and (word == "undecided" or not chart.undecided)
    for cell in chart.proved + chart.refuted:
        radii = [radius(a, q) for a in np.linspace(*ends(cell), 4) for q in np.linspace(*ends(cell, "q"), 4)]
        assert max(radii) < 1 if cell.result.verdict == "proved" else min(radii) > 1
    assert sum(cell.share for cells in chart.cells.values() for cell in cells) == pytest.approx(1)
    assert chart.plot().axes[0].get_ylabel() == "q"


def test_workers_change_nothing():
    with ThreadPoolExecutor(2) as executor:
        shared = cb.chart(*CASES["orbit"][:2], resolution=0.14, executor=executor)
    assert shared == chart_of("orbit")


def test_the_period_is_cut_and_a_range_that_plays_no_part_is_not():
    """The swing of x' = u − x is tanh(period/4)."""
    schedule = cb.Schedule([1, 3], ["1/2", "1/2"], {"u": [1, -1]})
    model = cb.System({"x": "u - x"}, parameters={"idle": [0, 1]}, schedule=schedule)
    chart = cb.chart(model, cb.Orbit(highest={"top": "x"}, require="top < 0.4"), resolution=0.27)
    assert chart.axes == ("period",) and len(chart.undecided) == 1
    low, high = ends(chart.undecided[0], "period")
    assert low < 4 * math.atanh(0.4) < high


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(
        '[parameters]\na = [0, "pi"]\n[claims.c]\nkind = "inequality"\nstatement = "a*x < 1.3"\nbox.x = [0, 1]\n'
        '[claims.fixed]\nkind = "inequality"\nstatement = "x < 2"\nbox.x = [0, 1]'
    )
    assert "undecided" in run(capsys, "map", "p.toml", "--claim", "c", "--plot", "c.png").out and Path("c.png").exists()
    status, out, _ = run(capsys, "map", "p.toml", "--claim", "c", "--resolution", "0.1", "--json")
    boxes = json.loads(out)
    assert status == 0 and list(boxes) == ["proved", "refuted", "undecided"] and len(boxes["undecided"]) == 1
    assert len(list(Path("charts/p").iterdir())) == len(boxes["proved"] + boxes["refuted"])
    assert run(capsys, "check", "charts/p").status == 0
    assert run(capsys, "plot", "charts/p/c.refuted-0001.json", "--out", "r.png").status == 0
    assert "every value" in run(capsys, "export", "charts/p/c.refuted-0001.json", "--to", "coq").err
    status, out, _ = run(capsys, "map", "p.toml", "--claim", "c", "--timeout", "1e-9", "--json", "--out", "none")
    assert status == 3 and len(json.loads(out)["undecided"]) == 1
    for arguments, message in {
        (): "choose a claim",
        ("--claim", "fixed"): "depends on no range",
        ("--claim", "c", "--resolution", "0"): "expected a share",
        ("--claim", "c", "--plot", "p.toml"): "must end in",
        ("--claim", "c", "--out", "p.toml"): "no writable folder",
    }.items():
        status, _, err = run(capsys, "map", "p.toml", *arguments)
        assert status == 2 and message in err


def test_a_range_that_holds_no_decimal_is_refused():
    """The claim holds for q = π, but not on the nearest box that could be listed."""
    narrow = cb.System({"x": "0"}, parameters={"a": [0, 1], "q": ["pi", "pi"]})
    with pytest.raises(cb.InputError, match="the range of 'q' is too narrow"):
        cb.chart(narrow, cb.Inequality("1e15*(q - 3.14159265358979) + a + x^2 > 0.4", BOX), resolution=0.5)
