"""Cutting the parameters' ranges until each piece can be proved."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..core.algebra.expression import Expr
from ..core.arithmetic import Floats
from ..core.flow.transport import midpoints
from ..core.problem.model import Model
from ..core.problem.region import Region
from .effort import Effort, Undecided
from .frontier import Frontier, Splitter
from .writing import point_text

Proof = TypeVar("Proof")
_MOST_PIECES = 20_000
_FINEST = 2.0**-16


def exprs_of_the_flow(model: Model) -> Iterator[Expr]:
    yield from (model.period.expr, *model.fractions)
    for mode, phase in zip(model.modes, model.phases, strict=True):
        yield from mode.components + phase.rates.components + (phase.jump.components if phase.jump else ())
        for event in phase.events:
            yield from (formula.expr for formula in [*event.when, *dict(event.sets).values()])


def partition(
    model: Model,
    effort: Effort,
    attempt: Callable[[Floats, Floats, Any], tuple[Proof | None, Any]],
    hint: Any = None,
    weigh: Callable[[Any], Floats | None] = lambda _: None,
) -> tuple[dict[str, Any], list[Proof]]:
    """`attempt` gives a piece's proof or None, and a hint for its halves, from which `weigh` may tell how much each
    range matters, up to 1. Returns the tree and its proofs."""
    root = Region.of(model.ranges).outer(effort.exact)
    used = frozenset().union(*(expr.variables for expr in exprs_of_the_flow(model)))
    useful = np.array([name in used for name in model.ranged], bool)
    frontier, splitter = Frontier(*root), Splitter(*root)
    hints, proofs, tried = [hint], [], 0
    while len(frontier):
        outcomes = [attempt(*piece) for piece in zip(frontier.lower, frontier.upper, hints, strict=True)]
        failed = np.array([proof is None for proof, _ in outcomes])
        proofs += [proof for proof, _ in outcomes if proof is not None]
        # A parameter that the dynamics do not use can still matter to a mean or a requirement, but seldom does.
        weights = [np.where(useful, 1.0, 1 / 16) if (own := weigh(hint)) is None else own for _, hint in outcomes]
        lengths = (frontier.upper - frontier.lower) / splitter.widths * np.array(weights)
        axes = splitter.axes(frontier.lower, frontier.upper, lengths)
        beyond_help = failed & ((axes < 0) | (lengths.max(1, initial=0) < _FINEST) | (frontier.count > _MOST_PIECES))
        tried += len(failed)
        if effort.most_pieces and tried + 2 * failed.sum() > effort.most_pieces:
            raise Undecided("the proof needs smaller pieces of the ranges")
        if beyond_help.any():
            suspect = midpoints(frontier.lower, frontier.upper)[beyond_help.argmax()]
            raise Undecided(
                f"the proof fails near {point_text(model.ranged, suspect)}, where a solution may fold, branch, change "
                "stability or leave the box; narrow the range to one side of that",
                suspect=suspect,
            )
        hints = [outcomes[parent][1] for parent in frontier.advance(np.where(failed, axes, -1))]
        effort.progress("searching the ranges", frontier.done)
    return frontier.json(), proofs
