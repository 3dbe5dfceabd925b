"""The enclosure of a certified periodic solution over time."""

from itertools import pairwise, product
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ..checker.evidence import Node
from ..checker.periodic.branch import read_aim
from ..checker.periodic.course import Stretch
from ..checker.periodic.extremes import Cells, Family, sweep, times_in_mode
from ..checker.periodic.optimum import design_box
from ..checker.periodic.shooting import Aim, Shot, shooting_for
from ..checker.tree import pieces
from ..core.algebra.expression import ONE, ZERO, substitute
from ..core.algebra.tape import Tape
from ..core.arithmetic import Floats, Intervals, back_end
from ..core.errors import InputError
from ..core.flow.plans import enclosed
from ..core.flow.steps import CLOCK
from ..core.numbers import read_number
from ..core.problem.claims import KEYS, Claim, read_single_claim
from ..core.problem.domain import enclose
from ..core.problem.model import Model, at_parameters
from ..core.problem.region import Region
from ..core.workers import Context
from .records import Record, checked_claim, checked_document

_SLICES = 9


class Arc(NamedTuple):
    """While the solution is in one mode, it lies between lower[k] and upper[k] in the interval numbered slots[k]."""

    slots: np.ndarray
    lower: Floats
    upper: Floats
    leg: int


def subject(result: Record) -> Claim:
    """The claim that the evidence is about: for a refutation or a design, at the parameters' values that it names."""
    claim = checked_claim(result)
    if "parameters" not in result.result:
        return claim
    tables = at_parameters(claim.tables, result.result["parameters"])
    if claim.kind == "optimum":
        keys = {key: value for key, value in tables["claims"][claim.name].items() if key in KEYS["orbit"][1]}
        tables["claims"] = {claim.name: {"kind": "orbit", **keys}}
    return read_single_claim(tables)


def aims_of(result: Record, index: int) -> tuple[Claim, list[Aim]]:
    """The evidence for one periodic solution on each of its pieces, and the claim whose ranges they are pieces of."""
    claim, evidence = subject(result), Node(checked_document(result)["evidence"], "evidence")
    if result.kind == "optimum":
        claim, design = checked_claim(result), evidence["design"]
        box = design_box([read_number(value) for value in result.result["parameters"].values()])
        return claim, [read_aim(claim, design["plan"], *box, design["pieces"].items()[0])]
    context, aims = Context(back_end("arb", evidence["precision"].value)), []
    evidence = evidence["orbits"].items()[index] if result.kind == "attraction" else evidence
    for low, high, piece in pieces(Region.of(claim.model.ranges), evidence, context):
        piece = piece["orbits"].items()[index] if result.kind == "orbits" else piece
        aims.append(read_aim(claim, (piece if result.kind == "orbits" else evidence)["plan"], low, high, piece))
    return claim, aims


def orbit_tube(result: Record, intervals: int, index: int) -> tuple[Floats, Floats, Floats]:
    return joined(*orbit_arcs(result, intervals, index))


def joined(times: Floats, arcs: list[Arc]) -> tuple[Floats, Floats, Floats]:
    lower = np.full((len(times) - 1, arcs[0].lower.shape[1]), np.inf)
    upper = -lower
    for arc in arcs:
        np.minimum.at(lower, arc.slots, arc.lower)
        np.maximum.at(upper, arc.slots, arc.upper)
    return times, lower, upper


