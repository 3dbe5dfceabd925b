"""The theorems of `inequality` and `divergence`, and the pointwise inequalities behind `invariance`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import cast

from flint import fmpq

from ..checker.regions import invariance
from .cutting import Hint
from .fields import Field
from .logic import Proved, Region, Witness, Work, all_of, enclosed, everywhere, smoothness
from .page import CALL, NOUGHT, Line, Said, difference, listed, needs_of
from .polynomials import cancelled, expanded
from .terms import ONE, ZERO, Fact, Term, Unsupported, along, derivative, total


def _witness(work: Work) -> Witness:
    """An irrational one stands in the evidence, as the result has only a box round it."""
    return Witness(work, work.evidence["point"] if "point" in work.evidence.value else work.result["witness"])


def inequality_proved(work: Work) -> Proved:
    lines = work.page.inequalities(work.entry["statement"], work.values)
    hints = [work.hint(len(lines) - k) for k in range(len(lines))]
    return everywhere(work, needs_of(lines), lambda region: list(map(region.show, lines, hints)))


def inequality_refuted(work: Work) -> Proved:
    lines, witness = work.page.inequalities(work.entry["statement"], work.values), _witness(work)
    for line in lines[:-1]:
        try:
            return witness.in_region(needs_of(lines), [witness.deny(line)])
        except Unsupported:
            continue
    return witness.in_region(needs_of(lines), [witness.deny(lines[-1])])


class Quantity:
    """A number on the first page, such as a divergence, with a lemma that it is a term's value at regular points."""

    def __init__(self, work: Work, text: str, term: Term, equals: str) -> None:
        self.work, self.term, self.equals = work, term, equals
        self.said = Said(f"{text} {work.point}", term, CALL)

    def compared(self, line: Line, place: Region | Witness, prove: Callable[[Fact, str], str]) -> Proved:
        """For a line in which it occurs."""
        point = place.point if isinstance(place, Witness) else self.work.point
        motive = line.text.replace(self.said.text, "value")
        equality, about_term = f"({self.equals} {point} {place.regular()})", prove(line.fact, line.text)
        return Proved(line.text, f"(eq_ind_r (fun value => {motive}) {about_term} {equality})")


def _quantity(work: Work, text: str, term: Term, rule: str) -> Quantity:
    script = work.script

    def equal_to(term: Term, rule: str) -> str:
        t = script.whole(term)
        return script.lemma(f"forall x, regular guard_terms x -> {text} x = eval {t} x", f"{rule} {t} _")

    equals = equal_to(term, rule)
    with suppress(Unsupported):  # too large to multiply out
        term, pairs = cancelled(term)
        if pairs:
            script.differentiated(ONE / u for _, u in pairs)
            multiples = listed(f"({script.whole(q)}, {script.whole(u)})" for q, u in pairs)
            equals = equal_to(term, f"cancelled_form guard_terms {equals} {multiples}")
    return Quantity(work, text, term, equals)


def _divergence(work: Work) -> tuple[Quantity, list[Line]]:
    field, weights = work.fields.truncation, []
    if "weight" in work.entry:
        weight = work.page.formula(work.entry["weight"], work.values)
        work.page.lines.append(f"Definition rho (x : point) : R := {work.of_point(weight)}{weight.text}.")
        field = work.fields.scaled(f"(scaled rho {field.name})", weight.term, field)
        weights.append(weight)
    work.script.differentiated(field.terms)
    term = total(derivative(component, i) for i, component in enumerate(field.terms))
    rule = f"divergence_form guard_terms {work.n} guards_guarded {field.agrees}"
    return _quantity(work, f"divergence {work.n} {field.name}", term, rule), smoothness(work, weights)


def divergence_proved(work: Work) -> Proved:
    quantity, needs = _divergence(work)
    line = Line("Less", *(quantity.said, NOUGHT)[:: 1 if work.claim.sign == "negative" else -1])
    return everywhere(work, needs, lambda at: [quantity.compared(line, at, partial(at.proof_of, hint=work.hint(1)))])


def divergence_refuted(work: Work) -> Proved:
    (quantity, needs), witness = _divergence(work), _witness(work)
    line = Line("AtMost", *(NOUGHT, quantity.said)[:: 1 if work.claim.sign == "negative" else -1])
    return witness.in_region(needs, [quantity.compared(line, witness, witness.proof_of)])


def rate_along(work: Work, field: Field, function: Said) -> Quantity:
    """Of a function of the point, whose text needs no parentheses."""
    work.script.differentiated([function.term])
    rule = f"along_form guard_terms {work.n} guards_guarded {field.agrees} {work.script.whole(function.term)}"
    text = f"along {work.n} {field.name} {function.text}"
    return _quantity(work, text, along(field.terms, function.term), rule)


