"""The series log(e^A e^B e^C ...) in the Lyndon basis with standard bracketing, exactly.

Goldberg's integral gives the coefficients of words, and Lazard's elimination turns them into those of brackets.
Let b be the largest factor of a word, at first its largest letter. The Lie algebra, less b itself, is freely generated
by the brackets [..[x, b].., b] of the other factors x. So rewrite in these, and take each x b..b for one factor.
A word that ends as a single factor is a Lyndon word, and the brackets made on the way are its standard ones.

Rewriting only reorders a word's factors, and leaves the first in place. Hence all words can take each round together in
one table, indexed by the word read as a number in base `phases`: its code.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import factorial
from numbers import Integral

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from ..core import limits
from ..core.errors import InputError, LimitError
from .goldberg import word_coefficients

# The cap on phases ** order. It keeps a request within about a minute and 2 GB, and every code within int32.
SIZE = 2**23

_INT64_MAX = 2**63 - 1

# One byte a letter: 0 is phase 1.
Word = bytes


def coefficients(phases: int, order: int) -> dict[Word, Fraction]:
    """The non-zero coefficients for unit durations, by length and then alphabetically."""
    phases, order = checked_size(phases, order)
    terms = {bytes([letter]): Fraction(1) for letter in range(phases)}
    if phases == 1:
        return terms
    by_length: dict[int, dict[Word, Fraction]] = {1: {b"\1": Fraction(1)}}
    for length in range(2, order + 1):
        if phases == 2 and length % 2 == 0:
            by_length[length] = _even_terms(by_length, length)
        else:
            by_length[length] = dict(_terms(phases, length))
        terms.update(by_length[length])
    return terms


def checked_size(phases: object, order: object) -> tuple[int, int]:
    """Both arguments as plain integers, if they are usable and within the limits."""
    letters, length = _count(phases, "phases", limits.PHASES), _count(order, "order", limits.ORDER)
    if letters**length > SIZE:
        highest = max(n for n in range(1, length) if letters**n <= SIZE)
        raise LimitError(
            f"phases ** order = {letters} ** {length} is past the limit of {SIZE:,}; "
            f"with {letters} phases the highest order is {highest}"
        )
    return letters, length


def standard_factors(word: Word) -> tuple[Word, Word]:
    """The u and v for which a Lyndon word of two or more letters stands for [u, v]."""
    right = min(word[start:] for start in range(1, len(word)))
    return word[: -len(right)], right


def _count(value: object, name: str, limit: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a positive integer, not of type {type(value).__name__}")
    if int(value) < 1:
        raise InputError(f"{name} must be at least 1")
    limits.at_most(int(value), limit, name)
    return int(value)


def _even_terms(by_length: dict[int, dict[Word, Fraction]], length: int) -> dict[Word, Fraction]:
    """For two phases the even part is tanh(ad A / 2) of the odd part, and [A, w] is the basis element Aw."""
    terms: dict[Word, fmpq] = {}  # several times as fast as Fraction
    for power in range(1, length, 2):
        tanh = fmpq.bernoulli(power + 1) * 2 * (2 ** (power + 1) - 1) / factorial(power + 1)
        prefix = bytes(power)
        for odd, coefficient in by_length[length - power].items():
            word, term = prefix + odd, tanh * coefficient.numerator / coefficient.denominator
            terms[word] = terms[word] + term if word in terms else term
    return {word: Fraction(int(value.p), int(value.q)) for word in sorted(terms) if (value := terms[word])}


def _terms(phases: int, length: int) -> Iterator[tuple[Word, Fraction]]:
    """The non-zero terms of one length, alphabetically."""
    numerators, which, denominator = word_coefficients(phases, length)
    table = _Table(numerators, which)
    codes = _eliminate(table, phases, length)
    codes = codes[table.values[codes] != 0]
    distinct, which = np.unique(table.values[codes], return_inverse=True)
    fractions = np.array([Fraction(numerator, denominator) for numerator in distinct.tolist()])[which]

    # Only the order of the letters matters, so words that start later in the alphabet are shifted copies.
    words = _letters(codes, phases, length).T
    largest = words.max(axis=1, initial=0)
    for shift in range(phases - 1):
        limits.checkpoint()
        fits = largest < phases - shift
        spelled = np.ascontiguousarray(words[fits] + shift).view(f"V{length}").ravel()
        yield from zip(spelled.tolist(), fractions[fits].tolist(), strict=True)


def _letters(codes: NDArray[np.int32], phases: int, length: int) -> NDArray[np.uint8]:
    """A row for each position, a column for each word."""
    letters = np.empty((length, len(codes)), np.uint8)
    for position in reversed(range(length)):
        shorter = codes // phases
        letters[position], codes = codes - shorter * phases, shorter
    return letters


class _Table:
    """Integers by code: int64 while a running bound proves that they fit, and Python's own from then on."""

    def __init__(self, numerators: list[int], which: NDArray[np.intp]) -> None:
        self.bound = max(map(abs, numerators))
        self.values: NDArray = np.array(numerators, np.int64 if self.bound <= _INT64_MAX else object)[which]

    def add(self, targets: NDArray[np.int32], sources: NDArray[np.int32], repeats: int) -> None:
        """Add the sources' present values to the targets, none of which occurs more than `repeats` times."""
        addends = self.values.take(sources)
        if self.bound <= _INT64_MAX:
            self.bound += repeats * int(np.abs(addends).max(initial=0))
            if self.bound > _INT64_MAX:
                self.values, addends = self.values.astype(object), addends.astype(object)
        np.add.at(self.values, targets, addends)


