"""A sparse mixed-integer linear programme over variables in [0, 1], built a block of columns or rows at a time.

Columns and rows are handed out as arrays of indices, so that one call adds a term to a whole family of constraints:

    rows = milp.add_rows(len(x), upper=0)   # x[i] <= y[i] for every i
    milp.add_terms(rows, x)
    milp.add_terms(rows, y, -1)
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from mpsmop.solvers.exact import highs

NO_COLUMN = -1  # In place of a column: a variable that is always 0.
LARGEST_COEFFICIENT = 2.0**16  # The objective is scaled to this for HiGHS, whatever the currency.
RESOLUTION = 1e-10  # HiGHS may overlook this share of the largest coefficient: some 60 times its scaled tolerances.


def unique_keys(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group entries by several keys of whole numbers from 0. Return each group's keys, and each entry's group.

    >>> unique_keys(np.array([1, 0, 1]), np.array([7, 8, 7]))
    (array([[0, 1],
           [8, 7]]), array([1, 0, 1]))
    """
    table = np.array(keys)
    combined = np.ravel_multi_index(keys, tuple(table.max(axis=1, initial=0) + 1))
    _, first, group = np.unique(combined, return_index=True, return_inverse=True)
    return table[:, first], group


class Program(NamedTuple):
    """Maximise `objective @ x`, with `lower <= matrix @ x <= upper` and every x from 0 to 1."""

    objective: np.ndarray
    binary: np.ndarray  # [column] whether it must be 0 or 1
    warm_start: np.ndarray  # [column] its value in a known solution, if it is binary
    lower: np.ndarray
    upper: np.ndarray
    matrix: scipy.sparse.csc_array


class Answer(NamedTuple):
    status: str  # finished, infeasible, stopped or failed
    solution: np.ndarray | None
    bound: float
    margin: float  # the part of `bound` that allows for HiGHS's tolerances


class Milp:
    """A programme in the making. It maximises `constant + objective @ x`."""

    def __init__(self) -> None:
        self.objective = np.zeros(0)
        self.constant = 0.0
        self.blocks: list[tuple[str, dict[str, np.ndarray]]] = []  # The name and the index of each block of columns.
        self._row_count = 0
        self._binary: list[np.ndarray] = []
        self._warm_start: list[np.ndarray] = []
        self._lower: list[np.ndarray] = []
        self._upper: list[np.ndarray] = []
        self._terms: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add_continuous(self, name: str, index: dict[str, np.ndarray], objective: ArrayLike = 0.0) -> np.ndarray:
        """Add a variable for each entry of the index's arrays, and return their columns."""
        return self._add_columns(name, index, objective, binary=False, warm_start=0)

    def add_binary(
        self, name: str, index: dict[str, np.ndarray], objective: ArrayLike, warm_start: ArrayLike
    ) -> np.ndarray:
        """Add binary variables, likewise."""
        return self._add_columns(name, index, objective, binary=True, warm_start=warm_start)

    def _add_columns(
        self, name: str, index: dict[str, np.ndarray], objective: ArrayLike, binary: bool, warm_start: ArrayLike
    ) -> np.ndarray:
        count = len(next(iter(index.values())))
        columns = len(self.objective) + np.arange(count)
        self.blocks.append((name, index))
        self._binary.append(np.full(count, binary))
        self._warm_start.append(np.broadcast_to(warm_start, count))
        self.objective = np.append(self.objective, np.broadcast_to(objective, count))
        return columns

    def add_rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        """Add so many constraints, as yet without terms, and return their rows."""
        rows = self._row_count + np.arange(count)
        self._row_count += count
        self._lower.append(np.broadcast_to(lower, count))
        self._upper.append(np.broadcast_to(upper, count))
        return rows

    def add_rows_where(self, wanted: np.ndarray, upper: float) -> np.ndarray:
        """Add a constraint for each entry that is `wanted`. Return the row of each entry, valid only for those."""
        rows = np.zeros(len(wanted), np.int64)
        rows[wanted] = self.add_rows(int(wanted.sum()), upper=upper)
        return rows

    def add_terms(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add terms to rows. The arguments broadcast, and terms in the same place are summed."""
        rows, columns, coefficients = np.broadcast_arrays(rows, columns, coefficients)
        exists = columns != NO_COLUMN
        self._terms.append((rows[exists], columns[exists], coefficients[exists]))

    def subtract_group_best(self, columns: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Lower the objective of each group of columns until its best is 0. Return the groups, and what each lost."""
        groups, member = np.unique(group, return_inverse=True)
        best = np.full(len(groups), -np.inf)
        np.maximum.at(best, member, self.objective[columns])
        self.objective[columns] -= best[member]
        return groups, best

    def program(self) -> Program:
        rows, columns, coefficients = map(np.concatenate, zip(*self._terms, strict=True))
        shape = self._row_count, len(self.objective)
        matrix = scipy.sparse.csc_array((coefficients.astype(float), (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return Program(
            objective=self.objective,
            binary=np.concatenate(self._binary),
            warm_start=np.concatenate(self._warm_start, dtype=float),
            lower=np.concatenate(self._lower, dtype=float),
            upper=np.concatenate(self._upper, dtype=float),
            matrix=matrix,
        )

    def maximise(self, tolerance: float, use_warm_start: bool, seconds: float, stopped: Callable[[], bool]) -> Answer:
        """Find a solution and a bound, stopping when they are `tolerance` apart."""
        program = self.program()
        largest = np.abs(self.objective).max()
        unit = (largest or 1.0) / LARGEST_COEFFICIENT
        job = highs.Job(
            objective=program.objective / unit,
            binary=program.binary,
            warm_start=program.warm_start if use_warm_start else None,
            lower=program.lower,
            upper=program.upper,
            first_entry=program.matrix.indptr.astype(np.int32),
            entry_row=program.matrix.indices.astype(np.int32),
            entry_value=program.matrix.data,
            tolerance=tolerance / unit,
        )
        found = highs.maximise(job, seconds, stopped)
        margin = RESOLUTION * largest
        bound = -np.inf if found["status"] == "infeasible" else self.constant + found["bound"] * unit + margin
        return Answer(found["status"], found["solution"], bound, margin)
