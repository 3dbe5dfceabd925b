"""No files import each other in a circle, even inside a function or for type checking only."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import certbchd


def imports_of(package):
    """Each module of a package, with those of the package that it names in an import."""
    files = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = path, parts[:-1]
    graph = {}
    for module, (path, folder) in files.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                above = folder[: len(folder) + 1 - node.level] if node.level else ()
                source = ".".join([*above, *filter(None, [node.module])])
                named |= {f"{source}.{a.name}" if f"{source}.{a.name}" in files else source for a in node.names}
        graph[module] = named & files.keys()
    return graph


def circle_in(package):
    try:
        TopologicalSorter(imports_of(package)).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_the_package_has_no_circle():
    circle = circle_in(Path(certbchd.__file__).parent)
    assert circle is None, " imports ".join(circle)


def test_lazy_relative_and_typing_imports_count(tmp_path):
    package = tmp_path / "p"
    (package / "inner").mkdir(parents=True)
    (package / "a.py").write_text("def f():\n    from p.inner import b\n")
    (package / "inner" / "b.py").write_text("if TYPE_CHECKING:\n    from ..c import C\n")
    (package / "c.py").write_text("import os\n")
    assert circle_in(package) is None
    (package / "c.py").write_text("import p.a\n")
    assert set(circle_in(package)) == {"p.a", "p.inner.b", "p.c"}
