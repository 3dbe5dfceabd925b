"""Typed access to a certificate's JSON. Anything of another shape is rejected, with its place."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np
from flint import fmpq

from ..core import limits
from ..core.arithmetic import Floats
from ..core.errors import InputError, Rejected
from ..core.flow.plans import Crossing, Plan, Turning
from ..core.numbers import exact, floats_around, read_number
from ..core.problem.reading import shown

_FLOATS = re.compile(r"[-+0-9.e ]*")
_BATCH = re.compile(r".{1,65536}[^ ]*")  # split all at once, the words would take twenty times the text's memory


class Node:
    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place

    def expect(self, condition: object, what: str, *details: object) -> None:
        """The details fill the braces in `what`, and only on failure, as formatting would take most of the time."""
        if not condition:
            raise Rejected(f"{self.place}: expected {what.format(*details) if details else what}")

    def __getitem__(self, key: str) -> Node:
        self.expect(isinstance(self.value, dict) and key in self.value, "an object with the key '{}'", key)
        return Node(self.value[key], f"{self.place}.{key}")

    def only(self, *keys: str) -> Node:
        """For results: a key that no rule reads would be a figure that nobody checked."""
        self.expect(isinstance(self.value, dict) and set(self.value) == set(keys), "exactly the keys {}", list(keys))
        return self

    def items(self, count: int | None = None) -> list[Node]:
        self.expect(isinstance(self.value, list), "a list")
        self.expect(count in (None, len(self.value)), "{} items, not {}", count, len(self.value))
        return [Node(item, f"{self.place}[{index}]") for index, item in enumerate(self.value)]

    def choice(self, choices: Collection[str]) -> str:
        if not (isinstance(self.value, str) and self.value in choices):
            raise Rejected(f"{self.place}: expected one of {list(choices)}, not {shown(self.value)}")
        return self.value

    def integer(self, least: int, most: int) -> int:
        self.expect(
            type(self.value) is int and least <= self.value <= most, "a whole number from {} to {}", least, most
        )
        return self.value

    def rational(self) -> fmpq:
        self.expect(isinstance(self.value, str), "a number in a string")
        try:
            return read_number(self.value)
        except InputError as error:
            raise type(error)(f"{self.place}: {error}") from None

    def floats(self, *shape: int) -> Floats:
        """A string of finite binary64 numbers. One size in `shape` may be -1."""
        self.expect(isinstance(self.value, str) and _FLOATS.fullmatch(self.value), "numbers in a string")
        limits.at_most(self.value.count(" "), limits.BOX_NUMBERS, f"{self.place}: the count of numbers")
        try:
            words = chain.from_iterable(batch[0].split() for batch in _BATCH.finditer(self.value))
            values = np.fromiter(map(float, words), float)
            values = values.reshape(shape if values.size or -1 not in shape else [max(size, 0) for size in shape])
        except ValueError:
            raise Rejected(f"{self.place}: expected numbers that fill the shape {shape}") from None
        self.expect(np.isfinite(values).all(), "finite numbers")
        return values

    def positive_floats(self, *shape: int) -> Floats:
        values = self.floats(*shape)
        self.expect((values > 0).all(), "positive numbers")
        return values

    def float_boxes(self, width: int) -> tuple[Floats, Floats]:
        """Boxes, each as its lower ends and then its upper ends."""
        ends = self.floats(-1, 2, width)
        self.expect((ends[:, 0] <= ends[:, 1]).all(), "boxes with their lower ends first")
        return ends[:, 0], ends[:, 1]

    def plan(self, legs: int) -> Plan:
        weights = tuple(tuple(w.integer(1, 2**40) for w in leg.items()) for leg in self["steps"].items(legs))
        self.expect(all(weights), "at least one step in each phase")
        limits.at_most(sum(map(len, weights)), limits.STEPS, f"{self.place}: the number of steps")
        crossings = []
        for node in self["crossings"].items() if "crossings" in self.value else ():
            leg, step, wall = node.items(3)
            own = leg.integer(0, legs - 1)
            crossings.append(Crossing(own, step.integer(0, len(weights[own]) - 1), wall.integer(0, limits.STEPS)))
        self.expect(crossings == sorted(crossings), "crossings in the order of their steps")
        turning: Turning = "freely" if self.value.get("turning") == "freely" else self.value.get("turning") is not False
        return Plan(self["order"].integer(2, limits.TAYLOR_ORDER), weights, turning, tuple(crossings))

    def named(self, names: Sequence[str]) -> list[Node]:
        self.expect(
            isinstance(self.value, dict) and list(self.value) == list(names), "the keys {}, in order", list(names)
        )
        return [self[name] for name in names]

    def interval(self) -> tuple[fmpq, fmpq]:
        low, high = (end.rational() for end in self.items(2))
        self.expect(low <= high, "an interval with its lower end first")
        return low, high

    def must_hold(self, lower: float, upper: float) -> None:
        """This stated interval contains what the checker derived. NaN fails."""
        low, high = self.interval()
        inside = math.isfinite(upper - lower) and low <= exact(lower) <= exact(upper) <= high
        if not inside:
            raise Rejected(f"{self.place} does not contain the derived enclosure [{float(lower)}, {float(upper)}]")

    def box_must_hold(self, names: Sequence[str], lower: Floats, upper: Floats) -> None:
        for node, low, high in zip(self.named(names), lower.tolist(), upper.tolist(), strict=True):
            node.must_hold(low, high)

    def box(self, names: Sequence[str], outward: bool) -> tuple[Floats, Floats]:
        """A stated box, rounded to floats."""
        ends = [node.interval() for node in self.named(names)]
        return (
            np.array([floats_around(low)[not outward] for low, _ in ends]),
            np.array([floats_around(high)[outward] for _, high in ends]),
        )

    def __str__(self) -> str:
        """A checked point, interval or box, for a statement."""
        if isinstance(self.value, dict):
            return ", ".join(f"{k} {'=' if isinstance(v, str) else 'in'} {self[k]}" for k, v in self.value.items())
        return self.value if isinstance(self.value, str) else f"[{', '.join(self.value)}]"
