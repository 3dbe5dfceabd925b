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
from ..api.checking import is_other_json
from ..api.confirming import INTERRUPTED, Checked, confirm, estimate, recheck
from ..api.files import file_name, is_writable, read_bytes, write_atomically
from ..api.options import context_for
from ..api.problems import load, read_claims
from ..api.proving import prove_each
from ..api.results import Result
from ..api.spreading import Budget, spread
from ..api.verifying import NEEDS_PRECISION, OUT_OF_TIME
from ..checker.certificate import parse_json, read_claim
from ..core import limits
from ..core.errors import InputError, Rejected, near_miss
from ..core.problem.claims import VERDICTS, Claim
from ..core.problem.reading import at
from ..report.junit import Case, write_junit
from ..report.text import printable
from .executors import executor_for
from .terminal import FAILED, FINE, UNKNOWN, ProgressBar, Table, warn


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
    options: Namespace,
    claims: dict[str, Claim],
    earlier: dict[str, bytes],
    context: SharingContext,
    budget: Budget,
    may_defer: bool,
) -> Iterator[tuple[str, Checked, bool]]:
    """Each claim's result, and whether it comes from an earlier certificate."""
    left = dict(claims)
    deciding = {name: data for name, data in earlier.items() if _says_it_decides(data, claims[name])}
    work = partial(recheck, {name: claim.tables for name, claim in claims.items()}, may_defer)
    for name, checked in spread(work, {} if options.fresh else deciding, context, budget):
        result = checked.result
        if result.valid:
            del left[name]
            yield name, checked, True
        elif result.reason == OUT_OF_TIME:
            del left[name]
            reason = f"the time limit of {options.timeout:g} s ran out while checking the earlier certificate"
            yield name, Checked(Result(name, claims[name].kind, reason=f"{reason}; raise the time limit")), False
        elif result.reason != NEEDS_PRECISION:
            del deciding[name]
    for name, checked in prove_each(left, context, budget, options.solver, go_on=True, may_defer=may_defer):
        if checked.result.verdict == "unknown" and name in deciding:  # a partial answer never replaces a whole one
            checked = Checked(replace(checked.result, certificate=None, arithmetic=None))
        yield name, checked, False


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
    note = result.reason if result.verdict != "unknown" and result.arithmetic != arithmetic else None
    table.row(
        str(result.name),
        result.verdict,
        result.statement,
        None if note or not result.reason else f"Reason: {result.reason}.",
        f"Expected: {expected}." * (result.verdict != expected),
        note or f"Checked in {result.arithmetic}." * (result.valid and result.arithmetic != arithmetic),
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


class _Run:
    """Saves each certificate at once, and prints each result when it is final."""

    def __init__(self, options: Namespace, claims: dict[str, Claim], folder: Path) -> None:
        self.options, self.claims, self.table = options, claims, Table(list(claims))
        self.paths = {name: folder / file_name(name) for name in claims}
        self.earlier = _earlier_files(folder, self.paths)
        self.budget, self.progress = Budget(options.timeout), ProgressBar()
        self.results: dict[str, Result] = {}
        self.waiting: dict[str, Checked] = {}  # for Arb's confirmation
        self.reused: set[str] = set()
        self.stale: set[str] = set()

    def decide(self, names: list[str], context: SharingContext, may_defer: bool) -> None:
        claims = {name: self.claims[name] for name in names}
        earlier = {name: data for name, data in self.earlier.items() if name in claims}
        for name, checked, is_old in _results(self.options, claims, earlier, context, self.budget, may_defer):
            if is_old:
                self.reused.add(name)
            elif checked.result.certificate:
                checked.result.certificate.save(self.paths[name])
            elif name in earlier:
                self.stale.add(name)
            if checked.seconds is None:
                self.finish(name, checked.result)
            else:
                self.waiting[name] = checked

    def confirm(self, context: SharingContext) -> None:
        """A certificate that Arb does not accept is withdrawn, and its claim decided again in Arb alone."""
        if in_time := {name: checked for name, checked in self.waiting.items() if self.budget.left(name) > 0}:
            self.progress.clear()
            warn(estimate(in_time))
        doubted = []
        for name, result in confirm(dict(self.waiting), context, self.budget):
            del self.waiting[name]
            if result is not None:
                self.finish(name, result)
                continue
            doubted.append(name)
            if name in self.reused:
                self.reused.remove(name)
            elif name in self.earlier:
                write_atomically(self.paths[name], self.earlier[name])
            else:
                self.paths[name].unlink(missing_ok=True)
        self.decide(doubted, context, may_defer=False)

    def finish(self, name: str, result: Result) -> None:
        self.progress.clear()
        self.results[name] = result
        if not self.options.json:
            leftover = self.paths[name] if name in self.stale else None
            _print_row(self.table, result, self.claims[name].expect, self.options.arithmetic or "arb", leftover)


def prove(options: Namespace) -> int:
    claims, stem = _chosen_claims(options), Path(options.file).stem
    folder = Path(options.out) if options.out else Path("certificates", stem.lstrip(".") or "problem")
    run = _Run(options, claims, folder)
    try:
        with executor_for(options) as executor, run.progress:
            context = context_for(options.arithmetic, executor, run.progress)
            run.decide(list(claims), context, may_defer=options.arithmetic is None)
            run.confirm(context)
    except KeyboardInterrupt:
        for name, checked in run.waiting.items():
            run.finish(name, checked.standing(INTERRUPTED))
        if len(run.results) < len(claims):
            raise

    results = {name: run.results[name] for name in claims}
    surprises = {name: result.verdict for name, result in results.items() if result.verdict != claims[name].expect}
    if options.json:
        _print_json(results, run.paths, run.reused, run.stale)
    else:
        _print_summary(results, len(surprises), folder, len(run.reused))
    if options.junit:
        cases = [
            Case(name, str(result), f"expected {claims[name].expect}, but {result}" if name in surprises else None)
            for name, result in results.items()
        ]
        write_junit(Path(options.junit), stem, cases)
    return FAILED if set(surprises.values()) - {"unknown"} else UNKNOWN if surprises else FINE
