"""Linear algebra on many matrices, in blocks between which a time limit or Ctrl-C can take effect."""

import math
from collections.abc import Callable

import numpy as np

from ..core import limits

_BLOCK_ENTRIES = 2**17


def blockwise(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """function(*arrays), which treats each row by itself. The first array has the largest rows."""
    size, results = max(1, _BLOCK_ENTRIES // (math.prod(arrays[0].shape[1:]) or 1)), []
    for start in range(0, len(arrays[0]) or 1, size):
        limits.checkpoint()
        results.append(function(*(array[start : start + size] for array in arrays)))
    return np.concatenate(results)
