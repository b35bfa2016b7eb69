"""The tables that grading reads, and those that ship with the package."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.io.checks.cleaning import clean_table
from mpsmop.io.checks.raw import Raw
from mpsmop.io.checks.schema import Column, Table
from mpsmop.io.files.bundled import bundled
from mpsmop.io.files.tables import read_raw, read_table

Source = Any
"""A DataFrame or what makes one, a CSV file, or a workbook or folder that holds the table under its name."""

BUNDLED = ("illustrative", "published")
MODE = ["project", "activity", "mode"]


def _optional(name: str) -> Column:
    return Column(name, blank="", optional=True)


def _signed(name: str) -> Column:
    return Column(name, "number", low=-math.inf)


def _share(name: str) -> Column:
    return Column(name, "number", high=1.0)


_OFFER = (Column("supplier"), _optional("material"))
_MODE = (_optional("project"), Column("activity"), Column("mode"))

CATALOGUE = Table("catalogue", (Column("criterion"), Column("metric")))
COMPARISONS = Table(
    "comparisons",
    (_optional("respondent"), Column("criterion"), Column("over"), Column("judgement", "text")),
    key=("respondent", "criterion", "over"),
    fill=("respondent",),
)
WEIGHTS = Table("weights", (Column("criterion"), _share("weight")), key=("criterion",))
METRICS = Table(
    "metrics",
    (Column("criterion"), Column("metric"), _signed("low"), _signed("high"), Column("better"), _optional("unit")),
    key=("metric",),
    merges_within=("criterion",),
    fill=("criterion",),
)
MEMBERSHIPS = Table(
    "memberships",
    (
        *(Column("criterion"), Column("metric"), Column("term"), _signed("a"), _signed("b"), _signed("c")),
        replace(_signed("d"), blank=None, optional=True),
    ),
    key=("criterion", "metric", "term"),
    fill=("criterion", "metric"),
    merges_within=("criterion",),
)
RULES = Table("rules", (Column("criterion"), Column("score")), fill=("criterion",), others=_optional("metric"))
MEASUREMENTS = Table(
    "measurements",
    _OFFER,
    key=("supplier", "material"),
    fill=("supplier",),
    others=replace(_signed("metric"), blank=None),
    merges_within=("supplier",),
)
SCORES = replace(MEASUREMENTS, name="scores", others=_share("criterion"))
GRADES = Table("grades", (*_OFFER, _share("grade")), key=("supplier", "material"), fill=("supplier",), others="ignore")
CHECKLIST = Table(
    "checklist",
    (_optional("site"), *_MODE, Column("element"), Column("standard"), Column("met", "text", blank="")),
    key=("site", "project", "activity", "mode", "element", "standard"),
    fill=("site", "activity", "mode", "element"),
)
QUALITIES = Table(
    "qualities",
    (*_MODE, _share("quality"), Column("applicable", "number", blank=0.0, optional=True)),
    key=("project", "activity", "mode"),
    fill=("activity",),
    others="ignore",
)

TABLES = (COMPARISONS, WEIGHTS, METRICS, MEMBERSHIPS, RULES, MEASUREMENTS, SCORES, GRADES, CHECKLIST, QUALITIES)


def with_columns(table: Table, names: Iterable[str]) -> Table:
    """Return `table` with its further columns fixed to `names`."""
    assert isinstance(table.others, Column)
    further = tuple(replace(table.others, name=name) for name in names)
    return replace(table, columns=(*table.columns, *further), others="refuse")


def read_by_mode(source: Source, table: Table) -> pd.DataFrame:
    """Read the checklist or the qualities, where a blank project means every project.

    Only a row that leaves out its activity too continues the row above, and so has that row's project.
    """
    columns = tuple(replace(column, blank="") if column.name in table.fill else column for column in table.columns)
    rows = read_table(source, replace(table, columns=columns, key=(), fill=()))
    continued = (rows["project"] == "") & (rows["activity"] == "")
    rows["project"] = rows["project"].mask(continued).ffill().fillna("")
    cells = [column.tolist() for _, column in rows.items()]
    return clean_table(Raw(headings=list(rows), columns=cells, rows=rows.index.tolist()), table)


def word(text: object) -> str:
    """Return `text` without the differences of letter case, spacing, hyphens and underscores."""
    return " ".join(str(text).casefold().replace("_", " ").replace("-", " ").split())


def catalogue() -> pd.DataFrame:
    """Return the paper's Table 2: environmental metrics to choose from.

    Returns
    -------
    DataFrame
        The columns criterion and metric.

    Examples
    --------
    >>> from mpsmop import grading
    >>> len(grading.catalogue()), grading.catalogue()["criterion"].nunique()
    (37, 8)
    """
    return read_table(bundled("data") / "grading", CATALOGUE).reset_index(drop=True)


def read(source: str | Path) -> dict[str, pd.DataFrame]:
    """Read the grading tables that a workbook or a folder holds.

    Parameters
    ----------
    source : str or Path
        Yours, or one of two bundled sets: "published" (the paper's Tables 9 and 10) and "illustrative" (made-up
        evidence for the case).

    Returns
    -------
    dict of DataFrame
        The tables, by name.

    Examples
    --------
    >>> from mpsmop import grading
    >>> tables = grading.read("illustrative")
    >>> sorted(tables)
    ['checklist', 'comparisons', 'measurements', 'metrics']
    """
    path = bundled("data") / "grading" / source if source in BUNDLED and not Path(source).exists() else source
    names = [table.name for table in TABLES]
    raws = read_raw(path, TABLES, optional=names)
    tables = {}
    faults: list[str] = []
    for table in (table for table in TABLES if table.name in raws):
        try:
            tables[table.name] = (read_by_mode if table in (CHECKLIST, QUALITIES) else read_table)(
                raws[table.name], table
            )
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*dict.fromkeys(faults))
    if not tables:
        raise InputError(f"{source} holds none of the grading tables: {', '.join(names)}.")
    # Numbered as a message about a DataFrame counts its rows.
    return {name: table.set_axis(pd.RangeIndex(1, len(table) + 1)) for name, table in tables.items()}
