"""`certbchd import`."""

from argparse import Namespace

from ..api.files import as_path, write_new
from ..api.importing import read_sbml
from ..core.errors import InputError
from ..report.text import printable, shell_word
from .terminal import FINE

_OPTIONS = {"period": "--period", "fractions": "--fractions", "controls": "--control"}


def _items(text: str, option: str) -> list[str]:
    """Split at the commas outside parentheses."""
    items, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    if not all(item.strip() for item in items):
        raise InputError(f"{option}: expected a value for each phase, with commas between them, not {text!r}")
    return [item.strip() for item in items]


def import_model(options: Namespace) -> int:
    controls = {}
    for text in options.control or ():
        name, _, values = (part.strip() for part in text.partition("="))
        if not (name and values):
            raise InputError(f"--control: expected NAME=V1,V2, not {text!r}")
        if name in controls:
            raise InputError(f"--control: {name!r} is given twice")
        controls[name] = _items(values, "--control")
    fractions = None if options.fractions is None else _items(options.fractions, "--fractions")
    text, tables = read_sbml(options.file, options.period, fractions, controls, _OPTIONS)
    out = as_path(f"{as_path(options.file).stem}.toml" if options.out is None else options.out)
    write_new(out, text.encode(), "move it, or choose another name with --out")
    print(printable(f"Wrote {out}. Next: certbchd {'prove' if 'claims' in tables else 'simulate'} {shell_word(out)}"))
    return FINE
