"""What a report says, in either language."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..api.records import checked_claim
from ..api.results import Result
from ..checker.evidence import Node
from ..core.problem.claims import Claim
from ..core.problem.model import Model
from ..core.problem.model_tables import TABLES
from .text import shell_word

_MOST_LISTED = 24
_FIGURES = {"means": "mean", "highest": "highest value", "lowest": "lowest value"}
_SINGULAR = {"zeros": "zero", "undecided": "undecided box", "witnesses": "witness", "orbits": "solution"}


@dataclass(frozen=True)
class Entry:
    number: int
    path: Path
    result: Result
    claim: Claim

    @property
    def figures(self) -> dict[str, dict[str, str]]:
        """The expressions whose means and extremes the statement names, by what it takes of them."""
        keys = self.claim.tables["claims"][self.claim.name]
        return {word: keys[key] for key, word in _FIGURES.items() if keys.get(key)}

    @property
    def span(self) -> str:
        return "one period" if self.claim.periods == 1 else f"{self.claim.periods} periods"

    @property
    def refuted_metric(self) -> list[list[str]] | None:
        """The statement calls it "the given Q", and the result does not repeat it."""
        is_refuted = self.claim.Q and self.result.verdict == "refuted"
        return [[entry.text for entry in row] for row in self.claim.Q or ()] if is_refuted else None

    @property
    def digest(self) -> str:
        assert self.result.certificate
        return hashlib.sha256(self.result.certificate.text.encode()).hexdigest()

    @property
    def command(self) -> str:
        return f"certbchd check {shell_word(self.path)}"


@dataclass(frozen=True)
class Section:
    """The results about one model. `tables` are its tables as typed."""

    title: str
    tables: dict[str, Any]
    entries: list[Entry]

    @property
    def model(self) -> Model:
        return self.entries[0].claim.model


def sections_of(results: Mapping[Path, Result]) -> list[Section]:
    groups: dict[str, tuple[dict[str, Any], list[tuple[Path, Result, Claim]]]] = {}
    for path, result in results.items():
        claim = checked_claim(result)
        # [initial] binds no claim.
        tables = {name: claim.tables[name] for name in TABLES if claim.tables.get(name) and name != "initial"}
        # Equal dictionaries may list the states in different orders.
        groups.setdefault(repr(tables), (tables, []))[1].append((path, result, claim))
    numbers = iter(range(1, len(results) + 1))
    models = [key for key, (tables, _) in groups.items() if tables]
    titles = {key: f"Model {index}" if len(models) > 1 else "The model" for index, key in enumerate(models, 1)}
    return [
        Section(titles.get(key, "Inequalities"), tables, [Entry(next(numbers), *row) for row in rows])
        for key, (tables, rows) in groups.items()
    ]


def _rows(label: str, value: Any) -> Iterator[tuple[str, Any]]:
    if label == "Q":
        yield label, value
    elif label in ("schedule", "feedback"):
        for key, item in value.items():
            name, text = f"gains on the surplus of {key}" if label == "feedback" else key, str(Node(item, key))
            yield from [(name, text.replace(" in [", " = ["))] * bool(item)
    elif isinstance(value, list) and not (value and isinstance(value[0], str)):
        name = _SINGULAR.get(label, label.removesuffix("s")) + " time" * label.endswith("switchings")
        for index, item in enumerate(value[:_MOST_LISTED], 1):
            yield from _rows(f"{name} {index}" if len(value) > 1 else name, item)
        if len(value) > _MOST_LISTED:
            yield label, f"and {len(value) - _MOST_LISTED} more, listed in the certificate"
    elif label.startswith(("solution", "witness")) and ":" not in label and _is_record(value):
        for key, item in value.items():
            yield from _rows(f"{label}: {key.replace('_', ' ')}".removeprefix("solution: "), item)
    elif value:
        yield label, str(Node(value, label))


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and any(isinstance(item, dict) for item in value.values())


def figure_rows(result: Result) -> list[tuple[str, Any]]:
    """The result's figures with labels, as text in the checker's wording; Q as its rows."""
    return [row for key, value in result.result.items() for row in _rows(key, value)]


def notation(sections: list[Section]) -> str:
    """What the statements take for granted."""
    if not any("dynamics" in section.tables for section in sections):
        return ""
    models = [section.model for section in sections if "dynamics" in section.tables]
    has_series = any(not model.extras for model in models) or any(e.claim.order for s in sections for e in s.entries)
    sentences = {
        "The phases follow one another from time 0, each for its share of the period.": True,
        "F_M is the Baker-Campbell-Hausdorff-Dynkin series of the schedule, cut after brackets of length M. Its flow "
        "for time 1 approximates the period map P, which takes a state at time 0 to the state one period later. "
        "Without a schedule there is one phase of length 1, so F_1 is the right-hand side itself.": has_series,
        "A jump acts as its phase ends, on the state before it, and time 0 is after the last jump.": any(
            model.has_jumps for model in models
        ),
        "An event fires at the first moment that its conditions hold, unless it would change nothing. A control "
        "that it sets keeps that value until the phase ends.": any(model.has_events for model in models),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)
