"""From a certificate that the checker accepts to one self-contained Coq file."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import numpy as np

from ..checker.certificate import read_claim
from ..checker.evidence import Node
from ..core.errors import Rejected
from . import ceiling, contraction, pointwise, zeros
from .logic import Proved, Work
from .page import comment, listed
from .script import Script
from .terms import Unsupported

MARK = "Written by certbchd"
_LEAST_BITS = 64
_DEEPEST = 6000  # calls of Python's; a long sum is a deep term
_COMMON = ("terms", "derivatives", "enclosures", "covers")
# kind: the theorems for proved and refuted, and the parts of the library that each needs beyond the common ones
_KINDS: dict[str, dict[str, tuple[Callable[[Work], Proved], tuple[str, ...]]]] = {
    "inequality": {"proved": (pointwise.inequality_proved, ()), "refuted": (pointwise.inequality_refuted, ())},
    "divergence": {"proved": (pointwise.divergence_proved, ()), "refuted": (pointwise.divergence_refuted, ())},
    "invariance": {"proved": (pointwise.invariance_proved, ()), "refuted": (pointwise.invariance_refuted, ())},
    "contraction": {
        "proved": (contraction.proved, ("matrices",)),
        "refuted": (contraction.refuted, ("matrices", "obstructions")),
    },
    "ceiling": {"proved": (ceiling.proved, ())},
    "zeros": dict.fromkeys(("proved", "refuted"), (zeros.theorem, ("matrices", "zeros"))),
}
_ONLY_POINTWISE = ("invariance", "ceiling")
_READING = {
    "contraction": "It is about the matrix inequality, and says nothing of solutions.",
    "divergence": "It is about the sign, and says nothing of closed orbits.",
}


def heading(title: str) -> str:
    return f"\n(** * {title} *)\n"


def library(part: str) -> str:
    return (files(__package__) / "library" / f"{part}.v").read_text("utf-8")


@contextmanager
def _deep_terms() -> Iterator[None]:
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _DEEPEST))
    try:
        yield
    except RecursionError:
        raise Unsupported("an expression is nested too deeply for Coq") from None
    finally:
        sys.setrecursionlimit(usual)


def coq_file(document: dict[str, Any]) -> str:
    claim, verdict = read_claim(document), document["verdict"]
    if claim.kind not in _KINDS:
        raise Unsupported(f"the kind '{claim.kind}' is about flows; only {', '.join(_KINDS)} are exported")
    if verdict == "unknown":
        raise Unsupported("its verdict is unknown, so there is no theorem under the claim's name")
    if verdict not in _KINDS[claim.kind]:
        raise Unsupported(f"a {claim.kind} is refuted by a solution, and claims about flows are not exported")
    (build, parts), evidence = _KINDS[claim.kind][verdict], Node(document["evidence"], "evidence")
    with _deep_terms(), np.errstate(all="ignore"):
        work = Work(claim, Node(document["result"], "result"), evidence, max(evidence["precision"].value, _LEAST_BITS))
        try:
            theorem = build(work)
        except Rejected as error:
            raise Unsupported(f"its evidence is of a shape that only the checker reads ({error})") from None
    name = "refutation" if verdict == "refuted" else "claim"
    about = f"The claim '{claim.name}', of the kind {claim.kind}, is {verdict}."
    reading = _READING.get(claim.kind, "")
    if claim.kind in _ONLY_POINTWISE:
        name, about = "pointwise_inequalities", f"The pointwise inequalities behind the claim '{claim.name}'."
        reading = (
            f"They are not the {claim.kind} itself, which is about solutions. That claim is {verdict} by certbchd."
        )
    elif claim.kind == "zeros" and verdict == "refuted":
        reading = f"The claim was that there are {claim.count} zeros."
    opening = (
        f"{about} The theorem is `{name}`, at the end of the first page. {reading} "
        f"{MARK}. To check it, run coqc on this file, with the libraries Coquelicot and Interval."
    )
    lines = [
        "\n   ".join(textwrap.wrap(comment(" ".join(opening.split())), 115, break_long_words=False)),
        heading("Vocabulary"),
        library("vocabulary"),
        heading("The problem"),
        "(* The problem's own names end in an underscore. Decimals are exact. *)",
        *work.page.definitions,
        "",
        *work.page.lines,
        f"\nDefinition {name} : Prop :=\n  {theorem.text}.",
        heading("The method. The first page ends here: what follows is proof, and need not be read."),
        *map(library, _COMMON + parts),
        heading("The proof"),
        *_guard_lines(work.script),
        *work.script.lines,
        f"\nTheorem certified : {name}.\nProof. exact {theorem.proof}. Qed.",
        "\nPrint Assumptions certified.\n",
    ]
    return "\n".join(lines).replace("\n\n\n", "\n\n")


def _guard_lines(script: Script) -> list[str]:
    """They are known last and needed first, so they share no names with the rest."""
    apart = Script(script.rehearsal.bits, prefix="g")
    terms = listed(map(apart.whole, script.guards))
    return [
        *apart.lines,
        f"Definition guard_terms : list term := {terms}.",
        "Lemma guards_guarded : forallb (guarded guard_terms) guard_terms = true.\nProof. computed. Qed.",
    ]
