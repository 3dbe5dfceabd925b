"""The transport route to `attraction`: ever smaller parallelotopes, each holding the image of the one before."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.linalg import schur

from ...checker.attraction.transport import CARRIED, Carried, Frame, Stage
from ...checker.equations.exclusion import Boxes
from ...checker.regions.signs import OUTSIDE, SignTest
from ...core.arithmetic import Arithmetic, Flags, Floats, Intervals
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ..effort import Effort, Undecided
from ..floats import box_samples, region_samples
from ..frontier import Frontier, Splitter
from ..periodic.arcs import Halts
from ..periodic.branches import ProvedPiece
from ..periodic.carriers import Carrier
from ..periodic.cells import overestimates
from ..regions.metrics import balanced_axes
from ..writing import floats_text, plan_json, point_text, shortened

_TOLERANCE = 3e-3  # of a step, as a share of what one period gains on the frame
_MOST_STAGES = 30
_PERIODS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_SAMPLES = 100
_FRAMES = ((1.0, 0.6), (0.2, 0.85), (0.08, 0.85))  # margins, each with the shrinking that must remain


class _Probe:
    def __init__(self, stage: Stage, splitter: Splitter, is_trap: bool) -> None:
        self.stage, self.splitter, self.is_trap = stage, splitter, is_trap

    def probe(self, arithmetic: Arithmetic, level: int, lower: Floats, upper: Floats) -> tuple[np.ndarray, ...]:
        """Whether each box arrives with room to spare; if not, an axis; and whether even its centre misses."""

        def derivative(lower: Floats, upper: Floats) -> tuple[Flags, Intervals]:
            smaller = self.stage.carry(arithmetic, level, lower, upper)
            return smaller.images.valid, smaller.slopes[_worst_strands(smaller)]

        carried = self.stage.carry(arithmetic, level, lower, upper)
        images, worst, reach = carried.images, _worst_strands(carried), carried.largest(carried.reach)
        scores = overestimates(derivative, images.valid, carried.slopes[worst], lower, upper)
        # Where solutions part, all that helps is an image that is smaller in every way.
        parted = images.valid & ~images.is_smooth
        scores[parted] = (carried.slopes[worst].magnitude().sum(1) * (upper - lower))[parted]
        least, most = carried.centres[worst].bounds()
        misses = images.is_smooth & ((least > 1) | (most < -1)).any(1)
        if self.is_trap:
            reach = np.maximum(reach, self.stage.lipschitz(carried))
        return reach < 0.99, self.splitter.axes(lower, upper, scores), misses


def _worst_strands(carried: Carried) -> np.ndarray:
    """For each box, the strand that reaches farthest."""
    worst, order = np.zeros(len(carried.images.valid), int), np.argsort(carried.reach, kind="stable")
    worst[carried.images.boxes[order]] = order
    return worst


def _spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _directions(monodromy: Floats, scale: Floats) -> Floats:
    """The states' own axes, along which cuts help most, unless boxes along them would hardly shrink."""
    if _spectral_radius(np.abs(monodromy)) <= _spectral_radius(monodromy) ** 0.5:
        return np.diag(scale)
    units = np.diag(balanced_axes(monodromy[None]))
    directions = schur(monodromy * units / units[:, None])[1] * units[:, None]
    return directions / np.linalg.norm(directions / scale[:, None], axis=0)


