"""Whether an arc is better taken in stiff steps than in Taylor's, and where those steps begin."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from ...checker.periodic.course import Steps, take_steps
from ...core.arithmetic import Flags, Floats, Intervals
from ...core.flow.stiff import Curves
from ..effort import Effort
from .arcs import Arc
from .curves import STAGES, curve_maker

_USUAL_STEPS = 20  # of a stiff run
_LARGE, _LONG_CHECK = 24, 1e7  # variables; and operations for one arc, some ten seconds in Arb
_MOST_STEPS = 4000


# From the steps' starts, what they gave, their clocks and lengths, and which is the last: whether no wall is met.
Quiet = Callable[[Intervals, Steps, Floats, Floats, Flags], Flags]


class Collapses(Exception):
    """At this clock no step is short enough: to stay clear of a wall if `at_wall`, and otherwise to be valid."""

    def __init__(self, clock: float, at_wall: bool) -> None:
        self.clock, self.at_wall = clock, at_wall


class Care(IntEnum):
    """What a large system is given. Without frames a step is far cheaper, but its derivative is only of first order."""

    NO_FRAMES = 0
    SHORT_STEPS = 1
    FULL = 2


def _step_cost(variables: int, taylor_step: float, framed: bool) -> float:
    """In the units of `meshes.step_cost`."""
    return 1e5 + 20 * taylor_step / (2 + variables) + (5000 if framed else 400) * variables**2


class StiffRun:
    """The stiff steps of one arc. `tolerance` is for a step's error, relative to the states' sizes."""

    def __init__(self, arc: Arc, scale: Floats, tolerance: float, care: Care, taylor_step: float) -> None:
        self.arc, self.mode, self.maker = arc, arc.field.mode, curve_maker(arc.field.mode.stiff_dynamics)
        self.tolerance, self.care = tolerance, care
        self.framed = care is Care.FULL and not self.maker.stiff.is_affine
        self.is_coarse = care is not Care.FULL and not self.maker.stiff.is_affine
        self.step_cost = _step_cost(len(self.maker.stiff.names), taylor_step, self.framed)
        self.ticks, self.unit = np.empty((0, 2), int), 0.0  # the clock at both ends of each step, in units

        clocks = np.linspace(arc.first, arc.last, 7)
        samples = self._variables(arc.states(clocks), clocks, arc.parameters)
        integrands = np.abs(self.maker.entries(samples)[:, len(scale) : len(self.mode.dynamics.states)]).max(0)
        others = np.concatenate([integrands, np.ones(int(self.mode.dynamics.is_timed)), np.abs(arc.parameters)])
        self.scale = np.concatenate([scale, np.where(others > 0, others, 1.0)])

    @staticmethod
    def if_cheaper(arc: Arc, scale: Floats, tolerance: float, care: Care, taylor_step: float) -> StiffRun | None:
        """Taylor's steps are the tightest, and keep to Arb for small jobs, so they are left unless clearly slower."""
        mode, taylor_steps = arc.field.mode, 4 + 0.7 * arc.fastest_rates.mean() * (arc.last - arc.first)
        taylor, variables = taylor_steps * taylor_step, len(mode.dynamics.ode.outputs) + len(arc.parameters)
        framed = _USUAL_STEPS * _step_cost(variables, taylor_step, True)
        if (taylor_steps > 24 or variables > _LARGE) and mode.stiff_dynamics.is_affine:
            return StiffRun(arc, scale, tolerance, care, taylor_step)
        if care is not Care.FULL and variables > _LARGE and min(taylor, framed) > _LONG_CHECK:
            return StiffRun(arc, scale, tolerance, care, taylor_step)
        return StiffRun(arc, scale, tolerance, Care.FULL, taylor_step) if framed < taylor else None

    def _variables(self, states: Floats, clocks: Floats, parameters: Floats) -> Floats:
        integrals, clock = np.zeros((len(states), len(self.mode.integrands))), clocks[:, None]
        timed = int(self.mode.dynamics.is_timed)
        return np.hstack([states, integrals, clock[:, :timed], np.tile(parameters, (len(states), 1))])

    def curves(
        self, nodes: Floats, parameters: Floats, ticks: np.ndarray | None = None, frames: Floats | None = None
    ) -> Curves:
        """From these nodes, for the steps as laid unless others are given. Old frames save much time."""
        first, last = (self.ticks if ticks is None else ticks).T
        starts, lengths = self._variables(nodes, first * self.unit, parameters), (last - first) * self.unit
        curves = self.maker.curves(starts, lengths, self.scale, self.framed and frames is None)
        return curves if frames is None else Curves(curves.offsets, frames)

    def _first_grid(self, first: int, last: int, unit: float) -> tuple[np.ndarray, Callable[[Floats], Floats]]:
        """The ticks that collocation chooses, and the states at any clocks."""
        arc, size = self.arc, len(self.mode.rates)

        if self.maker.stiff.is_affine:
            # With a single node, a solution that the time alone drives would seem to rest.
            return np.unique([first, first + (last - first) // 3 * self.mode.dynamics.is_timed, last]), arc.states
        start = self._variables(arc.at(first * unit)[None], np.array([first * unit]), arc.parameters)[0]
        path = self.maker.integrator.follow(
            start, (last - first) * unit, self.tolerance / 100, self.scale, stages=STAGES
        )
        ticks = np.unique(np.append(first + np.round(path.times / unit).astype(int), last).clip(first, last))
        if self.care is Care.SHORT_STEPS:
            ticks = np.unique(np.linspace(ticks[:-1], ticks[1:], 5).round().astype(int))
        # Along an unstable solution, the more accurate path strays.
        if path.is_complete and (np.abs(path.points[-1, :size] - arc.at(last * unit)) < 1e-7 * self.scale[:size]).all():
            return ticks, lambda clocks: path(clocks - first * unit)[:, :size]
        return ticks, arc.states

    def _errors(self, taken: Steps) -> Floats:
        """Of each step, as a multiple of what is tolerated."""
        rows, size = taken.change.shape[1], len(self.mode.rates)
        (least, most), (lower, upper) = taken.change.bounds(), taken.derivative[:, :size, :size].bounds()
        errors = ((most - least) / self.scale[:rows]).max(1) / self.tolerance
        spread = ((upper - lower) * self.scale[:size] / self.scale[:size, None]).max((1, 2))
        errors = np.maximum(errors, spread / (0.1 if self.is_coarse else 1e4 * self.tolerance))
        return np.where(taken.valid & ~np.isnan(errors), errors, np.inf)

    def lay(self, first: int, last: int, unit: float, effort: Effort, quiet: Quiet) -> tuple[Floats, Curves]:
        """Steps between two ticks of the clock, halved until each is valid, quiet, and as accurate as halving makes it.

        Sets `ticks`, and returns the nodes and the curves; or raises Collapses.
        """
        self.unit, (grid, states_at) = unit, self._first_grid(first, last, unit)
        ticks, before = np.stack([grid[:-1], grid[1:]], 1), np.full(len(grid) - 1, np.inf)
        kept: list[tuple[np.ndarray, Floats, Curves]] = []
        while len(ticks):
            nodes, clocks, lengths = states_at(ticks[:, 0] * unit), ticks[:, 0] * unit, np.diff(ticks)[:, 0] * unit
            curves = self.curves(nodes, self.arc.parameters, ticks)
            exact = effort.context(self.step_cost * len(nodes)).arithmetic.points
            points = exact(np.hstack([nodes, np.tile(self.arc.parameters, (len(nodes), 1))]))
            taken = take_steps(self.mode, exact(clocks), points, points, exact(lengths), curves)
            errors, is_quiet = self._errors(taken), quiet(points, taken, clocks, lengths, ticks[:, 1] == last)
            is_done = is_quiet & ((errors <= 1) | ((errors < 1e6) & (errors > before / 3)))
            kept.append((ticks[is_done], nodes[is_done], curves[is_done]))
            count = sum(len(own) for own, _, _ in kept) + 2 * (~is_done).sum()
            stuck = ~is_done & ((lengths < 2 * unit) | (count > _MOST_STEPS))
            if stuck.any():
                step = stuck.argmax()
                raise Collapses(clocks[step], bool(errors[step] < np.inf and not is_quiet[step]))
            ticks, before = _halved(ticks[~is_done]), errors[~is_done].repeat(2)
        all_ticks, all_nodes, parts = zip(*kept, strict=True)
        order = np.concatenate(all_ticks)[:, 0].argsort()
        self.ticks = np.concatenate(all_ticks)[order]
        frames = np.concatenate([own.frames for own in parts], 1) if self.framed else None
        return np.concatenate(all_nodes)[order], Curves(np.concatenate([own.offsets for own in parts], 1), frames)[
            order
        ]


def _halved(ticks: np.ndarray) -> np.ndarray:
    middles = ticks.sum(1) // 2
    return np.stack([ticks[:, 0], middles, middles, ticks[:, 1]], 1).reshape(-1, 2)
