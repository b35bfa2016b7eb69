"""The network as a portfolio's tables, with a plain default for all that no planner's file knows.

With money, all work earns a margin and delay costs more than it saves in interest, so nothing gains by being late.
Without, there is no interest and a day is worth 1, so the NPV counts the days gained on the planner's plan.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pandas as pd

from mpsmop.io.checks.schema import TABLES
from mpsmop.planners.network import Network
from mpsmop.planners.notes import noted, origin
from mpsmop.planners.outline import one_line
from mpsmop.planners.uses import Capacity, Uses

Rows = dict[str, list[dict[str, Any]]]  # By table.

USE_NAMES = {"resources": "resource", "shared_resources": "resource", "materials": "material", "budgets": "item"}

AS_PLANNED, SUPPLIER = "as planned", "assumed supplier"  # The mode and the supplier that stand for the file's own.
MARGIN = 0.10  # Of an activity's revenue over its cost.
INTEREST = 0.08  # A year.
DAMAGES = 0.0005  # Of a project's revenue, each working day. Above the interest, or delay would pay.
HOLDING = 0.10  # Of a material's price, a year.
GRADE = QUALITY_WEIGHT = 0.5


class Tables:
    """Builds the `rows` of every table."""

    def __init__(self, network: Network, as_stated: bool) -> None:
        self.network, self.report, self.uses = network, network.report, Uses(network)
        self.capacities = self.uses.capacities(as_stated)
        self.revenues = {
            activity: round((1 + MARGIN) * self.uses.value(activity), 2) for activity in network.activities
        }
        self.priced = any(self.revenues.values())
        self.overloaded = any(capacity.overloaded for capacity in self.capacities)
        self.year = round(365.25 * len(network.days.calendar.work_days) / 7)
        self.rows: Rows = defaultdict(list)
        self._settings()
        self._projects()
        self._activities()
        self._materials()
        for capacity in self.capacities:
            self._resource(capacity)

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows. `modes` has a column for just what some table names."""
        frames = {name: pd.DataFrame(rows) for name, rows in self.rows.items() if rows}
        named = (row[column] for name, column in USE_NAMES.items() for row in self.rows[name])
        columns = dict.fromkeys([*(column.name for column in TABLES["modes"].columns), *named, "note"])
        return frames | {"modes": frames["modes"].reindex(columns=list(columns))}

    def _settings(self) -> None:
        calendar, rate = self.network.days.calendar, 0.0
        if not self.priced:
            what = "The file has no money, so there is no interest, and the NPV counts the working days gained"
            self.report.add("assumed", f"{what} on the planner's finish, summed over the projects")
        elif self.overloaded:
            self.report.add("assumed", "No interest: the work may end far too late, and interest would reward that")
        else:
            rate = _rounded((1 + INTEREST) ** (1 / self.year) - 1)
            self.report.add("assumed", f"Interest of {INTEREST:.0%} a year, or {rate:g} a working day")
        self.rows["settings"] = [
            noted({"setting": "interest_rate"}, value=rate),
            noted({"setting": "quality_weight"}, value=QUALITY_WEIGHT),
            {"setting": "start_date", "value": calendar.start_date.isoformat()},
            {"setting": "work_days", "value": " ".join(calendar.work_days)},
        ]
        self.rows["holidays"] = [{"date": day.isoformat()} for day in calendar.holidays if day > calendar.start_date]

    def _projects(self) -> None:
        """A horizon stops the last task from being put off until interest has made its penalty worthless."""
        ends, worth = self.network.planned_ends(), dict.fromkeys(self.network.releases, 0.0)
        for activity, revenue in self.revenues.items():
            worth[activity.project] += revenue
        least = min(filter(None, worth.values()), default=0.0)
        for project, release in self.network.releases.items():
            end, rate = ends[project], _rounded(DAMAGES * (worth[project] or least)) if self.priced else 1.0
            read = {}
            assumed: dict[str, Any] = {"due": end, "penalty": rate, "bonus": rate}
            if project.must_finish and self.priced:
                read["due"] = max(self.network.days.snap(project.must_finish), 0)
                del assumed["due"]
            elif project.must_finish:
                what = "Must-finish-by dates, as days are counted from the planner's finish"
                self.report.add("left out", what, f"{project.name} ({project.must_finish.date()})")
            horizon = None if self.overloaded else end + max(end - release, self.year)
            row = {"project": project.name, "start": release}
            self.rows["projects"].append(noted(row, read=read, **assumed, horizon=horizon))
        if self.priced:
            self.report.add("assumed", f"Each activity earns its cost and {MARGIN:.0%} when it finishes")
            what = f"A working day late costs {DAMAGES:.2%} of a project's revenue, and a day early earns as much"
            self.report.add("assumed", f"{what}. It is due on its must-finish-by date, or else at the planner's finish")
        if not self.overloaded:
            self.report.add("assumed", "A project may overrun by its planned length, or by a year if that is more")

    def _activities(self) -> None:
        for activity in self.network.activities:
            key = {"project": activity.project.name, "activity": activity.id}
            bound = activity.earliest_start > self.network.releases[activity.project] or activity.task.started
            row = {
                **key,
                "name": one_line(activity.task.name),
                "wbs": self.network.outline.wbs(activity.task),
                "predecessors": "",
                "earliest_start": activity.earliest_start if bound else 0,
                "latest_finish": activity.latest_finish,
            }
            self.rows["activities"].append(noted(row, revenue=self.revenues[activity]))
            mode = {**key, "mode": AS_PLANNED, "duration": activity.duration, **self.uses.amounts[activity]}
            self.rows["modes"].append(noted(mode, read={"cost": self.uses.cost[activity]}))
            for before, kind, lag in activity.links:
                link = {"predecessor": before.id, "predecessor_project": before.project.name, "type": kind, "lag": lag}
                self.rows["links"].append(key | link)
        self.report.add("assumed", f"Each activity has one mode, {AS_PLANNED!r}, with no quality")

    def _materials(self) -> None:
        for name, price in self.uses.prices.items():
            offer = {"material": name, "supplier": SUPPLIER}
            unit = one_line(self.uses.materials[name].unit)
            remark, holding = origin(name) + f" in {unit}" * bool(unit), _rounded(HOLDING * price / self.year)
            self.rows["materials"].append(noted({"material": name}, remark=remark, holding_cost=holding))
            self.rows["offers"].append(noted(offer, order_cost=0.0, grade=GRADE))
            step = offer | {"above": 0.0}
            self.rows["prices"].append(
                noted(step, read={"unit_price": price}) if price else noted(step, unit_price=0.0)
            )
            self.rows["lead_times"].append(noted(offer | {"project": ""}, lead_time=0))
            if not price:
                self.report.add("assumed", "Materials with no price cost nothing", name)
        if self.uses.prices:
            what = f"Each material has one supplier, with no lead time, no order cost and grade {GRADE}"
            self.report.add("assumed", f"{what}. Holding it costs {HOLDING:.0%} of its price a year")

    def _resource(self, capacity: Capacity) -> None:
        row = ({"project": capacity.project} if capacity.project else {}) | {"resource": capacity.resource}
        units: dict[str, Any] = {"capacity": capacity.units}
        row = noted(row, remark=origin(capacity.resource), **({"read": units} if capacity.stated else units))
        self.rows["resources" if capacity.project else "shared_resources"].append(row)


def _rounded(value: float) -> float:
    """An assumed figure has three digits."""
    return float(f"{value:.3g}")
