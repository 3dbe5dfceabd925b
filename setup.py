"""Copies examples/*.toml into the built package, for `certbchd example`. All else is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        target = Path(self.build_lib, "certbchd", "examples")
        self.mkpath(str(target))
        for example in Path("examples").glob("*.toml"):
            self.copy_file(str(example), str(target / example.name))


setup(cmdclass={"build_py": BuildWithExamples})
