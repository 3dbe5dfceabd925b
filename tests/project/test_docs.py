"""Runs the snippets of the README and the manual, page by page, in a scratch folder.

```python blocks share one namespace. In ```console blocks, each "$ certbchd ..." line must exit with 0, or with N if it
ends in "# exit N". ```toml blocks must parse, and one whose first line is "# NAME.toml" is saved under that name.
Functions named test_* that a page defines are called at its end.
"""

import re
import shlex
import shutil
import subprocess
import textwrap
import tomllib
from pathlib import Path

import pytest
from usage import COMMAND, run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def blocks(page):
    text = page.read_text("utf-8")
    return [(m[1], textwrap.dedent(m[2]), text.count("\n", 0, m.start(2))) for m in BLOCK.finditer(text)]


def save_if_named(code):
    if name := re.match(r"# (\S+\.toml)\n", code):
        Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
        Path(name[1]).write_text(code, "utf-8")


def run_command(line, capture):
    expected = re.search(r"# exit (\d+)\s*$", line)
    words = shlex.split(line, comments=True)
    if any(set(word) & set("|<>*&;$") for word in words):
        script = f'certbchd() {{ {shlex.join(COMMAND)} "$@"; }}\n{line}'
        status = subprocess.run(["bash", "-o", "pipefail", "-c", script]).returncode
        out, err = capture.readouterr()
    else:
        status, out, err = run(capture, *words[1:])
    assert status == (int(expected[1]) if expected else 0), f"{line}\n{out}{err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    Path("docs").mkdir()  # for snippets that redraw the manual's pictures
    for folder in ("examples", "proofs"):
        if (ROOT / folder).is_dir():
            shutil.copytree(ROOT / folder, folder)
    for language, code, _ in reversed(blocks(page)):  # a file shown twice begins as its first version
        if language == "toml":
            save_if_named(code)
    namespace = {"__name__": "__main__"}
    for language, code, offset in blocks(page):
        if language == "toml":
            tomllib.loads(code)
            save_if_named(code)
        elif language == "python":
            exec(compile("\n" * offset + code, page, "exec", dont_inherit=True), namespace)
        elif language == "console":
            for line in re.findall(r"^\$ (certbchd\b.*)", code.replace("\\\n", ""), re.MULTILINE):
                run_command(line, capfd)
    for name, function in namespace.items():
        if name.startswith("test_") and callable(function):
            function()


def test_the_table_of_limits_is_current():
    from certbchd.core import limits

    table = (ROOT / "docs/limits.md").read_text("utf-8")
    stated = {name: value for name, value in vars(limits).items() if name.isupper() and isinstance(value, int)}
    assert [name for name, value in stated.items() if not re.search(rf"(?<![\d,]){value:,}(?![\d]|,\d)", table)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"\]\(.*?\)|[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "proofs/README.md"], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
