"""The switched system in floats, by SciPy. Time runs from 0 to 1 over a period."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ...checker.periodic.shooting import cyclic_matrix
from ...core import limits
from ...core.algebra.calculus import flatten, jacobian
from ...core.arithmetic import Floats
from ...core.problem.model import Model
from ..floats import compiled

_MOST_EVALUATIONS = 40_000


class Escapes(Exception):
    """A simulated solution blows up or leaves the domain, after this share of its span."""

    def __init__(self, time: float) -> None:
        self.time = time


def _integrate(rates: Callable[[Floats], Floats], start: Floats, span: float, tolerance: float, **options: Any) -> Any:
    evaluations = 0

    def counted(time: float, state: Floats) -> Floats:
        nonlocal evaluations
        evaluations += 1
        limits.checkpoint()
        if evaluations > _MOST_EVALUATIONS:
            raise Escapes(time)
        return rates(state)

    if not np.isfinite(rates(start)).all():
        raise Escapes(0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        floor = tolerance * 1e-3 * np.where(start == 0, 1.0, np.minimum(np.abs(start) + 1e-6, 1.0))
        solution = solve_ivp(counted, (0, span), start, "DOP853", rtol=tolerance, atol=floor, **options)
    if not solution.success or not (np.abs(solution.y[:, -1]) < 1e100).all():
        raise Escapes(solution.t[-1])
    return solution


class Simulator:
    def __init__(self, model: Model) -> None:
        self.size, self.spans = len(model.states), [float(fraction.data) for fraction in model.fractions]
        self.period = compiled(model.names, [model.period.expr])
        fields = {mode: [model.period.expr * rate for rate in mode.components] for mode in model.modes}
        plain = {mode: compiled(model.names, field) for mode, field in fields.items()}
        linear = {mode: compiled(model.names, [*f, *flatten(jacobian(f, model.states))]) for mode, f in fields.items()}
        self.fields, self.linearised = [plain[mode] for mode in model.modes], [linear[mode] for mode in model.modes]

    def flow(self, phase: int, points: Floats, span: float, tolerance: float = 1e-7) -> Floats:
        """Many points at once; their columns after the states are parameters."""
        size, parameters = self.size, list(points.T[self.size :])

        def rates(flat: Floats) -> Floats:
            result = np.empty((size, len(points)))
            for row, rate in enumerate(self.fields[phase]([*flat.reshape(size, -1), *parameters])):
                result[row] = rate
            return result.ravel()

        end = _integrate(rates, points.T[:size].ravel(), span, tolerance).y[:, -1]
        return np.hstack([end.reshape(size, -1).T, points[:, size:]])

    def periods(self, points: Floats, count: int = 1) -> Floats:
        for period in range(count):
            for phase, span in enumerate(self.spans):
                try:
                    points = self.flow(phase, points, span)
                except Escapes as error:
                    raise Escapes(period + sum(self.spans[:phase]) + error.time) from None
        return points

    def sensitive_flow(self, phase: int, state: Floats, parameters: Floats, span: float) -> Any:
        size = self.size

        def rates(flat: Floats) -> Floats:
            values = np.array(self.linearised[phase]([*flat[:size], *parameters]))
            return np.concatenate(
                [values[:size], (values[size:].reshape(size, size) @ flat[size:].reshape(size, size)).ravel()]
            )

        return _integrate(rates, np.concatenate([state, np.eye(size).ravel()]), span, 1e-9, dense_output=True)

    def averaged(self, state: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        values = sum(
            span * np.array(f([*state, *parameters])) for span, f in zip(self.spans, self.linearised, strict=True)
        )
        return values[: self.size], values[self.size :].reshape(self.size, self.size)  # type: ignore[index]


class Loop:
    """An approximate periodic solution, in segments of equal length within each phase."""

    def __init__(self, simulator: Simulator, nodes: Floats, parameters: Floats) -> None:
        self.simulator, self.nodes, self.parameters = simulator, nodes, parameters
        self.parts = len(nodes) // len(simulator.spans)
        self.segments = [
            simulator.sensitive_flow(phase, node, parameters, span)
            for node, (phase, span) in zip(nodes, _segments(simulator, self.parts), strict=True)
        ]
        ends, size = np.array([segment.y[:, -1] for segment in self.segments]), simulator.size
        self.gaps, self.blocks = ends[:, :size] - np.roll(nodes, -1, 0), ends[:, size:].reshape(-1, size, size)

    def at(self, phase: int, share: float) -> Floats:
        part = min(int(share * self.parts), self.parts - 1)
        segment = self.segments[phase * self.parts + part]
        return segment.sol((share * self.parts - part) * segment.t[-1])[: self.simulator.size]

    @property
    def scale(self) -> Floats:
        """The size of each state; one that stays near 0 borrows from the others."""
        sizes = np.max([np.abs(segment.y[: self.simulator.size]).max(1) for segment in self.segments], 0)
        largest = sizes.max() if sizes.max() > 1e-13 else 1.0
        return np.where(sizes > 1e-11 * largest, sizes, min(largest, 1.0))

    def closed(self) -> Loop | None:
        """By Newton's method, damped until the next correction is smaller."""
        loop = self
        for _ in range(40):
            inverse = np.linalg.pinv(cyclic_matrix(loop.blocks), rcond=1e-18)
            step, scale = (inverse @ loop.gaps.ravel()).reshape(loop.nodes.shape), np.maximum(loop.scale, self.scale)
            size = np.linalg.norm(step / scale)
            if size < 1e-7 and (np.abs(loop.gaps) < 1e-5 * scale).all():
                return Loop(self.simulator, loop.nodes - step, self.parameters)
            for damping in 4.0 ** -np.arange(5):
                try:
                    trial = Loop(self.simulator, loop.nodes - damping * step, self.parameters)
                except Escapes:
                    continue
                if (
                    np.linalg.norm((inverse @ trial.gaps.ravel()).reshape(step.shape) / scale)
                    < (1 - damping / 4) * size
                ):
                    break
            else:
                return None
            loop = trial
        return None


def _segments(simulator: Simulator, parts: int) -> Iterator[tuple[int, float]]:
    return ((phase, span / parts) for phase, span in enumerate(simulator.spans) for _ in range(parts))


def loops_from(simulator: Simulator, start: Floats, parameters: Floats) -> Iterator[Loop]:
    """Periodic solutions by multiple shooting: from the solution through `start`, and from resting there."""
    phases, size = len(simulator.spans), simulator.size
    for simulated, count in ((True, 4), (False, 8), (False, 48)):
        parts = -(-count // phases)
        try:
            nodes = [np.concatenate([start, parameters])[None]]
            for phase, span in list(_segments(simulator, parts))[:-1]:
                nodes.append(simulator.flow(phase, nodes[-1], span) if simulated else nodes[0])
            loop = Loop(simulator, np.vstack(nodes)[:, :size], parameters).closed()
        except (Escapes, np.linalg.LinAlgError):
            continue
        if loop:
            yield loop
