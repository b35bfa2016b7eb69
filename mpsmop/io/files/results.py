"""A result as a folder."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.io.checks.schema import REQUIRED, Column, Table
from mpsmop.io.files import instances
from mpsmop.io.files.atomic import require_replaceable, writing_folder
from mpsmop.io.files.tables import read_table

FORMAT_VERSION = 3  # The newest. `Portfolio.format_version` says which one a result needs.
MARKER = "run.json"
INSTANCE = "instance"
PICTURE = "front.png"
_NAME = "category"
_PERIOD = "int64"
_LINE = {"plan": "int64", "project": _NAME, "activity": _NAME}
COLUMNS = {
    "front": {"plan": "int64", "npv": "float64", "environment": "float64", "quality": "float64"},
    "schedule": _LINE | {"mode": _NAME, "start": _PERIOD, "finish": _PERIOD},
    "orders": _LINE | {"material": _NAME, "supplier": _NAME, "order_time": _PERIOD, "quantity": "float64"},
}
# Before pandas 3.1, the default reader of numbers may lose their last digit.
_EXACTLY = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
OPTIONAL = ("history", "solves", "start_schedule", "start_orders")
OWNED = {MARKER, INSTANCE, PICTURE, *(f"{name}.csv" for name in (*COLUMNS, *OPTIONAL))}


def require_room(folder: str | os.PathLike[str]) -> None:
    """Raise an InputError unless a result may be written here: the folder is new, empty, or an earlier result."""
    if (require_replaceable(folder, marker=MARKER, owned=OWNED) / MARKER).exists():
        read_run(folder)  # Another program's run.json, or a later release's, is not ours to replace.


def write(
    folder: str | os.PathLike[str],
    tables: Mapping[str, pd.DataFrame],
    run: Mapping[str, Any],
    instance: Mapping[str, pd.DataFrame],
    draw: Callable[[Path], object] | None = None,
) -> Path:
    """Write a result's `tables` and its `instance`'s. `draw` is given the path at which to add a picture."""
    require_room(folder)
    run = dict(run)
    run["rows"] = {name: len(table) for name, table in sorted(tables.items())}
    run["types"] = {name: _types(tables[name]) for name in OPTIONAL if name in tables}
    with writing_folder(folder, owned=OWNED, marker=MARKER) as partial:
        for name, table in tables.items():
            table.to_csv(partial / f"{name}.csv", index=False, lineterminator="\r\n")  # So that a lone \r is quoted.
        instances.write(instance, partial / INSTANCE)
        if draw:
            draw(partial / PICTURE)
        (partial / MARKER).write_text(json.dumps(run, indent=2) + "\n", encoding="utf-8")
    return Path(folder)


def _types(table: pd.DataFrame) -> dict[str, str]:
    """Name each column's type, alike on every version of pandas."""
    return {str(column): "str" if kind == "object" else str(kind) for column, kind in table.dtypes.items()}


def read_run(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a result's run.json, if this release knows its format."""
    path = Path(folder).expanduser() / MARKER
    if not path.is_file():
        raise InputError(f"{folder} is not a result: it has no {MARKER}.")
    try:
        run = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(run["format_version"])
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{folder} is not a result: its {MARKER} is damaged or gives no format_version.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this mpsmop reads up to {FORMAT_VERSION}. Upgrade mpsmop."
        )
    return run


def _read_csv(path: Path, types: dict[str, str], blank: list[str] | None = None) -> pd.DataFrame:
    """Read a table exactly as it was written: names as text, numbers to the last bit."""
    blanks = {column: [""] for column in blank or ()}
    as_read = {column: "str" if kind == _NAME else kind for column, kind in types.items()}  # Else 01 would become 1.
    try:
        table = pd.read_csv(path, dtype=as_read, keep_default_na=False, na_values=blanks, **_EXACTLY)
        return table[list(types)].astype(types)
    except FileNotFoundError:
        raise InputError(f"The result {path.parent} lacks {path.name}.") from None
    except (ValueError, KeyError, OverflowError):
        # Edited, or saved again by a spreadsheet. The tolerant reader is slower, but names a bad row and value.
        columns = tuple(_column(name, kind, name in blanks) for name, kind in types.items())
        table = read_table(path, Table(path.stem, columns, others="ignore")).reset_index(drop=True)
        return table[list(types)].astype(types)


def _column(name: str, kind: str, may_be_blank: bool) -> Column:
    if kind == _PERIOD:
        return Column(name, "periods")
    if kind == "float64":
        return Column(name, "number", -math.inf, math.inf, None if may_be_blank else REQUIRED)
    return Column(name) if kind == _NAME else Column(name, "text", blank="")


def read_plans(folder: str | os.PathLike[str]) -> dict[str, pd.DataFrame]:
    """Return the front, schedule and order tables of a result folder."""
    return {name: _read_csv(Path(folder).expanduser() / f"{name}.csv", types) for name, types in COLUMNS.items()}


def read(folder: str | os.PathLike[str]) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return the tables and the run that `write` was given."""
    run = read_run(folder)
    tables = read_plans(folder)
    path = Path(folder).expanduser()
    try:
        for name, types in run.pop("types").items():
            numeric = [column for column, kind in types.items() if kind not in ("str", "object")]
            tables[name] = _read_csv(path / f"{name}.csv", types, numeric)
        for name, rows in run.pop("rows").items():
            if len(tables[name]) != rows:
                raise InputError(f"{path / name}.csv has {len(tables[name])} rows, but was saved with {rows}.")
    except KeyError as error:
        raise InputError(f"{path / MARKER} lacks {error}.") from None
    del run["format_version"]
    return tables, run
