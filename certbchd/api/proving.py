"""Proving claims."""

import logging
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from ..core.errors import LimitError, OutOfTime
from ..core.problem import claims
from ..core.problem.reading import choice
from ..core.workers import Context
from ..search.driver import decide
from ..search.effort import SOLVERS
from .batches import SharingContext
from .certificates import certificate_of
from .claims import Claim, read_claim
from .confirming import INTERRUPTED, Checked, confirm, estimate
from .failures import internal_error
from .options import context_for, seconds_of
from .results import Result
from .spreading import Budget, spread
from .systems import System


def _failure(claim: claims.Claim, error: Exception) -> str:
    if not isinstance(error, (LimitError, MemoryError, RecursionError)):
        return internal_error(error)
    cause = {MemoryError: "memory ran out", RecursionError: "an expression is nested too deeply"}
    levers = {
        "lower the order": (claim.order or 1) > 1,
        "lower the degree": claim.degree > 0,
        "give Q": claim.kind == "contraction" and not claim.Q,
        "shorten the period": "steps" in str(error),
        "simplify the model": True,
    }
    return f"{cause.get(type(error), error)}; {', or '.join(lever for lever, fits in levers.items() if fits)}"


def _prove(
    solver: str | None, go_on: bool, may_defer: bool, job: Any, context: Context, seconds: float | None
) -> tuple[Checked, bool]:
    """`job` is a claim or, for a worker, its tables."""
    try:
        claim = job if isinstance(job, claims.Claim) else claims.read_single_claim(job)
    except OutOfTime:
        ((name, entry),) = job["claims"].items()
        reason = "the time limit ran out while reading the problem again for the workers; raise the time limit"
        return Checked(Result(name, entry["kind"], reason=reason)), True
    try:
        outcome = decide(claim, context, seconds, solver, may_defer)
    except Exception as error:
        if not (go_on or isinstance(error, (LimitError, MemoryError, RecursionError))):
            raise
        return Checked(Result(claim.name, claim.kind, reason=_failure(claim, error))), False
    document = outcome.document
    figures, certificate = (document["result"], certificate_of(document)) if document else ({}, None)
    result = Result(
        claim.name,
        claim.kind,
        outcome.verdict,
        outcome.statement,
        outcome.reason,
        figures,
        certificate,
        outcome.arithmetic,
    )
    is_deferred = may_defer and outcome.arithmetic == "binary64"
    return Checked(result, outcome.check_seconds if is_deferred else None), outcome.timed_out


def prove_each(
    wanted: Mapping[str, claims.Claim],
    context: SharingContext,
    budget: Budget,
    solver: str | None,
    go_on: bool = False,
    may_defer: bool = False,
) -> Iterator[tuple[str, Checked]]:
    """Each result as soon as it is there, not necessarily in order. A limit makes a claim unknown; with `go_on`, so
    does any error, so that the other claims keep their results."""
    solver = None if solver is None else choice(solver, "solver", SOLVERS)
    jobs = {name: claim.tables if context.has_workers and len(wanted) > 1 else claim for name, claim in wanted.items()}
    return spread(partial(_prove, solver, go_on, may_defer), jobs, context, budget)


def prove_all(
    wanted: Mapping[str, claims.Claim],
    timeout: float | None,
    arithmetic: str | None,
    executor: Executor | None,
    solver: str | None,
    go_on: bool,
) -> dict[str, Result]:
    context, budget = context_for(arithmetic, executor), Budget(seconds_of(timeout))
    first = dict(prove_each(wanted, context, budget, solver, go_on, may_defer=arithmetic is None))
    results = {name: first[name].standing(INTERRUPTED) for name in wanted}
    waiting = {name: checked for name, checked in first.items() if checked.seconds is not None}
    if waiting:
        logging.getLogger("certbchd").info(estimate(waiting))
    doubted = {}
    try:
        for name, result in confirm(waiting, context, budget):
            if result is None:
                doubted[name] = wanted[name]
            else:
                results[name] = result
    except KeyboardInterrupt:
        if doubted:
            raise
    again = prove_each(doubted, context, budget, solver, go_on)
    return results | {name: checked.result for name, checked in again}


def prove(
    system: System | None,
    claim: Claim,
    *,
    timeout: float | None = None,
    arithmetic: str | None = None,
    executor: Executor | None = None,
    solver: str | None = None,
) -> Result:
    """Searches for a certificate and checks it in `arithmetic`. An inequality needs no system.

    With no arithmetic named, Arb checks, but a long job is checked in binary64 first. If the time limit or Ctrl-C then
    stops Arb, the verdict stands, and the result's `arithmetic` and `reason` say so.
    The certificate does not depend on the executor. `solver` is "clarabel" or "scs"; by default the first that works.
    """
    read = read_claim(system, claim)
    return prove_all({read.name: read}, timeout, arithmetic, executor, solver, go_on=False)[read.name]
