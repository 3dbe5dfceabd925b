"""The rule for `orbit`, against certificates in which one hypothesis fails."""

import numpy as np
import pytest
from forgery import accepted, altered, assert_rejected, forged, problem
from periodic import loose_entry, orbit_at_rest, piece_at_rest, plan, row, text

from certbchd.checker.periodic import cyclic
from certbchd.checker.periodic.multipliers import enclose_multipliers
from certbchd.checker.periodic.orbit import distances
from certbchd.core.arithmetic import back_end

BISTABLE = {"x": "(x - x^3)/4"}
ENTRY, PIECE = "result.orbits.0", "evidence.pieces.0"


def bistable(point=1, verdict="proved", stability="unknown", **claim):
    return orbit_at_rest(problem("orbit", BISTABLE, **claim), [point], verdict, stability)


@pytest.mark.parametrize(
    "rate",
    ["1 + x^2", "0", "x^3", "1/100 - x", "-x + 0*log(x)", "-sqrt(x^2)^2 - x", "-x + 0*sqrt(x^2)", "-x*x/x", "-500*x"],
)
def test_without_an_isolated_smooth_solution_or_valid_steps(rate):
    assert accepted(orbit_at_rest(problem("orbit", {"x": "-x"}), [0]))
    assert_rejected(orbit_at_rest(problem("orbit", {"x": rate}), [0]), "Krawczyk")


def test_every_node_and_every_phase_counts():
    schedule = {"period": 1, "fractions": ["1/2", "1/2"], "controls": {"u": [0, 0]}}
    document = altered(
        orbit_at_rest(problem("orbit", {"x": "u - x"}, schedule=schedule), [0]), {"evidence.plan": plan(2, 6, 2)}
    )
    assert accepted(document)
    second_phase = {"problem.schedule.controls.u.1": "1"}
    assert_rejected(altered(document, second_phase), "Krawczyk")
    assert_rejected(altered(document, {"problem.dynamics.x": "-x + 0*log(x + 1 - u)"} | second_phase), "Krawczyk")
    assert_rejected(altered(document, {f"{PIECE}.nodes": "0 0 0 0.5"}), "Krawczyk")
    assert_rejected(altered(document, {"evidence.plan.steps": [[1, 1, 1, 1]]}), "2 items")
    assert_rejected(altered(document, {"evidence.plan.steps": [[1, 1, 1, 1], []]}), "at least one step")


@pytest.mark.parametrize("key", ["nodes", "radii", "basis", "weights"])
@pytest.mark.parametrize("number", ["1.7e308", "-1.7e308", "5e-324", "0"])
def test_extreme_floats_hide_nothing(key, number):
    false = orbit_at_rest(problem("orbit", {"x": "y", "y": "x"}), [0, 0], stability="stable")
    assert_rejected(altered(false, {f"{PIECE}.{key}": lambda old: " ".join([number] * len(old.split()))}))


def test_uniqueness_is_only_claimed_for_the_schedules_period():
    """After half a turn every solution has twice the period."""
    tables = problem("orbit", {"x": "pi*y", "y": "-pi*x"})
    statement = accepted(orbit_at_rest(tables, [0, 0], steps=8))
    assert "has the schedule's period, and among such solutions it is locally unique" in statement
    assert "stable" not in statement


@pytest.mark.parametrize(
    ("path", "interval"),
    [
        ("start.x", ["1.001", "2"]),
        ("start.x", ["0", "0.999"]),
        ("means.m", ["3.001", "4"]),
        ("multipliers.0.re", ["0.61", "1"]),
        ("multipliers.0.im", ["0.01", "1"]),
    ],
)
def test_a_figure_that_misses(path, interval):
    assert_rejected(altered(bistable(means={"m": "3*x"}), {f"{ENTRY}.{path}": interval}), "does not contain")


@pytest.mark.parametrize(("path", "key"), [("result", "count"), (ENTRY, "period"), (ENTRY, "truncation_error")])
def test_a_figure_that_nobody_checks(path, key):
    assert_rejected(altered(bistable(), {path: lambda old: old | {key: ["0", "0"]}}), "exactly the keys")


def test_a_mean_that_is_undefined():
    assert_rejected(bistable(means={"m": "0*log(-x)"}), "Krawczyk")


def test_stability():
    assert "an asymptotically stable" in accepted(bistable(1, "proved", "stable", stable=True))
    assert "an unstable" in accepted(bistable(0, "proved", "unstable", stable=False))
    assert_rejected(bistable(1, stability="unstable"), "multipliers do not show")
    assert_rejected(bistable(0, stability="stable"), "multipliers do not show")
    assert_rejected(bistable(0, stability="unstable", stable=True), "not shown to be stable")
    assert_rejected(bistable(1, stable=False), "not shown to be unstable")


def test_a_refutation_is_about_one_solution_and_says_so():
    statement = accepted(bistable(0, "refuted", "unstable", stable=True))
    assert statement.endswith("It violates stable = true. Other periodic solutions are not excluded.")
    for stability, claim in [("stable", {}), ("stable", {"stable": True}), ("unknown", {"stable": True})]:
        assert_rejected(bistable(1, "refuted", stability, **claim), "not shown to break")


