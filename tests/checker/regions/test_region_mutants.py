"""Every small change to a genuine certificate is rejected, or leaves something that sampling still finds true."""

import functools

import pytest
from forgery import (
    altered,
    assert_rejected,
    broken_texts,
    genuine,
    malformed_mutants,
    plausible_mutants,
    problem,
    statement_of,
)
from sampling import assert_not_contradicted

LINE, SQUARE = {"x": [-1, 1]}, {"x": [-1, 1], "y": [-1, 1]}
TWO_PHASES = {"period": 1, "fractions": [0.5, 0.5], "controls": {"u": [1, -1]}}
SHEAR, IDENTITY = {"x": "-x + 4*y", "y": "-y"}, [[1, 0], [0, 1]]
BENT = {"x": "-x + u*x*y", "y": "u"}  # its brackets end soon, so that any order is cheap

# The margins are thin, so that most changes to a problem make its verdict false.
CASES = {
    "inequality": ("proved", problem("inequality", statement="exp(x) - x > 0.99", box={"x": [-1, 2]})),
    "inequality with where": (
        "proved",
        problem("inequality", statement="sqrt(x) + y <= 2.1", box=SQUARE, where="x >= 0"),
    ),
    "false inequality": ("refuted", problem("inequality", statement="x^2 + y > -0.9", box=SQUARE, where="x < 0.5")),
    "divergence": ("proved", problem("divergence", BENT, schedule=TWO_PHASES, order=2, sign="negative", box=SQUARE)),
    "false divergence": (
        "refuted",
        problem("divergence", {"x": "x^2 - 1"}, weight="x + 2", sign="negative", box=LINE),
    ),
    "zeros": ("proved", problem("zeros", {"x": "x^2 - 1"}, box={"x": [-2, 1]}, count=2)),
    "planar zeros": ("proved", problem("zeros", {"x": "x^2 - y", "y": "y - 0.25"}, box={"x": [0, 1], "y": [0, 1]})),
    "family of zeros": ("proved", problem("zeros", {"x": "x - p"}, parameters={"p": [0, 0.5]}, box=LINE)),
    "false count": ("refuted", problem("zeros", {"x": "x - p"}, parameters={"p": [0, 2]}, box=LINE, count=1)),
    "some zeros": ("unknown", problem("zeros", {"x": "x^3 - x^2/2"}, box=LINE)),
    "invariance": ("proved", problem("invariance", {"x": "u - x"}, schedule=TWO_PHASES, box=LINE)),
    "curved invariance": ("proved", problem("invariance", {"x": "0.5 - x"}, box=LINE, where="x^2 <= 0.3")),
    "false invariance": ("refuted", problem("invariance", {"x": "u - x/2"}, schedule=TWO_PHASES, box=LINE)),
    "false curved invariance": ("refuted", problem("invariance", {"x": "0.75 - x"}, box=LINE, where="x^2 <= 0.5")),
    "contraction": ("proved", problem("contraction", {"x": "u*x^2 - 2.5*x"}, schedule=TWO_PHASES, box=LINE)),
    "given metric": ("proved", problem("contraction", SHEAR, Q=[[1, 0], [0, 8]], beta=0.5, box=SQUARE)),
    "false metric": ("refuted", problem("contraction", SHEAR, Q=IDENTITY, box=SQUARE)),
    "unstable": ("refuted", problem("contraction", {"x": "x^2 - 1.5*x"}, box=LINE)),
    "no metric": ("refuted", problem("contraction", {"x": "y", "y": "-x"}, box=SQUARE)),
}


@functools.cache
def certificate(name):
    verdict, tables = CASES[name]
    return genuine(tables, verdict)


def survivors(mutants):
    count = 0
    for label, mutant in mutants:
        if statement := statement_of(mutant):
            count += 1
            try:
                assert_not_contradicted(mutant)
            except AssertionError as error:
                raise AssertionError(f"{label} was accepted as: {statement}") from error
    return count


@pytest.mark.parametrize("name", CASES)
def test_plausible_mutants(name):
    assert_not_contradicted(certificate(name))
    mutants = list(plausible_mutants(certificate(name)))
    assert survivors(mutants) < len(mutants) / 2


@pytest.mark.parametrize("name", CASES)
def test_malformed_mutants(name):
    # The cases share most of their places, so each takes a different part of the wrong values.
    survivors(list(malformed_mutants(certificate(name)))[list(CASES).index(name) % 3 :: 3])
    for text in broken_texts(certificate(name)):
        assert_rejected(text)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("inequality", {"claim.statement": "exp(x) - x > 1.1"}),
        ("false inequality", {"result.witness.y": "0"}),
        ("divergence", {"claim.sign": "positive"}),
        ("zeros", {"claim.box.x.0": "0"}),
        ("planar zeros", {"claim.box.x.0": "-1"}),
        ("invariance", {"claim.box.x.1": "0.5"}),
        ("curved invariance", {"claim.where": "x^2 <= 0.2"}),
        ("false invariance", {"problem.dynamics.x": "u - x"}),
        ("contraction", {"result.rate": "1"}),
        ("false metric", {"problem.dynamics.x": "y - x"}),
        ("no metric", {"problem.dynamics.x": "y - x"}),
    ],
)
def test_sampling_notices_a_false_verdict(name, changes):
    with pytest.raises(AssertionError):
        assert_not_contradicted(altered(certificate(name), changes))
