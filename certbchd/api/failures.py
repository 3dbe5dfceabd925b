"""Words for a fault of our own."""

import traceback
from pathlib import Path


def internal_error(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"an internal error, which deserves a report: {error!r} in {Path(place.filename).name}, line {place.lineno}"
