"""Time, jumps, events, starting values and fractions with ranges, from files and from Python."""

import base64
import json
import pickle
import re
import tomllib
from importlib.resources import files

import numpy as np
import pytest
import sympy
from jsonschema import Draft202012Validator

import certbchd as cb
from certbchd.cli import main
from certbchd.core.problem.reading import Scope

SCHEMA = Draft202012Validator(json.loads(files("certbchd").joinpath("schemas/problem.schema.json").read_bytes()))
TEXT = """
[parameters]
k = 2
D = [0.2, 0.4]
[definitions]
drive = "u + w"
[dynamics]
x = "drive - k*x"
y = "-abs(y)"
[schedule]
period = "1/D"
fractions = ["D", "1 - D"]
time = "t"
controls = { u = [1, 0], w = ["sin(t)", 3] }
jumps = [{ x = "y", y = "x + w" }, {}]
[events.off]
when = ["0 < x < w", "drive > 0"]
set = { u = "1 - u", y = "1/x" }
[initial]
x = "k"
[claims.c]
kind = "orbit"
periods = 2
box = { x = [0, 1], y = [0, 1] }
highest = { top = "x + t" }
lowest = { low = "drive" }
require = "top - low < 1"
"""
# [Schedule(0.5, ["1/2", "1/2"], {"u": [1, -1]}), its System, an Orbit, an Orbits, an Attraction], as released.
RELEASED = """
gASVvQEAAAAAAABdlCiMFGNlcnRiY2hkLmFwaS5zeXN0ZW1zlIwIU2NoZWR1bGWUk5QpgZR9lCiMBnBlcmlvZJRHP+AAAAAAAACMCWZyYWN0aW9uc5Rd
lCiMAzEvMpRoCWWMCGNvbnRyb2xzlH2UjAF1lF2UKEsBSv////9lc3ViaAGMCXN5c3RlbV9vZpSTlH2UKIwIZHluYW1pY3OUfZSMAXiUjAV1IC0geJRz
jAhzY2hlZHVsZZR9lChoBowDMC41lGgHXZQoaAloCWVoCn2UaAxdlCiMATGUjAItMZRlc3V1hZRSlH2UjAhfc3ltYm9sc5R9lHNijBNjZXJ0YmNoZC5h
cGkuY2xhaW1zlIwFT3JiaXSUk5QpgZR9lCiMBG5hbWWUTowGZXhwZWN0lE6MBG5lYXKUTowFb3JkZXKUTowGc3RhYmxllIiMBW1lYW5zlE6MB3JlcXVp
cmWUTnViaCKMBk9yYml0c5STlCmBlH2UKGgnTmgoTowDYm94lH2UaBNK/////0sBhpRzjAVjb3VudJROdWJoIowKQXR0cmFjdGlvbpSTlCmBlH2UKGgn
TmgoTmgyaDOMBXdoZXJllE51YmUu
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "p.toml").write_text(text)
        return cb.load(tmp_path / "p.toml")

    return loaded


def exprs(*texts):
    return tuple(Scope({}).formula(text, "text", ["x", "y", "t", "u", "D"]).expr for text in texts)


def test_each_part_is_read_for_each_phase(load):
    model = load(TEXT).system._model
    assert not list(SCHEMA.iter_errors(tomllib.loads(TEXT)))
    assert model.extras == ["time", "jumps", "events", "branches"]
    assert (model.period.expr, *model.fractions) == exprs("1/D", "D", "1 - D")
    assert tuple(mode.components[0] for mode in model.modes) == exprs("1 + sin(t) - 2*x", "3 - 2*x")
    assert tuple(phase.rates.components[0] for phase in model.phases) == exprs("u + sin(t) - 2*x", "u + 3 - 2*x")
    assert tuple(dict(phase.settings)["u"] for phase in model.phases) == exprs("1", "0")
    assert model.phases[0].jump.components == exprs("y", "x + sin(t)") and model.phases[1].jump is None
    (event,) = model.phases[1].events
    assert tuple(part.expr for part in event.when) == exprs("x", "3 - x", "u + 3")
    assert tuple(value.expr for _, value in event.sets) == exprs("1 - u", "1/x")
    assert [condition.text for condition in dict(event.sets)["y"].conditions] == ["1/x"]
    assert {name: value.expr for name, value in model.initial.items()} == {"x": exprs("2")[0]}


def test_python_says_what_the_file_says(load):
    x, y, t, u, w, k, share, drive = sympy.symbols("x y t u w k D drive")
    system = cb.System(
        {x: drive - k * x, y: -abs(y)},
        parameters={k: 2, share: (0.2, 0.4)},
        definitions={drive: u + w},
        schedule=cb.Schedule(
            1 / share, [share, 1 - share], {u: [1, 0], w: [sympy.sin(t), 3]}, time=t, jumps=[{x: y, y: x + w}, {}]
        ),
        events={"off": {"when": [x > 0, x < w, drive > 0], "set": {u: 1 - u, y: 1 / x}}},
        initial={x: k},
    )
    problem = load(TEXT)
    again = pickle.loads(pickle.dumps(problem))
    assert system == problem.system == again.system and again.claims == problem.claims
    assert again.system._model.initial == system._model.initial
    assert problem.claims["c"].periods == 2 and problem.claims["c"].highest == {"top": "x + t"}
    assert system != load(TEXT.replace('x = "y", ', "")).system


def test_one_phase_needs_no_fractions(load):
    text = 'dynamics.x = "-x"\nschedule = { period = 2, jumps = [{ x = "x + 1" }] }'
    assert not list(SCHEMA.iter_errors(tomllib.loads(text)))
    assert load(text).system == cb.System({"x": "-x"}, schedule=cb.Schedule(2, [1], jumps=[{"x": "x + 1"}]))


def test_names_that_were_the_users_stay_theirs():
    system = cb.System({"t": "abs*t + min - if*max"}, parameters={"abs": -1, "min": 2, "if": 3, "max": 4})
    assert system == cb.System({"t": "-t - 10"}, parameters={"abs": -1, "min": 2, "if": 3, "max": 4})
    assert system._model.extras == []


def test_pickles_from_before_these_keys():
    schedule, system, *claims = pickle.loads(base64.b64decode(RELEASED))
    box = {"x": (-1, 1)}
    assert schedule == cb.Schedule(0.5, ["1/2", "1/2"], {"u": [1, -1]})
    assert system == cb.System({"x": "u - x"}, schedule=schedule)
    assert claims == [cb.Orbit(stable=True), cb.Orbits(box=box), cb.Attraction(box=box)]
    assert cb.prove(system, claims[0]).verdict == "proved"


@pytest.mark.parametrize(
    "new", ['["D/(1 + D)", "1/(1 + D)"]', '["1/pi", "1 - 1/pi"]', '["D^2 - 0.6*D + 0.091", "0.909 + D*(0.6 - D)"]']
)
def test_fractions_that_are_positive_and_sum_to_one(load, new):
    assert len(load(TEXT.replace('["D", "1 - D"]', new)).system._model.fractions) == 2


@pytest.mark.parametrize(
    ("old", "new", "message", "is_shape"),
    [
        ('time = "t"', "", 'name it in [schedule], as in time = "t"', False),
        ('time = "t"', 'time = "x"', "schedule.time: 'x' already stands in dynamics", False),
        ('time = "t"', "time = true", "schedule.time: expected a name in quotes", True),
        ('"1/D"', '"t"', "schedule.period: 't' cannot stand here", False),
        ('"1/D"', '"D - 0.3"', "D - 0.3 must be positive for every value of D", False),
        ('"1/D"', '"1/(D - 0.3)^2"', "must be positive for every value of D", False),
        ('"1 - D"', "0.7", "their sum must be 1 for every value", False),
        ('["D", "1 - D"]', '["1/pi", 0.5]', "their sum must be 1;", False),
        ('["D", "1 - D"]', '["D - 0.2", "1.2 - D"]', "D - 0.2 must be positive for every value", False),
        ('["D", "1 - D"]', '["(D - 0.31)^2", "1 - (D - 0.31)^2"]', "must be positive for every value", False),
        ('["D", "1 - D"]', '["min(D, 0.3)", "1 - min(D, 0.3)"]', "has a branch in a range", False),
        ('["D", "1 - D"]', "[[0.2, 0.4], 0.5]", "give a parameter the range", True),
        ('["D", "1 - D"]', "[]", "schedule.fractions: it is empty", True),
        ('fractions = ["D", "1 - D"]', "", "'fractions' is missing", True),
        ("u = [1, 0]", 'u = ["t", 0]', "an event sets it, so it cannot use the time", False),
        ("u = [1, 0]", 'u = ["if(x > 0, 1, 0)", 0]', "for feedback, make 'u' a definition", False),
        (", {}]", "]", "schedule.jumps: 1 value for 2 phases; give one a phase, and {} for no jump", False),
        (", {}]", ', "x + 1"]', "schedule.jumps: expected a list of one table a phase", True),
        ('x = "y"', 'u = "y"', "'u' is no state, and only states can jump", False),
        ('x = "y"', 'x = "dose"', "schedule.jumps.x: the name 'dose' is not known", False),
        ('x = "y"', 'x = "log(-1)"', "schedule.jumps.x: log(-1) is not defined", False),
        ("[initial]", "[jumps]", "'jumps' is a key of [schedule]", True),
        ("[events.off]", "[events]", "each event needs a name", True),
        ("[events.off]", "[[events]]", "each event needs a name", True),
        ('"drive > 0"', '"drive"', "events.off.when: 'drive' is no inequality", True),
        ('["0 < x < w", "drive > 0"]', "[]", "give an inequality as 'when'", True),
        ('set = { u = "1 - u", y = "1/x" }', "", "events.off: 'set' is missing", True),
        ('{ u = "1 - u", y = "1/x" }', "{}", "a new value as 'set'", True),
        ('u = "1 - u"', "k = 1", "'k' is neither a state nor a control", False),
        ('"1 - u"', '"x"', "a control's new value cannot use the states or the time", False),
        ('"1 - u"', '"1/0"', "events.off.set.u: 1/0 is not defined", False),
        ('x = "k"', "z = 1", "initial: unknown key 'z'", False),
        ('x = "k"', 'x = "y"', "initial.x: 'y' cannot stand here", False),
        ('x = "k"', "x = [0, 1]", "initial.x: expected a number", True),
        ("periods = 2", "periods = 0", "claims.c.periods: expected a whole number, at least 1", True),
        ("periods = 2", "periods = 1025", "1,024", True),
        ("periods = 2", "order = 2", "has time and jumps and events and branches", False),
        ('low = "drive"', 'top = "drive"', "'top' already stands in highest", False),
        ('{ top = "x + t" }', '"x"', "claims.c.highest: expected a table", True),
    ],
)
def test_a_mistake_is_named(load, old, new, message, is_shape):
    assert TEXT.count(old) == 1
    with pytest.raises(cb.InputError, match=re.escape(message)):
        load(TEXT.replace(old, new))
    assert bool(list(SCHEMA.iter_errors(tomllib.loads(TEXT.replace(old, new))))) == is_shape


@pytest.mark.parametrize("order", ["1", "2"])
@pytest.mark.parametrize(
    ("rate", "rest", "extra"),
    [
        ("abs(x)", "", "branches"),
        ("sin(t)", 'schedule = { period = 1, time = "t" }', "time"),
        ("x", "schedule = { period = 1, jumps = [{ x = 0 }] }", "jumps"),
        ("x", 'events.e = { when = "x > 1", set = { x = 0 } }', "events"),
    ],
)
def test_there_is_nothing_to_expand(tmp_path, capsys, rate, rest, extra, order):
    (tmp_path / "p.toml").write_text(f'dynamics.x = "{rate}"\n{rest}')
    assert main(["expand", str(tmp_path / "p.toml"), "--order", order]) == 2
    assert re.search(f"no F_M to expand.*this model has {extra}", capsys.readouterr().err)


def test_expanding_with_ranges_in_the_schedule_is_expanding_at_each_value():
    def field(share):
        schedule = cb.Schedule("1/D", ["D/(1 + D)", "1/(1 + D)"], {"u": [1, 0]})
        return cb.expand(cb.System({"x": "u*y - x^2", "y": "-u*x"}, parameters={"D": share}, schedule=schedule), 3)

    ranged, fixed = field((0.2, 0.4)), field(0.25)
    assert (ranged.to_sympy().subs("D", sympy.Rational(1, 4)) - fixed.to_sympy()).expand().is_zero_matrix
    assert np.allclose(ranged.to_numpy()([0.3, 0.7, 0.25]), fixed.to_numpy()([0.3, 0.7]), rtol=1e-12)
    assert "= 1/D" in str(ranged) and r"\frac{1}{D}" in ranged.latex()


def test_an_abbreviation_takes_no_name_of_the_model():
    text = str(cb.expand(cb.System({"x": "a1*exp(x)"}, parameters={"a1": 3}), 1))
    assert text == "aa1 = exp(x)\nF_1[x] = 3*aa1"


def test_extremes_and_switchings_convert():
    entry = {"highest": {"top": ["1/3", "1/2"]}, "lowest": {}, "switchings": [["0.1", "0.2"], ["1", "2"]]}
    result = cb.Result("c", "orbit", "proved", result={"orbits": [entry, {"switchings": []}]})
    (floats, no_floats), (exact, none) = result.to_numpy("orbits"), result.to_sympy("orbits")
    assert floats["highest"]["top"].tolist() == [1 / 3, 0.5] and floats["lowest"] == exact["lowest"] == {}
    assert floats["switchings"].tolist() == [[np.nextafter(0.1, 0), 0.2], [1, 2]]
    assert list(exact["highest"]["top"]) == [sympy.Rational(1, 3), sympy.Rational(1, 2)]
    assert exact["switchings"] == sympy.Matrix([[1, 2], [10, 20]]) / 10
    assert no_floats["switchings"].shape == none["switchings"].shape == (0, 2)
