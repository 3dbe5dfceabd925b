"""The theorems of `contraction`: the matrix inequality for all points and directions, or what stands against it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from flint import fmpq, fmpq_mat

from ..checker.evidence import Node
from .cutting import Hint
from .definite import congruent, diagonalising, whitening
from .fields import Field
from .intervals import Rehearsal, absolute, rationals
from .logic import Proved, Region, Witness, Work, all_of, enclosed, everywhere, smoothness
from .page import ATOM, Said, listed, negated, product
from .polynomials import expanded
from .rows import as_floats, rounded
from .terms import ZERO, Fact, Matrix, Term, Unsupported, along, derivative, dot, identity, number, put, times, total


def _jacobian(field: Field) -> Matrix:
    return [[derivative(component, j) for j in range(len(field.terms))] for component in field.terms]


def _growth(Q: Matrix, J: Matrix) -> Matrix:
    """Q·J + Jᵀ·Q, for a symmetric Q."""
    columns = list(zip(*J, strict=True))
    indices, Q_columns = range(len(Q)), list(zip(*Q, strict=True))
    return [[total([dot(Q[i], columns[j]), dot(columns[i], Q_columns[j])]) for j in indices] for i in indices]


def _quadratic(matrix: Matrix, v: Sequence[Term]) -> Term:
    return dot(v, [dot(row, v) for row in matrix])


def _minus(A: Matrix, B: Matrix) -> Matrix:
    return [[a - b for a, b in zip(*rows, strict=True)] for rows in zip(A, B, strict=True)]


def _times(c: Term, A: Matrix) -> Matrix:
    return [[times(c, a) for a in row] for row in A]


def _rationals(node: Node) -> list[list[fmpq]]:
    return [[entry.rational() for entry in row.items()] for row in node.items()]


class _Metric:
    def __init__(self, work: Work, texts: list[list[str]]) -> None:
        # Equal entries may be typed differently, but only one of each pair is compared.
        texts = [[texts[min(i, j)][max(i, j)] for j in range(work.n)] for i in range(work.n)]
        rows = [[work.page.formula(text, work.values) for text in row] for row in texts]
        table = ";\n    ".join(listed(entry.text for entry in row) for row in rows)
        self.entries = [entry for row in rows for entry in row]
        names = work.of_point(*self.entries)
        work.page.lines.append(f"Definition metric (x : point) : array := {names}table\n  [ {table} ].")
        self.work, self.Q = work, [[entry.term for entry in row] for row in rows]

    def lyapunov(self, field: Field) -> tuple[Matrix, str]:
        """L, and a lemma that it is the first page's at regular points."""
        script, n = self.work.script, self.work.n
        script.differentiated([*field.terms, *(entry for row in self.Q for entry in row)])
        growth = _growth(self.Q, _jacobian(field))
        L = [[total([growth[i][j], along(field.terms, self.Q[i][j])]) for j in range(n)] for i in range(n)]
        equal = f"equal_arrays {n} (lyapunov {n} metric {field.name} x) (table_of {script.matrix(L)} x)"
        rule = (
            f"lyapunov_form guard_terms {n} guards_guarded {field.agrees} {script.matrix(self.Q)} {script.matrix(L)} _"
        )
        return L, script.lemma(f"forall x, regular guard_terms x -> {equal}", rule)

    def below(self, field: Field, c: str, other: str = "identity_array") -> str:
        n, x = self.work.n, self.work.point
        return f"at_most {n} (lyapunov {n} metric {field.name} {x}) (times {c} {other})"


