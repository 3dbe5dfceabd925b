"""One entry of `orbits`: a periodic solution on each piece of the ranges, and every figure stated about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import require
from ...core.flow.stiff import Curves
from ...core.flow.transport import midpoints
from ...core.problem.claims import FIGURES, Claim
from ...core.problem.region import Region
from ...core.workers import Context
from ..evidence import Node
from ..tree import pieces
from .lyapunov import is_stable, monodromy_pencil
from .multipliers import enclose_multipliers
from .shooting import Aim, Miss, Shooting, Shot, shooting_for


@dataclass
class Branch:
    """A checked periodic solution for each piece of the ranges."""

    aims: Sequence[Aim]
    shots: Sequence[Shot]
    stability: str = "unknown"

    @staticmethod
    def joined(parts: Sequence[Branch]) -> Branch:
        aims, shots = [aim for own in parts for aim in own.aims], [shot for own in parts for shot in own.shots]
        return Branch(aims, shots, parts[0].stability)

    @property
    def pieces(self) -> tuple[Floats, Floats]:
        return np.array([aim.lower for aim in self.aims]), np.array([aim.upper for aim in self.aims])

    @property
    def starts(self) -> Floats:
        """(piece, lower or upper, state)."""
        return np.array([shot.start for shot in self.shots])

    def hull(self, part: str) -> tuple[Floats, Floats]:
        """Of one array of the shots."""
        ends = np.array([getattr(shot, part) for shot in self.shots])
        return ends[:, 0].min(0), ends[:, 1].max(0)

    def is_least(self) -> bool:
        """Whether no fewer periods bring the solution back to its start. Their number would divide the whole."""
        for shot in self.shots:
            (lower, upper), periods = shot.returns, shot.returns.shape[1]
            differs = ((upper < lower[0]) | (upper[0] < lower)).any(1)
            if not all(differs[fewer] for fewer in range(1, periods) if periods % fewer == 0):
                return False
        return True

    def is_connected(self, claim: Claim, arithmetic: Arithmetic) -> bool:
        """Whether the pieces are linked by values at which two of them have the same solution.

        The pieces may jut out of the ranges, and a join out there would connect nothing within them.
        """
        (all_lower, all_upper), (least, most) = self.pieces, Region.of(claim.model.ranges).inner(arithmetic)
        groups = np.arange(len(self.aims))  # pieces that are linked so far have the same number
        for tightly, piece in product((False, True), range(len(self.aims))):
            lower = np.maximum(all_lower, np.maximum(all_lower[piece], least))
            upper = np.minimum(all_upper, np.minimum(all_upper[piece], most))
            for other in np.flatnonzero((lower <= upper).all(1)).tolist():
                shared, is_apart = midpoints(lower[other], upper[other]), groups[other] != groups[piece]
                if is_apart and self._agree(claim, piece, other, shared, tightly, arithmetic):
                    groups[groups == groups[other]] = groups[piece]
            if (groups == groups[0]).all():
                return True
        return False

    def _agree(
        self, claim: Claim, piece: int, other: int, shared: Floats, tightly: bool, arithmetic: Arithmetic
    ) -> bool:
        """To compare `tightly` takes new shots."""
        first, second = ((self.aims[index], self.shots[index]) for index in (piece, other))
        shooting = shooting_for(claim)
        if _have_same_parts(first[0], second[0]):
            if _lies_in(*first, second[0], shared, arithmetic) or _lies_in(*second, first[0], shared, arithmetic):
                return True
            narrow = _at_value(shooting, first[0], shared, arithmetic) if tightly else None
            return bool(narrow and _lies_in(*narrow, second[0], shared, arithmetic))
        if not tightly:
            return False
        narrow, other_narrow = (_at_value(shooting, aim, shared, arithmetic) for aim, _ in (first, second))
        return bool(narrow and other_narrow and _follows(narrow[1].start, *other_narrow, arithmetic))


def _have_same_parts(aim: Aim, other: Aim) -> bool:
    """The order of Taylor's method only decides how tightly a part is enclosed."""
    return replace(aim.plan, order=other.plan.order) == other.plan and aim.nodes.shape == other.nodes.shape


def _lies_in(aim: Aim, shot: Shot, host: Aim, shared: Floats, arithmetic: Arithmetic) -> bool:
    """Whether, at the shared value, the solution lies where that of a host with the same parts is unique."""
    own, hosts = (each.nodes_at(arithmetic.points(shared) - each.centre) for each in (aim, host))
    return bool(((arithmetic.boxes(*shot.errors) + own - hosts).magnitude() <= host.radii).all())


def _at_value(shooting: Shooting, aim: Aim, shared: Floats, arithmetic: Arithmetic) -> tuple[Aim, Shot] | None:
    """The aim's own solution at one value of its piece, where it is enclosed far more tightly."""
    nodes = aim.nodes + aim.drifts @ (shared - aim.centre)
    narrow = replace(aim, lower=shared, upper=shared, nodes=nodes, bends=None)
    shot = shooting.shoot(arithmetic, narrow)
    return (narrow, shot) if isinstance(shot, Shot) and _lies_in(narrow, shot, aim, shared, arithmetic) else None


def _follows(start: Floats, aim: Aim, shot: Shot, arithmetic: Arithmetic) -> bool:
    """Whether every solution from the box `start` keeps within the aim's boxes, where only one is periodic."""
    distance = arithmetic.boxes(*start) - arithmetic.boxes(*shot.start)
    errors, blocks = arithmetic.boxes(*shot.errors), arithmetic.boxes(*shot.blocks)
    for node, radii in enumerate(aim.radii):
        if not ((errors[node] + distance).magnitude() <= radii).all():
            return False
        distance = blocks[node].times_vector(distance)
    return True


