"""Names and plain text for LaTeX. The output is ASCII, so pdflatex needs no further fonts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from .text import printable

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau upsilon "
    "varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega epsilon vartheta phi varrho mu"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩϵϑϕϱµ", _GREEK_NAMES.split(), strict=True))
_SIGNS = {"·": "cdot", "×": "times", "≤": "le", "≥": "ge", "∞": "infty", "≻": "succ", "⪯": "preceq", "⪰": "succeq"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc",
                    strict=True))  # fmt: skip
_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: rf"\ensuremath{{\{name}}}" for character, name in (GREEK | _SIGNS).items()},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}", '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}", "[": "{[}", "]": "{]}", "−": r"\ensuremath{-}", "ß": r"\ss{}", "ø": r"\o{}",
}  # fmt: skip
_UNBROKEN = 24  # characters


def _character(character: str) -> str:
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[U+{ord(character):04X}]}}"


def escaped(text: str) -> str:
    """For text mode. A long word may break, and no ligature joins two dashes or commas."""
    words = [
        r"\allowbreak{}".join("".join(map(_character, word[k : k + _UNBROKEN])) for k in range(0, len(word), _UNBROKEN))
        for word in unicodedata.normalize("NFC", printable(text)).split(" ")
    ]
    return re.sub(r"([-,])(?=\1)", r"\1{}", " ".join(words))


def _word(word: str, font: str) -> str:
    if word in GREEK or word in GREEK.values():
        return "\\" + GREEK.get(word, word)
    if not word.isascii():
        return rf"\text{{{escaped(word)}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\{font}{{{word}}}"


def _symbol(name: str) -> str:
    parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))?", name)
    if not parts:
        return rf"\textit{{{escaped(name)}}}"
    index = parts[2] or parts[3]
    return _word(parts[1], "mathit") + (f"_{{{_word(index, 'mathrm')}}}" if index else "")


def symbols(names: Iterable[str]) -> dict[str, str]:
    """For math mode. Names that would look alike, as x1 and x_1 or kappa and κ, are set as typed."""
    pretty = {name: _symbol(name) for name in names}
    uses = Counter(pretty.values())
    return {name: tex if uses[tex] == 1 else rf"\texttt{{{escaped(name)}}}" for name, tex in pretty.items()}
