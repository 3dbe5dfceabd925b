"""Search for `attraction`: two solutions that refute it, or else the first route that applies, with transport last."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...checker.attraction.affine import is_affine
from ...checker.attraction.norms import NORMS
from ...checker.attraction.slopes import is_smooth
from ...checker.attraction.starts import starts_in_region
from ...checker.attraction.tube import surroundings, tube_extents
from ...checker.evidence import Node
from ...checker.periodic.shooting import shooting_for
from ...checker.regions.goals import domain_goals
from ...core.arithmetic import Floats
from ...core.errors import InputError
from ...core.problem.claims import Claim
from ..effort import Effort, Finding, Undecided
from ..floats import on_rows, region_samples
from ..periodic.arcs import Halts
from ..periodic.branches import ProvedPiece, branch_of
from ..periodic.carriers import Carrier
from ..periodic.loops import Loop, loops_from
from ..periodic.orbit import prove_branch
from ..periodic.simulation import Simulator
from ..periodic.starts import is_same
from ..regions import contraction, invariance
from ..regions.covers import find_domain_covers
from ..writing import box_json, point_text
from .boxes import Survey
from .comparison import find_comparison, signs_on
from .corridor import by_corridor
from .funnel import find_funnel
from .norms import by_norm, norm_on
from .transport import find_stages

_PERIODS = (4, 8, 16, 32, 64)
_FEW_STATES = 3  # with more, the routes that need no samples, SDP or subdivision come first
_SHARES = (1e-2, 1e-4)  # of the region's box, to which a comparison shrinks it


def _limits(carrier: Carrier, points: Floats, scale: Floats) -> Floats:
    """Where simulations from the points have got to once they slow down."""
    for count in _PERIODS:
        previous, points = points, carrier.periods(points, count * carrier.claim.periods)
        if (np.abs(points - previous)[:, : carrier.size] < 1e-2 * scale).all():
            break
    return points


def _carrier(claim: Claim, effort: Effort) -> Carrier:
    return Carrier(claim, Simulator(shooting_for(claim).automaton, effort), effort)


def _loops(claim: Claim, carrier: Carrier, effort: Effort) -> tuple[list[Loop], Undecided | None]:
    """The periodic solutions that turn up for the central parameters, the attracting ones first; and any bad omen."""
    size, (lower, upper) = carrier.size, claim.region.outer(effort.exact)
    points, scale = region_samples(claim.region, 24), (upper - lower)[:size] + 1e-9
    if not len(points):
        raise Undecided("no point of the region was found; is it empty?")
    points[:, size:] = parameters = (lower + upper)[size:] / 2
    omen = None
    effort.progress("simulating", 0.0)
    try:
        ends = _limits(carrier, points, scale)
    except Halts as halt:
        cause = f"in a simulation from the region, {halt.cause} at about t = {halt.time:.4g}"
        ends, omen = points[:0], Undecided(f"{cause}; shrink the region")
    distinct: list[Floats] = []
    for end in ends[:, :size]:
        if not any((np.abs(end - other) < 0.02 * scale).all() for other in distinct):
            distinct.append(end)
    loops: list[Loop] = []
    for start in [*distinct[:8], *points[: 8 if omen or len(distinct) > 1 else 0, :size]]:
        loop = next(loops_from(carrier.simulator, start, parameters, claim.periods), None)
        if loop and not any(is_same(loop.nodes[0], other.nodes[0]) for other in loops):
            loops.append(loop)
            loops += [] if loop.repeats_sooner() else map(loop.shifted, range(1, claim.periods))
    if len(distinct) > 1 and len(loops) > 1:
        places = " and ".join(point_text(claim.model.states, end) for end in distinct[:2])
        omen = Undecided(f"simulated solutions from the region end apart, near {places}; shrink the region")
    return loops, omen


def _is_inside(claim: Claim, pieces: list[ProvedPiece], effort: Effort) -> bool:
    return starts_in_region(claim, branch_of(pieces), effort.exact)


def _refutation(claim: Claim, loops: list[Loop], effort: Effort) -> Finding | None:
    walls = [*claim.region.faces(len(claim.model.states)), *claim.region.where]
    clearance = on_rows(claim.region.names, [wall.expr for wall in walls])
    inside = [loop for loop in loops if (clearance(np.append(loop.nodes[0], loop.parameters)[None]) > 0).all()]
    found = []
    for loop in inside if len(inside) > 1 else ():
        try:
            _, entry, evidence, pieces = prove_branch(claim, loop, effort)
        except Undecided:
            continue
        found += [(entry, evidence)] * _is_inside(claim, pieces, effort)
        if len(found) == 2:
            return Finding(
                "refuted", {"orbits": [entry for entry, _ in found]}, {"orbits": [part for _, part in found]}
            )
    return None


def refute(claim: Claim, effort: Effort) -> Finding:
    """For one value of the parameters, when a claim about ranges has failed."""
    if finding := _refutation(claim, _loops(claim, _carrier(claim, effort), effort)[0], effort):
        return finding
    raise Undecided("no two periodic solutions were found in the region")


def _by_contraction(claim: Claim, pieces: list[ProvedPiece], effort: Effort) -> dict[str, Any] | None:
    if not (claim.region.is_convex(claim.model.states) and _is_inside(claim, pieces, effort)):
        return None
    try:
        invariant = invariance.find(replace(claim, kind="invariance"), effort)
        if invariant.verdict != "proved":
            return None
        contracting = contraction.find(replace(claim, kind="contraction"), effort)
    except Undecided:
        return None
    if contracting.verdict != "proved":
        return None
    return {
        "route": "contraction",
        "invariance": invariant.evidence,
        "metric": contracting.result,
        "contraction": contracting.evidence,
    }


def _by_tube(claim: Claim, pieces: list[ProvedPiece], effort: Effort) -> dict[str, Any] | None:
    """The box must hold the tube, whose shape depends on the Q found on the box: so both are tried a few times."""
    states, scope = claim.model.states, claim.model.scope
    starts, (least, most) = branch_of(pieces).starts, branch_of(pieces).hull("tube")
    lower, upper = (ends[: len(states)] for ends in claim.region.outer(effort.exact))
    extents = np.maximum(upper - starts[:, 0].min(0), starts[:, 1].max(0) - lower)
    for _ in range(3):
        room = 1.25 * extents + 0.05 * (most - least) + 1e-9
        box = box_json(states, least - room, most + room)
        try:
            found = contraction.find(surroundings(claim, Node(box, "box")), effort)
        except (Undecided, InputError):
            return None
        if found.verdict != "proved":
            return None
        metric = [[scope.constant(text, "Q").expr for text in row] for row in found.result["Q"]]
        needed = tube_extents(claim, metric, starts, effort.exact)
        if (needed < 1.24 * extents).all():
            return {"route": "tube", "box": box, "metric": found.result, "contraction": found.evidence}
        extents = np.maximum(extents, needed)
    return None


def _by_transport(claim: Claim, carrier: Carrier, pieces: list[ProvedPiece], effort: Effort) -> dict[str, Any]:
    return {"route": "transport", **find_stages(claim, carrier, pieces, effort)}


def _by_structure(
    claim: Claim, carrier: Carrier, pieces: list[ProvedPiece], stability: str, effort: Effort
) -> dict[str, Any] | None:
    """The routes whose cost does not explode with the number of states."""
    if not is_smooth(claim.model):
        return None
    if is_affine(claim.model) and stability == "stable":
        return {"route": "affine"}
    survey, branch = Survey(claim, effort), branch_of(pieces)
    if route := by_norm(survey, branch, effort):
        return route
    for share in _SHARES if carrier.size > 1 else ():  # transport carries an interval as cheaply as its ends
        if not (found := find_comparison(survey, carrier, share)):
            return None
        small, comparison = found
        route = by_norm(Survey(small, effort), branch, effort)
        if not route and (share == _SHARES[-1] or carrier.size <= _FEW_STATES):
            with suppress(Undecided):
                route = _by_transport(small, _carrier(small, effort), pieces, effort) | {"covers": []}
        if route:
            return {"comparison": comparison, **route}
    return None


def _proved(claim: Claim, entry: Any, evidence: Any, route: dict[str, Any], effort: Effort) -> Finding:
    if route["route"] != "contraction" and "covers" not in route:
        route["covers"] = find_domain_covers(domain_goals((), claim.region), effort)
    return Finding("proved", {"orbits": [entry]}, {"orbits": [evidence], **route})


def _has_structure(claim: Claim, effort: Effort) -> bool:
    if not is_smooth(claim.model):
        return False
    if is_affine(claim.model):
        return True
    survey = Survey(claim, effort)
    return bool(signs_on(survey, survey.own) or any(norm_on(survey, survey.own, kind, effort) for kind in NORMS))


def _settle_by_structure(claim: Claim, effort: Effort) -> Finding | None:
    """Where those routes apply there is only one periodic solution, so one start is enough to find it."""
    carrier = _carrier(claim, effort)
    centre, size = np.mean(carrier.box, 0), carrier.size
    with suppress(Undecided, Halts):
        start = carrier.periods(centre[None], _PERIODS[0] * claim.periods)[0]
        if loop := next(loops_from(carrier.simulator, start[:size], centre[size:], claim.periods), None):
            _, entry, evidence, pieces = prove_branch(claim, loop, effort)
            if route := _by_structure(claim, carrier, pieces, entry["stability"], effort):
                return _proved(claim, entry, evidence, route, effort)
    return None


def _settle(stated: Claim, claim: Claim, effort: Effort) -> Finding:
    """`claim` is the stated one, or is about the box into which a funnel brings its region."""
    carrier = _carrier(claim, effort)
    loops, omen = _loops(claim, carrier, effort)
    if not claim.model.ranges and (finding := _refutation(stated, loops, effort)):
        return finding
    if omen or not loops:
        raise omen or Undecided("simulated solutions from the region do not settle on a solution of this period")
    _, entry, evidence, pieces = prove_branch(claim, loops[0], effort)
    if entry["stability"] == "unstable":
        raise Undecided(
            f"the only periodic solution found, near {point_text(claim.model.states, loops[0].nodes[0])}, is unstable"
        )
    route = (
        None if claim.model.has_events else _by_contraction(claim, pieces, effort) or _by_tube(claim, pieces, effort)
    )
    route = route or _by_structure(claim, carrier, pieces, entry["stability"], effort)
    if not route and claim.model.ranges:  # transport would have to cut them too
        route = by_corridor(claim, branch_of(pieces), effort)
    return _proved(claim, entry, evidence, route or _by_transport(claim, carrier, pieces, effort), effort)


def find(claim: Claim, effort: Effort) -> Finding:
    find_domain_covers(domain_goals((), claim.region), effort)  # for the clear reason, should `where` be undefined
    has_many = len(claim.model.states) > _FEW_STATES
    if has_many and _has_structure(claim, effort) and (direct := _settle_by_structure(claim, effort)):
        return direct
    if not claim.model.extras and (funnel := find_funnel(claim, effort)):
        with suppress(Undecided):  # its box may hold other attractors that the region does not reach
            finding = _settle(claim, funnel[0], effort)
            return replace(
                finding, evidence=finding.evidence | ({"funnel": funnel[1]} if finding.verdict == "proved" else {})
            )
    return _settle(claim, claim, effort)
