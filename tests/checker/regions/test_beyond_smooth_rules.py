"""Forgeries that would pass if a rule overlooked the time, a jump, an event or a branch."""

import pytest
from forgery import DELETE, accepted, altered, assert_rejected, cover, forged, genuine, problem

from certbchd.checker.regions.signs import CENTRED, EXACT_EDGE, OUTSIDE

LINE = {"x": [-1, 1]}
TIMED = {"period": 1, "time": "t"}


def inequality(statement, *covers, box=LINE):
    return forged(problem("inequality", statement=statement, box=box), "proved", {}, covers=list(covers))


def split(*cases):
    return {"form": "typed", "surface": 0, "cases": list(cases)}


def case(nodes=-2, cuts="", multipliers=(0,)):
    return cover(nodes, cuts, multipliers=multipliers)


def test_a_hull_holds_both_sides():
    assert accepted(inequality("if(x > 0, 1, 2) > 0", cover()))
    for statement in ("if(x > 0, 1, -1) > 0", "if(x > 0, -1, 1) > 0", "min(x, 1) > -1", "abs(x) > 0", "abs(x) < 1"):
        for rule in (2, CENTRED, EXACT_EDGE):
            assert_rejected(inequality(statement, cover(-rule)), "not established")


def test_the_surface_belongs_to_one_side():
    assert accepted(inequality("if(x >= 0, 1, -1) > 0", cover(), box={"x": [0, 1]}))
    assert_rejected(inequality("if(x > 0, 1, -1) > 0", cover(), box={"x": [0, 1]}))
    assert_rejected(inequality("if(x >= 0, -1, 1) > 0", cover(), box={"x": [-1, 0]}))
    assert accepted(inequality("if(x >= 0, 1, -1) > 0", split(case(), case(-OUTSIDE)), box={"x": [0, 1]}))
    assert_rejected(inequality("if(x > 0, 1, -1) > 0", split(case(), case(-OUTSIDE)), box={"x": [0, 1]}))


def test_a_multiplier_makes_only_an_open_case_strict():
    covers = split(case(multipliers=[1]), case())
    assert accepted(inequality("if(x > 0, x + x^2, 1) > 0", covers))
    assert_rejected(inequality("if(x >= 0, x + x^2, 1) > 0", covers))
    assert_rejected(inequality("if(x > 0, -x^3, 1) > 0", split(case(), case())))
    assert_rejected(inequality("if(x < 0, x^3, 1) > 0", split(case(), case())))


def test_no_case_may_be_left_out():
    statement = "if(x > 0, 1, if(x < 0, 1, -1)) > 0"
    assert_rejected(inequality(statement, split(case(), case())), "3 items")
    assert_rejected(inequality(statement, split(case(), case(), case(-OUTSIDE, multipliers=[0, 0]))))
    assert_rejected(inequality("x > -2", split(case(), case())), "cannot be split")


def test_a_logarithm_is_bounded_on_one_side_only():
    document = genuine(problem("inequality", statement="if(x > 0, log(x), 0) < 1", box=LINE))
    assert_rejected(altered(document, {"claim.statement": "if(x > 0, log(x), 0) > -100"}))
    assert_rejected(altered(document, {"claim.statement": "if(x >= 0, log(x), 0) < 1"}), "is defined")


def test_a_witness_on_a_surface_has_the_value_there():
    def at_zero(statement):
        tables = problem("inequality", statement=statement, box=LINE)
        return forged(tables, "refuted", {"witness": {"x": "0"}}, form="typed")

    assert accepted(at_zero("if(x > 0, 1, -1) > 0"))
    assert_rejected(at_zero("if(x >= 0, 1, -1) > 0"))


def padded(document):
    """With up to three more covers of the whole box, in each place."""
    covers = document["evidence"]["covers"]
    for count in range(4):
        for place in range(len(covers) + 1):
            yield altered(document, {"evidence.covers": covers[:place] + [cover()] * count + covers[place:]})


