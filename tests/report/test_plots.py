"""The pictures show what the certificate holds, and `certbchd plot` writes them safely."""

import functools
import json
import math
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import certbchd as cb
from certbchd.cli import main
from certbchd.report import leaves, region_views
from certbchd.report.canvas import figure_bytes
from certbchd.report.scene import Scene

pytestmark = pytest.mark.filterwarnings("error:Glyph", "error:constrained_layout")

SCHEDULE = cb.Schedule(1, ["1/2", "1/2"], {"u": [1, -1]})
LAG = cb.System({"x": "-x + u"}, schedule=SCHEDULE)
RANGED = cb.System({"x": "-κ*x + u"}, parameters={"κ": [1, 1.1]}, schedule=SCHEDULE)
SPIRAL = cb.System({"x": "-x + y + u", "y": "-x - y"}, schedule=SCHEDULE)
CHAIN = cb.System({f"x{k}": f"-2*x{k} + " + (f"x{k - 1}" if k else "u") for k in range(6)}, schedule=SCHEDULE)
BRIEF = cb.System({"x": "-x + u"}, schedule=cb.Schedule(0.1, ["1/2", "1/2"], {"u": [1, -1]}))
LINE, SQUARE = {"x": [-2, 2]}, {"x": [-2, 2], "y": [-2, 2]}
HOSTILE = r"$\nonsense{$ ../<b> 中"
CLAIMS = {
    "zeros": (cb.System({"x": "x^2 - 1", "y": "y - x/2"}), cb.Zeros(box=SQUARE)),
    "space": (cb.System({"x": "x^2 - 1", "y": "y - x/2", "z": "z - 1"}), cb.Zeros(box={**SQUARE, "z": [0, 3]})),
    "undecided": (cb.System({"x": "1/x"}), cb.Zeros(box=LINE)),
    "miscounted": (RANGED, cb.Zeros(box=LINE, count=2)),
    "disc": (None, cb.Inequality("sin(3*x)*y < 1.7", SQUARE, where="x^2 + y^2 <= 1")),
    "false": (None, cb.Inequality("x^2 > 1/4", LINE, name=HOSTILE)),
    "point": (None, cb.Inequality("x + y > 0", {"x": [1, 1], "y": [0, 0]})),
    "divergence": (SPIRAL, cb.Divergence(order=2, sign="positive", box=SQUARE)),
    "contraction": (SPIRAL, cb.Contraction(box=SQUARE, Q=[[1, 0], [0, 100]])),
    "invariance": (SPIRAL, cb.Invariance(box=SQUARE, where="x^2 + y^2 <= 3")),
    "remainder": (BRIEF, cb.Remainder(box=LINE, order=1)),
    "lag": (LAG, cb.Orbit()),
    "ranged": (RANGED, cb.Orbit()),
    "spiral": (SPIRAL, cb.Orbit()),
    "chain": (CHAIN, cb.Orbit()),
    "orbits": (LAG, cb.Orbits(box=LINE)),
    "attraction": (LAG, cb.Attraction(box=LINE)),
}


@functools.cache
def result(name):
    return cb.prove(*CLAIMS[name])


def points(ax, label):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_label().startswith(label)])


def rectangles(collection):
    return np.array([path.get_extents().get_points() for path in collection.get_paths()])


def area(boxes):
    return (boxes[:, 1] - boxes[:, 0]).prod(1).sum()


@pytest.mark.parametrize(
    ("name", "verdict", "titles"),
    [
        ("undecided", "unknown", ["Subdivision", "Phase portrait of F₁"]),
        ("miscounted", "refuted", ["for κ=", "for κ="]),
        ("point", "proved", ["1 box"]),
        ("divergence", "refuted", ["refutes", "Phase portrait of F₂"]),
        ("contraction", "refuted", ["refutes", "the modes"]),
        ("invariance", "proved", ["boundary", "the modes"]),
        ("remainder", "proved", ["Subdivision", "Phase portrait"]),
        ("ranged", "proved", ["for every κ", "Floquet", "at κ=1.05"]),
        ("orbits", "proved", ["Subdivision", "one period", "Floquet"]),
        ("attraction", "proved", ["Subdivision", "one period", "Floquet"]),
    ],
)
def test_each_kind_gets_the_views_that_suit_it(name, verdict, titles):
    figure = result(name).plot()
    assert figure.get_suptitle().endswith(verdict)
    for ax, title in zip(figure.axes, titles, strict=True):
        assert title in ax.get_title()


def test_the_subdivision_fills_the_box_and_marks_the_zeros():
    (ax,) = result("zeros").plot("subdivision").axes
    assert np.allclose(sorted(points(ax, "zero").tolist()), [[-1, -0.5], [1, 0.5]])
    boxes = rectangles(ax.collections[0])
    for point in np.random.default_rng(0).uniform(-2, 2, (200, 2)):
        assert ((boxes[:, 0] <= point) & (point <= boxes[:, 1])).all(1).any()


def test_a_cover_tiles_the_box_and_the_edge_of_where_is_drawn():
    (ax,) = result("disc").plot().axes
    assert area(rectangles(ax.collections[0])) == pytest.approx(16)
    (edge,) = [item for item in ax.collections if getattr(item, "filled", True) is False]
    assert np.hypot(*edge.get_paths()[0].vertices.T) == pytest.approx(1, abs=1e-3)


def test_a_slice_is_named_and_follows_the_axes():
    (ax,) = result("space").plot("subdivision", axes=("z", "x")).axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("z", "x")
    assert "slice at y=" in ax.get_title()
    assert np.allclose(sorted(points(ax, "zero").tolist()), [[1, -1], [1, 1]])


