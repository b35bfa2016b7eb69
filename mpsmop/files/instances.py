"""Reading and writing a portfolio: a workbook, a folder of CSV files, a PSPLIB file or a bundled case."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.files.atomic import writing_folder
from mpsmop.files.bundled import bundled
from mpsmop.files.published import read_published
from mpsmop.files.sheets import Workbook
from mpsmop.files.tables import read_raw
from mpsmop.files.workbook import MAX_TEXT, write_workbook
from mpsmop.intake.cells import heading, text
from mpsmop.intake.schema import OPTIONAL_TABLES, TABLES

_CASES = {name.split("/")[-1]: name for name in ("mianeh-tabriz", "lessons/two-sheds", "lessons/paper-example")}
# Formatted as text, so that a spreadsheet keeps 01 and 1.10 as typed.
TEXT_FORMATS = {column.name: "@" for table in TABLES.values() for column in table.columns if column.kind == "id"}


def read(source: str | os.PathLike[str], *, encoding: str | None = None) -> dict[str, Any]:
    """Return the `name` and the unchecked tables of what `mpsmop.read` is given."""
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
    return {"name": path.resolve().name if path.is_dir() else path.stem, **raws}


def write(tables: Mapping[str, pd.DataFrame], path: str | os.PathLike[str]) -> None:
    """Write a workbook if `path` ends in .xlsx, and otherwise a folder of CSV files."""
    path = Path(path).expanduser()
    if path.suffix.lower() == ".xlsx":
        _require_lossless(path, tables)
        write_workbook(path, tables, formats=TEXT_FORMATS)
    elif path.suffix.lower() in (".csv", ".xls", ".xlsm", ".ods", ".sm", ".mm") and not path.is_dir():
        raise InputError(f"Cannot save a portfolio as {path.suffix}. Give a name that ends in .xlsx, or a folder.")
    else:
        with writing_folder(path, owned={f"{name}.csv" for name in TABLES}, marker="modes.csv") as folder:
            for name, table in tables.items():
                (folder / f"{name}.csv").write_bytes(_csv(table))


def _require_lossless(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Refuse to write over sheets that are not a portfolio's, or to cut a cell short."""
    if path.is_file() and path.stat().st_size:
        known = set(map(heading, TABLES))
        if others := [sheet for sheet in Workbook(path).sheets if heading(sheet) not in known]:
            raise InputError(
                f"{path} has other sheets, which saving would lose: {', '.join(others)}. Choose a new name."
            )
    for name, table in tables.items():
        for column, values in table.items():
            if values.dtype == "str" and (values.str.len() > MAX_TEXT).any():
                raise InputError(f"{name}, column {column}: a cell is too long for a workbook. Save to a folder.")


def _csv(table: pd.DataFrame) -> bytes:
    """Return plain CSV with every digit. Text beyond ASCII gets the byte-order mark that Excel needs to show it."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(table.columns)
    columns = (map(text, values.to_numpy(object, na_value=None)) for _, values in table.items())
    writer.writerows(zip(*columns, strict=True))
    content = file.getvalue()
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")
