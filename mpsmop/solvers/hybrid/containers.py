"""Records and sorting for compiled routines, which can use no Python objects and allocate no memory."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import inline, routine

# Items are sorted as keys of `time * KEY_BASE + index`. So the index breaks ties, `key % KEY_BASE` gives it back, and
# `key // KEY_BASE` gives the time.
KEY_BASE = 2**31
_NUMPY_TYPES = {int: np.int64, float: np.float64, bool: np.bool_}


def record(**fields: type) -> np.dtype:
    """Return a numpy type with these fields, each `int`, `float` or `bool`.

    An element of an array of this type acts as a small object: `projects[p].end = 5` writes into the array, in compiled
    code and in plain Python alike. An array of one element, read as `window[0]`, holds scalars that routines change.
    """
    layout = np.dtype([(name, _NUMPY_TYPES[kind]) for name, kind in fields.items()], align=True)
    return np.dtype((np.record, layout))


@inline
def sort_key(time: int, index: int) -> int:
    return int(time) * KEY_BASE + int(index)  # As plain Python, 32-bit numbers from arrays would overflow.


@routine
def sort(keys: np.ndarray, count: int) -> None:
    """Sort `keys[:count]` in place by Shell's method, which is quick on keys that are nearly in order."""
    gap = count
    while gap > 1:
        gap = gap // 4 + 1 if gap > 4 else 1
        for i in range(gap, count):
            key = keys[i]
            j = i
            while j >= gap and keys[j - gap] > key:
                keys[j] = keys[j - gap]
                j -= gap
            keys[j] = key
