"""From an approximate periodic solution to the evidence for it, on one piece of the ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...checker.equations.exclusion import Boxes
from ...checker.periodic.bends import expand
from ...checker.periodic.branch import Branch
from ...checker.periodic.course import Course
from ...checker.periodic.shooting import Aim, Miss, Shot, shooting_for
from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import Rejected
from ...core.flow.stiff import Curves
from ...core.flow.transport import midpoints
from ...core.problem.claims import FIGURES, Claim
from ..effort import Effort
from ..floats import box_samples
from ..writing import box_json, floats_text, interval_json, shortened
from .curves import curves_json
from .cycles import Cycle
from .layouts import Layout, SpreadTooFar
from .loops import Loop
from .lyapunov import find_lyapunov
from .spectrum import Spectrum, best_spectrum
from .stiff_runs import Care

ACCURACIES = (7, 1e-5), (10, 1e-9), (14, 1e-13), (20, 2e-17)  # a Taylor order, and the relative error of a step
_MOST_BENT = 8  # ranges. With more, second derivatives cost more than the pieces that they save


@dataclass
class Guess:
    nodes: Floats
    drifts: Floats
    parameters: Floats
    curves: dict[int, Curves]
    anchors: list[int] | None = None
    bends: Floats | None = None

    def at(self, parameters: Floats) -> Floats:
        return self.nodes + self.drifts @ (parameters - self.parameters)


@dataclass
class ProvedPiece:
    aim: Aim
    shot: Shot
    arithmetic: Arithmetic
    scale: Floats
    lyapunov: tuple[Floats, Floats] | None = None

    @cached_property
    def spectrum(self) -> Spectrum:
        return best_spectrum(self.arithmetic, self.shot.monodromy, self.scale)

    @property
    def stability(self) -> str:
        return "stable" if self.lyapunov else self.spectrum.stability

    def json(self, with_spectrum: bool = True) -> dict[str, Any]:
        parts = {"nodes": self.aim.nodes, "drifts": self.aim.drifts, "radii": self.aim.radii}
        parts |= {"basis": self.spectrum.basis, "weights": self.spectrum.weights} if with_spectrum else {}
        parts |= {} if self.aim.bends is None else {"bends": self.aim.bends}
        optional: dict[str, Any] = {"anchors": self.aim.anchors, "curves": curves_json(self.aim.curves)}
        if self.lyapunov:
            optional["lyapunov"] = dict(zip(("basis", "tilts"), map(floats_text, self.lyapunov), strict=True))
        return {key: floats_text(value) for key, value in parts.items()} | {
            key: value for key, value in optional.items() if value
        }


def branch_of(pieces: list[ProvedPiece]) -> Branch:
    return Branch([piece.aim for piece in pieces], [piece.shot for piece in pieces])


def _bends(course: Course, cycle: Cycle, drifts: Floats) -> Floats | None:
    """The nodes' second derivatives, as far as Taylor steps cause them. The course is of points."""
    if not (0 < drifts.shape[2] <= _MOST_BENT and course.taylor_runs):
        return None
    W = expand(course, course.centres, drifts, course.derivatives[:, :, course.size :])[1][:, : course.size]
    return shortened(-cycle.solve(W.middle()), 4) if np.isfinite(W.magnitude()).all() else None


