"""Two aids to choosing a claim: how large a box can be certified, and a first Q."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from ..checker.fields import truncation
from ..core.algebra.calculus import flatten, jacobian
from ..core.arithmetic import Floats
from ..core.errors import InputError
from ..core.numbers import read_number, write_number
from ..core.problem.reading import choice, table
from ..formats.values import plain
from ..search.floats import approximate, on_rows
from ..search.writing import short_decimal
from .claims import Box, Claim, Zeros, read_claim
from .proving import prove
from .results import Result
from .systems import System, as_system

_MOST_DOUBLINGS = 20


def largest_scaling(
    system: System | None,
    claim: Claim,
    *,
    centre: Mapping[Any, Any] | None = None,
    along: Sequence[Any] | None = None,
    tolerance: float = 0.02,
    timeout: float | None = 60,
) -> tuple[Fraction, Result]:
    """The largest factor, within the relative `tolerance`, by which the claim's box can be scaled and still be proved.

    The box is scaled about `centre` (by default its middle) along the given variables (by default all). Returns the
    factor and its result; or 0 and the last failure. Factors lie within 2^±20, and `timeout` is for each attempt.
    """
    read = read_claim(system, claim)
    if "box" not in read.tables["claims"][read.name]:
        raise InputError(f"a claim of kind '{read.kind}' has no box to scale")
    if not (isinstance(tolerance, (int, float)) and 1e-9 <= tolerance < 1):
        raise InputError(f"tolerance: expected a number from 1e-9 to below 1, not {tolerance!r}")
    box, scope = read.tables["claims"][read.name]["box"], read.model.scope
    listed = plain(along, "along") if along is not None else list(box)
    names = [choice(name, "along", box) for name in (listed if isinstance(listed, list) else [listed])]
    given = table(plain(centre or {}, "centre"), "centre", box)
    middles = {name: given.get(name, f"(({box[name][0]}) + ({box[name][1]}))/2") for name in names}

    def attempt(factor: fmpq) -> Result:
        def end(name: str, text: str) -> str:
            formula = scope.constant(f"({middles[name]}) + {factor}*(({text}) - ({middles[name]}))", f"centre.{name}")
            return write_number(formula.expr.data) if formula.expr.op == "number" else formula.text

        scaled = box | {name: [end(name, text) for text in box[name]] for name in names}
        return prove(system, replace(claim, box=scaled), timeout=timeout)  # type: ignore[call-arg]

    good, bad, factor = fmpq(0), None, fmpq(1)
    while 2.0**-_MOST_DOUBLINGS <= float(factor) <= 2**_MOST_DOUBLINGS:
        result = attempt(factor)
        if result.verdict == "proved":
            good, best = factor, result
        else:
            bad = factor
        if bad is None or not good:
            factor = factor * 2 if bad is None else factor / 2
        elif float((bad - good) / good) <= tolerance:
            break
        else:
            factor = short_decimal(float((good + bad) / 2), float(bad - good) / 5)
    return Fraction(int(good.p), int(good.q)), best if good else result


def lyapunov_matrix(system: System, box: Box, *, order: int = 1) -> Floats:
    """The Q with Q·J + Jᵀ·Q = −I, for the Jacobian J of F_order / period at its one zero in the box.

    The zero is verified. Q is in floats: it is a candidate for a `Contraction`, which is what proves anything of it.
    """
    from scipy.linalg import solve_continuous_lyapunov

    model = as_system(system)._model
    if model.ranges:
        raise InputError(f"parameters: a steady state needs one value for {', '.join(model.ranged)}, not a range")
    result = prove(system, Zeros(box=box, order=order, count=1))
    if result.verdict != "proved":
        raise InputError(f"box: it must hold exactly one steady state, but that is {result}")
    point = np.array([float(sum(map(read_number, ends)) / 2) for ends in result.result["zeros"][0].values()])
    slopes = jacobian(truncation(model, order, "typed" if order == 1 else "expanded").components, model.states)
    matrix = on_rows(model.states, flatten(slopes))(point[None]).reshape(len(point), -1) / approximate(
        [model.period.expr]
    )
    if (growth := np.linalg.eigvals(matrix).real.max()) >= 0:
        raise InputError(f"the steady state is not stable: its Jacobian has an eigenvalue of real part {growth:.4g}")
    metric = solve_continuous_lyapunov(matrix.T, -np.eye(len(point)))
    return (metric + metric.T) / 2
