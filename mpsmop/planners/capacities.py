"""The resources' capacities, each activity's demand a day, and which delays in the planner's plan are ours to remove.

A capacity is the least that the file makes available during the plan, raised to the peak of the planner's own plan.
Where that offers units which are not there all the time, the resource's users start no earlier than planned.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import accumulate, pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from mpsmop.io.checks.limits import MAX_PERIODS
from mpsmop.planners.activities import Activity, Span
from mpsmop.planners.assignments import Assignments, Booking, work_left
from mpsmop.planners.hours import SLIVER
from mpsmop.planners.network import Network
from mpsmop.planners.source import Resource

STEPS = 10_000  # Units are counted in whole steps, rounded down, so that three thirds still fit a capacity of 1.
Spell = tuple[Span, int]  # Steps of a resource, and when they are taken.


class Capacity(NamedTuple):
    resource: str
    project: str | None  # None if several share it.
    units: float
    stated: bool  # Whether it is the file's own figure.
    overloaded: bool  # By the planner's own plan.


class Capacities:
    """`rows` has each resource's capacity, and `demands` each activity's units a day by resource.

    With `as_stated`, a capacity is raised only to the least with which any plan is possible.
    """

    def __init__(self, network: Network, assignments: Assignments, as_stated: bool) -> None:
        self.network = network
        self.report = network.report
        self.assignments = assignments
        self.as_stated = as_stated
        self.first = min(network.openings.values())
        self.last = max(activity.ends for activity in network.activities)
        self.periods = np.arange(max(network.planned_ends().values()) + 1)
        self._works = functools.cache(lambda calendar: calendar.works(self.periods))
        self._elsewhere = self._taken_elsewhere()

        self.demands: dict[Activity, dict[str, float]] = {activity: {} for activity in network.activities}
        self._loads: dict[str, np.ndarray] = {}  # Of the planner's plan, in steps.
        self.rows = {name: self._capacity(name) for name in assignments.resources}

    def _capacity(self, name: str) -> Capacity:
        bookings = self.assignments.bookings[name]
        least, most = self._available(name)
        true_peak = _true_peak(bookings)
        steps = self._daily_steps(bookings, max(least, true_peak))
        self._loads[name] = self._load(steps)
        peak = int(self._loads[name].max())

        needed = peak
        why = "Capacities were raised to the peak of the planner's own plan"
        if not most:
            why = "Resources with no stated capacity have the peak of the planner's own plan"
        elif self.as_stated:
            fixed = {activity: steps[activity] for activity in steps if _is_fixed_in_progress(activity)}
            needed = max(int(self._load(fixed).max()), *steps.values())
            why = "Stated capacities were raised to what one activity, or the work in progress, needs"
        capacity = max(least, needed)
        if needed > least:
            change = f"{least / STEPS:g} to {needed / STEPS:g}" if most else f"{needed / STEPS:g}"
            self.report.add("assumed", why, f"{name} ({change})")
            self._hold_if_units_are_not_always_there(name, capacity, true_peak, most)
        self._finish_before_it_leaves(name, capacity)

        for activity in filter(steps.get, steps):
            self.demands[activity][name] = steps[activity] / STEPS
        projects = {activity.project.name for activity in steps}
        owner = projects.pop() if len(projects) == 1 else None
        return Capacity(name, owner, capacity / STEPS, stated=capacity == least, overloaded=peak > capacity)

    def _hold_if_units_are_not_always_there(self, name: str, capacity: int, true_peak: int, most: int) -> None:
        """A plan that overloads the stated capacity anyway shows that figure to mean nothing, and holds nobody."""
        bookings = self.assignments.bookings[name]
        with_others = _peak([*map(_spell, bookings), *self._elsewhere[name]]) if self._elsewhere[name] else true_peak
        if most and with_others > most:
            return
        if capacity > true_peak:
            reason = f"Users of {name!r}, which they share in turns that whole tasks and days cannot state"
        elif most:
            reason = f"Users of {name!r}, which at times is not there or serves work that is not imported"
        else:
            return
        for booking in bookings:
            self.network.hold(booking.activity, reason)

    def _available(self, name: str) -> tuple[int, int]:
        """Return the fewest steps that are ours during the plan, and the most that there ever are. 0 is not stated."""
        levels = _levels(self.assignments.resources[name])
        at_first = [steps for since, steps in levels if since <= self.first][-1]
        least = min([at_first, *(steps for since, steps in levels if self.first < since < self.last)])
        most = max(steps for _, steps in levels)
        if least < most:
            self.report.add("approximated", "Capacities that change over time have their least during the plan", name)
        if least and self._elsewhere[name]:
            self.report.add("approximated", "Capacities are less what work that is not imported takes", name)
        return max(least - _peak(self._elsewhere[name]), 0), most

    def _finish_before_it_leaves(self, name: str, capacity: int) -> None:
        """Keep work from slipping into a later time when the resource has less than our capacity."""
        levels = _levels(self.assignments.resources[name])
        falls = [since for (_, before), (since, steps) in pairwise(levels) if steps < capacity <= before]
        for activity, _, _ in self.assignments.bookings[name]:
            if leaves := next((moment for moment in falls if moment >= activity.ends), None):
                day = activity.working_hours.place(leaves)[0]
                if (finish := self.network.days.period(day)) < MAX_PERIODS:
                    activity.finish_no_later(max(finish, activity.finish))
                    self.report.add("carried over", "Work must finish before its resource leaves", f"{name} ({day})")

    def _taken_elsewhere(self) -> dict[str, list[Spell]]:
        """Return what level of effort, summaries and the projects that are not ours to plan take of our resources."""
        outline = self.network.outline
        ours = {activity.task for activity in self.network.activities}
        taken = defaultdict(list)
        for task, project in outline.project_of.items():
            begins = task.remaining_start or task.start
            ends = task.remaining_finish or task.finish
            is_live = task.active and not task.finished and not project.baseline
            if task in ours or not is_live or not (begins and ends and begins < self.last and ends > self.first):
                continue
            for assignment in task.assignments:
                if assignment.resource in self.assignments.names:
                    spread = work_left(task, assignment) / task.hours_left if task.hours_left > 0 else 0.0
                    steps = _steps(max(spread, assignment.units))
                    taken[self.assignments.names[assignment.resource]].append(((begins, ends), steps))
        return taken

    def _daily_steps(self, bookings: list[Booking], room: int) -> dict[Activity, int]:
        """Return each user's demand. A task within one day takes its share of that day, as far as there is room."""
        spells = defaultdict(list)
        for booking in bookings:
            spells[booking.activity].append(_spell(booking))
        steps = {activity: _peak(own) for activity, own in spells.items()}
        load = self._load({activity: steps[activity] for activity in steps if not _is_within_a_day(activity)})
        room = max(room, int(load.max()))
        for activity in filter(_is_within_a_day, steps):
            share = max(int(steps[activity] * activity.hours / activity.working_hours.hours_a_day), 1)
            steps[activity] = min(share, room - int(load[activity.start]))
            load[activity.start] += steps[activity]
            if steps[activity] < share:
                self.network.hold(activity, "Tasks of a few hours whose resource other work has for that day")
        return steps

    def _load(self, steps: dict[Activity, int]) -> np.ndarray:
        """Return the steps in use in each period of the planner's plan."""
        load = np.zeros(len(self.periods), np.int64)
        for activity, taken in steps.items():
            during = slice(activity.start, activity.finish)
            load[during] += taken * self._works(activity.calendar)[during]
        return load

    def hold_unexplained_waits(self) -> None:
        """Where an activity starts later than its logic asks, say why, or hold it there if the file gives no cause."""
        activities = self.network.activities
        for activity in activities:
            work = activity.work
            ready = activity.calendar.next_start(activity.earliest_start, activity.duration)
            for link in activity.links:
                before = activities[link.predecessor]
                ready = max(ready, link.earliest_start(work, before.start, before.finish))
            if activity.calendar.between(ready, activity.start) <= 0:
                continue
            label = self.network.outline.label(activity.task)
            resources = self.demands[activity]
            is_crowded = any(self._is_crowded(name, activity, ready) for name in resources)
            has_true_capacities = bool(resources) and all(self.rows[name].stated for name in resources)
            if self._is_driven_by_its_logic(activity):
                self.network.hold(activity, "Tasks after a lag whose end whole days cannot state")
            elif activity.task.levelled and (is_crowded or has_true_capacities):
                self.report.add("finish", "The file shows that levelling has delayed these, which may move up", label)
            elif is_crowded:
                self.report.add("finish", "These wait while other work has their resources, and may move up", label)
            elif activity.task.levelled:
                self.network.hold(activity, "Tasks with a levelling delay that our capacities do not explain")
            else:
                reason = "Tasks that wait for no link, constraint or resource (is the file's schedule up to date?)"
                self.network.hold(activity, reason)

    def _is_driven_by_its_logic(self, activity: Activity) -> bool:
        return activity.working_hours.between(self.network.logic_start(activity), activity.begins) < SLIVER

    def _is_crowded(self, name: str, activity: Activity, ready: int) -> bool:
        """Whether other work leaves too little of a resource at some time while an activity waits."""
        busiest = self._loads[name][ready : activity.start].max() / STEPS
        return busiest + self.demands[activity][name] > self.rows[name].units + 0.5 / STEPS


