"""Bends and Lyapunov matrices: against SciPy and closed forms, and against certificates in which a hypothesis fails."""

from dataclasses import replace

import numpy as np
import pytest
from forgery import DELETE, accepted, altered, assert_rejected, genuine, problem
from periodic import SQUARE_WAVE, Truth, assert_true, orbit_at_rest, text

from certbchd.checker.evidence import Node
from certbchd.checker.periodic.branch import read_aim
from certbchd.checker.periodic.lyapunov import monodromy_pencil
from certbchd.checker.periodic.shooting import shooting_for
from certbchd.core.arithmetic import back_end
from certbchd.core.problem.claims import read_single_claim
from certbchd.core.problem.region import Region

PIECE, ENTRY = "evidence.pieces.0", "result.orbits.0"
SQUARE = {"a": [-1, 1], "b": [-1, 1]}


def whole_piece(tables):
    """The search's aim and its shot, if it needs no cut."""
    claim, evidence = read_single_claim(tables), Node(genuine(tables)["evidence"], "evidence")
    (part,) = evidence["pieces"].items(1)
    aim = read_aim(claim, evidence["plan"], *Region.of(claim.model.ranges).outer(back_end()), part)
    return shooting_for(claim), aim, shooting_for(claim).shoot(back_end(), aim)


def inside(ends, values, error=1e-11):
    return ((ends[0] - error <= values) & (values <= ends[1] + error)).all()


def test_starts_means_and_monodromy_hold_the_truth_and_bends_make_them_tight():
    dynamics = {"x": "u + 1 - a*x - x*y/4", "y": "(1 + u/2)*x^2/b - y"}
    ranges = {"a": ["1.96", "2.04"], "b": ["0.98", "1.02"]}
    tables = problem("orbit", dynamics, parameters=ranges, schedule=SQUARE_WAVE, means={"m": "a*x*y"})
    shooting, aim, shot = whole_piece(tables)
    pencil, errors = monodromy_pencil(shooting.automaton, aim, shot, back_end()), []
    for truth in Truth.samples(tables):
        offset = np.array([truth.names["a"], truth.names["b"]]) - aim.centre
        start, _ = truth.orbit(aim.nodes[0])
        errors.append(start - aim.nodes[0] - aim.drifts[0] @ offset)
        assert inside(shot.errors[:, 0], errors[-1])
        mean = back_end().boxes(*shot.levels) + back_end().boxes(*shot.slopes).times_vector(offset)
        assert inside(mean.bounds(), truth.flow(start, 1, ["a*x*y"])[2])
        matrix = pencil.level[0] + pencil.slopes[0, 0] * offset[0] + pencil.slopes[0, 1] * offset[1]
        assert inside(matrix.bounds(), truth.linearised(start)[1])
    assert (np.ptp(shot.errors[:, 0], axis=0) < 3 * np.ptp(errors, axis=0)).all()
    plain = shooting.shoot(back_end(), replace(aim, bends=None, radii=20 * aim.radii))
    assert np.ptp(shot.levels) < np.ptp(plain.levels) / 4
    assert np.ptp(pencil.level.bounds(), axis=0).max() < np.ptp(shot.monodromy, axis=0).max() / 4


def test_with_time_and_a_jump():
    """x(t) = (x(0) − p(0))·exp(−k·t) + p(t), with p = t/k − 1/k²."""
    schedule = {"period": 1, "time": "t", "jumps": [{"x": "k*x/4 + 1"}]}
    tables = problem("orbit", {"x": "t - k*x"}, parameters={"k": ["0.9", "1.1"]}, schedule=schedule)
    shooting, aim, shot = whole_piece(tables)
    pencil = monodromy_pencil(shooting.automaton, aim, shot, back_end())
    assert aim.bends is not None
    for k in np.linspace(0.9, 1.1, 7):
        multiplier, offset = k / 4 * np.exp(-k), k - aim.centre[0]
        start = (k / 4 * (np.exp(-k) / k**2 + 1 / k - 1 / k**2) + 1) / (1 - multiplier)
        assert inside(shot.errors[:, 0], start - aim.nodes[0] - aim.drifts[0, :, 0] * offset)
        assert inside((pencil.level[0] + pencil.slopes[0, 0] * offset).bounds(), multiplier)


def bent(rest, bends, radius=0.02, start=("-0.0101", "0.0101"), **claim):
    """x rests at a function of a and b, with no slope in the middle."""
    tables = problem("orbit", {"x": f"({rest})/100 - x"}, parameters=SQUARE, **claim)
    document = orbit_at_rest(tables, [0], radius=radius, drift=[0, 0])
    return altered(document, {f"{PIECE}.bends": text([np.divide(bends, 100)] * 4), f"{ENTRY}.start.x": list(start)})


@pytest.mark.parametrize(("rest", "bends"), [("a^2", [1, 0, 0]), ("a*b", [0, 1, 0]), ("-b^2", [0, 0, -1])])
def test_the_second_order_counts_whatever_the_bends(rest, bends):
    assert accepted(bent(rest, bends)) and accepted(bent(rest, [0, 0, 0]))
    for own in (bends, [0, 0, 0], np.negative(bends), [9, -9, 9], [1.7e308] * 3):
        assert_rejected(bent(rest, own, start=("-0.0099", "0.0099")))
        assert_rejected(bent(rest, own, radius=0.0099), "Krawczyk")


