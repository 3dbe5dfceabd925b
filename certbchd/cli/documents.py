"""`certbchd report` and `certbchd plot`."""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..api.checking import certificate_files, check_paths
from ..api.files import as_path, file_name, require_replaceable, write_atomically
from ..api.problems import Problem, load
from ..api.results import Result
from ..core.errors import InputError
from ..report.text import printable
from .ordering import in_order_of, in_order_of_their_files
from .pictures import picture_format, require_replaceable_picture
from .terminal import FAILED, FINE, ProgressBar, warn

_ENDINGS = {".html": "html", ".htm": "html", ".tex": "latex"}
# What every release has written into its reports.
_REPORT = re.compile(rb"<title>Certified results</title>|\\section\*\{Certified results\}")


def _checked(files: Sequence[Path], against: Problem | None = None) -> dict[Path, Result] | None:
    """None, after saying why, unless all are valid."""
    with ProgressBar() as progress:
        results = check_paths(files, against=against, progress=progress)
    invalid = {path: result for path, result in results.items() if not result.valid}
    for path, result in invalid.items():
        warn(f"{path} is invalid: {result.reason}")
    if invalid:
        warn("nothing was written")
    return None if invalid else results


def _save(out: Path, data: bytes) -> int:
    write_atomically(out, data)
    print(printable(f"Wrote {out}"))
    return FINE


def report(options: Namespace) -> int:
    out = as_path(options.out or ("report.tex" if options.format == "latex" else "report.html"))
    language = options.format or _ENDINGS.get(out.suffix.lower())
    files = certificate_files(options.paths)
    if language is None:
        raise InputError(f"--out: {out} ends in neither .html nor .tex; rename it, or give --format")
    against = load(options.against) if options.against else None
    if (results := _checked(files, against)) is None:
        return FAILED
    named = set(map(as_path, options.paths))
    results = in_order_of(against.claims, results) if against else in_order_of_their_files(results, named)
    require_replaceable(out, "--out", "report", _REPORT)
    if language == "latex":
        from ..report.latex import latex_document

        return _save(out, latex_document(results).encode())
    from ..report.page import html_page

    with ProgressBar() as progress:
        page = html_page(results, progress)
    return _save(out, page.encode())


def plot(options: Namespace) -> int:
    from ..report.canvas import figure_bytes
    from ..report.plots import draw

    files = certificate_files([options.path])
    if len(files) > 1:
        raise InputError(f"{options.path} holds {len(files)} certificates; name one, or draw all with certbchd report")
    ending = picture_format(as_path(options.out), "--out") if options.out else "png"
    if (results := _checked(files)) is None:
        return FAILED
    (result,) = results.values()
    out = as_path(options.out or file_name(str(result.name)).removesuffix("json") + ending)
    require_replaceable_picture(out, "--out")
    return _save(out, figure_bytes(draw(result, options.view, options.axes), ending))
