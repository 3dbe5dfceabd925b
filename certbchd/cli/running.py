"""From the command's arguments to its exit status, whatever goes wrong."""

import _thread
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from ..api.failures import internal_error
from ..core.errors import InputError
from .arguments import junit_in, parser
from .terminal import UNUSABLE, plain_warnings, prepare_streams, warn


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Libraries turn a KeyboardInterrupt into other errors, as NumPy does while it loads, or drop it."""
    if threading.current_thread() is not threading.main_thread() or (
        signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    seen, usual_hook = threading.Event(), sys.unraisablehook

    def interrupt(number: int, frame: Any) -> None:
        seen.set()
        raise KeyboardInterrupt

    def dropped(event: Any) -> None:
        if issubclass(event.exc_type, KeyboardInterrupt):  # in a finaliser or a callback, so it must come again
            again = threading.Timer(0.05, _thread.interrupt_main)
            again.daemon = True
            again.start()
        else:
            usual_hook(event)

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = dropped
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual_hook
        if seen.is_set():
            raise KeyboardInterrupt


def _withdraw_junit(path: str | None, why: str) -> None:
    """An earlier report must not pass for this run's."""
    if path:
        from ..report.junit import write_unfinished

        write_unfinished(Path(path), why)


def _command(options: Namespace) -> int:
    # The matrices are small, and BLAS threads would only compete with --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.pop("NUMBA_DISABLE_JIT", None)  # it is meant for the user's own code, none of which runs here
    _withdraw_junit(getattr(options, "junit", None), "the run did not finish")
    if sys.stdout is None:
        raise InputError(f"standard output is closed; to discard it, send it to {os.devnull}")
    with plain_warnings():
        status = getattr(import_module(f"{__package__}.{options.module}"), options.command)(options)
    sys.stdout.flush()
    return status


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; the input is too large for this machine"
    return str(error) if isinstance(error, (InputError, OSError)) else internal_error(error)


def _settle_streams() -> None:
    """Python flushes them on exit, and would change the status if it could not."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def run(arguments: list[str]) -> int:
    prepare_streams()
    options = Namespace(command=None)
    try:
        with _interrupts_kept():
            try:
                options = parser().parse_args(arguments)
            except SystemExit as refusal:
                with suppress(InputError):
                    _withdraw_junit(junit_in(arguments) if refusal.code else None, "the arguments are unusable")
                raise
            return _command(options)
    except KeyboardInterrupt:
        kept = "; finished certificates are kept, and prove without --fresh goes on from them"
        warn("interrupted" + kept * (options.command == "prove"))
        raise
    except Exception as error:
        if not isinstance(error, BrokenPipeError):
            warn(f"error: {_explained(error)}")
        with suppress(InputError):
            _withdraw_junit(getattr(options, "junit", None), _explained(error))
        return UNUSABLE
    finally:
        _settle_streams()
