"""Past a limit comes a refusal, within caps on memory and processor time. The cases run in one capped process."""

import json
import sys
from pathlib import Path

import pytest
from usage import run_apart, write

import certbchd as cb
from certbchd.core import limits

pytest.importorskip("resource")

CAPPED = """
import contextlib, io, json, resource, sys
from certbchd.cli import main
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for arguments in json.loads(sys.argv[1]):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
        status = main(arguments)
    print(json.dumps([status, " ".join(text.getvalue().split())]), flush=True)
"""
ZEROS = {"kind": "zeros", "box": {"x": ["0", "1"]}}


def capped(commands):
    done = run_apart([sys.executable, "-c", CAPPED, json.dumps(commands)], OPENBLAS_NUM_THREADS="1")
    assert (done.status, done.err) == (0, "")
    return [json.loads(line) for line in done.out.splitlines()]


def problem(rate="-x", claim=ZEROS, **tables):
    return {"dynamics": {"x": rate}, "claims": {"c": claim}, **tables}


def chain(step, length, first="x", rate="{}"):
    definitions = {"d0": first} | {f"d{k + 1}": step.replace("d", f"d{k}") for k in range(length)}
    return problem(rate.format(f"d{length}"), definitions=definitions)


def toml(tables):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(inner)}" for key, inner in item.items()) + "}"
        return json.dumps(item)

    return "\n".join(f"{name} = {value(table)}" for name, table in tables.items())


def schedule(count):
    return {"period": "1", "fractions": [f"1/{count}"] * count, "controls": {"u": [str(k) for k in range(count)]}}


TOO_LARGE = [
    problem("1e999999999"),
    problem("9^9^9^9"),
    problem("x^10001"),
    problem("1" * 20_000),
    problem("(" * 5000 + "x" + ")" * 5000),
    problem("-" * 5000 + "x"),
    problem("x+" * 300_000 + "x"),
    problem("y" * 1000),
    problem("*".join(f"a{k}" for k in range(20_000))),
    problem("+".join(f"1/{k}^3000" for k in range(2, 5000))),
    chain("d*d", 60),
    chain("d*d", 60, "3"),
    chain("1/(d + x)", 3000),
    problem(claim=ZEROS | {"order": "21"}),
    problem(claim={"kind": "inequality", "box": ZEROS["box"], "statement": "x<" * 2000 + "x"}),
    problem(schedule=schedule(257)),
    problem() | {"dynamics": {f"x{k}": "1" for k in range(201)}},
]


def test_problems_and_certificates_alike():
    commands = []
    for index, tables in enumerate(TOO_LARGE):
        document = {"format": 1, "problem": tables, "verdict": "proved", "result": {}, "evidence": {}}
        commands += [["prove", write(f"{index}.toml", toml(tables))]]
        commands += [["check", write(f"{index}.json", json.dumps(document))]]
    for command, (status, text) in zip(commands, capped(commands), strict=True):
        assert (status, "past the limit" in text) == (2 if command[0] == "prove" else 1, True), (command, text)
        assert len(text) < 400


def test_files_that_would_stall_a_careless_reader():
    texts = [
        "#" * (limits.PROBLEM_BYTES + 1),
        "\r" * 300_000 + "x",
        "„" * 600_000,
        '"""' + '\\"""' * 400_000 + "\\",
        '"a b".' * 100_000 + "a = 1",
        "a = " + "[" * 500_000,
        "a = " + "1" * 100_000,
        "a = 0x" + "f" * 2_000_000,
    ]
    commands = [["prove", write(f"{index}.toml", text)] for index, text in enumerate(texts)]
    for status, text in capped(commands):
        assert status == 2 and len(text) < 600 and "memory" not in text


def test_certificate_files():
    text = cb.prove(None, cb.Inequality("x > 0", {"x": (1, 2)})).certificate.text
    document = json.loads(text)
    document["evidence"]["precision"] = 10**9
    write("precision.json", json.dumps(document))
    write("nested.json", "[" * 100_000)
    write("items.json", "[" + "{}," * limits.JSON_ITEMS + "{}]")
    with open("large.json", "wb") as file:
        file.truncate(limits.CERTIFICATE_BYTES + 1)
    outcomes = capped([["check", f"{name}.json"] for name in ("precision", "nested", "items", "large")])
    for (status, text), word in zip(outcomes, ["4096", "nesting", "items", "size"], strict=True):
        assert status == 1 and word in text


def test_expansions():
    wide = problem("sin(u*x)", ZEROS | {"order": "20"}, schedule=schedule(8))
    wide["claims"]["fine"] = {"kind": "inequality", "statement": "x > -1", "box": ZEROS["box"]}
    commands = [
        ["expand", write("wide.toml", toml(wide)), "--order", "20"],
        ["expand", write("doubling.toml", toml(chain("d*(d + 1)", 60, rate="exp({})"))), "--order", "1"],
        ["series", "--phases", "200", "--order", "20"],
        ["prove", "wide.toml"],
    ]
    outcomes = capped(commands)
    assert [(status, "limit" in text) for status, text in outcomes] == [(2, True)] * 3 + [(3, True)]
    assert cb.check(Path("certificates/wide/fine.json")).valid  # one claim's limit loses no other claim


def test_limits_leave_room_for_real_models():
    tanks = {f"x{k}": f"x{(k - 1) % 200} - x{k}*exp(-1/(1 + x{k})) + {'u' if k == 0 else 0}" for k in range(200)}
    system = cb.System(tanks, schedule=cb.Schedule(**schedule(256)))
    assert len(system.states) == 200
    cb.System({"x": " + ".join(f"1.2345e-{k % 300}*x^{k}" for k in range(2000))})
    cb.System({"x": "(" * 90 + "x" + " + 1)*x" * 90})


@pytest.mark.parametrize("exponent", ["4999.5", "5000.5", "9999.5"])
def test_half_exponents_reach_the_stated_limit(exponent):
    box = {"x": (1, "1.0001")}
    bound = 1.0001 ** float(exponent)
    for factor, verdict in ((1.001, "proved"), (0.999, "refuted")):
        assert cb.prove(None, cb.Inequality(f"x^{exponent} < {factor * bound}", box)).verdict == verdict
        assert cb.prove(None, cb.Inequality(f"x^(-{exponent}) > {1 / (factor * bound)}", box)).verdict == verdict
    with pytest.raises(cb.InputError, match="limit of 10,000"):
        cb.System({"x": "x^10000.5"})


def test_the_limit_on_q_is_stated():
    names = [f"x{k}" for k in range(12)]
    claim = cb.Contraction(box=dict.fromkeys(names, (0, 1)), degree=2)
    assert "limit of 3,000" in cb.prove(cb.System({name: f"-{name}" for name in names}), claim).reason
    manual = (Path(__file__).parents[2] / "docs/limits.md").read_text("utf-8")
    assert any("`Q`" in row and row.endswith("| 3,000 |") for row in manual.splitlines())
