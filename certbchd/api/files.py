"""Reading and writing files so that nothing is lost."""

import hashlib
import os
import re
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.problem.reading import shown

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_BLOCK = 2**22


def as_path(path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not isinstance(os.fspath(path), str) or "\0" in str(path):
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


def write_atomically(path: Path, data: bytes) -> None:
    """The file is either as it was or complete, whenever the process dies or the disk fills."""
    temporary = path.parent / f".{secrets.token_hex(8)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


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
