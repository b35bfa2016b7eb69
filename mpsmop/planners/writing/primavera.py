"""Writing placements into Primavera's two formats, XER and XML, which hold the same records under other names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from mpsmop.errors import InputError
from mpsmop.planners.source import Project, Source, Task
from mpsmop.planners.writing.placing import Placement, Summaries, shown
from mpsmop.planners.writing.report import Change
from mpsmop.planners.writing.text import Record, XerFile, XmlFile
from mpsmop.planners.writing.values import moment_like, read_moment, read_number, update_moments, update_numbers

Names = tuple[str, ...]
START_ON_OR_AFTER = "Start On or After"
FINISH_ON_OR_AFTER = "Finish On or After"
LOWER_LIMITS = (START_ON_OR_AFTER, FINISH_ON_OR_AFTER)
UPPER_LIMITS = ("Start On or Before", "Finish On or Before")


class Figure(NamedTuple):
    """The fields of one figure. Those that are `planned` are frozen once the activity has started."""

    current: Names
    planned: Names = ()

    def of(self, task: Task) -> Names:
        """Return the fields that the plan may change for this task."""
        return self.current if task.started else self.current + self.planned


class Dialect(NamedTuple):
    """A format's names. Activities and assignments share those of dates. A figure's first is what remains."""

    start: Figure
    finish: Figure
    duration: Figure
    total_duration: Names  # Actual and remaining together.
    work: Figure  # Of an assignment, like the next two.
    cost: Figure
    rate: Figure
    activity_work: Mapping[str, Figure]  # An activity's sums, by the type of resource.
    activity_cost: Mapping[str, Figure]
    constraints: tuple[tuple[str, str], tuple[str, str]]  # The type and the date of the primary, and of the secondary.
    constraint_names: Mapping[str, str]  # By the format's code, if it has codes.
    expected_finish: str
    project_finish: Names
    example_date: str

    def plan_fields(self) -> set[str]:
        """Return every field that a plan may change."""
        figures = [self.start, self.finish, self.duration, self.work, self.cost, self.rate]
        figures += [*self.activity_work.values(), *self.activity_cost.values()]
        fields = {name for figure in figures for name in figure.current + figure.planned}
        return fields.union(self.total_duration, self.project_finish, [self.expected_finish], *self.constraints)


def _xml_sum(what: str) -> Figure:
    return Figure((f"Remaining{what}", f"AtCompletion{what}"), (f"Planned{what}",))


XER = Dialect(
    start=Figure(("restart_date", "early_start_date"), ("target_start_date",)),
    finish=Figure(("reend_date", "early_end_date"), ("target_end_date",)),
    duration=Figure(("remain_drtn_hr_cnt",), ("target_drtn_hr_cnt",)),
    total_duration=(),
    work=Figure(("remain_qty",), ("target_qty",)),
    cost=Figure(("remain_cost",), ("target_cost",)),
    rate=Figure(("remain_qty_per_hr",), ("target_qty_per_hr",)),
    activity_work={
        "WORK": Figure(("remain_work_qty",), ("target_work_qty",)),
        "NON_LABOR": Figure(("remain_equip_qty",), ("target_equip_qty",)),
    },
    activity_cost={},
    constraints=(("cstr_type", "cstr_date"), ("cstr_type2", "cstr_date2")),
    constraint_names={
        "CS_MSOA": START_ON_OR_AFTER,
        "CS_MEOA": FINISH_ON_OR_AFTER,
        "CS_MSOB": "Start On or Before",
        "CS_MEOB": "Finish On or Before",
        "CS_MSO": "Start On",
        "CS_MEO": "Finish On",
        "CS_MANDSTART": "Mandatory Start",
        "CS_MANDFIN": "Mandatory Finish",
        "CS_ALAP": "As Late As Possible",
    },
    expected_finish="expect_end_date",
    project_finish=("scd_end_date",),
    example_date="2000-01-01 00:00",
)
XML = Dialect(
    start=Figure(
        ("RemainingEarlyStartDate", "RemainingStartDate", "EarlyStartDate"), ("PlannedStartDate", "StartDate")
    ),
    finish=Figure(
        ("RemainingEarlyFinishDate", "RemainingFinishDate", "EarlyFinishDate", "FinishDate"), ("PlannedFinishDate",)
    ),
    duration=Figure(("RemainingDuration",), ("PlannedDuration",)),
    total_duration=("AtCompletionDuration",),
    work=_xml_sum("Units"),
    cost=_xml_sum("Cost"),
    rate=Figure(("RemainingUnitsPerTime",), ("PlannedUnitsPerTime",)),
    activity_work={"WORK": _xml_sum("LaborUnits"), "NON_LABOR": _xml_sum("NonLaborUnits")},
    activity_cost={"WORK": _xml_sum("LaborCost"), "NON_LABOR": _xml_sum("NonLaborCost")},
    constraints=(
        ("PrimaryConstraintType", "PrimaryConstraintDate"),
        ("SecondaryConstraintType", "SecondaryConstraintDate"),
    ),
    constraint_names={},
    expected_finish="ExpectedFinishDate",
    project_finish=("ScheduledFinishDate", "FinishDate"),
    example_date="2000-01-01T00:00:00",
)


class Entry(NamedTuple):
    """An activity in the file."""

    id: str  # The database's, not the planner's.
    record: Record
    assignments: Sequence[tuple[str, Record]]  # Each with the id of its resource.


class PrimaveraEditor:
    """Edits an XER or a Primavera XML file."""

    file: XerFile | XmlFile

    def __init__(self, data: bytes, source: Source) -> None:
        self.source = source
        self.projects: dict[str, Record] = {}
        self.entries: dict[tuple[str, str], list[Entry]] = defaultdict(list)  # By project id and Activity ID.
        if source.format == "xer":
            self.names = XER
            self.file = XerFile(data, source.encoding)
            self._index_xer(self.file)
        else:
            self.names = XML
            self.file = XmlFile(data, source.encoding, order=str.casefold)  # The schema's order is alphabetical.
            self._index_xml(self.file)

    def _index_xer(self, file: XerFile) -> None:
        self.projects = {row.get("proj_id"): row for row in file.rows("PROJECT")}
        assignments = defaultdict(list)
        for row in file.rows("TASKRSRC"):
            assignments[row.get("task_id")].append((row.get("rsrc_id"), row))
        for row in file.rows("TASK"):
            task_id = row.get("task_id")
            self.entries[row.get("proj_id"), row.get("task_code")].append(Entry(task_id, row, assignments[task_id]))
        currency = file.lines[0].split("\t")[-1].strip()
        marks = [row.get("decimal_symbol") for row in file.rows("CURRTYPE") if row.get("curr_short_name") == currency]
        self.decimal_mark = "," if marks[:1] == [","] else "."

    def _index_xml(self, file: XmlFile) -> None:
        for project in file.root.children("Project"):
            project_id = project.get("ObjectId")
            self.projects[project_id] = project
            assignments = defaultdict(list)
            for element in project.children("ResourceAssignment"):
                assignments[element.get("ActivityObjectId")].append((element.get("ResourceObjectId"), element))
            for element in project.children("Activity"):
                object_id = element.get("ObjectId")
                self.entries[project_id, element.get("Id")].append(Entry(object_id, element, assignments[object_id]))
        self.decimal_mark = "," if re.search(r"(Duration|Units|Cost)>-?\d+,\d+<", file.text) else "."

    def differs_only_in_plan(self, other: bytes) -> bool:
        """Whether another file is this one, but for what a plan may change."""
        return self.file.differs_only_in(self.names.plan_fields(), other)

    def write(self, placements: list[Placement], summaries: Summaries) -> Iterator[Change]:
        """Edit the file, and yield what is done about constraints."""
        for placement in placements:
            entry = self._find(placement.activity.project, placement.activity.task)
            if placement.is_moved:
                self._move(entry, placement)
            if placement.is_resized or placement.crew:
                self._resize(entry, placement)
            if placement.waits_from:
                yield self._hold(entry.record, placement)
            yield from self._follow_with_expected_finish(entry.record, placement)

        for project, finish in summaries.project_finishes.items():
            if record := self.projects.get(project.unique_id):
                update_moments(record, self.names.project_finish, finish)
            for task in project.tasks:
                if task.type == "WBS_SUMMARY" and task in summaries.spans and not task.finished:
                    start, finish = summaries.spans[task]
                    record = self._find(project, task).record
                    update_moments(record, () if task.started else self.names.start.of(task), start)
                    update_moments(record, self.names.finish.of(task), finish)

    def _find(self, project: Project, task: Task) -> Entry:
        """Go by the Activity ID, as MPXJ gives an activity another number if a heading of the WBS has its own."""
        found = self.entries.get((project.unique_id, task.id.strip()), [])
        if len(found) != 1:
            in_project = (entries for (owner, _), entries in self.entries.items() if owner == project.unique_id)
            found = [entry for entries in in_project for entry in entries if entry.id == task.unique_id]
        if len(found) != 1:
            raise InputError(f"{self.source.name} has no single activity {task.id!r} in project {project.name!r}.")
        return found[0]

    def _move(self, entry: Entry, placement: Placement) -> None:
        task = placement.activity.task
        starts = self.names.start.of(task)
        finishes = self.names.finish.of(task)
        update_moments(entry.record, starts, placement.begins)
        update_moments(entry.record, finishes, placement.ends)
        for fields, moment in ((starts, placement.begins), (finishes, placement.ends)):
            if not any(map(entry.record.get, fields)):
                entry.record.set(fields[0], self._date_text(entry.record, moment))
        for _, assignment in entry.assignments:
            if self._is_stale(assignment, placement):
                update_moments(assignment, starts, placement.begins)
                update_moments(assignment, finishes, placement.ends)
            else:
                update_moments(assignment, starts, placement.carry_start)
                update_moments(assignment, finishes, placement.carry_finish)

    def _is_stale(self, assignment: Record, placement: Placement) -> bool:
        """Whether an assignment's dates lie outside its activity's, so that they say nothing of its place in it."""
        activity = placement.activity
        fields = self.names.start.of(activity.task) + self.names.finish.of(activity.task)
        moments = filter(None, (read_moment(assignment.get(field)) for field in fields))
        return any(not activity.begins <= moment <= activity.ends for moment in moments)

    def _resize(self, entry: Entry, placement: Placement) -> None:
        """Write a duration. Work and its cost follow the hours and the crew, and materials keep their quantities."""
        task = placement.activity.task
        if "MILESTONE" in task.type and placement.is_resized:
            raise InputError(f"{task.id} is a milestone in {self.source.name}, so its mode cannot have a duration.")
        if placement.is_resized:
            for field in self.names.duration.of(task):
                if not entry.record.get(field):
                    entry.record.set(field, "0")
            update_numbers(entry.record, self.names.duration.of(task), lambda _: placement.hours, self.decimal_mark)
            self._add(entry.record, self.names.total_duration, placement.hours - task.hours_left)

        for resource_id, assignment in entry.assignments:
            resource = self.source.resources.get(resource_id)
            kind = resource.type if resource else "WORK"
            self._scale(assignment, self.names.duration.current, placement.stretch)
            if kind == "MATERIAL":
                self._scale(assignment, self.names.rate.of(task), 1 / (placement.stretch or 1))
                continue
            crew = placement.crew.get(resource_id, 1.0)
            self._scale(assignment, self.names.rate.of(task), crew)
            for own, sums in ((self.names.work, self.names.activity_work), (self.names.cost, self.names.activity_cost)):
                remaining = read_number(assignment.get(own.current[0])) or 0.0
                more = remaining * (crew * placement.stretch - 1)
                self._add(assignment, own.of(task), more)
                self._add(entry.record, sums[kind].of(task) if kind in sums else (), more)

    def _add(self, record: Record, fields: Names, amount: float) -> None:
        update_numbers(record, fields, lambda old: max(old + amount, 0.0), self.decimal_mark)

    def _scale(self, record: Record, fields: Names, factor: float) -> None:
        update_numbers(record, fields, lambda old: old * factor, self.decimal_mark)

    def _hold(self, record: Record, placement: Placement) -> Change:
        """Hold a start by a constraint. An activity has room for two: a lower limit, and an upper one."""
        task = placement.activity.task
        if task.started:
            return placement.change("not held", after="no constraint holds work in progress")
        names = self.names.constraint_names
        stated = [(record.get(kind), record.get(date)) for kind, date in self.names.constraints if record.get(kind)]
        lower = [(code, date) for code, date in stated if names.get(code, code) in LOWER_LIMITS][:1]
        others = [constraint for constraint in stated if constraint not in lower]
        other_names = [names.get(code, code) for code, _ in others]
        if len(others) > 1 or any(name not in UPPER_LIMITS + LOWER_LIMITS for name in other_names):
            return placement.change("not held", after=f"your {' and '.join(other_names)} decides")

        if lower:  # The planner's own, at a later date, still keeps what it kept.
            name = names.get(lower[0][0], lower[0][0])
        else:  # A finish milestone takes no constraint on its start.
            name = FINISH_ON_OR_AFTER if task.type == "FINISH_MILESTONE" else START_ON_OR_AFTER
        moment = placement.begins if name == START_ON_OR_AFTER else placement.ends
        code = next((code for code in names if names[code] == name), name)
        # The lower limit comes first. Primavera heeds both, but other programs heed only the primary.
        for fields, values in zip(
            self.names.constraints, [(code, self._date_text(record, moment)), *others], strict=False
        ):
            for field, value in zip(fields, values, strict=True):
                if record.get(field) != value:
                    record.set(field, value)
        if lower:
            before = f"{name} {shown(read_moment(lower[0][1]) or '')}"
            return placement.change("constraint tightened", before, f"{name} {shown(moment)}")
        kept = "".join(f"; your {other} is now the secondary" for other in other_names)
        return placement.change("constraint added", after=f"{name} {shown(moment)}{kept}")

    def _follow_with_expected_finish(self, record: Record, placement: Placement) -> Iterator[Change]:
        """Primavera cuts a duration short to meet an Expected Finish, so that must move later with its activity."""
        activity = placement.activity
        expected = activity.task.expected_finish
        if expected and activity.project.uses_expected_finish and placement.ends > max(expected, activity.ends):
            update_moments(record, [self.names.expected_finish], placement.ends)
            before = f"Expected Finish {shown(expected)}"
            yield placement.change("constraint tightened", before, f"Expected Finish {shown(placement.ends)}")

    def _date_text(self, record: Record, moment: datetime) -> str:
        """Return a moment, written like the record's other dates."""
        examples = filter(None, map(record.get, self.names.finish.current + self.names.finish.planned))
        return moment_like(next(examples, self.names.example_date), moment)
