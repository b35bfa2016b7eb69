"""Dates for a portfolio without a calendar: periods of one given length, from a given start."""

from __future__ import annotations

import contextlib
import datetime
import numbers
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.timing.calendar import require_moment

Dates: TypeAlias = Callable[[Any], Any]  # From an array of periods to the date on which each begins.

UNITS = {
    "hour": pd.offsets.Hour(),
    "day": pd.offsets.Day(),
    "workday": pd.offsets.BusinessDay(),  # Monday to Friday
    "week": pd.offsets.Day(7),
    "month": pd.DateOffset(months=1),
    "quarter": pd.DateOffset(months=3),
    "year": pd.DateOffset(years=1),
}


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
