"""The stamp by which a portfolio knows the file that it was imported from.

The import puts a short hash of each project's schedule in that project's note. Notes travel with a workbook and with a
saved result, and stay when the user adds modes, prices or limits. So the way back can tell the plan's source from next
week's update of it. The hash covers dates, progress, logic and calendars, and not names, costs or the file's format.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple

from mpsmop.planners.source import Project, Source, Task

_STAMP = re.compile(r"\bsource #([0-9a-f]{10})(?: in ([\w-]+))?")


class Stamp(NamedTuple):
    """What a note says of its project's source."""

    digest: str
    encoding: str | None  # The code page that the user gave for the import, if any.


def stamp(source: Source, project: Project, encoding: str | None = None) -> str:
    """Return the words that go in the note of an imported project."""
    words = f"source #{digest(source, project)}"
    if encoding:
        words += " in " + re.sub(r"[^\w-]", "_", encoding)
    return words


def read_stamp(note: str) -> Stamp | None:
    """Return the stamp in a note, or None if it has none."""
    found = _STAMP.search(note)
    return Stamp(found[1], found[2]) if found else None


def stamped_encoding(notes: Iterable[str]) -> str | None:
    """Return the code page that the user gave for the import of these projects, if any."""
    stamps = filter(None, map(read_stamp, notes))
    return next((stamp.encoding for stamp in stamps), None)


def without_stamp(note: str) -> str:
    """Return the other words of a note."""
    return _STAMP.sub("", note).strip(" ;,.")


def digest(source: Source, project: Project) -> str:
    """Return a hash of all that decides a project's dates. Stored portfolios hold it, so its recipe must not change."""
    lines = [f"{project.start} {project.data_date}"]
    lines += sorted(_task_line(task) for task in project.tasks if not task.summary)
    for key in sorted({task.calendar for task in project.tasks}, key=str):
        calendar = source.calendar(key)
        lines.append(f"{calendar.week} {sorted(calendar.exceptions.items())}")
    lines += sorted(_link_lines(project))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:10]


def _task_line(task: Task) -> str:
    moments = (task.start, task.finish, task.remaining_start, task.actual_start, task.actual_finish)
    constraints = [f"{kind} {moment}" for kind, moment in task.constraints]
    facts = (task.unique_id, task.calendar, task.active, task.manual, f"{task.hours_left:.2f}", *moments, *constraints)
    return " ".join(map(str, facts))


def _link_lines(project: Project) -> list[str]:
    """A task's key begins with its project's place in the file, which does not count."""
    return [
        f"{link.predecessor.rpartition('/')[2]} {link.type} {link.hours:.2f} {link.elapsed} {task.unique_id}"
        for task in project.tasks
        for link in task.links
    ]
