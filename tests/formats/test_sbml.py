"""SBML's semantics, against closed forms, on models written here."""

import math
import sys
import tomllib
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from usage import run, write

import certbchd as cb

libsbml = pytest.importorskip("libsbml")
TIMES = np.linspace(0, 2, 5)
LISTS = {
    "FunctionDefinitions": ("<functionDefinition",),
    "Compartments": ("<compartment",),
    "Species": ("<species",),
    "Parameters": ("<parameter",),
    "InitialAssignments": ("<initialAssignment",),
    "Rules": ("<assignmentRule", "<rateRule", "<algebraicRule"),
    "Constraints": ("<constraint",),
    "Reactions": ("<reaction",),
    "Events": ("<event",),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mathml(text):
    if text.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{text}</math>'
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(text)).partition("?>")[2]


def flag(value):
    return str(bool(value)).lower()


def model(*parts, level=3, attributes="", packages=""):
    space, version = ("level3/version2/core", 2) if level == 3 else ("level2/version4", 4)
    found = {name: "".join(part for part in parts if part.startswith(tags)) for name, tags in LISTS.items()}
    body = "".join(f"<listOf{name}>{items}</listOf{name}>" for name, items in found.items() if items)
    body += "".join(part for part in parts if not part.startswith(sum(LISTS.values(), ())))
    return write(
        "model.xml",
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="http://www.sbml.org/sbml/{space}" level="{level}" '
        f'version="{version}" {packages}><model id="own" {attributes}>{body}</model></sbml>',
    )


def compartment(name, size, varies=False):
    return f'<compartment id="{name}" size="{size}" constant="{flag(not varies)}"/>'


def species(name, start, home="cell", amount=False, boundary=False, constant=False, more=""):
    return (
        f'<species id="{name}" compartment="{home}" initialAmount="{start}" hasOnlySubstanceUnits="{flag(amount)}" '
        f'boundaryCondition="{flag(boundary)}" constant="{flag(constant)}" {more}/>'
    )


def parameter(name, value=None, varies=False):
    return f'<parameter id="{name}" constant="{flag(not varies)}"' + f' value="{value}"' * (value is not None) + "/>"


def rule(kind, name, text):
    key = "symbol" if kind == "initialAssignment" else "variable"
    return f'<{kind} {key}="{name}">{mathml(text)}</{kind}>'


def defined(name, text):
    return parameter(name, varies=True), rule("assignmentRule", name, text)


def state(name, start, rate):
    return parameter(name, start, varies=True), rule("rateRule", name, rate)


def reference(name, count=1, more='constant="true"'):
    return f'<speciesReference species="{name}" stoichiometry="{count}" {more}/>'


def reaction(name, reactants, products, law, local=None):
    sides = (("Reactants", reactants), ("Products", products))
    body = "".join(f"<listOf{side}>{items}</listOf{side}>" for side, items in sides if items)
    own = "".join(f'<localParameter id="{key}" value="{value}"/>' for key, value in (local or {}).items())
    own = own and f"<listOfLocalParameters>{own}</listOfLocalParameters>"
    return f'<reaction id="{name}" reversible="false">{body}<kineticLaw>{mathml(law)}{own}</kineticLaw></reaction>'


def event(name, trigger, sets, initially=True, more=""):
    items = "".join(rule("eventAssignment", key, text) for key, text in sets.items())
    return (
        f'<event id="{name}" useValuesFromTriggerTime="true"><trigger initialValue="{flag(initially)}" '
        f'persistent="true">{mathml(trigger)}</trigger>{more}<listOfEventAssignments>{items}</listOfEventAssignments>'
        "</event>"
    )


def columns(path, *names, **options):
    return cb.System.from_sbml(path, period=10, **options).simulate(2, points=5, show=names).values.T


def close(values):
    return pytest.approx(np.array(values, float), rel=1e-7, abs=1e-9)


CELL = compartment("cell", 2)
BINDING = (
    CELL,
    compartment("nucleus", 0.5),
    species("A", 6),
    species("B", 1, "nucleus"),
    parameter("light", 1),
    reaction("bind", reference("A", 2), reference("B"), "light*k*A", {"k": 1}),
    reaction("part", reference("B"), reference("A", 2), "k*B", {"k": 0.25}),
)


