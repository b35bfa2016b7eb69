"""The check: MPXJ's own scheduler works out the new file's dates afresh, and they are set against the plan's.

It copies Primavera's and Microsoft Project's critical path method, levels no resources, and shares no code with ours.
"""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path

import pandas as pd

from mpsmop.errors import InputError, MissingExtra
from mpsmop.planners.activities import Activity
from mpsmop.planners.java import run_script
from mpsmop.planners.network import Network
from mpsmop.planners.opening import prepared
from mpsmop.planners.writing.report import Check

JOBS = Path(__file__).with_name("mpxj_jobs.py")
LONGEST_REASON = 200  # Characters.


class CannotSchedule(Exception):
    """MPXJ's scheduler fails on a file."""


def check_file(path: Path, source: Path, network: Network, planned: Mapping[Activity, int]) -> Check:
    """Schedule a copy of `source`, and compare its finishes with the `planned` ones, which are periods."""
    try:
        scheduled = _finishes(path, network)
    except CannotSchedule as error:
        return Check(failure=str(error)[:LONGEST_REASON])

    dates = []
    last: dict[str, tuple[Activity, Activity]] = {}  # By project: the last to finish as planned, and as scheduled.
    for activity, finish in planned.items():
        dates.append((*activity.key, *_compared(activity, finish, scheduled[activity], network)))
        as_planned, as_scheduled = last.get(activity.key[0], (activity, activity))
        last[activity.key[0]] = (
            max(as_planned, activity, key=planned.__getitem__),
            max(as_scheduled, activity, key=scheduled.__getitem__),
        )
    ends = [
        (project, *_compared(as_scheduled, planned[as_planned], scheduled[as_scheduled], network))
        for project, (as_planned, as_scheduled) in last.items()
    ]
    missed = [activity for activity, row in zip(planned, dates, strict=True) if row[-1]]
    columns = ["planned", "scheduled", "days_later"]
    return Check(
        dates=pd.DataFrame(dates, columns=["project", "activity", *columns]),
        ends=pd.DataFrame(ends, columns=["project", *columns]),
        also_in_source=_moved_in_source(missed, source, network),
    )


def _finishes(path: Path, network: Network) -> dict[Activity, int]:
    """Return the period at which each activity finishes when MPXJ schedules a file."""
    is_primavera = network.source.primavera
    project_ids = dict.fromkeys(activity.project.unique_id for activity in network.activities)
    job = ["schedule primavera", *project_ids] if is_primavera else ["schedule microsoft"]
    try:
        found = run_script(JOBS, *prepared(path, network.source.encoding), *job)
    except (InputError, MissingExtra) as error:
        raise CannotSchedule(error) from None
    if "failure" in found:
        raise CannotSchedule(found["failure"])

    finishes = {}
    for activity in network.activities:
        of_project = found["finishes"].get(activity.project.unique_id if is_primavera else "", {})
        if activity.task.unique_id not in of_project:
            raise CannotSchedule(f"it gives activity {activity.key[1]} no finish")
        finishes[activity] = network.finish_period(
            activity, datetime.fromisoformat(of_project[activity.task.unique_id])
        )
    return finishes


def _compared(activity: Activity, planned: int, scheduled: int, network: Network) -> tuple[date, date, int]:
    """Return the last days of two finishes, and the activity's working days from the first to the second."""
    first, last = sorted((planned, scheduled))
    days = network.calendar.dates(range(first, last)).tolist()
    worked = sum(bool(activity.working_hours.shifts(day)) for day in days)
    planned_day, scheduled_day = network.calendar.dates([max(planned - 1, 0), max(scheduled - 1, 0)]).tolist()
    return planned_day, scheduled_day, worked if scheduled > planned else -worked


def _moved_in_source(missed: list[Activity], source: Path, network: Network) -> int:
    """Count the activities whose dates MPXJ does not reproduce in the planner's own file either."""
    if not missed:
        return 0
    try:
        scheduled = _finishes(source, network)
    except CannotSchedule:
        return 0
    return sum(bool(_compared(one, one.finish, scheduled[one], network)[-1]) for one in missed)
