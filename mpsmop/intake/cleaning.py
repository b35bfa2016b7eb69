"""Cleaning one table against its schema: headings, blanks, numbers, ranges and duplicate keys."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import suggestion
from mpsmop.intake import cells
from mpsmop.intake.raw import Headings, Raw, from_frame
from mpsmop.intake.report import Report, fault, quoted
from mpsmop.intake.schema import NOTE, REQUIRED, Column, Table

__all__ = ["Clean", "check_duplicates", "clean", "clean_table", "fault"]


@dataclass
class Clean:
    """A cleaned table: lists of text and arrays of floats, in which a bad cell is "" or NaN."""

    table: Table
    rows: Sequence[int]
    report: Report
    columns: dict[str, Any] = field(default_factory=dict)
    whole: bool = True  # False if the key is unreadable, so that checks against this table would mislead.
    units: dict[str, str] = field(default_factory=dict)  # Each unit written beside a number, and where first.

    def __getitem__(self, column: str) -> Any:
        return self.columns[column]

    def add(self, index: Any, column: str, problem: str, known: Any = ()) -> None:
        """Record a fault in the cell at this position."""
        self.report.add(self.table.name, self.rows[index], column, self[column][index], problem, known)

    def keys(self, *columns: str) -> list[tuple[Any, ...]]:
        """Return these columns row by row."""
        return list(zip(*(self[column] for column in columns), strict=True))

    def frame(self) -> pd.DataFrame:
        """Return the table as a DataFrame with its final types."""
        schema = {column.name: column for column in (NOTE, *self.table.columns)}
        data = {}
        for name, values in self.columns.items():
            column = schema[name]
            if column.textual:
                values = pd.array(list(map(str, values)), dtype="str")
            elif column.kind == "any":
                values = pd.Series(values, dtype=object)
            elif column.kind == "periods":
                gaps = column.blank is None or np.isnan(values).any()
                values = pd.array(values, dtype="Int64") if gaps else values.astype("int64")
            data[name] = values
        return pd.DataFrame(data)


def clean_table(frame: Any, table: Table, faults: list[str] | None = None) -> pd.DataFrame:
    """Return a clean DataFrame indexed by row number. Faults are raised together, or added to `faults`."""
    report = Report()
    cleaned = clean(from_frame(frame, table), table, report)
    check_duplicates(cleaned)
    report.close(faults)
    return cleaned.frame().set_axis(pd.Index(cleaned.rows, dtype="int64"))


def clean(raw: Raw, table: Table, report: Report) -> Clean:
    """Clean every cell of a table. Columns that are absent are filled in."""
    report.faults += raw.faults
    found = _match_columns(raw, table, report)
    further = tuple(column for column in found if column not in table.columns)
    result = Clean(replace(table, columns=table.columns + further), raw.rows, report)
    numbers = _Numbers(raw, found, result)
    for column in result.table.columns:
        if column not in found:
            blank = np.nan if column.blank is REQUIRED or column.blank is None else column.blank
            result.columns[column.name] = (
                [blank if isinstance(blank, str) else ""] * len(raw.rows)
                if column.textual
                else np.full(len(raw.rows), blank, object if column.kind == "any" else float)
            )
            if column.name in table.key and not column.optional and (raw.headings or raw.faults):
                result.whole = False
        elif column.textual:
            _read_text(found[column], column, result)
        else:
            result.columns[column.name] = numbers.read(found[column], column)
    return result


def check_duplicates(table: Clean) -> None:
    """Report each row whose key an earlier row has."""
    names = table.table.key
    keys = table.keys(*names)
    if not table.whole or len(set(keys)) == len(keys):
        return
    needed = [column.name for column in table.table.columns if column.name in names and column.blank is REQUIRED]
    first: dict[tuple[Any, ...], int] = {}
    for index, key in enumerate(keys):
        if first.setdefault(key, index) != index and all(table[name][index] != "" for name in needed):
            same = ", ".join(f"{name} {quoted(value)}" for name, value in zip(names, key, strict=True))
            lost = any(isinstance(value, cells.FromNumber) and "." in value for value in key)
            hint = " As numbers, 1.1 and 1.10 are the same: store such identifiers as text." if lost else ""
            table.add(index, names[-1], f"is a duplicate: row {table.rows[first[key]]} also has {same}.{hint}")


def _match_columns(raw: Raw, table: Table, report: Report) -> dict[Column, Any]:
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
            report.faults.append(
                f"{where}: unknown column {quoted(heading)}.{suggestion(heading, names)} Known: {known}."
            )
    if raw.headings:
        missing = [column.name for column in table.columns if column not in found and not column.optional]
        report.faults += [f"{where}: the column {name!r} is missing." for name in missing]
    return found


def _listed(values: Any) -> Sequence[Any]:
    return values.tolist() if isinstance(values, np.ndarray) else values


def _read_text(given: Any, column: Column, table: Clean) -> None:
    given = _listed(given)
    known = {cell: cells.text(cell) for cell in set(given) if isinstance(cell, str)}
    values = [known[cell] if isinstance(cell, str) else cells.identifier(cell) for cell in given]
    table.columns[column.name] = values
    if column.name in table.table.fill and "" in values:
        outer = [table.columns.get(name) for name in table.table.fill[: table.table.fill.index(column.name)]]
        for index in range(1, len(values)):
            if not values[index] and all(names[index] == names[index - 1] for names in outer if names):
                values[index] = values[index - 1]
    for index, cell in enumerate(given):
        if isinstance(cell, cells.Unreadable) and column.name != "note":
            table.add(index, column.name, cell.problem)
            values[index] = ""
        elif not values[index] and column.blank is REQUIRED:
            table.add(index, column.name, "is empty.")
        elif not values[index]:
            values[index] = column.blank or ""


def _written(columns: Iterable[Any]) -> dict[str, cells.Written | None]:
    """Take apart each distinct text of these columns."""
    texts = (values for values in columns if not isinstance(values, np.ndarray) or values.dtype == object)
    return {cell: cells.written(cell) for cell in set().union(*texts) if isinstance(cell, str)}


def _marks(numbers: Iterable[cells.Written | None]) -> set[str]:
    """Return the decimal marks that some number can only be read with."""
    return {mark for number in numbers if number and len(number.values) == 1 for mark in number.values}


class _Numbers:
    """Reads the numbers of one table. Those like 1,234 follow the decimal mark that the others prove."""

    def __init__(self, raw: Raw, found: dict[Column, Any], table: Clean) -> None:
        self.raw, self.table = raw, table
        self.written = _written(values for column, values in found.items() if not column.textual)
        self.marks = _marks(self.written.values())
        self.groups = any(n and n.grouped and len(n.values) == 1 for n in self.written.values())
        self.warned = False

    @cached_property
    def sibling_marks(self) -> set[str]:
        """The decimal marks of the tables that were saved with this one."""
        columns = []
        for raw, table in self.raw.siblings:
            found = _match_columns(raw, table, Report())
            columns += [values for column, values in found.items() if not column.textual]
        return _marks(_written(columns).values())

    def read(self, given: Any, column: Column) -> np.ndarray:
        """Return a column's values, having reported each bad cell."""
        if isinstance(given, np.ndarray) and given.dtype != object and column.kind != "any":
            values = given.astype(float) + 0.0
            whole = column.kind != "periods" or (values == np.round(values)).all()
            if whole and ((values >= column.low) & (values <= column.high) & np.isfinite(values)).all():
                return values
        given = _listed(given)
        known, problems = {}, {}
        for cell in dict.fromkeys(given):
            try:
                known[cell] = self._value(cell, column)
            except ValueError as error:
                known[cell], problems[cell] = np.nan, str(error)
        for row, cell in zip(self.raw.rows, given, strict=True) if problems else ():
            if problems.get(cell):
                self.table.report.add(self.table.table.name, row, column.name, cell, problems[cell])
        return np.array([known[cell] for cell in given], object if column.kind == "any" else float)

    def _value(self, cell: Any, column: Column) -> Any:
        if isinstance(cell, cells.Unreadable):
            raise ValueError(cell.problem)
        if not isinstance(cell, str):
            value = float(cell) if abs(cell) < 1e308 or cell != cell else math.inf
        elif number := self.written[cell]:
            value = self._choose(cell, number, column)
        elif cells.is_blank(cell):
            value = math.nan
        elif column.kind == "any":
            return cells.text(cell)
        else:
            raise ValueError(
                "is not a finite number." if cell.casefold().strip("+- ")[:3] in ("inf", "nan") else "is not a number."
            )
        if not math.isnan(value):
            return _in_range(value, column)
        if column.blank is REQUIRED:
            raise ValueError("is empty." if not cells.text(cell) else "is not a number.")
        return math.nan if column.blank is None else column.blank

    def _choose(self, cell: str, number: cells.Written, column: Column) -> float:
        """Return the one value that a number in text can have, given its unit and the table's decimal mark."""
        where = f"{self.table.table.name}, column {column.name}"
        if number.unit:
            _check_unit(number.unit, column)
            self.table.units.setdefault(number.unit, f"{quoted(cell)} in {where}")
        if len(set(number.values.values())) == 1:
            return next(iter(number.values.values()))
        marks = self.marks
        if self.raw.separator == "," and "." in cell and not number.unit and not self.groups:
            marks = marks | {"."}  # A plain comma-separated file has decimal points.
        elif not marks and "," in cell and cells.text(cell).startswith(("$", "US$", "£")):
            marks = {"."}
        borrowed = not marks
        marks = marks or self.sibling_marks
        if len(marks) != 1:
            low, high = map(cells.text, sorted(number.values.values()))
            raise ValueError(
                f"is ambiguous: it may be {high} or {low}, and the other numbers do not settle the decimal mark. "
                "Write it without a thousands separator, or with a fourth decimal."
            )
        value = number.values[next(iter(marks))]
        if borrowed and self.raw.separator and not self.warned:
            self.warned = True
            self.table.report.warnings.append(
                f"{where}: {quoted(cell)} was read as {cells.text(value)}, by the decimal mark of the other files."
            )
        return value