def test_a_conserved_total_is_eliminated_and_the_orbit_is_proved(capsys):
    assert run(capsys, "import", model(*BINDING), "--period", 2, "--control", "light=1,0").status == 0
    tables = tomllib.loads(Path("model.toml").read_text("utf-8"))
    assert list(tables["dynamics"]) == list(tables["initial"]) == ["B"] and "A" in tables["definitions"]
    assert (tables["parameters"]["bind_k"], tables["parameters"]["part_k"]) == (1, 0.25)
    problem = cb.load("model.toml")
    assert problem.system == cb.System.from_sbml("model.xml", period=2, controls={"light": [1, 0]})
    # A = 4 - B/2, so B' = 8 - 3B/2 in the light, and -B/2 in the dark.
    ((low, high),) = problem.prove()["regime"].to_numpy("orbits")[0]["start"]
    exact = 16 / 3 * (1 - mpmath.exp(-1.5)) * mpmath.exp(-0.5) / (1 - mpmath.exp(-2))
    assert low - 1e-15 <= exact <= high + 1e-15 and high - low < 1e-9


def test_totals_of_rate_rules_and_totals_by_chance():
    rules = *state("S", 0.9, "-b*S*I + g*I"), *state("I", 0.1, "I*(S*b - h)"), parameter("b", 2), parameter("g", 1)
    assert cb.System.from_sbml(model(*rules, *defined("h", "g"))).states == ("I",)
    with pytest.warns(UserWarning, match="total of S, I is conserved only for these values"):
        assert cb.System.from_sbml(model(*rules, parameter("h", 1))).states == ("S", "I")


def test_numbers_keep_every_digit():
    digits = "0.12345678901234567890123456789"
    cn = '<cn type="rational">-1<sep/>3</cn><cn type="e-notation">1.00000000000000000001<sep/>-30</cn>'
    path = model(parameter("k", digits), *state("x", "+.5E1", f"<apply><times/><ci>k</ci><ci>x</ci>{cn}</apply>"))
    rate = Fraction(digits) * Fraction("1.00000000000000000001e-30") / -3
    assert cb.System.from_sbml(path) == cb.System({"x": f"{rate}*x"}, parameters={"k": digits})
    assert columns(path, "x")[0, 0] == 5


def test_a_growing_compartment_dilutes():
    path = model(
        compartment("cell", 2, varies=True),
        rule("rateRule", "cell", "1"),
        species("S", 4),
        species("fixed", 3, constant=True),
        species("held", 2, boundary=True),
        species("ruled", 2),
        species("count", 0, amount=True),
        rule("rateRule", "ruled", "1"),
        reaction("decay", reference("S") + reference("held"), reference("count", 3), "S*cell"),
        *defined("slope", "rateOf(S)"),
    )
    size, left = 2 + TIMES, 4 * np.exp(-TIMES)
    expected = [left / size, 3 / size, 2 / size, 1 + TIMES, 3 * (4 - left), -left / size - left / size**2]
    assert columns(path, "S", "fixed", "held", "ruled", "count", "slope") == close(expected)


def test_conversion_factors_and_named_stoichiometries():
    path = model(
        CELL,
        species("A", 2),
        species("B", 0, more='conversionFactor="own_factor"'),
        species("C", 0),
        *(parameter(*pair) for pair in (("factor", 3), ("own_factor", 5), ("half", 2))),
        rule("initialAssignment", "n", "2*half"),
        rule("assignmentRule", "m", "time"),
        reaction(
            "J",
            reference("A", 1, 'id="one" constant="true"'),
            reference("B", 9, 'id="n" constant="true"') + reference("C", 9, 'id="m" constant="false"'),
            "one/10",
        ),
        attributes='conversionFactor="factor"',
    )
    assert columns(path, "A", "B", "C") == close([1 - 0.15 * TIMES, TIMES, 0.075 * TIMES**2])
    system = cb.System.from_sbml(path, period=10)
    assert system.states == ("B", "C")
    assert system.simulate(2, show="A", parameters={"factor": 1}).values[-1] == close([0.9])
    with pytest.raises(cb.InputError, match="A_total"):  # the total would be another
        system.simulate(parameters={"half": 3})


