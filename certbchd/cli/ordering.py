"""Results in the order of the claims in their problem file. A certificate does not record it."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from ..api.files import read_bytes
from ..api.results import Result
from ..core import limits
from ..core.errors import InputError
from ..formats.toml import read_tables


def _claims_beside(folder: Path) -> list[str]:
    """Those of NAME.toml, for the folder NAME or certificates/NAME beside it, or for the folder that holds it."""
    folder = folder.absolute()
    for home in (folder.parent, folder.parent.parent, folder):
        with suppress(InputError):
            claims = read_tables(read_bytes(home / f"{folder.name}.toml", limits.PROBLEM_BYTES)).get("claims")
            if isinstance(claims, dict):
                return list(claims)
    return []


def in_order_of(claims: Iterable[str], results: Mapping[Path, Result]) -> dict[Path, Result]:
    places: dict[str | None, int] = {name: place for place, name in enumerate(claims)}
    return dict(sorted(results.items(), key=lambda item: places.get(item[1].name, len(places))))


def in_order_of_their_files(results: Mapping[Path, Result], named: Collection[Path]) -> dict[Path, Result]:
    """Folder by folder. Certificates that were `named` one by one keep their places."""
    groups: dict[Path, dict[Path, Result]] = {}
    for path, result in results.items():
        groups.setdefault(path if path in named else path.parent, {})[path] = result
    ordered: dict[Path, Result] = {}
    for folder, group in groups.items():
        ordered |= in_order_of(_claims_beside(folder), group) if len(group) > 1 else group
    return ordered
