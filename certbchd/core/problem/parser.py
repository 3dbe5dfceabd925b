"""Text to expressions. Nothing is evaluated as Python, and each operation's domain is noted as it is typed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn

import numpy as np

from .. import limits
from ..algebra.expression import (
    CORNER,
    FUNCTIONS,
    ONE,
    PI,
    STRICT,
    WEAK,
    Expr,
    apply,
    branch,
    linear,
    number,
    real_power,
)
from ..algebra.polynomials import is_zero
from ..algebra.tape import Tape
from ..arithmetic import back_end
from ..errors import InputError, near_miss
from ..numbers import DECIMAL, read_decimal

RESERVED = ("pi", "ln", *FUNCTIONS)
NAME = re.compile(r"[^\W\d][\w\u0300-\u036f]*")
_TOKEN = re.compile(rf"(?P<number>{DECIMAL})|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[<>=!]=|\S)")
_PASTED = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">="}
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_STACKED = re.compile(r"[⁰¹²³⁴⁵⁶⁷⁸⁹]\s*+(\^|\*\*|[⁺⁻])|[⁰¹²³⁴⁵⁶⁷⁸⁹]\s++[⁰¹²³⁴⁵⁶⁷⁸⁹]")
_LOWERED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_COMPARISONS = ("<", "<=", ">", ">=")
BRANCHING = ("abs", "min", "max", "if")  # functions only where a bracket follows, so that users may have these names
_BRANCHING_CALL = re.compile(rf"(?<![\w\u0300-\u036f])(?:{'|'.join(BRANCHING)}) ?\(")
_CURES = {
    **{name.title(): f"write {name}" for name in BRANCHING},
    **dict.fromkeys(("sign", "sgn"), "write if(x > 0, 1, -1)"),
    **dict.fromkeys(("Piecewise", "piecewise", "ifelse", "where"), "write if(a < b, then, otherwise)"),
    **dict.fromkeys(("sat", "clip", "clamp"), "write min(max(x, low), high)"),
    **dict.fromkeys(("Heaviside", "heaviside", "step"), "write if(x > 0, 1, 0)"),
    **dict.fromkeys(("floor", "ceil", "mod"), "let controls change by phase; the schedule's time restarts by itself"),
    "log10": "write log(x)/log(10)",
    "log2": "write log(x)/log(2)",
    "pow": "write x^y",
    "arctan": "write atan",
    "asin": "write atan(x/sqrt(1 - x^2))",
    "acos": "write pi/2 - atan(x/sqrt(1 - x^2))",
    "cot": "write cos(x)/sin(x)",
    "sec": "write 1/cos(x)",
}
_SIGN_CURES = {
    **dict.fromkeys("[]{}", "group with ( and )"),
    ")": "it closes no parenthesis, or follows an operator",
    **dict.fromkeys(_COMPARISONS, "an inequality cannot stand here or inside parentheses; a step is if(x > 0, 1, 0)"),
    "|": "write abs(x)",
    "√": "write sqrt(x)",
    "%": "write a share as a decimal, as in 0.5",
    "&": "give several inequalities as a list",
    "\\": "write plain text, not LaTeX",
}
_TERMS_AT_ONCE = 32


@dataclass(frozen=True)
class Condition:
    """The subexpression `text` is defined where `expr` is as `relation` says. `expr` is 1 off the text's branch."""

    expr: Expr
    relation: Literal["nonzero", "positive", "nonnegative"]
    text: str = field(compare=False)


@dataclass(frozen=True)
class Formula:
    """`expr` equals the text wherever all conditions hold. Inner conditions come first."""

    expr: Expr
    conditions: tuple[Condition, ...] = ()
    names: frozenset[str] = field(default=frozenset(), compare=False)  # the variables typed, even if they cancel
    text: str = field(default="", compare=False)

    def smooth(self) -> Formula:
        return replace(self, conditions=smooth(self.conditions))


@dataclass(frozen=True)
class Comparison(Formula):
    """expr > 0 if strict, otherwise expr ≥ 0."""

    strict: bool = False


