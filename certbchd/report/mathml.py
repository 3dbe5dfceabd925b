"""Formulas in MathML, which browsers set with no script. Nothing is reordered, rounded or simplified."""

import html
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..core.algebra.expression import variable
from ..core.numbers import DECIMAL
from ..core.problem.parser import NAME, Formula, parse
from .tex_text import GREEK
from .text import printable

_TOKEN = re.compile(rf"{DECIMAL}|{NAME.pattern}|\*\*|[<>]=|\S")
_SIGNS = {"-": "−", "*": "⋅", "<=": "≤", ">=": "≥"}
_RELATIONS = ("<", "<=", ">", ">=")
_LETTERS = {name: letter for letter, name in reversed(GREEK.items())} | {"epsilon": "ε", "phi": "φ"}


def tag(name: str, *parts: str) -> str:
    return f"<{name}>{''.join(parts)}</{name}>"


def _leaf(name: str, text: str) -> str:
    return tag(name, html.escape(printable(text)))


def sign(text: str) -> str:
    return _leaf("mo", _SIGNS.get(text, text))


def fenced(inside: str, opening: str = "(", closing: str = ")") -> str:
    fence = '<mo stretchy="false">{}</mo>' if "<mfrac>" not in inside else "<mo>{}</mo>"
    return tag("mrow", fence.format(opening), tag("mrow", inside), fence.format(closing))


def _symbol(name: str) -> str:
    if not (parts := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))?", name)):
        return _leaf("mi", name)
    words = [_leaf("mn" if word.isdigit() else "mi", _LETTERS.get(word, word)) for word in parts.groups() if word]
    return tag("msub", *words) if len(words) > 1 else words[0]


def symbols(names: Iterable[str]) -> dict[str, str]:
    """Names that would look alike, as x1 and x_1 or kappa and κ, are set as typed."""
    pretty = {name: _symbol(name) for name in {*names, "pi"}}
    uses = Counter(pretty.values())
    return {name: markup if uses[markup] == 1 else _leaf("mtext", name) for name, markup in pretty.items()}


class _Part(NamedTuple):
    body: str
    is_tight: bool = True  # it needs no parentheses as a base
    inside: str | None = None  # without the parentheses that it was typed in
    prefix: str = ""  # a leading sign

    @property
    def markup(self) -> str:
        return tag("mrow", self.prefix, self.body) if self.prefix else self.body

    @property
    def bare(self) -> str:
        return tag("mrow", self.inside or self.markup)

    @property
    def after_operator(self) -> str:
        return fenced(self.markup) if self.prefix else self.body


class _Setter:
    """Follows the grammar of core.problem.parser, which has accepted the text."""

    def __init__(self, text: str, names: Mapping[str, str]) -> None:
        self.tokens, self.names = ["", *reversed(_TOKEN.findall(text))], names

    def peek(self) -> str:
        return self.tokens[-1]

    def take(self) -> str:
        return self.tokens.pop()

    def terms(self) -> list[str]:
        """Of a sum or of a chain of inequalities, each with the sign before it."""
        found = [self.product().markup]
        while self.peek() in ("+", "-", *_RELATIONS):
            operator, term = self.take(), self.product()
            found.append(sign(operator) + (term.markup if operator in _RELATIONS else term.after_operator))
        return found

    def product(self) -> _Part:
        first = self.signed()
        part = first._replace(prefix="")  # the sign goes before the whole product
        while self.peek() in ("*", "/"):
            divides, factor = self.take() == "/", self.signed()
            body = tag("mfrac", part.bare, factor.bare) if divides else part.body + sign("*") + factor.after_operator
            part = _Part(body, False)
        return part._replace(prefix=first.prefix)

    def signed(self) -> _Part:
        if self.peek() in ("+", "-"):
            prefix = sign(self.take())
            return _Part(self.signed().after_operator, False, prefix=prefix)
        base = self.atom()
        if self.peek() not in ("^", "**"):
            return base
        self.take()
        return _Part(tag("msup", base.markup if base.is_tight else fenced(base.markup), self.signed().bare), False)

    def atom(self) -> _Part:
        token = self.take()
        if token == "(":
            inside, _ = "".join(self.terms()), self.take()
            return _Part(fenced(inside), True, inside)
        if not NAME.fullmatch(token):
            return _number(token)
        if self.peek() != "(":
            return _Part(self.names.get(token) or _leaf("mi", token))
        arguments = []
        while self.take() != ")":
            arguments.append(tag("mrow", *self.terms()))
        return _called(token, arguments)


def _number(text: str) -> _Part:
    digits, _, exponent = text.lower().partition("e")
    if not exponent:
        return _Part(_leaf("mn", digits))
    power = tag("msup", _leaf("mn", "10"), _leaf("mn", str(int(exponent)).replace("-", "−")))
    return _Part(tag("mrow", (_leaf("mn", digits) + sign("×")) * (digits != "1"), power), False)


def _called(function: str, arguments: list[str]) -> _Part:
    if function == "sqrt":
        return _Part(tag("msqrt", *arguments), False)
    if function == "abs":
        return _Part(fenced(arguments[0], "|", "|"))
    return _Part(tag("mrow", _leaf("mi", function), fenced(sign(",").join(arguments))))


def terms(text: str, names: Mapping[str, str]) -> list[str]:
    """An expression or a chain of inequalities, in pieces between which a line may break."""
    return _Setter(text, names).terms()


def expression(text: str, names: Mapping[str, str]) -> list[str]:
    return terms(parse(text, lambda name: Formula(variable(name))).text, names)


def line(first: str, *rest: str) -> str:
    """Browsers break no formula, so each piece is one of its own. The empty <mi> keeps a leading sign binary."""
    return "<wbr>".join(
        f'<math displaystyle="true">{piece}</math>' for piece in (first, *(f"<mi></mi>{r}" for r in rest))
    )
