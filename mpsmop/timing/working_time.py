"""Counting periods on a calendar: when work that starts now finishes, and how far a lag reaches.

A point in time t is the beginning of period t. Work of d periods starts in a working period, works in d of them in a
row, and finishes at the end of the last. A duration or a lag of 0 ignores the calendar.

Every method takes whole numbers, or numpy arrays of them.
"""

from __future__ import annotations

import abc
from typing import Any

import numpy as np


class WorkingTime:
    """The calendar that works in every period, on which the rules of time are plain sums.

    >>> EVERY_PERIOD.after(3, 2), EVERY_PERIOD.before(5, 2)
    (5, 3)
    """

    def works(self, period: Any) -> Any:
        """Return whether the calendar works in this period."""
        return self.between(period, period + 1) == 1

    def between(self, first: Any, second: Any) -> Any:
        """Return the number of working periods between two points. It is negative if `second` comes first."""
        return second - first

    def after(self, point: Any, periods: Any) -> Any:
        """Return the earliest point that is `periods` after `point`: a finish, or the far end of a lag."""
        return point + periods

    def before(self, point: Any, periods: Any) -> Any:
        """Return the latest point that is `periods` before `point`: a latest start, or the near end of a lag."""
        return point - periods

    def next_start(self, period: Any, duration: Any) -> Any:
        """Return the first period from `period` on in which work of this duration can start."""
        return period

    def previous_start(self, period: Any, duration: Any) -> Any:
        """Return the last period up to `period` in which work of this duration can start."""
        return period

    def start_to_reach(self, finish: Any, duration: Any) -> Any:
        """Return the earliest start from which work of this duration finishes at `finish` or later."""
        return finish - duration


EVERY_PERIOD = WorkingTime()


class WorkingTimeWithDaysOff(WorkingTime, abc.ABC):
    """The same rules on a calendar that skips periods. They are sums again, once periods are counted on it."""

    @abc.abstractmethod
    def worked_before(self, point: Any) -> Any:
        """Return the number of working periods between point 0 and this point."""

    @abc.abstractmethod
    def working_period(self, number: Any) -> Any:
        """Return the period in which the calendar works for this time, counted from 0."""

    def between(self, first: Any, second: Any) -> Any:
        return self.worked_before(second) - self.worked_before(first)

    def after(self, point: Any, periods: Any) -> Any:
        last_period = self.working_period(self.worked_before(point) + periods - 1)
        return _unless_zero(periods, last_period + 1, point)

    def before(self, point: Any, periods: Any) -> Any:
        first_period = self.working_period(self.worked_before(point) - periods)
        return _unless_zero(periods, first_period, point)

    def next_start(self, period: Any, duration: Any) -> Any:
        return _unless_zero(duration, self.working_period(self.worked_before(period)), period)

    def previous_start(self, period: Any, duration: Any) -> Any:
        return _unless_zero(duration, self.working_period(self.worked_before(period + 1) - 1), period)

    def start_to_reach(self, finish: Any, duration: Any) -> Any:
        last_number = self.worked_before(finish - 1)  # That of the first working period that ends at `finish` or later.
        return _unless_zero(duration, self.working_period(last_number - duration + 1), finish)


def _unless_zero(periods: Any, on_calendar: Any, unchanged: Any) -> Any:
    """Return `on_calendar`, except where the duration or lag is 0."""
    if isinstance(periods, int) and isinstance(on_calendar, int):
        return on_calendar if periods else unchanged
    return np.where(periods != 0, on_calendar, unchanged)[()]