@pytest.mark.parametrize(
    ("require", "verdict"),
    [
        ("m > 0.9", "proved"),
        ("m < 0.9", "refuted"),
        ("m <= 0.9", "refuted"),
        (["m > 0", "m > 2"], "refuted"),
        ("0 >= 0", "proved"),
        ("0 > 0", "refuted"),
        ("m > 1", None),
        ("0*log(-m) < 1", None),
        ("0*log(-m) > 1", None),
    ],
)
def test_requirements(require, verdict):
    for tried in "proved", "refuted":
        document = bistable(1, tried, means={"m": "x"}, require=require)
        if tried == verdict:
            assert "m > 0 " not in accepted(document)
        else:
            assert_rejected(document, "requirement" if tried == "proved" else "not shown to break")


def test_truncation_error():
    document = altered(
        bistable(order=1),
        {
            ENTRY: lambda old: old | {"zero": {"x": ["-0.1", "0.1"]}, "truncation_error": ["0.99", "1.01"]},
            f"{PIECE}.zero": "-0.01 0.01",
            "evidence.form": "typed",
        },
    )
    assert "A zero of F_1 lies at a distance in [0.99, 1.01]" in accepted(document)
    assert_rejected(altered(document, {f"{PIECE}.zero": "0.01 0.02"}), "a zero of F_1")
    assert_rejected(altered(document, {f"{ENTRY}.zero.x": ["0.9", "1.1"]}), "zero.x does not contain")
    for interval in ["0", "0.999"], ["1.001", "2"]:
        assert_rejected(altered(document, {f"{ENTRY}.truncation_error": interval}), "truncation_error does not")


def test_distances_hold_for_every_piece():
    zeros = np.array([[1.0, -5.0], [0.0, 2.0]]), np.array([[2.0, -4.0], [0.0, 3.0]])
    assert distances(back_end(), zeros, np.zeros((2, 2, 2))) == (2, 5)


def ranged(rate, span, cuts, points, stability="unknown", drift=0, radius=1e-3, **claim):
    tables = problem("orbit", {"x": rate}, parameters={"k": span}, **claim)
    pieces = [piece_at_rest([point], drift=[drift], radius=radius) for point in points]
    result = {"orbits": [loose_entry([0], stability, claim.get("means", ()), reach=9)]}
    return forged(tables, "proved", result, plan=plan(), partition=row([1] * len(points), cuts), pieces=pieces)


def test_every_value_of_a_range_counts():
    document = ranged("k - x", [0, 2], [1], [0.5, 1.5], drift=1, means={"m": "x + k"})
    assert accepted(document).startswith("For every k in [0, 2]: ")
    assert_rejected(altered(document, {"problem.parameters.k.1": "3"}), "Krawczyk")
    assert_rejected(altered(document, {"evidence.pieces.1.drifts": "0 0 0 0"}), "Krawczyk")
    assert_rejected(altered(document, {"evidence.pieces": lambda old: old[:1]}), "2 items")
    for path, interval in ("start.x", ["0.01", "9"]), ("start.x", ["-9", "1.99"]), ("means.m", ["-9", "3.99"]):
        assert_rejected(altered(document, {f"{ENTRY}.{path}": interval}), "does not contain")
    assert accepted(altered(document, {"claim.require": "m < 4.1"}))
    assert_rejected(altered(document, {"claim.require": "m < 3.99"}), "requirement")


def test_stability_holds_on_every_piece():
    rate = "(x - x^3)/4 + 0*k"
    assert_rejected(ranged(rate, [0, 2], [1], [1, 0], "stable"), "multipliers do not show")


def test_connectedness_is_derived():
    rate = "(x - x^3)/4 + 0*k"
    assert "form one connected branch" in accepted(ranged(rate, [0, 3], [1, 2], [1, 1, 1]))
    for points in [1, 1, -1], [1, -1, 1]:
        assert "not proved to be connected" in accepted(ranged(rate, [0, 3], [1, 2], points))


@pytest.mark.parametrize("narrow", [0, 1])
def test_either_of_two_pieces_may_hold_the_others_solution(narrow):
    document = ranged("-x + 0*k", [0, 2], [1], [0.01, 0.01], radius=0.1)
    changes = {f"evidence.pieces.{narrow}": piece_at_rest([0], drift=[0], radius=1e-30)}
    assert "form one connected branch" in accepted(altered(document, changes))


def test_solutions_that_agree_in_one_state_only_are_not_joined():
    tables = problem("orbit", BISTABLE | {"y": "-y"}, parameters={"k": [0, 2]})
    pieces = [piece_at_rest([x, 0], drift=[0, 0]) for x in (1, -1)]
    result = {"orbits": [loose_entry([0, 0], reach=9)]}
    document = forged(tables, "proved", result, plan=plan(), partition=row([1, 1], [1]), pieces=pieces)
    assert "not proved to be connected" in accepted(document)


