"""A LaTeX document with one proposition for each result: the checker's statement, typeset."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..api.results import Result
from ..core.problem.parser import RESERVED, names_in
from .contents import Entry, Section, figure_rows, notation, sections_of
from .tex_math import formula, sentence
from .tex_text import escaped, symbols

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,amsmath,amssymb,amsthm}
\usepackage[margin=25mm]{geometry}
\newtheorem{proposition}{Proposition}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\begin{document}
\section*{Certified results}"""
# The letters that the checker's statements use. A model's name must not be set so that it looks like one of them.
_LETTERS = {"contraction": "QJβ", "remainder": "PFτ"}
_ONE_LINE = 90  # typed characters that fit in a displayed line
_MOST_COLUMNS = 8
_PARTS = {"re": r"\operatorname{Re}", "im": r"\operatorname{Im}"}


def _symbols(section: Section) -> dict[str, str]:
    names = {"π"}
    for entry in section.entries:
        model = entry.claim.model
        names.update(model.variables, model.controls, model.scope.meanings, entry.claim.region.names)
        names.update(_LETTERS.get(entry.claim.kind, ""), entry.claim.figure_names)
    for text in section.tables.get("definitions", {}).values():
        names.update(names_in(text))
    return symbols(names.difference(RESERVED))


def _equations(rows: Sequence[tuple[str, str]], names: dict[str, str]) -> str:
    """(left side in LaTeX, right side as typed). Long ones are set as paragraphs, which TeX can break."""
    if max(len(text) for _, text in rows) + max(len(left) for left, _ in rows) // 2 <= _ONE_LINE:
        lines = [f"  {left} &= {formula(text, names, True)}" for left, text in rows]
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
    lines = [rf"\hangindent=3em $\displaystyle {left} = {formula(text, names, True)}$\par" for left, text in rows]
    return "\n".join([r"\begin{quote}\raggedright\lineskiplimit=3pt \lineskip=3pt", *lines, r"\end{quote}"])


def _value(left: str, value: str | list[str], names: dict[str, str]) -> str:
    if isinstance(value, str):
        return f"${left} = {formula(value, names)}$"
    return rf"${left} \in [{formula(value[0], names)},\, {formula(value[1], names)}]$"


def _schedule(schedule: dict[str, Any], names: dict[str, str]) -> list[str]:
    rows = {"share of the period": schedule.get("fractions", ["1"])}
    rows |= {f"${names[name]}$": values for name, values in schedule.get("controls", {}).items()}
    period, count = schedule["period"], len(rows["share of the period"])
    is_fixed = isinstance(period, str)
    stated = f"the period ${formula(period, names)}$" if is_fixed else f"a {_value(names['period'], period, names)}"
    is_plain = count == len(rows) == 1
    lines = [f"The schedule has {stated} and " + ("one phase." if is_plain else "these phases:\\nopagebreak")]
    for start in range(0, 0 if is_plain else count, _MOST_COLUMNS):
        phases = range(start, min(start + _MOST_COLUMNS, count))
        lines += [
            rf"\begin{{center}}\begin{{tabular}}{{l|{'c' * len(phases)}}}",
            " & ".join(["phase", *(str(phase + 1) for phase in phases)]) + r" \\ \hline",
            *(
                " & ".join([label, *(f"${formula(row[k], names)}$" for k in phases)]) + r" \\"
                for label, row in rows.items()
            ),
            r"\end{tabular}\end{center}",
        ]
    if "time" in schedule:
        lines.append(rf"The time since the period began is ${names[schedule['time']]}$.\par")
    for phase, jump in enumerate(schedule.get("jumps", []), 1):
        if jump:
            lines.append(rf"{{\raggedright As phase {phase} ends, the state jumps: {_assignments(jump, names)}.\par}}")
    return lines


def _assignments(values: dict[str, str], names: dict[str, str]) -> str:
    return ", ".join(rf"${names[name]} \leftarrow {formula(text, names)}$" for name, text in values.items())


def _events(section: Section, names: dict[str, str]) -> list[str]:
    return [
        rf"{{\raggedright The event \emph{{{escaped(event.name)}}} fires when "
        + " and ".join(sentence(text, names) for text in dict.fromkeys(part.text for part in event.when))
        + rf": {_assignments(section.tables['events'][event.name]['set'], names)}.\par}}"
        for event in section.model.phases[0].events
    ]


