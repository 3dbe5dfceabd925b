"""The command `certbchd`. Status 1 is a verdict, so no failure may escape from here: Python would give it 1 too."""

import sys

_INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> int:
    try:
        from .running import run  # here, as Ctrl-C may come during any import

        return run(sys.argv[1:] if arguments is None else list(arguments))
    except KeyboardInterrupt:
        return _INTERRUPTED