def orbit_arcs(result: Record, intervals: int, index: int) -> tuple[Floats, list[Arc]]:
    """The times, and the smooth arcs in their order. Those of the next round come last."""
    count = len(result.result.get("orbits", []))
    if not (isinstance(index, Integral) and 0 <= index < count):
        raise InputError(f"orbit: there is no periodic solution number {index!r}; the result holds {count}")
    if not (isinstance(intervals, Integral) and 1 <= intervals <= 100_000):
        raise InputError(f"intervals: expected a whole number from 1 to 100,000, not {intervals!r}")
    intervals = int(intervals)
    (claim, aims), model = aims_of(result, index), subject(result).model
    arithmetic, shooting = back_end("arb", checked_document(result)["evidence"]["precision"]), shooting_for(claim)
    period = enclose(arithmetic, [ONE if model.period.expr.variables else model.period.expr])
    times = np.linspace(0, claim.periods * period.middle()[0], intervals + 1)
    shares = arithmetic.boxes(times[:-1], times[1:]) / period
    parts: dict[tuple[int, int], list[tuple[np.ndarray, Floats, Floats]]] = {}
    for aim in aims:
        shot = shooting.shoot(arithmetic, aim, with_extremes=False)
        assert isinstance(shot, Shot), "the certificate was checked"
        family = Family(arithmetic.boxes(*shot.errors) + aim.nodes, aim.drifts, aim.centre, aim.offsets(arithmetic))
        families = _slices(model, family, _SLICES // len(aims))
        course = aim.course(shooting.automaton, arithmetic)
        for position, stretch in enumerate(course.stretches):
            # The last time is rounded, and may lie just inside the next round of the solution.
            for rounds, family in product((0, claim.periods), families):
                slots, cells = _cells(stretch, shares - float(rounds), family)
                if len(slots):
                    least, most = _bounds(stretch, family, cells, aim.plan.order)[..., : course.size]
                    whole = course.tubes[stretch.nodes][cells.steps].bounds()
                    part = slots, np.fmax(least, whole[0]), np.fmin(most, whole[1])
                    parts.setdefault((stretch.leg + rounds * len(model.phases), position), []).append(part)
    return times, [_arc(leg, *map(np.concatenate, zip(*own, strict=True))) for (leg, _), own in sorted(parts.items())]


def _slices(model: Model, family: Family, most: int) -> list[Family]:
    """The family cut along the parameters that move the phases, as these blur which part of a phase a time is in."""
    moving = [any(name in fraction.variables for fraction in model.fractions) for name in model.ranged]
    if not any(moving) or (cuts := int(most ** (1 / sum(moving)))) < 2:
        return [family]
    arithmetic, found = family.nodes.arithmetic, []
    sides = zip(*(family.offsets + family.centre).bounds(), moving, strict=True)
    for box in product(*(pairwise(np.linspace(low, high, 1 + (cuts if moves else 1))) for low, high, moves in sides)):
        centre = np.mean(box, 1)
        moved = arithmetic.points(family.drifts).times_vector(arithmetic.points(centre) - family.centre)
        offsets = arithmetic.boxes(*np.transpose(box)) - centre
        found.append(Family(family.nodes + moved, family.drifts, centre, offsets))
    return found


def _arc(leg: int, slots: np.ndarray, lower: Floats, upper: Floats) -> Arc:
    """With one box for each interval."""
    order = np.argsort(slots)
    distinct, firsts = np.unique(slots[order], return_index=True)
    return Arc(distinct, np.minimum.reduceat(lower[order], firsts), np.maximum.reduceat(upper[order], firsts), leg)


def _bounds(stretch: Stretch, family: Family, cells: Cells, order: int) -> np.ndarray:
    """(lower or upper, cell, variable), with NaN where there are none."""
    if stretch.stiff and len(stretch.stiff.curves.offsets) > 1:  # a curve that follows the solution is far cheaper
        boxes = family.nodes.arithmetic.boxes
        shares = np.clip((boxes(cells.first, cells.last) / stretch.lengths[cells.steps]).bounds(), 0, 1)
        return np.array(stretch.stiff.rows(cells.steps).near_curve(boxes(*shares)).bounds())
    swept = sweep(stretch, family, cells, order)
    return np.where(swept.valid[:, None], swept.tubes.bounds(), np.nan)


def _cells(stretch: Stretch, shares: Intervals, family: Family) -> tuple[np.ndarray, Cells]:
    """Where the stretch's steps meet the intervals, which are given in periods; and the interval of each cell."""
    arithmetic, model, clock = shares.arithmetic, stretch.mode.regime.model, stretch.mode.regime.clock
    beginning = substitute([clock.share], {CLOCK: ZERO})[0] + stretch.leg // len(model.phases)
    parameters = (family.offsets + family.centre)[None]
    scaling = arithmetic.evaluate(Tape(model.ranged, [beginning, clock.pace]), parameters)[0]
    readings = (shares - scaling[0]) / scaling[1]
    inside = np.flatnonzero(~(readings.negative() | (readings - 1.0).positive()))
    first, last = (readings[inside, None] - enclosed(arithmetic, stretch.times)).bounds()
    possible = times_in_mode(stretch)[0]
    first, last = np.fmax(first, possible.first), np.fmin(last, possible.last)
    slots, steps = np.nonzero(first <= last)
    return inside[slots], Cells(steps, first[slots, steps], last[slots, steps])
