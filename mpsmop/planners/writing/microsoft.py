"""Writing placements into a file of Microsoft Project XML."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime

from mpsmop.errors import InputError
from mpsmop.planners.elements import IN_ELAPSED_DAYS, START_NO_EARLIER_THAN, duration_text
from mpsmop.planners.source import Source, Task
from mpsmop.planners.writing.placing import Placement, Summaries, shown
from mpsmop.planners.writing.report import Change
from mpsmop.planners.writing.text import XmlElement, XmlFile
from mpsmop.planners.writing.values import moment_like, read_moment, read_number, update_moments, update_numbers

STARTS = ("Start", "EarlyStart", "ManualStart")
FINISHES = ("Finish", "EarlyFinish", "ManualFinish")
DURATIONS = ("Duration", "ManualDuration")
WORK = ("RemainingWork", "Work", "RegularWork")
COST = ("RemainingCost", "Cost")
HOLDS = ("ConstraintType", "ConstraintDate", "LevelingDelay", "LevelingDelayFormat")
PLAN_FIELDS = (
    *(*STARTS, *FINISHES, *DURATIONS, *WORK, *COST, *HOLDS),
    *("Stop", "Resume", "RemainingDuration", "Units", "TimephasedData", "FinishDate", "CurrentDate"),
)
CONSTRAINTS = (  # By the schema's code.
    "As Soon As Possible",
    "As Late As Possible",
    "Must Start On",
    "Must Finish On",
    "Start No Earlier Than",
    "Start No Later Than",
    "Finish No Earlier Than",
    "Finish No Later Than",
)
REMAINING_WORK = "1"  # The type of timephased data that is neither actual nor of a baseline.
# A task's elements from Start on, in the schema's order, so that one that it lacks goes in its place.
TASK_ORDER = """
    Start Finish Duration DurationFormat Work Stop Resume ResumeValid EffortDriven Recurring OverAllocated Estimated
    Milestone Summary DisplayAsSummary Critical IsSubproject IsSubprojectReadOnly SubprojectName ExternalTask
    ExternalTaskProject EarlyStart EarlyFinish LateStart LateFinish StartVariance FinishVariance WorkVariance FreeSlack
    TotalSlack StartSlack FinishSlack FixedCost FixedCostAccrual PercentComplete PercentWorkComplete Cost OvertimeCost
    OvertimeWork ActualStart ActualFinish ActualDuration ActualCost ActualOvertimeCost ActualWork ActualOvertimeWork
    RegularWork RemainingDuration RemainingCost RemainingWork RemainingOvertimeCost RemainingOvertimeWork ACWP CV
    ConstraintType CalendarUID ConstraintDate Deadline LevelAssignments LevelingCanSplit LevelingDelay
    LevelingDelayFormat PreLeveledStart PreLeveledFinish Hyperlink HyperlinkAddress HyperlinkSubAddress
    IgnoreResourceCalendar Notes HideBar Rollup BCWS BCWP PhysicalPercentComplete EarnedValueMethod PredecessorLink
    ActualWorkProtected ActualOvertimeWorkProtected ExtendedAttribute Baseline OutlineCode IsPublished StatusManager
    CommitmentStart CommitmentFinish CommitmentType TimephasedData
