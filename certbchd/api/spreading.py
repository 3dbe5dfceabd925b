"""Sharing several claims or certificates among an executor's workers, each within one time limit."""

import os
import platform
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from ..core import limits
from ..core.workers import Context
from . import crew
from .batches import SharingContext

Key = TypeVar("Key")
Value = TypeVar("Value")
Work = Callable[[Any, Context, float | None], tuple[Value, bool]]
_SHORT_SECONDS = 3.0


class Budget:
    """The time limit of each job, which all attempts at that job share."""

    def __init__(self, seconds: float | None) -> None:
        self.seconds = seconds
        self.spent: dict[Hashable, float] = defaultdict(float)

    def left(self, key: Hashable) -> float:
        return (self.seconds or float("inf")) - self.spent[key]


def spread(
    work: Work[Value], jobs: Mapping[Key, Any], context: SharingContext, budget: Budget
) -> Iterator[tuple[Key, Value]]:
    """Each job's value as soon as it is there. work(job, context, seconds) returns it, and whether time ran out.

    Short jobs run whole on the workers. Long ones are begun again: on the workers if there are enough to keep them all
    busy, and otherwise here, where the boxes of each can be shared.
    """
    left: dict[Key, Any] = dict(jobs)
    failure = None
    if context.has_workers and len(left) > 1:
        seen: set[tuple[str, int]] = set()
        # What a long job spends before it is begun again is lost, which a tight limit cannot afford.
        seconds = budget.seconds or float("inf")
        trial = min(_SHORT_SECONDS, seconds / 10) if seconds > 3 * _SHORT_SECONDS else None
        failure = yield from _on_workers(work, left, context, budget, trial, seen)
        if not failure and len(left) >= 2 * len(seen) > 2:
            failure = yield from _on_workers(work, left, context, budget, None, seen)
        if failure:
            context = replace(context, crew=None)
    if isinstance(failure, crew.NoWorkers):
        crew.warn_of_loss(failure)
        failure = None
    for key, job in left.items():
        labelled = replace(context, progress=partial(_labelled, context.progress, key))
        value, _, spent = _attempt(work, job, labelled, budget.seconds, budget.left(key))
        budget.spent[key] += spent
        if failure:  # the fault was not the job's own, or it would have shown again
            crew.warn_of_loss(failure)
            failure = None
        yield key, value


def _on_workers(
    work: Work[Value], left: dict[Key, Any], context: SharingContext, budget: Budget, trial: float | None, seen: set
) -> Generator[tuple[Key, Value], None, Exception | None]:
    """Takes finished jobs out of `left`, and adds their workers to `seen`. Returns a failure, if there was one.
    A job that outlasts the seconds of a `trial` stays."""
    assert context.crew
    keys: dict[Future, Key] = {}
    ended: SimpleQueue[Future] = SimpleQueue()
    failure = None
    longest = trial or budget.seconds or float("inf")
    try:
        for key, job in left.items():
            allowed = min(longest, budget.left(key))
            future = context.crew.executor.submit(_alone, work, job, context.arithmetic, budget.seconds, allowed)
            keys[future] = key
            future.add_done_callback(ended.put)
        for count in range(len(keys)):
            show = partial(context.progress, f"{count} of {len(keys)} done", count / len(keys))
            future = context.crew.next_ended(ended, longest + crew.PATIENCE_SECONDS, budget.seconds, show)
            try:
                (value, timed_out, spent), worker = future.result()
            except Exception as error:
                failure = error
                continue
            seen.add(worker)
            budget.spent[keys[future]] += spent
            if not (trial and timed_out):
                del left[keys[future]]
                yield keys[future], value
    except Exception as error:
        failure = error
    finally:
        for future in keys:
            future.cancel()
    return failure


def _labelled(progress: Callable[[str, float], None], key: Any, stage: str, share: float) -> None:
    progress(f"{key}: {stage}", share)


def _attempt(
    work: Work[Value], job: Any, context: Context, seconds: float | None, allowed: float
) -> tuple[Value, bool, float]:
    start = limits.clock.now()
    with limits.time_limit(allowed):
        return *work(job, context, seconds), limits.clock.now() - start


def _alone(work: Work[Any], job: Any, arithmetic: Any, seconds: float | None, allowed: float) -> tuple[Any, Any]:
    return _attempt(work, job, SharingContext(arithmetic), seconds, allowed), (platform.node(), os.getpid())
