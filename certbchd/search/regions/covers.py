"""Branch and bound: a cover that proves a goal, or an exact point at which it fails.

The goal is tried in several forms side by side (as typed, multiplied out, factored, less a multiple of a `where`),
since none is best for every problem. A goal with branches is first tried whole, and split into cases if that is slow.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from ...checker.regions import signs
from ...checker.regions.goals import Goal
from ...checker.regions.touches import FIRST_TOUCH, Touch
from ...core import limits
from ...core.algebra.calculus import flatten
from ...core.algebra.continuity import branches_in
from ...core.algebra.expression import Expr, number, substitute
from ...core.arithmetic import Arithmetic, Floats, back_end
from ...core.arithmetic.matrices import Matrix, is_definite
from ...core.errors import LimitError
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Undecided
from ..equations.forms import term_counts
from ..floats import approximate
from ..frontier import Frontier, Splitter
from ..writing import point_json, point_text
from .touches import TouchSearch
from .witnesses import Counterexample, failure_near

Refuter = Callable[[Goal, str, Matrix, Floats, Floats, Floats, Arithmetic], Counterexample | None]
_HEAD_START = 60_000  # operations on the first form before the next is tried
_HULL_OPERATIONS = 4000  # doubled for each branch, before a goal is split
_GLANCE = 12_000
_BEAM = 4
_LEVELS_BEFORE_TOUCHES = 3
_BOXES_AFTER_A_DEAD_END = 1500
_SMALL_TAPE = 150


class OverBudget(Undecided):
    pass


def forms_for(claim: Claim) -> tuple[str, ...]:
    """Brackets cancel only when multiplied out, but a first-order field is usually best as its author wrote it."""
    if (claim.order or 1) == 1:
        return ("typed", "expanded", "factored")
    return ("expanded", "typed") if (claim.order or 1) <= 4 else ("expanded",)


class _Prober:
    """Tries the checker's rules on boxes, cheapest first."""

    def __init__(
        self, test: signs.Positive | signs.Definite, root: tuple[Floats, Floats], inner: tuple[Floats, Floats]
    ) -> None:
        self.test, self.inner = test, inner
        names, branches = test.region.names, [test.hulls.branches[name] for name in test.names[len(root[0]) :]]
        used = [expr.variables for expr in [*test.exprs, *branches, *(part.expr for part in test.region.where)]]
        self.splitter = Splitter(*root, np.array([any(name in some for some in used) for name in names]))
        self.branch_uses = np.array([[name in node.variables for name in names] for node in branches], bool)
        self.cost = (len(test.values.code) - test.values.static + 10) * (3 + 2 * len(test.names))
        self.cost += sum(len(layer.parts.code) for layer in test.hulls.layers)

    def probe(
        self, arithmetic: Arithmetic, touches: Sequence[Touch], lower: Floats, upper: Floats
    ) -> tuple[np.ndarray, ...]:
        """For each box: its node; a centre; the margin there, NaN if undecided; and whether it is too small to cut."""
        test, count = self.test, len(lower)
        rules, centres, margins = np.zeros(count, int), lower.copy(), np.full(count, np.inf)
        boxes = arithmetic.boxes(lower, upper)
        if test.region.where:
            rules[test.misses_region(boxes)] = signs.OUTSIDE
        left = np.flatnonzero(rules == 0)
        values = test.at(test.hulls.extended(boxes[left]))
        if isinstance(test, signs.Positive):
            rules[left[test.passes(values)]] = signs.NATURAL
        else:
            rules[left] = np.where(
                is_definite(values), signs.NATURAL, signs.CONGRUENT * signs.is_definite_scaled(values)
            )
        for rule, touch in enumerate(touches, FIRST_TOUCH):
            if len(left := np.flatnonzero(rules == 0)):
                rules[left] = rule * touch.holds(arithmetic, None, lower[left], upper[left])[0]
        left = np.flatnonzero(rules == 0)
        nodes = -rules
        if not len(left):
            return nodes, centres, margins, np.zeros(count, bool)
        low, high = lower[left], upper[left]
        least_ends, most_ends = test.extended(arithmetic, low, high)
        attempt = test.centred(arithmetic, least_ends, most_ends)
        centres[left], found = attempt.centres[:, : low.shape[1]], signs.CENTRED * attempt.holds
        slopes = attempt.slopes.magnitude()
        if isinstance(test, signs.Positive):
            good = test.passes(attempt.values)
            least, most = attempt.values.bounds()
            margins[left] = np.where(good, np.maximum(least, 1e-300), np.where(attempt.values.negative(), most, np.nan))
            self._refine(arithmetic, found, good, margins[left], least_ends, most_ends)
            scores = slopes * (most_ends - least_ends)
        else:
            good = signs.is_definite_scaled(attempt.values)
            margins[left] = _least_eigenvalue(attempt.values.middle())
            margins[left] = np.where(good | (margins[left] < -1e-13), margins[left], np.nan)
            scores = slopes.sum((2, 3)) * (most_ends - least_ends)
        if test.region.where:
            # Beyond the region's edge the goal may be false, and only smaller boxes help.
            outside = test.misses_region(arithmetic.points(centres[left]))
            scores[outside & ~good] = np.nan
            margins[left] = np.where(outside, np.where(good, np.inf, 0.0), margins[left])
        axes = self.splitter.axes(low, high, self._without_branches(scores, high - low))
        nodes[left] = np.where(found > 0, -found, np.maximum(axes, 0))
        stuck = np.zeros(count, bool)
        stuck[left] = (found == 0) & (axes < 0)
        return nodes, centres, margins, stuck

    def _without_branches(self, scores: Floats, widths: Floats) -> Floats:
        """A branch's score goes to the longest of the variables that it uses."""
        own = scores[:, : widths.shape[1]]
        for score, uses in zip(scores.T[widths.shape[1] :], self.branch_uses, strict=True):
            own[np.arange(len(own)), (uses * widths / self.splitter.widths).argmax(1)] += score
        return own

    def _refine(
        self, arithmetic: Arithmetic, found: np.ndarray, good: np.ndarray, margins: Floats, lower: Floats, upper: Floats
    ) -> None:
        """The costlier rules, where they have a chance."""
        test = self.test
        assert isinstance(test, signs.Positive)
        if len(test.values.code) * len(test.names) <= _SMALL_TAPE and len(
            chosen := np.flatnonzero((found == 0) & good)
        ):
            found[chosen] = signs.SECOND_ORDER * test.second_order(arithmetic, lower[chosen], upper[chosen])
        if test.hulls.layers:
            return
        juts = ((lower < self.inner[0]) | (upper > self.inner[1])).any(1)
        if not test.strict and len(chosen := np.flatnonzero((found == 0) & ~good & (juts | np.isnan(margins)))):
            holds = test.holds_inside(arithmetic, signs.EXACT_EDGE, lower[chosen], upper[chosen])
            found[chosen] = signs.EXACT_EDGE * holds


