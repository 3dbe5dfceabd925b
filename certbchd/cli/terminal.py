"""Output for people: safe text, the table of verdicts, and the progress bar."""

import codecs
import io
import os
import shutil
import sys
import textwrap
import time
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from ..report.text import printable

FINE, FAILED, UNUSABLE, UNKNOWN = range(4)
_COLOURS = {"proved": 32, "valid": 32, "refuted": 35, "unknown": 33, "invalid": 31, "missing": 31}
_STANDARD_OUTPUT, _VIRTUAL_TERMINAL = -11, 4
_QUIET_SECONDS = 1.0
_LOG_SECONDS = 15.0
_SPELLINGS = {
    "≤": "<=", "≥": ">=", "⪯": "<=", "⪰": ">=", "≻": ">", "≺": "<", "≠": "!=", "−": "-", "–": "-", "·": "*", "×": "*",
    "‖": "||", "∞": "_inf", "ᵀ": "^T", "→": "->", "…": "...", "±": "+-", "²": "^2", "∈": "in",
}  # fmt: skip


def _spelled(character: str) -> str:
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if len(words) == 4 and words[0] == "GREEK":
        return words[3].title() if words[1] == "CAPITAL" else words[3].lower()
    return _SPELLINGS.get(character) or ascii(character)[1:-1]


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def prepare_streams() -> None:
    """Signs that the console's encoding lacks are spelled in ASCII."""
    codecs.register_error("certbchd", _spell_out)
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="certbchd")


@contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *details, **named: warn(f"warning: {message}")
        yield


@contextmanager
def output_diverted() -> Iterator[None]:
    """What solvers and workers print goes to standard error, so that JSON stays alone on standard output."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def warn(message: str) -> None:
    with suppress(OSError):  # a lost message is no reason to lose the work
        print(f"certbchd: {printable(message)}", file=sys.stderr)


def _shows_colour() -> bool:
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR"):
        return False
    if sys.platform == "win32":  # its console prints escape sequences as they are, until told otherwise
        import ctypes

        kernel, mode = ctypes.WinDLL("kernel32"), ctypes.c_ulong()
        kernel.GetStdHandle.restype = ctypes.c_void_p
        console = ctypes.c_void_p(kernel.GetStdHandle(_STANDARD_OUTPUT))
        return bool(
            kernel.GetConsoleMode(console, ctypes.byref(mode))
            and kernel.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL)
        )
    return True


class Table:
    """Rows of a name, a verdict and wrapped text, printed as they come."""

    def __init__(self, names: Sequence[str]) -> None:
        self.columns = max(shutil.get_terminal_size((120, 0)).columns, 60)
        self.width = min(max((len(printable(name)) for name in names), default=0), self.columns // 3)

    def row(self, name: str, verdict: str, *paragraphs: str | None) -> None:
        name, indent = printable(name), self.width + 11
        lines = [
            line
            for paragraph in filter(None, paragraphs)
            for line in textwrap.wrap(
                printable(paragraph), self.columns - indent, break_long_words=False, break_on_hyphens=False
            )
        ]
        if len(name) > self.width:
            print(name)
            name = ""
        word = f"{verdict:<7}"
        if _shows_colour():
            word = f"\x1b[1;{_COLOURS[verdict]}m{word}\x1b[0m"
        print(f"{name:<{self.width}}  {word}  " + ("\n" + " " * indent).join(lines), flush=True)


class ProgressBar:
    """On standard error, once work has run for a while. A log gets a line now and then instead."""

    def __init__(self) -> None:
        self.bar: Any = None
        self.interactive = sys.stderr.isatty()
        self.due = 0.0
        self.clear()

    def __call__(self, stage: str, share: float) -> None:
        now = time.monotonic()
        if now < self.due:
            return
        self.due = now + (0.1 if self.interactive else _LOG_SECONDS)
        if not self.interactive:
            warn(f"{stage}, {share:.0%}")
            return
        if not self.bar:
            from rich import console, progress

            columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
            self.bar = progress.Progress(
                *columns, progress.TaskProgressColumn(), progress.TimeElapsedColumn(),
                console=console.Console(stderr=True), transient=True, redirect_stdout=False,
            )  # fmt: skip
            self.task = self.bar.add_task("", total=1.0001)
            self.bar.start()
        self.bar.update(self.task, description=printable(stage), completed=share)

    def clear(self) -> None:
        if self.bar:
            self.bar.stop()
        self.bar, self.due = None, time.monotonic() + (_QUIET_SECONDS if self.interactive else _LOG_SECONDS)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *error: object) -> None:
        self.clear()
