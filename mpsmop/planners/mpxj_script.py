"""The one place that touches Java: a script that reads a file with MPXJ and writes what it holds as JSON.

    python mpxj_script.py JAVA_LIBRARY FORMAT FILE OUT [SCRIPT ARGUMENT ...]

It runs in a process of its own, so that Java's memory, threads, signal handlers and traces never reach ours.
It decides nothing. Its keys are the fields of the classes in source.py. Given another script, it writes what that
script's `run(files, *arguments)` returns instead.
"""

from __future__ import annotations

import json
import runpy
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jpype
import mpxj  # noqa: F401 (puts its jars on the class path)

Row = dict[str, Any]
# Tuned for a run of seconds: little compiling, and a heap that starts small.
JAVA_OPTIONS = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xms96m", "-Djava.awt.headless=true")
READERS = {
    "xer": "primavera.PrimaveraXERFileReader",
    "pmxml": "primavera.PrimaveraPMFileReader",
    "mspdi": "mspdi.MSPDIReader",
    "mpp": "mpp.MPPReader",
    "pod": "mspdi.MSPDIReader",  # We hand over the Microsoft Project XML that a ProjectLibre file holds.
    "gan": "mspdi.MSPDIReader",  # And a translation of a GanttProject file.
}
LONGEST_EXCEPTION = 3660  # Days. Some calendars close "for ever".


def java(name: str) -> Any:
    return jpype.JClass(name if name.startswith("java.") else f"org.mpxj.{name}")


def text(value: Any) -> str:
    return "" if value is None else str(value)


def moment(value: Any) -> str | None:
    return None if value is None else str(value)


def number(value: Any) -> float:
    return 0.0 if value is None else float(value.doubleValue())


def name(constant: Any) -> str:
    return "" if constant is None else constant.name()


