"""The public names, used as a script would."""

import json
import pickle
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from usage import EVERY_KIND, SMALL, run_apart, write

import certbchd as cb
from certbchd.testing import assert_certified, assert_proved

x, y = sympy.symbols("x y", real=True)
BOX = {x: (-1, 1), y: (-1, 1)}
LINEAR = cb.System({x: -x, y: x - 2 * y})


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return cb.load(write(tmp_path_factory.mktemp("problem") / "p.toml", EVERY_KIND))


@pytest.fixture(scope="module")
def results(problem):
    return problem.prove()


def test_public_names():
    assert all(getattr(cb, name).__doc__ for name in cb.__all__)
    assert set(dir(cb)) == {*cb.__all__, "__version__"} and not hasattr(cb, "Prove")


@pytest.mark.parametrize(
    "tenth",
    [0.1, np.float64(0.1), np.float32(0.1), np.array(0.1, np.float32), Decimal("0.1"), Fraction(1, 10),
     sympy.Float(0.1), sympy.Float("0.1", 40), sympy.Rational(1, 10)],
)  # fmt: skip
def test_a_float_is_its_shortest_decimal(tenth):
    assert cb.System({"x": "a*x"}, parameters={"a": tenth}) == cb.System({"x": "x/10"}, parameters={"a": "1/10"})


def test_sympy_means_what_text_does():
    k, big_e = sympy.Symbol("lambda", positive=True), sympy.Symbol("E")
    rate = -0.1 * x**2 / (1 + y) - sympy.sqrt(k) * sympy.E ** (-big_e) + (-2) ** 3 * sympy.atan(x - y) + sympy.pi
    given = cb.System({x: rate, y: 2**-x - y ** sympy.Rational(1, 3)}, parameters={k: 4, big_e: 3})
    expected = [-0.1 * 0.25 / 1.7 - 2 * np.exp(-3) - 8 * np.arctan(-0.2) + np.pi, 2**-0.5 - 0.7 ** (1 / 3)]
    assert given.right_hand_side()(0, [0.5, 0.7]) == pytest.approx(expected)


def test_sympy_containers_and_relations():
    box = {x: sympy.Interval(-1, 1), y: np.array([-1.0, 1.0])}
    for metric in (sympy.eye(2), sympy.ImmutableMatrix.eye(2), np.eye(2)):
        assert cb.prove(LINEAR, cb.Contraction(Q=metric, beta=0.1, box=box)).verdict == "proved"
    assert cb.prove(None, cb.Inequality(x + y > 0.5, box, where=(x >= 0.5) & (y > 0.25))).verdict == "proved"
    cb.System({x: "u"}, schedule=cb.Schedule(1, sympy.ones(2, 1) / 2, {"u": sympy.Matrix([[1, 2]])}))
    assert cb.prove(cb.System({x: -x}), cb.Contraction(Q=sympy.eye(1), box={x: (0, 1)})).verdict == "proved"


def test_unevaluated_quotient_keeps_its_domain():
    for quotient in (sympy.Mul(x, 1 / x, evaluate=False), sympy.UnevaluatedExpr(x) / x):
        result = cb.prove(None, cb.Inequality(sympy.Gt(quotient, 0, evaluate=False), {x: (-1, 1)}))
        assert result.verdict == "unknown" and "x^(-1)" in result.reason


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cb.System(sympy.Matrix([x])), "dict(zip(states, rates))"),
        (lambda: cb.System({x: sympy.floor(x)}), "floor(x) is not supported"),
        (lambda: cb.System({x: sympy.I * x}), "not supported"),
        (lambda: cb.System({x: lambda v: v}), "expected a number or an expression"),
        (lambda: cb.System({x: sympy.Symbol("a + b")}), "is no name"),
        (lambda: cb.System({x: 1, "x": 2}), "twice"),
        (lambda: cb.System({x: 1}, schedule={"period": 1}), "Schedule("),
        (lambda: cb.System({x: 1}, schedule=cb.Schedule(1, [1 / 3] * 3)), '"1/3"'),
        (lambda: cb.prove(cb.Zeros(box=BOX), LINEAR), "expected a claim"),
        (lambda: cb.prove("p.toml", cb.Zeros(box=BOX)), "expected a System"),
        (lambda: cb.prove(None, cb.Zeros(box=BOX)), "needs a [dynamics]"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=[(0, 1), (0, 1)])), "box: expected a table"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX | {x: (0, np.inf)})), "bounded"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX | {x: sympy.Interval.open(0, 1)})), "closed"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX, order=True)), "order"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX, name=1)), "name: expected a string"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX), timeout="1"), "timeout"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX), executor=4), "executor"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX), arithmetic="mpmth"), "did you mean 'mpmath'"),
        (lambda: cb.prove(LINEAR, cb.Zeros(box=BOX), solver="mosek"), "solver"),
        (lambda: cb.prove(None, cb.Inequality(x**2 >= 0, BOX)), "as a string"),
        (lambda: cb.Problem(LINEAR, [cb.Orbit()]).prove(), "expected a dict"),
        (lambda: cb.check(None), "expected a path"),
        (lambda: cb.check("absent.json"), "cannot be read"),
        (lambda: cb.check(cb.Result("a", "zeros")), "result.certificate"),
        (lambda: cb.expand(LINEAR, 0), "at least 1"),
        (lambda: LINEAR.right_hand_side()(0, [1]), "each of x, y"),
        (lambda: cb.System({x: "a"}, parameters={"a": (0, 1)}).right_hand_side(), "'a' is missing"),
        (lambda: cb.System({x: "a"}, parameters={"a": 1}).right_hand_side({"a": 2}), "has no range"),
    ],
)
def test_wrong_arguments(call, words):
    with pytest.raises(cb.InputError) as error:
        call()
    assert words in str(error.value)


