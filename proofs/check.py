"""Check every certificate here against its problem file, with none missing and none left over.

The exit status is that of `certbchd check`: 0 all valid, 1 invalid or missing, 2 unusable input, 3 undecided.
With --coq, the claims that the index marks are exported instead, and Coq checks them.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from index import FOLDER, claims_of, is_for_coq, problem_files

COQ_SECONDS = 300


def check(problem: Path, options: list[str]) -> int:
    folder = problem.with_suffix("")
    if not any(folder.glob("*.json")):
        print(f"{problem.stem}: no certificates")
        return 1
    command = ["certbchd", "check", str(folder), "--against", str(problem), "--complete", "--json", *options]
    done = subprocess.run([sys.executable, "-m", *command], stdout=subprocess.PIPE, encoding="utf-8")
    if not done.stdout:
        print(f"{problem.stem}: not checked")
        return done.returncode or 2
    report = json.loads(done.stdout)
    results = report["certificates"]
    print(f"{problem.stem}: {sum(result['valid'] for result in results.values())} of {len(results)} valid", flush=True)
    faults = [(Path(path).name, result["reason"]) for path, result in results.items() if not result["valid"]]
    for name, reason in [*faults, *report["missing"].items()]:
        print(f"  {name}: {reason}", flush=True)
    return done.returncode


def check_in_coq(problem: Path, name: str) -> int:
    import certbchd

    label, certificate = f"{problem.stem}/{name}", problem.with_suffix("") / f"{name}.json"
    try:
        if not certificate.exists() or not certbchd.check(certificate, against=problem).valid:
            print(f"{label}: no valid certificate of this claim", flush=True)
            return 1
        text = certbchd.export(certificate, to="coq")
    except certbchd.InputError as error:
        print(f"{label}: {error}", flush=True)
        return 2
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "claim.v").write_text(text, "utf-8")
        start = time.monotonic()
        try:
            done = subprocess.run(
                ["coqc", "claim.v"], cwd=folder, capture_output=True, encoding="utf-8", timeout=COQ_SECONDS
            )
        except subprocess.TimeoutExpired:
            print(f"{label}: Coq did not finish in {COQ_SECONDS} s", flush=True)
            return 3
    if done.returncode == 0:
        print(f"{label}: Coq accepts it, in {time.monotonic() - start:.0f} s", flush=True)
        return 0
    print(f"{label}: Coq does not accept it\n{done.stderr[-2000:]}", flush=True)
    # Being killed, or lacking a library, says nothing about the proof.
    return 3 if done.returncode < 0 else 2 if "Cannot find a physical path" in " ".join(done.stderr.split()) else 1


def check_all_in_coq(chosen: list[str]) -> set[int]:
    marked = {
        f"{problem.stem}/{name}": (problem, name)
        for problem in problem_files()
        for name, claim in claims_of(problem).items()
        if is_for_coq(problem, name, claim)
    }
    if unknown := [label for label in chosen if label not in marked]:
        print(f"--coq: the index marks no claim {unknown[0]}; choose from {', '.join(marked)}")
        return {2}
    if not shutil.which("coqc"):
        print("--coq: coqc is not installed; on Debian, install coq, libcoq-interval and libcoq-coquelicot")
        return {2}
    return {check_in_coq(*marked[label]) for label in chosen or marked}


def check_all(options: list[str]) -> set[int]:
    problems = problem_files()
    statuses = {check(problem, options) for problem in problems}
    folders = {problem.with_suffix("") for problem in problems}
    for path in sorted(FOLDER.rglob("*.json")):
        if path.parent not in folders:
            print(f"{path.relative_to(FOLDER)}: belongs to no problem file")
            statuses.add(1)
    return statuses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arithmetic", choices=["arb", "mpmath", "binary64"], default="arb")
    parser.add_argument("--jobs", default="1", help="worker processes")
    parser.add_argument("--coq", nargs="*", metavar="FILE/CLAIM", help="check in Coq; by default all that are marked")
    options = parser.parse_args()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]

    if options.coq is None:
        statuses = check_all(["--arithmetic", options.arithmetic, "--jobs", options.jobs])
        success = f"Every certificate is valid in {options.arithmetic}."
    else:
        statuses, success = check_all_in_coq(options.coq), "Coq accepts every file."
    failures = statuses - {0}
    print("Some checks did not pass." if failures else success)
    # A real failure must not hide behind 3, which a caller may accept from binary64.
    return min(failures, key=lambda status: (status == 3, status), default=0)


if __name__ == "__main__":
    sys.exit(main())
