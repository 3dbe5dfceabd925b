"""A section's model, typeset for the HTML page."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..core.problem.parser import names_in
from .contents import Section
from .mathml import expression, fenced, line, sign, symbols, tag, terms
from .text import printable

Names = Mapping[str, str]


def _names(section: Section) -> Names:
    model = section.model
    used = (name for text in section.tables.get("definitions", {}).values() for name in names_in(text))
    return symbols([*model.variables, *model.controls, *model.scope.meanings, *used])


def _table(caption: str, rows: Iterable[Sequence[str]], style: str = "") -> str:
    body = "\n".join(
        f'<tr><th scope="row">{head}</th>{"".join(tag("td", c) for c in rest)}</tr>' for head, *rest in rows
    )
    return f'<div class="wide"><table class="{style}"><caption>{caption}</caption>\n{body}\n</table></div>' * bool(body)


def _related(left: str, relation: str, text: str, names: Names) -> str:
    first, *rest = expression(text, names)
    return line(left + sign(relation) + tag("mrow", first), *rest)


def _value(left: str, value: str | list[str], names: Names) -> str:
    if isinstance(value, str):
        return _related(left, "=", value, names)
    ends = (tag("mrow", *expression(end, names)) for end in value)
    return line(left + sign("∈") + fenced(sign(",").join(ends), "[", "]"))


def _equations(caption: str, sides: Mapping[str, str], mark: str, names: Names) -> str:
    rows = [(line(names[name] + mark), _related("<mi></mi>", "=", text, names)) for name, text in sides.items()]
    return _table(caption, rows, "equations")


def _assignments(values: Mapping[str, str], names: Names) -> str:
    return ", ".join(_related(names[name], "←", text, names) for name, text in values.items())


def _schedule(schedule: dict[str, Any], names: Names) -> list[str]:
    period, fractions = schedule["period"], schedule.get("fractions", ["1"])
    length = line(*expression(period, names)) if isinstance(period, str) else _value(names["period"], period, names)
    time = f", and {line(names[schedule['time']])} is the time since it began" if "time" in schedule else ""
    values = [("share of the period", fractions)] * (len(fractions) > 1)
    values += [(line(names[name]), row) for name, row in schedule.get("controls", {}).items()]
    rows = [[head, *(line(*expression(text, names)) for text in row)] for head, row in values]
    if any(jumps := schedule.get("jumps", [])):
        rows.append(["jump at its end", *(_assignments(jump, names) or "none" for jump in jumps)])
    phases = ["phase", *map(str, range(1, len(fractions) + 1))]
    return [_table("Schedule", [phases, *rows] if rows else []), f"<p>The period is {length}{time}.</p>"]


def _events(section: Section, names: Names) -> str:
    rows = [
        (
            html.escape(printable(event.name)),
            "when " + " and ".join(line(*terms(text, names)) for text in dict.fromkeys(p.text for p in event.when)),
            _assignments(section.tables["events"][event.name]["set"], names),
        )
        for event in section.model.phases[0].events
    ]
    return _table("Events", rows)


def typeset_model(section: Section) -> list[str]:
    tables, names = section.tables, _names(section)
    values = " ".join(tag("span", _value(names[k], value, names)) for k, value in tables.get("parameters", {}).items())
    return [
        _equations("Dynamics", tables.get("dynamics", {}), '<mo lspace="0.05em" rspace="0">′</mo>', names),
        _equations("Definitions", tables.get("definitions", {}), "", names),
        _table("Parameters", [("", values)] if values else [], "values"),
        *(_schedule(tables["schedule"], names) if "schedule" in tables else []),
        _events(section, names),
    ]
