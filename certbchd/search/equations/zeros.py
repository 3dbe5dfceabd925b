"""Search for `zeros`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...checker.equations import branching
from ...checker.equations.branching import AnyEquations, BranchingEquations
from ...checker.equations.exclusion import Boxes, with_parameters
from ...checker.equations.newton import FieldEquations, Linear
from ...checker.equations.zeros import zero_on_face
from ...checker.fields import field_of
from ...core.algebra.expression import topological
from ...core.arithmetic import Floats
from ...core.arithmetic.hulls import Enclosure
from ...core.arithmetic.matrices import rough_inverse
from ...core.errors import LimitError
from ...core.flow.transport import midpoints
from ...core.problem.claims import Claim
from ..effort import Effort, Finding, Undecided
from ..frontier import Splitter
from ..pieces import partition
from ..regions.covers import forms_for
from ..writing import box_json, boxes_text, floats_text, point_text
from .field_roots import FieldSearch
from .forms import tighter_expanded
from .roots import PieceTooWide, Pruner, Root, RootSearch

_NO_RANGES = np.empty(0), np.empty(0)
_STARTS_BESIDE_HOLES = 1200


def equations_of(claim: Claim) -> tuple[str, AnyEquations]:
    form = forms_for(claim)[0]
    try:
        return form, branching.equations_of(field_of(claim, 0, form), claim.model.names)
    except LimitError:
        if (claim.order or 1) > 4:
            raise
        return "typed", branching.equations_of(field_of(claim, 0, "typed"), claim.model.names)


def _floor(least: Floats, most: Floats) -> Floats:
    return 2e-13 * np.clip(most - least, 1e-200, 1.0)


def _first_radii(points: Floats, floor: Floats) -> Floats:
    return np.maximum(floor, 1.5e-14 * np.abs(points))


def existence_box(
    equations: AnyEquations, point: Floats, linear: Linear, piece: Boxes, floor: Floats, effort: Effort
) -> Boxes | None:
    """A small box round `point` that passes Krawczyk's test, with room for a coarser arithmetic."""
    size = equations.size
    slopes = linear.slopes.middle()
    drift = np.abs(rough_inverse(slopes[:, :, :size]) @ slopes[:, :, size:])[0] @ (piece[1] - piece[0]) / 2
    radii = _first_radii(point, floor) + 1.25 * drift
    for _ in range(5):
        box = (point - radii)[None], (point + radii)[None]
        exists, least, most = effort.context().map(equations.krawczyk, 0, *with_parameters(box, piece))
        if exists[0]:
            return box[0][0], box[1][0]
        radii = np.fmax(radii, 1.5 * np.maximum(point - least[0], most[0] - point))
        if not len(piece[0]) and not (radii <= 4e-13 * np.maximum(1, np.abs(point))).all():
            break
    return None


def _establish(
    claim: Claim, equations: AnyEquations, piece: Boxes, effort: Effort, point: Floats, linear: Linear
) -> Root | None:
    size = equations.size
    least, most = (ends[:size] for ends in claim.region.inner(effort.exact))
    floor = _floor(least, most)
    clearance = np.minimum(point - least, most - point)
    near = np.abs(clearance) <= np.maximum(floor, 1e-13 * np.abs(point))
    box = existence_box(equations, point, linear, piece, floor, effort)
    if not box and effort.uses_binary64 and not len(piece[0]):
        # An ill-conditioned zero has no tight box in 53 bits, though the rest of the search can stay in them.
        for _ in range(3):
            linear = equations.linearise(effort.exact, 0, point[None], point[None])
            point = point - rough_inverse(linear.slopes.middle())[0] @ linear.values.middle()[0]
        return _establish(claim, equations, piece, replace(effort, compiled=False), point, linear)
    if box and near.any():
        sides = np.where(near, np.where(point - least <= most - point, -1.0, 1.0), 0.0)
        lower, upper = with_parameters((box[0][None], box[1][None]), piece)
        on_face = zero_on_face(equations, claim.region, sides, (lower[0], upper[0]), effort.context())
        if on_face and (near | ((least <= box[0]) & (box[1] <= most))).all():
            return Root(*box, (sides, on_face))
        box = existence_box(equations, point, linear, piece, np.clip(clearance / 2, 0, floor), effort)
    if box and (least <= box[0]).all() and (box[1] <= most).all():
        return Root(*box, (np.zeros(size), box))
    if len(piece[0]) and not (box and ((box[1] < least) | (most < box[0])).any()):
        raise PieceTooWide
    return None


