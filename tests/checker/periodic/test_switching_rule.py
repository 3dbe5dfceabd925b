"""Forged certificates about solutions that jump, switch, take several periods, or have extremes."""

from fractions import Fraction
from functools import cache

import pytest
from forgery import DELETE, accepted, altered, assert_rejected, genuine, problem, value_at

ENTRY, PIECE, PLAN = "result.orbits.0", "evidence.pieces.0", "evidence.plan"
WAVE = {"period": "2*pi", "time": "t"}
LATCH = {"period": 1, "controls": {"s": [1]}}


def counter(threshold, **claim):
    """x settles to (sin t − cos t)/2, whose top is 0.707107, and y counts the time above the threshold."""
    return problem("orbit", {"x": "sin(t) - x", "y": f"if(x > {threshold}, 1, 0) - y"}, schedule=WAVE, **claim)


def latch(kind="orbit", parameters=None, events=None, **claim):
    events = events or {"top": {"when": "x >= 1", "set": {"s": "0"}}}
    return problem(kind, {"x": "3*s - x"}, parameters=parameters, schedule=LATCH, **claim) | {"events": events}


@cache
def crossing_twice():
    return genuine(counter(0.5, highest={"top": "x"}, lowest={"low": "y"}))


@cache
def never_crossing():
    return genuine(counter(0.8))


@cache
def latched():
    return genuine(latch(means={"duty": "s"}))


def with_nodes(document, change):
    """`change` maps the list of nodes, and their radii follow."""
    size = len(document["problem"]["dynamics"])

    def rows(text):
        words = text.split()
        return " ".join(sum(change([words[k : k + size] for k in range(0, len(words), size)]), []))  # noqa: RUF017

    return altered(document, {f"{PIECE}.nodes": rows, f"{PIECE}.radii": rows})


def test_a_crossing_left_out():
    assert_rejected(altered(never_crossing(), {"problem": counter(0.5)}), "is not excluded")
    _, step, _ = value_at(latched(), f"{PLAN}.crossings.0")
    without = with_nodes(altered(latched(), {f"{PLAN}.crossings": []}), lambda rows: rows[:step] + rows[step + 1 :])
    assert_rejected(without, "is not excluded")


def test_two_crossings_inside_one_step():
    """Both ends of every step lie below this threshold."""
    assert accepted(altered(never_crossing(), {"problem": counter(0.79)}))
    assert_rejected(altered(never_crossing(), {"problem": counter(0.707106)}), "is not excluded")


def test_a_crossing_before_the_one_before_it_is_over():
    first = value_at(crossing_twice(), f"{PLAN}.crossings.0")
    assert_rejected(altered(crossing_twice(), {f"{PLAN}.crossings.1": first}), "before the one before it is over")
    assert_rejected(altered(crossing_twice(), {f"{PLAN}.crossings": lambda both: both[::-1]}), "in the order")


def test_a_crossing_in_the_wrong_direction():
    """At time 0, x rises from −1/2: it passed this threshold a while ago, into the mode and not out."""
    forged = with_nodes(altered(never_crossing(), {"problem": counter(-0.55)}), lambda rows: rows[:1] + rows)
    assert_rejected(altered(forged, {f"{PLAN}.crossings": [[0, 0, 0]]}), "transversally, from inside")


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        (f"{PLAN}.crossings.0.2", 1, "a wall that its mode does not have"),
        (f"{PLAN}.crossings.0.1", 99, "a whole number"),
        (f"{PLAN}.crossings.0.0", 1, "a whole number"),
        ("problem.events.top.when", "x >= 0.9", "is not excluded"),
        ("problem.events.top.when", "x >= 1.001", "Krawczyk"),
        ("problem.events.top.when", ["x >= 1", "x < 1"], "Krawczyk"),
        ("problem.events.top.when", "x + 0*log(0.9 - x) >= 1", "not valid"),
        ("problem.events.top.set", {"s": "0", "x": "x + 0*log(1 - x)"}, "is not determined"),
        ("problem.events.top.set", {"x": "x + 1e-30"}, "is not determined"),
        ("problem.events.untimely", {"when": "x >= 0.999999", "set": {"s": "2"}}, "another switching before"),
        ("problem.events.tied", {"when": "2*x >= 2", "set": {"x": "x - s"}}, "is not determined"),
        (f"{ENTRY}.switchings", DELETE, "switchings"),
        (f"{ENTRY}.switchings", [], "1 items"),
        (f"{ENTRY}.switchings.0", ["0.3", "0.4"], "does not contain"),
        (f"{ENTRY}.means.duty", ["0.3", "1"], "does not contain"),
    ],
)
def test_each_part_of_a_crossing(path, value, reason):
    assert accepted(latched())
    assert_rejected(altered(latched(), {path: value}), reason)


