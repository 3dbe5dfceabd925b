"""Every way to install holds all that the command needs outside a checkout."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]


def build(source, what):
    script = f"from setuptools import build_meta; print(build_meta.build_{what}('..'))"
    done = subprocess.run([sys.executable, "-c", script], cwd=source, check=True, capture_output=True, text=True)
    return source.parent / done.stdout.splitlines()[-1]


@pytest.mark.parametrize("route", ["wheel", "sdist", "editable"])  # for a git URL, pip builds a wheel from the clone
def test_an_install_writes_and_proves_an_example(tmp_path, route):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    for name in ("certbchd", "examples"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    if route == "sdist":
        with tarfile.open(build(source, "sdist")) as sdist:
            sdist.extraction_filter = getattr(tarfile, "data_filter", None)
            sdist.extractall(tmp_path / "unpacked")
        (source,) = (tmp_path / "unpacked").iterdir()
    with zipfile.ZipFile(build(source, "editable" if route == "editable" else "wheel")) as wheel:
        wheel.extractall(site)
    home = source if route == "editable" else site
    assert (home / "certbchd/py.typed").exists() and (home / "certbchd/schemas/problem.schema.json").exists()

    def python(code):
        # Without `site`, as that would also bring in the certbchd that is installed here.
        paths = [path for path in sys.path if not Path(path, "certbchd").exists()]
        start = f"import site, sys; site.addsitedir({str(site)!r}); sys.path += {paths!r}; "
        environment = os.environ | {"PYTHONPATH": ""}
        return subprocess.check_output([sys.executable, "-S", "-c", start + code], cwd=work, env=environment, text=True)

    work.mkdir()
    assert python("import certbchd; print(certbchd.__file__)").startswith(str(home))
    commands = "main(['example']); main(['example', 'reactor']); main(['prove', 'reactor.toml'])"
    printed = python(f"from certbchd.cli import main; {commands}")
    assert "7 proved" in printed and all(f"{path.stem}  " in printed for path in ROOT.glob("examples/*.toml"))


def test_no_example_exists_twice():
    assert not list((ROOT / "certbchd").rglob("*.toml"))


@pytest.mark.parametrize(("machine", "takes_the_latest"), [("x86_64", False), ("arm64", True)])
def test_intel_macs_get_a_numba_that_has_wheels(machine, takes_the_latest):
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    bounds = [
        need.specifier for need in needs if need.name == "numba" and (not need.marker or need.marker.evaluate(mac))
    ]
    assert all("0.62.1" in bound for bound in bounds) and all("0.63" in bound for bound in bounds) == takes_the_latest


def test_the_workflow_names_no_action_that_needs_node_20():
    versions = re.findall(r"actions/[\w-]+@v(\d+)", (ROOT / "docs/ci.md").read_text("utf-8"))
    assert versions and min(map(int, versions)) >= 6