def test_level_2_has_defaults_and_stoichiometry_math():
    made = f'<speciesReference species="B"><stoichiometryMath>{mathml("2*time")}</stoichiometryMath></speciesReference>'
    path = model(
        '<compartment id="cell" size="2"/><compartment id="point" spatialDimensions="0"/>',
        '<species id="A" compartment="cell" initialConcentration="3"/>',
        '<species id="B" compartment="point" initialAmount="1"/>',
        reaction("J", '<speciesReference species="A"/>', made, "1"),
        level=2,
    )
    with pytest.warns(UserWarning, match="compartment 'point', which has no value"):
        assert columns(path, "A", "B") == close([3 - TIMES / 2, 1 + TIMES**2])


def test_initial_assignments_see_time_0_and_functions_their_arguments():
    path = model(
        f'<functionDefinition id="f">{mathml("lambda(x, k, x - k)")}</functionDefinition>',
        f'<functionDefinition id="small">{mathml("lambda(x, f(x, 1) < 0)")}</functionDefinition>',
        *state("x", 99, "f(k, 1 - 2)"),
        *defined("y", "x + cos(time)"),
        *defined("z", "piecewise(1, small(time), 2)"),
        parameter("k"),
        parameter("first"),
        rule("initialAssignment", "x", "3"),
        rule("initialAssignment", "k", "2*y"),
        rule("initialAssignment", "first", "rateOf(x)"),
    )
    assert columns(path, "x", "z", "first") == close([3 + 9 * TIMES, [1, 1, 2, 2, 2], [9] * 5])


def test_the_functions_of_mathml():
    inside = "sin cos tan sec csc cot sinh cosh tanh sech csch coth arcsin arccos arctan arccot arcsinh arctanh arccsch"
    calls = [(name, x) for name in inside.split() for x in (-0.3, 0.6)]
    calls += [(name, x) for name in ("arcsec", "arccsc", "arccoth") for x in (-1.5, 2)]
    calls += [("arccosh", 1.5), ("arcsech", 0.5), ("arcsin", 1), ("arccos", -1), ("ln", 2), ("exp", 2), ("log10", 2)]
    expected = {f"2/{name}({x} + 0*time)^3": 2 / getattr(mpmath, name.replace("arc", "a"))(x) ** 3 for name, x in calls}
    expected |= {"log(2, 8)": 3, "root(3, 8)": 2, "sqrt(2)": 2**0.5, "abs(-2)": 2, "(-2)^3^2": -512, "-2^2": -4}
    expected |= {"factorial(5)": 120, "floor(-2.5)": -3, "ceil(pi)": 4, "quotient(-7, 2)": -3, "rem(-7, 2)": -1}
    expected |= {"min(3, 1, 2)": 1, "max(4)": 4, "avogadro": 6.02214179e23, "exponentiale": math.e, "plus()": 0}
    expected |= {"times()": 1, "1 - (2 - 3)": 2, "8/(4/2)": 4, "8/(-4*2)": -1, "-(-(2 + 1))^2": -9, "-1*-3 - -1": 4}
    path = model(*(part for k, text in enumerate(expected) for part in defined(f"p{k}", text)))
    found = columns(path, *(f"p{k}" for k in range(len(expected))))[:, 1]
    assert dict(zip(expected, found, strict=True)) == pytest.approx({k: float(v) for k, v in expected.items()})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time == 1", [0, 0, 1, 0, 0]),
        ("time != 1", [1, 1, 0, 1, 1]),
        ("lt(0, time, 1.5)", [0, 1, 1, 0, 0]),
        ("time <= 0.5 || !(time < 2)", [1, 1, 0, 0, 1]),
        ("time >= 1 && true", [0, 0, 1, 1, 1]),
        ("xor(time > 0, time > 0.5, time > 1)", [0, 1, 0, 1, 1]),
        ("implies(time > 0.5, time > 1.5)", [1, 1, 0, 0, 1]),
        ("and() + 2*or() + 4*xor() + 8*false", [1] * 5),
        ("piecewise(5, time - 1, 7)", [5, 5, 7, 5, 5]),
        ("piecewise(1, time < 1, 2, time < 2)", [1, 1, 2, 2, math.nan]),
    ],
)
def test_logic(text, expected):
    np.testing.assert_array_equal(columns(model(*defined("p", text)), "p")[0], expected)


