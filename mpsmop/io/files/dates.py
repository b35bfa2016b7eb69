"""Columns of dates beside the columns of periods in a table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from mpsmop.timing.calendar import Calendar
from mpsmop.timing.equal_steps import Dates

BEGINNINGS = {name: f"{name}_date" for name in ("start", "earliest_start", "arrival", "needed")}
BEGINNINGS |= {"order_time": "order_date", "period": "date"}
ENDINGS = {name: f"{name}_date" for name in ("finish", "latest_finish", "end", "due", "horizon")}
DATE_COLUMNS = BEGINNINGS | ENDINGS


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
                start = table.get("start", 0) if name == "finish" else 0
                periods = np.maximum(periods - 1, np.asarray(start, float))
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
