"""Seeded expressions with branches, against exact evaluation by Python on a grid that meets their surfaces."""

import itertools
import random
from fractions import Fraction

import pytest
from forgery import problem, search

SEEDS = range(8)
GRID = [Fraction(k, 12) for k in range(-12, 13)]


def expression(rng, names, depth, steps=True):
    """Its text, and the same function in Python."""
    if not depth:
        name, slope, offset = rng.choice(names), rng.choice([-2, -1, 1, 2]), Fraction(rng.randint(-2, 2), 3)
        return f"({slope}*{name} + {offset})", lambda point: slope * point[name] + offset
    (a, f), (b, g) = (expression(rng, names, rng.randrange(depth), steps) for _ in range(2))
    c, h = expression(rng, names, 0)
    choices = [
        (f"({a} + {b})", lambda p: f(p) + g(p)),
        (f"({a}*{c})", lambda p: f(p) * h(p)),
        (f"(abs({a}) - {b})", lambda p: abs(f(p)) - g(p)),
        (f"min({a}, {b})", lambda p: min(f(p), g(p))),
        (f"max({a}, {b})", lambda p: max(f(p), g(p))),
        (f"if({c} > 0, {a}, {b})", lambda p: f(p) if h(p) > 0 else g(p)),
        (f"if({a} <= 0, {b}, {c})", lambda p: g(p) if f(p) <= 0 else h(p)),
    ]
    return rng.choice(choices if steps else choices[:5])


def exact(point):
    return {name: Fraction(value) for name, value in point.items()}


@pytest.mark.parametrize("seed", SEEDS)
def test_inequalities(seed):
    text, f = expression(random.Random(seed), "xy", 3)
    least = min(f({"x": x, "y": y}) for x, y in itertools.product(GRID, GRID))
    for bound, verdict in ((least + Fraction(1, 50), "refuted"), (least - 3, "proved")):
        outcome = search(problem("inequality", statement=f"{text} > {bound}", box={"x": [-1, 1], "y": [-1, 1]}))
        assert outcome.verdict == verdict, outcome.reason
        if verdict == "refuted":
            assert f(exact(outcome.document["result"]["witness"])) <= bound


@pytest.mark.parametrize("seed", SEEDS)
def test_contraction_and_invariance(seed):
    rng = random.Random(seed)
    (text, f), decay = expression(rng, "xxt", 2), rng.choice([1, 3, 6]) + Fraction(1, 7)
    model = {"dynamics": {"x": f"{text} - {decay}*x"}, "schedule": {"period": 1, "time": "t"}, "box": {"x": [-1, 1]}}
    rows = [[f({"x": x, "t": t}) - decay * x for x in GRID] for t in GRID[12:]]
    outcome = search(problem("invariance", **model))
    assert outcome.verdict == ("proved" if all(row[0] >= 0 >= row[-1] for row in rows) else "refuted"), outcome.reason

    outcome = search(problem("contraction", Q=[[1]], **model))
    if outcome.verdict == "proved":
        rate = Fraction(outcome.document["result"]["rate"])
        assert all(12 * (b - a) <= -rate for row in rows for a, b in itertools.pairwise(row))
    elif outcome.verdict == "refuted":
        point, step = {"t": 0} | exact(outcome.document["result"]["witnesses"][0]["point"]), Fraction(1, 10**40)
        assert (f(point | {"x": point["x"] + step}) - f(point)) / step > decay - Fraction(1, 10**30)
    else:
        assert "if" in text and "discontinuity" in outcome.reason


@pytest.mark.parametrize("seed", SEEDS)
def test_zeros(seed):
    text, f = expression(random.Random(seed), "x", 3, steps=False)
    outcome = search(problem("zeros", {"x": f"{text} + x/7 - 1/11"}, box={"x": [-1, 1]}))
    assert outcome.verdict == "proved", outcome.reason

    def is_positive(x):
        return f({"x": x}) + x / 7 > Fraction(1, 11)

    zeros = [list(map(Fraction, box["x"])) for box in outcome.document["result"]["zeros"]]
    assert all(is_positive(low) != is_positive(high) for low, high in zeros)
    signs = [is_positive(Fraction(k, 400)) for k in range(-400, 401)]
    assert sum(a != b for a, b in itertools.pairwise(signs)) == len(zeros)
