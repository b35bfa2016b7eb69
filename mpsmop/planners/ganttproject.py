"""A GanttProject file as Microsoft Project XML, which is what MPXJ then reads, schedules and writes back.

MPXJ's own reader for GanttProject loses costs, vacations, yearly holidays and the links of nested tasks, and it
applies earliest begins that are switched off.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from mpsmop.errors import InputError
from mpsmop.io.checks.report import quoted
from mpsmop.planners import elements, notation
from mpsmop.planners.elements import add, duration_text, fill, money_text
from mpsmop.planners.hours import LONGEST, Shifts, by_working_day

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
LINK_TYPES = {"1": "SS", "2": "FS", "3": "FF", "4": "SF"}
# GanttProject counts whole days. These are the hours that we give each.
SHIFTS: Shifts = ((8.0, 12.0), (13.0, 17.0))
HOURS_A_DAY = 8
MORNING = time(8)
FEWEST_DAYS_A_YEAR = 50  # Of a calendar that works one day a week.
ALWAYS = datetime(1984, 1, 1), datetime(2049, 12, 31, 23, 59)  # As Microsoft Project writes it.


class Cost(NamedTuple):
    """A task's cost, with that of the tasks under it."""

    total: float
    remaining: float


class BadValue(Exception):
    """An attribute that cannot be read."""

    def __init__(self, row: Element, attribute: str) -> None:
        name = quoted(row.get("name") or row.get("id") or "")
        super().__init__(f"its {row.tag} {name} has the {attribute} {quoted(row.get(attribute, ''))}")


def as_project_xml(path: Path, text: str) -> str:
    """Return the same plan as Microsoft Project XML. A task's Unique ID is its id plus 1, as 0 is the project's."""
    try:
        return tostring(_Translation(fromstring(text)).project, "unicode")
    except (BadValue, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}. Open it in GanttProject and save it again.") from None


