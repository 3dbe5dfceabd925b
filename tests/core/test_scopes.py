"""A name of the model means the same wherever a definition is used."""

import pytest
from forgery import altered, assert_rejected, genuine, problem, search

import certbchd as cb
from certbchd.core.errors import InputError
from certbchd.core.problem.claims import read_single_claim
from certbchd.core.problem.model import at_parameters

DECAY = {"x": "u - x"}
SCHEDULE = {"period": 1, "fractions": ["1/2", "1/2"], "controls": {"u": [1, -1]}}
DEFINITIONS = {"power": "u*x", "twice": "2*power", "nothing": "x - x", "late": "t", "ratio": "a/b"}


def orbit(**keys):
    return problem("orbit", DECAY, definitions=DEFINITIONS, schedule=SCHEDULE | {"time": "t"}, **keys)


@pytest.mark.parametrize("key", ["means", "highest", "lowest"])
@pytest.mark.parametrize(
    ("require", "definition"),
    [
        ("power < 0.001", "power"),
        ("twice < 1", "twice"),
        ("nothing < 1", "nothing"),
        ("late < 1", "late"),
        ("0 < x < power", "power"),
        (["x < 1", "if(x > 0, 0, power) < 1"], "power"),
    ],
)
def test_a_figure_cannot_reach_into_a_definition(key, require, definition):
    with pytest.raises(InputError, match=f"claims.c.require: '{definition}' is defined in terms of the model's"):
        read_single_claim(orbit(**{key: {"x": "x", "u": "u", "t": "t"}}, require=require))


def test_nor_can_it_in_a_certificate():
    keys = {"schedule": SCHEDULE, "means": {"x": "x", "u": "u"}, "definitions": {"power": "u*x"}}
    document = genuine(problem("orbit", DECAY, require="u*x < 0.001", **keys))
    assert_rejected(altered(document, {"claim.require": "power < 0.001"}), "'power' is defined in terms")


def test_a_definition_may_be_in_terms_of_figures_alone():
    claim = read_single_claim(orbit(means={"a": "power", "b": "1 + x"}, require="ratio < 1"))
    assert claim.require[0].expr.variables == {"a", "b"}


def test_a_figure_is_not_seen_by_another():
    claim = read_single_claim(orbit(means={"x": "x^2", "plain": "x"}))
    assert dict(claim.means)["plain"][0].expr.op == "variable"
    with pytest.raises(InputError, match="'a' is not known"):
        read_single_claim(orbit(means={"a": "x", "b": "2*a"}))


@pytest.mark.parametrize("name", ["k", "r", "d", "period"])
@pytest.mark.parametrize("kind", ["orbit", "inequality"])
def test_a_claim_cannot_rename_a_parameter_or_a_definition(kind, name):
    keys = {"means": {name: "x"}} if kind == "orbit" else {"box": {name: [0, 1]}, "statement": "0 < 1"}
    keys |= {"parameters": {"k": 1, "r": [1, 2]}, "definitions": {"d": "x"}, "schedule": {"period": [1, 2]}}
    with pytest.raises(InputError, match=f"'{name}' is a parameter or a definition"):
        read_single_claim(problem(kind, {"x": "-x"}, **keys))


def test_a_box_gives_a_control_or_the_time_every_value_that_it_states():
    keys = {"definitions": DEFINITIONS, "schedule": SCHEDULE | {"time": "t"}, "statement": "power + late < 4"}
    outcome = search(problem("inequality", DECAY, box={"x": [0, 1], "u": [5, 6], "t": [0, 1]}, **keys))
    assert outcome.verdict == "refuted" and "u in [5, 6]" in outcome.statement and "power = u*x" in outcome.statement
    with pytest.raises(InputError, match=r"'u' \(through definitions.power\) cannot stand here"):
        read_single_claim(problem("inequality", DECAY, box={"x": [0, 1], "t": [0, 1]}, **keys))


@pytest.mark.parametrize(("period", "expected"), [("3", "3"), ("2*period", "3/2")])
def test_a_value_for_a_parameter_called_period_is_not_the_schedules(period, expected):
    tables = problem("orbit", {"x": "-x"}, parameters={"period": [0.5, 1]}, schedule={"period": period})
    assert str(read_single_claim(at_parameters(tables, {"period": "3/4"})).model.period.expr.data) == expected


@pytest.mark.parametrize("name", ["t", "r", "tau", "τ", "x_0", "g0", "a1", "np"])
def test_no_name_of_the_checkers_meets_a_users(name):
    def figures(state):
        dynamics, box = {state: f"u - {state}^2 + 2"}, {state: [1, 1.5]}
        keys = {"schedule": SCHEDULE | {"period": 0.01}, "box": box}
        bound = genuine(problem("remainder", dynamics, order=1, **keys))["result"]["bound"]
        return float(bound), genuine(problem("invariance", dynamics, **keys), "refuted")["result"]["witness"][state]

    (bound, witness), (plain_bound, plain_witness) = figures(name), figures("y")
    assert witness == plain_witness and bound == pytest.approx(plain_bound, rel=0.02)


def test_a_definition_may_be_named_after_the_function_that_it_calls():
    system = cb.System({"x": "min - x"}, parameters={"abs": "abs(-2)"}, definitions={"min": "min (abs, 3)"})
    assert system == cb.System({"x": "2 - x"}, parameters={"abs": 2})


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a\u00a0b", r"U\+00A0 \(no-break space\)"),
        ("a\u200bb", r"U\+200B \(zero width space\)"),
        ("a\x1b[0m", r"U\+001B \(a control character\)"),
        ("a\ue000", r"U\+E000 \(an invisible character\)"),
        ("", "a name is empty"),
    ],
)
def test_the_name_of_a_claim_or_an_event(name, message):
    with pytest.raises(InputError, match=f"claims: .*{message}"):
        cb.prove(None, cb.Inequality("x < 2", {"x": (0, 1)}, name=name))
    with pytest.raises(InputError, match=f"events: .*{message}"):
        cb.System({"x": 1}, events={name: {"when": "x > 1", "set": {"x": 0}}})
