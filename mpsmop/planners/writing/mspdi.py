"""Writing a plan as Microsoft Project XML, which Primavera imports too. It needs no Java.

Elements are in the order of Microsoft's schema. Its money is in hundredths, and its lags in tenths of a minute.
"""

from __future__ import annotations

import datetime
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import pandas as pd

from mpsmop.errors import InputError, InputWarning
from mpsmop.io.checks.schema import WBS_SEPARATOR
from mpsmop.io.files.atomic import writing_file
from mpsmop.io.files.export import PlanTables
from mpsmop.planners.source import ID_FIELD, MATERIAL_FIELD, MODE_FIELD, PROJECT_FIELD, SUPPLIER_FIELD
from mpsmop.timing.calendar import WEEK, Calendar, require_date

HEAD = b'<?xml version="1.0" encoding="UTF-8"?>\n<!-- A plan exported by mpsmop. -->\n'
HOURS, SHIFTS = 8, (("08:00:00", "12:00:00"), ("13:00:00", "17:00:00"))
FIELDS = (ID_FIELD, PROJECT_FIELD, MODE_FIELD, MATERIAL_FIELD, SUPPLIER_FIELD)  # Text1 to Text5.
FIELD_IDS = {alias: 188743731 + 3 * index for index, alias in enumerate(FIELDS)}
LINK_TYPES = {"FF": 0, "FS": 1, "SF": 2, "SS": 3}
FIXED_DURATION, START_NO_EARLIER_THAN, IN_DAYS, AT_START = 1, 4, 7, 1
WORK_DAYS = {"day": WEEK, "workday": WEEK[:5]}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(eq=False)
class Item:
    """A row of the outline. A heading has `children`, by their names or keys."""

    name: str
    start: int = 0
    finish: int = 0
    fields: dict[str, str] = field(default_factory=dict)
    cost: float = 0.0
    deadline: int | None = None
    notes: list[str] = field(default_factory=list)
    links: dict[Item, tuple[str, int]] = field(default_factory=dict)
    uses: dict[tuple[str, bool], tuple[float, float]] = field(default_factory=dict)  # (name, is material): amount, cost
    children: dict[Any, Item] = field(default_factory=dict)

    def heading(self, name: str) -> Item:
        return self.children.setdefault(name, Item(name))

    def rows(self, level: int = 0) -> Iterator[tuple[int, Item]]:
        yield level, self
        for child in self.children.values():
            yield from child.rows(level + 1)


def write_mspdi(plan: PlanTables, target: str | os.PathLike[str], start: Any, period: Any) -> Path:
    """Write the plan, whole or not at all. An existing file is replaced only if it is an exported plan."""
    path = Path(target).expanduser()
    if path.suffix.lower() != ".xml":
        raise InputError(f"Cannot write a plan as {path.suffix}. Both programs import .xml: give a name that ends so.")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(len(HEAD)) != HEAD:
                raise InputError(f"{path} exists and is not a plan exported by mpsmop. Choose a new name.")
    if (plan.violations["rule"] == "completeness").any():
        raise InputError(f"{plan.name} lacks activities or orders, or has unknown ones: see its violations.")
    root, activities, capacities = _outline(plan)
    for link in plan.links.to_dict("records"):
        before, after = (link["predecessor_project"], link["predecessor"]), (link["project"], link["activity"])
        _link(activities[before], activities[after], link["type"], link["lag"])
    _add_orders(plan, root, activities)
    document = _Document(root, _calendar(plan.calendar, start, period), capacities).element
    indent(document)
    with writing_file(path) as partial:
        partial.write_bytes(HEAD + tostring(document, "utf-8"))
    return path


def _calendar(own: Calendar | None, start: Any, period: Any) -> Calendar:
    """Return the portfolio's calendar, or the one that `start` and `period` describe."""
    if own and start is None and period is None:
        return own
    if period is not None and (not isinstance(period, str) or period not in WORK_DAYS):
        raise InputError(f"In Microsoft Project XML a period is a 'day' or a 'workday', not {period!r}.")
    if start is None and not own:
        start = datetime.date.today()
        message = f"The portfolio has no calendar, so period 0 is assumed to be today, {start}. Give start= if not."
        warnings.warn(message, InputWarning, stacklevel=4)
    try:
        first = own.start_date if own and start is None else require_date(str(start))
    except ValueError as error:
        raise InputError(f"start: {start!r} {error}") from None
    return (
        Calendar(first, own.work_days, own.holidays)
        if own and not period
        else Calendar(first, WORK_DAYS[period or "day"])
    )


