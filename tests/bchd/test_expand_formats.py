"""F_M as text, LaTeX, NumPy and SymPy, against brackets that SymPy takes by itself."""

import pickle
import shutil

import numpy as np
import pytest
import sympy
from usage import run, run_apart, write

import certbchd as cb

PROBLEM = """
[parameters]
a1 = [1, 2]
[dynamics]
x_1_b = "-x_1_b*exp(-1/(1 + κ)) + u*sqrt(a1 + κ)"
κ = "u*sin(pi*x_1_b)/3 - κ^(2/3)"
[schedule]
period = PERIOD
fractions = ["1/3", "2/3"]
controls = { u = [1, -0.5] }
"""


@pytest.fixture(params=["0.5", '"pi/4"', "[0.5, 1]"])
def field(request):
    return cb.expand(cb.load(write("p.toml", PROBLEM.replace("PERIOD", request.param))).system, 2)


def point(field):
    return [0.3, 0.7, 1.5, 0.6][: len(field.variables)]


def test_text_reads_back(capsys, field):
    lines = dict(line.split(" = ") for line in run(capsys, "expand", "p.toml", "--order", 2).out.splitlines())
    system = cb.System(
        {name[4:-1]: text for name, text in lines.items() if name.startswith("F_2[")},
        definitions={name: text for name, text in lines.items() if not name.startswith("F_2[")},
        parameters=dict.fromkeys(field.variables[2:], (0, 2)),
    )
    assert (cb.expand(system, 1).to_sympy() - field.to_sympy()).expand().is_zero_matrix


def test_python_runs(capsys, field):
    namespace = {}
    exec(run(capsys, "expand", "p.toml", "--order", 2, "--format", "python").out, namespace)
    exact = field.to_sympy().subs(dict(zip(sympy.symbols(field.variables), point(field), strict=True)))
    assert namespace["F"](point(field)) == pytest.approx(np.array(exact.evalf(), float).ravel())
    assert namespace["F"]([np.zeros(5), *point(field)[1:]]).shape == (2, 5)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(capsys):
    parts = [run(capsys, "expand", write("p.toml", PROBLEM.replace("PERIOD", "[1, 2]")), "--order", 3, "--format",
                 "latex").out]  # fmt: skip
    names = ["_", "a__b_", "Α", "é", "温度", "x₁", "µ", "lambda", "Δx2", "omicron"]
    parts.append(cb.expand(cb.System({name: f"{name}^2*exp({name}^3)" for name in names}), 1).latex())
    body = "\n".join(parts)
    write("f.tex", rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}")
    done = run_apart(["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "f.tex"])
    assert done.status == 0 and r"\kappa" in body, done.out


def test_against_independent_brackets():
    x, y = states = sympy.symbols("x y", real=True)
    u = sympy.Symbol("u")
    rates = sympy.Matrix([y + u * x**2, -sympy.sin(x) + u * y])
    system = cb.System(dict(zip(states, rates, strict=True)), schedule=cb.Schedule(0.3, ["1/3", "2/3"], {u: [1, -2]}))
    a, b = rates.subs(u, 1) / 10, rates.subs(u, -2) / 5

    def bracket(first, second):
        return second.jacobian(states) * first - first.jacobian(states) * second

    ab = bracket(a, b)
    expected = a + b + ab / 2 + (bracket(a, ab) - bracket(b, ab)) / 12 - bracket(b, bracket(a, ab)) / 24
    field = pickle.loads(pickle.dumps(cb.expand(system, 4)))
    assert (field.to_sympy() - expected).expand().is_zero_matrix  # so it is in the caller's own symbols
    grid = np.meshgrid([0.1, 0.5, 2], [-1, 0.3])
    assert field.to_numpy()(grid) == pytest.approx(sympy.lambdify(states, expected)(*grid)[:, 0])
    with pytest.raises(cb.InputError, match="each of x, y"):
        field.to_numpy()([1, 2, 3])


@pytest.mark.parametrize("rate", ["0", "1", "pi"])
def test_constant_fields(rate):
    field = cb.expand(cb.System({"x": rate}), 3)
    assert str(field) == f"F_3[x] = {rate}" and str(field.to_sympy()[0]) == rate and field.latex()
    assert field.to_numpy()([np.zeros(4)]).shape == (1, 4)
