"""That a box holds no zeros but the known ones, outside the parts that are declared undecided."""

import numpy as np

from ...core import limits
from ...core.arithmetic import Flags, Floats
from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.workers import Context
from ..evidence import Node
from ..tree import require_all, subdivide
from .newton import Equations

# A rule's number is one of these plus LEVEL times the level of effort.
NATURAL, NEWTON, KNOWN, UNDECIDED, NARROW, SHAVE, COMBINATION = range(1, 8)
LEVEL = 8
Boxes = tuple[Floats, Floats]


def shrinks(rules: np.ndarray) -> Flags:
    return (rules % LEVEL == NARROW) | (rules % LEVEL == SHAVE)


def lies_in(lower: Floats, upper: Floats, hosts: Boxes) -> Flags:
    """Whether each box, in its first variables, lies in one of the hosts."""
    size = hosts[0].shape[1]
    found = np.zeros(len(lower), bool)
    for low, high in zip(*hosts, strict=True):
        limits.checkpoint()
        found |= ((low <= lower[:, :size]) & (upper[:, :size] <= high)).all(1)
    return found


def are_disjoint(lower: Floats, upper: Floats) -> bool:
    for k in range(len(lower)):
        limits.checkpoint()
        if not ((upper[:k] < lower[k]) | (upper[k] < lower[:k])).any(1).all():
            return False
    return True


def with_parameters(boxes: Boxes, piece: Boxes) -> Boxes:
    limits.at_most(2 * len(boxes[0]) * len(piece[0]), limits.BOX_NUMBERS, "the number of boxes' ends in the parameters")
    lower, upper = (np.hstack([ends, np.tile(more, (len(ends), 1))]) for ends, more in zip(boxes, piece, strict=True))
    return lower, upper


def slabs(lower: Floats, upper: Floats, kept_lower: Floats, kept_upper: Floats) -> Boxes:
    """Boxes that cover each box outside its kept part: one for each face that moves in."""
    below, above = np.nonzero(kept_lower > lower), np.nonzero(kept_upper < upper)
    count = len(below[0]) + len(above[0])
    limits.at_most(count * lower.shape[1], limits.BOX_NUMBERS, "the number of shaved slabs times variables")
    tops, bottoms = upper[below[0]], lower[above[0]]
    tops[np.arange(len(tops)), below[1]] = kept_lower[below]
    bottoms[np.arange(len(bottoms)), above[1]] = kept_upper[above]
    return np.concatenate([lower[below[0]], bottoms]), np.concatenate([tops, upper[above[0]]])


def check_exclusion(
    equations: Equations, tree: Node, root: Boxes, known: Boxes, undecided: Boxes, context: Context
) -> None:
    leaves = subdivide(tree, *root, shrinks)
    for code, chosen in leaves.by_rule():
        level, rule = divmod(code, LEVEL)
        lower, upper = leaves.lower[chosen], leaves.upper[chosen]
        kept_lower, kept_upper = leaves.kept_lower[chosen], leaves.kept_upper[chosen]
        holds: Flags
        if rule == SHAVE:
            lower, upper = slabs(lower, upper, kept_lower, kept_upper)
        if rule in (NATURAL, SHAVE):
            (holds,) = context.map(equations.has_no_zero, level, lower, upper, stage="checking")
        elif rule in (NEWTON, NARROW):
            least, most = context.map(equations.confine, level, lower, upper, stage="checking")
            holds = (least > most).any(1) | ((rule == NARROW) & ((kept_lower <= least) & (most <= kept_upper)).all(1))
        elif code == COMBINATION and "weights" in tree.value:
            weights = tree["weights"].floats(len(lower), equations.size)
            (holds,) = context.map(equations.combination_has_no_zero, level, lower, upper, weights, stage="checking")
        else:
            tree.expect(rule in (KNOWN, UNDECIDED), "known rules")
            holds = lies_in(lower, upper, known if rule == KNOWN else undecided)
        require_all(holds, lower, upper, "that there is no further solution")


def read_undecided(claim: Claim, result: Node) -> Boxes:
    states = claim.model.states
    boxes = [box.box(states, outward=False) for box in result["undecided"].items()]
    ends = np.array(boxes, float).reshape(len(boxes), 2, len(states))
    return ends[:, 0], ends[:, 1]


def check_count(claim: Claim, verdict: str, found: int, complete: bool) -> str:
    """The verdict must be the one that the count implies. Returns the end of the statement."""
    wrong = claim.count is not None and (found > claim.count or (complete and found != claim.count))
    derived = "refuted" if wrong else "proved" if complete else "unknown"
    require(verdict == derived, f"the evidence gives the verdict '{derived}', not '{verdict}'")
    return f" So the count is not {claim.count}." if wrong else ""


def listing(boxes: list[Node], what: str) -> str:
    """For a statement: the boxes themselves if they are few."""
    if len(boxes) > 3:
        return f", each enclosed by its box under {what}"
    return ("; one with " if len(boxes) > 1 else ", with ").join(["", *map(str, boxes)])
