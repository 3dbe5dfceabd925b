"""`certbchd simulate`."""

import csv
import sys
from argparse import Namespace

from ..api.files import as_path, write_atomically
from ..api.problems import load
from ..api.simulations import Run
from ..core.errors import InputError
from .pictures import picture_format, require_replaceable_picture
from .terminal import FINE, UNKNOWN, warn

_OPTIONS = {"until": "--until", "points": "--points", "show": "--show", "start": "--start", "parameters": "--set"}


def _assignments(texts: list[str] | None, option: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{option}: expected NAME=VALUE, not {text!r}")
        if name in values:
            raise InputError(f"{option}: {name!r} is given twice")
        values[name] = value
    return values


def simulate(options: Namespace) -> int:
    start, parameters = _assignments(options.start, "--start"), _assignments(options.set, "--set")
    tables = load(options.file).system._tables
    run = Run(tables, options.until, options.points, options.show, start, parameters, _OPTIONS)
    picture = None if options.plot is None else as_path(options.plot)
    if picture:
        ending = picture_format(picture, "--plot")
        require_replaceable_picture(picture, "--plot")
        if not run.names:
            raise InputError("--plot: the model has no states; say what to draw with --show")
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["time", *run.names])
    for time, values in run.rows(keep=bool(picture)):
        table.writerow([f"{time:.15g}", *(f"{value:.12g}" for value in values)])
    if run.stopped:
        sys.stdout.flush()
        warn(f"the simulation stopped: {run.stopped}")
    if picture:
        from ..report.canvas import figure_bytes

        data = figure_bytes(run.simulation().plot(), ending)
        require_replaceable_picture(picture, "--plot")
        write_atomically(picture, data)
    return UNKNOWN if run.stopped else FINE
