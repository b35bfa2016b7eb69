"""Split tasks, whose stored dates outlast their duration because they pause.

Such a task counts as working, and as using its resources, from its start to its finish: that is the worst case. Only
where the planner has put other work into its pause does it get a calendar that rests, so that the two fit.
"""

from __future__ import annotations

from collections import defaultdict
from datetime import date

from mpsmop.planners.activities import Activity
from mpsmop.planners.hours import SLIVER, days_from
from mpsmop.planners.source import Source

Users = dict[str | None, list[tuple[Activity, float]]]  # By resource: who takes how many units.


def free_the_pauses(activities: list[Activity], source: Source) -> dict[Activity, date]:
    """Give each split task days off while other work has its resource. Return the first such day of each."""
    users: Users = defaultdict(list)
    for activity in activities:
        for assignment in source.working_assignments(activity.task):
            users[assignment.resource].append((activity, assignment.units))
    first_rests = {}
    for activity in activities:
        working = activity.working_hours
        spare_days = int((activity.hours - activity.task.hours_left + SLIVER) / working.hours_a_day)
        rests = _days_taken_by_others(activity, users, source) if spare_days > 0 else []
        if 0 < len(rests) <= spare_days:  # With more, the plan overloads the resource, and shows no pause.
            name = f"{working.name}, split for {activity.id}"
            activity.working_hours = working.changed(name, dict.fromkeys(rests, ()))
            activity.hours = activity.working_hours.between(*activity.span)
            activity.reasons_to_hold.append("Split tasks in whose pause other work has their resource")
            first_rests[activity] = rests[0]
    return first_rests


def _days_taken_by_others(activity: Activity, users: Users, source: Source) -> list[date]:
    """Return the days inside an activity on which other work leaves too little of one of its resources."""
    working = activity.working_hours
    days = days_from(working.day_of(activity.begins), working.day_of(activity.ends))
    inner_days = [day for day in days if working.shifts(day)][1:-1]
    taken = set()
    for assignment in source.working_assignments(activity.task):
        spells = source.resources[assignment.resource].availability
        capacity = max((spell.units for spell in spells), default=0.0)
        room = max(capacity - assignment.units, 0)
        others = [
            (other, units)
            for other, units in users[assignment.resource]
            if other is not activity and other.begins < activity.ends and activity.begins < other.ends
        ]
        for day in inner_days:
            midday = working.at(day, 0.5)
            if sum(units for other, units in others if other.begins <= midday < other.ends) > room + 1e-6:
                taken.add(day)
    return sorted(taken)
