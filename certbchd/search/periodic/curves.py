"""The evidence for stiff steps: curves by collocation, and their frames."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...core.arithmetic import Floats
from ...core.flow.stiff import Curves, StiffDynamics
from ..floats import on_rows
from ..writing import floats_text
from .collocation import Integrator
from .framing import frames_for, nodes

STAGES = 14
_FRAME_TERMS = 12


class CurveMaker:
    """Arrays of starts and scales have a column for each variable of `stiff`."""

    def __init__(self, stiff: StiffDynamics) -> None:
        self.stiff, self.entries = stiff, on_rows(stiff.names, stiff.entries)

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(self.stiff.names, self.stiff.rates)

    def curves(self, starts: Floats, lengths: Floats, scale: Floats, framed: bool) -> Curves:
        """A step for which collocation fails gets a constant curve, which the checker then finds too poor."""
        moving = len(self.stiff.moving)
        if self.stiff.is_affine:
            return Curves(np.zeros((1, len(starts), moving)))
        terms = self.integrator.collocate(starts, lengths, scale, STAGES)
        terms = np.where(np.isfinite(terms).all((1, 2), keepdims=True), terms, 0.0).swapaxes(0, 1)
        offsets = np.concatenate([-np.tensordot((-1.0) ** np.arange(1, STAGES + 1), terms, 1)[None], terms])
        if not framed:
            return Curves(offsets[:, :, :moving])
        points = np.tensordot(chebvander(nodes(_FRAME_TERMS + 2), STAGES), offsets, 1) + starts
        entries = self.entries(points.reshape(-1, len(scale))).reshape(*points.shape[:2], -1) * lengths[:, None] / 2
        return Curves(
            offsets[:, :, :moving], frames_for(entries[..., self.stiff.places[:-1, :-1]], scale, _FRAME_TERMS)
        )


curve_maker = lru_cache(maxsize=16)(CurveMaker)


def curves_json(curves: Mapping[int, Curves]) -> list[dict[str, Any]]:
    return [
        {"node": node, **{key: floats_text(terms) for key, terms in vars(own).items() if terms is not None}}
        for node, own in curves.items()
    ]
