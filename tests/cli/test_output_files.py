"""Certificates stay in their folder, whole, and destroy nothing."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from usage import COMMAND, ENDLESS, SMALL, contents, run, run_apart, write

import certbchd as cb

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
TRUE = 'kind = "inequality"\nstatement = "x > 0"\nbox = { x = [1, 2] }\n'


def test_names_stay_inside_the_folder(capsys, tmp_path):
    names = ["../up", str(tmp_path / "root"), "..", ".", "a/b", "a%2Fb", "a\\b", "C:x", "nul", "κ" * 250, "κ" * 251]
    write("p.toml", "".join(f"[claims.{json.dumps(name)}]\n{TRUE}" for name in names))
    assert run(capsys, "prove", "p.toml", "--out", "out").status == 0
    assert sorted(os.listdir()) == ["out", "p.toml"] and len(contents("out")) == len(names)
    assert run(capsys, "check", "out", "--against", "p.toml", "--complete").status == 0


def test_names_that_would_share_a_file(capsys):
    assert run(capsys, "prove", write("p.toml", f"[claims.a]\n{TRUE}[claims.A]\n{TRUE}")).status == 2


def test_other_files_are_not_overwritten(capsys):
    write("package.json", '{"name": "mine"}')
    assert run(capsys, "prove", write("p.toml", f"[claims.package]\n{TRUE}"), "--out", ".").status == 2
    assert "mine" in Path("package.json").read_text()


@posix
@pytest.mark.parametrize(
    ("mishap", "status"),
    [
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))", 2),
        ("os.fsync = lambda file: os.kill(os.getpid(), 9)", -9),
    ],
)
def test_full_disk_or_kill_while_writing(capsys, mishap, status):
    run(capsys, "prove", write("p.toml", SMALL), "--out", "out")
    before = contents("out")
    write("p.toml", SMALL.replace("1e-1", "0.2"))
    script = f"import os, resource, sys; from certbchd.cli import main; {mishap}; sys.exit(main())"
    done = run_apart([sys.executable, "-B", "-c", script, "prove", "p.toml", "--out", "out"])
    assert done.status == status and "Traceback" not in done.err
    assert {name: data for name, data in contents("out").items() if status == 2 or name.endswith(".json")} == before


@posix
@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGTERM, 2)])
def test_interruption_keeps_finished_certificates_and_leaves_no_process(number, jobs):
    write("p.toml", f"[claims.quick]\n{TRUE}{ENDLESS}")
    with subprocess.Popen(
        [*COMMAND, "prove", "p.toml", "--out", "out", "--jobs", str(jobs)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline().startswith("quick")
            time.sleep(0.1)
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            _, err = process.communicate(timeout=120)  # the pipes close only when every worker has ended
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert all(line.startswith("certbchd: ") for line in err.splitlines()), err
    assert list(contents("out")) == ["quick.json"] and cb.check("out/quick.json").valid
