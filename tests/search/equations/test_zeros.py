"""`Zeros` through the public interface, against zeros known in closed form or found by mpmath."""

import itertools
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import certbchd
from certbchd import System, Zeros
from certbchd.api import batches
from certbchd.search import effort
from certbchd.search.equations import roots, subtrees

mp = mpmath.mp.clone()
mp.dps = 80
PI, ROOT_2 = +mp.pi, mp.sqrt(2)
both = pytest.mark.parametrize("arithmetic", ["arb", "binary64"])


def prove(dynamics, box, arithmetic, parameters=None, count=None, **options):
    """`box` is one interval for all states, or one for each."""
    spans = box if isinstance(box, dict) else dict.fromkeys(dynamics, box)
    system = System(dynamics, parameters=parameters)
    return certbchd.prove(system, Zeros(box=spans, count=count), arithmetic=arithmetic, **options)


def number(text):
    value = Fraction(text)
    return mp.mpf(value.numerator) / value.denominator


def holds(box, point):
    return all(number(low) <= x <= number(high) for (low, high), x in zip(box.values(), point, strict=True))


def assert_zeros(result, truth, verdict="proved", width=1e-12):
    assert result.verdict == verdict, result
    boxes = result.result["zeros"]
    assert len(boxes) == len(truth)
    for point in truth:
        (box,) = [box for box in boxes if holds(box, point)]
        for (low, high), x in zip(box.values(), point, strict=True):
            assert number(high) - number(low) <= width * max(1, abs(x))
    assert bool(result.result["undecided"]) == (verdict == "unknown")


def assert_undecided(result, points):
    assert result.verdict == "unknown" and result.reason
    assert all(any(holds(box, point) for box in result.result["undecided"]) for point in points)


def polished(function, *starts):
    return [list(mp.findroot(function, start)) for start in starts]


def real_roots(coefficients):
    found = mp.polyroots(coefficients, maxsteps=200, extraprec=200)
    return [mp.re(root) for root in found if abs(mp.im(root)) < 1e-60]


@pytest.fixture
def compiled_only(monkeypatch):
    """The general search would hide a compiled one that gives up."""
    monkeypatch.setattr(roots.RootSearch, "_advance", lambda *_: pytest.fail("the general search ran"))


def cyclohexane():
    rule = "{0}^2*(1 + {1}^2) + {1}*({1} - 24*{0}) + 13"
    dynamics = {"x": rule.format("y", "z"), "y": rule.format("x", "y"), "z": rule.format("z", "x")}

    def partners(a, index):
        return real_roots([1 + a**2, -24 * a, 13 + a**2])[index]

    # A quadratic has two roots, so two coordinates are equal, and the third is either root.
    equal = real_roots([1, 0, -22, 0, 13])
    points = {
        tuple(mp.nstr(x, 60) for x in point)
        for a, index in itertools.product(equal, (0, 1))
        for point in itertools.permutations((a, a, partners(a, index)))
    }
    return dynamics, (-1e8, 1e8), [[mp.mpf(x) for x in point] for point in sorted(points)]


def brown():
    total = "x1 + x2 + x3 + x4 + x5 - 6"
    dynamics = {f"x{i}": f"x{i} + {total}" for i in range(1, 5)} | {"x5": "x1*x2*x3*x4*x5 - 1"}
    others = real_roots([5, -1, -1, -1, -1])
    return dynamics, (-1e8, 1e8), [[1] * 5, *([a] * 4 + [6 - 5 * a] for a in others)]


def broyden_banded():
    band = [[j for j in range(max(0, i - 5), min(10, i + 2)) if j != i] for i in range(10)]
    dynamics = {
        f"x{i}": f"1 + x{i}*(2 + 5*x{i}^2)" + "".join(f" - x{j}*(1 + x{j})" for j in band[i]) for i in range(10)
    }

    def field(*x):
        return [1 + x[i] * (2 + 5 * x[i] ** 2) - sum(x[j] * (1 + x[j]) for j in band[i]) for i in range(10)]

    return dynamics, (-100, 100), polished(field, [-0.5] * 10)


