"""Numba's cache and settings never decide a verdict or a status."""

import sys
from pathlib import Path

import pytest
from usage import COMMAND, SMALL, run, run_apart, write

# Its typing takes longer than the time limit.
KERNEL = """\
import time
import numpy as np
from numba.extending import overload
from certbchd.core import limits
from certbchd.core.arithmetic.binary64.compiler import kernel, writes

def seven(): ...

@overload(seven)
def typed():
    time.monotonic = lambda now=time.monotonic: now() + 1000
    return lambda: 7.0

@kernel(writes("float64"))
def fill(out):
    out[0] = seven()

with limits.time_limit(500):
    out = np.zeros(1)
    fill()(out)
    limits.checkpoint()
print(out[0])
"""


def test_compiling_is_announced_is_not_counted_and_mends_a_damaged_cache(tmp_path):
    def compiles():
        done = run_apart([sys.executable, "script.py"], NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert (done.status, done.out.strip()) == (0, "7.0"), done.err
        return done.err.count("certbchd: compiling")

    write("script.py", KERNEL)
    assert compiles() == 1
    for ending in ("nbi", "nbc"):
        (file,) = Path("cache").rglob(f"*.{ending}")
        file.write_bytes(b"")
        assert compiles() == 1
    assert compiles() == 0


def test_the_command_ignores_a_disabled_compiler(capsys):
    run(capsys, "prove", write("p.toml", SMALL), "--claim", "false")
    done = run_apart([*COMMAND, "check", "certificates", "--arithmetic", "binary64"], NUMBA_DISABLE_JIT="1")
    assert done.status == 0, done.err


@pytest.mark.parametrize("arithmetic", ["arb", "binary64"])
def test_python_respects_a_disabled_compiler(arithmetic):
    script = (
        "import certbchd as cb; from certbchd.search import effort; effort._WORTH_COMPILED = 0\n"
        f"print(cb.prove(None, cb.Inequality('x*(1 - x) < 0.3', {{'x': (0, 1)}}), arithmetic={arithmetic!r}).verdict)"
    )
    done = run_apart([sys.executable, "-c", script], NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT" in done.err
    assert done.out.strip() == "proved" if arithmetic == "arb" else "InputError" in done.err
