"""`certbchd map`."""

import json
import os
import re
from argparse import Namespace
from collections import Counter
from pathlib import Path

from ..api.charts import OUT_OF_TIME, Cell, Chart, chart_axes, chart_of, read_resolution, require_drawable
from ..api.checking import is_other_json
from ..api.files import file_name, is_writable, read_bytes, write_atomically
from ..api.options import context_for
from ..api.problems import load, read_claims
from ..core import limits
from ..core.errors import InputError, near_miss
from ..core.problem.claims import Claim
from ..core.problem.reading import at
from ..report.text import printable
from .executors import executor_for
from .pictures import picture_format, require_replaceable_picture
from .terminal import FINE, UNKNOWN, ProgressBar, warn

_MOST_LISTED = 8


def _chosen_claim(options: Namespace) -> Claim:
    claims = read_claims(load(options.file))
    if not claims:
        raise InputError(f"{options.file}: there is no claim to map; add a [claims.NAME] table")
    if options.claim is None and len(claims) > 1:
        raise InputError(f"{options.file}: choose a claim with --claim: {', '.join(list(claims)[:20])}")
    if options.claim is not None and options.claim not in claims:
        raise InputError(f"{options.file}: there is no claim named {options.claim!r}{near_miss(options.claim, claims)}")
    return claims[options.claim or next(iter(claims))]


def _require_writable(folder: Path) -> None:
    existing = next(parent for parent in [folder, *folder.absolute().parents] if os.path.lexists(parent))
    if not (existing.is_dir() and is_writable(existing)):
        raise InputError(f"{folder}: nothing can be written there, as {existing} is no writable folder")


def _earlier_files(folder: Path, stem: str) -> set[Path]:
    """Those of an earlier chart of this claim, which the new one replaces."""
    pattern = re.compile(re.escape(stem) + r"\.(proved|refuted)-[0-9]+\.json")
    found = {path for path in folder.iterdir() if pattern.fullmatch(path.name)} if folder.is_dir() else set()
    for path in found:
        with at(str(path)):
            if is_other_json(read_bytes(path, limits.CERTIFICATE_BYTES)):
                raise InputError("this is no certificate, and is not overwritten; choose another --out")
    return found


def _save(chart: Chart, folder: Path, stem: str, earlier: set[Path]) -> None:
    written = set()
    for word, cells in chart.cells.items():
        for number, cell in enumerate(cells, 1):
            if cell.result.certificate:
                written.add(path := folder / f"{stem}.{word}-{number:04}.json")
                cell.result.certificate.save(path)
    for path in earlier - written:
        path.unlink(missing_ok=True)


def _intervals(cells: list[Cell], axis: str) -> str:
    joined: list[list[str]] = []
    for low, high in (cell.box[axis] for cell in cells):
        if joined and joined[-1][1] == low:
            joined[-1][1] = high
        else:
            joined.append([low, high])
    listed = ", ".join(f"[{low}, {high}]" for low, high in joined[:_MOST_LISTED])
    return f": {axis} in {listed}{', …' * (len(joined) > _MOST_LISTED)}" * bool(joined)


def _print_summary(chart: Chart, folder: Path) -> None:
    for word, cells in chart.cells.items():
        where = _intervals(cells, chart.axes[0]) if len(chart.axes) == 1 else ""
        count = f"{len(cells)} box{'es' * (len(cells) != 1)}"
        print(printable(f"{word:<9}  {sum(cell.share for cell in cells):8.3%} in {count}{where}"))
    lines = [""]
    if chart.refuted:
        lines.append(
            "In a refuted box, the periodic solution that was followed breaks a demand for every value. Other periodic "
            "solutions are not excluded."
            if chart.kind == "orbit"
            else "In a refuted box, the claim fails for every value."
        )
    if chart.undecided:
        ((reason, times),) = Counter(cell.result.reason for cell in chart.undecided).most_common(1)
        lines.append(f"Undecided ({times} of {len(chart.undecided)}): {reason}.")
    if used := sorted({str(cell.result.arithmetic) for cell in chart.proved + chart.refuted}):
        lines.append(f"Certificates, checked in {' or '.join(used)}: {folder}")
    print("\n".join(printable(line) for line in lines))


def map(options: Namespace) -> int:
    claim = _chosen_claim(options)
    with at(options.file):
        axes = chart_axes(claim)
    resolution, stem = read_resolution(options.resolution, axes), Path(file_name(claim.name)).stem
    folder = Path(options.out) if options.out else Path("charts", Path(options.file).stem.lstrip(".") or "problem")
    _require_writable(folder)
    earlier, picture = _earlier_files(folder, stem), options.plot and Path(options.plot)
    if picture:
        require_drawable(axes)
        picture_format(picture, "--plot")
        require_replaceable_picture(picture, "--plot")
        _require_writable(picture.parent)

    with executor_for(options) as executor, ProgressBar() as progress:
        chart = chart_of(claim, resolution, context_for(options.arithmetic, executor, progress), options.timeout)
    _save(chart, folder, stem, earlier)
    is_cut_short = any(cell.result.reason == OUT_OF_TIME for cell in chart.undecided)
    if options.json:
        print(json.dumps({word: [cell.box for cell in cells] for word, cells in chart.cells.items()}))
    else:
        _print_summary(chart, folder)
    if is_cut_short:
        warn("the time limit ran out, and left the chart coarser than asked; raise it")
    if picture:
        from ..report.canvas import figure_bytes

        write_atomically(picture, figure_bytes(chart.plot(), picture_format(picture, "--plot")))
    return UNKNOWN if is_cut_short or not (chart.proved or chart.refuted) else FINE
