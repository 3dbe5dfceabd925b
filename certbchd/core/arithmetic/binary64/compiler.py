"""How functions are compiled and cached."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit, types

from ...algebra import tape

Array = Any  # a C-contiguous NumPy array, inside compiled code

# Without `fastmath=False` a function inherits the setting of its first caller. Nothing compiled here allocates, so
# `_nrt=False` can drop the reference counts of array views, which would keep loops from being vectorised.
_OPTIONS = {"fastmath": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
compiled = njit(**_OPTIONS)
inlined = njit(forceinline=True, **_OPTIONS)


def reads(dtype: str, dimensions: int = 1) -> Any:
    return types.Array(getattr(types, dtype), dimensions, "C", readonly=True)


def writes(dtype: str, dimensions: int = 1) -> Any:
    return types.Array(getattr(types, dtype), dimensions, "C")


@cache
def source_digest(*modules: Any) -> str:
    """Changes with any file whose contents end up in a kernel: this package's, and those of `modules`."""
    paths = [*sorted(Path(__file__).parent.glob("[!.]*.py")), *(Path(inspect.getfile(m)) for m in (tape, *modules))]
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()[:16]


def kernel(*arguments: Any, uses: Sequence[Any] = ()) -> Callable[[Any], Callable[[], Any]]:
    """An entry point with one signature. `name()` loads or compiles it on first use, and `name()(...)` calls it.

    A kernel outside this package names in `uses` the other modules that it takes code or constants from.
    """

    def decorate(function: Any) -> Callable[[], Any]:
        # Numba watches only the function's own file, but names its cache files after the function.
        function.__qualname__ += f"_{source_digest(*uses)}"

        @cache
        def load() -> Any:
            try:
                return njit(types.void(*arguments), cache=True, **_OPTIONS)(function)
            except (RuntimeError, OSError):  # no folder can hold the cache
                return njit(types.void(*arguments), **_OPTIONS)(function)

        return load

    return decorate
