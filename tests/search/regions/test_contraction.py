"""The search for Q and for witnesses, against eigenvalues computed apart."""

import cvxpy
import numpy as np
import pytest
import sympy

import certbchd as cb
from certbchd.search.regions import sdp

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
HALVES = ["1/2", "1/2"]


def linear(matrix):
    return cb.System({name: f"({a})*x + ({b})*y" for name, (a, b) in zip("xy", matrix, strict=True)})


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("units", [1, 1e6])
def test_the_rate_is_true_and_near_the_best(solver, units):
    matrix = np.array([[-1, 4 * units], [-0.5 / units, -2]])
    result = cb.prove(linear(matrix), cb.Contraction(box=SQUARE), solver=solver)
    metric, rate, beta = (result.to_numpy(key) for key in ("Q", "rate", "beta"))
    assert 0.8 * 1.5 <= rate <= 1.5
    scale = np.outer(*[np.diag(metric) ** -0.5] * 2)
    lyapunov = metric @ matrix + matrix.T @ metric
    assert np.linalg.eigvalsh((lyapunov + 2 * rate * metric) * scale).max() <= 0
    assert np.linalg.eigvalsh((lyapunov + beta * np.eye(2)) * scale).max() <= 0
    assert all(len(entry) < 12 for row in result.result["Q"] for entry in row)


def test_a_given_q_is_decided_at_its_exact_margin():
    system, metric = linear([[-1, 0], [0, -3]]), [[1, 0], [0, 1]]
    result = cb.prove(system, cb.Contraction(box=SQUARE, Q=metric, beta=2))
    assert result.verdict == "proved" and 0.99 < result.to_numpy("rate") <= 1
    refuted = cb.prove(system, cb.Contraction(box=SQUARE, Q=metric, beta=2.001))
    assert refuted.verdict == "refuted" and refuted.result["witnesses"][0]["direction"]["y"] == "0"


def test_a_nearly_singular_q_does_no_harm():
    system = cb.System({"x": "-x - (x + y)^3", "y": "-y"})
    claim = cb.Contraction(box=SQUARE, Q=[[1, 1], [1, "1 + 1e-12"]], beta=1e-13)
    assert cb.prove(system, claim).verdict == "proved"


def test_a_given_beta_scales_the_q_that_is_found():
    result = cb.prove(cb.System({"x": "-x"}), cb.Contraction(box={"x": (-1, 1)}, beta="1e400"))
    assert result.verdict == "proved" and 2 * result.to_sympy("Q")[0] >= 10**400


def test_stable_modes_may_share_no_q():
    modes = cb.System(
        {"x": "-0.1*x + (1.5 + u/2)*y", "y": "-(1.5 - u/2)*x - 0.1*y"}, schedule=cb.Schedule(1, HALVES, {"u": [1, -1]})
    )
    total = np.zeros((2, 2))
    for witness in cb.prove(modes, cb.Contraction(box=SQUARE)).to_numpy("witnesses"):
        u = 3 - 2 * witness["phase"]
        total += np.array([[-0.1, 1.5 + u / 2], [u / 2 - 1.5, -0.1]]) @ np.outer(*[witness["direction"]] * 2)
    assert np.linalg.eigvalsh(total + total.T).min() > 0


@pytest.mark.parametrize("matrix", [[[1, 0], [0, -1]], [[0.1, 5], [-5, 0.1]], [[0, 1], [-1, 0]], [[0, 1], [0, -1]]])
def test_no_q_exists_for_a_matrix_that_is_not_hurwitz(matrix):
    assert cb.prove(linear(matrix), cb.Contraction(box=SQUARE)).verdict == "refuted"


def test_a_spike_between_the_samples_is_found():
    system = cb.System({"x": "-x + 2e-6*atan(1e6*(x - 0.3141))", "y": "-y"})
    (witness,) = cb.prove(system, cb.Contraction(box=SQUARE)).to_numpy("witnesses")
    assert abs(witness["point"][0] - 0.3141) <= 1e-6


def test_a_polynomial_metric_serves_where_no_constant_one_does():
    x = sympy.Symbol("x")
    rate, box = -x * (1 - x**2 / 2), {"x": (-1, 1)}
    assert cb.prove(cb.System({x: rate}), cb.Contraction(box=box)).verdict == "refuted"
    result = cb.prove(cb.System({x: rate}), cb.Contraction(box=box, degree=4))
    metric, decay = result.to_sympy("Q")[0], result.to_sympy("rate")
    surplus = 2 * metric * rate.diff(x) + metric.diff(x) * rate + 2 * decay * metric
    assert all(surplus.subs(x, point) <= 0 < metric.subs(x, point) for point in np.linspace(-1, 1, 41))


def test_nothing_is_concluded_on_a_region_that_is_not_convex():
    ring = cb.prove(linear([[-1, 0], [0, -1]]), cb.Contraction(box=SQUARE, where="x^2 + y^2 >= 0.25"))
    assert ring.verdict == "proved" and "converge" not in ring.statement


@pytest.mark.parametrize(
    ("metric", "cause"),
    [([[1, 0]], "square"), ([[1, 1], [0, 1]], "symmetric"), ([[1, 2], [2, 1]], "positive definite")],
)
def test_a_bad_q_is_an_input_error(metric, cause):
    with pytest.raises(cb.InputError, match=cause):
        cb.prove(linear([[-1, 0], [0, -1]]), cb.Contraction(box=SQUARE, Q=metric))


def test_scs_steps_in_and_a_total_failure_is_unknown(monkeypatch):
    solve, system = cvxpy.Problem.solve, linear([[-1, 3], [0, -2]])

    def without_clarabel(problem, solver, **options):
        if solver == "CLARABEL":
            raise cvxpy.SolverError("broken")
        return solve(problem, solver=solver, **options)

    monkeypatch.setattr(cvxpy.Problem, "solve", without_clarabel)
    monkeypatch.setattr(sdp, "call_apart", lambda library, program, *arguments: program(*arguments))
    assert cb.prove(system, cb.Contraction(box=SQUARE)).verdict == "proved"
    result = cb.prove(system, cb.Contraction(box=SQUARE), solver="clarabel")
    assert result.verdict == "unknown" and "clarabel: broken" in result.reason


def test_the_largest_box_reaches_the_point_where_contraction_ends():
    factor, result = cb.largest_scaling(cb.System({"x": "-x + x^3/27"}), cb.Contraction(box={"x": (-1, 1)}))
    assert 2.9 < factor < 3 and result.verdict == "proved"


def test_invariance_of_a_disc_and_of_the_positive_orthant():
    turning = cb.System({"x": "-x + 5*y + u", "y": "-5*x - y"}, schedule=cb.Schedule(1, HALVES, {"u": [1, -1]}))
    box = {"x": (-2, 2), "y": (-2, 2)}
    assert cb.prove(turning, cb.Invariance(box=box, where="x^2 + y^2 <= 1.2")).verdict == "proved"
    x, y = cb.prove(turning, cb.Invariance(box=box, where="x^2 + y^2 <= 0.8")).to_numpy("witness")
    assert x**2 + y**2 == pytest.approx(0.8, abs=1e-5) and abs(x) > 0.8
    logistic = cb.System({"x": "x*(1 - x - y)", "y": "y*(x - y)"})
    assert cb.prove(logistic, cb.Invariance(box={"x": (0, 1), "y": (0, 1)})).verdict == "proved"
