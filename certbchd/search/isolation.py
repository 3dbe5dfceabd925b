"""Calls in a process that can be ended, for native code that ignores time limits and Ctrl-C, or aborts.

`multiprocessing` would run a script without a main guard again, and cannot start a process from a pool's worker.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

from ..core import limits

Value = TypeVar("Value")
_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"
_POLL_SECONDS = 0.1
_PR_SET_PDEATHSIG = 1
_own = threading.local()


class Crashed(Exception):
    """The process ended without an answer."""


def _send(stream: IO[bytes], message: Any) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _receive_all(stream: IO[bytes], messages: SimpleQueue, at_end: Callable[[], Any]) -> None:
    with suppress(Exception), stream:
        while True:
            messages.put(pickle.load(stream))
    at_end()


def _end(process: subprocess.Popen, owner: int) -> None:
    if os.getpid() == owner:  # not in a fork
        process.kill()
        process.wait()
        with suppress(OSError):
            process.stdin.close()  # type: ignore[union-attr]


class _Helper:
    """It serves one thread for as long as that lives, as loading a solver takes longer than most calls."""

    def __init__(self, library: str) -> None:
        self.owner, self.is_ready = os.getpid(), False
        # In a group of its own it gets no Ctrl-C, which SCS would swallow.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, library],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.end = weakref.finalize(self, _end, self.process, self.owner)
        self.answers = answers = SimpleQueue[Any]()
        listening = self.process.stdout, answers, lambda: answers.put(None)
        threading.Thread(target=_receive_all, args=listening, daemon=True).start()
        self._ask(sys.path)

    def _ask(self, message: Any) -> None:
        assert self.process.stdin
        with suppress(OSError):  # if it has ended, `_answer` says so
            _send(self.process.stdin, message)

    def _answer(self) -> Any:
        while True:
            limits.checkpoint()
            with suppress(Empty):
                if answer := self.answers.get(timeout=_POLL_SECONDS):
                    return answer
                self.end()
                raise Crashed(f"its process ended with status {self.process.returncode}, perhaps out of memory")

    def call(self, function: Callable[..., Value], arguments: tuple) -> Value:
        # A time limit that ends this wait leaves the process loading, for the next claim.
        self.is_ready = self.is_ready or self._answer()
        try:
            self._ask((function, arguments))
            value, error = self._answer()
        except BaseException:
            self.end()
            raise
        if error:
            raise error
        return value


def call_apart(library: str, function: Callable[..., Value], *arguments: Any) -> Value:
    """function(*arguments), which must all pickle, or Crashed. A new process first imports `library`."""
    helper = getattr(_own, "helper", None)
    if not helper or helper.owner != os.getpid() or helper.process.poll() is not None:
        try:
            helper = _own.helper = _Helper(library)
        except OSError as error:
            raise Crashed(f"its process could not be started: {error.strerror}") from None
    return helper.call(function, arguments)


def serve() -> None:
    """The other process. It ends when its input does, so that it never outlives a caller that was killed."""
    if sys.platform == "linux":  # which works even while native code holds the interpreter's lock
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    answers, calls = os.fdopen(os.dup(1), "wb"), SimpleQueue[Any]()
    os.dup2(2, 1)  # solvers print
    # On Windows, loading a library hangs while another thread waits for standard input.
    with suppress(ImportError):
        import_module(sys.argv[1])
    threading.Thread(target=_receive_all, args=(sys.stdin.buffer, calls, lambda: os._exit(0)), daemon=True).start()
    _send(answers, True)
    while True:
        function, arguments = calls.get()
        try:
            _send(answers, (function(*arguments), None))
        except Exception as error:
            _send(answers, (None, error))
