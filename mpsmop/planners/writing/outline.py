"""A plan as the outline that Microsoft Project shows: headings, tasks and purchase orders, with links and resources.

All is still in periods here. `mspdi.py` gives the rows their dates, and writes them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.io.checks.schema import WBS_SEPARATOR
from mpsmop.model.plan import Plan
from mpsmop.planners.source import ID_FIELD, MATERIAL_FIELD, MODE_FIELD, PROJECT_FIELD, SUPPLIER_FIELD

LOOK_AHEAD = 366  # Periods by which a link might slip, when the worst case of its lag is sought.


class Predecessor(NamedTuple):
    """A link into a row, with the lag as the portfolio has it."""

    row: Row
    type: str
    lag: int
    calendar: str


class Lag(NamedTuple):
    """A lag as Microsoft Project counts it: in the successor's working days, or else in elapsed days."""

    days: int
    elapsed: bool = False


class Use(NamedTuple):
    """A resource's units a period, or a material's whole quantity."""

    name: str
    amount: float
    is_material: bool = False
    cost: float = 0.0


@dataclass(eq=False)
class Row:
    """A row of the outline. A heading has `children`, by their names or keys."""

    name: str
    start: int = 0
    finish: int = 0
    duration: int = 0
    calendar: str = ""
    cost: float = 0.0
    deadline: int | None = None
    fields: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    links: dict[Row, tuple[str, Lag]] = field(default_factory=dict)  # The type and the lag, by predecessor.
    uses: list[Use] = field(default_factory=list)
    children: dict[Any, Row] = field(default_factory=dict)

    def heading(self, name: str) -> Row:
        """Return the heading of this name under the row, which is made on first use."""
        return self.children.setdefault(name, Row(name))

    def numbered(self, number: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Row]]:
        """Yield the row and all under it, in the order of the outline, each with a number such as (2, 1)."""
        yield number, self
        for place, child in enumerate(self.children.values(), 1):
            yield from child.numbered((*number, place))


