"""Counting periods on a calendar, compiled: the twin of `timing/working_time.py`, which explains each function.

A calendar is a row of `arrays.worked_before` and of `arrays.working_period`. Callers skip these functions for
`ALWAYS`, the calendar that works in every period, and use it for a duration or a lag of 0. Before period 0 and past
the end of the rows every period counts as working, so that any point may be asked about, even `NEVER`.
"""

from __future__ import annotations

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine


@inline
def worked_before(arrays: Arrays, calendar: int, point: int) -> int:
    """The number of working periods between point 0 and this point."""
    inside = min(max(point, 0), arrays.worked_before.shape[1] - 1)
    return arrays.worked_before[calendar, inside] + (point - inside)


@inline
def working_period(arrays: Arrays, calendar: int, number: int) -> int:
    """The period in which the calendar works for this time, counted from 0."""
    if number < 0:
        return number
    inside = min(number, arrays.working_period.shape[1] - 1)
    return arrays.working_period[calendar, inside] + (number - inside)


@routine
def after(arrays: Arrays, calendar: int, point: int, periods: int) -> int:
    return working_period(arrays, calendar, worked_before(arrays, calendar, point) + periods - 1) + 1


@routine
def before(arrays: Arrays, calendar: int, point: int, periods: int) -> int:
    return working_period(arrays, calendar, worked_before(arrays, calendar, point) - periods)


@inline
def next_working_period(arrays: Arrays, calendar: int, period: int) -> int:
    return before(arrays, calendar, period, 0)


@inline
def previous_working_period(arrays: Arrays, calendar: int, period: int) -> int:
    return before(arrays, calendar, period + 1, 1)


@inline
def start_to_reach(arrays: Arrays, calendar: int, finish: int, duration: int) -> int:
    return before(arrays, calendar, finish - 1, duration - 1)
