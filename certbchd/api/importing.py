"""SBML files as problem files that are known to load."""

import warnings
from collections.abc import Mapping
from typing import Any

from ..core.problem.claims import read_problem
from ..core.problem.reading import at
from ..formats.sbml.document import MOST_BYTES
from ..formats.sbml.problem import import_sbml
from ..formats.toml import read_tables
from ..formats.values import plain
from .files import as_path, read_bytes

_KEYWORDS = {key: key for key in ("period", "fractions", "controls")}


def read_sbml(
    path: Any, period: Any, fractions: Any, controls: Any, words: Mapping[str, str] = _KEYWORDS
) -> tuple[str, dict[str, Any]]:
    """The problem file's text and tables. Warns of what is left out. `words` are what the user calls the arguments."""
    path, given = as_path(path), {"period": period, "fractions": fractions, "controls": controls}
    schedule = {key: plain(value, words[key]) for key, value in given.items() if value is not None}
    with at(str(path)):
        imported = import_sbml(read_bytes(path, MOST_BYTES), path.name, schedule, words)
        tables = read_tables(imported.text.encode())
        read_problem(tables)
    for warning in imported.warnings:
        warnings.warn(f"{path}: {warning}", stacklevel=3)
    return imported.text, tables
