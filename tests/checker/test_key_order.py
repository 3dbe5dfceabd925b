"""Certificates survive a formatter that moves their keys, and a forged order proves nothing false."""

import json
from pathlib import Path

import pytest

import certbchd as cb
from certbchd.api.certificates import certificate_of
from certbchd.api.records import checked_document
from certbchd.checker.certificate import parse_json

FROZEN = sorted((Path(__file__).parents[1] / "format-1").glob("*.json"))
BOX = {"y": (-1, 1), "x": (-1, 1)}
RATES = {"y": "-2*y + b*u", "x": "-x + 3*y + a"}
SYSTEM = cb.System(RATES, parameters={"b": 1, "a": 0}, schedule=cb.Schedule(0.5, [0.5, 0.5], {"u": [1, -1]}))


def moved(value, arrange):
    if isinstance(value, dict):
        return {key: moved(value[key], arrange) for key in arrange(value)}
    return [moved(item, arrange) for item in value] if isinstance(value, list) else value


def check(document, **options):
    return cb.check(cb.Certificate(json.dumps(document)), **options)


@pytest.mark.parametrize("arrange", [list, sorted, reversed])
def test_every_object_gets_its_order_back(arrange):
    mixed = {"evidence": {"z": [{"b": 1, "a": 2}, [{"a": 1, "b": 2}, 3], {}, {"c": {"y": 1, "x": 2}}], "key": []}}
    assert FROZEN
    for document in [mixed, *(parse_json(path.read_bytes()) for path in FROZEN)]:
        text = json.dumps(moved(json.loads(certificate_of(document).text), arrange))
        assert json.dumps(parse_json(text.encode())) == json.dumps(document)


@pytest.mark.parametrize(
    "claim",
    [
        cb.Orbit(means={"q": "x", "p": "y^2"}),
        cb.Zeros(box=BOX),
        cb.Contraction(box=BOX, Q=[[4, 0], [0, 1]]),
        cb.Inequality("t < s", {"t": (0, 2), "s": (1, 3)}),
    ],
    ids=lambda claim: type(claim).__name__,
)
@pytest.mark.parametrize("arrange", [sorted, reversed])
def test_a_formatted_certificate_says_the_same(claim, arrange):
    problem = cb.Problem(SYSTEM, {"c": claim})
    result = problem.prove()["c"]
    again = check(moved(json.loads(result.certificate.text), arrange), against=problem)
    assert again.valid and (again.statement, json.dumps(again.result)) == (result.statement, json.dumps(result.result))
    assert json.dumps(checked_document(again)) == json.dumps(checked_document(result))


def test_for_a_certificate_without_a_record_the_cause_is_named():
    document = checked_document(cb.prove(SYSTEM, cb.Orbit()))
    assert "key_order" not in document["evidence"] and check(document).valid
    assert "JSON formatter" in check(moved(document, sorted)).reason
    damaged = document | {"verdict": "refuted"}
    assert "formatter" not in check(damaged).reason
    assert "formatter" not in check(moved(json.loads(certificate_of(damaged).text), sorted)).reason


def test_a_forged_order_is_another_problem():
    claim = cb.Contraction(box=BOX, Q=[[4, 0], [0, 1]], name="c")
    true, false = (cb.Problem(cb.System(dict(arrange({"y": "-2*y", "x": "-x + 3*y"}.items()))), {"c": claim})
                   for arrange in (list, sorted))  # fmt: skip
    proof = true.prove()["c"]
    assert (proof.verdict, false.prove()["c"].verdict) == ("proved", "refuted")

    document = json.loads(proof.certificate.text)
    record = json.dumps(document["evidence"]["key_order"])
    document["evidence"]["key_order"] = json.loads(record.replace('"y", "x"', '"x", "y"'))
    assert not check(document).valid and not check(document, against=false).valid

    # This file looks like the false problem, but its record says otherwise, and so does its statement.
    disguised = moved(json.loads(proof.certificate.text), sorted)
    assert check(disguised).statement == proof.statement
    assert proof.statement.index("y in") < proof.statement.index("x in")
    assert "differ in states" in check(disguised, against=false).reason


@pytest.mark.parametrize("record", [None, 3, {"format": []}, [[]], [[3]], [["problem", "claims"]]])
def test_a_malformed_record_is_rejected(record):
    document = json.loads(FROZEN[0].read_bytes())
    document["evidence"]["key_order"] = record
    assert "evidence.key_order" in check(document).reason
