"""From an approximate periodic solution to the evidence for it, on one piece of the ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...checker.equations.exclusion import Boxes
from ...checker.periodic.shooting import Shots, cyclic_matrix, shooting_for
from ...core.arithmetic import Floats
from ...core.arithmetic.matrices import rough_inverse
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ..effort import Effort
from ..writing import box_json, floats_text, shortened
from .meshes import mesh_along, step_cost
from .simulation import Loop
from .spectrum import Spectrum, best_spectrum


@dataclass
class Guess:
    nodes: Floats
    drifts: Floats
    parameters: Floats

    def at(self, parameters: Floats) -> Floats:
        return self.nodes + self.drifts @ (parameters - self.parameters)


@dataclass
class ProvedPiece:
    piece: Boxes
    guess: Guess
    radii: Floats
    shots: Shots  # of one row
    spectrum: Spectrum

    def json(self) -> dict[str, Any]:
        parts = {"nodes": self.guess.nodes, "drifts": self.guess.drifts, "radii": self.radii}
        return {
            key: floats_text(value)
            for key, value in (parts | {"basis": self.spectrum.basis, "weights": self.spectrum.weights}).items()
        }


class Prover:
    """Proves the solutions near `loops`, which are one solution at several parameter values, on one mesh."""

    def __init__(self, claim: Claim, loops: list[Loop], effort: Effort) -> None:
        self.claim, self.effort, self.loop = claim, effort, loops[0]
        self.shooting = shooting_for(claim.model, tuple(formulas for _, formulas in claim.means))
        self.scale = np.max([loop.scale for loop in loops], 0)
        order, tolerance = (10, 1e-9) if claim.model.ranges else (20, 2e-17)
        self.plan = mesh_along(self.shooting.legs, loops, order, tolerance, effort)
        self.cost = step_cost(self.shooting.legs, self.plan)

    def first_guess(self) -> Guess:
        shares = [
            (phase, sum(leg[:k]) / sum(leg)) for phase, leg in enumerate(self.plan.weights) for k in range(len(leg))
        ]
        nodes = np.array([self.loop.at(*share) for share in shares])
        return Guess(nodes, np.zeros((*nodes.shape, len(self.loop.parameters))), self.loop.parameters)

    def polished(self, guess: Guess, parameters: Floats) -> Guess | None:
        """Newton's method on the very steps that the proof will take."""
        nodes, size, previous = guess.at(parameters), self.shooting.size, math.inf
        for _ in range(10):
            arithmetic = self.effort.context(self.cost).arithmetic
            still = arithmetic.points(0 * nodes)
            valid, changes, derivatives, _ = self.shooting.steps(
                arithmetic, self.plan, nodes, still, parameters, parameters
            )
            if not valid.all():
                return None
            slopes = derivatives.middle()[:, :size]
            inverse = rough_inverse(cyclic_matrix(slopes[:, :, :size])[None])[0]
            step = (inverse @ (changes.middle()[:, :size] + (nodes - np.roll(nodes, -1, 0))).ravel()).reshape(
                nodes.shape
            )
            nodes, error = nodes - step, np.abs(step / self.scale).max()
            if error < (1e-5 if len(parameters) else 1e-8):
                drifts = -(inverse @ slopes[:, :, size:].reshape(nodes.size, -1)).reshape(guess.drifts.shape)
                return Guess(shortened(nodes, 10) if len(parameters) else nodes, shortened(drifts, 6), parameters)
            if not error < previous:
                return None
            previous = error
        return None

    def prove(self, guess: Guess, piece: Boxes) -> ProvedPiece | None:
        radii = np.broadcast_to((1e-8 if len(piece[0]) else 1e-11) * self.scale, guess.nodes.shape)
        for _ in range(6):
            radii, context = shortened(radii, 2), self.effort.context(self.cost)
            arrays = (array[None] for array in (*piece, guess.nodes, guess.drifts, radii))
            shots = Shots(*context.map(self.shooting.shoot, self.plan, *arrays))
            errors = np.abs(shots.errors[0]).max(0)
            # Room between the two boxes lets neighbouring pieces be joined, and a coarser arithmetic check this one.
            if shots.exists[0] and (errors < 0.6 * radii).all():
                return ProvedPiece(
                    piece, guess, radii, shots, best_spectrum(context.arithmetic, shots.monodromy[0], self.scale)
                )
            if not (errors < 1e3 * self.scale).all():
                break
            radii = np.maximum(radii, 3 * errors.max(0))
        return None

    def attempt(self, lower: Floats, upper: Floats, guess: Guess) -> tuple[ProvedPiece | None, Guess]:
        better = self.polished(guess, midpoints(lower, upper))
        return (self.prove(better, (lower, upper)), better) if better else (None, guess)


def _padded(ends: Floats, floor: Floats | float, share: float) -> Boxes:
    """The hull of (piece, lower or upper, ...), widened so that it also holds another arithmetic's enclosures."""
    room = floor + share * (ends[:, 1] - ends[:, 0])
    return (ends[:, 0] - room).min(0), (ends[:, 1] + room).max(0)


def entry_json(claim: Claim, pieces: list[ProvedPiece], scale: Floats) -> dict[str, Any]:
    digits, share = (3, 0.03) if claim.model.ranges else (2, 0.5)
    starts, means = (np.concatenate([getattr(piece.shots, name) for piece in pieces]) for name in ("start", "means"))
    discs = np.array([(piece.spectrum.lower, piece.spectrum.upper) for piece in pieces])
    start_room = np.minimum(2e-11 * scale, 3e-13 * np.maximum(1, np.abs(starts[:, 0]) / 3))
    mean_room = 2e-12 * np.abs(means).max(1) + min(2e-11 * scale.max(), 1e-12)
    multipliers = zip(*_padded(discs, 1e-12 * np.abs(discs).max(), 2 * share), strict=True)
    stabilities = {piece.spectrum.stability for piece in pieces}
    return {
        "start": box_json(claim.model.states, *_padded(starts, start_room, share), digits),
        "multipliers": [box_json(("re", "im"), *ends, digits) for ends in multipliers],
        "stability": stabilities.pop() if len(stabilities) == 1 else "unknown",
        "means": box_json([name for name, _ in claim.means], *_padded(means, mean_room, share), digits),
    }
