"""The portfolio: its tables, validated once and never changed."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from mpsmop.errors import require_known
from mpsmop.io import display
from mpsmop.io.checks.calendars import portfolio_calendar, working_times
from mpsmop.io.checks.schema import ADDED_TABLES, CONTRACT_TABLES, TABLES
from mpsmop.io.checks.validation import validate, without_unnamed_columns
from mpsmop.io.files import instances
from mpsmop.timing.calendar import Calendar
from mpsmop.timing.working_time import WorkingTime


def _table(name: str) -> Any:
    return property(lambda self: self._tables[name].copy(), doc=f"A copy of the clean `{name}` table.")


class Portfolio:
    """Projects, their activities and modes, and the suppliers of their materials.

    Each table is a DataFrame, or anything that `DataFrame()` takes; `settings` may be a dict such as
    `{"interest_rate": 0.001, "quality_weight": 0.5}`. Bad tables raise one InputError with every fault.
    The attributes of the same names return copies: to change a table, edit its copy and call `replace`.
    """

    name: str
    interest_rate: float
    quality_weight: float
    environment: str
    calendar: Calendar | None
    _tables: dict[str, pd.DataFrame]

    def __init__(
        self,
        *,
        settings: Any,
        projects: Any,
        activities: Any,
        modes: Any,
        resources: Any = None,
        materials: Any = None,
        offers: Any = None,
        prices: Any = None,
        lead_times: Any = None,
        links: Any = None,
        shared_resources: Any = None,
        budgets: Any = None,
        holidays: Any = None,
        calendars: Any = None,
        risks: Any = None,
        name: str = "portfolio",
    ) -> None:
        if _is_plain(settings):
            settings = {"setting": list(settings), "value": pd.Series(list(settings.values()), dtype=object)}
        given = (settings, projects, activities, modes, resources, materials, offers, prices, lead_times)
        added = (links, shared_resources, budgets, holidays, calendars, risks)
        tables = validate(dict(zip(TABLES, (*given, *added), strict=True)))
        values = dict(zip(tables["settings"]["setting"], tables["settings"]["value"], strict=True))
        attributes = vars(self)  # Plain assignment is refused, as a portfolio never changes.
        attributes.update(name=str(name), _tables=tables, calendar=None, environment="score")
        if "start_date" in values:
            start_date = values.pop("start_date")
            work_days = values.pop("work_days")
            attributes["calendar"] = portfolio_calendar(start_date, work_days, self.complete("holidays"))
        attributes.update(values)

    settings = _table("settings")
    projects = _table("projects")
    activities = _table("activities")
    modes = _table("modes")
    resources = _table("resources")
    materials = _table("materials")
    offers = _table("offers")
    prices = _table("prices")
    lead_times = _table("lead_times")
    links = _table("links")
    shared_resources = _table("shared_resources")
    budgets = _table("budgets")
    holidays = _table("holidays")
    calendars = _table("calendars")
    risks = _table("risks")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the paper's nine tables, and of the others that have rows, by name."""
        return {name: table.copy() for name, table in self._tables.items() if name not in ADDED_TABLES or len(table)}

    def complete(self, name: str) -> pd.DataFrame:
        """Return a copy of a table with every optional column, those that it does not use holding their defaults."""
        require_known("table", [name], TABLES)
        table = self._tables[name].copy()
        for column in TABLES[name].columns:
            if column.name not in table:
                dtype = {"periods": "Int64" if column.blank is None else "int64", "number": "float64"}
                table[column.name] = pd.Series(column.blank, table.index, dtype.get(column.kind, "str"))
        return table

    @property
    def all_links(self) -> pd.DataFrame:
        """Every link, those of the `predecessors` column first."""
        activities = self._tables["activities"]
        plain = activities.assign(predecessor=activities["predecessors"].str.split(";")).explode("predecessor")
        plain = plain[plain["predecessor"] != ""].astype({"predecessor": "str"})
        plain = plain.assign(predecessor_project=plain["project"], type="FS", lag=0, calendar="")
        columns = ["project", "activity", "predecessor_project", "predecessor", "type", "lag", "calendar"]
        return pd.concat([plain[columns], self.complete("links")[columns]], ignore_index=True)

    @cached_property
    def has_contract_rules(self) -> bool:
        """Whether it has anything that the paper's problem lacks: a contract rule, a calendar or `wbs`."""
        columns = (c.name in self._tables[name] for name in TABLES for c in TABLES[name].columns if c.omitted_if_blank)
        return bool(self.calendar) or any(columns) or any(len(self._tables[name]) for name in CONTRACT_TABLES)

    @cached_property
    def has_calendars(self) -> bool:
        """Whether some activity or link names a calendar."""
        return "calendar" in self._tables["activities"] or "calendar" in self._tables["links"]

    def working_time(self, name: str = "") -> WorkingTime:
        """Return the periods in which a calendar works. The blank name works in every period."""
        if name not in self._working_times:
            require_known("calendar", [name], self._tables["calendars"]["calendar"])
        return self._working_times[name]

    @cached_property
    def _working_times(self) -> dict[str, WorkingTime]:
        return working_times(self.calendar, self._tables["calendars"], self.complete("holidays"))

    @property
    def format_version(self) -> int:
        """The oldest format of a saved result whose readers understand all of this portfolio.

        1 is the paper's problem, 2 adds the contract rules, and 3 adds calendars, ranges of holidays and risks.
        """
        if len(self._tables["calendars"]) or len(self._tables["risks"]) or "until" in self._tables["holidays"]:
            return 3
        return 2 if self.has_contract_rules else 1

    @cached_property
    def assumed(self) -> tuple[str, ...]:
        """The tables in which some `note` has the word "assumed"."""
        notes = {name: table["note"] for name, table in self._tables.items() if "note" in table}
        return tuple(name for name, note in notes.items() if note.str.contains(r"(?i)\bassumed\b").any())

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content. File format, the order of rows and columns, `name` and notes do not count."""
        digest = hashlib.sha256(json.dumps([self.interest_rate, self.quality_weight, self.environment]).encode())
        if self.calendar:
            digest.update(json.dumps([self.calendar.start_date.isoformat(), self.calendar.work_days]).encode())
        for name, table in list(self.tables.items())[1:]:
            columns = {c: table[c].to_numpy(object, na_value=None).tolist() for c in sorted(table) if c != "note"}
            if name == "activities":
                columns["predecessors"] = [sorted(cell.split(";")) for cell in columns["predecessors"]]
            keys = list(zip(*(columns[column] for column in TABLES[name].key or columns), strict=True))
            order = sorted(range(len(keys)), key=keys.__getitem__)
            for column, values in columns.items():
                digest.update(json.dumps([name, column, [values[row] for row in order]]).encode())
        return digest.hexdigest()

    def replace(self, **tables: Any) -> Portfolio:
        """Return a portfolio with these tables, or `name`, changed. A dict of settings changes only those given.

        >>> dearer = portfolio.replace(materials=portfolio.materials.assign(holding_cost=2))  # doctest: +SKIP
        """
        require_known("table", tables, [*TABLES, "name"])
        if _is_plain(tables.get("settings")):
            rows = {row["setting"]: row for row in self.settings.to_dict("records")}
            rows |= {name: {"setting": name, "value": value} for name, value in tables["settings"].items()}
            tables["settings"] = list(rows.values())
        given: dict[str, Any] = {"name": self.name, **self._tables, **tables}
        if tables.keys() & {"budgets", "shared_resources"} and "modes" not in tables:  # Their columns go with them.
            given["modes"] = without_unnamed_columns(given["modes"], given)
        return Portfolio(**given)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook if `path` ends in .xlsx, and otherwise a folder of CSV files, whole or not at all."""
        instances.write(self.tables, path)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"A portfolio cannot be changed. Use portfolio.replace(...) for a copy with another {name}."
        )

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Portfolio) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def _repr_html_(self) -> str:
        settings = self.interest_rate, self.quality_weight, self.environment
        return display.portfolio_html(self.name, self.tables, *settings, calendar=self.calendar, assumed=self.assumed)

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {len(self._tables[name]):,}" for name in ("projects", "activities", "materials"))
        return f"<Portfolio {self.name!r}, {counts}>"


def _is_plain(settings: Any) -> bool:
    """Whether `settings` maps each setting to its value, rather than being a table."""
    return isinstance(settings, Mapping) and not any(map(pd.api.types.is_list_like, settings.values()))