def test_pieces_that_share_no_value_are_not_joined():
    """The last piece has no width in k, so it may drift anywhere: at k = 1, into the first piece's box."""
    tables = problem("orbit", BISTABLE, parameters={"k": [0, 2], "j": [0, 1]})
    pieces = [piece_at_rest([x], drift=[drift, 0]) for x, drift in ((1, 0), (-1, 0), (-1, -2))]
    result = {"orbits": [loose_entry([0], reach=9)]}
    document = forged(tables, "proved", result, plan=plan(), partition=row([1, 1, 1], [1, 2]), pieces=pieces)
    assert "not proved to be connected" in accepted(document)


def test_pieces_joined_outside_the_range_are_not_connected():
    """Rounding makes the floats about this range far wider than the range."""
    span = ["1 + 1e22*(sin(1)^2 + cos(1)^2 - 1)", 2]
    document = altered(ranged("-x + 0*k", span, [0.9999], [0, 0]), {"evidence.precision": 80})
    assert "not proved to be connected" in accepted(document)


def test_bands_of_rows_give_the_same_answers(monkeypatch):
    document = orbit_at_rest(problem("orbit", {"x": "y - x", "y": "-x - y"}), [0, 0])
    document = altered(document, {f"{ENTRY}.start.x": ["-1e-6", "1e-6"]})
    monkeypatch.setattr(cyclic, "_BAND_ENTRIES", 24)
    assert accepted(document)
    assert_rejected(altered(document, {f"{PIECE}.nodes": text([0] * 7 + [0.01])}), "Krawczyk")


def test_limits():
    assert_rejected(orbit_at_rest(problem("orbit", {"x": "-x"}), [0], steps=3001), "anchors times states")
    assert_rejected(bistable(means={f"m{k}": "x" for k in range(201)}), "number of means")


def spectrum(matrix, basis=None, weights=None, spread=0.0):
    matrix = np.array(matrix, float)
    basis = np.eye(len(matrix)) if basis is None else np.array(basis)
    weights = np.ones(len(matrix)) if weights is None else weights
    ends = np.array([matrix - spread, matrix + spread])
    return enclose_multipliers(back_end(), ends, np.array([basis.real, basis.imag], float), weights)


@pytest.mark.parametrize(
    ("matrix", "stability"),
    [
        ([[0.5, 0], [0, -0.9]], "stable"),
        ([[0.9, 5], [0, 0.9]], "stable"),  # by a power
        ([[0.9999, 0], [0, 0]], "stable"),
        ([[0.5, 0], [0, -1.1]], "unstable"),
        ([[0.5, 0], [0, 1]], "unknown"),
        ([[0, 3], [3, 0]], "unknown"),  # discs about 0 that reach past the circle
        ([[0.8, 0.5], [0.5, 0.8]], "unknown"),
        ([[2, 0.5], [-8, -2]], "stable"),  # one disc lies outside, but not its whole group
        ([[-2, -8], [0.5, 2]], "stable"),
    ],
)
def test_stability_from_discs(matrix, stability):
    assert spectrum(matrix)[2] == stability


def test_discs_decide_where_powers_wrap():
    turn = 0.999 * np.array([[0.6, -0.8], [0.8, 0.6]])
    assert spectrum(turn, [[1, 1], [-1j, 1j]], spread=1e-4)[2] == "stable"


def test_groups_are_closed_under_touching():
    lower, upper, _ = spectrum([[0, 1, 0, 0], [0, 2, 1, 0], [0, 1, 4, 0], [0, 0, 0, 9]])
    assert (lower[:3, 0] <= -1).all() and (upper[:3, 0] >= 5).all() and 8.9 < lower[3, 0] <= upper[3, 0] < 9.1
    lower, upper, _ = spectrum([[9, 0], [0, 0]])
    assert (upper - lower).max() < 1e-9


def test_a_singular_basis_encloses_nothing():
    lower, upper, stability = spectrum([[2, 0], [0, 3]], [[1, 1], [1, 1]])
    assert np.isnan([lower, upper]).all() and stability == "unknown"


@pytest.mark.parametrize("seed", range(20))
def test_any_basis_and_weights_enclose_the_eigenvalues(seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(3, 3)) * 0.7
    basis = np.linalg.eig(matrix)[1] + random.normal(size=(3, 3)) * 10.0 ** -(seed % 4)
    lower, upper, stability = spectrum(matrix, basis, random.uniform(0.2, 5, 3), spread=1e-3)
    values = np.linalg.eigvals(matrix + random.uniform(-1e-3, 1e-3, (3, 3)))
    points = np.transpose([values.real, values.imag])
    inside = ((lower[:, None] <= points) & (points <= upper[:, None])).all(2)
    assert inside.any(0).all() and (inside.sum(1) >= (lower[:, None] == lower).all(2).sum(1)).all()
    assert stability in ("unknown", "stable" if np.abs(values).max() < 1 else "unstable")
