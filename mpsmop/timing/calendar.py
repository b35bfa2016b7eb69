"""Periods as working days, and dates as people type them."""

from __future__ import annotations

import datetime
import functools
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.timing.working_time import WorkingTimeWithDaysOff

WEEK = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})"
    r"(?:[t ]\d\d?:\d\d[\d:.]* ?(?:am|pm|z|[+-][\d:]+)?)?",
    re.ASCII,
)
_GROUPED_NUMBER = re.compile(r"\d{1,3}[., ]\d\d[., ]\d{3}")  # 1,00,000 as written in India.


class Calendar:
    """Gives periods their dates. Period 0 is the first working day on or after `start_date`.

    >>> calendar = Calendar("2027-03-05", "Mon-Fri", ["2027-03-08"])
    >>> str(calendar.dates(1)), int(calendar.periods("2027-03-09")), int(calendar.finishes("2027-03-09"))
    ('2027-03-09', 1, 2)
    """

    def __init__(self, start_date: Any, work_days: str | Iterable[str] = WEEK, holidays: Iterable[Any] = ()) -> None:
        self.start_date: datetime.date = _days(start_date).item()
        self.work_days = read_work_days(work_days if isinstance(work_days, str) else " ".join(work_days))
        self.holidays: tuple[datetime.date, ...] = tuple(np.unique(_days(list(holidays))).tolist())
        self._first = np.busday_offset(self.start_date, 0, "forward", busdaycal=self._working_days())

    def dates(self, periods: Any) -> Any:
        """Return the day of each period, as datetime64[D]; NaT for NaN. Work finishing at f has its last in f - 1."""
        periods = np.asarray(periods, float)
        whole = np.floor(np.nan_to_num(periods)).astype(np.int64)
        days = np.busday_offset(self._first, whole, busdaycal=self._working_days())
        return np.where(np.isnan(periods), np.datetime64("NaT", "D"), days)[()]

    def periods(self, dates: Any) -> Any:
        """Return the period of each date. A day off gives the period of the next working day."""
        working = self._working_days()
        days = np.busday_offset(_days(dates), 0, "forward", busdaycal=working)
        return np.busday_count(self._first, days, busdaycal=working)

    def finishes(self, dates: Any) -> Any:
        """Return the latest finish of work whose last day is on or before each date."""
        return self.periods(_days(dates) + np.timedelta64(1, "D"))

    def working_time(self, work_days: str | Iterable[str], days_off: Iterable[tuple[Any, Any]] = ()) -> NamedCalendar:
        """Return a calendar that works in the periods on these weekdays, but for the (first, last) days off.

        >>> crew = Calendar("2027-03-05").working_time("Mon-Fri", [("2027-03-08", "2027-03-09")])
        >>> crew.after(0, 2)  # Two days of work, from a Friday on, end with the next Wednesday.
        6
        """
        return NamedCalendar(self, work_days, days_off)

    def _working_days(self) -> np.busdaycalendar:  # Not kept, as it cannot be pickled for worker processes.
        return np.busdaycalendar(" ".join(self.work_days), np.array(self.holidays, "datetime64[D]"))

    def __repr__(self) -> str:
        return f"<Calendar from {self.start_date}, {' '.join(self.work_days)}, holidays: {len(self.holidays)}>"


class NamedCalendar(WorkingTimeWithDaysOff):
    """The calendar of some activities or links. It works on those days of the portfolio's that it has too."""

    def __init__(
        self, portfolio: Calendar, work_days: str | Iterable[str], days_off: Iterable[tuple[Any, Any]] = ()
    ) -> None:
        self.portfolio = portfolio
        self.work_days = read_work_days(work_days if isinstance(work_days, str) else " ".join(work_days))
        self.days_off = tuple((_days(first).item(), _days(last).item()) for first, last in days_off)
        closed = np.concatenate([np.array(portfolio.holidays, "datetime64[D]"), days_in(self.days_off)])
        weekdays = [day for day in self.work_days if day in portfolio.work_days]
        self._own_days = np.busdaycalendar(" ".join(weekdays), closed)
        self._all_days = np.busdaycalendar(" ".join(portfolio.work_days), np.array(portfolio.holidays, "datetime64[D]"))
        self._origin = portfolio.dates(0)
        # Passes ask about one period at a time, and about the same ones again and again.
        self._worked_before_one = functools.cache(lambda point: int(self._worked_before(point)))
        self._one_working_period = functools.cache(lambda number: int(self._working_period(number)))

    def worked_before(self, point: Any) -> Any:
        return self._worked_before(point) if isinstance(point, np.ndarray) else self._worked_before_one(int(point))

    def working_period(self, number: Any) -> Any:
        return self._working_period(number) if isinstance(number, np.ndarray) else self._one_working_period(int(number))

    def _worked_before(self, point: Any) -> Any:
        day = np.busday_offset(self._origin, point, busdaycal=self._all_days)
        return _days_between(self._origin, day, self._own_days)

    def _working_period(self, number: Any) -> Any:
        day = np.busday_offset(self._origin, number, "forward", busdaycal=self._own_days)
        return _days_between(self._origin, day, self._all_days)

    def __reduce__(self) -> tuple:
        return NamedCalendar, (self.portfolio, self.work_days, self.days_off)  # numpy's calendars cannot be pickled.

    def __repr__(self) -> str:
        return f"<NamedCalendar {' '.join(self.work_days)}, spells off: {len(self.days_off)}>"


