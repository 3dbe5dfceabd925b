"""Multipliers whose squares overflow binary64."""

import math

import numpy as np
import pytest

import certbchd as cb
from certbchd.checker.periodic.multipliers import enclose_multipliers
from certbchd.core.arithmetic import NAMES, back_end
from certbchd.search.effort import Undecided
from certbchd.search.periodic.spectrum import best_spectrum
from certbchd.search.writing import interval_json


def ends(matrix):
    matrix = np.array(matrix, float)
    return np.array([matrix - 1e-9 * np.abs(matrix), matrix + 1e-9 * np.abs(matrix)])


@pytest.mark.parametrize("arithmetic", NAMES)
@pytest.mark.parametrize("size", [1e160, 8e221, -1e300, 1e307])
@pytest.mark.parametrize("shape", [[[1]], [[0, -1.1], [0, 1]], [[0.6, -0.8], [0.8, 0.6]], [[1, 1], [0, 1]]])
def test_they_are_enclosed_and_unstable(shape, size, arithmetic):
    with np.errstate(all="ignore"):
        found = best_spectrum(back_end(arithmetic), ends(size * np.array(shape)), np.array([1.0, 4.0][: len(shape)]))
    assert found.stability == "unstable"
    for value in np.linalg.eigvals(shape) * size:
        point = [value.real, value.imag]
        assert ((found.lower <= point) & (point <= found.upper)).all(1).any()
    assert (found.upper - found.lower).max() < 1e-3 * abs(size)


@pytest.mark.parametrize("arithmetic", NAMES)
@pytest.mark.parametrize("matrix", [[[1e200, 1e200], [-1e200, -1e200]], [[0, 1e200], [0, 0]]])
def test_huge_entries_are_no_proof_of_instability(matrix, arithmetic):
    with np.errstate(all="ignore"):
        basis = np.array([np.eye(2), np.zeros((2, 2))])
        assert enclose_multipliers(back_end(arithmetic), np.array([matrix] * 2), basis, np.ones(2))[2] != "unstable"


@pytest.mark.parametrize("entry", [np.inf, np.nan])
def test_an_overflowed_matrix_decides_nothing(entry):
    with np.errstate(all="ignore"):
        assert best_spectrum(back_end(), np.full((2, 2, 2), entry), np.array([1.0, 1e3])).stability == "unknown"


def test_from_a_claim_to_its_figures():
    result = cb.prove(cb.System({"x": "400*x"}), cb.Orbit(near={"x": 0}, stable=False))
    assert result.verdict == "proved"
    low, high = result.to_numpy("orbits")[0]["multipliers"][0, 0]
    assert low <= math.exp(400) <= high < 1.01 * low
    assert all(cb.check(result.certificate, arithmetic).valid for arithmetic in NAMES)


def test_a_figure_beyond_binary64_is_a_reason():
    with pytest.raises(Undecided, match="beyond 1e308"):
        interval_json(1e308, math.inf)
