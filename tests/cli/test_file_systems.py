"""Folders as other systems leave them, files that must not be lost, and the ways of Windows, imitated."""

import ctypes
import errno
import json
import os
import shlex
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath
from unittest.mock import Mock

import pytest
from usage import SMALL, contents, run, write

import certbchd as cb
from certbchd.api import files
from certbchd.cli import terminal
from certbchd.report.text import shell_word

posix = pytest.mark.skipif(os.name != "posix", reason="needs links")
PROVE = ("prove", "p.toml", "--out", "out", "--claim", "false")


@pytest.fixture
def proved(capsys):
    write("p.toml", SMALL)
    assert run(capsys, *PROVE).status == 0


def checked(capsys, folder):
    done = run(capsys, "check", folder, "--json")
    return done.status, [Path(path).as_posix() for path in json.loads(done.out)["certificates"]]


def test_the_attributes_of_macos_are_skipped_but_no_certificate(capsys, proved):
    write("out/._false.json", b"\0\5\26\7\0\2\0\0Mac OS X")
    assert checked(capsys, "out") == (0, ["out/false.json"])
    write("out/._cut.json", '{"format": 1')
    assert checked(capsys, "out") == (1, ["out/._cut.json", "out/false.json"])


@posix
def test_linked_folders_are_checked_once(capsys, proved):
    Path("other").mkdir()
    write("other/cut.json", '{"format": 1')
    for link, target in {
        "out/linked": "../other",
        "out/again": ".",
        "other/back": "../out",
        "out/.#x.json": "?",
    }.items():
        Path(link).symlink_to(target)
    assert checked(capsys, "out") == (1, ["out/false.json", "out/linked/cut.json"])
    Path("out/gone.json").symlink_to("nowhere")
    done = run(capsys, "check", "out")
    assert done.status == 2 and "gone.json: this link leads nowhere" in done.err


def test_an_unreadable_folder_is_not_passed_over(capsys, proved, monkeypatch):
    def iterdir(path, iterdir=Path.iterdir):
        if path.name == "private":
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return iterdir(path)

    Path("out/private").mkdir()
    monkeypatch.setattr(Path, "iterdir", iterdir)
    done = run(capsys, "check", "out")
    assert done.status == 2 and "private: cannot be read" in done.err


def test_json_names_a_stale_certificate(capsys, proved):
    assert json.loads(run(capsys, *PROVE, "--json").out)["claims"]["false"]["stale"] is None
    write("p.toml", SMALL.replace("exp(x) >= 1 + x/2", "x/x > 0"))
    entry = json.loads(run(capsys, *PROVE, "--json").out)["claims"]["false"]
    assert (entry["verdict"], entry["certificate"], Path(entry["stale"])) == ("unknown", None, Path("out/false.json"))


@pytest.mark.parametrize(
    "arguments",
    [
        "report out --format html --out p.toml",
        "report out --out paper.tex",
        "report out --out index.html",
        "plot out --out paper.pdf",
    ],
)
def test_a_report_or_picture_replaces_only_its_like(capsys, proved, arguments):
    out = Path(arguments.split()[-1])
    write(out, SMALL)
    done = run(capsys, *arguments.split())
    assert done.status == 2 and "not overwritten" in done.err and out.read_text("utf-8") == SMALL
    out.unlink()
    assert [run(capsys, *arguments.split()).status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("out", ["a.png", "a.svg"])
def test_a_picture_can_be_drawn_again(capsys, proved, out):
    assert [run(capsys, "plot", "out", "--out", out).status for _ in range(2)] == [0, 0]


def test_an_unwritable_folder_is_found_by_trying(capsys, monkeypatch):
    write("p.toml", SMALL)
    monkeypatch.setattr(Path, "touch", Mock(side_effect=PermissionError))
    done = run(capsys, *PROVE)
    assert os.access(".", os.W_OK) and (done.status, done.out) == (2, "") and "no writable folder" in done.err


def test_a_file_that_another_program_has_open(monkeypatch):
    def replace(*paths, replace=os.replace):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(files, "_REPLACING_PAUSES", (0, 0))
    monkeypatch.setattr(os, "replace", replace)
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * 2
    cb.Certificate("first").save("c.json")
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * 3
    with pytest.raises(cb.InputError, match="another program has it open"):
        cb.Certificate("second").save("c.json")
    assert contents(".") == {"c.json": b"first"}


@pytest.mark.parametrize("is_willing", [True, False])
def test_colour_on_windows_only_if_the_console_agrees(capsys, monkeypatch, is_willing):
    kernel = Mock(**{"GetStdHandle.return_value": 7, "SetConsoleMode.return_value": is_willing})
    with monkeypatch.context() as patch:
        patch.delenv("NO_COLOR", raising=False)
        patch.setattr(ctypes, "WinDLL", lambda name: kernel, raising=False)
        patch.setattr(sys, "platform", "win32")
        patch.setattr(sys.stdout, "isatty", lambda: True)
        terminal.Table(["c"]).row("c", "proved", "so it is")
    assert ("\x1b[" in capsys.readouterr().out) == is_willing and kernel.SetConsoleMode.call_args.args[1] == 4


@pytest.mark.parametrize(
    ("path", "word"),
    [
        (PureWindowsPath(r"proofs\a.json"), "proofs/a.json"),
        (PureWindowsPath(r"C:\my proofs\a&b.json"), '"C:/my proofs/a&b.json"'),
        (PurePosixPath("-it's κ.json"), '"./-it\'s κ.json"'),
        (PurePosixPath("$(id)`id`.json"), "'$(id)`id`.json'"),
    ],
)
def test_commands_in_reports_suit_every_shell(path, word):
    assert shell_word(path) == word and type(path)(*shlex.split(word)) == path
