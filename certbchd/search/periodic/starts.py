"""Finding approximate periodic solutions, with or without a hint."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
from scipy.optimize import root

from ...checker.fields import truncation
from ...checker.periodic.orbit import has_box
from ...core.algebra.calculus import flatten, jacobian
from ...core.arithmetic import Floats, back_end
from ...core.errors import LimitError
from ...core.problem.claims import Claim
from ...core.problem.model import Model
from ..effort import Undecided
from ..floats import approximate, compiled
from ..writing import point_text
from .arcs import ESCAPES, Halts
from .loops import Loop, loops_from
from .simulation import Simulator

_MOST_GUESSES, _BOX_SEEDS = 12, 12
_SPECIFY = "say what happens there, by an event that sets a control or by one more inequality in `when`"


def _seeds(size: int) -> Iterator[Floats]:
    yield from (np.full(size, value) for value in (0.0, 1.0, 0.1, 300.0, -1.0))
    generator = np.random.default_rng(2)
    for index in range(24):
        yield 10 ** generator.uniform(-1.5, 3 if index % 2 else 1, size) * (
            generator.choice([-1, 1], size) if index % 3 == 2 else 1
        )


def _box_seeds(lower: Floats, upper: Floats) -> Floats:
    """The centre first. A side that spans magnitudes is sampled in its logarithm."""
    shares = np.vstack([np.full(len(lower), 0.5), np.random.default_rng(3).uniform(size=(_BOX_SEEDS - 1, len(lower)))])
    return np.where(
        (lower > 0) & (upper > 10 * lower), lower * (upper / lower) ** shares, lower + shares * (upper - lower)
    )


def truncation_zero(model: Model, order: int, form: str, start: Floats, parameters: Floats) -> Floats | None:
    components, size = truncation(model, order, form).components, len(start)
    function = compiled(model.names, [*components, *flatten(jacobian(components, model.states))])

    def both(state: Floats) -> tuple[Floats, Floats]:
        values = np.array(function([*state, *parameters]))
        return values[:size], values[size:].reshape(size, size)

    solution = root(both, start, jac=True, tol=1e-13)
    return solution.x if np.isfinite(solution.fun).all() and solution.status in (1, 3, 4, 5) else None


def is_same(point: Floats, other: Floats) -> bool:
    return bool((np.abs(point - other) <= 1e-5 * np.abs(other) + 1e-9 * np.abs(other).max() + 1e-12).all())


class Starts:
    """For one claim, at one value of the parameters."""

    def __init__(self, claim: Claim, simulator: Simulator, parameters: Floats) -> None:
        self.claim, self.model, self.simulator, self.parameters = claim, claim.model, simulator, parameters
        self.near = approximate([formula.expr for formula in claim.near]) if claim.near else None
        self.initial = None
        if given := claim.model.initial:
            values = dict(
                zip(given, compiled(self.model.ranged, [f.expr for f in given.values()])(parameters), strict=True)
            )
            self.initial = np.array([values.get(name, 0.0) for name in self.model.states], float)
        self.box = [ends[: simulator.size] for ends in claim.region.outer(back_end())] if has_box(claim) else None
        # What the box keeps from being negative is likely a concentration, with false solutions below 0.
        self.least = np.where(self.box[0] >= 0, 0.0, -np.inf) if self.box and claim.periods == 1 else -np.inf
        self.outside: Floats | None = None  # the start of a solution that the box rules out

    def candidates(self) -> Iterator[Loop]:
        """Distinct approximate periodic solutions in the box: the one that turns up nearest to `near`, or all."""
        nearest = self._nearest(self.near) if self.near is not None else None
        if nearest:
            yield nearest
        elif self.near is None or self.box:
            yield from self._distinct(self._guesses())

    def _loops(self, guess: Floats) -> Iterator[Loop]:
        return loops_from(self.simulator, guess, self.parameters, self.claim.periods, self.least)

    def in_box(self, loop: Loop) -> Iterator[Loop]:
        """The solution, begun at each of its periods at which it lies in the box."""
        for shift, start in enumerate(loop.returns[: 1 if loop.repeats_sooner() else None]):
            if self.box and not ((self.box[0] <= start) & (start <= self.box[1])).all():
                self.outside = start
            else:
                yield loop.shifted(shift) if shift else loop

    def _nearest(self, near: Floats) -> Loop | None:
        found = []
        later = (loop for start in self._settling(near) for loop in islice(self._loops(start), 1))
        for loop in chain(islice(self._loops(near), 2), later):
            for own in self.in_box(loop):
                distance = np.abs((own.nodes[0] - near) / np.maximum(own.scale, np.abs(near))).max()
                found.append((own.repeats_sooner(), distance, own))
            if found and min(found, key=lambda item: item[:2])[:2] < (False, 0.1 if len(found) == 1 else np.inf):
                break
        return min(found, key=lambda item: item[:2])[2] if found else None

    def _settling(self, start: Floats) -> Iterator[Floats]:
        """Where a simulation has got to. Switchings and subharmonics leave Newton's method a smaller basin."""
        point = np.concatenate([start, self.parameters])[None]
        with suppress(Halts):
            for count in (8, 24, 96) if self.simulator.switches or self.claim.periods > 1 else (8,):
                before = self.simulator.periods(point, count - 1)
                point = self.simulator.periods(before, self.claim.periods)
                yield point[0, : self.simulator.size]
                if is_same(point[0], before[0]):
                    return

    def _guesses(self) -> Iterator[Floats]:
        """The initial state, zeros of the averaged system, where simulations settle, and then zeros of F_3."""
        if self.initial is not None:
            yield from chain([self.initial], self._settling(self.initial))
        steady, own = [], list(_box_seeds(*self.box)) if self.box else []
        for index, seed in enumerate(own or _seeds(self.simulator.size)):
            solution = root(self.simulator.averaged, seed, (self.parameters,))
            if np.isfinite(solution.fun).all() and (solution.success or np.abs(solution.fun).max() < 1e-14):
                steady.append(solution.x)
                yield solution.x
            if own:
                yield seed
            if index < (3 if self.simulator.switches else 8):
                yield from self._settling(seed)
        with suppress(LimitError):
            for point in [] if self.model.extras else steady[:2]:
                if (zero := truncation_zero(self.model, 3, "typed", point, self.parameters)) is not None:
                    yield zero

    def _distinct(self, guesses: Iterable[Floats]) -> Iterator[Loop]:
        tried: list[Floats] = []
        starts: list[Floats] = []
        for guess in guesses:
            if len(tried) == _MOST_GUESSES * (2 if self.box else 1):
                return
            if (guess >= self.least - 1e-9 * np.abs(guess).max()).all() and not any(
                is_same(guess, other) for other in tried + starts
            ):
                tried.append(guess)
                # A simulation runs away from an unstable solution, which is then found only from resting there.
                for loop in islice(self._loops(guess), 2 if self.claim.stable is False else 1):
                    if not any(is_same(loop.nodes[0], other) for other in starts):
                        starts += list(loop.returns)
                        yield from islice(self.in_box(loop), 1)

    def none_found(self) -> Undecided:
        model = self.model
        advice = "give a start close to one as `near`" if self.near is None else "try another `near`"
        if self.outside is None and np.isfinite(self.least).any():
            self.least = -np.inf
            next(self.candidates(), None)  # only to tell the user where a solution does start
        if self.outside is not None:
            place = point_text(model.states, self.outside)
            return Undecided(f"no periodic solution was found in the box, though one starts near {place}; {advice}")
        first = next(own for own in (self.near, self.initial, np.zeros(self.simulator.size)) if own is not None)
        start, halt = np.concatenate([first, self.parameters]), self.simulator.stuck
        try:
            self.simulator.periods(start[None], 3)
        except Halts as error:
            if error.cause != ESCAPES or not halt:
                return Undecided(
                    f"no periodic solution was found: from {point_text(model.names, start)}, {error.cause} at about "
                    f"t = {error.time:.6g}; {advice if error.cause == ESCAPES else _SPECIFY}"
                )
        if halt:
            return Undecided(
                f"no periodic solution was found: in a simulation, {halt.cause} at about t = {halt.time:.6g}; "
                f"{_SPECIFY}"
            )
        return Undecided(f"no periodic solution was found: Newton's method does not converge; {advice}")
