"""Cleaning one table against its schema: headings, blanks, numbers, ranges and duplicate keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.io.checks import cells
from mpsmop.io.checks.amounts import Amounts
from mpsmop.io.checks.raw import Headings, Raw, as_list, from_frame, match_columns
from mpsmop.io.checks.report import Report, fault, quoted
from mpsmop.io.checks.schema import NOTE, REQUIRED, Column, Table
from mpsmop.io.checks.totals import without_totals
from mpsmop.timing.calendar import Calendar, require_date

_SHOWN_SUSPECTS = 5


@dataclass
class Clean:
    """A cleaned table: lists of text and arrays of floats, in which a bad cell is "" or NaN."""

    table: Table
    rows: Sequence[int]
    report: Report
    calendar: Calendar | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    whole: bool = True  # False if the key is unreadable, so that checks against this table would mislead.
    units: dict[str, str] = field(default_factory=dict)  # Each unit written beside a number, and where first.
    typed: dict[str, Any] = field(default_factory=dict)  # As given: the columns that take dates, or several units.

    def __getitem__(self, column: str) -> Any:
        return self.columns[column]

    def add(self, index: Any, column: str, problem: str, known: Any = ()) -> None:
        """Record a fault in the cell at this position."""
        value = self.typed.get(column, self[column])[index]
        self.report.add(self.table.name, self.rows[index], column, value, problem, known)

    def warn(self, summary: str, suspects: Sequence[tuple[int, str, str]]) -> None:
        """Record one warning for all suspect cells, each given by its position, its column and its problem."""
        lines = [
            fault(self.table.name, self.rows[index], column, self[column][index], problem)
            for index, column, problem in suspects[:_SHOWN_SUSPECTS]
        ]
        if len(suspects) > _SHOWN_SUSPECTS:
            lines.append(f"... and {len(suspects) - _SHOWN_SUSPECTS:,} more")
        if lines:
            self.report.warnings.append("\n".join([summary, *lines]))

    def keys(self, *columns: str) -> list[tuple[Any, ...]]:
        """Return these columns row by row."""
        return list(zip(*(self[column] for column in columns), strict=True))

    def append(self, rows: Sequence[Mapping[str, Any]]) -> None:
        """Add rows that are clean already. Text that they leave out is blank."""
        self.rows = [*self.rows, *[0] * len(rows)]
        for name, values in self.columns.items():
            added = [row.get(name, "") for row in rows]
            if isinstance(values, list):
                values += added
            else:
                self.columns[name] = np.concatenate([values, np.array(added, values.dtype)])

    def frame(self) -> pd.DataFrame:
        """Return the table as a DataFrame with its final types."""
        schema = {column.name: column for column in (NOTE, *self.table.columns)}
        data = {}
        for name, values in self.columns.items():
            column = schema[name]
            if column.omitted_if_blank and _all_blank(values, column):
                continue
            if column.textual:
                values = pd.array(list(map(str, values)), dtype="str")
            elif column.kind == "any":
                values = pd.Series(values, dtype=object)
            elif column.kind == "periods":
                gaps = column.blank is None or np.isnan(values).any()
                values = pd.array(values, dtype="Int64") if gaps else values.astype("int64")
            data[name] = values
        return pd.DataFrame(data)


def _all_blank(values: Any, column: Column) -> bool:
    return bool((np.isnan(values) if column.blank is None else np.asarray(values, object) == column.blank).all())


def clean_table(
    frame: Any, table: Table, faults: list[str] | None = None, calendar: Calendar | None = None
) -> pd.DataFrame:
    """Return a clean DataFrame indexed by row number. Faults are raised together, or added to `faults`."""
    report = Report()
    cleaned = clean(without_totals(from_frame(frame, table), table, report), table, report, calendar)
    check_duplicates(cleaned)
    report.close(faults)
    return cleaned.frame().set_axis(pd.Index(cleaned.rows, dtype="int64"))


def clean(raw: Raw, table: Table, report: Report, calendar: Calendar | None = None) -> Clean:
    """Clean every cell of a table. Columns that are absent are filled in."""
    report.faults += raw.faults
    report.warnings += raw.warnings
    found = match_columns(raw, table, report)
    listed = set(table.columns)
    further = tuple(column for column in found if column not in listed)
    result = Clean(replace(table, columns=table.columns + further), raw.rows, report, calendar)
    amounts = Amounts(raw, table, found, report, calendar)
    result.units = amounts.units
    result.typed = {column.name: values for column, values in found.items() if column.dated or column.may_be_periods}
    for column in result.table.columns:
        if column not in found:
            result.columns[column.name] = _blank_column(column, len(raw.rows))
            if column.name in table.key and not column.optional and (raw.headings or raw.faults):
                result.whole = False
        elif column.textual:
            _read_text(found[column], column, result)
        else:
            result.columns[column.name] = amounts.read(found[column], column)
            amounts.warn_of_serials(found[column], result[column.name], column)
    _check_merged(raw, result)
    return result


def _blank_column(column: Column, rows: int) -> Any:
    blank = np.nan if column.blank is REQUIRED or column.blank is None else column.blank
    if column.textual:
        return [blank if isinstance(blank, str) else ""] * rows
    return np.full(rows, blank, object if column.kind == "any" else float)


def _check_merged(raw: Raw, table: Clean) -> None:
    """Refuse an amount that is merged over several cells, unless they are never summed, like one activity's modes."""
    if not raw.copies:
        return
    headings = Headings(table.table)
    position = {row: index for index, row in enumerate(table.rows)}
    owners = table.keys(*table.table.merges_within) or table.rows
    refused: dict[str, list[tuple[str, int]]] = {}  # The cells of each range.
    for heading, row, first_row, area in raw.copies:
        column = headings.find(heading)
        if column and column.adds_up and row in position and abs(table[column.name][position[row]]) > 0:
            index = position[row]
            first = position.get(first_row, index)
            if index == first or owners[index] != owners[first]:
                refused.setdefault(area, [(column.name, first)]).append((column.name, index))
    shared = "; a pool for all projects goes in shared_resources" if table.table.name == "resources" else ""
    for area, ((name, first), *copies) in refused.items():
        problem = f"is merged over {area}, so it could be meant for each cell or for all together."
        table.add(first, name, f"{problem} Unmerge the cells and give each its own amount{shared}.")
        for name, index in copies:
            table[name][index] = np.nan


