"""The file as a network in periods, with the planner's own schedule, which keeps all its links and limits."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from mpsmop.planners.activities import Activity, place
from mpsmop.planners.links import Linker
from mpsmop.planners.outline import Outline
from mpsmop.planners.source import Project


class Network:
    """The `activities` in the file's order, their `days`, and the period from which each project is planned."""

    def __init__(self, outline: Outline) -> None:
        self.outline, self.report = outline, outline.report
        by_task, self.days, self.releases = place(outline)
        self.activities = list(by_task.values())
        Linker(outline, by_task, self.days).link_all()
        self._order = self._without_cycles()
        for activity in self._order:
            self._settle(activity)

    def planned_ends(self) -> dict[Project, int]:
        return self._ends({activity: activity.start for activity in self.activities})

    def earliest_ends(self) -> dict[Project, int]:
        """Return the end of each project's critical path, capacities ignored."""
        starts: dict[Activity, int] = {}
        for activity in self._order:
            by_links = (link.earliest(activity, starts[link.predecessor]) for link in activity.links)
            starts[activity] = max(self.releases[activity.project], activity.earliest_start, *by_links)
        return self._ends(starts)

    def _ends(self, starts: dict[Activity, int]) -> dict[Project, int]:
        ends = dict.fromkeys(self.releases, 0)
        for activity, start in starts.items():
            ends[activity.project] = max(ends[activity.project], start + activity.duration)
        return ends

    def _without_cycles(self) -> list[Activity]:
        """Return the activities, predecessors first. A cycle loses the link that runs furthest against the dates."""
        while True:
            graph = {activity: [link.predecessor for link in activity.links] for activity in self.activities}
            try:
                return list(TopologicalSorter(graph).static_order())
            except CycleError as error:
                before, after = max(pairwise(error.args[1]), key=lambda pair: pair[0].begins - pair[1].begins)
                after.links = [link for link in after.links if link.predecessor is not before]
                self.report.add("attention", "Links that closed a cycle were left out", self._pair(before, after))

    def _settle(self, activity: Activity) -> None:
        """Reconcile an activity's start with its links and limits, as scheduling the file again would."""
        label = self.outline.label(activity.task)
        allowed = {link: link.earliest(activity, link.predecessor.start) for link in activity.links}
        if activity.task.started:
            for link in (link for link, start in allowed.items() if start > activity.start):
                activity.links.remove(link)
                what = "Links that work in progress has overtaken, out of sequence"
                self.report.add("left out", what, self._pair(link.predecessor, activity))
            return
        start = max(self.releases[activity.project], activity.earliest_start, *allowed.values())
        if start > activity.start:
            what = (
                "The stored dates break links, constraints or the data date, so the planner's plan starts these later"
            )
            self.report.add("attention", what, f"{label} (+{start - activity.start})")
            activity.start = start
        if activity.latest_finish is not None and activity.latest_finish < activity.finish:
            what = "Constraints and deadlines that the planner's plan misses were moved to its dates"
            self.report.add("attention", what, f"{label} (+{activity.finish - activity.latest_finish})")
            activity.latest_finish = activity.finish

    def _pair(self, before: Activity, after: Activity) -> str:
        return f"{self.outline.label(before.task)} to {self.outline.label(after.task)}"
