"""The file's links as dependencies between open activities, or as dates where the predecessor is not ours to plan.

A link on a summary binds the work under it. Logic passes through inactive tasks, and in Primavera through work that
was finished out of sequence.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime

from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_LINKS
from mpsmop.planners.activities import Activity, Bound, Dependency
from mpsmop.planners.hours import LONGEST, ROUND_THE_CLOCK, WorkingHours
from mpsmop.planners.outline import Outline
from mpsmop.planners.report import Section
from mpsmop.planners.source import MATERIAL_FIELD, Project, Relation, Task

NEAR = 20  # Working days. Work with more float than this seldom comes to delay its successor.


class Linker:
    """Gives the activities their dependencies, and the bounds that stand for links from other work."""

    def __init__(self, outline: Outline, activities: dict[Task, Activity], openings: dict[Project, datetime]) -> None:
        self.outline = outline
        self.source = outline.source
        self.report = outline.report
        self.activities = activities
        self.openings = openings
        self.pairs = 0
        self._leading_to = functools.cache(self._search_back)

    def link_all(self) -> None:
        for task, project in self.outline.project_of.items():
            for relation in task.links:
                before = self.outline.tasks.get(relation.predecessor)
                if before and project in self.outline.chosen:
                    self._link_rows(before, task, relation)
                elif before in self.activities:
                    self._tell("left out", "Links to work in projects not chosen", before, task)
                elif project in self.outline.chosen:
                    for activity in self._successors(task, relation.type[1]):
                        activity.reasons_to_hold.append("Tasks with a predecessor that is not in the file")

    def _link_rows(self, before: Task, after: Task, relation: Relation) -> None:
        """Link two rows, either of which may be a summary."""
        if abs(relation.hours) > 24 * LONGEST.days:
            raise InputError(f"{self.source.name}: a lag into {self.outline.label(after)} is longer than 100 years.")
        if self.outline.is_summary(before) or self.outline.is_summary(after):
            self._tell("carried over", "Links on summaries bind the work under them", before, after)
        if relation.percent:
            self._tell("approximated", "Percent lags keep their length if you change a duration", before, after)
        # Whether these hold work back differs from version to version of the programs.
        doubtful = not before.active or "WBS_SUMMARY" in (before.type, after.type)
        successors = self._successors(after, relation.type[1])
        for predecessor in self._predecessors(before, relation.type[0]):
            for successor in successors:
                self._link(predecessor, successor, relation, doubtful)
                if predecessor.finished and self.source.primavera and successor.project.retained_logic:
                    self._retain_logic(predecessor, successor, relation)
                elif self._is_foreign(predecessor):
                    self._bridge(predecessor, successor, relation)

    def _predecessors(self, row: Task, point: str) -> list[Task]:
        """Return the tasks whose start or finish is the row's. An inactive task passes on its own predecessors."""
        rows = self.outline.under(row)
        for task in rows if not row.active else ():  # The list grows as we go.
            if not task.active:
                earlier = (self.outline.tasks.get(link.predecessor) for link in task.links if link.type == "FS")
                rows += [new for new in earlier if new and new not in rows]
        rows = [task for task in rows if task.active and _binds(task)]
        if point == "S":
            return sorted(rows, key=lambda task: task.actual_start or task.start or datetime.max)[:1]
        followed = {link.predecessor for task in rows if _obeys_links(task) for link in task.links if _is_plain(link)}
        return [task for task in rows if task.key not in followed or len(rows) == 1]

    def _successors(self, row: Task, point: str) -> list[Activity]:
        """Return the open activities that must wait if the row's start or finish must."""
        found = [self.activities[task] for task in self.outline.under(row) if task in self.activities]
        if point == "F" or len(found) == 1:
            return sorted(found, key=lambda activity: activity.ends)[-1:]
        leaders = {activity.task.key for activity in found if _obeys_links(activity.task)}
        return [
            activity
            for activity in found
            if not any(link.predecessor in leaders and _is_plain(link) for link in activity.task.links)
        ]

    def _link(self, before: Task, after: Activity, relation: Relation, doubtful: bool) -> None:
        self.pairs += 1
        if self.pairs > MAX_LINKS:
            raise InputError(f"{self.source.name} has too many links. The limit is {MAX_LINKS:,}.")
        working = self._lag_hours(before, after, relation)
        if before not in self.activities:
            self._wait_for(before, after, relation, working)
            return
        predecessor = self.activities[before]
        hours = relation.hours
        if relation.type[0] == "S" and before.started:
            hours = self._lag_left(predecessor, after, relation, working)
        after.dependencies.append(Dependency(predecessor, relation.type, hours, working, doubtful))

    def _lag_hours(self, before: Task, after: Activity, relation: Relation) -> WorkingHours:
        """Return the calendar on which a lag runs: the project's choice in Primavera, and else the successor's."""
        rule = after.project.lag_calendar if self.source.primavera else "SUCCESSOR"
        if relation.elapsed or rule == "TWENTY_FOUR_HOUR":
            return ROUND_THE_CLOCK
        choices = {"SUCCESSOR": after.task.calendar, "PROJECT_DEFAULT": after.project.calendar}
        return self.source.calendar(choices.get(rule, before.calendar))

    def _lag_left(self, before: Activity, after: Activity, relation: Relation, working: WorkingHours) -> float:
        """Return what is left of a lag from a start that has happened, counted from the remaining work."""
        started = before.task.actual_start or before.begins
        until = self.openings[before.project] if self.source.primavera else before.begins
        left = relation.hours - max(working.between(started, until), 0)
        stored_gap = working.between(before.begins, after.moment(relation.type[1]))
        by_actual_start = relation.hours - working.between(started, before.begins)
        return max(min(max(left, 0), stored_gap), by_actual_start)

    def _retain_logic(self, finished: Task, after: Activity, relation: Relation) -> None:
        """With retained logic, what follows finished work still waits for that work's open predecessors."""
        for before, first in self._leading_to(finished, _is_finished):
            through = Relation(before.key, first.type[0] + relation.type[1], first.hours)
            self._link(before, after, through, doubtful=True)
            self._tell(
                "carried over", "Retained logic passes through work finished out of sequence", before, after.task
            )

    def _bridge(self, foreign: Task, after: Activity, relation: Relation) -> None:
        """Work of ours that holds up another party's, which holds up ours, keeps its planned distance from that."""
        for before, first in self._leading_to(foreign, self._is_foreign):
            if predecessor := self.activities.get(before):
                kind = first.type[0] + relation.type[1]
                gap = after.working_hours.between(predecessor.moment(kind[0]), after.moment(kind[1]))
                after.dependencies.append(Dependency(predecessor, kind, gap, after.working_hours))
                what = "Paths through work that is not imported keep their planned length"
                self._tell("approximated", what, before, after.task)

    def _is_foreign(self, task: Task) -> bool:
        return not task.finished and (task.external or self.outline.project_of[task] not in self.outline.chosen)

    def _search_back(self, start: Task, passes: Callable[[Task], bool]) -> list[tuple[Task, Relation]]:
        """Return the tasks from which only work that `passes` leads to this one, each with its link."""
        found = []
        waiting = [start]
        seen = {start}
        while waiting:
            for relation in waiting.pop().links:
                before = self.outline.tasks.get(relation.predecessor)
                if before is None or not _binds(before) or self.outline.is_summary(before):
                    continue
                if not passes(before):
                    found.append((before, relation))
                elif before not in seen:
                    seen.add(before)
                    waiting.append(before)
        return found

    def _wait_for(self, before: Task, after: Activity, relation: Relation, working: WorkingHours) -> None:
        """A link from work that is not ours to plan is a date."""
        if relation.type[0] == "S":
            moment = before.actual_start or before.remaining_start or before.start
        else:
            moment = before.actual_finish or before.remaining_finish or before.finish
        if moment:
            due = working.add(moment, relation.hours)
            stored = after.moment(relation.type[1])
            # Open work moves its successor when the file is scheduled again. Otherwise the file's own dates decide.
            if before.finished or after.task.started or after.overrules_links:
                if after.working_hours.between(stored, due) > after.working_hours.hours_a_day / 2:
                    what = "The part of a link from finished or other work that the file's own dates ignore"
                    self._tell("left out", what, before, after.task)
                due = min(due, stored)
            after.no_earlier.append(Bound(relation.type[1], due))
        elif not before.finished:
            after.reasons_to_hold.append("Tasks with a predecessor whose dates are not in the file")
        if moment and not before.finished:
            what = "Links from work that is not imported became earliest starts"
            self._tell("approximated", what, before, after.task)

    def _tell(self, section: Section, what: str, before: Task, after: Task) -> None:
        self.report.add(section, what, self.outline.link_label(before, after))


