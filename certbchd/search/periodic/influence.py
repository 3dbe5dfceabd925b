"""Which ranges are worth cutting: those that blur the parts' derivatives most."""

from dataclasses import replace

import numpy as np

from ...checker.periodic.shooting import Aim
from ...core.arithmetic import Floats
from ...core.errors import Rejected
from .branches import Guess, Prover
from .lyapunov import balance

_SLIVER = 2.0**-7  # of a piece. The blur is in proportion to the width, and a whole piece may not even be valid.


def influences(prover: Prover, guess: Guess, lower: Floats, upper: Floats) -> Floats | None:
    """For each unit of each parameter's width: the blur of the blocks, and the root of that of the gaps.

    None if that cannot be told.
    """
    centre, size, scale, radii = guess.parameters, len(prover.scale), prover.scale, (upper - lower) * _SLIVER
    point = Aim(centre, centre, prover.plan, guess.nodes, guess.drifts, 0 * guess.nodes, curves=guess.curves)
    blocks, gaps = np.zeros((len(radii), size, size)), np.zeros(len(radii))
    for k in np.flatnonzero(radii):
        aim = replace(point, lower=centre - np.diag(radii)[k], upper=centre + np.diag(radii)[k])
        try:
            course = aim.course(prover.shooting.automaton, prover.effort.context(prover.cost).arithmetic)
        except Rejected:
            return None
        least, most = course.derivatives[:, :size].bounds()
        widths = (most - least) / scale[:, None] / radii[k]
        blocks[k] = widths[:, :, :size].sum(0) * scale
        gaps[k] = (widths[:, :, :size] @ np.abs(guess.drifts[:, :, k, None]) + widths[:, :, size + k, None]).sum()
    if not np.isfinite(blocks.sum() + gaps.sum()):
        return None
    units = balance(np.tensordot(radii, blocks, 1))  # so that the states' sizes do not decide
    return np.array([(blocks * units / units[:, None]).sum((1, 2)), np.sqrt(gaps)])
