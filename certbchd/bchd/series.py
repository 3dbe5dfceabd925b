"""The Baker–Campbell–Hausdorff–Dynkin series of abstract phases."""

import re
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from string import ascii_uppercase
from typing import Any, TypeVar

from flint import fmpz

from ..core import limits
from ..core.errors import InputError
from . import lyndon

# Like lyndon.SIZE, these keep a request within about a minute and 2 GB.
_SYMPY_TERMS = 150_000
_TOTAL_BITS = 2**30

# A to Z, then A1 to Z1, and so on. Every name has one capital, at its start, so a word reads in one way only.
_NAMES = [f"{ascii_uppercase[k % 26]}{k // 26 or ''}" for k in range(limits.PHASES)]
_PHASE = {name: k for k, name in enumerate(_NAMES)}
_NAME = re.compile(r"[A-Z][0-9]*")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+/[0-9]+|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?)")
_NUMBER_CHARACTERS = 4000
_DISPLAYED_TERMS = 100

_T = TypeVar("_T")


@dataclass(frozen=True, repr=False)
class Series:
    """log(e^A e^B e^C ...) up to brackets of length `order`, as `series` returns it.

    `terms` maps Lyndon words to their non-zero coefficients, by length and then in the order of the phases. A word
    stands for its standard bracketing: "AAB" is [A,[A,B]] and "ABB" is [[A,B],B]. After Z the phases are A1 to Z1,
    then A2 to Z2, and so on.
    """

    phases: int
    order: int
    terms: dict[str, Any]

    __hash__ = None  # type: ignore[assignment]

    def to_sympy(self) -> Any:
        """A sum of nested commutators of noncommutative symbols. `.doit().expand()` multiplies them out."""
        limits.at_most(len(self.terms), _SYMPY_TERMS, "the number of terms for SymPy")
        import sympy
        from sympy.physics.quantum import Commutator

        bracket = _bracketing(lambda name: sympy.Symbol(name, commutative=False), Commutator)
        return sympy.Add(*(_to_sympy(value) * bracket(word) for word, value in self.terms.items()))

    def latex(self) -> str:
        """The whole series as LaTeX, without delimiters."""
        bracket = _bracketing(lambda name: f"{name[0]}_{{{name[1:]}}}" if name[1:] else name, "[{},{}]".format)
        return _sum(self.terms, bracket, _latex_factor)

    def __str__(self) -> str:
        return _sum(self.terms, _bracketing(str, "[{},{}]".format), _text_factor)

    def __repr__(self) -> str:
        count = len(self.terms)
        return f"<Series: phases={self.phases}, order={self.order}, {count:,} term{'' if count == 1 else 's'}>"

    def _repr_latex_(self) -> str:
        # A notebook typesets this unasked, and would stall on thousands of terms.
        shown = dict(term for term, _ in zip(self.terms.items(), range(_DISPLAYED_TERMS), strict=False))
        hidden = len(self.terms) - len(shown)
        tail = rf" + \cdots \quad \text{{({hidden:,} more)}}" if hidden else ""
        return rf"$\displaystyle {Series(self.phases, self.order, shown).latex()}{tail}$"


def series(phases: int, order: int, durations: Iterable[Any] | None = None) -> Series:
    """The exact series log(e^{aA} e^{bB} ...) in the Lyndon basis, up to brackets of length `order`.

    `durations` gives a, b, ..., by default all 1. Each is a number (a float means its shortest decimal form), a string
    that holds a number ("1/3", "0.25") or a name ("tau"), or a SymPy expression. The coefficients are
    `fractions.Fraction`, or SymPy expressions if any duration is a name or a SymPy expression.

    >>> print(series(2, 3))
    A + B + 1/2 [A,B] + 1/12 [A,[A,B]] + 1/12 [[A,B],B]

    Raises InputError for an unusable argument, and LimitError if the request is too large.
    """
    phases, order = lyndon.checked_size(phases, order)
    weights = None if durations is None else _durations(durations, phases, order)
    unit = lyndon.coefficients(phases, order)
    terms = unit.items() if weights is None else _scaled(unit, weights)
    return Series(phases, order, {word.decode("latin-1").translate(_NAMES): value for word, value in terms})


