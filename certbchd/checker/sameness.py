"""Whether a certificate's claim is that of a problem file, and that claim in the file's words.

Two claims are the same if each part listed in `_parts` is. A formula is its expression, with all definitions put in,
together with the conditions under which its text is defined. So the names of definitions, of controls that no event
sets, and the way in which a number is typed mean nothing. Nor does any order, but that of the states and the phases.
`[initial]` and `expect` bind nothing. For a ceiling, the names of the inputs and the keys of `given` count.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TypeVar

from ..core.errors import require
from ..core.problem.claims import Claim, Figures
from ..core.problem.model import PERIOD, Event, Field
from ..core.problem.operation import Operation
from ..core.problem.parser import Comparison, Formula
from ..core.problem.reading import Span
from ..core.problem.region import Region

Quoted = TypeVar("Quoted", bound=Formula)


def _formula(formula: Formula | None) -> Hashable:
    return formula and (formula.expr, frozenset(formula.conditions))


def _formulas(formulas: Iterable[Formula]) -> list[Hashable]:
    return [_formula(formula) for formula in formulas]


def _inequality(comparison: Comparison) -> Hashable:
    return _formula(comparison), comparison.strict


def _inequalities(comparisons: Iterable[Comparison]) -> set[Hashable]:
    return {_inequality(comparison) for comparison in comparisons}


def _by_name(named: Iterable[tuple[str, Iterable[Formula]]]) -> dict[str, list[Hashable]]:
    return {name: _formulas(formulas) for name, formulas in named}


def _field(field: Field | None) -> Hashable:
    return field and (field.components, frozenset(field.conditions))


def _event(event: Event) -> object:
    return event.name, _inequalities(event.when), {name: _formula(value) for name, value in event.sets}


def _spans(region: Region) -> dict[str, Span]:
    return dict(zip(region.names, region.spans, strict=True))


def _operation(operation: Operation | None) -> dict[str, object]:
    return {
        "dynamics": operation and _field(operation.rates),
        "inputs": operation and _by_name(operation.inputs),
        "mean": operation and _formula(operation.mean),
        "given": operation and _by_name((key, formulas) for key, *formulas in operation.given),
    }


def _parts(claim: Claim) -> dict[str, object]:
    model = claim.model
    ranges = _by_name(model.ranges)
    range_of_period = ranges.pop(PERIOD, None)
    return {
        "states": model.states,
        "parameters": (model.values, ranges),
        "period": (_formula(model.period), range_of_period),
        "fractions": model.fractions,
        "time": model.time,
        "dynamics or controls": (
            [_field(mode) for mode in model.modes],
            [(_field(phase.rates), dict(phase.settings)) for phase in model.phases],
        ),
        "events": [[_event(event) for event in phase.events] for phase in model.phases],
        "jumps": [_field(phase.jump) for phase in model.phases],
        "box": _by_name(_spans(claim.region).items()),
        "where": _inequalities(claim.region.where),
        "kind": claim.kind,
        "order": claim.order,
        "statement": _inequalities(claim.statement),
        "sign": claim.sign,
        "weight": _formula(claim.weight),
        "count": claim.count,
        "Q": claim.Q and [_formulas(row) for row in claim.Q],
        "beta": _formula(claim.beta),
        "degree": claim.degree,
        "bound": _formula(claim.bound),
        "near": claim.near and _formulas(claim.near),
        "stable": claim.stable,
        "periods": claim.periods,
        "means": _by_name(claim.means),
        "highest": _by_name(claim.highest),
        "lowest": _by_name(claim.lowest),
        "require": _inequalities(claim.require),
        **_operation(claim.operation),
        "maximize": _formula(claim.maximize),
        "minimize": _formula(claim.minimize),
        "tolerance": _formula(claim.tolerance),
    }


def difference(own: Claim, wanted: Claim) -> str | None:
    """The first part in which two claims differ, if any."""
    wanted_parts = _parts(wanted)
    return next((name for name, part in _parts(own).items() if part != wanted_parts[name]), None)


def in_words_of(own: Claim, wanted: Claim) -> Claim:
    """The claim `wanted`, if `own` is the same. It keeps every order of `own`, as the evidence follows those."""
    part = difference(own, wanted)
    mismatch = f"the certificate does not match the problem file: the two differ in {part}; prove the claim again"
    require(part is None, mismatch)
    spans = _spans(wanted.region)  # with the ranges
    return replace(
        wanted,
        model=replace(own.model, ranges=tuple((n, spans[n]) for n in own.model.ranged), period=wanted.model.period),
        region=Region.of(((n, spans[n]) for n in own.region.names), _quote_all(own.region.where, wanted.region.where)),
        statement=_quote_all(own.statement, wanted.statement),
        require=_quote_all(own.require, wanted.require),
        weight=_quote(own.weight, wanted.weight),
        Q=own.Q,  # which no statement quotes
        means=_quote_figures(own.means, wanted.means),
        highest=_quote_figures(own.highest, wanted.highest),
        lowest=_quote_figures(own.lowest, wanted.lowest),
        operation=own.operation and wanted.operation and _quote_operation(own.operation, wanted.operation),
    )


def _quote(own: Quoted, wanted: Formula) -> Quoted:
    return replace(own, text=wanted.text)


def _quote_all(own: Iterable[Comparison], wanted: Iterable[Comparison]) -> tuple[Comparison, ...]:
    twins = {_inequality(comparison): comparison for comparison in wanted}
    return tuple(_quote(comparison, twins[_inequality(comparison)]) for comparison in own)


def _quote_figures(own: Figures, wanted: Figures) -> Figures:
    twins = dict(wanted)
    return tuple((name, tuple(map(_quote, formulas, twins[name]))) for name, formulas in own)


def _quote_operation(own: Operation, wanted: Operation) -> Operation:
    values = {given.key: given.value for given in wanted.given}
    given = tuple(each._replace(value=values[each.key]) for each in own.given)
    return replace(own, inputs=wanted.inputs, mean=_quote(own.mean, wanted.mean), given=given)