def test_a_large_tree_gives_a_small_file(monkeypatch):
    corners = np.stack(np.meshgrid(*[np.arange(-2, 2, 1 / 32)] * 2), 2).reshape(-1, 2)
    tree = leaves.Leaves(corners, corners + 1 / 32, np.zeros(len(corners), int))
    monkeypatch.setattr(region_views, "leaves_of", lambda scene: tree)
    assert len(figure_bytes(result("disc").plot(), "svg")) < 400_000


def test_the_portrait_follows_the_field():
    (ax,) = result("zeros").plot("portrait").axes
    streams = ax.collections[0]
    to_data = streams.get_transform() - ax.transData
    lines = [to_data.transform(line) for line in streams.get_segments()]
    steps = np.vstack([np.diff(line, axis=0) for line in lines])
    x, y = np.vstack([(line[1:] + line[:-1]) / 2 for line in lines]).T
    field = np.stack([x**2 - 1, y - x / 2], 1)
    sizes = np.hypot(*steps.T) * np.hypot(*field.T)
    clear = (np.hypot(*field.T) > 0.3) & (np.hypot(*steps.T) > 1e-3)  # at a zero there is no direction
    assert clear.sum() > 300 and ((steps * field).sum(1) > 0.99 * sizes)[clear].all()


def test_the_enclosure_over_time_holds_the_exact_solution():
    (ax,) = result("lag").plot("time").axes
    band, start = ax.collections[0].get_paths()[0], -math.tanh(1 / 4)
    for time in (0.101, 0.251, 0.499):
        exact = 1 + (start - 1) * math.exp(-time)
        assert band.contains_point((time, exact))
        assert not band.contains_point((time, exact + 0.02))
    assert set(points(ax, "switching time")[:, 0]) == {0.5}


def test_multipliers_and_errors_are_the_exact_ones():
    (ax,) = result("spiral").plot("multipliers").axes
    assert np.allclose(np.abs(points(ax, "multipliers")), np.array([math.cos(1), math.sin(1)]) / math.e)
    (ax,) = result("lag").plot("error").axes
    errors = ax.containers[0].lines[0].get_xydata()
    # The zeros of F_1 and F_2 are 0 and -1/4.
    assert np.allclose(errors[:2], [[1, math.tanh(1 / 4)], [2, 1 / 4 - math.tanh(1 / 4)]])
    assert errors[3, 1] < errors[1, 1] / 10


def test_six_states_are_stacked_or_projected():
    assert [ax.get_ylabel() for ax in result("chain").plot("time").axes] == list(CHAIN.states)
    (ax,) = result("chain").plot("orbit", axes=("x4", "x1")).axes
    assert "projection" in ax.get_title()
    assert np.allclose(points(ax, "start"), result("chain").to_numpy("orbits")[0]["start"][[4, 1], 0])


def test_undecided_boxes_are_not_drawn_as_settled():
    assert leaves.UNDECIDED in leaves.leaves_of(Scene(result("undecided"), None)).ways
    assert leaves.UNDECIDED not in leaves.leaves_of(Scene(result("zeros"), None)).ways


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view": "portrat"}, "portrait"),
        ({"view": "time"}, "choose from subdivision, portrait"),
        ({"axes": ("x", "w")}, "'w' is no variable"),
        ({"axes": ("x", "x")}, "two different"),
        ({"axes": "xy"}, "two different"),
    ],
)
def test_bad_choices_are_explained(options, message):
    with pytest.raises(cb.InputError, match=message):
        result("zeros").plot(**options)


def test_names_stay_text_and_the_users_settings_stay_theirs():
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = matplotlib.rcParams.copy()
        figure = result("false").plot()
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert figure.get_suptitle().startswith(r"$\nonsense{$")
    assert np.allclose(points(figure.axes[0], "witness")[0, 0], result("false").to_numpy("witness"))


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result("false").certificate.save("c.json")
    return tmp_path / "c.json"


@pytest.mark.parametrize(("ending", "start"), [("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_the_command_writes_the_same_file_each_time(saved, ending, start):
    assert [main(["plot", "c.json", "--out", f"{name}.{ending}"]) for name in "ab"] == [0, 0]
    first, second = (saved.with_name(f"{name}.{ending}").read_bytes() for name in "ab")
    assert first.startswith(start) and first == second


def test_the_command_needs_no_pyplot_and_stays_in_its_folder(saved):
    code = "import sys, certbchd.cli as c; sys.exit(c.main(['plot', 'c.json']) or 'matplotlib.pyplot' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    (picture,) = set(saved.parent.iterdir()) - {saved}
    assert picture.suffix == ".png" and picture.read_bytes().startswith(b"\x89PNG")


def test_an_invalid_certificate_is_not_drawn(saved, capsys):
    document = json.loads(saved.read_text("utf-8"))
    document["result"]["witness"]["x"] = "2"
    saved.write_text(json.dumps(document))
    assert main(["plot", "c.json"]) == 1
    assert "c.json is invalid: the claim is not shown to fail" in capsys.readouterr().err
    assert list(saved.parent.iterdir()) == [saved]


def test_unusable_arguments_change_nothing(saved):
    result("false").certificate.save("c.png")
    result("false").certificate.save("d.json")
    for arguments in (["c.png", "--out", "./c.png"], ["c.json", "--out", "c.gif"], ["."], ["c.json", "--view", "x"]):
        assert main(["plot", *arguments]) == 2
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [saved.read_bytes()] * 3
