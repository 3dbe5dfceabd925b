"""Boxes of starts carried through whole periods, along every sequence of modes that their solutions may follow.

A *strand* carries a whole box through one sequence, as if all its solutions followed it. Its *members* are those that
do. Claim: at each point of the grid, every solution from a box is a member of some strand of that box.

At an instant a strand parts into one for each possible outcome. In a step that is not quiet, a member that leaves the
mode does so at a wall that is neither negative throughout nor rising. Each such wall must be falling. The strand then
begets one for each outcome of crossing it, which takes the same step again in its own mode; and it need not do so
twice while that wall keeps falling, as a member meets it only once. A strand ends when it is past all walls of an exit,
if its members have all entered its mode by then. Where none of this can be shown, even in shorter steps, it is blurred.

If a box ends with one strand that was never blurred, that strand is the period map on the whole box, and smooth.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from .. import limits
from ..arithmetic import Flags, Floats, Intervals, concatenate
from .blurs import blur
from .crossings import arrive, depart
from .instants import Automaton, Instant
from .modes import Mode, on_clock
from .plans import Plan, enclosed, grid
from .transport import Transport

_HALVINGS = 3
_MOST_CROSSINGS = 8  # of one strand in one step
_MOST_STRANDS = 16  # of one box


@dataclass
class Strands:
    """In one mode, a row for each. Between two phases there is no mode."""

    mode: Mode | None
    blurred: bool  # if so, members may be on any side of the mode's surfaces
    sets: Transport
    boxes: np.ndarray  # the box that each carries
    is_smooth: Flags  # never blurred so far
    entry: Floats  # (strand, earliest or latest): the clock as members enter the mode
    begotten: Flags  # (strand, wall): its crossing has been followed, and the wall has been falling since

    def rows(self, chosen: Flags) -> Strands:
        arrays = (array[chosen] for array in (self.boxes, self.is_smooth, self.entry, self.begotten))
        return Strands(self.mode, self.blurred, self.sets.rows(chosen), *arrays)

    def entering(self, mode: Mode | None, entry: Floats | float = 0.0) -> Strands:
        begotten = np.zeros((len(self.boxes), len(mode.walls) if mode else 0), bool)
        return replace(self, mode=mode, blurred=False, entry=np.full((len(self.boxes), 2), entry), begotten=begotten)


def _joined(parts: Sequence[Strands]) -> Strands:
    if len(parts) == 1:
        return parts[0]
    names = ("boxes", "is_smooth", "entry", "begotten")
    arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    return Strands(parts[0].mode, parts[0].blurred, Transport.joined([part.sets for part in parts]), *arrays)


class Images(NamedTuple):
    """Row k of `sets` is a strand of the box boxes[k]. The flags are by box."""

    sets: Transport
    boxes: np.ndarray
    valid: Flags
    is_smooth: Flags


class Bundle:
    def __init__(self, automaton: Automaton, plan: Plan, starts: Transport) -> None:
        self.automaton, self.plan, self.starts, self.arithmetic = automaton, plan, starts, starts.arithmetic
        self.failed = np.zeros(len(starts.valid), bool)

    @np.errstate(all="ignore")
    def follow(self, periods: int) -> Images:
        count = len(self.failed)
        limits.at_most(sum(map(len, self.plan.weights)) * periods, limits.STEPS, "the number of steps")
        strands = [Strands(None, False, self.starts, np.arange(count), ~self.failed, *np.zeros((2, count)))]
        strands = [strands[0].entering(None)]
        for _ in range(periods):
            for phase, weights in enumerate(self.plan.weights):
                strands = self._phase(strands, phase, weights)
        if not strands:
            return Images(self.starts, np.arange(count), np.zeros(count, bool), np.zeros(count, bool))
        (ends,) = strands
        counts, smooth = np.bincount(ends.boxes, minlength=count), np.bincount(ends.boxes, ends.is_smooth, count)
        valid = ~self.failed & (counts > 0)
        return Images(ends.sets, ends.boxes, valid, valid & (counts == 1) & (smooth == 1))

    def _phase(self, strands: list[Strands], phase: int, weights: Sequence[int]) -> list[Strands]:
        times = grid(self.automaton.regime(phase).clock.duration, weights)
        strands = self._gathered(s for own in strands for s in self._pass(own, self.automaton.start(phase), times[0]))
        for start, end in pairwise(times):
            limits.checkpoint()
            strands = self._gathered(s for own in strands for s in self._step(own, start, end, 0, 0))
        return self._gathered(s for own in strands for s in self._end(own, times[-1]))

    def _gathered(self, strands: Iterator[Strands]) -> list[Strands]:
        """One batch for each mode, without the boxes that have failed."""
        groups: dict[tuple[Mode | None, bool], list[Strands]] = {}
        for own in strands:
            groups.setdefault((own.mode, own.blurred), []).append(own)
        batches = list(map(_joined, groups.values()))
        counts = sum(np.bincount(own.boxes, minlength=len(self.failed)) for own in batches)
        self.failed |= counts > _MOST_STRANDS
        alive = [own.rows(~self.failed[own.boxes]) if self.failed[own.boxes].any() else own for own in batches]
        return [own for own in alive if len(own.boxes)]

    def _end(self, strands: Strands, time: fmpq) -> Iterator[Strands]:
        assert strands.mode
        held = () if strands.blurred else strands.mode.held
        return self._pass(strands, self.automaton.end(strands.mode.regime, held), time)

    def _pass(self, strands: Strands, instant: Instant, time: fmpq) -> Iterator[Strands]:
        """An instant at a point of the grid. Strands for which it says nothing are blurred, or else fail."""
        if (plain := instant.plain_outcome()) is not None:
            yield strands.entering(plain.mode)
            return
        clock = enclosed(self.arithmetic, [time])
        centres, places = (on_clock(boxes, clock) for boxes in strands.sets.centres_and_boxes())
        outcomes, stuck = instant.outcomes(places)
        for outcome, possible in outcomes.items():
            if (rows := possible & ~stuck).any():
                after = strands.rows(rows).entering(outcome.mode)
                if outcome.moves:
                    after.sets.apply(*outcome.jump(centres[rows], places[rows]), self.plan.turning)
                yield after
        # Any mode of the same controls can be the one that a blurred step follows, which shows that no event fires.
        base = next((own.mode for own in outcomes if own.mode and own.mode.regime is instant.regime), strands.mode)
        if instant.ends_phase or not base:
            self.failed[strands.boxes[stuck]] = True
        elif stuck.any():
            yield replace(strands.rows(stuck).entering(strands.mode or base), blurred=True)

    def _step(self, strands: Strands, start: fmpq, end: fmpq, halvings: int, crossings: int) -> Iterator[Strands]:
        mode, sets = strands.mode, strands.sets
        assert mode
        clock, step, finish = (enclosed(self.arithmetic, [time]) for time in (start, end - start, end))
        centres, boxes = sets.centres_and_boxes()
        steps = step[np.zeros(len(boxes), int)]
        taken, derivative = mode.dynamics.at(clock).linearised_step(centres, boxes, steps, self.plan.order)
        self.failed[strands.boxes[~taken.valid]] = True
        moved = strands.rows(slice(None))
        if not (mode.walls or strands.blurred):
            moved.sets.apply(taken.change, derivative, self.plan.turning)
            yield moved
            return

        tubes = on_clock(concatenate([taken.tube, sets.parameters], 1), clock.hull(finish))
        if strands.blurred:
            is_bounded, distance = blur(self.automaton, mode, tubes, step)
            self.failed[strands.boxes[~is_bounded]] = True
            moved.sets.apply(taken.change + distance, derivative, self.plan.turning)
            yield from self._after_blur(replace(moved, is_smooth=np.zeros(len(boxes), bool)), end)
            return

        moved.sets.apply(taken.change, derivative, self.plan.turning)
        ends = on_clock(concatenate([moved.sets.enclosure(), sets.parameters], 1), finish)
        walls = mode.survey(tubes, ends, end == mode.regime.clock.duration)
        met = np.zeros(walls.clear.shape, bool)  # the walls at which a member may leave
        for own, is_quiet in zip(mode.exits, mode.quiet(walls).T, strict=True):
            met[:, own] |= ~is_quiet[:, None] & ~(walls.negative | walls.rising)[:, own]
        met[(finish - strands.entry[:, 0]).negative()] = False  # there are no members yet
        doubtful = (met & ~walls.falling).any(1)
        fresh = met & ~strands.begotten & (taken.valid & ~doubtful)[:, None]
        begotten = []
        for wall in np.flatnonzero(fresh.any(0)).tolist():
            rows = np.flatnonzero(fresh[:, wall])
            crossed, missed = self._cross(strands, rows, wall, centres[rows], boxes[rows], clock)
            begotten += crossed
            doubtful[missed] = True
        moved.begotten = (strands.begotten | met) & walls.falling

        past = mode.walls_at(ends)[0].negative()
        is_over = np.any([past[:, own].all(1) for own in mode.exits], 0) & (finish - strands.entry[:, 1]).nonnegative()
        yield moved.rows(taken.valid & ~doubtful & ~is_over)
        for parents, children in begotten:
            if crossings == _MOST_CROSSINGS:
                self.failed[children.boxes] = True
            elif (kept := ~doubtful[parents]).any():
                yield from self._step(children.rows(kept), start, end, halvings, crossings + 1)
        if (doubtful := doubtful & taken.valid).any():
            yield from self._retry(strands.rows(doubtful), start, end, halvings, crossings)

    def _cross(
        self, strands: Strands, rows: np.ndarray, wall: int, centres: Intervals, boxes: Intervals, clock: Intervals
    ) -> tuple[list[tuple[np.ndarray, Strands]], np.ndarray]:
        """The strands that these rows beget, each batch with its parents' rows; and the rows for which that fails."""
        mode, order, crossed = strands.mode, self.plan.order, []
        assert mode
        arrival = arrive(mode, wall, centres, boxes, clock, order)
        rows, missed, arrival = rows[arrival.valid], [rows[~arrival.valid]], arrival.rows(arrival.valid)
        outcomes, stuck = self.automaton.meeting(mode, wall).outcomes(arrival.places)
        for outcome, possible in outcomes.items():
            # If nothing happens, as another inequality of the event is false, the members stay where they are.
            if (outcome.mode is not mode or outcome.moves) and (chosen := possible & ~stuck).any():
                own = arrival.rows(chosen)
                valid, change, derivative = depart(self.automaton, mode, wall, own, outcome, order)
                children = strands.rows(rows[chosen]).entering(outcome.mode, np.transpose(own.places[:, -1].bounds()))
                children.sets.apply(change, derivative, self.plan.turning)
                crossed.append((rows[chosen], children))
                missed.append(rows[chosen][~valid])
        return crossed, np.concatenate([*missed, rows[stuck]])

    def _retry(self, strands: Strands, start: fmpq, end: fmpq, halvings: int, crossings: int) -> Iterator[Strands]:
        if halvings == _HALVINGS:
            yield from self._step(replace(strands, blurred=True), start, end, halvings, crossings)
            return
        middle = (start + end) / 2
        for own in self._gathered(self._step(strands, start, middle, halvings + 1, crossings)):
            yield from self._step(own, middle, end, halvings + 1, crossings)

    def _after_blur(self, strands: Strands, time: fmpq) -> Iterator[Strands]:
        """The members' modes are found anew, once all have entered this one, and if the phase goes on."""
        assert strands.mode
        regime = strands.mode.regime
        ready = (enclosed(self.arithmetic, [time]) - strands.entry[:, 1]).nonnegative() & (time < regime.clock.duration)
        yield strands.rows(~ready)
        if ready.any():
            yield from self._pass(strands.rows(ready), self.automaton.resumption(regime), time)
