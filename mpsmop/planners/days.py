"""From the file's calendars to ours, and from an activity's hours to whole days.

A period is a day on which any calendar in use works. A calendar that works on fewer days gets a name and its holidays.

A start or a finish in the middle of a day is rounded up to the next boundary between days. So an activity's last
period is its true last day, work that was in order stays in order, and part days do not add up along a path. An
activity that moves keeps its time of day, which lets rounding.py state its links and limits in whole days.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

from mpsmop.planners.activities import Activity, Span, TimeOfDay
from mpsmop.planners.hours import DAY, WorkingHours, days_from
from mpsmop.planners.outline import Names
from mpsmop.planners.report import ImportReport
from mpsmop.timing.calendar import WEEK, Calendar
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime


class WorkingDays(NamedTuple):
    """A calendar without its hours."""

    weekdays: frozenset[int]
    days_off: frozenset[date]  # On those weekdays.

    def works(self, day: date) -> bool:
        return day.weekday() in self.weekdays and day not in self.days_off

    def has_days_beyond(self, other: WorkingDays) -> bool:
        """Whether it works on any day on which the other does not."""
        return self is not other and bool(self.weekdays - other.weekdays or any(map(self.works, other.days_off)))

    @property
    def week(self) -> str:
        return " ".join(WEEK[number] for number in sorted(self.weekdays))

    def breaks(self) -> Iterator[tuple[date, date]]:
        """Yield the first and the last day off of each break."""
        days = sorted(self.days_off)
        first = 0
        for index, day in enumerate(days):
            if index + 1 == len(days) or any(map(self.works, days_from(day, min(days[index + 1], day + 7 * DAY)))):
                yield days[first], day
                first = index + 1


class NamedDays(NamedTuple):
    """One of our calendars. The portfolio's own has no name."""

    name: str
    days: WorkingDays  # Without the portfolio's holidays, unless it is the portfolio's own.
    hours_a_day: float


