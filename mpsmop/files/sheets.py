"""Reading the cells of a workbook.

The XML is read directly, because one streaming pass must see stored values, formulas that have none, number
formats and merged ranges, and must set no memory aside for empty cells. No mode of openpyxl does all four.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, iterparse

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.utils.escape import unescape

from mpsmop.errors import InputError
from mpsmop.files.grid import TITLE_ROWS, Grid, file_bytes
from mpsmop.intake import cells, limits
from mpsmop.intake.raw import require_size
from mpsmop.intake.schema import Table

_NO_VALUE = "is a formula with no stored value. Open the workbook in a spreadsheet program and save it again."
_DATE = "is stored as a date, as a spreadsheet makes of 1/3 or 1-2. Format the column as text, and type it again."
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, OSError, RuntimeError)


class Workbook:
    """The sheets of an .xlsx file, each read when asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self._unpacked = path, 0
        data = file_bytes(path)
        with self._reading():
            self._zip = zipfile.ZipFile(io.BytesIO(data))
            book = next(part for kind, part in self._links("").values() if kind == "officeDocument")
            links = self._links(book)
            parts = dict(links.values())
            self.sheets: dict[str, str] = {}
            self._uncalculated = False
            for tag, element in self._elements(book, "sheet", "calcPr"):
                if tag == "sheet":
                    link = next(value for key, value in element.items() if key.endswith("}id"))
                    self.sheets[element.attrib["name"]] = links[link][1]
                else:
                    self._uncalculated = element.get("fullCalcOnLoad") in ("1", "true")
            self._strings = [_string(element) for _, element in self._elements(parts.get("sharedStrings"), "si")]
            self._formats = self._number_formats(parts.get("styles"))

    def grid(self, sheet: str, table: Table) -> tuple[Grid, list[str]]:
        """Return a sheet's rows and the letters of its columns, leaving out those that are empty."""
        with self._reading():
            rows, merged = self._cells(sheet, table)
            numbers, columns = sorted(rows), sorted(set().union(*rows.values()))
            require_size(table, len(numbers) - TITLE_ROWS, len(columns))
            area = 0
            for left, top, right, bottom in merged:
                down = numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
                across = columns[bisect_left(columns, left) : bisect_right(columns, right)]
                area += len(down) * len(across)
                require_size(table, 1, 1, cells=area)
                for number in down if left in rows.get(top, ()) else ():
                    rows[number].update(dict.fromkeys(across, rows[top][left]))
            grid = [(number, [rows[number].get(column, "") for column in columns]) for number in numbers]
            return grid, [get_column_letter(column) for column in columns]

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
        self._unpacked += info.file_size
        too_large = f"{self.path} is too large: {part} unpacks to {info.file_size:,} bytes"
        if self._unpacked > limits.MAX_UNPACKED_BYTES:
            raise InputError(f"{too_large}. The limit for all the sheets read is {limits.MAX_UNPACKED_BYTES:,}.")
        if info.file_size > max(10_000_000, limits.MAX_COMPRESSION * info.compress_size):
            raise InputError(f"{too_large}, past the limit of {limits.MAX_COMPRESSION} times its packed size.")
        held = start = 0  # A freed element leaves its shell behind.
        with self._zip.open(part) as file:
            for count, (_, element) in enumerate(iterparse(file)):
                if (tag := element.tag.rpartition("}")[2]) in tags:
                    yield tag, element
                    element.clear()
                    held, start = held + 1, count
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

    def _number_formats(self, part: str | None) -> dict[str, str]:
        """Return, by style, the formats that change what a number means: dates, and fixed zeros as in 01 or 1.10."""
        codes, formats = dict(BUILTIN_FORMATS), {}
        for tag, element in self._elements(part, "numFmts", "cellXfs"):
            for style, child in enumerate(element):
                number = int(child.get("numFmtId", 0))
                if tag == "numFmts":
                    codes[number] = child.get("formatCode", "")
                elif is_date_format(code := codes.get(number, "")) or re.fullmatch(r"00+|0+\.0+", code):
                    formats[str(style)] = code
        return formats

    def _cells(self, sheet: str, table: Table) -> tuple[dict[int, dict[int, Any]], list[Any]]:
        """Return the values by row and column, and the merged ranges."""
        rows: dict[int, dict[int, Any]] = {}
        merged, formulas, number, count = [], [], 0, 0
        for tag, element in self._elements(self.sheets[sheet], "row", "mergeCell"):
            if tag == "mergeCell":
                merged.append(range_boundaries(element.attrib["ref"]))
                continue
            number, column = int(element.get("r", number + 1)), 0
            row: dict[int, Any] = {}
            space = element.tag.removesuffix("row")
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                value, formula = self._value(cell, cell.findtext(f"{space}v")), cell.findtext(f"{space}f")
                if formula is not None:
                    formulas.append((row, column, formula))
                    if value == "" and cell.get("t") != "str":
                        value = cells.Unreadable(f"={formula}", _NO_VALUE)
                if not isinstance(value, str) or value.strip():
                    row[column] = value
            if row:
                rows[number], count = row, count + len(row)
                require_size(table, len(rows) - TITLE_ROWS, len(row), cells=count)
        # Programs that cannot calculate store 0 for every formula, and ask for a calculation on opening.
        if self._uncalculated and all(row.get(column) == 0 for row, column, _ in formulas):
            for row, column, formula in formulas:
                row[column] = cells.Unreadable(f"={formula}", _NO_VALUE)
        return rows, merged

    def _value(self, cell: Element, stored: str | None) -> Any:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_string, cell))
        if not stored:
            return ""
        if kind == "n":
            value = int(stored) if stored.isdigit() else float(stored)
            code = self._formats.get(cell.get("s", "0"))
            return _formatted(value, code) if code else value
        if kind == "s":
            return self._strings[int(stored)]
        if kind in ("e", "d"):
            return (
                cells.Unreadable(stored, "is a spreadsheet error.") if kind == "e" else cells.StoredDate(stored, _DATE)
            )
        return ("FALSE", "TRUE")[stored == "1"] if kind == "b" else unescape(stored)


def _string(element: Element) -> str:
    """Join a string's runs, leaving out phonetic guides."""
    runs = [run for child in element if not child.tag.endswith("}rPh") for run in child.iter()]
    return unescape("".join(run.text or "" for run in runs if run.tag.endswith("}t")))


def _formatted(value: float, code: str) -> Any:
    if code.strip("0."):
        return cells.StoredDate(str(from_excel(value) if 0 <= value < 2e6 else value).removesuffix(" 00:00:00"), _DATE)
    shown = f"{value:0{len(code)}.{len(code.partition('.')[2])}f}"
    if float(shown) != value or ("." in code and value == int(value)):
        return value
    number = cells.Formatted(value)
    number.shown = shown
    return number
