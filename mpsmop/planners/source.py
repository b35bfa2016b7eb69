"""What a planner's file holds, in its own terms: moments, hours and an outline. mpxj_script.py fills the fields."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

from mpsmop.planners.hours import STANDARD_WEEK, Shifts, WorkingHours, by_working_day

FORMATS = {
    "xer": "Primavera XER",
    "pmxml": "Primavera XML",
    "mspdi": "Microsoft Project XML",
    "mpp": "Microsoft Project",
    "gan": "GanttProject",
    "pod": "ProjectLibre",
}
# The custom fields in which an exported plan keeps what Microsoft Project has no place for.
ID_FIELD = "Activity ID"
PROJECT_FIELD = "mpsmop project"
MODE_FIELD = "mpsmop mode"
MATERIAL_FIELD = "mpsmop material"
SUPPLIER_FIELD = "mpsmop supplier"


class Relation(NamedTuple):
    """A link into a task."""

    predecessor: str  # A task's key.
    type: str = "FS"
    hours: float = 0.0
    elapsed: bool = False  # Whether the lag runs around the clock.
    percent: bool = False  # Whether the lag was given as a share of the predecessor's duration.


class Assignment(NamedTuple):
    """A resource on a task."""

    resource: str | None  # A resource's key.
    units: float = 0.0
    work: float = 0.0  # Hours, or a material's quantity.
    remaining_work: float | None = None
    cost: float = 0.0
    remaining_cost: float = 0.0
    start: datetime | None = None  # Of its remaining work, which may be shorter than the task's.
    finish: datetime | None = None


class Availability(NamedTuple):
    """The units that a resource has during a spell. Outside all its spells it has none."""

    start: datetime | None
    units: float
    finish: datetime | None = None  # None: until the next spell starts.


@dataclass
class Resource:
    """People, plant, a material, or a role that stands for people yet to be named."""

    name: str
    type: str = "WORK"  # Or NON_LABOR, MATERIAL, COST.
    unit: str = ""
    rate: float = 0.0
    availability: list[Availability] = field(default_factory=list)
    calendar: str | None = None
    role: bool = False

    @property
    def does_work(self) -> bool:
        return self.type not in ("MATERIAL", "COST")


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
    calendar: str | None = None  # Its own, or else its project's.
    has_own_calendar: bool = False
    ignores_resource_calendars: bool = False
    elapsed: bool = False  # Whether its duration runs around the clock.
    start: datetime | None = None
    finish: datetime | None = None
    early_start: datetime | None = None
    early_finish: datetime | None = None
    remaining_start: datetime | None = None
    remaining_finish: datetime | None = None
    actual_start: datetime | None = None
    actual_finish: datetime | None = None
    expected_finish: datetime | None = None
    suspend_date: datetime | None = None
    resume_date: datetime | None = None
    leveling_delay: float = 0.0  # Hours.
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
    has_lost_link: bool = False  # Whether it has a predecessor that is not in the file.
    assignments: list[Assignment] = field(default_factory=list)

    @property
    def follows_other_work(self) -> bool:
        """Whether it is level of effort, whose dates stretch with the work that it is linked to."""
        return self.type in ("LEVEL_OF_EFFORT", "HAMMOCK")

    @property
    def as_late_as_possible(self) -> bool:
        return not self.started and any(kind == "AS_LATE_AS_POSSIBLE" for kind, _ in self.constraints)

    @property
    def levelled(self) -> bool:
        """Whether the file shows that resource levelling has delayed it."""
        if self.type and self.early_start and self.remaining_start and not self.started:
            return self.remaining_start.date() > self.early_start.date()
        return self.leveling_delay > 0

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
    """One project of the file, with the options by which its program schedules it."""

    name: str
    tasks: list[Task]
    unique_id: str = ""
    start: datetime | None = None
    data_date: datetime | None = None
    must_finish: datetime | None = None
    baseline: bool = False
    calendar: str | None = None
    lag_calendar: str = "PREDECESSOR"
    retained_logic: bool = True  # Whether links still bind work that has begun, or ended, out of sequence.
    uses_expected_finish: bool = True
    ours: bool = True  # False if it is in the file only for its links to the projects that were exported.
    stated_cost: float | None = None  # What remains, summed from the file's own text and not by MPXJ.


@dataclass
class Source:
    """One file."""

    name: str
    format: str
    projects: list[Project]
    calendars: dict[str | None, WorkingHours] = field(default_factory=dict)
    resources: dict[str | None, Resource] = field(default_factory=dict)
    encoding: str = "utf-8"  # The one with which its text was decoded.

    @property
    def primavera(self) -> bool:
        return self.format in ("xer", "pmxml")

    def calendar(self, key: str | None) -> WorkingHours:
        """Return a calendar, or the standard week in place of one that is missing or has no working time."""
        found = self.calendars.get(key)
        return found if found and any(found.week) else STANDARD_WEEK

    def working_assignments(self, task: Task) -> list[Assignment]:
        """Return a task's assignments of people and plant."""
        known = (assignment for assignment in task.assignments if assignment.resource in self.resources)
        return [assignment for assignment in known if self.resources[assignment.resource].does_work]

    @classmethod
    def of(cls, name: str, format: str, found: dict[str, Any]) -> Source:
        """Take what mpxj_script.py wrote."""
        projects = [Project(**_dated(row, tasks=list(map(_task, row["tasks"])))) for row in found["projects"]]
        calendars = {key: _calendar(**row) for key, row in found["calendars"].items()}
        resources = {key: _resource(row) for key, row in found["resources"].items()}
        return cls(name, format, projects, calendars, resources)


def _moment(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _dated(row: dict[str, Any], **parts: Any) -> dict[str, Any]:
    """Return a row with its moments read, and with these parts replaced."""
    moments = [key for key in row if key.endswith(("start", "finish", "date")) and isinstance(row[key], str)]
    return row | {key: _moment(row[key]) for key in moments} | parts


def _task(row: dict[str, Any]) -> Task:
    constraints = [(kind, _moment(when)) for kind, when in row["constraints"]]
    links = [Relation(**link) for link in row["links"]]
    assignments = [Assignment(**_dated(assignment)) for assignment in row["assignments"]]
    return Task(**_dated(row, constraints=constraints, links=links, assignments=assignments))


def _resource(row: dict[str, Any]) -> Resource:
    availability = [Availability(**_dated(spell)) for spell in row["availability"]]
    return Resource(**_dated(row, availability=availability))


def _calendar(name: str, week: list[Any], exceptions: dict[str, Any]) -> WorkingHours:
    days = {date.fromisoformat(day): _shifts(pairs) for day, pairs in exceptions.items()}
    return by_working_day(name, tuple(map(_shifts, week)), days)


def _shifts(pairs: list[list[float]]) -> Shifts:
    """A shift that ends before it begins runs into the next day."""
    shifts = ((begins, ends + 24 if ends < begins else ends) for begins, ends in pairs if begins != ends)
    return tuple(sorted(shifts))
