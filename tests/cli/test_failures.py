"""Status 1 is a verdict. A failure gives 2, Ctrl-C gives 130, and neither leaves a passing report behind."""

import os
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from usage import COMMAND, SMALL, run, run_apart, write

from certbchd.api import verifying

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and sh")


@pytest.fixture(autouse=True)
def proved(scratch_folder, capsys):
    done = run(capsys, "prove", write("p.toml", SMALL), "--out", "out", "--claim", "false", "--junit", "r.xml")
    assert done.status == 0 and junit_error() is None


def junit_error():
    root = ElementTree.parse("r.xml").getroot()
    error = root.find("testsuite/testcase/error")
    assert root.get("errors") == str(int(error is not None))
    return None if error is None else error.get("message")


@posix
@pytest.mark.parametrize(("redirection", "status"), [(">&-", 2), ("--json >&-", 2), ("2>&-", 0), ("--json 2>&-", 0)])
def test_closed_streams(redirection, status):
    done = run_apart(["sh", "-c", f'"$@" {redirection}', "sh", *COMMAND, "check", "out"])
    assert done.status == status and ("standard output is closed" in done.err if status else "valid" in done.out)


@posix
@pytest.mark.parametrize(("stream", "path"), [(1, "out"), (2, "absent")])
def test_a_pipe_that_nobody_reads(stream, path):
    script = f"import os, sys; r, w = os.pipe(); os.close(r); os.dup2(w, {stream}); import certbchd.cli as c"
    assert run_apart([sys.executable, "-c", f"{script}; sys.exit(c.main())", "check", path]) == (2, "", "")


def test_a_fault_of_ours_calls_no_certificate_invalid(capsys, monkeypatch):
    monkeypatch.setattr(verifying, "verify", lambda *arguments: 1 / 0)
    done = run(capsys, "check", "out", "--junit", "r.xml")
    assert done.status == 2 and "internal error" in done.err and "ZeroDivisionError" in junit_error()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("prove absent.toml", "cannot be read"),
        ("check absent", "no such file"),
        ("check out --complete", "--against"),
        ("check out --timeout never", "arguments"),
    ],
)
def test_unusable_input_withdraws_the_earlier_report(capsys, arguments, words):
    assert run(capsys, *arguments.split(), "--junit", "r.xml").status == 2 and words in junit_error()


@pytest.mark.parametrize("arguments", ["prove p.toml", "check out", "check absent", "check --timeout never"])
def test_other_xml_is_not_overwritten(capsys, arguments):
    model = '<?xml version="1.0"?>\n<sbml><notes><testsuite/></notes></sbml>'
    done = run(capsys, *arguments.split(), "--junit", write("model.xml", model))
    assert done.status == 2 and Path("model.xml").read_text() == model


INTERRUPTING = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)

def plain():
    signal.raise_signal(signal.SIGINT)

def disguised():
    try:
        plain()
    except KeyboardInterrupt:
        raise ImportError("as NumPy does") from None

def dropped():
    type("Finalised", (), {"__del__": lambda self: plain()})()
    for _ in range(1000):
        time.sleep(0.05)
    print("it went on")

class Finder:
    def find_spec(name, *rest):
        if name == sys.argv[1]:
            globals()[sys.argv[2]]()

sys.meta_path.insert(0, Finder)
from certbchd.cli import main
sys.exit(main(["check", "out", "--junit", "r.xml"]))
"""


@pytest.mark.parametrize(
    ("module", "how"),
    [("certbchd.cli.arguments", "plain"), ("numpy", "plain"), ("numpy", "disguised"), ("flint", "dropped")],
)
def test_ctrl_c_during_the_first_imports(module, how):
    done = run_apart([sys.executable, "-c", INTERRUPTING, module, how])
    assert (done.status, done.out) == (130, "") and "Traceback" not in done.err
    assert module == "certbchd.cli.arguments" or junit_error() == "the run did not finish"


def test_a_killed_run_leaves_no_passing_report():
    script = (
        "import os, certbchd.api.verifying as c, certbchd.cli; c.verify = lambda *a: os._exit(9); certbchd.cli.main()"
    )
    assert run_apart([sys.executable, "-c", script, "check", "out", "--junit", "r.xml"]).status == 9
    assert junit_error() == "the run did not finish"
