"""Dates beside the periods of a table: a portfolio's own calendar, or equal steps from a given start."""

from __future__ import annotations

import contextlib
import datetime
import numbers
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.timing.calendar import Calendar, require_moment

Dates: TypeAlias = Callable[[Any], Any]  # From an array of periods to the date on which each begins.

BEGINNINGS = {name: f"{name}_date" for name in ("start", "earliest_start", "arrival", "needed")}
BEGINNINGS |= {"order_time": "order_date", "period": "date"}
ENDINGS = {name: f"{name}_date" for name in ("finish", "latest_finish", "end", "due", "horizon")}
DATE_COLUMNS = BEGINNINGS | ENDINGS
UNITS = {
    "hour": pd.offsets.Hour(),
    "day": pd.offsets.Day(),
    "workday": pd.offsets.BusinessDay(),  # Monday to Friday
    "week": pd.offsets.Day(7),
    "month": pd.DateOffset(months=1),
    "quarter": pd.DateOffset(months=3),
    "year": pd.DateOffset(years=1),
}


def add_dates(table: pd.DataFrame, dates: Dates | None, *, last_days: bool = True) -> pd.DataFrame:
    """Put a column of dates after each column of periods, and last for an index of periods.

    With `last_days`, an ending is dated by the last day of work, in the period before it. A milestone has no such
    day, and ends on the day that it starts.
    """
    if dates is None:
        return table
    columns = {}
    for name, column in [*table.items(), (table.index.name, table.index.to_series())]:
        if name in table:
            columns[name] = column
        if name in DATE_COLUMNS:
            periods = column.to_numpy(float, na_value=np.nan)
            if last_days and name in ENDINGS:
                periods = np.maximum(periods - 1, np.asarray(table.get("start", 0) if name == "finish" else 0, float))
            columns[DATE_COLUMNS[name]] = dates(periods)
    return pd.DataFrame(columns, table.index)


def without_dates(table: pd.DataFrame) -> pd.DataFrame:
    """Undo `add_dates`."""
    return table.drop(columns=list(DATE_COLUMNS.values()), errors="ignore")


def in_dates(table: pd.DataFrame, calendar: Calendar | None) -> pd.DataFrame:
    """Return a table for people to read: with a calendar, each column of periods holds dates instead, as text."""
    if calendar is None:
        return table
    both = add_dates(without_dates(table), calendar.dates)
    dates = {name: both.pop(dated).dt.strftime("%Y-%m-%d") for name, dated in DATE_COLUMNS.items() if name in table}
    return both.assign(**dates)


def when(periods: Any, dates: Dates | None) -> list[str]:
    """Say "on 2027-03-01" of each period, or else "in period 5"."""
    if dates:
        return [f"on {date:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for date in pd.DatetimeIndex(dates(periods))]
    return [f"in period {period:,.0f}" for period in periods]


def equal_steps(start: Any, period: Any) -> Dates:
    """Return the dates of periods that are each `period` long, from `start`."""
    step = _step(period)
    first = require_moment(start, "start") + 0 * step  # A start on a day off moves to the next workday.

    def dates(periods: Any) -> pd.Series:
        periods = pd.Series(periods)
        with contextlib.suppress(OverflowError, ValueError, NotImplementedError):
            known = {time: (first + int(time) * step).to_pydatetime() for time in periods.dropna().unique()}
            return pd.Series([known.get(time) for time in periods], dtype="datetime64[us]").to_numpy()
        raise InputError(
            f"Period {periods.max():,.0f} falls after the year 9999. Is a period really {length(period)!r}?"
        )

    return dates


def length(period: Any) -> str:
    """Return the length of a period as text."""
    step = _step(period)
    return f"{step / datetime.timedelta(days=1):.15g} days" if isinstance(step, datetime.timedelta) else str(period)


def _step(period: Any) -> Any:
    step = period
    if isinstance(period, str) and (match := re.fullmatch(r"([1-9]\d{0,3})? ?([a-z]+?)s?", period.strip().lower())):
        step = int(match[1] or 1) * UNITS[match[2]] if match[2] in UNITS else None
    elif isinstance(period, str) and re.fullmatch(r"\d{1,4}(\.\d+)?( days)?", period):
        step = datetime.timedelta(days=float(period.removesuffix(" days")))
    elif isinstance(period, numbers.Real) and 0 < float(period) < 1e5:
        step = datetime.timedelta(days=float(period))
    origin = pd.Timestamp("2001-01-01")
    if not isinstance(step, datetime.timedelta | pd.offsets.BaseOffset) or origin + step <= origin:
        raise InputError(
            f"period must be one of {', '.join(UNITS)}, a multiple such as '2 weeks', or a number of days above 0, "
            f"not {period!r}.{suggestion(period, UNITS)}"
        )
    return step
