"""The two tables that state a plan."""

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
