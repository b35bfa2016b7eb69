"""Several resources in one integer, so that one addition tests them all.

Each scarce resource gets a field of bits in a 63-bit word, with a guard bit above it. A row is one such word for
every period, and belongs to one project or is shared. A period's load is the sum of the running modes' packed
demands. `headroom` tops each field up so that it overflows into its guard bit exactly when the load passes the
capacity: a mode fits if `(load + demand + headroom) & guard == 0` in each row that it uses.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, firsts

WORD_BITS = 63
SLACK = 5e-10  # Half of what rule 2 tolerates, so rounding can never turn a fit into an overload.


def _whole_units(demand: np.ndarray, capacity: float) -> tuple[np.ndarray, int]:
    """Express one resource in integers: exactly for short decimals, else to 50 bits."""
    finest = 2.0**50 / max(capacity, 1e-9)
    exact = (
        scale
        for scale in 10.0 ** np.arange(7)
        if scale < finest and (np.abs(demand * scale - np.rint(demand * scale)) <= 1e-15 * demand * scale).all()
    )
    scale = next(exact, finest)
    limit = int((capacity + SLACK) * scale)
    return np.minimum(np.rint(demand * scale), limit).astype(np.int64), limit


def pack(
    demand: np.ndarray, capacity: np.ndarray, shared_capacity: np.ndarray, mode_range: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the packed fields of `Arrays`. The modes of project `p` are `mode_range[p]` to `mode_range[p + 1]`."""
    owners = [(p, mode_range[p], mode_range[p + 1], limits) for p, limits in enumerate(capacity)]
    row_project: list[int] = []
    headroom: list[int] = []
    guard: list[int] = []
    fields = [np.zeros((3, 0), np.int64)]  # A column for each demand: its mode, its row, and its bits.
    for owner, first, last, limits in [*owners, (NONE, 0, len(demand), shared_capacity)]:
        shift = WORD_BITS
        for r in np.flatnonzero(demand[first:last].sum(axis=0) > limits):  # The others can never run short.
            users = first + np.flatnonzero(demand[first:last, r])
            units, limit = _whole_units(demand[users, r], limits[r])
            bits = max(1, limit.bit_length())
            if shift + bits + 1 > WORD_BITS:
                row_project.append(owner)
                headroom.append(0)
                guard.append(0)
                shift = 0
            fields.append(np.stack((users, np.full(len(users), len(guard) - 1), units << shift)))
            headroom[-1] |= (2**bits - 1 - limit) << shift
            guard[-1] |= 1 << (shift + bits)
            shift += bits + 1

    mode, row, bits_of_demand = np.hstack(fields)
    _, first_field, use = np.unique(mode * len(guard) + row, return_index=True, return_inverse=True)
    use_amount = np.zeros(len(first_field), np.int64)
    np.add.at(use_amount, use, bits_of_demand)
    return {
        "first_use": firsts(mode[first_field], len(demand)),
        "use_row": row[first_field],
        "use_amount": use_amount,
        "headroom": np.array(headroom, np.int64),
        "guard": np.array(guard, np.int64),
        "row_project": np.array(row_project, np.int64),
    }