"""
_PLACES = {name: place for place, name in enumerate(TASK_ORDER.split())}
_DURATION = re.compile(r"P(?:0Y)?(?:0M)?(?:0D)?T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?")


class MicrosoftEditor:
    """Edits a file of Microsoft Project XML."""

    def __init__(self, data: bytes, source: Source) -> None:
        self.source = source
        encoding = source.encoding if source.format == "mspdi" else "utf-8"
        self.file = XmlFile(data, encoding, order=lambda name: _PLACES.get(name, -1))
        self.tasks = {task.get("UID"): task for task in self._records("Tasks", "Task")}
        self.assignments = defaultdict(list)
        for assignment in self._records("Assignments", "Assignment"):
            self.assignments[assignment.get("TaskUID")].append(assignment)

    def _records(self, table: str, name: str) -> list[XmlElement]:
        return [record for element in self.file.root.children(table) for record in element.children(name)]

    def differs_only_in_plan(self, other: bytes) -> bool:
        """Whether another file is this one, but for what a plan may change."""
        return self.file.differs_only_in(PLAN_FIELDS, other)

    def write(self, placements: list[Placement], summaries: Summaries) -> Iterator[Change]:
        """Edit the file, and yield what is done about constraints and levelling."""
        for placement in placements:
            record = self._find(placement.activity.task)
            if placement.is_moved:
                self._move(record, placement)
            if placement.is_resized or placement.crew:
                self._resize(record, placement)
            if placement.is_moved or placement.crew:
                self._move_timephased_work(placement)
            yield from self._hold(record, placement)

        for task, (start, finish) in summaries.spans.items():
            if task.unique_id in self.tasks:
                self._span_summary(self.tasks[task.unique_id], task, start, finish)
        for finish in summaries.project_finishes.values():
            if self.file.root.get("ScheduleFromStart") not in ("0", "false"):  # Or else it is the planner's target.
                update_moments(self.file.root, ["FinishDate"], finish)

    def _find(self, task: Task) -> XmlElement:
        if task.unique_id not in self.tasks:
            raise InputError(f"{self.source.name} gives the task {task.name!r} no Unique ID by which to find it.")
        return self.tasks[task.unique_id]

    def _move(self, record: XmlElement, placement: Placement) -> None:
        activity = placement.activity
        if not activity.task.started:
            update_moments(record, (*STARTS, "Stop", "Resume"), placement.begins)
        elif placement.begins != activity.begins:
            _set_moment(record, "Resume", placement.begins)
        update_moments(record, FINISHES, placement.ends)
        for assignment in self.assignments[activity.task.unique_id]:
            if assignment.get("ActualFinish"):
                continue
            if not activity.task.started or _begins_later(assignment, activity.begins):
                update_moments(assignment, ["Start", "Stop", "Resume"], placement.carry_start)
            elif placement.begins != activity.begins:
                update_moments(assignment, ["Resume"], placement.carry_start)
            update_moments(assignment, ["Finish"], placement.carry_finish)

    def _resize(self, record: XmlElement, placement: Placement) -> None:
        """Write a duration. Work and its cost follow the hours and the crew, and materials keep their quantities."""
        task = placement.activity.task
        if placement.is_resized:
            hours_done = task.hours - task.hours_left
            record.set("Duration", duration_text(hours_done + placement.hours))
            _update_hours(record, ["ManualDuration"], lambda _: hours_done + placement.hours)
            _update_hours(record, ["RemainingDuration"], lambda _: placement.hours)
        for assignment in self.assignments[task.unique_id]:
            factor = self._work_factor(assignment, placement)
            if factor is None:
                continue
            _scale_units(assignment, placement.crew.get(assignment.get("ResourceUID"), 1.0))
            work = _first(_read_hours(assignment.get(field)) for field in WORK)
            cost = _first(read_number(assignment.get(field)) for field in COST)
            _add_work(assignment, work * (factor - 1), cost * (factor - 1))
            if assignment.get("ResourceUID") in self.source.resources:  # A task without one has a blank assignment.
                _add_work(record, work * (factor - 1), cost * (factor - 1))

    def _work_factor(self, assignment: XmlElement, placement: Placement) -> float | None:
        """Return the factor on an assignment's remaining work, or None for a material or a cost."""
        key = assignment.get("ResourceUID")
        if key in self.source.resources and self.source.resources[key].type != "WORK":
            return None
        return placement.stretch * placement.crew.get(key, 1.0)

    def _move_timephased_work(self, placement: Placement) -> None:
        """Microsoft Project takes the work day by day from these, if they are there, whatever the task's dates."""
        for assignment in self.assignments[placement.activity.task.unique_id]:
            factor = self._work_factor(assignment, placement)
            for piece in assignment.children("TimephasedData"):
                if piece.get("Type") == REMAINING_WORK:
                    _move_piece(piece, placement, 1.0 if factor is None else factor)

    def _hold(self, record: XmlElement, placement: Placement) -> Iterator[Change]:
        """Hold a start by a constraint. A task has room for one, so under an upper limit a levelling delay serves."""
        task = placement.activity.task
        if task.started or task.manual:  # Their own dates hold them.
            return
        code = int(read_number(record.get("ConstraintType")) or 0)
        name = CONSTRAINTS[code] if 0 <= code < len(CONSTRAINTS) else CONSTRAINTS[0]
        delay = 0
        if placement.waits_from is None:
            pass
        elif name == "As Soon As Possible":
            record.set("ConstraintType", str(START_NO_EARLIER_THAN))
            _set_moment(record, "ConstraintDate", placement.begins)
            yield placement.change("constraint added", after=f"Start No Earlier Than {shown(placement.begins)}")
        elif name.endswith("No Earlier Than"):  # The planner's own, at a later date, still keeps what it kept.
            moment = placement.begins if name.startswith("Start") else placement.ends
            before = shown(read_moment(record.get("ConstraintDate")) or "")
            _set_moment(record, "ConstraintDate", moment)
            yield placement.change("constraint tightened", f"{name} {before}", f"{name} {shown(moment)}")
        elif name.endswith("No Later Than"):
            delay = round((placement.begins - placement.waits_from).total_seconds() / 6)  # In tenths of a minute.
        else:
            yield placement.change("not held", after=f"your {name} decides")

        # A delay counts from where logic puts the task, so the planner's would now put it elsewhere.
        earlier_delay = read_number(record.get("LevelingDelay")) or 0
        if delay != earlier_delay:
            record.set("LevelingDelay", str(delay))
            if delay:
                record.set("LevelingDelayFormat", str(IN_ELAPSED_DAYS))
            yield placement.change("levelling delay", _in_days(earlier_delay), _in_days(delay))

    def _span_summary(self, record: XmlElement, task: Task, start: datetime, finish: datetime) -> None:
        if (start, finish) == (task.start, task.finish):
            return
        update_moments(record, STARTS, start)
        update_moments(record, FINISHES, finish)
        hours = self.source.calendar(task.calendar).between(start, finish)
        hours_done = _read_hours(record.get("ActualDuration")) or 0.0
        _update_hours(record, DURATIONS, lambda _: hours)
        _update_hours(record, ["RemainingDuration"], lambda _: hours - hours_done)


