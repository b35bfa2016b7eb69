"""Rows of totals and subtotals, which would otherwise pass for data.

A label alone proves nothing, as a supplier may be called Total. So the signs are counted: three refuse the row, and
two draw a warning.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpsmop.io.checks import cells
from mpsmop.io.checks.raw import Headings, Raw, as_list
from mpsmop.io.checks.report import Report, fault
from mpsmop.io.checks.schema import REQUIRED, USE, Column, Table

_WORD = (
    r"((grand|sub|sous)[ -]?)?tota(ls?|le|al|ux)( général)?|sum|suma|(gesamt|zwischen)?(summe|ergebnis)|gesamt|razem"
    r"|итого|всего|جمع( کل)?|(ال)?مجموع|(ال)?إجمالي|[合总總小][计計]|합계|소계|[Σ∑]"
)
_LABEL = re.compile(rf"\W*({_WORD})\W*", re.IGNORECASE)
_PHRASE = re.compile(rf"\W*({_WORD})\b.*|.*\b({_WORD})\W*", re.IGNORECASE)  # "Total for North", "North total".
_LONGEST_LABEL = 100
_MOST_EXAMINED = 200  # Labelled rows, at each end of the table.
_ROUNDING = 1e-3  # A file may hold amounts as they were shown.


class _Label(NamedTuple):
    """A cell that reads like "Total" or "Total for North"."""

    position: int  # Of its column.
    text: str


class _Signs(NamedTuple):
    """What suggests that a labelled row holds totals."""

    sums: int  # How many of its numbers are sums of the rows beside it.
    bare_label: bool  # The label is the word alone, and no phrase.
    last_row: bool
    borrows_key: bool  # It leaves an identifier to the row above.
    broken: bool  # It could not be data anyway.

    @property
    def weight(self) -> int:
        """The number of signs. Several sums count as two, and so does a broken row."""
        closes_table = self.bare_label and self.last_row
        return min(self.sums, 2) + sum((self.bare_label, closes_table, self.borrows_key)) + (2 if self.broken else 0)

    @property
    def certain(self) -> bool:
        return self.weight >= 3 and (self.sums > 0 or (self.bare_label and self.broken))

    @property
    def likely(self) -> bool:
        return self.weight >= 2 and (self.sums > 0 or self.bare_label)


def without_totals(raw: Raw, table: Table, report: Report, others: Sequence[Raw] = ()) -> Raw:
    """Report the rows of totals, and return the rest. A label that one of the `others` uses as a name is a name."""
    labels = {} if raw.accepted else _labels(raw)
    if not labels:
        return raw
    headings = Headings(table)
    further = table.others if isinstance(table.others, Column) else USE
    columns = [headings.find(heading) or further for heading in raw.headings]
    labels = _suspects(labels, raw, table, columns, others)
    if not labels:
        return raw
    evidence = _Evidence(raw, table, columns, labelled=list(labels))
    rows = sorted(labels)
    totals = []
    for row in sorted({*rows[:_MOST_EXAMINED], *rows[-_MOST_EXAMINED:]}):
        signs = evidence.signs(row, labels[row].text)
        place = (table.name, raw.rows[row], raw.headings[labels[row].position], labels[row].text)
        if signs.certain:
            report.add(*place, "marks a row of totals. Delete the row, or rename this if the row is data.")
            totals.append(row)
        elif signs.likely:
            doubt = "may mark a row of totals, but was read as data. If so, delete the row."
            report.warnings.append(fault(*place, doubt))
    return raw.only(np.setdiff1d(np.arange(len(raw.rows)), totals).tolist()) if totals else raw


def _suspects(
    labels: dict[int, _Label], raw: Raw, table: Table, columns: list[Column], others: Sequence[Raw]
) -> dict[int, _Label]:
    """Return the labels that are not just names, and those of rows that could not be data."""
    names = set(labels.values())
    if table.key:  # A table without one, such as a plan's, only refers to names that are defined elsewhere.
        names = {label for label in names if _is_name(raw.headings[label.position], label.text, others)}
    return {row: label for row, label in labels.items() if label not in names or _is_broken(raw, row, columns, table)}


class _Evidence:
    """Finds the signs of totals in the labelled rows of one table."""

    def __init__(self, raw: Raw, table: Table, columns: list[Column], labelled: list[int]) -> None:
        self.raw = raw
        self.table = table
        self.columns = columns
        self.merged = {(copy.heading, copy.row) for copy in raw.copies}
        numeric = [index for index, column in enumerate(columns) if not column.textual and not column.dated]
        by_column = np.array([_numbers(raw.columns[index]) for index in numeric])
        self.amounts = by_column.reshape(len(numeric), len(raw.rows)).T
        self.is_share = np.array([columns[index].high == 1 for index in numeric], bool)  # Nobody adds these up.
        unlabelled = self.amounts.copy()
        unlabelled[labelled] = 0
        self.sums_above = np.vstack([np.zeros(len(numeric)), unlabelled.cumsum(axis=0)])

    def signs(self, row: int, label: str) -> _Signs:
        bare_label = _LABEL.fullmatch(label) is not None
        broken = _is_broken(self.raw, row, self.columns, self.table)
        borrows_key = self._borrows_key(row)
        # Without other signs, a row that equals one neighbour is no total of it.
        may_total_one_row = bare_label and (borrows_key or broken or len(self.raw.rows) == 2)
        sums = self._sums(row, shortest_run=1 if may_total_one_row else 2)
        return _Signs(sums, bare_label, row == len(self.raw.rows) - 1, borrows_key, broken)

    def _borrows_key(self, row: int) -> bool:
        for heading, column, values in zip(self.raw.headings, self.columns, self.raw.columns, strict=True):
            is_merged = (heading, self.raw.rows[row]) in self.merged
            if column.name in self.table.fill and (is_merged or not cells.text(values[row])):
                return True
        return False

    def _sums(self, row: int, shortest_run: int) -> int:
        """Return how many of a row's numbers are sums over one run of rows just above or below it, if most are."""
        own = self.amounts[row]
        given = own != 0
        run_sums = abs(self.sums_above[:, given] - self.sums_above[row, given])
        runs_above = np.arange(row, -1, -1)
        runs_below = np.arange(len(self.amounts) - row)
        long_enough = np.concatenate([runs_above, runs_below]) >= shortest_run
        matches = np.isclose(run_sums[long_enough], abs(own[given]), rtol=_ROUNDING, atol=0)
        count = int(matches.sum(axis=1).max(initial=0))
        return count if 2 * count >= (given & ~self.is_share).sum() else 0


