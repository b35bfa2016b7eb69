"""Finding the table in a grid of cells: past titles, empty rows and empty columns."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from mpsmop.errors import FileInUse, InputError
from mpsmop.io.checks import cells, limits
from mpsmop.io.checks.raw import Copy, Headings, Raw, require_size
from mpsmop.io.checks.report import Report, quoted
from mpsmop.io.checks.schema import Column, Table

Rows = list[tuple[int, list[Any]]]  # The rows that are not empty, each with its number.

TITLE_ROWS = 50  # The header is among so many first rows.
_SHOWN_HIDDEN = 10


@dataclass
class Grid:
    """The cells of a sheet or of a CSV file, before the table is found in them."""

    rows: Rows
    labels: list[str]  # What messages call each column.
    separator: str = ""  # Empty for a sheet.
    copies: list[Copy] = field(default_factory=list)  # Each with its column's label in place of a heading.
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[str] = field(default_factory=set)


def file_bytes(path: Path, already: int = 0, first: int | None = None) -> bytes:
    """Return a file's `first` bytes, or all, if with so many `already` read they are within the size limit."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file.")
        if first is None and (size := path.stat().st_size) + already > limits.MAX_FILE_BYTES:
            raise InputError(f"{path} is too large: {size:,} bytes. The limit is {limits.MAX_FILE_BYTES:,} in all.")
        with path.open("rb") as file:
            return file.read(first)
    except PermissionError:
        raise FileInUse.of("read", path) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def from_csv(text: str, table: Table) -> Raw:
    """Read separated text, with the separator under which most of the table's headings appear."""
    separator = _separator(text, table)
    # Generous, as a spreadsheet may pad a file with a million empty rows.
    require_size(table, 0, 0, cells=max(text.count(separator) // 2, 5 * text.count("\n"), 5 * text.count("\r")))
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_FILE_BYTES))
    rows: Rows = []
    number = width = 0
    try:
        for number, row in enumerate(_reader(text, separator, strict=True), 1):
            if "".join(row).strip():
                rows.append((number, row))
                if len(row) > width or not len(rows) % 1000:
                    width = max(width, len(row))
                    require_size(table, len(rows) - TITLE_ROWS, width)
    except csv.Error as error:
        problem = "a quotation mark is not closed, or text follows the closing one"
        raise InputError(f"{table.name}, row {number + 1}: {problem} ({error}).") from None
    return from_grid(Grid(rows, [str(index + 1) for index in range(width)], separator), table)


def first_rows(text: str, table: Table) -> Rows:
    """Return the rows of separated text among which the header must be."""
    return _first_rows(text, _separator(text, table))


def missing_headings(rows: Rows, table: Table) -> list[str]:
    """Return the headings that these first rows would need to be the table."""
    headings = Headings(table)
    header = rows[_header(rows, headings)[1]][1] if rows else []
    found = {column.name for cell in header if (column := headings.find(cells.text(cell)))}
    return [name for name in table.needed if name not in found]


def _separator(text: str, table: Table) -> str:
    headings = Headings(table)
    return max(",;\t|", key=lambda candidate: _header(_first_rows(text, candidate), headings)[0])


def _reader(text: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r"[^\r\n]+(\r\n?|\n)?|\r\n?|\n", text))  # No second copy of the text.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _first_rows(text: str, separator: str) -> Rows:
    rows: Rows = []
    with suppress(csv.Error):
        reader = _reader(text[:100_000], separator, strict=False)
        rows.extend(islice(((0, row) for row in reader if any(row)), TITLE_ROWS))
    return rows


def _header(rows: Rows, headings: Headings) -> tuple[int, int]:
    """Return the most known headings in any of the first rows, and the first row that has as many."""
    best = (0, 0)
    for index, (_, row) in enumerate(rows[:TITLE_ROWS]):
        count = len({headings.find(cells.text(cell)) for cell in set(row[: limits.MAX_COLUMNS]) if cell} - {None})
        if count > best[0]:
            best = (count, index)
    return best


