"""Proving claims."""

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


def _prove(solver: str | None, go_on: bool, job: Any, context: Context, seconds: float | None) -> tuple[Result, bool]:
    """`job` is a claim or, for a worker, its tables."""
    try:
        claim = job if isinstance(job, claims.Claim) else claims.read_single_claim(job)
    except OutOfTime:
        ((name, entry),) = job["claims"].items()
        reason = "the time limit ran out while reading the problem again for the workers; raise the time limit"
        return Result(name, entry["kind"], reason=reason), True
    try:
        outcome = decide(claim, context, seconds, solver)
    except Exception as error:
        if not (go_on or isinstance(error, (LimitError, MemoryError, RecursionError))):
            raise
        return Result(claim.name, claim.kind, reason=_failure(claim, error)), False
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
    return result, outcome.timed_out


def prove_each(
    wanted: Mapping[str, claims.Claim], context: SharingContext, budget: Budget, solver: str | None, go_on: bool = False
) -> Iterator[tuple[str, Result]]:
    """Each result as soon as it is there, not necessarily in order. A limit makes a claim unknown; with `go_on`, so
    does any error, so that the other claims keep their results."""
    solver = None if solver is None else choice(solver, "solver", SOLVERS)
    jobs = {name: claim.tables if context.has_workers and len(wanted) > 1 else claim for name, claim in wanted.items()}
    return spread(partial(_prove, solver, go_on), jobs, context, budget)


def prove(
    system: System | None,
    claim: Claim,
    *,
    timeout: float | None = None,
    arithmetic: str = "arb",
    executor: Executor | None = None,
    solver: str | None = None,
) -> Result:
    """Searches for a certificate and checks it in `arithmetic`. An inequality needs no system.

    The certificate does not depend on the executor. `solver` is "clarabel" or "scs"; by default the first that works.
    """
    read = read_claim(system, claim)
    return next(prove_each({read.name: read}, context_for(arithmetic, executor), Budget(seconds_of(timeout)), solver))[
        1
    ]
