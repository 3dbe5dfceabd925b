"""The JSON Schemas accept what certbchd reads and writes, and little else."""

import functools
import json
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import certbchd as cb
from certbchd.checker.certificate import FORMAT
from certbchd.core import limits
from certbchd.core.problem.claims import KEYS, MOST_PERIODS, VERDICTS
from certbchd.core.problem.model_tables import TABLES
from certbchd.core.problem.parser import RESERVED

ROOT = Path(__file__).parents[2]
PROBLEM, CERTIFICATE = (
    Draft202012Validator(json.loads(files("certbchd").joinpath(f"schemas/{name}.schema.json").read_text("utf-8")))
    for name in ("problem", "certificate")
)
SCHEDULE = cb.Schedule(0.1, ["1/2", "1/2"], {"u": [1, -1]})
LAG = cb.System({"x": "-x + u"}, schedule=SCHEDULE)
RANGED = cb.System({"x": "-κ*x + u"}, parameters={"κ": [1, 1.1]}, schedule=SCHEDULE)
BOX = {"x": [-2, 2]}
CLAIMS = {
    "inequality proved": (None, cb.Inequality("x < 3", BOX, where=["x >= 0"])),
    "inequality refuted": (None, cb.Inequality("x < 1", BOX)),
    "divergence proved": (LAG, cb.Divergence(order=2, sign="negative", box=BOX)),
    "zeros proved": (LAG, cb.Zeros(box=BOX)),
    "zeros refuted": (RANGED, cb.Zeros(box=BOX, count=2)),
    "zeros unknown": (cb.System({"x": "1/x"}), cb.Zeros(box=BOX)),
    "contraction proved": (LAG, cb.Contraction(box=BOX, Q=[[1]])),
    "contraction refuted": (LAG, cb.Contraction(box=BOX, Q=[[1]], beta=3)),
    "invariance proved": (LAG, cb.Invariance(box=BOX)),
    "invariance refuted": (LAG, cb.Invariance(box={"x": [0, 2]})),
    "remainder proved": (LAG, cb.Remainder(order=1, box=BOX)),
    "remainder refuted": (LAG, cb.Remainder(order=1, box=BOX, bound=1e-9)),
    "orbit proved": (LAG, cb.Orbit(order=2, means={"m": "x^2"}, require="m < 1", stable=True, near={"x": 0})),
    "orbits proved": (LAG, cb.Orbits(box=BOX)),
    "attraction proved": (LAG, cb.Attraction(box=BOX)),
    "optimum proved": (RANGED, cb.Optimum(maximize="m", means={"m": "x^2"}, stable=True, tolerance=1e-4)),
    "optimum refuted": (RANGED, cb.Optimum(minimize="κ", means={"m": "x^2"}, require="m > 1")),
    "ceiling proved": (LAG, cb.Ceiling(mean="x", box=BOX, given={"u": 0})),
    "ceiling refuted": (RANGED, cb.Ceiling(mean="x", box=BOX, bound=0.5)),
}
REMOVED = object()


@functools.cache
def certificate(name):
    return cb.prove(*CLAIMS[name]).certificate.text


def errors(validator, document):
    return [f"{error.json_path}: {error.message[:200]}" for error in validator.iter_errors(document)]


def changed(document, place, value):
    *path, last = (int(key) if key.isdigit() else key for key in place.split("."))
    parent = functools.reduce(lambda node, key: node[key], path, document)
    if value is REMOVED:
        del parent[last]
    else:
        parent[last] = value
    return document


@pytest.mark.parametrize("validator", [PROBLEM, CERTIFICATE])
def test_the_schemas_follow_the_reader(validator):
    Draft202012Validator.check_schema(validator.schema)
    parts = validator.schema["$defs"]
    assert "$id" not in validator.schema
    assert list(parts.get("problem", validator.schema)["properties"]) == [*TABLES, "claims"]
    assert parts["claim"]["properties"]["kind"]["enum"] == list(KEYS)
    assert [case["then"]["$ref"] for case in parts["claim"]["allOf"]] == [f"#/$defs/claim-{kind}" for kind in KEYS]
    for kind, (needed, optional) in KEYS.items():
        assert set(parts[f"claim-{kind}"]["required"]) == {"kind", *needed}
        assert set(parts[f"claim-{kind}"]["properties"]) == {"kind", "expect", *needed, *optional}
        assert all(parts[f"key-{key}"]["description"] for key in (*needed, *optional))
    claims = parts.get("problem", validator.schema)["properties"]["claims"]
    assert claims["propertyNames"]["maxLength"] == limits.NAME_LENGTH
    assert parts["key-expect"]["enum"] == list(VERDICTS)
    assert set(parts["name"]["not"]["enum"]) == set(RESERVED)