def piece_box(claim: Claim, piece: Boxes, effort: Effort) -> Boxes:
    size = len(claim.model.states)
    lower, upper = claim.region.outer(effort.exact)
    # A coarser arithmetic encloses irrational ends more widely, and the tree must serve its box too.
    is_irrational = np.array([[end.expr.op != "number" for end in span] for span in claim.region.spans])
    room = is_irrational * 2.0**-47 * np.maximum(np.abs(lower), np.abs(upper))[:, None]
    lower, upper = lower - room[:, 0], upper + room[:, 1]
    return np.concatenate([lower[:size], piece[0]]), np.concatenate([upper[:size], piece[1]])


def _establish_many(claim: Claim, equations: AnyEquations, effort: Effort, points: Floats) -> list[Root | None]:
    """Without ranges. Most zeros are clear of the faces and pass the first test, which is made for all at once."""
    least, most = claim.region.inner(effort.exact)
    radii, context = _first_radii(points, _floor(least, most)), effort.context()
    lower, upper = points - radii, points + radii
    clear = ((least < points - 8 * radii) & (points + 8 * radii < most)).all(1)
    roots: list[Root | None] = []
    for index, easy in enumerate(clear & context.map(equations.krawczyk, 0, lower, upper)[0]):
        if easy:
            box = lower[index], upper[index]
            roots.append(Root(*box, (np.zeros(equations.size), box)))
        else:
            linear = equations.linearise(context.arithmetic, 0, points[index, None], points[index, None])
            roots.append(_establish(claim, equations, _NO_RANGES, effort, points[index], linear))
    return roots


class _Outcome(NamedTuple):
    search: RootSearch
    tree: dict[str, Any]
    form: str


def _root_search(claim: Claim, form: str, equations: AnyEquations, piece: Boxes, effort: Effort) -> RootSearch:
    box = piece_box(claim, piece, effort)
    if isinstance(equations, FieldEquations):
        length = len(equations.values.code) - equations.values.static
    else:
        length = len(topological(equations.field.components))
    shaves = equations.size > 2 and length <= 40 * equations.size
    cost = (length + 20) * (2 + equations.size * (5 if shaves else 1)) + 10 * equations.size**2
    pruner = Pruner(equations, Splitter(*box, resolution=2.0**-44), shaves)
    search = RootSearch(pruner, box, effort, cost, partial(_establish, claim, equations, piece, effort))
    search.domain = equations.smooth if isinstance(equations, FieldEquations) else None
    search.keep_roots(
        claim, lambda tree, searches: _finding(claim, tree, [_Outcome(s, s.frontier.json(), form) for s in searches])
    )
    return search


def _search_compiled(claim: Claim, form: str, equations: FieldEquations, effort: Effort) -> _Outcome | None:
    from .subtrees import Forest  # loads Numba

    def quick(form: str, equations: FieldEquations) -> FieldSearch:
        search = _root_search(claim, form, equations, _NO_RANGES, effort)
        return FieldSearch(equations, search, partial(_establish_many, claim, equations, effort))

    field = quick(form, equations)
    forest = Forest(equations, field.search.box, effort, field.settle)
    if len((sample := forest.begin())[0]):
        if expanded := tighter_expanded(claim, equations, effort.context().arithmetic.boxes(*sample)):
            form, field = "expanded", quick("expanded", expanded)
        # One large subtree grows faster than many small ones.
        forest = Forest(field.equations, field.search.box, effort, field.settle)
    if not forest.finish():
        return None
    if forest.hopeless.size:
        field.search.undecided.append((forest.hopeless[0], forest.hopeless[1]))
    return _Outcome(field.search, forest.json(), form)


def _look_beside_holes(claim: Claim, equations: FieldEquations, search: RootSearch) -> None:
    """A box that was given up on the edge of the domain may still hold a regular zero."""
    lower, upper = (np.concatenate(ends) for ends in zip(*search.undecided, strict=True))
    arithmetic, is_smooth = search.effort.context().arithmetic, equations.smooth.holds
    on_edge = ~is_smooth(arithmetic.boxes(lower, upper)) & is_smooth(arithmetic.points(midpoints(lower, upper)))
    lower, upper = lower[on_edge][-_STARTS_BESIDE_HOLES:], upper[on_edge][-_STARTS_BESIDE_HOLES:]
    if len(lower):
        FieldSearch(equations, search, partial(_establish_many, claim, equations, search.effort)).settle(
            lower, upper, 32
        )


