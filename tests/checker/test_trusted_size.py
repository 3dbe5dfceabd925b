"""docs/trust.md states the size of the trusted code, and the job of each file."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "certbchd"
ROWS = re.findall(r"^\|[^|]+\| (`[^|]+\.py`) \| ([\d,]+) \|", (ROOT / "docs/trust.md").read_text("utf-8"), re.MULTILINE)


def files(cell):
    return {path for pattern in re.findall("`(.*?)`", cell) for path in PACKAGE.glob(pattern)}


@pytest.mark.parametrize(("cell", "stated"), ROWS)
def test_a_stated_size_is_within_a_tenth(cell, stated):
    lines = sum(path.read_bytes().count(b"\n") for path in files(cell))
    assert int(stated.replace(",", "")) == pytest.approx(lines, rel=0.1)


def test_no_trusted_file_is_left_out():
    listed = {path for cell, _ in ROWS for path in files(cell)}
    assert {path for folder in ("checker", "core") for path in (PACKAGE / folder).rglob("*.py")} <= listed


def test_each_trusted_file_has_its_job_stated():
    table = (ROOT / "docs/trust.md").read_text("utf-8").partition("## Each file's job")[2]
    named, folder = set(), ""
    for new_folder, cell in re.findall(r"^\| (?:`(\S+/)` )?\| (`[^|]+`) \|", table, re.MULTILINE):
        folder = new_folder or folder
        named |= {PACKAGE / folder / name for name in re.findall("`(.*?)`", cell)}
    trusted = {path for folder in ("checker", "core") for path in (PACKAGE / folder).rglob("[!_]*.py")}
    assert trusted - named == set()
    assert [path for path in named if not path.is_file()] == []
