"""Finding the hours in which a written plan needs more of a resource than there is.

A plan keeps each capacity in whole days, but an activity that moves keeps its time of day. So one that begins at noon
can meet another that has the resource until that evening. MPXJ's check does not level, and would not notice.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

from mpsmop.model.portfolio import Portfolio
from mpsmop.planners.activities import Activity
from mpsmop.planners.assignments import Assignments, Booking
from mpsmop.planners.writing.placing import Placement, shown
from mpsmop.planners.writing.report import Change

SLACK = 1e-3  # In units: the files round them.


def overloads(placements: list[Placement], assignments: Assignments, portfolio: Portfolio) -> Iterator[Change]:
    """Yield a line for each start at which a resource exceeds both its capacity and the planner's own peak."""
    placed = {placement.activity: placement for placement in placements}
    keys = {name: key for key, name in assignments.names.items()}
    for name, capacity in _capacities(portfolio).items():
        planned = assignments.bookings.get(name, [])
        limit = max([capacity, *(load for _, load in _loads(planned))])
        written = [_moved(booking, placed, keys[name]) for booking in planned]
        for booking, load in _loads(written):
            if load > limit + SLACK:
                activity = booking.activity
                detail = f"{load:g} of {limit:g} from {shown(booking.span[0])}"
                yield Change(*activity.key, activity.task.name, "overload", name, detail)


def _capacities(portfolio: Portfolio) -> dict[str, float]:
    """Return what all the projects together have of each resource."""
    own = portfolio.complete("resources").groupby("resource")["capacity"].sum()
    shared = portfolio.complete("shared_resources").set_index("resource")["capacity"]
    return {str(name): capacity for name, capacity in (*own.items(), *shared.items())}


def _moved(booking: Booking, placed: dict[Activity, Placement], key: str | None) -> Booking:
    placement = placed.get(booking.activity)
    if placement is None:
        return booking
    begins, ends = booking.span
    span = placement.carry_start(begins), placement.carry_finish(ends)
    return Booking(booking.activity, booking.units * placement.crew.get(key or "", 1.0), span)


def _loads(bookings: list[Booking]) -> Iterator[tuple[Booking, float]]:
    """Yield each booking with the units that are at work when it begins, its own included."""
    running: list[Booking] = []
    for booking in sorted(bookings, key=lambda one: one.span):
        begins = booking.activity.working_hours.next_work(booking.span[0])
        running = [other for other in running if other.span[1] > booking.span[0]]
        yield booking, booking.units + sum(other.units for other in running if _is_at_work(other, begins))
        running.append(booking)


def _is_at_work(booking: Booking, moment: datetime) -> bool:
    return moment < booking.span[1] and booking.activity.working_hours.next_work(moment) == moment
