"""Reading the values in a problem's tables. Every error names its key."""

import graphlib
import re
import reprlib
import unicodedata
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import Any

from flint import fmpq

from .. import limits
from ..algebra.expression import Expr, number, topological, variable
from ..arithmetic import back_end
from ..errors import InputError, near_miss
from ..numbers import read_number
from .domain import as_sign, float_bounds, is_above_zero
from .parser import NAME, RESERVED, Comparison, Formula, names_in, parse, parse_comparisons

Span = tuple[Formula, Formula]
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?(e-?[0-9]{1,2})?")
_LARGEST = 1e300
_HABITS = {
    "t": 'to use the time, name it in [schedule], as in time = "t"',
    "time": 'to use the time, name it in [schedule], as in time = "time"',
    "e": "write exp(1) for Euler's number, and exp(x) for its powers",
    "π": "write pi",
    **dict.fromkeys(("inf", "oo", "Inf"), "regions must be bounded"),
}
_FAULTS = {
    "nonzero": "a divisor must not be 0",
    "positive": "a logarithm's argument, or the base of such a power, must be positive",
    "nonnegative": "a root's argument must not be negative",
}
_BRIEF = reprlib.Repr()
_BRIEF.maxlevel, _BRIEF.maxstring, _BRIEF.maxother = 3, 60, 60


