"""Names and numbers in a problem that a reader would take for something else.

They are read like any others. What is found here changes only how they are shown.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..core.problem.claims import FIGURES
from ..core.problem.parser import BRANCHING, RESERVED

# Cyrillic and Greek letters that have the very shape of a Latin one. ν and v, or ρ and p, can be told apart.
_AS_LATIN = str.maketrans("аеорсухіјѕАВЕКМНОРСТХІЈЅοϳΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aeopcyxijsABEKMHOPCTXIJSojABEZHIKMNOPTYX")
_LIKE_SIGNS = "ǀǁǂǃˆːᐸᐳᐨᐩᐧᆞㆍꞏꓸꓹꓼꓽ"
_LIKE_SIGNS_AMONG_LATIN = "ーｰ一ㅡ丨十二"
# 2·10^3 is plainly a product.
_RAISED_POINT = re.compile(r"(?<![\w.])[0-9]+[·⋅∙](?!10(?:\^|\*\*|[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]))[0-9]++(?!\.)")


def escaped(name: str) -> str:
    """As in a TOML string."""
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" if c <= "\uffff" else f"\\U{ord(c):08X}" for c in name)


def lookalike_names(tables: dict[str, Any]) -> dict[str, str]:
    """Each with what is wrong. `tables` are those of a problem that has been read."""
    names = dict.fromkeys(_names(tables))
    if all(map(str.isascii, names)):
        return {}
    shapes = Counter(map(_shape, {*names, *RESERVED, *BRANCHING}))
    faults = {name: _fault(name, shapes[_shape(name)] > 1) for name in names if not name.isascii()}
    return {name: fault for name, fault in faults.items() if fault}


def raised_points(value: Any) -> dict[str, str]:
    """Texts such as 0·5, which is a decimal to some readers, each with the product that it is here."""
    if isinstance(value, (dict, list)):
        items = value.values() if isinstance(value, dict) else value
        return {typed: product for item in items for typed, product in raised_points(item).items()}
    found = _RAISED_POINT.findall(value) if isinstance(value, str) and not value.isascii() else ()
    return {typed: re.sub(r"\D", "*", typed) for typed in found}


def _names(tables: dict[str, Any]) -> Iterator[str]:
    schedule = tables.get("schedule", {})
    for key in ("parameters", "definitions", "dynamics"):
        yield from tables.get(key, ())
    yield from schedule.get("controls", ())
    yield from filter(None, [schedule.get("time")])
    for entry in tables.get("claims", {}).values():
        for key in ("box", *FIGURES):
            yield from entry.get(key, ())


def _fault(name: str, has_twin: bool) -> str | None:
    if any(map(_is_invisible, name)):
        return "holds an invisible character"
    if unicodedata.category(name[0]) in ("No", "Nl"):
        return "looks like a number"
    if any(c in _LIKE_SIGNS or unicodedata.decomposition(c).startswith("<super>") for c in name) or all(
        c.isascii() or c in _LIKE_SIGNS_AMONG_LATIN for c in name
    ):
        return "looks like a formula"
    return "looks like another name" if has_twin else None


def _is_invisible(character: str) -> bool:
    return unicodedata.name(character, "").endswith(("FILLER", "BLANK", "GRAPHEME JOINER"))


def _shape(name: str) -> str:
    """The same for names that look the same. Subscripts are kept, as k₁ does not look like k1."""
    plain = (c if unicodedata.decomposition(c).startswith("<sub>") else unicodedata.normalize("NFKD", c) for c in name)
    return unicodedata.normalize("NFD", "".join(plain)).translate(_AS_LATIN)
