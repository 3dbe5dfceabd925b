"""Damaged input gets a clear error, never a traceback."""

import json
import random
import re
from contextlib import suppress

import pytest
from usage import EVERY_KIND, write

import certbchd as cb
from certbchd.core.errors import InputError
from certbchd.core.problem.parser import parse, parse_comparisons
from certbchd.core.problem.reading import Scope

PIECES = [
    *"+-*/^()()<>=,.[]{}\"'#\\ \n\0xyuκ²⁻−×“”\ud800",
    *("**", "0", "1", "2", "0.5", "1e308", "1e-5000", "9999", "pi", "exp(", "log(", "sqrt(", "tan(", '"""', "true"),
]
VALUES = [None, True, 0, -1, 10**30, "", "x", "0", "-1", "1/0", "1e400", "nan", "\ud800", [], [[]], {}, {"x": "1"}]


def test_expressions():
    chance, lookup = random.Random(1), Scope({}).lookup
    for _ in range(5000):
        text = "".join(chance.choices(PIECES, k=chance.randint(0, 9)))
        for reader in (parse, parse_comparisons):
            with suppress(InputError):
                reader(text, lookup)


def test_well_formed_expressions_have_pythons_value():
    chance = random.Random(2)

    def tree(depth):
        if not depth:
            return str(chance.randint(1, 5))
        left, right = tree(depth - 1), tree(chance.randrange(depth))
        return chance.choice([f"{left}+{right}", f"{left}-{right}", f"{left}*{right}", f"{left}/7", f"-{left}",
                              f"({left})", f"({left})**2", f"-2**2*{right}"])  # fmt: skip

    for _ in range(500):
        text = tree(4)
        assert float(parse(text, Scope({}).lookup).expr.data) == pytest.approx(eval(text), abs=1e-9)


def test_problem_files():
    chance, tokens = random.Random(3), re.findall(r'"[^"]*"|[\w.]+|\W', EVERY_KIND)
    for _ in range(600):
        changed = list(tokens)
        for _ in range(chance.randint(1, 2)):
            changed[chance.randrange(len(changed))] = chance.choice([*PIECES, *tokens, "", "[]", "{}", "[0, 1]"])
        try:
            cb.load(write("p.toml", "".join(changed).encode("utf-8", "surrogatepass")))
        except InputError as error:
            assert str(error).startswith("p.toml: ")


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def test_certificates():
    chance = random.Random(4)
    for result in cb.load(write("p.toml", EVERY_KIND)).prove().values():
        text = result.certificate.text
        for _ in range(25):
            document = json.loads(text)
            parent, key = chance.choice(list(places(document)))
            parent[key] = chance.choice(VALUES)
            at = chance.randrange(len(text))
            for damaged in (json.dumps(document), text[:at] + chance.choice(["", "]", "-", "é"]) + text[at + 9 :]):
                checked = cb.check(cb.Certificate(damaged), timeout=20)
                assert checked.valid or checked.reason
