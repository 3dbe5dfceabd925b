"""Checking certificates. Nothing here imports the search."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from os import PathLike
from pathlib import Path

from ..checker.certificate import Wanted
from ..core import limits
from ..core.errors import InputError
from ..core.problem.reading import at
from ..core.workers import Context
from .certificates import Certificate
from .files import as_path, read_bytes
from .folders import json_files
from .options import context_for, seconds_of
from .problems import Problem, load, read_claims
from .results import Result
from .spreading import Budget, spread
from .verifying import KEYS, check_bytes
from .wording import warn_of_certificate


def tables_by_claim(problem: Problem | None) -> Wanted | None:
    return {name: claim.tables for name, claim in read_claims(problem).items()} if problem else None


def is_other_json(data: bytes) -> bool:
    """Whether a file in a folder is sound JSON of some other purpose. A damaged certificate is not."""
    telling = set(KEYS) - {"result"}
    if len(data) > limits.PROBLEM_BYTES:
        return data.lstrip()[:1] in (b"[", b"{") and not any(f'"{key}"'.encode() in data for key in telling)
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return False
    return bool(document) and not (isinstance(document, dict) and telling & set(document))


def _read(path: Path) -> bytes:
    with at(str(path)):
        return read_bytes(path, limits.CERTIFICATE_BYTES)


def _check_file(
    against: Wanted | None, path: Path | bytes, context: Context, seconds: float | None
) -> tuple[Result, bool]:
    return check_bytes(path if isinstance(path, bytes) else _read(path), context, seconds, against)


def certificate_files(paths: Sequence[str | PathLike[str]]) -> list[Path]:
    found: list[Path] = []
    for path in map(as_path, paths):
        if not os.path.exists(path):
            raise InputError(f"{path}: there is no such file or folder")
        if path.suffix == ".toml" and not path.is_dir():
            raise InputError(f"{path}: this is a problem file; give the certificates that `certbchd prove` wrote")
        files = [file for file in json_files(path) if not is_other_json(_read(file))] if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: no certificate was found in this folder")
        found += files
    return list(dict.fromkeys(found))


def check_paths(
    paths: Sequence[str | PathLike[str]],
    arithmetic: str | None = "arb",
    against: Problem | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> dict[Path, Result]:
    files, context = certificate_files(paths), context_for(arithmetic, executor, progress)
    # A worker may be on another machine, so it gets the bytes.
    jobs = {path: _read(path) if executor else path for path in files}
    results = dict(spread(partial(_check_file, tables_by_claim(against)), jobs, context, Budget(seconds_of(timeout))))
    for path in files:
        warn_of_certificate(results[path].certificate, str(path))
    return {path: results[path] for path in files}


def missing_claims(problem: Problem, results: Iterable[Result]) -> dict[str, str]:
    """The claims that lack a valid certificate with the expected verdict, each with what is wrong."""
    found, faults = {result.name: result for result in results if result.valid}, {}
    for name, claim in problem.claims.items():
        expected = claim.expect or "proved"
        if name in found and found[name].verdict != expected:
            faults[name] = f"expected {expected}, but {found[name]}"
        elif name not in found and expected != "unknown":
            faults[name] = "there is no valid certificate for this claim"
    return faults


def check(
    certificate: str | PathLike[str] | Certificate,
    arithmetic: str | None = "arb",
    *,
    against: str | PathLike[str] | Problem | None = None,
    timeout: float | None = None,
    executor: Executor | None = None,
) -> Result:
    """Checks one certificate. If it is not `valid`, `reason` says why. With `against`, it must also be about the claim
    of its name in that problem."""
    if isinstance(certificate, Result):
        raise InputError("expected a path or a Certificate, not a Result; pass result.certificate")
    data = certificate.text.encode() if isinstance(certificate, Certificate) else _read(as_path(certificate))
    problem = against if against is None or isinstance(against, Problem) else load(against)
    result, _ = check_bytes(data, context_for(arithmetic, executor), seconds_of(timeout), tables_by_claim(problem))
    warn_of_certificate(result.certificate, "the certificate")
    return result