def from_grid(grid: Grid, table: Table) -> Raw:
    """Return the table under the header row."""
    if not grid.rows:
        return Raw(separator=grid.separator)
    headings, report = Headings(table), Report()
    count, start = _header(grid.rows, headings)
    header_row, header = grid.rows[start][0], [cells.text(cell) for cell in grid.rows[start][1]]
    if not count and not all(column.optional for column in table.columns):
        expected = ", ".join(column.name for column in table.columns if not column.optional)
        raise InputError(
            f"{table.name}: no row has the headings {expected}. Row {header_row} starts {quoted(header[0])}."
        )
    body = grid.rows[start + 1 :]
    require_size(table, len(body), len(grid.labels))
    known = [headings.find(heading) for heading in header]
    if start and grid.rows[start - 1][0] == header_row - 1 and _looks_like_data(grid.rows[start - 1][1], known, table):
        report.faults.append(f"{table.name}, row {header_row - 1}: this looks like data, above the headings.")
    if grid.separator:
        spare = [not heading or bool(column and column.textual) for heading, column in zip(header, known, strict=True)]
        _check_lengths(body, spare, table.name, report)
    columns = list(zip_longest(*(row for _, row in body), fillvalue=""))
    columns += [("",) * len(body)] * (len(header) - len(columns))
    raw = Raw(rows=[number for number, _ in body], separator=grid.separator, header_row=header_row)
    for index, (heading, column) in enumerate(zip_longest(header, columns, fillvalue="")):
        if heading:
            raw.headings.append(heading)
            raw.columns.append(column)
        elif table.others != "ignore" and (index or not all(cells.text(cell).isdigit() for cell in column)):
            for number, cell in zip(raw.rows, column, strict=True):  # But a first column may number the rows.
                if cell != "" and cells.text(cell):
                    report.add(table.name, number, grid.labels[index], cell, "is in a column that has no heading.")
    if raw.columns and "" in raw.columns[0]:
        raw = raw.only([index for index in range(len(body)) if any(column[index] != "" for column in raw.columns)])
    report.close(raw.faults)
    named = {label: heading for label, heading in zip(grid.labels, header, strict=False) if heading}
    raw.copies = [copy._replace(heading=named[copy.heading]) for copy in grid.copies if copy.heading in named]
    read = {label: heading for label, heading in named.items() if table.others != "ignore" or headings.find(heading)}
    hidden = [f"row {row}" for row in raw.rows if row in grid.hidden_rows]
    hidden += [f"column {heading}" for label, heading in read.items() if label in grid.hidden_columns]
    if hidden:
        shown = ", ".join(hidden[:_SHOWN_HIDDEN]) + f" and {len(hidden) - _SHOWN_HIDDEN:,} more" * (
            len(hidden) > _SHOWN_HIDDEN
        )
        raw.warnings.append(
            f"{table.name}, {shown}: hidden or filtered out, but read all the same. Delete what should not count."
        )
    return raw


def _looks_like_data(row: list[Any], known: list[Column | None], table: Table) -> bool:
    """Whether a row has its first identifier, and nothing but numbers where the table has numbers."""
    given = [(cells.text(cell), column) for cell, column in zip(row, known, strict=False) if column]
    numbers = [cells.written(cell) for cell, column in given if cell and not column.textual]
    return bool(numbers) and all(numbers) and all(cell for cell, column in given if column.name in table.key[:1])


def _check_lengths(body: Rows, spare: list[bool], name: str, report: Report) -> None:
    """Report rows with a separator too many or too few, whose values would slip into the wrong columns."""
    lengths = {len(row) for _, row in body}
    for number, row in body if lengths != {len(spare)} else ():
        if len(row) > len(spare) and (len(lengths) > 1 or any(row[len(spare) :])):
            advice = "Put quotation marks around a value that holds the separator."
        elif len(row) < len(spare) and not (all(spare[len(row) :]) and (row[-1] or len(lengths) == 1)):
            advice = "A value or a separator is missing."
        else:
            continue
        problem = f"makes {len(row)} columns, but the headings make {len(spare)}. {advice}"
        report.add(name, number, "", " | ".join(row), problem)
        row[:] = [cell if keep else cells.REPORTED for keep, cell in zip(spare, row + [""] * len(spare), strict=False)]
