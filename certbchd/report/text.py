"""Text from files, made harmless."""

import re
import shlex
from pathlib import PurePath, PureWindowsPath


def printable(text: str) -> str:
    """Text from a file must neither steer a terminal nor hold characters that XML forbids."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def shell_word(path: PurePath) -> str:
    """For sh, PowerShell and cmd.exe, which knows no single quotes. A name that no quotes suit in all three is written
    for the shell of its own system."""
    text = "./" * str(path).startswith("-") + path.as_posix()
    if re.fullmatch(r"[\w./:+-]+", text, re.ASCII):
        return text
    return f'"{text}"' if isinstance(path, PureWindowsPath) or not re.search(r'["$`\\!]', text) else shlex.quote(text)