class Outline:
    """`root` stands for the whole plan, and `capacities` has the units of each resource that the rows name."""

    def __init__(self, plan: Plan) -> None:
        self.portfolio = plan.portfolio
        self.root = Row(self.portfolio.name)
        self.root.notes = [plan.name, *(f"Based on assumed inputs in {table}." for table in self.portfolio.assumed)]
        self.activities: dict[tuple[str, str], Row] = {}
        self.capacities: dict[str, float] = {}
        self.shortened_lags = 0  # Those that would be too short if their predecessors slipped.
        self._add_activities(plan)
        self._add_links()
        self._add_orders(plan)
        for _, row in reversed(list(self.root.numbered())):
            if row.children:
                row.start = min(child.start for child in row.children.values())
                row.finish = max(child.finish for child in row.children.values())
                row.duration = row.finish - row.start

    def _name_resources(self) -> dict[str, dict[str, str]]:
        """Return each project's names for its resources. One that several projects have for themselves gets several."""
        shared = self.portfolio.shared_resources
        self.capacities = dict(zip(shared["resource"], shared["capacity"], strict=True))
        names = {project: {name: name for name in shared["resource"]} for project in self.portfolio.projects["project"]}
        own = self.portfolio.resources
        repeated = own["resource"].duplicated(keep=False)
        for row, is_repeated in zip(own.to_dict("records"), repeated, strict=True):
            resource = row["resource"]
            if resource not in names[row["project"]]:
                name = f"{resource} ({row['project']})" if is_repeated else resource
                names[row["project"]][resource] = name
                self.capacities[name] = row["capacity"]
        return names

    def _add_activities(self, plan: Plan) -> None:
        resources = self._name_resources()
        modes = {(row["project"], row["activity"], row["mode"]): row for row in self.portfolio.modes.to_dict("records")}
        jobs = {(row["project"], row["activity"]): row for row in plan.schedule.to_dict("records")}
        for activity in self.portfolio.complete("activities").to_dict("records"):
            project = activity["project"]
            key = project, activity["activity"]
            job = jobs[key]
            mode = modes[*key, job["mode"]]
            row = Row(
                name=activity["name"] or activity["activity"],
                start=int(job["start"]),
                finish=int(job["finish"]),
                duration=int(mode["duration"]),
                calendar=activity["calendar"],
                cost=mode["cost"],
                deadline=None if pd.isna(activity["latest_finish"]) else int(activity["latest_finish"]),
                fields={ID_FIELD: activity["activity"], PROJECT_FIELD: project, MODE_FIELD: job["mode"]},
                uses=[Use(name, mode[column]) for column, name in resources[project].items() if mode[column]],
            )
            if not row.duration and not self.portfolio.working_time(row.calendar).works(row.start - 1):
                row.calendar = ""  # A milestone stands at the end of the day before, which must be a working day.

            parent = self.root.heading(project)
            parent.fields = {PROJECT_FIELD: project}
            for heading in filter(None, activity["wbs"].split(WBS_SEPARATOR)):
                parent = parent.heading(heading)
            parent.children[key] = row
            self.activities[key] = row

    def _add_links(self) -> None:
        """Microsoft Project allows one link between two tasks. It gets the tightest, and the others go in a note."""
        between: dict[tuple[Row, Row], set[Predecessor]] = defaultdict(set)
        for link in self.portfolio.all_links.to_dict("records"):
            before = self.activities[link["predecessor_project"], link["predecessor"]]
            after = self.activities[link["project"], link["activity"]]
            between[before, after].add(Predecessor(before, link["type"], link["lag"], link["calendar"]))
        for (before, after), links in between.items():
            tightest, *looser = sorted(links, key=lambda link: (self._slack(link, after), link.type, -link.lag))
            self._link(tightest, after)
            after.notes += [f"Also {link.type}{link.lag:+} from {before.fields[ID_FIELD]}." for link in looser]

    def _add_orders(self, plan: Plan) -> None:
        """Each order is a task, from when it is placed to its first arrival. A site further away has a lag."""
        lines_of = defaultdict(list)
        for line in plan.orders.to_dict("records"):
            lines_of[line["material"], line["supplier"], line["order_time"]].append(line)
        for order in plan.purchase_orders.to_dict("records"):
            material = order["material"]
            key = material, order["supplier"], order["order_time"]
            arrival = int(min(line["arrival"] for line in lines_of[key]))
            row = Row(
                name=f"Order {order['quantity']:,.10g} {material} from {order['supplier']}",
                start=order["order_time"],
                finish=arrival,
                duration=arrival - order["order_time"],
                cost=order["order_cost"],
                fields={MATERIAL_FIELD: material, SUPPLIER_FIELD: order["supplier"]},
            )
            self.root.children.setdefault(None, Row("Purchase orders")).children[key] = row
            for line in lines_of[key]:
                served = self.activities[line["project"], line["activity"]]
                self._link(Predecessor(row, "FS", int(line["arrival"]) - arrival, calendar=""), served)
                cost = line["quantity"] * order["unit_price"]
                served.uses.append(Use(material, line["quantity"], is_material=True, cost=cost))

    def _link(self, link: Predecessor, after: Row) -> None:
        after.links[link.row] = link.type, self._lag(link, after)

    def _lag(self, link: Predecessor, after: Row) -> Lag:
        """Restate a lag on the successor's calendar, at its longest, but no longer than the plan's own dates allow."""
        if not link.lag or link.calendar == after.calendar:
            return Lag(link.lag)
        if not link.calendar and link.type[1] == "S" and self._has_every_day():
            return Lag(link.lag, elapsed=True)

        source, target = _points(link, after)
        own = self.portfolio.working_time(link.calendar)
        successors = self.portfolio.working_time(after.calendar)
        sources = np.arange(source, source + LOOK_AHEAD)
        lengths = successors.between(sources, own.after(sources, link.lag))
        allowed = max(lengths[0], successors.between(source, target))
        days = int(min(lengths.max(), allowed))
        calendar = f"of the calendar {link.calendar}" if link.calendar else "of the project's calendar"
        after.notes.append(f"The lag from {link.row.name} is truly {link.lag} days {calendar}.")
        if days < lengths.max():
            self.shortened_lags += 1
        return Lag(days)

    def _slack(self, link: Predecessor, after: Row) -> int:
        """Return the periods by which the plan exceeds a link."""
        source, target = _points(link, after)
        return target - self.portfolio.working_time(link.calendar).after(source, link.lag)

    def _has_every_day(self) -> bool:
        calendar = self.portfolio.calendar
        return calendar is not None and len(calendar.work_days) == 7 and not calendar.holidays


def _points(link: Predecessor, after: Row) -> tuple[int, int]:
    """Return the two points that a link joins, as the plan has them."""
    source = link.row.finish if link.type[0] == "F" else link.row.start
    target = after.finish if link.type[1] == "F" else after.start
    return source, target
