"""What the remaining work uses and costs: resources with their capacities, and materials with their prices."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mpsmop.io.checks import cells
from mpsmop.io.checks.schema import NOTE, TABLES
from mpsmop.planners.activities import Activity
from mpsmop.planners.network import Network
from mpsmop.planners.outline import Names
from mpsmop.planners.source import Assignment, Resource, Task

STEPS = 10_000  # Units are rounded down to this part of one, so that three thirds still fit a capacity of 1.
NOTE_HEADINGS = (NOTE.name, "notes", "comment", "comments", "remark", "remarks")


class Capacity(NamedTuple):
    resource: str
    project: str | None  # None if several share it.
    units: float
    stated: bool  # Whether it is the file's own figure.
    overloaded: bool  # By the planner's own plan.


class Uses:
    """Each activity's `amounts` of resources and materials by name, and its `cost` without those materials."""

    def __init__(self, network: Network) -> None:
        self.network, self.outline, self.report = network, network.outline, network.report
        self.amounts: dict[Activity, dict[str, float]] = {}
        self.cost: dict[Activity, float] = {}
        self.resources: dict[str, Resource] = {}
        self.materials: dict[str, Resource] = {}
        self._names = Names(self.report, [*NOTE_HEADINGS, *(c.name for c in TABLES["modes"].columns)], cells.heading)
        self._named: dict[str | None, str] = {}
        self._purchases: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for activity in network.activities:
            self._assign(activity)
        self.prices = {name: self._price(name) for name in self.materials}
        self._report_overheads()

    def value(self, activity: Activity) -> float:
        """Return an activity's cost with its materials."""
        bought = (amount * self.prices.get(name, 0.0) for name, amount in self.amounts[activity].items())
        return self.cost[activity] + math.fsum(bought)

    def _assign(self, activity: Activity) -> None:
        task, label = activity.task, self.outline.label(activity.task)
        amounts: dict[str, float] = defaultdict(float)
        cost = self._remaining_cost(task)
        for assignment in task.assignments:
            resource, work = self.outline.source.resources.get(assignment.resource), _work_left(task, assignment)
            if resource is None or resource.type == "COST":
                continue
            if work < 0:
                self.report.add("left out", "Negative work and quantities", label)
            elif resource.type != "MATERIAL":
                units = work / task.hours_left if assignment.work and task.hours_left > 0 else assignment.units
                if units > 0 and activity.duration:
                    amounts[self._name(assignment, self.resources)] += max(int(units * STEPS + 1e-6), 1) / STEPS
            elif work and task.started:
                what = "Work in progress has its materials on site: they are part of its cost, and are not ordered"
                self.report.add("assumed", what, label)
            elif quantity := work or (0 if task.started else max(assignment.units, 0)):
                name, spent = self._name(assignment, self.materials), max(_cost_left(task, assignment), 0)
                amounts[name] += quantity
                self._purchases[name].append((quantity, spent))
                cost -= spent
        if cost < -0.01:
            self.report.add("left out", "Negative costs, which belong in revenue", f"{label} ({cost:,.2f})")
        self.amounts[activity] = {name: float(f"{amount:.12g}") for name, amount in amounts.items()}
        self.cost[activity] = round(max(cost, 0.0), 4)

    def _remaining_cost(self, task: Task) -> float:
        """Some programs store only a task's total, and some only its parts."""
        parts = task.expenses if self.outline.source.primavera else task.fixed_cost * task.share_left
        parts += math.fsum(_cost_left(task, assignment) for assignment in task.assignments)
        return task.remaining_cost or parts or (0.0 if task.started else task.cost)

    def _name(self, assignment: Assignment, register: dict[str, Resource]) -> str:
        if assignment.resource not in self._named:
            resource = self.outline.source.resources[assignment.resource]
            name = self._named[assignment.resource] = self._names.new(resource.name, f"resource {assignment.resource}")
            register[name] = resource
        return self._named[assignment.resource]

    def _price(self, name: str) -> float:
        """Return the mean price of the assignments, or the material's own rate if they cost nothing."""
        quantities, spent = np.array(self._purchases[name]).T
        price = spent.sum() / quantities.sum()
        if not np.allclose(spent, price * quantities, rtol=1e-3, atol=0.01):
            self.report.add("approximated", "Materials with several prices have their mean", name)
        return float(f"{price or max(self.materials[name].rate, 0):.10g}")

    def _report_overheads(self) -> None:
        """Name the resources and the money on rows that span other work."""
        for task in (task for project in self.outline.work for task in project.tasks if not task.finished):
            if task.type in ("LEVEL_OF_EFFORT", "HAMMOCK", "WBS_SUMMARY"):
                cost = self._remaining_cost(task)
            elif self.outline.is_summary(task) and not self.outline.source.primavera:  # Its total is its children's.
                cost = task.fixed_cost * task.share_left + sum(_cost_left(task, own) for own in task.assignments)
            else:
                continue
            if cost or any(assignment.resource for assignment in task.assignments):
                what = "Resources and costs of summaries and level of effort"
                self.report.add("left out", what, f"{self.outline.label(task)} ({cost:,.2f})")

    def capacities(self, as_stated: bool) -> list[Capacity]:
        """Return each resource's capacity: the stated one or, if larger, what is needed.

        That is the peak of the planner's plan or, `as_stated`, the least with which any plan is possible.
        """
        users = defaultdict(list)
        for activity, amounts in self.amounts.items():
            for name in amounts:
                users[name].append(activity)
        found = []
        for name in self.resources:
            stated, peak = self._stated(name), self._peak(name, users[name])
            needed, why = peak, "Capacities were raised to the peak of the planner's own plan"
            if not stated:
                why = "Resources with no stated capacity have the peak of the planner's own plan"
            elif as_stated:
                under_way = self._peak(name, (activity for activity in users[name] if activity.task.started))
                needed = max(under_way, *(self.amounts[activity][name] for activity in users[name]))
                why = "Stated capacities were raised to what one activity, or the work in progress, needs"
            if needed > stated:
                self.report.add(
                    "assumed", why, f"{name} ({stated:g} to {needed:g})" if stated else f"{name} ({needed:g})"
                )
            projects = {activity.project.name for activity in users[name]}
            units = max(stated, needed)
            found.append(
                Capacity(name, projects.pop() if len(projects) == 1 else None, units, units == stated, peak > units)
            )
        return found

    def _stated(self, name: str) -> float:
        """Return the most units that a resource has at any time from period 0 on, or 0 if the file gives none."""
        first = self.network.days.calendar.start_date
        ahead: list[float] = []
        for since, units in self.resources[name].availability:
            ahead = [*ahead, units] if since and since.date() > first else [units]
        if len(set(ahead)) > 1:
            self.report.add("approximated", "Capacities that change over time have their largest value", name)
        return round(max([0.0, *ahead]), 6)

    def _peak(self, name: str, activities: Iterable[Activity]) -> float:
        change: dict[int, int] = defaultdict(int)
        for activity in activities:
            steps = round(self.amounts[activity][name] * STEPS)
            change[activity.start] += steps
            change[activity.finish] -= steps
        return max(accumulate(change[period] for period in sorted(change)), default=0) / STEPS


def _work_left(task: Task, assignment: Assignment) -> float:
    if assignment.remaining_work is None:
        return assignment.work * task.share_left
    return assignment.remaining_work or (0.0 if task.started else assignment.work)


def _cost_left(task: Task, assignment: Assignment) -> float:
    return assignment.remaining_cost or (0.0 if task.started else assignment.cost)