def _search_piece(
    claim: Claim, form: str, equations: AnyEquations, effort: Effort, lower: Floats, upper: Floats, _: Any
) -> tuple[_Outcome | None, None]:
    """The compiled search takes over once binary64 is in use. Where it fails, the general one goes on."""
    search = _root_search(claim, form, equations, (lower, upper), effort)
    smooth = equations if isinstance(equations, FieldEquations) and not claim.model.ranges else None
    try:
        search.run(pause=lambda: effort.uses_binary64 and smooth is not None)
    except PieceTooWide:
        return None, None
    has_hole = bool(smooth and smooth.smooth.conditions and search.hopeless)
    if smooth and len(search.frontier) and not has_hole and (outcome := _search_compiled(claim, form, smooth, effort)):
        return outcome, None
    search.run()
    if smooth and search.undecided:
        _look_beside_holes(claim, smooth, search)
    return _Outcome(search, search.frontier.json(), form), None


def in_order(searches: list[RootSearch], what: str) -> int:
    """Sorts each piece's roots, and returns their number, which must be the same for all pieces."""
    for search in searches:
        search.roots.sort(key=lambda root: [float(f"{x:.9e}") for x in midpoints(root.lower, root.upper)])
    counts = sorted({len(search.roots) for search in searches})
    if len(counts) > 1:
        raise Undecided(f"the number of {what} varies over the ranges, from {counts[0]} to {counts[-1]}; narrow them")
    return counts[0]


def verdict_on_count(claim: Claim, found: int, complete: bool) -> str:
    if claim.count is not None and (found > claim.count or (complete and found != claim.count)):
        if claim.model.ranges and not claim.throughout:
            raise Undecided(f"the count is {found}, not {claim.count}")
        return "refuted"
    return "proved" if complete else "unknown"


def undecided_json(claim: Claim, undecided: Boxes) -> list[dict[str, list[str]]]:
    return [box_json(claim.model.states, *box) for box in zip(*undecided, strict=True)]


def _why_undecided(claim: Claim, equations: AnyEquations, search: RootSearch, effort: Effort) -> tuple[str, bool]:
    """The reason, and whether rounding is to blame."""
    lower, upper = search.clusters()
    place = point_text(claim.model.states, midpoints(lower[0], upper[0]))
    boxes = effort.exact.boxes(
        np.concatenate([low[:8] for low, _ in search.undecided[:16]]),
        np.concatenate([high[:8] for _, high in search.undecided[:16]]),
    )
    values = Enclosure(equations.names, equations.field.components).on(
        effort.context().arithmetic.points(boxes.middle())
    )
    least, most = values.bounds()
    rounding = bool(((~values.nonzero()).all(1) & (least != most).any(1)).any())
    count = f"{len(lower)} part{'s' * (len(lower) > 1)} of the box stayed undecided"
    if culprit := equations.smooth.culprit(boxes):
        return (
            f"{count}: {culprit} is undefined or not smooth near {place}; choose a box that keeps clear of that",
            False,
        )
    cause = "a multiple zero, a curve of zeros, or a zero within rounding of the box's edge"
    if isinstance(equations, BranchingEquations):
        if not equations.is_continuous(boxes).all():
            return f"{count}: the field has a step near {place}, and one side of it may tend to 0 there", False
        cause, rounding = f"a zero on a corner where the field turns back, {cause}", False
    return f"{count}, the first near {place}: there may be {cause}", rounding


def find(claim: Claim, effort: Effort) -> Finding:
    form, equations = equations_of(claim)
    tree, outcomes = partition(claim.model, effort, partial(_search_piece, claim, form, equations, effort))
    finding = _finding(claim, tree, outcomes)
    if finding.verdict == "unknown":
        finding.reason, finding.precision_may_help = _why_undecided(claim, equations, outcomes[0].search, effort)
    return finding


def _finding(claim: Claim, tree: dict[str, Any], outcomes: list[_Outcome]) -> Finding:
    searches = [outcome.search for outcome in outcomes]
    count, undecided = in_order(searches, "zeros"), searches[0].clusters()
    zeros, pieces = [], []
    for index in range(count):
        ends = np.array([search.roots[index].evidence[1] for search in searches])
        zeros.append(box_json(claim.model.states, ends[:, 0].min(0), ends[:, 1].max(0), 3 if claim.model.ranges else 2))
    for search, subdivision, _ in outcomes:
        ends = np.array([(root.lower, root.upper) for root in search.roots])
        pieces.append(
            {
                "existence": floats_text(ends),
                "sides": floats_text([root.evidence[0] for root in search.roots]),
                "uniqueness": boxes_text(*search.known()),
                "tree": subdivision,
            }
        )
    verdict = verdict_on_count(claim, count, complete=not len(undecided[0]))
    result = {"zeros": zeros, "undecided": undecided_json(claim, undecided)}
    return Finding(verdict, result, {"form": outcomes[0].form, "partition": tree, "pieces": pieces})
