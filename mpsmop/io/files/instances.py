"""Reading and writing a portfolio: a workbook, a folder of CSV files, a published problem or a bundled case."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.io.checks.cells import heading, text
from mpsmop.io.checks.schema import ADDED_TABLES, OPTIONAL_TABLES, TABLES
from mpsmop.io.files.atomic import writing_folder
from mpsmop.io.files.bundled import bundled
from mpsmop.io.files.published import read_published
from mpsmop.io.files.tables import Folder, Sheets, own_entries, read_raw
from mpsmop.io.files.workbook import MAX_TEXT, write_workbook

_CASES = {name.split("/")[-1]: name for name in ("mianeh-tabriz", "lessons/two-sheds", "lessons/paper-example")}
# Formatted as text, so that a spreadsheet keeps 01 and 1.10 as typed.
TEXT_FORMATS = {column.name: "@" for table in TABLES.values() for column in table.columns if column.kind == "id"}
REPORTS = ("import_report",)  # Tables that may be saved beside a portfolio's, and are not read.
# A spreadsheet would run such a CSV cell. A zero-width space before it makes it text, and reading trims that.
_FORMULA = re.compile(r"[=@＝＠]|[+\-＋－](?!\d*\.?\d*\Z)")
_GUARD = "\u200b"
_MANY_COLUMNS = 30  # Of `modes`. Past this, a workbook leaves the zeros blank.


def read(source: str | os.PathLike[str], *, encoding: str | None = None, accepted: bool = False) -> dict[str, Any]:
    """Return the `name` and the unchecked tables of what `mpsmop.read` is given.

    The rows of an `accepted` portfolio, which a result was solved for, are not searched for totals.
    """
    if not isinstance(source, str | os.PathLike) or not str(source):
        raise InputError("Expected the path of a workbook, a folder or a published problem, or 'mianeh-tabriz'.")
    path = Path(source).expanduser()
    # A folder of results may well be named after the case: only a portfolio of that name hides it.
    if str(source) in _CASES and not any(heading(file.stem) == "modes" for file in path.glob("*")):
        path = bundled("data") / _CASES[str(source)]
    if not os.path.lexists(path) and (near := suggestion(source, _CASES)):
        raise InputError(f"{path} does not exist.{near}")
    if os.path.isfile(path) and (published := read_published(path)):  # noqa: PTH113
        return published
    raws = read_raw(path, list(TABLES.values()), optional=OPTIONAL_TABLES, encoding=encoding)
    for raw in raws.values():
        raw.accepted = accepted
    return {"name": path.resolve().name if path.is_dir() else path.stem, **raws}


def write(
    tables: Mapping[str, pd.DataFrame], path: str | os.PathLike[str], extras: Mapping[str, pd.DataFrame] | None = None
) -> None:
    """Write a workbook if `path` ends in .xlsx, and otherwise a folder of CSV files. `extras` are of REPORTS."""
    path = Path(path).expanduser()
    tables = {**tables, **(extras or {})}
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, tables)
    elif path.suffix.lower() in (".csv", ".xls", ".xlsm", ".ods", ".sm", ".mm") and not path.is_dir():
        raise InputError(f"Cannot save a portfolio as {path.suffix}. Give a name that ends in .xlsx, or a folder.")
    else:
        _write_folder(path, tables)


def _write_workbook(path: Path, tables: dict[str, pd.DataFrame]) -> None:
    """Refuse to write over sheets that are not a portfolio's, or to cut a cell short."""
    if path.is_file() and path.stat().st_size:
        sheets = Sheets(path)
        known = {heading(name) for name in (*TABLES, *REPORTS) if name not in ADDED_TABLES}
        ours = _added_entries(sheets, path)
        if others := [sheet for sheet in sheets.names() if heading(sheet) not in known and sheet not in ours]:
            raise InputError(
                f"{path} has other sheets, which saving would lose: {', '.join(others)}. Choose a new name."
            )
    for name, table in tables.items():
        for column, values in table.items():
            if values.dtype.kind == "O" and any(isinstance(cell, str) and len(cell) > MAX_TEXT for cell in values):
                raise InputError(f"{name}, column {column}: a cell is too long for a workbook. Save to a folder.")
    modes = tables["modes"]
    if len(modes.columns) > _MANY_COLUMNS:
        uses = modes.columns.difference(["note", *(column.name for column in TABLES["modes"].columns)])
        tables["modes"] = modes.mask((modes == 0) & modes.columns.isin(uses))
    write_workbook(path, tables, formats=TEXT_FORMATS)


def _write_folder(path: Path, tables: dict[str, pd.DataFrame]) -> None:
    """Replace the portfolio's files, those of the rules that it no longer has among them, and none of the user's."""
    existing = Folder(path)
    ours = _added_entries(existing, path)
    written = {heading(name) for name in ADDED_TABLES if name in tables}
    if others := [name for name, stem in existing.names().items() if heading(stem) in written and name not in ours]:
        raise InputError(f"{path} holds your own {', '.join(others)}, in the place of a table. Rename it first.")
    with writing_folder(path, owned={*ours, *(f"{name}.csv" for name in tables)}, marker="modes.csv") as folder:
        for name, table in tables.items():
            (folder / f"{name}.csv").write_bytes(_csv(table))


def _added_entries(holder: Folder | Sheets, path: Path) -> set[str]:
    """Return the files or sheets that `read` takes for tables beyond the paper's nine."""
    ours = set()
    for name in ADDED_TABLES:
        named = {entry for entry, stem in holder.names().items() if heading(stem) == heading(name)}
        if named and (name != "holidays" or _has_calendar(path)):
            ours |= named - own_entries(holder, TABLES[name]).keys()
    return ours


def _has_calendar(path: Path) -> bool:
    settings = read_raw(path, [TABLES["settings"]])["settings"]
    return any(heading(cell) == heading("start_date") for column in settings.columns for cell in column)


def _csv(table: pd.DataFrame) -> bytes:
    """Return plain CSV with every digit. Text beyond ASCII gets the byte-order mark that Excel needs to show it."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_inert, table.columns))
    writer.writerows(zip(*(_column_texts(values) for _, values in table.items()), strict=True))
    content = file.getvalue()
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")


def _column_texts(values: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(values)  # A missing value gets the code -1.
    return list(np.array([*map(_inert, distinct.tolist()), ""], object)[codes])


def _inert(cell: Any) -> str:
    return _GUARD + text(cell) if isinstance(cell, str) and _FORMULA.match(cell) else text(cell)
