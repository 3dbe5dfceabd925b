"""Instants at which a solution touches a surface or rests on it, where a proof gives up and a simulation need not.

The branches are then taken as typed for a guard of 0, and an event waits until it does hold.
"""

from collections.abc import Callable, Sequence

from ...core.algebra.branches import Sides, cases
from ...core.algebra.expression import Expr
from ...core.flow.instants import SLIDING, Instant, Outcome, Stuck, _mode_of, _Run, _State
from ...core.flow.modes import Mode


class _Lenient(_Run):
    def __init__(self, instant: Instant, sign: Callable[[Expr], int]) -> None:
        super().__init__(instant, {})
        self.sign = sign

    def _side_of(self, surface: Expr) -> int:
        self.signs = {surface: self.sign(surface)}
        return super()._side_of(surface)

    def _will_hold(self, margins: Sequence[Expr], mode: Mode, state: _State) -> bool:
        try:
            return super()._will_hold(margins, mode, state)
        except Stuck:
            return False

    def _mode(self, state: _State) -> Mode:
        regime = state.regime

        def possible(surface: Expr, _: Sides) -> list[int]:
            return [sign] if (sign := self._sign(surface, state)) else [0, 1, -1]

        def rests(sides: Sides, exprs: Sequence[Expr]) -> bool:
            trends = regime.rate_of([surface for surface in sides if not self._sign(surface, state)], exprs)
            return not all(self._sign(trend, state) for trend in trends)

        try:
            return super()._mode(state)
        except Stuck as stuck:
            # It is no sliding if one of the fields stays on the surface by itself, as when a tank runs empty.
            options = (
                own for own, exprs in cases(regime.exprs, possible) if str(stuck) != SLIDING or rests(own, exprs)
            )
            if (sides := next(options, None)) is None:
                raise
        known = tuple((x, value) for x, value in zip(self.states, state.values, strict=True) if not value.variables)
        return self.automaton.once(_mode_of, state.regime, tuple(sides.items()), known)


def lenient_outcome(instant: Instant, sign: Callable[[Expr], int]) -> Outcome:
    """Raises Stuck for true sliding, ties and events without end."""
    return _Lenient(instant, sign).outcome()
