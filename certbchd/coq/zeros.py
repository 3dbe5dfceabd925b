"""The theorem of `zeros`: one zero for each box, and no other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..checker.equations.exclusion import shrinks
from ..checker.evidence import Node
from ..checker.tree import subdivide
from ..core.arithmetic import back_end
from ..core.numbers import exact
from ..core.problem.region import Region as Ranges
from .cutting import Hint, Open, affordable, cover, in_some_form, leaves
from .isolation import Known, Piece, are_apart, host_of, isolate
from .logic import Proved, Work, all_of, conjunction, enclosed, everywhere
from .page import ATOM, Line, Said, listed, smooth
from .polynomials import FORMS
from .rows import Bounds, Box, Rows
from .script import box_text
from .signs import Absurd, Spans, absurdity, ends_of, outer_box, where_to_cut
from .terms import Term, variable

_MOST_HALVINGS = 24
Sides = Sequence[tuple[Said, Said]]


class _Guide(NamedTuple):
    """What the certificate says of one piece of the ranges."""

    lower: np.ndarray
    upper: np.ndarray
    guesses: list[Box]
    hosts: list[Box]
    hint: Hint


def _boxes(node: Node, size: int) -> list[Box]:
    return [
        tuple(zip(map(exact, lower), map(exact, upper), strict=True))
        for lower, upper in zip(*node.float_boxes(size), strict=True)
    ]


def _guides(work: Work, ranges: Ranges) -> list[_Guide]:
    evidence, region, n = work.evidence, work.claim.region, work.n
    pieces = evidence["pieces"].items()
    partition = subdivide(evidence["partition"], *ranges.outer(back_end())) if ranges.names else None
    boxes = zip(partition.lower, partition.upper, strict=True) if partition else [(np.empty(0), np.empty(0))]
    whole = Ranges(region.names[:n] + ranges.names, region.spans[:n] + ranges.spans)
    return [
        _Guide(
            lower,
            upper,
            _boxes(piece["existence"], n),
            _boxes(piece["uniqueness"], n),
            Hint.read(evidence["form"].value, piece["tree"].value, whole, shrinks) if len(pieces) == 1 else Hint(),
        )
        for (lower, upper), piece in zip(boxes, pieces, strict=True)
    ]


class _Search:
    def __init__(self, work: Work, field: Sequence[Term], stated: Sequence[Spans], is_fixed: bool) -> None:
        self.n, self.rehearsal, self.field = work.n, work.script.rehearsal, field
        self.is_complete, spans = not work.result["undecided"].value, _terms(work.ends)
        self.outer, self.values = (outer_box(part, self.rehearsal) for part in (spans[: self.n], spans[self.n :]))
        inner = [(ends_of(a, self.rehearsal)[1], ends_of(b, self.rehearsal)[0]) for a, b in spans[: self.n]]
        self.limits = [_meet(inner, outer_box(box, self.rehearsal)) for box in stated]
        ranges = Ranges.of(() if is_fixed else work.claim.model.ranges)
        self.guides = _guides(work, ranges)
        if is_fixed:  # the certificate's boxes have no sides for the parameters
            self.guides = [guide._replace(hint=Hint()) for guide in self.guides]
        self.partition = Hint.read("typed", work.evidence["partition"].value, ranges) if ranges.names else Hint()
        self.hint = replace(self.guides[0].hint, form=work.evidence["form"].choice(FORMS))

    def run(self, form: str, most: int) -> tuple[Rows, object]:
        terms = [*self.field, *map(variable, range(self.n))]
        rows = Rows(terms, FORMS[form], self.n + len(self.values), self.rehearsal)
        self.parts_left = affordable(rows, self.hint, most * len(self.guides))
        return rows, cover(self.values, partial(self._piece, rows), self.partition, self.parts_left, _MOST_HALVINGS)

    def _guide(self, values: Box) -> _Guide:
        centre = np.array([float((low + high) / 2) for low, high in values])[: len(self.guides[0].lower)]
        return min(self.guides, key=lambda guide: np.maximum(guide.lower - centre, centre - guide.upper).clip(0).sum())

    def _piece(self, rows: Rows, values: Box) -> Piece | Open:
        guide, n, zeros = self._guide(values), self.n, []
        used = frozenset().union(*(term.variables for term in rows.terms))
        narrower = Open([j for j in range(len(values)) if n + j in used])
        for guess, limits, host in zip(guide.guesses, self.limits, guide.hosts, strict=True):
            if (zero := isolate(rows, values, guess, limits, host)) is None:
                return narrower
            zeros.append(zero)
        if not are_apart(zeros):
            return narrower
        if not self.is_complete:
            return Piece(zeros, Known(0))

        def attempt(box: Box) -> Known | Absurd | Open:
            if known := host_of(box, zeros):
                return known
            bounds = Bounds(rows, box)
            return absurdity(["Equal"] * n, bounds) or where_to_cut(bounds, [[(k, fmpq(1))] for k in range(n)])

        elsewhere = cover(self.outer + values, attempt, guide.hint, self.parts_left, self.rehearsal.depth)
        self.parts_left -= sum(1 for _ in leaves(elsewhere))
        return Piece(zeros, elsewhere)


def _meet(a: Sequence[tuple[fmpq, fmpq]], b: Box) -> Box:
    return tuple((max(one[0], other[0]), min(one[1], other[1])) for one, other in zip(a, b, strict=True))


def _text(sides: Sides) -> str:
    return listed(f"({low.text}, {high.text})" for low, high in sides)


def _terms(sides: Sides) -> Spans:
    return tuple((low.term, high.term) for low, high in sides)


def _zeros(work: Work, parameters: Sequence[Said], in_ranges: Sequence[str], is_fixed: bool) -> Proved:
    """For these values of the parameters, given proofs that they lie in the ranges."""
    script, n, field, spans = work.script, work.n, work.fields.truncation, _terms(work.ends)
    boxes = [
        [
            (work.page.formula(side.value[0]), work.page.formula(side.value[1]))
            for side in box.named(work.claim.model.states)
        ]
        for box in work.result["zeros"].items()
    ]
    search = _Search(work, field.terms, list(map(_terms, boxes)), is_fixed)
    rows, pieces = in_some_form(search.run, field.terms, search.hint, "the zeros")

    ranges, stated = script.spans(spans[n:]), listed(script.spans(_terms(box)) for box in boxes)
    terms = " ".join(map(script.terms, (field.terms, rows.terms, rows.slopes)))
    tree = script.define("e", "tree piece", script.tree(pieces))
    data = (
        f"{n} {script.bits} {script.spans(spans[:n])} {ranges} {terms} {str(search.is_complete).lower()} {stated} "
        f"{box_text(search.outer)} {box_text(search.values)} {tree}"
    )
    guards = [script.implies(spans, [], fact, Hint(), "that the field is smooth") for fact in script.guard_facts()]
    regular = f"(regular_facts guard_terms x {conjunction(f'({lemma} x inside I)' for lemma in guards)})"
    values = listed(value.text for value in parameters)
    proof = (
        f"(by_contraction {data} {field.name} {values} {script.lemma(f'shows_zeros {data} = true', '_')}\n"
        f"  (fun x inside i is_state => {field.agrees} i is_state x {regular})\n"
        f"  (fits_spec (real_box {ranges}) {values} {conjunction(in_ranges)}))"
    )
    region = _text([*work.ends[:n], *((value, value) for value in parameters)])
    head = f"{'has_exactly' if search.is_complete else 'has_zeros'} {n} {field.name} {region}"
    return Proved(head + "\n    [ " + ";\n      ".join(map(_text, boxes)) + " ]", proof)


def _defined(work: Work) -> list[Proved]:
    needs = work.fields.needs(work.values)
    has_brackets = work.claim.order != 1 and len(work.fields.modes) > 1
    return [enclosed(everywhere(work, smooth(needs) if has_brackets else needs, lambda _: []))] if needs else []


def _for_all_values(work: Work) -> list[Proved]:
    parameters, sides = list(work.values.values())[work.n :], dict(enumerate(work.sides()[work.n :]))
    zeros = _zeros(work, parameters, [f"range{j}" for j in sides], is_fixed=False)
    if not parameters:
        return [zeros]
    names = " ".join(value.text for value in parameters)
    text = f"forall {names} : R, {' '.join(f'{side} ->' for side in sides.values())}\n  {zeros.text}"
    return [
        Proved(text, f"(fun ({names} : R) {' '.join(f'(range{j} : {s})' for j, s in sides.items())} => {zeros.proof})")
    ]


def _for_one_value(work: Work) -> list[Proved]:
    """A refutation is about one value of each parameter."""
    values = [work.page.formula(item.value) for item in work.result["parameters"].named(work.claim.model.ranged)]
    in_ranges = []
    for value, (low, high) in zip(values, work.ends[work.n :], strict=True):
        a, b = (work.script.at_point([], Line("AtMost", *p).fact, "the range") for p in ((low, value), (value, high)))
        in_ranges.append(Proved(f"{low.text} <= {value.text} <= {high.text}", f"(conj {a} {b})"))
    work.ends[work.n :] = [(value, value) for value in values]
    pinned = [f"(pinned (eq_refl {value.at(ATOM)}))" for value in values]
    return [*in_ranges, _zeros(work, values, pinned, is_fixed=True)]


def theorem(work: Work) -> Proved:
    parts = _for_one_value(work) if "parameters" in work.result.value else _for_all_values(work)
    return all_of([*_defined(work), *parts])
