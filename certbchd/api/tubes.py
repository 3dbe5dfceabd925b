"""The enclosure of a certified periodic solution over time."""

from numbers import Integral

import numpy as np

from ..checker.evidence import Node
from ..checker.periodic.branch import read_aim
from ..checker.periodic.course import Stretch
from ..checker.periodic.extremes import Cells, Family, sweep, times_in_mode
from ..checker.periodic.shooting import Shot, shooting_for
from ..checker.tree import pieces
from ..core.algebra.expression import ONE, ZERO, substitute
from ..core.algebra.tape import Tape
from ..core.arithmetic import Floats, Intervals, back_end
from ..core.errors import InputError
from ..core.flow.plans import enclosed
from ..core.flow.steps import CLOCK
from ..core.problem.claims import Claim, read_single_claim
from ..core.problem.domain import enclose
from ..core.problem.model import at_parameters
from ..core.problem.region import Region
from ..core.workers import Context
from .records import Record, checked_claim, checked_document


def subject(result: Record) -> Claim:
    """The claim that the evidence is about: for a refutation, at the parameters' values that it names."""
    claim = checked_claim(result)
    return (
        read_single_claim(at_parameters(claim.tables, result.result["parameters"]))
        if "parameters" in result.result
        else claim
    )


def orbit_tube(result: Record, intervals: int, index: int) -> tuple[Floats, Floats, Floats]:
    count = len(result.result.get("orbits", []))
    if not (isinstance(index, Integral) and 0 <= index < count):
        raise InputError(f"orbit: there is no periodic solution number {index!r}; the result holds {count}")
    if not (isinstance(intervals, Integral) and 1 <= intervals <= 100_000):
        raise InputError(f"intervals: expected a whole number from 1 to 100,000, not {intervals!r}")
    intervals = int(intervals)
    claim, evidence = subject(result), Node(checked_document(result)["evidence"], "evidence")
    model, arithmetic, shooting = claim.model, back_end("arb", evidence["precision"].value), shooting_for(claim)
    evidence = evidence["orbits"].items()[index] if result.kind == "attraction" else evidence
    period = enclose(arithmetic, [ONE if model.period.expr.variables else model.period.expr])
    times = np.linspace(0, claim.periods * period.middle()[0], intervals + 1)
    shares = arithmetic.boxes(times[:-1], times[1:]) / period
    lower = np.full((intervals, len(model.states)), np.inf)
    upper = -lower
    for low, high, piece in pieces(Region.of(model.ranges), evidence, Context(arithmetic)):
        piece = piece["orbits"].items()[index] if result.kind == "orbits" else piece
        aim = read_aim(claim, (piece if result.kind == "orbits" else evidence)["plan"], low, high, piece)
        shot = shooting.shoot(arithmetic, aim, with_extremes=False)
        assert isinstance(shot, Shot), "the certificate was checked"
        family = Family(arithmetic.boxes(*shot.errors) + aim.nodes, aim.drifts, aim.centre, aim.offsets(arithmetic))
        course = aim.course(shooting.automaton, arithmetic)
        for stretch in course.stretches:
            # The last time is rounded, and may lie just inside the next round of the solution.
            for slots, cells in (_cells(stretch, shares - float(rounds), family) for rounds in (0, claim.periods)):
                if len(slots):
                    swept = sweep(stretch, family, cells, aim.plan.order)
                    least, most = np.where(swept.valid[:, None], swept.tubes[:, : course.size].bounds(), np.nan)
                    whole = course.tubes[stretch.nodes][cells.steps].bounds()
                    np.minimum.at(lower, slots, np.fmax(least, whole[0]))
                    np.maximum.at(upper, slots, np.fmin(most, whole[1]))
    return times, lower, upper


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
