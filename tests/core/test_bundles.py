"""Sets carried through jumps and crossings, and as Taylor models, hold the solutions and little else."""

import numpy as np
import pytest
from forgery import problem
from scipy.integrate import solve_ivp
from switching import FAMILIES

from certbchd.core.arithmetic import NAMES, back_end
from certbchd.core.flow.bundles import Bundle
from certbchd.core.flow.instants import Automaton
from certbchd.core.flow.plans import Plan, period_legs
from certbchd.core.flow.taylor_models import TaylorModels, with_slopes
from certbchd.core.flow.transport import Transport
from certbchd.core.problem.model_tables import read_model


def starts(arithmetic, lower, upper, size):
    ends = (np.array(own, float).reshape(-1, np.shape(own)[-1]) for own in (lower, upper))
    return Transport(back_end(arithmetic), *ends, np.zeros(size), np.eye(size), np.ones(size))


def carried(tables, lower, upper, steps=8, arithmetic="binary64", turning=True, periods=1):
    model = read_model(tables)
    plan = Plan(10, ((1,) * steps,) * len(model.phases), turning)
    return Bundle(Automaton(model), plan, starts(arithmetic, lower, upper, len(model.states))).follow(periods)


def is_held(images, box, start, end):
    """By the mean value form of some strand of the box, at this very start."""
    own = images.sets.rows(np.flatnonzero(images.boxes == box))
    offsets = np.append(start - own.middle[0], 1.0)
    least, most = (own.linear_part().times_vector(offsets) + own.centre).bounds()
    return ((least - 1e-9 <= end) & (end <= most + 1e-9)).all(1).any()


@pytest.mark.parametrize("turning", [True, False, "freely"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_solution_is_in_some_strand(family, turning):
    generator = np.random.default_rng([FAMILIES.index(family), 6])
    model, centres = family(generator), generator.uniform([-0.6, -1.1], [1.1, 0.5], (300, 2))
    centres[:110, 0], centres[110:220, 1] = np.linspace(-0.6, 1.1, 110), np.linspace(-1.1, 0.5, 110)  # over borders
    images = carried(model.tables("orbit"), centres - 0.008, centres + 0.008, turning=turning)
    parted = np.flatnonzero(images.valid & ~images.is_smooth)
    assert images.valid.mean() > 0.85 and len(parted)
    for box in [*parted[:5], *np.flatnonzero(images.is_smooth)[:2]]:
        for start in centres[box] + 0.008 * np.array([[-1, -1], [1, 1], generator.uniform(-1, 1, 2)]):
            assert is_held(images, box, start, model.period_map(start))


@pytest.mark.parametrize("arithmetic", NAMES)
def test_a_bounce_has_its_closed_form_and_its_saltation(arithmetic):
    """From (x, −v) at constant speed, the wall is met at x/v, and left at half the speed."""
    events = {"wall": {"when": ["x <= 0", "v < 0"], "set": {"v": "-v/2"}}}
    tables = problem("orbit", {"x": "v", "v": "0"}) | {"events": events}
    images = carried(tables, [0.3, -1.0], [0.3, -1.0], 3, arithmetic)
    assert images.is_smooth.all()
    for enclosure, truth in (
        (images.sets.enclosure(), [0.35, 0.5]),
        (images.sets.linear_part()[:, :, :2], [[-0.5, -0.5], [0, -0.5]]),
    ):
        least, most = enclosure.bounds()
        assert (least - 1e-16 <= truth).all() and (truth <= most + 1e-16).all() and (most - least).max() < 1e-13


def test_a_box_across_a_discontinuity_is_not_smooth():
    tables = problem("orbit", {"x": "if(x > 0, 1, -1) - x"})
    images = carried(tables, [[-0.1], [0.1]], [[0.1], [0.2]])
    assert images.is_smooth.tolist() == [False, True]
    least, most = images.sets.rows(images.boxes == 0).enclosure().bounds()
    assert not images.valid[0] or (least.min() < np.exp(-1) - 1 and most.max() > 1 - np.exp(-1))


def test_a_sliding_solution_is_held_but_never_smooth():
    images = carried(problem("orbit", {"x": "if(x > 0, -1, 1)"}), [0.2], [0.3], 64)
    least, most = images.sets.enclosure().bounds()
    assert images.valid[0] and not images.is_smooth[0] and least.min() <= 0 <= most.max()


def test_a_solution_that_rests_on_a_surface_is_not_lost():
    images = carried(problem("orbit", {"x": "if(x > 0, 1, if(x < 0, -1, 0))"}), [-0.01], [0.01])
    least, most = images.sets.enclosure().bounds()
    assert not images.valid[0] or ((least <= 0) & (most >= 0)).any()


def test_grazing_an_event_fails():
    tables = problem("orbit", {"x": "v", "v": "-2"}) | {"events": {"e": {"when": "x >= 0.25", "set": {"x": "-5"}}}}
    assert carried(tables, [[-0.01, 1], [-0.1, 1]], [[0.01, 1], [-0.09, 1]]).valid.tolist() == [False, True]


def _bent(arithmetic, radius, turning):
    dynamics = {"x": "y + cos(2*pi*t)", "y": "-k*sin(x) - x*y/2"}
    model = read_model(problem("orbit", dynamics, parameters={"k": [1, 3]}, schedule={"period": 1, "time": "t"}))
    centre, plan = np.array([1.0, 0.5, 2.0]), Plan(12, ((1,) * 8,), turning)
    box = starts(arithmetic, centre - radius, centre + radius, 2)
    return centre, TaylorModels(box).follow([with_slopes(leg) for leg in period_legs(model)], plan, 1)


@pytest.mark.parametrize(("arithmetic", "turning"), [("arb", True), ("binary64", False), ("binary64", "freely")])
def test_a_taylor_model_holds_each_solution(arithmetic, turning):
    centre, models = _bent(arithmetic, 0.05, turning)
    least, most = (models.basis @ models.error[..., None])[0, :, 0].bounds()
    assert models.valid[0] and (most - least).max() < 0.02
    for offset in 0.05 * np.array([[1, 1, 1], [-1, 1, -1], [1, -1, -1], [-1, -1, 1], [0, 0, 0], [0.3, -0.9, 0.5]]):
        *start, k = centre + offset
        end = solve_ivp(
            lambda t, z, k=k: [z[1] + np.cos(2 * np.pi * t), -k * np.sin(z[0]) - z[0] * z[1] / 2],
            (0, 1), start, "DOP853", rtol=1e-12, atol=1e-13,
        ).y[:, -1]  # fmt: skip
        rest = (
            end - models.centre[0] - models.linear[0] @ offset - models.quadratic[0] @ np.outer(offset, offset).ravel()
        )
        assert (least <= rest).all() and (rest <= most).all()


def test_a_taylor_models_error_is_of_the_third_order():
    large, small = (_bent("binary64", radius, False)[1].error.magnitude().max() for radius in (0.02, 0.005))
    assert 50 < large / small < 100
