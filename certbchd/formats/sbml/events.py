"""The events that mean the same in SBML and here.

SBML's event fires as its trigger turns true. Ours fires while the trigger holds and it would change something. They
agree if the trigger is false at the start, or may fire then, and the event

- makes its own trigger false, or
- gives fixed values to quantities that only events change, so that firing again changes nothing,

and if events that can fire together leave each other's quantities alone.
"""

from dataclasses import dataclass
from itertools import combinations
from xml.etree.ElementTree import Element

from ...core.algebra.expression import ZERO, Expr, substitute
from ...core.errors import InputError
from ...core.problem.parser import Comparison, parse_comparisons
from ...core.problem.reading import at, is_true
from .document import described, is_set, listed, math_of
from .equations import Equations
from .mathml import as_logic, as_term
from .symbols import Math, assignments_of
from .terms import Logic, Term


@dataclass(frozen=True)
class Event:
    name: str
    when: list[str]
    sets: dict[str, Term]
    margins: list[Comparison]
    values: dict[str, Expr]

    def disturbs(self, other: "Event") -> bool:
        read = [*(margin.expr for margin in other.margins), *other.values.values()]
        return not self.values.keys().isdisjoint(set(other.values).union(*(expr.variables for expr in read)))

    def excludes(self, other: "Event") -> bool:
        return any(_is_negative(mine.expr + theirs.expr) for mine in self.margins for theirs in other.margins)

    def ends_its_trigger(self) -> bool:
        for margin in self.margins:
            (after,) = substitute([margin.expr], self.values)
            if _is_negative(after) or (margin.strict and _is_negative(after / margin.expr)):
                return True
        return False


def _is_negative(expr: Expr) -> bool:
    return not expr.variables and is_true(-expr, strict=True)


def _inequalities(condition: Logic | str) -> list[str]:
    if isinstance(condition, str):
        return [condition]
    if condition.op != "all" or not condition.parts:
        raise InputError("its trigger must be an inequality, or several joined by 'and'")
    return [text for part in condition.parts for text in _inequalities(part)]


def _math(element: Element | None) -> Math:
    node = math_of(element)
    assert element is not None and node is not None
    return Math(node, described(element))


def _event(element: Element, equations: Equations) -> Event:
    for part in ("delay", "priority"):
        if math_of(element.find(part)) is not None:
            raise InputError(f"a {part} is not supported")
    trigger, sets = element.find("trigger"), {}
    for assignment in assignments_of(element):
        symbol, value = equations.symbols[assignment.attrib["variable"]], as_term(equations.value(_math(assignment)))
        if symbol.is_diluted and symbol.compartment:
            value *= equations.term(symbol.compartment)
        sets[equations.carrier(symbol)] = value

    def margins(texts: list[str]) -> list[Comparison]:
        return [margin for text in texts for margin in parse_comparisons(text, equations.lookup(True))]

    when, at_start = (_inequalities(as_logic(equations.value(_math(trigger), first))) for first in (False, True))
    name = element.get("id") or equations.symbols.fresh("event")
    event = Event(name, when, sets, margins(when), {key: equations.expr(term) for key, term in sets.items()})

    may_fire_at_start = trigger is not None and "initialValue" in trigger.attrib and not is_set(trigger, "initialValue")
    if not (may_fire_at_start or any(_is_negative(margin.expr) for margin in margins(at_start))):
        raise InputError("its trigger holds at time 0, or is about to; here it would fire then, and in SBML not")
    is_latch = all(
        not value.variables and equations.expr(equations.dynamics[key].term) is ZERO
        for key, value in event.values.items()
    )
    if not (is_latch or event.ends_its_trigger()):
        raise InputError(
            "its trigger may still hold after it; here it would then fire again, and in SBML not. "
            "For a dose at fixed times, remove it and add a jump to the imported schedule"
        )
    for species in equations.symbols.by_key.values():
        if species.is_concentration and species.compartment and species.compartment.varies:
            size = equations.expr(equations.term(species.compartment))
            if not size.variables.isdisjoint(sets):
                raise InputError(f"it changes the size of {described(species.compartment.element)}")
    return event


def read_events(equations: Equations) -> list[Event]:
    events = []
    for element in listed(equations.model, "Events"):
        if assignments_of(element):
            with at(described(element)):
                events.append(_event(element, equations))
        else:
            equations.symbols.omissions.append(f"{described(element)}, which changes nothing")
    for first, second in combinations(events, 2):
        if (first.disturbs(second) or second.disturbs(first)) and not first.excludes(second):
            raise InputError(
                f"event '{first.name}' and event '{second.name}' share a quantity and may fire together, "
                "which SBML settles in another way"
            )
    return events