def _least_eigenvalue(matrices: Floats) -> Floats:
    """After scaling the diagonal to ±1."""
    diagonal = np.abs(np.diagonal(matrices, axis1=1, axis2=2))
    scale = 1 / np.sqrt(diagonal + 1e-30 * diagonal.max(1, keepdims=True) + 1e-300)
    return np.linalg.eigvalsh(np.nan_to_num(matrices * scale[:, None] * scale[:, :, None]).clip(-1e100, 1e100))[:, 0]


class _Variant:
    """The search in one form."""

    def __init__(self, goal: Goal, form: str, multipliers: list[fmpq], effort: Effort, refuter: Refuter) -> None:
        self.goal, self.form, self.multipliers, self.effort, self.refuter = goal, form, multipliers, effort, refuter
        test = goal.test(form, multipliers)
        root = test.region.outer(effort.exact)
        self.prober = _Prober(test, root, test.region.inner(effort.exact))
        self.frontier = Frontier(*root)
        self.spent, self.next_dive, self.levels = 0.0, 48, 0
        self.near = TouchSearch(test, effort.exact)
        self.dead_end: Undecided | None = None
        self.matrix: Matrix | None = None

    def step(self) -> None:
        frontier = self.frontier
        margins = self._advance(frontier)
        self.effort.progress("searching", frontier.done)
        if self.dead_end:
            self.next_dive -= len(frontier) + 10
            frontier.keep(np.argsort(margins, kind="stable")[: 64 * (self.next_dive > 0)])
        elif len(frontier) >= self.next_dive:
            # Follow the worst boxes down: a goal that is false or has no margin shows there long before the rest ends.
            self.next_dive = 8 * len(frontier)
            dive = Frontier(frontier.lower, frontier.upper)
            while len(dive) and not self.dead_end:
                dive.keep(np.argsort(np.nan_to_num(margins, nan=0.0), kind="stable")[:_BEAM])
                margins = self._advance(dive)

    def _advance(self, frontier: Frontier) -> Floats:
        """Returns the margin of each new box's parent."""
        lower, upper = frontier.lower, frontier.upper
        cost = self.prober.cost * len(lower)
        self.spent += cost + 500
        context = self.effort.context(cost)
        nodes, centres, margins, stuck = context.map(self.prober.probe, self.near.touches, lower, upper)
        doubtful = (nodes >= 0) & ~(margins > 0)
        # Exact points are dear, and those in boxes that merely look good are tried only now and then.
        wanted = doubtful | stuck | ((nodes >= 0) & (frontier.depth % 8 == 7) & (self.prober.cost < 2000))
        for index in np.flatnonzero(wanted)[np.argsort(np.nan_to_num(margins[wanted], nan=0.0), kind="stable")[:1]]:
            self.matrix = self.matrix or self.goal.matrix(self.form)
            arguments = (*self._in_all_variables(centres[index], lower[index], upper[index]), self.effort.exact)
            if found := self.refuter(self.goal, self.form, self.matrix, *arguments):
                raise found
        self.levels += 1
        if self.levels > _LEVELS_BEFORE_TOUCHES and not self.dead_end:
            cut = np.flatnonzero(nodes >= 0)
            for index in cut[np.argsort(np.nan_to_num(margins[cut], nan=0.0), kind="stable")[:2]]:
                self.near.look_near(lower[index], upper[index])
        if stuck.any() and not self.dead_end:
            index = int(stuck.argmax())
            self.dead_end = self._explain(centres[index], self._is_rounding(centres[stuck & np.isnan(margins)][:4]))
            self.next_dive = _BOXES_AFTER_A_DEAD_END
        return margins[frontier.advance(np.where(stuck, -1, nodes))]

    def _in_all_variables(self, centre: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        least, most = self.goal.region.outer(self.effort.exact)
        place = np.array([least / 2 + most / 2, least, most])
        place[:, self.prober.test.columns] = centre, lower, upper
        return place[0], place[1], place[2]

    def _is_rounding(self, points: Floats) -> bool:
        """Whether the highest precision decides the goal at one of these points, where this one did not."""
        test = self.prober.test
        if test.hulls.layers:
            return False  # their hulls are floats at any precision
        values = test.at(back_end("arb", limits.PRECISION).points(points))
        decided = (
            signs.is_definite_scaled(values)
            if isinstance(test, signs.Definite)
            else test.passes(values) | values.negative()
        )
        return bool(decided.any())

    def _explain(self, centre: Floats, rounding: bool) -> Undecided:
        place = point_text(self.prober.test.region.names, centre)
        if self.goal.is_domain:
            return Undecided(f"{self.goal.text} may be undefined or not smooth near {place}; {_AVOID}", rounding)
        return Undecided(
            f"{self.goal.text} could be neither proved nor refuted near {place}, where it has no margin; "
            "leave it a small one, or write it so that the equality is visible, as in (x - y)^2 >= 0",
            rounding,
        )

    def json(self) -> dict[str, Any]:
        return {
            "form": self.form,
            "multipliers": list(map(write_number, self.multipliers)),
            "tree": self.frontier.json(self.prober.test.columns),
            **({"touches": self.near.evidence} if self.near.evidence else {}),
        }


_AVOID = "choose a region that keeps clear of that"


def _terms_multiplied_out(exprs: Sequence[Expr]) -> int:
    return sum(map(term_counts(exprs).__getitem__, exprs))


def summands(expr: Expr) -> dict[Expr, fmpq]:
    """Each term with its coefficient, without the constant of a sum."""
    return dict(zip(expr.args, expr.data[1:], strict=True)) if expr.op == "sum" else {expr: fmpq(1)}


def _cancelling_multipliers(goal: Goal, form: str) -> Iterator[list[fmpq]]:
    """Multiples of a `where` that cancel a term of the goal: they prove what holds with equality on the edge."""
    matrix, where = goal.matrix(form), goal.region.where
    spans = zip(goal.region.names, goal.region.spans, strict=True)
    points = {name: low.expr for name, (low, high) in spans if low.expr is high.expr}
    own = summands(substitute(matrix[0], points)[0]) if len(matrix) == 1 else {}
    parts = [summands(expr) for expr in substitute([part.expr for part in where], points)]
    for index, part in enumerate(where):
        ratios = [own[term] / weight for term, weight in parts[index].items() if term in own]
        for ratio in [ratio for ratio in ratios if ratio > 0][-1:]:
            yield [ratio if other == index else fmpq(0) for other in range(len(where))]
        if goal.strict and isinstance(part, signs.Side) and part.strict and not part.expr.has_branches:
            # Any positive multiple leaves a weak goal, which may touch 0 on the edge.
            yield [fmpq(int(other == index), 2**20) for other in range(len(where))]
    if own and sum(isinstance(part, signs.Side) for part in where) > 1:
        yield from _combined_multipliers(own, parts)


def _combined_multipliers(own: dict[Expr, fmpq], parts: list[dict[Expr, fmpq]]) -> Iterator[list[fmpq]]:
    """Where several surfaces meet, it may take all of them to cancel the goal's terms."""
    from scipy.optimize import nnls

    terms = list(dict.fromkeys(term for part in parts for term in part if term.variables))
    table = np.array([approximate([number(part.get(term, 0)) for term in terms]) for part in [own, *parts]])
    if terms and np.isfinite(table).all():
        weights = [Fraction(weight).limit_denominator(10**6) for weight in nnls(table[1:].T, table[0])[0]]
        yield [fmpq(weight.numerator, weight.denominator) for weight in weights]


def _variants(goal: Goal, forms: Sequence[str], effort: Effort, refuter: Refuter) -> Iterator[_Variant]:
    none = [fmpq(0)] * len(goal.region.where)
    seen: list[list[Expr]] = []
    for index, form in enumerate(forms):
        try:
            if seen and form != "typed" and _terms_multiplied_out(flatten(goal.matrix("typed"))) > 20_000:
                continue
            for multipliers in [none, *(_cancelling_multipliers(goal, form) if none else ())]:
                variant = _Variant(goal, form, multipliers, effort, refuter)
                if variant.prober.test.exprs not in seen:
                    seen.append(variant.prober.test.exprs)
                    yield variant
        except LimitError:
            if not seen and index == len(forms) - 1:
                raise


def find_cover(
    goal: Goal,
    effort: Effort,
    forms: Sequence[str] = ("typed", "expanded", "factored"),
    refuter: Refuter = failure_near,
    budget: float = math.inf,
) -> dict[str, Any]:
    """Or raises Counterexample, or Undecided. `budget` limits the operations spent on any one form."""

    def refutes_this(_other: Goal, form: str, _matrix: Matrix, *place: Any) -> Counterexample | None:
        return refuter(goal, form, goal.matrix(form), *place)

    if not goal.instead:
        return _find_cases(goal, effort, forms, refuter, budget)
    # Each way gets a glance first, as one that cannot succeed is slow to show it.
    for search in (_glance, find_cover):
        try:
            return search(replace(goal, instead={}), effort, forms, refuter, budget)
        except Undecided as error:
            reason = error
        for name, others in goal.instead.items():
            with suppress(Undecided, LimitError):
                return {"instead": name, "covers": [search(g, effort, forms, refutes_this, budget) for g in others()]}
    raise reason


def _glance(goal: Goal, effort: Effort, forms: Sequence[str], refuter: Refuter, budget: float) -> dict[str, Any]:
    return find_cover(goal, effort, forms, refuter, min(budget, _GLANCE))


def _find_cases(goal: Goal, effort: Effort, forms: Sequence[str], refuter: Refuter, budget: float) -> dict[str, Any]:
    exprs = [part.expr for part in goal.region.where]
    try:
        exprs += flatten(goal.matrix(forms[0]))
    except LimitError:
        exprs = []
    if not (any(expr.has_branches for expr in exprs) and goal.surfaces(forms[0])):
        return _find_tree(goal, effort, forms, refuter, budget)
    whole = goal.matrix(forms[0])

    def refutes_whole(_case: Goal, _form: str, _matrix: Matrix, *place: Any) -> Counterexample | None:
        return refuter(goal, forms[0], whole, *place)

    # Hulls cope with any number of branches, but only cases show an equality, or what two branches share.
    with suppress(Undecided):
        is_case = any(isinstance(part, signs.Side) for part in goal.region.where)
        patience = _HULL_OPERATIONS * 2 ** min(len(branches_in(exprs)), 2 if is_case else 7)
        return _find_tree(goal, effort, forms[:1], refuter, min(budget, patience), gives_up=True)
    covers, undecided = [], []
    for case in goal.cases(forms[0], goal.surfaces(forms[0])[0]):
        try:
            covers.append(find_cover(case, effort, forms, refutes_whole, budget))
        except OverBudget:
            raise
        except Undecided as error:  # the goal may still be false in another case
            undecided.append(error)
    if undecided:
        raise undecided[0]
    return {"form": forms[0], "surface": 0, "cases": covers}


def _find_tree(
    goal: Goal, effort: Effort, forms: Sequence[str], refuter: Refuter, budget: float, gives_up: bool = False
) -> dict[str, Any]:
    """If it `gives_up`, it does not dive, and stops at the first dead end."""
    waiting = _variants(goal, forms, effort, refuter)
    variants = [next(waiting)]
    first = variants[0]
    while True:
        alive = [variant for variant in variants if len(variant.frontier) and variant.spent <= budget]
        hopeful = [variant for variant in alive if not variant.dead_end]
        if (
            not hopeful
            or first.spent > _HEAD_START * len(variants) ** 2
            or (first.frontier.depth > 6 and first.prober.cost < 500)
        ):
            if later := next(waiting, None):
                variants.append(later)
                continue
            if not alive:
                dead_ends = [variant.dead_end for variant in variants if variant.dead_end]
                raise dead_ends[0] if dead_ends else OverBudget(f"{goal.text} needs too many boxes")
        variant = min(hopeful or alive, key=lambda v: v.spent * (1 if v is first else 4))
        if gives_up:
            variant.next_dive, variant.spent = (
                limits.BOX_NUMBERS,
                variant.spent + _HULL_OPERATIONS / 4,
            )  # a level's toll
        variant.step()
        if gives_up and variant.dead_end:
            raise variant.dead_end
        if not len(variant.frontier) and not variant.dead_end:
            return variant.json()


def find_domain_covers(goals: Sequence[Goal], effort: Effort) -> list[dict[str, Any]]:
    try:
        return [find_cover(goal, effort) for goal in goals]
    except Counterexample as found:
        place = ", ".join(
            f"{name} = {value}" for name, value in point_json(found.point.names, found.point.values).items()
        )
        raise Undecided(f"{found.goal.text} is undefined or not smooth at {place}; {_AVOID}") from None
