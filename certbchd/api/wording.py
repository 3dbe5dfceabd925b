"""Keeping a problem's own words from misleading, outside the checker's statement."""

import json
import warnings
from typing import Any

from ..checker.lookalikes import escaped, lookalike_names, raised_points
from ..core.problem.claims import Claim
from ..core.problem.model_tables import read_model
from ..core.problem.parser import names_in
from ..formats.symbolic import to_text
from .certificates import Certificate


def warn_of_lookalikes(tables: dict[str, Any], place: str) -> None:
    faults = [f"the name '{escaped(name)}' {fault}; rename it" for name, fault in lookalike_names(tables).items()]
    for typed, product in raised_points(tables).items():
        faults.append(f"{typed} is read as the product {product}; for a decimal, write {product.replace('*', '.')}")
    for fault in faults:
        warnings.warn(f"{place}: {fault}", stacklevel=3)


def warn_of_certificate(certificate: Certificate | None, place: str) -> None:
    if certificate and (not certificate.text.isascii() or "\\u" in certificate.text):
        warn_of_lookalikes(json.loads(certificate.text)["problem"], place)


def figures_for(claim: Claim, document: dict[str, Any]) -> dict[str, Any]:
    """A checked certificate's result. Q and beta may use its definitions, so those that `claim` lacks are put in."""
    figures = document["result"]
    if "Q" not in figures or document["problem"].get("definitions") == claim.tables.get("definitions"):
        return figures
    model = read_model(document["problem"])

    def spelled_out(text: str) -> str:
        if all(model.scope.lookup(name) == claim.model.scope.lookup(name) for name in names_in(text)):
            return text
        return to_text(model.scope.formula(text, "result", model.names).expr, {})

    return figures | {"Q": [list(map(spelled_out, row)) for row in figures["Q"]], "beta": spelled_out(figures["beta"])}
