"""The series against truths that share no code with it."""

import itertools
import pickle
import random
import re
import subprocess
import sys
from collections import Counter
from decimal import Decimal
from fractions import Fraction as F
from functools import cache, reduce
from math import factorial, prod

import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_mat

from certbchd.bchd import lyndon
from certbchd.bchd.series import series
from certbchd.core import limits
from certbchd.core.errors import InputError, LimitError, OutOfTime

LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def is_lyndon(word):
    return all(word < word[k:] + word[:k] for k in range(1, len(word)))


def halves(word):
    cut = next(k for k in range(1, len(word)) if is_lyndon(word[k:]))
    return word[:cut], word[cut:]


def exact(value):
    return fmpq(value.numerator, value.denominator)


@cache
def expanded(word):
    if len(word) == 1:
        return {word: 1}
    left, right = map(expanded, halves(word))
    total = Counter()
    for (u, x), (v, y) in itertools.product(left.items(), right.items()):
        total[u + v] += x * y
        total[v + u] -= x * y
    return total


def times(left, right, order):
    by_length = [[term for term in right.items() if len(term[0]) == n] for n in range(order + 1)]
    total = Counter()
    for u, x in left.items():
        for v, y in itertools.chain(*by_length[: order + 1 - len(u)]):
            total[u + v] += x * y
    return {word: value for word, value in total.items() if value}


def exponential(element, order):
    total = {"": fmpq(1)}
    for k in range(order, 0, -1):
        total = {word: value / k for word, value in times(element, total, order).items()} | {"": fmpq(1)}
    return total


@pytest.mark.parametrize(
    ("phases", "order", "durations"),
    [
        *((*size, None) for size in [(1, 5), (2, 1), (2, 2), (2, 11), (3, 7), (4, 5), (6, 5), (20, 3)]),
        (2, 8, [F(1, 3), F(2, 3)]),
        (4, 4, [F(1, 2), F(0), F(-3), F(5, 7)]),
    ],
)
def test_exponential_is_the_product_in_the_free_algebra(phases, order, durations):
    terms = series(phases, order, durations).terms
    assert all(is_lyndon(word) and type(value) is F and value for word, value in terms.items())
    assert list(terms) == sorted(terms, key=lambda word: (len(word), word))
    logarithm = Counter()
    for word, value in terms.items():
        for spelled, count in expanded(word).items():
            logarithm[spelled] += count * exact(value)
    pairs = zip(LETTERS, durations or [1] * phases, strict=False)
    factors = [exponential({letter: exact(duration)}, order) for letter, duration in pairs]
    assert exponential(logarithm, order) == reduce(lambda x, y: times(x, y, order), factors)


@pytest.mark.parametrize(("phases", "order"), [(2, 16), (3, 9)])
def test_nilpotent_matrices(phases, order):
    # Any product of more than `order` of these vanishes, so the cut series is the whole series.
    rng, indices = random.Random(order), range(order + 1)
    matrices = {
        letter: fmpq_mat([[fmpq(rng.randint(1, 99), 2) if j > i else 0 for j in indices] for i in indices])
        for letter in LETTERS[:phases]
    }

    @cache
    def bracket(word):
        if len(word) == 1:
            return matrices[word]
        left, right = map(bracket, halves(word))
        return left * right - right * left

    def exp(matrix):
        return sum((matrix**k / factorial(k) for k in indices), matrix * 0)

    terms = series(phases, order).terms
    logarithm = sum((bracket(word) * exact(value) for word, value in terms.items()), matrices["A"] * 0)
    assert exp(logarithm) == prod(map(exp, matrices.values()))