@pytest.mark.parametrize("kind", ["contraction", "invariance"])
@pytest.mark.parametrize(
    "changes",
    [
        {"problem.schedule.jumps": [{"x": "3*x"}]},
        {"problem.dynamics.x": "(-1 + 2*exp(-1e6*(t - 0.37)^2))*x"},
        {"problem.dynamics.x": "-x + if(x > 0, 2, -2)"},
        {"problem.dynamics.x": "-x + 2*max(x, 0)"},
        {"problem.dynamics.x": "-k*x", "problem.events": {"e": {"when": "t >= 0.5", "set": {"k": "-1"}}}},
        {"problem.events": {"e": {"when": "x >= 0.5", "set": {"x": "-2"}}}},
    ],
)
def test_a_proof_for_the_plain_model_does_not_carry_over(kind, changes):
    document = genuine(problem(kind, {"x": "-x"}, schedule=TIMED | {"controls": {"k": [1]}}, box=LINE))
    for forgery in padded(altered(document, changes)):
        assert_rejected(forgery)


@pytest.mark.parametrize(
    "rate",
    ["-2*x + if(x > 0, x + 1e-30, 0)", "-2*x + if(abs(x) < 0.5, x - 0.5, 0)", "-2*x + if(x^2 < 0.25, x - 0.5, 0)"],
)
def test_an_if_whose_sides_differ_is_no_corner(rate):
    document = genuine(problem("contraction", {"x": "-2*x + if(x > 0, x, 0)"}, box=LINE, Q=[[1]]))
    for forgery in padded(altered(document, {"problem.dynamics.x": rate})):
        assert_rejected(forgery)


def test_a_step_on_a_face_counts_with_both_sides():
    document = genuine(problem("invariance", {"x": "if(x >= 0, 1, 2) - 2*x"}, box={"x": [0, 1]}))
    changed = altered(document, {"problem.dynamics.x": "if(x >= 0, 1, -2) - 2*x"})
    assert_rejected(changed, "points inward")
    assert_rejected(altered(changed, {"evidence.covers.0": split(case(), case(-OUTSIDE))}), "cannot be split")


def test_only_an_event_that_ends_the_mode_excuses_it():
    tables = problem("invariance", {"x": "2 - x"}, box={"x": [0, 1]})
    document = genuine(tables | {"events": {"e": {"when": "x >= 1", "set": {"x": "0"}}}})
    for key, value in (("when", "x >= 1.1"), ("set", {"x": "x^2"})):
        assert_rejected(altered(document, {f"problem.events.e.{key}": value}), "points inward")


def test_a_witness_needs_its_own_time_and_no_event():
    for kind in ("contraction", "invariance"):
        document = genuine(problem(kind, {"x": "(t - 0.5)*x"}, schedule=TIMED, box=LINE), "refuted")
        assert_rejected(altered(document, {"problem.schedule.period": "0.4"}), "lie in the region")
        event = {"e": {"when": ["t >= 0.1", "abs(x) < 2"], "set": {"x": "3"}}}
        assert_rejected(altered(document, {"problem.events": event}))


def test_a_slope_on_a_corner_refutes_nothing():
    tables = problem("contraction", {"x": "-1.5*x + max(x, 0) + min(x, 0)"}, box=LINE, Q=[[1]])
    witness = {"point": {"x": "0"}, "direction": {"x": "1"}, "phase": "1"}
    assert_rejected(forged(tables, "refuted", {"witnesses": [witness]}, form="typed", chetaev=None), "one side")


@pytest.mark.parametrize(("kind", "keys"), [("contraction", {}), ("contraction", {"Q": [[1]]}), ("invariance", {})])
def test_a_jump_that_does_no_harm_refutes_nothing(kind, keys):
    schedule = {"period": 1, "jumps": [{"x": "3*x"}]}
    document = genuine(problem(kind, {"x": "-x"}, schedule=schedule, box=LINE, **keys), "refuted")
    assert_rejected(altered(document, {"problem.schedule.jumps.0.x": "-x"}), "is not shown")
    assert_rejected(altered(document, {"problem.schedule.jumps": DELETE}), "evidence.reset")
    assert_rejected(altered(document, {"problem.events": {"e": {"when": "x < 2", "set": {"x": "3"}}}}), "fire first")
    if "growth" in document["evidence"]:
        harmless = altered(document, {"problem.schedule.jumps.0.x": "x/2"})
        assert_rejected(altered(harmless, {"evidence.growth": "1/8"}))
        assert_rejected(altered(harmless, {"evidence.chetaev": [["-1"]]}))


