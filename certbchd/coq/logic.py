"""Statements, each built together with its proof."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ..checker.evidence import Node
from ..core.problem.claims import Claim
from .cutting import Hint
from .fields import Fields
from .page import Line, Page, Said, listed, needs_of, smooth
from .script import Script
from .signs import Spans
from .terms import Fact, Term, variable

_INDENT = "\n  "


class Proved(NamedTuple):
    text: str  # a proposition
    proof: str  # a term


def conjunction(proofs: Iterable[str]) -> str:
    """A proof of A ∧ B ∧ … ∧ True."""
    proofs = list(proofs)
    return "".join(f"(conj {proof} " for proof in proofs) + "I" + ")" * len(proofs)


def all_of(parts: Iterable[Proved]) -> Proved:
    *others, last = {part.text: part for part in parts}.values()
    proof = "".join(f"(conj {part.proof}\n  " for part in others) + last.proof + ")" * len(others)
    return Proved(f" /\\{_INDENT}".join(part.text for part in [*others, last]), proof)


def enclosed(part: Proved) -> Proved:
    return Proved("(" + part.text.replace("\n", "\n ") + ")", part.proof)


class Work:
    """What the export of any kind of claim has at hand."""

    def __init__(self, claim: Claim, result: Node, evidence: Node, bits: int) -> None:
        self.claim, self.result, self.evidence = claim, result, evidence
        self.entry, self.n = claim.tables["claims"][claim.name], len(claim.model.states)
        self.page, self.script = Page(claim.tables), Script(bits)
        spans = dict(zip(claim.region.names, claim.region.spans, strict=True))
        spans |= dict(claim.operation.inputs if claim.operation else ())  # they are further coordinates
        self.ends = [(self.page.formula(low.text), self.page.formula(high.text)) for low, high in spans.values()]
        self.values = {name: Said(self.page.name(name), variable(j)) for j, name in enumerate(spans)}
        self.point = f"(vector {listed(value.text for value in self.values.values())})"
        self.where = self.page.inequalities(self.entry.get("where", []), self.values)

    @cached_property
    def fields(self) -> Fields:
        return Fields(self.claim, self.page, self.script)

    def of_point(self, *formulas: Said) -> str:
        """What makes formulas in the variables' names a function of the point x."""
        words = set(re.findall(r"[\w']+", " ".join(formula.text for formula in formulas)))
        return "".join(f"let {v.text} := x {j}%nat in " for j, v in enumerate(self.values.values()) if v.text in words)

    def sides(self) -> list[str]:
        return [f"{a.text} <= {x.text} <= {b.text}" for x, (a, b) in zip(self.values.values(), self.ends, strict=True)]

    def faces(self) -> list[Line]:
        sides = zip(self.values.values(), self.ends, strict=True)
        return [Line("AtMost", *pair) for x, (low, high) in sides for pair in ((low, x), (x, high))]

    def hint(self, from_end: int) -> Hint:
        """From the cover of one of the last goals."""
        covers = self.evidence["covers"].items()
        return Hint.of_cover(covers[-from_end], self.claim.region) if from_end <= len(covers) else Hint()


@dataclass(frozen=True)
class Region:
    """Within a proof about all points: the box and the facts that are assumed so far, with their proofs."""

    work: Work
    spans: Spans
    sides: tuple[str, ...]
    given: tuple[Fact, ...] = ()
    proofs: tuple[str, ...] = ()

    @staticmethod
    def of(work: Work) -> Region:
        spans = tuple((low.term, high.term) for low, high in work.ends)
        return Region(work, spans, tuple(f"side{j}" for j in range(len(spans))))

    @property
    def arguments(self) -> str:
        """The point, and that it lies in the region."""
        box, xs = self.work.script.spans(self.spans), listed(value.text for value in self.work.values.values())
        return (
            f"{self.work.point} (fits_spec (real_box {box}) {xs} {conjunction(self.sides)}) {conjunction(self.proofs)}"
        )

    def proof_of(self, goal: Fact, what: str, hint: Hint | None = None) -> str:
        return f"({self.work.script.implies(self.spans, self.given, goal, hint or Hint(), what)} {self.arguments})"

    def show(self, line: Line, hint: Hint | None = None) -> Proved:
        return Proved(line.text, self.proof_of(line.fact, line.text, hint))

    def regular(self) -> str:
        """That all that has been differentiated is smooth here. So it comes after the last such step."""
        proofs = [self.proof_of(fact, "that the field is smooth") for fact in self.work.script.guard_facts()]
        return f"(regular_facts guard_terms {self.work.point} {conjunction(proofs)})"

    def knowing(self, facts: Sequence[Fact], proofs: Sequence[str]) -> Region:
        return replace(self, given=(*self.given, *facts), proofs=(*self.proofs, *proofs))

    def assuming(self, line: Line, then: Callable[[Region], Proved]) -> Proved:
        name = f"given{len(self.given)}"
        inner = then(self.knowing([line.fact], [name]))
        return Proved(f"{line.text} ->{_INDENT}{inner.text}", f"(fun {name} : {line.text} => {inner.proof})")

    def on_face(self, j: int, end: Said, then: Callable[[Region], Proved]) -> Proved:
        spans, sides, text = (
            list(self.spans),
            list(self.sides),
            f"{list(self.work.values.values())[j].text} = {end.text}",
        )
        spans[j], sides[j] = (end.term, end.term), "(pinned face)"
        inner = then(replace(self, spans=tuple(spans), sides=tuple(sides)))
        return Proved(f"{text} -> {inner.text}", f"(fun face : {text} => {inner.proof})")


