"""A plan as a new file of Microsoft Project XML (MSPDI), which Primavera imports too. It needs no Java.

Elements are in the order of Microsoft's schema of 2007, to which only Active and Manual, of Project 2010, are added.
Money is in hundredths, and lags are in tenths of a minute.
"""

from __future__ import annotations

import datetime
import itertools
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from mpsmop.errors import InputError, InputWarning
from mpsmop.io.files.atomic import writing_file
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners import elements
from mpsmop.planners.elements import add, duration_text, fill, money_text
from mpsmop.planners.source import ID_FIELD, MATERIAL_FIELD, MODE_FIELD, PROJECT_FIELD, SUPPLIER_FIELD
from mpsmop.planners.stamp import read_stamp
from mpsmop.planners.writing.outline import Outline, Row, Use
from mpsmop.timing.calendar import WEEK, Calendar, NamedCalendar, days_in, require_moment

HEAD = b'<?xml version="1.0" encoding="UTF-8"?>\n<!-- A plan exported by mpsmop. -->\n'
FIELDS = (ID_FIELD, PROJECT_FIELD, MODE_FIELD, MATERIAL_FIELD, SUPPLIER_FIELD)  # Text1 to Text5.
FIELD_IDS = {alias: 188743731 + 3 * index for index, alias in enumerate(FIELDS)}
WORK_DAYS = {"day": WEEK, "workday": WEEK[:5]}  # By what a period is.
USUAL_HOURS = 8.0
FIRST_ADDED_UID = 1_000_000  # Of headings and orders, where the activities keep a file's own Unique IDs.
NO_UPDATE = (
    "holds only the open work, as new tasks, so do not merge it into your schedule. To update that, give into= "
    "(on the command line, --into) with the file that you imported."
)

ACCRUES_AT_START = 1  # The schema's code.
NO_CURRENCY = "XXX"  # In ISO 4217. The schema requires a code.
LONGEST_NAME = 255

_HOURS_A_DAY = re.compile(r"(?<![\d.])(\d\d?(?:\.\d+)?) hours a day")


