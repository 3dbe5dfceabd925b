"""Evidence for library/covers.v: on each part of a box, some facts are absurd."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .cutting import Hint, Open, affordable, cover, in_some_form, leaves
from .intervals import Rehearsal, has_sign, negative, rationals
from .polynomials import FORMS, divided, expanded, factored
from .rows import Bounds, Box, Centre, Mixture, Rows, as_floats, middle, rounded, short
from .terms import ONE, Fact, Term, Unsupported, number, variable

Spans = tuple[tuple[Term, Term], ...]
Product = tuple[list[int], Term]
_MOST_DIVISIONS = 3
_LARGEST_EXACT = 2000


class Absurd(NamedTuple):
    centre: Centre
    mixture: Mixture


class Exact(NamedTuple):
    first: Product
    others: list[Product]


class Evidence(NamedTuple):
    root: Box
    picks: int  # the first facts, whose forms are the first rows
    rows: list[Term]
    slopes: list[Term]
    parts: Any

    @staticmethod
    def of(root: Box, picks: int, rows: Rows, parts: Any) -> Evidence:
        is_centred = any(getattr(leaf, "centre", None) for leaf in leaves(parts))
        return Evidence(root, picks, rows.terms, rows.slopes if is_centred else [], parts)


def ends_of(end: Term, rehearsal: Rehearsal) -> tuple[fmpq, fmpq]:
    """Rationals that Coq will find to be below and above a constant."""
    if end.rational is not None:
        return end.rational, end.rational
    if (enclosure := rehearsal.constant(end)) is None:
        raise Unsupported("Coq cannot enclose an end of the box")
    low, high = rationals(enclosure)
    slack = high - low + abs(low) / 2**rehearsal.bits
    return short(low - 4 * slack, low - 2 * slack), short(high + 2 * slack, high + 4 * slack)


def outer_box(spans: Spans, rehearsal: Rehearsal) -> Box:
    return tuple((ends_of(low, rehearsal)[0], ends_of(high, rehearsal)[1]) for low, high in spans)


def is_absurd(relations: Sequence[str], bounds: Bounds, mixture: Mixture, centre: Centre) -> bool:
    is_strict = any(relations[k] == "Less" and c > 0 for k, c in mixture)
    return has_sign("AtMost" if is_strict else "Less", negative(bounds.of(mixture, centre)))


def _singles(relations: Sequence[str]) -> list[Mixture]:
    signs = {"Less": [1], "AtMost": [1], "Equal": [1, -1], "Unequal": []}
    return [[(k, fmpq(sign))] for k, relation in enumerate(relations) for sign in signs[relation]]


def _candidates(relations: Sequence[str], bounds: Bounds) -> Iterator[Absurd]:
    singles = _singles(relations)
    yield from (Absurd((), mixture) for mixture in singles)
    if relations and bounds.box and bounds.is_smooth:
        for mixture in singles:
            yield Absurd(_best_centre(bounds, mixture), mixture)
        if len(relations) > 1 and (mixture := _best_mixture(bounds, singles)):
            yield Absurd(middle(bounds.box), mixture)


def absurdity(relations: Sequence[str], bounds: Bounds) -> Absurd | None:
    """The first rows are the gaps of facts with these relations."""
    return next((leaf for leaf in _candidates(relations, bounds) if is_absurd(relations, bounds, *leaf[::-1])), None)


def _best_centre(bounds: Bounds, mixture: Mixture) -> Centre:
    """Where the mixture is monotone, the end at which it is largest."""
    slopes = zip(bounds.gradient(mixture), bounds.box, middle(bounds.box), strict=True)
    return [
        high if has_sign("AtMost", slope) else low if has_sign("AtMost", negative(slope)) else centre
        for slope, (low, high), centre in slopes
    ]


def _best_mixture(bounds: Bounds, singles: Sequence[Mixture]) -> Mixture:
    """The one whose mean value form has the lowest upper end, by a linear program."""
    from scipy.optimize import linprog

    at_centre = as_floats(bounds.at(middle(bounds.box)))[0]
    values = np.array([int(sign) * at_centre[k] for ((k, sign),) in singles])
    slopes, errors = np.array([as_floats(bounds.gradient(single)) for single in singles]).swapaxes(0, 1) * bounds.radii
    scales = np.abs(values) + np.abs(slopes).sum(1) + errors.sum(1) + 1e-300
    slopes, identity = (slopes / scales[:, None]).T, np.eye(len(bounds.box))
    costs = np.concatenate([(values + errors.sum(1)) / scales, np.ones(len(identity))])
    sum_of_weights = [[1] * len(singles) + [0] * len(identity)]
    limits = np.block([[slopes, -identity], [-slopes, -identity]])
    best = linprog(costs, limits, np.zeros(len(limits)), sum_of_weights, [1])
    if not best.success or best.fun > 1e-12:
        return []
    weights = best.x[: len(singles)] / scales
    chosen = zip(singles, weights / weights.max(), strict=True)
    return [(k, sign * rounded(weight)) for ((k, sign),), weight in chosen if weight > 0]


def where_to_cut(bounds: Bounds, mixtures: Sequence[Mixture]) -> Open:
    axes = sorted(frozenset().union(*(term.variables for term in bounds.rows.terms)))
    if not (axes and bounds.is_smooth):
        return Open(axes)
    smears = [bounds.smear(mixture) for mixture in mixtures]
    return Open(axes, sum((smear / (smear.sum() + 1e-300) for smear in smears), np.zeros(len(bounds.box))))


def undecided(count: int, bounds: Bounds) -> list[Mixture]:
    """The first rows, without those whose facts hold on the whole box."""
    return [[(k, fmpq(1))] for k in range(count) if not has_sign("Less", bounds.values[k])]


class _Products:
    """Writes a goal that is 0 on an edge as a sum of products, whose factors are facts or are not negative."""

    def __init__(self, spans: Spans, facts: Sequence[Fact], root: Box, rehearsal: Rehearsal) -> None:
        self.facts, self.root = facts, root
        faces = [gap for j, (low, high) in enumerate(spans) for gap in (variable(j) - low, high - variable(j))]
        self.gaps = [*(fact.gap for fact in facts), *faces]
        self.enclosure: Callable[[Term], Any] = cache(lambda term: rehearsal.enclosures([term]))
        self.divided, self.factored = cache(divided), cache(factored)
        self.cancel = cache(lambda a, b: expanded(a + b).rational == 0)

    def attempt(self, bounds: Bounds) -> Exact | None:
        if self.facts[0].relation != "Less" or self.gaps[0].size > _LARGEST_EXACT:
            return None
        edges = [k for k in range(1, len(self.facts)) if not has_sign("Less", bounds.values[k])]
        ends = [(j, end) for j in range(len(self.root)) for end in (0, 1)]
        edges += [len(self.facts) + 2 * j + end for j, end in ends if bounds.box[j][end] == self.root[j][end]]
        others = self._sum(-self.gaps[0], edges, bounds, _MOST_DIVISIONS)
        return None if others is None else Exact(([0], ONE), others)

    def _sum(self, term: Term, edges: list[int], bounds: Bounds, divisions: int) -> list[Product] | None:
        for form in (term, self.factored(term)):
            if has_sign("AtMost", self.enclosure(form)(bounds.sides)[0]):
                return [([], form)]
        for k in edges if divisions else ():
            quotient, remainder = self.divided(term, self.gaps[k])
            if quotient.rational == 0:
                continue
            if (rest := self._sum(remainder, [edge for edge in edges if edge != k], bounds, divisions - 1)) is not None:
                if on_edge := self._on_edge(quotient, k, bounds):
                    return rest + on_edge
                if (multiples := self._sum(quotient, edges, bounds, divisions - 1)) is not None:
                    return rest + [([k, *factors], factor) for factors, factor in multiples]
        return None

    def _on_edge(self, quotient: Term, k: int, bounds: Bounds) -> list[Product]:
        """Where both h and −h are facts, the quotient's sign does not matter: h·q = h·(q + c) + (−h)·c."""
        opposite = next((m for m, gap in enumerate(self.gaps) if m and self.cancel(gap, self.gaps[k])), None)
        if opposite is None or (enclosure := self.enclosure(quotient)(bounds.sides)[0]) is None:
            return []
        c = number(fmpq(2 * abs(rationals(enclosure)[0]).ceil() + 1))
        return [([k], quotient + c), ([opposite], c)]


def refute(spans: Spans, facts: Sequence[Fact], hint: Hint, rehearsal: Rehearsal, what: str) -> Evidence:
    """That the facts, the first of which is a negated goal, hold together nowhere in the box."""
    root, relations = outer_box(spans, rehearsal), [fact.relation for fact in facts]
    products = _Products(spans, facts, root, rehearsal)

    def search(form: str, most: int) -> Evidence:
        rows = Rows([fact.gap for fact in facts], FORMS[form], len(spans), rehearsal)

        def attempt(box: Box) -> Absurd | Exact | Open:
            bounds = Bounds(rows, box)
            leaf = absurdity(relations, bounds) or products.attempt(bounds)
            return leaf or where_to_cut(bounds, undecided(len(facts), bounds))

        return Evidence.of(
            root, len(facts), rows, cover(root, attempt, hint, affordable(rows, hint, most), rehearsal.depth)
        )

    return in_some_form(search, [facts[0].gap], hint, what)
