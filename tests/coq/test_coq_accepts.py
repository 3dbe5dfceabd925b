"""Coq accepts what is exported, and rejects it once the theorem is made false. Skipped without Coq.

One file is compiled whole. As the library takes most of Coq's time, the other claims load it from there.
"""

import json
import random
import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from forgery import genuine, problem, search

import certbchd as cb
from certbchd.coq.document import library
from certbchd.coq.page import TAKEN

pytestmark = pytest.mark.skipif(not shutil.which("coqc"), reason="Coq is not installed")

FROZEN = Path(__file__).parents[1] / "format-1"
SQUARE = {"x": [-1, 1], "y": [-1, 1]}
PREDATION = {"x": "x*(3 - x - 2*y)", "y": "y*(x - 1 - y)"}
SEEDS = range(3)
SHAPES = [
    *("{a}", "-{a}^2", "{a}*{b}", "sin({a} + 5*{b})", "cos(3*{a})", "exp({a}/2)", "atan({a})", "tanh({a})", "2^{a}"),
    *("sqrt({a} + 3)", "log({a} + 3)", "({a} + 3)^-2", "({a} + 3)^(1/3)", "({a} + 3)^1.5", "tan({a}/2)", "cosh({b}/2)"),
]


def coqc(folder, name, text):
    (folder / f"{name}.v").write_text(text, "utf-8")
    return subprocess.run(["coqc", f"{name}.v"], cwd=folder, capture_output=True, encoding="utf-8", timeout=280)


def exported(document):
    return cb.export(cb.Certificate(json.dumps(document)))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A file whose names try to be Coq text, keywords and the libraries' own. Its folder, and what coqc printed."""
    names = ["fun", "I", "Rplus", "UIP", "_a", "κ", "é", "速", "u901f", "x", "claim", "bracket"]
    tables = problem(
        "zeros",
        {"forall": f"{' + '.join(names)} - 12*forall^3 - end", "R": "forall - R"},
        parameters=dict.fromkeys(names, 1),
        schedule={"period": 0.01, "fractions": [0.5, 0.5], "controls": {"end": [0.1, -0.1]}},
        order=2,
        box={"forall": [0, 2], "R": [0, 2]},
    )
    tables["claims"] = {'*) Axiom bad : False. (* " (*)': tables["claims"]["c"]}
    folder = tmp_path_factory.mktemp("coq")
    listing = 'Set Search Output Name Only. Redirect "names" Search "_".'
    done = coqc(folder, "whole", exported(genuine(tables)) + library("obstructions") + listing)
    if "Cannot find a physical path" in " ".join(done.stderr.split()):
        pytest.skip("Coq's libraries Coquelicot and Interval are not installed")
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def check(folder, texts):
    """All in one run, each in a module."""
    imports = re.findall(r"^(?:Set Warnings|From .* Import|Import) .*", library("vocabulary") + library("terms"), re.M)
    pages = [text.partition("(** * The problem *)")[2].partition("(** * The method")[0] for text in texts]
    # Here the library comes first. In a whole file it comes after the page, whose names it must not hide.
    names = set(re.findall(r"^Definition (\S+)", "".join(pages), re.M))
    method = (folder / "whole.v").read_text("utf-8").partition("(** * The method")[2]
    assert names.isdisjoint(re.findall(r"^(?:Definition|Fixpoint|Lemma|Theorem) (\w+)", method, re.M))
    lines = [*imports, *(f"Fail Check {name}." for name in names), "Require Import whole. Open Scope R_scope."]
    for k, (text, page) in enumerate(zip(texts, pages, strict=True)):
        proof = text.partition("(** * The proof *)")[2].removesuffix("Print Assumptions certified.\n")
        lines += [f"Module Claim{k}.", page, proof, f"End Claim{k}."]
    return coqc(folder, "claims", "\n".join(lines))


def test_only_the_libraries_axioms_are_used_and_no_name_can_clash(whole):
    folder, printed = whole
    axioms = {name for name in re.findall(r"^[\w.]+", printed, re.M) if not name.startswith(("Uint63.", "PrimInt63."))}
    expected = {"Axioms", "classic", "functional_extensionality_dep", "sig_not_dec", "sig_forall_dec"}
    assert {name.rpartition(".")[2] for name in axioms} == expected
    own = set(re.findall(r"^Definition (\S+_) ", (folder / "whole.v").read_text("utf-8"), re.M))
    visible = {name for name in (folder / "names.out").read_text("utf-8").split() if "." not in name}
    assert len(own) == 12 and {name for name in visible if name.endswith("_")} - own == TAKEN


def expression(generator, names, terms):
    return " + ".join(
        f"{generator.choice([-9, -6, -3, 2, 4, 7]) / 10}*"
        + generator.choice(SHAPES).format(a=generator.choice(names), b=generator.choice(names))
        for _ in range(terms)
    )