def _model(section: Section, names: dict[str, str]) -> list[str]:
    lines, tables, time = [], section.tables, names[section.model.time] if section.model.time else "t"
    if dynamics := tables.get("dynamics"):
        rates = [(rf"\frac{{\mathrm{{d}}{names[state]}}}{{\mathrm{{d}}{time}}}", f) for state, f in dynamics.items()]
        lines += ["The system is", _equations(rates, names)]
    if definitions := tables.get("definitions"):
        lines += ["The definitions are", _equations([(names[name], text) for name, text in definitions.items()], names)]
    if parameters := tables.get("parameters"):
        values = ", ".join(_value(names[name], value, names) for name, value in parameters.items())
        lines += [rf"{{\raggedright The parameters are {values}.\par}}"]
    return lines + (_schedule(tables["schedule"], names) if "schedule" in tables else []) + _events(section, names)


def _figure(label: str, value: Any, names: dict[str, str]) -> str:
    if isinstance(value, list):
        return _metric(value, names)
    return f"{escaped(label)}: {sentence(value, names | _PARTS if 'multiplier' in label else names)}"


def _metric(value: list[list[str]], names: dict[str, str]) -> str:
    if len(value) <= _MOST_COLUMNS and max(len(" ".join(row)) for row in value) <= _ONE_LINE:
        rows = r" \\ ".join(" & ".join(formula(entry, names) for entry in row) for row in value)
        return rf"$Q = \begin{{pmatrix}} {rows} \end{{pmatrix}}$"
    upper = [(i, j) for i in range(len(value)) for j in range(i, len(value))]
    return "the symmetric $Q$ with " + ", ".join(_value(f"Q_{{{i + 1},{j + 1}}}", value[i][j], names) for i, j in upper)


def _proposition(entry: Entry, names: dict[str, str]) -> list[str]:
    result = entry.result
    aside = {"refuted": "refutation of ", "unknown": "partial result for "}.get(result.verdict, "")
    over = f" over {entry.span}" * (entry.claim.periods > 1)
    givens = [
        f"Let ${names[name]}$ be the {word} of ${formula(text, names)}${over}."
        for word, own in entry.figures.items()
        for name, text in own.items()
    ]
    if entry.refuted_metric:
        givens.append(f"The given matrix is {_metric(entry.refuted_metric, names)}.")
    figures = [rf"\item {_figure(label, value, names)}" for label, value in figure_rows(result)]
    return [
        *(rf"{{\raggedright {given}\par}}" for given in givens),
        rf"\begin{{proposition}}[{{{aside}{escaped(entry.claim.name)}}}]\raggedright",
        sentence(str(result.statement), names),
        r"\end{proposition}",
        r"\begin{proof}\raggedright",
        rf"By a certificate, which \texttt{{{escaped(entry.command)}}} accepts.",
        rf"Its SHA-256 digest begins with \texttt{{{entry.digest[:16]}}}.",
        r"\end{proof}",
        *(
            ["The certified figures are:", r"\begin{itemize}\small\raggedright\itemsep=0pt", *figures, r"\end{itemize}"]
            if figures
            else []
        ),
    ]


def latex_document(results: Mapping[Path, Result]) -> str:
    sections = sections_of(results)
    terms = escaped(notation(sections)).replace(r"F\_M", "$F_M$").replace(r"F\_1", "$F_1$")
    lines = [
        _PREAMBLE,
        f"Each proposition is the statement that the checker of certbchd {__version__} derived from a certificate.",
        "Numbers are exact as printed, and computed intervals and bounds are rounded outward.",
        terms.replace(" M.", " $M$.").replace(" P,", " $P$,"),
    ]
    for section in sections:
        names = _symbols(section)
        lines += ["", rf"\subsection*{{{section.title}}}", *_model(section, names)]
        for entry in section.entries:
            lines += ["", *_proposition(entry, names)]
    # TeX reads a line into a buffer of fixed size. No line holds a comment, so any space can become a line end.
    wrapper = textwrap.TextWrapper(120, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, "\n".join([*lines, "", r"\end{document}", ""]).split("\n")))
