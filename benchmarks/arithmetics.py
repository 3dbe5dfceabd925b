"""Arb against binary64, and against a release: python benchmarks/arithmetics.py [FOLDER OF THE RELEASE]

Each figure is the CPU time of a process of its own, after a small check has loaded the code.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SMALL = "reactor/remainder-order-4"
CERTIFICATES = ("consecutive-attraction/whole-box", "consecutive-lmi/repaired-order-4", SMALL)
CHECK = """
import sys, time, certbchd
arithmetic, *paths = sys.argv[1:]
for path in paths:
    start = time.process_time()
    assert certbchd.check(path, arithmetic).valid
print(time.process_time() - start)
"""
COMPILE = """
import time
from certbchd.core.arithmetic.binary64 import arrays, machine, taylor
start = time.process_time()
for kernel in (arrays.pack, arrays.combine, arrays.matmul, machine.run, taylor.expand):
    kernel()
print(time.process_time() - start)
"""


def seconds(code: Path, script: str, *arguments: str, **variables: str) -> float:
    environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1", **variables}
    return float(subprocess.check_output([sys.executable, "-c", script, *arguments], cwd=code, env=environment))


def check_seconds(code: Path, arithmetic: str, name: str) -> float:
    return seconds(code, CHECK, arithmetic, *(str(ROOT / "proofs" / f"{each}.json") for each in (SMALL, name)))


def compile_seconds(code: Path) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return seconds(code, COMPILE, NUMBA_CACHE_DIR=empty)


def main(release: Path | None) -> None:
    print("| Check | Arb's time over binary64's | The release's time in Arb over today's |\n|---|---|---|")
    for name in CERTIFICATES:
        arb = check_seconds(ROOT, "arb", name)
        gain = f"{check_seconds(release, 'arb', name) / arb:.2g}" if release else ""
        print(f"| {Path(name).name} | {arb / check_seconds(ROOT, 'binary64', name):.2g} | {gain} |", flush=True)
    if release:
        print(f"\nThe first compile takes {compile_seconds(ROOT) / compile_seconds(release):.0%} of the release's.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
