"""Formulas and the checker's statements in LaTeX, symbol for symbol: nothing is reordered, rounded or simplified."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..core.algebra.expression import FUNCTIONS, variable
from ..core.problem.parser import BRANCHING, NAME, Formula, parse
from .tex_text import escaped

# The checker's own notation. A # stands for the order M.
_NOTATION = {
    "‖P − exp(F_#)‖∞": r"\lVert P - \exp(F_{#}) \rVert_\infty",
    "Σ (J·v·vᵀ + v·vᵀ·Jᵀ)": r"\sum (J v v^\top + v v^\top J^\top)",
    "Q·J + Jᵀ·Q + dQ/dt": r"Q J + J^\top Q + \dot Q",
    "Q·J + Jᵀ·Q": r"Q J + J^\top Q",
    "−β·I": r"-\beta I",
    "Q(x)": "Q(x)",
    "F − F_#": "F - F_{#}",
    "div F_#": r"\operatorname{div} F_{#}",
    "x' = F_#": r"\dot x = F_{#}",
    "F_#": "F_{#}",
}
_PHRASE = "|".join(re.escape(phrase).replace(r"\#", r"[0-9]+\b") for phrase in _NOTATION)
# A point that ends a sentence is no part of a number.
_NUMBER = r"(?:[0-9]+(?:\.(?!$| [A-Z])[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = rf"(?P<number>{_NUMBER})|(?P<name>{NAME.pattern})|\*\*|[<>]=|\S"
_RELATIONS = {
    "<": "<", ">": ">", "=": "=", "<=": r"\le", ">=": r"\ge", "≤": r"\le", "≻": r"\succ", "⪯": r"\preceq",
    "⪰": r"\succeq",
}  # fmt: skip
_FUNCTIONS = {name: "\\" + name for name in (*FUNCTIONS, "ln")} | {"atan": r"\arctan", "div": r"\operatorname{div}"}
_UNBROKEN = 70  # characters of LaTeX in a part that cannot be broken across lines
_DIGITS = 30


class _NoFormula(Exception):
    pass


class _Part(NamedTuple):
    tex: str
    is_tight: bool = True  # it needs no parentheses as a base or after a slash
    inside: str | None = None  # without the parentheses that it was typed in

    @property
    def bare(self) -> str:
        return self.inside or self.tex

    @property
    def tight(self) -> str:
        return self.tex if self.is_tight else _bracketed(self.tex)


def _bracketed(tex: str) -> str:
    if r"\frac" not in tex:
        return f"({tex})"
    return rf"\left({tex}\right)" if len(tex) <= _UNBROKEN else rf"\biggl({tex}\biggr)"


def _number(text: str) -> _Part:
    digits, _, exponent = text.lower().partition("e")
    tex = r"\allowbreak ".join(digits[k : k + _DIGITS] for k in range(0, len(digits), _DIGITS))
    if not exponent:
        return _Part(tex)
    exponent = re.sub(r"^\+?(-?)0*(?=.)", r"\1", exponent)
    return _Part(rf"{tex}{{\cdot}}" * (digits != "1") + f"10^{{{exponent}}}", False)


class _Setter:
    """Follows the grammar of core.problem.parser."""

    def __init__(self, text: str, symbols: Mapping[str, str], in_statement: bool) -> None:
        self.tokens = list(re.finditer(f"(?P<phrase>{_PHRASE})|" * in_statement + _TOKEN, text))
        self.symbols, self.index = symbols, 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.index + ahead][0] if self.index + ahead < len(self.tokens) else ""

    def take(self, *wanted: str) -> str:
        token = self.peek()
        if not token or (wanted and token not in wanted):
            raise _NoFormula
        self.index += 1
        return token

    def relation(self) -> str:
        if self.peek() == "[":
            return self.interval()
        tex = self.sum(False).tex
        if (self.peek(), self.peek(1)) == ("in", "["):
            self.take()
            return rf"{tex} \in {self.interval()}"
        while self.peek() in _RELATIONS:
            tex += f" {_RELATIONS[self.take()]} {self.sum(False).tex}"
        return tex

    def interval(self) -> str:
        _, low, _, high, _ = self.take("["), self.sum(False), self.take(","), self.sum(False), self.take("]")
        return rf"[{low.tex},\penalty500\, {high.tex}]"

    def sum(self, stacked: bool) -> _Part:
        part = self.product(stacked)
        while self.peek() in ("+", "-"):
            sign, term = self.take(), self.product(stacked).tex
            part = _Part(f"{part.tex} {sign} {_bracketed(term) if term[0] in '+-' else term}", False)
        return part

    def product(self, stacked: bool) -> _Part:
        part, after_slash = self.signed(stacked), False
        while self.peek() in ("*", "·", "/"):
            divides, factor = self.take() == "/", self.signed(stacked)
            if not divides:
                tex = factor.tight if factor.tex[0] in "+-" else factor.tex
                needs_dot = after_slash or tex[0] in ".0123456789"
                part = _Part(part.tex + (r" \cdot " if needs_dot else r"\,\allowbreak ") + tex, False)
            elif stacked and max(len(part.bare), len(factor.bare)) <= _UNBROKEN and r"\frac" not in part.tex:
                sign, top = ("-", part.tex[1:]) if part.tex[0] == "-" else ("", part.bare)
                part = _Part(rf"{sign}\frac{{{top}}}{{{factor.bare}}}", False)
            else:
                part, after_slash = _Part(f"{part.tex}/{factor.tight}", False), True
        return part

    def signed(self, stacked: bool) -> _Part:
        if self.peek() in ("+", "-"):
            sign, rest = self.take(), self.signed(stacked)
            return _Part(sign + (rest.tight if rest.tex[0] in "+-" else rest.tex), False)
        base = self.atom(stacked)
        if self.peek() not in ("^", "**"):
            return base
        self.take()
        return _Part(f"{base.tight}^{{{self.signed(False).bare}}}")

    def atom(self, stacked: bool) -> _Part:
        token = self.take()
        kind = self.tokens[self.index - 1].lastgroup
        if kind == "phrase":
            order = re.search("[0-9]+|$", token)[0]  # type: ignore[index]
            return _Part(_NOTATION[re.sub("[0-9]+", "#", token)].replace("#", order))
        if kind == "number":
            return _number(token)
        if token == "(":
            inside, _ = self.sum(stacked).tex, self.take(")")
            return _Part(_bracketed(inside), True, inside)
        if token in _FUNCTIONS and self.peek() == "(":
            argument = self.atom(stacked)
            if token != "sqrt":
                return _Part(_FUNCTIONS[token] + r"\mathopen{}" * (argument.tex[0] != "(") + argument.tex)
            is_short = len(argument.bare) <= _UNBROKEN
            return _Part(rf"\sqrt{{{argument.bare}}}" if is_short else rf"\operatorname{{sqrt}}{argument.tex}")
        if token in BRANCHING and self.peek() == "(":
            return self.branching(token, stacked)
        if token != "pi" and token not in self.symbols:
            raise _NoFormula
        return _Part(self.symbols.get(token, r"\pi"))

    def branching(self, function: str, stacked: bool) -> _Part:
        self.take("(")
        arguments = [self.relation() if function == "if" else self.sum(stacked).tex]
        while self.take(",", ")") == ",":
            arguments.append(self.sum(stacked).tex)
        inside = r",\allowbreak\, ".join(arguments)
        if function == "abs" and len(inside) <= _UNBROKEN:
            return _Part(rf"\left\lvert {inside}\right\rvert{{}}")
        return _Part(rf"\operatorname{{{function}}}\mathopen{{}}{_bracketed(inside)}")


def formula(text: str, symbols: Mapping[str, str], stacked: bool = False) -> str:
    """For math mode: an expression of a problem. If `stacked`, short quotients become fractions."""
    tidy = parse(text, lambda name: Formula(variable(name))).text
    return _Setter(tidy, symbols, False).sum(stacked).tex


def sentence(text: str, symbols: Mapping[str, str]) -> str:
    """For text mode: the same words, with the formulas among them typeset. What is not recognised stays text."""
    setter, parts, done = _Setter(text, symbols, True), [], 0
    while setter.peek():
        first = setter.index
        try:
            tex = setter.relation()
        except _NoFormula:
            tex = None
        word = setter.tokens[first][0]
        # A name on its own may be a word of the sentence, as "a" is.
        if tex is None or (setter.index == first + 1 and word.isascii() and word.isalpha() and word not in "FJPQ"):
            setter.index = first + 1
            continue
        parts += [escaped(text[done : setter.tokens[first].start()]), f"${tex}$"]
        done = setter.tokens[setter.index - 1].end()
    return "".join([*parts, escaped(text[done:])])
