"""The enclosure of a certified periodic solution over time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from numbers import Integral

import numpy as np
from flint import fmpq

from ..checker.evidence import Node
from ..checker.tree import pieces
from ..core.algebra.expression import ONE
from ..core.arithmetic import Arithmetic, Flags, Floats, Intervals, back_end, concatenate
from ..core.errors import InputError
from ..core.flow.transport import Leg, Plan, midpoints, period_legs
from ..core.numbers import floats_around
from ..core.problem.claims import Claim, read_single_claim
from ..core.problem.domain import enclose
from ..core.problem.model import Model, at_parameters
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
    model, evidence = subject(result).model, Node(checked_document(result)["evidence"], "evidence")
    arithmetic = back_end("arb", evidence["precision"].value)
    evidence = evidence["orbits"].items()[index] if result.kind == "attraction" else evidence
    lower = np.full((intervals, len(model.states)), np.inf)
    upper, speed = -lower, np.zeros(len(model.states))
    for low, high, piece in pieces(Region.of(model.ranges), evidence, Context(arithmetic)):
        piece = piece["orbits"].items()[index] if result.kind == "orbits" else piece
        plan = (piece if result.kind == "orbits" else evidence)["plan"].plan(len(model.modes))
        time = fmpq(0)
        for leg, box in _steps(model, plan, piece, low, high, arithmetic):
            slots, least, most, rates = _slices(leg, box, plan.order, time, intervals)
            lower[slots], upper[slots] = np.minimum(lower[slots], least), np.maximum(upper[slots], most)
            time, speed = time + leg.duration, np.maximum(speed, rates)

    # The times reported are rounded, so the bounds get the room that the solution could need in the difference.
    period = enclose(arithmetic, [ONE if model.period.expr.variables else model.period.expr])
    times = np.linspace(0, period.middle()[0], intervals + 1)
    slip = (arithmetic.points(times) / period - arithmetic.points(np.arange(intervals + 1)) / intervals).magnitude()
    room = (arithmetic.points(speed) * slip.max()).magnitude()
    return times, np.nextafter(lower - room, -np.inf), np.nextafter(upper + room, np.inf)


def _steps(
    model: Model, plan: Plan, piece: Node, low: Floats, high: Floats, arithmetic: Arithmetic
) -> Iterator[tuple[Leg, Intervals]]:
    """Each step of the proof, with a box of states and parameters that holds the solution at its start."""
    count, size = sum(map(len, plan.weights)), len(model.states)
    radii, parameters = piece["radii"].floats(count, size), arithmetic.boxes(low, high)
    nodes = arithmetic.boxes(-radii, radii) + piece["nodes"].floats(count, size)
    if len(low):
        drifts = arithmetic.points(piece["drifts"].floats(count, size, len(low)))
        nodes = nodes + drifts.times_vector(parameters - midpoints(low, high))
    legs = zip(period_legs(model), plan.weights, strict=True)
    steps = (Leg(leg.dynamics, leg.duration * w / sum(weights)) for leg, weights in legs for w in weights)
    for index, step in enumerate(steps):
        yield step, concatenate([nodes[index], parameters])[None]


def _slices(leg: Leg, box: Intervals, order: int, start: fmpq, intervals: int) -> tuple[slice, Floats, Floats, Floats]:
    """The intervals that one step meets, the solution's bounds in each, and a bound on its speed."""
    arithmetic, dynamics, size = box.arithmetic, leg.dynamics, len(leg.dynamics.states)
    first, stop = int((start * intervals).floor()), int(((start + leg.duration) * intervals).ceil())
    cuts = [fmpq(0), *(fmpq(slot, intervals) - start for slot in range(first + 1, stop)), leg.duration]

    def lengths(values: Sequence[fmpq]) -> Intervals:
        return arithmetic.boxes(*np.transpose([floats_around(value) for value in values]))

    def bounds(values: Intervals, valid: Flags) -> tuple[Floats, Floats]:
        least, most = values.bounds()
        return np.where(valid[:, None], least, -np.inf), np.where(valid[:, None], most, np.inf)

    # Each slice is reached in one step from the node, so that errors do not pile up from slice to slice.
    boxes = box[np.zeros(len(cuts), int)]
    reached = dynamics.step(boxes, lengths(cuts), order)
    starts = concatenate([boxes[:, :size] + reached.change, boxes[:, size:]], 1)[:-1]
    crossed = dynamics.step(starts, lengths([b - a for a, b in pairwise(cuts)]), order)
    least, most = bounds(crossed.tube, crossed.valid & reached.valid[:-1])
    whole = bounds(reached.tube[-1:], reached.valid[-1:])
    rates = arithmetic.evaluate(dynamics.ode, concatenate([arithmetic.boxes(*whole), box[:, size:]], 1))
    return slice(first, stop), np.maximum(least, whole[0]), np.minimum(most, whole[1]), rates.magnitude()[0]