def _days_between(first: Any, second: Any, working: np.busdaycalendar) -> Any:
    """Count the working days from the earlier day until the later one. Negative if `second` is the earlier."""
    count = np.busday_count(np.minimum(first, second), np.maximum(first, second), busdaycal=working)
    return np.where(second < first, -count, count)


def days_in(spells: Iterable[tuple[Any, Any]]) -> np.ndarray:
    """Return every day from the first through the last of each spell, as datetime64[D]."""
    days = [np.arange(_days(first), _days(last) + np.timedelta64(1, "D")) for first, last in spells]
    return np.concatenate([np.array([], "datetime64[D]"), *days])


def _days(dates: Any) -> Any:
    if isinstance(dates, pd.Timestamp | datetime.datetime):
        dates = dates.date()
    return np.asarray(dates).astype("datetime64[D]")[()]


def read_work_days(text: str) -> tuple[str, ...]:
    """Return the days that a list or a range names, in the order of the week.

    >>> read_work_days("Saturday to Mon, wed")
    ('Mon', 'Wed', 'Sat', 'Sun')
    """
    chosen: set[int] = set()
    for item in re.findall(r"[^\s,;/.]+", re.sub(r"\s*(-|–|\bto\b)\s*", "-", text.casefold())) or [""]:
        days = [_position(word, _DAY_NAMES, letters=2) for word in item.split("-")]
        if -1 in days:
            raise InputError("is not a list of working days such as 'Mon Tue Wed Thu Fri' or 'Sat-Wed'.")
        is_range = len(days) == 2
        chosen.update(((days[0] + step) % 7 for step in range((days[1] - days[0]) % 7 + 1)) if is_range else days)
    return tuple(WEEK[day] for day in sorted(chosen))


def read_date(cell: Any) -> datetime.date | None:
    """Return the date in a cell, or None if it does not look like one. Raise ValueError if it is no single date.

    >>> read_date("4 March 2027") == read_date("04-Mar-27") == read_date("2027-03-04 08:00")
    True
    """
    text = _in_ascii(str(cell)).strip().casefold()
    match = _DATE.fullmatch(text)
    if not match or _GROUPED_NUMBER.fullmatch(text):
        return None
    first, second, third = match.groups()
    if first.isdigit() and len(first) == 4:
        readings = [(first, second, third)]
    elif len(third) == 4 or not (first + second).isdigit():
        year = f"20{third}" if len(third) == 2 else third
        readings = [(year, second, first), (year, first, second)]
    else:
        raise ValueError("is ambiguous as a date. Write the year in full and first, as in 2027-03-04.")
    dates = set()
    for year, month, day in readings:
        with suppress(ValueError):
            number = int(month) if month.isdigit() else _position(month, _MONTH_NAMES, letters=3) + 1
            dates.add(datetime.date(int(year), number, int(day)))
    if len(dates) > 1:
        raise ValueError(f"is ambiguous: it may be {min(dates)} or {max(dates)}. Write the one that you mean.")
    if not dates or min(dates).year < 1900:
        raise ValueError("is not a Gregorian date from 1900 on, such as 2027-03-04.")
    return dates.pop()


def require_date(cell: Any) -> datetime.date:
    """Return the date in a cell, or raise ValueError."""
    if date := read_date(cell):
        return date
    raise ValueError("is not a date such as 2027-03-04.")


def require_moment(given: Any, what: str) -> pd.Timestamp:
    """Return an argument that is a date, or text that `read_date` reads, with its time of day if it has one.

    Raise an InputError that begins with `what` if it is neither.
    """
    moment = given.astype("datetime64[us]").item() if isinstance(given, np.datetime64) else given
    if isinstance(given, str):
        try:
            moment = datetime.datetime.fromisoformat(given.strip())
        except ValueError:
            try:
                moment = read_date(given)
            except ValueError as error:
                raise InputError(f"{what} must be a date: {given!r} {error}") from None
    if not isinstance(moment, datetime.date) or not moment.year >= 1900:
        raise InputError(f"{what} must be a Gregorian date from 1900 on, such as '2027-03-01', not {given!r}.")
    return pd.Timestamp(moment).tz_localize(None).as_unit("us")


def _position(word: str, names: tuple[str, ...], letters: int) -> int:
    """Return which of the names a word of at least so many letters begins, or -1."""
    return next((index for index, name in enumerate(names) if len(word) >= letters and name.startswith(word)), -1)


def _in_ascii(text: str) -> str:
    """Return text with its digits, whatever their script, in ASCII."""
    text = unicodedata.normalize("NFKC", text)
    return "".join(str(unicodedata.digit(character, character)) for character in text)
