"""The data of a `Result`, for the code that its methods call to enclose and to draw."""

import json
from dataclasses import dataclass, field
from typing import Any

from ..checker.key_order import restore_order
from ..core.errors import InputError
from ..core.problem.claims import Claim, read_single_claim
from .certificates import Certificate


@dataclass(frozen=True, repr=False)
class Record:
    name: str | None
    kind: str | None
    verdict: str = "unknown"
    statement: str | None = None
    reason: str | None = None
    result: dict[str, Any] = field(default_factory=dict)
    certificate: Certificate | None = None
    arithmetic: str | None = None

    @property
    def valid(self) -> bool:
        """Whether the checker accepted a certificate, whatever its verdict."""
        return self.certificate is not None


def checked_document(result: Record) -> dict[str, Any]:
    if result.certificate is None:
        raise InputError(f"there is no certificate for {result.name!r}: {result.reason}")
    return restore_order(json.loads(result.certificate.text))


def checked_claim(result: Record) -> Claim:
    return read_single_claim(checked_document(result)["problem"])