class _Translation:
    """The new document, in `project`."""

    def __init__(self, source: Element) -> None:
        rows = source.findall("tasks//task")
        week = _week(source)
        exceptions = _exceptions(source, rows)
        self.hours = by_working_day("Standard", week, exceptions)
        self.rates = {_uid(row): _daily_rate(row) for row in source.iterfind("resources/resource")}
        self.links = defaultdict(list)  # By successor. GanttProject keeps a link with its predecessor.
        for row in rows:
            for link in row.iterfind("depend"):
                self.links[_uid(link)].append((_uid(row), link))
        self.loads: dict[int, dict[int, float]] = defaultdict(dict)  # By task and by resource.
        for row in source.iterfind("allocations/allocation"):
            if (resource := _uid(row, "resource-id")) in self.rates:
                self.loads[_uid(row, "task-id")][resource] = _number(row, "load", 100) / 100

        self.project = Element("Project", xmlns=elements.NAMESPACE)
        fill(
            self.project,
            Title=source.get("name") or None,
            ScheduleFromStart=1,
            StartDate=min((_morning(row, "start").isoformat() for row in rows), default=None),
            CalendarUID=1,
            MinutesPerDay=60 * HOURS_A_DAY,
        )
        self._add_calendar(week, exceptions)
        self.tasks = SubElement(self.project, "Tasks")
        self._add_resources(source)
        self.assignments = SubElement(self.project, "Assignments")
        for row in source.iterfind("tasks/task"):
            self._add_task(row, level=1)

    def _add_calendar(self, week: tuple[Shifts, ...], exceptions: dict[date, Shifts]) -> None:
        calendar = add(SubElement(self.project, "Calendars"), "Calendar", UID=1, Name="Standard", IsBaseCalendar=1)
        days = SubElement(calendar, "WeekDays")
        for number, shifts in enumerate((week[-1], *week[:-1]), 1):  # The schema's week begins on Sunday.
            _add_shifts(add(days, "WeekDay", DayType=number), shifts)
        listed = SubElement(calendar, "Exceptions")
        for day, shifts in sorted(exceptions.items()):
            exception = SubElement(listed, "Exception")
            add(exception, "TimePeriod", FromDate=f"{day}T00:00:00", ToDate=f"{day}T23:59:00")
            _add_shifts(exception, shifts)

    def _add_resources(self, source: Element) -> None:
        vacations = defaultdict(list)
        for row in source.iterfind("vacations/vacation"):
            vacations[_uid(row, "resourceid")].append((_midnight(row, "start"), _midnight(row, "end")))
        resources = SubElement(self.project, "Resources")
        for place, row in enumerate(source.iterfind("resources/resource"), 1):
            uid = _uid(row)
            resource = add(resources, "Resource", UID=uid, ID=place, Name=row.get("name"), Type=1, MaxUnits=1)
            fill(resource, StandardRate=f"{self.rates[uid] / HOURS_A_DAY:f}")
            periods = SubElement(resource, "AvailabilityPeriods")
            for since, until in _between(vacations[uid]):
                spell = {"AvailableFrom": since.isoformat(), "AvailableTo": until.isoformat()}
                add(periods, "AvailabilityPeriod", **spell, AvailableUnits=1)

    def _add_task(self, row: Element, level: int) -> Cost:
        """Add a task and those under it."""
        task = add(self.tasks, "Task", UID=_uid(row), ID=len(self.tasks) + 1, Name=row.get("name"))
        children = [self._add_task(child, level + 1) for child in row.iterfind("task")]
        days = _days(row)
        hours = days * HOURS_A_DAY
        done = min(max(_number(row, "complete"), 0), 100) / 100
        start = _morning(row, "start")
        finish = self.hours.add(start, hours) if hours else start

        # A cost that was typed takes the place of the resources' pay, and of the children's costs.
        is_typed = row.get("cost-calculated") == "false"
        of_children = sum(child.total for child in children)
        fixed = _number(row, "cost-manual-value") - of_children if is_typed else 0.0
        own = fixed
        for resource, load in self.loads[_uid(row)].items():
            pay = 0.0 if is_typed else self.rates[resource] * load * days
            own += pay
            self._add_assignment(_uid(row), resource, load, hours, pay, done)
        cost = Cost(own + of_children, own * (1 - done) + sum(child.remaining for child in children))

        has_earliest_begin = row.get("thirdDate-constraint") == "1" and "thirdDate" in row.attrib
        fill(
            task,
            Type=elements.FIXED_DURATION,
            OutlineLevel=level,
            Start=start.isoformat(),
            Finish=finish.isoformat(),
            Duration=duration_text(hours),
            DurationFormat=elements.IN_DAYS,
            Milestone=int(not hours),
            Summary=int(bool(children)),
            FixedCost=money_text(fixed),
            PercentComplete=round(100 * done),
            Cost=money_text(cost.total),
            ActualStart=start.isoformat() if done else None,
            ActualFinish=finish.isoformat() if done == 1 else None,
            ActualDuration=duration_text(hours * done),
            RemainingDuration=duration_text(hours * (1 - done)),
            RemainingCost=money_text(cost.remaining),
            ConstraintType=elements.START_NO_EARLIER_THAN if has_earliest_begin else 0,
            ConstraintDate=_morning(row, "thirdDate").isoformat() if has_earliest_begin else None,
            Notes=row.findtext("notes", "").strip() or None,
        )
        for before, link in self.links[_uid(row)]:
            add(
                task,
                "PredecessorLink",
                PredecessorUID=before,
                Type=elements.LINK_TYPES[LINK_TYPES.get(link.get("type", ""), "FS")],
                LinkLag=round(600 * HOURS_A_DAY * _number(link, "difference")),  # In tenths of a minute.
                LagFormat=elements.IN_DAYS,
            )
        return cost

    def _add_assignment(self, task: int, resource: int, load: float, hours: float, pay: float, done: float) -> None:
        add(
            self.assignments,
            "Assignment",
            UID=len(self.assignments) + 1,
            TaskUID=task,
            ResourceUID=resource,
            ActualWork=duration_text(load * hours * done),
            Cost=money_text(pay),
            RemainingCost=money_text(pay * (1 - done)),
            RemainingWork=duration_text(load * hours * (1 - done)),
            Units=load,
            Work=duration_text(load * hours),
        )


