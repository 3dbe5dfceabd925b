"""Parallelotopes round simulated solutions, each clearly smaller than the one before."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import schur, solve_discrete_lyapunov

from ...checker.attraction.transport import Frame
from ...core.arithmetic import Floats
from ..floats import box_samples
from ..periodic.arcs import Halts
from ..periodic.branches import ProvedPiece
from ..periodic.carriers import Carrier
from ..regions.metrics import balanced_axes
from ..writing import shortened

_PERIODS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_SAMPLES = 100
# How much smaller a frame must be, and its margin. The first are cheap where the flow bends much, the last elsewhere.
AMBITIONS = ((0.85, 0.1), (0.6, 0.25), (0.3, 0.6), (0.06, 1.0), (0.004, 1.0))


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


class Cloud:
    """Points, and where they are after whole periods of the solution."""

    def __init__(self, carrier: Carrier, points: Floats) -> None:
        self.carrier, self._after = carrier, {0: points}

    def after(self, periods: int) -> Floats:
        known = max(count for count in self._after if count <= periods)
        if known < periods:
            self._after[periods] = self.carrier.periods(
                self._after[known], (periods - known) * self.carrier.claim.periods
            )
        return self._after[periods]


class Framer:
    def __init__(self, carrier: Carrier, pieces: list[ProvedPiece], monodromy: Floats) -> None:
        self.carrier, self.size, self.monodromy, scale = carrier, carrier.size, monodromy, carrier.scale
        self.starts = np.concatenate([piece.shot.start for piece in pieces])
        lower, upper = (ends[self.size :] for ends in carrier.box)
        self.cube = np.append(-np.ones(self.size), lower), np.append(np.ones(self.size), upper)
        # Sizes are measured in a norm in which the linearised map contracts at nearly its true rate.
        radius = np.clip(spectral_radius(monodromy), 0.2, 0.9999)
        scaled = monodromy * scale / scale[:, None] / radius**0.6
        self.norm = np.linalg.cholesky(solve_discrete_lyapunov(scaled.T, np.eye(self.size))).T / scale
        units = np.diag(balanced_axes(monodromy[None]))
        self.directions = [np.diag(scale), schur(monodromy * units / units[:, None])[1] * units[:, None]]
        self.horizon = np.log(0.01) / np.log(radius) + 24

    def cloud(self, frame: Frame) -> Cloud:
        points = box_samples(*self.cube, _SAMPLES)
        points[:, : self.size] = points[:, : self.size] @ frame.axes.T + frame.origin
        return Cloud(self.carrier, points)

    def inside(self, frame: Frame, points: Floats) -> Floats:
        """Coordinates in the frame."""
        return np.linalg.solve(frame.axes, (points[:, : self.size] - frame.origin).T).T

    def extent(self, frame: Frame) -> float:
        """Beyond what the ranges force on every frame."""
        spread = np.linalg.norm((self.starts - self.starts.mean(0)) @ self.norm.T, axis=1).max()
        return float(max(np.linalg.norm(self.norm @ frame.axes) - spread, 1e-300))

    def _along(self, directions: Floats, points: Floats, margin: float) -> Frame:
        """A thin frame would leave no room for overestimates, so each side also gets a share of the longest."""
        directions = directions / np.linalg.norm(self.norm @ directions, axis=0)
        coordinates = np.linalg.solve(directions, points.T).T
        lower, upper = coordinates.min(0), coordinates.max(0)
        radii = (upper - lower) / 2
        floor = 1e-7 * np.abs(self.norm * (self.carrier.scale + np.abs(points[0]) / 100)).max()
        radii = radii + margin * (radii + radii.max() / 4 + floor)
        return Frame(shortened(directions @ (lower + upper) / 2, 12), shortened(directions * radii, 8))

    def round(self, points: Floats, margin: float, hint: Floats | None = None) -> Frame:
        """The smallest of a few shapes. The states' own axes are favoured, since cuts along them help most."""
        points = np.vstack([points[:, : self.size], self.starts])
        principal = np.linalg.svd((points - points.mean(0)) @ self.norm.T, full_matrices=False)[2].T
        shapes = [*self.directions, np.linalg.solve(self.norm, principal)]
        if hint is not None and np.linalg.cond(self.norm @ hint / np.linalg.norm(self.norm @ hint, axis=0)) < 30:
            shapes.append(hint)
        frames = [self._along(shape, points, margin) for shape in shapes]
        return frames[int(np.argmin([self.extent(frame) * (1.1 if k else 1) for k, frame in enumerate(frames)]))]

    def smaller(self, cloud: Cloud, source: Frame, ambition: int) -> Iterator[tuple[Frame, int]]:
        """Frames round the cloud of `source`, each with its periods, the fewest first."""
        shrinking, margin = AMBITIONS[ambition]
        for periods in _PERIODS:
            hint = np.linalg.matrix_power(self.monodromy, periods) @ source.axes
            frame = self.round(cloud.after(periods), margin, hint if np.abs(hint).max(0).all() else None)
            if self.extent(frame) < shrinking * self.extent(source):
                yield frame, periods
            if periods > self.horizon * (1 if self.carrier.model.ranges else 4):
                return

    def comes_in(self, cloud: Cloud, frame: Frame) -> bool:
        """Whether a frame's own points shrink in their turn, or settle. Its corners may belong to another attractor."""
        try:
            return any(self.smaller(cloud, frame, 0)) or self.trap_periods(cloud, frame) is not None
        except Halts:
            return False

    def trap_periods(self, cloud: Cloud, frame: Frame) -> int | None:
        """The fewest periods after which the frame, by sampling, lies well inside itself and contracts."""
        for periods in (count for count in _PERIODS if count <= 4 * self.horizon):
            power = np.linalg.solve(frame.axes, np.linalg.matrix_power(self.monodromy, periods) @ frame.axes)
            if np.abs(power).sum(1).max() < 0.7:
                reach = np.abs(self.inside(frame, cloud.after(periods))).max()
                if reach < 0.85 + 0.1 * bool(self.carrier.model.ranges):
                    return periods
        return None