def test_the_limits_and_the_format_are_current():
    assert PROBLEM.schema["$defs"]["key-order"]["maximum"] == limits.ORDER
    assert PROBLEM.schema["$defs"]["key-degree"]["maximum"] == limits.METRIC_DEGREE
    assert PROBLEM.schema["properties"]["dynamics"]["maxProperties"] == limits.STATES
    assert PROBLEM.schema["properties"]["schedule"]["properties"]["fractions"]["maxItems"] == limits.PHASES
    assert PROBLEM.schema["$defs"]["key-periods"]["maximum"] == MOST_PERIODS
    assert CERTIFICATE.schema["properties"]["format"]["const"] == FORMAT
    assert {name.split()[0] for name in CLAIMS} == set(KEYS)


def test_the_repositorys_files_match():
    problems = [*ROOT.glob("examples/*.toml"), *ROOT.glob("proofs/**/*.toml")]
    assert problems
    for path in problems:
        assert not errors(PROBLEM, tomllib.loads(path.read_text("utf-8"))), path
    for path in ROOT.glob("proofs/**/*.json"):
        document = json.loads(path.read_bytes())
        assert "evidence" not in document or not errors(CERTIFICATE, document), path


@pytest.mark.parametrize("name", CLAIMS)
def test_new_certificates_match_and_no_other_result_does(name):
    document = json.loads(certificate(name))
    assert document["verdict"] == name.split()[1]
    assert not errors(CERTIFICATE, document) and not errors(PROBLEM, document["problem"])
    assert set(document["evidence"]) <= set(CERTIFICATE.schema["properties"]["evidence"]["properties"])
    assert errors(CERTIFICATE, changed(document, "result.unchecked", "1"))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paramters", {}),
        ("parameters.κ", [1, 2, 3]),
        ("parameters.2k", 1),
        ("parameters.a b", 1),
        ("parameters.exp", 1),
        ("dynamics", REMOVED),
        ("dynamics.x", True),
        ("schedule.period", 0),
        ("schedule.fractions", REMOVED),
        ("schedule.controls.u", 1),
        ("claims.zeros.kind", "zero"),
        ("claims.zeros.kind", REMOVED),
        ("claims.zeros.box", REMOVED),
        ("claims.zeros.box.x", [0]),
        ("claims.zeros.sign", "negative"),
        ("claims.zeros.order", 0),
        ("claims.zeros.count", 1.5),
        ("claims.zeros.expect", "true"),
        ("claims.other", {"kind": "inequality", "statement": "x", "box": BOX}),
        ("claims.other", {"kind": "contraction", "Q": [[1]], "degree": 2, "box": BOX}),
    ],
)
def test_bad_problems_are_rejected(place, value):
    assert errors(PROBLEM, changed(json.loads(certificate("zeros refuted"))["problem"], place, value))


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("zeros proved", "format", 2),
        ("zeros proved", "comment", ""),
        ("zeros proved", "evidence.precision", REMOVED),
        ("zeros proved", "evidence.pieces", REMOVED),
        ("zeros proved", "problem.schedule.period", 1),
        ("zeros proved", "problem.claims.second", {"kind": "orbit"}),
        ("zeros proved", "result.zeros.0.x", [0, 1]),
        ("zeros proved", "result.zeros.0.x", ["0", "1/0"]),
        ("zeros unknown", "verdict", "proved"),
        ("inequality proved", "verdict", "unknown"),
        ("inequality proved", "verdict", "refuted"),
        ("inequality refuted", "result.witness.x", "nan"),
        ("orbit proved", "result.orbits", []),
        ("orbit proved", "result.orbits.0.zero", REMOVED),
        ("orbit proved", "result.orbits.0.stability", "neutral"),
        ("orbit proved", "result.orbits.0.highest", {"m": "1"}),
        ("orbit proved", "result.orbits.0.switchings", ["0", "1"]),
        ("attraction proved", "verdict", "refuted"),
    ],
)
def test_bad_certificates_are_rejected(name, place, value):
    assert errors(CERTIFICATE, changed(json.loads(certificate(name)), place, value))


def test_an_orbit_may_have_extremes_and_switchings():
    document, interval = json.loads(certificate("orbit proved")), ["0", "1"]
    document["result"]["orbits"][0] |= {"highest": {"a": interval}, "lowest": {"b": interval}, "switchings": [interval]}
    assert not errors(CERTIFICATE, document)
