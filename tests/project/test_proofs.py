"""The certified edition of the paper. Only `proofs/check.py` checks all of its certificates; these tests read them."""

import json
import re
import shutil
import sys
import tomllib
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from matplotlib.image import imread
from usage import run_apart

import certbchd as cb

ROOT = Path(__file__).parents[2]
PROOFS = ROOT / "proofs"
TABLE_1 = {1: "0.0000 0.00000", 2: "-0.3651 -0.01796", 3: "-0.4638 -0.01644", 4: "-0.4384 -0.01634"}
STEADY = "0.3683 0.6189 357.7354"
PRINTED_ZERO = "0.2582478 0.6062874 357.4668"
PRINTED_Q = [[32.1045, 1.3812, 4.1283], [1.3812, 0.5365, 0.1375], [4.1283, 0.1375, 0.6974]]


def certificate(name):
    return json.loads((PROOFS / f"{name}.json").read_text("utf-8"))


def tables(path):
    return tomllib.loads(path.read_text("utf-8"), parse_float=Decimal)


def point(name):
    result = certificate(name)["result"]
    (box,) = result["zeros"] if "zeros" in result else [orbit["start"] for orbit in result["orbits"]]
    return box


def error_in_last_digit(box, digits):
    """How far the box reaches from the printed point, in units of each coordinate's last digit."""
    return max(
        abs(Fraction(end) - Fraction(text)) * 10 ** len(text.partition(".")[2])
        for ends, text in zip(box.values(), digits.split(), strict=True)
        for end in ends
    )


def holds(box, digits):
    return all(low <= Decimal(text) <= high for (low, high), text in zip(box.values(), digits.split(), strict=True))


def script(folder, name, *arguments):
    return run_apart([sys.executable, str(folder / name), *map(str, arguments)], PYTHONUTF8="1")


@pytest.fixture
def small(tmp_path):
    """The scripts with one quick setting."""
    for path in [*PROOFS.glob("*.py"), PROOFS / "README.md", PROOFS / "reactor-as-printed.toml"]:
        shutil.copy(path, tmp_path)
    shutil.copytree(PROOFS / "reactor-as-printed", tmp_path / "reactor-as-printed")
    return tmp_path


@pytest.mark.parametrize(
    ("name", "digits"),
    [
        *((f"reactor/zero-order-{order}", digits) for order, digits in TABLE_1.items()),
        ("reactor/orbit", "-0.4314 -0.01646"),
        ("reactor/attraction-polytope", "-0.4314 -0.01646"),
        ("reactor/attraction-box", "-0.4314 -0.01646"),
        ("consecutive/steady-state", STEADY),
        # The rest are corrections, with the digits that the documents give.
        ("reactor-as-printed/steady-state", "1.1154 -0.01723"),
        ("consecutive/zero-order-4", "0.2269622 0.6353419 345.7612"),
        ("consecutive/orbit", "0.2360992 0.6245492 345.6718"),
        ("consecutive-half-kelvin/orbit", "0.2582478 0.6062875 357.4668"),
    ],
)
def test_certified_points_round_to_the_printed_digits(name, digits):
    assert error_in_last_digit(point(name), digits) < 0.5


def test_the_printed_zero_belongs_to_other_temperatures():
    assert holds(tables(PROOFS / "consecutive.toml")["claims"]["zero-order-4"]["box"], PRINTED_ZERO)
    assert error_in_last_digit(point("consecutive/zero-order-4"), PRINTED_ZERO) > 1e5
    assert error_in_last_digit(point("consecutive-half-kelvin/orbit"), PRINTED_ZERO) < 1.5


def test_the_printed_q_solves_the_lyapunov_equation():
    problem = cb.load(PROOFS / "consecutive.toml")
    hurwitz = tables(PROOFS / "consecutive.toml")["claims"]["hurwitz"]
    assert np.array(hurwitz["Q"], float).tolist() == PRINTED_Q
    for corner in zip(*point("consecutive/steady-state").values(), strict=True):
        assert holds(hurwitz["box"], " ".join(corner))
    assert cb.lyapunov_matrix(problem.system, hurwitz["box"]) == pytest.approx(np.array(PRINTED_Q), rel=2e-4, abs=1e-4)


def test_the_remainder_is_as_the_index_quotes_it():
    result = certificate("reactor/remainder-order-2")["result"]
    quoted = re.search(
        r"within (\S+) of the flow of F_2, and within (\S+) τ³", (PROOFS / "README.md").read_text("utf-8")
    )
    assert Fraction(result["bound"]) <= Fraction(quoted[1]) and Fraction(result["constant"]) <= Fraction(quoted[2])


