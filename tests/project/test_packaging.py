"""The wheel holds everything that the command needs outside a checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_writes_and_proves_an_example(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    shutil.copytree(ROOT / "certbchd", source / "certbchd", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert (site / "certbchd/py.typed").exists() and (site / "certbchd/schemas/problem.schema.json").exists()

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *words], cwd=work, env=environment, encoding="utf-8")

    work.mkdir()
    assert python("-c", "import certbchd; print(certbchd.__file__)").startswith(str(site))
    python("-m", "certbchd", "example", "reactor")
    assert "7 proved" in python("-m", "certbchd", "prove", "reactor.toml")
