"""Certificates of format 1 stay valid in every later release.

The files in format-1/ are never regenerated, edited or removed: if one fails, the checker has broken its promise to
read what earlier releases wrote. A new variant of evidence gets a new pair of files, named KIND-VERDICT-VARIANT.
"""

import json
from importlib.resources import files
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import certbchd as cb
from certbchd.checker.certificate import PARTIAL
from certbchd.core.problem.claims import KEYS

FOLDER = Path(__file__).parents[1] / "format-1"
NAMES = sorted({path.stem for pattern in ("*.json", "*.toml") for path in FOLDER.glob(pattern)})
SCHEMA = Draft202012Validator(json.loads(files("certbchd").joinpath("schemas/certificate.schema.json").read_bytes()))


@pytest.mark.parametrize("arithmetic", ["arb", "mpmath"])
@pytest.mark.parametrize("name", NAMES)
def test_a_frozen_certificate_is_valid(name, arithmetic):
    result = cb.check(FOLDER / f"{name}.json", arithmetic, against=FOLDER / f"{name}.toml")
    assert result.valid, result.reason
    assert [result.kind, result.verdict] == name.split("-")[:2]


@pytest.mark.parametrize("name", NAMES)
def test_a_frozen_certificate_matches_the_schema(name):
    document = json.loads((FOLDER / f"{name}.json").read_bytes())
    assert document["format"] == 1
    SCHEMA.validate(document)
    assert set(document["evidence"]) <= set(SCHEMA.schema["properties"]["evidence"]["properties"])


def test_every_kind_and_verdict_is_frozen():
    wanted = {(kind, verdict) for kind in KEYS for verdict in ("proved", "refuted")}
    assert {tuple(name.split("-")[:2]) for name in NAMES} == wanted | {(kind, "unknown") for kind in PARTIAL}
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 200_000