def component(work: Work, field: Field, i: int) -> Quantity:
    script = work.script
    is_state = script.lemma(f"({i} < {work.n})%nat", f"proj1 (Nat.ltb_lt {i} {work.n}) _")
    quantity = Quantity(work, field.name, field.terms[i], f"({field.agrees} {i}%nat {is_state})")
    quantity.said = Said(f"{quantity.said.text} {i}%nat", quantity.term)
    return quantity


def _inward(work: Work, field: Field, wall: int) -> tuple[Quantity, Line]:
    """That the field points inward at a wall: the faces of the box come first, and then the inequalities of `where`."""
    if wall < 2 * work.n:
        quantity = component(work, field, wall // 2)
        return quantity, Line("AtMost", *(NOUGHT, quantity.said)[:: -1 if wall % 2 else 1])
    edge = work.where[wall - 2 * work.n]
    height = edge.right if edge.left.term is ZERO else difference(edge.right, edge.left)
    quantity = rate_along(work, field, Said(f"(fun x => {work.of_point(height)}{height.text})", height.term))
    return quantity, Line("Less", NOUGHT, quantity.said)


def _weakly(work: Work, wall: int, inward: Line) -> Line:
    """A field may run along a flat wall. For a curved one that alone would prove nothing."""
    edge = work.where[wall - 2 * work.n]
    if any(min(expanded(derivative(edge.fact.gap, j)).variables, default=work.n) < work.n for j in range(work.n)):
        raise Unsupported(f"a field runs along the curved edge of {edge.text}, which takes more than its inequality")
    return inward._replace(relation="AtMost")


def invariance_proved(work: Work) -> Proved:
    fields, goals = work.fields.distinct(), invariance.goals(work.claim)
    covers = work.evidence["covers"].items()[-len(goals) :]
    hints = {
        (mode.phase, wall): Hint.of_cover(cover, goal.region)
        for (mode, wall, goal), cover in zip(goals, covers, strict=True)
    }
    inward = {wall: [_inward(work, field, wall) for field in fields] for _, wall, _ in goals}
    for (_, wall, _), cover in zip(goals, covers, strict=True):
        if cover.value.get("instead") == "along":
            inward[wall] = [(quantity, _weakly(work, wall, line)) for quantity, line in inward[wall]]
    # The edge of an open region lies outside it, so the inequalities are about its closure.
    work.where = [line._replace(relation="AtMost") for line in work.where]

    def at_wall(wall: int, region: Region) -> Proved:
        return all_of(
            quantity.compared(line, region, partial(region.proof_of, hint=hints.get((phase, wall))))
            for phase, (quantity, line) in enumerate(inward[wall])
        )

    def conclude(region: Region) -> list[Proved]:
        faces = [
            region.on_face(wall // 2, work.ends[wall // 2][wall % 2], partial(at_wall, wall))
            for wall in range(2 * work.n)
        ]
        edges = [
            region.assuming(Line("Equal", line.right, line.left), partial(at_wall, wall))
            for wall, line in enumerate(work.where, 2 * work.n)
            if wall in inward
        ]
        return list(map(enclosed, faces + edges))

    return everywhere(work, smoothness(work, work.where), conclude)


def invariance_refuted(work: Work) -> Proved:
    """The field points outward at a point of a wall, or all over a small box in which a segment meets that wall."""
    phase, wall = work.evidence["phase"].value, work.evidence["wall"].value
    field = work.fields.of_phase(phase)  # first, as it refuses a model with resets
    ends = work.result["witness"], work.evidence["beyond"]
    witness, beyond = (Witness(work, end) for end in ends)
    quantity, inward = _inward(work, field, wall)
    outward, walls = Line("Less", inward.right, inward.left), [*work.faces()[: 2 * work.n], *work.where]
    needs = smoothness(work, work.where, None if work.claim.order else [phase])
    if ends[0].value == ends[1].value:
        on_wall = witness.show(walls[wall]._replace(relation="Equal"))
        return witness.in_region(needs, [on_wall, quantity.compared(outward, witness, witness.proof_of)])
    inside = witness.in_region((), [])
    outside = beyond.named(beyond.show(Line("AtMost", walls[wall].right, walls[wall].left)))
    pairs = zip(witness.coordinates, beyond.coordinates, strict=True)
    work.ends, work.where = [(a, b) if cast(fmpq, (b.term - a.term).rational) >= 0 else (b, a) for a, b in pairs], []
    others = [*needs, *walls[:wall], *walls[wall + 1 :]]
    between = everywhere(work, others, lambda region: [quantity.compared(outward, region, region.proof_of)])
    return all_of(map(enclosed, [inside, outside, between]))
