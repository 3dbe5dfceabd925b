"""Expressions as the text of a problem file, with no more parentheses than they need."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ...core import limits
from ...core.errors import InputError
from ...core.numbers import DECIMAL

SUM, NEGATION, PRODUCT, POWER, ATOM = range(5)


@dataclass(frozen=True)
class Term:
    """`binding` is that of its loosest operator."""

    text: str
    binding: int = ATOM

    def __post_init__(self) -> None:
        limits.at_most(len(self.text), limits.EXPRESSION_LENGTH, "written out, an expression's number of characters")

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    def __neg__(self) -> "Term":
        return Term(self.text[1:], PRODUCT) if self.binding == NEGATION else Term(f"-{self.within(PRODUCT)}", NEGATION)

    def __sub__(self, other: "Term") -> "Term":
        return total([self, -other])

    def __mul__(self, other: "Term") -> "Term":
        if "1" in (self.text, other.text):
            return other if self.text == "1" else self
        if self.binding == NEGATION:
            return -(-self * other)
        return Term(f"{self.within(PRODUCT)}*{other.within(PRODUCT)}", PRODUCT)

    def __truediv__(self, other: "Term") -> "Term":
        if self.binding == NEGATION:
            return -(-self / other)
        return self if other == ONE else Term(f"{self.within(PRODUCT)}/{other.within(POWER)}", PRODUCT)

    def __pow__(self, other: "Term") -> "Term":
        return Term(f"{self.within(ATOM)}^{other.within(ATOM)}", POWER)


ZERO, ONE = Term("0"), Term("1")


def total(terms: Iterable[Term]) -> Term:
    first, *rest = list(terms) or [ZERO]
    tail = "".join(f" - {term.text[1:]}" if term.text[0] == "-" else f" + {term.text}" for term in rest)
    return Term(first.text + tail, SUM) if rest else first


def call(function: str, *arguments: Term) -> Term:
    return Term(f"{function}({', '.join(argument.text for argument in arguments)})")


def decimal(text: str) -> Term:
    """With the digits that the file has."""
    if not (match := re.fullmatch(rf"([-+]?)({DECIMAL})", text.strip())):
        raise InputError(f"{text.strip()[:40]!r} is no finite number")
    size = Term(re.sub(r"^(\d+)\.0*$", r"\1", match[2]))
    return -size if match[1] == "-" else size


def rational(value: object) -> Term:
    numerator, _, denominator = str(value).partition("/")
    size = Term(numerator.lstrip("-")) / Term(denominator or "1")
    return -size if numerator[0] == "-" else size


@dataclass(frozen=True)
class Logic:
    """A condition: "all" or "any" of its parts, or "not" its one part. A part that is text is an inequality."""

    op: str
    parts: tuple["Logic | str", ...]


def choose(condition: Logic | str, then: Term, otherwise: Term) -> Term:
    """Logic becomes one `if` inside another."""
    if isinstance(condition, str):
        return call("if", Term(condition), then, otherwise)
    if condition.op == "not":
        return choose(condition.parts[0], otherwise, then)
    for part in reversed(condition.parts):
        if condition.op == "all":
            then = choose(part, then, otherwise)
        else:
            otherwise = choose(part, then, otherwise)
    return then if condition.op == "all" else otherwise


def equal(left: Term, right: Term) -> str:
    return f"{right.text} <= {left.text} <= {right.text}"
