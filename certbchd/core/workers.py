"""The arithmetic of a check, and how its tests run on batches of boxes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from . import limits
from .arithmetic import Arithmetic

Rows = tuple[np.ndarray, ...]
_CHUNK_ROWS = 512
_FEW_ROWS = 16


@dataclass(frozen=True)
class Context:
    arithmetic: Arithmetic
    progress: Callable[[str, float], None] = lambda stage, share: None

    def using(self, arithmetic: Arithmetic) -> Self:
        return replace(self, arithmetic=arithmetic)

    def map(
        self, method: Any, setting: Any, *arrays: np.ndarray, stage: str | None = None, heavy_rows: bool = False
    ) -> Rows:
        """method(arithmetic, setting, *arrays), in chunks of rows. It is a bound method that returns a tuple of arrays
        with a row for each row, and treats each row by itself."""
        results, done, count = [], 0, len(arrays[0])
        for start, result in self.chunks(method, setting, arrays, heavy_rows):
            if start != done:
                raise RuntimeError("the chunks of a batch do not follow one another")
            results.append(result)
            done += len(result[0])
            if stage:
                self.progress(stage, done / max(count, 1))
        if done != count:
            raise RuntimeError("the chunks of a batch do not cover it")
        return results[0] if len(results) == 1 else tuple(map(np.concatenate, zip(*results, strict=True)))

    def holds(self, method: Any, setting: Any, *arrays: np.ndarray, stage: str | None = None) -> np.ndarray:
        """`map` of a test with one array of flags. Either back end can prove a row, and the rough one goes first."""
        rough = self.arithmetic.rough()
        if rough is None or len(arrays[0]) < _FEW_ROWS:
            return self.map(method, setting, *arrays, stage=stage)[0]
        (flags,) = self.using(rough).map(method, setting, *arrays, stage=stage)
        if not flags.all():
            flags[~flags] = self.map(method, setting, *(array[~flags] for array in arrays), stage=stage)[0]
        return flags

    def chunks(self, method: Any, setting: Any, arrays: Rows, heavy_rows: bool) -> Iterator[tuple[int, Rows]]:
        """The first row of each chunk, and `apply` of it. A subclass may size chunks, and run them, as it likes."""
        for start in range(0, len(arrays[0]) or 1, _CHUNK_ROWS):
            yield start, apply(method, self.arithmetic, setting, rows(arrays, start, _CHUNK_ROWS))


def rows(arrays: Rows, start: int, count: int) -> Rows:
    return tuple(array[start : start + count] for array in arrays)


def apply(method: Any, arithmetic: Arithmetic, setting: Any, chunk: Rows) -> Rows:
    limits.checkpoint()
    with np.errstate(all="ignore"):
        return method(arithmetic, setting, *chunk)