def _outline(plan: PlanTables) -> tuple[Item, dict[tuple[str, str], Item], dict[str, float]]:
    """Return the outline, its activities by key, and the capacity of each resource that it names."""
    inputs, root = plan.inputs, Item(plan.portfolio_name)
    root.notes = [plan.name, *(f"Based on assumed inputs in {table}." for table in plan.assumed)]
    shared = (
        dict(inputs["shared_resources"][["resource", "capacity"]].to_numpy()) if "shared_resources" in inputs else {}
    )
    capacities = dict(shared)
    names = {project: {resource: resource for resource in shared} for project in inputs["projects"]["project"]}
    repeated = inputs["resources"]["resource"].duplicated(keep=False)
    for row, several in zip(inputs["resources"].to_dict("records"), repeated, strict=True):
        if (resource := row["resource"]) not in shared:
            name = names[row["project"]][resource] = f"{resource} ({row['project']})" if several else resource
            capacities[name] = row["capacity"]
    modes = {(row["project"], row["activity"], row["mode"]): row for row in inputs["modes"].to_dict("records")}
    jobs = {(row["project"], row["activity"]): row for row in plan.schedule.to_dict("records")}
    activities = {}
    for row in inputs["activities"].to_dict("records"):
        project, activity = key = row["project"], row["activity"]
        job, parent = jobs[key], root.heading(project)
        mode, parent.fields = modes[*key, job["mode"]], {PROJECT_FIELD: project}
        for heading in filter(None, row.get("wbs", "").split(WBS_SEPARATOR)):
            parent = parent.heading(heading)
        fields = {ID_FIELD: activity, PROJECT_FIELD: project, MODE_FIELD: job["mode"]}
        item = Item(row["name"] or activity, int(job["start"]), int(job["finish"]), fields, mode["cost"])
        item.deadline = None if pd.isna(row.get("latest_finish")) else int(row["latest_finish"])
        item.uses = {(name, False): (mode[column], 0.0) for column, name in names[project].items() if mode[column]}
        activities[key] = parent.children[key] = item
    return root, activities, capacities


def _link(before: Item, after: Item, kind: str, lag: int) -> None:
    """Microsoft Project allows one link between two tasks. The tightest implies the others, which go in a note."""

    def offset(link: tuple[str, int]) -> int:
        kind, lag = link
        return lag + (before.finish - before.start) * (kind[0] == "F") - (after.finish - after.start) * (kind[1] == "F")

    *looser, after.links[before] = sorted(
        {(kind, lag), after.links.get(before, (kind, lag))}, key=lambda link: (offset(link), link)
    )
    after.notes += [f"Also {kind}{lag:+} from {before.fields[ID_FIELD]}." for kind, lag in looser]


def _add_orders(plan: PlanTables, root: Item, activities: dict[tuple[str, str], Item]) -> None:
    """Each order is a task from placing to its first arrival. A site further away has a lag."""
    lines = defaultdict(list)
    for line in plan.orders.to_dict("records"):
        lines[line["material"], line["supplier"], line["order_time"]].append(line)
    for order in plan.purchase_orders.to_dict("records"):
        material, supplier, time = key = order["material"], order["supplier"], order["order_time"]
        name = f"Order {order['quantity']:,.10g} {material} from {supplier}"
        arrival = int(min(line["arrival"] for line in lines[key]))
        item = Item(name, time, arrival, {MATERIAL_FIELD: material, SUPPLIER_FIELD: supplier}, order["order_cost"])
        root.children.setdefault(None, Item("Purchase orders")).children[key] = item
        for line in lines[key]:
            served = activities[line["project"], line["activity"]]
            served.links[item] = "FS", int(line["arrival"]) - arrival
            served.uses[material, True] = line["quantity"], line["quantity"] * order["unit_price"]


