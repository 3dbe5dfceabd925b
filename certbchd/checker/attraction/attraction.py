"""Rule for `attraction`: every solution that starts in the region at time 0 converges to one periodic solution.

Each route has a file of its own. Any may follow a funnel or a comparison, which put a milder or smaller box in the
region's place. Two periodic solutions that start at different points of the region refute the claim.
"""

import numpy as np

from ...core.errors import require
from ...core.problem.claims import Claim
from ...core.workers import Context
from ..equations.exclusion import are_disjoint
from ..evidence import Node
from ..fields import for_every_value, state_region
from ..periodic.branch import check_whole_branch, describe
from .affine import check_affine
from .comparison import check_comparison
from .contraction import check_contraction
from .corridor import check_corridor
from .funnel import check_funnel
from .norms import check_norm
from .starts import require_inside
from .transport import check_transport
from .tube import check_tube

_ROUTES = {
    "contraction": check_contraction,
    "tube": check_tube,
    "transport": check_transport,
    "affine": check_affine,
    "norm": check_norm,
    "corridor": check_corridor,
}


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    entries = result.only("orbits")["orbits"].items(1 if verdict == "proved" else 2)
    parts = evidence["orbits"].items(len(entries))
    branches = [check_whole_branch(claim, entry, part, context) for entry, part in zip(entries, parts, strict=True)]
    solutions = [describe(claim, entry, branch) for entry, branch in zip(entries, branches, strict=True)]
    if verdict == "refuted":
        starts = np.array([branch.hull("start") for branch in branches])
        require(are_disjoint(starts[:, 0], starts[:, 1]), "the two solutions are not shown to differ")
        for branch in branches:
            require_inside(claim, branch, context.arithmetic)
        shifted = " One may be the other, shifted by whole periods of the schedule." * (claim.periods > 1)
        return (
            f"No one periodic solution attracts the region {state_region(claim)}, as it holds the starts of two: "
            f"{solutions[0]}, and {solutions[1]}.{shifted}"
        )
    subject, first = claim, ""
    if "funnel" in evidence.value:
        subject = check_funnel(claim, evidence["funnel"], context)
        first = f"Linear bounds bring these solutions into the region {state_region(subject)}. "
    if "comparison" in evidence.value:
        subject = check_comparison(subject, evidence["comparison"], context)
        first += f"Comparison with two corners brings these solutions into the region {state_region(subject)}. "
    how = first + _ROUTES[evidence["route"].choice(_ROUTES)](subject, branches[0], evidence, context)
    return (
        f"{for_every_value(claim.model)}Every solution of the switched system that starts at time 0 in the region "
        f"{state_region(claim)} converges to {solutions[0]}. {how}"
    )
