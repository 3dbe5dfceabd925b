"""From one certificate's bytes to a Result. Nothing here imports the search."""

from __future__ import annotations

import json
from typing import Any

from ..checker.certificate import Wanted, parse_json, verify
from ..core import limits
from ..core.arithmetic import back_end
from ..core.errors import InputError, OutOfTime, Rejected
from ..core.problem import claims
from ..core.workers import Context
from .certificates import Certificate
from .results import Result
from .wording import figures_for

NEEDS_PRECISION = "the certificate needs more precision than binary64 has (Arb accepts it)"
OUT_OF_TIME = "the time limit ran out before the check ended"
KEYS = ("format", "problem", "verdict", "result", "evidence")
_REORDERED = (
    "; the likely cause is that its keys were sorted or reordered, as by a JSON formatter, and it is too old to record "
    "their order: restore the file as it was written, or prove the claim again"
)


def check_bytes(
    data: bytes, context: Context, seconds: float | None, against: Wanted | None = None
) -> tuple[Result, bool]:
    """The result, and whether time ran out."""
    name = kind = document = None
    try:
        with limits.time_limit(seconds):
            document = parse_json(data)
            name, kind = _label(document)
            try:
                claim, statement = verify(document, context, against)
            except (Rejected, InputError):
                if context.arithmetic.name != "binary64":
                    raise
                # Rounding may be to blame, so only Arb calls a certificate invalid.
                verify(document, context.using(back_end("arb")), against)
                return Result(name, kind, reason=NEEDS_PRECISION), False
            figures = figures_for(claim, document)
    except OutOfTime:
        return Result(name, kind, reason=OUT_OF_TIME), True
    except (Rejected, InputError) as error:
        return Result(name, kind, reason=str(error) + _REORDERED * _is_reordered(document)), False
    certificate = Certificate(data.decode(json.detect_encoding(data), "replace"))
    return Result(
        name, kind, document["verdict"], statement, None, figures, certificate, context.arithmetic.name
    ), False


def _is_reordered(document: Any) -> bool:
    """Every release writes the envelope in one order, and a certificate with a record of it is back in that."""
    return isinstance(document, dict) and set(document) == set(KEYS) and tuple(document) != KEYS


def _label(document: Any) -> tuple[str | None, str | None]:
    """The name and kind, as far as a damaged certificate shows them."""
    try:
        ((name, entry),) = document["problem"]["claims"].items()
        return name, entry["kind"] if entry["kind"] in claims.KEYS else None
    except (TypeError, KeyError, ValueError, AttributeError):
        return None, None
