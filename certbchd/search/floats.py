"""Expressions as plain NumPy functions, for guessing. Nothing computed here is rigorous."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.algebra import tape as t
from ..core.algebra.expression import FUNCTIONS, STRICT, Expr, rebuild, topological, variable
from ..core.arithmetic import Floats, back_end
from ..core.problem.domain import float_bounds
from ..core.problem.region import Region

_TEMPLATES = {
    t.CONSTANT: "{c}",
    t.PI: "np.pi",
    t.ADD: "v{a} + v{b}",
    t.SUBTRACT: "v{a} - v{b}",
    t.MULTIPLY: "v{a} * v{b}",
    t.SCALE: "v{a} * {c}",
    t.NEGATE: "-v{a}",
    t.INVERSE: "np.divide(1.0, v{a})",
    t.POWER: "np.power(v{a}, {b})",
    t.REAL_POWER: "np.power(v{a}, {c})",
    **{t.EXP + index: f"np.{name.replace('atan', 'arctan')}(v{{a}})" for index, name in enumerate(FUNCTIONS)},
}


def _nearest(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return np.inf if numerator > 0 else -np.inf


def constants_of(tape: t.Tape) -> Floats:
    return np.array([_nearest(*constant) for constant in tape.constants], float)


def _literal(numerator: int, denominator: int) -> str:
    return repr(_nearest(numerator, denominator)).replace("inf", "np.inf")


def source(tape: t.Tape, name: str) -> str:
    """A function of a sequence of the inputs. Only numbers from the tape enter its text, never a user's words."""
    lines = [f"def {name}(x):", *(f"    v{index} = x[{index}]" for index in range(tape.inputs))]
    for slot, (op, a, b) in enumerate(tape.code, tape.inputs):
        constant = _literal(*tape.constants[a if op == t.CONSTANT else b]) if "{c}" in _TEMPLATES[op] else ""
        lines.append(f"    v{slot} = " + _TEMPLATES[op].format(a=a, b=b, c=constant))
    return "\n".join([*lines, f"    return [{', '.join(f'v{slot}' for slot in tape.outputs)}]"])


def compiled(names: Sequence[str], exprs: Sequence[Expr]) -> Callable[[Any], list[Any]]:
    if any(expr.has_branches for expr in exprs):
        return _with_branches(names, exprs)
    return compiled_tape(t.Tape(names, exprs))


def compiled_tape(tape: t.Tape) -> Callable[[Any], list[Any]]:
    namespace: dict[str, Any] = {"np": np}
    exec(source(tape, "function"), namespace)
    return namespace["function"]


def _with_branches(names: Sequence[str], exprs: Sequence[Expr]) -> Callable[[Any], list[Any]]:
    """Each branch becomes one more input, computed after those inside it. The side not taken may be undefined."""
    inputs, steps = list(names), []
    plain: dict[Expr, Expr] = {}
    for node in topological(exprs, lambda node: not node.has_branches):
        args = [plain.get(arg, arg) for arg in node.args]
        if node.op == "if":
            steps.append((np.greater if node.data == STRICT else np.greater_equal, compiled(inputs, args)))
            inputs.append(f"branch/{len(inputs)}")
            plain[node] = variable(inputs[-1])
        else:
            plain[node] = rebuild(node, args)
    outputs = compiled(inputs, [plain.get(expr, expr) for expr in exprs])

    @np.errstate(all="ignore")
    def function(x: Any) -> list[Any]:
        values = list(x[: len(names)])
        for is_taken, parts in steps:
            guard, then, otherwise = parts(values)
            values.append(np.where(np.isnan(guard), np.nan, np.where(is_taken(guard, 0), then, otherwise))[()])
        return outputs(values)

    return function


def on_rows(names: Sequence[str], exprs: Sequence[Expr]) -> Callable[[Floats], Floats]:
    """(points, variables) to (points, expressions)."""
    function = compiled(names, exprs)

    @np.errstate(all="ignore")
    def evaluate(points: Floats) -> Floats:
        values = np.empty((len(points), len(exprs)))
        for column, value in enumerate(function(points.T)):
            values[:, column] = value
        return values

    return evaluate


def approximate(constants: Sequence[Expr]) -> Floats:
    below, above = float_bounds(back_end(), constants)
    return np.array([int(c.data.p) / int(c.data.q) if c.op == "number" and np.isfinite(x) else x
                     for c, x in zip(constants, below / 2 + above / 2, strict=True)])  # fmt: skip


def box_samples(lower: Floats, upper: Floats, count: int) -> Floats:
    """The centre, the corners if they are few, and seeded points inside and on the faces."""
    width = len(lower)
    corners = list(itertools.product((0.0, 1.0), repeat=width)) if 2**width <= count else []
    scattered = np.clip(np.random.default_rng(1).uniform(-0.2, 1.2, (count, width)), 0, 1)
    shares = np.vstack([np.full(width, 0.5), *corners, scattered])
    return np.clip(lower * (1 - shares) + upper * shares, lower, upper)


def region_samples(region: Region, count: int) -> Floats:
    points = box_samples(*region.outer(back_end()), count * (8 if region.where else 1))
    return points[(on_rows(region.names, [part.expr for part in region.where])(points) >= 0).all(1)][: 2 * count + 1]