class Extract:
    """The projects of one file, and the calendars and resources that they use."""

    def __init__(self, files: list[Any]) -> None:
        self.calendars: dict[str, Row] = {}
        self.resources: dict[str, Row] = {}
        self.hour = java("TimeUnit").HOURS
        self.weekdays = list(java("java.time.DayOfWeek").values())
        self.numbers = {file: index for index, file in enumerate(files)}
        self.projects = [self.project(file) for file in files]
        self.complaints = list({text(error.getMessage()): 0 for file in files for error in file.getIgnoredErrors()})

    def key(self, task: Any) -> str:
        return f"{self.numbers.get(task.getParentFile(), 'outside')}/{task.getUniqueID()}"

    def hours(self, duration: Any, task: Any) -> float:
        if duration is None:
            return 0.0
        return float(duration.convertUnits(self.hour, task.getParentFile().getProjectProperties()).getDuration())

    def project(self, file: Any) -> Row:
        about = file.getProjectProperties()
        fields = {
            field.getAlias(): field.getFieldType()
            for field in file.getCustomFields()
            if field.getAlias() and name(field.getFieldType().getFieldTypeClass()) == "TASK"
        }
        return {
            "name": text(about.getProjectID() or about.getProjectTitle() or about.getName()),
            "unique_id": text(about.getUniqueID()),
            "start": moment(about.getPlannedStart() or about.getStartDate()),
            "data_date": moment(about.getStatusDate()),
            "must_finish": moment(about.getMustFinishBy()),
            "baseline": bool(about.getProjectIsBaseline()),
            "calendar": self.calendar(file.getDefaultCalendar()),
            "lag_calendar": name(about.getRelationshipLagCalendar()),
            "retained_logic": name(about.getSchedulingProgressedActivities()) != "PROGRESS_OVERRIDE",
            "uses_expected_finish": bool(about.getUseExpectedFinishDates()),
            "tasks": [self.task(task, fields) for task in file.getTasks() if not task.getNull()],
        }

    def task(self, task: Any, fields: Row) -> Row:
        parent = task.getParentTask()
        duration = task.getDuration()
        kind = name(task.getActivityType())
        constraints = (
            (name(task.getConstraintType()), task.getConstraintDate()),
            (name(task.getSecondaryConstraintType()), task.getSecondaryConstraintDate()),
            ("DEADLINE", task.getDeadline()),
            ("EXTERNAL_START", task.getExternalEarlyStart()),
        )
        remaining = task.getRemainingDuration()
        return {
            "key": self.key(task),
            "parent": None if parent is None else self.key(parent),
            "unique_id": text(task.getUniqueID()),
            "id": text(task.getActivityID()),
            "name": text(task.getName()),
            "type": kind,
            "summary": bool(task.getSummary()),
            "active": bool(task.getActive()),
            "manual": name(task.getTaskMode()) == "MANUALLY_SCHEDULED",
            "external": bool(task.getExternalTask() or task.getExternalProject()),
            "calendar": self.calendar(task.getEffectiveCalendar()),
            "has_own_calendar": task.getCalendar() is not None,
            "ignores_resource_calendars": bool(task.getIgnoreResourceCalendar()),
            "elapsed": duration is not None and "ELAPSED" in name(duration.getUnits()),
            "start": moment(task.getStart()),
            "finish": moment(task.getFinish()),
            "early_start": moment(task.getEarlyStart()),
            "early_finish": moment(task.getEarlyFinish()),
            "remaining_start": moment(task.getRemainingEarlyStart() or task.getResume()),
            "remaining_finish": moment(task.getRemainingEarlyFinish()),
            "actual_start": moment(task.getActualStart()),
            "actual_finish": moment(task.getActualFinish()),
            "expected_finish": moment(task.getExpectedFinish()),
            "suspend_date": moment(task.getSuspendDate()),
            "resume_date": moment(task.getResume()),
            "leveling_delay": self.hours(task.getLevelingDelay(), task),
            "percent_complete": number(task.getPercentageComplete()),
            "hours": self.hours(duration, task),
            "remaining_hours": None if remaining is None else self.hours(remaining, task),
            "constraints": [(rule, moment(date)) for rule, date in constraints if date or "LATE_AS" in rule],
            "cost": number(task.getCost()),
            "remaining_cost": number(task.getRemainingCost()),
            "expenses": sum(number(item.getRemainingCost()) for item in task.getExpenseItems() or ()),
            "fixed_cost": number(task.getFixedCost()),
            "fields": {alias: text(task.get(field)) for alias, field in fields.items()},
            "links": [self.link(link, task) for link in task.getPredecessors()],
            "assignments": [self.assignment(assignment, task) for assignment in task.getResourceAssignments()],
        }

    def link(self, link: Any, task: Any) -> Row:
        lag = link.getLag()
        before = link.getPredecessorTask()
        unit = name(lag.getUnits())
        if "PERCENT" in unit and before.getDuration() is not None:
            whole = before.getDuration()
            if "ELAPSED" in unit and "ELAPSED" not in name(whole.getUnits()):  # Its days then count as elapsed ones.
                days = whole.convertUnits(java("TimeUnit").DAYS, task.getParentFile().getProjectProperties())
                whole = java("Duration").getInstance(days.getDuration(), java("TimeUnit").ELAPSED_DAYS)
            hours = self.hours(whole, before) * lag.getDuration() / 100
        else:
            hours = self.hours(lag, task)
        return {
            "predecessor": self.key(before),
            "type": "".join(end[0] for end in name(link.getType()).split("_")),
            "hours": hours,
            "elapsed": "ELAPSED" in unit,
            "percent": "PERCENT" in unit and hours != 0,
        }

    def assignment(self, assignment: Any, task: Any) -> Row:
        """Where Primavera's remaining figures are missing, the planned ones serve."""
        remaining = assignment.getRemainingWork()
        planned_work = self.hours(assignment.getPlannedWork(), task) if remaining is None else 0.0
        planned_cost = number(assignment.getPlannedCost()) if assignment.getRemainingCost() is None else 0.0
        return {
            "resource": self.resource(assignment.getResource() or assignment.getRole()),
            "units": (number(assignment.getRemainingUnits()) or number(assignment.getUnits())) / 100,
            "work": self.hours(assignment.getWork(), task) or planned_work,
            "remaining_work": None if remaining is None else self.hours(remaining, task),
            "cost": number(assignment.getCost()) or planned_cost,
            "remaining_cost": number(assignment.getRemainingCost()),
            "start": moment(assignment.getRemainingEarlyStart() or assignment.getStart()),
            "finish": moment(assignment.getRemainingEarlyFinish() or assignment.getFinish()),
        }

    def resource(self, resource: Any) -> str | None:
        if resource is None:
            return None
        key = f"role {resource.getUniqueID()}" if resource.getRole() else text(resource.getUniqueID())
        if key not in self.resources:
            rate = resource.getStandardRate()
            self.resources[key] = {
                "name": text(resource.getName() or resource.getResourceID()),
                "type": name(resource.getType()),
                "unit": text(resource.getMaterialLabel()),
                "rate": 0.0 if rate is None else float(rate.getAmount()),
                "availability": [availability(entry) for entry in resource.getAvailability()],
                "calendar": self.calendar(resource.getCalendar()),
                "role": bool(resource.getRole()),
            }
        return key

    def calendar(self, calendar: Any) -> str | None:
        if calendar is None:
            return None
        if self.only_inherits(calendar):
            return self.calendar(calendar.getParent())
        key = text(calendar.getUniqueID())
        if key not in self.calendars:
            self.calendars[key] = {
                "name": text(calendar.getName()),
                "week": [shifts(calendar.getHours(day)) for day in self.weekdays],
                "exceptions": {str(day): shifts(calendar.getHours(day)) for day in exceptional_days(calendar)},
            }
        return key

    def only_inherits(self, calendar: Any) -> bool:
        """Whether a calendar adds nothing to its parent, like those that Microsoft Project gives every resource."""
        if calendar.getParent() is None or calendar.getCalendarExceptions() or calendar.getWorkWeeks():
            return False
        return all(name(calendar.getCalendarDayType(day)) in ("DEFAULT", "") for day in self.weekdays)


