"""The predecessors column: its notations, unknown names and cycles."""

from __future__ import annotations

import re
from collections.abc import Iterator

from mpsmop.errors import InputError
from mpsmop.intake.cells import FromNumber
from mpsmop.intake.cleaning import Clean
from mpsmop.intake.limits import MAX_LINKS
from mpsmop.intake.references import Names, names_within
from mpsmop.intake.report import fault

_LINK = re.compile(r"(.+?) ?(FS|SS|FF|SF)? ?(?:[+-] ?(\d+(?:\.\d+)?) ?[a-z%]*\??)?", re.IGNORECASE)
_NOTHING = ("", "-", "–", "—", "none")


def read_predecessors(activities: Clean) -> list[list[int]]:
    """Return the positions of each activity's predecessors, and rewrite the column as plain names joined by `;`."""
    column = activities["predecessors"]
    if sum(cell.count(";") + cell.count(",") + bool(cell) for cell in column) > MAX_LINKS:
        raise InputError(f"activities, column predecessors: too many links. The limit is {MAX_LINKS:,}.")
    position = {key: index for index, key in enumerate(activities.keys("project", "activity"))}
    names = names_within(activities, "activity", "project")
    before = []
    for index, project in enumerate(activities["project"]):
        found = dict.fromkeys(_names(activities, index, names[project])) if project and column[index] else {}
        column[index] = ";".join(found)
        before.append([position[project, name] for name in found])
    return before


def _names(activities: Clean, index: int, known: Names) -> Iterator[str]:
    """Yield the activities that one cell names, and report the rest."""
    cell, row = activities["predecessors"][index], activities.rows[index]
    if len(rivals := known.same_number(cell)) > 1:
        problem = f"is stored as a number, so it could be any of {', '.join(rivals)}. Store it as text to be sure."
        activities.report.warnings.append(fault("activities", row, "predecessors", cell, problem))
    for part in [cell] if isinstance(cell, FromNumber) else map(str.strip, cell.split(";")):
        if name := known.find(part):
            yield name
            continue
        # A comma separates too, unless it is part of a name.
        for item in [part] if _link(part, known) else map(str.strip, re.split("[,،؛\n]", part)):
            name, supported = _link(item, known) or ("", False)
            if supported:
                yield name
            elif name:
                problem = "has a link type or a lag that is not supported: links are finish-to-start, without lag."
                activities.report.add("activities", row, "predecessors", item, problem)
            elif item.casefold() not in _NOTHING:
                problem = f"is an unknown predecessor: project {activities['project'][index]!r} has no such activity."
                if isinstance(cell, FromNumber) and "." in cell:
                    problem += " If a list such as 1,2 became a decimal number, write 1;2."
                activities.report.add("activities", row, "predecessors", item, problem, known)


def _link(item: str, known: Names) -> tuple[str, bool] | None:
    """Return the activity in text such as `2FS+0`, and whether the link is plain finish-to-start."""
    if name := known.find(item):
        return name, True
    match = _LINK.fullmatch(item) if len(item) < 300 else None
    if match and (name := known.find(match[1])) and (match[2] or "+" in item):
        return name, (match[2] or "FS").upper() == "FS" and not float(match[3] or 0)
    return None


def precedence_order(activities: Clean, before: list[list[int]]) -> list[int]:
    """Return the activities' positions, predecessors first. Report cycles, whose members are left out."""
    after: list[list[int]] = [[] for _ in before]
    for index, predecessors in enumerate(before):
        for predecessor in predecessors:
            after[predecessor].append(index)
    waiting = [len(predecessors) for predecessors in before]
    order = [index for index, count in enumerate(waiting) if not count]
    for index in order:
        for successor in after[index]:
            waiting[successor] -= 1
            if not waiting[successor]:
                order.append(successor)
    if len(order) < len(before):
        _report_cycles(activities, before, waiting)
    return order


def _report_cycles(activities: Clean, before: list[list[int]], waiting: list[int]) -> None:
    """Walk back from each activity that never became ready: the walk must run into a cycle."""
    seen: set[int] = set()
    for index in (index for index, count in enumerate(waiting) if count):
        path = []
        while index not in seen:
            seen.add(index)
            path.append(index)
            index = next(predecessor for predecessor in before[index] if waiting[predecessor])
        if index in path:
            names = [activities["activity"][member] for member in (index, *reversed(path[path.index(index) :]))]
            shown = " -> ".join(names if len(names) <= 40 else [*names[:20], "...", *names[-20:]])
            activities.add(
                index, "predecessors", f"closes a cycle in project {activities['project'][index]!r}: {shown}."
            )