@pytest.mark.parametrize(
    ("name", "delta", "verdict"),
    [
        ("published-f0", "0.999", "refuted"),
        ("published-order-4", "0.999", "refuted"),
        ("no-q-f0", "0.999", "refuted"),
        ("repaired-f0", "0.179", "proved"),
        ("limit-f0", "0.18", "refuted"),
        ("repaired-order-4", "0.158", "proved"),
        ("limit-order-4", "0.159", "refuted"),
    ],
)
def test_the_boxes_of_the_matrix_inequalities(name, delta, verdict):
    claim = tables(PROOFS / "consecutive-lmi.toml")["claims"][name]
    radii = zip(map(Decimal, STEADY.split()), map(Decimal, ["0.3", "0.65", delta]), strict=True)
    assert list(claim["box"].values()) == [[centre * (1 - share), centre * (1 + share)] for centre, share in radii]
    assert claim.get("order") == (4 if name.endswith("order-4") else None)
    assert np.array(claim.get("Q", []), float).tolist() == (PRINTED_Q if name.startswith("published") else [])
    assert certificate(f"consecutive-lmi/{name}")["verdict"] == verdict


@pytest.mark.parametrize("reactor", ["reactor", "consecutive"])
def test_settings_share_their_model(reactor):
    model = tables(ROOT / f"examples/{reactor}.toml")
    for path in PROOFS.glob(f"{reactor}*.toml"):
        keys = ["parameters", "definitions"] + ["dynamics"] * (path.stem != "reactor-as-printed")
        own = tables(path)
        own["parameters"].pop("lead", None)  # of the schedule, not of the reactor
        assert [key for key in keys if own[key] != model[key]] == [], path.name


def test_the_index_is_current(tmp_path):
    for path in [*PROOFS.glob("*.toml"), PROOFS / "index.py", PROOFS / "README.md"]:
        shutil.copy(path, tmp_path)
    assert script(tmp_path, "index.py").status == 0
    index = (PROOFS / "README.md").read_text("utf-8")
    assert index == (tmp_path / "README.md").read_text("utf-8"), "run python proofs/index.py"
    listed = {unquote(name): verdict for name, verdict in re.findall(r"\((\S+)\.json\) \| (\w+) \|", index)}
    names = [path.relative_to(PROOFS).as_posix().removesuffix(".json") for path in PROOFS.rglob("*.json")]
    assert listed == {name: certificate(name)["verdict"] for name in names}


def test_the_corrections_link_to_files():
    links = re.findall(r"\]\(([^)#]+)", (ROOT / "docs/corrections.md").read_text("utf-8"))
    assert links and [link for link in links if not (ROOT / "docs" / link).is_file()] == []


def test_the_folder_is_small():
    assert sum(path.stat().st_size for path in PROOFS.rglob("*") if path.is_file()) < 20e6


def test_the_table_and_figures_are_redrawn(tmp_path):
    done = script(PROOFS, "figures.py", tmp_path)
    assert done.status == 0, done.err
    rows = [line.strip("| ").split(" | ") for line in (tmp_path / "table-1.md").read_text("utf-8").splitlines()[2:6]]
    assert {int(order): f"{x1} {x2}" for order, x1, x2, _ in rows} == TABLE_1
    assert [row[3] for row in rows] == ["0.43143", "0.06635", "0.03233", "0.00694"]
    for name in ("figure-1.png", "figure-2.png"):
        for panel in np.array_split(imread(tmp_path / name)[..., :3], 2, axis=1):
            assert (np.ptp(panel, axis=2) > 0.3).sum() > 200  # coloured pixels, which axes and labels lack


def test_check_passes_on_its_options(small):
    done = script(small, "check.py", "--arithmetic", "mpmath")
    assert (done.status, done.out.splitlines()[0]) == (0, "reactor-as-printed: 1 of 1 valid")
    done = script(small, "check.py", "--jobs", "none")
    assert done.status == 2 and "--jobs" in done.err


@pytest.mark.parametrize("fault", ["changed model", "new claim", "new problem", "stray certificate"])
def test_check_finds(small, fault):
    problem = small / "reactor-as-printed.toml"
    text = problem.read_text("utf-8")
    if fault == "changed model":
        problem.write_text(text.replace("17.77", "17.78"), "utf-8")
    elif fault == "new claim":
        problem.write_text(text + '[claims.other]\nkind = "orbit"\n', "utf-8")
    elif fault == "new problem":
        shutil.copy(problem, small / "other.toml")
    else:
        shutil.copytree(small / "reactor-as-printed", small / "other")
    done = script(small, "check.py")
    assert done.status == 1 and ("steady-state" if fault == "changed model" else "other") in done.out


def test_regenerate_follows_the_problem_files(small):
    problem = small / "reactor-as-printed.toml"
    problem.write_text(problem.read_text("utf-8").replace("claims.steady-state", "claims.renamed"), "utf-8")
    done = script(small, "regenerate.py")
    assert done.status == 0, done.err
    (path,) = small.rglob("*.json")
    assert path.name == "renamed.json" and cb.check(path, against=problem).valid
    assert "(reactor-as-printed/renamed.json) | proved" in (small / "README.md").read_text("utf-8")
