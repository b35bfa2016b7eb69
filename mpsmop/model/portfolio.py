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
    """Projects, their activities and modes, and the suppliers of their materials. It never changes.

    Each table is a DataFrame, or anything that `DataFrame()` takes; docs/your-data.md lists the columns. The attributes
    of the same names return copies: to change a table, edit its copy and call `replace`.

    Parameters
    ----------
    settings : dict or table
        `interest_rate` per period and `quality_weight`; optionally `environment`, `start_date` and `work_days`.
    projects : table
        Each project's due date, penalty and bonus, and any horizon and payment terms.
    activities : table
        Each activity's predecessors and revenue, and any time window, WBS heading and calendar.
    modes : table
        The ways of doing each activity: duration, cost, quality, and a column for each resource and material.
    resources, shared_resources : table, optional
        The capacities of each project, and those of all projects together.
    materials, offers, prices, lead_times : table, optional
        Holding costs, and each supplier's order cost, grade, price steps and lead times.
    links : table, optional
        Precedence relations of any type, with lags, within and across projects.
    budgets : table, optional
        Limits on the total of cost, of a material or of another column of `modes`.
    holidays, calendars : table, optional
        Days off, and the working weeks of named calendars. They need the setting `start_date`.
    risks : table, optional
        What may turn out otherwise, for `simulate` and `protect`. It changes no rule and no objective.
    name : str, default "portfolio"
        What summaries and figures call it.

    Attributes
    ----------
    interest_rate, quality_weight : float
        As in `settings`. A yearly rate has become one per period.
    environment : {"score", "footprint"}
        The form of the second objective.
    calendar : Calendar or None
        Gives the periods their dates, if there is a `start_date`.

    Raises
    ------
    InputError
        One for all faults, each named by its table, row and value.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.Portfolio(
    ...     settings={"interest_rate": 0.001, "quality_weight": 0.5},
    ...     projects=[{"project": "Shed", "due": 8, "penalty": 10, "bonus": 2}],
    ...     activities={"project": "Shed", "activity": ["walls", "roof"], "predecessors": ["", "walls"]},
    ...     modes={"project": "Shed", "activity": ["walls", "roof"], "mode": "normal", "duration": [4, 3]},
    ... )
    <Portfolio 'portfolio', projects: 1, activities: 2, materials: 0>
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
        """Copies of the paper's nine tables, and of the others that have rows, by name.

        Examples
        --------
        >>> import mpsmop
        >>> portfolio = mpsmop.read("two-sheds")
        >>> mpsmop.Portfolio(**portfolio.tables) == portfolio
        True
        """
        return {name: table.copy() for name, table in self._tables.items() if name not in ADDED_TABLES or len(table)}

    def complete(self, name: str) -> pd.DataFrame:
        """Return a copy of a table with every optional column.

        Parameters
        ----------
        name : str
            The table, such as "projects".

        Returns
        -------
        DataFrame
            The columns that the portfolio does not use hold their defaults.

        Examples
        --------
        >>> import mpsmop
        >>> portfolio = mpsmop.read("two-sheds")
        >>> "retention" in portfolio.projects
        False
        >>> portfolio.complete("projects")["retention"].tolist()
        [0.0, 0.0]
        """
        require_known("table", [name], TABLES)
        table = self._tables[name].copy()
        for column in TABLES[name].columns:
            if column.name not in table:
                dtype = {"periods": "Int64" if column.blank is None else "int64", "number": "float64"}
                table[column.name] = pd.Series(column.blank, table.index, dtype.get(column.kind, "str"))
        return table

    @property
    def all_links(self) -> pd.DataFrame:
        """Every link, those of the `predecessors` column first.

        The columns are project, activity, predecessor_project, predecessor, type, lag and calendar.

        Examples
        --------
        >>> import mpsmop
        >>> set(mpsmop.read("two-sheds").all_links["type"])
        {'FS'}
        """
        activities = self._tables["activities"]
        plain = activities.assign(predecessor=activities["predecessors"].str.split(";")).explode("predecessor")
        plain = plain[plain["predecessor"] != ""].astype({"predecessor": "str"})
        plain = plain.assign(predecessor_project=plain["project"], type="FS", lag=0, calendar="")
        columns = ["project", "activity", "predecessor_project", "predecessor", "type", "lag", "calendar"]
        return pd.concat([plain[columns], self.complete("links")[columns]], ignore_index=True)

    @cached_property
    def has_contract_rules(self) -> bool:
        """Whether it has a contract rule, a calendar or `wbs`, which the paper's problem lacks. Risks do not count."""
        columns = (c.name in self._tables[name] for name in TABLES for c in TABLES[name].columns if c.omitted_if_blank)
        return bool(self.calendar) or any(columns) or any(len(self._tables[name]) for name in CONTRACT_TABLES)

    @cached_property
    def has_calendars(self) -> bool:
        """Whether some activity or link names a calendar."""
        return "calendar" in self._tables["activities"] or "calendar" in self._tables["links"]

    def working_time(self, name: str = "") -> WorkingTime:
        """Return the periods in which a calendar works.

        Parameters
        ----------
        name : str, default ""
            A calendar of the table `calendars`. The blank name works in every period.

        Returns
        -------
        WorkingTime
            Ask it whether it `works` in a period, or which point is so many of its periods `after` another.

        Examples
        --------
        >>> import mpsmop
        >>> crew = mpsmop.generate("contractor-F1-P1-calendars").working_time("indoors")
        >>> crew.after(3, 4)  # Four days of work from Thursday, period 3, run over the weekend.
        9
        """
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
        """A hash of the content. File format, the order of rows and columns, `name` and notes do not count.

        Examples
        --------
        >>> import mpsmop
        >>> portfolio = mpsmop.read("two-sheds")
        >>> portfolio.replace(name="another").fingerprint == portfolio.fingerprint
        True
        """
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
        """Return a copy with some tables changed, checked like any new portfolio.

        Parameters
        ----------
        **tables
            New tables by name, or a new `name`. None empties a table. A dict of `settings` changes only those given.

        Returns
        -------
        Portfolio

        Examples
        --------
        >>> import mpsmop
        >>> portfolio = mpsmop.read("two-sheds")
        >>> dearer = portfolio.replace(
        ...     materials=portfolio.materials.assign(holding_cost=2), settings={"interest_rate": 0.002}
        ... )
        >>> dearer.interest_rate, dearer == portfolio
        (0.002, False)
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
        """Write the tables, whole or not at all. Sheets and files that are not a portfolio's are never lost.

        Parameters
        ----------
        path : str or path
            A name that ends in .xlsx gives a workbook, and any other a folder of CSV files.

        Examples
        --------
        >>> import mpsmop
        >>> portfolio = mpsmop.read("two-sheds")
        >>> portfolio.save("sheds.xlsx")
        >>> mpsmop.read("sheds.xlsx") == portfolio
        True
        """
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