def test_logic_in_rates():
    rates = ["piecewise(1, time == 0, 2)", "piecewise(1, time <= 1, 3, time > 1)", "xor(time > 0.5, x0 > 3)", "x0 != 0"]
    path = model(*(part for k, rate in enumerate(rates) for part in state(f"x{k}", 0, rate)))
    assert columns(path, "x0", "x1", "x2", "x3")[:, -1] == close([4, 4, 1, 2])


def test_nothing_is_proved_where_a_piecewise_has_no_value():
    system = cb.System.from_sbml(model(*state("x", 1, "piecewise(-x, x < 2)")))
    assert cb.prove(system, cb.Zeros(box={"x": [-1, 1]})).verdict == "proved"
    assert cb.prove(system, cb.Zeros(box={"x": [-1, 3]})).verdict == "unknown"


def test_a_rounded_parameter_cannot_go_stale():
    system = cb.System.from_sbml(model(parameter("k", 2.5), *defined("p", "factorial(ceil(k))")))
    assert [system.simulate(1, show="p", parameters={"k": k}).values[0, 0] for k in (2.5, 3)] == [6, 6]
    with pytest.raises(cb.InputError, match="undefined"):
        system.simulate(parameters={"k": 3.5})


def test_ids_that_are_our_words():
    names = {"exp": 2, "pi": 3, "pi_": 5, "t": 7, "max": 11, "time": 13}
    product = "".join(f"<ci>{name}</ci>" for name in names)
    clock = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    path = model(*map(parameter, names, names.values()), *defined("p", f"<apply><times/>{product}<pi/>{clock}</apply>"))
    with pytest.warns(UserWarning, match="is called (exp_|pi__),"):
        assert columns(path, "p", "pi__") == close([30030 * math.pi * TIMES, [3] * 5])


def test_a_control_replaces_a_faked_switch(capsys):
    path = model(*state("x", 0, "light"), *defined("light", "ceil(sin(time))"), parameter("k", 3))
    status, _, err = run(capsys, "import", path, "--period", 2)
    assert status == 2 and "assignmentRule 'light': ceiling" in err and "make light a control" in err
    options = "--period", 2, "--fractions", "1/4,3/4", "--control", "light=max(k, 2),t", "--out", "new/lit.toml"
    assert run(capsys, "import", path, *options).status == 0
    assert "It restarts at 0 with each period" in Path("new/lit.toml").read_text("utf-8")
    assert cb.load("new/lit.toml").system.simulate(2).values[-1] == close([1.5 + 1.875])


def test_events_that_mean_the_same():
    reset = *state("x", 0, "1"), event("reset", "x >= 0.9", {"x": "0.1"})
    assert columns(model(*reset), "x") == close([[0, 0.5, 0.2, 0.7, 0.4]])
    switches = event("off", "y > 0.7", {"u": "-1"}), event("on", "y < 0.1", {"u": "1"}, initially=False)
    assert columns(model(*state("y", 0, "u"), parameter("u", 0, True), *switches), "y") == close(
        [[0, 0.5, 0.4, 0.3, 0.6]]
    )


