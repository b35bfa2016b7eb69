"""Reading tables as people save them: a CSV file, a folder of them, or the sheets of a workbook."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mpsmop.errors import InputError, suggestion, warn
from mpsmop.io.checks.cells import heading
from mpsmop.io.checks.cleaning import clean_table
from mpsmop.io.checks.raw import Raw
from mpsmop.io.checks.schema import Table
from mpsmop.io.files.encoding import decode, marked_encoding
from mpsmop.io.files.grid import Rows, file_bytes, first_rows, from_csv, from_grid, missing_headings
from mpsmop.io.files.sheets import Workbook
from mpsmop.timing.calendar import Calendar

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOP_BYTES = 100_000


def read_table(source: Any, table: Table, faults: list[str] | None = None) -> pd.DataFrame:
    """Return one clean table, indexed by the row numbers that the user sees.

    `source` is a DataFrame (or what `DataFrame()` takes), a CSV file, a workbook or a folder. Faults are
    raised as one InputError, or added to `faults`, in which case a bad cell is "" or NaN.
    """
    if isinstance(source, str | os.PathLike):
        try:
            source = read_raw(source, [table])[table.name]
        except InputError as error:
            source = Raw(faults=list(error.faults))
    return clean_table(source, table, faults)


def read_tables(
    source: str | os.PathLike[str],
    tables: Sequence[Table],
    *,
    optional: Collection[str] = (),
    calendar: Calendar | None = None,
) -> dict[str, pd.DataFrame]:
    """Return the clean tables of a folder or workbook, with one report for all. Absent `optional` ones are left out."""
    raws = read_raw(source, tables, optional=optional)
    faults: list[str] = []
    frames = {
        table.name: clean_table(raws[table.name], table, faults, calendar) for table in tables if table.name in raws
    }
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return frames


def read_raw(
    source: str | os.PathLike[str],
    tables: Sequence[Table],
    *,
    optional: Collection[str] = (),
    encoding: str | None = None,
) -> dict[str, Raw]:
    """Return the tables uncleaned. One that is missing or unreadable comes back empty, carrying its fault."""
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"{path} does not exist.{suggestion(path.name, _entries(path.parent))}")
    if not path.is_dir() and path.suffix.lower() in TEXT_SUFFIXES:
        if len(tables) > 1:
            raise InputError(f"{path} is a single table. Give the folder that holds all the tables, or a workbook.")
        return _read_files({tables[0]: path}, encoding)
    holder = Folder(path, encoding) if path.is_dir() else Sheets(path)
    names = holder.names()
    if len(tables) == len(names) == 1 and not path.is_dir():
        names = dict.fromkeys(names, tables[0].name)
    for table in (table for table in tables if table.known_by_headings):
        for name, missing in own_entries(holder, table).items():
            if heading(names.pop(name)) == heading(table.name):
                message = f"{table.name}: {name!r} was taken for your own and ignored, as it lacks the headings"
                warn(f"{message} {', '.join(missing)}.")
    places, raws = _locate(path, names, tables, optional, holder.kind)
    raws |= holder.read(places)
    found = [(raws[table.name], table) for table in tables if table.name in raws]
    for raw, _ in found:
        raw.siblings = [(other, table) for other, table in found if other.separator == raw.separator]
    return raws


def own_entries(holder: Folder | Sheets, table: Table) -> dict[str, list[str]]:
    """Return the files or sheets that are named much like a table but lack some of its headings, and which."""
    alike = [name for name, stem in holder.names().items() if heading(table.name).rstrip("s") in heading(stem)]
    lacking = {name: missing_headings(holder.first_rows(name, table), table) for name in alike}
    return {name: missing for name, missing in lacking.items() if missing}


class Folder:
    """A folder of CSV files."""

    kind = "file {}.csv"

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.encoding = encoding

    def names(self) -> dict[str, str]:
        """Return the stem of each text file, by its name. A CSV file hides others of its stem."""
        files = [Path(name) for name in _entries(self.path) if Path(name).suffix.lower() in TEXT_SUFFIXES]
        stems = {heading(file.stem) for file in files if file.suffix.lower() == ".csv"}
        return {f.name: f.stem for f in files if f.suffix.lower() == ".csv" or heading(f.stem) not in stems}

    def first_rows(self, name: str, table: Table) -> Rows:
        """Return the top of a file, well enough decoded to tell headings."""
        data = file_bytes(self.path / name, first=_TOP_BYTES) if (self.path / name).is_file() else b""
        if data.startswith(_WORKBOOK_MARKS):
            return []
        return first_rows(data.decode(marked_encoding(data) or "utf-8", "replace"), table)

    def read(self, places: dict[Table, str]) -> dict[str, Raw]:
        """Return each table from the file of this name."""
        return _read_files({table: self.path / name for table, name in places.items()}, self.encoding)


class Sheets:
    """The sheets of a workbook."""

    kind = "sheet {!r}"

    def __init__(self, path: Path) -> None:
        self.book = Workbook(path)

    def names(self) -> dict[str, str]:
        """Return the name of each sheet, by itself."""
        return {sheet: sheet for sheet in self.book.sheets}

    def first_rows(self, name: str, _: Table) -> Rows:
        """Return the top of a sheet."""
        return self.book.first_rows(name)

    def read(self, places: dict[Table, str]) -> dict[str, Raw]:
        """Return each table from the sheet of this name."""
        raws = {}
        for table, sheet in places.items():
            grid = self.book.grid(sheet, table)
            try:
                raw = raws[table.name] = from_grid(grid, table)
                if raw.rows and sheet in self.book.hidden_sheets:
                    raw.warnings.append(f"{table.name}: the sheet is hidden, but was read all the same.")
            except InputError as error:
                raws[table.name] = Raw(faults=list(error.faults))
        return raws


def _entries(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir())
    except OSError:
        return []


def _locate(
    path: Path, names: dict[str, str], tables: Iterable[Table], optional: Collection[str], kind: str
) -> tuple[dict[Table, str], dict[str, Raw]]:
    """Return the file or sheet of each table that has exactly one, and a fault for each that lacks it."""
    places = {}
    failed = {}
    wanted = {heading(table.name): table for table in tables}
    spare = [stem for stem in names.values() if heading(stem) not in wanted]
    for key, table in wanted.items():
        found = [name for name, stem in names.items() if heading(stem) == key]
        missing = f"{table.name}: {path} has no {kind.format(table.name)}."
        near = suggestion(table.name, spare).replace("Did you mean", "Should that be the name of")
        if len(found) == 1:
            places[table] = found[0]
        elif found:
            failed[table.name] = Raw(faults=[f"{table.name}: {path} has both {' and '.join(found)}. Keep one."])
        elif table.name not in optional:
            failed[table.name] = Raw(faults=[missing + near])
        elif near and any(key.rstrip("s") in heading(stem) for stem in spare):
            warn(missing + near)
    return places, failed


def _read_files(paths: dict[Table, Path], encoding: str | None) -> dict[str, Raw]:
    raws = {}
    contents: dict[str, bytes] = {}
    for table, path in paths.items():
        try:
            data = file_bytes(path, sum(map(len, contents.values())))
            if data.startswith(_WORKBOOK_MARKS):
                raise InputError(f"{path} is a workbook, not CSV text. Save it as CSV.")
            contents[path.name] = data
        except InputError as error:
            raws[table.name] = Raw(faults=list(error.faults))
    texts = decode(contents, encoding)
    for table, path in paths.items():
        try:
            if isinstance(text := texts.get(path.name), InputError):
                raise text
            if text is not None:
                raws[table.name] = from_csv(text, table)
        except InputError as error:
            raws[table.name] = Raw(faults=list(error.faults))
    return raws