def test_order_twenty():
    terms = series(2, 20).terms
    for n in range(2, 20):
        bernoulli = exact(sympy.bernoulli(n)) / factorial(n)
        assert exact(terms.get("A" * n + "B", 0)) == exact(terms.get("A" + "B" * n, 0)) == bernoulli
    # With 1s above the diagonal where a word has that letter, a matrix's corner is that word's coefficient.
    for word in ["AABABBBAABBABABBBAB", "ABBABAAABBABAABBABAB"]:
        indices = range(len(word) + 1)
        a, b = (fmpq_mat([[int(j == i + 1 and word[i] == x) for j in indices] for i in indices]) for x in "AB")
        step = prod(sum((m**k / factorial(k) for k in indices), m * 0) for m in (a, b)) - a**0
        truth = sum((step**k)[0, len(word)] * (-1) ** (k + 1) / k for k in indices[1:])
        similar = (w for w in terms if len(w) == len(word) and w.count("A") == word.count("A"))
        assert sum(exact(terms[w]) * occurrences(word, w) for w in similar) == truth != 0


@cache
def occurrences(word, bracket):
    """The coefficient of a word in an expanded bracket of the same length."""
    if len(word) == 1 or word.count("A") != bracket.count("A"):
        return int(word == bracket)
    u, v = cached_halves(bracket)
    forward = occurrences(word[: len(u)], u) * occurrences(word[len(u) :], v)
    return forward - occurrences(word[: len(v)], v) * occurrences(word[len(v) :], u)


cached_halves = cache(halves)


@pytest.mark.parametrize("room", [0, 10**4, 10**6])
def test_integers_past_the_machine_word(monkeypatch, room):
    expected = series(2, 11)
    monkeypatch.setattr(lyndon, "_INT64_MAX", room)
    assert series(2, 11) == expected


def test_sums_do_not_wrap():
    table = lyndon._Table([2**62], np.zeros(2, np.intp))
    table.add(np.array([0, 0]), np.array([1, 1]), repeats=2)
    assert table.values.tolist() == [3 * 2**62, 2**62]


def test_cubic_term_of_three_distinct_phases():
    a, b, c = sympy.symbols("A B C", commutative=False)
    words = sympy.Add.make_args(series(3, 3).to_sympy().doit().expand())
    found = sympy.Add(*(word for word in words if word.free_symbols == {a, b, c}))

    def bracket(x, y):
        return x * y - y * x

    assert found == sympy.expand((bracket(a, bracket(b, c)) + bracket(bracket(a, b), c)) / 6)


def test_symbolic_durations():
    a, tau = sympy.symbols("a tau")
    assert series(2, 2, ["a", "1/3"]).terms == {"A": a, "B": sympy.Rational(1, 3), "AB": a / 6}
    assert series(2, 2, ["E", "lambda"]).terms["AB"] == sympy.Symbol("E") * sympy.Symbol("lambda") / 2
    assert series(2, 3, ["pi", 0]).terms == {"A": sympy.pi}
    assert all(isinstance(value, sympy.Expr) for value in series(2, 3, [sympy.Integer(2), 1]).terms.values())
    symbolic = series(3, 5, [a * tau, (1 - a) * tau, 0.5]).terms
    numeric = series(3, 5, [F(2, 7), F(12, 7), F(1, 2)]).terms
    assert {word: value.subs({a: sympy.Rational(1, 7), tau: 2}) for word, value in symbolic.items()} == numeric


@pytest.mark.parametrize("tenth", [0.1, "0.1", " 1/10 ", "1e-1", ".1", F(1, 10), Decimal("0.1"), np.float32(0.1)])
def test_numbers_are_exact(tenth):
    assert series(np.int64(2), 2, (tenth, np.int64(3))).terms == {"A": F(1, 10), "B": 3, "AB": F(3, 20)}


