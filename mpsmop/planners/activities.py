"""The open activities in periods: where the file puts each, and the limits on its dates."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from mpsmop.errors import InputError
from mpsmop.planners.days import LONGEST, Days
from mpsmop.planners.outline import Outline
from mpsmop.planners.source import MODE_FIELD, Project, Task

# Of each constraint: whether its date is a finish, whether it is a floor, whether it is a ceiling.
CONSTRAINTS = {
    "START_NO_EARLIER_THAN": (False, True, False),
    "START_NO_LATER_THAN": (False, False, True),
    "START_ON": (False, True, True),
    "MUST_START_ON": (False, True, True),
    "FINISH_NO_EARLIER_THAN": (True, True, False),
    "FINISH_NO_LATER_THAN": (True, False, True),
    "FINISH_ON": (True, True, True),
    "MUST_FINISH_ON": (True, True, True),
    "DEADLINE": (True, False, True),
}


class Link(NamedTuple):
    predecessor: Activity
    type: str
    lag: int

    def earliest(self, successor: Activity, start: int) -> int:
        """Return the first start that the link allows its successor, if the predecessor starts at `start`."""
        point = start + self.predecessor.duration * (self.type[0] == "F")
        return point + self.lag - successor.duration * (self.type[1] == "F")


@dataclass(eq=False)
class Activity:
    """What remains of a task. `start` is the period in which the planner's own plan starts it."""

    project: Project
    id: str
    task: Task
    begins: datetime
    ends: datetime
    start: int
    duration: int
    earliest_start: int = 0
    latest_finish: int | None = None
    held: bool = False  # Whether the planner's program puts its dates before its links.
    links: list[Link] = field(default_factory=list)

    @property
    def finish(self) -> int:
        return self.start + self.duration

    def not_before(self, period: int) -> None:
        self.earliest_start = max(self.earliest_start, period)

    def not_after(self, finish: int) -> None:
        self.latest_finish = finish if self.latest_finish is None else min(self.latest_finish, finish)


def place(outline: Outline) -> tuple[dict[Task, Activity], Days, dict[Project, int]]:
    """Return the activities, their working days, and the period from which each project is planned."""
    openings = {project: _opening(outline, project) for project in outline.work}
    spans = {task: _span(outline, task, openings[project]) for project, tasks in outline.work.items() for task in tasks}
    days = _days(outline, spans, min(openings.values()))
    releases = {project: days.snap(opening) for project, opening in openings.items()}
    activities = {}
    for task, (begins, ends) in spans.items():
        start, project = days.snap(begins), outline.project_of[task]
        activity = Activity(project, outline.ids[task], task, begins, ends, start, days.snap(ends) - start)
        _report_rounding(outline, activity)
        if task.started:
            activity.start = max(start, releases[project])
            if activity.start > start:
                outline.report.add("attention", "Work in progress was moved up to the data date", outline.label(task))
            activity.not_before(activity.start)
            activity.not_after(activity.finish)
        else:
            _limit(outline, activity, days)
        activities[task] = activity
    return activities, days, releases


def _opening(outline: Outline, project: Project) -> datetime:
    """Return the moment from which a project is planned: its data date, unless it starts later."""
    progress = any(task.started for task in project.tasks if not outline.is_summary(task))
    data_date = project.data_date
    if data_date and not progress and not outline.source.primavera:
        outline.report.add("left out", "The status date, as no progress is recorded", project.name)
        data_date = None
    planned = [begins for task in outline.work[project] if (begins := _begins(outline, task))]
    # Without a data date, the work that is left shows how far a project under way has come.
    starts = planned if planned and progress and not data_date else [*planned, project.start or data_date]
    known = [moment for moment in (data_date, min(filter(None, starts), default=None)) if moment]
    if not known:
        raise InputError(f"{outline.source.name} gives project {project.name!r} no date at all. Give it a start date.")
    return max(known)


def _begins(outline: Outline, task: Task) -> datetime | None:
    """Return when the file has the remaining work begin."""
    if outline.source.primavera:
        return task.remaining_start or (None if task.started else task.start)
    if not task.started:
        return task.start
    if task.remaining_start or not task.finish:
        return task.remaining_start
    return outline.source.calendar(task.calendar).add(task.finish, -task.hours_left)