def _durations(durations: Iterable[Any], phases: int, order: int) -> list[Any]:
    """All Fractions or all SymPy expressions, with which the series stays within the limits."""
    try:
        if isinstance(durations, str | bytes | Mapping | Set):
            raise TypeError
        entries = iter(durations)
    except TypeError:
        raise InputError(f"durations must be a list, not of type {type(durations).__name__}") from None
    given = [entry for _, entry in zip(range(phases + 1), entries, strict=False)]
    if len(given) != phases:
        found = "more" if len(given) > phases else len(given)
        raise InputError(f"durations must have one entry a phase: expected {phases}, found {found}")
    values = [_duration(entry, f"durations[{k}]") for k, entry in enumerate(given)]

    # There are at most phases ** n / n Lyndon words of length n.
    terms = sum(phases**n // n for n in range(1, order + 1))
    numbers = [n for value in values for n in ([value] if isinstance(value, Fraction) else _rationals(value))]
    bits = order * max((max(n.numerator.bit_length(), n.denominator.bit_length()) for n in numbers), default=0)
    limits.at_most(bits, limits.NUMBER_BITS, "the size in bits of a product of durations")
    limits.at_most(bits * terms, _TOTAL_BITS, "the size in bits of the series with these durations")
    if all(isinstance(value, Fraction) for value in values):
        return values
    limits.at_most(terms, _SYMPY_TERMS, f"with symbolic durations, the number of brackets ({terms:,})")
    return [_to_sympy(value) for value in values]


def _duration(value: Any, place: str) -> Any:
    # Recognised by its classes' module, so that plain numbers never import SymPy.
    if any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__):
        import sympy

        if not isinstance(value, sympy.Expr) or value.is_Matrix or not value.is_commutative:
            raise InputError(f"{place} must be a commutative scalar expression")
        if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            raise InputError(f"{place} must be finite")
        return value
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise InputError(f"{place} must be a number, a name or a SymPy expression, not of type {type(value).__name__}")
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    text = str(value).strip()
    if isinstance(value, str) and text.isidentifier():
        import sympy

        return sympy.pi if text == "pi" else sympy.Symbol(text)
    return _number(text, place)


def _number(text: str, place: str) -> Fraction:
    limits.at_most(len(text), _NUMBER_CHARACTERS, f"the length of {place}")
    match = _NUMBER.fullmatch(text)
    if not match:
        raise InputError(
            f"{place} is {text[:40]!r}, which is neither a finite number such as '1/3' or '0.25' nor a name; "
            "give a formula as a SymPy expression"
        )
    limits.at_most(abs(int(match["exponent"] or 0)), limits.DECIMAL_EXPONENT, f"the exponent of {place}")
    try:
        return Fraction(text)
    except ZeroDivisionError:
        raise InputError(f"{place} divides by zero") from None


def _rationals(expression: Any) -> Iterable[Any]:
    import sympy

    return expression.atoms(sympy.Rational)


def _to_sympy(value: Any) -> Any:
    import sympy

    return sympy.Rational(value.numerator, value.denominator) if isinstance(value, Fraction) else value


def _scaled(unit: dict[lyndon.Word, Fraction], durations: list[Any]) -> Iterable[tuple[lyndon.Word, Any]]:
    """Each coefficient times the durations of its word's letters, without the zeros."""
    products = {bytes([letter]): duration for letter, duration in enumerate(durations)}

    def product(letters: bytes) -> Any:
        if letters not in products:
            products[letters] = product(letters[:-1]) * durations[letters[-1]]
        return products[letters]

    symbolic = not isinstance(durations[0], Fraction)
    for word, coefficient in unit.items():
        limits.checkpoint()
        value = product(bytes(sorted(word))) * (_to_sympy(coefficient) if symbolic else coefficient)
        if value != 0:
            yield word, value


def _bracketing(leaf: Callable[[str], _T], pair: Callable[[_T, _T], _T]) -> Callable[[str], _T]:
    """A function from a spelled Lyndon word to its standard bracketing, which builds each inner bracket once."""
    inner: dict[lyndon.Word, _T] = {}

    def build(word: lyndon.Word) -> _T:
        if len(word) == 1:
            return leaf(_NAMES[word[0]])
        left, right = lyndon.standard_factors(word)
        for factor in (left, right):
            if factor not in inner:
                inner[factor] = build(factor)
        return pair(inner[left], inner[right])

    return lambda spelled: build(bytes(_PHASE[name] for name in _NAME.findall(spelled)))


def _sum(terms: dict[str, Any], bracket: Callable[[str], str], factor: Callable[[Any], str]) -> str:
    parts: list[str] = []
    for word, value in terms.items():
        negative = value < 0 if isinstance(value, Fraction) else bool(value.as_coeff_Mul()[0] < 0)
        size = -value if negative else value
        sign = (" - " if negative else " + ") if parts else ("-" if negative else "")
        parts.append(f"{sign}{bracket(word)}" if size == 1 else f"{sign}{factor(size)} {bracket(word)}")
    return "".join(parts) or "0"


def _text_factor(value: Any) -> str:
    if isinstance(value, Fraction):
        return _ratio(value, "{}/{}")
    return f"({value})" if value.is_Add else str(value)


def _latex_factor(value: Any) -> str:
    if isinstance(value, Fraction):
        return _ratio(value, r"\frac{{{}}}{{{}}}")
    import sympy

    return rf"\left({sympy.latex(value)}\right)" if value.is_Add else sympy.latex(value)


def _ratio(value: Fraction, template: str) -> str:
    # Python refuses to print very long integers; FLINT does not.
    numerator = str(fmpz(value.numerator))
    return numerator if value.denominator == 1 else template.format(numerator, str(fmpz(value.denominator)))
