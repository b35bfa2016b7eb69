"""Small helpers that both the rescheduling and the polishing use."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import TOLERANCE, Arrays
from mpsmop.engine.jit import inline, routine

INDICES = 2**31  # A sort key is `time * INDICES + index`, so that the index breaks ties and can be read back.


def record(**fields: type) -> np.dtype:
    """Return a type whose fields are attributes, in compiled code and in plain Python. Each is `int` or `float`."""
    return np.dtype((np.record, [(name, "i8" if kind is int else "f8") for name, kind in fields.items()]))


@routine
def sort(keys: np.ndarray, count: int) -> None:
    """Sort `keys[:count]` in place. Shell's method needs no memory, and is quick on keys that are nearly in order."""
    gap = count
    while gap > 1:
        gap = gap // 4 + 1 if gap > 4 else 1
        for i in range(gap, count):
            key, j = keys[i], i
            while j >= gap and keys[j - gap] > key:
                keys[j] = keys[j - gap]
                j -= gap
            keys[j] = key


@inline
def excess(arrays: Arrays, b: int, spent: float) -> float:
    """How far a running sum passes a budget, beyond the rounding that such a sum gathers."""
    over = spent - arrays.budget_limit[b]
    return over if over > TOLERANCE + 1e-13 * abs(spent) else 0.0


@routine
def respend(arrays: Arrays, spent: np.ndarray, fines: np.ndarray, old: int, new: int) -> float:
    """Update the budgets' sums for a change of mode. Return by how much the `fines` on their excesses rise."""
    rise = 0.0
    for side in range(2):
        m = new if side else old
        for i in range(arrays.first_spend[m], arrays.first_spend[m + 1]):
            b = arrays.spend_budget[i]
            before = excess(arrays, b, spent[b])
            spent[b] += arrays.spend_amount[i] if side else -arrays.spend_amount[i]
            rise += fines[b] * (excess(arrays, b, spent[b]) - before)
    return rise


@inline
def typical_delay(arrays: Arrays, m: int) -> float:
    """The periods that a change around an activity typically costs or saves: a fifth of it. Temperatures follow it."""
    return max(1.0, arrays.duration[m] / 5)