def test_the_third_order_and_the_means_count():
    assert_rejected(bent("a^3", [0, 0, 0], radius=0.1, start=("-0.0099", "0.0099")), "start")
    for mean, true, false in [("x", "0.0101", "0.0099"), ("x + b^2", "1.0101", "1.0099")]:
        assert accepted(bent("a^2", [1, 0, 0], means={"m": mean}, require=f"m < {true}"))
        assert_rejected(bent("a^2", [1, 0, 0], means={"m": mean}, require=f"m < {false}"), "requirement")


def spinning(damping, rest="0", drift=0, turn="1 + a/40"):
    """Stable exactly if the damping is positive. z rests at a function of the parameters."""
    rates = {"x": f"({turn})*y - ({damping})*x", "y": f"-({turn})*x - ({damping})*y", "z": f"({rest}) - z"}
    tables = problem("orbit", rates, parameters=SQUARE, stable=True)
    document = orbit_at_rest(tables, [0, 0, 0], stability="stable", drift=[[0, 0], [0, 0], [0, drift]])
    lyapunov = {"basis": text(np.eye(3)), "tilts": text(np.zeros((2, 3, 3)))}
    changes = {f"{PIECE}.lyapunov": lyapunov, f"{PIECE}.radii": text([[1e-6, 1e-6, 0.2]] * 4), "evidence.plan.order": 9}
    return altered(document, changes | {f"{ENTRY}.start": {name: ["-1", "1"] for name in "xyz"}})


@pytest.mark.parametrize(
    ("damping", "keys"),
    [
        ("{} - (a + b)/400", {}),  # in one corner
        ("{} - (a - b)/400", {}),
        ("{} - a*b/200", {}),
        ("{} - 1/200 + (b - 1/3)^2/500", {}),  # in the interior, but not in the middle
        ("{} - z/10", {"rest": "b/20", "drift": 0.05}),  # through the drift
        ("{} - z/10", {"rest": "b^2/20"}),  # through the errors
    ],
)
def test_a_range_that_is_barely_unstable_somewhere(damping, keys):
    stable = spinning(damping.format("0.05"), **keys)
    assert "asymptotically stable" in accepted(stable)
    unstable = spinning(damping.format("0.00499"), **keys)
    assert_rejected(unstable, "do not show it to be stable")
    for tilts in np.random.default_rng(0).normal(size=(3, 2, 3, 3)) * [[[[0.01]]], [[[0.2]]], [[[5]]]]:
        assert_rejected(altered(unstable, {f"{PIECE}.lyapunov.tilts": text(tilts)}), "do not show it to be stable")


def test_the_matrix_is_needed_and_its_basis_must_be_regular():
    document = spinning("0.005")
    assert accepted(document)
    assert_rejected(altered(document, {f"{PIECE}.lyapunov": DELETE}), "do not show")
    for basis in (np.diag([0, 0, 1]), np.ones((3, 3)), np.full((3, 3), 1.7e308)):
        assert_rejected(altered(document, {f"{PIECE}.lyapunov.basis": text(basis)}), "do not show")
    assert_rejected(altered(document, {f"{ENTRY}.stability": "unstable"}), "do not show it to be unstable")
    assert_rejected(spinning("0"), "do not show")


@pytest.mark.parametrize(("key", "value"), [("bends", ""), ("lyapunov", {"basis": "1", "tilts": ""})])
def test_neither_is_read_without_ranges(key, value):
    document = orbit_at_rest(problem("orbit", {"x": "-x"}), [0])
    assert_rejected(altered(document, {f"{PIECE}.{key}": value}), "only where there are ranges")


def test_a_lightly_damped_circuit_needs_few_pieces():
    ranges = {"L": ["0.95", "1.05"], "C": ["0.95", "1.05"], "R": [38, 42]}
    schedule = SQUARE_WAVE | {"period": "0.2", "controls": {"s": [1, 0]}}
    dynamics = {"i": "(1 - (1 - s)*v)/L", "v": "((1 - s)*i - v/R)/C"}
    claim = {"stable": True, "means": {"m": "v"}, "require": "1.99 < m < 2.01"}
    document = genuine(problem("orbit", dynamics, parameters=ranges, schedule=schedule, **claim))
    assert_true(document)
    pieces = document["evidence"]["pieces"]
    assert len(pieces) <= 4 and all("lyapunov" in piece for piece in pieces)


def test_the_range_that_matters_is_the_one_that_is_cut():
    ranges = {"k": ["0.97", "1.03"], "E": [-1, 1]}
    document = genuine(problem("orbit", {"x": "2 + u - k*exp(E)*x^2"}, parameters=ranges, schedule=SQUARE_WAVE))
    nodes = document["evidence"]["partition"]["nodes"].split()
    assert nodes.count("1") > 1 and "0" not in nodes and "one connected branch" in accepted(document)
