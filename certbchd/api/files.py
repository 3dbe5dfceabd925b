"""Reading and writing files so that nothing is lost."""

import hashlib
import os
import re
import secrets
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import InputError

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_BLOCK = 2**22
_HEAD_BYTES = 2**16
# On Windows an open file cannot be replaced, and virus scanners and indexers open new files for a moment.
_REPLACING_PAUSES = (0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


def as_path(path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not isinstance(os.fspath(path), str) or "\0" in str(path):
        from ..core.problem.reading import shown  # it loads NumPy, and a JUnit report is withdrawn before that

        raise InputError(f"expected a path, not {shown(path)}")
    return Path(path)


def read_bytes(path: Path, limit: int) -> bytes:
    """At most one byte past the limit, which is enough to refuse the file."""
    try:
        with path.open("rb") as file:
            blocks, size = [], 0
            while size <= limit and (block := file.read(min(_BLOCK, limit + 1 - size))):
                blocks.append(block)
                size += len(block)
            return b"".join(blocks)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def _temporary_in(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(8)}.part"


def is_writable(folder: Path) -> bool:
    """By trying, as `os.access` knows nothing of Windows's permissions."""
    probe = _temporary_in(folder)
    try:
        probe.touch(exist_ok=False)
    except OSError:
        return False
    with suppress(OSError):
        probe.unlink()
    return True


def require_replaceable(path: Path, option: str, what: str, mark: re.Pattern[bytes]) -> None:
    """A slip of the hand must destroy nothing: an existing file must be empty, or show `mark` near one of its ends."""
    try:
        if path.is_dir():
            raise InputError(f"{option}: {path} is a folder; give a file's name")
        if not path.exists():
            return
        if path.is_file():
            with path.open("rb") as file:
                ends = file.read(_HEAD_BYTES)
                file.seek(max(len(ends), path.stat().st_size - _HEAD_BYTES))
                ends += file.read()
            if not ends.strip() or mark.search(ends):
                return
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    raise InputError(f"{option}: {path} is no earlier {what}, and is not overwritten; choose another name")


def _replace(temporary: Path, path: Path) -> None:
    for pause in _REPLACING_PAUSES:
        with suppress(PermissionError):
            return os.replace(temporary, path)
        time.sleep(pause)
    try:
        os.replace(temporary, path)
    except PermissionError as error:
        advice = "; if another program has it open, close that" * bool(_REPLACING_PAUSES)
        raise InputError(f"{path}: cannot be replaced: {error.strerror}{advice}") from None


def write_atomically(path: Path, data: bytes) -> None:
    """The file is either as it was or complete, whenever the process dies or the disk fills."""
    temporary = _temporary_in(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_new(path: Path, data: bytes, cure: str) -> None:
    """Never over an existing file. `cure` says what to do if there is one."""
    try:
        with suppress(FileExistsError):  # a file in the folder's place, which the next line reports
            path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(f"{path} exists already, and is not overwritten; {cure}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        write_atomically(path, data)
    except BaseException:
        path.unlink()
        raise


def file_name(claim_name: str) -> str:
    """A name inside the output folder on any system. Different claims get different names."""
    safe = re.sub(
        r"[^\w .+=,()-]|^[. ]",
        lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()),
        claim_name,
        flags=0 if sys.getfilesystemencoding() == "utf-8" else re.ASCII,
    )
    if _DEVICES.match(safe):
        safe = f"%{ord(safe[0]):02X}{safe[1:]}"
    if len(safe.encode()) > 200:
        safe = f"{safe[:40]}%%{hashlib.sha256(claim_name.encode()).hexdigest()[:32]}"
    return safe + ".json"
