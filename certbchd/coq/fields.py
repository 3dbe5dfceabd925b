"""The modes and F_M on the first page, and lemmas that they equal the terms with which the proof computes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from flint import fmpq

from ..bchd import lyndon
from ..core.problem.claims import Claim
from ..core.problem.model import PERIOD
from .page import ATOM, CALL, Line, Page, Said, Values, needs_of, product
from .polynomials import expanded
from .script import Script
from .syntax import read
from .terms import Term, Unsupported, along, dot, number, times, variable

_MOST_BRACKETS = 300


class Field(NamedTuple):
    name: str  # or any text that needs no parentheses
    terms: list[Term]
    agrees: str  # a proof that the two are equal where the guards are positive


def coordinates(names: Sequence[str]) -> dict[str, Said]:
    """The variables, inside a function of the point x."""
    return {name: Said(f"x {j}%nat", variable(j), CALL) for j, name in enumerate(names)}


class Fields:
    def __init__(self, claim: Claim, page: Page, script: Script) -> None:
        self.claim, self.page, self.script, self.n = claim, page, script, len(claim.model.states)
        self.schedule = claim.tables.get("schedule", {"period": "1"})
        self.phases = range(len(claim.model.fractions))
        self._brackets: dict[bytes, Field] = {}

    def _with_controls(self, phase: int, values: Values) -> Values:
        controls = self.schedule.get("controls", {})
        return {**values, **{name: self.page.formula(texts[phase], values) for name, texts in controls.items()}}

    def rates(self, values: Values) -> list[Said]:
        return [self.page.formula(text, values) for text in self.claim.tables["dynamics"].values()]

    def _duration(self, phase: int, values: Values) -> Said:
        period = PERIOD if isinstance(self.schedule["period"], list) else self.schedule["period"]
        fraction = self.schedule.get("fractions", ["1"])[phase]
        return product(self.page.formula(period, values), self.page.formula(fraction, values))

    def needs(self, values: Values, phases: Iterable[int] | None = None) -> tuple[Line, ...]:
        """The domain conditions of the phases' fields, at a point."""
        parts: list[Said] = []
        for phase in self.phases if phases is None else phases:
            parts += self.rates(self._with_controls(phase, values))
            parts += [self._duration(phase, values)] if self.claim.order else []
        return needs_of(parts)

    @cached_property
    def _arguments(self) -> list[str]:
        """Defines `dynamics`, as a function of these names."""
        page, model = self.page, self.claim.model
        used = {name for text in self.claim.tables["dynamics"].values() for name in page.free_names(read(text))}
        names = [name for name in (*model.names, *model.controls) if name in used]
        rates = ";\n    ".join(rate.text for rate in self.rates(page.placeholders(names)))
        page.lines.append(f"(* The rates of {', '.join(map(page.name, model.states))}. *)")
        page.lines.append(f"Definition dynamics{page.binders(names)} : point := vector\n  [ {rates} ].")
        return names

    def typed(self, name: str, values: Values) -> Field:
        """The dynamics, with these functions of the point x for the variables and the controls."""
        call = " ".join(["dynamics", *(values[argument].at(ATOM) for argument in self._arguments)])
        self.page.lines.append(f"Definition {name} : vector_field := fun x => {call}.")
        terms = [rate.term for rate in self.rates(values)]
        return Field(name, terms, f"(typed_form guard_terms {self.n} {self.script.terms(terms)})")

    @cached_property
    def modes(self) -> list[Field]:
        model = self.claim.model
        if model.extras:
            raise Unsupported(f"the model has {' and '.join(model.extras)}, and only smooth phases are exported")
        if model.time and any(model.time in self.page.free_names(read(text)) for text in self._texts()):
            raise Unsupported(f"its formulas name the time '{model.time}', though it cancels")
        x = coordinates(model.names)
        return [self.typed(f"mode{phase + 1}", self._with_controls(phase, x)) for phase in self.phases]

    def _texts(self) -> list[str]:
        return [*self.claim.tables["dynamics"].values(), *chain(*self.schedule.get("controls", {}).values())]

    def _field(self, name: str, terms: list[Term], rule: str) -> Field:
        ts = self.script.terms(terms)
        return Field(name, terms, self.script.lemma(f"agrees guard_terms {self.n} {name} {ts}", f"{rule} {ts} _"))

    def scaled(self, name: str, factor: Term, field: Field) -> Field:
        rule = f"scaled_form guard_terms {self.n} {field.agrees} {self.script.whole(factor)}"
        return self._field(name, [times(factor, term) for term in field.terms], rule)

    def _bracket(self, word: bytes) -> Field:
        if word not in self._brackets:
            X, Y = map(self._bracket, lyndon.standard_factors(word))
            self.script.differentiated([*X.terms, *Y.terms])
            terms = [expanded(along(X.terms, y) - along(Y.terms, x)) for x, y in zip(X.terms, Y.terms, strict=True)]
            rule = f"bracket_form guard_terms {self.n} guards_guarded {X.agrees} {Y.agrees}"
            self._brackets[word] = self._field(f"⟦{X.name}, {Y.name}⟧", terms, rule)
        return self._brackets[word]

    @cached_property
    def truncation(self) -> Field:
        assert self.claim.order
        page, modes, name = self.page, self.modes, f"F_{self.claim.order}"
        series = lyndon.coefficients(len(modes), self.claim.order)
        if len(series) > _MOST_BRACKETS:
            raise Unsupported(f"{name} has {len(series)} brackets, and a first page holds {_MOST_BRACKETS}")
        page.lines.append("\n(* Each mode times its duration, and the first terms of log(exp X1 exp X2 ...). *)")
        for phase, mode in enumerate(modes):
            duration = self._duration(phase, coordinates(self.claim.model.names))
            page.lines.append(f"Definition X{phase + 1} := scaled (fun x => {duration.text}) {mode.name}.")
            self._brackets[bytes([phase])] = self.scaled(f"X{phase + 1}", duration.term, mode)
        parts = [(c, self._bracket(word)) for word, c in series.items()]
        if has_brackets := len(parts) > len(modes):
            page.lines.append(f'Notation "⟦ X , Y ⟧" := (bracket {self.n} X Y).')
        summands = ";\n    ".join(f"({_coefficient(c)}, {field.name})" for c, field in parts)
        page.lines.append(f"Definition {name} : vector_field := combination\n  [ {summands} ].")
        sums = f"(sums_none guard_terms {self.n})"
        for c, field in reversed(parts):
            sums = f"(sums_more _ _ ({c.numerator} # {c.denominator}) {field.agrees} {sums})"
        weights = [number(fmpq(c.numerator, c.denominator)) for c, _ in parts]
        terms = [dot(weights, [field.terms[i] for _, field in parts]) for i in range(self.n)]
        return self._field(name, list(map(expanded, terms)) if has_brackets else terms, f"combination_form _ _ {sums}")

    def of_phase(self, phase: int) -> Field:
        return self.truncation if self.claim.order else self.modes[phase]

    def distinct(self) -> list[Field]:
        """F_M, or else all the modes."""
        return [self.truncation] if self.claim.order else self.modes


def _coefficient(c: Fraction) -> str:
    return f"{c.numerator} / {c.denominator}" if c.denominator > 1 else str(c)
