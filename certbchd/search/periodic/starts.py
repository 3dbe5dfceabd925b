"""Finding approximate periodic solutions, with or without a hint."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import root

from ...checker.fields import truncation
from ...core.algebra.calculus import flatten, jacobian
from ...core.arithmetic import Floats
from ...core.errors import LimitError
from ...core.problem.model import Model
from ..effort import Undecided
from ..floats import compiled
from ..writing import point_text
from .simulation import Escapes, Loop, Simulator, loops_from


def _seeds(size: int) -> Iterator[Floats]:
    yield from (np.full(size, value) for value in (0.0, 1.0, 0.1, 300.0, -1.0))
    generator = np.random.default_rng(2)
    for index in range(24):
        yield 10 ** generator.uniform(-1.5, 3 if index % 2 else 1, size) * (
            generator.choice([-1, 1], size) if index % 3 == 2 else 1
        )


def truncation_zero(model: Model, order: int, form: str, start: Floats, parameters: Floats) -> Floats | None:
    components, size = truncation(model, order, form).components, len(start)
    function = compiled(model.names, [*components, *flatten(jacobian(components, model.states))])

    def both(state: Floats) -> tuple[Floats, Floats]:
        values = np.array(function([*state, *parameters]))
        return values[:size], values[size:].reshape(size, size)

    solution = root(both, start, jac=True, tol=1e-13)
    return solution.x if np.isfinite(solution.fun).all() and solution.status in (1, 3, 4, 5) else None


def _guesses(model: Model, simulator: Simulator, parameters: Floats) -> Iterator[Floats]:
    """Zeros of the averaged system, where simulations settle, and then zeros of F_3."""
    steady = []
    for index, seed in enumerate(_seeds(simulator.size)):
        solution = root(simulator.averaged, seed, (parameters,), jac=True)
        if solution.success and np.isfinite(solution.fun).all():
            steady.append(solution.x)
            yield solution.x
        if index < 8:
            try:
                yield simulator.periods(np.concatenate([seed, parameters])[None], 8)[0, : simulator.size]
            except Escapes:
                continue
    try:
        zeros = [truncation_zero(model, 3, "typed", point, parameters) for point in steady[:2]]
    except LimitError:
        return
    yield from (zero for zero in zeros if zero is not None)


def is_same(point: Floats, other: Floats) -> bool:
    return bool((np.abs(point - other) <= 1e-5 * np.abs(other) + 1e-9 * np.abs(other).max() + 1e-12).all())


def candidates(model: Model, simulator: Simulator, near: Floats | None, parameters: Floats) -> Iterator[Loop]:
    """Distinct approximate periodic solutions: all that turn up, or the one that turns up nearest to `near`."""
    if near is not None:
        found = []
        for loop in loops_from(simulator, near, parameters):
            found.append((np.abs((loop.nodes[0] - near) / np.maximum(loop.scale, np.abs(near))).max(), loop))
            if found[-1][0] < 0.1 or len(found) == 2:
                break
        yield from (loop for _, loop in sorted(found, key=lambda pair: pair[0])[:1])
        return
    tried: list[Floats] = []
    starts: list[Floats] = []
    for guess in _guesses(model, simulator, parameters):
        if not any(is_same(guess, other) for other in tried + starts) and len(tried) < 12:
            tried.append(guess)
            first = next(loops_from(simulator, guess, parameters), None)
            if first and not any(is_same(first.nodes[0], other) for other in starts):
                starts.append(first.nodes[0])
                yield first


def none_found(model: Model, simulator: Simulator, near: Floats | None, parameters: Floats) -> Undecided:
    start = np.concatenate([np.zeros(simulator.size) if near is None else near, parameters])
    advice = "give a start close to one as `near`" if near is None else "try another `near`"
    try:
        simulator.periods(start[None], 3)
    except Escapes as error:
        time = error.time * simulator.period(start)[0]
        return Undecided(
            f"no periodic solution was found: the solution from {point_text(model.names, start)} blows up, leaves the "
            f"domain or turns too stiff at about t = {time:.6g}; {advice}"
        )
    return Undecided(f"no periodic solution was found: Newton's method does not converge; {advice}")