def _span(outline: Outline, task: Task, opening: datetime) -> tuple[datetime, datetime]:
    """Return the beginning and the end of the remaining work. Where the file lacks them, its hours serve."""
    begins, ends = _begins(outline, task), task.remaining_finish or task.finish
    if begins and ends and (ends > begins or (ends == begins and task.hours_left <= 0)):
        return begins, ends
    if task.hours_left > 0 or not (begins or ends):
        outline.report.add("approximated", "Tasks with no usable dates go by their durations", outline.label(task))
        begins = begins or opening
        return begins, outline.source.calendar(task.calendar).add(begins, max(task.hours_left, 0))
    milestone = begins or ends or opening
    return milestone, milestone


def _days(outline: Outline, spans: dict[Task, tuple[datetime, datetime]], origin: datetime) -> Days:
    """Take the calendar that most activities use. Copies of one calendar count together."""
    source, report = outline.source, outline.report
    last, latest = max((ends, outline.label(task)) for task, (_, ends) in spans.items())
    if last - origin > LONGEST or not 1900 <= origin.year < 9000:
        raise InputError(f"{source.name} runs from {origin.date()} to {last.date()}, with {latest}. Correct its dates.")
    users = [(source.calendar(key), count) for key, count in Counter(task.calendar for task in spans).items()]
    main = max((calendar for calendar, _ in users), key=lambda one: sum(n for other, n in users if other == one))
    days = Days(main, origin, max(last, origin))
    for calendar, count in users:
        if calendar != main:
            what = "Activities on other calendars keep the length of their dates, but not their own days off"
            report.add("approximated", what, f"{count:,} on {calendar.name!r}")
    for day in days.lost:
        report.add("approximated", "Extra working days outside the usual week count as days off", day)
    return days


def _report_rounding(outline: Outline, activity: Activity) -> None:
    task = activity.task
    stated = task.hours_left / outline.source.calendar(task.calendar).hours_a_day
    if stated > 0 and not activity.duration:
        what = "Tasks too short to fill a working day take no period, and so no resources"
    elif abs(stated - activity.duration) >= 1:
        what = "Durations follow the stored dates, and differ from the stated ones by a day or more"
    elif abs(stated - activity.duration) > 1e-6:
        what = "Part days were rounded to the nearest boundary between days"
    else:
        return
    outline.report.add("approximated", what, f"{outline.label(task)} ({stated:.3g} to {activity.duration})")


def _limit(outline: Outline, activity: Activity, days: Days) -> None:
    """Turn the constraints of a task that has not started, and of the summaries over it, into its two limits."""
    task, report = activity.task, outline.report
    activity.held = task.manual or bool(task.fields.get(MODE_FIELD))
    if (opens := activity.project.start) and activity.begins >= opens:  # Though other work may begin sooner.
        activity.not_before(days.snap(opens))
    if task.manual:
        activity.not_before(activity.start)
        report.add("approximated", "Manually scheduled tasks start no earlier than planned", outline.label(task))
    for row in (task,) if outline.source.primavera else (task, *outline.above(task)):
        for kind, moment in row.constraints:
            if kind == "AS_LATE_AS_POSSIBLE":
                activity.not_before(activity.start)
                report.add("approximated", "'As late as possible' starts no earlier than planned", outline.label(task))
            elif kind == "EXTERNAL_START" and moment and row is task:
                activity.not_before(min(days.snap(moment), activity.start))
            elif kind in CONSTRAINTS and moment:
                of_finish, floor, ceiling = CONSTRAINTS[kind]
                start = days.snap(moment) - activity.duration * of_finish
                # A summary's start bounds all its work only from below, and its finish only from above.
                if floor and (row is task or not of_finish):
                    activity.not_before(start)
                if ceiling and (row is task or of_finish):
                    activity.not_after(start + activity.duration)
                overrides = kind.startswith("MUST") or (ceiling and kind != "DEADLINE" and not outline.source.primavera)
                activity.held |= overrides and row is task
                if kind == "DEADLINE":
                    report.add("approximated", "Deadlines became hard limits", outline.label(row))
