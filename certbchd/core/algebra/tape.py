"""Expressions as straight-line programs, the only form that an arithmetic back end sees."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpq

from .. import limits
from .calculus import outer_derivative
from .expression import FUNCTIONS, ZERO, Expr, require_no_branches, topological

# An instruction (op, a, b) fills the next slot. `a` is a slot unless stated; an unused operand is 0.
(
    CONSTANT,  # constants[a]
    PI,
    ADD,  # a + b
    SUBTRACT,  # a - b
    MULTIPLY,  # a · b
    SCALE,  # a · constants[b], a positive constant
    NEGATE,
    INVERSE,  # 1/a, undefined if a may be 0
    POWER,  # a^b for the integer b ≥ 2
    REAL_POWER,  # max(a, 0)^constants[b], a positive constant; undefined if all of a is negative
    EXP,
    LOG,  # undefined unless all of a is positive
    SQRT,  # of max(a, 0); undefined if all of a is negative
    SIN,
    COS,
    TAN,  # undefined if a may hold a pole
    SINH,
    COSH,
    TANH,
    ATAN,
) = range(20)
_UNARY = {"inverse": INVERSE, **{name: EXP + index for index, name in enumerate(FUNCTIONS)}}


class Tape:
    """Slots 0 … inputs-1 hold the inputs, and instruction i fills slot inputs + i.

    The first `static` instructions depend on no input. Constants are (numerator, denominator) pairs.
    """

    def __init__(self, names: Sequence[str], outputs: Sequence[Expr]) -> None:
        self._compile(names, outputs)

    def _compile(self, names: Sequence[str], outputs: Sequence[Expr], extra: Sequence[Expr] = ()) -> dict[Expr, int]:
        require_no_branches(outputs)
        self.inputs = len(names)
        self.constants: list[tuple[int, int]] = []
        self.code: list[tuple[int, int, int]] = []
        self.cache: dict[Any, Any] = {}  # where a back end keeps its own translation of this tape
        self._known: dict[tuple[int, ...], int] = {}
        position = {name: index for index, name in enumerate(names)}
        order = topological([*outputs, *extra])
        slots: dict[Expr, int] = {}
        for node in order:
            if not node.variables:
                slots[node] = self._emit_node(node, slots)
        offsets = {node: self._emit_offset(node, slots) for node in order if node.variables and node.op == "sum"}
        self.static = len(self.code)
        for node in order:
            if node.op == "variable":
                slots[node] = position[node.data]
            elif node in offsets:
                moving = [(c, slots[arg]) for c, arg in zip(node.data[1:], node.args, strict=True) if arg.variables]
                slots[node] = self._emit_sum(offsets[node], moving)
            elif node.variables:
                slots[node] = self._emit_node(node, slots)
        self.outputs = [slots[node] for node in outputs]
        limits.at_most(len(self.code), limits.OPERATIONS, "the size of an expression")
        del self._known
        return slots

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "cache": {}}

    def _emit(self, op: int, a: int = 0, b: int = 0) -> int:
        slot = self._known.setdefault((op, a, b), self.inputs + len(self.code))
        if slot == self.inputs + len(self.code):
            self.code.append((op, a, b))
        return slot

    def _constant(self, value: fmpq) -> int:
        pair = (int(value.p), int(value.q))
        index = self._known.setdefault(pair, len(self.constants))
        if index == len(self.constants):
            self.constants.append(pair)
        return index

    def _emit_offset(self, node: Expr, slots: dict[Expr, int]) -> int | None:
        """The part of a sum that depends on no input."""
        start = self._emit(CONSTANT, self._constant(node.data[0])) if node.data[0] else None
        fixed = [(c, slots[arg]) for c, arg in zip(node.data[1:], node.args, strict=True) if not arg.variables]
        return self._emit_sum(start, fixed) if fixed else start

    def _emit_sum(self, start: int | None, terms: list[tuple[fmpq, int]]) -> int:
        for coefficient, slot in sorted(terms, key=lambda term: term[0] < 0):
            if abs(coefficient) != 1:
                slot = self._emit(SCALE, slot, self._constant(abs(coefficient)))
            if start is None:
                start = slot if coefficient > 0 else self._emit(NEGATE, slot)
            else:
                start = self._emit(ADD if coefficient > 0 else SUBTRACT, start, slot)
        assert start is not None
        return start

    def _emit_node(self, node: Expr, slots: dict[Expr, int]) -> int:
        if node.op == "number":
            return self._emit(CONSTANT, self._constant(node.data))
        if node.op == "pi":
            return self._emit(PI)
        if node.op == "sum":
            return self._emit_sum(self._emit_offset(node, slots), [])
        first = slots[node.args[0]]
        if node.op == "product":
            return self._emit(MULTIPLY, first, slots[node.args[1]])
        if node.op == "power":
            return self._emit(POWER, first, node.data)
        if node.op == "real_power":
            return self._emit(REAL_POWER, first, self._constant(node.data))
        return self._emit(_UNARY[node.op], first)


# A recurrence (kind, w, a, b) gives coefficient k ≥ 1 of slot w. Coefficient 0 comes from running the tape.
(
    SERIES_ADD,  # a_k + b_k
    SERIES_SUBTRACT,  # a_k - b_k
    SERIES_COPY,  # a_k
    SERIES_NEGATE,  # -a_k
    SERIES_SCALE,  # a_k · constants[b]
    SERIES_TIMES,  # a_k · b_0, as slot b does not move
    SERIES_MULTIPLY,  # Σ_{j=0..k} a_j b_{k-j}
    SERIES_INVERSE,  # -w_0 Σ_{j=1..k} a_j w_{k-j}
    SERIES_CHAIN,  # (1/k) Σ_{j=1..k} j a_j b_{k-j}, where w = φ(a) and slot b holds φ'(a)
) = range(9)


class Ode(Tape):
    """z' = outputs, where z is the first `len(outputs)` inputs. The other inputs are parameters.

    A slot that is neither in z nor the target of a recurrence does not move: its higher coefficients are 0.
    The recurrences only read higher coefficients of slots that move; an output may be a slot that does not.
    """

    def __init__(self, names: Sequence[str], rates: Sequence[Expr]) -> None:
        moving_names = frozenset(names[: len(rates)])
        partners: dict[Expr, Expr] = {}
        fresh = list(rates)
        while fresh:
            nodes = topological(fresh, lambda node: node in partners or node.variables.isdisjoint(moving_names))
            partners.update({node: outer_derivative(node) if _is_chained(node) else ZERO for node in nodes})
            fresh = [partners[node] for node in nodes if _is_chained(node)]
        slots = self._compile(names, rates, list(partners.values()))
        partner_slot = {slots[node]: slots[partner] for node, partner in partners.items()}
        moving = set(range(len(rates)))
        self.recurrences: list[tuple[int, int, int, int]] = []
        for slot, (op, a, b) in enumerate(self.code[self.static :], self.inputs + self.static):
            first, second = a in moving, op in (ADD, SUBTRACT, MULTIPLY) and b in moving
            if not (first or second):
                continue
            if op in (ADD, SUBTRACT, MULTIPLY):
                kind, a, b = _binary_recurrence(op, a, b, first, second)
            elif op == POWER and b == 2:
                kind, b = SERIES_MULTIPLY, a
            elif op in (SCALE, NEGATE, INVERSE):
                kind = {SCALE: SERIES_SCALE, NEGATE: SERIES_NEGATE, INVERSE: SERIES_INVERSE}[op]
            else:
                b = partner_slot[slot]
                kind = SERIES_CHAIN
            moving.add(slot)
            self.recurrences.append((kind, slot, a, b))
        # φ'(a) rests only when it simplifies to a constant, and then w is a multiple of a plus a constant.
        self.recurrences = [
            (SERIES_TIMES if kind == SERIES_CHAIN and b not in moving else kind, slot, a, b)
            for kind, slot, a, b in self.recurrences
        ]


def _is_chained(node: Expr) -> bool:
    return node.op in FUNCTIONS or node.op == "real_power" or (node.op == "power" and node.data > 2)


def _binary_recurrence(op: int, a: int, b: int, first_moves: bool, second_moves: bool) -> tuple[int, int, int]:
    if first_moves and second_moves:
        return {ADD: SERIES_ADD, SUBTRACT: SERIES_SUBTRACT, MULTIPLY: SERIES_MULTIPLY}[op], a, b
    if first_moves:
        return SERIES_TIMES if op == MULTIPLY else SERIES_COPY, a, b
    return {ADD: SERIES_COPY, SUBTRACT: SERIES_NEGATE, MULTIPLY: SERIES_TIMES}[op], b, a
