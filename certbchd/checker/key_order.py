"""The order of a certificate's keys, which a JSON formatter may change, recorded in `evidence.key_order`.

An object's order lists its keys. A key whose value is an object, or holds objects in lists, is listed as
[key, order, order, ...]: one order for each of those objects, of which the last stands for all that follow.

The record is obeyed before anything else is read, and it only moves keys. So a forged one yields a document that
could have been typed as it is, and that is checked, compared with a problem file and stated as such.
"""

from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

from ..core import limits
from ..core.errors import require

KEY = "key_order"


def objects_in(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from objects_in(item)


def _arrange(table: dict[str, Any], order: Any) -> None:
    limits.checkpoint()
    require(isinstance(order, list), f"evidence.{KEY}: expected a list of keys")
    for entry in order:
        key, *inner = entry if isinstance(entry, list) and entry else [entry]
        require(isinstance(key, str), f"evidence.{KEY}: expected a key, or a list that begins with one")
        if key in table:
            table[key] = table.pop(key)  # to the end
            if inner:
                for part, its_order in zip(objects_in(table[key]), chain(inner, repeat(inner[-1])), strict=False):
                    _arrange(part, its_order)


def restore_order(document: Any) -> Any:
    """In place. The record itself is taken out."""
    if isinstance(document, dict) and isinstance(document.get("evidence"), dict) and KEY in document["evidence"]:
        _arrange(document, document["evidence"].pop(KEY))
    return document
