"""The file as a network in periods, with the planner's own schedule, which keeps all its links and limits.

It is built in three steps. The file's dates are reconciled with its logic, still in hours. The activities get their
days (days.py). Their links and limits are made whole days (rounding.py).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime

from mpsmop.planners.activities import Activity, ActivityReader, Bound, Span, opening_of
from mpsmop.planners.days import Days
from mpsmop.planners.hours import SLIVER, WorkingHours
from mpsmop.planners.links import Linker, tie_late_work
from mpsmop.planners.outline import Outline
from mpsmop.planners.rounding import Rounder
from mpsmop.planners.source import Project
from mpsmop.planners.splits import free_the_pauses
from mpsmop.timing.network import cycles, earliest_starts, topological_order


class Network:
    """The `activities` in the file's order, and the period from which each project is planned, in `releases`."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.source = outline.source
        self.report = outline.report
        self.openings = {project: opening_of(outline, project) for project in outline.work}

        by_task = ActivityReader(outline, self.openings).read()
        self.activities = list(by_task.values())
        self.by_key = {activity.key: activity for activity in self.activities}
        for number, activity in enumerate(self.activities):
            activity.number = number
        Linker(outline, by_task, self.openings).link_all()
        self.order = self._without_cycles()  # Predecessors first.
        self._delayed: set[Activity] = set()
        for activity in self.order:
            self._reconcile(activity)
        if tie_late_work(self.order, outline):
            self.order = self._without_cycles()
        first_rests = free_the_pauses(self.activities, self.source)

        first_days = self._first_days()
        self.days = Days(self.activities, min(first_days.values()), self.report)
        self.calendar = self.days.calendar
        self.releases = {project: self.days.period(day) for project, day in first_days.items()}
        self._give_periods()
        self._give_links_and_limits()
        for activity, day in first_rests.items():  # Past its pause, a split task's calendar would make it too short.
            last_start = activity.calendar.before(self.days.period(day), 1)
            activity.finish_no_later(activity.calendar.after(max(last_start, activity.start), activity.duration))

    def logic_start(
        self, activity: Activity, spans: Mapping[Activity, Span] | None = None, hours: float | None = None
    ) -> datetime:
        """Return when the planner's program would begin an activity by its links and constraints alone.

        `spans` has the predecessors that have moved, and `hours` the activity's duration if that has changed.
        """
        spans = spans or {}
        hours = activity.hours if hours is None else hours
        working = activity.working_hours
        bounds = [Bound("S", self.openings[activity.project]), *activity.no_earlier]
        if not any(kind.startswith("MUST") for kind, _ in activity.task.constraints) or activity.task.started:
            bounds += [link.bound(spans.get(link.predecessor, link.predecessor.span)) for link in activity.dependencies]
        start = max(moment if point == "S" else working.add(moment, -hours) for point, moment in bounds)
        return working.next_work(start) if hours or activity.task.type == "START_MILESTONE" else start

    def moments(self, activity: Activity, start: int, duration: int | None = None) -> Span:
        """Return when an activity begins and ends if it starts in this period, with its own duration or another."""
        begins, ends = self.days.moments(activity, start, activity.duration if duration is None else duration)
        opening = self.openings[activity.project]
        return (opening, opening) if ends < opening and start != activity.start else (begins, ends)

    def hours(self, activity: Activity, duration: int) -> float:
        """Return the working hours of an activity that takes so many periods."""
        return self.days.hours(activity, duration)

    def finish_period(self, activity: Activity, moment: datetime) -> int:
        """Return our finish for an activity that ends at this moment."""
        calendar = activity.calendar
        boundary = self.days.boundary(activity.working_hours, moment)
        if not activity.duration:
            return boundary
        if not activity.hours:  # A start milestone that takes its day.
            return calendar.after(self.days.period(activity.working_hours.place(moment)[0]), 1)
        return calendar.after(calendar.before(boundary, 1), 1)

    def hold(self, activity: Activity, reason: str) -> None:
        """Let an activity start no earlier than the planner has it, for a reason that the model cannot state."""
        activity.start_no_earlier(activity.start)
        if not activity.task.started:
            self.report.add("held", reason, self.outline.label(activity.task))

    def planned_ends(self) -> dict[Project, int]:
        return self._ends([activity.start for activity in self.activities])

    def earliest_ends(self) -> dict[Project, int]:
        """Return the end of each project's critical path, capacities ignored."""
        works = [activity.work for activity in self.activities]
        links = [link for activity in self.activities for link in activity.links]
        return self._ends(earliest_starts(works, links, [activity.number for activity in self.order]))

    def _ends(self, starts: list[int]) -> dict[Project, int]:
        ends = dict.fromkeys(self.releases, 0)
        for activity, start in zip(self.activities, starts, strict=True):
            ends[activity.project] = max(ends[activity.project], activity.work.finish(start))
        return ends

    def _without_cycles(self) -> list[Activity]:
        """Return the activities in topological order. A cycle loses the link that runs furthest against the dates."""
        while True:
            predecessors = [[link.predecessor.number for link in one.dependencies] for one in self.activities]
            order = topological_order(predecessors)
            if len(order) == len(self.activities):
                return [self.activities[number] for number in order]
            for cycle in cycles(predecessors, order):
                members = [self.activities[number] for number in cycle]
                pairs = zip([*members[1:], members[0]], members, strict=True)
                before, after = max(pairs, key=lambda pair: pair[0].begins - pair[1].begins)
                after.dependencies = [link for link in after.dependencies if link.predecessor is not before]
                self.report.add("attention", "Links that closed a cycle were left out", self._pair(before, after))

    def _reconcile(self, activity: Activity) -> None:
        """Move an activity later if its stored dates break its logic, as scheduling the file again would."""
        self._drop_ignored_links(activity)
        working = activity.working_hours
        begins = self.logic_start(activity)
        if activity.overrules_links:
            begins = self.openings[activity.project]
        if begins <= activity.begins:
            return
        # The programs differ by an hour here and there, which is no reason to move a plan.
        is_exact = activity.undated or activity.begins < self.openings[activity.project]
        is_exact |= any(link.predecessor in self._delayed for link in activity.dependencies)
        late = working.between(activity.begins, begins)
        if not is_exact and late <= working.hours_a_day / 2:
            return
        activity.begins = working.next_work(begins) if activity.hours else begins
        activity.ends = working.add(activity.begins, activity.hours)
        if late > SLIVER:
            self._delayed.add(activity)
            self._report_delay(activity, late / working.hours_a_day)

    def _drop_ignored_links(self, activity: Activity) -> None:
        """Leave out the links that the file's own dates show to be no longer in force."""
        working = activity.working_hours
        for link in list(activity.dependencies):
            if link.predecessor in self._delayed and activity.project.retained_logic and self.source.primavera:
                continue
            if activity.task.started:
                what = "Links that work in progress has overtaken, out of sequence"
            elif link.doubtful:
                what = "Links through inactive tasks, finished work or WBS summaries that the file's own dates ignore"
            else:
                continue
            point, moment = link.bound(link.predecessor.span)
            if working.between(activity.moment(point), moment) > working.hours_a_day / 2:
                activity.dependencies.remove(link)
                without_lag = link._replace(hours=0.0)
                if link.hours > 0 and without_lag.bound(link.predecessor.span).moment <= activity.moment(point):
                    gap = link.working_hours.between(link.predecessor.moment(link.type[0]), activity.moment(point))
                    activity.dependencies.append(link._replace(hours=gap))
                    what = "The part of a lag that the file's own dates ignore"
                self.report.add("left out", what, self._pair(link.predecessor, activity))

    def _report_delay(self, activity: Activity, days: float) -> None:
        label = self.outline.label(activity.task)
        if activity.task.started:
            self.report.add("attention", "Work in progress was moved up to the data date, or to its links", label)
        else:
            what = (
                "The stored dates break links, constraints or the data date, so the planner's plan starts these later"
            )
            self.report.add("attention", what, f"{label} (+{days:.3g})")

    def _first_days(self) -> dict[Project, date]:
        """Return the first day on which each project has a start."""
        days = defaultdict(list)
        for activity in self.activities:
            working = activity.working_hours
            days[activity.project].append(working.next_boundary(self.openings[activity.project]))
            if activity.hours and working.next_boundary(activity.begins) == working.next_boundary(activity.ends):
                days[activity.project].append(working.place(activity.begins)[0])
        return {project: min(own) for project, own in days.items()}

    def _give_periods(self) -> None:
        following: dict[Activity, set[WorkingHours]] = defaultdict(set)  # The calendars of what comes after each.
        for activity in self.activities:
            for link in activity.dependencies:
                following[link.predecessor].add(link.working_hours if link.hours else activity.working_hours)
        for activity in self.activities:
            waits = self._waits_for_its_calendar(activity, following[activity])
            self.days.place(activity, takes_a_day=activity.hours > 0 or waits)
            self.releases[activity.project] = min(self.releases[activity.project], activity.start)
            label = self.outline.label(activity.task)
            stated = activity.hours / activity.working_hours.hours_a_day
            if waits:
                what = "Start milestones between calendars take a day, so that they wait for one of their own"
                self.report.add("approximated", what, label)
            elif abs(stated - activity.duration) > 0.01:
                what = "Part days: a finish counts from the end of its day, and so does a start, unless they share it"
                self.report.add("approximated", what, f"{label} ({stated:.3g} to {activity.duration})")

    def _waits_for_its_calendar(self, activity: Activity, following: set[WorkingHours]) -> bool:
        """Whether a milestone's days off matter. Primavera moves a start milestone past them; our model does not."""
        if activity.hours or activity.task.type != "START_MILESTONE":
            return False
        neighbours = following or {link.predecessor.working_hours for link in activity.dependencies}
        own = self.days.days_of[activity.working_hours]
        return any(self.days.days_of[working].has_days_beyond(own) for working in neighbours)

    def _give_links_and_limits(self) -> None:
        rounder = Rounder(self.outline, self.days)
        fixed: set[Activity] = set()
        for activity in self.order:
            activity.start_no_earlier(self.releases[activity.project])
            rounder.add_links(activity)
            rounder.add_limits(activity, self.openings[activity.project])
            for reason in activity.reasons_to_hold:
                self.hold(activity, reason)
            if activity.task.started:
                self._limit_work_in_progress(activity, fixed)

    def _limit_work_in_progress(self, activity: Activity, fixed: set[Activity]) -> None:
        """Work in progress goes on where the file has it, unless it waits for other work, which may move."""
        label = self.outline.label(activity.task)
        if all(link.predecessor in fixed for link in activity.dependencies):
            fixed.add(activity)
            activity.start_no_earlier(activity.start)
            activity.finish_no_later(activity.finish)
            self.report.add("carried over", "Work in progress keeps its start and its remaining duration", label)
            return
        if not (self.source.primavera and activity.project.retained_logic):
            activity.start_no_earlier(activity.start)
        self.report.add("carried over", "Work in progress that has open predecessors slips if they do", label)

    def _pair(self, before: Activity, after: Activity) -> str:
        return self.outline.link_label(before.task, after.task)
