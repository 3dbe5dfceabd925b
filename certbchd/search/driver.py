"""From a claim to a checked certificate: search, check, and try again with more precision if that may help."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from ..checker.certificate import FORMAT, MODULES, PARTIAL, WHOLE_RANGE, verify
from ..core import limits
from ..core.arithmetic import PRECISION, Floats, back_end
from ..core.errors import LimitError, OutOfTime, Rejected
from ..core.problem.claims import Claim, read_single_claim
from ..core.problem.model import at_parameters
from ..core.problem.region import Region
from ..core.workers import Context
from . import effort as efforts
from .effort import Effort, Finding, Undecided
from .floats import box_samples
from .regions.witnesses import exact_points
from .timeouts import CHECKING, PREPARING, out_of_time
from .writing import point_json

_PRECISIONS = (PRECISION, 256, 1024, limits.PRECISION)
_GRACE_SECONDS = 1.0  # past the time limit, to check the solutions found
_SPARE_SHARE = 0.1


@dataclass
class Outcome:
    """A verdict other than "unknown" comes only with a document that the checker has accepted."""

    verdict: str = "unknown"
    statement: str | None = None
    reason: str | None = None
    document: dict[str, Any] | None = None
    arithmetic: str | None = None
    timed_out: bool = False
    check_seconds: float = 0.0


def _at_samples(claim: Claim, samples: list[Floats], effort: Effort) -> Iterator[Finding]:
    """The claim at single values of the parameters, each finding with those values in its result."""
    module, ranges = import_module(f"{__package__}.{MODULES[claim.kind]}"), Region.of(claim.model.ranges)
    lower, upper = ranges.outer(effort.exact)
    for sample in samples:
        point = next(exact_points(ranges, sample, sample, sample + 1e-4 * (upper - lower), effort.exact))
        values = point_json(ranges.names, point.values)
        with suppress(Undecided):
            finding = getattr(module, "refute", module.find)(
                read_single_claim(at_parameters(claim.tables, values)), effort
            )
            yield replace(finding, result={"parameters": values, **finding.result})


def _search(claim: Claim, effort: Effort) -> Finding:
    find = import_module(f"{__package__}.{MODULES[claim.kind]}").find
    if not (claim.model.ranges and claim.kind in WHOLE_RANGE):
        return find(claim, effort)
    samples = list(box_samples(*Region.of(claim.model.ranges).outer(effort.exact), 4)[:7])
    if claim.kind in PARTIAL:
        # A count that changes shows at once at single values, but only slowly by closing in on where it does.
        counts: dict[int, str] = {}
        undecided = None
        for finding in _at_samples(claim, samples if claim.kind == "zeros" else samples[:3], effort):
            if finding.verdict == "refuted":
                return finding
            place = ", ".join(f"{name} = {value}" for name, value in finding.result["parameters"].items())
            if finding.verdict == "unknown":
                undecided = undecided or Undecided(f"for {place}, {finding.reason}", finding.precision_may_help)
            else:
                counts.setdefault(len(finding.result[claim.kind]), place)
        if len(counts) > 1:
            found = " and ".join(f"{count} for {place}" for count, place in counts.items())
            raise Undecided(f"the number of solutions varies over the ranges: {found}; narrow them")
        if undecided:
            raise undecided
    try:
        return find(claim, effort)
    except Undecided as error:
        demands = any(demand is not None for demand in (claim.count, claim.stable, claim.bound))
        if demands or claim.require or claim.kind == "attraction":
            suspects = samples if error.suspect is None else [error.suspect, *samples]
            for finding in _at_samples(claim, suspects, effort):
                if finding.verdict == "refuted":
                    return finding
        raise


def _efforts(context: Context, solver: str | None) -> Iterator[Effort]:
    first = Effort(context, compiled=True if context.arithmetic.name == "binary64" else None, solver=solver)
    yield first
    for precision in _PRECISIONS[0 if first.uses_binary64 else 1 :]:
        yield Effort(context, precision, compiled=False, solver=solver)


def checked_in(claim: Claim, finding: Finding, effort: Effort, context: Context) -> Outcome:
    document = {
        "format": FORMAT,
        "problem": claim.tables,
        "verdict": finding.verdict,
        "result": finding.result,
        "evidence": {"precision": effort.precision, **finding.evidence},
    }
    start = limits.clock.now()
    try:
        _, statement = verify(document, context)
    except Rejected:
        if context.arithmetic.name != "binary64":
            raise
        return checked_in(claim, finding, effort, context.using(back_end("arb")))
    seconds = limits.clock.now() - start
    return Outcome(finding.verdict, statement, finding.reason, document, context.arithmetic.name, check_seconds=seconds)


def _checked(claim: Claim, finding: Finding, effort: Effort, context: Context, may_defer: bool) -> Outcome:
    """With `may_defer`, a long check is done in binary64, and the caller has it confirmed."""
    if may_defer and effort.compiled is None:  # later efforts are for what binary64 is too coarse for
        if not effort.uses_binary64:
            with suppress(OutOfTime), limits.time_limit(efforts.SHORT_CHECK_SECONDS):
                return checked_in(claim, finding, effort, context)
            limits.checkpoint()
        if efforts.has_binary64():
            context = context.using(back_end("binary64"))
    return checked_in(claim, finding, effort, context)


class _Decision:
    """The work on one claim. It knows its stage, and what it could show if time ran out."""

    def __init__(self, claim: Claim, context: Context, seconds: float | None, may_defer: bool) -> None:
        self.claim, self.quiet, self.seconds, self.may_defer = claim, context, seconds, may_defer
        self.context = replace(context, progress=self._progress)
        self.outcome, self.stage = Outcome(), PREPARING
        self.effort: Effort | None = None
        self.kept, self.kept_count, self.has_paused = Outcome(), 0, False

    def _progress(self, stage: str, share: float) -> None:
        if stage != CHECKING:  # a search also runs parts of the checker
            self.stage = stage
        self.quiet.progress(stage, share)
        # Solutions that are slow to check would not fit into the grace, so a long run checks them before its end.
        spare = _SPARE_SHARE * (self.seconds or 0)
        if not self.has_paused and spare > _GRACE_SECONDS and limits.seconds_left() < 2 * spare:
            self.has_paused = True
            self._keep_solutions(spare)

    def _keep_solutions(self, seconds: float | None, grace: float = 0.0) -> None:
        """Checks ever more of the solutions found so far, while the time lasts."""
        fallbacks = [f for f in self.effort.fallbacks if f.claim is self.claim] if self.effort else []
        if not fallbacks or self.outcome.document:
            return
        assert self.effort
        best = max(fallbacks, key=lambda fallback: len(fallback.solutions))
        with suppress(OutOfTime, Rejected, Undecided, LimitError), limits.time_limit(seconds, grace):
            while self.kept_count < len(best.solutions):
                count = min(len(best.solutions), 4 * self.kept_count or 1)
                self.kept = _checked(self.claim, best.finding(count), self.effort, self.quiet, self.may_defer)
                self.kept_count = count

    def run(self, solver: str | None) -> Outcome:
        for effort in _efforts(self.context, solver):
            self.effort, self.stage = effort, PREPARING
            try:
                finding = _search(self.claim, effort)
                self.stage = CHECKING
                self.outcome = _checked(self.claim, finding, effort, self.context, self.may_defer)
                again = finding.precision_may_help
            except Undecided as error:
                self.outcome.reason, again = str(error), error.precision_may_help
            except Rejected as error:
                self.outcome.reason = f"the checker did not accept the evidence found: {error}"
                again = effort.uses_binary64
            if not again:
                break
        return self.outcome

    def cut_short(self) -> Outcome:
        self._keep_solutions(None, _GRACE_SECONDS)
        outcome, kept = (self.outcome, 0) if self.outcome.document else (self.kept, self.kept_count)
        reason = out_of_time(self.claim, self.stage, self.seconds, self.outcome.reason, kept)
        return replace(outcome, reason=reason if outcome.verdict == "unknown" else None, timed_out=True)


def decide(
    claim: Claim, context: Context, seconds: float | None, solver: str | None = None, may_defer: bool = False
) -> Outcome:
    """`seconds` is the claim's whole time limit. If part is already spent, the caller sets a limit for the rest."""
    decision = _Decision(claim, context, seconds, may_defer)
    with limits.time_limit(seconds), np.errstate(all="ignore"):
        try:
            return decision.run(solver)
        except OutOfTime:
            return decision.cut_short()
