"""The open activities as the file has them: the hours in which each can work, its remaining work, and its constraints.

All of this is in moments and hours. days.py then gives each activity its periods.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from mpsmop.errors import InputError
from mpsmop.planners.hours import (
    LONGEST,
    ROUND_THE_CLOCK,
    SLIVER,
    WorkingHours,
    days_from,
    days_in_common,
    hours_in_common,
)
from mpsmop.planners.outline import Outline
from mpsmop.planners.source import MODE_FIELD, Project, Task
from mpsmop.timing.network import NEVER, Link, Work
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime

# The point that each constraint bounds, S for the start and F for the finish, from below and from above.
NO_EARLIER = {
    **dict.fromkeys(("START_NO_EARLIER_THAN", "START_ON", "MUST_START_ON"), "S"),
    **dict.fromkeys(("FINISH_NO_EARLIER_THAN", "FINISH_ON", "MUST_FINISH_ON"), "F"),
}
NO_LATER = {
    **dict.fromkeys(("START_NO_LATER_THAN", "START_ON", "MUST_START_ON"), "S"),
    **dict.fromkeys(("FINISH_NO_LATER_THAN", "FINISH_ON", "MUST_FINISH_ON", "DEADLINE"), "F"),
}
Span = tuple[datetime, datetime]


class Bound(NamedTuple):
    """A moment that an activity's start (S) or finish (F) must keep to."""

    point: str
    moment: datetime


class Dependency(NamedTuple):
    """A link of the file between two open activities, with its lag in hours."""

    predecessor: Activity
    type: str
    hours: float
    working_hours: WorkingHours  # Those in which the lag runs.
    doubtful: bool = False  # Whether programs differ on it, so that the file's own dates must decide.

    def bound(self, span: Span) -> Bound:
        """Return what it asks of its successor, if the predecessor works during `span`."""
        moment = span[0] if self.type[0] == "S" else span[1]
        return Bound(self.type[1], self.working_hours.add(moment, self.hours))


class TimeOfDay(NamedTuple):
    """Where in its working day a start or a finish lies. It stays the same when the activity moves."""

    share: float = 0.0  # Of that day's work, before it.
    rounded_up: bool = False  # Whether our period for it is the next day's.


@dataclass(eq=False, repr=False)
class Activity:
    """What remains of a task, where the planner's own plan has it."""

    project: Project
    id: str
    task: Task

    # In the file's terms.
    working_hours: WorkingHours
    begins: datetime
    ends: datetime
    hours: float
    no_earlier: list[Bound] = field(default_factory=list)
    no_later: list[Bound] = field(default_factory=list)
    dependencies: list[Dependency] = field(default_factory=list)
    overrules_links: bool = False  # Whether its program puts its dates before its links.
    undated: bool = False  # Whether the file lacks its dates, so that its links must give them.
    reasons_to_hold: list[str] = field(default_factory=list)  # Why it starts no earlier than planned.

    # In ours.
    number: int = 0
    calendar: WorkingTime = EVERY_PERIOD
    start: int = 0
    duration: int = 0
    begins_at: TimeOfDay = field(default_factory=TimeOfDay)
    ends_at: TimeOfDay = field(default_factory=TimeOfDay)
    earliest_start: int = 0
    latest_finish: int | None = None
    links: list[Link] = field(default_factory=list)

    @property
    def key(self) -> tuple[str, str]:
        return self.project.name, self.id

    @property
    def span(self) -> Span:
        return self.begins, self.ends

    @property
    def finish(self) -> int:
        return self.calendar.after(self.start, self.duration)

    @property
    def work(self) -> Work:
        deadline = NEVER if self.latest_finish is None else self.latest_finish
        return Work(self.duration, self.earliest_start, deadline, self.calendar)

    def moment(self, point: str) -> datetime:
        return self.begins if point == "S" else self.ends

    def time_of_day(self, point: str) -> TimeOfDay:
        return self.begins_at if point == "S" else self.ends_at

    def start_no_earlier(self, period: int) -> None:
        self.earliest_start = max(self.earliest_start, period)

    def finish_no_later(self, period: int) -> None:
        self.latest_finish = period if self.latest_finish is None else min(self.latest_finish, period)


def opening_of(outline: Outline, project: Project) -> datetime:
    """Return the moment from which a project is planned: its data date, unless it starts later."""
    progress = any(task.started for task in project.tasks if not outline.is_summary(task))
    data_date = project.data_date
    if data_date and not progress and not outline.source.primavera:
        outline.report.add("left out", "The status date, as no progress is recorded", project.name)
        data_date = None
    starts = [_stored_start(outline, task, outline.source.calendar(task.calendar)) for task in outline.work[project]]
    # Without a data date, the work that is left shows how far a project under way has come.
    if data_date or not progress or not any(starts):
        starts.append(project.start or data_date)
    first_start = min(filter(None, starts), default=None)
    known = [moment for moment in (data_date, first_start) if moment]
    if not known:
        raise InputError(f"{outline.source.name} gives project {project.name!r} no date at all. Give it a start date.")
    return max(known)


