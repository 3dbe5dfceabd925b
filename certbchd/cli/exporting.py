"""`certbchd export`."""

import re
from argparse import Namespace

from ..api.checking import certificate_files, check_paths
from ..api.files import as_path, require_replaceable, write_atomically
from ..coq.document import MARK
from ..coq.exporting import export_checked
from ..core.errors import InputError
from ..report.text import printable
from .terminal import FAILED, FINE, ProgressBar, warn

_MODULE = re.compile(r"[^\W\d][\w']*\.v")  # Coq names a module after its file
_EARLIER = re.compile(MARK.replace(" ", r"\s+").encode())


def _default_name(claim_name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", claim_name).strip("_")[:100]
    return f"{name if name[:1].isalpha() else f'claim_{name}'.rstrip('_')}.v"


def export(options: Namespace) -> int:
    files = certificate_files([options.path])
    if len(files) > 1:
        raise InputError(f"{options.path} holds {len(files)} certificates; name one")
    if options.out is not None and not _MODULE.fullmatch(as_path(options.out).name):
        raise InputError(
            f"--out: coqc would refuse the name {options.out!r}; use letters, digits and _, begin with a letter, "
            f"and end in .v, as in {_default_name(as_path(options.out).stem)}"
        )
    with ProgressBar() as progress:
        (result,) = check_paths(files, progress=progress).values()
    if not result.valid:
        warn(f"{files[0]} is invalid: {result.reason}")
        warn("nothing was written")
        return FAILED
    out = as_path(options.out or _default_name(str(result.name)))
    require_replaceable(out, "--out", "export", _EARLIER)
    write_atomically(out, export_checked(result).encode())
    print(printable(f"Wrote {out}; check it with: coqc {out}"))
    return FINE
