"""A table before cleaning, whether it came from a file or a DataFrame, and the matching of its headings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.io.checks import cells, limits
from mpsmop.io.checks.report import Report, quoted
from mpsmop.io.checks.schema import NOTE, Column, Table

_FURTHER_COLUMNS = " Name it in resources, shared_resources, materials or budgets."


class Copy(NamedTuple):
    """A cell of a merged range, other than the first, whose value it repeats."""

    heading: str
    row: int
    first_row: int
    area: str  # Such as E2:E4.


@dataclass
class Raw:
    """Headings, the cells under each, and the number of each row as the user sees it."""

    headings: list[str] = field(default_factory=list)
    columns: list[Any] = field(default_factory=list)  # Sequences of cells, or numeric arrays.
    rows: Sequence[int] = ()
    separator: str = ","  # Empty for a sheet. A DataFrame is read like a comma-separated file.
    header_row: int | None = None
    faults: list[str] = field(default_factory=list)
    siblings: list[tuple[Raw, Table]] = field(default_factory=list, repr=False)  # Tables saved the same way.
    warnings: list[str] = field(default_factory=list)
    copies: list[Copy] = field(default_factory=list, repr=False)
    accepted: bool = False  # It is part of a saved result, so that every row was once taken for data.

    def only(self, kept: Sequence[int]) -> Raw:
        """Return the table with only the rows at these positions."""
        columns = [[values[index] for index in kept] for values in map(as_list, self.columns)]
        return replace(self, columns=columns, rows=[self.rows[index] for index in kept])


def require_size(table: Table, rows: int, columns: int, *, cells: int = 0) -> None:
    """Refuse a table that is past the limits."""
    for count, limit, what in (
        (rows, table.max_rows, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
        (cells or rows * columns, limits.MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{table.name}: the table is too large. The limit is {limit:,} {what}.")


def from_frame(given: Any, table: Table) -> Raw:
    """Take a DataFrame, or what `DataFrame()` takes. Rows count from 1, and empty ones are dropped."""
    if isinstance(given, Raw):
        return given
    try:
        frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
        require_size(table, *frame.shape)
    except InputError as error:
        return Raw(faults=list(error.faults))
    except (TypeError, ValueError) as error:
        return Raw(faults=[f"{table.name}: this {type(given).__name__} does not make a DataFrame ({error})."])
    if all(level is not None and level != "row" and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    columns = [_cells(series) for _, series in frame.items()]
    used = np.zeros(len(frame), bool)
    for column in columns:
        used |= column != "" if column.dtype == object else ~np.isnan(column)
    return Raw([cells.text(h) for h in frame.columns], [c[used] for c in columns], (np.flatnonzero(used) + 1).tolist())


def _cells(series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy()
    values = np.where(series.isna(), "", series.to_numpy(object))
    if not isinstance(series.dtype, pd.StringDtype):
        values[:] = [_cell(value) for value in values]
    return values


def _cell(value: Any) -> Any:
    """Keep a number, and make text of all else; a list, as of predecessors, is joined."""
    if isinstance(value, list | tuple | set | np.ndarray):
        return ";".join(map(cells.text, value))
    return value if isinstance(value, int | float | np.number) and not isinstance(value, bool) else str(value)


class Headings:
    """Finds the column of a schema that a heading means."""

    def __init__(self, table: Table) -> None:
        self.exact = {column.name: column for column in (NOTE, *table.columns)}
        self.loose: dict[str, Column | None] = {}
        for name, column in self.exact.items():
            self.loose[cells.heading(name)] = None if cells.heading(name) in self.loose else column
        for name in ("notes", "comment", "comments", "remark", "remarks"):
            self.loose.setdefault(name, self.exact["note"])

    def find(self, heading: str) -> Column | None:
        """Match whatever the case and spacing, and past a unit that changes no value, as in `Cost ($)`."""
        column = self.exact.get(heading) or self.loose.get(cells.heading(heading))
        if not column and (match := re.fullmatch(r"(.{1,200})[(\[](.{1,9})[)\]]", heading)):
            column = self.loose.get(cells.heading(match[1]))
            if column and not (cells.PERIODS if column.kind == "periods" else cells.CURRENCY).fullmatch(match[2]):
                return None
        return column


def match_columns(raw: Raw, table: Table, report: Report) -> dict[Column, Any]:
    """Return the cells of each column, and report unknown, repeated and missing ones."""
    where = f"{table.name}, row {raw.header_row}" if raw.header_row else table.name
    headings = Headings(table)
    found: dict[Column, Any] = {}
    for heading, values in zip(raw.headings, raw.columns, strict=True):
        column = headings.find(heading)
        if column is None and isinstance(table.others, Column):
            column = replace(table.others, name=heading)
        if column is NOTE and column in found:
            found[column] = [" ".join(map(cells.text, pair)) for pair in zip(found[column], values, strict=True)]
        elif column in found:
            report.faults.append(f"{where}: the column {quoted(heading)} is there twice.")
        elif column:
            found[column] = values
        elif table.others == "refuse":
            names = list(headings.exact)
            known = ", ".join([*names[1:40], "note"])
            hint = suggestion(heading, names)
            if not hint and table.name == "modes":
                hint = _FURTHER_COLUMNS
            report.faults.append(f"{where}: unknown column {quoted(heading)}.{hint} Known: {known}.")
    if raw.headings:
        missing = [column.name for column in table.columns if column not in found and not column.optional]
        report.faults += [f"{where}: the column {name!r} is missing." for name in missing]
    return found


def as_list(values: Any) -> Sequence[Any]:
    """Return a column of a raw table as plain Python values."""
    return values.tolist() if isinstance(values, np.ndarray) else values