def tie_late_work(order: list[Activity], outline: Outline) -> bool:
    """Let work that is "as late as possible" slip when its successor does, as its program would. Return if any does.

    No link can pull a predecessor along. So the work gets links from whatever else could delay its nearest successor.
    """
    late = [activity for activity in reversed(order) if activity.task.as_late_as_possible]
    if not late or 2 * len(late) > len(order):  # The second is a plan that was scheduled back from its finish.
        return False
    successors = defaultdict(list)
    for activity in order:
        for link in activity.dependencies:
            successors[link.predecessor].append((activity, link))
    for activity in filter(successors.get, late):
        nearest, _ = min(successors[activity], key=lambda pair: _float(*pair))
        later = _reachable(activity, successors)
        for link in nearest.dependencies:
            spare = _float(nearest, link)
            if link.predecessor in later or spare > NEAR:
                continue
            working = activity.working_hours
            gap = working.between(link.predecessor.moment(link.type[0]), activity.begins)
            tie = Dependency(link.predecessor, link.type[0] + "S", gap - spare * working.hours_a_day, working)
            activity.dependencies.append(tie)
            successors[link.predecessor].append((activity, tie))
            what = "Links were added so that work which is 'as late as possible' slips with its successor"
            outline.report.add("approximated", what, outline.link_label(link.predecessor.task, activity.task))
    return True


def _float(activity: Activity, link: Dependency) -> float:
    """Return the working days by which a link's predecessor may slip before it delays the activity."""
    point, moment = link.bound(link.predecessor.span)
    working = activity.working_hours
    return max(working.between(moment, activity.moment(point)), 0) / working.hours_a_day


def _reachable(first: Activity, successors: dict[Activity, list[tuple[Activity, Dependency]]]) -> set[Activity]:
    found = {first}
    waiting = [first]
    while waiting:
        new = {activity for activity, _ in successors.get(waiting.pop(), ())} - found
        found |= new
        waiting += new
    return found


def _binds(task: Task) -> bool:
    """Level of effort follows other work, and a purchase order follows from the plan."""
    return not task.follows_other_work and not task.fields.get(MATERIAL_FIELD)


def _is_finished(task: Task) -> bool:
    return task.finished


def _obeys_links(task: Task) -> bool:
    return not task.started and not task.manual


def _is_plain(link: Relation) -> bool:
    """Whether a link puts all of its predecessor before its successor, so that one summary link serves both."""
    return link.type == "FS" and link.hours >= 0
