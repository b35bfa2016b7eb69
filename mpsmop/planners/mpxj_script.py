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
    "gan": "ganttproject.GanttProjectReader",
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
            "tasks": [self.task(task, fields) for task in file.getTasks() if not task.getNull()],
        }

    def task(self, task: Any, fields: Row) -> Row:
        parent, duration = task.getParentTask(), task.getDuration()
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
            "type": name(task.getActivityType()),
            "summary": bool(task.getSummary()),
            "active": bool(task.getActive()),
            "manual": name(task.getTaskMode()) == "MANUALLY_SCHEDULED",
            "external": bool(task.getExternalTask() or task.getExternalProject()),
            "calendar": self.calendar(task.getEffectiveCalendar()),
            "start": moment(task.getStart()),
            "finish": moment(task.getFinish()),
            "early_finish": moment(task.getEarlyFinish()),
            "remaining_start": moment(task.getRemainingEarlyStart() or task.getResume()),
            "remaining_finish": moment(task.getRemainingEarlyFinish()),
            "actual_start": moment(task.getActualStart()),
            "actual_finish": moment(task.getActualFinish()),
            "percent_complete": number(task.getPercentageComplete()),
            "hours": self.hours(duration, task),
            "remaining_hours": None if remaining is None else self.hours(remaining, task),
            "constraints": [(kind, moment(date)) for kind, date in constraints if date or "LATE_AS" in kind],
            "cost": number(task.getCost()),
            "remaining_cost": number(task.getRemainingCost()),
            "expenses": sum(number(item.getRemainingCost()) for item in task.getExpenseItems() or ()),
            "fixed_cost": number(task.getFixedCost()),
            "fields": {alias: text(task.get(field)) for alias, field in fields.items()},
            "links": [self.link(link, task) for link in task.getPredecessors()],
            "assignments": [self.assignment(assignment, task) for assignment in task.getResourceAssignments()],
        }

    def link(self, link: Any, task: Any) -> Row:
        lag, before = link.getLag(), link.getPredecessorTask()
        unit = name(lag.getUnits())
        if "PERCENT" in unit:
            hours = self.hours(before.getDuration(), before) * lag.getDuration() / 100
        else:
            hours = self.hours(lag, task)
        kind = "".join(end[0] for end in name(link.getType()).split("_"))
        return {"predecessor": self.key(before), "type": kind, "hours": hours, "elapsed": "ELAPSED" in unit}

    def assignment(self, assignment: Any, task: Any) -> Row:
        remaining = assignment.getRemainingWork()
        return {
            "resource": self.resource(assignment.getResource() or assignment.getRole()),
            "units": number(assignment.getUnits()) / 100,
            "work": self.hours(assignment.getWork(), task),
            "remaining_work": None if remaining is None else self.hours(remaining, task),
            "cost": number(assignment.getCost()),
            "remaining_cost": number(assignment.getRemainingCost()),
        }

    def resource(self, resource: Any) -> str | None:
        if resource is None:
            return None
        key = f"{'role ' * resource.getRole()}{resource.getUniqueID()}"
        if key not in self.resources:
            rate = resource.getStandardRate()
            self.resources[key] = {
                "name": text(resource.getName() or resource.getResourceID()),
                "type": name(resource.getType()),
                "unit": text(resource.getMaterialLabel()),
                "rate": 0.0 if rate is None else float(rate.getAmount()),
                "availability": [
                    (moment(entry.getRange().getStart()), number(entry.getUnits()) / 100)
                    for entry in resource.getAvailability()
                ],
            }
        return key

    def calendar(self, calendar: Any) -> str | None:
        if calendar is None:
            return None
        key = text(calendar.getUniqueID())
        if key not in self.calendars:
            self.calendars[key] = {
                "name": text(calendar.getName()),
                "week": [shifts(calendar.getHours(day)) for day in java("java.time.DayOfWeek").values()],
                "exceptions": {str(day): shifts(calendar.getHours(day)) for day in exceptional_days(calendar)},
            }
        return key


def shifts(ranges: Any) -> list[tuple[float, float]]:
    """Return a day's working times as hours since midnight."""
    pairs = ((shift.getStart(), shift.getEnd()) for shift in ranges or ())
    return [(a.toSecondOfDay() / 3600, b.toSecondOfDay() / 3600 or 24.0) for a, b in pairs if a and b]


def exceptional_days(calendar: Any) -> Iterator[Any]:
    while calendar is not None:
        for exception in calendar.getExpandedCalendarExceptionsWithWorkWeeks():
            first, last = exception.getFromDate(), exception.getToDate()
            days = min(last.toEpochDay() - first.toEpochDay() + 1, LONGEST_EXCEPTION)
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
