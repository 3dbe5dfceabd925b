"""A problem file's bytes as tables, forgiving the ways in which people save and type them."""

import codecs
import re
import tomllib
from typing import Any

from ..core import limits
from ..core.errors import InputError, LimitError
from .values import plain

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECES = re.compile(
    r"""(?P<comment>\#[^\n]*)
      | (?P<string>"{3}(?:[^\\"]++|\\.?|"(?!""))*+"{0,5} | '{3}(?:[^']++|'(?!''))*+'{0,5}
                 | "(?:[^"\\\n]++|\\[^\n]?)*+"? | '[^'\n]*+'?)
      | [“„”](?P<curly>[^“„”"\n]*+)[”“"] | [‘‚’](?P<single>[^‘‚’'\n]*+)[’‘']
      | (?P<word>[\w\u0300-\u036f-]+)
      | (?P<space>[^\S\n\ ]|[\u200b\u2060\ufeff])
      | (?P<minus>[−–‐‑])""",
    re.VERBOSE | re.DOTALL,
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_DOTTED = re.compile(r"(?:\.[^.,=\n\[\]{}]*+){20}")
_HINTS = (
    (r"=\s*[-+]?\d+[,' ]\d", "write decimals with a point, as in 1.5, and no separator of thousands"),
    (r"\[[^\]]*\d\s*;", "separate a list's items by commas, and write decimals with a point, as in [0.5, 1.5]"),
    (r'"[^"]*\\', "a backslash cannot stand in an expression; write plain text, not LaTeX"),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', "a closing quote is missing; text on several lines goes in triple quotes"),
    (r"^\[[^\]\"',]*\w +\w[^\]]*\]$", 'put a name with spaces in quotes, as in [claims."my claim"]'),
    (
        r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)",
        "TOML wants a digit on each side of the point and no leading 0, as in 0.5",
    ),
    (r"\{[^}]*$|,\s*\}", "a table in { } stays on one line, with no comma at its end"),
    (r"=\s*(True|False)\b", "write true and false in lower case"),
    (r"^\s*\w+'\s*=|^\s*d\w+/dt\s*=", 'name the state alone on the left, as in x = "-x"'),
    (r"^[^=]*$", "a line is name = value, [table] or a # comment"),
    (r"=[^\"']*([*/^(×·]|\b(?!true|false)[^\W\d]\w*+(?!\s*=))", 'put expressions and words in quotes, as in "1/3"'),
)


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        # A byte that is no UTF-8 belongs to some code page. In a comment it does no harm, so it is kept for now.
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
        if "\0" in text:
            raise UnicodeError
    except UnicodeError:
        raise InputError("the file is not text in UTF-8 or UTF-16; save it as UTF-8") from None
    return re.sub(r"\r{1,2}\n|\r", "\n", text).rstrip("\x1a")


def _strict(match: re.Match[str]) -> str:
    """One piece of the file, as TOML 1.0 wants it."""
    kind = match.lastgroup
    if kind in ("curly", "single"):
        return f'"{match[kind]}"'
    if kind == "word" and not match[0].isascii() and not match[0][0].isdigit():
        return f'"{match[0]}"'  # TOML 1.0 allows Greek keys only in quotes
    return {"comment": "", "space": " ", "minus": "-"}.get(kind or "", match[0])


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()[:200]
    if "overwrite" in str(error) or "twice" in str(error) or "Duplicate" in str(error):
        hint: str | None = "this name is given twice; remove or rename one"
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), None)
    return f"not valid TOML: {error}: {line!r}" + (f"; {hint}" if hint else "")


def read_tables(data: bytes) -> dict[str, Any]:
    limits.at_most(len(data), limits.PROBLEM_BYTES, "the file's size in bytes")
    text = _PIECES.sub(_strict, _decoded(data))
    if stray := _UNDECODED.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(
            f"line {line}: a character in an unknown code page stands outside a comment; save the file as UTF-8"
        )
    try:
        if _DOTTED.search(_PIECES.sub("", text)):  # tomllib's memory is quadratic in the parts of a key
            raise RecursionError
        return plain(tomllib.loads(text, parse_float=_float_text), "")
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(error, text)) from None
    except RecursionError:
        raise LimitError(
            "the nesting of tables and lists is past the limit; a problem needs five levels at most"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise LimitError("a whole number's length is past the limit of 4,300 digits") from None


def _float_text(text: str) -> Any:
    return float(text) if text[-3:] in ("inf", "nan") else text.replace("_", "").removeprefix("+")
