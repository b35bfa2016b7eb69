"""A calendar of the planner's file, in hours: when it works, and where so many working hours lead.

A night shift belongs to the day on which it begins, so a working day may run past midnight. Its times are then hours
since the midnight before it, up to 48.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta

from mpsmop.errors import InputError

Shifts = tuple[tuple[float, float], ...]  # When each of a day's shifts begins and ends.
OFFICE_HOURS: Shifts = ((8.0, 12.0), (13.0, 17.0))
LONGEST = timedelta(days=36_525)  # Of a plan, a duration or a lag.
DAY = timedelta(days=1)
SECOND = 1 / 3600
SLIVER = 1.5 / 60  # Of an hour. The programs write 16:59 or 08:01 for the end or the beginning of a day.
LONGEST_MEAL = 2.0  # Hours. A shorter break does not end a working day.
MORNING = 9.0  # Work that never stops changes its day at this hour, by which the day shifts have begun.


@dataclass(eq=False)
class WorkingHours:
    """The shifts of each weekday from Monday on, and of the days that differ."""

    name: str = "standard week"
    week: tuple[Shifts, ...] = (OFFICE_HOURS,) * 5 + ((), ())
    exceptions: dict[date, Shifts] = field(default_factory=dict)
    turn: float = 0.0  # The hour of the clock at which one working day gives way to the next.

    def shifts(self, day: date) -> Shifts:
        return self.exceptions.get(day, self.week[day.weekday()])

    def hours_on(self, day: date) -> float:
        return length(self.shifts(day))

    @functools.cached_property
    def usual_shifts(self) -> Shifts:
        """The shifts that most working days have."""
        return max(filter(None, self.week), key=self.week.count)

    @functools.cached_property
    def hours_a_day(self) -> float:
        return length(self.usual_shifts)

    @functools.cached_property
    def is_regular(self) -> bool:
        """Whether all working days of the week are equally long."""
        return all(abs(length(shifts) - self.hours_a_day) < SLIVER for shifts in self.week if shifts)

    @property
    def is_night(self) -> bool:
        return self.turn > 0 and self.hours_a_day < 24

    def day_of(self, moment: datetime) -> date:
        return (moment - timedelta(hours=self.turn)).date()

    def place(self, moment: datetime) -> tuple[date, float]:
        """Return a moment's day, and the share of that day's work that lies before it.

        Once a day's work is over, or would have begun were it no day off, that is the beginning of the next day.
        """
        day = self.day_of(moment)
        shifts = self.shifts(day)
        worked = _worked(shifts or self.usual_shifts, day, moment)
        if worked < SLIVER:
            return day, 0.0
        if worked > length(shifts) - SLIVER:
            return day + DAY, 0.0
        return day, worked / length(shifts)

    def next_boundary(self, moment: datetime) -> date:
        """Return the first day that begins at this moment or later, as far as work is concerned."""
        day, share = self.place(moment)
        return day + DAY if share else day

    def at(self, day: date, share: float) -> datetime:
        """Return the moment at which work goes on after this share of a day. A day off has the usual hours."""
        shifts = self.shifts(day) or self.usual_shifts
        left = share * length(shifts)
        for begins, ends in shifts:
            if left < ends - begins - SECOND:
                return _moment(day, begins + max(left, 0))
            left -= ends - begins
        return _moment(day, shifts[-1][1])

    def working_day_before(self, day: date) -> date:
        day -= DAY
        while not self.shifts(day):
            day -= DAY
        return day

    def next_work(self, moment: datetime) -> datetime:
        """Return the first moment from this one on at which work goes on."""
        day, share = self.place(moment)
        while not self.shifts(day):
            day += DAY
        return self.at(day, share)

    def add(self, moment: datetime, hours: float) -> datetime:
        """Return the first moment that is so many working hours later, or earlier if they are negative."""
        if not hours:
            return moment
        first = day = self.day_of(moment)
        left = _worked(self.shifts(day), day, moment) + hours  # Counted from the beginning of `day`.
        while not 0 < left - SECOND <= self.hours_on(day):
            if left > SECOND:
                left -= self.hours_on(day)
                day += DAY
            else:
                day -= DAY
                left += self.hours_on(day)
            if abs(day - first) > LONGEST:
                raise InputError(f"{hours:,.0f} hours on the calendar {self.name!r} come to more than 100 years.")
        for begins, ends in self.shifts(day):
            if left - SECOND <= ends - begins:
                break
            left -= ends - begins
        return _moment(day, begins + left)

    def between(self, first: datetime, second: datetime) -> float:
        """Return the working hours between two moments. They are negative if `second` comes first."""
        if second < first:
            return -self.between(second, first)
        first_day = self.day_of(first)
        last_day = self.day_of(second)
        whole_days = sum(map(self.hours_on, days_from(first_day, last_day - DAY)))
        before = _worked(self.shifts(first_day), first_day, first)
        return whole_days - before + _worked(self.shifts(last_day), last_day, second)

    def changed(self, name: str, days: dict[date, Shifts]) -> WorkingHours:
        """Return a copy in which these days have other shifts."""
        return replace(self, name=name, exceptions=self.exceptions | days)


STANDARD_WEEK = WorkingHours()
ROUND_THE_CLOCK = WorkingHours("round the clock", (((MORNING, MORNING + 24),),) * 7, turn=MORNING)


def by_working_day(name: str, week: tuple[Shifts, ...], exceptions: dict[date, Shifts]) -> WorkingHours:
    """Return a calendar whose shifts the file gives by the clock, cut at midnight, with each night in one piece."""
    by_clock = WorkingHours(name, week, exceptions)
    if all(length(shifts) > 24 - SLIVER for shifts in (*week, *exceptions.values())):
        return replace(ROUND_THE_CLOCK, name=name)
    if not any(shifts and shifts[-1][1] > 24 - SLIVER for shifts in week):
        return by_clock

    def regrouped_week(turn: float) -> tuple[Shifts, ...]:
        return tuple(_regrouped(week[day - 1], week[day], week[(day + 1) % 7], turn) for day in range(7))

    def merit(turn: float) -> tuple[int, float]:
        """The fewer working days the better, and then the longer the rest before each of them."""
        days = list(filter(None, regrouped_week(turn)))
        rest = min(shifts[0][0] for shifts in days) - turn
        return -len(days), rest if rest > LONGEST_MEAL else 0

    shift_ends = {ends % 24 for shifts in week for _, ends in shifts if ends % 24 <= 12}
    turn = max(sorted({0.0, *shift_ends}), key=merit)
    touched = {day + offset for day in exceptions for offset in (-DAY, timedelta(), DAY)}
    regrouped = {
        day: _regrouped(by_clock.shifts(day - DAY), by_clock.shifts(day), by_clock.shifts(day + DAY), turn)
        for day in touched
    }
    return WorkingHours(name, regrouped_week(turn), regrouped, turn)


def hours_in_common(one: WorkingHours, other: WorkingHours) -> WorkingHours:
    """Return the hours in which both calendars work, or the first one's if their usual weeks share none."""
    week = tuple(map(_overlap, one.week, other.week))
    if (one.week, one.exceptions) == (other.week, other.exceptions) or not any(week):
        return one
    exceptions = {day: _overlap(one.shifts(day), other.shifts(day)) for day in one.exceptions | other.exceptions}
    return WorkingHours(f"{one.name} and {other.name}", week, exceptions, max(one.turn, other.turn))


