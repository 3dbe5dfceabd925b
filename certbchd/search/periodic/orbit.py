"""Search for `orbit`."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...checker.periodic import orbit as rule
from ...checker.periodic.demands import requirements
from ...checker.periodic.shooting import shooting_for
from ...core.arithmetic import Floats
from ...core.flow.instants import GRAZING
from ...core.flow.transport import midpoints
from ...core.problem.claims import FIGURES, Claim
from ...core.problem.region import Region
from ..effort import Effort, Finding, Undecided
from ..equations.zeros import equations_of, existence_box
from ..pieces import partition
from ..writing import box_json, floats_text, interval_json, plan_json, point_text
from .branches import ProvedPiece, Prover, branch_of, entry_json
from .continuation import Hint, prove_piece
from .influence import influences
from .loops import Loop
from .simulation import Simulator
from .starts import Starts, truncation_zero

_MOST_CANDIDATES = 6


def verdict_on(claim: Claim, proved: ProvedPiece, effort: Effort) -> str:
    shot, outward = proved.shot, np.array([[-1], [1]])
    wider = {
        name: ends + outward * (0.03 * (ends[1] - ends[0]) + shot.slack)
        for name, ends in (("levels", shot.levels), ("figures", shot.figures))
    }
    holds, fails = requirements(claim, effort.exact, proved.aim, replace(shot, **wider))
    stability, wanted = proved.stability, {None: None, True: "stable", False: "unstable"}[claim.stable]
    if claim.kind == "orbit" and rule.has_box(claim) and not rule.starts_in_box(claim, shot.start, effort.exact):
        return "unknown"
    if fails.any() or (wanted and stability not in (wanted, "unknown")):
        return "refuted"
    return "proved" if holds.all() and wanted in (None, stability) else "unknown"


class Truncation:
    """The zero of F_M beside each piece's solution."""

    def __init__(self, claim: Claim, effort: Effort) -> None:
        self.claim, self.effort = claim, effort
        self.form, self.equations = equations_of(claim)

    def box(self, proved: ProvedPiece) -> tuple[Floats, Floats] | None:
        assert self.claim.order
        aim = proved.aim
        zero = truncation_zero(self.claim.model, self.claim.order, self.form, aim.nodes[0], aim.centre)
        if zero is None:
            return None
        for _ in range(2):
            point = np.concatenate([zero, aim.centre])[None]
            linear = self.equations.linearise(self.effort.exact, 0, point, point)
            zero = zero - np.linalg.pinv(linear.slopes.middle()[0, :, : len(zero)]) @ linear.values.middle()[0]
        floor = 2e-13 * np.minimum(1000 * proved.scale, 1)
        return existence_box(self.equations, zero, linear, (aim.lower, aim.upper), floor, self.effort)


def _why_not(loop: Loop, prover: Prover | None) -> str:
    """Of a solution without ranges."""
    if loop.simulator.switches and prover and prover.failure:
        return f"{prover.failure}; the solution may lie on a switching surface there, or two switchings coincide"
    cancelling = ", or fast terms that cancel between equations" * bool(prover and prover.layout.runs)
    return f"it may not be isolated, or have a multiplier at or very near 1{cancelling}"


