"""Every mutant of a certificate about flows is rejected, or is still true by SciPy's account."""

import json

import pytest
from forgery import altered, forged, genuine, malformed_mutants, plausible_mutants, problem, statement_of
from periodic import SQUARE_WAVE, assert_true, loose_entry, piece_at_rest, plan, row
from test_funnel_rule import funnelled

from certbchd.checker.equations.exclusion import KNOWN, NEWTON, UNDECIDED

LAG, BISTABLE = {"x": "u - x/2"}, {"x": "(x - x^3)/8"}
SHORT_WAVE = SQUARE_WAVE | {"period": "1/4"}
GAIN = {"k": ["0.5", "0.55"]}


def searched(kind, verdict, dynamics=LAG, schedule=SHORT_WAVE, **claim):
    return lambda: genuine(problem(kind, dynamics, schedule=schedule, **claim), verdict)


def routed(route, *system, **claim):
    def make():
        document = searched("attraction", "proved", *system, **claim)()
        assert document["evidence"]["route"] == route
        return document

    return make


def undecided():
    tables = problem("orbits", BISTABLE, box={"x": [-0.1, 1.1]}, count=1)
    orbit = {"plan": plan(1), "level": 0, **piece_at_rest([0], 1)}
    piece = {"orbits": [orbit], "uniqueness": "-0.2 0.2", "tree": row([KNOWN, NEWTON, UNDECIDED], [0.2, 0.3])}
    result = {"orbits": [loose_entry([0], "unstable")], "undecided": [{"x": ["0.25", "2"]}]}
    return forged(tables, "unknown", result, plan=plan(1), scale="1", partition=row([1]), pieces=[piece])


def remainder():
    """The search's subdivision would cost far more to check than one box does."""
    tables = problem("remainder", LAG, schedule=SHORT_WAVE, box={"x": [0, 1]}, order=1, bound="0.01")
    plans = {"switched": plan(1, 4, 2), "truncated": plan(1, 4), "tree": row([1])}
    constant = plans | {"beyond": plans | {"from": "0.22"}}
    result = {"bound": "0.008", "constant": "1", "tail": "0.3"}
    return altered(
        forged(tables, "proved", result, form="typed", scale="1", bound=plans), {"evidence.constant": constant}
    )


CERTIFICATES = {
    "orbit": searched("orbit", "proved", order=2, stable=True, means={"m": "u*x"}, require="m < 0.01"),
    "orbit in a range": searched("orbit", "proved", {"x": "u - k*x"}, parameters=GAIN, stable=True),
    "orbit refuted": searched("orbit", "refuted", {"x": "u + k*x"}, parameters=GAIN, stable=True),
    "orbits": searched("orbits", "proved", box={"x": [-1, 0.5]}, count=1),
    "orbits refuted": searched("orbits", "refuted", box={"x": [0.1, 1]}, count=1),
    "orbits unknown": undecided,
    "attraction by contraction": routed("contraction", BISTABLE, None, box={"x": [0.9, 1.1]}),
    "attraction by tube": routed("tube", {"x": "u - 2*x"}, box={"x": [-0.1, -0.07]}),
    "attraction by transport": routed("transport", {"x": "(3*u - 2)*x + 1 - x^2/99"}, box={"x": [0.3, 0.5]}),
    "attraction by a funnel": funnelled,
    "attraction refuted": searched("attraction", "refuted", BISTABLE, None, box={"x": [-0.5, 1.1]}),
    "remainder": remainder,
    "remainder refuted": searched("remainder", "refuted", box={"x": [0, 1]}, order=1, bound="0.005"),
}


def claims(document):
    return json.dumps([document.get(key) for key in ("problem", "verdict", "result")])


@pytest.mark.parametrize("name", CERTIFICATES)
def test_mutants(name):
    document = CERTIFICATES[name]()
    assert statement_of(document)
    assert_true(document)
    known, rejected = {claims(document)}, 0
    for label, mutant in [*plausible_mutants(document), *malformed_mutants(document)]:
        try:
            if statement_of(mutant) is None:
                rejected += 1
            elif claims(mutant) not in known:
                assert_true(mutant)
                known.add(claims(mutant))
        except Exception as error:
            error.add_note(label)
            raise
    assert rejected > 100
