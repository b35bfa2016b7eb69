"""Putting grades and qualities into a portfolio."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.grading.inputs import GRADES, MODE, QUALITIES, Source, read_by_mode
from mpsmop.io.checks.cells import FromNumber, in_ascii
from mpsmop.io.checks.references import Names
from mpsmop.io.checks.report import fault
from mpsmop.io.files.tables import read_table
from mpsmop.model.portfolio import Portfolio


def apply(
    portfolio: Portfolio, *, grades: Source = None, qualities: Source = None, note: str = "from grading"
) -> Portfolio:
    """Put new grades and qualities into a copy of a portfolio.

    Other offers and modes stay as they are, and a row that matches nothing is an error.

    Parameters
    ----------
    portfolio : Portfolio
        The one to copy.
    grades : DataFrame or path, optional
        The columns supplier, [material] and grade. A blank material stands for all that the supplier offers.
    qualities : DataFrame or path, optional
        The columns [project], activity, mode, quality and [applicable]. A blank project stands for every project. An
        activity is found by its identifier, or else by its name, which several may share. Rows for one mode count
        together, weighted by `applicable`. Without that column, the most precise row wins.
    note : str
        Added to the notes of the rows that change.

    Returns
    -------
    Portfolio
        The copy.

    Examples
    --------
    >>> import mpsmop
    >>> graded = mpsmop.grading.apply(mpsmop.read("two-sheds"), grades=[{"supplier": "Cheap", "grade": 0.2}])
    >>> graded.offers["grade"].tolist()
    [0.2, 0.9]
    """
    tables = {}
    faults: list[str] = []
    if grades is not None:
        values = _grades(portfolio, read_table(grades, GRADES), faults)
        tables["offers"] = _updated(portfolio.offers, "grade", values, note)
    if qualities is not None:
        values = _qualities(portfolio, read_by_mode(qualities, QUALITIES), faults)
        tables["modes"] = _updated(portfolio.modes, "quality", values, note)
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return portfolio.replace(**tables)


class _Spellings:
    """Finds a name whatever the script of its digits, and 01 where a spreadsheet has left 1."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = Names(names)
        self.original = {in_ascii(name): name for name in self.exact}
        self.plain = Names(self.original)

    def find(self, value: str) -> str | None:
        plain = in_ascii(value)
        found = self.plain.find(FromNumber(plain) if plain.isdigit() else plain)
        return self.exact.find(value) or (found and self.original[found])


class _Branch:
    """The rows of a table, sorted by one key column after another. A leaf is one `row`."""

    def __init__(self, keys: Iterable[Sequence[str]] = ()) -> None:
        self.row = -1
        self.by_id: dict[str, _Branch] = defaultdict(_Branch)
        self.by_name: dict[str, list[_Branch]] = defaultdict(list)
        for row, key in enumerate(keys):
            branch = self
            for part in key:
                branch = branch.by_id[part]
            branch.row = row

    @cached_property
    def _spellings(self) -> tuple[_Spellings, _Spellings]:
        return _Spellings(self.by_id), _Spellings(self.by_name)

    def find(self, value: str) -> list[_Branch]:
        """Return every branch for a blank, and else the one with this identifier, or those with this name."""
        if not value:
            return list(self.by_id.values())
        identifier, name = (spellings.find(value) for spellings in self._spellings)
        return [self.by_id[identifier]] if identifier else self.by_name[name] if name else []


def _matching(root: _Branch, wanted: dict[str, str], table: str, row: int, faults: list[str]) -> list[int]:
    """Return the rows that hold every non-blank value of `wanted`; add a fault if there are none."""
    branches = [root]
    within = ""
    for column, value in wanted.items():
        found = [below for branch in branches for below in branch.find(value)]
        if not found:
            known = (name for branch in branches for name in (*branch.by_id, *branch.by_name))
            faults.append(
                fault(table, row, column, value, f"is not in the portfolio{within}.{suggestion(value, known)}")
            )
            return []
        branches = found
        within = f" for {column} {value!r}" if value else within
    return [branch.row for branch in branches]


class _Evidence(NamedTuple):
    """What one row says of an offer or a mode."""

    precision: int  # How closely the row names it.
    row: int
    value: float
    inspections: float = 0.0  # The standards behind a quality; 0 or NaN for one that is simply stated.


def _settled(found: dict[int, list[_Evidence]], table: str, column: str, faults: list[str]) -> pd.Series:
    """Pool each mode's inspections. Among stated values, the row that names the offer or mode most closely wins."""
    values = {}
    for target, rows in found.items():
        best = max(rows)
        counted = [row for row in rows if row.inspections > 0]
        values[target] = best.value
        if best not in counted:
            for rival in (row for row in rows if row.precision == best.precision and row.value != best.value):
                faults.append(fault(table, best.row, column, best.value, f"contradicts row {rival.row}."))
        elif len(counted) > 1:
            met = math.fsum(row.value * row.inspections for row in counted)
            values[target] = met / math.fsum(row.inspections for row in counted)
    return pd.Series(values, dtype=float)


def _grades(portfolio: Portfolio, rows: pd.DataFrame, faults: list[str]) -> pd.Series:
    """Return the new grades by the offers' rows."""
    root = _Branch(portfolio.offers[["supplier", "material"]].to_numpy())
    found = defaultdict(list)
    for row, given in rows.iterrows():
        for offer in _matching(root, given[["supplier", "material"]].to_dict(), "grades", row, faults):
            found[offer].append(_Evidence(bool(given["material"]), row, given["grade"]))
    return _settled(found, "grades", "grade", faults)


def _qualities(portfolio: Portfolio, rows: pd.DataFrame, faults: list[str]) -> pd.Series:
    """Return the new qualities by the modes' rows."""
    root = _Branch(portfolio.modes[MODE].to_numpy())
    found = defaultdict(list)
    activities = portfolio.activities
    for project, activity, name in activities[["project", "activity", "name"]].to_numpy():
        root.by_id[project].by_name[name].append(root.by_id[project].by_id[activity])
    identifiers = _Spellings(activities["activity"])
    for row, given in rows.iterrows():
        precision = 2 * bool(given["project"]) + bool(identifiers.find(given["activity"]))
        for mode in _matching(root, given[MODE].to_dict(), "qualities", row, faults):
            found[mode].append(_Evidence(precision, row, given["quality"], given["applicable"]))
    return _settled(found, "qualities", "quality", faults)


def _updated(table: pd.DataFrame, column: str, values: pd.Series, note: str) -> pd.DataFrame:
    """Return `table` with these `values` in `column`, and the note on their rows."""
    changed = table.index.isin(values.index)
    table.loc[values.index, column] = values
    if note and changed.any():
        notes = table.get("note", pd.Series("", index=table.index))
        remark = f"{column} replaced: {note}"
        noted = notes.map(lambda old: old if old.endswith(remark) else f"{old}; {remark}".removeprefix("; "))
        table["note"] = noted.where(changed, notes)
    return table
