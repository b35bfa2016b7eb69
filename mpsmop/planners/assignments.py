"""The file's assignments: what the remaining work uses of resources and materials, and what it costs."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mpsmop.io.checks import cells
from mpsmop.io.checks.schema import NOTE, TABLES
from mpsmop.planners.activities import Activity, Span
from mpsmop.planners.hours import SLIVER
from mpsmop.planners.network import Network
from mpsmop.planners.outline import Names
from mpsmop.planners.source import Assignment, Resource, Task

NOTE_HEADINGS = (NOTE.name, "notes", "comment", "comments", "remark", "remarks")


class Booking(NamedTuple):
    """Units of a resource that the planner's plan takes for an activity, and when."""

    activity: Activity
    units: float
    span: Span


class Assignments:
    """The `bookings` of each resource, each activity's `quantities` of materials, and its `cost` without those."""

    def __init__(self, network: Network) -> None:
        self.outline = network.outline
        self.source = network.source
        self.report = network.report
        self.resources: dict[str, Resource] = {}  # By our names.
        self.materials: dict[str, Resource] = {}
        self.names: dict[str | None, str] = {}  # By the file's keys.
        self.bookings: dict[str, list[Booking]] = defaultdict(list)
        self.quantities: dict[Activity, dict[str, float]] = {}
        self.cost: dict[Activity, float] = {}

        headings = [*NOTE_HEADINGS, *(column.name for column in TABLES["modes"].columns)]
        self._columns = Names(self.report, headings, cells.heading)
        self._purchases: dict[str, list[tuple[float, float]]] = defaultdict(list)  # Quantities, and what they cost.
        for activity in network.activities:
            self._assign(activity)
        self.prices = {name: self._price(name) for name in self.materials}
        self.overheads = self._overheads()

    def value(self, activity: Activity) -> float:
        """Return an activity's cost with its materials."""
        bought = (quantity * self.prices[name] for name, quantity in self.quantities[activity].items())
        return self.cost[activity] + math.fsum(bought)

    def _assign(self, activity: Activity) -> None:
        task = activity.task
        label = self.outline.label(task)
        quantities: dict[str, float] = defaultdict(float)
        cost = self._remaining_cost(task)
        for assignment in task.assignments:
            resource = self.source.resources.get(assignment.resource)
            work = work_left(task, assignment)
            if resource is None or resource.type == "COST":
                continue
            if work < 0:
                self.report.add("left out", "Negative work and quantities", label)
            elif resource.does_work:
                self._book(activity, assignment, work)
            elif work and task.started:
                what = "Work in progress has its materials on site: they are part of its cost, and are not ordered"
                self.report.add("assumed", what, label)
            elif quantity := work or (0 if task.started else max(assignment.units, 0)):
                name = self._name(assignment, self.materials)
                spent = max(_cost_left(task, assignment), 0)
                quantities[name] += quantity
                self._purchases[name].append((quantity, spent))
                cost -= spent
        if cost < -0.01:
            self.report.add("left out", "Negative costs, which belong in revenue", f"{label} ({cost:,.2f})")
        self.quantities[activity] = {name: float(f"{quantity:.12g}") for name, quantity in quantities.items()}
        self.cost[activity] = round(max(cost, 0.0), 4)

    def _book(self, activity: Activity, assignment: Assignment, work: float) -> None:
        """Take the rate at which a resource works while it is there, however short a time that is."""
        hours = min(activity.hours, activity.task.hours_left) or activity.hours
        if hours <= 0 or (assignment.work and not work):
            return
        working = activity.working_hours
        span = activity.span
        is_as_stored = activity.ends == (activity.task.remaining_finish or activity.task.finish)
        if is_as_stored and assignment.start and assignment.finish and span[0] <= assignment.start < assignment.finish:
            own_span = assignment.start, min(assignment.finish, activity.ends)
            if own_span != span and (own_hours := working.between(*own_span)) > SLIVER:
                span = own_span
                hours = min(hours, own_hours)
        units = work / hours
        goes_by_units = activity.task.type == "RESOURCE_DEPENDENT"  # Its resources keep hours of their own.
        if (goes_by_units and assignment.units > 0) or assignment.units > 1.01 * units:  # The file rounds both figures.
            units = assignment.units
        if work and work / units < 0.99 * min(activity.hours, activity.task.hours_left):
            what = "Assignments that are shorter than their task, or uneven, take their full rate throughout it"
            self.report.add("approximated", what, self.outline.label(activity.task))
        if units > 0:
            self.bookings[self._name(assignment, self.resources)].append(Booking(activity, units, span))

    def _remaining_cost(self, task: Task) -> float:
        """Some programs store only a task's total, and some only its parts."""
        parts = task.expenses if self.source.primavera else task.fixed_cost * task.share_left
        parts += math.fsum(_cost_left(task, assignment) for assignment in task.assignments)
        return task.remaining_cost or parts or (0.0 if task.started else task.cost)

    def _name(self, assignment: Assignment, register: dict[str, Resource]) -> str:
        key = assignment.resource
        if key not in self.names:
            resource = self.source.resources[key]
            self.names[key] = self._columns.new(resource.name, f"resource {key}")
            register[self.names[key]] = resource
        return self.names[key]

    def _price(self, name: str) -> float:
        """Return the mean price of the assignments, or the material's own rate if they cost nothing."""
        quantities, spent = np.array(self._purchases[name]).T
        price = spent.sum() / quantities.sum()
        if not np.allclose(spent, price * quantities, rtol=1e-3, atol=0.01):
            self.report.add("approximated", "Materials with several prices have their mean", name)
        return float(f"{price or max(self.materials[name].rate, 0):.10g}")

    def _overheads(self) -> float:
        """Return the money on rows that span other work, and name those rows in the report."""
        total = 0.0
        for task in (task for project in self.outline.work for task in project.tasks if not task.finished):
            if task.follows_other_work or task.type == "WBS_SUMMARY":
                cost = self._remaining_cost(task)
            elif self.outline.is_summary(task) and not self.source.primavera:  # Its total is its children's.
                cost = task.fixed_cost * task.share_left + sum(_cost_left(task, own) for own in task.assignments)
            else:
                continue
            total += cost
            if cost or any(assignment.resource for assignment in task.assignments):
                what = "Resources and costs of summaries and level of effort"
                self.report.add("left out", what, f"{self.outline.label(task)} ({cost:,.2f})")
        return total


def work_left(task: Task, assignment: Assignment) -> float:
    """Return the hours, or the quantity, that remain of an assignment."""
    if assignment.remaining_work is None:
        return assignment.work * task.share_left
    return assignment.remaining_work or (0.0 if task.started else assignment.work)


def _cost_left(task: Task, assignment: Assignment) -> float:
    return assignment.remaining_cost or (0.0 if task.started else assignment.cost)