def proved(work: Work) -> Proved:
    script, n, x, fields = work.script, work.n, work.point, work.fields.distinct()
    metric = _Metric(work, work.entry.get("Q") or work.result["Q"].value)
    beta = work.page.formula(work.entry.get("beta") or work.result["beta"].value)
    rate = work.page.formula(work.result["rate"].value)
    work.page.lines += [f"Definition beta : R := {beta.text}.", f"Definition rate : R := {rate.text}."]
    minus_beta = negated(Said("beta", beta.term))
    minus_twice_rate = product(work.page.formula("-2"), Said("rate", rate.term))
    lmis = [metric.lyapunov(field) for field in fields]
    hints = [Hint.of_cover(cover, work.claim.region) for cover in work.evidence["covers"].items()]
    hint = max(reversed(hints), key=lambda hint: hint.count)
    basis, Q, unit = fmpq_mat(_rationals(work.evidence["basis"])), script.matrix(metric.Q), script.matrix(identity(n))
    is_unit = script.lemma(
        f"forall x, equal_arrays {n} identity_array (table_of {unit} x)", f"identity_form {n} {unit} x _", "intros x. "
    )

    def conclude(region: Region) -> list[Proved]:
        box, given = script.spans(region.spans), script.facts(region.given)
        anywhere = f"forall x, holds_point (real_box {box}) x -> all_hold {given} x ->"
        show = partial(script.definite, region.spans, region.given)
        evidence = show(metric.Q, True, None, Hint(), "that Q is positive definite")
        rule = f"by_dominance {n} {script.bits} {box} {given} {Q} {evidence} _"
        lemma = script.lemma(f"{anywhere} positive_definite {n} (table_of {Q} x)", rule)
        parts = [Proved(f"positive_definite {n} (metric {x})", f"({lemma} {region.arguments})")]
        floors = [
            (minus_beta, identity(n), "identity_array", f"({is_unit} {x})"),
            (minus_twice_rate, metric.Q, f"(metric {x})", f"(typed_array {n} (metric {x}))"),
        ]
        for field, (L, is_L) in zip(fields, lmis, strict=True):
            for c, M, other, is_M in floors:
                evidence = show(_minus(_times(c.term, M), L), False, basis, hint, f"the LMI for {field.name}")
                left, factor, right = script.matrix(L), script.whole(c.term), script.matrix(M)
                lemma = script.lemma(
                    f"{anywhere} forall L M, equal_arrays {n} L (table_of {left} x) -> "
                    f"equal_arrays {n} M (table_of {right} x) -> at_most {n} L (times (eval {factor} x) M)",
                    f"by_difference {n} {script.bits} {box} {given} {left} {factor} {right} {evidence} _",
                )
                proof = f"({lemma} {region.arguments} _ _ ({is_L} {x} {region.regular()}) {is_M})"
                parts.append(Proved(metric.below(field, c.at(ATOM), other), proof))
        return parts

    signs = [
        Proved(f"0 < {name}", script.at_point([], Fact("Less", ZERO, said.term), f"that {name} is positive"))
        for name, said in (("beta", beta), ("rate", rate))
    ]
    return all_of([*signs, everywhere(work, smoothness(work, [*metric.entries, beta]), conclude)])


class _Direction:
    """One of the certificate's witnesses."""

    def __init__(self, work: Work, node: Node) -> None:
        self.phase = None if work.claim.order else int(node["phase"].value) - 1
        self.field, self.at = work.fields.of_phase(self.phase or 0), Witness(work, node["point"])
        self.v = [number(item.rational()) for item in node["direction"].named(work.claim.model.states)]
        self.phases = None if self.phase is None else [self.phase]


def refuted(work: Work) -> Proved:
    witnesses = [_Direction(work, node) for node in work.result["witnesses"].items()]
    return _given_metric_fails(work, witnesses[0]) if work.claim.Q else _no_metric(work, witnesses)


def _given_metric_fails(work: Work, witness: _Direction) -> Proved:
    script, n, at, metric = work.script, work.n, witness.at, _Metric(work, work.entry["Q"])
    needs, v, xs = smoothness(work, metric.entries, witness.phases), script.terms(witness.v), script.terms(at.terms)
    square, square_text = _quadratic(identity(n), witness.v), f"(Bilinear {n} Identity {v} {v})"

    def holds(fact: Fact, left: str, right: str) -> str:
        script.require_at(at.terms, fact, "that the inequality fails")
        return script.lemma(
            f"holds (Fact {fact.relation} {left} {right}) {at.point}", f"fact_at {script.bits} {xs} _ _"
        )

    def form(matrix: Matrix) -> tuple[Term, str]:
        return _quadratic(matrix, witness.v), f"(Bilinear {n} (cell {script.matrix(matrix)}) {v} {v})"

    is_direction = holds(Fact("Less", ZERO, square), "(Lit 0)", square_text)
    with suppress(Unsupported):
        term, text = form(metric.Q)
        fails = holds(Fact("AtMost", term, ZERO), text, "(Lit 0)")
        is_Q = f"(typed_array {n} (table_of {script.matrix(metric.Q)} {at.point}))"
        proof = f"(not_definite {n} {is_Q} {v} {is_direction} {fails})"
        return at.in_region(needs, [Proved(f"~ positive_definite {n} (metric {work.point})", proof)])
    L, lemma = metric.lyapunov(witness.field)
    (term, text), is_L = form(L), f"({lemma} {at.point} {at.regular()})"
    if work.claim.beta:
        c = negated(work.page.formula(work.entry["beta"]))
        factor = script.whole(c.term)
        fails = holds(Fact("Less", c.term * square, term), f"(Mul {factor} {square_text})", text)
        failure = Proved(f"~ {metric.below(witness.field, c.at(ATOM))}", f"(not_below {n} {is_L} {v} {factor} {fails})")
    else:
        proof = f"(never_below {n} {is_L} {v} {is_direction} {holds(Fact('AtMost', ZERO, term), '(Lit 0)', text)})"
        failure = Proved(f"forall beta, 0 < beta -> ~ {metric.below(witness.field, '(- beta)')}", proof)
    return at.in_region(needs, [failure])


