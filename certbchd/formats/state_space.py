"""One pair of matrices (A, B) for each phase, as the tables of a problem file."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.errors import InputError
from ..core.problem.parser import NAME
from ..core.problem.reading import shown
from .values import plain

Matrix = list[list[str]]


def _matrix(value: Any, place: str) -> Matrix:
    """A flat list is a column."""
    rows = plain(value.tolist() if getattr(value, "is_Matrix", False) else value, place)
    rows = [row if isinstance(row, list) else [row] for row in (rows if isinstance(rows, list) else [rows])]
    if len({len(row) for row in rows}) != 1 or not all(isinstance(entry, str) for row in rows for entry in row):
        raise InputError(f"{place}: expected a matrix, as rows of equal length, not {shown(value)}")
    return rows


def _pair(phase: Any, place: str) -> tuple[Matrix, Matrix]:
    if hasattr(phase, "A") and hasattr(phase, "B"):
        if getattr(phase, "dt", None):
            raise InputError(f"{place}: the system is in discrete time; give the one in continuous time")
        phase = phase.A, phase.B
    if not isinstance(phase, (list, tuple)) or len(phase) != 2:
        raise InputError(f"{place}: expected a pair (A, B) or a StateSpace, not {shown(phase)}")
    a = _matrix(phase[0], f"{place}.A")
    b = [[] for _ in a] if phase[1] is None else _matrix(phase[1], f"{place}.B")
    if len(a[0]) != len(a):
        raise InputError(f"{place}.A: it must be square, not {len(a)} by {len(a[0])}")
    if len(b) != len(a):
        raise InputError(f"{place}.B: it needs a row for each of the {len(a)} states, and has {len(b)}")
    return a, b


def _state_names(states: Any, phases: Sequence[Any], size: int) -> list[str]:
    if states is None:
        # python-control calls unnamed states x[0], x[1] and so on.
        labels = [list(getattr(phase, "state_labels", ())) for phase in phases]
        named = [own for own in labels if own and all(map(NAME.fullmatch, own))]
        if any(own != named[0] for own in named):
            raise InputError("phases: they name their states differently; put them in one order, and give `states`")
        states = named[0] if named else [f"x{k}" for k in range(1, size + 1)]
    names = plain(states, "states")
    if not (
        isinstance(names, list) and all(isinstance(x, str) for x in names) and len(set(names)) == len(names) == size
    ):
        raise InputError(f"states: expected a list of {size} different names, not {shown(states)}")
    return names


def _factor(text: str) -> str:
    return text if text.replace(".", "").replace("_", "").isalnum() else f"({text})"


def state_space_tables(phases: Any, inputs: Any, states: Any, tables: Mapping[str, Any]) -> dict[str, Any]:
    """`tables` with the dynamics x' = A·x + B·inputs. An entry that differs between phases becomes a control."""
    if not isinstance(phases, (list, tuple)) or not phases:
        raise InputError(f"phases: expected a list with one (A, B) for each phase, not {shown(phases)}")
    pairs = [_pair(phase, f"phases[{k}]") for k, phase in enumerate(phases)]
    size, width = len(pairs[0][0]), len(pairs[0][1][0])
    for k, (a, b) in enumerate(pairs):
        if (len(a), len(b[0])) != (size, width):
            raise InputError(
                f"phases[{k}]: {len(a)} states and {len(b[0])} inputs, but the first has {size} and {width}"
            )
    names, given = _state_names(states, phases, size), plain([] if inputs is None else inputs, "inputs")
    given = given if isinstance(given, list) else [given]
    if len(given) != width or not all(isinstance(value, str) for value in given):
        raise InputError(f"inputs: expected a number or an expression for each of B's {width} column(s)")

    schedule = dict(tables["schedule"])
    fractions = schedule.setdefault("fractions", [f"1/{len(pairs)}"] * len(pairs) if len(pairs) > 1 else ["1"])
    if isinstance(fractions, list) and len(fractions) != len(pairs):
        raise InputError(f"schedule.fractions: {len(fractions)} for {len(pairs)} phases; give one a phase")
    taken = set(NAME.findall(repr([pairs, given, names, tables])))
    controls, dynamics = {}, {}
    for i, state in enumerate(names):
        terms = []
        for side, factors in enumerate((names, given)):
            for j, factor in enumerate(factors):
                entries = [pair[side][i][j] for pair in pairs]
                entry = entries[0]
                if len(set(entries)) > 1:
                    entry = f"{'AB'[side]}_{i + 1}_{j + 1}"
                    while entry in taken:
                        entry += "_"
                    controls[entry] = entries
                if entry not in ("0", "-0"):
                    terms.append(f"{_factor(entry)}*" * (entry != "1") + _factor(factor))
        dynamics[state] = " + ".join(terms) or "0"
    if controls and isinstance(schedule.get("controls", {}), dict):
        schedule["controls"] = schedule.get("controls", {}) | controls
    return {**tables, "dynamics": dynamics, "schedule": schedule}
