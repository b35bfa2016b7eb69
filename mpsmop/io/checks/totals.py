"""Rows of totals and subtotals, which would otherwise pass for data.

A label alone proves nothing, as a supplier may be called Total. So the signs are counted: three refuse the row, and
two draw a warning.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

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


def without_totals(raw: Raw, table: Table, report: Report, others: Sequence[Raw] = ()) -> Raw:
    """Report the rows of totals, and return the rest. A label that one of the `others` uses as a name is a name."""
    labels = {} if raw.accepted else _labels(raw)
    if not labels:
        return raw
    headings = Headings(table)
    further = table.others if isinstance(table.others, Column) else USE
    columns = [headings.find(heading) or further for heading in raw.headings]
    names = {label for label in set(labels.values()) if _is_name(raw.headings[label[0]], label[1], others)}
    # A table without a key, such as a plan's, only refers to names that are defined elsewhere.
    suspects = {row for row, label in labels.items() if table.key and label not in names}
    labels = {row: label for row, label in labels.items() if row in suspects or _is_broken(raw, row, columns, table)}
    summed = [index for index, column in enumerate(columns) if labels and not column.textual and not column.dated]
    amounts = np.array([_numbers(raw.columns[index]) for index in summed]).reshape(len(summed), len(raw.rows)).T
    shares = np.array([columns[index].high == 1 for index in summed], bool)
    running = np.cumsum(np.where(np.isin(np.arange(len(raw.rows)), list(labels))[:, None], 0, amounts), axis=0)
    running = np.vstack([np.zeros(len(summed)), running])
    merged = {(copy.heading, copy.row) for copy in raw.copies}

    totals, rows = [], sorted(labels)
    for row in sorted({*rows[:_MOST_EXAMINED], *rows[-_MOST_EXAMINED:]}):
        position, label = labels[row]
        bare = _LABEL.fullmatch(label) is not None
        broken = _is_broken(raw, row, columns, table)
        borrows = any(
            column.name in table.fill and ((heading, raw.rows[row]) in merged or not cells.text(values[row]))
            for heading, column, values in zip(raw.headings, columns, raw.columns, strict=True)
        )
        of_one_row = bare and (borrows or broken or len(raw.rows) == 2)  # Else it may just equal its neighbour.
        sums = _columns_that_add_up(amounts[row], running, row, shares, shortest=1 if of_one_row else 2)
        signs = min(sums, 2) + bare + (bare and row == len(raw.rows) - 1) + borrows + 2 * broken
        place = (table.name, raw.rows[row], raw.headings[position], label)
        if signs >= 3 and (sums or (bare and broken)):
            report.add(*place, "marks a row of totals. Delete the row, or rename this if the row is data.")
            totals.append(row)
        elif signs >= 2 and (sums or bare):
            report.warnings.append(
                fault(*place, "may mark a row of totals, but was read as data. If so, delete the row.")
            )
    return raw.only(np.setdiff1d(np.arange(len(raw.rows)), totals).tolist()) if totals else raw


def _labels(raw: Raw) -> dict[int, tuple[int, str]]:
    """Return the column and the text of a label, for each row that has one. A bare label wins over a phrase."""
    labels: dict[int, tuple[int, str]] = {}
    for position, values in enumerate(raw.columns):
        distinct = set(values) if not isinstance(values, np.ndarray) or values.dtype == object else ()
        texts = (cell for cell in distinct if isinstance(cell, str) and len(cell) <= _LONGEST_LABEL)
        found = set(filter(_PHRASE.fullmatch, texts))
        for row, cell in enumerate(values) if found else ():
            if cell in found and not (row in labels and _LABEL.fullmatch(labels[row][1])):
                labels[row] = position, cells.text(cell)
    return labels


def _is_name(heading: str, label: str, others: Iterable[Raw]) -> bool:
    """Whether another table has the label as a heading, or as an identifier of the same kind."""
    kind = cells.heading(heading)
    return kind in ("project", "activity", "resource", "material", "supplier", "item") and any(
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


def _columns_that_add_up(own: np.ndarray, running: np.ndarray, row: int, shares: np.ndarray, shortest: int) -> int:
    """Return how many of a row's numbers are sums over one run of rows just above or below it, if most are."""
    given = own != 0
    sums = abs(running[:, given] - running[row, given])
    lengths = np.concatenate([np.arange(row, -1, -1), np.arange(len(running) - row - 1)])
    matches = np.isclose(sums, abs(own[given]), rtol=_ROUNDING, atol=0)[lengths >= shortest]
    count = int(matches.sum(axis=1).max(initial=0))
    return count if 2 * count >= (given & ~shares).sum() else 0