def read_aim(claim: Claim, plan: Node, lower: Floats, upper: Floats, part: Node) -> Aim:
    """A piece may have a plan of its own."""
    model, size = claim.model, len(claim.model.states)
    nodes = part["nodes"].floats(-1, size)
    part.expect(len(nodes), "a node for each part")
    own = part["plan"] if "plan" in part.value else plan
    drifts, radii = part["drifts"].floats(*nodes.shape, len(lower)), part["radii"].positive_floats(*nodes.shape)
    anchors, curves = None, {}
    if "anchors" in part.value:
        anchors = [anchor.integer(0, len(nodes) - 1) for anchor in part["anchors"].items()]
        part["anchors"].expect(anchors[:1] == [0] and anchors == sorted(set(anchors)), "nodes that increase from 0")
    for run in part["curves"].items() if "curves" in part.value else ():
        first, offsets = run["node"].integer(0, len(nodes) - 1), run["offsets"].floats(-1)
        curves[first] = Curves(offsets, run["frames"].floats(-1) if "frames" in run.value else None)
    bends = None
    if "bends" in part.value:
        part["bends"].expect(len(lower), "bends only where there are ranges")
        bends = part["bends"].floats(*nodes.shape, len(lower) * (len(lower) + 1) // 2)
    return Aim(lower, upper, own.plan(len(model.modes) * claim.periods), nodes, drifts, radii, anchors, curves, bends)


def shoot_all(claim: Claim, aims: Sequence[Aim], place: str, context: Context, extremes: bool = True) -> list[Shot]:
    (shots,) = context.map(shooting_for(claim).shoot_each, extremes, np.fromiter(aims, object), stage="checking")
    for shot in shots:
        require(isinstance(shot, Shot), f"{place}: {shot.reason if isinstance(shot, Miss) else ''}")
    return list(shots)


def multipliers_of(shot: Shot, part: Node, arithmetic: Arithmetic) -> tuple[Floats, Floats, str]:
    size = shot.monodromy.shape[1]
    basis, weights = part["basis"].floats(2, size, size), part["weights"].positive_floats(size)
    return enclose_multipliers(arithmetic, shot.monodromy, basis, weights)


def _has_lyapunov_matrix(claim: Claim, aim: Aim, shot: Shot, evidence: Node, arithmetic: Arithmetic) -> bool:
    size, ranges = len(claim.model.states), len(aim.lower)
    evidence.expect(ranges, "a Lyapunov matrix only where there are ranges")
    T, tilts = evidence["basis"].floats(size, size), evidence["tilts"].floats(ranges, size, size)
    return is_stable(monodromy_pencil(shooting_for(claim).automaton, aim, shot, arithmetic), T, tilts)


def check_branch(
    claim: Claim, entry: Node, plan: Node, parts: Sequence[tuple[Floats, Floats, Node]], context: Context
) -> Branch:
    """Establishes every figure of one entry of `orbits`, on the given pieces."""
    size, stated = len(claim.model.states), entry["stability"].choice(("stable", "unstable", "unknown"))
    optional = [key for key in ("highest", "lowest", "switchings") if key in entry.value]
    entry.only(
        "start", "multipliers", "stability", "means", *optional, *["zero", "truncation_error"] * bool(claim.order)
    )
    aims = [read_aim(claim, plan, *part) for part in parts]
    shots = shoot_all(claim, aims, entry.place, context)
    branch = Branch(aims, shots, stated)

    entry["start"].box_must_hold(claim.model.states, *branch.hull("start"))
    (least, most), first = branch.hull("figures"), 0
    for key in FIGURES:
        names = [name for name, _ in getattr(claim, key)]
        if names or key in entry.value:
            entry[key].box_must_hold(names, least[first : first + len(names)], most[first : first + len(names)])
        first += len(names)
    for (_, _, part), aim, shot in zip(parts, aims, shots, strict=True):
        if "switchings" in optional or shot.switchings.size:
            for node, ends in zip(entry["switchings"].items(shot.switchings.shape[1]), shot.switchings.T, strict=True):
                node.must_hold(*ends)
        least, most, derived = multipliers_of(shot, part, context.arithmetic)
        for index, multiplier in enumerate(entry["multipliers"].items(size)):
            multiplier.box_must_hold(("re", "im"), least[index], most[index])
        if "lyapunov" in part.value and _has_lyapunov_matrix(claim, aim, shot, part["lyapunov"], context.arithmetic):
            derived = "stable"
        require(stated in (derived, "unknown"), f"{entry.place}: the multipliers do not show it to be {stated}")
    return branch


def check_whole_branch(claim: Claim, entry: Node, evidence: Node, context: Context) -> Branch:
    parts = pieces(Region.of(claim.model.ranges), evidence, context)
    return check_branch(claim, entry, evidence["plan"], parts, context)


def describe(claim: Claim, entry: Node, branch: Branch) -> str:
    """For a statement."""
    adjective = {"stable": "an asymptotically stable", "unstable": "an unstable", "unknown": "a"}[branch.stability]
    text = f"{adjective} periodic solution that starts at {entry['start']}"
    if claim.periods > 1:
        least = "which is proved to be the least number" if branch.is_least() else "and perhaps after fewer"
        text += f" (it repeats after {claim.periods} periods of the schedule, {least})"
    return text
