"""Periods as calendar dates."""

from __future__ import annotations

import contextlib
import datetime
import numbers
import re
from typing import Any

import pandas as pd

from mpsmop.errors import InputError, suggestion

UNITS = {
    "hour": pd.offsets.Hour(),
    "day": pd.offsets.Day(),
    "workday": pd.offsets.BusinessDay(),  # Monday to Friday
    "week": pd.offsets.Day(7),
    "month": pd.DateOffset(months=1),
    "quarter": pd.DateOffset(months=3),
    "year": pd.DateOffset(years=1),
}


class Calendar:
    """The date on which each period begins."""

    def __init__(self, start: Any, period: Any = None) -> None:
        period = "day" if period is None else period
        self.step, self.start = _step(period), _date(start)
        days = isinstance(self.step, datetime.timedelta)
        self.length = f"{self.step / datetime.timedelta(days=1):.15g} days" if days else str(period)
        self.start += 0 * self.step  # A start on a day off moves to the next workday.

    def dates(self, periods: pd.Series) -> pd.Series:
        """Return the date of each of these periods."""
        with contextlib.suppress(OverflowError, ValueError, NotImplementedError):
            known = {time: (self.start + int(time) * self.step).to_pydatetime() for time in periods.dropna().unique()}
            return pd.Series([known.get(time) for time in periods], periods.index, "datetime64[us]")
        raise InputError(f"Period {periods.max():,.0f} falls after the year 9999. Is a period really {self.length!r}?")


def _date(start: Any) -> pd.Timestamp:
    date = start
    if isinstance(start, str):
        with contextlib.suppress(ValueError):  # Only year-month-day: 03/01 means two things.
            date = datetime.datetime.fromisoformat(start.strip())
    if not isinstance(date, datetime.date) or not date.year >= 1900:
        raise InputError(f"start must be a Gregorian date from 1900 on, such as '2027-03-01', not {start!r}.")
    return pd.Timestamp(date).tz_localize(None).as_unit("us")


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
