"""The options that proving and checking share."""

import numbers
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..core.arithmetic import NAMES, back_end
from ..core.errors import InputError
from ..core.problem.reading import choice, shown
from .batches import SharingContext
from .crew import Crew


def context_for(
    arithmetic: str | None, executor: Executor | None, progress: Callable[[str, float], None] | None = None
) -> SharingContext:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor: expected a concurrent.futures executor, not {shown(executor)}")
    context = SharingContext(
        back_end(choice("arb" if arithmetic is None else arithmetic, "arithmetic", NAMES)),
        crew=Crew(executor) if executor else None,
    )
    return replace(context, progress=progress) if progress else context


def seconds_of(timeout: Any) -> float | None:
    if timeout is not None and (
        isinstance(timeout, bool) or not isinstance(timeout, numbers.Real) or not float(timeout) > 0
    ):
        raise InputError(f"timeout: expected a positive number of seconds, not {shown(timeout)}")
    return None if timeout is None else float(timeout)