class Days:
    """The portfolio's `calendar`, and the `named` calendars on it, for these activities and their lags."""

    def __init__(self, activities: list[Activity], first_day: date, report: ImportReport) -> None:
        users = Counter(activity.working_hours for activity in activities)
        lags = (link.working_hours for activity in activities for link in activity.dependencies if link.hours)
        in_use = dict.fromkeys([*(working for working, _ in users.most_common()), *lags])
        last_day = max(first_day, *(activity.ends.date() for activity in activities))
        self.days_of = {working: _working_days(working, first_day, last_day) for working in in_use}
        self.all_days = _union(set(self.days_of.values()))

        week = self.all_days.week
        start_date = Calendar(first_day, week, self.all_days.days_off).dates(0)
        self.calendar = Calendar(start_date, week, self.all_days.days_off)
        self.period = functools.cache(lambda day: int(self.calendar.periods(day)))
        self.date = functools.cache(lambda period: self.calendar.dates(period).item())

        self.named: dict[WorkingTime, NamedDays] = {}
        self._working_times: dict[WorkingDays, WorkingTime] = {}
        self._names = Names(ImportReport(report.name))  # Copies of a calendar often share a name: no news.
        for working, days in self.days_of.items():
            if days not in self._working_times:
                self._add_calendar(working, days)
        self.named.setdefault(EVERY_PERIOD, NamedDays("", self.all_days, next(iter(in_use)).hours_a_day))

    def _add_calendar(self, working: WorkingHours, days: WorkingDays) -> None:
        if days == self.all_days:
            self._working_times[days] = EVERY_PERIOD
            self.named[EVERY_PERIOD] = NamedDays("", days, working.hours_a_day)
            return
        own = WorkingDays(days.weekdays, days.days_off - self.all_days.days_off)
        time = self._working_times[days] = self.calendar.working_time(own.week, own.breaks())
        self.named[time] = NamedDays(self._names.new(working.name, "calendar"), own, working.hours_a_day)

    def working_time(self, working: WorkingHours) -> WorkingTime:
        """Return our calendar for one of the file's."""
        return self._working_times[self.days_of[working]]

    def last_day(self, finish: int) -> date:
        return self.date(max(finish - 1, 0))

    def boundary(self, working: WorkingHours, moment: datetime) -> int:
        """Return the first period that begins at this moment or later."""
        return self.period(working.next_boundary(moment))

    def place(self, activity: Activity, takes_a_day: bool) -> None:
        """Give an activity its calendar, start and duration. Work too short to reach the next day takes its own."""
        working = activity.working_hours
        calendar = activity.calendar = self.working_time(working)
        first_day, share = working.place(activity.begins)
        end_share = working.place(activity.ends)[1]
        activity.begins_at = TimeOfDay(share, rounded_up=share > 0)
        activity.ends_at = TimeOfDay(end_share, rounded_up=end_share > 0)
        start = max(self.boundary(working, activity.begins), 0)
        if takes_a_day:
            activity.duration = calendar.between(start, self.boundary(working, activity.ends))
        else:
            activity.ends_at = activity.begins_at
        if takes_a_day and activity.duration <= 0:
            start = max(self.period(first_day), 0)
            activity.duration = 1
            activity.begins_at = TimeOfDay(share, rounded_up=False)
            activity.ends_at = TimeOfDay(end_share, rounded_up=end_share > 0 or not activity.hours)
        activity.start = calendar.next_start(start, activity.duration)

    def hours(self, activity: Activity, duration: int) -> float:
        """Return the working hours of an activity that takes so many days. Its part day stays as it is."""
        if duration == activity.duration:
            return activity.hours
        a_day = activity.working_hours.hours_a_day
        changed = activity.hours + (duration - activity.duration) * a_day
        return changed if activity.hours and duration and changed > 0 else duration * a_day

    def moments(self, activity: Activity, start: int, duration: int) -> Span:
        """Return when an activity begins and ends, if it starts in this period and takes so many days."""
        working = activity.working_hours
        day = self.date(start)
        if start == activity.start:
            begins = activity.begins
        elif activity.begins_at.rounded_up:
            begins = working.at(working.working_day_before(day), activity.begins_at.share)
        elif not activity.duration and working.day_of(activity.begins) < working.place(activity.begins)[0]:
            begins = working.at(self.date(start - 1), 1.0)  # A milestone at the end of a day stays at the end of one.
        else:
            begins = working.at(day, activity.begins_at.share)
        if (start, duration) == (activity.start, activity.duration):
            return activity.span
        if duration or activity.task.type == "START_MILESTONE":
            begins = working.next_work(begins)
        return begins, working.add(begins, self.hours(activity, duration))


def _working_days(working: WorkingHours, first: date, last: date) -> WorkingDays:
    """Return the days on which a calendar works, from `first` on.

    If it works a day of the plan outside its usual week, it gets that weekday, with all the others of them as days off.
    These are listed well past the furthest horizon.
    """
    usual = {number for number, shifts in enumerate(working.week) if shifts}
    extra = {day.weekday() for day, shifts in working.exceptions.items() if shifts and first <= day <= last} - usual
    days = [day for day in working.exceptions if day >= first]
    if extra:
        days += days_from(first, last + (last - first) + timedelta(days=2 * 366))
    weekdays = frozenset(usual | extra)
    return WorkingDays(
        weekdays, frozenset(day for day in days if day.weekday() in weekdays and not working.shifts(day))
    )


def _union(calendars: Iterable[WorkingDays]) -> WorkingDays:
    """Return the days on which any of these calendars works."""
    weekdays = frozenset(number for calendar in calendars for number in calendar.weekdays)
    off_somewhere = {day for calendar in calendars for day in calendar.days_off}
    off_everywhere = (day for day in off_somewhere if not any(calendar.works(day) for calendar in calendars))
    return WorkingDays(weekdays, frozenset(off_everywhere))
