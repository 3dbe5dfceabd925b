"""The period and the phases' fractions, which may use parameters with ranges."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import limits
from ..algebra.expression import ONE, Expr, total
from ..algebra.polynomials import is_zero
from ..algebra.tape import Tape
from ..arithmetic import back_end
from ..errors import InputError
from ..numbers import write_number
from .domain import Domain
from .parser import Formula
from .reading import Scope, Span, check_constant, is_true, sequence
from .region import Region

_MOST_BOXES = 4096


def read_period(value: Any, scope: Scope, ranges: Mapping[str, Span]) -> Formula:
    period = scope.formula(value, "schedule.period", ranges)
    if not _is_positive(period, "schedule.period", ranges):
        raise InputError(f"schedule.period: {period.text[:60]} must be positive{_for_every_value(period)}")
    return period


def read_fractions(value: Any, scope: Scope, ranges: Mapping[str, Span]) -> tuple[Expr, ...]:
    place = "schedule.fractions"
    limits.at_most(len(sequence(value, place)), limits.PHASES, f"{place}: the number of phases")
    if not value:
        raise InputError(f"{place}: it is empty; give each phase's share, or leave it out for a single phase")
    if any(isinstance(item, list) for item in value):
        raise InputError(f'{place}: to vary a share, give a parameter the range, and write as in ["D", "1 - D"]')
    fractions = [scope.formula(item, place, ranges) for item in value]
    for fraction in fractions:
        if not _is_positive(fraction, place, ranges):
            if fraction.names:
                raise InputError(f"{place}: {fraction.text[:60]} must be positive{_for_every_value(fraction)}")
            raise InputError(f"{place}: each must be positive; leave out a phase of no length, and write 0.5, not 0,5")
    try:
        whole = total(fraction.expr for fraction in fractions)
    except InputError as error:
        raise type(error)(f"{place}: in their sum, {error}") from None
    if whole.op == "number" and whole is not ONE:
        raise InputError(
            f"{place}: they sum to {write_number(whole.data)[:40]}, not 1. They are durations, taken exactly as typed: "
            'write a third as "1/3"'
        )
    if not is_zero(whole - 1):
        always = " for every value" * bool(whole.variables)
        raise InputError(f"{place}: their sum must be 1{always}; write the last as 1 minus the others")
    return tuple(fraction.expr for fraction in fractions)


def _for_every_value(formula: Formula) -> str:
    return f" for every value of {', '.join(sorted(formula.names))}; narrow the range" if formula.names else ""


def _is_positive(formula: Formula, place: str, ranges: Mapping[str, Span]) -> bool:
    """Whether it is proved smooth and positive for every value, by halving the ranges where it is not yet."""
    if not formula.names:
        check_constant(formula, place)
        return is_true(formula.expr, strict=True)
    if formula.expr.has_branches or any(condition.expr.has_branches for condition in formula.conditions):
        raise InputError(f"{place}: {formula.text[:60]} has a branch in a range; split the range there")
    arithmetic, names = back_end(), sorted(formula.names)
    tape, domain = Tape(names, [formula.expr]), Domain(names, formula.smooth().conditions)
    lower, upper = (ends[None] for ends in Region.of((name, ranges[name]) for name in names).outer(arithmetic))
    for level in range(60 * len(names)):
        limits.spend(len(lower) * (1 + len(tape.code) // 8))
        boxes = arithmetic.boxes(lower, upper)
        open_ = ~(arithmetic.evaluate(tape, boxes)[:, 0].positive() & domain.holds(boxes))
        if not open_.any() or open_.sum() > _MOST_BOXES:
            break
        lower, upper, axis = lower[open_], upper[open_], level % len(names)
        cuts = np.clip(lower[:, axis] / 2 + upper[:, axis] / 2, lower[:, axis], upper[:, axis])
        lower, upper = np.vstack([lower, lower]), np.vstack([upper, upper])
        upper[: len(cuts), axis] = lower[len(cuts) :, axis] = cuts
    return not open_.any()
