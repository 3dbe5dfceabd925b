"""abs, min, max and if, against Python's own evaluation of the same text in fractions."""

import itertools
import random
import re
from fractions import Fraction

import pytest
import sympy
from flint import fmpq

import certbchd as cb
from certbchd.core.algebra.branches import cases, resolve, surface_of
from certbchd.core.algebra.expression import number, substitute
from certbchd.core.algebra.polynomials import is_zero
from certbchd.core.errors import LimitError
from certbchd.core.problem.reading import Scope
from certbchd.formats.symbolic import to_sympy, to_text
from certbchd.formats.values import plain
from certbchd.report import tex_math

# Small numbers, so that guards and divisors are often exactly 0.
POINTS = [{"x": Fraction(x), "y": Fraction(y)} for x in (-1, 0, "1/2", 1, 2) for y in (-1, 0, 1)]
X, Y = sympy.symbols("x y")


def read(text):
    return Scope({}).formula(text, "text", "xy")


def random_text(rng, depth):
    """The same expression for certbchd and for Python."""
    if not depth:
        return (rng.choice(["x", "y", "x", "y", "0", "1", "2"]),) * 2
    first, second, third = (rng.choice(["<", "<=", ">", ">="]) for _ in range(3))
    plain_forms = ["({0} + {1})", "({0} - {1})", "({0}*{1})", "({0}/{1})", "abs({0})", "min({0}, {1})"]
    forms = [(form, form) for form in [*plain_forms, "max({0}, {1}, {2})"]]
    for test in (f"{{0}} {first} {{1}}", f"-1 {second} {{0}} {third} 1"):
        forms += [(f"if({test}, {{2}}, {{3}})", f"({{2}} if {test} else {{3}})")] * 2
    parts = [random_text(rng, rng.randrange(depth)) for _ in range(4)]
    return tuple(form.format(*(part[k] for part in parts)) for k, form in enumerate(rng.choice(forms)))


def truth(python, point):
    try:
        return eval(re.sub(r"\d", r"Fraction(\g<0>)", python), {"Fraction": Fraction, **point})
    except ZeroDivisionError:
        return None


def exact(expr, point):
    (value,) = substitute([expr], {name: number(fmpq(v.numerator, v.denominator)) for name, v in point.items()})
    assert value.op == "number"
    return Fraction(int(value.data.p), int(value.data.q))


def value_of(formula, point):
    """None where it is undefined. Inner conditions come first, so each can be evaluated."""
    return exact(formula.expr, point) if all(exact(c.expr, point) for c in formula.conditions) else None


def samples(seed):
    rng = random.Random(seed)
    for _ in range(12):
        text, python = random_text(rng, 3)
        try:
            yield read(text), python
        except cb.InputError as error:
            assert "constants that are undefined" in str(error) and "/" in text


@pytest.mark.parametrize("seed", range(10))
def test_values_and_domains(seed):
    for formula, python in samples(seed):
        assert [value_of(formula, point) for point in POINTS] == [truth(python, point) for point in POINTS], python


@pytest.mark.parametrize("seed", range(10))
def test_resolving_takes_the_branch_that_python_takes(seed):
    for formula, python in samples(seed):
        for point in POINTS:
            if (expected := truth(python, point)) is None:
                continue

            def side(surface, point=point):
                assert not surface.has_branches
                return (exact(surface, point) > 0) - (exact(surface, point) < 0)

            (smooth,) = resolve([formula.expr], side)
            assert not smooth.has_branches and exact(smooth, point) == expected, python
            ((_, listed),) = cases([formula.expr], lambda surface, sides, side=side: [side(surface)])
            assert listed == [smooth]


def test_cases_are_complete_and_share_surfaces():
    found = list(cases([read("abs(x - 1) + if(2 - 2*x > 0, max(y, 0), 5)").expr], lambda *_: (-1, 0, 1)))
    assert len(found) == 5 and len({surface for sides, _ in found for surface in sides}) == 2
    assert {exprs[0] for _, exprs in found} == {read(t).expr for t in ("1 - x", "1 - x + y", "x + 4")}
    (h, s), (g, r) = surface_of(read("x - 3*y").expr), surface_of(read("y - x/3").expr)
    assert h is g and s == -r


def test_too_many_cases_meet_a_limit():
    with pytest.raises(LimitError, match="ways through the branches"):
        list(cases([read(" + ".join(f"abs(x - {k})" for k in range(9))).expr], lambda *_: (-1, 0, 1)))


@pytest.mark.parametrize(
    ("text", "same"),
    [("max(pi, 3)", "pi"), ("abs(1 - exp(1))", "exp(1) - 1"), ("if(pi*(pi + 1) >= pi^2 + pi, x, y)", "x")],
)
def test_a_constant_has_no_branch(text, same):
    assert read(text).expr is read(same).expr


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x/(1 + x) + 1/(1 + x) - 1", True),
        ("1/(1/x + 1/y) - x*y/(x + y)", True),
        ("(1/x - 1/y)^2*(x*y)^2 - (x - y)^2", True),
        ("exp(x)/(1 + exp(x)) + 1/(1 + exp(x)) - 1", True),
        ("x/(1 + x) + 1/(1 + y) - 1", False),
        ("1/(x + y) - 1/x - 1/y", False),
        ("abs(x) - x", False),
        ("sqrt(x^2) - x", False),
        ("(1 + x + y)^9000 - 1", False),
    ],
)
def test_is_zero(text, expected):
    assert is_zero(read(text).expr) == expected


