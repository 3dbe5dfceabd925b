"""The pointwise inequality behind `ceiling`: L + ∇V·f + Σ μ·(c − given) ≤ b, for all states and inputs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import product as choices

from ..checker.periodic.rivals import domain
from ..checker.regions.ceiling import inputs_at_ends
from .cutting import Hint
from .fields import coordinates
from .intervals import has_sign
from .logic import Proved, Region, Work, all_of, everywhere
from .page import Line, Said, difference, needs_of, plus, product, smooth
from .pointwise import rate_along
from .polynomials import expanded
from .signs import Evidence, Exact, outer_box
from .terms import ONE, ZERO, Fact, Term, derivative, nodes, put, variable


def proved(work: Work) -> Proved:
    page, result, values, x = work.page, work.result, work.values, coordinates(list(work.values))
    field, storage = work.fields.typed("system", x), page.formula(result["storage"].value, values)
    bound = page.formula(result["bound"].value)
    page.lines += [
        f"Definition storage (x : point) : R := {work.of_point(storage).rstrip()}\n  {storage.text}.",
        f"Definition ceiling : R := {bound.text}.",
    ]
    rate, bound = rate_along(work, field, Said("storage", storage.term)), Said("ceiling", bound.term)
    left = plus(page.formula(work.entry["mean"], values), rate.said)
    for quantity, mean in work.entry.get("given", {}).items():
        excess = difference(page.formula(quantity, values), page.formula(mean))
        left = plus(left, product(page.formula(result["prices"][quantity].value), excess))
    needs = [
        *needs_of([*work.fields.rates(values), left]),
        *smooth(storage.needs),
    ]

    def conclude(region: Region) -> list[Proved]:
        return [rate.compared(Line("AtMost", left, bound), region, lambda goal, _: _from_corners(work, region, goal))]

    within = []
    if "bound" in work.entry:
        line = Line("AtMost", bound, page.formula(work.entry["bound"]))
        within.append(Proved(line.text, work.script.at_point([], line.fact, line.text)))
    return all_of([*within, everywhere(work, needs, conclude)])


def _may_interpolate(work: Work, slack: Term, j: int) -> bool:
    """The slack is affine in this variable, whose interval has some length."""
    low, high = (end.term for end in work.ends[j])
    return (
        not any(node.is_atom and node.args and j in node.variables for node in nodes([slack]))
        and expanded(derivative(derivative(slack, j), j)).rational == 0
        and has_sign("Less", work.script.rehearsal.constant(high - low))
    )


def _hints(work: Work, count: int, is_as_checked: bool) -> Sequence[Hint]:
    covers, region = work.evidence["covers"].items(), domain(work.claim)
    if is_as_checked and region.names == tuple(work.values):
        return [Hint.of_cover(cover, region) for cover in covers[-count:]]
    return [Hint("expanded")] * count


def _from_corners(work: Work, region: Region, goal: Fact) -> str:
    """The slack is not negative at the corners of the affine inputs, and is a mean of its values there."""
    script, what, slack = work.script, "the ceiling's inequality", goal.gap
    wanted = [list(work.values).index(name) for name in inputs_at_ends(work.claim)]
    axes = [j for j in wanted if _may_interpolate(work, slack, j)]
    corners = list(choices((0, 1), repeat=len(axes)))
    facts, proofs = [], []
    for corner, hint in zip(corners, _hints(work, len(corners), axes == wanted), strict=True):
        ends = {j: region.spans[j][side] for j, side in zip(axes, corner, strict=True)}
        facts.append(Fact("AtMost", ZERO, put([ends.get(j, variable(j)) for j in range(len(region.spans))], slack)))
        proofs.append(region.proof_of(facts[-1], what, hint))
    known = region.knowing(facts, proofs)
    # The facts are numbered: the negated goal, the region's, the corners', and then two faces for each variable.
    first_corner, first_face = 1 + len(region.given), 1 + len(known.given)
    volume = reduce(Term.__mul__, (region.spans[j][1] - region.spans[j][0] for j in axes), ONE)
    weighted = [
        ([first_corner + k, *(first_face + 2 * j + 1 - side for j, side in zip(axes, corner, strict=True))], ONE)
        for k, corner in enumerate(corners)
    ]
    evidence = Evidence(outer_box(region.spans, script.rehearsal), 0, [], [], Exact(([0], volume), weighted))
    return f"({script.implies(known.spans, known.given, goal, evidence, what)} {known.arguments})"
