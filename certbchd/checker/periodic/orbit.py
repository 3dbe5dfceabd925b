"""Rule for `orbit`: a periodic solution of the switched system, with its multipliers, means and extremes.

The claim is about the one solution that the result encloses. It must start in the claim's box, if there is one; `near`
only guides the search for it.
"""

from __future__ import annotations

import numpy as np

from ...core.algebra.polynomials import FORMS
from ...core.arithmetic import Arithmetic, Floats
from ...core.errors import require
from ...core.problem.claims import FIGURES, Claim
from ...core.problem.domain import float_bounds
from ...core.workers import Context
from ..equations.exclusion import Boxes
from ..equations.newton import FieldEquations
from ..evidence import Node
from ..fields import field_of, for_every_value, state_region
from ..tree import require_all
from .branch import Branch, check_whole_branch, describe
from .demands import requirements

_FAR = 0.25  # of the larger of a state's guess and its size along the solution
_LISTED = 4


def distances(arithmetic: Arithmetic, zeros: Boxes, starts: Floats) -> tuple[float, float]:
    """Bounds, over all pieces, on the distance in the maximum norm."""
    least, most = (arithmetic.boxes(*zeros) - arithmetic.boxes(starts[:, 0], starts[:, 1])).bounds()
    return float(np.maximum(np.maximum(least, -most), 0).max(1).min()), float(np.maximum(-least, most).max())


def _check_truncation(claim: Claim, entry: Node, evidence: Node, branch: Branch, context: Context) -> str:
    model = claim.model
    equations = FieldEquations(field_of(claim, 0, evidence["form"].choice(FORMS)), model.names)
    ends = np.array([piece["zero"].floats(2, len(model.states)) for piece in evidence["pieces"].items()])
    lower, upper = (np.hstack([ends[:, side], branch.pieces[side]]) for side in (0, 1))
    exists, least, most = context.map(equations.krawczyk, 0, lower, upper)
    require_all(exists, lower, upper, f"a zero of F_{claim.order}")
    entry["zero"].box_must_hold(model.states, least.min(0), most.max(0))
    entry["truncation_error"].must_hold(*distances(context.arithmetic, (least, most), branch.starts))
    distance = entry["truncation_error"]
    return f" A zero of F_{claim.order} lies at a distance in {distance} from its start, in the maximum norm."


def has_box(claim: Claim) -> bool:
    return claim.region.names == claim.model.names


def starts_in_box(claim: Claim, start: Boxes | Floats, arithmetic: Arithmetic) -> bool:
    least, most = (ends[: len(claim.model.states)] for ends in claim.region.inner(arithmetic))
    return bool(((least <= start[0]) & (start[1] <= most)).all())


def _check_demands(claim: Claim, verdict: str, branch: Branch, arithmetic: Arithmetic) -> str:
    decided = [requirements(claim, arithmetic, aim, shot) for aim, shot in zip(branch.aims, branch.shots, strict=True)]
    holds, fails = np.all(decided, 0)
    wanted = {None: None, True: "stable", False: "unstable"}[claim.stable]
    if verdict == "proved":
        require(holds.all(), "a requirement on the means or extremes is not established")
        require(wanted in (None, branch.stability), f"the solution is not shown to be {wanted}")
        return f" It satisfies {' and '.join(part.text for part in claim.require)}." if claim.require else ""
    broken = [part.text for part, failed in zip(claim.require, fails, strict=True) if failed]
    if wanted and branch.stability not in (wanted, "unknown"):
        broken.append(f"stable = {str(claim.stable).lower()}")
    require(broken, "the solution is not shown to break any demand of the claim")
    return f" It violates {' and '.join(broken)}. Other periodic solutions are not excluded."


def figure_meanings(claim: Claim) -> list[tuple[str, str, str]]:
    """(key, name, meaning). A figure's name may mislead, so it always comes with what it is a figure of."""
    words = {"means": "mean", "highest": "highest value", "lowest": "lowest value"}
    return [(key, name, f"the {words[key]} of {own[0].text}") for key in FIGURES for name, own in getattr(claim, key)]


def _figures_text(claim: Claim, entry: Node) -> str:
    figures = [f"{name}, {meaning}, lies in {entry[key][name]}" for key, name, meaning in figure_meanings(claim)]
    return f" Along it, {'; '.join(figures)}." if figures else ""


def _switchings_text(entry: Node) -> str:
    """Not "it switches": an event may happen to set what is already so."""
    times = entry["switchings"].items() if "switchings" in entry.value else []
    if len(times) > _LISTED:
        return f" It meets a switching condition at the {len(times)} times listed under switchings."
    listed = " and at ".join(f"a time in {time}" for time in times)
    return f" It meets a switching condition at {listed}." if times else ""


@np.errstate(all="ignore")
def _surprises_text(claim: Claim, branch: Branch, arithmetic: Arithmetic) -> str:
    """What a reader would not expect of the solution. Neither sentence needs a proof of more than it says."""
    text = " It is not shown to move at all, and may be a mere equilibrium." * all(s.may_rest for s in branch.shots)
    if claim.near:
        (lower, upper), (low, high) = branch.hull("start"), float_bounds(arithmetic, [f.expr for f in claim.near])
        sizes = np.abs([low, *branch.hull("tube")]).max(0)
        far = np.flatnonzero(np.maximum(lower - high, low - upper) > _FAR * sizes)
        guess = ", ".join(f"{claim.model.states[index]} = {claim.near[index].text}" for index in far)
        text += f" Its start is far from the guess {guess} in `near`." * bool(len(far))
    return text


def check_solution(claim: Claim, verdict: str, entry: Node, evidence: Node, branch: Branch, context: Context) -> str:
    """What is left once the entry is established: the box, F_M and the demands. Returns the words after "has"."""
    arithmetic, text = context.arithmetic, describe(claim, entry, branch)
    if has_box(claim):
        require(starts_in_box(claim, branch.hull("start"), arithmetic), "the start is not shown to lie in the box")
        text += f", within the box {state_region(claim)}"
    kind = "It has the schedule's period, and among such solutions" if claim.periods == 1 else "Among such solutions"
    text += f". {kind} it is locally unique."
    if claim.model.ranges and claim.kind == "orbit":
        is_connected = branch.is_connected(claim, arithmetic)
        text += f" These solutions {'form one connected branch' if is_connected else 'are not proved to be connected'}."
    text += _surprises_text(claim, branch, arithmetic) + _switchings_text(entry) + _figures_text(claim, entry)
    if claim.order:
        text += _check_truncation(claim, entry, evidence, branch, context)
    return text + _check_demands(claim, verdict, branch, arithmetic)


def check(claim: Claim, verdict: str, result: Node, evidence: Node, context: Context) -> str:
    (entry,) = result.only("orbits")["orbits"].items(1)
    branch = check_whole_branch(claim, entry, evidence, context)
    solution = check_solution(claim, verdict, entry, evidence, branch, context)
    return f"{for_every_value(claim.model)}The switched system has {solution}"
