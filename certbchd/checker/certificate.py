"""From a certificate's bytes to the statement that it proves."""

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any, NoReturn

import numpy as np

from ..core import limits
from ..core.arithmetic import PRECISION, back_end
from ..core.errors import InputError, LimitError, Rejected, require
from ..core.problem.claims import VERDICTS, Claim, read_single_claim
from ..core.problem.model import at_parameters
from ..core.problem.reading import at, shown
from ..core.problem.region import Region
from ..core.workers import Context
from .evidence import Node
from .fields import for_every_value
from .key_order import restore_order
from .notes import with_notes
from .points import Point
from .sameness import in_words_of

Wanted = Mapping[str, Any]  # by its name, the tables of each claim of a problem file
FORMAT = 1
# Each kind's module, under `checker` for its rule `check` and under `search` for its `find`.
MODULES = {
    **{kind: f"regions.{kind}" for kind in ("inequality", "divergence", "contraction", "invariance", "ceiling")},
    "zeros": "equations.zeros",
    **{kind: f"periodic.{kind}" for kind in ("orbit", "orbits", "optimum", "remainder")},
    "attraction": "attraction.attraction",
}
PARTIAL = ("zeros", "orbits")  # an unknown verdict can still certify solutions
# A refutation of these names the parameters' values in its result.
WHOLE_RANGE = ("zeros", "orbit", "orbits", "attraction", "ceiling")
# With `throughout` it holds for every value instead. The rules of these kinds leave it to us to say so.
_PREFACED = ("inequality", "divergence", "contraction", "invariance", "remainder", "attraction")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    require(len(result) == len(pairs), "a key occurs twice in one object")
    return result


def _no_float(text: str) -> NoReturn:
    raise Rejected(f"{shown(text)} stands outside a string")


def parse_json(data: bytes) -> Any:
    limits.at_most(len(data), limits.CERTIFICATE_BYTES, "the certificate's size in bytes")
    # A small object takes a hundred times its length in memory, and long lists of numbers stand in strings.
    limits.at_most(
        sum(map(data.count, (b",", b"[", b"{"))), limits.JSON_ITEMS, "the number of items in the certificate"
    )
    try:
        return restore_order(
            json.loads(data, object_pairs_hook=_object, parse_float=_no_float, parse_constant=_no_float)
        )
    except RecursionError:
        raise LimitError(f"the certificate's nesting is past the limit of {limits.NESTING}") from None
    except ValueError as error:
        raise Rejected(f"not valid JSON: {error}") from None


def read_claim(document: Any) -> Claim:
    root = Node(document, "certificate")
    version = root["format"].integer(1, 10**6)
    require(version == FORMAT, f"format {version} is newer than this checker, which reads format {FORMAT}; upgrade it")
    with at("problem"):
        return read_single_claim(root.only("format", "problem", "verdict", "result", "evidence")["problem"].value)


def _at(claim: Claim, values: Node) -> Claim:
    return read_single_claim(at_parameters(claim.tables, values.value))


def verify(document: Any, context: Context, against: Wanted | None = None) -> tuple[Claim, str]:
    """The claim and the statement, or else Rejected or LimitError. With `against`, both are the problem file's."""
    try:
        own = wanted = claim = read_claim(document)
        if against is not None:
            require(own.name in against, f"the problem file has no claim named {own.name!r}")
            wanted = read_single_claim(against[own.name])
            claim = in_words_of(own, wanted)
        verdict = Node(document["verdict"], "verdict").choice(VERDICTS if claim.kind in PARTIAL else VERDICTS[:2])
        result, evidence = Node(document["result"], "result"), Node(document["evidence"], "evidence")
        precision = evidence["precision"].integer(PRECISION, limits.PRECISION)
        context = context.using(back_end(context.arithmetic.name, precision))
        preface = ""
        if "throughout" in evidence.value:
            is_apt = evidence["throughout"].value is True and verdict == "refuted" and claim.model.ranges
            evidence["throughout"].expect(is_apt and claim.kind != "optimum", "true, in a refutation with ranges")
            claim, preface = replace(claim, throughout=True), for_every_value(claim.model) * (claim.kind in _PREFACED)
        elif verdict == "refuted" and claim.kind in WHOLE_RANGE and claim.model.ranges:
            values = result["parameters"]
            Point.read(values, claim.model.ranged, context.arithmetic).require_in(Region.of(claim.model.ranges))
            claim, preface = in_words_of(_at(own, values), _at(wanted, values)), f"For {values}: "
            result = Node({key: value for key, value in result.value.items() if key != "parameters"}, "result")
        rule = import_module(f"{__package__}.{MODULES[claim.kind]}").check
        with np.errstate(all="ignore"):
            return wanted, with_notes(preface + rule(claim, verdict, result, evidence, context), wanted)
    except RecursionError:
        raise LimitError("an expression in the certificate is nested too deeply") from None
    except LimitError:
        raise
    except InputError as error:
        raise Rejected(str(error)) from None
