"""The parts of a course to the second order in the parameters' offset δ.

Write π for the products δ_k·δ_l with k ≤ l, and ψ_j(δ) = φ_j(node_j + drift_j·δ, centre + δ).

Theorem (Taylor). ψ_j(δ) ∈ ψ_j(0) + V_j·δ + W_j·π, if V_j holds ψ_j′(0), and W_j holds ∂²ψ_j/∂δ_k∂δ_l on the whole
piece, halved where k = l. It is also so if V_j holds ψ_j′ on the whole piece and W_j = 0, which serves the parts that
are not Taylor steps.

Lemma (bends). For any matrices bend_j, e solves e_{j+1} = A_j·e_j + g_j exactly if ε_j = e_j − bend_j·π solves the same
system with the gaps g_j + (A_j·bend_j − bend_{j+1})·π. Good bends cancel W_j there, and leave ε of the third order.
"""

from __future__ import annotations

import numpy as np

from ...core import limits
from ...core.arithmetic import Floats, Intervals, concatenate
from ...core.flow.jets import along_parameters, pairs
from ...core.flow.plans import enclosed
from .course import Course


def products(offsets: Intervals) -> Intervals:
    """π."""
    k, m = np.array(pairs(len(offsets))).T
    least, most = (offsets[k] * offsets[m]).bounds()
    return offsets.arithmetic.boxes(np.where(k == m, 0.0, least), most)  # squares are not negative


def expand(course: Course, places: Intervals, drifts: Floats, along: Intervals) -> tuple[Intervals, Intervals]:
    """V and W, for the states and the integrals; undefined for a step that is not valid.

    For each node, `places` holds node + drift·δ and centre + δ, and `along` holds ψ′, on the whole piece.
    """
    arithmetic, (count, rows, width) = course.arithmetic, along.shape
    halves = np.array([0.5 if k == m else 1.0 for k, m in pairs(width)])
    limits.at_most(count * rows * len(halves), limits.SHOOTING_ENTRIES, "the number of second derivatives")
    V, W = Intervals(arithmetic, along.data.copy()), arithmetic.points(np.zeros((count, rows, len(halves))))
    starts = np.zeros((count, width + len(halves), rows))  # of the derivatives; the integrals' are 0
    starts[:, :width, : course.size] = drifts.swapaxes(1, 2)

    for run in course.taylor_runs:
        ends = []
        for degree, boxes, columns in ((1, course.centres, width), (2, places, width + len(halves))):
            dynamics = course.automaton.once(along_parameters, run.mode.dynamics, degree)
            own, jets = run.mode.padded(boxes[run.nodes]), starts[run.nodes, :columns]
            whole = concatenate([own[:, :rows], arithmetic.points(jets.reshape(len(own), -1)), own[:, rows:]], 1)
            step = dynamics.at(enclosed(arithmetic, run.times)).step(whole, run.lengths, course.plan.order)
            known = np.where(step.valid[:, None, None], jets, np.nan)
            ends.append((step.change[:, rows:].reshape(*jets.shape) + known).transposed())
        V.data[run.nodes], W.data[run.nodes] = ends[0].data, (ends[1][:, :, width:] * halves).data
    return V, W