def _levels(resource: Resource) -> list[tuple[datetime, int]]:
    """Return each moment at which a resource's availability changes, and its steps from then on."""
    levels = {datetime.min: 0}
    for spell, following in zip_longest(resource.availability, resource.availability[1:]):
        levels[spell.start or datetime.min] = max(round(min(spell.units, 1e12) * STEPS), 0)
        # A spell ends at some hour of its last day, so one that starts on the next day follows without a gap.
        resumes = (following.start or datetime.min) if following else datetime.max
        if spell.finish and resumes - spell.finish > timedelta(days=1):
            levels[spell.finish] = 0
    return sorted(levels.items())


def _true_peak(bookings: list[Booking]) -> int:
    """Return the most steps that the planner's plan takes at any one hour. Day and night shifts do not meet."""
    by_day = (booking for booking in bookings if not booking.activity.working_hours.is_night)
    by_night = (booking for booking in bookings if booking.activity.working_hours.is_night)
    return max(_peak(map(_spell, by_day)), _peak(map(_spell, by_night)))


def _peak(spells: Iterable[Spell]) -> int:
    change: dict[datetime, int] = defaultdict(int)
    for (begins, ends), steps in spells:
        change[begins] += steps
        change[ends] -= steps
    return max(accumulate(change[moment] for moment in sorted(change)), default=0)


def _spell(booking: Booking) -> Spell:
    return booking.span, max(_steps(booking.units), 1)


def _steps(units: float) -> int:
    return int(min(units, 1e12) * STEPS + 1e-6)


def _is_within_a_day(activity: Activity) -> bool:
    working = activity.working_hours
    if activity.duration != 1 or activity.begins_at.rounded_up:
        return False
    return activity.hours < working.hours_on(working.place(activity.begins)[0]) - SLIVER


def _is_fixed_in_progress(activity: Activity) -> bool:
    return activity.task.started and activity.latest_finish == activity.finish