class Prover:
    """Proves the solutions near a loop, on parts of one piece of the ranges, with one plan."""

    def __init__(
        self, claim: Claim, loop: Loop, piece: Boxes, effort: Effort, care: Care = Care.FULL, fineness: int = 1
    ) -> None:
        """Raises SpreadTooFar if no one plan serves the piece. With ranges, `fineness` chooses from ACCURACIES."""
        self.effort, self.loop, self.shooting = effort, loop, shooting_for(claim)
        corners = box_samples(*piece, 4)[1 : 1 + min(2 ** len(piece[0]), 4) * bool(len(piece[0]))]
        others = [loop.continued(corner) for corner in corners]
        if loop.simulator.switches and not all(others):
            raise SpreadTooFar
        order, tolerance = ACCURACIES[fineness if claim.model.ranges else -1]
        layout = self.layout = Layout([loop, *filter(None, others)], order, tolerance, effort, care)
        self.plan, self.cost, self.scale = layout.plan, layout.cost, layout.scale
        drifts = np.zeros((*layout.nodes.shape, len(piece[0])))
        self.first_guess = Guess(layout.nodes, drifts, loop.parameters, layout.curves)
        self.with_extremes = claim.kind != "optimum"  # which needs them on few pieces
        self.failure = ""  # why the last attempt failed

    def _curves(self, nodes: Floats, parameters: Floats, old: dict[int, Curves] | None) -> dict[int, Curves]:
        """With the frames of the `old` ones, if given."""
        return {
            first: run.curves(nodes[first:][: len(run.ticks)], parameters, frames=old[first].frames if old else None)
            for first, run in self.layout.runs.items()
        }

    def polished(self, guess: Guess, parameters: Floats) -> Guess | None:
        """Newton's method on the very parts that the proof will take."""
        nodes, size, previous = guess.at(parameters), self.shooting.size, math.inf
        curves = guess.curves if (parameters == guess.parameters).all() else self._curves(nodes, parameters, None)
        for _ in range(10):
            points = self.effort.context(self.cost).arithmetic.points(
                np.hstack([nodes, np.tile(parameters, (len(nodes), 1))])
            )
            try:
                course = Course(self.shooting.automaton, self.plan, points, points, curves)
            except Rejected as rejection:
                self.failure = str(rejection)
                return None
            slopes, gaps = course.derivatives.middle()[:, :size], course.changes.middle()[:, :size]
            right = np.concatenate([(gaps + (nodes - np.roll(nodes, -1, 0)))[..., None], slopes[:, :, size:]], 2)
            cycle = Cycle(slopes[:, :, :size], self.scale)
            solution = cycle.solve(right)
            nodes, error = nodes - solution[..., 0], np.abs(solution[..., 0] / self.scale).max()
            if not error < previous:
                return None
            is_done = error < (1e-5 if len(parameters) else 1e-11 if self.layout.is_coarse else 1e-8)
            nodes = shortened(nodes, 10) if is_done and len(parameters) else nodes
            curves = self._curves(nodes, parameters, curves if error < (1e-5 if len(parameters) else 1e-10) else None)
            if is_done:
                drifts = shortened(-solution[..., 1:], 6)
                return Guess(nodes, drifts, parameters, curves, cycle.anchors, _bends(course, cycle, drifts))
            previous = error
        return None

    def add_lyapunov_matrix(self, proved: ProvedPiece) -> None:
        """If the multipliers leave the stability open."""
        if len(proved.aim.lower) and proved.stability == "unknown":
            arithmetic = self.effort.context(4 * self.cost).arithmetic
            proved.lyapunov = find_lyapunov(self.shooting.automaton, proved.aim, proved.shot, self.scale, arithmetic)

    def prove(self, guess: Guess, piece: Boxes) -> ProvedPiece | None:
        radii = np.broadcast_to((1e-8 if len(piece[0]) else 1e-11) * self.scale, guess.nodes.shape)
        share = 0.9 if len(piece[0]) else 0.6
        for tries in range(6):
            short = shortened(radii, 2)
            aim = Aim(*piece, self.plan, guess.nodes, guess.drifts, short, guess.anchors, guess.curves, guess.bends)
            arithmetic = self.effort.context(self.cost).arithmetic
            shot = self.shooting.shoot(arithmetic, aim, with_extremes=False)
            if isinstance(shot, Miss) and shot.errors is None:
                self.failure = shot.reason.partition(", as ")[2]
                return None
            errors = shot.errors if isinstance(shot, Miss) else np.abs(shot.errors).max(0)
            assert errors is not None
            # Room between the two boxes lets neighbouring pieces be joined, and a coarser arithmetic check this one.
            if isinstance(shot, Shot) and (errors < share * aim.radii).all():
                if self.shooting.signs and self.with_extremes:
                    shot = self.shooting.shoot(self.effort.context(10 * self.cost).arithmetic, aim)
                assert isinstance(shot, Shot)
                return ProvedPiece(aim, shot, arithmetic, self.scale)
            if not (errors < 1e3 * self.scale).all():
                break
            if not len(piece[0]):
                radii = np.maximum(aim.radii, 3 * errors.max(0))
            elif tries and (errors > np.maximum((1 + 0.3 / tries**2) * aim.radii, 1e-3 * self.scale)).any():
                break  # the errors outgrow the boxes
            else:  # over ranges, wider boxes mean larger errors, so each node's radii keep close to its own errors
                radii = np.maximum(aim.radii, (1.35 if tries else 2.2) * (errors + 0.1 * errors.max(0)))
        return None

    def attempt(self, lower: Floats, upper: Floats, guess: Guess) -> tuple[ProvedPiece | None, Guess | None]:
        """The proof, and the guess for the piece's centre; or None for each."""
        if not len(lower):  # over ranges, the caller knows how far it has got
            self.effort.progress("proving a periodic solution", 0.0)
        self.failure = ""
        better = self.polished(guess, midpoints(lower, upper))
        return self.prove(better, (lower, upper)) if better else None, better


def _padded(ends: Floats, floor: Floats | float, share: float) -> Boxes:
    """The hull of (piece, lower or upper, ...), widened so that it also holds another arithmetic's enclosures."""
    room = floor + share * (ends[:, 1] - ends[:, 0])
    return (ends[:, 0] - room).min(0), (ends[:, 1] + room).max(0)


def entry_json(claim: Claim, pieces: list[ProvedPiece]) -> dict[str, Any]:
    digits, share = (3, 0.03) if claim.model.ranges else (2, 0.5)
    starts, figures, slack, times = (
        np.array([getattr(piece.shot, name) for piece in pieces])
        for name in ("start", "figures", "slack", "switchings")
    )
    discs, scale = np.array([(piece.spectrum.lower, piece.spectrum.upper) for piece in pieces]), pieces[0].scale
    start_room = np.minimum(2e-11 * scale, 3e-13 * np.maximum(1, np.abs(starts[:, 0]) / 3))
    figure_room = 2e-12 * np.abs(figures).max(1) + min(2e-11 * scale.max(), 1e-12) + 2 * slack
    # Wide discs are so by the method, which is the same in every arithmetic, and not by rounding.
    disc_room = (
        1e-12 * np.abs(discs).max() + np.minimum(discs[:, 1] - discs[:, 0], 1e-4 * np.abs(discs).max()) * 2 * share
    )
    multipliers = zip(*_padded(discs, disc_room, 0.03), strict=True)
    stabilities = {piece.stability for piece in pieces}
    boxes = box_json(claim.figure_names, *_padded(figures, figure_room, share), digits)
    return {
        "start": box_json(claim.model.states, *_padded(starts, start_room, share), digits),
        "multipliers": [box_json(("re", "im"), *ends, digits) for ends in multipliers],
        "stability": stabilities.pop() if len(stabilities) == 1 else "unknown",
        **{key: {name: boxes[name] for name, _ in getattr(claim, key)} for key in FIGURES},
        "switchings": [
            interval_json(*ends, digits) for ends in zip(*_padded(times, 1e-12 * times[:, 1], share), strict=True)
        ],
    }