def bratu():
    names = ["0", "a", "b", "c", "d", "0"]
    dynamics = {b: f"{a} - 2*{b} + {c} + exp({b})/25" for a, b, c in zip(names, names[1:], names[2:], strict=False)}

    def field(*inner):
        x = [0, *inner, 0]
        return [x[i - 1] - 2 * x[i] + x[i + 1] + mp.exp(x[i]) / 25 for i in range(1, 5)]

    return dynamics, (-10, 20), polished(field, [0.1] * 4, [2.2, 4, 4, 2.2])


def katsura():
    dynamics = {"x": "x^2 + 2*y^2 + 2*z^2 - x", "y": "2*x*y + 2*y*z - y", "z": "x + 2*y + 2*z - 1"}
    third, heights = mp.mpf(1) / 3, real_roots([28, -4, -1])
    return dynamics, (-1, 2), [[1, 0, 0], [third, 0, third], *([0.5 - z, 0.25 - z / 2, z] for z in heights)]


def arm():
    """Elbow up and elbow down."""
    dynamics = {"a": "cos(a) + cos(a + b) - 1", "b": "sin(a) + sin(a + b) - 1"}
    return dynamics, (-3, 3), [[0, PI / 2], [PI / 2, -PI / 2]]


def logarithms():
    dynamics = {"x": "log(x) + sqrt(y) - 3", "y": "x/y - 1/4*exp(1)"}
    return dynamics, ("1e-3", 50), [[+mp.e, 4]]


def powell():
    dynamics = {"x": "1e4*x*y - 1", "y": "exp(-x) + exp(-y) - 1.0001"}
    (point,) = polished(lambda x, y: [10**4 * x * y - 1, mp.exp(-x) + mp.exp(-y) - number("1.0001")], [1.1e-5, 9.1])
    return dynamics, (-20, 20), [point, point[::-1]]


def badly_scaled():
    return (
        {"x": "1e12*x^2 - y/1e6", "y": "y/1e6 + 1e6*x - 2"},
        (-1e8, 1e8),
        [
            [number("1e-6"), 10**6],
            [number("-2e-6"), 4 * 10**6],
        ],
    )


def zeros_on_cuts():
    whole, half = [k * PI for k in (-1, 0, 1)], [k * PI / 2 for k in (-3, -1, 1, 3)]
    truth = [*itertools.product(whole, repeat=2), *itertools.product(half, repeat=2)]
    return {"x": "cos(x)*sin(y)", "y": "sin(x)*cos(y)"}, (-5, 5), truth


def zero_on_a_cut_of_a_vast_box():
    return {"x": "x + y^3 + z", "y": "y + z^3", "z": "z"}, (-1e6, 1e6), [[0, 0, 0]]


def singular_midpoint():
    return {"x": "x^2 - 2"}, (-4, 4), [[-ROOT_2], [ROOT_2]]


def root_at_the_edge_of_its_domain():
    return {"x": "sqrt(x) - 1/1024"}, (0, 4), [[mp.mpf(2) ** -20]]


SMALL = [brown, broyden_banded, bratu, katsura, arm, logarithms, powell, badly_scaled, zeros_on_cuts]
SMALL += [zero_on_a_cut_of_a_vast_box, singular_midpoint, root_at_the_edge_of_its_domain]


@pytest.mark.parametrize("case", SMALL)
def test_general_search(case, monkeypatch):
    monkeypatch.setattr(effort, "_WORTH_COMPILED", float("inf"))
    dynamics, box, truth = case()
    assert_zeros(prove(dynamics, box, "arb"), truth)


@pytest.mark.parametrize("case", [cyclohexane, *SMALL])
def test_compiled_search_checks_in_every_arithmetic(case, compiled_only):
    dynamics, box, truth = case()
    result = prove(dynamics, box, "binary64")
    assert_zeros(result, truth)
    assert result.arithmetic == "binary64"
    for arithmetic in ("arb",) if case is cyclohexane else ("arb", "mpmath"):
        assert certbchd.check(result.certificate, arithmetic=arithmetic).verdict == "proved"


def test_a_long_search_in_arb_turns_to_compiled_code():
    dynamics, box, truth = cyclohexane()
    result = prove(dynamics, box, "arb")
    assert_zeros(result, truth)
    assert result.arithmetic == "arb"
    assert len(json.loads(result.certificate.text)["evidence"]["pieces"][0]["tree"]["nodes"].split()) < 2500