def _check_unit(unit: str, column: Column) -> None:
    if column.kind == "periods":
        if not cells.PERIODS.fullmatch(unit):
            raise ValueError(f"has the unit {unit!r}, whose length in periods is unknown. Give a number of periods.")
    elif unit == "%":
        if column.kind == "money":
            raise ValueError("is a percentage, but this column holds an amount of money.")
    elif not cells.CURRENCY.fullmatch(unit):
        raise ValueError(f"is not a number: it has {unit!r} beside it. Give the number alone.")


def _in_range(value: float, column: Column) -> float:
    if not math.isfinite(value):
        raise ValueError("is not a finite number.")
    if column.high == 1 and not column.low <= value <= 1:
        hint = f" For a percentage, write {value:g}%." if 1 < value <= 100 else ""
        raise ValueError(f"is outside [{column.low:g}, 1].{hint}")
    if value < column.low:
        raise ValueError("is negative." if column.low == 0 else f"is below {column.low:g}.")
    if value > column.high:
        raise ValueError(f"is above the limit of {column.high:,.12g}.")
    if column.kind != "periods":
        return value + 0.0  # No negative zero.
    if abs(value - round(value)) > 1e-9:
        raise ValueError("is not a whole number of periods. Round it, or use a shorter period throughout.")
    return float(round(value))