def _eliminate(table: _Table, phases: int, length: int) -> NDArray[np.int32]:
    """Return the codes of the Lyndon words that start with A, and leave their brackets' coefficients in the table."""
    codes = np.arange(len(table.values), dtype=np.int32)
    ends = np.ones((length, len(codes)), bool)  # whether a factor ends at this position of this word
    lyndon = []
    while len(codes):
        factor, span = _factors(_letters(codes, phases, length), ends, phases)
        # Padded with A to the full length, Lyndon words compare as numbers as they do alphabetically.
        rank = factor * (phases**length // span)
        first = np.take_along_axis(rank, ends.argmax(axis=0)[None], axis=0)[0]
        is_top = ends & (rank == rank.max(axis=0))
        # Only words that start with their smallest factor, and have a larger one, can contribute to a Lyndon word.
        useful = np.flatnonzero(~(ends & (rank < first)).any(axis=0) & (rank > first).any(axis=0))
        del rank
        if not len(useful):
            break
        codes, ends, is_top = codes[useful], ends.take(useful, axis=1), is_top.take(useful, axis=1)
        factor, span = factor.take(useful, axis=1), span.take(useful, axis=1)
        _rewrite(table, phases, codes, ends, is_top, factor, span)

        joins = np.zeros(len(codes), bool)  # whether the next factor is a b
        for position in reversed(range(length)):
            was_end = ends[position].copy()
            ends[position] &= ~joins
            joins = is_top[position] | (joins & ~was_end)
        unfinished = ends[:-1].any(axis=0)
        lyndon.append(codes[~unfinished])
        codes, ends = codes[unfinished], ends.compress(unfinished, axis=1)
    return np.sort(np.concatenate(lyndon))


def _factors(
    letters: NDArray[np.uint8], ends: NDArray[np.bool_], phases: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """At each position, the code of the factor so far, and `phases` to the power of its length."""
    factor, span = letters.astype(np.int32), np.full(letters.shape, phases, np.int32)
    for position in range(1, len(letters)):
        goes_on = ~ends[position - 1]
        factor[position] += factor[position - 1] * goes_on * phases
        span[position] += (span[position - 1] - 1) * goes_on * phases
    return factor, span


def _rewrite(
    table: _Table,
    phases: int,
    codes: NDArray[np.int32],
    ends: NDArray[np.bool_],
    is_top: NDArray[np.bool_],
    factor: NDArray[np.int32],
    span: NDArray[np.int32],
) -> None:
    """One round: from coefficients of products of factors to those of products of brackets [..[x, b].., b].

    Modulo words that start with b, multiplying by b on the right is the derivation x b^k -> x b^(k+1). So, reading from
    the left, at the end of each factor a word gains one term for each earlier run of b: the coefficient of the word in
    which one b of that run has moved to here.
    """
    length = len(ends)
    top, top_span = (factor * is_top).max(axis=0), (span * is_top).max(axis=0)
    # For each run so far: the column of its word, and the code of that word with one b moved.
    owners, moved = np.empty(0, np.intp), np.empty(0, np.int32)
    in_run = np.zeros(len(codes), bool)
    for position in range(1, length):
        limits.checkpoint()
        closed = np.flatnonzero(in_run & ends[position] & ~is_top[position])
        in_run = is_top[position] | (in_run & ~ends[position])
        owners, moved = np.concatenate((owners, closed)), np.concatenate((moved, codes.take(closed)))
        if not len(owners):
            continue
        here = np.flatnonzero(ends[position].take(owners))
        words = owners.take(here)
        # The change of code from b x to x b. Both are parts of a word, so neither overflows.
        b, x = top.take(words), factor[position].take(words)
        swap = (x * top_span.take(words) + b) - (b * span[position].take(words) + x)
        moved[here] = sources = moved.take(here) + swap * phases ** (length - 1 - position)
        table.add(codes.take(words), sources, repeats=(position + 1) // 2)