def test_simultaneous_events_whose_order_does_not_matter():
    both = {"period": "1", "controls": {"s": ["1"], "lamp": ["1"]}}
    twin = {"when": "2*x >= 2", "set": {"lamp": "0"}}
    assert accepted(altered(latched(), {"problem.schedule": both, "problem.events.twin": twin}))


def test_sliding_is_not_crossing():
    sliding = {"problem.dynamics.x": "if(x < 1, 3, 0) - x", "problem.events": DELETE, "claim.means.duty": "1"}
    assert_rejected(altered(latched(), sliding), "is not determined")


def test_the_saltation_matrix_decides_stability():
    """Both modes contract, and yet the slopes' ratio at the threshold makes the multiplier about −2."""
    tables = problem("orbit", {"x": "if(s > 0, 1, -2) - x/100"}, schedule=LATCH, stable=False, near={"x": 0.3})
    document = genuine(tables | {"events": {"top": {"when": "x >= 1", "set": {"s": "0"}}}})
    assert Fraction(value_at(document, f"{ENTRY}.multipliers.0.re.1")) < -2
    assert_rejected(altered(document, {f"{ENTRY}.stability": "stable", "claim.stable": True}), "do not show")


def test_a_jump_skipped():
    dosed = genuine(problem("orbit", {"x": "1 - x"}, schedule={"period": 1, "jumps": [{"x": "x + 1"}]}))
    undosed = altered(genuine(problem("orbit", {"x": "1 - x"})), {"problem": dosed["problem"]})
    assert_rejected(undosed, "fewer nodes than parts")
    assert_rejected(with_nodes(undosed, lambda rows: rows + rows[-1:]), "Krawczyk's test does not establish")
    assert_rejected(altered(dosed, {"problem.schedule.jumps": DELETE}), "more nodes than parts")
    assert_rejected(altered(dosed, {"problem.schedule.jumps.0.x": "x + 1 + 0*log(-x)"}), "is not determined")


def test_an_event_at_the_start_of_a_phase_counts():
    document = genuine(problem("orbit", {"x": "1 - x"}))
    assert_rejected(altered(document, {"problem.events": {"e": {"when": "x >= 0.5", "set": {"x": "0"}}}}), "Krawczyk")


def test_a_shorter_period_is_not_called_the_least():
    flipping = {"period": 1, "jumps": [{"x": "-2*tanh(x)*exp(1)"}]}
    twice, once = (
        genuine(problem("orbit", {"x": "-x"}, schedule=flipping, periods=2, box={"x": box}))
        for box in ([1, 9], [-0.01, 0.01])
    )
    assert "proved to be the least" in accepted(twice)
    assert "least" not in accepted(once) and "perhaps after fewer" in accepted(once)
    assert_rejected(altered(twice, {"claim.periods": "1"}), "1 items")
    assert_rejected(altered(twice, {"claim.periods": "4"}), "4 items")
    fourfold = altered(
        with_nodes(twice, lambda rows: rows * 2), {"claim.periods": "4", f"{PLAN}.steps": lambda s: s * 2}
    )
    wide = [{"re": ["-9", "9"], "im": ["-1", "1"]}]
    assert "perhaps after fewer" in accepted(altered(fourfold, {f"{ENTRY}.multipliers": wide}))


def test_the_box_binds():
    assert "within the box x in [0.4, 0.6]" in accepted(altered(latched(), {"claim.box": {"x": ["0.4", "0.6"]}}))
    for box in ["0.6", "1"], ["0", "0.4"]:
        assert_rejected(altered(latched(), {"claim.box": {"x": box}}), "not shown to lie in the box")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (f"{ENTRY}.highest.top", ["0.7", "0.7071067"]),
        (f"{ENTRY}.highest.top", ["0.7071068", "0.8"]),
        (f"{ENTRY}.lowest.low", ["0.01", "1"]),
        (f"{ENTRY}.lowest.low", ["0", "0.001"]),
        (f"{ENTRY}.highest", DELETE),
        (f"{ENTRY}.highest.other", ["0", "1"]),
        ("claim.highest.top", "x + 0*log(x)"),
        ("claim.highest.top", "x + if(x > 1/2, 0, if(x < 1/2, 0, 9))"),
        ("claim.require", "top < 0.7071067"),
    ],
)
def test_each_extreme(path, value):
    assert "top, the highest value of x, lies in [0.707106781" in accepted(crossing_twice())
    assert_rejected(altered(crossing_twice(), {path: value}))