def everywhere(work: Work, needs: Iterable[Line], conclude: Callable[[Region], list[Proved]]) -> Proved:
    """For all points of the region, the formulas are defined and the conclusions hold."""

    def from_where(count: int, region: Region) -> Proved:
        if count == len(work.where):
            return all_of([*map(region.show, [*needs_of(work.faces()), *needs]), *conclude(region)])
        defined = list(map(region.show, work.where[count].needs))
        rest = region.assuming(work.where[count], lambda inner: from_where(count + 1, inner))
        return all_of([*defined, enclosed(rest)]) if defined else rest

    body, names = from_where(0, Region.of(work)), " ".join(value.text for value in work.values.values())
    sides = "".join(f" (side{j} : {side})" for j, side in enumerate(work.sides()))
    text = _INDENT.join([f"forall {names} : R,", *(f"{side} ->" for side in work.sides()), body.text])
    return Proved(text, f"(fun ({names} : R){sides} =>\n  {body.proof})")


class Witness:
    """An exact point, whose coordinates the statement names."""

    def __init__(self, work: Work, node: Node) -> None:
        self.work = work
        self.coordinates = [work.page.formula(item.value) for item in node.named(work.claim.region.names)]
        self.terms: list[Term] = [coordinate.term for coordinate in self.coordinates]
        self.point = f"(field_of {work.script.terms(self.terms)} origin)"

    def proof_of(self, fact: Fact, what: str) -> str:
        return self.work.script.at_point(self.terms, fact, what)

    def show(self, line: Line) -> Proved:
        return Proved(line.text, self.proof_of(line.fact, line.text))

    def deny(self, line: Line) -> Proved:
        proof = self.proof_of(line.fact.negated(), f"that {line.text} is false")
        return Proved(f"~ ({line.text})", f"(proj1 (holds_negated {self.work.script.fact(line.fact)} _) {proof})")

    def regular(self) -> str:
        proofs = [self.proof_of(fact, "that the field is smooth") for fact in self.work.script.guard_facts()]
        return f"(regular_facts guard_terms {self.point} {conjunction(proofs)})"

    def named(self, body: Proved) -> Proved:
        values = zip(self.work.values.values(), self.coordinates, strict=True)
        return Proved(" ".join(f"let {x.text} := {at.text} in" for x, at in values) + _INDENT + body.text, body.proof)

    def in_region(self, needs: Iterable[Line], conclusions: Sequence[Proved]) -> Proved:
        """The point lies in the region, the formulas are defined there, and the conclusions hold."""
        work, faces = self.work, [self.show(face).proof for face in self.work.faces()]
        inside = [Proved(side, f"(conj {faces[2 * j]} {faces[2 * j + 1]})") for j, side in enumerate(work.sides())]
        lines = [*needs_of(work.faces()), *(line for where in work.where for line in (*where.needs, where)), *needs]
        return self.named(all_of([*inside, *map(self.show, lines), *conclusions]))


def smoothness(work: Work, more: Iterable[Said | Line] = (), phases: Iterable[int] | None = None) -> list[Line]:
    """The conditions under which the fields, and these formulas, are smooth."""
    return smooth([*work.fields.needs(work.values, phases), *needs_of(more)])
