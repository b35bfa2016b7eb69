"""The network as a portfolio's tables, with a plain default for all that no planner's file knows.

With money, every activity is worth more the sooner it is done, so nothing gains by being late. Without, there is no
interest and a day is worth 1, so the NPV counts the days gained on the planner's plan.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.io.checks.schema import TABLES
from mpsmop.planners.activities import Activity
from mpsmop.planners.assignments import Assignments
from mpsmop.planners.capacities import Capacities, Capacity
from mpsmop.planners.days import NamedDays
from mpsmop.planners.network import Network
from mpsmop.planners.notes import holiday_origin, noted, origin
from mpsmop.planners.outline import one_line
from mpsmop.planners.source import Project
from mpsmop.planners.stamp import stamp
from mpsmop.timing.calendar import Calendar
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime

Rows = dict[str, list[dict[str, Any]]]  # By table.

# The tables that give `modes` a column for each of their rows, and the column that names it.
USE_NAMES = {"resources": "resource", "shared_resources": "resource", "materials": "material", "budgets": "item"}

AS_PLANNED = "as planned"  # The mode that stands for the file's own.
SUPPLIER = "assumed supplier"
MARGIN = 0.10  # Of an activity's revenue over its cost.
LEAST_MARGIN = 0.01  # What is left to long work after its interest and holding cost.
INTEREST = 0.08  # A year.
DAMAGES = 0.0005  # Of a project's revenue, each period. Above the interest, or delay would pay.
HOLDING = 0.10  # Of a material's price, a year.
GRADE = 0.5
QUALITY_WEIGHT = 0.5


class Tables:
    """Builds the `rows` of every table."""

    def __init__(self, network: Network, as_stated: bool, encoding: str | None) -> None:
        self.network = network
        self.days = network.days
        self.report = network.report
        self.encoding = encoding
        self.assignments = Assignments(network)
        self.capacities = Capacities(network, self.assignments, as_stated)
        self.capacities.hold_unexplained_waits()

        self.year = round(365.25 * days_a_week(network.calendar) / 7)  # In periods.
        self.ends = network.planned_ends()
        self.revenues = {activity: self._revenue(activity) for activity in network.activities}
        self.priced = any(self.revenues.values())
        self.overloaded = any(capacity.overloaded for capacity in self.capacities.rows.values())
        self.has_days_off = any(one.duration and one.calendar is not EVERY_PERIOD for one in network.activities)

        self.rows: Rows = defaultdict(list)
        self._settings()
        self._calendars()
        self._projects()
        self._activities()
        self._materials()
        for capacity in self.capacities.rows.values():
            self._resource(capacity)

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows. `modes` has a column for just what some table names."""
        frames = {name: pd.DataFrame(rows) for name, rows in self.rows.items() if rows}
        named = (row[column] for name, column in USE_NAMES.items() for row in self.rows[name])
        columns = dict.fromkeys([*(column.name for column in TABLES["modes"].columns), *named, "note"])
        return frames | {"modes": frames["modes"].reindex(columns=list(columns))}

    def _revenue(self, activity: Activity) -> float:
        """Work is paid when it ends, so long work must earn back its interest too, or putting it off would pay."""
        years = (activity.finish - activity.start) / self.year
        carrying = (1 + INTEREST) ** years * (1 + HOLDING * years / 2)
        return round(self.assignments.value(activity) * max(1 + MARGIN, carrying * (1 + LEAST_MARGIN)), 2)

    def _settings(self) -> None:
        calendar = self.network.calendar
        self.rows["settings"] = [
            noted({"setting": "interest_rate"}, value=self._interest_rate()),
            noted({"setting": "quality_weight"}, value=QUALITY_WEIGHT),
            {"setting": "start_date", "value": calendar.start_date.isoformat()},
            noted(
                {"setting": "work_days", "value": " ".join(calendar.work_days)},
                remark=_hours_a_day(self.days.named[EVERY_PERIOD]),
            ),
        ]

    def _interest_rate(self) -> float:
        """Return the assumed rate a period, which is 0 wherever interest could make it pay to be late."""
        rate = _rounded((1 + INTEREST) ** (1 / self.year) - 1)
        if not self.priced:
            what = "The file has no money, so there is no interest, and the NPV counts the days gained"
            self.report.add("assumed", f"{what} on the planner's finish, summed over the projects")
        elif self.has_days_off:
            what = "No interest or holding cost: they would reward putting work off until after its days off"
            self.report.add("assumed", what)
        elif self.overloaded or any(rate * (self._horizon(one) - self._due(one)) >= 1 for one in self.ends):
            self.report.add("assumed", "No interest: the work may end far too late, and interest would reward that")
        else:
            self.report.add("assumed", f"Interest of {INTEREST:.0%} a year, or {rate:g} a period")
            return rate
        return 0.0

    def _calendars(self) -> None:
        for named in self.days.named.values():
            if named.name:
                row = {"calendar": named.name, "work_days": named.days.week}
                self.rows["calendars"].append(noted(row, remark=f"{origin(named.name)}, {_hours_a_day(named)}"))
            for first, last in named.days.breaks():
                if last >= self.network.calendar.start_date:
                    until = last.isoformat() if last > first else ""
                    row = {"date": first.isoformat(), "until": until, "calendar": named.name}
                    self.rows["holidays"].append(noted(row, remark=holiday_origin(row)))

    def _due(self, project: Project) -> int:
        if not (project.must_finish and self.priced):
            return self.ends[project]
        last = max((one for one in self.network.activities if one.project is project), key=lambda one: one.ends)
        return max(self.days.boundary(last.working_hours, project.must_finish), 0)

    def _horizon(self, project: Project) -> int:
        """A horizon stops the last task from being put off until interest has made its penalty worthless."""
        length = self.ends[project] - self.network.releases[project]
        return self.ends[project] + max(length, self.year)

    def _projects(self) -> None:
        worth = dict.fromkeys(self.ends, 0.0)
        for activity, revenue in self.revenues.items():
            worth[activity.project] += revenue
        least = min(filter(None, worth.values()), default=0.0)
        for project, release in self.network.releases.items():
            rate = _rounded(DAMAGES * (worth[project] or least)) if self.priced else 1.0
            read = {}
            assumed: dict[str, Any] = {"due": self._due(project), "penalty": rate, "bonus": rate}
            assumed["horizon"] = None if self.overloaded else self._horizon(project)
            if project.must_finish and self.priced:
                read["due"] = assumed.pop("due")
            elif project.must_finish:
                what = "Must-finish-by dates, as days are counted from the planner's finish"
                self.report.add("left out", what, f"{project.name} ({project.must_finish.date()})")
            row = {"project": project.name, "start": release}
            remark = stamp(self.network.source, project, self.encoding)
            self.rows["projects"].append(noted(row, read=read, remark=remark, **assumed))
        if self.priced:
            what = f"Each activity earns its cost and {MARGIN:.0%} when it finishes"
            self.report.add("assumed", f"{what}, or more if it is so long that interest would take all of that")
            what = f"A period late costs {DAMAGES:.2%} of a project's revenue, and a period early earns as much"
            self.report.add("assumed", f"{what}. It is due on its must-finish-by date, or else at the planner's finish")
        if not self.overloaded:
            self.report.add("assumed", "A project may overrun by its planned length, or by a year if that is more")

    def _activities(self) -> None:
        for activity in self.network.activities:
            key = {"project": activity.project.name, "activity": activity.id}
            is_bound = activity.earliest_start > self.network.releases[activity.project] or activity.task.started
            row = {
                **key,
                "name": one_line(activity.task.name),
                "wbs": self.network.outline.wbs(activity.task),
                "predecessors": "",
                "earliest_start": activity.earliest_start if is_bound else 0,
                "latest_finish": activity.latest_finish,
                **self._calendar_cell(activity.calendar),
            }
            self.rows["activities"].append(noted(row, revenue=self.revenues[activity]))
            amounts = self.capacities.demands[activity] | self.assignments.quantities[activity]
            mode = {**key, "mode": AS_PLANNED, "duration": activity.duration, **amounts}
            self.rows["modes"].append(noted(mode, read={"cost": self.assignments.cost[activity]}))
            for link in activity.links:
                project, before = self.network.activities[link.predecessor].key
                row = {"predecessor": before, "predecessor_project": project, "type": link.type, "lag": link.lag}
                self.rows["links"].append(key | row | self._calendar_cell(link.calendar))
        self.report.add("assumed", f"Each activity has one mode, {AS_PLANNED!r}, with no quality")

    def _calendar_cell(self, calendar: WorkingTime) -> dict[str, str]:
        """A portfolio with one calendar has no such column."""
        return {"calendar": self.days.named[calendar].name} if len(self.days.named) > 1 else {}

    def _materials(self) -> None:
        for name, price in self.assignments.prices.items():
            remark = origin(name)
            if unit := one_line(self.assignments.materials[name].unit):
                remark += f" in {unit}"
            holding = 0.0 if self.has_days_off else _rounded(HOLDING * price / self.year)
            self.rows["materials"].append(noted({"material": name}, remark=remark, holding_cost=holding))
            offer = {"material": name, "supplier": SUPPLIER}
            self.rows["offers"].append(noted(offer, order_cost=0.0, grade=GRADE))
            self.rows["lead_times"].append(noted(offer | {"project": ""}, lead_time=0))
            tier = offer | {"above": 0.0}
            if price:
                self.rows["prices"].append(noted(tier, read={"unit_price": price}))
            else:
                self.rows["prices"].append(noted(tier, unit_price=0.0))
                self.report.add("assumed", "Materials with no price cost nothing", name)
        if self.assignments.prices:
            what = f"Each material has one supplier, with no lead time, no order cost and grade {GRADE}"
            if not self.has_days_off:
                what += f". Holding it costs {HOLDING:.0%} of its price a year"
            self.report.add("assumed", what)

    def _resource(self, capacity: Capacity) -> None:
        table = "resources" if capacity.project else "shared_resources"
        row = {"project": capacity.project} if capacity.project else {}
        row["resource"] = capacity.resource
        remark = origin(capacity.resource)
        if capacity.stated:
            self.rows[table].append(noted(row, remark=remark, read={"capacity": capacity.units}))
        else:
            self.rows[table].append(noted(row, remark=remark, capacity=capacity.units))


def days_a_week(calendar: Calendar, working: WorkingTime = EVERY_PERIOD) -> int:
    """Return the weekdays on which a calendar usually works. One that it works only now and then does not count."""
    dates = calendar.dates(working.after(0, np.arange(1, 366)) - 1)
    counts = np.bincount(dates.astype(np.int64) % 7)
    return int((2 * counts > counts.max()).sum())


def _hours_a_day(named: NamedDays) -> str:
    return f"{named.hours_a_day:g} hours a day"


def _rounded(value: float) -> float:
    """An assumed figure has three digits."""
    return float(f"{value:.3g}")
