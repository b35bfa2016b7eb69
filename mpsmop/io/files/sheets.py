"""Reading the cells of a workbook.

The XML is read directly, because one streaming pass must see stored values, formulas that have none, number
formats and merged ranges, and must set no memory aside for empty cells. No mode of openpyxl does all four.
"""

from __future__ import annotations

import io
import posixpath
import zipfile
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice, product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, iterparse

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from openpyxl.utils.escape import unescape

from mpsmop.errors import InputError
from mpsmop.io.checks import cells, limits
from mpsmop.io.checks.raw import Copy, require_size
from mpsmop.io.checks.schema import Table
from mpsmop.io.files.grid import TITLE_ROWS, Grid, Rows, file_bytes
from mpsmop.io.files.number_formats import NumberFormat

_NO_VALUE = "is a formula with no stored value. Open the workbook in a spreadsheet program and save it again."
_LONGEST_FORMAT = 255
_TRUE = ("1", "true")
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, OSError, RuntimeError)


@dataclass
class _Content:
    """What a sheet stores."""

    rows: dict[int, dict[int, Any]] = field(default_factory=dict)  # The values by row and column.
    merged: list[str] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)


class Workbook:
    """The sheets of an .xlsx file, each read when asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unpacked: dict[str, int] = {}
        data = file_bytes(path)
        with self._reading():
            self._zip = zipfile.ZipFile(io.BytesIO(data))
            book = next(part for kind, part in self._links("").values() if kind == "officeDocument")
            links = self._links(book)
            parts = dict(links.values())
            self.sheets: dict[str, str] = {}
            self.hidden_sheets: set[str] = set()
            self._uncalculated = False
            self._epoch = WINDOWS_EPOCH
            for tag, element in self._elements(book, "sheet", "calcPr", "workbookPr"):
                if tag == "sheet":
                    link = next(value for key, value in element.items() if key.endswith("}id"))
                    self.sheets[element.attrib["name"]] = links[link][1]
                    if element.get("state", "visible") != "visible":
                        self.hidden_sheets.add(element.attrib["name"])
                elif tag == "calcPr":
                    self._uncalculated = element.get("fullCalcOnLoad") in _TRUE
                elif element.get("date1904") in _TRUE:
                    self._epoch = MAC_EPOCH
            self._strings = [_string(element) for _, element in self._elements(parts.get("sharedStrings"), "si")]
            self._formats = self._number_formats(parts.get("styles"))

    def first_rows(self, sheet: str) -> Rows:
        """Return the rows of a sheet among which a header must be, without their empty cells."""
        with self._reading():
            rows = (
                (0, list(self._row(element, []).values())) for _, element in self._elements(self.sheets[sheet], "row")
            )
            return list(islice((row for row in rows if row[1]), TITLE_ROWS))

    def grid(self, sheet: str, table: Table) -> Grid:
        """Return a sheet's cells, leaving out empty rows and columns. A merged range has its value in every cell."""
        with self._reading():
            content = self._content(sheet, table)
            rows = content.rows
            numbers = sorted(rows)
            columns = sorted(set().union(*rows.values()))
            require_size(table, len(numbers) - TITLE_ROWS, len(columns))
            letters = {column: get_column_letter(column) for column in columns}
            hidden = {letters[column] for span in content.hidden_columns for column in _within(columns, span)}
            grid = Grid([], list(letters.values()), hidden_rows=content.hidden_rows, hidden_columns=hidden)
            covered = 0
            for area in content.merged:
                left, top, right, bottom = range_boundaries(area)
                down = _within(numbers, range(top, bottom + 1))
                across = _within(columns, range(left, right + 1))
                covered += len(down) * len(across)
                require_size(table, 1, 1, cells=covered)
                if left not in rows.get(top, ()):  # The range is empty.
                    continue
                for number, column in islice(product(down, across), 1, None):
                    rows[number][column] = rows[top][left]
                    grid.copies.append(Copy(letters[column], number, top, area))
            grid.rows = [(number, [rows[number].get(column, "") for column in columns]) for number in numbers]
            return grid

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (*_DAMAGE, LookupError, StopIteration, TypeError, ValueError):
            raise InputError(
                f"{self.path} is not an .xlsx workbook, or is damaged or protected by a password. "
                "Save it from a spreadsheet program as an Excel workbook (.xlsx)."
            ) from None

    def _elements(self, part: str | None, *tags: str) -> Iterator[tuple[str, Element]]:
        """Yield these elements of a part of the archive, freeing each once used."""
        if part is None:
            return
        info = self._zip.getinfo(part)
        self._unpacked[part] = info.file_size
        too_large = f"{self.path} is too large: {part} unpacks to {info.file_size:,} bytes"
        if sum(self._unpacked.values()) > limits.MAX_UNPACKED_BYTES:
            raise InputError(f"{too_large}. The limit for all the sheets read is {limits.MAX_UNPACKED_BYTES:,}.")
        if info.file_size > max(10_000_000, limits.MAX_COMPRESSION * info.compress_size):
            raise InputError(f"{too_large}, past the limit of {limits.MAX_COMPRESSION} times its packed size.")
        held = start = 0  # A freed element leaves its shell behind.
        with self._zip.open(part) as file:
            for count, (_, element) in enumerate(iterparse(file)):
                if (tag := element.tag.rpartition("}")[2]) in tags:
                    yield tag, element
                    element.clear()
                    held = held + 1
                    start = count
                if held + count - start > 2 * limits.MAX_ROWS:
                    raise InputError(f"{too_large}, past the limit of {2 * limits.MAX_ROWS:,} rows or texts.")

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for _, link in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        }

    def _number_formats(self, part: str | None) -> dict[str, NumberFormat]:
        """Return, by style, the formats that change what a number means."""
        codes = dict(BUILTIN_FORMATS)
        styles = []
        for tag, element in self._elements(part, "numFmts", "cellXfs"):
            if tag == "numFmts":
                codes |= {
                    int(child.get("numFmtId", 0)): child.get("formatCode", "")[:_LONGEST_FORMAT] for child in element
                }
            else:
                styles = [int(child.get("numFmtId", 0)) for child in element]
        formats = {number: NumberFormat(codes.get(number, ""), self._epoch) for number in set(styles)}
        return {str(style): formats[number] for style, number in enumerate(styles) if formats[number].matters}

    def _content(self, sheet: str, table: Table) -> _Content:
        content = _Content()
        number = 0
        count = 0
        formulas: list[tuple[dict[int, Any], int, str]] = []
        for tag, element in self._elements(self.sheets[sheet], "row", "col", "mergeCell"):
            hidden = element.get("hidden") in _TRUE or float(element.get("ht", element.get("width", 1))) == 0
            if tag == "mergeCell":
                content.merged.append(element.attrib["ref"])
            elif tag == "col" and hidden:
                content.hidden_columns.append(range(int(element.attrib["min"]), int(element.attrib["max"]) + 1))
            elif tag == "row":
                number = int(element.get("r", number + 1))
                if row := self._row(element, formulas):
                    content.rows[number] = row
                    count += len(row)
                    if hidden:
                        content.hidden_rows.add(number)
                    require_size(table, len(content.rows) - TITLE_ROWS, len(row), cells=count)
        # Programs that cannot calculate store 0 for every formula, and ask for a calculation on opening.
        if self._uncalculated and all(_is_zero(row.get(column)) for row, column, _ in formulas):
            for row, column, formula in formulas:
                row[column] = cells.Unreadable(f"={formula}", _NO_VALUE)
        return content

    def _row(self, element: Element, formulas: list[tuple[dict[int, Any], int, str]]) -> dict[int, Any]:
        """Return a row's values by column, and add its formulas to `formulas`."""
        row: dict[int, Any] = {}
        space = element.tag.removesuffix("row")
        column = 0
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            value = self._value(cell, cell.findtext(f"{space}v"))
            formula = cell.findtext(f"{space}f")
            if formula is not None:
                formulas.append((row, column, formula))
                if value == "" and cell.get("t") != "str":
                    value = cells.Unreadable(f"={formula}", _NO_VALUE)
            if not isinstance(value, str) or value.strip():
                row[column] = value
        return row

    def _value(self, cell: Element, stored: str | None) -> Any:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_string, cell))
        if not stored:
            return ""
        if kind == "n":
            value = int(stored) if stored.isdigit() else float(stored)
            shown_as = self._formats.get(cell.get("s", "0"))
            return shown_as.cell(value) if shown_as else value
        if kind == "s":
            return self._strings[int(stored)]
        if kind in ("e", "d"):
            return cells.Unreadable(stored, "is a spreadsheet error.") if kind == "e" else cells.StoredDate(stored)
        if kind == "b":
            return "TRUE" if stored == "1" else "FALSE"
        return unescape(stored)


def _string(element: Element) -> str:
    """Join a string's runs, leaving out phonetic guides."""
    runs = [run for child in element if not child.tag.endswith("}rPh") for run in child.iter()]
    return unescape("".join(run.text or "" for run in runs if run.tag.endswith("}t")))


def _is_zero(cell: Any) -> bool:
    return bool((cell.stored if isinstance(cell, cells.WithUnit) else cell) == 0)


def _within(numbers: list[int], span: range) -> list[int]:
    """Return those of the sorted numbers that are in the span."""
    return numbers[bisect_left(numbers, span.start) : bisect_left(numbers, span.stop)]
