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
    from ..api.files import write_atomically

    name = options.name.removesuffix(".toml")
    if name not in shipped:
        raise InputError(f"there is no example named {name!r}{near_miss(name, sorted(shipped))}")
    path = Path(f"{name}.toml")
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(f"{path} exists already, and is not overwritten; move it, or work in another folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        write_atomically(path, shipped[name].read_bytes())
    except InputError:
        path.unlink()
        raise
    print(f"Wrote {path}. Next: certbchd prove {path}")
    return FINE