def test_text_and_latex():
    assert str(series(2, 3)) == "A + B + 1/2 [A,B] + 1/12 [A,[A,B]] + 1/12 [[A,B],B]"
    assert " - 1/720 [A,[A,[A,[A,B]]]] " in str(series(2, 5))
    assert " + 1/360 [[A,[A,B]],[A,B]] " in str(series(2, 5))
    assert str(series(2, 2, [-1, 2])) == "-A + 2 B - [A,B]"
    assert str(series(2, 2, [0, 0])) == "0"
    assert str(series(1, 1, ["1e5000"])) == "1" + "0" * 5000 + " A"
    assert repr(series(2, 3)) == "<Series: phases=2, order=3, 5 terms>"
    assert series(2, 2).latex() == r"A + B + \frac{1}{2} [A,B]"
    assert series(2, 2)._repr_latex_() == r"$\displaystyle A + B + \frac{1}{2} [A,B]$"
    assert series(2, 12)._repr_latex_().count(r"\frac") < 100
    symbolic = series(2, 1, ["tau", sympy.Symbol("tau") + 1])
    assert str(series(2, 1, [1 - sympy.Symbol("a"), -sympy.Symbol("b")])) == "(1 - a) A - b B"
    assert str(symbolic) == "tau A + (tau + 1) B"
    assert symbolic.latex() == r"\tau A + \left(\tau + 1\right) B"


def test_names_past_z():
    assert len(series(limits.PHASES, 2).terms) == limits.PHASES * (limits.PHASES + 1) // 2
    many = series(28, 3)
    assert list(many.terms)[24:28] == ["Y", "Z", "A1", "B1"]
    assert (many.terms["ZA1B1"], many.terms["ZB1A1"]) == (F(1, 3), F(1, 6))
    assert "1/6 [[Z,B1],A1]" in str(many)
    assert "[[Z,B_{1}],A_{1}]" in many.latex()


def test_equality_and_pickling():
    for value in (series(3, 4), series(2, 3, ["a", "b"])):
        assert pickle.loads(pickle.dumps(value)) == value
    assert series(2, 3) == series(2, 3, [1, 1]) != series(2, 4)
    series(2, 3).terms.clear()
    assert len(series(2, 3).terms) == 5


def test_numbers_need_no_heavy_imports():
    script = "from certbchd import series; str(series(2, 9, [0.5, '1/2'])); import sys; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"sympy", "numba"} & set(modules)


@pytest.mark.parametrize("bad", [0, -1, True, 2.0, "2", None])
@pytest.mark.parametrize("name", ["phases", "order"])
def test_bad_sizes(name, bad):
    with pytest.raises(InputError, match=name):
        series(**{"phases": 2, "order": 2, name: bad})


@pytest.mark.parametrize("bad", ["ab", 1, [], [1], [1, 2, 3], {1, 2}, {0: 1, 1: 1}, itertools.count(), np.array(1)])
def test_bad_lists_of_durations(bad):
    with pytest.raises(InputError, match="durations"):
        series(2, 2, bad)


@pytest.mark.parametrize(
    "bad",
    [
        *(True, None, 1j, [1], float("nan"), float("inf"), Decimal("NaN"), "", "1/0", "a + b", "print(1)", "1_0"),
        *(sympy.oo, sympy.true, sympy.Symbol("X", commutative=False), sympy.ImmutableMatrix([1])),
    ],
)
def test_bad_durations(bad):
    with pytest.raises(InputError, match=re.escape("durations[1]")):
        series(2, 2, [1, bad])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, limits.ORDER + 1), "order"),
        ((2, 10**5000), "order"),
        ((limits.PHASES + 1, 1), "phases"),
        ((3, 20), "the highest order is 14"),
        ((2, 2, [1, "1e999999999"]), "exponent"),
        ((2, 2, [1, "9" * 10**5]), "length"),
        ((2, 20, [1, "1e-4000"]), "product of durations"),
        ((3, 14, [1, 1, 1e-300]), "series with these durations"),
        ((3, 14, ["a", "b", "c"]), "symbolic"),
    ],
)
def test_limits_come_before_any_work(monkeypatch, arguments, message):
    monkeypatch.delattr(lyndon, "coefficients")
    with pytest.raises(LimitError, match=message):
        series(*arguments)


def test_time_limit():
    with pytest.raises(OutOfTime), limits.time_limit(-1):
        series(2, 20)
