"""Carrying a periodic solution from a piece of the ranges to its parts."""

from dataclasses import dataclass, replace

from ...core.arithmetic import Floats
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ..effort import Effort
from .branches import Guess, ProvedPiece, Prover
from .layouts import SpreadTooFar
from .loops import Loop
from .stiff_runs import Care


@dataclass
class Hint:
    """What a piece hands on to its halves."""

    loop: Loop
    fineness: int = 1
    prover: Prover | None = None
    guess: Guess | None = None
    weights: Floats | None = None  # for the choice of the range to cut


def prove_piece(
    claim: Claim, lower: Floats, upper: Floats, hint: Hint, effort: Effort
) -> tuple[ProvedPiece | None, Hint]:
    """With the plan of a larger piece for as long as that fits the centre, since pieces of one plan join easily."""
    if hint.prover and hint.guess:
        proved, guess = hint.prover.attempt(lower, upper, hint.guess)
        if guess or not hint.loop.simulator.switches:
            return proved, replace(hint, guess=guess or hint.guess)
    centre = midpoints(lower, upper)
    loop = hint.loop if (hint.loop.parameters == centre).all() else hint.loop.continued(centre)
    try:
        return (
            _prove_afresh(claim, Hint(loop, hint.fineness), lower, upper, effort)
            if loop
            else (None, Hint(hint.loop, hint.fineness))
        )
    except SpreadTooFar:
        return None, Hint(loop or hint.loop, hint.fineness)


def _prove_afresh(
    claim: Claim, hint: Hint, lower: Floats, upper: Floats, effort: Effort
) -> tuple[ProvedPiece | None, Hint]:
    """Coarse steps come first, but not with ranges, where cutting those could never make up for them."""
    for care in [Care.FULL] if claim.model.ranges else Care:
        prover = Prover(claim, hint.loop, (lower, upper), effort, care, hint.fineness)
        proved, guess = prover.attempt(lower, upper, prover.first_guess)
        if not prover.layout.is_coarse or (proved and proved.spectrum.stability != "unknown"):
            break
    return proved, replace(hint, prover=prover, guess=guess or prover.first_guess)
