"""Waiting for an executor's workers, which may fail, or vanish without a word."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from queue import Empty, SimpleQueue

PATIENCE_SECONDS = 60.0  # beyond the time that a task should take
_DESERTED_SECONDS = 10.0  # enough for a cluster to restart a worker
_POLL_SECONDS = 0.25


class NoWorkers(Exception):
    """A cluster that has lost every worker waits for new ones, and reports nothing."""


class Crew:
    """Once `is_lost`, it is given no more work."""

    def __init__(self, executor: Executor) -> None:
        self.executor, self.is_lost = executor, False

    def next_ended(
        self, ended: SimpleQueue[Future], patience: float, seconds: float | None, meanwhile: Callable[[], None]
    ) -> Future:
        """`seconds` is the time limit of the work, little of which should go on waiting for a new worker."""
        start = last_seen = time.monotonic()
        while True:
            try:
                return ended.get(timeout=_POLL_SECONDS)
            except Empty:
                meanwhile()
            if self._has_workers():
                last_seen = time.monotonic()
            is_deserted = time.monotonic() - last_seen > min(_DESERTED_SECONDS, 1 + (seconds or float("inf")) / 20)
            if is_deserted or time.monotonic() - start > patience:
                self.is_lost = True
                raise NoWorkers if is_deserted else TimeoutError

    def _has_workers(self) -> bool:
        """Only Dask needs asking: the standard executors fail their tasks when they break."""
        client = getattr(self.executor, "_client", None)
        if client is None or not hasattr(client, "nthreads"):
            return True
        try:
            return bool(client.nthreads(callback_timeout=1))
        except TimeoutError:  # the scheduler may only be busy
            return client.status == "running"
        except Exception:
            return False


def warn_of_loss(error: BaseException) -> None:
    loss = "no worker is left" if isinstance(error, NoWorkers) else f"a worker failed ({type(error).__name__})"
    warnings.warn(f"{loss}, so the work is done here", RuntimeWarning, stacklevel=1)
