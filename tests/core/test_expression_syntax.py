"""Expressions mean what a mathematician would read in them."""

import pytest
from flint import fmpq

from certbchd.core.errors import InputError
from certbchd.core.problem.parser import parse, parse_comparisons
from certbchd.core.problem.reading import Scope


def read(text):
    return parse(text, Scope({}).lookup)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-3^2", -9),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("2^-1", fmpq(1, 2)),
        ("-2^-2", fmpq(-1, 4)),
        ("2^-1*4", 2),
        ("8/4/2", 1),
        ("1/2*4", 2),
        ("8 - 4 - 2", 2),
        ("2*-3", -6),
        ("1 - -1", 2),
        ("0.1 + 0.2", fmpq(3, 10)),
        ("1e-400*1E+400", 1),
        (".5 + 5.", fmpq(11, 2)),
        ("1.00000000000000000000000000001 - 1", fmpq(1, 10**29)),
        ("5.8×10⁻²", fmpq(58, 1000)),
        ("−3² · 2\xa0÷ 4", fmpq(-9, 2)),
        ("1e−2", fmpq(1, 100)),
        ("-".join(["1"] * 100), -98),
    ],
)
def test_value(text, value):
    assert read(text).expr.data == value


def test_any_other_identifier_is_the_users():
    names = ["E", "I", "S", "N", "Q", "e", "lambda", "gamma", "κ", "Δx", "x₁", "__import__"]
    assert read("+".join(names)).expr.variables == set(names)


def test_ln_is_log():
    assert read("ln(x)") == read("log(x)")


@pytest.mark.parametrize(
    ("text", "relation"),
    [
        ("x/x", "nonzero"),
        ("0*log(x)", "positive"),
        ("sqrt(x)^2", "nonnegative"),
        ("exp(log(x))", "positive"),
        ("(1/x)^0", "nonzero"),
        ("1/x - 1/x", "nonzero"),
        ("x^-2*x^2", "nonzero"),
        ("x^(1/3)", "nonnegative"),
        ("x^-0.5", "positive"),
        ("x^y", "positive"),
    ],
)
def test_domain_is_kept_as_typed(text, relation):
    assert [(c.expr, c.relation) for c in read(text).conditions] == [(read("x").expr, relation)]


def test_chain_of_comparisons():
    first, second = parse_comparisons("0 < x ≤ 1", Scope({}).lookup)
    assert (first.expr, first.strict, first.text) == (read("x").expr, True, "0 < x")
    assert (second.expr, second.strict, second.text) == (read("1 - x").expr, False, "x <= 1")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("2x", "2*x"),
        ("(x)(y)", "operator is missing"),
        ("1,5", "1.5"),
        ("1 000", "join the digits"),
        ("Abs(x)", "write abs"),
        ("|x|", "write abs(x)"),
        ("sinn(x)", "did you mean 'sin'"),
        ("k(1 + x)", "k*("),
        ("sin^2(x)", "sin(x)^2"),
        ("√x", "sqrt(x)"),
        ("x²^3", "ambiguous"),
        ("[x + 1]", "group with ("),
        ("(x + 1", "closing parenthesis"),
        ("x +", "ends too early"),
        ("x = 1", "'=' is not supported"),
        ("x < 1", "an inequality cannot stand here"),
        ("", "empty"),
        ("x.real", "unexpected '.'"),
    ],
)
def test_message_names_the_cure(text, cure):
    with pytest.raises(InputError) as error:
        read(text)
    assert cure in str(error.value)