def _labels(raw: Raw) -> dict[int, _Label]:
    """Return the label of each row that has one. A bare label wins over a phrase."""
    labels: dict[int, _Label] = {}
    for position, values in enumerate(raw.columns):
        if isinstance(values, np.ndarray) and values.dtype != object:
            continue
        texts = (cell for cell in set(values) if isinstance(cell, str) and len(cell) <= _LONGEST_LABEL)
        found = set(filter(_PHRASE.fullmatch, texts))
        if not found:
            continue
        for row, cell in enumerate(values):
            if cell in found and not (row in labels and _LABEL.fullmatch(labels[row].text)):
                labels[row] = _Label(position, cells.text(cell))
    return labels


def _is_name(heading: str, label: str, others: Iterable[Raw]) -> bool:
    """Whether another table has the label as a heading, or as an identifier of the same kind."""
    kind = cells.heading(heading)
    return kind in ("project", "activity", "resource", "material", "supplier", "item", "calendar") and any(
        other_heading == label or (cells.heading(other_heading) == kind and label in map(cells.text, set(values)))
        for other in others
        for other_heading, values in zip(other.headings, other.columns, strict=True)
    )


def _is_broken(raw: Raw, row: int, columns: list[Column], table: Table) -> bool:
    """Whether a row could not be data anyway: it lacks a value that is needed, or has a label for a number."""
    for column, values in zip(columns, raw.columns, strict=True):
        cell = cells.text(values[row])
        if not cell and column.blank is REQUIRED and column.name not in table.fill:
            return True
        if not column.textual and column is not USE and _LABEL.fullmatch(cell):
            return True
    return False


def _numbers(values: Any) -> list[float]:
    """Return a column's numbers, roughly: 0 for all else."""

    def number(cell: Any) -> float:
        if isinstance(cell, cells.WithUnit):
            return cell.value
        if isinstance(cell, int | float | np.number):
            return float(cell) if -1e100 < cell < 1e100 else 0.0
        written = cells.written(cell) if isinstance(cell, str) else None
        return number(next(iter(written.values.values()))) if written else 0.0

    values = as_list(values)
    known = {cell: number(cell) for cell in set(values)}
    return [known[cell] for cell in values]
