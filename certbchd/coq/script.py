"""The part of a file that follows the library: terms, evidence and lemmas, in Coq's notation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from flint import fmpq, fmpq_mat

from .cutting import Cut, Hint
from .definite import Dominant, show_definite
from .intervals import SPARE_BITS, Rehearsal
from .isolation import Known, Piece, Zero
from .page import listed
from .rows import Box
from .signs import Absurd, Evidence, Exact, Product, Spans, refute
from .terms import ZERO, Fact, Matrix, Term, Unsupported, guards, put

_SHORT = 60  # a longer text gets a name


def fraction(value: fmpq) -> str:
    return f"(frac {value.p if value >= 0 else f'({value.p})'} {value.q})"


def fractions(values: Iterable[fmpq]) -> str:
    return listed(map(fraction, values))


def naturals(values: Iterable[int]) -> str:
    return listed(map(str, values)) + "%nat"


def box_text(box: Box) -> str:
    return listed(f"({fraction(low)}, {fraction(high)})" for low, high in box)


def basis_text(basis: fmpq_mat) -> str:
    forth, back = (listed(map(fractions, matrix.tolist())) for matrix in (basis, basis.inv()))
    return f"(Basis {forth} {back})"


class Script:
    def __init__(self, bits: int, prefix: str = "") -> None:
        self.prefix = prefix
        self.rehearsal, self.bits = Rehearsal(bits), f"{bits + SPARE_BITS}%positive"
        self.lines: list[str] = []
        self.guards: dict[Term, None] = {}  # of all terms that a lemma differentiates
        self._named: dict[tuple[str, str], str] = {}
        self._terms: dict[Term, str] = {}
        self._lemmas: dict[Any, str] = {}

    def define(self, prefix: str, type_: str, text: str) -> str:
        if (type_, text) not in self._named:
            self._named[type_, text] = name = f"{self.prefix}{prefix}{len(self._named) + 1}"
            self.lines.append(f"Definition {name} : {type_} := {text}.")
        return self._named[type_, text]

    def lemma(self, statement: str, proof: str, intro: str = "") -> str:
        """In `proof`, the one hole is a test that Coq passes by computing."""
        if statement not in self._lemmas:
            self._lemmas[statement] = name = f"step{len(self._lemmas) + 1}"
            self.lines.append(f"Lemma {name} : {statement}.\nProof. {intro}refine ({proof}). computed. Qed.")
        return self._lemmas[statement]

    def term(self, term: Term) -> str:
        if term not in self._terms:
            if term.op in ("Lit", "Num"):
                p, q = term.data
                parts = [f"({p} # {q})" if term.op == "Lit" else fraction(fmpq(p, q))]
            else:
                parts = [*map(self.term, term.args), *([] if term.data is None else [str(term.data)])]
            text = " ".join(["App"] * (term.is_atom and bool(term.args)) + [term.op, *parts])
            is_named = (term.is_atom and bool(term.args)) or len(text) > 30 * _SHORT
            self._terms[term] = self.define("t", "term", text) if is_named else f"({text})"
        return self._terms[term]

    def whole(self, term: Term) -> str:
        text = self.term(term)
        return self.define("t", "term", text) if len(text) > _SHORT else text

    def terms(self, terms: Iterable[Term]) -> str:
        return self.define("ts", "list term", listed(map(self.whole, terms)))

    def matrix(self, rows: Matrix) -> str:
        return self.define("m", "list (list term)", listed(map(self.terms, rows)))

    def fact(self, fact: Fact) -> str:
        return f"(Fact {fact.relation} {self.whole(fact.left)} {self.whole(fact.right)})"

    def facts(self, facts: Iterable[Fact]) -> str:
        return listed(map(self.fact, facts))

    def spans(self, spans: Spans) -> str:
        return self.define("s", "spans", listed(f"({self.whole(low)}, {self.whole(high)})" for low, high in spans))

    def differentiated(self, terms: Iterable[Term]) -> None:
        self.guards |= dict.fromkeys(guards(terms))

    def tree(self, tree: Any, depth: int = 1) -> str:
        if not isinstance(tree, Cut):
            return f"(Leaf {self._leaf(tree)})"
        below, above = (f"\n{' ' * depth}{self.tree(part, depth + 1)}" for part in (tree.below, tree.above))
        return f"(Cut {tree.axis} {fraction(tree.at)}{below}{above})"

    def _leaf(self, leaf: Absurd | Exact | Dominant | Known | Piece) -> str:
        match leaf:
            case Absurd(centre, mixture):
                return f"(Absurd {fractions(centre)} {listed(f'row {k} {fraction(c)}' for k, c in mixture)})"
            case Exact(first, others):
                return f"(Exact {self._product(first)} {listed(map(self._product, others))})"
            case Dominant(centre, basis):
                return f"(Other ({fractions(centre)}, {self.define('b', 'basis', basis_text(basis))}))"
            case Known(index):
                return f"(Other {index}%nat)"
        piece = f"Piece {listed(map(self._zero, leaf.known))}\n {self.tree(leaf.elsewhere)}"
        return self.define("p", "piece", piece)

    def _product(self, product: Product) -> str:
        return f"({naturals(product[0])}, {self.whole(product[1])})"

    def _zero(self, zero: Zero) -> str:
        return (
            f"Zero {box_text(zero.small)} {box_text(zero.large)} {fractions(zero.centre)} "
            f"{basis_text(zero.newton.inv())} {fractions(zero.weights)} {fraction(zero.factor)}"
        )

    def evidence(self, found: Evidence, other: str) -> str:
        rows, slopes = self.terms(found.rows), self.terms(found.slopes)
        text = (
            f"Evidence {box_text(found.root)} {naturals(range(found.picks))} {rows} {slopes}\n {self.tree(found.parts)}"
        )
        return self.define("e", f"evidence {other}", text)

    def implies(self, spans: Spans, given: Sequence[Fact], goal: Fact, how: Hint | Evidence, what: str) -> str:
        """The name of a lemma that the goal holds wherever the facts do, in the box."""
        statement = f"implies {self.spans(spans)} {self.facts(given)} {self.fact(goal)}"
        if statement not in self._lemmas:
            found = refute(spans, [goal.negated(), *given], how, self.rehearsal, what) if isinstance(how, Hint) else how
            self.lemma(statement, f"by_cover {self.bits} _ _ _ {self.evidence(found, 'unit')} _")
        return self._lemmas[statement]

    def definite(
        self,
        spans: Spans,
        given: Sequence[Fact],
        matrix: Matrix,
        strict: bool,
        basis: fmpq_mat | None,
        hint: Hint,
        what: str,
    ) -> str:
        """The basis and the evidence, as the last arguments of the library's theorems about matrices."""
        key = (spans, tuple(given), tuple(map(tuple, matrix)), strict)
        if key not in self._lemmas:
            basis, found = show_definite(spans, given, matrix, strict, basis, hint, self.rehearsal, what)
            evidence = self.evidence(found, "(list bigQ * basis)")
            self._lemmas[key] = f"{self.define('b', 'basis', basis_text(basis))} {evidence}"
        return self._lemmas[key]

    def require_at(self, point: Sequence[Term], fact: Fact, what: str) -> None:
        if not self.rehearsal.is_plain(Fact(fact.relation, put(point, fact.left), put(point, fact.right))):
            raise Unsupported(f"the tests that Coq can repeat do not show {what} at the witness, for want of a margin")

    def at_point(self, point: Sequence[Term], fact: Fact, what: str) -> str:
        """The name of a lemma that the fact holds at this point."""
        self.require_at(point, fact, what)
        xs = self.terms(point)
        return self.lemma(f"holds {self.fact(fact)} (field_of {xs} origin)", f"fact_at {self.bits} {xs} _ _")

    def guard_facts(self) -> list[Fact]:
        return [Fact("Less", ZERO, guard) for guard in self.guards]
