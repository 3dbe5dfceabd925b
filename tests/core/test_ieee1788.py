"""Every back end on the ITF1788 test vectors for IEEE 1788, which are read where they lie. Use -s for the counts."""

import math
import operator
import re
from collections import Counter
from functools import cache
from pathlib import Path

import mpmath
import pytest

from certbchd.core.algebra import expression as ex
from certbchd.core.algebra.tape import Tape
from certbchd.core.arithmetic import NAMES, back_end, concatenate

VECTORS = Path(__file__).resolve().parents[3] / "shared" / "itf1788" / "libieeep1788_elem.itl"
pytestmark = pytest.mark.skipif(not VECTORS.is_file(), reason="the ITF1788 vectors are not in ../shared/itf1788")

mp = mpmath.MPContext()
mp.prec = 1200
X, Y = ex.variable("x"), ex.variable("y")
OPERATORS = {
    "neg": operator.neg,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}
EXPRESSIONS = {name: ex.apply(name, X) for name in ex.FUNCTIONS} | {
    "recip": ex.inverse(X),
    "sqr": X**2,
    "pow": ex.apply("exp", Y * ex.apply("log", X)),
}
OPERATIONS = {*OPERATORS, *EXPRESSIONS, "pown"}


def interval(text):
    """A pair of floats, or None if empty. The expected results take a decimal for the nearest binary64 number."""
    if text.strip() in ("empty", "nai"):
        return None
    parts = ["-inf", "inf"] if text.strip() == "entire" else text.lower().split(",")
    return tuple(float.fromhex(part) if "x" in part else float(part) for part in (parts[0], parts[-1]))


@cache
def vectors():
    """(text, operation, operands, integer exponent, expected). Decorations are ignored."""
    rows = []
    for line in re.sub(r"/\*.*?\*/|//[^\n]*", "", VECTORS.read_text(), flags=re.DOTALL).splitlines():
        name, _, rest = line.strip().partition(" ")
        if name in OPERATIONS:
            *operands, expected = map(interval, re.findall(r"\[(.*?)\]", rest))
            exponent = int(rest.partition("=")[0].split()[-1]) if name == "pown" else None
            rows.append((line.strip(), name, operands, exponent, expected))
    return rows


def bounded(pair):
    return pair is not None and all(map(math.isfinite, pair))


def compute(arithmetic, name, operands, exponent):
    if name in OPERATORS:
        return OPERATORS[name](*[arithmetic.boxes(*pair) for pair in operands])
    tape = Tape(["x", "y"][: len(operands)], [X**exponent if name == "pown" else EXPRESSIONS[name]])
    lower, upper = zip(*operands, strict=True)
    return arithmetic.evaluate(tape, arithmetic.boxes([lower], [upper]))[0, 0]


def outside_domain(name, operands, exponent):
    low, high = operands[-1 if name == "div" else 0]
    if name in ("div", "recip") or (name == "pown" and exponent < 0):
        return low <= 0 <= high
    if name == "tan":
        return mp.ceil(low / mp.pi - 0.5) <= high / mp.pi - 0.5
    return high < 0 if name == "sqrt" else name in ("log", "pow") and low <= 0


@pytest.mark.parametrize("back_end_name", NAMES)
def test_vectors(back_end_name):
    arithmetic = back_end(back_end_name)
    counts, contained = Counter(), set()
    for text, name, operands, exponent, expected in vectors():
        if not all(map(bounded, operands)):
            counts["not representable"] += 1
            assert any(math.isnan(arithmetic.boxes(*pair or (1, 0)).bounds()[0]) for pair in operands), text
            continue
        low, high = map(float, compute(arithmetic, name, operands, exponent).bounds())
        if outside_domain(name, operands, exponent):
            assert math.isnan(low) and math.isnan(high), text
            counts["domain failure"] += 1
        elif math.isnan(low):
            assert back_end_name == "binary64" and not bounded(expected), text
            counts["overflow"] += 1
        else:
            assert low <= expected[0] and expected[1] <= high, text
            for ours, theirs in zip((low, high), expected, strict=True):
                slack = 1e-14 if name in ("sin", "cos") else 1e-300
                assert math.isclose(ours, theirs, rel_tol=1e-10, abs_tol=slack), text
            counts["contained"] += 1
            contained.add(name)
    print(f"\n{back_end_name}: " + ", ".join(f"{count} {kind}" for kind, count in sorted(counts.items())))
    assert contained == OPERATIONS
    assert counts["contained"] > 500


@pytest.mark.parametrize("is_rough", [False, True])
def test_vectors_in_blocks_of_arb(is_rough):
    arithmetic = back_end("arb").rough() if is_rough else back_end("arb")
    expressions = EXPRESSIONS | {"neg": -X, "add": X + Y, "sub": X - Y, "mul": X * Y, "div": X * ex.inverse(Y)}
    for operation, expression in expressions.items():
        rows = [row for row in vectors() if row[1] == operation and all(map(bounded, row[2]))]
        rows *= -(-8 // len(rows))  # enough for a block
        boxes = [arithmetic.boxes(*zip(*row[2], strict=True))[None] for row in rows]
        results = arithmetic.evaluate(Tape(["x", "y"][: len(rows[0][2])], [expression]), concatenate(boxes))
        defined = 0
        for (text, name, operands, _, expected), low, high in zip(rows, *results[:, 0].bounds(), strict=True):
            if outside_domain(name, operands, None):
                assert math.isnan(low), text
            elif not (is_rough and math.isnan(low)):
                assert low <= expected[0] and expected[1] <= high, text
                defined += 1
        assert defined, operation
