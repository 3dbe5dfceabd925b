"""Certificates as files."""

import json
from dataclasses import dataclass
from os import PathLike
from typing import Any

from ..checker.key_order import KEY, objects_in
from .files import as_path, write_atomically

_encode = json.JSONEncoder(ensure_ascii=False).encode


@dataclass(frozen=True, repr=False)
class Certificate:
    """One self-contained JSON document. Holding one proves nothing until `check` accepts it."""

    text: str

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the file atomically, making its folder if need be."""
        write_atomically(as_path(path), self.text.encode())

    def __repr__(self) -> str:
        return f"<Certificate of {len(self.text):,} characters>"


def _layout(value: Any, indent: str) -> str:
    """Short values and lists of scalars stay on one line, so that a certificate reads and diffs well."""
    if isinstance(value, dict):
        items, marks = [f"{_encode(key)}: {_layout(item, indent + ' ')}" for key, item in value.items()], "{}"
    elif isinstance(value, list) and not isinstance(value, _OneLine):
        items, marks = [_layout(item, indent + " ") for item in value], "[]"
    else:
        return _encode(value)
    if sum(map(len, items)) <= 85 or (marks == "[]" and not isinstance(value[0], (dict, list))):
        return marks[0] + ", ".join(items) + marks[1]
    return f"{marks[0]}\n{indent} " + f",\n{indent} ".join(items) + f"\n{indent}{marks[1]}"


def _order_of(table: dict[str, Any]) -> list[Any]:
    entries: list[Any] = []
    for key, value in table.items():
        inner = [_order_of(part) for part in objects_in(value)]
        while len(inner) > 1 and inner[-1] == inner[-2]:
            inner.pop()
        entries.append([key, *inner] if inner else key)
    return entries


class _OneLine(list):
    """Bookkeeping, which should not lengthen a certificate for its readers."""


def certificate_of(document: dict[str, Any]) -> Certificate:
    evidence = document["evidence"] | {KEY: _OneLine(_order_of(document))}
    return Certificate(_layout(document | {"evidence": evidence}, "") + "\n")
