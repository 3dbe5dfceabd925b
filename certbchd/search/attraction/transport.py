"""The transport route to `attraction`: ever smaller parallelotopes, each holding the image of the one before."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq
from scipy.linalg import expm

from ...checker.attraction.transport import Frame, Stage, is_unforced, with_horizon
from ...core.algebra.calculus import flatten, jacobian
from ...core.arithmetic import Floats
from ...core.flow.instants import Automaton
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Undecided
from ..floats import on_rows, region_samples
from ..periodic.arcs import Halts
from ..periodic.branches import ProvedPiece
from ..periodic.carriers import Carrier
from ..periodic.simulation import Simulator
from ..writing import floats_text, plan_json, point_text, rounded
from .frames import AMBITIONS, Cloud, Framer, spectral_radius
from .stages import Missed, cover

_ORDER = 9
_TOLERANCE = 1e-3  # of a step, as a share of what one period gains on the frame
_MOST_STAGES, _MOST_MISSES = 200, 6
_SAMPLES = 400
_EASY, _HARD = 24, 1000  # leaves of a stage, beyond which the next one is more ambitious, or less
_MOST_BENDING_VARIABLES = 5  # with more, second derivatives cost more than the boxes that they save


def _own_horizon(claim: Claim, piece: ProvedPiece) -> tuple[fmpq, Floats]:
    """For an unforced system: the periods in which its slowest motion falls by a third, and the monodromy of those."""
    model = claim.model
    rates = [model.period.expr * rate for rate in model.modes[0].components]
    slopes = on_rows(model.names, flatten(jacobian(rates, model.states)))(
        np.append(piece.aim.nodes[0], piece.aim.centre)[None]
    )
    matrix = slopes.reshape(len(rates), -1)
    horizon = rounded(0.4 / max(-np.linalg.eigvals(matrix).real.max(), 1e-100), 1)
    return horizon, expm(matrix * float(horizon))


class _Route:
    def __init__(self, claim: Claim, carrier: Carrier, pieces: list[ProvedPiece], effort: Effort) -> None:
        middle = pieces[len(pieces) // 2]
        monodromy = middle.shot.monodromy.mean(0)
        self.evidence: dict[str, Any] = {}
        if is_unforced(claim.model):
            horizon, monodromy = _own_horizon(claim, middle)
            claim = replace(claim, model=with_horizon(claim.model, horizon), periods=1)
            carrier = Carrier(claim, Simulator(Automaton(claim.model), effort), effort)
            self.evidence["horizon"] = write_number(horizon)
        self.claim, self.carrier, self.framer = claim, carrier, Framer(carrier, pieces, monodromy)
        goal = np.append(middle.aim.nodes[0], middle.aim.centre)
        trial = int(np.clip(self.framer.horizon / 8 - 2, 1, 6))
        self.tolerance = _TOLERANCE * max(1 - spectral_radius(monodromy), 1e-3)
        self.plan, self.units = carrier.least_wrapping(carrier.base_plan(_ORDER, self.tolerance), trial, goal)
        self.evidence |= {"plan": plan_json(self.plan), "scale": floats_text(self.units)}
        self.may_bend = not claim.model.is_hybrid and len(claim.model.names) <= _MOST_BENDING_VARIABLES
        # Beyond the plane a Taylor model costs as much to check as five boxes, so it waits for a hard stage.
        self.degree = 1 + (self.may_bend and len(claim.model.names) <= 2)

    def stage(
        self, source: Frame | None, target: Frame, periods: int, most_boxes: float = math.inf, expected: int = 1
    ) -> tuple[dict[str, Any], int] | None:
        """Its evidence, and its number of leaves. `source` is None for the claim's region."""
        carrier, periods, degree = self.carrier, periods * self.claim.periods, 1 if source is target else self.degree
        frame = source or Frame(np.zeros(carrier.size), np.eye(carrier.size))
        stage = Stage(carrier.automaton, self.plan, self.units, frame, target, periods, degree)
        root = self.framer.cube if source else carrier.box
        found = cover(carrier, stage, root, self.tolerance, not source, most_boxes, expected)
        return found and ({"periods": periods, "tree": found[0]} | ({"degree": 2} if degree == 2 else {}), found[1])

    def trap(self, cloud: Cloud, frame: Frame, most_boxes: float) -> dict[str, Any] | None:
        with suppress(Missed, Halts):
            if periods := self.framer.trap_periods(cloud, frame):
                return (self.stage(frame, frame, periods, most_boxes) or [None])[0]
        return None

    def next_frame(self, cloud: Cloud, source: Frame, ambition: int) -> tuple[Frame, int, Cloud] | None:
        for own in range(ambition, -1, -1):
            for frame, periods in self.framer.smaller(cloud, source, own):
                if self.framer.comes_in(following := self.framer.cloud(frame), frame):
                    return frame, periods, following
        return None

    def find(self) -> dict[str, Any]:
        frames: list[Frame] = []
        stages: list[dict[str, Any]] = []
        cloud = Cloud(self.carrier, region_samples(self.claim.region, _SAMPLES))
        # The first frame need not be smaller than the region, whose shape may suit the flow badly.
        around = self.framer.round(cloud.after(0), 0.5)
        ambition, misses, leaves, patience = 1, 0, 1, 0
        while len(frames) < _MOST_STAGES and misses < _MOST_MISSES:
            source = frames[-1] if frames else None
            # While smaller frames are to be had, they are cheaper than a finely cut trap.
            trap = self.trap(cloud, source, _EASY) if source and len(frames) > 1 and leaves <= _EASY else None
            following = None if trap else self.next_frame(cloud, source or around, ambition)
            if source and not (trap or following):
                trap = self.trap(cloud, source, 200_000)
            if trap:
                listed = [{"origin": floats_text(frame.origin), "axes": floats_text(frame.axes)} for frame in frames]
                return self.evidence | {"frames": listed, "stages": [*stages, trap]}
            if not following:
                raise Undecided(
                    "simulated solutions from the region do not gather round the periodic solution; shrink the region"
                )
            try:
                found = self.stage(source, *following[:2], 2 * _HARD if ambition else math.inf, leaves)
            except Missed as missed:
                cloud, misses = Cloud(self.carrier, np.vstack([cloud.after(0), missed.points])), misses + 1
                continue
            if found:
                frames, stages = [*frames, following[0]], [*stages, found[0]]
                cloud, leaves, misses = following[2], found[1], 0
            if self.may_bend and self.degree == 1 and (not found or leaves > _HARD / 2):
                self.degree, leaves = 2, 1
                continue
            patience = patience - 1 if found else 4  # stages to go before the next try at a higher ambition
            step = -1 if not found or leaves > _HARD else int(leaves <= 4 * _EASY and patience <= 0)
            ambition = min(max(ambition + step, 0), len(AMBITIONS) - 1)
        place = point_text(self.claim.model.names, cloud.after(0)[-1])
        raise Undecided(
            f"validated integration does not carry the solutions near {place} to the periodic one; shrink the region"
        )


def find_stages(claim: Claim, carrier: Carrier, pieces: list[ProvedPiece], effort: Effort) -> dict[str, Any]:
    try:
        return _Route(claim, carrier, pieces, effort).find()
    except Halts as halt:
        raise Undecided(f"in a simulation from the region, {halt.cause}; shrink the region") from None
