"""The first page: the problem's formulas in Coq's notation, each with the term that evaluates to exactly that text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from ..checker.lookalikes import lookalike_names
from .syntax import Typed, read, read_inequalities
from .terms import ZERO, Fact, Term, Unsupported, literal, make

# How loosely a text binds, as Coq counts it.
ATOM, CALL, POWER, SIGNED, PRODUCT, SUM = 0, 10, 30, 35, 40, 50
_SIGNS = {"Less": "<", "AtMost": "<=", "Equal": "=", "Unequal": "<>"}
_FOREIGN = re.compile(r"[^0-9A-Z_a-zÀ-ÖØ-öø-ÿΑ-ΡΣ-Ωα-ω]")
_NOT_ASCII = re.compile(r"[^0-9A-Z_a-z]")
# The only names of the libraries that end in an underscore.
TAKEN = frozenset(f"{name}{on}_" for name in ("UIP", "UIP_refl", "Streicher_K") for on in ("", "_on"))
_MOST_DIGITS = 2000
_HIGHEST_POWER = 1000


class Said(NamedTuple):
    """A real number: its text, its term, and the conditions under which the text means what it seems to."""

    text: str
    term: Term
    level: int = ATOM
    needs: tuple[Line, ...] = ()

    def at(self, level: int) -> str:
        return self.text if self.level <= level else f"({self.text})"


class Line(NamedTuple):
    """A comparison."""

    relation: str
    left: Said
    right: Said

    @property
    def text(self) -> str:
        return f"{self.left.text} {_SIGNS[self.relation]} {self.right.text}"

    @property
    def fact(self) -> Fact:
        return Fact(self.relation, self.left.term, self.right.term)

    @property
    def needs(self) -> tuple[Line, ...]:
        return self.left.needs + self.right.needs


Values = Mapping[str, Said]  # of the variables and controls, by the user's names
NOUGHT = Said("0", ZERO)


def comment(text: str) -> str:
    """No text can end the comment, or open another or a string inside it."""
    plain = "".join(c if c.isprintable() else " " for c in text).replace('"', "'")
    return "(* " + re.sub(r"(?<=\()\*|\*(?=\))", "∗", plain) + " *)"


def listed(items: Iterable[str]) -> str:
    return "[" + "; ".join(items) + "]"


def smooth(lines: Iterable[Line]) -> list[Line]:
    """Domain conditions under which a root also has a derivative."""
    return [
        line._replace(relation="Less") if line.relation == "AtMost" and line.right.term.variables else line
        for line in lines
    ]


def needs_of(parts: Iterable[Said | Line]) -> tuple[Line, ...]:
    """Those that are not about plain numbers, once each."""
    return tuple({n.text: n for part in parts for n in part.needs if n.fact.gap.rational is None}.values())


class Page:
    def __init__(self, tables: Mapping[str, Any]) -> None:
        fixed = {name: text for name, text in tables.get("parameters", {}).items() if not isinstance(text, list)}
        self.texts: dict[str, str] = fixed | tables.get("definitions", {})
        self.definitions: list[str] = []  # the user's
        self.lines: list[str] = []  # ours, which follow
        self._names: dict[str, str] = {}
        self._lookalikes = lookalike_names(dict(tables))
        self._defined: dict[str, tuple[Typed, list[str]]] = {}
        self._calls: dict[tuple, Said] = {}

    def name(self, name: str) -> str:
        """No keyword and no name of ours ends in an underscore."""
        if name not in self._names:
            foreign = _NOT_ASCII if name in self._lookalikes else _FOREIGN
            safe = "v" * name.startswith("_") + foreign.sub(lambda match: f"u{ord(match[0]):04x}", name) + "_"
            while safe in TAKEN or safe in self._names.values():
                safe = safe[:-1] + "'_"
            self._names[name] = safe
        return self._names[name]

    def binders(self, names: Sequence[str]) -> str:
        return f" ({' '.join(map(self.name, names))} : R)" if names else ""

    def formula(self, text: str, values: Values | None = None) -> Said:
        return self.say(read(text), values or {})

    def inequalities(self, texts: str | list[str], values: Values) -> list[Line]:
        return [
            Line("Less" if strict else "AtMost", self.say(left, values), self.say(right, values))
            for left, right, strict in read_inequalities(texts)
        ]

    def free_names(self, typed: Typed) -> list[str]:
        if typed.op == "name":
            return self._definition(typed.text)[1] if typed.text in self.texts else [typed.text]
        return list(dict.fromkeys(name for arg in typed.args for name in self.free_names(arg)))

    def placeholders(self, names: Iterable[str]) -> dict[str, Said]:
        """For the body of a function of these names, of which only the text is wanted."""
        return {name: Said(self.name(name), make("Var", data=k)) for k, name in enumerate(names)}

    def _definition(self, name: str) -> tuple[Typed, list[str]]:
        """A parameter or a definition becomes a function of the variables and controls in it."""
        if name not in self._defined:
            typed = read(self.texts[name])
            free = sorted(self.free_names(typed))
            body = self.say(typed, self.placeholders(free)).text
            self._defined[name] = typed, free
            self.definitions.append(f"Definition {self.name(name)}{self.binders(free)} : R := {body}.")
        return self._defined[name]

    def _call(self, name: str, values: Values) -> Said:
        typed, free = self._definition(name)
        key = (name, *((values[inner].text, values[inner].term) for inner in free))
        if key not in self._calls:
            body = self.say(typed, values)
            text = " ".join([self.name(name), *(values[inner].at(ATOM) for inner in free)])
            self._calls[key] = Said(text, body.term, CALL if free else ATOM, body.needs)
        return self._calls[key]

    def say(self, typed: Typed, values: Values) -> Said:
        if typed.op == "name":
            if typed.text in self.texts:
                return self._call(typed.text, values)
            value = values[typed.text]  # a sign before a control is no part of its value's numeral
            return value._replace(level=max(value.level, SIGNED)) if value.text[0].isdigit() else value
        if typed.op in ("number", "pi"):
            return _numeral(typed.text) if typed.op == "number" else Said("PI", make("Pi"))
        args = [self.say(arg, values) for arg in typed.args]
        if typed.op == "^":
            # The text is shared by all phases, so it must not depend on a control's value.
            said = _power(args[0], args[1], is_fixed=not self.free_names(typed.args[1]))
        else:
            said = _binary(typed.op, *args) if len(args) == 2 else _unary(typed.op, args[0])
        return said._replace(needs=needs_of([*args, said]))


def _numeral(text: str) -> Said:
    value = Decimal(text)
    if value and abs(value.adjusted()) + len(text) > _MOST_DIGITS:
        raise Unsupported(f"written out, the number {text[:40]} has over {_MOST_DIGITS} digits")
    whole, _, decimals = f"{value or 0:f}".partition(".")
    decimals = decimals.rstrip("0")
    return Said(whole + f".{decimals}" * bool(decimals), literal(int(whole + decimals), 10 ** len(decimals)))


def negated(a: Said) -> Said:
    """Coq reads a sign before digits as part of the numeral."""
    if a.level == ATOM and a.text[0].isdigit():
        return Said(f"-{a.text}", literal(-a.term.data[0], a.term.data[1]), SIGNED) if a.term.rational else a
    return Said(f"- {a.at(POWER)}", -a.term, SIGNED, a.needs)


def _unary(op: str, a: Said) -> Said:
    if op == "negative":
        return negated(a)
    u, two = a.term, literal(2)
    sinh, cosh = (make("Exp", u) - make("Exp", -u)) / two, (make("Exp", u) + make("Exp", -u)) / two
    composite = {"tan": make("Sin", u) / make("Cos", u), "sinh": sinh, "cosh": cosh, "tanh": sinh / cosh}
    needs: tuple[Line, ...] = ()
    if op == "tan":
        needs = (Line("Unequal", _unary("cos", a), NOUGHT),)
    elif op in ("ln", "sqrt"):
        needs = (Line("Less" if op == "ln" else "AtMost", NOUGHT, a),)
    return Said(f"{op} {a.at(ATOM)}", composite.get(op) or make(op.title(), u), CALL, needs)


def _binary(op: str, a: Said, b: Said) -> Said:
    level = SUM if op in "+-" else PRODUCT
    term = {"+": Term.__add__, "-": Term.__sub__, "*": Term.__mul__, "/": Term.__truediv__}[op](a.term, b.term)
    right = f"({b.text})" if b.level in (SIGNED, level, SUM) else b.text
    return Said(f"{a.at(level)} {op} {right}", term, level, (Line("Unequal", b, NOUGHT),) * (op == "/"))


def product(a: Said, b: Said) -> Said:
    return _binary("*", a, b)._replace(needs=needs_of([a, b]))


def plus(a: Said, b: Said) -> Said:
    return _binary("+", a, b)._replace(needs=needs_of([a, b]))


def difference(a: Said, b: Said) -> Said:
    return _binary("-", a, b)._replace(needs=needs_of([a, b]))


def _power(base: Said, exponent: Said, is_fixed: bool) -> Said:
    value = exponent.term.rational if is_fixed else None
    if value is None or value.q > 2:
        text, term = f"Rpower {base.at(ATOM)} {exponent.at(ATOM)}", make("Exp", exponent.term * make("Ln", base.term))
        return Said(text, term, CALL, (Line("Less", NOUGHT, base),))
    if (count := abs(int(value.p))) > _HIGHEST_POWER:
        raise Unsupported(f"it has a power past {_HIGHEST_POWER}")
    root = _unary("sqrt", base) if value.q == 2 else base
    power = root if count == 1 else Said(f"{root.at(CALL)} ^ {count}", root.term**count, POWER, root.needs)
    if value >= 0:
        return power
    return Said(f"/ {power.at(POWER)}", make("Inv", power.term), SIGNED, (*root.needs, Line("Unequal", root, NOUGHT)))
