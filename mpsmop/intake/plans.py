"""The two tables that state a plan, and the dates that its tables show."""

import numpy as np
import pandas as pd

from mpsmop.intake.calendar import Calendar
from mpsmop.intake.limits import MAX_SPAN
from mpsmop.intake.schema import Column, Table

LATEST = 2 * MAX_SPAN
_ACTIVITY = Column("project"), Column("activity")
SCHEDULE = Table(
    "schedule",
    (*_ACTIVITY, Column("mode"), Column("start", "periods", high=LATEST, dated="first")),
    fill=("project",),
    others="ignore",
)
ORDERS = Table(
    "orders",
    (*_ACTIVITY, Column("material"), Column("supplier"), Column("order_time", "periods", high=LATEST, dated="first")),
    fill=("project",),
    others="ignore",
)
DATES = {name: f"{name}_date" for name in ("start", "finish", "arrival", "end", "due")}
DATES |= {"order_time": "order_date", "period": "date"}


def with_dates(table: pd.DataFrame, calendar: Calendar | None) -> pd.DataFrame:
    """Add a column of dates for each column or index of periods. Where work ends, the date is its last day."""
    if calendar is None:
        return table
    dates = {}
    for name, column in table.reset_index().items():
        if name in DATES:
            periods = column.to_numpy(float, na_value=np.nan)
            if name in ("finish", "end", "due"):  # A milestone keeps the day of its start.
                periods = np.maximum(periods - 1, np.asarray(table.get("start", 0), float))
            dates[DATES[str(name)]] = calendar.dates(periods)
    return table.assign(**dates)


def without_dates(table: pd.DataFrame) -> pd.DataFrame:
    """Undo `with_dates`."""
    return table.drop(columns=list(DATES.values()), errors="ignore")
