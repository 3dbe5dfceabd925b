"""Caches and quick paths give what the long way gives, and let nothing false through."""

import itertools
import math
import random
import sys
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from forgery import accepted, altered, assert_rejected, cover, forged, genuine, problem, statement_of
from periodic import SQUARE_WAVE, orbit_at_rest, row

from certbchd.checker.equations.newton import equations_for
from certbchd.checker.periodic.shooting import compiled_shooting
from certbchd.core.algebra.expression import PI, apply, number, substitute, total, variable
from certbchd.core.algebra.polynomials import Ring
from certbchd.core.arithmetic import back_end
from certbchd.core.brackets import expansion
from certbchd.core.errors import InputError
from certbchd.core.numbers import floats_around, read_decimal
from certbchd.core.problem.domain import float_bounds
from certbchd.core.problem.model_tables import _read_model
from certbchd.core.problem.reading import Scope

SYSTEM = {
    "dynamics": {"x": "1/4 + u + y - k*x", "y": "loss"},
    "parameters": {"k": 1},
    "definitions": {"loss": "-x - 2*y"},
    "schedule": SQUARE_WAVE,
}
OTHER_SYSTEMS = [
    {"problem.parameters.k": "2"},
    {"problem.parameters.k": ["1", "2"]},
    {"problem.definitions.loss": "x - 2*y"},
    {"problem.definitions.loss": "-x - 2*y + 0*log(x - 9)"},
    {"problem.dynamics": {"y": "1/4 + u + y - k*x", "x": "loss"}},
    {"problem.schedule.period": "2"},
    {"problem.schedule.fractions": ["1/4", "3/4"]},
    {"problem.schedule.controls.u": ["-1", "1"]},
]


def forget():
    for cache in _read_model, expansion, compiled_shooting, equations_for:
        cache.cache_clear()


@pytest.mark.parametrize(
    ("claim", "others"),
    [
        ({"kind": "zeros", "order": 2, "box": {"x": [-1, 1], "y": [-1, 1]}}, [{"claim.order": "1"}]),
        ({"kind": "orbit", "means": {"m": "x^2"}}, [{"claim.means.m": text} for text in ("y^2", "x^2 + 0*log(x)")]),
    ],
)
def test_one_check_does_not_change_another(claim, others):
    document = genuine(problem(**SYSTEM, **claim))
    statement = accepted(document)
    for changes in [*OTHER_SYSTEMS, *others]:
        false = altered(document, changes)
        assert statement_of(false) is None, changes
        forget()
        assert statement_of(false) is None, changes
        assert accepted(document) == statement


def test_a_statement_uses_its_own_text_and_precision():
    one, other = (
        genuine(problem("zeros", {"x": "k - x"}, parameters={"k": [0, end]}, box={"x": [-1, 1]}))
        for end in ("0.5", "1/2")
    )
    assert "k in [0, 0.5]" in accepted(one) and "k in [0, 1/2]" in accepted(other)
    fine = orbit_at_rest(problem("orbit", {"x": "1e40*(sin(1)^2 + cos(1)^2 - 1) - x"}), [0])
    assert accepted(altered(fine, {"evidence.precision": 256}))
    assert_rejected(altered(fine, {"evidence.precision": 80}), "Krawczyk")


def numerals():
    wholes, fractions = ("", "0", "7", "010", "9" * 30, "9" * 99), ("", ".", ".5", ".050", "." + "3" * 31)
    for whole, fraction, exponent in itertools.product(wholes, fractions, ("", "e0", "e-07", "E+2", "e99", "e-100")):
        if (whole + fraction).strip("."):
            yield whole + fraction + exponent


def test_numbers_are_read_exactly_on_every_path():
    for text in numerals():
        value = fmpq(*Fraction(text).as_integer_ratio())
        assert read_decimal(text) == value, text
        for typed, meant in (text, value), (f"-{text}", -value), (f"({text})", value):
            constant = Scope({}).constant(typed, "c")
            assert (constant.expr, constant.text, constant.conditions) == (number(meant), typed, ())


@pytest.mark.parametrize("text", ["1_0", "１", "1e", "1 2", "0x1", "1,5", "1/0", "0*log(0)", "1x", 1, True])
def test_what_is_no_constant(text):
    with pytest.raises(InputError):
        Scope({}).constant(text, "c")


