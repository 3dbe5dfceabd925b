"""Stated limits on problems and certificates, and the time limit. docs/limits.md lists them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import LimitError, OutOfTime

PROBLEM_BYTES = 2**21
CERTIFICATE_BYTES = 2**28
JSON_ITEMS = 2**22
NESTING = 100
NAME_LENGTH = 256
NAMES = 20_000
CLAIMS = 10_000
VARIABLES = 1000
EXPRESSION_LENGTH = 500_000
READING_STEPS = 500_000
COMPARISONS = 1000
DECIMAL_EXPONENT = 5000
NUMBER_BITS = 2**16
POWER = 10_000
STATES = 200
PHASES = 256
ORDER = 20
WORDS = 2**21
POLYNOMIAL_TERMS = 500_000
OPERATIONS = 2_000_000
PRECISION = 4096
TAYLOR_ORDER = 60
STEPS = 100_000
SHOOTING_UNKNOWNS = 3000
SHOOTING_ENTRIES = 2**22
STIFF_STEP_ENTRIES = 2**21
BOX_NUMBERS = 2**25
METRIC_DEGREE = 8

_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))
_steps: ContextVar[list[int] | None] = ContextVar("steps", default=None)


def at_most(value: float, limit: int, what: str) -> None:
    if value > limit:
        raise LimitError(f"{what} is past the limit of {limit:,}")


@contextmanager
def reading() -> Iterator[None]:
    """One allowance for everything read inside: definitions and phases can multiply a short file's work."""
    token = _steps.set(_steps.get() or [0])
    try:
        yield
    finally:
        _steps.reset(token)


def spend(steps: int) -> None:
    """A step is about the work of reading one symbol."""
    if spent := _steps.get():
        spent[0] += steps
        at_most(spent[0], READING_STEPS, "with definitions and phases written out, the problem's size in steps")
    checkpoint()


class _Clock:
    """Seconds that count toward time limits, in every thread of this process."""

    def __init__(self) -> None:
        self._stopped_at: float | None = None
        self._uncounted = 0.0

    def now(self) -> float:
        return (self._stopped_at or time.monotonic()) - self._uncounted

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """For one caller at a time."""
        self._stopped_at = start = time.monotonic()
        try:
            yield
        finally:
            self._uncounted += time.monotonic() - start
            self._stopped_at = None


clock = _Clock()


@contextmanager
def time_limit(seconds: float | None, grace: float = 0.0) -> Iterator[None]:
    """Inside another limit the earlier one holds, but `grace` puts off the outer one."""
    outer = _deadline.get() + grace
    token = _deadline.set(outer if seconds is None else min(outer, clock.now() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get() - clock.now()


def checkpoint() -> None:
    """Long loops call this, so that a time limit ends them."""
    if clock.now() > _deadline.get():
        raise OutOfTime
