"""A portfolio's rows by their keys, for the plain evaluator to look up."""

from __future__ import annotations

import bisect
import functools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.model.portfolio import Portfolio
from mpsmop.timing.calendar import WEEK

Row = dict[str, Any]
ALL = ""  # In place of a project: the whole portfolio.


def records(table: pd.DataFrame) -> list[Row]:
    """Return a table's rows as dicts of plain Python values."""
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*(table[n].tolist() for n in names), strict=True)]


class Mode(NamedTuple):
    """One way to do an activity."""

    duration: int
    cost: float
    quality: float  # NaN if blank
    uses: dict[str, float]  # Resources, materials and budgeted items, cost among them. Zeros are left out.


class WorkingPeriods:
    """The periods in which a named calendar works, found by looking at the date of each."""

    def __init__(self, portfolio: Portfolio, name: str, work_days: str) -> None:
        assert portfolio.calendar is not None  # A named calendar needs the portfolio's.
        self._dates = portfolio.calendar.dates
        self._weekdays = [WEEK.index(day) for day in work_days.split()]
        self._holidays = [row for row in records(portfolio.complete("holidays")) if row["calendar"] == name]
        self._periods: list[int] = []
        self._looked_at = 0

    def first(self, count: int, start: int) -> list[int]:
        """Return the first `count` working periods from `start` on."""
        skipped = self._count_before(start)
        while len(self._periods) < skipped + count:
            self._look_further()
        return self._periods[skipped : skipped + count]

    def between(self, first: int, second: int) -> int:
        """Return how many working periods lie between two points, as a negative number if `second` comes first."""
        return self._count_before(second) - self._count_before(first)

    def _count_before(self, point: int) -> int:
        while self._looked_at < point:
            self._look_further()
        return bisect.bisect_left(self._periods, point)

    def _look_further(self) -> None:
        periods = np.arange(2 * self._looked_at + 64)
        dates = self._dates(periods)
        weekdays = (dates - np.datetime64("2024-01-01")).astype(int) % 7  # That was a Monday.
        works = np.isin(weekdays, self._weekdays)
        for row in self._holidays:
            first = dates.searchsorted(np.datetime64(row["date"]))
            last = dates.searchsorted(np.datetime64(row["until"] or row["date"]), "right")
            works[first:last] = False
        self._periods = periods[works].tolist()
        self._looked_at = len(periods)


class Facts:
    """What the rules and objectives ask of a portfolio."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.projects = {row["project"]: row for row in records(portfolio.complete("projects"))}
        self.activities = {(row["project"], row["activity"]): row for row in records(portfolio.complete("activities"))}
        self.links = records(portfolio.all_links)
        self.budgets = {(row["project"], row["item"]): row["limit"] for row in records(portfolio.budgets)}
        self.capacities = {(row["project"], row["resource"]): row["capacity"] for row in records(portfolio.resources)}
        self.capacities |= {(ALL, row["resource"]): row["capacity"] for row in records(portfolio.shared_resources)}
        self.holding = {row["material"]: row["holding_cost"] for row in records(portfolio.materials)}
        self.offers = {(row["material"], row["supplier"]): row for row in records(portfolio.offers)}
        self._leads = {
            (row["material"], row["supplier"], row["project"]): row["lead_time"]
            for row in records(portfolio.lead_times)
        }
        self._tiers = defaultdict(list)
        for row in records(portfolio.prices):
            self._tiers[row["material"], row["supplier"]].append((row["above"], row["unit_price"]))
        self.modes = self._modes(portfolio.modes)
        self.calendars = {
            row["calendar"]: WorkingPeriods(portfolio, row["calendar"], row["work_days"])
            for row in records(portfolio.calendars)
        }

    def _modes(self, table: pd.DataFrame) -> dict[tuple[str, str, str], Mode]:
        rows = records(table[["project", "activity", "mode", "duration", "cost", "quality"]])
        uses: list[dict[str, float]] = [{} for _ in rows]
        items = [*self.holding, *(item for _, item in (*self.capacities, *self.budgets))]
        for item in dict.fromkeys(items):
            amounts = table[item].to_numpy(float)
            for index in np.flatnonzero(amounts):
                uses[index][item] = float(amounts[index])
        return {
            (row["project"], row["activity"], row["mode"]): Mode(row["duration"], row["cost"], row["quality"], used)
            for row, used in zip(rows, uses, strict=True)
        }

    def lead_time(self, material: str, supplier: str, project: str) -> int | None:
        """Return the periods from order to arrival, or None if this supplier does not deliver there."""
        return self._leads.get((material, supplier, project), self._leads.get((material, supplier, ALL)))

    def unit_price(self, material: str, supplier: str, quantity: float) -> float:
        """Return the price of the highest tier that the quantity strictly exceeds."""
        tiers = self._tiers[material, supplier]
        return max((above, price) for above, price in tiers if above == 0 or quantity > above + TOLERANCE)[1]


facts_of = functools.lru_cache(maxsize=4)(Facts)
