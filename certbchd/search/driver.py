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
from ..core.errors import OutOfTime, Rejected
from ..core.problem.claims import Claim, read_single_claim
from ..core.problem.model import at_parameters
from ..core.problem.region import Region
from ..core.workers import Context
from .effort import Effort, Finding, Undecided
from .floats import box_samples
from .regions.witnesses import exact_points
from .writing import point_json

_PRECISIONS = (PRECISION, 256, 1024, limits.PRECISION)


@dataclass
class Outcome:
    """A verdict other than "unknown" comes only with a document that the checker has accepted."""

    verdict: str = "unknown"
    statement: str | None = None
    reason: str | None = None
    document: dict[str, Any] | None = None
    arithmetic: str | None = None
    timed_out: bool = False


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
        if claim.count is not None or claim.stable is not None or claim.require or claim.kind == "attraction":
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


def _checked(claim: Claim, finding: Finding, effort: Effort, context: Context) -> Outcome:
    document = {
        "format": FORMAT,
        "problem": claim.tables,
        "verdict": finding.verdict,
        "result": finding.result,
        "evidence": {"precision": effort.precision, **finding.evidence},
    }
    try:
        _, statement = verify(document, context)
    except Rejected:
        if context.arithmetic.name != "binary64":
            raise
        return _checked(claim, finding, effort, context.using(back_end("arb")))
    return Outcome(finding.verdict, statement, finding.reason, document, context.arithmetic.name)


def decide(claim: Claim, context: Context, seconds: float | None, solver: str | None = None) -> Outcome:
    outcome = Outcome()
    try:
        with limits.time_limit(seconds), np.errstate(all="ignore"):
            for effort in _efforts(context, solver):
                try:
                    finding = _search(claim, effort)
                    outcome = _checked(claim, finding, effort, context)
                    again = finding.precision_may_help
                except Undecided as error:
                    outcome.reason, again = str(error), error.precision_may_help
                except Rejected as error:
                    outcome.reason, again = (
                        f"the checker did not accept the evidence found: {error}",
                        effort.uses_binary64,
                    )
                if not again:
                    break
    except OutOfTime:
        advice = "raise the time limit, shrink the region, or leave the claim more margin"
        outcome.timed_out = True
        outcome.reason = outcome.reason or f"the time limit of {seconds:g} s ran out; {advice}"
    return outcome
