"""`certbchd example`."""

from argparse import Namespace
from pathlib import Path

from ..core.errors import InputError, near_miss
from .terminal import FINE


def _shipped() -> dict[str, Path]:
    """A build copies them into the package. In a checkout, and so in an editable install, they lie beside it."""
    package = Path(__file__).resolve().parents[1]
    files = list(package.glob("examples/*.toml")) or package.parent.glob("examples/*.toml")
    return {file.stem: file for file in files}


def example(options: Namespace) -> int:
    shipped = _shipped()
    if options.name is None:
        for name, file in sorted(shipped.items()):
            print(f"{name:<{max(map(len, shipped)) + 2}}{file.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
        return FINE
    from ..api.files import write_new

    name = options.name.removesuffix(".toml")
    if name not in shipped:
        raise InputError(f"there is no example named {name!r}{near_miss(name, sorted(shipped))}")
    path = Path(f"{name}.toml")
    write_new(path, shipped[name].read_bytes(), "move it, or work in another folder")
    print(f"Wrote {path}. Next: certbchd prove {path}")
    return FINE
