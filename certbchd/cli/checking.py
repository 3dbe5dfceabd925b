"""`certbchd check`."""

import json
from argparse import Namespace
from pathlib import Path

from ..api.checking import check_paths, missing_claims
from ..api.problems import load
from ..api.verifying import NEEDS_PRECISION, OUT_OF_TIME
from ..core.errors import InputError
from ..report.junit import Case, write_junit
from .executors import executor_for
from .terminal import FAILED, FINE, UNKNOWN, ProgressBar, Table


def check(options: Namespace) -> int:
    if options.complete and not options.against:
        raise InputError("--complete needs --against FILE, the problem whose claims must all be certified")
    against = load(options.against) if options.against else None
    with executor_for(options) as executor, ProgressBar() as progress:
        results = check_paths(options.paths, options.arithmetic, against, executor, options.timeout, progress)
    missing = missing_claims(against, results.values()) if against and options.complete else {}
    unfinished = {path for path, result in results.items() if result.reason in (NEEDS_PRECISION, OUT_OF_TIME)}
    missing = {
        name: fault for name, fault in missing.items() if name not in {results[path].name for path in unfinished}
    }
    valid = sum(result.valid for result in results.values())

    if options.json:
        entries = {
            str(path): {
                "valid": result.valid,
                "claim": result.name,
                "kind": result.kind,
                "verdict": result.verdict if result.valid else None,
                "statement": result.statement,
                "reason": result.reason,
                "result": result.result,
                "arithmetic": options.arithmetic,
            }
            for path, result in results.items()
        }
        print(json.dumps({"certificates": entries, "missing": missing}, indent=1))
    else:
        table = Table([*map(str, results), *missing])
        for path, result in results.items():
            word = "valid" if result.valid else "unknown" if path in unfinished else "invalid"
            table.row(str(path), word, str(result) if result.valid else result.reason)
        for name, fault in missing.items():
            table.row(name, "missing", fault)
        lacking = f" Claims not certified as expected: {len(missing)}." * bool(missing)
        print(f"\n{valid} of {len(results)} certificates are valid in {options.arithmetic}.{lacking}")
        if options.arithmetic != "binary64" and any(result.reason == OUT_OF_TIME for result in results.values()):
            print("Long checks are many times faster with --arithmetic binary64.")
    if options.junit:
        cases = [Case(str(path), str(result), result.reason) for path, result in results.items()]
        write_junit(
            Path(options.junit), "certificates", [*cases, *(Case(name, "", fault) for name, fault in missing.items())]
        )
    return FAILED if missing or valid + len(unfinished) < len(results) else UNKNOWN if unfinished else FINE
