"""Formulas as they were typed. The checker's parser simplifies as it reads, and the first page must not."""

from __future__ import annotations

from typing import NamedTuple

from ..core.problem.parser import _TOKEN, RESERVED, _tidy
from .terms import Unsupported


class Typed(NamedTuple):
    """`op` is number, name, pi, a function, negative, or one of + - * / ^."""

    op: str
    args: tuple[Typed, ...] = ()
    text: str = ""


class Typing(NamedTuple):
    """left < right if strict, otherwise left ≤ right."""

    left: Typed
    right: Typed
    strict: bool


class _Reader:
    """For text that the checker has accepted."""

    def __init__(self, text: str) -> None:
        self.tokens = [("", "end"), *reversed([(match[0], match.lastgroup) for match in _TOKEN.finditer(_tidy(text))])]

    def peek(self) -> str:
        return self.tokens[-1][0]

    def take(self) -> str:
        return self.tokens.pop()[0]

    def sum(self) -> Typed:
        result = self.product()
        while self.peek() in ("+", "-"):
            result = Typed(self.take(), (result, self.product()))
        return result

    def product(self) -> Typed:
        result = self.signed()
        while self.peek() in ("*", "/"):
            result = Typed(self.take(), (result, self.signed()))
        return result

    def signed(self) -> Typed:
        if self.peek() in ("+", "-"):
            return Typed("negative", (self.signed(),)) if self.take() == "-" else self.signed()
        base = self.atom()
        if self.peek() not in ("^", "**"):
            return base
        self.take()
        return Typed("^", (base, self.signed()))

    def atom(self) -> Typed:
        token, kind = self.tokens.pop()
        if token == "(":
            inner = self.sum()
            self.take()
            return inner
        if kind == "number" or token == "pi":
            return Typed("number" if kind == "number" else "pi", text=token)
        if token in RESERVED:
            return Typed("ln" if token == "log" else token, (self.atom(),))
        if self.peek() == "(":
            raise Unsupported(f"it uses '{token}', and formulas with abs, min, max or if are not exported")
        return Typed("name", text=token)


def read(text: str) -> Typed:
    return _Reader(text).sum()


def read_inequalities(texts: str | list[str]) -> list[Typing]:
    """One for each sign, in the checker's order."""
    found = []
    for text in [texts] if isinstance(texts, str) else texts:
        reader = _Reader(text)
        left = reader.sum()
        while sign := reader.take():
            right = reader.sum()
            found.append(Typing(*((left, right) if sign[0] == "<" else (right, left)), strict=len(sign) == 1))
            left = right
    return found
