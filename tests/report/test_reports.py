"""Reports say what the checker says, and nothing in a file can become markup."""

import base64
import hashlib
import json
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import certbchd as cb
from certbchd.cli import main
from certbchd.report import mathml
from certbchd.report.contents import figure_rows
from certbchd.report.tex_math import formula, sentence
from certbchd.report.tex_text import escaped, symbols

HOSTILE = r"""</h3><script>alert("x")</script> ]} \input{missing} $%#&_^~ ^^5c --κ é 中"""
SYSTEM = cb.System(
    {"θ": "-κ_1*θ + lambda*drive"},
    parameters={"κ_1": [1, 1.1], "lambda": "5e-1", "größe": 2, "名": 3},
    definitions={"drive": "u/größe", "long": " + ".join(f"sqrt({k} + θ^2)/名" for k in range(1, 30))},
    schedule=cb.Schedule(1, ["1/2", "1/2"], {"u": [1, -1]}),
)
NAMES = symbols(["a", "b", "c", "x1", "kappa", "rate"])


@pytest.fixture(scope="module")
def results():
    return {
        "hostile": cb.prove(None, cb.Inequality("x^2 > 1/4", {"x": [-1, 1]}, name=HOSTILE)),
        "metric": cb.prove(SYSTEM, cb.Contraction(box={"θ": [-1, 1]}, Q=[[37]], beta=100)),
        "orbit": cb.prove(SYSTEM, cb.Orbit(means={"power": "θ^2"})),
        "partial": cb.prove(cb.System({"x": "tan(x)"}), cb.Zeros(box={"x": [-1, 2]})),
    }


@pytest.fixture
def folder(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, result in results.items():
        result.certificate.save(f"my proofs/{name}.json")
    return tmp_path


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_the_page_is_complete_and_self_contained(folder, results):
    assert main(["report", "my proofs"]) == 0
    page = Page((folder / "report.html").read_text("utf-8"))
    assert {result.statement for result in results.values()} <= set(page.texts)
    assert {HOSTILE, "-κ_1*θ + lambda*drive", "any value in [1, 1.1]", "θ^2", "37", "Model 2"} <= set(page.texts)
    assert hashlib.sha256((folder / "my proofs/orbit.json").read_bytes()).hexdigest() in page.texts
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
    anchors = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    assert {attributes["href"] for _, attributes in page.tags if "href" in attributes} == anchors
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert [base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] for source in sources] == [b"PNG"] * 4
    commands = [shlex.split(text)[1:] for text in page.texts if text.startswith("certbchd check")]
    assert [main(command) for command in commands] == [0] * 4


def test_a_proposition_has_the_statements_words_and_numbers(folder, results):
    assert main(["report", "my proofs", "--format", "latex"]) == 0
    source = (folder / "report.tex").read_text("ascii")
    bodies = re.findall(r"\\begin\{proposition\}.*?\\raggedright(.*?)\\end\{proposition\}", source, re.DOTALL)
    for body, result in zip(bodies, results.values(), strict=True):
        assert re.findall(r"\d+\.\d+", body) == re.findall(r"\d+\.\d+", result.statement)
        words = re.findall("[A-Za-z]{3,}", re.sub(r"\$.*?\$|\\[a-z]+", "", body, flags=re.DOTALL))
        assert [word for word in words if word != "power"] == re.findall(r"(?!power)\b[A-Za-z]{3,}", result.statement)
    assert r"\input" not in source and "^^" not in source
    assert "[{refutation of contraction}]" in source and r"\begin{pmatrix} 37 \end{pmatrix}" in source
    assert "[{partial result for zeros}]" in source


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_and_fits_the_page(folder):
    assert main(["report", "my proofs", "--out", "paper.tex"]) == 0
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout
    assert not re.search("Overfull|Missing character", (folder / "paper.log").read_text("latin-1"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x1²", "-x_{1}^{2}"),
        ("a**b^c", "a^{b^{c}}"),
        ("(a^b)^c", "(a^{b})^{c}"),
        ("2*3", r"2 \cdot 3"),
        ("a - -b*-c", "a - (-b (-c))"),
        ("(a + b)/c", r"\frac{a + b}{c}"),
        ("a/b/c", r"\frac{a}{b}/c"),
        ("-kappa/(1 + a)", r"-\frac{\kappa}{1 + a}"),
        ("1.50e-07^2", r"(1.50{\cdot}10^{-7})^{2}"),
        ("sqrt(rate)*atan(pi)", r"\sqrt{\mathit{rate}} \arctan(\pi)"),
    ],
)
def test_formulas_keep_their_meaning(text, expected):
    assert formula(text, NAMES, stacked=True).replace(r"\,\allowbreak", "") == expected


def test_a_slash_keeps_its_scope():
    assert formula("a/b*c + 1/2e3", NAMES) == r"a/b \cdot c + 1/(2{\cdot}10^{3})"