@pytest.mark.parametrize("seed", range(3))
def test_what_is_called_zero_is_zero(seed):
    for (first, one), (second, other) in itertools.combinations(samples(seed), 2):
        if is_zero(first.expr - second.expr):
            pairs = [(truth(one, point), truth(other, point)) for point in POINTS]
            assert all(a == b for a, b in pairs if None not in (a, b))
        assert is_zero((first.expr + second.expr) * (first.expr - second.expr) - first.expr**2 + second.expr**2)


@pytest.mark.parametrize("seed", range(4))
def test_text_and_latex_are_written(seed):
    for formula, python in samples(seed):
        defined = [point for point in POINTS if truth(python, point) is not None]
        if defined and "/0" not in to_text(formula.expr, {}):
            again = read(to_text(formula.expr, {}))
            assert [exact(again.expr, point) for point in defined] == [truth(python, point) for point in defined]
        tex = tex_math.formula(formula.text, {"x": "x", "y": "y"})
        assert re.findall(r"\b[xy]\b|\d", tex) == re.findall(r"\b[xy]\b|\d", formula.text)


def test_latex():
    symbols = {"x": "x", "max": "m"}
    assert tex_math.formula("abs(x)^2 + max", symbols) == r"\left\lvert x\right\rvert{}^{2} + m"
    assert r"$\operatorname{if}\mathopen{}(0 < x \le 1," in tex_math.sentence("if(0 < x <= 1, x, 0) < 2.", symbols)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(x - 1)", sympy.Abs(X - 1)),
        ("max(x, y)", sympy.Max(X, Y)),
        ("min(x, -x)", sympy.Min(X, -X)),
        ("if(x < 1, y, 2)", sympy.Piecewise((Y, 1 - X > 0), (2, True))),
        ("if(x >= y, x, 2)", sympy.Piecewise((X, X - Y >= 0), (2, True))),
    ],
)
def test_to_sympy(text, expected):
    (converted,) = to_sympy([read(text).expr])
    assert type(converted) is type(expected)
    assert [converted.subs(point) for point in POINTS] == [expected.subs(point) for point in POINTS]


@pytest.mark.parametrize(
    "expr",
    [
        2 * sympy.Abs(X - Y) ** 3,
        sympy.Min(X, Y, 1) - sympy.Max(X, 0) / 3,
        sympy.Piecewise((X, X < 0), (Y, X <= 1), (7, True)) ** 2,
        sympy.Piecewise((1 / X, X > 0), (5, X <= 0)),
        sympy.Piecewise((3, (X > 0) & (Y < 1)), (4, (X >= 2) | (Y > 0)), (5, True)),
        sympy.Piecewise((3, ~((X > 0) & ((Y < 0) | (Y >= 1)))), (5, True)),
        sympy.Piecewise((3, sympy.Piecewise((X, Y > 0), (-X, True)) > 0), (5, True)),
        sympy.Piecewise((3, sympy.ITE(X > 0, Y > 0, False)), (5, True), evaluate=False),
    ],
    ids=str,
)
def test_from_sympy(expr):
    formula = read(plain(expr, "text"))
    assert [value_of(formula, point) for point in POINTS] == [expr.subs(point) for point in POINTS]


def test_sympys_real_part_of_a_plain_symbol():
    assert read(plain(sympy.Abs(sympy.exp(X)), "text")).expr is read("exp(x)").expr


@pytest.mark.parametrize(
    ("expr", "message"),
    [
        (sympy.Piecewise((X, X > 0)), r"end it with a piece \(value, True\)"),
        (sympy.Piecewise((1, sympy.Eq(X, 0)), (X, True)), r"Eq\(x, 0\) is not supported"),
        (sympy.Piecewise((1, Y), (X, True)), "the condition y is not supported"),
        (sympy.Heaviside(X), "Piecewise"),
    ],
)
def test_what_sympy_has_beyond_that(expr, message):
    with pytest.raises(cb.InputError, match=f"dynamics.x: .*{message}"):
        cb.System({X: expr})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("abs x", r"in parentheses, as in abs\("),
        ("abs(x, y)", "one argument"),
        ("min(x)", "two arguments or more"),
        ("min(x, 0,5)", "write decimals with a point"),
        ("max(1,5*x,y)", "write decimals with a point"),
        ("if(x, 1, 0)", "needs an inequality and two values"),
        ("if(x > 0, 1)", "needs an inequality and two values"),
        ("if(x > 0 && y > 0, 1, 0)", "a chain, or a second 'if'"),
        ("if(x == 0, 1, 0)", "'==' is not supported in 'if'"),
        ("1 if x > 0 else 0", r"write a choice as if\("),
        ("clip(x, 0, 1)", r"min\(max\("),
        ("abs(log(-1))", "undefined"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(cb.InputError, match=message):
        read(text)


def test_two_arguments_need_no_space():
    assert read("max(0,5*x)").expr is read("max(0, 5*x)").expr
