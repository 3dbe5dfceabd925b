"""Boxes of the ranges, with exact ends, and the problem cut down to one."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq

from ...checker.notes import quoted_formulas
from ...checker.periodic.rivals import used_ranges
from ...core.arithmetic import back_end
from ...core.errors import InputError
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ...core.problem.model import PERIOD
from ...core.problem.region import Region
from ..pieces import exprs_of_the_flow
from ..writing import rounded, short_decimal

_SLACK = 1 / 64  # of a side, by which a cut may miss the middle to be a short decimal
_FEWEST_FLOATS = 1e-13  # a side's least length, as a share of its ends


@dataclass(frozen=True)
class Side:
    """`low` and `high` are rational. At an irrational end of a range they lie just inside, and `texts` has the end."""

    low: fmpq
    high: fmpq
    texts: tuple[str, str]
    share: float = 1.0  # of the range

    def cut(self) -> fmpq:
        width = self.high - self.low
        return short_decimal(float(self.low + width / 2), float(width) * _SLACK)

    def halves(self) -> tuple[Side, Side]:
        cut = self.cut()
        text, part = write_number(cut), float((cut - self.low) / (self.high - self.low))
        return (
            replace(self, high=cut, texts=(self.texts[0], text), share=self.share * part),
            replace(self, low=cut, texts=(text, self.texts[1]), share=self.share * (1 - part)),
        )

    @property
    def can_be_cut(self) -> bool:
        return float(self.high - self.low) > _FEWEST_FLOATS * float(max(abs(self.low), abs(self.high))) + 1e-290


Box = dict[str, Side]


def whole_box(claim: Claim) -> Box:
    ranges = Region.of(claim.model.ranges)
    box = {}
    for name, span, inner in zip(ranges.names, ranges.spans, zip(*ranges.inner(back_end()), strict=True), strict=True):
        low, high = (
            end.expr.data if end.expr.op == "number" else rounded(value, 15, up=not is_upper)
            for is_upper, (end, value) in enumerate(zip(span, inner, strict=True))
        )
        if low > high:  # any box that could be listed would lie outside what its certificate covers
            raise InputError(f"the range of '{name}' is too narrow to be written in decimals; give it one value")
        box[name] = Side(low, high, (span[0].text, span[1].text))
    return box


def axes_of(claim: Claim) -> list[str]:
    """The ranges worth cutting: those that have a width, and that the claim depends on."""
    if claim.kind == "ceiling":
        used = set(used_ranges(claim).names)
    else:
        formulas = [*quoted_formulas(claim), *(entry for row in claim.Q or () for entry in row)]
        formulas += [formula for _, each in claim.means + claim.highest + claim.lowest for formula in each]
        exprs = [*(formula.expr for formula in formulas), *(c.expr for formula in formulas for c in formula.conditions)]
        if claim.kind != "inequality":
            exprs += [*exprs_of_the_flow(claim.model), *(expr for mode in claim.model.modes for expr in mode.exprs)]
        used = set().union(*(expr.variables for expr in exprs))
    return [name for name, side in whole_box(claim).items() if name in used and side.can_be_cut]


def halves(box: Box, axes: list[str], resolution: float) -> list[Box]:
    """Across the side that is longest for its range; none if all are short enough."""
    coarse = [name for name in axes if box[name].share > resolution * (1 + 1e-9) and box[name].can_be_cut]
    if not coarse:
        return []
    name = max(coarse, key=lambda name: box[name].share)
    return [box | {name: half} for half in box[name].halves()]


def samples(box: Box, axes: list[str]) -> list[dict[str, str]]:
    """The centre, and then up to eight corners."""
    centre = {name: write_number(side.cut() if side.can_be_cut else side.low) for name, side in box.items()}
    corners = itertools.product(*((box[name].low, box[name].high) for name in axes[:3]))
    return [centre, *(centre | dict(zip(axes, map(write_number, ends), strict=False)) for ends in corners if ends)]


def cut_to(tables: dict[str, Any], box: Box) -> dict[str, Any]:
    parameters = tables.get("parameters", {})
    cut = {name: list(box[name].texts) if name in box else value for name, value in parameters.items()}
    tables = tables | ({"parameters": cut} if cut else {})
    if PERIOD in box and PERIOD not in parameters:
        tables["schedule"] = tables["schedule"] | {"period": list(box[PERIOD].texts)}
    return tables
