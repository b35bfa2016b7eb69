"""Putting grades and qualities into a portfolio."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.files.tables import read_table
from mpsmop.grading.inputs import GRADES, QUALITIES, Source
from mpsmop.intake.cells import FromNumber
from mpsmop.intake.cleaning import fault
from mpsmop.intake.references import Names
from mpsmop.model.portfolio import Portfolio


def apply(
    portfolio: Portfolio, *, grades: Source = None, qualities: Source = None, note: str = "from grading"
) -> Portfolio:
    """Return a copy of `portfolio` with new grades for its offers and new qualities for its modes.

    A blank material stands for all that the supplier offers, and a blank project for every project; a row that names
    one takes precedence. An activity is found by its identifier, or else by its name, which several may share.
    Other offers and modes stay as they are, and a row that matches nothing is an error.
    `note` is added to the notes of the rows that change.
    """
    tables = {}
    faults: list[str] = []
    if grades is not None:
        offers = portfolio.offers
        values = _grades(offers, read_table(grades, GRADES), faults)
        tables["offers"] = _updated(offers, "grade", values, note)
    if qualities is not None:
        names = portfolio.activities[["project", "activity", "name"]].rename(columns={"name": "activity name"})
        modes = portfolio.modes[["project", "activity", "mode"]].merge(names, how="left")
        values = _qualities(modes, read_table(qualities, QUALITIES), faults)
        tables["modes"] = _updated(portfolio.modes, "quality", values, note)
    if faults:
        raise InputError(*faults)
    return portfolio.replace(**tables)


def _holds(names: pd.Series, value: str) -> pd.Series:
    """Say where `names` holds `value`, which a spreadsheet may have changed from 01 to 1."""
    return names == Names(names.unique()).find(FromNumber(value) if value.isdigit() else value)


def _matching(target: pd.DataFrame, wanted: dict[str, str], table: str, row: int, faults: list[str]) -> pd.Index:
    """Return the rows of `target` that hold every non-blank value of `wanted`; add a fault if there are none."""
    within = ""
    for column, value in wanted.items():
        if not value:
            continue
        known = target[column]
        if column == "activity" and not _holds(known, value).any():
            known = known.where(target["activity name"] == "", target["activity name"])
        target = target[_holds(known, value)]
        if target.empty:
            problem = f"is not in the portfolio{within}.{suggestion(value, known.unique())}"
            faults.append(fault(table, row, column, value, problem))
            break
        within = f" for {column} {value!r}"
    return target.index


def _grades(offers: pd.DataFrame, rows: pd.DataFrame, faults: list[str]) -> pd.Series:
    """Return each offer's new grade, or NaN."""
    values = pd.Series(np.nan, index=offers.index)
    for row, given in rows.sort_values("material", kind="stable").iterrows():  # Blanks first, to be overwritten.
        values[_matching(offers, given[["supplier", "material"]].to_dict(), "grades", row, faults)] = given["grade"]
    return values


def _qualities(modes: pd.DataFrame, rows: pd.DataFrame, faults: list[str]) -> pd.Series:
    """Return each mode's new quality, or NaN."""
    values = pd.Series(np.nan, index=modes.index)
    precision = 2 * (rows["project"] != "") + rows["activity"].isin(modes["activity"])
    for row, given in rows.loc[precision.sort_values(kind="stable").index].iterrows():  # The vaguest first.
        wanted = given[["project", "activity", "mode"]].to_dict()
        values[_matching(modes, wanted, "qualities", row, faults)] = given["quality"]
    return values


def _updated(table: pd.DataFrame, column: str, values: pd.Series, note: str) -> pd.DataFrame:
    """Return `table` with the `values` that are not NaN in `column`, and the note on those rows."""
    changed = values.notna()
    table.loc[changed, column] = values[changed]
    if note and changed.any():
        notes = table.get("note", pd.Series("", index=table.index))
        remark = f"{column} replaced: {note}"
        noted = notes.map(lambda old: old if old.endswith(remark) else f"{old}; {remark}".removeprefix("; "))
        table["note"] = noted.where(changed, notes)
    return table
