"""The coordinates e = T(s)⁻¹·y of a stiff step, in which y′ = A·y becomes e′ = B·e, with B = T⁻¹·(A·T − T′)."""

import numpy as np

from ..arithmetic import Intervals
from ..arithmetic.matrices import rough_inverse
from . import chebyshev


class Identity:
    """The frame T = I."""

    def rates(self, polynomial: Intervals, slack: Intervals, places: np.ndarray) -> Intervals:
        """B, where A is polynomial + slack. Those list the entries that are not always 0, and `places` says where."""
        return (chebyshev.ranges(polynomial)[0] + slack)[:, places]

    def into(self, y: Intervals) -> Intervals:
        """e(−1), from y(−1)."""
        return y

    def out_of(self, e: Intervals, times: Intervals | None = None) -> Intervals:
        """y(s) from e(s), for s in `times`, or for all s."""
        return e

    def transition(self, matrices: Intervals) -> Intervals:
        """What takes y(−1) to y(1), from what takes e(−1) to e(1)."""
        return matrices


class Frame(Identity):
    def __init__(self, polynomial: Intervals) -> None:
        self.polynomial, self.range = polynomial, chebyshev.ranges(polynomial)[0]
        self.inverse_bound = _inverse_bound(polynomial)
        first, self.last = (chebyshev.at_ends(polynomial)[end] for end in (0, 1))
        # For any G, T⁻¹ = G + (I − G·T)·T⁻¹.
        guess = rough_inverse(first.middle())
        self.first_inverse = (np.eye(first.shape[1]) - guess @ first) @ self.inverse_bound + guess

    def rates(self, polynomial: Intervals, slack: Intervals, places: np.ndarray) -> Intervals:
        """For any polynomial Λ, B = Λ + T⁻¹·(A·T − T′ − T·Λ). The terms in the bracket cancel at the nodes."""
        nodes = len(polynomial) + len(self.polynomial) - 1  # more than the bracket's degree
        frame = chebyshev.at_nodes(self.polynomial, nodes)
        turning = chebyshev.at_nodes(chebyshev.derivative(self.polynomial), nodes)
        pushed = chebyshev.at_nodes(polynomial, nodes)[:, :, places] @ frame - turning
        near = rough_inverse(frame.middle().reshape(-1, *places.shape)).reshape(frame.shape) @ pushed.middle()
        fit = frame.arithmetic.points(chebyshev.fitted(near, len(polynomial)))
        bracket = chebyshev.about_zero(pushed - frame @ chebyshev.at_nodes(fit, nodes)) + slack[:, places] @ self.range
        return chebyshev.ranges(fit)[0] + self.inverse_bound @ bracket

    def into(self, y: Intervals) -> Intervals:
        return self.first_inverse @ y

    def out_of(self, e: Intervals, times: Intervals | None = None) -> Intervals:
        return (self.range if times is None else chebyshev.at_times(self.polynomial, times)) @ e

    def transition(self, matrices: Intervals) -> Intervals:
        return self.last @ matrices @ self.first_inverse


def _inverse_bound(frame: Intervals) -> Intervals:
    """[−U, U] that holds T(s)⁻¹ for all s, or undefined.

    Let |I − S·T(s)| ≤ N. If U > |S| + N·U in every entry, with U > 0, then N has a spectral radius below 1. So T is
    regular, and |T⁻¹| ≤ (I − N)⁻¹·|S| ≤ U.
    """
    arithmetic, identity = frame.arithmetic, np.eye(frame.shape[-1])
    s = rough_inverse(frame[0].middle())
    n = (identity - chebyshev.ranges(s @ frame)[0]).magnitude()
    u, power = 1.01 * np.abs(s) + 1e-200, 1.01 * n
    for _ in range(7):
        u, power = u + power @ u, power @ power
    holds = (u - arithmetic.points(n) @ u - np.abs(s)).positive().all((1, 2)) & (u > 0).all((1, 2))
    u = np.where(holds[:, None, None], u, np.nan)
    return arithmetic.boxes(-u, u)