def _begins_later(assignment: XmlElement, resumes: datetime) -> bool:
    """Whether an assignment to a task in progress has not begun itself."""
    start = read_moment(assignment.get("Start"))
    return not assignment.get("ActualStart") and start is not None and start >= resumes


def _move_piece(piece: XmlElement, placement: Placement, factor: float) -> None:
    start = read_moment(piece.get("Start"))
    finish = read_moment(piece.get("Finish"))
    if not start or not finish:
        return
    if not _read_hours(piece.get("Value")) and placement.carry_finish(finish) <= placement.carry_start(start):
        piece.remove()  # It stood for days off, which now fall elsewhere.
        return
    update_moments(piece, ["Start"], placement.carry_start)
    update_moments(piece, ["Finish"], placement.carry_finish)
    _update_hours(piece, ["Value"], lambda hours: hours * factor)


def _scale_units(assignment: XmlElement, factor: float) -> None:
    update_numbers(assignment, ["Units"], lambda units: units * factor, ".")


def _add_work(record: XmlElement, hours: float, cost: float) -> None:
    _update_hours(record, WORK, lambda old: old + hours)
    update_numbers(record, COST, lambda old: old + cost, ".")


def _set_moment(record: XmlElement, field: str, moment: datetime) -> None:
    record.set(field, moment_like(record.get("Finish") or "2000-01-01T00:00:00", moment))


def _read_hours(text: str) -> float | None:
    found = _DURATION.fullmatch(text)
    if not found:
        return None
    hours, minutes, seconds = map(float, found.groups("0"))
    return hours + minutes / 60 + seconds / 3600


def _update_hours(record: XmlElement, fields: Iterable[str], new: Callable[[float], float]) -> None:
    """Change those of the fields that hold a duration, by a function of its hours."""
    for field in fields:
        old = _read_hours(record.get(field))
        if old is not None and new(old) != old:
            record.set(field, duration_text(max(new(old), 0.0)))


def _first(values: Iterable[float | None]) -> float:
    return next((value for value in values if value is not None), 0.0)


def _in_days(delay: float) -> str:
    return f"{delay / (10 * 60 * 24):.4g} elapsed days"