def conditions_of(formulas: Iterable[Formula]) -> tuple[Condition, ...]:
    return tuple(dict.fromkeys(condition for formula in formulas for condition in formula.conditions))


def smooth(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    """The conditions under which the text is analytic, not just defined."""
    strict = (
        replace(c, relation="positive") if c.relation == "nonnegative" and c.expr.variables else c for c in conditions
    )
    return tuple(dict.fromkeys(strict))


def _tidy(text: str) -> str:
    limits.at_most(len(text), limits.EXPRESSION_LENGTH, "an expression's number of characters")
    if not text.isascii():
        if _STACKED.search(text):
            raise InputError("a power of a superscript is ambiguous: write (x^2)^3 or x^(2^3)")
        text = _SUPERSCRIPT.sub(lambda match: f"^({match[0].translate(_LOWERED)})", text).translate(_PASTED)
    return " ".join(text.split())


def names_in(text: str) -> list[str]:
    limits.spend(len(text) // 16)
    tokens = _TOKEN.finditer(_BRANCHING_CALL.sub(" (", _tidy(text)))
    return [match[0] for match in tokens if match.lastgroup == "name"]


@limits.reading()
def parse(text: str, lookup: Callable[[str], Formula]) -> Formula:
    parser = _Parser(text, lookup)
    expr = parser.sum()
    parser.finish()
    return Formula(expr, tuple(parser.conditions), frozenset(parser.names), parser.text)


@limits.reading()
def parse_comparisons(text: str, lookup: Callable[[str], Formula]) -> list[Comparison]:
    """One comparison for each sign in a chain such as 0 < x <= 1."""
    parser = _Parser(text, lookup)
    found = parser.chain()
    parser.finish()
    if not found:
        raise InputError(f"{parser.text[:80]!r} is no inequality: it needs one of < <= > >=")
    conditions, names = tuple(parser.conditions), frozenset(parser.names)
    return [Comparison(expr, conditions, names, typed, strict) for expr, typed, strict in found]


def _paid(expr: Expr) -> Expr:
    """Long sums and long numbers make each operation on them dear, however short their names."""
    numbers = expr.data if expr.op == "sum" else (expr.data,) if expr.op == "number" else ()
    limits.spend(len(numbers) // 4 + sum(value.height_bits() for value in numbers) // 256 + len(expr.variables) // 8)
    return expr


def _decided(guard: Expr) -> Expr:
    """A constant guard as a rational of its sign, so that no constant has a branch."""
    if guard.variables or guard.op == "number":
        return guard
    arithmetic = back_end("arb", 256)
    tape = Tape((), [guard])
    limits.spend(20 + 2 * len(tape.code))
    value = arithmetic.evaluate(tape, arithmetic.points(np.empty((1, 0))))
    if not (value.nonzero().all() or is_zero(guard)):
        raise InputError("abs, min, max or if compares constants that are undefined, or cannot be told apart")
    return number(int(value.positive().all()) - int(value.negative().all()))


def _unexpected(token: str) -> str:
    return f"unexpected {token!r}" + (f": {_SIGN_CURES[token]}" if token in _SIGN_CURES else "")


class _Parser:
    """Recursive descent: sum > product > signed > power > atom."""

    def __init__(self, text: str, lookup: Callable[[str], Formula]) -> None:
        self.text, self.lookup = _tidy(text), lookup
        limits.spend(len(text) // 16)
        self.tokens = [(match[0], match.lastgroup, match.start()) for match in _TOKEN.finditer(self.text)]
        self.tokens.append(("", "end", len(self.text)))
        limits.spend(4 + len(self.tokens))
        self.index = self.depth = 0
        self.conditions: dict[Condition, None] = {}
        self.names: set[str] = set()

    def peek(self) -> str:
        return self.tokens[self.index][0]

    def take(self) -> str:
        self.index += 1
        return self.tokens[self.index - 1][0]

    def position(self) -> int:
        return self.tokens[self.index][2]

    def since(self, start: int) -> str:
        return self.text[start : self.position()].strip()

    def fail(self, cause: str) -> NoReturn:
        at = self.position()
        raise InputError(f"{cause} (column {at + 1}, in {self.text[max(at - 40, 0) : at + 40]!r})")

    def finish(self, closing: str = "") -> None:
        token, kind, _ = self.tokens[self.index]
        if token == closing:
            return
        if kind in ("number", "name") or token == "(":
            before, before_kind, _ = self.tokens[self.index - 1]
            before, token = before[-40:], token[:40]
            if token in ("and", "or"):
                self.fail(f"'{token}' is not supported: a list of inequalities means that all of them hold")
            if "if" in (before, token):
                self.fail("write a choice as if(a < b, then, otherwise), or a product with *")
            if before in BRANCHING:
                self.fail(f"write the function's arguments in parentheses, as in {before}(…), or a product with *")
            if kind == before_kind == "number":
                self.fail(f"two numbers in a row: join the digits, or write {before}*{token}")
            self.fail(f"an operator is missing: write {'(…)' if before == ')' else before}*{token} for a product")
        if token == ",":
            self.fail("unexpected comma: write decimals with a point, as in 1.5; most functions take one argument")
        if token in ("=", "==", "!="):
            self.fail(f"'{token}' is not supported: give only the expression, or compare with one of < <= > >=")
        self.fail(_unexpected(token) if token else "a closing parenthesis is missing")

    def need(self, expr: Expr, relation: Literal["nonzero", "positive", "nonnegative"], start: int) -> None:
        if not (expr.op == "number" and (expr.data > 0 or (expr.data < 0 and relation == "nonzero"))):
            text = self.text[start : min(self.position(), start + 200)].strip()
            self.conditions.setdefault(Condition(expr, relation, text))

    def chain(self) -> list[tuple[Expr, str, bool]]:
        """For each sign: the larger side minus the smaller, the text, and whether it is strict."""
        found = []
        start, left = self.position(), self.sum()
        while self.peek() in _COMPARISONS:
            sign = self.take()
            next_start, right = self.position(), self.sum()
            margin = _paid(left - right if sign[0] == ">" else right - left)
            found.append((margin, self.since(start), len(sign) == 1))
            limits.at_most(len(found), limits.COMPARISONS, "the number of inequalities")
            start, left = next_start, right
        return found

    def sum(self) -> Expr:
        terms = [(1, self.product())]
        while self.peek() in ("+", "-"):
            terms.append((1 if self.take() == "+" else -1, self.product()))
        while len(terms) > 1:  # in groups, so that a growing denominator meets its limit early
            starts = range(0, len(terms), _TERMS_AT_ONCE)
            terms = [(1, _paid(linear(terms[start : start + _TERMS_AT_ONCE]))) for start in starts]
        return terms[0][1]

    def product(self) -> Expr:
        start, result = self.position(), self.signed()
        while self.peek() in ("*", "/"):
            divides, factor = self.take() == "/", self.signed()
            if divides:
                self.need(factor, "nonzero", start)
            result = _paid(result / factor if divides else result * factor)
        return result

    def signed(self) -> Expr:
        self.depth += 1
        limits.at_most(self.depth, limits.NESTING, "the nesting of an expression")
        if self.peek() in ("+", "-"):
            result = -self.signed() if self.take() == "-" else self.signed()
        else:
            result = self.power()
        self.depth -= 1
        return _paid(result)

    def power(self) -> Expr:
        start, base = self.position(), self.atom()
        if self.peek() not in ("^", "**"):
            return base
        self.take()
        exponent = self.signed()
        if exponent.op != "number":
            self.need(base, "positive", start)
            return apply("exp", exponent * apply("log", base))
        if exponent.data.q != 1:
            self.need(base, "nonnegative" if exponent.data > 0 else "positive", start)
            return real_power(base, exponent.data)
        if exponent.data < 0:
            self.need(base, "nonzero", start)
        return base ** int(exponent.data.p)

    def atom(self) -> Expr:
        token, kind, start = self.tokens[self.index]
        if token == "(":
            return self.bracketed()
        if kind == "end":
            self.fail("the expression ends too early" if self.text else "the expression is empty")
        if kind == "sign":
            self.fail(_unexpected(token))
        self.take()
        if kind == "number":
            return number(read_decimal(token))
        limits.at_most(len(token), limits.NAME_LENGTH, "a name's length")
        if token == "pi":
            return PI
        if token in RESERVED:
            return self.call("log" if token == "ln" else token, start)
        if self.peek() == "(" and token in BRANCHING:
            return self.choice() if token == "if" else self.corner(token)
        if self.peek() == "(":
            hint = near_miss(token, FUNCTIONS + BRANCHING)
            self.fail(
                f"the function '{token}' is not supported: {_CURES[token]}"
                if token in _CURES
                else f"'{token}' is no function (write {token}*(…) for a product){hint}"
            )
        formula = self.lookup(token)
        limits.spend(len(formula.conditions) // 2 + len(formula.names) // 32)
        self.conditions |= dict.fromkeys(formula.conditions)
        self.names |= formula.names
        limits.at_most(len(self.names), limits.VARIABLES, "the number of variables in an expression")
        return formula.expr

    def bracketed(self) -> Expr:
        self.take()
        inner = self.sum()
        self.finish(")")
        self.take()
        return inner

    def call(self, function: str, start: int) -> Expr:
        if self.peek() != "(":
            self.fail(f"'{function}' needs its argument in parentheses, as in {function}(x) or {function}(x)^2")
        argument = self.bracketed()
        if function == "log":
            self.need(argument, "positive", start)
        elif function == "sqrt":
            self.need(argument, "nonnegative", start)
        elif function == "tan":
            self.need(apply("cos", argument), "nonzero", start)
        return apply(function, argument)

    def corner(self, function: str) -> Expr:
        self.take()
        arguments, may_be_decimal = [self.sum()], False
        while self.peek() == "," and function != "abs":
            before, after = self.tokens[self.index - 1][0], self.text[self.position() + 1 : self.position() + 2]
            may_be_decimal |= before.isdigit() and after.isdigit()
            self.take()
            arguments.append(self.sum())
        self.finish(")")
        if function == "abs":
            arguments.append(-arguments[0])
        elif len(arguments) < 2:
            self.fail(f"'{function}' needs two arguments or more, as in {function}(a, b)")
        elif len(arguments) > 2 and may_be_decimal:
            self.fail("a comma between digits is ambiguous here: write decimals with a point, and arguments as a, b, c")
        self.take()
        result = arguments[0]
        for other in arguments[1:]:
            excess = _paid(other - result if function == "min" else result - other)
            result = branch(CORNER, _decided(excess), result, other)
        return result

    def choice(self) -> Expr:
        """if(a < b, then, otherwise). The conditions of each branch count only where it is taken."""
        self.take()
        guards = [(STRICT if strict else WEAK, _decided(margin)) for margin, _, strict in self.chain()]

        def chosen(then: Expr, otherwise: Expr) -> Expr:
            limits.spend(len(guards))
            for kind, guard in reversed(guards):
                then = branch(kind, guard, then, otherwise)
            return then

        values, always = [], self.conditions
        for is_first in (True, False):
            if self.peek() in ("and", "or", "&", "|", "=", "==", "!="):
                self.fail(f"'{self.peek()}' is not supported in 'if': use < <= > >=, a chain, or a second 'if'")
            if self.peek() != "," or not guards:
                self.fail("'if' needs an inequality and two values, as in if(x > 0, x, 0)")
            self.take()
            self.conditions = {}
            values.append(self.sum())
            for condition in self.conditions:
                expr = chosen(condition.expr, ONE) if is_first else chosen(ONE, condition.expr)
                if expr is not ONE:
                    always.setdefault(replace(condition, expr=expr))
        self.conditions = always
        self.finish(")")
        self.take()
        return chosen(*values)
