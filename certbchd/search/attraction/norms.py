"""The route to `attraction` by a weighted maximum or sum norm, on an invariant box or in a tube."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.attraction import norms as rule
from ...checker.attraction.slopes import Law
from ...checker.periodic.branch import Branch
from ...checker.periodic.orbit import starts_in_box
from ...core.algebra.tape import Tape
from ...core.arithmetic import Floats
from ...core.numbers import write_number
from ..effort import Effort
from ..writing import rounded
from .boxes import Survey, covers_of


def _majorants(law: Law, slopes: Floats, size: int, kind: str) -> Floats:
    """(sample, n, n): matrices M for which M·w gives the left sides of the theorem."""
    matrices = np.zeros((len(slopes), size, size))
    for (i, j), values in zip(law.slopes, slopes.T, strict=True):
        matrices[:, i, j] = values if i == j and not law.is_jump else np.abs(values)
    return matrices if kind == "maximum" else matrices.swapaxes(1, 2)


def _weights(matrices: Floats, units: Floats) -> Floats | None:
    """w > 0 with M·w < 0 for all the matrices, by policy iteration: solve for the worst row of each, and repeat."""
    weights, rows = units, np.arange(len(units))
    demand = np.abs(matrices[:, rows, rows].max(0)) * units
    for _ in range(30):
        try:
            weights = np.linalg.solve(-matrices[(matrices @ weights).argmax(0), rows], demand)
        except np.linalg.LinAlgError:
            return None
        if not (np.isfinite(weights) & (weights > 0)).all():
            return None
        if ((matrices @ weights).max(0) < -0.9 * demand).all():
            return weights
    return None


def _enclosed_slopes(survey: Survey, box: Floats, effort: Effort) -> list[tuple[Law, Floats]]:
    """The worst that plain intervals allow, as one sample. Weights that serve for it need no subdivision."""
    found: list[tuple[Law, Floats]] = []
    for index, law in enumerate(survey.laws):
        worst = np.zeros((1, 0))
        if law.slopes:
            tape, whole = Tape(law.region.names, list(law.slopes.values())), survey.whole(index, box)
            values = effort.exact.evaluate(tape, effort.exact.boxes(*whole.T)[None])
            is_signed = [i == j and not law.is_jump for i, j in law.slopes]
            worst = np.where(is_signed, values.bounds()[1], values.magnitude())
        found.append((law, worst))
    return found


def norm_on(survey: Survey, box: Floats, kind: str, effort: Effort) -> tuple[rule.Norm, fmpq] | None:
    """A norm that seems to serve on the box, and its rate."""
    for slopes in (_enclosed_slopes(survey, box, effort), survey.slopes(box)):
        if not all(np.isfinite(values).all() for _, values in slopes):
            continue
        majorants = [(law, _majorants(law, values, survey.size, kind)) for law, values in slopes]
        flows = np.vstack([matrices for law, matrices in majorants if not law.is_jump])
        weights = _weights(flows, survey.widths if kind == "maximum" else 1 / survey.widths)
        if weights is not None and all(
            (matrices @ weights <= weights * (1 + 1e-12)).all() for law, matrices in majorants if law.is_jump
        ):
            rate = rounded(-(flows @ weights / weights).max() / 2, 2)
            return rule.Norm(kind, [rounded(weight, 9) for weight in weights]), rate
    return None


def _candidates(survey: Survey, branch: Branch, effort: Effort) -> Iterator[tuple[Floats, rule.Norm, fmpq, bool]]:
    """A tube's box depends on the norm, and the norm on the box: so both are tried a few times."""
    tube, kinds = np.transpose(branch.hull("tube")), []
    for kind in rule.NORMS:
        box, extents = survey.own, np.zeros(survey.size)
        for attempt in range(5):
            if not (found := norm_on(survey, box, kind, effort)):
                break
            kinds += [kind] * (not attempt)
            needed = found[0].extents(survey.claim, branch.starts, effort.exact)
            if (needed < extents).all():
                yield box, *found, False
                break
            extents = np.maximum(extents, 1.25 * needed + 1e-9 * np.abs(tube).max(1))
            box = tube + np.outer(extents, [-1.01, 1.01])
    if kinds and (invariant := survey.invariant_box()) is not None:
        for kind in kinds:
            if found := norm_on(survey, invariant, kind, effort):
                yield invariant, *found, True


def _signs(law: Law, slopes: Floats) -> list[int]:
    signs = np.where((slopes >= 0).all(0), 1, np.where((slopes <= 0).all(0), -1, 0))
    by_place = dict(zip(law.slopes, signs.tolist(), strict=True))
    return [by_place[place] for place in rule.unsigned(law)]


def by_norm(survey: Survey, branch: Branch, effort: Effort) -> dict[str, Any] | None:
    for ends, norm, rate, keeps in _candidates(survey, branch, effort):
        written, box = survey.written(ends)
        if keeps and not starts_in_box(box, branch.hull("start"), effort.exact):
            continue
        sampled = [_signs(law, slopes) for law, slopes in survey.slopes(ends)]
        for signs in [sampled, *[[[0] * len(own) for own in sampled]] * any(map(any, sampled))]:
            if (covers := covers_of(rule.goals(survey.claim, box, norm, rate, signs, keeps), effort)) is not None:
                return {
                    "route": "norm",
                    "norm": norm.kind,
                    "weights": list(map(write_number, norm.weights)),
                    "rate": write_number(rate),
                    "box": written,
                    "within": "box" if keeps else "tube",
                    "signs": signs,
                    "covers": covers,
                }
    return None
