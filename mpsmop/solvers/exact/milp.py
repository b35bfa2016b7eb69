"""A sparse mixed-integer program over variables in [0, 1], built a block of columns or rows at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from mpsmop.solvers.exact import highs

ZERO = -1  # In place of a column: a variable that is always 0.
LARGEST_GAIN = 2.0**16  # The objective is scaled to this, whatever the currency.
RESOLUTION = 1e-10  # HiGHS may overlook this share of the largest gain: some 60 times its tolerances, once scaled.


def spans(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each i once for every whole number from `first[i]` to `last[i]`, and those numbers."""
    lengths = np.maximum(last - first + 1, 0)
    owner = np.repeat(np.arange(len(first)), lengths)
    return owner, np.arange(len(owner)) + (first + lengths - np.cumsum(lengths))[owner]


def distinct(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct columns of a table of whole numbers from 0, and where each of its columns is among them."""
    keys = np.ravel_multi_index(tuple(table), tuple(table.max(axis=1, initial=0) + 1))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return table[:, first], position


class Program(NamedTuple):
    """Maximise `gain @ columns`, with `lower <= matrix @ columns <= upper`."""

    gain: np.ndarray
    whole: np.ndarray  # whether each column is binary
    start: np.ndarray  # the binary columns' values in a known solution
    lower: np.ndarray
    upper: np.ndarray
    matrix: scipy.sparse.csc_array


class Answer(NamedTuple):
    status: str  # finished, infeasible, stopped or failed
    solution: np.ndarray | None
    bound: float
    doubt: float  # the part of `bound` that allows for HiGHS's tolerances


class Milp:
    """A program in the making. Its objective is `constant` plus the columns' `gain`."""

    def __init__(self) -> None:
        self.gain, self.constant, self._height = np.zeros(0), 0.0, 0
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
        self._columns.append([np.broadcast_to(part, count) for part in (whole, 0 if start is None else start)])
        self.gain = np.append(self.gain, np.broadcast_to(gain, count))
        return np.arange(len(self.gain) - count, len(self.gain))

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        self._rows.append([np.broadcast_to(limit, count) for limit in (lower, upper)])
        self._height += count
        return np.arange(self._height - count, self._height)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add terms to rows. Terms in the same place are summed."""
        parts = np.broadcast_arrays(rows, columns, factors)
        self._terms.append([part[parts[1] != ZERO] for part in parts])

    def program(self) -> Program:
        whole, start = map(np.concatenate, zip(*self._columns, strict=True))
        lower, upper = (np.concatenate(limits, dtype=float) for limits in zip(*self._rows, strict=True))
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = scipy.sparse.csc_array((factors.astype(float), (rows, columns)), shape=(len(lower), len(whole)))
        matrix.eliminate_zeros()
        return Program(self.gain, whole, start.astype(float), lower, upper, matrix)

    def maximise(self, tolerance: float, warm: bool, seconds: float, stopped: Callable[[], bool]) -> Answer:
        """Find a solution and a bound, stopping when they are `tolerance` apart."""
        program, largest = self.program(), np.abs(self.gain).max()
        unit, matrix = (largest or 1.0) / LARGEST_GAIN, program.matrix
        job = program._asdict() | {
            "gain": program.gain / unit,
            "start": program.start if warm else None,
            "matrix": (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            "tolerance": tolerance / unit,
        }
        found, doubt = highs.maximise(job, seconds, stopped), RESOLUTION * largest
        bound = -np.inf if found["status"] == "infeasible" else self.constant + found["bound"] * unit + doubt
        return Answer(found["status"], found["solution"], bound, doubt)
