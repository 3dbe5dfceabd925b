"""The field F_M of a system, to read and to use elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flint import fmpq

from ..api.systems import System, as_system, numpy_function
from ..core import limits
from ..core.algebra.expression import PI, Expr, topological, variable
from ..core.algebra.tape import Tape
from ..core.arithmetic import Floats
from ..core.brackets import Expansion
from ..core.errors import InputError
from ..formats.symbolic import sum_text, to_sympy, to_text
from ..formats.typesetting import latex_name
from ..formats.values import plain
from ..search.floats import source

Terms = list[tuple[fmpq, list[tuple[Expr, int]]]]


class Field:
    """F_order, exact and multiplied out. Its variables are the states, and then the parameters that have a range."""

    def __init__(self, system: System, order: int) -> None:
        self._system, self._model = as_system(system), as_system(system)._model
        if not self._model.states:
            raise InputError("dynamics: there is no field to expand; add a [dynamics] table")
        if extras := self._model.extras:
            raise InputError(
                f"there is no F_M to expand: it belongs to fields that are smooth and constant in time on each phase, "
                f"and this model has {' and '.join(extras)}"
            )
        self.order = self._model.scope.integer(plain(order, "order"), "order", 1, limits.ORDER)
        self.variables = self._model.names
        self._expansion = Expansion(self._model, self.order, multiplied_out=True)

    def _terms(self) -> list[Terms]:
        """For each component: coefficients, each with its atoms and their powers."""
        ring, period = self._expansion.ring, self._model.period.expr
        assert ring
        graded: list[tuple[list[tuple[Expr, int]], list[Any]]]
        if period.op == "number":
            graded = [([], self._expansion.combined(period.data))]
        else:
            graded = [([(period, k)], grade) for k, grade in enumerate(self._expansion.grades, 1)]
        return [
            [
                (
                    coefficient,
                    [
                        *prefix,
                        *((atom, int(n)) for atom, n in zip(ring.generators[::-1], powers[::-1], strict=True) if n),
                    ],
                )
                for prefix, grade in graded
                for powers, coefficient in list(grade[index].terms())[::-1]
            ]
            for index in range(len(self._model.states))
        ]

    def _abbreviations(self, components: list[Terms]) -> dict[Expr, str]:
        """Short names for the atoms, the inner ones first."""
        atoms = dict.fromkeys(atom for terms in components for _, factors in terms for atom, _ in factors)
        prefix, taken = "a", [*self._model.variables, *self._model.controls, *self._model.scope.meanings]
        while any(name.startswith(prefix) and name[len(prefix) :].isdigit() for name in taken):
            prefix += "a"
        named = [node for node in topological(atoms) if node in atoms and node.args]
        return {node: f"{prefix}{index}" for index, node in enumerate(named, 1)}

    def __str__(self) -> str:
        components = self._terms()
        names = self._abbreviations(components)
        lines = [f"{name} = {to_text(atom, names)}" for atom, name in names.items()]
        for state, terms in zip(self._model.states, components, strict=True):
            products = [
                (c, "*".join((names.get(atom) or to_text(atom, {})) + f"^{n}" * (n > 1) for atom, n in factors))
                for c, factors in terms
            ]
            lines.append(f"F_{self.order}[{state}] = {sum_text(products)}")
        return "\n".join(lines)

    def latex(self) -> str:
        """An align* environment, for amsmath."""
        import sympy

        components = self._terms()
        names = self._abbreviations(components)
        labels = {variable(name): name for name in self.variables} | names
        symbols = {node: sympy.Symbol(name) for node, name in labels.items()}
        short = {PI: r"\pi"} | {node: latex_name(name) for node, name in labels.items()}
        spelled = {symbol: short[node] for node, symbol in symbols.items()}
        lines = []
        for atom in names:
            (meaning,) = to_sympy([atom], {node: symbol for node, symbol in symbols.items() if node is not atom})
            lines.append(f"{short[atom]} &= {sympy.latex(meaning, symbol_names=spelled)}")
        for state, terms in zip(self._model.states, components, strict=True):
            parts = []
            for c, factors in terms:
                size = str(abs(c)) if c.q == 1 else rf"\tfrac{{{abs(c.p)}}}{{{c.q}}}"
                words = [size] * (abs(c) != 1 or not factors) + [
                    f"{{{short[a]}}}" + f"^{{{n}}}" * (n > 1) for a, n in factors
                ]
                parts.append(("- " if c < 0 else "+ ") + r"\,".join(words))
            rows = [" ".join(parts[start : start + 2]) for start in range(0, len(parts), 2)] or ["0"]
            head = f"(F_{{{self.order}}})_{{{latex_name(state)}}} &= {rows[0].removeprefix('+ ')}"
            lines += [head, *(rf"&\quad {row}" for row in rows[1:])]
        return "{\\allowdisplaybreaks\n\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}}"

    def to_sympy(self) -> Any:
        """A column matrix, in the symbols that the system was given, or else in plain ones of the same names."""
        import sympy

        components = self._terms()
        powers = list(dict.fromkeys(factor for terms in components for _, factors in terms for factor in factors))
        symbols = {variable(name): symbol for name, symbol in self._system._symbols.items()}
        bases = to_sympy([atom for atom, _ in powers], symbols)
        converted = {(atom, n): base**n for (atom, n), base in zip(powers, bases, strict=True)}
        return sympy.Matrix(
            [
                sympy.Add(
                    *(
                        sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *map(converted.get, factors))
                        for c, factors in terms
                    )
                )
                for terms in components
            ]
        )

    def to_numpy(self) -> Callable[[Any], Floats]:
        """F(x) in floats, where x[i] is variable i: a number or an array."""
        return numpy_function(self.variables, self._expansion.field.components)

    def __reduce__(self) -> tuple[Any, ...]:
        return Field, (self._system, self.order)

    def __repr__(self) -> str:
        return f"<Field F_{self.order} in {', '.join(self.variables)}>"


def python_source(field: Field) -> str:
    """A module that defines F(x) with NumPy alone."""
    head, *body, last = source(Tape(field.variables, field._expansion.field.components), "F").split("\n")
    values = last.removeprefix("    return ")
    lines = [
        "import numpy as np\n\n",
        head,
        f'    """F_{field.order} at x = ({", ".join(field.variables)}); each may be a number or an array."""',
        "    x = [np.asarray(value, float) for value in x]",
        *body,
        f"    return np.array(np.broadcast_arrays(*{values}, *x)[:{len(field._model.states)}])",
    ]
    return "\n".join(lines)


def expand(system: System, order: int) -> Field:
    """The BCHD field of the system's schedule, cut after brackets of length `order`."""
    return Field(system, order)
