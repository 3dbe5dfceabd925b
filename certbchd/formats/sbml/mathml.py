"""SBML's MathML as terms. Functions that problem files lack are written through those they have."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from ...core import limits
from ...core.algebra.expression import Expr
from ...core.errors import InputError
from ...core.problem.parser import RESERVED, names_in
from ...core.problem.reading import at, is_true
from ...search.floats import approximate
from .terms import ATOM, ONE, PRODUCT, ZERO, Logic, Term, call, choose, decimal, equal, rational, total

Value = Term | Logic
_AVOGADRO = "6.02214179e23"  # as level 3 fixes it
_LARGEST_FACTORIAL = 1000
_CONSTANTS: dict[str, Value] = {
    "pi": Term("pi"),
    "exponentiale": Term("exp(1)"),
    "true": Logic("all", ()),
    "false": Logic("any", ()),
}
_SAME = {name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs")}
_SAME |= {"ln": "log", "arctan": "atan"}
_FORMULAS = {
    "sec": "1/cos({bare})",
    "csc": "1/sin({bare})",
    "cot": "cos({bare})/sin({bare})",
    "sech": "1/cosh({bare})",
    "csch": "1/sinh({bare})",
    "coth": "1/tanh({bare})",
    "arcsin": "2*atan({x}/(1 + sqrt(1 - {x}^2)))",  # by the half angle, so that it is defined at ±1
    "arccos": "(pi/2 - 2*atan({x}/(1 + sqrt(1 - {x}^2))))",
    "arcsinh": "log({x} + sqrt({x}^2 + 1))",
    "arccosh": "log({x} + sqrt({x}^2 - 1))",
    "arctanh": "log((1 + {x})/(1 - {x}))/2",
}
_OF_RECIPROCAL = {
    "arcsec": "arccos",
    "arccsc": "arcsin",
    "arccot": "arctan",
    "arcsech": "arccosh",
    "arccsch": "arcsinh",
    "arccoth": "arctanh",
}
_SIGNS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">="}


class Stepwise(InputError):
    """A function with endlessly many steps, of something that varies."""


@dataclass(frozen=True)
class Meanings:
    """What the model gives to its mathematics. `constant` is a term's value, or None if it varies."""

    value: Callable[[str], Value]
    rate: Callable[[str], Term]
    time: Term
    undefined: Callable[[], Term]
    constant: Callable[[Term], Expr | None]
    functions: Mapping[str, Element]


def as_term(value: Value) -> Term:
    return value if isinstance(value, Term) else choose(value, ONE, ZERO)


def as_logic(value: Value) -> Logic:
    return value if isinstance(value, Logic) else Logic("not", (equal(value, ZERO),))


def _not(value: Logic) -> Logic:
    return Logic("not", (value,))


def _word(node: Element) -> str:
    """An identifier, or the name of an operator or of one of SBML's symbols."""
    if node.tag == "csymbol":
        return node.get("definitionURL", "").strip().removeprefix("http://www.sbml.org/sbml/symbols/")
    return (node.text or "").strip() if node.tag == "ci" else node.tag


def _bare(node: Element) -> Element:
    return _bare(node[0]) if node.tag == "semantics" else node


def _number(node: Element) -> Term:
    if node.get("base", "10").strip() != "10":
        raise InputError("cn: only numbers in base 10 are supported")
    first, kind = decimal(node.text or ""), node.get("type", "real").strip()
    if kind not in ("rational", "e-notation"):
        return first
    if len(node) != 1:
        raise InputError(f"cn: a number of the type {kind} has two parts, with <sep/> between them")
    second = decimal(node[0].tail or "")
    if kind == "rational":
        return first / second
    return first * Term("10") ** second if "e" in first.text.lower() else decimal(f"{first.text}e{second.text}")


def translate(node: Element, meanings: Meanings) -> Value:
    node = _bare(node)
    if node.tag == "cn":
        return _number(node)
    if node.tag == "ci":
        return meanings.value(_word(node))
    if node.tag == "apply":
        return _applied(_bare(node[0]), node[1:], meanings)
    if node.tag == "piecewise":
        return _piecewise(node, meanings)
    known = _CONSTANTS | {"time": meanings.time, "avogadro": Term(_AVOGADRO)}
    if _word(node) not in known:
        raise InputError(f"{_word(node)} is not supported, as it is no real number")
    return known[_word(node)]


def _piecewise(node: Element, meanings: Meanings) -> Term:
    last = node.find("otherwise/*")
    result = meanings.undefined() if last is None else as_term(translate(last, meanings))
    for value, condition in reversed(node.findall("piece")):
        result = choose(as_logic(translate(condition, meanings)), as_term(translate(value, meanings)), result)
    return result


def _rate_of(node: Element, meanings: Meanings) -> Term:
    if _bare(node).tag != "ci":
        raise InputError("rateOf takes only an id")
    return meanings.rate(_word(_bare(node)))


