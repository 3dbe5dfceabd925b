"""The test on the cyclic system, against dense solutions of systems drawn from its intervals."""

import time

import numpy as np
import pytest
from forgery import accepted, altered, assert_rejected, problem
from periodic import orbit_at_rest

import certbchd as cb
from certbchd.checker.periodic import cyclic
from certbchd.checker.periodic.cyclic import cyclic_matrix, enclose_zero
from certbchd.core import limits
from certbchd.core.arithmetic import NAMES, back_end
from certbchd.core.errors import OutOfTime
from certbchd.search.periodic.cycles import Cycle

FAST = back_end("binary64")
PIECE = "evidence.pieces.0"


def enclosed(blocks, gaps, radii, anchors, spread=0.0, arithmetic=FAST):
    intervals = (arithmetic.boxes(own - spread * np.abs(own), own + spread * np.abs(own)) for own in (blocks, gaps))
    with np.errstate(all="ignore"):
        return enclose_zero(*intervals, np.broadcast_to(radii, gaps.shape), anchors)


def holds(enclosure, truth):
    lower, upper = enclosure.bounds()
    return ((lower <= truth) & (truth <= upper)).all()


@pytest.mark.parametrize("seed", range(18))
def test_every_solution_is_enclosed(seed):
    generator, count, size = np.random.default_rng(seed), (1, 2, 5, 12, 31, 40)[seed % 6], 1 + seed % 4
    blocks = 0.8 * np.eye(size) + 0.1 * generator.normal(size=(count, size, size))
    blocks[count // 2, seed % size] *= seed % 3 > 0  # a jump that forgets a state
    gaps, anchors = generator.normal(size=(count, size)), sorted({0, *generator.integers(0, count, seed % 5).tolist()})
    exists, errors, product = enclosed(blocks, gaps, 100.0, anchors, 1e-6, back_end(NAMES[seed % 3]))
    assert exists and np.diff(errors.bounds(), axis=0).max() < 1e-2
    for _ in range(5):
        a, g = (own * (1 + 0.99e-6 * generator.choice([-1, 1], own.shape)) for own in (blocks, gaps))
        assert holds(errors, np.linalg.solve(cyclic_matrix(a), -g.ravel()).reshape(count, size))
        assert holds(product, np.linalg.multi_dot([np.eye(size), *a[::-1]]))


@pytest.mark.parametrize("anchors", [None, [0], [0, 3]])
def test_a_multiplier_of_one_is_rejected(anchors):
    blocks = np.array([0.5, 2, 4, 0.25, 1.0]).reshape(5, 1, 1)
    assert not enclosed(blocks, np.zeros((5, 1)), 1.0, anchors)[0]
    assert not enclosed(blocks * 1.001, np.zeros((5, 1)), 1.0, anchors, spread=0.002)[0]
    assert enclosed(blocks * 1.1, np.zeros((5, 1)), 1.0, anchors)[0]


@pytest.mark.parametrize("node", range(7))
def test_each_node_must_keep_within_its_radius(node):
    blocks, gaps, radii = np.full((7, 1, 1), 0.5), np.ones((7, 1)), np.full((7, 1), 2.1)
    assert enclosed(blocks, gaps, radii, [0, 4])[0]
    radii[node] = 1.9
    assert not enclosed(blocks, gaps, radii, [0, 4])[0]


def test_growth_by_two_hundred_orders_needs_few_anchors():
    count, turn = 4000, np.array([[0.8, -0.6], [0.6, 0.8]])
    blocks = np.tile(turn @ np.diag([1.125, 0.5]) @ turn.T, (count, 1, 1))
    truth = np.random.default_rng(0).normal(size=(count, 2))
    right = (blocks @ truth[..., None])[..., 0] - np.roll(truth, -1, 0)
    cycle = Cycle(blocks, np.ones(2))
    assert len(cycle.anchors) < 120 and np.allclose(cycle.solve(right[..., None])[..., 0], truth, atol=1e-9)
    exists, errors, product = enclosed(blocks, -right, 10.0, cycle.anchors, 1e-14)
    assert exists and holds(errors + FAST.boxes(-1e-13, 1e-13), truth) and (errors - truth).magnitude().max() < 1e-7
    assert product[0, 0].middle() == pytest.approx(0.64 * 1.125**count, rel=1e-9)


def test_the_interruptible_inverse_is_as_good_as_lapacks(monkeypatch):
    blocks = np.random.default_rng(1).normal(size=(30, 3, 3))
    blocks[4] = 0
    monkeypatch.setattr(cyclic, "_QUICK_INVERSE", 10)
    assert np.allclose(cyclic.rough_cyclic_inverse(blocks), np.linalg.inv(cyclic_matrix(blocks)), rtol=1e-9, atol=1e-11)
    assert np.isfinite(cyclic.rough_cyclic_inverse(np.ones((30, 1, 1)))).all()
    with limits.time_limit(0), pytest.raises(OutOfTime):
        cyclic.rough_cyclic_inverse(blocks)


def test_anchors_lift_the_limit_on_steps():
    document = orbit_at_rest(problem("orbit", {"x": "-x"}), [0], steps=3001, order=2)
    assert accepted(altered(document, {PIECE: lambda old: old | {"anchors": [0]}}))
    assert_rejected(altered(document, {PIECE: lambda old: old | {"anchors": list(range(3001))}}), "anchors times")


def test_the_limit_on_entries(monkeypatch):
    monkeypatch.setattr(limits, "SHOOTING_ENTRIES", 15)
    assert_rejected(orbit_at_rest(problem("orbit", {"x": "-x", "y": "-y"}), [0, 0]), "entries")


@pytest.mark.parametrize("anchors", [[], [1], [0, 0], [0, 2, 1], [0, 4], [0, -1], [0, "1"], "0"])
def test_anchors_that_leave_out_a_part(anchors):
    document = orbit_at_rest(problem("orbit", {"x": "-x"}), [0])
    assert accepted(altered(document, {PIECE: lambda old: old | {"anchors": [0, 2]}}))
    assert_rejected(altered(document, {PIECE: lambda old: old | {"anchors": anchors}}), "anchors")


def longest_wait(monkeypatch, work):
    """The most processor time between two looks at the clock."""
    looks, now = [time.process_time()], limits.clock.now
    monkeypatch.setattr(limits.clock, "now", lambda: looks.append(time.process_time()) or now())
    work()
    return np.diff([*looks, time.process_time()]).max()


def test_a_time_limit_gets_into_the_largest_dense_test(monkeypatch):
    document = orbit_at_rest(problem("orbit", {"x": "-x", "y": "3000*(x - y)"}), [0, 0], steps=1500, order=8)

    def check():
        with limits.time_limit(3), pytest.raises(OutOfTime):
            accepted(document)

    assert longest_wait(monkeypatch, check) < 2


def test_a_time_limit_gets_into_a_stiff_proof(monkeypatch):
    system = cb.System({"x": "u - x", "y": "3000*(x - y)"}, schedule=cb.Schedule(1, ["1/2", "1/2"], {"u": [1, -1]}))
    assert cb.prove(system, cb.Orbit(stable=True)).verdict == "proved"  # which also compiles
    assert longest_wait(monkeypatch, lambda: cb.prove(system, cb.Orbit(stable=True), timeout=60)) < 2
