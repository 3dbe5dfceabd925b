"""Systems from one pair of matrices a phase."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from scipy import signal
from scipy.linalg import expm

import certbchd as cb

ON, OFF, B = np.array([[-0.1, 0], [0, -0.5]]), np.array([[-0.1, -1], [2, -0.5]]), np.array([[1.0], [0]])
SCHEDULE = cb.Schedule(1, [0.25, 0.75])


def boost(*phases, **options):
    return cb.System.from_state_space(phases, **{"schedule": SCHEDULE, "inputs": [12]} | options)


def test_the_orbit_is_that_of_the_matrix_exponentials():
    first, second = (expm(time * np.block([[A, 12 * B], [np.zeros(3)]])) for A, time in ((ON, 0.25), (OFF, 0.75)))
    whole = second @ first
    start = np.linalg.solve(np.eye(2) - whole[:2, :2], whole[:2, 2])
    (orbit,) = cb.prove(boost((ON, B), (OFF, B)), cb.Orbit(stable=True)).to_numpy("orbits")
    assert orbit["start"] == pytest.approx(np.c_[start, start], rel=1e-10)


def test_every_form_gives_the_same_system():
    expected = boost((ON, B), (OFF, B))
    assert boost((ON.tolist(), [1, 0]), (sympy.Matrix(OFF), sympy.Matrix(B)), inputs=12) == expected
    assert boost(*(signal.StateSpace(A, B, [[0, 1]], 0) for A in (ON, OFF))) == expected


def test_python_control():
    control = pytest.importorskip("control")
    assert boost(*(control.ss(A, B, [[0, 1]], 0) for A in (ON, OFF))) == boost((ON, B), (OFF, B))
    assert boost(*(control.ss(A, B, [[0, 1]], 0, states=["i", "v"]) for A in (ON, OFF))).states == ("i", "v")


def test_symbols_controls_and_names_that_are_taken():
    R, taken = sympy.symbols("R A_1_1")
    system = cb.System.from_state_space(
        [(sympy.Matrix([[-1 / R]]), [[1, "1 - R"]]), ([[-taken]], [[0, "1 - R"]])],
        inputs=["u + 1", -2],
        states=["v"],
        parameters={R: [1, 4], taken: 3},
        schedule=cb.Schedule(2, controls={"u": [5, 6]}),
    )
    field = system.right_hand_side({R: 4})
    assert [field(time, [8])[0] for time in (0.9, 1.1)] == [-2 + 6 + 6, -24 + 6]


@pytest.mark.parametrize(
    ("phases", "options", "message"),
    [
        ([], {}, "one .A, B. for each phase"),
        ([ON, OFF], {}, r"phases\[0\]: expected a pair"),
        ([(ON, B), ([[1, 2]], [1])], {}, r"phases\[1\].A: it must be square"),
        ([(ON, B), ([[1, 2], [3]], B)], {}, "rows of equal length"),
        ([(ON, B.T), (OFF, B)], {}, r"phases\[0\].B: it needs a row for each"),
        ([(ON, B), (OFF, np.eye(2))], {}, "2 inputs, but the first"),
        ([(ON, B), (OFF * np.nan, B)], {}, "not a finite number"),
        ([(ON, B), (OFF * 1j, B)], {}, r"phases\[1\].A"),
        ([(ON, B), (OFF, B)], {"inputs": None}, "inputs: expected"),
        ([(ON, B), (OFF, B)], {"states": ["i", "i"]}, "2 different names"),
        ([(ON, B), (OFF, B)], {"schedule": 1}, "expected a Schedule"),
        ([(ON, B)], {}, "2 for 1 phase"),
        ([signal.StateSpace(ON, B, [[0, 1]], 0, dt=0.1)] * 2, {}, "discrete time"),
        ([SimpleNamespace(A=ON, B=B, state_labels=list(own)) for own in ("iv", "vi")], {}, "states differently"),
    ],
)
def test_unusable_input(phases, options, message):
    with pytest.raises(cb.InputError, match=message):
        boost(*phases, **options)