def _called(name: str, arguments: list[Element], outer: Meanings) -> Value:
    """The function's body, with the arguments in place."""
    if name not in outer.functions or not len(_bare(outer.functions[name])):
        raise InputError(f"functionDefinition '{name}' has no math")
    *variables, body = _bare(outer.functions[name])
    if len(variables) != len(arguments):
        raise InputError(f"functionDefinition '{name}' takes {len(variables)} arguments, not {len(arguments)}")
    nodes = {_word(variable[0]): argument for variable, argument in zip(variables, arguments, strict=True)}
    values = {variable: translate(node, outer) for variable, node in nodes.items()}
    if strangers := [word for leaf in body.iter("ci") if (word := _word(leaf)) not in {*nodes, *outer.functions}]:
        raise InputError(f"functionDefinition '{name}': '{strangers[0]}' is none of its arguments")
    with at(f"functionDefinition '{name}'"):
        return translate(body, replace(outer, value=values.__getitem__, rate=lambda x: _rate_of(nodes[x], outer)))


def _applied(head: Element, rest: list[Element], meanings: Meanings) -> Value:
    op = _word(head)
    if head.tag == "ci":
        return _called(op, rest, meanings)
    if op == "delay":
        raise InputError("delay is not supported: the equations must be ordinary differential equations")
    if op == "rateOf" and len(rest) == 1:
        return _rate_of(rest[0], meanings)
    qualifiers = [as_term(translate(node[0], meanings)) for node in rest if node.tag in ("degree", "logbase")]
    values = [translate(node, meanings) for node in rest if node.tag not in ("degree", "logbase")]
    if op in ("and", "or", "xor", "not", "implies"):
        return _logical(op, [as_logic(value) for value in values])
    terms = [as_term(value) for value in values]
    match op, terms:
        case "plus", _:
            return total(terms)
        case "times", _:
            return reduce(Term.__mul__, terms, ONE)
        case "minus", [x]:
            return -x
        case "minus", [x, y]:
            return x - y
        case "divide", [x, y]:
            return x / y
        case "power", [x, y]:
            return x**y
        case "root", [x]:
            return call("sqrt", x) if qualifiers in ([], [Term("2")]) else x ** (ONE / qualifiers[0])
        case "log", [x]:
            return call("log", x) / call("log", *(qualifiers or [Term("10")]))
        case (("min" | "max"), [x, *others]):
            return call(op, *terms) if others else x
        case (("lt" | "leq" | "gt" | "geq"), _):
            return Logic("all", tuple(f"{x.text} {_SIGNS[op]} {y.text}" for x, y in pairwise(terms)))
        case "eq", _:
            return Logic("all", tuple(equal(x, y) for x, y in pairwise(terms)))
        case "neq", [x, y]:
            return Logic("not", (equal(x, y),))
        case (("floor" | "ceiling" | "factorial"), [x]):
            return _stepwise(op, x, meanings)
        case "quotient", [x, y]:
            return _stepwise(op, x / y, meanings)
        case "rem", [x, y]:
            return x - y * _stepwise(op, x / y, meanings)
        case _, [x] if op in _SAME or op in _FORMULAS or op in _OF_RECIPROCAL:
            return _elementary(op, x)
    raise InputError(f"{op} with {len(terms)} argument(s) is not supported")


def _elementary(op: str, x: Term) -> Term:
    if op in _OF_RECIPROCAL:
        return _elementary(_OF_RECIPROCAL[op], ONE / x)
    return call(_SAME[op], x) if op in _SAME else Term(_FORMULAS[op].format(bare=x.text, x=x.within(ATOM)), PRODUCT)


def _logical(op: str, parts: list[Logic]) -> Logic:
    match op, parts:
        case (("and" | "or"), _):
            return Logic("all" if op == "and" else "any", tuple(parts))
        case "xor", _:  # an odd number hold, so the product of these signs is negative
            return Logic("all", (f"{reduce(Term.__mul__, [choose(p, -ONE, ONE) for p in parts], ONE).text} < 0",))
        case "not", [part]:
            return _not(part)
        case "implies", [premise, conclusion]:
            return Logic("any", (_not(premise), conclusion))
    raise InputError(f"{op} with {len(parts)} argument(s) is not supported")


def _floor(value: Expr) -> int:
    if value.op == "number":
        return int(value.data.floor())
    with np.errstate(all="ignore"):
        guess = approximate([value])[0]
    if np.isfinite(guess):
        for whole in (math.floor(guess) + shift for shift in (0, -1, 1)):
            if is_true(value - whole, strict=False) and is_true(whole + 1 - value, strict=True):
                return whole
    raise InputError("the whole part of a constant cannot be told")


def _stepwise(op: str, x: Term, meanings: Meanings) -> Term:
    """Its value on the step where the constant x lies. Should a parameter be moved off that step, it is undefined."""
    if (value := meanings.constant(x)) is None:
        raise Stepwise(f"{op} is supported only of constants, and {x.text[:60]} varies")
    rounds_up = op == "ceiling" or (op in ("quotient", "rem") and _floor(value) < 0)
    whole = -_floor(-value) if rounds_up else _floor(value)
    step = f"{whole - 1} < {x.text} <= {whole}" if rounds_up else f"{whole} <= {x.text} < {whole + 1}"
    if op == "factorial":
        if value.op != "number" or value.data != whole or whole < 0:
            raise InputError(f"factorial needs a whole number from 0 up, not {x.text[:60]}")
        limits.at_most(whole, _LARGEST_FACTORIAL, "the argument of factorial")
        step, whole = equal(x, rational(whole)), math.factorial(whole)
    has_parameters = any(name not in RESERVED for name in names_in(x.text))
    return choose(step, rational(whole), meanings.undefined()) if has_parameters else rational(whole)
