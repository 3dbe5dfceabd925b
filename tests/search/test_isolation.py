"""Solvers run in a process that a time limit, Ctrl-C or their own abort can end without harm."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from usage import run_apart, write

import certbchd as cb
from certbchd.core import limits
from certbchd.core.errors import OutOfTime
from certbchd.search.isolation import Crashed, call_apart
from certbchd.search.regions import sdp

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
SYSTEM = cb.System({"x": "-x + 3*y", "y": "-2*y"})
CLAIM = cb.Contraction(box={"x": (-1, 1), "y": (-1, 1)})


def helper_id():
    return call_apart("math", os.getpid)


def hang(marker=None):
    """Like Clarabel: in native code, holding the interpreter's lock."""
    if marker:
        marker.write_text(str(os.getpid()))
    while True:
        ctypes.PyDLL(None).sleep(600)


def is_running(process_id):
    try:
        return Path("/proc", process_id, "stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_values_errors_and_chatter():
    assert helper_id() == helper_id() != os.getpid()
    assert call_apart("math", os.write, 1, b"chatter") == 7
    with pytest.raises(ZeroDivisionError):
        call_apart("math", divmod, 1, 0)
    with pytest.raises(Crashed, match="status 7"):
        call_apart("math", os._exit, 7)
    assert call_apart("math", divmod, 7, 2) == (3, 1)


@posix
def test_the_time_limit_ends_the_process():
    first = helper_id()
    with pytest.raises(OutOfTime), limits.time_limit(0.3):
        call_apart("math", hang)
    with pytest.raises(ProcessLookupError):
        os.kill(first, 0)
    assert helper_id() != first


def test_from_threads_and_from_the_workers_of_a_pool():
    with ThreadPoolExecutor(1) as threads, multiprocessing.get_context("spawn").Pool(1) as daemons:
        assert len({helper_id(), threads.submit(helper_id).result(), daemons.apply(helper_id)}) == 3


def test_scs_steps_in_when_clarabel_aborts(monkeypatch):
    def aborting(library, program, *arguments):
        if arguments[-1] == "clarabel":
            return call_apart(library, os._exit, 134)
        return program(*arguments)

    monkeypatch.setattr(sdp, "call_apart", aborting)
    assert cb.prove(SYSTEM, CLAIM).verdict == "proved"
    assert "clarabel: its process ended with status 134" in cb.prove(SYSTEM, CLAIM, solver="clarabel").reason


def test_a_script_without_a_main_guard_runs_once():
    script = (
        "import sys, certbchd as cb\nprint('begun')\n"
        "result = cb.prove(cb.System({'x': '-x + 3*y', 'y': '-2*y'}), cb.Contraction(box={'x': (0, 1), 'y': (0, 1)}))\n"
        "print(result.verdict, 'cvxpy' in sys.modules)"
    )
    done = run_apart([sys.executable, "-W", "error::ResourceWarning", write("script.py", script)])
    assert (done.status, done.out.split(), done.err) == (0, ["begun", "proved", "False"], "")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere native code must first release the lock")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (9, -9)])
def test_a_solver_ends_with_the_command(tmp_path, number, status):
    write(
        "p.toml", '[dynamics]\nx = "-x + 3*y"\ny = "-2*y"\n[claims.c]\nkind = "contraction"\nbox = {x=[0,1], y=[0,1]}'
    )
    marker = tmp_path / "solving"
    script = (
        f"import pathlib, sys; sys.path[:0] = {sys.path!r}; from {__name__} import call_apart, hang, sdp\n"
        "sdp.call_apart = lambda *arguments: call_apart('math', hang, pathlib.Path('solving'))\n"
        "from certbchd.cli import main; sys.exit(main(['prove', 'p.toml']))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: marker.exists() and marker.read_text())
            os.killpg(process.pid, number)
            assert process.wait(60) == status
        finally:
            process.kill()
    wait_until(lambda: not is_running(marker.read_text()))