def test_a_sentence_keeps_words_that_are_also_names():
    text = "div F_12 < 0 at a = -1, a point. So the count is not 2."
    assert sentence(text, NAMES) == r"$\operatorname{div} F_{12} < 0$ at $a = -1$, a point. So the count is not $2$."


def test_different_names_look_different():
    names = ["x1", "x_1", "kappa", "κ", "k_a_b", "_", "é", "名"]
    assert len(set(symbols(names).values())) == len(names)
    assert escaped("a--b\x1b%") == r"a-{}-b\textbackslash{}x1b\%"


def test_long_lists_are_cut_and_say_so():
    rows = figure_rows(cb.Result("many", "zeros", result={"undecided": [{"x": ["0", "1"]}] * 100}))
    assert rows[0] == ("undecided box 1", "x in [0, 1]")
    assert f"and {101 - len(rows)} more" in rows[-1][1]


@pytest.mark.parametrize("out", ["report.html", "report.tex"])
def test_one_invalid_certificate_stops_the_report(folder, results, out, capsys):
    document = json.loads(results["orbit"].certificate.text)
    document["result"]["orbits"][0]["start"]["θ"] = ["5", "6"]
    (folder / "my proofs/forged.json").write_text(json.dumps(document))
    (folder / "my proofs/cut.json").write_text('{"format": 1, "problem": {"\\u001b[2J')
    (folder / out).write_text("earlier")
    assert main(["report", "my proofs", "--out", out]) == 1
    errors = capsys.readouterr().err
    assert re.search("forged.json is invalid: .*does not contain", errors) and "cut.json is invalid" in errors
    assert "\x1b" not in errors and "orbit.json" not in errors
    assert (folder / out).read_text() == "earlier"


def test_certificates_are_never_overwritten(folder, results):
    (folder / "link.tex").symlink_to("my proofs/orbit.json")
    for out in ("my proofs/../my proofs/orbit.json", "link.tex", "my proofs"):
        assert main(["report", "my proofs", "--format", "latex", "--out", out]) == 2
    assert main(["report", "my proofs", "--out", "report.pdf"]) == 2
    assert (folder / "my proofs/orbit.json").read_text("utf-8") == results["orbit"].certificate.text


def spelled(node):
    """MathML as plain text, with braces around what its layout groups."""
    parts = [spelled(child) for child in node]
    shapes = {"mfrac": "{{{}}}/{{{}}}", "msup": "{{{}}}^{{{}}}", "msub": "{}_{}", "msqrt": "√{{{}}}"}
    if node.tag in shapes:
        assert len(parts) == (1 if node.tag == "msqrt" else 2)
        return shapes[node.tag].format(*parts)
    return (node.text or "") + "".join(parts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x1²", "−{x_1}^{2}"),
        ("(-a)^-b", "{(−a)}^{−b}"),
        ("a**b^c", "{a}^{{b}^{c}}"),
        ("a - -b*-c", "a−(−b⋅(−c))"),
        ("a - (b - c)", "a−(b−c)"),
        ("(a + b)/c*a", "{a+b}/{c}⋅a"),
        ("a/b/-c", "{{a}/{b}}/{−c}"),
        ("-kappa/(1 + a)", "−{κ}/{1+a}"),
        ("1.50e-07^2", "{(1.50×{10}^{−7})}^{2}"),
        ("sqrt(rate)*abs(pi)", "√{rate}⋅|π|"),
        ("if(0 < a <= -b, max(a, 1), 2)", "if(0<a≤−b,max(a,1),2)"),
    ],
)
def test_mathml_keeps_the_meaning(text, expected):
    line = mathml.line(*mathml.expression(text, mathml.symbols(NAMES))).replace("<wbr>", "")
    assert spelled(ElementTree.fromstring(f"<p>{line}</p>")) == expected


def test_different_names_look_different_in_mathml():
    names = mathml.symbols(["x1", "x_1", "kappa", "κ", "π", "k_a_b", "_"])
    assert len({spelled(ElementTree.fromstring(markup)) for markup in names.values()}) == len(names)


def test_the_files_order_is_kept_and_nothing_idle_is_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    claim = '[claims.{}]\nkind = "inequality"\nstatement = "x > 0"\nbox = {{ x = [1, 2] }}\n'
    text = '[dynamics]\nx = "1/x"\n' + "".join(map(claim.format, "cab"))
    (tmp_path / "own.toml").write_text(text)
    assert main(["prove", "own.toml"]) == 0

    def order(*arguments):
        assert main(["report", *arguments]) == 0
        return "".join(re.findall(r"<h3>\d\. (.)", (tmp_path / "report.html").read_text("utf-8")))

    assert order("certificates") == "cab"
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<mfrac>" in page and "<img" not in page and page.count("The model") == 1
    assert order("certificates/own/b.json", "certificates/own/c.json") == "bc"
    (tmp_path / "own.toml").rename("other.toml")
    assert (order("certificates"), order("certificates", "--against", "other.toml")) == ("abc", "cab")
    (tmp_path / "other.toml").write_text(text.replace("x > 0", "x > 1/2"))
    assert main(["report", "certificates", "--against", "other.toml"]) == 1
