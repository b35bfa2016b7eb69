"""Reading the numeric columns of one table: decimal marks, units, dates for periods, and ranges."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mpsmop.io.checks import cells
from mpsmop.io.checks.raw import Raw, as_list, match_columns
from mpsmop.io.checks.report import Report, fault, quoted
from mpsmop.io.checks.schema import REQUIRED, Column, Table
from mpsmop.timing.calendar import Calendar, read_date

_NOT_PERIODS = "is stored as a date, but this column holds a number of periods."
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_SERIAL_DAYS = 7305  # Twenty years.


def _written(columns: Iterable[Any]) -> dict[str, cells.Written | None]:
    """Take apart each distinct text of these columns."""
    texts = (values for values in columns if not isinstance(values, np.ndarray) or values.dtype == object)
    return {cell: cells.written(cell) for cell in set().union(*texts) if isinstance(cell, str)}


def _marks(numbers: Iterable[cells.Written | None]) -> set[str]:
    """Return the decimal marks that some number can only be read with."""
    return {mark for number in numbers if number and len(number.values) == 1 for mark in number.values}


class Amounts:
    """Reads the numbers of one table. Those like 1,234 follow the decimal mark that the others prove."""

    def __init__(
        self, raw: Raw, table: Table, found: dict[Column, Any], report: Report, calendar: Calendar | None
    ) -> None:
        self.raw = raw
        self.table = table
        self.report = report
        self.calendar = calendar
        self.units: dict[str, str] = {}  # Each unit written beside a number, and where first.
        self.written = _written(values for column, values in found.items() if not column.textual)
        self.marks = _marks(self.written.values())
        self.groups = any(n and n.grouped and len(n.values) == 1 for n in self.written.values())
        self.warned = False

    @cached_property
    def sibling_marks(self) -> set[str]:
        """The decimal marks of the tables that were saved with this one."""
        columns = []
        for raw, table in self.raw.siblings:
            found = match_columns(raw, table, Report())
            columns += [values for column, values in found.items() if not column.textual]
        return _marks(_written(columns).values())

    def read(self, given: Any, column: Column) -> np.ndarray:
        """Return a column's values, having reported each bad cell."""
        if isinstance(given, np.ndarray) and given.dtype != object and column.kind != "any":
            values = given.astype(float) + 0.0
            whole = column.kind != "periods" or (values == np.round(values)).all()
            if whole and ((values >= column.low) & (values <= column.high) & np.isfinite(values)).all():
                return values
        given = as_list(given)
        known = {}
        problems = {}
        for cell in dict.fromkeys(given):
            try:
                known[cell] = self._value(cell, column)
            except ValueError as error:
                known[cell] = np.nan
                problems[cell] = str(error)
        for row, cell in zip(self.raw.rows, given, strict=True) if problems else ():
            if problems.get(cell):
                self.report.add(self.table.name, row, column.name, cell, problems[cell])
        return np.array([known[cell] for cell in given], object if column.kind == "any" else float)

    def _value(self, cell: Any, column: Column) -> Any:
        """Return one cell's value, or raise a ValueError that says what is wrong with it."""
        if isinstance(cell, cells.Unreadable):
            raise ValueError(cell.problem)
        if column.dated and column.kind == "any" and _is_for_the_calendar(cell):
            return cells.text(cell)
        value = self._number(cell, column)
        if value is None and column.kind == "any":
            return cells.text(cell)
        if value is None:
            infinite = cell.casefold().strip("+- ")[:3] in ("inf", "nan")
            raise ValueError("is not a finite number." if infinite else "is not a number.")
        if not math.isnan(value):
            return _in_range(value, column)
        if column.blank is REQUIRED:
            raise ValueError("is empty." if not cells.text(cell) else "is not a number.")
        return math.nan if column.blank is None else column.blank

    def _number(self, cell: Any, column: Column) -> float | None:
        """Return the number in a cell: NaN if it is blank, and None if it holds other text."""
        if column.dated and column.kind == "periods" and (date := read_date(cells.in_ascii(cell))):
            return self._period(date, column)
        if isinstance(cell, cells.StoredDate):
            raise ValueError(_NOT_PERIODS if column.kind == "periods" else cells.NOT_A_DATE)
        if isinstance(cell, cells.WithUnit):
            self._check_unit(cell, cell.unit, column)
            return cell.value
        if not isinstance(cell, str):
            return math.inf if abs(cell) >= 1e308 else float(cell)  # A huge integer makes no float.
        if number := self.written[cell]:
            return self._choose(cell, number, column)
        return math.nan if cells.is_blank(cell) else None

    def _period(self, date: datetime.date, column: Column) -> float:
        if self.calendar is None:
            raise ValueError("is a date, but settings has no start_date. Give one, or a number of periods from 0.")
        if date < self.calendar.start_date:
            raise ValueError(f"is before the start_date, {self.calendar.start_date}.")
        return float(self.calendar.finishes(date) if column.dated == "last" else self.calendar.periods(date))

    def _choose(self, cell: str, number: cells.Written, column: Column) -> float:
        """Return the one value that a number in text can have, given its unit and the table's decimal mark."""
        where = f"{self.table.name}, column {column.name}"
        if number.unit:
            self._check_unit(cell, number.unit, column)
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
            self.report.warnings.append(
                f"{where}: {quoted(cell)} was read as {cells.text(value)}, by the decimal mark of the other files."
            )
        return value

    def _check_unit(self, cell: Any, unit: str, column: Column) -> None:
        in_periods = column.kind == "periods" or (column.may_be_periods and unit != "%")
        if in_periods and not cells.PERIODS.fullmatch(unit):
            problem = f"has the unit {unit!r}, whose length in periods is unknown. Give a number of periods."
        elif column.kind == "money" and unit == "%":
            problem = "is a percentage, but this column holds an amount of money."
        elif not in_periods and unit != "%" and not cells.is_currency(unit):
            problem = f"is not a number: it has {unit!r} beside it. Give the number alone."
        else:
            self.units.setdefault(unit, f"{quoted(cell)} in {self.table.name}, column {column.name}")
            return
        if isinstance(cell, cells.WithUnit):
            problem += " The unit is in the cell's number format."
        raise ValueError(problem)

    def warn_of_serials(self, given: Any, values: np.ndarray, column: Column) -> None:
        """Warn of a period that is a date near the calendar's start, as a spreadsheet counts days."""
        if not (self.calendar and column.dated and column.kind == "periods"):
            return
        days = values - (self.calendar.start_date - _SPREADSHEET_EPOCH).days
        for index in np.flatnonzero((values > _SERIAL_DAYS) & (days >= 0) & (days < _SERIAL_DAYS))[:1]:
            date = self.calendar.start_date + datetime.timedelta(days=days[index])
            problem = f"was read as a period, but is also how a spreadsheet stores {date}. If so, write that date."
            self.report.warnings.append(
                fault(self.table.name, self.raw.rows[index], column.name, given[index], problem)
            )


def _is_for_the_calendar(cell: Any) -> bool:
    """Whether a setting's value is a date or a yearly rate, which are read once the other settings are known."""
    return isinstance(cell, cells.StoredDate) or cells.YEARLY.fullmatch(cells.text(cell)) is not None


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