def _no_metric(work: Work, witnesses: list[_Direction]) -> Proved:
    script, n, pairs, jacobians, lemmas = work.script, work.n, [], [], []
    for witness in witnesses:
        script.differentiated(witness.field.terms)
    for witness in witnesses:
        point, field = witness.at.terms, witness.field
        for fact in script.guard_facts():
            script.require_at(point, fact, "that the field is smooth")
        pairs.append(f"({field.name}, vector {listed(x.text for x in witness.at.coordinates)})")
        jacobians.append([[put(point, entry) for entry in row] for row in _jacobian(field)])
        J = script.matrix(jacobians[-1])
        rule = f"jacobian_at {n} {script.bits} guards_guarded {field.agrees} {script.terms(point)} {J} _"
        lemmas.append(script.lemma(f"has_jacobian {n} {pairs[-1]} {J}", rule))
    text = f"no_constant_metric {n} {listed(pairs)}"
    if work.evidence["chetaev"].value is None:
        rule = _by_duality(work, [witness.v for witness in witnesses], jacobians, lemmas)
    else:
        rule = _by_instability(work, witnesses[0].v, jacobians[0], lemmas[0])
    places = [enclosed(w.at.in_region(smoothness(work, (), w.phases), [])) for w in witnesses]
    return all_of([*places, Proved(text, script.lemma(text, rule))])


def _middles(matrix: Matrix, rehearsal: Rehearsal) -> np.ndarray:
    return np.array([as_floats(rehearsal.enclosures(row)([]))[0] for row in matrix])


def _by_instability(work: Work, v: list[Term], J: Matrix, has_jacobian: str) -> str:
    script, what = work.script, "that the Jacobian is unstable"
    H = [[number(entry) for entry in row] for row in _rationals(work.evidence["chetaev"])]
    growth = _growth(H, J)
    if (basis := whitening(_middles(growth, script.rehearsal))) is None:
        raise Unsupported(f"the tests that Coq can repeat do not show {what}, for want of a margin")
    # The least eigenvalue of a matrix that T turns into I is at least 1 / |T|².
    gamma = number(rounded(1 / (1024 * sum(entry**2 for entry in basis.entries()))))
    evidence = script.definite((), [], _minus(growth, _times(gamma, identity(work.n))), False, basis, Hint(), what)
    matrices = f"{script.matrix(J)} {script.matrix(H)} {script.whole(gamma)} {script.terms(v)}"
    return f"by_instability {work.n} {script.bits} _ {matrices} {evidence} {has_jacobian} _"


def _by_duality(work: Work, directions: list[list[Term]], jacobians: list[Matrix], lemmas: list[str]) -> str:
    script, indices = work.script, range(work.n)
    images = [[dot(row, v) for row in J] for J, v in zip(jacobians, directions, strict=True)]
    pairs = list(zip(directions, images, strict=True))
    W = [[total(dot([v[i], w[i]], [w[j], v[j]]) for v, w in pairs) for j in indices] for i in indices]
    squares = _as_squares(W, script.rehearsal)
    for c, _ in squares:
        script.require_at([], Fact("AtMost", ZERO, c), "that the dual matrix is semidefinite")
    ws = [f"({script.matrix(J)}, {script.terms(v)})" for J, v in zip(jacobians, directions, strict=True)]
    us = listed(f"({script.whole(c)}, {script.terms(map(number, u))})" for c, u in squares)
    each = "(Forall2_nil _)"
    for lemma, w in zip(reversed(lemmas), reversed(ws), strict=True):
        each = f"(@Forall2_cons _ _ (fun w d => has_jacobian {work.n} w (fst d)) _ {w} _ _ {lemma} {each})"
    return f"by_duality {work.n} {script.bits} _ {listed(ws)} {us} {each} _"


def _as_squares(W: Matrix, rehearsal: Rehearsal) -> list[tuple[Term, list[fmpq]]]:
    """W as Σ c·u·uᵀ. In a basis where its diagonal is dominant, no c is negative."""
    size, basis = len(W), diagonalising(W) or whitening(_middles(W, rehearsal), 40)
    if basis is None:
        raise Unsupported("the tests that Coq can repeat do not show that the dual matrix is semidefinite")
    S = [[expanded(entry) for entry in row] for row in congruent(W, basis)]
    us, squares, half = basis.inv().tolist(), [], number(fmpq(1, 2))
    for i in range(size):
        for j in range(i):
            if S[i][j].rational == 0:
                continue
            # 2s·a·b = (d + s)/2·(a + b)² + (d − s)/2·(a − b)² − d·a² − d·b²
            d = number(rounded(rationals(absolute(rehearsal.constant(S[i][j])))[1] * 1025 / 1024))
            squares.append((half * (d + S[i][j]), [a + b for a, b in zip(us[i], us[j], strict=True)]))
            squares.append((half * (d - S[i][j]), [a - b for a, b in zip(us[i], us[j], strict=True)]))
            S[i][i], S[j][j] = S[i][i] - d, S[j][j] - d
    return squares + [(S[i][i], us[i]) for i in range(size)]
