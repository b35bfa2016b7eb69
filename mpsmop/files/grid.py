"""Finding the table in a grid of cells: past titles, empty rows and empty columns."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from mpsmop.errors import InputError
from mpsmop.intake import cells, limits
from mpsmop.intake.raw import Headings, Raw, require_size
from mpsmop.intake.report import Report, quoted
from mpsmop.intake.schema import Table

Grid = list[tuple[int, list[Any]]]  # The rows that are not empty, each with its number.

TITLE_ROWS = 50  # The header is among so many first rows.


def file_bytes(path: Path, already: int = 0) -> bytes:
    """Return the content of a file that, with so many bytes `already` read, is within the size limit."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file.")
        if (size := path.stat().st_size) + already > limits.MAX_FILE_BYTES:
            raise InputError(f"{path} is too large: {size:,} bytes. The limit is {limits.MAX_FILE_BYTES:,} in all.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def from_csv(text: str, table: Table) -> Raw:
    """Read separated text, with the separator under which most of the table's headings appear."""
    headings = Headings(table)
    separator = max(",;\t|", key=lambda candidate: _header(_first_rows(text, candidate), headings)[0])
    # Generous, as a spreadsheet may pad a file with a million empty rows.
    require_size(table, 0, 0, cells=max(text.count(separator) // 2, 5 * text.count("\n"), 5 * text.count("\r")))
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_FILE_BYTES))
    grid: Grid = []
    number = width = 0
    try:
        for number, row in enumerate(_reader(text, separator, strict=True), 1):
            if "".join(row).strip():
                grid.append((number, row))
                if len(row) > width or not len(grid) % 1000:
                    width = max(width, len(row))
                    require_size(table, len(grid) - TITLE_ROWS, width)
    except csv.Error as error:
        problem = "a quotation mark is not closed, or text follows the closing one"
        raise InputError(f"{table.name}, row {number + 1}: {problem} ({error}).") from None
    return from_grid(grid, table, separator, [str(index + 1) for index in range(width)])


def _reader(text: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r"[^\r\n]+(\r\n?|\n)?|\r\n?|\n", text))  # No second copy of the text.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _first_rows(text: str, separator: str) -> Grid:
    rows: Grid = []
    with suppress(csv.Error):
        reader = _reader(text[:100_000], separator, strict=False)
        rows.extend(islice(((0, row) for row in reader if any(row)), TITLE_ROWS))
    return rows


def _header(grid: Grid, headings: Headings) -> tuple[int, int]:
    """Return the most known headings in any of the first rows, and the first row that has as many."""
    best = (0, 0)
    for index, (_, row) in enumerate(grid[:TITLE_ROWS]):
        count = len({headings.find(cells.text(cell)) for cell in row[: limits.MAX_COLUMNS] if cell} - {None})
        if count > best[0]:
            best = (count, index)
        if count >= len(headings.exact) - 1:
            break
    return best


def from_grid(grid: Grid, table: Table, separator: str, labels: Sequence[str]) -> Raw:
    """Return the table under the header row. `labels` name the grid's columns in messages."""
    if not grid:
        return Raw(separator=separator)
    headings, report = Headings(table), Report()
    count, start = _header(grid, headings)
    header_row, header = grid[start][0], [cells.text(cell) for cell in grid[start][1]]
    if not count and not all(column.optional for column in table.columns):
        expected = ", ".join(column.name for column in table.columns if not column.optional)
        raise InputError(
            f"{table.name}: no row has the headings {expected}. Row {header_row} starts {quoted(grid[0][1][0])}."
        )
    body = grid[start + 1 :]
    require_size(table, len(body), len(labels))
    known = [headings.find(heading) for heading in header]
    if start and grid[start - 1][0] == header_row - 1:
        above = [(cells.text(cell), column) for cell, column in zip(grid[start - 1][1], known, strict=False) if column]
        numbers = [cells.written(cell) for cell, column in above if cell and not column.textual]
        if numbers and all(numbers) and all(cell for cell, column in above if column.name in table.key[:1]):
            report.faults.append(f"{table.name}, row {header_row - 1}: this looks like data, above the headings.")
    if separator:
        spare = [not heading or bool(column and column.textual) for heading, column in zip(header, known, strict=True)]
        _check_lengths(body, spare, table.name, report)
    columns = list(zip_longest(*(row for _, row in body), fillvalue=""))
    columns += [("",) * len(body)] * (len(header) - len(columns))
    raw = Raw(rows=[number for number, _ in body], separator=separator, header_row=header_row)
    for index, (heading, column) in enumerate(zip_longest(header, columns, fillvalue="")):
        if heading:
            raw.headings.append(heading)
            raw.columns.append(column)
        elif table.others != "ignore" and (index or not all(cells.text(cell).isdigit() for cell in column)):
            for number, cell in zip(raw.rows, column, strict=True):  # But a first column may number the rows.
                if cell != "" and cells.text(cell):
                    report.add(table.name, number, labels[index], cell, "is in a column that has no heading.")
    _drop_empty_rows(raw)
    report.close(raw.faults)
    return raw


def _check_lengths(body: Grid, spare: list[bool], name: str, report: Report) -> None:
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


def _drop_empty_rows(raw: Raw) -> None:
    """Drop the rows that have nothing under any heading."""
    if raw.columns and "" in raw.columns[0]:
        keep = [i for i in range(len(raw.rows)) if any(column[i] != "" for column in raw.columns)]
        raw.rows = [raw.rows[i] for i in keep]
        raw.columns = [[column[i] for i in keep] for column in raw.columns]
