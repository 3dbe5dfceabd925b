"""`certbchd prove`."""

import json
import os
import unicodedata
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..api.batches import SharingContext
from ..api.checking import NEEDS_PRECISION, OUT_OF_TIME, check_bytes, is_other_json
from ..api.files import file_name, is_writable, read_bytes
from ..api.options import context_for
from ..api.problems import load, read_claims
from ..api.proving import prove_each
from ..api.results import Result
from ..api.spreading import Budget, spread
from ..checker.certificate import parse_json, read_claim
from ..core import limits
from ..core.errors import InputError, Rejected, near_miss
from ..core.problem.claims import VERDICTS, Claim
from ..core.problem.reading import at
from ..report.junit import Case, write_junit
from ..report.text import printable
from .executors import executor_for
from .terminal import FAILED, FINE, UNKNOWN, ProgressBar, Table


def _chosen_claims(options: Namespace) -> dict[str, Claim]:
    claims = read_claims(load(options.file))
    if not claims:
        raise InputError(f"{options.file}: there is no claim to prove; add a [claims.NAME] table")
    for name in options.claim or ():
        if name not in claims:
            raise InputError(f"{options.file}: there is no claim named {name!r}{near_miss(name, claims)}")
    for name, count in Counter(unicodedata.normalize("NFC", name).casefold() for name in claims).items():
        if count > 1:
            raise InputError(
                f"{options.file}: two claims are named {name!r} but for case, and would share a file; rename one"
            )
    return {name: claim for name, claim in claims.items() if not options.claim or name in options.claim}


def _earlier_files(folder: Path, paths: dict[str, Path]) -> dict[str, bytes]:
    """Also makes sure, before any long search, that its outcome can be saved and would replace nothing else."""
    existing = next(parent for parent in [folder, *folder.absolute().parents] if os.path.lexists(parent))
    if not (existing.is_dir() and is_writable(existing)):
        raise InputError(f"{folder}: certificates cannot be written there, as {existing} is no writable folder")
    found = {}
    for name, path in paths.items():
        if os.path.lexists(path):
            with at(str(path)):
                found[name] = read_bytes(path, limits.CERTIFICATE_BYTES)
                if is_other_json(found[name]):
                    raise InputError("this is no certificate, and is not overwritten; choose another --out")
    return found


def _results(
    options: Namespace, claims: dict[str, Claim], earlier: dict[str, bytes], context: SharingContext
) -> Iterator[tuple[str, Result, bool]]:
    """Each claim's result, and whether it comes from an earlier certificate."""
    left, budget = dict(claims), Budget(options.timeout)
    deciding = {name: data for name, data in earlier.items() if _says_it_decides(data, claims[name])}
    recheck = partial(check_bytes, against={name: claim.tables for name, claim in claims.items()})
    for name, result in spread(recheck, {} if options.fresh else deciding, context, budget):
        if result.valid:
            del left[name]
            yield name, result, True
        elif result.reason == OUT_OF_TIME:
            del left[name]
            reason = f"the time limit of {options.timeout:g} s ran out while checking the earlier certificate"
            yield name, Result(name, claims[name].kind, reason=f"{reason}; raise the time limit"), False
        elif result.reason != NEEDS_PRECISION:
            del deciding[name]
    for name, result in prove_each(left, context, budget, options.solver, go_on=True):
        if result.verdict == "unknown" and name in deciding:  # a partial answer never replaces a whole one
            result = replace(result, certificate=None, arithmetic=None)
        yield name, result, False


def _says_it_decides(data: bytes, claim: Claim) -> bool:
    """Unchecked. Whoever checks the certificate alone reads its own wording, which should be the file's."""
    try:
        document = parse_json(data)
        own = read_claim(document)
    except (Rejected, InputError):
        return False
    is_same = own == claim and own.name == claim.name and _wording(own) == _wording(claim)
    return is_same and document["verdict"] != "unknown"


def _wording(claim: Claim) -> object:
    return {key: value for key, value in claim.tables["claims"][claim.name].items() if key != "expect"}


def _print_row(table: Table, result: Result, expected: str, arithmetic: str, leftover: Path | None) -> None:
    table.row(
        str(result.name),
        result.verdict,
        result.statement,
        result.reason and f"Reason: {result.reason}.",
        f"Expected: {expected}." * (result.verdict != expected),
        f"Checked in {result.arithmetic}." * (result.valid and result.arithmetic != arithmetic),
        f"{leftover} is from an earlier run, and is left as it was." if leftover else None,
    )


def _print_json(results: dict[str, Result], paths: dict[str, Path], reused: set[str], stale: set[str]) -> None:
    entries = {
        name: {
            "kind": result.kind,
            "verdict": result.verdict,
            "statement": result.statement,
            "reason": result.reason,
            "certificate": str(paths[name]) if result.valid else None,
            "result": result.result,
            "arithmetic": result.arithmetic,
            "reused": name in reused,
            "stale": str(paths[name]) if name in stale else None,
        }
        for name, result in results.items()
    }
    print(json.dumps({"claims": entries}, indent=1))


def _print_summary(results: dict[str, Result], surprises: int, folder: Path, reused: int) -> None:
    counts = Counter(result.verdict for result in results.values())
    text = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
    text += f"; {surprises} not as expected." if surprises else "; all as expected."
    if used := sorted({result.arithmetic for result in results.values() if result.arithmetic}):
        text += f" Certificates, checked in {' or '.join(used)}: {folder}" + f" ({reused} reused)" * bool(reused)
    print("\n" + printable(text))


def prove(options: Namespace) -> int:
    claims, stem = _chosen_claims(options), Path(options.file).stem
    folder = Path(options.out) if options.out else Path("certificates", stem.lstrip(".") or "problem")
    paths = {name: folder / file_name(name) for name in claims}
    earlier, table = _earlier_files(folder, paths), Table(list(claims))
    results: dict[str, Result] = {}
    reused, stale = set(), set()
    with executor_for(options) as executor, ProgressBar() as progress:
        context = context_for(options.arithmetic, executor, progress)
        for name, result, is_old in _results(options, claims, earlier, context):
            progress.clear()
            results[name] = result
            if is_old:
                reused.add(name)
            elif result.certificate:
                result.certificate.save(paths[name])
            elif name in earlier:
                stale.add(name)
            if not options.json:
                leftover = paths[name] if name in stale else None
                _print_row(table, result, claims[name].expect, options.arithmetic, leftover)

    results = {name: results[name] for name in claims}
    surprises = {name: result.verdict for name, result in results.items() if result.verdict != claims[name].expect}
    if options.json:
        _print_json(results, paths, reused, stale)
    else:
        _print_summary(results, len(surprises), folder, len(reused))
    if options.junit:
        cases = [
            Case(name, str(result), f"expected {claims[name].expect}, but {result}" if name in surprises else None)
            for name, result in results.items()
        ]
        write_junit(Path(options.junit), stem, cases)
    return FAILED if set(surprises.values()) - {"unknown"} else UNKNOWN if surprises else FINE
