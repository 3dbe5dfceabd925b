"""One bounded attempt to prove a claim, or to refute it for every value, on one box of its ranges.

The outcome depends only on the job, and effort is counted in operations. So a chart is the same on any workers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from ...checker.certificate import MODULES, PARTIAL
from ...checker.periodic.shooting import shooting_for
from ...core.arithmetic import Floats
from ...core.errors import InputError, Rejected
from ...core.numbers import read_number
from ...core.problem.claims import read_single_claim
from ...core.problem.model import at_parameters
from ...core.workers import Context
from ..driver import Outcome, checked_in
from ..effort import Effort, Finding, Undecided, has_binary64
from ..periodic.arcs import Halts
from ..periodic.loops import Loop
from ..periodic.orbit import promising_first, prove_branch
from ..periodic.rivals import rival_like
from ..periodic.simulation import Simulator
from ..periodic.starts import Starts
from .boxes import Box, cut_to, halves, samples

_FIRST_BUDGET, _LEAST_BUDGET = 2e9, 3e6  # operations
_BUDGET_FOR_A_BOX = 20  # times the work for one value
_LAST_PIECES = (32, 8)  # attempts in a box that will not be cut again, for one range and for more
_MOST_PIECES = 256
_SHARED_VOLUME = 0.14  # a larger box is not proved in pieces, so that there are boxes for several workers
_BARREN_SHARE = 0.14  # a box this small, in which no single value is decided, is not cut further


@dataclass(frozen=True)
class Hint:
    """What a box hands on to its halves."""

    work: float | None = None  # the most that a single value has needed
    loop: tuple[Floats, Floats] | None = None  # the nodes of a periodic solution, and its parameters


@dataclass(frozen=True)
class Job:
    tables: dict[str, Any]
    axes: list[str]
    box: Box
    resolution: float
    hint: Hint

    def halves(self, hint: Hint) -> list[Job]:
        return [replace(self, box=half, hint=hint) for half in halves(self.box, self.axes, self.resolution)]

    @property
    def is_last(self) -> bool:
        return not halves(self.box, self.axes, self.resolution)


@dataclass
class Answer:
    outcome: Outcome
    hint: Hint
    is_barren: bool = False


class _Exhausted(Exception):
    """It is no `Undecided`, after which a search would try something else."""


@dataclass
class _Bounded(Effort):
    budget: float = math.inf

    def context(self, operations: float = 0) -> Context:
        if self.spent > self.budget:
            raise _Exhausted("the proof needs more effort than a box is given")
        return super().context(operations)


_FAILURES = (Undecided, Rejected, InputError, _Exhausted)


class _Attempt:
    def __init__(self, job: Job, context: Context) -> None:
        self.job, self.context, self.hint = job, context, job.hint
        self.claim = read_single_claim(cut_to(job.tables, job.box))
        self.module = import_module(f"..{MODULES[self.claim.kind]}", __package__)
        self.samples, self.is_barren = samples(job.box, job.axes), False
        self.is_small = all(job.box[name].share < _BARREN_SHARE for name in job.axes)

    def effort(self, budget: float = math.inf) -> Effort:
        return _Bounded(self.context, compiled=has_binary64(), most_pieces=self.pieces(), budget=budget)

    def pieces(self) -> int:
        """An orbit's pieces share their plan, which makes them far cheaper than boxes."""
        job = self.job
        shares, last = [job.box[name].share for name in job.axes], _LAST_PIECES[len(job.axes) > 1]
        if job.is_last:
            return last
        if self.claim.kind != "orbit" or math.prod(shares) > _SHARED_VOLUME:
            return 1
        return min(_MOST_PIECES, int(last * math.prod(max(share / job.resolution, 1) for share in shares)))

    def budget(self) -> float:
        if self.hint.work is None:
            return _FIRST_BUDGET
        return (_BUDGET_FOR_A_BOX * self.hint.work + _LEAST_BUDGET) * (4 if self.job.is_last else 1)

    def checked(self, finding: Finding) -> Outcome:
        if finding.verdict == "unknown":
            raise Undecided(finding.reason or "")
        if finding.verdict == "refuted":
            finding = replace(finding, evidence={"throughout": True, **finding.evidence})
        return checked_in(self.claim, finding, self.effort(), self.context)

    def at(self, values: dict[str, str]) -> Finding:
        effort = self.effort(self.budget())
        finding = self.module.find(read_single_claim(at_parameters(self.claim.tables, values)), effort)
        if finding.verdict == "unknown":
            raise Undecided(finding.reason or "")
        self.hint = replace(self.hint, work=max(self.hint.work or 0, effort.spent))
        return finding

    def at_corners(self) -> Iterator[Finding]:
        for values in self.samples[1:]:
            with suppress(*_FAILURES):
                yield self.at(values)

    def by_samples(self) -> Outcome:
        """The verdict at the centre is the only one that the box can have."""
        try:
            centre = self.at(self.samples[0])
        except _FAILURES:
            self.is_barren = self.is_small and not next(self.at_corners(), None)
            raise
        claim, effort = self.claim, self.effort(self.budget())
        if centre.verdict == "proved" or claim.kind in PARTIAL:
            finding = self.module.find(replace(claim, throughout=centre.verdict == "refuted"), effort)
        elif claim.kind == "attraction":
            finding = self.module.refute(claim, effort)
        elif claim.kind == "ceiling":
            finding = rival_like(claim, centre.result, effort)
        else:
            return self.by_one_witness(centre)
        if not finding or finding.verdict not in (centre.verdict, "unknown"):
            raise Undecided(f"the claim is {centre.verdict} at the box's centre, but not shown to be so throughout")
        return self.checked(finding)

    def by_one_witness(self, centre: Finding) -> Outcome:
        """A witness from where the claim fails least is the likeliest to serve the whole box."""
        with suppress(Rejected):
            return self.checked(centre)
        for finding in self.at_corners():
            if finding.verdict == "proved":
                raise Undecided("the claim holds for some values in the box, and fails for others")
            with suppress(Rejected):
                return self.checked(finding)
        raise Undecided("the claim is refuted at the box's centre, but no one witness was found for the whole box")

    def loop_at(self, simulator: Simulator, values: dict[str, str]) -> Loop:
        """The solution of a larger box, continued, or else the one that `prove` would try first."""
        claim, parameters = self.claim, _floats(values)
        starts = Starts(claim, simulator, parameters)
        with suppress(Halts):
            known = self.hint.loop and _continued(Loop(simulator, *self.hint.loop, claim.periods), parameters)
            if known and next(starts.in_box(known), None) is known:
                return known
        if loop := next(promising_first(claim, starts.candidates()), None):
            return loop
        raise starts.none_found()

    def has_loop_at(self, simulator: Simulator, values: dict[str, str]) -> bool:
        with suppress(Undecided):
            return bool(self.loop_at(simulator, values))
        return False

    def by_continuation(self) -> Outcome:
        claim, effort = self.claim, self.effort()
        simulator = Simulator(shooting_for(claim).automaton, effort)
        try:
            loop = self.loop_at(simulator, self.samples[0])
        except Undecided:
            self.is_barren = self.is_small and not any(self.has_loop_at(simulator, at) for at in self.samples[1:])
            raise
        self.hint = Hint(loop=(loop.nodes, loop.parameters))
        for values in self.samples[1:] if claim.stable is not None else ():
            corner = _continued(loop, _floats(values))
            if corner and corner.is_stable() != loop.is_stable():
                raise Undecided("the periodic solution seems to change its stability in the box")
        verdict, entry, evidence, _ = prove_branch(claim, loop, effort, may_refute=True)
        return self.checked(Finding(verdict, {"orbits": [entry]}, evidence))


def _continued(loop: Loop, parameters: Floats) -> Loop | None:
    """In one step, if that moves the solution little."""
    with suppress(Halts, np.linalg.LinAlgError):
        moved = loop.moved(loop.nodes, parameters).closed()
        if moved and (np.abs(moved.nodes - loop.nodes) <= 0.1 * loop.scale).all():
            return moved
    return loop.continued(parameters)


def _floats(values: dict[str, str]) -> Floats:
    return np.array([float(read_number(text)) for text in values.values()])


def decide_box(job: Job, context: Context) -> Answer:
    """Its outcome has a verdict only with a certificate that the checker has accepted."""
    attempt = None
    try:
        with np.errstate(all="ignore"):
            attempt = _Attempt(job, context)
            outcome = attempt.by_continuation() if attempt.claim.kind == "orbit" else attempt.by_samples()
    except _FAILURES as error:
        outcome = Outcome(
            reason="the checker did not accept the evidence found: " * isinstance(error, Rejected) + str(error)
        )
    return Answer(outcome, attempt.hint, attempt.is_barren) if attempt else Answer(outcome, job.hint)