def check_duplicates(table: Clean) -> None:
    """Report each row whose key an earlier row has."""
    names = table.table.key
    keys = table.keys(*names)
    if not names or not table.whole or len(set(keys)) == len(keys):
        return
    needed = [column.name for column in table.table.columns if column.name in names and column.blank is REQUIRED]
    first: dict[tuple[Any, ...], int] = {}
    for index, key in enumerate(keys):
        if first.setdefault(key, index) != index and all(table[name][index] != "" for name in needed):
            same = ", ".join(f"{name} {quoted(value)}" for name, value in zip(names, key, strict=True))
            lost = any(isinstance(value, cells.FromNumber) and "." in value for value in key)
            hint = " As numbers, 1.1 and 1.10 are the same: store such identifiers as text." if lost else ""
            table.add(index, names[-1], f"is a duplicate: row {table.rows[first[key]]} also has {same}.{hint}")


def _read_text(given: Any, column: Column, table: Clean) -> None:
    given = as_list(given)
    known = {cell: cells.text(cell) for cell in set(given) if isinstance(cell, str)}
    values = [known[cell] if isinstance(cell, str) else cells.identifier(cell) for cell in given]
    table.columns[column.name] = values
    if column.name in table.table.fill and "" in values:
        _fill_down(table, column.name)
    for index, cell in enumerate(given):
        if column.kind == "date" and values[index]:
            _read_date(table, index, column.name)
        elif isinstance(cell, cells.Unreadable | cells.StoredDate) and column.name != "note":
            table.add(index, column.name, cell.problem if isinstance(cell, cells.Unreadable) else cells.NOT_A_DATE)
            values[index] = ""
        elif not values[index] and column.blank is REQUIRED:
            table.add(index, column.name, "is empty.")
        elif not values[index]:
            values[index] = column.blank or ""


def _fill_down(table: Clean, column: str) -> None:
    """Let a blank repeat the cell above, while the columns before it in `fill`, such as the project, stay the same."""
    values = table[column]
    fill = table.table.fill
    outer = [table.columns.get(name) for name in fill[: fill.index(column)]]
    for index in range(1, len(values)):
        if not values[index] and all(names[index] == names[index - 1] for names in outer if names):
            values[index] = values[index - 1]


def _read_date(table: Clean, index: int, column: str) -> None:
    try:
        table[column][index] = require_date(cells.in_ascii(table[column][index])).isoformat()
    except ValueError as error:
        table.add(index, column, str(error))
        table[column][index] = ""