def write_mspdi(plan: Plan, path: Path, start: Any, period: Any) -> Path:
    """Write the plan, whole or not at all. An existing file is replaced only if it is an exported plan."""
    if path.suffix.lower() != ".xml":
        raise InputError(
            f"Cannot write a new file as {path.suffix}. Both programs import .xml: give a name that ends so. "
            "Or give into= (on the command line, --into) for a copy of the file that you imported."
        )
    if path.is_file() and path.stat().st_size and not is_export(path):
        raise InputError(f"{path} exists and is not a plan exported by mpsmop. Choose a new name.")

    outline = Outline(plan)
    is_imported = any(map(read_stamp, plan.portfolio.projects.get("note", ())))
    if is_imported:
        outline.root.notes.append(f"This file {NO_UPDATE}")
    document = _Document(outline, _calendar(plan.portfolio, start, period)).element
    indent(document)
    with writing_file(path) as partial:
        partial.write_bytes(HEAD + tostring(document, "utf-8"))

    if is_imported:
        warnings.warn(f"{path.name} {NO_UPDATE}", InputWarning, stacklevel=4)
    if outline.shortened_lags:
        message = (
            f"Microsoft Project counts a lag on its successor's calendar. In {path.name}, {outline.shortened_lags:,} "
            "lags are right for this plan, but may be too short if work slips. The tasks' notes give the true ones."
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return path


def is_export(path: Path) -> bool:
    """Whether `write_mspdi` wrote this file."""
    with path.open("rb") as file:
        return file.read(len(HEAD)) == HEAD


def _calendar(portfolio: Portfolio, start: Any, period: Any) -> Calendar:
    """Return the portfolio's calendar, or the one that `start` and `period` describe."""
    own = portfolio.calendar
    if own and start is None and period is None:
        return own
    if portfolio.has_calendars:
        raise InputError("start and period cannot date a portfolio whose activities have calendars. Leave them out.")
    if period is not None and (not isinstance(period, str) or period not in WORK_DAYS):
        raise InputError(f"In Microsoft Project XML a period is a 'day' or a 'workday', not {period!r}.")

    if start is not None:
        first_day = require_moment(start, "start").date()
    elif own:
        first_day = own.start_date
    else:
        first_day = datetime.date.today()
        message = f"The portfolio has no calendar, so period 0 is assumed to be today, {first_day}. Give start= if not."
        warnings.warn(message, InputWarning, stacklevel=5)
    if own and period is None:
        return Calendar(first_day, own.work_days, own.holidays)
    return Calendar(first_day, WORK_DAYS[period or "day"])


class _Week(NamedTuple):
    """One calendar of the file."""

    uid: int
    work_days: tuple[str, ...]
    days_off: np.ndarray
    hours: float  # Of each working day.


def _weeks(portfolio: Portfolio, calendar: Calendar) -> dict[str, _Week]:
    """Return the file's calendars by name. The blank name is the portfolio's own."""
    common_days_off = np.array(calendar.holidays, "datetime64[D]")
    usual_hours = _stated_hours(" ".join(portfolio.settings.get("note", ())), USUAL_HOURS)
    weeks = {"": _Week(1, calendar.work_days, common_days_off, usual_hours)}
    for row in portfolio.calendars.to_dict("records") if portfolio.has_calendars else ():
        own = portfolio.working_time(row["calendar"])
        hours = _stated_hours(row.get("note", ""), usual_hours)
        if isinstance(own, NamedCalendar):
            days_off = np.union1d(common_days_off, days_in(own.days_off))
            weeks[row["calendar"]] = _Week(len(weeks) + 1, own.work_days, days_off, hours)
        else:  # It works in every period.
            weeks[row["calendar"]] = _Week(len(weeks) + 1, calendar.work_days, common_days_off, hours)
    return weeks


def _stated_hours(note: str, otherwise: float) -> float:
    """Return the length of a day that a note gives, as an import's does with "10 hours a day"."""
    found = _HOURS_A_DAY.search(note)
    return float(found[1]) if found and 0 < float(found[1]) <= 24 else otherwise


def _unique_ids(rows: list[Row]) -> dict[Row, int]:
    """Return each row's Unique ID. Activities named by distinct numbers, as Microsoft Project's are, keep them."""
    names = {row: row.fields[ID_FIELD] for row in rows if ID_FIELD in row.fields}
    kept = {row: int(name) for row, name in names.items() if re.fullmatch(r"[1-9][0-9]{0,8}", name)}
    if len(set(kept.values())) < len(names):
        return {row: uid for uid, row in enumerate(rows)}
    # The other rows must not take the number of a summary, or of finished work, in the planner's own file.
    added = itertools.count(max(FIRST_ADDED_UID, max(kept.values()) + 1))
    return {rows[0]: 0} | {row: kept.get(row) or next(added) for row in rows[1:]}


class _Document:
    """The outline as XML, in `element`."""

    def __init__(self, outline: Outline, calendar: Calendar) -> None:
        root = outline.root
        numbered = list(root.numbered())
        self.uids = _unique_ids([row for _, row in numbered])
        self.calendar = calendar
        self.weeks = _weeks(outline.portfolio, calendar)
        self.days = calendar.dates(range(root.finish + 1))
        if self.days[-1] > np.datetime64("9999-12-31"):
            raise InputError(f"Period {root.finish:,} falls after the year 9999.")
        # All calendars open at one hour, so that a link between two starts holds.
        self.opens = 8.0 if all(week.hours < 16 for week in self.weeks.values()) else 0.0

        self.element = Element("Project", xmlns=elements.NAMESPACE)
        self._add_settings(root)
        fields = SubElement(self.element, "ExtendedAttributes")
        for place, (alias, field_id) in enumerate(FIELD_IDS.items(), 1):
            add(fields, "ExtendedAttribute", FieldID=field_id, FieldName=f"Text{place}", Alias=alias)
        calendars = SubElement(self.element, "Calendars")
        for name, week in self.weeks.items():
            self._add_calendar(calendars, name, week)
        tasks = SubElement(self.element, "Tasks")
        for place, (number, row) in enumerate(numbered):
            self._add_task(tasks, row, place, number)
        self._add_assignments(outline.capacities)

    def _shifts(self, week: _Week) -> list[tuple[float, float]]:
        """Return a day's working times, in hours since midnight. The usual day has the usual break."""
        if week.hours == USUAL_HOURS and self.opens == 8:
            return [(8, 12), (13, 17)]
        return [(self.opens, self.opens + week.hours)]

    def _moment(self, period: int, hour: float) -> str:
        day = self.days[period] if 0 <= period < len(self.days) else self.calendar.dates(period)
        return str(day + np.timedelta64(60 * round(60 * hour), "s"))

    def _evening(self, finish: int, calendar: str) -> str:
        """Return the moment at which work ends that finishes at this point."""
        if not finish:
            return self._moment(0, self.opens)
        closes = self._shifts(self.weeks[calendar])[-1][1]
        return self._moment(finish - 1, closes)

    def _dates(self, row: Row) -> tuple[str, str]:
        """Return the start and the finish. A milestone stands at the end of the day before, like the work before it."""
        finish = self._evening(row.finish, row.calendar)
        return self._moment(row.start, self.opens) if row.duration else finish, finish

    def _hours(self, row: Row) -> float:
        return row.duration * self.weeks[row.calendar].hours

    def _work(self, row: Row) -> float:
        """Return the hours of all resources, on the row and under it."""
        own = sum(use.amount for use in row.uses if not use.is_material) * self._hours(row)
        return own + sum(map(self._work, row.children.values()))

    def _add_settings(self, root: Row) -> None:
        week = self.weeks[""]
        fill(
            self.element,
            SaveVersion=14,
            Name=root.name[:LONGEST_NAME],
            Title=root.name[:LONGEST_NAME],
            ScheduleFromStart=1,
            StartDate=self._moment(0, self.opens),
            FinishDate=self._evening(root.finish, ""),
            CurrencyCode=NO_CURRENCY,
            CalendarUID=week.uid,
            DefaultStartTime=_clock(self.opens),
            DefaultFinishTime=_clock(self._shifts(week)[-1][1]),
            MinutesPerDay=round(60 * week.hours),
            MinutesPerWeek=round(60 * week.hours) * len(week.work_days),
            DurationFormat=elements.IN_DAYS,
        )

    def _add_calendar(self, parent: Element, name: str, week: _Week) -> None:
        name = name[:LONGEST_NAME] or "mpsmop"
        calendar = add(parent, "Calendar", UID=week.uid, Name=name, IsBaseCalendar=1, BaseCalendarUID=-1)
        days = SubElement(calendar, "WeekDays")
        for number, weekday in enumerate((WEEK[-1], *WEEK[:-1]), 1):  # The schema's week begins on Sunday.
            day = add(days, "WeekDay", DayType=number, DayWorking=int(weekday in week.work_days))
            if weekday in week.work_days:
                times = SubElement(day, "WorkingTimes")
                for begins, ends in self._shifts(week):
                    add(times, "WorkingTime", FromTime=_clock(begins), ToTime=_clock(ends))

        exceptions = SubElement(calendar, "Exceptions")
        breaks = np.flatnonzero(np.diff(week.days_off) > np.timedelta64(1, "D")) + 1
        for spell in filter(len, np.split(week.days_off, breaks)):
            exception = add(exceptions, "Exception", EnteredByOccurrences=0)
            add(exception, "TimePeriod", FromDate=f"{spell[0]}T00:00:00", ToDate=f"{spell[-1]}T23:59:00")
            fill(exception, Occurrences=len(spell), Name="Holiday", Type=1, DayWorking=0)

    def _add_task(self, parent: Element, row: Row, place: int, number: tuple[int, ...]) -> None:
        start, finish = self._dates(row)
        week = self.weeks[row.calendar]
        task = add(
            parent,
            "Task",
            UID=self.uids[row],
            ID=place,
            Name=row.name[:LONGEST_NAME],
            Active=1,
            Manual=0,
            Type=elements.FIXED_DURATION,
            OutlineNumber=".".join(map(str, number)) or 0,
            OutlineLevel=len(number),
            Priority=500,
            Start=start,
            Finish=finish,
            Duration=duration_text(self._hours(row)),
            DurationFormat=elements.IN_DAYS,
            Work=duration_text(self._work(row)),
            EffortDriven=0,
            Estimated=0,
            Milestone=int(not row.duration and not row.children),
            Summary=int(bool(row.children)),
            FixedCost=money_text(row.cost),
            FixedCostAccrual=ACCRUES_AT_START,
            PercentComplete=0,
            ActualDuration=duration_text(0),
            RemainingDuration=duration_text(self._hours(row)),
            ConstraintType=None if row.children else elements.START_NO_EARLIER_THAN,
            CalendarUID=week.uid if row.calendar else None,
            ConstraintDate=None if row.children else start,
            Deadline=None if row.deadline is None else self._evening(row.deadline, row.calendar),
            IgnoreResourceCalendar=1 if row.calendar else None,
            Notes="\n".join(row.notes) or None,
        )
        for before, (kind, lag) in row.links.items():
            hours = lag.days * (24 if lag.elapsed else week.hours)
            add(
                task,
                "PredecessorLink",
                PredecessorUID=self.uids[before],
                Type=elements.LINK_TYPES[kind],
                LinkLag=round(600 * hours),
                LagFormat=elements.IN_ELAPSED_DAYS if lag.elapsed else elements.IN_DAYS,
            )
        for alias, value in row.fields.items():
            add(task, "ExtendedAttribute", FieldID=FIELD_IDS[alias], Value=value)

    def _add_assignments(self, capacities: dict[str, float]) -> None:
        resources = SubElement(self.element, "Resources")
        assignments = SubElement(self.element, "Assignments")
        resource_uids: dict[tuple[str, bool], int] = {}
        for row in self.uids:
            for use in row.uses:
                key = use.name, use.is_material
                if key not in resource_uids:
                    resource_uids[key] = uid = len(resource_uids) + 1
                    add(
                        resources,
                        "Resource",
                        UID=uid,
                        ID=uid,
                        Name=use.name[:LONGEST_NAME],
                        Type=0 if use.is_material else 1,
                        MaxUnits=None if use.is_material else capacities[use.name],
                    )
                self._add_assignment(assignments, row, use, resource_uids[key])

    def _add_assignment(self, parent: Element, row: Row, use: Use, resource_uid: int) -> None:
        start, finish = self._dates(row)
        work = duration_text(use.amount if use.is_material else use.amount * self._hours(row))
        add(
            parent,
            "Assignment",
            UID=len(parent) + 1,
            TaskUID=self.uids[row],
            ResourceUID=resource_uid,
            Cost=money_text(use.cost),
            Finish=finish,
            RemainingWork=work,
            Start=start,
            Units=use.amount,
            Work=work,
        )


def _clock(hour: float) -> str:
    minutes = round(60 * hour)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}:00"
