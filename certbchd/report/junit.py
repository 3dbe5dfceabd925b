"""JUnit XML, which CI services display."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..api.files import require_replaceable, write_atomically
from .text import printable

_JUNIT = re.compile(rb"\A(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<testsuites?[\s/>]")


class Case(NamedTuple):
    name: str
    output: str
    failure: str | None


def write_junit(path: Path, suite_name: str, cases: Sequence[Case], fault: str = "failure") -> None:
    """`fault` is the element for a case that did not pass."""
    from xml.etree.ElementTree import Element, SubElement, indent, tostring

    require_replaceable(path, "--junit", "JUnit report", _JUNIT)
    counts = {"tests": str(len(cases)), "failures": "0", "errors": "0"}
    counts[f"{fault}s"] = str(sum(case.failure is not None for case in cases))
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", {"name": printable(suite_name), **counts})
    for case in cases:
        element = SubElement(suite, "testcase", name=printable(case.name), classname=printable(suite_name))
        if case.failure is not None:
            SubElement(element, fault, message=printable(case.failure)).text = printable(case.failure)
        SubElement(element, "system-out").text = printable(case.output)
    indent(root)
    write_atomically(path, tostring(root, "utf-8", xml_declaration=True) + b"\n")


def write_unfinished(path: Path, why: str) -> None:
    write_junit(path, "certbchd", [Case("run", "", why)], "error")
