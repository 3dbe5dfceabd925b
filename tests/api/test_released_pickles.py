"""What a release pickled still loads, and works."""

import pickle
from pathlib import Path

import pytest
from released_objects import objects

import certbchd as cb


@pytest.fixture(scope="module")
def old():
    return pickle.loads((Path(__file__).parent / "pickles/0.1.0.pickle").read_bytes())


def test_inputs_equal_those_made_today(old):
    new = objects()
    for name in ("schedule", "system", "claims", "problem"):
        assert old[name] == new[name] and repr(old[name]) == repr(new[name])
    assert old["problem"].prove()["orbit"].verdict == "proved"


def test_series_and_fields(old):
    assert isinstance(old["series"], cb.Series) and str(old["series"]) == str(cb.series(2, 3))
    assert isinstance(old["field"], cb.Field) and str(old["field"]) == str(objects()["field"])


def test_errors(old):
    assert type(old["error"]) is cb.InputError and str(old["error"]) == "dynamics.x: a message"
    assert isinstance(old["limit"], cb.InputError) and "limit" in str(old["limit"])


def test_results_and_certificates(old):
    zeros, orbit = old["results"]["zeros"], old["results"]["orbit"]
    assert isinstance(zeros, cb.Result) and zeros.valid and zeros.certificate == old["certificate"]
    assert zeros.to_numpy("zeros").shape == (1, 2, 2) and orbit.enclosure(4)[1].shape == (4, 2)
    for result in (zeros, orbit):
        again = cb.check(result.certificate, against=old["problem"])
        assert (again.verdict, again.result) == ("proved", result.result)
    assert not old["unknown"].valid and str(old["unknown"]).startswith("unknown: x/x is undefined")
