"""The boxes of a certificate's evidence, each with the way in which it was settled."""

from dataclasses import dataclass, replace

import numpy as np

from ..checker.attraction.funnel import box_region
from ..checker.equations import exclusion
from ..checker.evidence import Node
from ..checker.periodic.remainder import with_periods
from ..checker.regions import invariance, signs
from ..checker.tree import Subdivision, pieces, subdivide
from ..core.arithmetic import Floats
from ..core.problem.region import Region
from ..core.workers import Context
from .scene import Scene

DIRECT, REFINED, INTEGRATED, OUTSIDE, UNIQUE, UNDECIDED = range(6)


@dataclass
class Leaves:
    """A box that was narrowed comes before the boxes inside it."""

    lower: Floats
    upper: Floats
    ways: np.ndarray
    note: str = ""


def _joined(parts: list[Leaves], note: str = "") -> Leaves:
    lower, upper, ways = (np.concatenate([getattr(part, key) for part in parts]) for key in ("lower", "upper", "ways"))
    return Leaves(lower, upper, ways, note)


def _classified(tree: Subdivision, rules: np.ndarray, ways: dict[int, int], otherwise: int) -> Leaves:
    return Leaves(tree.lower, tree.upper, np.select([rules == rule for rule in ways], [*ways.values()], otherwise))


def _trees(cover: Node) -> list[Node]:
    """One, or those of all its cases."""
    if "cases" not in cover.value:
        return [cover["tree"]]
    return [tree for case in cover["cases"].items() for tree in _trees(case)]


def _cover(scene: Scene, cover: Node, region: Region) -> Leaves:
    """A goal may have the time as a last variable, which is not drawn."""
    size, parts = len(scene.claim.region.names), []
    lower, upper = (ends[:size] for ends in region.outer(scene.arithmetic))
    for node in _trees(cover):
        tree = subdivide(node, np.append(lower, -np.finfo(float).max), np.append(upper, np.finfo(float).max))
        leaves = _classified(tree, tree.rules, {signs.OUTSIDE: OUTSIDE, signs.NATURAL: DIRECT}, REFINED)
        # What lies outside one case belongs to another.
        kept = (leaves.ways != OUTSIDE) | ("cases" not in cover.value) | (leaves.ways == OUTSIDE).all()
        parts.append(Leaves(leaves.lower[kept, :size], leaves.upper[kept, :size], leaves.ways[kept]))
    return _joined(parts)


def _finest_cover(scene: Scene, evidence: Node, region: Region) -> Leaves:
    covers = evidence["covers"].items()
    finest = max(covers[::-1], key=lambda cover: sum(len(tree["nodes"].value) for tree in _trees(cover)))
    note = f"the finest of {len(covers)} covers" * (len(covers) > 1)
    return replace(_cover(scene, finest, region), note=note)


def _walls(scene: Scene) -> Leaves:
    goals = [goal for _, _, goal in invariance.goals(scene.claim)]
    covers = scene.evidence["covers"].items()[-len(goals) :]
    both = _joined([_cover(scene, cover, goal.region) for cover, goal in zip(covers, goals, strict=True)])
    # A box that misses one wall says nothing about the others.
    kept = both.ways != OUTSIDE
    return Leaves(both.lower[kept], both.upper[kept], both.ways[kept], "covers of the boundary, overlaid")


def _exclusion(scene: Scene) -> Leaves:
    size, parts = len(scene.model.states), []
    ways = {exclusion.NATURAL: DIRECT, exclusion.KNOWN: UNIQUE, exclusion.UNDECIDED: UNDECIDED}
    for low, high, piece in pieces(Region.of(scene.model.ranges), scene.evidence, Context(scene.arithmetic)):
        root = np.append(scene.box[0][:size], low), np.append(scene.box[1][:size], high)
        tree = subdivide(piece["tree"], *root, exclusion.shrinks)
        parts.append(_classified(tree, tree.rules % exclusion.LEVEL, ways | {exclusion.SHAVE: DIRECT}, REFINED))
    return _joined(parts)


def _remainder(scene: Scene) -> Leaves:
    if scene.evidence["bound"]["tree"].value is not None:
        tree = subdivide(scene.evidence["bound"]["tree"], *scene.box)
        return Leaves(tree.lower, tree.upper, np.full(len(tree.rules), INTEGRATED), "for the bound")
    constant, (lower, upper) = scene.evidence["constant"], with_periods(scene.claim, scene.arithmetic)
    if constant["beyond"].value is not None:
        constant = constant["beyond"]
        lower[-1] = constant["from"].floats(1)[0]
    tree = subdivide(constant["tree"], lower, np.maximum(lower, upper))
    last = tree.upper[:, -1] == tree.upper[:, -1].max()
    note = "for the constant, at the longest period"
    return Leaves(tree.lower[last, :-1], tree.upper[last, :-1], np.full(last.sum(), INTEGRATED), note)


def _attraction(scene: Scene) -> Leaves | None:
    evidence, region, note = scene.evidence, scene.claim.region, ""
    if "funnel" in evidence.value:
        region, note = box_region(scene.model, evidence["funnel"]["inner"]), ", after the funnel"
    if "comparison" in evidence.value:
        region, note = box_region(scene.model, evidence["comparison"]["inner"]), ", after the comparison"
    route = evidence["route"].value
    if route in ("affine", "norm", "corridor"):
        return None
    if route != "transport":
        region = box_region(scene.model, evidence["box"]) if route == "tube" else region
        return replace(_finest_cover(scene, evidence["contraction"], region), note=f"where the modes contract{note}")
    tree = subdivide(evidence["stages"].items()[0]["tree"], *region.outer(scene.arithmetic))
    leaves = _classified(tree, tree.rules, {signs.OUTSIDE: OUTSIDE}, INTEGRATED)
    return replace(leaves, note=f"first stage of transport{note}")


def leaves_of(scene: Scene) -> Leaves | None:
    """None for a refutation by points, or a route to attraction, that needs no boxes."""
    kind = scene.claim.kind
    if kind in ("zeros", "orbits"):
        return _exclusion(scene)
    if scene.result.verdict == "refuted":
        return None
    special = {"invariance": _walls, "remainder": _remainder, "attraction": _attraction}
    return special[kind](scene) if kind in special else _finest_cover(scene, scene.evidence, scene.claim.region)