class ActivityReader:
    """Makes an activity of each open task."""

    def __init__(self, outline: Outline, openings: dict[Project, datetime]) -> None:
        self.outline = outline
        self.source = outline.source
        self.report = outline.report
        self.openings = openings
        self._hours_in_common = functools.cache(hours_in_common)
        self._days_in_common = functools.cache(days_in_common)

    def read(self) -> dict[Task, Activity]:
        activities = {task: self._activity(task) for tasks in self.outline.work.values() for task in tasks}
        for activity in activities.values():
            self._constrain(activity)
        return activities

    def _activity(self, task: Task) -> Activity:
        project = self.outline.project_of[task]
        calendars = self._calendars_of(task)
        working = self._days_in_common(*calendars)
        begins = _stored_start(self.outline, task, working)
        ends = task.remaining_finish or task.finish
        hours = max(task.hours_left, 0)
        if task.type == "FINISH_MILESTONE" and ends:  # Its start may be stored as the next working morning.
            begins = ends
        is_dated = bool(begins and ends and (ends > begins or (ends == begins and not hours)))
        if not (begins and ends and is_dated):
            begins = begins or (None if hours else ends) or self.openings[project]
            ends = working.add(begins, hours)
        self._require_sane(task, begins, ends)
        activity = Activity(project, self.outline.ids[task], task, working, begins, ends, hours)
        if is_dated:
            self._reconcile_length(activity, calendars)
        elif hours or begins == self.openings[project]:
            activity.undated = True
            self.report.add("approximated", "Tasks with no usable dates go by their durations", self._label(activity))
        if task.calendar in self.source.calendars and not any(self.source.calendars[task.calendar].week):
            activity.reasons_to_hold.append("Tasks on a calendar with no usual week")
        return activity

    def _require_sane(self, task: Task, begins: datetime, ends: datetime) -> None:
        first = min(begins, *self.openings.values())
        last = max(ends, *self.openings.values())
        if last - first > LONGEST or first.year < 1900 or last.year >= 9000:
            dates = f"from {first.date()} to {last.date()}"
            raise InputError(f"{self.source.name} runs {dates}, with {self.outline.label(task)}. Correct its dates.")

    def _calendars_of(self, task: Task) -> tuple[WorkingHours, ...]:
        """Return the calendar of a task, or those of its resources where its program follows them.

        The resource that takes the most days comes first.
        """
        if task.elapsed:
            return (ROUND_THE_CLOCK,)
        own = self.source.calendar(task.calendar)
        if self.source.primavera:
            follows_resources = task.type == "RESOURCE_DEPENDENT"
        else:
            follows_resources = not (task.has_own_calendar and task.ignores_resource_calendars)
        if not follows_resources or task.hours_left <= 0:
            return (own,)
        days: dict[WorkingHours, float] = defaultdict(float)
        for assignment in self.source.working_assignments(task):
            key = self.source.resources[assignment.resource].calendar
            calendar = self.source.calendar(key) if key else own
            if task.has_own_calendar and not self.source.primavera:
                calendar = self._hours_in_common(own, calendar)
            hours = assignment.work / assignment.units if assignment.units else 0.0
            days[calendar] = max(days[calendar], hours / calendar.hours_a_day)
        return tuple(sorted(days, key=lambda calendar: -days[calendar])) or (own,)

    def _reconcile_length(self, activity: Activity, calendars: tuple[WorkingHours, ...]) -> None:
        """Take the longer of the stated duration and the hours between the stored dates."""
        task = activity.task
        working = activity.working_hours
        stored = working.between(*activity.span)
        if stored < activity.hours - SLIVER:
            if task.manual or self._resources_work_apart(activity, calendars):
                self._open_planned_days(activity, (*calendars, self.source.calendar(task.calendar)))
                stored = activity.working_hours.between(*activity.span)
            elif stored < activity.hours - working.hours_a_day / 10:
                activity.ends = working.add(activity.begins, activity.hours)
                what = "Durations that are longer than the stored dates allow, so the planner's plan ends these later"
                self.report.add("attention", what, self._label(activity))
                return
        elif stored >= activity.hours + working.hours_a_day:
            what = "Split tasks, and others whose dates outlast their duration, last as long as their dates"
            self.report.add("approximated", what, self._label(activity))
        activity.hours = stored if stored > SLIVER else 0.0

    def _resources_work_apart(self, activity: Activity, calendars: tuple[WorkingHours, ...]) -> bool:
        """Whether the task may go on while one of the resources whose calendars it follows is away."""
        if len(calendars) > 1:
            return True
        if activity.task.elapsed or calendars[0] is self.source.calendar(activity.task.calendar):
            return False
        return any(one.work < one.units * activity.task.hours for one in self.source.working_assignments(activity.task))

    def _open_planned_days(self, activity: Activity, calendars: tuple[WorkingHours, ...]) -> None:
        """Give a task a calendar of its own, which works on the days off that the planner has it use."""
        working = activity.working_hours
        first = working.place(activity.begins)[0] if not activity.task.manual else working.day_of(activity.begins)
        last = working.day_of(activity.ends)
        opened = {}
        for day in days_from(first, last):
            is_end = activity.task.manual and day in (first, last)
            if not working.shifts(day) and (is_end or any(calendar.shifts(day) for calendar in calendars)):
                opened[day] = working.usual_shifts
        if opened:
            activity.working_hours = working.changed(f"{working.name}, for {activity.id}", opened)
        if not activity.task.manual:
            activity.reasons_to_hold.append("Tasks whose resources work at different times")

    def _constrain(self, activity: Activity) -> None:
        """Note the constraints of a task, and those of the summaries over it."""
        task = activity.task
        project = activity.project
        if task.expected_finish and project.uses_expected_finish and activity.hours:
            self._expect_finish(activity, task.expected_finish)
        if task.has_lost_link:
            activity.reasons_to_hold.append("Tasks with a predecessor that is not in the file")
        if task.started:
            self._constrain_work_in_progress(activity)
            return
        if project.start and activity.begins >= project.start:  # Though other work may begin sooner.
            activity.no_earlier.append(Bound("S", project.start))
        if task.manual:
            activity.reasons_to_hold.append("Manually scheduled tasks")
        activity.overrules_links = task.manual or bool(task.fields.get(MODE_FIELD))
        for row in (task,) if self.source.primavera else (task, *self.outline.above(task)):
            if row.manual and row.start:  # Work starts no earlier than a manually scheduled summary over it.
                activity.no_earlier.append(Bound("S", min(row.start, activity.begins)))
            for kind, moment in row.constraints:
                if kind == "AS_LATE_AS_POSSIBLE":
                    activity.reasons_to_hold.append("Tasks that are 'as late as possible'")
                elif moment:
                    self._add_constraint(activity, row, kind, moment)

    def _add_constraint(self, activity: Activity, row: Task, kind: str, moment: datetime) -> None:
        """A summary's start bounds all its work only from below, and its finish only from above."""
        is_own = row is activity.task
        if kind == "EXTERNAL_START" and is_own:
            activity.no_earlier.append(Bound("S", min(moment, activity.begins)))
        if kind in NO_EARLIER and (is_own or NO_EARLIER[kind] == "S"):
            activity.no_earlier.append(Bound(NO_EARLIER[kind], moment))
        if kind in NO_LATER and (is_own or NO_LATER[kind] == "F"):
            activity.no_later.append(Bound(NO_LATER[kind], moment))
        if kind == "DEADLINE":
            self.report.add("approximated", "Deadlines became hard limits", self.outline.label(row))
        elif is_own and (kind.startswith("MUST") or (kind in NO_LATER and not self.source.primavera)):
            activity.overrules_links = True

    def _expect_finish(self, activity: Activity, expected: datetime) -> None:
        """Primavera stretches the duration to an Expected Finish, so an earlier start would gain nothing."""
        activity.reasons_to_hold.append("Activities with an Expected Finish")
        missing = activity.working_hours.between(activity.ends, expected)
        if missing > SLIVER:
            self._require_sane(activity.task, activity.begins, expected)
            activity.ends = expected
            activity.hours += missing
            self.report.add("attention", "Activities were stretched to their Expected Finish", self._label(activity))

    def _constrain_work_in_progress(self, activity: Activity) -> None:
        """Limits on its start are past. Those on its finish still hold, as it may move with its predecessors."""
        task = activity.task
        for kind, moment in task.constraints:
            if moment and NO_EARLIER.get(kind) == "F":
                activity.no_earlier.append(Bound("F", min(moment, activity.ends)))
            if moment and NO_LATER.get(kind) == "F":
                activity.no_later.append(Bound("F", moment))
        if task.resume_date:
            activity.no_earlier.append(Bound("S", task.resume_date))
        elif task.suspend_date:
            what = "Suspended work with no resume date goes on where the file has it, which may be too soon"
            self.report.add("attention", what, self._label(activity))

    def _label(self, activity: Activity) -> str:
        return self.outline.label(activity.task)


def _stored_start(outline: Outline, task: Task, working: WorkingHours) -> datetime | None:
    """Return when the file has the remaining work begin."""
    if outline.source.primavera:
        return task.remaining_start or (None if task.started else task.start)
    if not task.started:
        return task.start
    if task.remaining_start or not task.finish:
        return task.remaining_start
    return working.add(task.finish, -task.hours_left)
