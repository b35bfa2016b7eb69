"""Reading a portfolio."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from mpsmop.files.bundled import bundled
from mpsmop.model.portfolio import COLUMNS, Portfolio


def read(source: str | os.PathLike[str]) -> Portfolio:
    """Read a folder of CSV files."""
    path = bundled("data") / source if source == "mianeh-tabriz" else Path(source)
    files = {name: path / f"{name}.csv" for name in COLUMNS}
    tables = {name: pd.read_csv(f, dtype=str, keep_default_na=False) for name, f in files.items() if f.exists()}
    return Portfolio(name=path.name, **tables)
