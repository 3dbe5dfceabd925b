"""SBML's semantics: each symbol as a parameter, a definition, a state or a control."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

from ...core.algebra.expression import Expr, variable
from ...core.errors import InputError
from ...core.problem.parser import Formula, parse
from ...core.problem.reading import at
from .document import described, listed, math_of
from .mathml import Meanings, Stepwise, Value, as_term, translate
from .symbols import Change, Math, Symbol, Symbols
from .terms import ATOM, ONE, SUM, ZERO, Term, decimal, total


@dataclass(frozen=True)
class Line:
    term: Term
    comment: str = ""


class Equations:
    """The tables of the problem file. A symbol's lines are made when it is first needed."""

    def __init__(self, model: Element, symbols: Symbols) -> None:
        self.model, self.symbols, self.time = model, symbols, symbols.fresh("t", "time")
        self.parameters: dict[str, Line] = {}
        self.definitions: dict[str, Line] = {}
        self.dynamics: dict[str, Line] = {}
        self.initial: dict[str, Line] = {}
        bodies = {item.get("id", ""): math_of(item) for item in listed(model, "FunctionDefinitions")}
        self._functions = {name: body for name, body in bodies.items() if body is not None}
        everything = symbols.by_key.values()
        self._named = {symbol.name: symbol for symbol in everything}
        self._amounts = {symbol: symbols.fresh(f"{symbol.name}_amount") for symbol in everything if symbol.is_diluted}
        self._starts: dict[Symbol, Term] = {}
        self._formulas: dict[tuple[str, bool], Formula] = {}
        self.states = {self.carrier(symbol): symbol for symbol in everything if symbol.is_state}

        for symbol in everything:
            if _has_value(symbol):
                self._declare(symbol)
            else:  # using it is an error
                symbols.omissions.append(f"{described(symbol.element)}, which has no value and is not used")
        for name, symbol in self.states.items():
            self.dynamics[name] = Line(self._rate(symbol, False), _label(symbol))
            self.initial[name] = Line(self._first_carried(symbol))

    @property
    def sampled(self) -> list[str]:
        """The controls whose values at time 0 are used."""
        return [symbol.name for symbol in self._starts if symbol.control]

    def carrier(self, symbol: Symbol) -> str:
        """The state or parameter that holds it: its amount if it is diluted, and otherwise itself."""
        return self._amounts.get(symbol, symbol.name)

    def value(self, math: Math, at_start: bool = False) -> Value:
        def value_of(key: str) -> Term:
            return self.term(self.symbols[math.local.get(key, key)], at_start)

        def rate_of(key: str) -> Term:
            return self._rate_of(self.symbols[math.local.get(key, key)], at_start)

        time = ZERO if at_start else Term(self.time)
        with at(math.place):
            return translate(
                math.node, Meanings(value_of, rate_of, time, self.undefined, self.constant, self._functions)
            )

    def term(self, symbol: Symbol, at_start: bool = False) -> Term:
        """Its value at any time, or at time 0 in terms of parameters."""
        if not _has_value(symbol):
            raise _no_value(symbol)
        if not (at_start and (symbol.varies or symbol.is_diluted)):
            return Term(symbol.name)
        if symbol not in self._starts:
            first = self._first(symbol)
            if first.binding != ATOM or "(" in first.text:
                name = self.symbols.fresh(f"{symbol.name}_initial")
                self.parameters[name], first = Line(first, f"{symbol.name} at time 0"), Term(name)
            self._starts[symbol] = first
        return self._starts[symbol]

    def undefined(self) -> Term:
        self.definitions[self._undefined] = Line(Term("sqrt(-1)"), "no value: nothing is proved where this is reached")
        return Term(self._undefined)

    @cached_property
    def _undefined(self) -> str:
        return self.symbols.fresh("undefined")

    def expr(self, term: Term, with_values: bool = True) -> Expr:
        return parse(term.text, self.lookup(with_values)).expr

    def constant(self, term: Term) -> Expr | None:
        expr = self.expr(term)
        return None if expr.variables else expr

    def lookup(self, with_values: bool) -> Callable[[str], Formula]:
        """For the parser: definitions are written out and, `with_values`, parameters too."""

        def formula(name: str) -> Formula:
            if (name, with_values) not in self._formulas:
                if name in self._named:
                    self._declare(self._named[name])
                line = self.definitions.get(name) or (self.parameters.get(name) if with_values else None)
                self._formulas[name, with_values] = Formula(
                    self.expr(line.term, with_values) if line else variable(name)
                )
            return self._formulas[name, with_values]

        return formula

    def _declare(self, symbol: Symbol) -> None:
        name, carrier = symbol.name, self.carrier(symbol)
        if name in self.definitions or name in self.parameters or symbol.control:
            return
        if symbol.rule:
            self.definitions[name] = Line(self._ruled(symbol, symbol.rule), _label(symbol))
        elif _is_plain_stoichiometry(symbol):
            self.definitions[name] = Line(self._first(symbol), "a stoichiometry, which [dynamics] has as a number")
        elif not symbol.is_state:
            self.parameters[carrier] = Line(self._first_carried(symbol), _label(symbol))
        if carrier != name:
            self.definitions[name] = Line(Term(carrier) / self._size(symbol, False), _label(symbol))

    def _ruled(self, symbol: Symbol, rule: Math) -> Term:
        try:
            return as_term(self.value(rule))
        except Stepwise as error:
            cure = f"; if it is a periodic switch, make {symbol.name} a control, and give its value in each phase"
            raise InputError(f"{error}{cure * (symbol.element.tag != 'reaction')}") from None

    def _size(self, species: Symbol, at_start: bool) -> Term:
        with at(described(species.element)):
            return self.term(species.compartment, at_start) if species.compartment else ONE

    def _first(self, symbol: Symbol) -> Term:
        if symbol.control:
            text = re.sub(rf"\b{self.time}\b", "0", symbol.control[0])
            return Term(text, ATOM if text.replace(".", "").isalnum() else SUM)
        if math := symbol.rule or symbol.start:
            return as_term(self.value(math, at_start=True))
        if symbol.number is None:
            raise _no_value(symbol)
        with at(described(symbol.element)):
            number = decimal(symbol.number)
        if symbol.is_concentration and "initialAmount" in symbol.element.attrib:
            return number / self._size(symbol, True)
        if not symbol.is_concentration and "initialConcentration" in symbol.element.attrib:
            return number * self._size(symbol, True)
        return number

    def _first_carried(self, symbol: Symbol) -> Term:
        if symbol.is_diluted and not symbol.start and "initialAmount" in symbol.element.attrib:
            with at(described(symbol.element)):
                return decimal(symbol.element.attrib["initialAmount"])
        first = self._starts.get(symbol) or self._first(symbol)
        return first * self._size(symbol, True) if symbol.is_diluted else first

    def stoichiometry(self, change: Change, at_start: bool = False) -> Term:
        symbol = change.stoichiometry
        if symbol.name and not _is_plain_stoichiometry(symbol):
            return self.term(symbol, at_start)
        with at(described(change.reaction.element)):
            return as_term(self.value(symbol.rule, at_start)) if symbol.rule else self._first(symbol)

    def turnover(self, change: Change, stoichiometry: Term, at_start: bool = False) -> Term:
        term = stoichiometry * self.term(change.reaction, at_start)
        return term if change.is_product else -term

    def conversion(self, species: Symbol, at_start: bool = False) -> Term:
        key = species.element.get("conversionFactor") or self.model.get("conversionFactor")
        return self.term(self.symbols[key], at_start) if key else ONE

    def volume(self, species: Symbol) -> Term:
        """The constant that takes a reacting species' state to its amount."""
        return self._size(species, False) if species.is_concentration and not species.is_diluted else ONE

    def _rate(self, symbol: Symbol, at_start: bool) -> Term:
        """That of its carrier."""
        if symbol.rate:
            return as_term(self.value(symbol.rate, at_start))
        if not symbol.changes:
            return ZERO
        net = total(self.turnover(change, self.stoichiometry(change, at_start), at_start) for change in symbol.changes)
        return self.conversion(symbol, at_start) * net / self.volume(symbol)

    def _rate_of(self, symbol: Symbol, at_start: bool) -> Term:
        if symbol.rule or symbol.control:
            raise InputError(f"rateOf '{symbol.name}' is not supported, as it is a control or has an assignment rule")
        rate = self._rate(symbol, at_start)
        if symbol.is_diluted and symbol.compartment:
            dilution = self.term(symbol, at_start) * self._rate_of(symbol.compartment, at_start)
            return (rate - dilution) / self._size(symbol, at_start)
        return rate


def _has_value(symbol: Symbol) -> bool:
    return bool(symbol.number or symbol.start or symbol.varies)


def _no_value(symbol: Symbol) -> InputError:
    lacks = {"reaction": "kineticLaw", "compartment": "size", "speciesReference": "stoichiometry"}
    return InputError(f"{described(symbol.element)} has no {lacks.get(symbol.element.tag, 'value')}; give it one")


def _is_plain_stoichiometry(symbol: Symbol) -> bool:
    return symbol.element.tag == "speciesReference" and not (symbol.start or symbol.varies)


def _label(symbol: Symbol) -> str:
    label = symbol.element.get("name", "")
    return "" if label == symbol.element.get("id") else label