X = state("x", 0, "1")
LATCH = *X, parameter("u", 0, varies=True)
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((*X, *defined("p", "delay(x, 1)")), "assignmentRule 'p': delay"),
        ((*X, *defined("p", "floor(x)")), "assignmentRule 'p': floor"),
        (defined("p", "factorial(2.5)"), "factorial needs a whole number"),
        (defined("p", "INF"), "assignmentRule 'p': infinity"),
        ((parameter("k", "NaN"),), "parameter 'k': 'NaN' is no finite number"),
        ((parameter("k"), *state("x", 0, "k")), "parameter 'k' has no value"),
        (state("x", 0, "k"), "not valid SBML"),
        ((*defined("p", "q"), *defined("q", "p")), "not valid SBML"),
        ((parameter("u", 0, True), f"<algebraicRule>{mathml('u - 1')}</algebraicRule>"), "algebraicRule in u"),
        ((*LATCH, event("e", "x > 1", {"u": "u + 1"})), "event 'e': its trigger may still hold"),
        ((*LATCH, event("e", "time > 1", {"x": "0"})), "event 'e': its trigger may still hold"),
        ((*LATCH, event("e", "x < 1", {"u": "1"})), "event 'e': its trigger holds at time 0"),
        ((*LATCH, event("e", "x > 1 || x < -1", {"u": "1"})), "event 'e': its trigger must be"),
        ((*LATCH, event("e", "x > 1", {"u": "1"}, more=f"<delay>{mathml('1')}</delay>")), "event 'e': a delay"),
        ((*LATCH, event("e", "x > 1", {"u": "1"}), event("f", "x > 2", {"u": "2"})), "event 'e' and event 'f'"),
        (
            (*X, compartment("cell", 1, True), species("S", 1), event("e", "x > 1", {"cell": "2"})),
            "size of compartment",
        ),
    ],
)
def test_what_is_not_exact_is_refused_by_name(parts, message, capsys):
    status, _, err = run(capsys, "import", model(*parts), "--period", 1)
    assert status == 2 and message in err and not Path("model.toml").exists()


def test_fast_reactions_and_packages_are_refused():
    fast = reaction("J", '<speciesReference species="A"/>', "", "A").replace('reversible="false"', 'fast="true"')
    with pytest.raises(cb.InputError, match="reaction 'J' is fast"):
        cb.System.from_sbml(model(CELL, species("A", 1), fast, level=2))
    with pytest.raises(cb.InputError, match="listOfSubmodels belongs to the package 'comp'"):
        cb.System.from_sbml(model(*X, "<comp:listOfSubmodels/>", packages=COMP))
    assert cb.System.from_sbml(model(*X, packages=COMP)).states == ("x",)


def test_what_is_left_out_is_said(capsys):
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    constraint = f'<constraint id="low">{mathml("x < 5")}</constraint>'
    size = '<layout:dimensions layout:width="1" layout:height="1"/>'
    drawing = f'<layout:listOfLayouts><layout:layout layout:id="a">{size}</layout:layout></layout:listOfLayouts>'
    path = model(*X, constraint, drawing, packages=layout, attributes='name="a&#10;[b]&#127;"')
    status, _, err = run(capsys, "import", path)
    assert status == 0, err
    for text in (err, Path("model.toml").read_text("utf-8")):
        assert "constraint 'low'" in text and "'layout'" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "uses the time, which here restarts with each period; give --period"),
        (("--period", 0), "period"),
        (("--period", 1, "--control", "ligth=1,2"), "did you mean 'light'"),
        (("--period", 1, "--control", "A=1,2"), "species 'A' is determined by reactions"),
        (("--period", 1, "--control", "light"), "NAME=V1,V2"),
        (("--period", 1, "--control", "light=1,"), "a value for each phase"),
        (("--period", 1, "--control", "light=1,2", "--fractions", "1"), "2 values for 1 phase"),
        (("--period", 1, "--out", "model.xml"), "is not overwritten"),
    ],
)
def test_unusable_options(options, message, capsys):
    before = Path(model(*BINDING, *defined("p", "time"))).read_bytes()
    status, _, err = run(capsys, "import", "model.xml", *options)
    assert status == 2 and message in err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"model.xml": before}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]><sbml>&e;</sbml>', "DOCTYPE"),
        ("", "not valid XML"),
        ("<html/>", "not SBML"),
        (b"\x1f\x8b\x08", "unpack"),
        ('<sbml level="1" version="2"/>', "level 2 or 3"),
        ("<a>" * 1000, "nesting"),
    ],
)
def test_unusable_files(data, message):
    with pytest.raises(cb.InputError, match=message):
        cb.System.from_sbml(write("model.xml", data))


def test_a_missing_extra_says_how_to_install_it(monkeypatch, capsys):
    path = model(*X)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    status, _, err = run(capsys, "import", path)
    assert status == 2 and "pip install 'certbchd[sbml]'" in err
