"""With no arithmetic named, a long check runs in binary64 first. Arb then confirms it, if time allows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..checker.certificate import Wanted
from ..core import limits
from ..core.arithmetic import back_end
from ..core.workers import Context
from ..search import effort
from .batches import SharingContext
from .results import Result
from .spreading import Budget, spread
from .verifying import NEEDS_PRECISION, OUT_OF_TIME, check_bytes

TIME_RAN_OUT = "Checked in binary64; the time limit ran out before Arb could confirm it."
INTERRUPTED = "Checked in binary64; Arb's confirmation was interrupted."
_ARB_IS_SLOWER_BY = 3, 20


class Checked(NamedTuple):
    """`seconds` is how long binary64 took, for a result that Arb has yet to confirm."""

    result: Result
    seconds: float | None = None

    def standing(self, why: str) -> Result:
        """The result, if it is never confirmed."""
        return self.result if self.seconds is None else replace(self.result, reason=self.result.reason or why)


def recheck(
    against: Wanted, may_defer: bool, data: bytes, context: Context, seconds: float | None
) -> tuple[Checked, bool]:
    """Checks a stored certificate, and says whether time ran out."""
    if may_defer:
        result, timed_out = check_bytes(data, context, effort.SHORT_CHECK_SECONDS, against)
        if not timed_out or limits.seconds_left() <= 0:
            return Checked(result), timed_out
        if effort.has_binary64():
            start = limits.clock.now()
            result, timed_out = check_bytes(data, context.using(back_end("binary64")), seconds, against)
            if result.reason != NEEDS_PRECISION:
                return Checked(result, limits.clock.now() - start if result.valid else None), timed_out
    result, timed_out = check_bytes(data, context, seconds, against)
    return Checked(result), timed_out


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    return f"{max(round(seconds / size), 1)} {unit}"


def estimate(waiting: Mapping[str, Checked]) -> str:
    seconds = sum(checked.seconds or 0 for checked in waiting.values())
    least, most = (_duration(factor * seconds) for factor in _ARB_IS_SLOWER_BY)
    span = f"about {most}" if least == most else f"roughly {least} to {most}"
    return f"binary64 has checked {', '.join(waiting)}; confirming in Arb, which may take {span} (Ctrl-C skips this)"


def confirm(
    waiting: Mapping[str, Checked], context: SharingContext, budget: Budget
) -> Iterator[tuple[str, Result | None]]:
    """Each final result, or None where Arb does not accept the certificate."""
    jobs = {}
    for name, checked in waiting.items():
        assert checked.result.certificate
        if budget.left(name) > 0:
            jobs[name] = checked.result.certificate.text.encode()
        else:
            yield name, checked.standing(TIME_RAN_OUT)
    for name, result in spread(check_bytes, jobs, context, budget):
        if result.valid:
            yield name, replace(waiting[name].result, arithmetic=result.arithmetic, statement=result.statement)
        else:
            yield name, waiting[name].standing(TIME_RAN_OUT) if result.reason == OUT_OF_TIME else None
