"""From an SBML file and a schedule to the text of a problem file."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ...core.errors import InputError, LimitError, near_miss
from ...core.problem.parser import names_in
from ...core.problem.reading import sequence, table
from .document import described, read_document
from .equations import Equations, Line
from .events import Event, read_events
from .symbols import Symbols
from .totals import eliminate_totals

_TOML_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Imported:
    """`warnings` say what was left out or renamed. The text has them too."""

    text: str
    warnings: list[str]


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    return value if isinstance(value, str) and _TOML_NUMBER.fullmatch(value) else json.dumps(value, ensure_ascii=False)


def _prose(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_prose(text), 120, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _table(title: str, lines: Mapping[str, Line]) -> list[str]:
    rows = [
        f"{name} = {_value(line.term.text)}" + f"  # {_prose(line.comment)}" * bool(line.comment.strip())
        for name, line in lines.items()
    ]
    return ["", f"[{title}]", *rows] if rows else []


def _make_controls(symbols: Symbols, controls: dict[str, Any], place: str) -> tuple[dict[str, list[str]], list[str]]:
    """The controls by their names in the file, and remarks on what they replace."""
    known = {symbol.name: symbol for symbol in symbols.by_key.values()} | symbols.by_key
    named, remarks = {}, []
    for key, values in controls.items():
        if key not in known:
            raise InputError(f"{place}: the model has no '{key}'{near_miss(key, known)}")
        symbol, what = known[key], described(known[key].element)
        if symbol.changes or symbol.is_set_by_event or symbol.element.tag == "reaction":
            raise InputError(
                f"{place}: {what} is determined by reactions or events; choose a parameter, a boundary species, "
                "or a variable with a rule"
            )
        if symbol.control:
            raise InputError(f"{place}: {what} is given twice")
        if not sequence(values, f"{place} {key}") or not all(isinstance(value, str) and value for value in values):
            raise InputError(f"{place} {key}: expected a number or an expression for each phase")
        old = symbol.rule or symbol.rate or symbol.start
        remarks.append(f"The control {symbol.name} replaces {old.place if old else f'the value of {what}'}.")
        symbol.rule = symbol.rate = symbol.start = None
        symbol.control = named[symbol.name] = values
    return named, remarks


def _uses_time(equations: Equations, events: list[Event], others: Iterable[str]) -> bool:
    texts = [line.term.text for line in (*equations.definitions.values(), *equations.dynamics.values())]
    texts += [text for event in events for text in (*event.when, *(term.text for term in event.sets.values()))]
    return any(equations.time in names_in(text) for text in (*texts, *others))


def _schedule(
    period: Any, fractions: Any, controls: dict[str, list[str]], time: str | None, words: Mapping[str, str]
) -> list[str]:
    if period is None:
        if time or controls or fractions is not None:
            why = "the model uses the time, which here restarts with each period" if time else "phases need a period"
            raise InputError(f"{why}; give {words['period']}")
        return []
    counts = [len(values) for values in controls.values()]
    if fractions is None and counts and counts[0] > 1:
        fractions = [f"1/{counts[0]}"] * counts[0]
    keys = {"period": period, "fractions": fractions, "controls": controls or None, "time": time}
    restart = (
        f"{time} is the time since the period began. It restarts at 0 with each period, which SBML's time does not."
    )
    lines = [f"{key} = {_value(value)}" for key, value in keys.items() if value is not None]
    return ["", *_comment(restart if time else ""), "[schedule]", *lines]


def _event_lines(event: Event) -> list[str]:
    when = event.when if len(event.when) > 1 else event.when[0]
    sets = {name: term.text for name, term in event.sets.items()}
    remark = "With these parameters it fires just when SBML's event does."
    return ["", *_comment(remark), f"[events.{event.name}]", f"when = {_value(when)}", f"set = {_value(sets)}"]


def _claim(is_forced: bool) -> list[str]:
    if is_forced:
        remark = "There is a stable periodic solution. The search for it starts from [initial]."
    else:
        remark = "Nothing forces the model, so the search, which starts from [initial], is for a steady state."
    return ["", *_comment(remark), "[claims.regime]", 'kind = "orbit"', *["stable = true"] * is_forced]


def _imported(data: bytes, source: str, schedule: dict[str, Any], words: Mapping[str, str]) -> Imported:
    model, level, packages = read_document(data)
    symbols = Symbols(model, level)
    given = table(schedule.get("controls", {}), words["controls"])
    controls, remarks = _make_controls(symbols, given, words["controls"])
    equations = Equations(model, symbols)
    events = read_events(equations)
    uses_time = _uses_time(equations, events, (value for values in controls.values() for value in values))
    time = equations.time if uses_time else None
    timing = _schedule(schedule.get("period"), schedule.get("fractions"), controls, time, words)
    warnings = [*eliminate_totals(equations), *symbols.renamed]
    warnings += [f"Left out: {what}." for what in symbols.omissions]
    warnings += [f"Left out: the package '{name}', which has no bearing on the equations." for name in packages]
    warnings += [f"Initial values that use {name} take its value in the first phase." for name in equations.sampled]

    title = model.get("name") or model.get("id") or "A model"
    lines = [
        *_comment(f"{title}, imported from {source}. Numbers and units are those of that file."),
        *(line for remark in (*remarks, *warnings) for line in _comment(remark)),
        *_table("parameters", equations.parameters),
        *_table("definitions", equations.definitions),
        *_table("dynamics", equations.dynamics),
        *timing,
        *(line for event in events for line in _event_lines(event)),
        *_table("initial", equations.initial),
        *(_claim(bool(controls or time)) if equations.dynamics else []),
    ]
    return Imported("\n".join([*lines, ""]), warnings)


def import_sbml(data: bytes, source: str, schedule: dict[str, Any], words: Mapping[str, str]) -> Imported:
    """`schedule` may have a period, fractions and controls. `words` are what the user calls them."""
    try:
        return _imported(data, source, schedule, words)
    except RecursionError:
        raise LimitError("the nesting of rules and functions is past the limit, or they refer to themselves") from None