def test_a_step_across_zero_is_no_zero():
    document = genuine(problem("zeros", {"x": "x + abs(x)/2"}, box=LINE))
    assert_rejected(altered(document, {"problem.dynamics.x": "x + if(x > 0, 1e-30, -1e-30)"}), "existence")
    assert_rejected(altered(document, {"problem.dynamics.x": "x + 2*abs(x)"}))


def test_a_zero_on_a_step_is_not_excluded():
    document = genuine(problem("zeros", {"x": "if(x > 0, x, -1)"}, box=LINE))
    assert_rejected(altered(document, {"problem.dynamics.x": "if(x >= 0, x, -1)"}), "no further solution")


LATCHED = TIMED | {"controls": {"u": [1]}}


@pytest.mark.parametrize(
    ("kind", "rate", "jump"),
    [("invariance", "2*u*t - x", {}), ("contraction", "(2*u - 1)*x", {}), ("invariance", "-x", {"x": "x + u"})],
)
def test_a_mode_that_an_event_has_ended_refutes_nothing(kind, rate, jump):
    tables = problem(kind, {"x": rate}, schedule=LATCHED | {"jumps": [jump]}, box={"x": [0, 1]})
    document = genuine(tables | {"events": {"off": {"when": "t >= 2", "set": {"u": "0"}}}}, "refuted")
    assert accepted(document).endswith("with the controls as scheduled.")
    assert_rejected(altered(document, {"problem.events.off.when": "t <= 1e-9"}), "before the witness's time")


def test_an_event_that_fires_once_refutes_only_at_its_time():
    def sampled_at(time, top):
        tables = problem("invariance", {"x": "-x"}, schedule=LATCHED, box={"x": [0, top]})
        tables["events"] = {"take": {"when": ["t >= 0.5", "u > 0.5"], "set": {"u": "0", "x": "t"}}}
        return forged(tables, "refuted", {"witness": {"x": "0", "t": time}}, phase=0, wall=1, reset="the event take")

    assert accepted(sampled_at("0.5", 0.4))
    assert_rejected(sampled_at("0.7", 0.6), "before the witness's time")


def test_an_events_name_cannot_pass_for_part_of_the_statement():
    name = "e is harmless. Nothing"
    tables = problem("invariance", {"x": "-x"}, box=LINE) | {"events": {name: {"when": "x <= 0", "set": {"x": "2"}}}}
    document = genuine(tables, "refuted")
    assert f"the event '{name}' takes" in accepted(document)
    assert_rejected(altered(document, {"evidence.reset": f"the event {name}"}), "evidence.reset")


def test_a_storage_cannot_use_a_range_of_the_schedule_alone():
    schedule = {"period": 1, "fractions": ["D", "1 - D"], "controls": {"u": [0, 1]}}
    tables = problem("ceiling", {"x": "u - x"}, parameters={"D": [0.4, 0.5]}, schedule=schedule, mean="x", box=LINE)
    document = forged(tables, "proved", {"bound": "5", "storage": "x", "prices": {}}, covers=[cover(), cover()])
    assert accepted(document)
    assert_rejected(altered(document, {"result.storage": "D*x"}), "result.storage")


@pytest.mark.parametrize("new", ["if(x > 1, 0, 5)", "x - 1", "0*log(x - 1)"])
def test_a_reset_on_the_edge_of_a_step_is_not_overlooked(new):
    """The event fires at x = 1, where its condition does not hold yet."""
    events = {"e": {"when": "if(x > 1, 1, -1) > 0", "set": {"x": new}}}
    tables = problem("invariance", {"x": "3/2 - x"}, box={"x": [0, 2]}, where="x > 0") | {"events": events}
    assert_rejected(forged(tables, "proved", {}, covers=[]), "write them without `if`")
