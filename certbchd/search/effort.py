"""What every search shares: its outcome, and the choice of arithmetic."""

import warnings
from collections.abc import Callable, Sized
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from ..core.arithmetic import PRECISION, Arithmetic, Floats, back_end
from ..core.errors import InputError
from ..core.problem.claims import Claim
from ..core.workers import Context

# About as many operations as Arb does while the compiled back end loads. Counting work, not time, keeps
# certificates the same from run to run.
_WORTH_COMPILED = 1_000_000
SHORT_CHECK_SECONDS = 3.0  # with no arithmetic named, Arb has this long before binary64 goes first
SOLVERS = ("clarabel", "scs")


@cache
def has_binary64() -> bool:
    try:
        back_end("binary64")
    except InputError as error:
        warnings.warn(f"the work stays in Arb, which is slower: {error}", RuntimeWarning, stacklevel=1)
        return False
    return True


@dataclass
class Finding:
    verdict: str
    result: dict[str, Any]
    evidence: dict[str, Any]
    reason: str | None = None
    precision_may_help: bool = False


class Undecided(Exception):
    """The search gives up. `suspect` holds parameter values at which the claim may be false."""

    def __init__(self, reason: str, precision_may_help: bool = False, suspect: Floats | None = None) -> None:
        super().__init__(reason)
        self.precision_may_help, self.suspect = precision_may_help, suspect


class Fallback(NamedTuple):
    """What a search can show if time runs out. `finding(n)` holds the first n of `solutions`, a list that grows."""

    claim: Claim
    solutions: Sized
    finding: Callable[[int], Finding]


@dataclass
class Effort:
    """One attempt at one claim."""

    base: Context
    precision: int = PRECISION
    compiled: bool | None = None  # None: once it pays
    solver: str | None = None
    most_pieces: int | None = None  # of the ranges to try, for a caller that would rather cut them itself
    fallbacks: list[Fallback] = field(default_factory=list)
    spent: float = field(default=0.0, init=False)

    @property
    def uses_binary64(self) -> bool:
        return self.spent > _WORTH_COMPILED and has_binary64() if self.compiled is None else self.compiled

    @property
    def exact(self) -> Arithmetic:
        """For single points, where rounding matters and speed does not."""
        return back_end("arb", self.precision)

    def context(self, operations: float = 0) -> Context:
        """Where to do about this many interval operations."""
        self.spent += operations
        return self.base.using(back_end("binary64") if self.uses_binary64 else self.exact)

    def progress(self, stage: str, share: float) -> None:
        self.base.progress(stage, share)
