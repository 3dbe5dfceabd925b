"""Which ranges are worth cutting: those that blur the parts' derivatives most."""

from dataclasses import replace

import numpy as np

from ...checker.periodic.shooting import Aim
from ...core.arithmetic import Floats
from ...core.errors import Rejected
from .branches import Guess, Prover

_SLIVER = 2.0**-7  # of a piece. The blur is in proportion to the width, and a whole piece may not even be valid.


def influences(prover: Prover, guess: Guess, lower: Floats, upper: Floats) -> Floats | None:
    """For each parameter, the blur for each unit of its width; None if that cannot be told."""
    centre, size, scale, found = guess.parameters, len(prover.scale), prover.scale, []
    point = Aim(centre, centre, prover.plan, guess.nodes, guess.drifts, 0 * guess.nodes, curves=guess.curves)
    for k, radii in enumerate(np.diag(upper - lower) * _SLIVER):
        aim = replace(point, lower=centre - radii, upper=centre + radii)
        try:
            course = aim.course(prover.shooting.automaton, prover.effort.context(prover.cost).arithmetic)
        except Rejected:
            return None
        least, most = course.derivatives[:, :size].bounds()
        widths = (most - least) / scale[:, None]
        gaps = widths[:, :, :size] @ np.abs(guess.drifts[:, :, k, None]) + widths[:, :, size + k, None]
        blur = (widths[:, :, :size] @ scale).sum() + np.sqrt(gaps.sum() * radii[k])
        found.append(blur / radii[k] if radii[k] else 0.0)
    return np.array(found) if np.isfinite(found).all() and any(found) else None
