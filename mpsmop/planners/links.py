"""The file's links as links between open activities, with lags in periods."""

from __future__ import annotations

from datetime import datetime, timedelta

from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_LINKS
from mpsmop.planners.activities import Activity, Link
from mpsmop.planners.days import LONGEST, Days
from mpsmop.planners.outline import Outline
from mpsmop.planners.report import Section
from mpsmop.planners.source import MATERIAL_FIELD, Relation, Task


class Linker:
    """Gives the activities their links, and the earliest starts that stand for links from other work."""

    def __init__(self, outline: Outline, activities: dict[Task, Activity], days: Days) -> None:
        self.outline, self.activities, self.days, self.report = outline, activities, days, outline.report
        self.pairs = 0

    def link_all(self) -> None:
        for task, project in self.outline.project_of.items():
            for relation in task.links:
                before = self.outline.tasks.get(relation.predecessor)
                if before and project in self.outline.chosen:
                    self._link_rows(before, task, relation)
                elif before in self.activities:
                    self._tell("left out", "Links to work in projects not chosen", before, task)
                elif project in self.outline.chosen:
                    self.report.add("left out", "Links from work that is not in the file", self.outline.label(task))

    def _link_rows(self, before: Task, after: Task, relation: Relation) -> None:
        """Link two rows, either of which may be a summary."""
        tails, heads = self._tails(before, relation.type[0]), self._heads(after, relation.type[1])
        if self.outline.is_summary(before) or self.outline.is_summary(after):
            self._tell("read", "Links on summaries bind the work under them", before, after)
        self.pairs += len(tails) * len(heads)
        if self.pairs > MAX_LINKS:
            raise InputError(f"{self.outline.source.name} has too many links. The limit is {MAX_LINKS:,}.")
        # Whether these hold work back differs from version to version of the programs, so the dates decide.
        doubtful = not before.active or "WBS_SUMMARY" in (before.type, after.type)
        for tail in tails:
            for head in heads:
                if tail in self.activities:
                    self._link(self.activities[tail], head, relation, doubtful)
                else:
                    self._wait_for(tail, head, relation)

    def _tails(self, row: Task, point: str) -> list[Task]:
        """Return the tasks whose start or finish is the row's. An inactive task passes on its own predecessors."""
        rows = self.outline.under(row)
        if not row.active:
            for task in rows:
                earlier = (self.outline.tasks.get(link.predecessor) for link in task.links if link.type == "FS")
                rows += [new for new in earlier if new and new not in rows] if not task.active else []
        rows = [task for task in rows if task.active and _binds(task)]
        if point == "S":
            return sorted(rows, key=lambda task: task.actual_start or task.start or datetime.max)[:1]
        followed = {link.predecessor for task in rows if not task.started for link in task.links if _is_plain(link)}
        return [task for task in rows if task.key not in followed or len(rows) == 1]

    def _heads(self, row: Task, point: str) -> list[Activity]:
        """Return the open activities that must wait if the row's start or finish must."""
        found = [self.activities[task] for task in self.outline.under(row) if task in self.activities]
        if point == "F":
            return sorted(found, key=lambda activity: activity.ends)[-1:]
        keys = {activity.task.key for activity in found if not activity.task.started and len(found) > 1}
        return [
            one for one in found if not any(link.predecessor in keys and _is_plain(link) for link in one.task.links)
        ]

    def _link(self, before: Activity, after: Activity, relation: Relation, doubtful: bool) -> None:
        """Measure the lag between snapped moments, and shorten it where the file's own dates overrule the link."""
        from_start = relation.type[0] == "S"
        if from_start and before.task.started:  # Some or all of the lag has passed.
            lag = self._due(before.task, after.task, relation, before.task.actual_start or before.begins) - before.start
        else:
            moment = before.begins if from_start else before.ends
            lag = self._due(before.task, after.task, relation, moment) - self.days.snap(moment)
        stored = before.start if from_start else self.days.snap(before.begins)
        gap = after.start - Link(before, relation.type, 0).earliest(after, stored)
        if from_start and before.task.started:
            lag = max(lag, min(gap, 0))
        if gap < lag and doubtful:
            what = "Links through inactive tasks or WBS summaries that the file's own dates ignore"
            self._tell("left out", what, before.task, after.task)
            return
        if gap < lag and after.held:
            what = "Links were shortened where a manual task or a mandatory date overrules them"
            self._tell("approximated", what, before.task, after.task)
            lag = gap
        elif gap == lag - 1 and relation.hours:
            self._tell("approximated", "Lags were shortened by a day to fit the stored dates", before.task, after.task)
            lag = gap
        if (link := Link(before, relation.type, lag)) not in after.links:
            after.links.append(link)

    def _wait_for(self, before: Task, after: Activity, relation: Relation) -> None:
        """A link from work that is not ours to plan is a date, though none later than the planner's own."""
        moment = (
            before.actual_start or before.start if relation.type[0] == "S" else before.actual_finish or before.finish
        )
        if moment and not after.task.started:
            start = self._due(before, after.task, relation, moment) - after.duration * (relation.type[1] == "F")
            after.not_before(min(start, after.start))
        if not before.finished:
            self._tell(
                "approximated", "Links from work that is not imported became earliest starts", before, after.task
            )

    def _due(self, before: Task, after: Task, relation: Relation, moment: datetime) -> int:
        """Return the period in which a lag that runs from `moment` is over."""
        source, project = self.outline.source, self.outline.project_of[after]
        rule = project.lag_calendar if source.primavera else "SUCCESSOR"
        if abs(relation.hours) > 24 * LONGEST.days:
            raise InputError(f"{source.name}: a lag into {self.outline.label(after)} is longer than 100 years.")
        if relation.elapsed or rule == "TWENTY_FOUR_HOUR":
            return self.days.snap(moment + timedelta(hours=relation.hours))
        key = {"SUCCESSOR": after.calendar, "PROJECT_DEFAULT": project.calendar}.get(rule, before.calendar)
        return self.days.snap(source.calendar(key).add(moment, relation.hours))

    def _tell(self, section: Section, what: str, before: Task, after: Task) -> None:
        self.report.add(section, what, f"{self.outline.label(before)} to {self.outline.label(after)}")


def _binds(task: Task) -> bool:
    """Level of effort follows other work, and a purchase order follows from the plan."""
    return task.type not in ("LEVEL_OF_EFFORT", "HAMMOCK") and not task.fields.get(MATERIAL_FIELD)


def _is_plain(link: Relation) -> bool:
    """Whether a link puts all of its predecessor before its successor, so that one summary link serves both."""
    return link.type == "FS" and link.hours >= 0