def written(
    claim: Claim, pieces: list[ProvedPiece], truncation: Truncation | None, boxes: list[Any], effort: Effort
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entry of `orbits` and its evidence. `boxes` hold the zeros of F_M."""
    entry, plan = entry_json(claim, pieces), pieces[0].aim.plan
    listed = [
        piece.json() | ({} if piece.aim.plan == plan else {"plan": plan_json(piece.aim.plan)}) for piece in pieces
    ]
    evidence: dict[str, Any] = {"plan": plan_json(plan), "pieces": listed}
    if truncation:
        zeros = np.array(boxes)
        least, most = rule.distances(effort.exact, (zeros[:, 0], zeros[:, 1]), branch_of(pieces).starts)
        room = 1e-12 * pieces[0].scale.max() + 0.03 * (most - least)
        entry["zero"] = box_json(claim.model.states, zeros[:, 0].min(0), zeros[:, 1].max(0))
        entry["truncation_error"] = interval_json(max(least - room, 0.0), most + room)
        evidence["form"] = truncation.form
        for piece, zero in zip(listed, zeros, strict=True):
            piece["zero"] = floats_text(zero)
    return entry, evidence


def _weights(hint: Hint, lower: Floats, upper: Floats, widths: Floats, is_blurred: bool) -> Floats | None:
    """What each whole range adds to the blur, beside the worst. Demands and walls can hang on any, so none gets 0."""
    if len(lower) < 2 or not (hint.prover and hint.guess):
        return None
    if (found := influences(hint.prover, hint.guess, lower, upper)) is None:
        return None
    blocks, gaps = found * widths / ((found * widths).max(1, keepdims=True) + 1e-300)
    if is_blurred and not hint.loop.simulator.switches:
        weights = np.maximum(np.maximum(blocks, gaps / 4), 1 / 64)
    else:
        weights = np.maximum(np.maximum(blocks, gaps), 1 / 16)
    return weights / weights.max()


def prove_branch(
    claim: Claim, loop: Loop, effort: Effort, may_refute: bool = False
) -> tuple[str, dict[str, Any], dict[str, Any], list[ProvedPiece]]:
    """The verdict on the claim's demands, the entry of `orbits`, its evidence, and the pieces.

    With ranges the verdict is "proved", unless it `may_refute` the demands for every value.
    """
    verdicts: set[str | None] = set() if may_refute else {"proved"}
    model, ranges = claim.model, Region.of(claim.model.ranges).outer(effort.exact)
    truncation = Truncation(claim, effort) if claim.order else None
    start = point_text(model.states, loop.nodes[0])
    if (time := loop.grazing_time()) is not None:
        raise Undecided(
            f"a periodic solution starts near {start}, but {GRAZING} at about t = {time:.6g}, so that the period map "
            "is not smooth there; move the threshold a little"
        )

    def attempt(lower: Floats, upper: Floats, hint: Hint) -> tuple[tuple | None, Hint]:
        proved, hint = prove_piece(claim, lower, upper, hint, effort)
        if proved and hint.prover:
            hint.prover.add_lyapunov_matrix(proved)
        verdict = verdict_on(claim, proved, effort) if proved else None
        zero = truncation.box(proved) if truncation and proved else None
        if model.ranges:
            verdicts.update({verdict} & {"proved", "refuted"})
            if len(verdicts) > 1:
                place = point_text(model.ranged, lower)
                raise Undecided(f"a demand fails near {place}", suspect=midpoints(lower, upper))
            is_open = verdict not in verdicts or bool(truncation and not zero)
            is_blurred = not proved or proved.stability == "unknown"
            if is_open or (is_blurred and not effort.most_pieces):
                weights = _weights(hint, lower, upper, ranges[1] - ranges[0], is_blurred)
                is_wide = ((upper - lower) * (1 if weights is None else weights) > (ranges[1] - ranges[0]) / 64).any()
                if is_open or is_wide:
                    return None, replace(hint, weights=weights)
        elif not proved:
            cause = _why_not(loop, hint.prover)
            # Curves are floats, and no more precise in any arithmetic.
            may_help = effort.uses_binary64 and not (hint.prover and hint.prover.layout.runs)
            raise Undecided(f"Krawczyk's test fails for the periodic solution near {start}: {cause}", may_help)
        elif verdict == "unknown":
            entry = entry_json(claim, [proved])
            figures = "".join(f", {key} {entry[key]}" for key in FIGURES if entry[key])
            raise Undecided(
                f"a periodic solution starts near {start}, but its enclosures do not decide the claim's demands "
                f"(stability {entry['stability']}{figures}); leave them{' and the box' * rule.has_box(claim)} a margin"
            )
        elif truncation and not zero:
            raise Undecided(
                f"a periodic solution starts near {start}, but F_{claim.order} has no simple zero near it; drop `order`"
            )
        return (proved, verdict, zero), hint

    tree, outcomes = partition(model, effort, attempt, Hint(loop), lambda hint: hint.weights)
    pieces = [proved for proved, _, _ in outcomes]
    if len({piece.shot.switchings.shape for piece in pieces}) > 1:
        raise Undecided("the number of switchings varies over the ranges; narrow them")
    entry, evidence = written(claim, pieces, truncation, [zero for _, _, zero in outcomes], effort)
    return outcomes[0][1], entry, evidence | {"partition": tree}, pieces


def promising_first(claim: Claim, loops: Iterator[Loop]) -> Iterator[Loop]:
    """Those that seem to have the wrong stability, or a shorter period, wait until no other turns up."""
    waiting = []
    for loop in loops:
        flaws = (claim.stable is not None and loop.is_stable() != claim.stable, loop.repeats_sooner())
        if any(flaws):
            waiting.append((flaws, loop))
        else:
            yield loop
    yield from (loop for _, loop in sorted(waiting, key=lambda pair: pair[0]))


def among_solutions(claim: Claim, effort: Effort, decide: Callable[[Loop], Finding]) -> Finding:
    """The finding for the first periodic solution on which the claim is proved."""
    parameters = midpoints(*Region.of(claim.model.ranges).outer(effort.exact))
    starts = Starts(claim, Simulator(shooting_for(claim).automaton, effort), parameters)
    refutation, undecided = None, None
    effort.progress("looking for a periodic solution", 0.0)
    # The claim is that such a solution exists, so one that breaks a demand counts only if no other turns up.
    for loop in itertools.islice(promising_first(claim, starts.candidates()), _MOST_CANDIDATES):
        try:
            finding = decide(loop)
        except Undecided as error:
            undecided = undecided or error
        else:
            if finding.verdict == "proved":
                return finding
            refutation = refutation or finding
        effort.progress("looking for a periodic solution", 0.0)
    if refutation and not undecided:
        return refutation
    raise undecided or starts.none_found()


def find(claim: Claim, effort: Effort) -> Finding:
    def decide(loop: Loop) -> Finding:
        verdict, entry, evidence, _ = prove_branch(claim, loop, effort)
        return Finding(verdict, {"orbits": [entry]}, evidence)

    return among_solutions(claim, effort, decide)
