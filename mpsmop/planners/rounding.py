"""Links and limits in whole days that promise no more than the file's hours allow.

An activity keeps its time of day when it moves (days.py). So a link holds in hours exactly if its two periods are far
enough apart, and that distance is its lag. Where the distance depends on the weekday, the lag is the largest of a week.
No lag is longer than the gap in the planner's own plan, which therefore stays feasible.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from mpsmop.planners.activities import Activity, Bound, Dependency
from mpsmop.planners.days import Days, WorkingDays
from mpsmop.planners.hours import SLIVER, WorkingHours, length
from mpsmop.planners.outline import Outline
from mpsmop.timing.network import Link
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime

SAME_SHARE = 0.002  # Of a day: about a minute.


class Rounder:
    """Gives activities that have their periods their `links`, `earliest_start` and `latest_finish`."""

    def __init__(self, outline: Outline, days: Days) -> None:
        self.outline = outline
        self.report = outline.report
        self.days = days
        self._shortened: dict[Activity, list[Dependency]] = defaultdict(list)  # Links into each one's finish.
        self._span = functools.cache(lambda activity, start: days.moments(activity, start, activity.duration))
        self._has_days_beyond = functools.cache(WorkingDays.has_days_beyond)
        self._extra_hours = functools.cache(self._extra_hours_so_far)

    def add_links(self, activity: Activity) -> None:
        """The activity's predecessors must have theirs already."""
        for dependency in (*activity.dependencies, *self._bypasses(activity)):
            link = self._link(dependency, activity)
            if link not in activity.links:
                activity.links.append(link)

    def _bypasses(self, activity: Activity) -> Iterator[Dependency]:
        """Yield links that carry the whole of a lag past a predecessor, into whose finish it had to be shortened.

        That happens where the planned lag ends on the predecessor's days off. Its successors then lose nothing by it.
        """
        for second in activity.dependencies:
            if second.type[0] == "F" and second.hours >= 0:
                for first in self._shortened[second.predecessor]:
                    what = "Links were added past a finish that the planner's plan has just before days off"
                    self.report.add(
                        "approximated", what, self.outline.link_label(first.predecessor.task, activity.task)
                    )
                    yield first._replace(type=first.type[0] + second.type[1], hours=first.hours + second.hours)

    def _link(self, dependency: Dependency, after: Activity) -> Link:
        before = dependency.predecessor
        needed = max(self._lag_needed(dependency, after, start) for start in self._trial_starts(dependency, after))
        source = before.start if dependency.type[0] == "S" else before.finish
        target = after.start if dependency.type[1] == "S" else after.finish
        calendar = self._counted_on(dependency)
        if not dependency.hours and (min(needed, target - source) > 0 or dependency.type[1] == "F"):
            calendar = after.calendar
        lag = min(needed, calendar.between(source, target))
        if lag == 0 and target < source:  # Only days off lie between the two, but a lag of 0 ignores its calendar.
            lag = -1

        if lag < needed and dependency.type[1] == "F" and after.duration and not after.overrules_links:
            self._shortened[after].append(dependency)

        pair = self.outline.link_label(before.task, after.task)
        stated = dependency.hours / dependency.working_hours.hours_a_day
        if lag < needed - 1 and after.overrules_links:
            what = "Links were shortened where a manual task or a mandatory date overrules them"
            self.report.add("approximated", what, pair)
        elif lag < needed:
            what = "Lags that fit the planned dates, but may fall short by a day, or by days off, elsewhere"
            self.report.add("approximated", what, pair)
        elif abs(lag - stated) > 1e-6:
            what = "Lags were made whole days, so that each link holds at the time of day that its two tasks have"
            self.report.add("approximated", what, f"{pair} ({stated:.3g} to {lag})")
        return Link(before.number, after.number, dependency.type, lag, calendar if lag else EVERY_PERIOD)

    def _trial_starts(self, dependency: Dependency, after: Activity) -> set[int]:
        """Return the predecessor's planned start, and a week of others if the lag may differ among them."""
        before = dependency.predecessor
        calendars = {before.working_hours, after.working_hours}
        if dependency.hours:
            calendars.add(dependency.working_hours)
        if before.task.started or (len(calendars) == 1 and before.working_hours.is_regular):
            return {before.start}
        return {before.calendar.next_start(before.start + delay, before.duration) for delay in range(7)}

    def _lag_needed(self, dependency: Dependency, after: Activity, start: int) -> int:
        """Return the least lag that keeps the link in hours, if the predecessor starts in this period."""
        before = dependency.predecessor
        source = start if dependency.type[0] == "S" else before.calendar.after(start, before.duration)
        bound = dependency.bound(self._span(before, start))
        period, further = self._reach(after, bound)
        calendar = self._counted_on(dependency)
        lag = calendar.between(source, period) + further
        if further or not dependency.hours:
            return lag
        # The lag's last hours are not counted yet. If days off come before them, the successor must not use those.
        lag_days = self.days.days_of[dependency.working_hours]
        ends_in_its_day = dependency.working_hours.place(bound.moment)[1] > 0
        could_use_days_off = ends_in_its_day and self._has_days_beyond(self.days.days_of[after.working_hours], lag_days)
        if could_use_days_off or after.calendar.between(calendar.after(source, lag), period) > 0:
            return lag + 1
        return lag

    def _counted_on(self, dependency: Dependency) -> WorkingTime:
        """Return the calendar of a lag. With none, a start that was rounded up lies a day back on its own calendar."""
        before = dependency.predecessor
        if dependency.hours:
            return self.days.working_time(dependency.working_hours)
        is_start = dependency.type[0] == "S" or not before.duration
        return before.calendar if is_start and before.begins_at.rounded_up else EVERY_PERIOD

    def _reach(self, activity: Activity, bound: Bound) -> tuple[int, int]:
        """Return the period of a bound's day, and the working days from there to the first point that keeps it."""
        day, share = activity.working_hours.place(bound.moment)
        time_of_day = activity.time_of_day(bound.point)
        further = 1 if time_of_day.rounded_up else 0
        if share > time_of_day.share + SAME_SHARE:
            further += 1
        return self.days.period(day), further

    def add_limits(self, activity: Activity, opening: datetime) -> None:
        """No earliest start is later than the planned one, as the plan keeps these bounds in hours."""
        calendar = activity.calendar
        for bound in (Bound("S", opening), *activity.no_earlier):
            start = calendar.after(*self._reach(activity, bound))
            if bound.point == "F":
                start = calendar.start_to_reach(start, activity.duration)
            activity.start_no_earlier(min(start, activity.start))
        for bound in activity.no_later:
            self._add_latest_finish(activity, bound)
        self._keep_out_of_short_days(activity)

    def _add_latest_finish(self, activity: Activity, bound: Bound) -> None:
        calendar = activity.calendar
        day, share = activity.working_hours.place(bound.moment)
        time_of_day = activity.time_of_day(bound.point)
        further = 1 if time_of_day.rounded_up else 0
        if share < time_of_day.share - SAME_SHARE:
            further -= 1
        finish = self.days.period(day) + further
        if bound.point == "S":
            finish = calendar.after(calendar.previous_start(finish, activity.duration), activity.duration)
        if activity.working_hours.between(bound.moment, activity.moment(bound.point)) > SLIVER:
            what = "Constraints and deadlines that the planner's plan misses were moved to its dates"
            late = max(activity.finish - finish, 1)
            self.report.add("attention", what, f"{self.outline.label(activity.task)} (+{late})")
        activity.finish_no_later(max(finish, activity.finish))

    def _keep_out_of_short_days(self, activity: Activity) -> None:
        """Keep work from moving up into a spell of shorter hours, where its days would not be enough."""
        extra = self._extra_hours(activity.working_hours)
        if not activity.duration or not extra.any():
            return
        calendar = activity.calendar
        firsts = np.arange(calendar.between(0, activity.start) + 1)  # Each start, counted in its own working days.
        covered = extra.take(firsts + activity.duration, mode="clip") - extra.take(firsts, mode="clip")
        too_short = np.flatnonzero(covered < covered[-1] - activity.working_hours.hours_a_day / 2)
        if len(too_short):
            earliest = calendar.after(0, int(too_short[-1]) + 1)
            if earliest > activity.earliest_start:
                activity.start_no_earlier(earliest)
                what = "Work cannot move up into a spell of shorter working hours"
                self.report.add("held", what, self.outline.label(activity.task))

    def _extra_hours_so_far(self, working: WorkingHours) -> np.ndarray:
        """Return the hours beyond the usual week's that a calendar has worked, after each number of working days."""
        calendar = self.days.working_time(working)
        extra = {}
        for day, shifts in working.exceptions.items():
            if shifts and day >= self.days.calendar.start_date and self.days.days_of[working].works(day):
                usual = length(working.week[day.weekday()]) or working.hours_a_day
                extra[calendar.between(0, self.days.period(day)) + 1] = length(shifts) - usual
        if any(hours < -SLIVER for hours in extra.values()):
            what = "Calendars with days of shorter hours. Work that slips into those takes longer than we say"
            self.report.add("approximated", what, working.name)
        daily = np.zeros(max(extra, default=0) + 1)
        daily[list(extra)] = list(extra.values())
        return daily.cumsum()