class _Route:
    def __init__(self, claim: Claim, carrier: Carrier, pieces: list[ProvedPiece], effort: Effort) -> None:
        self.claim, self.carrier, self.effort, self.size = claim, carrier, effort, carrier.size
        scale = self.scale = carrier.scale
        self.starts = np.concatenate([piece.shot.start for piece in pieces])
        self.monodromy = pieces[len(pieces) // 2].shot.monodromy.mean(0)
        self.gain = max(1 - _spectral_radius(self.monodromy), 1e-3)
        # Wide boxes want short steps anyway, so a low order serves unless errors pile up over many periods.
        plan = carrier.base_plan(5 if self.gain > 0.3 else 7, _TOLERANCE * self.gain)
        self.plan, self.units = carrier.least_wrapping(plan)
        self.directions = _directions(self.monodromy, scale)
        self.coupling = np.abs(np.linalg.solve(self.directions, self.monodromy @ self.directions))
        lower, upper = claim.region.outer(effort.exact)
        self.cube = (
            np.append(-np.ones(self.size), lower[self.size :]),
            np.append(np.ones(self.size), upper[self.size :]),
        )

    def later(self, points: Floats, periods: int) -> Floats:
        """Here a period is that of the solution, which may be several of the schedule's."""
        return self.carrier.periods(points, periods * self.claim.periods)

    def inside(self, frame: Frame, points: Floats) -> Floats:
        """Coordinates in the frame."""
        return np.linalg.solve(frame.axes, (points[:, : self.size] - frame.origin).T).T

    def samples(self, frame: Frame) -> Floats:
        points = box_samples(*self.cube, _SAMPLES)
        points[:, : self.size] = points[:, : self.size] @ frame.axes.T + frame.origin
        return points

    def frame_round(self, points: Floats, margin: float) -> Frame:
        """A thin frame would leave no room for overestimates, so each side also gets a share of those that feed it."""
        coordinates = self.inside(
            Frame(np.zeros(self.size), self.directions), np.vstack([points[:, : self.size], self.starts])
        )
        lower, upper = coordinates.min(0), coordinates.max(0)
        radii = (upper - lower) / 2
        radii = radii + margin * (radii + np.minimum(self.coupling @ radii, radii.max()) + max(radii.max() / 20, 1e-6))
        return Frame(shortened(self.directions @ (lower + upper) / 2, 12), shortened(self.directions * radii, 8))

    def next_frame(self, points: Floats, current: float) -> tuple[Frame, int] | None:
        """After the fewest periods that give a frame clearly smaller than `current`, whose points also come in."""
        done = 0
        for periods in _PERIODS:
            points, done = self.later(points, periods - done), periods
            for margin, shrinking in _FRAMES:
                frame = self.frame_round(points, margin)
                if self.extent(frame) < shrinking * (min(current, 0.5) if margin == 1 else current) and self.comes_in(
                    frame
                ):
                    return frame, periods
        return None

    def extent(self, frame: Frame) -> float:
        return float(np.linalg.norm(frame.axes / self.scale[:, None], axis=0).max())

    def comes_in(self, frame: Frame) -> bool:
        radius = _spectral_radius(self.monodromy)
        periods = int(np.clip(math.log(0.02) / math.log(np.clip(radius, 0.01, 0.999)), 3, _PERIODS[-1]))
        try:
            ends = self.later(self.samples(frame)[: _SAMPLES // 3], periods)
        except Halts:
            return False
        coordinates, starts = self.inside(frame, ends), self.inside(frame, self.starts)
        return bool(((starts.min(0) - 0.3 < coordinates) & (coordinates < starts.max(0) + 0.3)).all())

    def trap_periods(self, frame: Frame) -> int | None:
        """The fewest periods after which the frame, by sampling, lies well inside itself and contracts."""
        points, done = self.samples(frame), 0
        for periods in _PERIODS:
            power = np.linalg.solve(frame.axes, np.linalg.matrix_power(self.monodromy, periods) @ frame.axes)
            if np.abs(power).sum(1).max() < 0.7:
                points, done = self.later(points, periods - done), periods
                if np.abs(self.inside(frame, points)).max() < 0.85 + 0.1 * bool(self.claim.model.ranges):
                    return periods
        return None

    def cover(
        self, source: Frame | None, target: Frame, periods: int, most_boxes: float = math.inf
    ) -> dict[str, Any] | None:
        """`source` is None for the claim's region."""
        root: Boxes = self.cube if source else self.claim.region.outer(self.effort.exact)
        frame = source or Frame(np.zeros(self.size), np.eye(self.size))
        to_states = np.eye(len(root[0]), len(root[0]) + 1)
        to_states[: self.size, : self.size], to_states[: self.size, -1] = frame.axes, frame.origin
        periods *= self.claim.periods
        stage = Stage(self.carrier.automaton, self.plan, self.units, frame, target, periods)
        probe, frontier = _Probe(stage, Splitter(*root, resolution=2.0**-20), is_trap=source is target), Frontier(*root)
        tolerance = _TOLERANCE * self.gain * min(1.0, 2 * self.extent(target))
        region, spare = SignTest([], self.claim.region), int(not self.carrier.simulator.switches)
        efforts = np.zeros(1, int)
        while len(frontier):
            if frontier.count + len(frontier) > most_boxes:
                return None
            lower, upper = frontier.lower, frontier.upper
            nodes, centres = (
                np.full(len(lower), -OUTSIDE),
                midpoints(lower, upper) @ to_states[:, :-1].T + to_states[:, -1],
            )
            arithmetic = self.effort.context().arithmetic
            needed = np.ones(len(lower), bool) if source else ~region.outside(arithmetic.boxes(lower, upper))
            matters = needed.copy() if source else ~region.outside(arithmetic.points(centres))
            if frontier.depth % 4 == 0:  # in between, a box takes its parent's
                efforts = self.carrier.levels(self.plan, centres, tolerance, 10, periods)
            efforts = np.where(needed, efforts, -2)
            failed = matters & (efforts == -1)
            efforts[efforts == -1] = 0
            axes = np.zeros(len(lower), int)
            # Shorter steps than accuracy asks for are tighter on wide boxes, and cost no more than a cut.
            for level in range(efforts.max() + 1 + spare):
                chosen = np.flatnonzero(needed & (efforts <= level) & (level <= efforts + spare))
                if len(chosen):
                    context = self.effort.context(self.carrier.cost(self.plan) * periods * len(chosen) * 2**level)
                    arrives, axes[chosen], misses = context.map(probe.probe, level, lower[chosen], upper[chosen])
                    nodes[chosen], needed[chosen] = np.where(arrives, -(CARRIED + level), axes[chosen]), ~arrives
                    failed[chosen] |= misses & matters[chosen]
            failed = needed & (failed | (axes < 0))
            if failed.any():
                if most_boxes < math.inf:
                    return None
                raise _Missed(centres[failed][:8])
            efforts = efforts[frontier.advance(nodes)]
            self.effort.progress("carrying the region", frontier.done)
        return {"periods": periods, "tree": frontier.json()}


class _Missed(Exception):
    def __init__(self, points: Floats) -> None:
        self.points = points


def find_stages(claim: Claim, carrier: Carrier, pieces: list[ProvedPiece], effort: Effort) -> dict[str, Any]:
    route = _Route(claim, carrier, pieces, effort)
    frames: list[Frame] = []
    stages: list[dict[str, Any]] = []
    points, misses = region_samples(claim.region, 4 * _SAMPLES), 0
    try:
        while len(frames) < _MOST_STAGES and misses < 6:
            source = frames[-1] if frames else None
            following = route.next_frame(points, route.extent(source) if source else math.inf)
            if source and (periods := route.trap_periods(source)):
                # While smaller frames are to be had, they are cheaper than a finely cut trap.
                trap = route.cover(source, source, periods, 16 if following else 200_000)
                if trap:
                    return {
                        "plan": plan_json(route.plan),
                        "scale": floats_text(route.units),
                        "frames": [
                            {"origin": floats_text(frame.origin), "axes": floats_text(frame.axes)} for frame in frames
                        ],
                        "stages": [*stages, trap],
                    }
            if not following:
                raise Undecided(
                    "simulated solutions from the region do not gather round the periodic solution; shrink the region"
                )
            try:
                stages.append(route.cover(source, *following) or {})
            except _Missed as missed:
                points, misses = np.vstack([points, missed.points]), misses + 1
                continue
            frames.append(following[0])
            points = route.samples(following[0])
    except Halts as halt:
        raise Undecided(f"in a simulation from the region, {halt.cause}; shrink the region") from None
    place = point_text(claim.model.names, points[-1])
    raise Undecided(
        f"validated integration does not carry the solutions near {place} to the periodic one; shrink the region"
    )
