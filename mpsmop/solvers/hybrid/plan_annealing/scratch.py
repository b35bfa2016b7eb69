"""The temporary lists of lot sizing and of the moves on a plan. Nothing in them lasts from one move to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.solvers.hybrid.containers import record

# A stage of lot sizing: the best way found to buy the first so many lines.
STAGE = record(
    value=float,
    begins_at=int,  # where in `Scratch.lines` its last order begins
    offer=int,  # of that order
    time=int,  # of that order
)


class Scratch(NamedTuple):
    """Each list is long enough for all the activities, and so for all the lines of one material."""

    lines: np.ndarray  # lines of one material
    sort_keys: np.ndarray
    stages: np.ndarray  # [number of lines] STAGE
    block: np.ndarray  # the activities that shift together
    block_delay: np.ndarray  # [place in the block] the periods by which its start moves; negative if earlier
    is_in_block: np.ndarray  # [a]

    @classmethod
    def blank(cls, arrays: Arrays) -> Scratch:
        size = len(arrays.project) + 1
        return cls(
            lines=np.zeros(size, np.int64),
            sort_keys=np.zeros(size, np.int64),
            stages=np.zeros(size, STAGE),
            block=np.zeros(size, np.int64),
            block_delay=np.zeros(size, np.int64),
            is_in_block=np.zeros(size, np.bool_),
        )