class _Document:
    """The outline as XML."""

    def __init__(self, root: Item, calendar: Calendar, capacities: dict[str, float]) -> None:
        rows = list(root.rows())
        for _, item in reversed(rows):
            if item.children:
                item.start = min(child.start for child in item.children.values())
                item.finish = max(child.finish for child in item.children.values())
        self.days = [str(day) for day in calendar.dates(range(root.finish + 1))]
        self.calendar, self.uids = calendar, {item: uid for uid, (_, item) in enumerate(rows)}
        if len(self.days[-1]) > len("9999-12-31"):
            raise InputError(f"Period {root.finish:,} falls after the year 9999.")
        self.element = Element("Project", xmlns="http://schemas.microsoft.com/project")
        _fill(self.element, SaveVersion=14, Name=root.name, Title=root.name, ScheduleFromStart=1)
        _fill(self.element, StartDate=self._morning(0), FinishDate=self._evening(root.finish), CalendarUID=1)
        _fill(self.element, DefaultStartTime=SHIFTS[0][0], DefaultFinishTime=SHIFTS[-1][1], MinutesPerDay=60 * HOURS)
        _fill(self.element, MinutesPerWeek=60 * HOURS * len(calendar.work_days), DurationFormat=IN_DAYS)
        fields = SubElement(self.element, "ExtendedAttributes")
        for number, (alias, field_id) in enumerate(FIELD_IDS.items(), 1):
            _add(fields, "ExtendedAttribute", FieldID=field_id, FieldName=f"Text{number}", Alias=alias)
        self._calendar(SubElement(self.element, "Calendars"))
        tasks = SubElement(self.element, "Tasks")
        for level, item in rows:
            self._task(tasks, item, level)
        self._assignments(capacities)

    def _morning(self, period: int) -> str:
        return f"{self.days[period]}T{SHIFTS[0][0]}"

    def _evening(self, finish: int) -> str:
        day = self.days[finish - 1] if finish <= len(self.days) else self.calendar.dates(finish - 1)
        return f"{day}T{SHIFTS[-1][1]}" if finish else self._morning(0)

    def _dates(self, item: Item) -> dict[str, str]:
        """A milestone stands at the end of the day before its period, as the work before it does."""
        finish = self._evening(item.finish)
        return {"Start": self._morning(item.start) if item.finish > item.start else finish, "Finish": finish}

    def _calendar(self, parent: Element) -> None:
        calendar = _add(parent, "Calendar", UID=1, Name="mpsmop", IsBaseCalendar=1, BaseCalendarUID=-1)
        week = SubElement(calendar, "WeekDays")
        for number, name in enumerate((WEEK[-1], *WEEK[:-1]), 1):
            day = _add(week, "WeekDay", DayType=number, DayWorking=int(name in self.calendar.work_days))
            if name in self.calendar.work_days:
                times = SubElement(day, "WorkingTimes")
                for begins, ends in SHIFTS:
                    _add(times, "WorkingTime", FromTime=begins, ToTime=ends)
        exceptions = SubElement(calendar, "Exceptions")
        for holiday in self.calendar.holidays:
            exception = _add(exceptions, "Exception", EnteredByOccurrences=0)
            _add(exception, "TimePeriod", FromDate=f"{holiday}T00:00:00", ToDate=f"{holiday}T23:59:00")
            _fill(exception, Occurrences=1, Name="Holiday", Type=1, DayWorking=0)

    def _task(self, parent: Element, item: Item, level: int) -> None:
        uid, dates, duration = self.uids[item], self._dates(item), _hours(HOURS * (item.finish - item.start))
        task = _add(parent, "Task", UID=uid, ID=uid, Name=item.name, Active=1, Manual=0, Type=FIXED_DURATION)
        _fill(task, OutlineLevel=level, **dates, Duration=duration, DurationFormat=IN_DAYS, EffortDriven=0, Estimated=0)
        _fill(task, Milestone=int(item.start == item.finish and not item.children), Summary=int(bool(item.children)))
        _fill(task, FixedCost=_money(item.cost), FixedCostAccrual=AT_START, RemainingDuration=duration)
        if not item.children:
            _fill(task, ConstraintType=START_NO_EARLIER_THAN, ConstraintDate=dates["Start"])
        if item.deadline is not None:
            _fill(task, Deadline=self._evening(item.deadline))
        if item.notes:
            _fill(task, Notes="\n".join(item.notes))
        for before, (kind, lag) in item.links.items():
            link = _add(task, "PredecessorLink", PredecessorUID=self.uids[before], Type=LINK_TYPES[kind])
            _fill(link, LinkLag=600 * HOURS * lag, LagFormat=IN_DAYS)
        for alias, value in item.fields.items():
            _add(task, "ExtendedAttribute", FieldID=FIELD_IDS[alias], Value=value)

    def _assignments(self, capacities: dict[str, float]) -> None:
        resources, assignments = SubElement(self.element, "Resources"), SubElement(self.element, "Assignments")
        uses = [(item, key, use) for item in self.uids for key, use in item.uses.items()]
        uids = {key: uid for uid, key in enumerate(dict.fromkeys(key for _, key, _ in uses), 1)}
        for (name, is_material), uid in uids.items():
            resource = _add(resources, "Resource", UID=uid, ID=uid, Name=name, Type=int(not is_material))
            if not is_material:
                _fill(resource, MaxUnits=capacities[name])
        for uid, (item, key, (amount, cost)) in enumerate(uses, 1):
            dates, work = self._dates(item), _hours(amount if key[1] else amount * HOURS * (item.finish - item.start))
            assignment = _add(assignments, "Assignment", UID=uid, TaskUID=self.uids[item], ResourceUID=uids[key])
            _fill(assignment, Cost=_money(cost), Finish=dates["Finish"], RemainingWork=work, Start=dates["Start"])
            _fill(assignment, Units=amount, Work=work)


def _add(parent: Element, tag: str, **values: object) -> Element:
    return _fill(SubElement(parent, tag), **values)


def _fill(element: Element, **values: object) -> Element:
    for tag, value in values.items():
        SubElement(element, tag).text = _NOT_IN_XML.sub(" ", str(value))
    return element


def _hours(hours: float) -> str:
    minutes, seconds = divmod(round(3600 * hours), 60)
    return f"PT{minutes // 60}H{minutes % 60}M{seconds}S"


def _money(amount: float) -> str:
    return f"{100 * amount:.2f}"
