"""One HTML page that needs no network and runs no script."""

import base64
import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..api.results import Result
from ..core.errors import InputError
from .canvas import figure_bytes
from .contents import Entry, figure_rows, notation, sections_of
from .html_model import typeset_model
from .plots import draw_for_report
from .text import printable

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Certified results</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 2px solid #1a1a1a }
h3 { margin: 0 }
article { border-top: 1px solid #d0d4da; margin-top: 2rem; padding-top: 1rem }
table { border-collapse: collapse; margin: 1rem 0; font-size: 0.9rem }
caption { text-align: left; font-weight: 600; white-space: nowrap }
th, td { text-align: left; vertical-align: top; padding: 0.2rem 1.2rem 0.2rem 0; border-bottom: 1px solid #e6e8eb }
th { font-weight: 400; color: #555; min-width: 2rem; overflow-wrap: break-word }
td table { margin: 0 }
math { font-size: 1.1rem; color: #1a1a1a; margin: 0.15rem 0 }
.wide { overflow-x: auto }
.wide th, .wide td { vertical-align: baseline }
.equations th, .equations td, .values td { border: 0; padding-right: 0 }
.equations th { text-align: right; min-width: 0 }
.values th { display: none }
.values span { margin-right: 1.5rem }
summary { color: #555; cursor: pointer }
code, pre, .typed td { font-family: ui-monospace, monospace; font-size: 0.85rem }
pre { background: #f4f5f7; padding: 0.6rem 0.8rem; white-space: pre-wrap }
img { display: block; max-width: 100%; height: auto; margin: 1rem auto }
a { color: #00588a }
small { color: #555 }
.statement { border-left: 3px solid #0072b2; padding-left: 1rem }
.proved { color: #1a7f37 } .refuted { color: #cf222e } .unknown { color: #9a6700 }
@media print { img, table, pre { break-inside: avoid } }
</style>
</head>
<body>
<h1>Certified results</h1>"""
_DPI = 130


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _table(caption: str, rows: Iterable[Sequence[Any]]) -> str:
    """A row is a heading and its cells. A cell that is a list is a matrix."""

    def cells(row: Sequence[Any]) -> str:
        return "".join(f"<td>{matrix(cell) if isinstance(cell, list) else _text(cell)}</td>" for cell in row)

    def matrix(lines: list[list[str]]) -> str:
        return "<table>" + "".join(f"<tr>{cells(line)}</tr>" for line in lines) + "</table>"

    body = "\n".join(f'<tr><th scope="row">{_text(head)}</th>{cells(rest)}</tr>' for head, *rest in rows)
    return f'<table class="typed"><caption>{_text(caption)}</caption>\n{body}\n</table>' if body else ""


def _typed(value: str | list[str]) -> str:
    return " ".join(value.split()) if isinstance(value, str) else f"any value in [{', '.join(map(_typed, value))}]"


def _listed(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else value


def _assignments(values: dict[str, str]) -> str:
    return ", ".join(f"{name} ← {_typed(value)}" for name, value in values.items())


def _model(tables: dict[str, Any]) -> list[str]:
    parts = [
        _table(key.capitalize(), [(f"{name}{prime}", _typed(value)) for name, value in tables.get(key, {}).items()])
        for key, prime in (("dynamics", "′"), ("definitions", ""), ("parameters", ""))
    ]
    if schedule := tables.get("schedule"):
        fractions = schedule.get("fractions", ["1"])
        rows = [("share of the period", fractions), *schedule.get("controls", {}).items()]
        if any(jumps := schedule.get("jumps", [])):
            rows.append(("jump at its end", [_assignments(jump) or "none" for jump in jumps]))
        phases = ("phase", *range(1, len(fractions) + 1))
        parts += [
            _table("Schedule", [phases, *((name, *map(_typed, values)) for name, values in rows)]),
            f"<p>The period is <code>{_text(_typed(schedule['period']))}</code>.</p>",
        ]
        if "time" in schedule:
            parts.append(f"<p><code>{_text(schedule['time'])}</code> is the time since the period began.</p>")
    events = [
        (name, "when " + " and ".join(map(_typed, _listed(event["when"]))), _assignments(event["set"]))
        for name, event in tables.get("events", {}).items()
    ]
    return [*parts, _table("Events", events)]


def _picture(entry: Entry) -> str:
    try:
        figure = draw_for_report(entry.result)
    except InputError as error:
        return f"<p>There is no picture: {_text(error)}.</p>"
    if figure is None:
        return ""
    data = base64.b64encode(figure_bytes(figure, "png", _DPI)).decode()
    titles = "; ".join(filter(None, (ax.get_title().partition("\n")[0] for ax in figure.axes)))
    return f'<img alt="{_text(titles)}" width="{figure.get_figwidth() * 100:.0f}" src="data:image/png;base64,{data}">'


def _verdict(entry: Entry) -> str:
    verdict = entry.result.verdict
    return f'<b class="{verdict}">{verdict}</b>' + " (partial result)" * (verdict == "unknown")


def _article(entry: Entry) -> list[str]:
    return [
        f'<article id="result-{entry.number}">',
        f"<h3>{entry.number}. {_text(entry.claim.name)}</h3>",
        f"<div>{entry.claim.kind}: {_verdict(entry)}</div>",
        *(
            _table(f"{word.capitalize()}s over {entry.span}", [(name, _typed(text)) for name, text in own.items()])
            for word, own in entry.figures.items()
        ),
        _table("Given", [("Q", entry.refuted_metric)] if entry.refuted_metric else []),
        f'<p class="statement">{_text(entry.result.statement)}</p>',
        _table("Certified figures", figure_rows(entry.result)),
        _picture(entry),
        f"<pre>{_text(entry.command)}</pre>",
        f"<small>SHA-256 of the certificate: <code>{entry.digest}</code></small>",
        "</article>",
    ]


def html_page(results: Mapping[Path, Result], progress: Callable[[str, float], None]) -> str:
    sections = sections_of(results)
    lines = [
        _HEAD,
        f"<p>Each statement below is the one that the checker of certbchd {__version__} derived from a certificate, in "
        "Arb’s ball arithmetic. Numbers are exact as printed, and computed intervals and bounds are rounded outward. "
        f"{_text(notation(sections))}</p>",
        "<table>",
        *(
            f'<tr><th scope="row">{entry.number}</th><td><a href="#result-{entry.number}">{_text(entry.claim.name)}</a>'
            f"</td><td>{entry.claim.kind}</td><td>{_verdict(entry)}</td>"
            + f"<td>{section.title}</td>" * (len(sections) > 1)
            + "</tr>"
            for section in sections
            for entry in section.entries
        ),
        "</table>",
        "<h2>How to check these results</h2>",
        "<p>This page is no proof; the certificates are. With certbchd installed, run the command under each result. "
        "It derives the statement again, and exits with status 0 only if the certificate is valid. Add "
        "<code>--arithmetic mpmath</code> for a second, independent arithmetic, or <code>--against FILE</code> to make "
        "sure that the certificate is about the claim in your problem file.</p>",
    ]
    for section in sections:
        lines.append(f"<h2>{section.title}</h2>")
        if section.tables:
            typed = ["<details><summary>As typed</summary>", *_model(section.tables), "</details>"]
            lines += [*typeset_model(section), *typed]
        for entry in section.entries:
            progress("drawing", (entry.number - 1) / len(results))
            lines += _article(entry)
    return "\n".join([*filter(None, lines), "</body>", "</html>", ""])
