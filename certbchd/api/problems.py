"""Problem files."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING

from ..core import limits
from ..core.errors import InputError, near_miss
from ..core.problem import claims
from ..core.problem.model import Model
from ..core.problem.parser import names_in
from ..core.problem.reading import at, shown
from ..formats.toml import read_tables
from .claims import KINDS, Claim, read_claim
from .files import as_path, read_bytes
from .systems import System, system_of
from .wording import warn_of_lookalikes

if TYPE_CHECKING:
    from .results import Result


@dataclass(frozen=True)
class Problem:
    """A system and its claims by name."""

    system: System
    claims: dict[str, Claim]

    def prove(
        self,
        *,
        timeout: float | None = None,
        arithmetic: str | None = None,
        executor: Executor | None = None,
        solver: str | None = None,
    ) -> dict[str, Result]:
        """Every claim, with the options of `prove`."""
        from .proving import prove_all

        return prove_all(read_claims(self), timeout, arithmetic, executor, solver, go_on=True)


def read_claims(problem: Problem) -> dict[str, claims.Claim]:
    if not isinstance(problem.claims, Mapping) or not all(isinstance(c, Claim) for c in problem.claims.values()):
        raise InputError(f"claims: expected a dict from names to claims, not {shown(problem.claims)}")
    return {name: read_claim(problem.system, replace(claim, name=name)) for name, claim in problem.claims.items()}


def _check_definitions(definitions: dict[str, str], model: Model, read: dict[str, claims.Claim]) -> None:
    """A definition that no claim uses is read by no one else, yet a misspelling in it is still a mistake."""
    known = {*model.variables, *model.controls, *model.scope.meanings}
    for claim in read.values():
        known.update(claim.region.names, claim.figure_names)
    for name, text in definitions.items():
        for used in sorted(model.scope.meanings[name].names.intersection(names_in(text)) - known):
            raise InputError(f"definitions.{name}: the name '{used}' is not known here{near_miss(used, sorted(known))}")


def load(path: str | PathLike[str]) -> Problem:
    """Reads a problem file. Raises InputError, naming the file, the key and the cause."""
    with at(str(as_path(path))):
        tables = read_tables(read_bytes(as_path(path), limits.PROBLEM_BYTES))
        model, read = claims.read_problem(tables)
        _check_definitions(tables.get("definitions", {}), model, read)
    warn_of_lookalikes(tables, str(path))
    entries = {name: dict(entry) for name, entry in tables.get("claims", {}).items()}
    for name, entry in entries.items():
        entry.update({key: getattr(read[name], key) for key in ("order", "count", "degree", "periods") if key in entry})
    return Problem(
        system_of(tables), {name: KINDS[entry.pop("kind")](name=name, **entry) for name, entry in entries.items()}
    )
