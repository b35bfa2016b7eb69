"""Writing DataFrames as a workbook in which text stays text and numbers stay exact."""

from __future__ import annotations

import datetime
import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from mpsmop.io.files.atomic import writing_file

MAX_TEXT = 32_767  # What a cell holds.
_WIDEST = 70
# The format's own escape, _x0007_, serves for what XML cannot hold and for text that looks like an escape.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(
    path: str | os.PathLike[str],
    sheets: Mapping[str, pd.DataFrame],
    *,
    formats: Mapping[str, str] | None = None,
    comments: Mapping[str, Mapping[str, str]] | None = None,
) -> None:
    """Write a sheet for each DataFrame, without its index, whole or not at all.

    `formats` gives number formats by column name, and `comments` the notes on headings by sheet and column.
    Text too long for a cell is cut, and ends in an ellipsis.
    """
    with writing_file(path) as partial:
        book = openpyxl.Workbook(write_only=True)
        for name, frame in sheets.items():
            _write_sheet(book.create_sheet(name), frame, formats or {}, (comments or {}).get(name, {}))
        book.save(partial)


def _write_sheet(sheet: Any, frame: pd.DataFrame, formats: Mapping[str, str], comments: Mapping[str, str]) -> None:
    header = []
    columns = []
    for index, (name, series) in enumerate(frame.items(), 1):
        values = series.astype(object).where(series.notna(), None).tolist()
        code = formats.get(str(name))
        shown = (f"{value:,.2f}" if isinstance(value, float) else str(value or "") for value in values)
        dimension = sheet.column_dimensions[get_column_letter(index)]
        dimension.width = min(max(len(str(name)) + 1, *map(len, shown), 6) + 2, _WIDEST)
        if code:
            dimension.number_format = code  # Also for the rows that the user will add.
        cell = _text(sheet, str(name))
        cell.font = Font(name="Calibri", size=11, bold=True)
        if name in comments:
            cell.comment = Comment(comments[str(name)], "mpsmop", height=130, width=340)
        header.append(cell)
        columns.append((values, code))
    sheet.freeze_panes = "A2"
    sheet.append(header)
    for row in range(len(frame)):
        longest = max((len(values[row]) for values, _ in columns if isinstance(values[row], str)), default=0)
        if longest > _WIDEST:  # Not every program fits a row to its wrapped text.
            sheet.row_dimensions[row + 2].height = 15 * min(longest // (_WIDEST - 5) + 1, 10)
        sheet.append([_cell(sheet, values[row], code) for values, code in columns])


def _text(sheet: Any, text: str) -> Any:
    escaped = _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    cell = WriteOnlyCell(sheet, escaped if len(escaped) <= MAX_TEXT else f"{escaped[: MAX_TEXT - 1]}…")
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It stays text when edited, too.
    if len(text) > _WIDEST:
        cell.alignment = Alignment(wrap_text=True)
    return cell


def _cell(sheet: Any, value: Any, code: str | None) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or value == "":
        return None
    if isinstance(value, datetime.date):
        midnight = isinstance(value, datetime.datetime) and value.time() == datetime.time()
        cell = WriteOnlyCell(sheet, value.date() if midnight else value)  # type: ignore[attr-defined]
    elif not isinstance(value, int | float) or not math.isfinite(value):
        cell = _text(sheet, str(value))
    elif float(f"{value:.16g}") != value:  # openpyxl would drop the last digit.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
    elif code:
        cell = WriteOnlyCell(sheet, value)
    else:
        return value
    if code:
        cell.number_format = code
    return cell
