"""Cutting a box until a test passes on each part. The certificate's cuts come first, and ours refine them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import fmpq

from ..checker.evidence import Node
from ..checker.tree import subdivide
from ..core.arithmetic import Flags, Floats, back_end
from ..core.errors import Rejected
from ..core.numbers import exact
from ..core.problem.region import Region
from .polynomials import FORMS, expanded
from .rows import Box, Rows, short
from .terms import Term, Unsupported

_MOST_OPERATIONS = 2 * 10**7
_TOO_MANY = "it needs more boxes than Coq would check in some minutes"
_MOST_PARTS = 5000
_FEW_PARTS = 150
_T = TypeVar("_T")


class Cut(NamedTuple):
    axis: int
    at: fmpq
    below: Any  # a Cut or a leaf
    above: Any


class Open(NamedTuple):
    """No test passes. Without scores, the longest side among the axes is cut."""

    axes: Sequence[int]
    scores: Floats | None = None


class Stuck(Exception):
    """A part became too small, or else there were too many."""

    def __init__(self, box: Box, is_hopeless: bool) -> None:
        self.box, self.is_hopeless = box, is_hopeless

    @property
    def reason(self) -> str:
        place = ", ".join(f"{float(low):.6g}" for low, _ in self.box)
        return "there is no margin" + f" near ({place})" * bool(place) + ", and no exact rule applies"


@dataclass(frozen=True)
class Hint:
    """The form and the leaves of one of the certificate's covers."""

    form: str = "typed"
    lower: Floats | None = None
    upper: Floats | None = None

    @staticmethod
    def read(form: Any, tree: Any, region: Region, shrinks: Callable[[np.ndarray], Flags] | None = None) -> Hint:
        form = form if form in tuple(FORMS) else "typed"
        try:
            leaves = subdivide(Node(tree, "tree"), *region.outer(back_end()), shrinks)
        except Rejected:  # evidence of another shape gives no hint
            return Hint(form)
        final = ~shrinks(leaves.rules) if shrinks else slice(None)
        return Hint(form, leaves.lower[final], leaves.upper[final])

    @staticmethod
    def of_cover(cover: Node, region: Region) -> Hint:
        return Hint.read(cover.value.get("form"), cover.value.get("tree"), region)

    @property
    def count(self) -> int:
        return 0 if self.lower is None else len(self.lower)

    def cut(self, box: Box) -> tuple[int, fmpq] | None:
        """One that goes through none of the leaves."""
        if self.lower is None or self.upper is None:
            return None
        found = []
        for axis, (low, high) in enumerate(box):
            order = np.argsort(self.lower[:, axis])
            starts, reach = self.lower[order, axis][1:], np.maximum.accumulate(self.upper[order, axis])[:-1]
            for at in map(exact, starts[reach <= starts]):
                if low < at < high:
                    found.append((abs(2 * at - low - high) / (high - low), axis, at))
        return min(found)[1:] if found else None

    def beside(self, axis: int, at: fmpq, is_below: bool) -> Hint:
        if self.lower is None or self.upper is None:
            return self
        kept = self.lower[:, axis] < float(at) if is_below else self.upper[:, axis] > float(at)
        return Hint(self.form, self.lower[kept], self.upper[kept]) if kept.sum() > 1 else Hint(self.form)


def cover(root: Box, attempt: Callable[[Box], Any], hint: Hint, most: int, depth: int) -> Any:
    """A tree of cuts whose leaves `attempt` gave. It halves no side more than about `depth` times."""
    parts = 1

    def solve(box: Box, hint: Hint) -> Any:
        nonlocal parts
        found = attempt(box)
        if not isinstance(found, Open):
            return found
        if (parts := parts + 1) > most:
            raise Stuck(box, is_hopeless=False)
        axis, at = hint.cut(box) or _own_cut(root, box, found, depth)
        (low, high), before, after = box[axis], box[:axis], box[axis + 1 :]
        below = solve((*before, (low, at), *after), hint.beside(axis, at, is_below=True))
        return Cut(axis, at, below, solve((*before, (at, high), *after), hint.beside(axis, at, is_below=False)))

    return solve(root, hint)


def _own_cut(root: Box, box: Box, failure: Open, depth: int) -> tuple[int, fmpq]:
    shares = {j: (box[j][1] - box[j][0]) / (root[j][1] - root[j][0]) for j in failure.axes if box[j][0] < box[j][1]}
    scores = failure.scores if failure.scores is not None else np.zeros(len(box))
    axis = max(shares, key=lambda j: (scores[j], shares[j]), default=None)
    if axis is None or shares[axis] * 2**depth < 1:
        raise Stuck(box, is_hopeless=True)
    low, high = box[axis]
    return axis, fmpq(0) if low < 0 < high else short((5 * low + 3 * high) / 8, (3 * low + 5 * high) / 8)


def affordable(rows: Rows, hint: Hint, most: int) -> int:
    """As many of these parts as Coq checks in some minutes. Ours are about twice as many as the certificate's."""
    parts = _MOST_OPERATIONS // (sum(term.size for term in rows.terms) * (rows.width + 2))
    if 2 * hint.count > parts:
        raise Unsupported(_TOO_MANY)
    return min(most, parts)


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, Cut):
        yield from leaves(tree.below)
        yield from leaves(tree.above)
    else:
        yield tree


def _forms(terms: Sequence[Term], hint: Hint) -> list[str]:
    """The checker collects like terms even in its typed form, so ours is worse if multiplying out shortens it."""
    with suppress(Unsupported):
        if hint.form == "typed" and sum(expanded(term).size for term in terms) < sum(term.size for term in terms) / 2:
            return ["expanded", "typed", "factored"]
    return list(dict.fromkeys([hint.form, *FORMS]))


def in_some_form(search: Callable[[str, int], _T], terms: Sequence[Term], hint: Hint, what: str) -> _T:
    """Runs `search(form, most parts)` in the certificate's form and then in the others, first briefly."""
    forms, reason = _forms(terms, hint), ""
    for most in (min(_FEW_PARTS + 4 * hint.count, _MOST_PARTS), _MOST_PARTS):
        for form in list(forms):
            try:
                return search(form, most)
            except Unsupported as error:
                forms.remove(form)
                reason = reason or str(error)
            except Stuck as stuck:
                if stuck.is_hopeless or most == _MOST_PARTS:
                    forms.remove(form)
                    reason = reason or (stuck.reason if stuck.is_hopeless else _TOO_MANY)
    raise Unsupported(f"the tests that Coq can repeat do not show {what}: {reason}")
