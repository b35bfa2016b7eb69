"""Several resources in one integer, so that one addition tests them all.

Each resource of a project gets a field of bits in a 63-bit word, with a guard bit above it. A period's load is
the sum of the running modes' packed demands. `headroom` tops each field up so that it overflows into its guard
bit exactly when the load passes the capacity: a mode fits if `(load + demand + headroom) & guard == 0`.
"""

from __future__ import annotations

import numpy as np

WORD_BITS = 63
SLACK = 5e-10  # Half of what rule 2 tolerates, so rounding can never turn a fit into an overload.


def _whole_units(demand: np.ndarray, capacity: float) -> tuple[np.ndarray, int]:
    """Express one resource in integers: exactly for short decimals, else to 50 bits."""
    finest = 2.0**50 / max(capacity, 1e-9)
    exact = (s for s in 10.0 ** np.arange(7) if s < finest and np.allclose(demand * s, np.rint(demand * s), 1e-15, 0))
    scale = next(exact, finest)
    limit = int((capacity + SLACK) * scale)
    return np.minimum(np.rint(demand * scale), limit).astype(np.int64), limit


def pack(demand: np.ndarray, capacity: np.ndarray, mode_range: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return demands as (word, mode), and headroom and guard bits as (word, project).

    The modes of project `p` are `mode_range[p]` to `mode_range[p + 1]`.
    """
    words = max(1, capacity.shape[1])
    packed = np.zeros((words, len(demand)), np.int64)
    headroom, guard = np.zeros((2, words, len(capacity)), np.int64)
    used = 1
    for project, limits in enumerate(capacity):
        modes = slice(mode_range[project], mode_range[project + 1])
        word = shift = 0
        for resource in np.flatnonzero(demand[modes].sum(axis=0) > limits):  # The others can never run short.
            units, limit = _whole_units(demand[modes, resource], limits[resource])
            bits = max(1, limit.bit_length())
            if shift + bits + 1 > WORD_BITS:
                word, shift = word + 1, 0
            packed[word, modes] |= units << shift
            headroom[word, project] |= (2**bits - 1 - limit) << shift
            guard[word, project] |= 1 << (shift + bits)
            shift += bits + 1
        used = max(used, word + 1)
    return packed[:used].copy(), headroom[:used].copy(), guard[:used].copy()
