"""The field F_M against SciPy's integration, the Lyndon series and closed forms."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import certbchd as cb
from certbchd.bchd.lyndon import standard_factors
from certbchd.core.algebra.tape import Tape
from certbchd.core.arithmetic import back_end
from certbchd.core.brackets import Expansion

DYNAMICS = {"x": "y + u*sin(x) + v", "y": "-x*y*v + u*exp(-x/2)/(2 + y)"}
PHASES = {
    2: (["2/5", "3/5"], {"u": [1, -2], "v": [0.5, 1]}),
    3: (["1/5", "1/2", "3/10"], {"u": [1, -2, 0], "v": [0.5, 1, -1]}),
}
START = np.array([0.3, 0.4])


def system(phases, period):
    return cb.System(DYNAMICS, schedule=cb.Schedule(period, *PHASES[phases]))


def flow(rates, span, start):
    return solve_ivp(lambda _, z: rates(z), (0, span), start, "DOP853", rtol=3e-14, atol=1e-16).y[:, -1]


def period_map(phases, period):
    """Typed again by hand, so that nothing of the product enters."""
    (fractions, controls), state = PHASES[phases], START
    for fraction, u, v in zip(fractions, controls["u"], controls["v"], strict=True):

        def rates(z, u=u, v=v):
            return [z[1] + u * np.sin(z[0]) + v, -z[0] * z[1] * v + u * np.exp(-z[0] / 2) / (2 + z[1])]

        state = flow(rates, float(sympy.Rational(fraction)) * period, state)
    return state


@pytest.mark.parametrize("phases", [2, 3])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_error_falls_with_the_power_after_the_order(phases, order):
    errors = [
        np.abs(flow(cb.expand(system(phases, period), order).to_numpy(), 1, START) - period_map(phases, period)).max()
        for period in (0.1, 0.05)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize(("phases", "order"), [(2, 6), (3, 5)])
def test_the_field_is_the_lyndon_series_in_matrix_commutators(phases, order):
    """For linear fields the bracket [AX, BX] is (BA − AB)X."""
    matrices = [sympy.Matrix(2, 2, row.tolist()) for row in np.random.default_rng(phases).integers(-3, 4, (phases, 4))]
    fractions = PHASES[phases][0]

    def bracket(word):
        if len(word) == 1:
            return matrices[word[0]]
        first, second = map(bracket, standard_factors(word))
        return second * first - first * second

    terms = cb.series(phases, order, fractions).terms.items()
    expected = sum((c * bracket(bytes(ord(letter) - 65 for letter in word)) for word, c in terms), sympy.zeros(2))
    controls = {name: [int(matrix[k]) for matrix in matrices] for k, name in enumerate("abcd")}
    linear = cb.System({"x": "a*x + b*y", "y": "c*x + d*y"}, schedule=cb.Schedule(1, fractions, controls))
    assert cb.expand(linear, order).to_sympy().jacobian(sympy.symbols("x y")) == expected


def test_both_forms_of_the_brackets_have_one_value():
    model, arithmetic = system(3, "pi/4")._model, back_end()
    typed, multiplied_out = (
        arithmetic.evaluate(Tape(model.names, Expansion(model, 4, form).field.components), arithmetic.points([START]))
        for form in (False, True)
    )
    assert (typed - multiplied_out).magnitude().max() < 1e-20


def test_commuting_modes_have_no_brackets():
    scaled = cb.System({"x": "u*x^2"}, schedule=cb.Schedule(2, [0.25, 0.75], {"u": [3, 1]}))
    assert cb.expand(scaled, 12).to_sympy() == sympy.Matrix([3 * sympy.Symbol("x") ** 2])
