"""JUnit XML, which CI services display."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..api.files import read_bytes, write_atomically
from ..core.errors import InputError
from ..core.problem.reading import at
from .text import printable


class Case(NamedTuple):
    name: str
    output: str
    failure: str | None


def require_free_for_junit(path: Path) -> None:
    """Before the work: `--junit problem.toml`, a slip of the hand, must not destroy that file."""
    with at(str(path)):
        if path.is_dir():
            raise InputError("--junit needs a file's name, and this is a folder")
        if path.exists() and (not path.is_file() or read_bytes(path, 16).lstrip()[:1] not in (b"", b"<")):
            raise InputError("this is no XML report, and is not overwritten; give --junit another name")


def write_junit(path: Path, suite_name: str, cases: Sequence[Case]) -> None:
    from xml.etree.ElementTree import Element, SubElement, indent, tostring

    counts = {"tests": str(len(cases)), "failures": str(sum(case.failure is not None for case in cases)), "errors": "0"}
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", {"name": printable(suite_name), **counts})
    for case in cases:
        element = SubElement(suite, "testcase", name=printable(case.name), classname=printable(suite_name))
        if case.failure is not None:
            SubElement(element, "failure", message=printable(case.failure)).text = printable(case.failure)
        SubElement(element, "system-out").text = printable(case.output)
    indent(root)
    write_atomically(path, tostring(root, "utf-8", xml_declaration=True) + b"\n")
