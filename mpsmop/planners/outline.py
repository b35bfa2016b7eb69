"""The file's outline, or WBS: which of its projects and rows become ours, and under which names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from mpsmop.errors import InputError, require_known
from mpsmop.io.checks import cells
from mpsmop.io.checks.schema import WBS_SEPARATOR
from mpsmop.planners.report import ImportReport
from mpsmop.planners.source import ID_FIELD, MATERIAL_FIELD, PROJECT_FIELD, Project, Source, Task


class Names:
    """Hands out names that stay distinct in a workbook: a second `Crane` becomes `Crane (2)`."""

    def __init__(self, report: ImportReport, taken: Iterable[str] = (), key: Callable[[str], str] = cells.spelling):
        self.report = report
        self.key = key
        self.taken = dict.fromkeys(map(key, taken), 1)  # How often each name was asked for.

    def new(self, wanted: str, otherwise: str) -> str:
        name = base = one_line(wanted) or otherwise
        while self.key(name) in self.taken:
            self.taken[self.key(base)] += 1
            name = f"{base} ({self.taken[self.key(base)]})"
        if name != base:
            self.report.add("approximated", "Names that were taken got a number", name)
        self.taken[self.key(name)] = 1
        return name


def one_line(text: str) -> str:
    return cells.text(" ".join(text.replace("\x7f", " ").splitlines()))


class Outline:
    """The rows of a file. `work` has the open activities of each chosen project that has any."""

    def __init__(self, source: Source, report: ImportReport) -> None:
        self.source = source
        self.report = report
        names = Names(report)
        self.projects = [
            replace(part, name=names.new(part.name, Path(source.name).stem))
            for project in sorted(source.projects, key=lambda project: project.baseline)
            for part in _exported_parts(project)
        ]
        self.project_of = {task: project for project in self.projects for task in project.tasks}
        self.tasks = {task.key: task for task in self.project_of}
        self.children: dict[str | None, list[Task]] = defaultdict(list)
        for task in self.project_of:
            self.children[task.parent].append(task)
        self.predecessors = {link.predecessor for task in self.project_of for link in task.links}
        self.ids: dict[Task, str] = {}
        self.chosen: list[Project] = []
        self.work: dict[Project, list[Task]] = {}

    def choose(self, wanted: Iterable[str] | None) -> None:
        """Take the projects of these names, or all of our own, and report every row that is no activity."""
        own = [project.name for project in self.projects if project.ours and not project.baseline]
        names = own if wanted is None else list(wanted)
        require_known("project", names, [project.name for project in self.projects])
        for project in self.projects:
            if project.name not in names:
                self.report.add("left out", _why_not_chosen(project), project.name)
                continue
            self.chosen.append(project)
            ids = Names(self.report)
            for task in project.tasks:
                if not self.is_summary(task):
                    self.ids[task] = ids.new(_id(task), task.key)
                if reason := self._no_activity(task):
                    self.report.add("left out", reason, self.label(task))
                elif not self.is_summary(task):
                    self.work.setdefault(project, []).append(task)
            if project not in self.work:
                self.report.add("left out", "Projects with no open work", project.name)
        if not self.work:
            raise InputError(f"{self.source.name} has no open work to plan. Projects: {', '.join(names) or 'none'}.")

    def _no_activity(self, task: Task) -> str:
        """Return why a row is left out, or nothing if it is open work or an ordinary summary."""
        if task.external:
            return "Tasks and subprojects that stand for another file, which is not opened"
        if task.type == "WBS_SUMMARY":
            return "WBS summary activities, whose links bind the work under them"
        if self.is_summary(task):
            return ""
        if self._is_blank(task):
            return "Blank rows, with no name, duration, link or cost"
        if not task.active:
            return "Inactive tasks"
        if task.finished:
            return "Finished work"
        if task.follows_other_work:
            return "Level-of-effort activities, with their links"
        return "Purchase orders of an exported plan" if task.fields.get(MATERIAL_FIELD) else ""

    def _is_blank(self, task: Task) -> bool:
        assigned = any(assignment.resource for assignment in task.assignments)
        linked = task.links or task.key in self.predecessors
        return not (task.name.strip() or task.id or task.hours or task.cost or task.fixed_cost or assigned or linked)

    def is_summary(self, task: Task) -> bool:
        if task.summary or task.type == "WBS_SUMMARY" or self.children.get(task.key):
            return True
        return self._is_root(task) and not task.hours

    def _is_root(self, task: Task) -> bool:
        """Whether a row stands for its whole project."""
        if task.fields.get(PROJECT_FIELD):
            return not task.fields.get(ID_FIELD)
        if self.source.primavera:
            return self.source.format == "xer" and task.summary and task.parent is None
        return task.unique_id == "0"

    def above(self, task: Task) -> Iterator[Task]:
        """Yield the summaries over a row, the nearest first."""
        seen = {task.key}
        while task.parent in self.tasks and task.parent not in seen:
            task = self.tasks[task.parent]
            seen.add(task.key)
            yield task

    def under(self, task: Task) -> list[Task]:
        """Return the rows that a summary spans and that are no summaries, or else the row itself."""
        if not self.is_summary(task):
            return [task]
        rows = list(self.children[task.parent if task.type == "WBS_SUMMARY" else task.key])
        for row in rows:
            rows += self.children.get(row.key, []) if row is not task else []
        project = self.project_of[task]
        return [row for row in rows if not self.is_summary(row) and self.project_of[row] is project]

    def wbs(self, task: Task) -> str:
        headings = [one_line(row.name) for row in self.above(task) if not self._is_root(row)]
        return WBS_SEPARATOR.join(filter(None, reversed(headings)))

    def label(self, task: Task) -> str:
        """Return a row as the report names it."""
        project = f"{self.project_of[task].name}/" if len(self.projects) > 1 else ""
        if self.source.primavera and task.id:
            return project + self.ids.get(task, task.id)
        return f"{project}{self.ids.get(task, _id(task))} {one_line(task.name)[:40]!r}"

    def link_label(self, before: Task, after: Task) -> str:
        return f"{self.label(before)} to {self.label(after)}"


def _why_not_chosen(project: Project) -> str:
    if project.baseline:
        return "Baselines"
    if not project.ours:
        return "Other parties' projects, which the file holds only for their links"
    return "Projects not chosen"


def _id(task: Task) -> str:
    """Microsoft Project's row numbers change when a row is inserted, so its unique IDs serve."""
    return task.id or task.fields.get(ID_FIELD) or task.unique_id


def _exported_parts(project: Project) -> list[Project]:
    """Take apart the projects that an exported plan holds as one. Rows added since go with the row above."""
    marked = [name for task in project.tasks if (name := task.fields.get(PROJECT_FIELD))]
    if not marked:
        return [project]
    parts = defaultdict(list)
    name = marked[0]
    for task in project.tasks:
        name = task.fields.get(PROJECT_FIELD) or name
        parts[name].append(task)
    return [replace(project, name=name, tasks=tasks) for name, tasks in parts.items()]
