"""Seeded random claims: sampling contradicts nothing that is proved, and every witness is real."""

import random
from collections import Counter

import mpmath
import pytest
import sympy
from forgery import problem, search
from sampling import Oracle, assert_not_contradicted

from certbchd.checker.points import Point
from certbchd.core.arithmetic import back_end
from certbchd.core.brackets import Expansion
from certbchd.core.numbers import read_number
from certbchd.core.problem.claims import read_single_claim

SEEDS = 16
SHAPES = [
    *("{a}", "{a}^2", "{a}*{b}", "{a}^3", "sin({a} + {b})", "cos(2*{a})", "exp({a}/2)", "atan({a})", "tanh({a})"),
    *("sqrt({a} + 3)", "log({a} + 3)", "1/({a} + 3)", "({a} + 3)^(1/3)", "tan({a}/2)", "sinh({a})", "cosh({b}/2)"),
]


def expression(generator, names, terms=2, shapes=SHAPES):
    return " + ".join(
        f"{generator.choice([-9, -6, -3, -1, 2, 4, 7]) / 10}*"
        + generator.choice(shapes).format(a=generator.choice(names), b=generator.choice(names))
        for _ in range(terms)
    )


def region(generator, names, where=True):
    box = {
        name: [generator.choice([-1, -0.7, "-pi/3", -1.5]), generator.choice([1, 0.9, "sqrt(2)", "4/3"])]
        for name in names
    }
    cuts = [f"{names[0]}^2 + {names[-1]}^2 <= 0.45", f"{names[0]} + {names[-1]}/3 < 0.6", None, None]
    cut = where and generator.choice(cuts)
    return {"box": box} | ({"where": cut} if cut else {})


def system(generator, damping):
    names = ["x", "y"][: generator.choice([1, 2, 2])]
    dynamics = {name: f"{expression(generator, names, 1)} - {generator.choice(damping)}*{name}" for name in names}
    dynamics["x"] += f" + u*({expression(generator, names, 1, SHAPES[:3])} + 0.3)"
    schedule = {"period": generator.choice([0.2, 0.5]), "fractions": ["1/3", "2/3"], "controls": {"u": [1, -0.5]}}
    more = {}
    if generator.random() < 0.25:
        dynamics[names[-1]] += f" + p*{names[0]}"
        more["parameters"] = {"p": [0.1, 0.12]}
    return names, {"dynamics": dynamics, "schedule": schedule, **more}


def optional_order(generator):
    return generator.choice([{}, {"order": 1}, {"order": 2}])


def inequality(generator):
    names = ["x", "y", "z"][: generator.randint(1, 3)]
    left, place = expression(generator, names, 4), region(generator, names)
    oracle = Oracle(problem("inequality", statement=f"{left} > 0", **place))
    least = min(oracle.at(sympy.sympify(left), point) for point in oracle.samples())
    bound = f"{float(least) + generator.choice([0.002, -0.05, -0.3]):.3f}"
    return problem("inequality", statement=f"{left} {generator.choice(['>', '>='])} {bound}", **place)


def divergence(generator):
    names, tables = system(generator, [0.2, 1, 2])
    claim = {"order": generator.randint(1, 3), "weight": generator.choice(["1", "exp(x/4)"]), "sign": "negative"}
    return problem("divergence", **tables, **claim, **region(generator, names))


def zeros(generator):
    names, tables = system(generator, [0.1, 1])
    tables["dynamics"]["x"] += generator.choice(["", " + 2*x^3 - x"])
    claim = {"order": generator.randint(1, 2), "count": 1}
    return problem("zeros", **tables, **claim, **region(generator, names, where=False))


def invariance(generator):
    names, tables = system(generator, [0.5, 2, 3])
    return problem("invariance", **tables, **optional_order(generator), **region(generator, names))


def contraction(generator):
    names, tables = system(generator, [0.3, 2, 3])
    metric = [row[: len(names)] for row in [[2, 0.5], [0.5, 1]][: len(names)]]
    varying = [["2 + sin(x)/4", *metric[0][1:]], *metric[1:]]
    claim = generator.choice([{}, {}, {"Q": metric}, {"Q": metric, "beta": 0.5}, {"Q": varying}])
    return problem("contraction", **tables, **claim, **optional_order(generator), **region(generator, names))


@pytest.mark.parametrize("make", [inequality, divergence, zeros, invariance, contraction])
def test_verdicts_agree_with_sampling(make):
    verdicts = Counter()
    for seed in range(SEEDS):
        tables = make(random.Random(seed))
        outcome = search(tables)
        verdicts[outcome.verdict] += 1
        if outcome.document:
            try:
                assert_not_contradicted(outcome.document)
            except AssertionError as error:
                raise AssertionError(f"{tables} gave: {outcome.statement}") from error
    assert verdicts["proved"] >= 3 and verdicts["refuted"] >= 3 and verdicts["unknown"] <= 1, verdicts


@pytest.mark.parametrize(("phases", "order", "shapes"), [(2, 3, SHAPES), (3, 4, SHAPES[:3]), (4, 3, SHAPES[:2])])
def test_brackets_agree_with_the_logarithm_of_the_flow(phases, order, shapes):
    generator = random.Random(phases)
    first, second = (expression(generator, ["x", "y"], 1, shapes) for _ in range(2))
    dynamics = {"x": f"u*({first}) + y", "y": f"u^2*({second}) + u*x + 1"}
    fractions = [f"{2 * k}/{phases * (phases + 1)}" for k in range(1, phases + 1)]
    schedule = {"period": 0.7, "fractions": fractions, "controls": {"u": [1, -2, 0.5, 3][:phases]}}
    tables = problem("zeros", dynamics, schedule=schedule, order=order, box={"x": [0, 1], "y": [0, 1]})
    model, place = read_single_claim(tables).model, ["0.3", "0.8"]
    point = Point(model.states, list(map(read_number, place)), back_end())
    with mpmath.workdps(40):
        oracle = Oracle(tables)
        expected = [oracle.at(rate, list(map(mpmath.mpf, place))) for rate in oracle.fields[0]]
        for multiplied_out in False, True:
            lower, upper = point.enclose(Expansion(model, order, multiplied_out).field.components).bounds()
            assert all(a <= x <= b < a + 1e-12 for a, x, b in zip(lower, expected, upper, strict=True))
