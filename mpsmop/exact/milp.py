"""A sparse mixed-integer program over variables in [0, 1], built a block of columns or rows at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from mpsmop.exact import highs

ZERO = -1  # In place of a column: a variable that is always 0.
LARGEST_GAIN = 2.0**16  # The objective is scaled to this, whatever the currency.


def spans(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each i once for every whole number from `first[i]` to `last[i]`, and those numbers."""
    lengths = np.maximum(last - first + 1, 0)
    owner = np.repeat(np.arange(len(first)), lengths)
    return owner, np.arange(len(owner)) + (first + lengths - np.cumsum(lengths))[owner]


class Milp:
    """Maximise the columns' gains within the rows' limits."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self.blocks: list[tuple[str, dict[str, np.ndarray]]] = []  # What each column stands for.
        self._columns: list[list[np.ndarray]] = []
        self._rows: list[list[np.ndarray]] = []
        self._terms: list[list[np.ndarray]] = []

    def columns(
        self, name: str, index: dict[str, np.ndarray], gain: ArrayLike = 0.0, start: ArrayLike | None = None
    ) -> np.ndarray:
        """Add a variable for each entry of the index: a binary one if it has a `start` value, else continuous."""
        count = len(next(iter(index.values())))
        whole = start is not None
        self.blocks.append((name, index))
        self._columns.append([np.broadcast_to(part, count) for part in (gain, whole, 0 if start is None else start)])
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        self._rows.append([np.broadcast_to(limit, count) for limit in (lower, upper)])
        self.height += count
        return np.arange(self.height - count, self.height)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add terms to rows. Terms in the same place are summed."""
        parts = np.broadcast_arrays(rows, columns, factors)
        self._terms.append([part[parts[1] != ZERO] for part in parts])

    def job(self, offset: float = 0.0) -> dict[str, Any]:
        """Return the program as plain arrays."""
        gain, whole, start = map(np.concatenate, zip(*self._columns, strict=True))
        lower, upper = (np.concatenate(limits, dtype=float) for limits in zip(*self._rows, strict=True))
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = scipy.sparse.csc_array((factors.astype(float), (rows, columns)), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        return {
            "cost": gain.astype(float),
            "offset": offset,
            "whole": whole,
            "start": start.astype(float),
            "lower": lower,
            "upper": upper,
            "matrix": (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        }

    def maximise(
        self, tolerance: float, warm: bool, seconds: float, stopped: Callable[[], bool]
    ) -> tuple[str, np.ndarray | None, float]:
        """Return a status, the best solution found and a bound, stopping when they are `tolerance` apart."""
        job = self.job()
        scale = LARGEST_GAIN / (np.abs(job["cost"]).max() or 1.0)
        job["cost"] *= scale
        job["options"] = {"mip_rel_gap": 0.0, "mip_abs_gap": tolerance * scale}
        job["start"] = job["start"] if warm else None
        answer = highs.maximise(job, seconds, stopped)
        return answer["status"], answer["solution"], answer["bound"] / scale
