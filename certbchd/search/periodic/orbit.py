"""Search for `orbit`."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ...checker.periodic import orbit as rule
from ...core.arithmetic import Floats
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ...core.problem.region import Region
from ..effort import Effort, Finding, Undecided
from ..equations.zeros import equations_of, existence_box
from ..floats import approximate, box_samples
from ..pieces import partition
from ..writing import box_json, floats_text, interval_json, plan_json, point_text
from .branches import Guess, ProvedPiece, Prover, entry_json
from .simulation import Escapes, Loop, Simulator
from .starts import candidates, none_found, truncation_zero

_MOST_CANDIDATES = 6


def _verdict(claim: Claim, proved: ProvedPiece, effort: Effort) -> str:
    means = proved.shots.means
    room = (means[:, 1:] - means[:, :1]) * np.array([[-0.03], [0.03]])
    holds, fails = rule.requirements(claim, effort.exact, means + room, proved.piece[0][None], proved.piece[1][None])
    stability, wanted = proved.spectrum.stability, {None: None, True: "stable", False: "unstable"}[claim.stable]
    if fails.any() or (wanted and stability not in (wanted, "unknown")):
        return "refuted"
    return "proved" if holds.all() and wanted in (None, stability) else "unknown"


def continued(loop: Loop, parameters: Floats) -> Loop | None:
    """The same solution at other parameter values."""
    origin = loop.parameters
    for share in (0.25, 0.5, 0.75, 1.0):
        try:
            moved = Loop(loop.simulator, loop.nodes, origin + share * (parameters - origin)).closed()
        except (Escapes, np.linalg.LinAlgError):
            return None
        if not moved:
            return None
        loop = moved
    return loop


def prover_for(claim: Claim, loop: Loop, piece: tuple[Floats, Floats], effort: Effort) -> Prover:
    corners = box_samples(*piece, 4)[1 : 5 if len(piece[0]) else 1]
    return Prover(claim, [loop, *filter(None, (continued(loop, corner) for corner in corners))], effort)


class _Truncation:
    """The zero of F_M beside each piece's solution."""

    def __init__(self, claim: Claim, effort: Effort) -> None:
        self.claim, self.effort = claim, effort
        self.form, self.equations = equations_of(claim)

    def box(self, proved: ProvedPiece, scale: Floats) -> tuple[Floats, Floats] | None:
        assert self.claim.order
        start, parameters = proved.guess.nodes[0], proved.guess.parameters
        zero = truncation_zero(self.claim.model, self.claim.order, self.form, start, parameters)
        if zero is None:
            return None
        for _ in range(2):
            point = np.concatenate([zero, parameters])[None]
            linear = self.equations.linearise(self.effort.exact, 0, point, point)
            zero = zero - np.linalg.pinv(linear.slopes.middle()[0, :, : len(zero)]) @ linear.values.middle()[0]
        return existence_box(
            self.equations, zero, linear, proved.piece, 2e-13 * np.minimum(1000 * scale, 1), self.effort
        )


def prove_branch(
    claim: Claim, loop: Loop, effort: Effort
) -> tuple[str, dict[str, Any], dict[str, Any], list[ProvedPiece]]:
    """The verdict on the claim's demands, the entry of `orbits`, its evidence, and the pieces."""
    model, ranges = claim.model, Region.of(claim.model.ranges).outer(effort.exact)
    prover = prover_for(claim, loop, ranges, effort)
    truncation = _Truncation(claim, effort) if claim.order else None
    start = point_text(model.states, loop.nodes[0])

    def attempt(lower: Floats, upper: Floats, guess: Guess) -> tuple[tuple | None, Guess]:
        proved, guess = prover.attempt(lower, upper, guess)
        verdict = _verdict(claim, proved, effort) if proved else None
        zero = truncation.box(proved, prover.scale) if truncation and proved else None
        if model.ranges:
            if verdict == "refuted":
                raise Undecided(
                    f"a demand fails near {point_text(model.ranged, lower)}", suspect=midpoints(lower, upper)
                )
            is_wide = ((upper - lower) > (ranges[1] - ranges[0]) / 64).any()
            if (
                verdict != "proved"
                or (truncation and not zero)
                or (proved and proved.spectrum.stability == "unknown" and is_wide)
            ):
                return None, guess
        elif not proved:
            cause = "it may not be isolated, or have a multiplier at or very near 1"
            raise Undecided(
                f"Krawczyk's test fails for the periodic solution near {start}: {cause}", effort.uses_binary64
            )
        elif verdict == "unknown":
            figures = entry_json(claim, [proved], prover.scale)
            raise Undecided(
                f"a periodic solution starts near {start}, but its enclosures do not decide the claim's demands "
                f"(stability {figures['stability']}, means {figures['means']}); leave them a margin"
            )
        elif truncation and not zero:
            raise Undecided(
                f"a periodic solution starts near {start}, but F_{claim.order} has no simple zero near it; drop `order`"
            )
        return (proved, verdict, zero), guess

    tree, outcomes = partition(model, effort, attempt, prover.first_guess())
    pieces = [proved for proved, _, _ in outcomes]
    entry = entry_json(claim, pieces, prover.scale)
    evidence: dict[str, Any] = {
        "plan": plan_json(prover.plan),
        "partition": tree,
        "pieces": [piece.json() for piece in pieces],
    }
    if truncation:
        zeros, starts = (
            np.array([zero for _, _, zero in outcomes]),
            np.concatenate([piece.shots.start for piece in pieces]),
        )
        least, most = rule.distances(effort.exact, (zeros[:, 0], zeros[:, 1]), starts)
        room = 1e-12 * prover.scale.max() + 0.03 * (most - least)
        entry["zero"] = box_json(model.states, zeros[:, 0].min(0), zeros[:, 1].max(0))
        entry["truncation_error"] = interval_json(max(least - room, 0.0), most + room)
        evidence["form"] = truncation.form
        for piece, zero in zip(evidence["pieces"], zeros, strict=True):
            piece["zero"] = floats_text(zero)
    return outcomes[0][1], entry, evidence, pieces


def find(claim: Claim, effort: Effort) -> Finding:
    model, simulator = claim.model, Simulator(claim.model)
    parameters = midpoints(*Region.of(model.ranges).outer(effort.exact))
    near = approximate([formula.expr for formula in claim.near]) if claim.near else None
    refutation, undecided = None, None
    # The claim is that such a solution exists, so one that breaks a demand counts only if no other turns up.
    for loop in itertools.islice(candidates(model, simulator, near, parameters), _MOST_CANDIDATES):
        try:
            verdict, entry, evidence, _ = prove_branch(claim, loop, effort)
        except Undecided as error:
            undecided = undecided or error
            continue
        finding = Finding(verdict, {"orbits": [entry]}, evidence)
        if verdict == "proved":
            return finding
        refutation = refutation or finding
    if refutation and not undecided:
        return refutation
    raise undecided or none_found(model, simulator, near, parameters)
