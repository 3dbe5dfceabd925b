"""Tools for making certificates, altering them, and asking the checker what it thinks."""

import copy
import json
import re
from fractions import Fraction

import pytest

from certbchd.checker.certificate import parse_json, verify
from certbchd.core.arithmetic import back_end
from certbchd.core.errors import LimitError, Rejected
from certbchd.core.problem.claims import read_single_claim
from certbchd.core.workers import Context
from certbchd.search.driver import decide

DELETE = object()
WRONG_VALUES = (None, True, -1, 10**30, "", "nan", "inf", "1e999999999", "1/0", [], [[]], {}, {"": None})


def _as_text(value):
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_as_text(item) for item in value]
    return value if isinstance(value, bool) else str(value)


def problem(kind, dynamics=None, *, parameters=None, definitions=None, schedule=None, **claim):
    """The tables of a problem with one claim, named "c"."""
    tables = {"parameters": parameters, "definitions": definitions, "dynamics": dynamics, "schedule": schedule}
    tables["claims"] = {"c": {"kind": kind, **claim}}
    return _as_text({name: table for name, table in tables.items() if table})


def search(tables):
    """The search's outcome, with `verdict`, `statement`, `reason` and `document`."""
    return decide(read_single_claim(tables), Context(back_end()), None, None)


def genuine(tables, verdict="proved"):
    """The search's certificate, which must have this verdict."""
    outcome = search(tables)
    assert outcome.verdict == verdict and outcome.document, outcome.reason or outcome.statement
    return json.loads(json.dumps(outcome.document))


def forged(tables, verdict, result, **evidence):
    return {"format": 1, "problem": tables, "verdict": verdict, "result": result} | {
        "evidence": {"precision": 128, **evidence}
    }


def tree(nodes, cuts="", boxes=""):
    return {"nodes": str(nodes), "cuts": cuts, "boxes": boxes}


def cover(nodes=-2, cuts="", form="typed", multipliers=()):
    """By default the whole box, handed to the natural enclosure."""
    return {"form": form, "multipliers": [str(value) for value in multipliers], "tree": tree(nodes, cuts)}


def accepted(document):
    """The checker's statement. It raises if the checker does."""
    data = document if isinstance(document, bytes) else json.dumps(document).encode()
    return verify(parse_json(data), Context(back_end()))[1]


def statement_of(document):
    """The checker's statement, or None for a clear refusal. Any other exception is a fault, and escapes."""
    try:
        return accepted(document)
    except (Rejected, LimitError):
        return None


def assert_rejected(document, reason=""):
    """The checker refuses, with `reason` somewhere in its message."""
    with pytest.raises((Rejected, LimitError), match=re.escape(reason) or None):
        accepted(document)


def _steps(path):
    if not isinstance(path, str):
        return path
    path = re.sub(r"^claim\b", "problem.claims.c", path)
    return [int(step) if step.isdigit() else step for step in path.split(".")]


def value_at(document, path):
    """A path is a tuple of keys or a text like "result.zeros.0.x". "claim" is short for "problem.claims.c"."""
    for step in _steps(path):
        document = document[step]
    return document


def altered(document, changes):
    """A copy with {path: new value} applied. A function maps the old value, and DELETE removes it."""
    document = copy.deepcopy(document)
    for path, new in changes.items():
        *parents, last = _steps(path)
        parent = value_at(document, parents)
        if new is DELETE:
            del parent[last]
        else:
            parent[last] = new(parent[last]) if callable(new) else copy.deepcopy(new)
    return document


def places(value, path=()):
    """(path, value) for everything inside a document."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield (*path, key), item
        yield from places(item, (*path, key))


def _nearby_numbers(text):
    try:
        value = Fraction(text)
    except ValueError:
        return []
    return [str(new) for new in (-value, value + 1, value - 1, value * 4, value / 4, 0) if new != value]


def _nearby_texts(text):
    words = text.split()
    if len(words) > 1 and all(map(_nearby_numbers, words)):
        yield from (" ".join(new) for new in (words[1:], words[:-1], words + words[-1:], words * 2, words[::-1]))
        for index in sorted({0, len(words) // 2, len(words) - 1}):
            for new in _nearby_numbers(words[index]):
                yield " ".join([*words[:index], repr(float(Fraction(new))), *words[index + 1 :]])
        return
    yield from _nearby_numbers(text)
    for old, new in (" + ", " - "), (" - ", " + "), ("<", ">"), (">", "<"), ("<=", "<"), (">=", ">"):
        if old in text:
            yield text.replace(old, new, 1)
    for group in ("proved", "refuted", "unknown"), ("positive", "negative"), ("stable", "unstable"):
        yield from (new for new in group if text in group and new != text)


def _nearby(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value - 1, value + 1]
    if isinstance(value, str):
        return list(_nearby_texts(value))
    if isinstance(value, list) and value:
        return [value + value[-1:], value[::-1]]
    return [value | {"extra": "1"}] if isinstance(value, dict) else []


def plausible_mutants(document):
    """(label, mutant) for every place: left out, repeated, reversed, negated, moved, scaled or flipped."""
    for path, value in places(document):
        for new in [DELETE, *(new for new in _nearby(value) if new != value)]:
            yield f"{path} -> {'nothing' if new is DELETE else str(new)[:80]}", altered(document, {path: new})


def malformed_mutants(document):
    """(label, mutant) with wrong types, NaN and empty values. Of a list's items only the first is altered."""
    for path, value in places(document):
        if not any(step for step in path if isinstance(step, int)):
            for new in WRONG_VALUES:
                if new != value:
                    yield f"{path} -> {new!r}", altered(document, {path: new})


def broken_texts(document):
    """Bytes that no checker may accept: cut short, with a key twice, or with a bare float."""
    text = json.dumps(document)
    yield from (text[:end].encode() for end in range(0, len(text), len(text) // 20))
    for key in re.finditer(r'"[^"]+": ', text):
        yield f"{text[: key.start()]}{key[0]}null, {text[key.start() :]}".encode()
    for bare in "NaN", "Infinity", "1.0":
        yield text.replace('"format": 1', f'"format": {bare}').encode()