def random_problems(seed):
    generator = random.Random(seed)
    names = ["x", "y"][: generator.choice([1, 2, 2])]
    box = {name: [generator.choice([-1, -0.7, "-pi/3"]), generator.choice([1, "sqrt(2)", "4/3"])] for name in names}
    cuts = [f"x^2 + {names[-1]}^2 <= 0.45", f"-2 < log(x + 2) + {names[-1]}/3 < 0.8"]
    region = {"box": box} | generator.choice([{}, {"where": generator.choice(cuts)}])
    left = expression(generator, names, 3)
    for sign in ("<", ">="):
        yield problem("inequality", statement=f"{left} {sign} {generator.choice([-2, 0, 2])}", **region)
    for damping in (4, -1):
        dynamics = {name: f"{expression(generator, names, 1)} - {damping}*{name}" for name in names}
        dynamics["x"] += f" + -u*(0.3 + {names[-1]}/5) + p*x"
        model = {
            "parameters": {"p": generator.choice([0.1, "pi/30", [0.1, 0.12]])},
            "schedule": {"period": 0.2, "fractions": ["1/3", "2/3"], "controls": {"u": [1, -0.5]}},
        }
        order = {"order": generator.randint(1, 2)}
        optional = generator.choice([{}, order])
        weight = generator.choice([{}, {"weight": "exp(x/4)"}])
        unit = [[int(a == b) for a in names] for b in names]
        metric = generator.choice([{}, {"Q": unit}, {"Q": unit, "beta": 0.1}])
        yield problem("divergence", dynamics, **model, **order, **weight, sign="negative", **region)
        yield problem("zeros", dynamics, **model, **order, count=1 if damping > 0 else 7, box=box)
        yield problem("contraction", dynamics, **model, **optional, **metric, **region)
        yield problem("invariance", dynamics, **model, **optional, **region)
    mean = generator.choice(["x*u", "x^2 - u^2"])
    dynamics = {"x": f"u - 3*x + {expression(generator, ['x'], 1)}"}
    yield problem(
        "ceiling", dynamics, schedule=model["schedule"], mean=mean, given={"u": 0.1}, bound=1, box={"x": box["x"]}
    )


def test_random_claims_of_every_kind(whole):
    texts, seen = [], Counter()
    for tables in (tables for seed in SEEDS for tables in random_problems(seed)):
        if (outcome := search(tables)).verdict != "unknown":
            texts.append(exported(outcome.document))
            seen[tables["claims"]["c"]["kind"], outcome.verdict] += 1
    done = check(whole[0], texts)
    assert done.returncode == 0, done.stderr
    assert len(seen) == 11, seen


def test_rare_evidence_and_claims_without_a_margin(whole):
    frozen = [
        *("inequality-proved-factored", "inequality-proved-multiplier", "inequality-proved-precision"),
        *("zeros-proved-face", "zeros-refuted-ranges", "invariance-refuted-beyond"),
        *("inequality-refuted-end", "ceiling-proved", "ceiling-proved-steady"),
        *("contraction-proved-polynomial", "contraction-refuted-chetaev", "contraction-refuted-dual"),
    ]
    tight = [
        problem("inequality", statement="(x - 0.1)*(y + 2) >= 0", box={"x": [0.1, 1], "y": [-1, 1]}),
        problem("inequality", statement=["exp(x) >= 1 + x", "sqrt(x) >= 0"], box={"x": [0, 1]}),
        problem("invariance", {"x": "x*(0.3 - x)*(2 + y)", "y": "-y"}, box={"x": [0, 0.3], "y": [-1, 1]}),
        problem("invariance", {"x": "y - x", "y": "(x - y)*(2 + x)"}, box=SQUARE, where="x - y <= 0"),
        problem("divergence", PREDATION, weight="1/(x*y)", sign="negative", box={"x": [0.01, 3], "y": [0.01, 2]}),
        problem("contraction", {"x": "-x - x^3"}, Q=[[1]], beta=2, box={"x": [-1, 1]}),
    ]
    texts = [cb.export(FROZEN / f"{name}.json") for name in frozen] + [exported(genuine(tables)) for tables in tight]
    done = check(whole[0], texts)
    assert done.returncode == 0, done.stderr


SWITCHED = {
    "dynamics": {"x": "-0.37*x + u*y", "y": "-y/9 + u*x^2 + 0.01"},
    "schedule": {"period": 0.5, "fractions": [0.5, 0.5], "controls": {"u": [0.25, -0.25]}},
    "order": 2,
}


def test_false_theorems_are_rejected(whole):
    """Each change is made on the first page and in the proof alike, so that it is a computation that fails."""
    inequality = exported(genuine(problem("inequality", statement="x^2 - x + 0.27 > y/100", box=SQUARE)))
    divergence = exported(genuine(problem("divergence", **SWITCHED, sign="negative", box=SQUARE)))
    zeros = exported(genuine(problem("zeros", {"x": "x^2 - 2"}, box={"x": [-1.3, 2]})))
    lmi = exported(genuine(problem("contraction", {"x": "-x + x^2/4"}, Q=[[1]], beta=0.7, box={"x": [-1, 1]})))
    bracket = exported(genuine(problem("zeros", **SWITCHED, box={"x": [-0.3, 0.3], "y": [-0.3, 0.3]})))
    assert check(whole[0], [inequality, divergence, zeros, lmi, bracket]).returncode == 0
    forgeries = [
        (inequality, {"0.27": "0.23", "(27 # 100)": "(23 # 100)"}),
        (divergence, {"-0.37": "0.37", "(-37 # 100)": "(37 # 100)"}),
        (zeros, {"-1.3": "-1.7", "(-13 # 10)": "(-17 # 10)", "(frac (-13) 10)": "(frac (-17) 10)"}),
        (zeros, {"1.414": "1.415", "(1414": "(1415"}),
        (lmi, {"0.7": "1.7", "(7 # 10)": "(17 # 10)"}),
        (bracket, {"(1 / 2, ⟦": "(-1 / 2, ⟦", "sums_more _ _ (1 # 2)": "sums_more _ _ (-1 # 2)"}),
    ]
    for text, changes in forgeries:
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        done = check(whole[0], [text])
        assert done.returncode == 1 and '"true = true"' in done.stderr, (changes, done.stderr)
