"""`certbchd series` and `certbchd expand`."""

import io
import json
import sys
from argparse import Namespace

from ..bchd import series as lyndon_series
from ..core.problem.reading import at
from .terminal import FINE


def series(options: Namespace) -> int:
    result = lyndon_series.series(options.phases, options.order)
    print(json.dumps({"terms": {word: str(value) for word, value in result.terms.items()}}) if options.json else result)
    return FINE


def expand(options: Namespace) -> int:
    from ..api.problems import load
    from ..bchd.field import Field, python_source

    system = load(options.file).system
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # the output is source text, for Python or a problem file
    with at(options.file):
        field = Field(system, options.order)
        print({"text": Field.__str__, "latex": Field.latex, "python": python_source}[options.format](field))
    return FINE