@contextmanager
def at(place: str) -> Iterator[None]:
    """Puts `place` before the message of an input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def table(value: Any, place: str, keys: Collection[str] | None = None, needed: Collection[str] = ()) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected a table of name = value, not {shown(value)}")
    for key in value:
        if keys is not None and key not in keys:
            raise InputError(f"{place}: unknown key {shown(key)}{near_miss(key, keys)}")
    for key in needed:
        if key not in value:
            raise InputError(f"{place}: '{key}' is missing; add it")
    return value


def sequence(value: Any, place: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{place}: expected a list in [ ], not {shown(value)}")
    return value


def choice(value: Any, place: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{place}: unknown value {shown(value)}{near_miss(str(value), choices)}")
    return value


def shown(value: Any) -> str:
    text = _BRIEF.repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def identifier(name: str, place: str) -> str:
    limits.at_most(len(name), limits.NAME_LENGTH, f"{place}: a name's length")
    if name in RESERVED:
        raise InputError(f"{place}: '{name}' is a built-in name; choose another")
    if not NAME.fullmatch(name) or any(character in "⁰¹²³⁴⁵⁶⁷⁸⁹" for character in name):
        raise InputError(f"{place}: {shown(name)} is no name: use letters, digits and _, and begin with a letter")
    return name


def label(name: str, place: str) -> str:
    """The name of a claim or of an event."""
    limits.at_most(len(name), limits.NAME_LENGTH, f"{place}: a name's length")
    if not name:
        raise InputError(f"{place}: a name is empty; rename it")
    for character in name:
        if not character.isprintable():
            kind = "a control character" if unicodedata.category(character) == "Cc" else "an invisible character"
            what = unicodedata.name(character, "").lower() or kind
            raise InputError(f"{place}: the name {shown(name)} holds U+{ord(character):04X} ({what}); rename it")
    return name


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected a number, or an expression in quotes, not {shown(value)}")
    return value


def is_true(constant: Expr, strict: bool) -> bool:
    limits.spend(2 if constant.op == "number" else 20 + 2 * len(topological([constant])))
    return is_above_zero(back_end("arb", 256), constant, strict)


class Scope:
    """What names stand for. A name that stands for nothing is a variable, and each use says which are allowed.

    Inside a definition, a name of the model always has the model's meaning, wherever the definition is used.
    """

    def __init__(self, roles: Mapping[str, str]) -> None:
        self.meanings: MutableMapping[str, Formula] = {}
        self.roles = roles  # for messages: why a variable may be out of place
        self.first_use: dict[str, str] = {}

    def inner(self) -> "Scope":
        """A scope whose new meanings stay its own."""
        scope = Scope(self.roles)
        scope.meanings, scope.first_use = ChainMap({}, self.meanings), self.first_use
        return scope

    def lookup(self, name: str) -> Formula:
        return self.meanings.get(name) or Formula(variable(name), (), frozenset([name]))

    def define(self, entries: Mapping[str, tuple[str, Any]]) -> None:
        """Adds name → (place, text), in whatever order the entries need one another."""
        uses = {}
        for name, (place, value) in entries.items():
            with at(place):
                uses[name] = names_in(_text(value))
            for used in uses[name]:
                self.first_use.setdefault(used, place)
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(
                f"{entries[cycle[0]][0]}: '{cycle[0]}' refers to itself ({' → '.join(cycle[:10])}); "
                "write it in terms of other names"
            ) from None
        for name in order:
            if name in entries:
                with at(entries[name][0]):
                    self.meanings[name] = parse(entries[name][1], self.lookup)

    def confine(self, formula: Formula, place: str, allowed: Collection[str]) -> None:
        for name in sorted(formula.names.difference(allowed)):
            origin = self.first_use.get(name, place) if name not in names_in(formula.text) else place
            if name in self.roles:
                through = f" (through {origin})" if origin != place else ""
                raise InputError(f"{place}: '{name}'{through} cannot stand here: {self.roles[name]}")
            through = f" (used by {place})" if origin != place else ""
            known = dict.fromkeys([*allowed, *self.meanings, "pi"])
            hint = f"; {_HABITS[name]}" if name in _HABITS else near_miss(name, known)
            raise InputError(f"{origin}{through}: the name '{name}' is not known here{hint}")

    def forbid_capture(self, formula: Formula, place: str, own: Collection[str]) -> None:
        """`own` are names to which a claim gives a meaning of its own, which must not reach into a definition."""
        for used in names_in(formula.text):
            for name in sorted(self.meanings[used].names.intersection(own)) if used in self.meanings else ():
                if name in self.roles:
                    raise InputError(
                        f"{place}: '{used}' is defined in terms of the model's '{name}', which here names a figure of "
                        f"the solution; for the mean of '{used}', add it to means under a name of its own"
                    )

    def formula(self, value: Any, place: str, allowed: Collection[str]) -> Formula:
        with at(place):
            formula = parse(_text(value), self.lookup)
        self.confine(formula, place, allowed)
        return formula

    def comparisons(self, value: Any, place: str, allowed: Collection[str]) -> tuple[Comparison, ...]:
        """One inequality or a list of them."""
        found: list[Comparison] = []
        for item in value if isinstance(value, list) else [value]:
            with at(place):
                found += parse_comparisons(_text(item), self.lookup)
                limits.at_most(len(found), limits.COMPARISONS, "the number of inequalities")
            self.confine(found[-1], place, allowed)  # the links of a chain share their names
        return tuple(found)

    def constant(self, value: Any, place: str) -> Formula:
        if isinstance(value, str) and _PLAIN_NUMBER.fullmatch(value):  # most are, and need no parser
            limits.spend(1)
            return Formula(number(read_number(value)), text=value)
        formula = self.formula(value, place, ())
        check_constant(formula, place)
        return formula

    def positive(self, value: Any, place: str) -> Formula:
        formula = self.constant(value, place)
        if not is_true(formula.expr, strict=True):
            raise InputError(f"{place}: {formula.text[:60]} must be positive")
        return formula

    def rational(self, value: Any, place: str) -> fmpq:
        formula = self.constant(value, place)
        if formula.expr.op != "number":
            raise InputError(f"{place}: {formula.text[:60]} must be rational; write a decimal or a fraction")
        return formula.expr.data

    def integer(self, value: Any, place: str, least: int, most: int) -> int:
        result = self.rational(value, place)
        if result.q != 1 or result < least:
            raise InputError(f"{place}: expected a whole number, at least {least}, not {shown(value)}")
        limits.at_most(result, most, f"{place}: {shown(value)}")
        return int(result.p)

    def span(self, value: Any, place: str) -> Span:
        if not isinstance(value, list) or len(value) != 2:
            raise InputError(f"{place}: expected [low, high], with a point in decimals, not {shown(value)}")
        low, high = (self.constant(end, place) for end in value)
        if low.expr.op == high.expr.op == "number" and -(10**300) < low.expr.data <= high.expr.data < 10**300:
            return low, high
        with at(place):
            limits.spend(5)
            below, above = float_bounds(back_end(), [low.expr, high.expr])
            if not ((below >= -_LARGEST).all() and (above <= _LARGEST).all()):
                raise InputError(f"the ends of an interval are limited to ±{_LARGEST}; rescale the variable")
            if not is_true(high.expr - low.expr, strict=False):
                ends = f"[{low.text[:60]}, {high.text[:60]}]"
                if is_true(low.expr - high.expr, strict=True):
                    raise InputError(f"the interval {ends} is reversed; put the lower end first")
                raise InputError(f"the ends of {ends} cannot be told apart; for one point, type both alike")
        return low, high


def check_constant(formula: Formula, place: str) -> None:
    with at(place):
        for condition in formula.conditions:
            if not is_true(*as_sign(condition)):
                raise InputError(f"{condition.text} is not defined, or not provably: {_FAULTS[condition.relation]}")
