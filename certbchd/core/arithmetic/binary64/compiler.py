"""How functions are compiled and cached."""

import hashlib
import inspect
import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit, types
from numba.core import event

from ... import limits
from ...algebra import tape
from ...errors import InputError

if config.DISABLE_JIT:
    raise InputError("binary64 arithmetic needs Numba's compiler, which NUMBA_DISABLE_JIT turns off; unset it")

Array = Any  # a C-contiguous NumPy array, inside compiled code

# Without `fastmath=False` a function inherits the setting of its first caller. Nothing compiled here allocates, so
# `_nrt=False` can drop the reference counts of array views, which would keep loops from being vectorised.
_OPTIONS = {"fastmath": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
compiled = njit(**_OPTIONS)
inlined = njit(forceinline=True, **_OPTIONS)
_ANNOUNCEMENT = "certbchd: compiling the fast arithmetic, which takes up to a minute; time limits do not count this"
_loading = threading.Lock()


def reads(dtype: str, dimensions: int = 1) -> Any:
    return types.Array(getattr(types, dtype), dimensions, "C", readonly=True)


def writes(dtype: str, dimensions: int = 1) -> Any:
    return types.Array(getattr(types, dtype), dimensions, "C")


@cache
def source_digest(*modules: Any) -> str:
    """Changes with any file whose contents end up in a kernel: this package's, and those of `modules`."""
    paths = [*sorted(Path(__file__).parent.glob("[!.]*.py")), *(Path(inspect.getfile(m)) for m in (tape, *modules))]
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()[:16]


class _Announcer(event.Listener):
    """If Numba finds nothing in its cache, says so and stops the clock of time limits until `stack` closes."""

    has_spoken = False

    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.is_compiling = stack, False

    def on_start(self, _: Any) -> None:
        if not self.is_compiling:
            self.is_compiling = True
            self.stack.enter_context(limits.clock.stopped())
        if not _Announcer.has_spoken:
            _Announcer.has_spoken = True
            logging.getLogger("certbchd").warning(_ANNOUNCEMENT)

    def on_end(self, _: Any) -> None:
        pass


def _loaded(function: Any, signature: Any) -> Any:
    with suppress(RuntimeError, OSError):  # no folder can hold the cache
        dispatcher = njit(cache=True, **_OPTIONS)(function)
        try:
            dispatcher.compile(signature)
        except Exception:  # a damaged cache can raise anything, and a fault of the code shows again
            dispatcher.recompile()  # which empties the cache
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher
    return njit(signature, **_OPTIONS)(function)


def kernel(*arguments: Any, uses: Sequence[Any] = ()) -> Callable[[Any], Callable[[], Any]]:
    """An entry point with one signature. `name()` loads or compiles it on first use, and `name()(...)` calls it.

    A kernel outside this package names in `uses` the other modules that it takes code or constants from.
    """

    def decorate(function: Any) -> Callable[[], Any]:
        # Numba watches only the function's own file, but names its cache files after the function.
        function.__qualname__ += f"_{source_digest(*uses)}"

        @cache
        def load() -> Any:
            with _loading, ExitStack() as stack, event.install_listener("numba:compile", _Announcer(stack)):
                return _loaded(function, types.void(*arguments))

        return load

    return decorate