def availability(entry: Any) -> Row:
    """MPXJ writes "always" as from 1984 until 2049."""
    start = entry.getRange().getStart()
    finish = entry.getRange().getEnd()
    return {
        "start": moment(start) if start and start.getYear() > 1984 else None,
        "units": number(entry.getUnits()) / 100,
        "finish": moment(finish) if finish and finish.getYear() < 2049 else None,
    }


def shifts(ranges: Any) -> list[tuple[float, float]]:
    """Return a day's working times as hours since midnight."""
    pairs = ((shift.getStart(), shift.getEnd()) for shift in ranges or ())
    return [(start.toSecondOfDay() / 3600, end.toSecondOfDay() / 3600 or 24.0) for start, end in pairs if start and end]


def exceptional_days(calendar: Any) -> Iterator[Any]:
    while calendar is not None:
        for exception in calendar.getExpandedCalendarExceptionsWithWorkWeeks():
            first = exception.getFromDate()
            days = min(exception.getToDate().toEpochDay() - first.toEpochDay() + 1, LONGEST_EXCEPTION)
            yield from (first.plusDays(offset) for offset in range(days))
        calendar = calendar.getParent()


def read(kind: str, path: str) -> list[Any]:
    reader = java(READERS[kind])()
    if kind in ("xer", "pmxml"):
        reader.setLinkCrossProjectRelations(True)
    if kind == "xer":
        reader.setCharset(java("java.nio.charset.StandardCharsets").UTF_8)
    if kind == "mpp":
        reader.setReadPresentationData(False)
    return [file for file in reader.readAll(java("java.io.File")(path)) if file is not None]


def run(files: list[Any]) -> Row:
    """Return all that the import needs of a file's projects."""
    extract = Extract(files)
    return {part: getattr(extract, part) for part in ("projects", "calendars", "resources", "complaints")}


def main(library: str, kind: str, path: str, out: str, script: str = "", *arguments: str) -> None:
    """Write `out` unless Java cannot start. If the file is unreadable, it holds only the reason."""
    jpype.startJVM(library, *JAVA_OPTIONS, convertStrings=True)
    locale = java("java.util.Locale")
    locale.setDefault(locale.US)  # MPXJ reads numbers in this locale. The Swedish one, say, has another minus sign.
    java(READERS[kind])  # A Java that is too old fails here, before the file gets the blame.
    job = runpy.run_path(script)["run"] if script else run
    try:
        found = job(read(kind, path), *arguments)
    except Exception as error:  # A damaged file may raise anything, in Java or in taking its remains apart.
        found = {"failure": repr(error)}
    Path(out).write_text(json.dumps(found), encoding="ascii")


if __name__ == "__main__":
    main(*sys.argv[1:])
