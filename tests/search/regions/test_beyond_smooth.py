"""Claims about regions on models with time, jumps, events and branches, whose answers are known in closed form."""

import math

import pytest
from forgery import problem, search

from certbchd.core.errors import InputError

LINE, UNIT, SQUARE = {"x": [-1, 1]}, {"x": [0, 1]}, {"x": [-1, 1], "y": [-1, 1]}
TIMED = {"period": 1, "time": "t"}


def assert_verdict(tables, verdict, words=""):
    outcome = search(tables)
    assert outcome.verdict == verdict, outcome.reason or outcome.statement
    assert "checker did not accept" not in (outcome.reason or "")
    assert words in (outcome.reason or outcome.statement)
    return outcome


def jumping(**jump):
    return {"period": 1, "jumps": [jump]}


@pytest.mark.parametrize(
    ("statement", "box", "verdict"),
    [
        ("abs(x + y) <= max(abs(x), abs(y))*2 + 0.01", SQUARE, "proved"),
        ("abs(x + y) <= abs(x) + abs(y)", SQUARE, "proved"),
        ("abs(x + y) < abs(x) + abs(y)", SQUARE, "refuted"),
        ("abs(x - 1/3) > 0", UNIT, "refuted"),
        ("abs(x - 1/3) >= x - 1/3", UNIT, "proved"),
        ("if(x > 0, sqrt(x), -x) < 2.1", {"x": [-2, 4]}, "proved"),
        ("if(x > 1/3, sqrt(x - 1/3), -x) < 2.1", {"x": [-2, 4]}, "proved"),
        ("if(x >= 0, 1, 0) - x < 0.99", LINE, "refuted"),
        ("if(x >= 1/3, 1, 1/3 - x) > 0", LINE, "proved"),
        ("if(x > 1/3, 1, 1/3 - x) > 0", LINE, "refuted"),
        ("if(x > 1/3, 1, if(x < 1/3, 1, -1)) > 0", LINE, "refuted"),
        ("if(x > 1/3, 1, if(x < 1/3, 2, 3)) + if(x > 1/3, 2, if(x < 1/3, 1, 0)) >= 3", LINE, "proved"),
        ("if(x > 0.1, log(x), 0) <= 0", LINE, "proved"),
        ("if(x > 0, log(x), 0) < 0.5", {"x": [-1, 2]}, "refuted"),
        ("if(x > 0, log(x), 0) < 1", {"x": [-1, 2]}, "proved"),
        ("if(x >= 0, log(x), 0) < 1", {"x": [-1, 2]}, "unknown"),
        ("if(x > -0.1, sqrt(x), 0) < 2", LINE, "unknown"),
        (" + ".join(f"abs(x - {k})" for k in range(8)) + " >= 16", {"x": [0, 7]}, "proved"),
        (" + ".join(f"abs(x{k})" for k in range(30)) + " <= 30", {f"x{k}": [-1, 1] for k in range(30)}, "proved"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_inequalities(statement, box, verdict):
    assert_verdict(problem("inequality", statement=statement, box=box), verdict)


def test_where_may_have_branches():
    diamond = {"box": SQUARE, "where": "abs(x) + abs(y) <= 1/2"}
    assert_verdict(problem("inequality", statement="x + y <= 1/2", **diamond), "proved")
    assert_verdict(problem("inequality", statement="x - y <= 0.49", **diamond), "refuted")
    spiral = {"x": "-x + y/2", "y": "-y - x/2"}
    assert_verdict(problem("divergence", spiral, sign="negative", **diamond), "proved", "no closed orbit")
    assert_verdict(problem("contraction", spiral, **diamond), "proved", "is convex")
    assert_verdict(problem("invariance", spiral, **diamond), "proved")
    assert_verdict(problem("invariance", {"x": "-x + 2*y", "y": "-y - 2*x"}, **diamond), "refuted")
    assert_verdict(
        problem("contraction", spiral, box=SQUARE, where="abs(x) >= 1/2"), "proved", "not shown to be convex"
    )


def test_the_time_is_a_variable_of_an_inequality():
    claim = {"statement": "f <= 0.9", "box": {"t": [0, 2]}}
    assert_verdict(problem("inequality", {"x": "f"}, definitions={"f": "sin(t)"}, schedule=TIMED, **claim), "refuted")


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("contraction", {"Q": [["2 + t"]]}, "it is the time"),
        ("invariance", {"where": "x < t"}, "it is the time"),
        ("contraction", {"Q": [["1 + abs(x)"]]}, "Q: 1 \\+ abs\\(x\\) is differentiated"),
        ("divergence", {"sign": "negative", "weight": "abs(x)"}, "weight: abs\\(x\\) is differentiated"),
    ],
)
def test_what_must_be_smooth_and_steady(kind, keys, words):
    with pytest.raises(InputError, match=words):
        search(problem(kind, {"x": "-x"}, schedule=TIMED, box=LINE, **keys))


SPIKE = "(-1 + 2*exp(-1e6*(t - 0.37)^2))*x"
HALVES = {"period": 2, "time": "t", "fractions": ["1/2", "1/2"], "controls": {"u": [1, -1]}}


@pytest.mark.parametrize("kind", ["contraction", "invariance"])
@pytest.mark.parametrize(
    ("rate", "schedule", "parameters", "verdict"),
    [
        (SPIKE, TIMED, None, "refuted"),
        ("(-1 + 0.9*sin(t))*x", {"period": "2*pi", "time": "t"}, None, "proved"),
        ("(-0.1 + u*(t - 1))*x", HALVES, None, "proved"),
        ("(-0.1 - u*(t - 1))*x", HALVES, None, "refuted"),
        ("(t - 2.1)*x", {"period": [1, 2], "time": "t"}, None, "proved"),
        ("(t - 1.9)*x", {"period": [1, 2], "time": "t"}, None, "refuted"),
        ("(w*t - 6.5)*x", {"period": "2*pi/w", "time": "t"}, {"w": [1, 3]}, "proved"),
        ("(-0.1 + u*(t - 2*d))*x", HALVES | {"fractions": ["d", "1 - d"]}, {"d": [0.2, 0.8]}, "proved"),
        ("(-0.1 + u*(t - 1))*x", HALVES | {"fractions": ["d", "1 - d"]}, {"d": [0.2, 0.8]}, "refuted"),
        ("-x*if(t < 0.3, 1, 2)", TIMED, None, "proved"),
        ("-x", jumping(x="3*x"), None, "refuted"),
        ("-x", jumping(x="-x"), None, "proved"),
        ("-x", jumping(x="sin(x)/2"), None, "proved"),
        ("-x", jumping(x="x*t") | {"time": "t"}, None, "proved"),
        ("-x", jumping(x="x*t") | {"time": "t", "period": 1.01}, None, "refuted"),
        ("-x", jumping(x="min(x + 0.5, 1)"), None, "proved"),
        ("-x + 0.9*abs(x)", None, None, "proved"),
        ("-x + 1.1*abs(x)", None, None, "refuted"),
        ("-1.5*x + max(x, 0) + min(x, 0)", None, None, "proved"),
        ("-2*x + if(x > 0.3, 0.3, if(x < -0.3, -0.3, x))", None, None, "proved"),
        ("-2*x + if(abs(x) < 0.5, 0.25 - x^2, 0)", None, None, "proved"),
    ],
)
def test_both_kinds_on_a_line(kind, rate, schedule, parameters, verdict):
    outcome = assert_verdict(problem(kind, {"x": rate}, schedule=schedule, parameters=parameters, box=LINE), verdict)
    if schedule:
        assert "whatever the schedule" not in outcome.statement and "any switching" not in outcome.statement


def test_a_step_keeps_a_region_but_does_not_contract():
    relay = {"x": "-x + if(x > 0, 1, -1)"}
    assert_verdict(problem("contraction", relay, box={"x": [-2, 2]}), "unknown", "discontinuity")
    assert_verdict(problem("contraction", relay, box={"x": [0.1, 2]}), "proved")
    assert_verdict(problem("invariance", relay, box=LINE), "proved")
    assert_verdict(problem("invariance", relay, box={"x": [-0.5, 2]}), "refuted")
    assert_verdict(problem("invariance", relay, box=UNIT), "unknown", "one side of a branch")
    assert_verdict(problem("contraction", {"x": "x + if(x > 0, 1, -1)"}, box=LINE), "refuted")
    assert_verdict(problem("contraction", {"x": "-x"}, schedule=jumping(x="if(x > 0, 1, 0)"), box=LINE), "unknown")


def test_a_given_metric_is_refuted_beside_a_corner():
    assert_verdict(problem("contraction", {"x": "x + abs(t)"}, schedule=TIMED, box=LINE, Q=[[1]]), "refuted")
    assert_verdict(problem("contraction", {"x": "abs(x) + x/2"}, box=LINE, Q=[[1]]), "refuted")
    assert_verdict(
        problem("contraction", {"x": "abs(x)/2 - x"}, box=UNIT, Q=[["x"]]), "unknown", "not positive definite"
    )


def test_what_the_rules_do_not_cover_is_said():
    assert_verdict(problem("invariance", {"x": "-x"}, box=LINE, where="if(x > 0, 1, x) < 0.5"), "unknown", "not if")
    count = {"when": "x >= t", "set": {"k": "k + 1"}}
    tables = with_events("invariance", {"x": "-k*x"}, LINE, TIMED | {"controls": {"k": [1]}}, count=count)
    assert_verdict(tables, "unknown", "counter")


def test_many_saturations():
    rates = {f"x{k}": f"-2*x{k} + max(-1, min(1, x{(k + 1) % 8}))" for k in range(8)}
    identity = [[int(i == j) for j in range(8)] for i in range(8)]
    assert_verdict(problem("contraction", rates, box=dict.fromkeys(rates, (-2, 2)), Q=identity), "proved")
    assert_verdict(problem("invariance", rates, box=dict.fromkeys(rates, (-2, 2))), "proved")


@pytest.mark.parametrize(
    ("jump", "keys", "verdict"),
    [
        ({"x": "x + 1"}, {}, "proved"),
        ({"x": "x/2"}, {}, "proved"),
        ({"x": "y"}, {}, "proved"),
        ({"x": "x/2 + 3*y", "y": "y/2"}, {}, "proved"),
        ({"x": "x/2 + 3*y", "y": "y/2"}, {"Q": [[1, 0], [0, 1]]}, "refuted"),
        ({"x": "1.01*x"}, {}, "refuted"),
        ({"x": "x + y"}, {}, "unknown"),
    ],
)
def test_a_metric_that_suits_the_jump(jump, keys, verdict):
    rates = {"x": "-2*x + y", "y": "-y + x/10"}
    assert_verdict(problem("contraction", rates, schedule=jumping(**jump), box=SQUARE, **keys), verdict)


def with_events(kind, rates, box, schedule=None, **events):
    return problem(kind, rates, schedule=schedule, box=box) | {"events": events}


def test_a_thermostat():
    heater = {"period": 1, "controls": {"s": [1]}}
    events = {"off": {"when": "x >= 0.7", "set": {"s": "0"}}, "on": {"when": "x <= 0.3", "set": {"s": "1"}}}
    for kind, box, verdict in [
        ("invariance", [0.3, 0.7], "proved"),
        ("invariance", [0.3, 0.69], "refuted"),
        ("invariance", [0.31, 0.7], "unknown"),
        ("contraction", [0.3, 0.7], "unknown"),
        ("contraction", [0.31, 0.69], "proved"),
    ]:
        assert_verdict(with_events(kind, {"x": "s - x"}, {"x": box}, heater, **events), verdict)


def test_integrate_and_fire():
    fire = {"when": "x >= 1", "set": {"x": "0"}}
    assert_verdict(with_events("invariance", {"x": "2 - x"}, UNIT, fire=fire), "proved", "across every event")
    assert_verdict(with_events("invariance", {"x": "2 - x"}, {"x": [0.1, 1]}, fire=fire), "refuted", "event fire takes")
    assert_verdict(with_events("contraction", {"x": "2 - x"}, UNIT, fire=fire), "unknown", "does not fire")


@pytest.mark.parametrize("kind", ["contraction", "invariance"])
@pytest.mark.parametrize(
    ("sets", "verdict"), [({"k": "2"}, "proved"), ({"k": "-2"}, "unknown"), ({"k": "2", "x": "2*x"}, "refuted")]
)
def test_an_event_that_the_clock_fires(kind, sets, verdict):
    event = {"when": ["t >= 0.5", "k < 1.5", "k > 0"], "set": sets}
    assert_verdict(with_events(kind, {"x": "-k*x"}, LINE, TIMED | {"controls": {"k": [1]}}, late=event), verdict)


@pytest.mark.parametrize(
    ("rates", "zeros"),
    [
        ({"x": "if(x < 1, abs(x) - 2, 1)"}, [[-2]]),
        ({"x": "x - 1/3 + abs(x - 1/3)/2"}, [[1 / 3]]),
        ({"x": "if(x > 0, 1, -1) - x"}, [[-1], [1]]),
        ({"x": "if(x > 0, x, -1)"}, []),
        ({"x": "if(x > 0, sqrt(x) - 1, x + 3)"}, [[-3], [1]]),
        ({"x": "if(x > 0.01, log(x), 1)"}, [[1]]),
        ({"x": "abs(x) + abs(y) - 1", "y": "y - max(x, 0)"}, [[-1, 0], [0.5, 0.5]]),
        ({"x": "x + if(x + y > 0, 1, -1)", "y": "y - x"}, []),
    ],
)
def test_zeros(rates, zeros):
    outcome = assert_verdict(problem("zeros", rates, box=dict.fromkeys(rates, (-3, 3)), count=len(zeros)), "proved")
    for box, zero in zip(outcome.document["result"]["zeros"], zeros, strict=True):
        assert all(float(low) <= x <= float(high) for (low, high), x in zip(box.values(), zero, strict=True))


def test_a_zero_on_a_step_is_not_lost():
    assert_verdict(problem("zeros", {"x": "if(x >= 0, x, -1)"}, box=LINE, count=0), "unknown", "step near")


def test_overlapping_boxes_of_zeros_are_named():
    for gap, overlap in (("1/2", True), ("2", False)):
        tables = problem("zeros", {"x": f"(x - a)*(x - a - {gap})"}, parameters={"a": [0, 1]}, box={"x": [-1, 4]})
        assert ("may also hold another's zero" in assert_verdict(tables, "proved").statement) == overlap


def test_truncations_with_ranged_schedules():
    schedule = {"period": "2*pi/w", "fractions": ["d", "1 - d"], "controls": {"u": [1, -1]}}
    model = {"schedule": schedule, "parameters": {"w": [60, 62], "d": [0.4, 0.45]}}
    # div F_1 = τ·(2d − 1), and F_M of a linear scalar system is exact but for the offset.
    assert_verdict(problem("divergence", {"x": "u*x"}, order=2, sign="negative", box=LINE, **model), "proved")
    assert_verdict(problem("divergence", {"x": "(u + 0.11)*x"}, order=2, sign="negative", box=LINE, **model), "refuted")
    result = assert_verdict(problem("remainder", {"x": "u - x"}, order=1, box=LINE, **model), "proved").document[
        "result"
    ]
    tau, d = 2 * math.pi / 60, 0.45
    defect = abs((2 * math.exp(-(1 - d) * tau) - math.exp(-tau) - 1) - (2 * d - 1) * (1 - math.exp(-tau)))
    assert defect <= float(result["bound"]) <= 3 * defect
    assert defect <= float(result["constant"]) * tau**2