def test_every_kind_pickles_displays_converts_and_checks(problem, results):
    assert pickle.loads(pickle.dumps(problem)) == problem
    for name, result in results.items():
        assert result.verdict == (problem.claims[name].expect or "proved")
        assert pickle.loads(pickle.dumps(result)) == result
        assert result.verdict in repr(result) and result.verdict in result._repr_html_()
        assert set(result.to_numpy()) == set(result.to_sympy()) == set(result.result)
        result.certificate.save(f"folder/{name}.json")
        assert cb.check(f"folder/{name}.json", against=problem) == result
    with pytest.raises(TypeError, match="verdict"):
        bool(results["false"])


def test_shapes_and_rounding(results):
    floats, (exact,) = results["zero"].to_numpy("zeros"), results["zero"].to_sympy("zeros")
    assert floats.shape == (1, 2, 2) and exact.shape == (2, 2)
    assert sympy.Rational(floats[0, 0, 0]) <= exact[0, 0] < exact[0, 1] <= sympy.Rational(floats[0, 0, 1])
    assert results["zero"].to_numpy("undecided").shape == (0, 2, 2) and results["zero"].to_sympy("undecided") == []
    assert results["contraction"].to_sympy("Q") == sympy.eye(2)
    assert results["false"].to_numpy("witness").shape == (1,)
    assert results["bad-metric"].to_numpy("witnesses")[0]["direction"].shape == (2,)
    (orbit,) = results["orbit"].to_numpy("orbits")
    assert (orbit["multipliers"].shape, orbit["means"]["power"].shape) == ((2, 2, 2), (2,))
    with pytest.raises(cb.InputError, match="did you mean 'zeros'"):
        results["zero"].to_numpy("zero")


def test_conversions_with_ranges_and_metrics():
    ranged = cb.System({x: "-a*x"}, parameters={"a": (1, 2)})
    refuted = cb.prove(ranged, cb.Zeros(box={x: (-1, 1)}, count=2))
    assert 1 <= refuted.to_numpy("parameters")[0] <= 2 and refuted.to_sympy("parameters").shape == (1, 1)
    metric = cb.prove(ranged, cb.Contraction(Q=[[1 + x**2 / 9]], box={x: (-1, 1)}))
    assert str(metric.to_sympy("Q")[0]) == "x**2/9 + 1"
    with pytest.raises(cb.InputError, match="to_sympy"):
        metric.to_numpy("Q")


def test_names_stay_text_in_notebooks():
    assert "<script" not in cb.prove(None, cb.Inequality("x < 2", {x: (0, 1)}, name="<script>"))._repr_html_()


def test_right_hand_side_closes_the_orbit(problem, results):
    start = results["orbit"].to_numpy("orbits")[0]["start"].mean(1)
    rates = problem.system.right_hand_side()
    assert solve_ivp(rates, (0, 1), start, rtol=1e-10, atol=1e-12, max_step=0.05).y[:, -1] == pytest.approx(
        start, abs=1e-8
    )
    ranged = cb.System({x: "a*u"}, parameters={"a": (1, 3)}, schedule=cb.Schedule((1, 9), [0.25, 0.75], {"u": [1, -1]}))
    rates = ranged.right_hand_side({"a": 2, "period": 4})
    assert [rates(time, [0])[0] for time in (0, 0.9, 1, 3.9, 4, -0.5)] == [2, 2, -2, -2, 2, -2]


def test_design_aids():
    factor, result = cb.largest_scaling(None, cb.Inequality("x^2 < 9", {x: (-1, 1)}), tolerance=0.05)
    assert 2.85 <= factor < 3 and result.verdict == "proved"
    metric, slopes = cb.lyapunov_matrix(LINEAR, BOX), np.array([[-1, 0], [1, -2]])
    assert metric @ slopes + slopes.T @ metric == pytest.approx(-np.eye(2))


def test_pytest_helpers():
    assert assert_proved(None, cb.Inequality("x < 2", {x: (0, 1)})).valid
    with pytest.raises(AssertionError, match=r'witness: \{"x": '):
        assert_proved(None, cb.Inequality("x < 0.5", {x: (0, 1)}))
    for name, result in cb.load(write("p.toml", SMALL)).prove().items():
        result.certificate.save(f"out/{name}.json")
    assert_certified("p.toml", "out")
    with pytest.raises(AssertionError, match="differ in period"):
        assert_certified(write("p.toml", SMALL.replace("period = 0.5", "period = 1")), "out")


def test_checking_loads_no_search_and_no_solver(results):
    for name, result in results.items():
        result.certificate.save(f"out/{name}.json")
    script = (
        "import json, sys, certbchd.cli, certbchd.testing; assert certbchd.check('out/orbit.json').valid;"
        "assert not certbchd.cli.main(['check', 'out', '--against', 'p.toml']); print(json.dumps(list(sys.modules)))"
    )
    write("p.toml", EVERY_KIND)
    loaded = json.loads(run_apart([sys.executable, "-c", script]).out.splitlines()[-1])
    assert not [name for name in loaded if name.startswith(("certbchd.search", "sympy", "scipy", "cvxpy", "numba"))]
