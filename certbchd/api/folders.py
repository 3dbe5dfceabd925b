"""Finding the JSON files under a folder. None is passed over in silence, but those that a system leaves there."""

import os
from collections import deque
from pathlib import Path

from ..core.errors import InputError
from ..core.problem.reading import at
from .files import read_bytes


def _is_litter(path: Path) -> bool:
    """macOS keeps a file's attributes in ._NAME on foreign disks, and editors lock with dangling links."""
    if path.name.startswith("._") and path.is_file():
        with at(str(path)):
            return not read_bytes(path, 64).lstrip().startswith(b"{")
    return path.name.startswith(".") and not path.exists()


def json_files(folder: Path) -> list[Path]:
    """Links are followed. A folder that is reached twice counts once, by a path without links if it has one."""
    found, seen, waiting = [], set(), deque([folder])
    try:
        while waiting:
            if (real := (current := waiting.popleft()).resolve()) in seen:
                continue
            seen.add(real)
            for path in sorted(current.iterdir()):
                if path.is_dir():
                    (waiting.append if path.is_symlink() else waiting.appendleft)(path)
                elif os.path.normcase(path.name).endswith(".json") and not _is_litter(path):
                    if not path.exists():
                        raise InputError(f"{path}: this link leads nowhere; mend it, or remove it")
                    found += [path] * path.is_file()
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    return sorted(found)
