"""What a planner's file holds, in its own terms: moments, hours and an outline."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

from mpsmop.planners.days import WorkingTime

FORMATS = {
    "xer": "Primavera XER",
    "pmxml": "Primavera XML",
    "mspdi": "Microsoft Project XML",
    "mpp": "Microsoft Project",
}
# The custom fields in which an exported plan keeps what Microsoft Project has no place for.
ID_FIELD, PROJECT_FIELD, MODE_FIELD = "Activity ID", "mpsmop project", "mpsmop mode"
MATERIAL_FIELD, SUPPLIER_FIELD = "mpsmop material", "mpsmop supplier"


class Relation(NamedTuple):
    """A link into a task."""

    predecessor: str  # A task's key.
    type: str = "FS"
    hours: float = 0.0
    elapsed: bool = False  # Whether the lag runs around the clock.


class Assignment(NamedTuple):
    resource: str | None  # A resource's key.
    units: float = 0.0
    work: float = 0.0  # Hours, or a material's quantity.
    remaining_work: float | None = None
    cost: float = 0.0
    remaining_cost: float = 0.0


@dataclass
class Resource:
    name: str
    type: str = "WORK"  # Or NON_LABOR, MATERIAL, COST.
    unit: str = ""
    rate: float = 0.0
    availability: list[tuple[datetime | None, float]] = field(default_factory=list)  # Units from each date on.


@dataclass(eq=False)
class Task:
    """Any row of the outline: an activity, a summary, a heading of the WBS."""

    key: str
    parent: str | None = None
    unique_id: str = ""
    id: str = ""
    name: str = ""
    type: str = ""  # Primavera's, such as LEVEL_OF_EFFORT.
    summary: bool = False
    active: bool = True
    manual: bool = False
    external: bool = False
    calendar: str | None = None
    start: datetime | None = None
    finish: datetime | None = None
    early_finish: datetime | None = None
    remaining_start: datetime | None = None
    remaining_finish: datetime | None = None
    actual_start: datetime | None = None
    actual_finish: datetime | None = None
    percent_complete: float = 0.0
    hours: float = 0.0
    remaining_hours: float | None = None
    constraints: list[tuple[str, datetime | None]] = field(default_factory=list)
    cost: float = 0.0
    remaining_cost: float = 0.0
    expenses: float = 0.0  # What remains of Primavera's.
    fixed_cost: float = 0.0
    fields: dict[str, str] = field(default_factory=dict)
    links: list[Relation] = field(default_factory=list)
    assignments: list[Assignment] = field(default_factory=list)

    @property
    def started(self) -> bool:
        return self.actual_start is not None or (not self.type and self.percent_complete > 0)

    @property
    def finished(self) -> bool:
        """In Primavera only an actual date ends an activity; in Microsoft Project 100% does too."""
        if "MILESTONE" in self.type and self.started:
            return True
        return self.actual_finish is not None or (not self.type and self.percent_complete >= 100)

    @property
    def share_left(self) -> float:
        return 1 - self.percent_complete / 100 if self.started else 1.0

    @property
    def hours_left(self) -> float:
        if self.remaining_hours is None or not (self.remaining_hours or self.type):
            return self.hours * self.share_left
        return self.remaining_hours if self.started else self.remaining_hours or self.hours


@dataclass(eq=False)
class Project:
    name: str
    tasks: list[Task]
    unique_id: str = ""
    start: datetime | None = None
    data_date: datetime | None = None
    must_finish: datetime | None = None
    baseline: bool = False
    calendar: str | None = None
    lag_calendar: str = "PREDECESSOR"


@dataclass
class Source:
    """One file."""

    name: str
    format: str
    projects: list[Project]
    calendars: dict[str | None, WorkingTime] = field(default_factory=dict)
    resources: dict[str | None, Resource] = field(default_factory=dict)

    @property
    def primavera(self) -> bool:
        return self.format in ("xer", "pmxml")

    def calendar(self, key: str | None) -> WorkingTime:
        """Return a calendar, or the standard week in place of one that is missing or has no working time."""
        found = self.calendars.get(key)
        return found if found and any(found.week) else WorkingTime()

    @classmethod
    def of(cls, name: str, format: str, found: dict[str, Any]) -> Source:
        """Take what mpxj_script.py wrote."""
        projects = [Project(**_dated(row, tasks=list(map(_task, row["tasks"])))) for row in found["projects"]]
        calendars = {key: _calendar(**row) for key, row in found["calendars"].items()}
        resources = {
            key: Resource(**row | {"availability": [(_moment(since), units) for since, units in row["availability"]]})
            for key, row in found["resources"].items()
        }
        return cls(name, format, projects, calendars, resources)


def _moment(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _dated(row: dict[str, Any], **parts: Any) -> dict[str, Any]:
    """Return a row with its moments read, and with these parts replaced."""
    return row | {key: _moment(row[key]) for key in row if key.endswith(("start", "finish", "date"))} | parts


def _task(row: dict[str, Any]) -> Task:
    parts = {
        "constraints": [(kind, _moment(when)) for kind, when in row["constraints"]],
        "links": [Relation(**link) for link in row["links"]],
        "assignments": [Assignment(**assignment) for assignment in row["assignments"]],
    }
    return Task(**_dated(row, **parts))


def _calendar(name: str, week: list[Any], exceptions: dict[str, Any]) -> WorkingTime:
    def shifts(pairs: list[list[float]]) -> tuple[tuple[float, float], ...]:
        """A night shift counts towards the day on which it begins."""
        return tuple(sorted((begins, ends + 24 * (ends < begins)) for begins, ends in pairs if begins != ends))

    days = {date.fromisoformat(day): shifts(pairs) for day, pairs in exceptions.items()}
    return WorkingTime(name, tuple(map(shifts, week)), days)
