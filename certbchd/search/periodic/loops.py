"""Approximate periodic solutions, by multiple shooting in floats."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arithmetic import Flags, Floats
from ...core.arithmetic.matrices import rough_inverse
from .arcs import Arc, Halts
from .cycles import Cycle
from .simulation import Simulator


class Loop:
    """In segments of equal length within each leg. A leg is one phase of one of the periods."""

    def __init__(self, simulator: Simulator, nodes: Floats, parameters: Floats, periods: int) -> None:
        self.simulator, self.nodes, self.parameters, self.periods = simulator, nodes, parameters, periods
        self.legs = periods * len(simulator.spans)
        self.parts = len(nodes) // self.legs
        self.segments = [
            simulator.run(leg, node, parameters, shares, sensitive=True)
            for node, (leg, shares) in zip(nodes, _segments(self.legs, self.parts), strict=True)
        ]
        self.gaps = np.array([segment.end for segment in self.segments]) - np.roll(nodes, -1, 0)
        self.blocks = np.array([segment.slope for segment in self.segments])
        if not np.isfinite(self.blocks).all():
            raise Halts(0.0)
        self._last_step = np.full(simulator.size, np.inf)  # of Newton's method, if that led here

    def moved(self, nodes: Floats, parameters: Floats | None = None) -> Loop:
        return Loop(self.simulator, nodes, self.parameters if parameters is None else parameters, self.periods)

    def arcs(self, leg: int) -> list[Arc]:
        """One for each mode that the solution passes through."""
        own = [arc for segment in self.segments[leg * self.parts : (leg + 1) * self.parts] for arc in segment.arcs]
        if self.parts == 1:
            return own

        def dense(clock: Any) -> Floats:
            parts, size = np.minimum(np.asarray(clock / own[0].last).astype(int), self.parts - 1), self.simulator.size
            if not parts.ndim:
                return own[parts].dense(clock)[:size]
            return np.hstack([own[part].dense(clock[parts == part])[:size] for part in np.unique(parts)])

        return [replace(own[0], last=own[-1].last, dense=dense)]

    def jumps(self, leg: int) -> tuple[Floats | None, Floats | None]:
        """The states before the jumps that begin and end a leg, where it has them."""
        return self.segments[leg * self.parts].first_jump, self.segments[(leg + 1) * self.parts - 1].last_jump

    @property
    def sequence(self) -> list[object]:
        """Loops can share a plan only if they agree in this."""
        return [
            ([(arc.field.mode, arc.wall) for arc in self.arcs(leg)], [state is None for state in self.jumps(leg)])
            for leg in range(self.legs)
        ]

    @property
    def returns(self) -> Floats:
        """The state as each period begins."""
        return self.nodes[:: len(self.nodes) // self.periods]

    @cached_property
    def monodromy(self) -> Floats:
        monodromy = np.eye(self.simulator.size)
        for block in self.blocks:
            monodromy = np.clip(block @ monodromy, -1e150, 1e150)
        return monodromy

    @cached_property
    def _sizes(self) -> Floats:
        """Of each state, or more if errors in larger states reach it."""
        sizes = np.max([np.abs(self.nodes).max(0), *(arc.sizes for own in self.segments for arc in own.arcs)], 0)
        reached = np.abs(rough_inverse(np.eye(len(sizes))[None] - self.monodromy)[0]) @ sizes
        return np.fmax(sizes, 1e-4 * np.minimum(reached, sizes.max()))

    @property
    def _vanishing(self) -> Flags:
        """The states that may tend to 0: they are tiny, and Newton's method has not settled on their size."""
        largest = self._sizes.max() if self._sizes.max() > 1e-13 else 1.0
        return (self._sizes <= 1e-11 * largest) & ((self._sizes < 1e-100) | (self._last_step > 1e-4 * self._sizes))

    @cached_property
    def scale(self) -> Floats:
        """A vanishing state borrows a size, up to that at which it would matter to the others."""
        sizes, vanishing = self._sizes, self._vanishing
        if not vanishing.any():
            return sizes
        slopes = np.abs(self.blocks).max(0)
        slopes /= np.maximum(slopes.diagonal(), 1)  # as a state's own growth says nothing of its unit
        effects = (slopes[~vanishing] / sizes[~vanishing, None]).max(0, initial=0)
        borrowed = 1 / np.maximum(effects, 1 / min(sizes[~vanishing].max(initial=0) or 1.0, 1.0))
        return np.where(vanishing, np.maximum(borrowed, sizes), sizes)

    def is_stable(self) -> bool:
        return bool(np.abs(np.linalg.eigvals(self.monodromy)).max() < 1)

    def repeats_sooner(self) -> bool:
        return bool((np.abs(self.returns[1:] - self.returns[0]) < 1e-5 * self.scale).all(1).any())

    def grazing_time(self) -> float | None:
        for leg in range(self.legs):
            for arc in self.arcs(leg):
                if (clock := arc.grazing_clock()) is not None:
                    return self.simulator.time(leg, clock, self.parameters)
        return None

    def shifted(self, periods: int) -> Loop:
        """The same solution, begun so many periods later."""
        return self.moved(np.roll(self.nodes, -periods * (len(self.nodes) // self.periods), 0))

    def closed(self, least: Floats | float = -np.inf) -> Loop | None:
        """By Newton's method, damped until the next correction is smaller. No trial starts below `least`."""
        loop, spare_steps = self, 3
        for _ in range(40):
            scale = np.maximum(loop.scale, self.scale)
            cycle = Cycle(loop.blocks, scale).allow_singular()
            step = cycle.solve(loop.gaps[..., None])[..., 0]
            size = np.linalg.norm(step / scale)
            if size < 1e-7 and (np.abs(loop.gaps) < 1e-5 * scale).all():
                if size < 1e-10 and not loop._vanishing.any():
                    return loop
                loop = self.moved(loop.nodes - step)
                loop._last_step = np.abs(step).max(0)
                if not (spare_steps and (loop._vanishing & (loop._sizes > 1e-100)).any()):
                    return loop
                spare_steps -= 1
                continue
            for damping in 4.0 ** -np.arange(5):
                nodes = loop.nodes - damping * step
                nodes[0] = np.maximum(nodes[0], least)
                try:
                    trial = self.moved(nodes)
                except Halts:
                    continue
                correction = cycle.solve(trial.gaps[..., None])[..., 0]
                if np.linalg.norm(correction / scale) < (1 - damping / 4) * size:
                    break
            else:
                return None
            loop = trial
        return None

    def continued(self, parameters: Floats) -> Loop | None:
        """The same solution at other parameter values."""
        loop: Loop | None = self
        for share in (0.25, 0.5, 0.75, 1.0):
            try:
                loop = (
                    loop and self.moved(loop.nodes, self.parameters + share * (parameters - self.parameters)).closed()
                )
            except (Halts, np.linalg.LinAlgError):
                return None
        return loop


def _segments(legs: int, parts: int) -> Iterator[tuple[int, tuple[float, float]]]:
    return ((leg, (part / parts, (part + 1) / parts)) for leg in range(legs) for part in range(parts))


def loops_from(
    simulator: Simulator, start: Floats, parameters: Floats, periods: int = 1, least: Floats | float = -np.inf
) -> Iterator[Loop]:
    """Periodic solutions by multiple shooting: from the solution through `start`, and from resting there.

    A phase with switchings is one segment, as a node within it would not say which mode holds.
    """
    legs = len(simulator.spans) * periods
    tries = [(True, 4 * periods), (False, 8 * periods), (False, 48)]
    for simulated, count in [(True, 1), (False, 1)][: min(legs, 2)] if simulator.switches else tries:
        try:
            nodes = [start]
            for leg, shares in list(_segments(legs, -(-count // legs)))[:-1]:
                nodes.append(
                    simulator.run(leg, nodes[-1], parameters, shares, tolerance=1e-7).end if simulated else start
                )
            loop = Loop(simulator, np.array(nodes), parameters, periods).closed(least)
        except (Halts, np.linalg.LinAlgError):
            continue
        if loop:
            yield loop
