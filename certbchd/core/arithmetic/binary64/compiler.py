"""How functions are compiled and cached."""

import hashlib
import inspect
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite.binding import add_symbol
from numba import config, njit, types
from numba.core import cgutils, event
from numba.extending import intrinsic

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
inlined = njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)  # never to be called from Python
_ANNOUNCEMENT = (
    "certbchd: compiling the fast arithmetic, which takes up to half a minute; time limits do not count this"
)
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
    seconds = 0.0

    def __init__(self, stack: ExitStack, name: str) -> None:
        self.stack, self.name, self.is_compiling = stack, name, False

    def on_start(self, _: Any) -> None:
        if not self.is_compiling:
            self.is_compiling = True
            self.stack.enter_context(limits.clock.stopped())
            self.stack.callback(self._report, time.monotonic())
        if not _Announcer.has_spoken:
            _Announcer.has_spoken = True
            logging.getLogger("certbchd").warning(_ANNOUNCEMENT)

    def _report(self, start: float) -> None:
        _Announcer.seconds += time.monotonic() - start
        logging.getLogger("certbchd").warning("certbchd: %.0f s spent compiling, up to %s", self.seconds, self.name)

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


def kernel(*arguments: Any, uses: Sequence[Any] = (), calls: Sequence[Any] = ()) -> Callable[[Any], Callable[[], Any]]:
    """An entry point with one signature. `name()` loads or compiles it on first use, and `name()(...)` calls it.

    A kernel outside this package names in `uses` the other modules that it takes code or constants from.
    `calls` names the `routine`s that it calls.
    """

    def decorate(function: Any) -> Callable[[], Any]:
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # Numba watches only the function's own file, but names its cache files after the function.
        function.__qualname__ += f"_{source_digest(*uses)}"

        @cache
        def load() -> Any:
            for callee in calls:
                callee.link()
            with _loading, ExitStack() as stack, event.install_listener("numba:compile", _Announcer(stack, name)):
                return _loaded(function, types.void(*arguments))

        return load

    return decorate


def routine(*arguments: Any) -> Callable[[Any], Any]:
    """A large function that kernels call by its address, with a tuple of arguments. It raises nothing.

    Numba would otherwise copy it into each of them, and optimise it again.
    """

    def decorate(function: Any) -> Any:
        load = kernel(*arguments)(function)
        symbol = f"certbchd_{function.__qualname__}"

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = context.call_conv.get_function_type(types.void, arguments)
            callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
            context.call_conv.call_function(
                builder, callee, types.void, arguments, cgutils.unpack_tuple(builder, *args)
            )
            return context.get_dummy_value()

        @cache
        def link() -> None:
            (result,) = load().overloads.values()
            add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

        call = intrinsic(lambda typing, values: (types.void(types.Tuple(arguments)), emit))
        call.link = link
        return call

    return decorate