def _week(source: Element) -> tuple[Shifts, ...]:
    """Return each weekday's shifts. A 1 marks the weekend, which an option makes a mere shade on the chart."""
    stated = source.find("calendars//default-week")  # Version 2.0 nests both options one level deeper than later ones.
    weekend = {"sat": "1", "sun": "1"} if stated is None else stated.attrib
    if source.find("calendars//only-show-weekends[@value='true']") is not None:
        weekend = {}
    if stated is not None and all(weekend.get(day) == "1" for day in WEEKDAYS):
        raise InputError("The GanttProject file's week has no working day. Choose some in its project's properties.")
    return tuple(() if weekend.get(day) == "1" else SHIFTS for day in WEEKDAYS)


def _exceptions(source: Element, tasks: list[Element]) -> dict[date, Shifts]:
    """Return the holidays and the extra working days. Yearly ones recur for twice as long as the plan can last."""
    first = min((_morning(task, "start").year for task in tasks), default=0)
    last = max((_morning(task, "start").year + int(_days(task) / FEWEST_DAYS_A_YEAR) + 1 for task in tasks), default=0)
    years = range(first, min(2 * last - first, date.max.year) + 1) if tasks else ()
    found = {}
    for row in sorted(source.iterfind("calendars/date"), key=lambda row: bool(row.get("year"))):  # One year's wins.
        if row.get("type") == "NEUTRAL":
            continue
        for year in [int(_number(row, "year"))] if row.get("year") else years:
            try:
                day = date(year, int(_number(row, "month")), int(_number(row, "date")))
            except ValueError:  # Such as 29 February in most years.
                continue
            found[day] = SHIFTS if row.get("type") == "WORKING_DAY" else ()
    return found


def _between(vacations: list[tuple[datetime, datetime]]) -> Iterator[tuple[datetime, datetime]]:
    """Yield the spells in which a resource is there. A vacation's end is the first day back."""
    since, end_of_time = ALWAYS
    for leaves, returns in sorted(vacations):
        if leaves > since:
            yield since, leaves - timedelta(minutes=1)
        since = max(since, returns)
    if since < end_of_time:
        yield since, end_of_time


def _add_shifts(day: Element, shifts: Shifts) -> None:
    fill(day, DayWorking=int(bool(shifts)))
    if shifts:
        times = SubElement(day, "WorkingTimes")
        for begins, ends in shifts:
            add(times, "WorkingTime", FromTime=time(int(begins)), ToTime=time(int(ends)))


def _daily_rate(resource: Element) -> float:
    rate = resource.find("rate[@name='standard']")
    return 0.0 if rate is None else _number(rate, "value")


def _days(task: Element) -> float:
    """Return a duration. Older files give a milestone one day."""
    days = 0.0 if task.get("meeting") == "true" else _number(task, "duration")
    if not 0 <= days <= LONGEST.days:
        raise BadValue(task, "duration")
    return days


def _uid(row: Element, attribute: str = "id") -> int:
    if not row.get(attribute, "").isdecimal():
        raise BadValue(row, attribute)
    return int(row.attrib[attribute]) + 1


def _number(row: Element, attribute: str, otherwise: float = 0.0) -> float:
    if not row.get(attribute):
        return otherwise
    plain = notation.plain_number(row.attrib[attribute])
    if plain is None or not math.isfinite(float(plain)):
        raise BadValue(row, attribute)
    return float(plain)


def _midnight(row: Element, attribute: str) -> datetime:
    try:
        return datetime.strptime(row.get(attribute, ""), "%Y-%m-%d")
    except ValueError:
        raise BadValue(row, attribute) from None


def _morning(row: Element, attribute: str) -> datetime:
    return datetime.combine(_midnight(row, attribute), MORNING)
