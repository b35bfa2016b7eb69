"""The tables `holidays` and `calendars`: the days on which the portfolio, and each named calendar, does not work."""

from __future__ import annotations

import datetime
from collections import defaultdict
from typing import Any

from mpsmop.errors import InputError
from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.limits import MAX_DAYS_OFF, MAX_SHARED_DAYS_OFF
from mpsmop.timing.calendar import Calendar, days_in, read_work_days
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime

DateRange = tuple[datetime.date, datetime.date]  # The first and the last day.


def days_off(holidays: Any) -> dict[str, list[DateRange]]:
    """Return the ranges of a clean `holidays` table by calendar. The blank name is the portfolio's own."""
    ranges = defaultdict(list)
    for first, last, calendar in zip(holidays["date"], holidays["until"], holidays["calendar"], strict=True):
        if first:
            ranges[calendar].append((datetime.date.fromisoformat(first), datetime.date.fromisoformat(last or first)))
    return ranges


def portfolio_calendar(start_date: Any, work_days: Any, holidays: Any) -> Calendar:
    """Return the calendar whose working days are the periods."""
    return Calendar(start_date, work_days, days_in(days_off(holidays)[""]))


def working_times(calendar: Calendar | None, calendars: Any, holidays: Any) -> dict[str, WorkingTime]:
    """Return the periods in which each calendar works, by name. The blank name works in every period."""
    times = {"": EVERY_PERIOD}
    closed = days_off(holidays)
    for name, work_days in zip(calendars["calendar"], calendars["work_days"], strict=True):
        if calendar and name and work_days:
            times[name] = calendar.working_time(work_days, closed[name])
    return times


def check_holidays(holidays: Clean) -> None:
    """Report ranges that run backwards or are too long. Each then counts as its first day alone."""
    total = 0
    for index, (first, last) in enumerate(holidays.keys("date", "until")):
        if not (first and last):
            continue
        length = (datetime.date.fromisoformat(last) - datetime.date.fromisoformat(first)).days + 1
        if length < 1:
            holidays.add(index, "until", f"is before the row's date, {first}.")
            holidays["until"][index] = ""
        elif total + length > MAX_DAYS_OFF:
            holidays.add(index, "until", f"brings the days in all ranges to more than the limit of {MAX_DAYS_OFF:,}.")
            holidays["until"][index] = ""
        else:
            total += length


def check_calendars(calendars: Clean, calendar: Calendar | None) -> None:
    """Spell each calendar's `work_days` out, and report those that the portfolio lacks. Bad ones become blank."""
    if calendar and len(calendar.holidays) * len(calendars.rows) > MAX_SHARED_DAYS_OFF:
        size = f"{len(calendar.holidays):,} holidays × {len(calendars.rows):,} calendars"
        fault = f"The portfolio is too large: its {size} are above the limit of {MAX_SHARED_DAYS_OFF:,}."
        raise InputError(*calendars.report.faults, fault)
    for index, typed in enumerate(calendars["work_days"]):
        if calendar is None:
            calendars.add(index, "calendar", "needs dates. Give start_date and work_days in settings.")
        elif typed:
            try:
                calendars["work_days"][index] = _within_week(typed, calendar)
            except InputError as error:
                calendars.add(index, "work_days", str(error))
                calendars["work_days"][index] = ""


def _within_week(typed: str, calendar: Calendar) -> str:
    days = read_work_days(typed)
    if lacking := [day for day in days if day not in calendar.work_days]:
        raise InputError(
            f"has {' '.join(lacking)}, which the portfolio's work_days lack. "
            "Give the portfolio every day on which any calendar works."
        )
    return " ".join(days)