def test_a_small_search_in_arb_does_not_load_numba():
    code = (
        "import sys, certbchd as c; r = c.prove(c.System({'x': 'x^2 - 2'}), c.Zeros(box={'x': (-4, 4)}));"
        "assert r.verdict == 'proved' and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_many_subtrees_give_one_certificate_with_any_executor(monkeypatch, compiled_only):
    monkeypatch.setattr(subtrees, "_SUBTREE_NODES", 64)
    monkeypatch.setattr(subtrees, "_SUBTREES_AT_ONCE", 8)
    monkeypatch.setattr(subtrees, "_OPERATIONS_PER_CALL", 1)
    monkeypatch.setattr(batches, "_WORTH_SENDING_SECONDS", 1e-9)
    dynamics, box, truth = cyclohexane()
    alone = prove(dynamics, box, "binary64")
    assert_zeros(alone, truth)
    with ThreadPoolExecutor(2) as executor:
        assert prove(dynamics, box, "binary64", executor=executor).certificate == alone.certificate


def test_the_time_limit_ends_a_compiled_search():
    names = [f"x{i}" for i in range(8)]
    dynamics = {x: " + ".join(f"sin({k + 1}*{x}*{y})" for k, y in enumerate(names)) + " - 1" for x in names}
    result = prove(dynamics, (1, 50), "binary64", timeout=0.3)
    assert result.verdict == "unknown" and "time limit" in result.reason


@pytest.mark.parametrize("seed", range(12))
def test_random_products_of_planes(seed, compiled_only):
    """Equation i is a product of two affine functions, so each zero solves one of eight linear systems."""
    planes = np.random.default_rng(seed).integers(-99, 100, (3, 2, 4)).tolist()
    dynamics = {
        name: "*".join("({}*x + {}*y + {}*z - {})".format(*plane) for plane in pair)
        for name, pair in zip("xyz", planes, strict=True)
    }
    systems = (mp.matrix(rows) for rows in itertools.product(*planes))
    points = [list(mp.lu_solve(rows[:, :3], rows[:, 3])) for rows in systems]
    result = prove(dynamics, (-3, 3), "binary64")
    assert_zeros(result, [point for point in points if max(map(abs, point)) <= 3])
    assert result.arithmetic == "binary64"


@both
@pytest.mark.parametrize(
    ("dynamics", "box", "truth"),
    [
        ({"x": "x^2 - 1"}, (-1, 1), [[-1], [1]]),
        ({"x": "x - 1/10"}, ("1/10", 1), [[number("1/10")]]),
        ({"x": "sin(x)"}, (0, "pi"), [[0], [PI]]),
        ({"x": "x*(1 - y)", "y": "y*(x - 1)"}, (0, 1), [[0, 0], [1, 1]]),
        ({"x": "x*(3 - x - 2*y)", "y": "y*(2 - x - y)"}, (0, 4), [[0, 0], [3, 0], [0, 2], [1, 1]]),
        ({"x": "x", "y": "y^2 - 2 + x"}, (0, 2), [[0, ROOT_2]]),
    ],
)
def test_zeros_on_faces_and_corners(dynamics, box, truth, arithmetic):
    assert_zeros(prove(dynamics, box, arithmetic), truth)


@both
@pytest.mark.parametrize("gap", ["1e-3", "1e-9", "1e-13"])
def test_zeros_just_outside_and_just_inside(gap, arithmetic):
    dynamics = {"x": "x^2 + y^2 - 2", "y": "x - y"}
    assert_zeros(prove(dynamics, {"x": (0, f"1 - {gap}"), "y": (0, 2)}, arithmetic), [])
    assert_zeros(prove(dynamics, {"x": (0, f"1 + {gap}"), "y": (0, 2)}, arithmetic), [[1, 1]])


@both
def test_close_pairs(arithmetic):
    gap = number("1e-9")
    assert_zeros(prove({"x": "(x - 1)^2 - 1e-18"}, (0, 3), arithmetic), [[1 - gap], [1 + gap]])
    assert_zeros(prove({"x": "(x - 1)^2 + 1e-18"}, (0, 3), arithmetic), [])
    assert_zeros(prove({"x": "x^2 - 2*x + 1 - 1e-18"}, (0, 3), arithmetic), [[1 - gap], [1 + gap]])


@both
@pytest.mark.parametrize("scale", ["1e-100", "1e-20", "1e20"])
def test_scales(scale, arithmetic):
    dynamics, unit = {"x": f"(x/{scale})^2 - 2", "y": "y - 3*x"}, number(scale)
    result = prove(dynamics, (f"-5*{scale}", f"5*{scale}"), arithmetic)
    assert_zeros(result, [[sign * ROOT_2 * unit, sign * 3 * ROOT_2 * unit] for sign in (-1, 1)])
    assert np.ptp(result.to_numpy("zeros"), axis=-1).max() < 1e-11 * unit


@both
@pytest.mark.parametrize("slant", ["1e-3", "1e-6", "1e-9"])
def test_nearly_parallel_lines(slant, arithmetic):
    dynamics = {"x": "x + y - 1", "y": f"x + (1 + {slant})*y - 1 - {slant}/3"}
    assert_zeros(prove(dynamics, (-2, 2), arithmetic, timeout=20), [[mp.mpf(2) / 3, mp.mpf(1) / 3]])


@both
def test_cancellation_needs_more_precision(arithmetic):
    result = prove({"x": "x^2 + exp(1e-40)*1e40 - 1e40 - 3"}, (0, 3), arithmetic)
    assert_zeros(result, [[mp.sqrt(3 - mp.expm1(number("1e-40")) * 10**40)]])
    assert result.arithmetic == "arb"
    assert json.loads(result.certificate.text)["evidence"]["precision"] > 133


@both
def test_count(arithmetic):
    dynamics, box, truth = singular_midpoint()
    assert_zeros(prove(dynamics, box, arithmetic, count=2), truth)
    assert_zeros(prove(dynamics, (2, 4), arithmetic, count=0), [])
    for wrong in (0, 1, 3):
        assert_zeros(prove(dynamics, box, arithmetic, count=wrong), truth, "refuted")


@both
def test_too_many_zeros_refute_a_count_despite_a_pole(arithmetic):
    assert prove({"x": "tan(x)"}, (-1, 4), arithmetic, count=1).verdict == "refuted"
    assert prove({"x": "tan(x)"}, (-1, 4), arithmetic, count=3).verdict == "unknown"


@both
def test_a_range_encloses_each_family(arithmetic):
    result = prove({"x": "x^2 - p"}, (-4, 4), arithmetic, {"p": (2, 3)}, count=2)
    assert_zeros(result, [[-ROOT_2], [ROOT_2]], width=0.5)
    assert_zeros(result, [[-mp.sqrt(3)], [mp.sqrt(3)]], width=0.5)


@both
@pytest.mark.parametrize(("span", "count"), [((2, 3), 1), ((-1, 1), 2), ((1, 30), 2)])
def test_a_count_over_a_range_is_refuted_at_a_value(span, count, arithmetic):
    result = prove({"x": "x^2 - p"}, (-4, 4), arithmetic, {"p": span}, count=count)
    assert result.verdict == "refuted"
    p = Fraction(result.result["parameters"]["p"])
    assert span[0] <= p <= span[1] and len(result.result["zeros"]) == 2 * (0 < p <= 16) != count


@both
def test_a_cancelled_division_stays_undefined(arithmetic):
    result = prove({"x": "x + 0/x"}, (-1, 2), arithmetic)
    assert_zeros(result, [], "unknown")
    assert_undecided(result, [[0]])
    assert len(result.result["undecided"]) == 1


@both
def test_curves_of_zeros_stay_covered(arithmetic):
    result = prove({"x": "x*y", "y": "2*x*y"}, (-1, 1), arithmetic)
    assert_zeros(result, [], "unknown")
    assert_undecided(result, [point for t in np.linspace(-1, 1, 21) for point in ([t, 0], [0, t])])


@both
def test_double_zeros_are_two_clusters(arithmetic):
    result = prove({"x": "(x^2 - 2)^2"}, (-10, 11), arithmetic)
    assert_zeros(result, [], "unknown")
    assert_undecided(result, [[-ROOT_2], [ROOT_2]])
    assert len(result.result["undecided"]) == 2


@both
def test_poles_hide_no_zero(arithmetic):
    result = prove({"x": "tan(x)"}, (-1, 10), arithmetic)
    assert_zeros(result, [[k * PI] for k in range(4)], "unknown")
    assert_undecided(result, [[k * PI / 2] for k in (1, 3, 5)])
    assert len(result.result["undecided"]) == 3
