"""Sizing chunks of boxes by their measured cost, and sending them to workers. Results never depend on either."""

from __future__ import annotations

import pickle
import time
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import lru_cache
from queue import SimpleQueue
from typing import Any
from weakref import WeakKeyDictionary

from ..core import limits
from ..core.arithmetic import Arithmetic
from ..core.errors import OutOfTime
from ..core.workers import Context, Rows, apply, rows
from . import crew
from .crew import Crew

_LARGEST_CHUNK = 4096
_CHUNK_SECONDS = 0.5
_WORTH_SENDING_SECONDS = 0.08
_COMPILED_PATIENCE = 10  # each worker must first load the kernels, so only far longer work repays sending
_CHUNKS_IN_A_BATCH = 32
_COMPILED_BATCH = 512
_ARB_BATCH = 32
Timed = tuple[Rows, float]


@dataclass
class _Record:
    payload: bytes | None = None
    stays_here: bool = False
    seconds_per_box: dict[tuple, float] = field(default_factory=dict)


@dataclass(frozen=True)
class SharingContext(Context):
    crew: Crew | None = None
    _records: WeakKeyDictionary[Any, _Record] = field(default_factory=WeakKeyDictionary)
    _latest_costs: dict[tuple, float] = field(default_factory=dict)  # a first guess for the next work of its kind

    @property
    def has_workers(self) -> bool:
        return self.crew is not None and not self.crew.is_lost

    def chunks(self, method: Any, setting: Any, arrays: Rows, heavy_rows: bool) -> Iterator[tuple[int, Rows]]:
        record = self._records.setdefault(method.__self__, _Record())
        kind, count = (method.__qualname__, self.arithmetic.name), len(arrays[0])
        # A compiled call costs much the same for one box as for hundreds, unless each row is a whole search.
        compiled = self.arithmetic.name == "binary64"
        least = _COMPILED_BATCH if compiled and not heavy_rows else 1
        # Until the cost is known, take few boxes: their intervals are all in memory at once.
        first = least if self.has_workers else _COMPILED_BATCH if compiled else _ARB_BATCH
        worth_sending = _WORTH_SENDING_SECONDS * (_COMPILED_PATIENCE if least > 1 else 1)
        done = 0
        while True:
            cost, left = record.seconds_per_box.get((kind, setting)), count - done
            guess = cost or self._latest_costs.get(kind, 0.0)
            size = int(min(max(_CHUNK_SECONDS / guess, least), _LARGEST_CHUNK if cost else 32 * least)) if guess else 0
            pieces = min(_CHUNKS_IN_A_BATCH, left // least, int(guess * left / worth_sending))
            outcomes: Iterator[Timed]
            if self.has_workers and not record.stays_here and pieces > 1:
                size = min(size, -(-left // pieces))
                # A cost guessed from a few boxes is mostly overhead, so it is trusted for only so many more.
                starts = range(done, min(count, done + _CHUNKS_IN_A_BATCH * size + 8 * done), size)
                outcomes = self._send(record, method, setting, [rows(arrays, k, size) for k in starts], guess * size)
            else:
                # Arb too is faster on a block of boxes, however slow each is.
                size = max(size, 1 if heavy_rows or self.has_workers else _ARB_BATCH) if cost else first
                starts = range(done, done + 1)
                outcomes = iter([_timed(method, self.arithmetic, setting, rows(arrays, done, size))])
            for start, (result, seconds) in zip(starts, outcomes, strict=True):
                cost = max(seconds, 1e-9) / max(len(result[0]), 1)
                if least > 1 and kind not in self._latest_costs:
                    cost = 0.0  # a first compiled call mostly loads the kernels
                record.seconds_per_box[kind, setting] = self._latest_costs[kind] = cost
                yield start, result
            done = starts[-1] + size
            if done >= count:
                return

    def _send(self, record: _Record, method: Any, setting: Any, chunks: list[Rows], expected: float) -> Iterator[Timed]:
        assert self.crew
        limits.checkpoint()
        record.payload = record.payload or pickle.dumps(method.__self__)
        job = (record.payload, method.__name__, self.arithmetic, setting, limits.seconds_left())
        futures: list[Future] = []
        failure: Exception | None = None
        try:
            try:
                futures += (self.crew.executor.submit(_work, *job, chunk) for chunk in chunks)
            except Exception as error:
                failure = error
            for index, chunk in enumerate(chunks):
                outcome = None
                if not failure:
                    try:
                        outcome = self._outcome(futures[index], expected)
                    except OutOfTime:
                        limits.checkpoint()  # if only the worker's clock ran out, the chunk is done here
                    except Exception as error:
                        failure = error
                if outcome is None:  # a fault of the work itself shows again here
                    outcome = _timed(method, self.arithmetic, setting, chunk)
                    if failure and not record.stays_here:
                        record.stays_here = True
                        crew.warn_of_loss(failure)
                yield outcome
        finally:
            for future in futures:
                future.cancel()

    def _outcome(self, future: Future, expected: float) -> Timed:
        assert self.crew
        limits.checkpoint()
        ended: SimpleQueue[Future] = SimpleQueue()
        future.add_done_callback(ended.put)
        patience = crew.PATIENCE_SECONDS + 10 * expected
        return self.crew.next_ended(ended, patience, limits.seconds_left(), limits.checkpoint).result()


def _timed(method: Any, arithmetic: Arithmetic, setting: Any, chunk: Rows) -> Timed:
    start = time.perf_counter()
    return apply(method, arithmetic, setting, chunk), time.perf_counter() - start


_unpickled = lru_cache(maxsize=4)(pickle.loads)


def _work(payload: bytes, name: str, arithmetic: Arithmetic, setting: Any, seconds: float, chunk: Rows) -> Timed:
    with limits.time_limit(seconds):
        return _timed(getattr(_unpickled(payload), name), arithmetic, setting, chunk)
