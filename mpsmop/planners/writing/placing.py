"""From a plan's periods to the moments that go in the planner's file, whatever its format.

The planner's program starts each task as early as its links and constraints allow. So a task that the plan starts later
needs something to hold it there. Tasks are taken with their predecessors first, and each is compared with the start
that logic alone would give it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from mpsmop.errors import InputError
from mpsmop.model.plan import Plan
from mpsmop.planners.activities import Activity
from mpsmop.planners.assignments import Assignments
from mpsmop.planners.network import Network
from mpsmop.planners.source import Project, Task
from mpsmop.planners.tables import AS_PLANNED
from mpsmop.planners.writing.report import Change

Span = tuple[datetime, datetime]
MINUTE = 1 / 60  # In hours.


class Job(NamedTuple):
    """What the plan says of one of the file's activities, in the periods of the file's import."""

    start: int
    finish: int
    duration: int
    mode: str
    crew: Mapping[str, float]  # By a resource's key, the factor on its units, where the mode changes them.
    unwritten: Mapping[str, float]  # By name, the units of resources that have no assignment to be changed.


@dataclass
class Placement:
    """Where an activity's remaining work goes."""

    activity: Activity
    begins: datetime
    ends: datetime
    hours: float
    crew: Mapping[str, float] = field(default_factory=dict)
    waits_from: datetime | None = None  # The earlier start that logic alone would give it, if there is one.

    @property
    def stored(self) -> Span:
        """The dates that the file has for the remaining work. Where it lacks one, the import's stands in."""
        task = self.activity.task
        start = task.remaining_start or (None if task.started else task.start)
        finish = task.remaining_finish or task.finish
        return start or self.activity.begins, finish or self.activity.ends

    @property
    def is_moved(self) -> bool:
        return (self.begins, self.ends) != self.stored

    @property
    def is_resized(self) -> bool:
        return self.hours != self.activity.hours

    @property
    def stretch(self) -> float:
        """The factor on its duration."""
        return self.hours / self.activity.hours if self.activity.hours else 1.0

    def carry_finish(self, moment: datetime) -> datetime:
        """Return where a moment at which some of the activity's work ends, such as an assignment's, has gone."""
        if moment >= self.activity.ends:
            return self.ends
        return min(self.activity.working_hours.add(self.begins, self._hours_until(moment)), self.ends)

    def carry_start(self, moment: datetime) -> datetime:
        """The same for a moment at which work begins, which is never the end of a shift."""
        hours = self._hours_until(moment)
        if not hours:
            return self.begins
        just_after = self.activity.working_hours.add(self.begins, hours + MINUTE)
        return min(just_after - timedelta(hours=MINUTE), self.ends)

    def _hours_until(self, moment: datetime) -> float:
        if moment <= self.activity.begins:
            return 0.0
        return self.stretch * self.activity.working_hours.between(self.activity.begins, moment)

    def change(self, kind: str, before: object = "", after: object = "") -> Change:
        """Return a line about this activity for the list of changes."""
        return Change(*self.activity.key, self.activity.task.name, kind, shown(before), shown(after))


def shown(value: object) -> str:
    """Return a value as the list of changes has it."""
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else str(value)


def read_jobs(plan: Plan, network: Network, assignments: Assignments) -> dict[Activity, Job]:
    """Return what the plan says of each activity that the file has too."""
    own = plan.portfolio.calendar
    if own is None:
        raise InputError("The portfolio has lost its setting start_date, so its periods have no dates.")
    schedule = plan.schedule
    # The user may have changed the portfolio's calendar, so periods are matched by their dates.
    starts = network.calendar.periods(own.dates(schedule["start"])).tolist()
    finishes = network.calendar.finishes(own.dates(schedule["finish"] - 1)).tolist()
    modes = {(row["project"], row["activity"], row["mode"]): row for row in plan.portfolio.modes.to_dict("records")}
    resources = _resource_keys(plan, assignments)

    jobs = {}
    for row, start, finish in zip(schedule.to_dict("records"), starts, finishes, strict=True):
        key = row["project"], row["activity"]
        if activity := network.by_key.get(key):
            mode = modes[*key, row["mode"]]
            crew, unwritten = _crew(mode, modes.get((*key, AS_PLANNED), mode), resources)
            duration = int(mode["duration"])
            jobs[activity] = Job(start, finish if duration else start, duration, row["mode"], crew, unwritten)
    return jobs


def _resource_keys(plan: Plan, assignments: Assignments) -> dict[str, str | None]:
    """Return the file's key for each of the portfolio's resources. A role, or one that the user added, has None."""
    portfolio = plan.portfolio
    names = [*portfolio.complete("resources")["resource"], *portfolio.complete("shared_resources")["resource"]]
    named = assignments.resources
    keys = {name: key for key, name in assignments.names.items() if name in named and not named[name].role}
    return {name: keys.get(name) for name in names}