@pytest.mark.parametrize(
    "ends", [["1", "0"], ["1e-400", "0"], ["0", "1e301"], ["-1e301", "0"], ["pi", "3"], ["4", "pi"], ["0", "1/0"]]
)
def test_what_is_no_span(ends):
    with pytest.raises(InputError):
        Scope({}).span(ends, "span")


def test_the_floats_around_a_number_are_its_neighbours():
    floats = [0.0, 5e-324, sys.float_info.min, 0.1, 1.0, 2.0**53, sys.float_info.max]
    for near, share, sign in itertools.product(floats, (-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 3), (1, -1)):
        value = sign * (Fraction(near) + Fraction(share) * Fraction(math.ulp(near)))
        below, above = floats_around(fmpq(*value.as_integer_ratio()))
        assert below == value == above or (below < value < above and math.nextafter(below, math.inf) == above)


def test_one_piece_is_checked_on_the_whole_of_a_range():
    document = orbit_at_rest(problem("orbit", {"x": "k - x"}, parameters={"k": [-1e-4, 1e-4]}), [0], drift=[0])
    assert document["evidence"]["partition"] == {"nodes": "-1", "cuts": "", "boxes": ""} and accepted(document)
    assert_rejected(altered(document, {"problem.parameters.k": ["-1", "1"]}), "Krawczyk")


def test_without_ranges_there_is_exactly_one_piece():
    document = orbit_at_rest(problem("orbit", {"x": "-x"}), [0])
    for partition in row([1]), row([2]):
        document = altered(document, {"evidence.partition": partition})
        assert accepted(document)
        for count in 0, 2:
            assert_rejected(altered(document, {"evidence.pieces": document["evidence"]["pieces"] * count}), "1 items")
    assert_rejected(altered(document, {"evidence.partition": row([1, 1], [0])}), "known nodes")


@pytest.mark.parametrize("function", ["sin", "cos", "tan", "sinh"])
def test_turns_keep_the_value(function):
    for twelfths, rest in itertools.product(range(-30, 31), (fmpq(0), fmpq(3, 10))):
        if function != "tan" or rest:
            expr = apply(function, PI * fmpq(twelfths, 12) + variable("t") * (rest != 0))
            bounds = float_bounds(back_end(), substitute([expr], {"t": number(rest)}))
            expected = getattr(math, function)(math.pi * twelfths / 12 + float(rest))
            assert np.ravel(bounds) == pytest.approx([expected] * 2, rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("statement", ["0*tan(pi/2) < 1", "0/sin(pi) < 1", "0*log(cos(3*pi/2)) < 1"])
def test_an_exact_zero_of_a_turn_stays_a_pole(statement):
    tables = problem("inequality", statement=statement, box={"x": [0, 1]})
    assert_rejected(forged(tables, "proved", {}, covers=[cover()] * 2), "is defined")


@pytest.mark.parametrize("monic", [False, True])
def test_horner_forms_keep_the_value(monic):
    chance, (x, y, z) = random.Random(1), map(variable, "xyz")
    factors = [x, 2 * y + 3, z, number(1) / (1 + x), number(fmpq(-2, 7))]
    for _ in range(100):
        terms = (math.prod(chance.choices(factors, k=chance.randint(1, 6))) for _ in range(chance.randint(1, 8)))
        expr = total(term * chance.randint(-9, 9) for term in terms)
        ring, point = Ring([expr]), {name: number(fmpq(chance.randint(1, 99), 17)) for name in "xyz"}
        typed, horner = substitute([expr, ring.expression(ring.polynomial(expr), monic)], point)
        assert typed is horner


def test_only_a_constant_root_may_touch_zero():
    def resting(term, **keys):
        return orbit_at_rest(problem("orbit", {"x": f"{term} - x"}, **keys), [0], drift=[0] * len(keys))

    assert accepted(resting("sqrt(0)*x")) and accepted(resting("sqrt(x - x)"))
    for term in "0*sqrt(x^2)", "0*(x^2)^(1/3)", "0*sqrt(-1)", "0*sqrt(x - x - 1e-30)", "0*sqrt(0/x)", "0*log(0)":
        assert_rejected(resting(term), "Krawczyk")
    assert_rejected(resting("0*sqrt(k)", parameters={"k": [0, 1]}), "Krawczyk")