def test_extremes_are_on_both_sides_of_a_jump():
    """x decays by 1/e, and gains 1."""
    schedule = {"period": 1, "jumps": [{"x": "x + 1"}]}
    document = genuine(problem("orbit", {"x": "-x"}, schedule=schedule, highest={"a": "x"}, lowest={"b": "x"}))
    assert "a, the highest value of x, lies in [1.58197670" in accepted(document)
    assert "b, the lowest value of x, lies in [0.58197670" in accepted(document)


def test_a_requirement_over_a_range_follows_the_parameter():
    schedule = {"period": 1, "fractions": ["d", "1 - d"], "controls": {"u": [1, 0]}}
    keys = {"means": {"m": "x"}, "require": "abs(m - d) < 0.01"}
    document = genuine(problem("orbit", {"x": "u - x"}, parameters={"d": [0.3, 0.7]}, schedule=schedule, **keys))
    for barely_false in "m - d > 0", "m < 0.699", "m > 0.301", "m + 0*log(d - 0.31) < 9":
        assert_rejected(altered(document, {"claim.require": barely_false}), "is not established")


def test_a_trap_must_not_straddle_a_discontinuity():
    """Both sides contract and keep [−2, 2], but each has a solution of its own."""
    dynamics, schedule = {"x": "-3*x"}, {"period": 1, "jumps": [{"x": "x + if(x > 0, 1, -1)"}]}
    document = genuine(problem("attraction", dynamics, schedule=schedule, box={"x": [0.5, 2]}))
    stage = {"periods": 1, "tree": {"nodes": "-2", "cuts": "", "boxes": ""}}
    plan = {"order": 12, "steps": [[1] * 8]}
    route = {"route": "transport", "covers": [], "plan": plan, "scale": "1", "stages": [stage, stage]}
    evidence = {"precision": 80, "orbits": document["evidence"]["orbits"], **route}
    assert accepted(altered(document, {"evidence": evidence | {"frames": [{"origin": "1", "axes": "0.5"}]}}))
    wide = {"evidence": evidence | {"frames": [{"origin": "0", "axes": "2"}]}, "claim.box.x": ["-2", "2"]}
    assert_rejected(altered(document, wide), "stage 2 of the transport")


def transported(**changes):
    """x' = −x − x³, from [−1, 1] into [−0.5, 0.5], which is the trap."""
    document = genuine(problem("attraction", {"x": "-x - x^3"}, box={"x": [-0.1, 0.1]}))
    stage = {"periods": 1, "tree": {"nodes": "-2", "cuts": "", "boxes": ""}}
    route = {"route": "transport", "covers": [], "plan": {"order": 8, "steps": [[1] * 8]}, "scale": "1"}
    route |= {"frames": [{"origin": "0", "axes": "0.05"}], "stages": [stage | {"degree": 2}, stage]}
    document["evidence"] = {"precision": 80, "orbits": document["evidence"]["orbits"], **route}
    return altered(document, {key.replace("__", "."): value for key, value in changes.items()})


def test_taylor_models_and_horizons():
    assert accepted(transported()) and accepted(transported(evidence__horizon="1.5"))
    assert_rejected(transported(evidence__horizon="0.5"), "stage 1 of")
    assert_rejected(transported(evidence__horizon="-1"), "positive horizon")
    assert_rejected(transported(evidence__frames__0__axes="0.036"), "stage 1 of")
    assert_rejected(transported(evidence__stages__1__degree=2), "stage 2 of")
    forced = {"period": "1", "time": "t"}
    timed = {"problem__schedule": forced, "problem__dynamics__x": "-x - x^3*(1 + t/100)"}
    assert accepted(transported(**timed))
    assert_rejected(transported(**timed, evidence__horizon="1.5"), "only an unforced system")


def test_orbits_across_a_border_are_all_counted():
    schedule = {"period": 1, "jumps": [{"x": "x + if(x > 0, 1, -1)"}]}
    document = genuine(problem("orbits", {"x": "-x"}, schedule=schedule, box={"x": [-3, 3.1]}, count=2))
    keep_first = {
        "claim.count": "1",
        "result.orbits": lambda both: both[:1],
        f"{PIECE}.orbits": lambda both: both[:1],
    }
    for rule in -1, -2:
        whole = {f"{PIECE}.tree": {"nodes": f"0 -3 {rule}", "cuts": "-1", "boxes": ""}, f"{PIECE}.uniqueness": "-3 -1"}
        assert_rejected(altered(document, keep_first | whole), "no further solution")
    everywhere = {f"{PIECE}.tree": {"nodes": "-3", "cuts": "", "boxes": ""}, f"{PIECE}.uniqueness": "-3 3.2"}
    assert_rejected(altered(document, keep_first | everywhere), "uniqueness")
