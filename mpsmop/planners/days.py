"""From the file's hours on many calendars to whole working days on one.

Every moment snaps to the nearest boundary between two working days. Durations and lags are measured between
snapped moments, so rounding errors do not add up along a path, and what was in order stays in order.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from mpsmop.errors import InputError
from mpsmop.timing.calendar import WEEK, Calendar

Shifts = tuple[tuple[float, float], ...]  # A day's working times, in hours since midnight.
OFFICE_HOURS: Shifts = ((8.0, 12.0), (13.0, 17.0))
LONGEST = timedelta(days=36_525)  # Of a plan, a duration or a lag.
SECOND = 1 / 3600


@dataclass
class WorkingTime:
    """One of the file's calendars. Two are equal if their working times are."""

    name: str = field(default="standard week", compare=False)
    week: tuple[Shifts, ...] = (OFFICE_HOURS,) * 5 + ((), ())
    exceptions: dict[date, Shifts] = field(default_factory=dict)

    def shifts(self, day: date) -> Shifts:
        return self.exceptions.get(day, self.week[day.weekday()])

    @property
    def hours_a_day(self) -> float:
        return sum(map(_length, self.week)) / sum(map(bool, self.week))

    def add(self, moment: datetime, hours: float) -> datetime:
        """Return the moment so many working hours later, or earlier if negative."""
        if not hours:
            return moment
        day = moment.date()
        target = _worked(self.shifts(day), moment) + hours  # Working hours from the beginning of `day`.
        while not 0 < target - SECOND <= _length(self.shifts(day)):
            if target > SECOND:
                target, day = target - _length(self.shifts(day)), day + timedelta(days=1)
            else:
                day -= timedelta(days=1)
                target += _length(self.shifts(day))
            if abs(day - moment.date()) > LONGEST:
                raise InputError(f"{hours:,.0f} hours on the calendar {self.name!r} come to more than 100 years.")
        for begins, ends in self.shifts(day):
            if target - SECOND <= ends - begins:
                break
            target -= ends - begins
        return datetime.combine(day, time()) + timedelta(seconds=round(3600 * (begins + target)))


class Days:
    """The working days of a plan that lies between two moments. Period 0 begins at `origin`."""

    def __init__(self, working: WorkingTime, origin: datetime, last: datetime) -> None:
        self.working = working
        within = [day for day, shifts in working.exceptions.items() if shifts and origin.date() <= day <= last.date()]
        extra = [day for day in within if not working.week[day.weekday()]]
        weeks, often = (last - origin).days / 7 + 1, Counter(day.weekday() for day in extra)
        weekdays = [number for number, shifts in enumerate(working.week) if shifts or often[number] > weeks / 2]
        self.lost = sorted(day for day in extra if day.weekday() not in weekdays)  # Worked, but no period.
        span = (origin.date() + timedelta(days=offset) for offset in range((last - origin).days + 1))
        holidays = {
            day for day in (*working.exceptions, *span) if day.weekday() in weekdays and not working.shifts(day)
        }
        names = [WEEK[number] for number in weekdays]
        first = origin.date() + timedelta(days=self._is_late(origin))
        self.calendar = Calendar(Calendar(first, names, holidays).dates(0), names, holidays)
        self._periods: dict[date, int] = {}

    def snap(self, moment: datetime) -> int:
        """Return the period that begins nearest to a moment, in working time."""
        day = moment.date() + timedelta(days=self._is_late(moment))
        if day not in self._periods:
            self._periods[day] = int(self.calendar.periods(day))
        return self._periods[day]

    def last_day(self, finish: int) -> date:
        return self.calendar.dates(max(finish - 1, 0)).item()

    def _is_late(self, moment: datetime) -> bool:
        shifts = self.working.shifts(moment.date())
        return 2 * _worked(shifts, moment) >= _length(shifts)


def _length(shifts: Shifts) -> float:
    return sum(ends - begins for begins, ends in shifts)


def _worked(shifts: Shifts, moment: datetime) -> float:
    """Return the working hours of its day that lie before a moment."""
    clock = moment.hour + moment.minute / 60 + moment.second / 3600
    return sum(min(max(clock, begins), ends) - begins for begins, ends in shifts)
