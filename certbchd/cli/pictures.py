"""Which files a command may draw into."""

import re
from pathlib import Path

from ..api.files import require_replaceable
from ..core.errors import InputError

_PICTURE = re.compile(rb"Matplotlib")  # every release has written it into its pictures


def picture_format(path: Path, option: str) -> str:
    from ..report.canvas import FORMATS

    if (ending := path.suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"{option}: {path} must end in .png, .svg or .pdf")
    return ending


def require_replaceable_picture(path: Path, option: str) -> None:
    require_replaceable(path, option, "picture", _PICTURE)
