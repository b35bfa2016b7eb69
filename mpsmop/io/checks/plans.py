"""The two tables that state a plan."""

from collections.abc import Mapping

import pandas as pd

from mpsmop.io.checks.limits import MAX_SPAN
from mpsmop.io.checks.references import Names
from mpsmop.io.checks.schema import Column, Table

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
_DEFINED_IN = {"project": "modes", "activity": "modes", "mode": "modes", "material": "offers", "supplier": "offers"}


def respelt(table: pd.DataFrame, portfolio: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a plan's table with identifiers as the portfolio's tables have them: 2 for a 2.0 that a program wrote."""
    columns = {}
    for column in _DEFINED_IN.keys() & set(table):
        known = Names(portfolio[_DEFINED_IN[column]][column])
        columns[column] = [known.find(name) or name for name in table[column]]
    return table.assign(**columns)