def days_in_common(first: WorkingHours, *others: WorkingHours) -> WorkingHours:
    """Return the first calendar's hours on the days when all work, or all its hours if their weeks share no day."""
    week = tuple(first.week[day] if all(other.week[day] for other in others) else () for day in range(7))
    if not others or not any(week):
        return first
    days = {day for calendar in (first, *others) for day in calendar.exceptions}
    exceptions = {day: first.shifts(day) if all(other.shifts(day) for other in others) else () for day in days}
    name = " and ".join(calendar.name for calendar in (first, *others))
    return WorkingHours(name, week, exceptions, first.turn)


def days_from(first: date, last: date) -> list[date]:
    """Return every day from the first through the last."""
    return list(map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


@functools.lru_cache(maxsize=1024)
def length(shifts: Shifts) -> float:
    return sum(ends - begins for begins, ends in shifts)


def _regrouped(yesterday: Shifts, today: Shifts, tomorrow: Shifts, turn: float) -> Shifts:
    """Return the working times of the 24 hours from today's `turn` on."""
    days = ((-24, yesterday), (0, today), (24, tomorrow))
    shifts = tuple((begins + offset, ends + offset) for offset, day in days for begins, ends in day)
    return _overlap(shifts, ((turn, turn + 24),))


def _overlap(one: Shifts, other: Shifts) -> Shifts:
    pieces = ((max(first[0], second[0]), min(first[1], second[1])) for first in one for second in other)
    return tuple(sorted((begins, ends) for begins, ends in pieces if begins < ends))


def _moment(day: date, clock: float) -> datetime:
    return datetime.combine(day, time()) + timedelta(seconds=round(3600 * clock))


def _worked(shifts: Shifts, day: date, moment: datetime) -> float:
    """Return the hours of a day's shifts that lie before a moment."""
    clock = (moment - datetime.combine(day, time())).total_seconds() / 3600
    return sum(min(clock, ends) - begins for begins, ends in shifts if clock > begins)