def _crew(
    mode: Mapping[Any, Any], as_planned: Mapping[Any, Any], resources: Mapping[str, str | None]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return a job's `crew` and `unwritten`."""
    crew: dict[str, float] = {}
    unwritten: dict[str, float] = {}
    if mode is as_planned:
        return crew, unwritten
    for name, key in resources.items():
        if mode.get(name) == as_planned.get(name):
            continue
        if key and as_planned[name]:
            crew[key] = mode[name] / as_planned[name]
        else:
            unwritten[name] = mode[name]
    return crew, unwritten


def is_planners_plan(jobs: Mapping[Activity, Job]) -> bool:
    """Whether the plan leaves everything as the planner had it."""
    return all(
        job.start == activity.start and job.duration == activity.duration and not (job.crew or job.unwritten)
        for activity, job in jobs.items()
    )


def place(jobs: Mapping[Activity, Job], network: Network) -> tuple[list[Placement], list[Change]]:
    """Return each activity's place, and the changes of dates, durations and crews that these make."""
    placements = {}
    scheduled: dict[Activity, Span] = {}  # Where the planner's program will put each: the same, to within hours.
    for activity in network.order:
        if activity not in jobs:
            scheduled[activity] = activity.begins, activity.ends
            continue
        job = jobs[activity]
        hours = activity.hours if job.duration == activity.duration else network.hours(activity, job.duration)
        begins, ends = network.moments(activity, job.start, job.duration)
        placement = placements[activity] = Placement(activity, begins, ends, hours, job.crew)
        by_logic = network.logic_start(activity, scheduled, hours if placement.is_resized else None)
        scheduled[activity] = _compare_with_logic(placement, by_logic, network)
    in_order = [placements[activity] for activity in network.activities if activity in jobs]
    return in_order, [change for one in in_order for change in _changes(one, jobs[one.activity], network)]


def _compare_with_logic(placement: Placement, by_logic: datetime, network: Network) -> Span:
    """Note whether a placement must be held, and return where the planner's program will then put it."""
    activity = placement.activity
    planned = placement.begins, placement.ends
    if activity.task.manual or by_logic >= placement.begins:
        return planned
    hours_sooner = activity.working_hours.between(by_logic, placement.begins)
    if hours_sooner < MINUTE:
        return planned
    # A few hours sooner, on the same days, is the same plan.
    ends = activity.working_hours.add(placement.ends, -hours_sooner) if placement.hours else by_logic
    same_last_day = network.finish_period(activity, ends) == network.finish_period(activity, placement.ends)
    if by_logic.date() == placement.begins.date() and same_last_day:
        return by_logic, ends
    placement.waits_from = by_logic
    return planned


def _changes(placement: Placement, job: Job, network: Network) -> list[Change]:
    activity = placement.activity
    changes = []
    stored_start, stored_finish = placement.stored
    if placement.begins != stored_start:
        changes.append(placement.change("start", stored_start, placement.begins))
    if placement.ends != stored_finish:
        changes.append(placement.change("finish", stored_finish, placement.ends))
    if placement.is_resized:
        changes.append(placement.change("duration", f"{activity.hours:g} h", f"{placement.hours:g} h ({job.mode})"))
    for key, factor in job.crew.items():
        resource = network.source.resources[key].name
        changes.append(placement.change("crew", resource, f"{factor:.4g} times the units ({job.mode})"))
    for resource, units in job.unwritten.items():
        changes.append(placement.change("not written", resource, f"assign {units:g} yourself ({job.mode})"))
    return changes


class Summaries:
    """The dates of the summaries and projects that have moved work under them."""

    def __init__(self, placements: list[Placement], network: Network) -> None:
        self.spans: dict[Task, Span] = {}
        self.project_finishes: dict[Project, datetime] = {}
        moved = {one.activity.task.key: one for one in placements if one.is_moved}
        for project in network.source.projects:
            if any(task.key in moved for task in project.tasks):
                self._roll_up(project, moved)

    def _roll_up(self, project: Project, moved: Mapping[str, Placement]) -> None:
        parents = {task.key: task.parent for task in project.tasks}
        has_children = set(parents.values())
        spans: dict[str | None, Span] = {}  # By a summary's key. None stands for the whole project.
        touched: set[str | None] = set()
        for task in project.tasks:
            if task.summary or task.key in has_children or task.type == "WBS_SUMMARY" or task.follows_other_work:
                continue
            start, finish = task.start, task.finish
            if placement := moved.get(task.key):
                start = start if task.started else placement.begins
                finish = placement.ends
            if not (start and finish and task.active):
                continue
            for above in _ancestors(task, parents):
                first, last = spans.get(above, (start, finish))
                spans[above] = min(first, start), max(last, finish)
                if placement:
                    touched.add(above)

        for task in project.tasks:
            # Primavera's WBS summary is an activity that spans the heading in which it stands.
            heading = task.parent if task.type == "WBS_SUMMARY" else task.key
            if heading in touched and not task.manual:
                self.spans[task] = spans[heading]
        if None in spans:
            self.project_finishes[project] = spans[None][1]


def _ancestors(task: Task, parents: Mapping[str, str | None]) -> list[str | None]:
    """Return the keys of the summaries over a task, and None for the project."""
    found: list[str | None] = [None]
    key = task.parent
    while key is not None and key not in found:
        found.append(key)
        key = parents.get(key)
    return found
