"""Finding the table in a grid of cells: past titles, empty rows and empty columns."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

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
    header = rows[_header(rows, headings).position][1] if rows else []
    found = {column.name for cell in header if (column := headings.find(cells.text(cell)))}
    return [name for name in table.needed if name not in found]


def _separator(text: str, table: Table) -> str:
    headings = Headings(table)
    candidates = [",", *(separator for separator in ";\t|" if separator in text)]
    return max(candidates, key=lambda candidate: _header(_first_rows(text, candidate), headings).known)


def _reader(text: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r"[^\r\n]+(\r\n?|\n)?|\r\n?|\n", text))  # No second copy of the text.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _first_rows(text: str, separator: str) -> Rows:
    rows: Rows = []
    with suppress(csv.Error):
        reader = _reader(text[:100_000], separator, strict=False)
        rows.extend(islice(((0, row) for row in reader if any(row)), TITLE_ROWS))
    return rows


class _Header(NamedTuple):
    position: int  # Among the rows that are not empty.
    known: int  # How many of the table's headings it has.


def _header(rows: Rows, headings: Headings) -> _Header:
    """Return the first of the top rows that has the most known headings."""
    best = _Header(position=0, known=0)
    for position, (_, row) in enumerate(rows[:TITLE_ROWS]):
        if len(row) <= best.known:  # It cannot have more.
            continue
        columns = {headings.find(cells.text(cell)) for cell in set(row[: limits.MAX_COLUMNS]) if cell}
        known = len(columns - {None})
        if known > best.known:
            best = _Header(position, known)
    return best


def from_grid(grid: Grid, table: Table) -> Raw:
    """Return the table under the header row."""
    if not grid.rows:
        return Raw(separator=grid.separator)
    headings = Headings(table)
    start = _require_header(grid.rows, headings, table)
    header_row, header_cells = grid.rows[start]
    header = [cells.text(cell) for cell in header_cells]
    body = grid.rows[start + 1 :]
    require_size(table, len(body), len(grid.labels))

    report = Report()
    known = [headings.find(heading) for heading in header]
    if start:
        row_above, cells_above = grid.rows[start - 1]
        if row_above == header_row - 1 and _looks_like_data(cells_above, known, table):
            report.faults.append(f"{table.name}, row {row_above}: this looks like data, above the headings.")
    if grid.separator:
        spare = [not heading or bool(column and column.textual) for heading, column in zip(header, known, strict=True)]
        _check_lengths(body, spare, table.name, report)
    raw = _headed_columns(header, body, grid, table, report)
    raw.header_row = header_row
    report.close(raw.faults)

    heading_of = {label: heading for label, heading in zip(grid.labels, header, strict=False) if heading}
    raw.copies = [copy._replace(heading=heading_of[copy.heading]) for copy in grid.copies if copy.heading in heading_of]
    hidden = [heading for label, heading in heading_of.items() if label in grid.hidden_columns]
    if table.others == "ignore":
        hidden = [heading for heading in hidden if headings.find(heading)]
    _warn_of_hidden(raw, table, [row for row in raw.rows if row in grid.hidden_rows], hidden)
    return raw


def _require_header(rows: Rows, headings: Headings, table: Table) -> int:
    """Return the position of the header among the rows."""
    header = _header(rows, headings)
    expected = [column.name for column in table.columns if not column.optional]
    if expected and not header.known:
        number, row = rows[header.position]
        raise InputError(
            f"{table.name}: no row has the headings {', '.join(expected)}. Row {number} starts {quoted(row[0])}."
        )
    return header.position


def _headed_columns(header: list[str], body: Rows, grid: Grid, table: Table, report: Report) -> Raw:
    """Return the columns that have a heading, less the rows that are empty in them. Report cells in other columns."""
    columns = list(zip_longest(*(row for _, row in body), fillvalue=""))
    columns += [("",) * len(body)] * (len(header) - len(columns))
    raw = Raw(rows=[number for number, _ in body], separator=grid.separator)
    for index, (heading, column) in enumerate(zip_longest(header, columns, fillvalue="")):
        if heading:
            raw.headings.append(heading)
            raw.columns.append(column)
            continue
        numbers_the_rows = index == 0 and all(cells.text(cell).isdigit() for cell in column)
        if table.others == "ignore" or numbers_the_rows:
            continue
        for number, cell in zip(raw.rows, column, strict=True):
            if cell != "" and cells.text(cell):
                report.add(table.name, number, grid.labels[index], cell, "is in a column that has no heading.")
    if raw.columns and "" in raw.columns[0]:
        return raw.only([index for index in range(len(body)) if any(column[index] != "" for column in raw.columns)])
    return raw


def _warn_of_hidden(raw: Raw, table: Table, rows: list[int], columns: list[str]) -> None:
    hidden = [f"row {row}" for row in rows] + [f"column {heading}" for heading in columns]
    if not hidden:
        return
    shown = ", ".join(hidden[:_SHOWN_HIDDEN])
    if len(hidden) > _SHOWN_HIDDEN:
        shown += f" and {len(hidden) - _SHOWN_HIDDEN:,} more"
    advice = "Delete what should not count."
    raw.warnings.append(f"{table.name}, {shown}: hidden or filtered out, but read all the same. {advice}")


def _looks_like_data(row: list[Any], known: list[Column | None], table: Table) -> bool:
    """Whether a row has its first identifier, and nothing but numbers where the table has numbers."""
    given = [(cells.text(cell), column) for cell, column in zip(row, known, strict=False) if column]
    numbers = [cells.written(cell) for cell, column in given if cell and not column.textual]
    return bool(numbers) and all(numbers) and all(cell for cell, column in given if column.name in table.key[:1])


def _check_lengths(body: Rows, spare: list[bool], name: str, report: Report) -> None:
    """Report rows with a separator too many or too few, whose values would fall into the wrong columns.

    A `spare` column holds text or has no heading, so that a row may end before it.
    """
    lengths = {len(row) for _, row in body}
    for number, row in body:
        if len(row) > len(spare) and (len(lengths) > 1 or any(row[len(spare) :])):
            advice = "Put quotation marks around a value that holds the separator."
        elif len(row) < len(spare) and not (all(spare[len(row) :]) and (row[-1] or len(lengths) == 1)):
            advice = "A value or a separator is missing."
        else:
            continue
        problem = f"makes {len(row)} columns, but the headings make {len(spare)}. {advice}"
        report.add(name, number, "", " | ".join(row), problem)
        row[:] = [cell if keep else cells.REPORTED for keep, cell in zip(spare, row + [""] * len(spare), strict=False)]
