"""Names as mathematics that plain pdfLaTeX can set."""

import re
import unicodedata

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_COMMANDS = frozenset(_GREEK.split())


def _letter(character: str) -> str:
    if character.isascii():
        return r"\_" if character == "_" else character
    *kind, name = unicodedata.name(character, "?").replace("LAMDA", "LAMBDA").split()
    name = name.title() if "CAPITAL" in kind else name.lower()
    if kind[:1] == ["GREEK"] and len(kind) == 3 and name in _COMMANDS:
        return f"{{\\{name}}}"
    return f"\\mathtt{{[{ord(character):04X}]}}"


def _word(word: str) -> str:
    if word in _COMMANDS:
        return f"\\{word}"
    letters = "".join(map(_letter, word))
    return f"\\mathit{{{letters}}}" if len(word) > 1 and not word.isdigit() else letters


def latex_name(name: str) -> str:
    """x1 and x_1 are x with a subscript, and kappa and κ are the Greek letter."""
    name = unicodedata.normalize("NFKC", name)
    match = re.fullmatch(r"([^\W\d_]+)_?(\d+)", name) or re.fullmatch(r"([^_]+)_(.+)", name)
    return f"{_word(match[1])}_{{{_word(match[2])}}}" if match else _word(name)
