"""Checking certificates. Nothing here imports the search."""

from __future__ import annotations

import json
import numbers
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..checker.certificate import parse_json, verify
from ..core import limits
from ..core.arithmetic import NAMES, back_end
from ..core.errors import InputError, OutOfTime, Rejected
from ..core.problem import claims
from ..core.problem.model import PERIOD
from ..core.problem.parser import Formula
from ..core.problem.reading import at, choice, shown
from ..core.workers import Context
from .certificates import Certificate
from .files import as_path, read_bytes
from .problems import Problem, load, read_claims
from .results import Result, checked_claim
from .spreading import spread

NEEDS_PRECISION = "the certificate needs more precision than binary64 has (Arb accepts it)"
OUT_OF_TIME = "the time limit ran out before the check ended"
_KEYS = {"format", "problem", "verdict", "result", "evidence"}


def context_for(
    arithmetic: str, executor: Executor | None, progress: Callable[[str, float], None] | None = None
) -> Context:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor: expected a concurrent.futures executor, not {shown(executor)}")
    context = Context(back_end(choice(arithmetic, "arithmetic", NAMES)), executor)
    return replace(context, progress=progress) if progress else context


def seconds_of(timeout: Any) -> float | None:
    if timeout is not None and (
        isinstance(timeout, bool) or not isinstance(timeout, numbers.Real) or not float(timeout) > 0
    ):
        raise InputError(f"timeout: expected a positive number of seconds, not {shown(timeout)}")
    return None if timeout is None else float(timeout)


def _unordered(value: Any) -> Any:
    """Formulas note their domains in the order typed."""
    if isinstance(value, Formula):
        return value.expr, frozenset(value.conditions), getattr(value, "strict", None)
    if isinstance(value, dict):
        return {name: _unordered(item) for name, item in value.items()}
    return type(value)(map(_unordered, value)) if isinstance(value, (tuple, set)) else value


def _meaning(claim: claims.Claim) -> dict[str, Any]:
    """The claim's parts by name, without the orders that mean nothing."""
    model, region = claim.model, claim.region
    parts = {
        "states": model.states,
        "parameters": (model.values, {name: span for name, span in model.ranges if name != PERIOD}),
        "period": (model.period, dict(model.ranges).get(PERIOD)),
        "fractions": model.fractions,
        "dynamics or controls": [(mode.components, set(mode.conditions)) for mode in model.modes],
        "box": dict(zip(region.names, region.spans, strict=True)),
        "where": set(region.where),
    }
    for whole in (model, claim):
        parts |= {
            part.name: getattr(whole, part.name)
            for part in fields(whole)
            if part.compare and part.name not in (*parts, "values", "ranges", "modes", "model", "region")
        }
    parts |= {"statement": set(claim.statement), "means": dict(claim.means), "require": set(claim.require)}
    return _unordered(parts)


def difference(own: claims.Claim, wanted: claims.Claim) -> str | None:
    """What differs in meaning between two claims, if anything."""
    other = _meaning(wanted)
    return next((name for name, part in _meaning(own).items() if part != other[name]), None)


def check_bytes(data: bytes, context: Context, seconds: float | None) -> tuple[Result, bool]:
    """The result, and whether time ran out."""
    name = kind = None
    try:
        with limits.time_limit(seconds):
            document = parse_json(data)
            name, kind = _label(document)
            _, statement = verify(document, context)
    except OutOfTime:
        return Result(name, kind, reason=OUT_OF_TIME), True
    except (Rejected, InputError) as error:
        if (
            context.arithmetic.name == "binary64"
            and check_bytes(data, context.using(back_end("arb")), seconds)[0].valid
        ):
            return Result(name, kind, reason=NEEDS_PRECISION), False
        return Result(name, kind, reason=str(error)), False
    certificate = Certificate(data.decode(json.detect_encoding(data), "replace"))
    return Result(
        name, kind, document["verdict"], statement, None, document["result"], certificate, context.arithmetic.name
    ), False


def _label(document: Any) -> tuple[str | None, str | None]:
    """The name and kind, as far as a damaged certificate shows them."""
    try:
        ((name, entry),) = document["problem"]["claims"].items()
        return name, entry["kind"] if entry["kind"] in claims.KEYS else None
    except (TypeError, KeyError, ValueError, AttributeError):
        return None, None


def held_against(result: Result, wanted: dict[str, claims.Claim]) -> Result:
    if not result.valid:
        return result
    own = checked_claim(result)
    if own.name not in wanted:
        return Result(result.name, result.kind, reason=f"the problem file has no claim named {own.name!r}")
    if part := difference(own, wanted[own.name]):
        reason = f"the certificate does not match the problem file: the two differ in {part}; prove the claim again"
        return Result(result.name, result.kind, reason=reason)
    return result


def is_other_json(data: bytes) -> bool:
    """Whether a file in a folder is sound JSON of some other purpose. A damaged certificate is not."""
    telling = _KEYS - {"result"}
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


def _check_file(path: Path | bytes, context: Context, seconds: float | None) -> tuple[Result, bool]:
    return check_bytes(path if isinstance(path, bytes) else _read(path), context, seconds)


def certificate_files(paths: Sequence[str | PathLike[str]]) -> list[Path]:
    found: list[Path] = []
    for path in map(as_path, paths):
        if not os.path.exists(path):
            raise InputError(f"{path}: there is no such file or folder")
        if path.suffix == ".toml" and not path.is_dir():
            raise InputError(f"{path}: this is a problem file; give the certificates that `certbchd prove` wrote")
        inside = (file for file in sorted(path.rglob("*.json")) if file.is_file() and not is_other_json(_read(file)))
        files = list(inside) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: no certificate was found in this folder")
        found += files
    return list(dict.fromkeys(found))


def check_paths(
    paths: Sequence[str | PathLike[str]],
    arithmetic: str = "arb",
    against: Problem | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> dict[Path, Result]:
    files, context = certificate_files(paths), context_for(arithmetic, executor, progress)
    # A worker may be on another machine, so it gets the bytes.
    jobs = {path: _read(path) if executor else path for path in files}
    results = dict(spread(_check_file, jobs, context, seconds_of(timeout)))
    wanted = read_claims(against) if against else None
    return {path: results[path] if wanted is None else held_against(results[path], wanted) for path in files}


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
    arithmetic: str = "arb",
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
    result, _ = check_bytes(data, context_for(arithmetic, executor), seconds_of(timeout))
    return held_against(result, read_claims(problem)) if problem else result
