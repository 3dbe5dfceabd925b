"""The executor that --jobs or --scheduler asks for."""

import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager

from ..core.errors import InputError
from ..core.limits import at_most
from .terminal import output_diverted

_MOST_JOBS = 61 if sys.platform == "win32" else 1024
_CONNECTING_SECONDS = 10


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install it, as in pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECTING_SECONDS)
        except TimeoutError:
            raise InputError(f"--scheduler: {address} has no worker; start one with: dask worker {address}") from None
        yield client.get_executor(pure=False)


@contextmanager
def executor_for(options: Namespace) -> Iterator[Executor | None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            # A CI service cancels with SIGTERM. Unwinding ends the workers and removes temporary files.
            previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, previous)
        if options.json:
            stack.enter_context(output_diverted())
        if options.scheduler:
            yield stack.enter_context(_cluster(options.scheduler))
        elif options.jobs > 1:
            from .pool import processes

            at_most(options.jobs, _MOST_JOBS, "--jobs")
            module = "certbchd.api." + {"prove": "proving", "map": "charts"}.get(options.command, "checking")
            yield stack.enter_context(processes(options.jobs, module))
        else:
            yield None
