"""The links between activities: the notations of the predecessors column, unknown names and cycles."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpsmop.errors import InputError
from mpsmop.io.checks import cells
from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.limits import MAX_LINKS, MAX_PERIODS
from mpsmop.io.checks.references import Names, names_within
from mpsmop.io.checks.report import fault

_TYPES = ("FS", "SS", "FF", "SF")
_TYPE_AND_LAG = re.compile(r" ?(FS|SS|FF|SF)? ?(?:([+-]) ?(\d+(?:\.\d+)?) ?((?:[^\W\d]|%)*\.?\??))?", re.IGNORECASE)
_LONGEST_SUFFIX = 30
_NOTHING = ("", "-", "–", "—", "none")


class Link(NamedTuple):
    """A link into an activity, from the one at position `predecessor`."""

    predecessor: int
    type: str = "FS"
    lag: float = 0
    listed_at: int | None = None  # Its position in `links`; None if it was typed in a predecessors cell.


def read_links(activities: Clean, links: Clean) -> list[list[Link]]:
    """Return the links into each activity. Those with a type or a lag move from the predecessors column to `links`."""
    column = activities["predecessors"]
    if sum(cell.count(";") + cell.count(",") + bool(cell) for cell in column) + len(links.rows) > MAX_LINKS:
        raise InputError(f"activities, column predecessors: too many links. The limit is {MAX_LINKS:,}.")
    position = {key: index for index, key in enumerate(activities.keys("project", "activity"))}
    names = names_within(activities, "activity", "project")
    incoming: list[list[Link]] = []
    typed = []
    for index, (project, activity) in enumerate(activities.keys("project", "activity")):
        found = dict.fromkeys(_cell_links(activities, index, names[project])) if project and column[index] else {}
        incoming.append([Link(position[project, name], kind, lag) for name, kind, lag in found])
        column[index] = ";".join(name for name, kind, lag in found if kind == "FS" and not lag)
        typed += [(project, activity, name, project, kind, lag) for name, kind, lag in found if kind != "FS" or lag]
    _respell_types(links)
    heads, tails = links.keys("project", "activity"), links.keys("predecessor_project", "predecessor")
    lags = np.nan_to_num(links["lag"], nan=-MAX_PERIODS).tolist()
    for index, (head, tail, kind, lag) in enumerate(zip(heads, tails, links["type"], lags, strict=True)):
        if head in position and tail in position and kind in _TYPES:
            incoming[position[head]].append(Link(position[tail], kind, lag, index))
    headings = ("project", "activity", "predecessor", "predecessor_project", "type", "lag")
    links.append([dict(zip(headings, row, strict=True)) for row in typed])
    return incoming


def _respell_types(links: Clean) -> None:
    """Turn `ss` and `Start-to-Start` into SS."""
    points = {"F": "finish", "S": "start"}
    spelt = {f"{points[kind[0]]}{joint}{points[kind[1]]}": kind for kind in _TYPES for joint in ("", "to")}
    for index, kind in enumerate(links["type"]):
        if kind and kind not in _TYPES:
            respelt = spelt.get(cells.heading(kind), cells.heading(kind).upper())
            if respelt in _TYPES:
                links["type"][index] = respelt
            else:
                links.add(index, "type", "is not a type of link: FS, SS, FF or SF.")


def _cell_links(activities: Clean, index: int, known: Names) -> Iterator[tuple[str, str, int]]:
    """Yield the predecessor, type and lag of each link in one cell, and report the rest."""
    cell, row = activities["predecessors"][index], activities.rows[index]
    is_number = isinstance(cell, cells.FromNumber)
    if len(rivals := known.same_number(cell)) > 1:
        problem = f"is stored as a number, so it could be any of {', '.join(rivals)}. Store it as text to be sure."
        activities.report.warnings.append(fault("activities", row, "predecessors", cell, problem))
    for part in [cell] if is_number else map(str.strip, cell.split(";")):
        if name := known.find(part):
            yield name, "FS", 0
            continue
        # A comma separates too, unless it is part of a name.
        for item in [part] if _take_apart(part, known) else map(str.strip, re.split("[,،؛\n]", part)):
            if found := _take_apart(item, known):
                try:
                    yield found[0], (found[1][1] or "FS").upper(), _lag(*found[1].groups("")[1:])
                except ValueError as error:
                    activities.report.add("activities", row, "predecessors", item, str(error))
            elif item.casefold() not in _NOTHING:
                problem = f"is an unknown predecessor: project {activities['project'][index]!r} has no such activity."
                if is_number and "." in cell:
                    problem += " If a list such as 1,2 became a decimal number, write 1;2."
                activities.report.add("activities", row, "predecessors", item, problem, known)


def _take_apart(item: str, known: Names) -> tuple[str, re.Match[str]] | None:
    """Return the longest identifier that text such as `2SS+3` begins with, and the type and lag after it."""
    for cut in range(len(item), max(len(item) - _LONGEST_SUFFIX, 0), -1):
        suffix = _TYPE_AND_LAG.fullmatch(cells.in_ascii(item[cut:]).replace("–", "-"))
        # Without a type, 2-1 is more likely a mistyped identifier than a lag.
        if suffix and (suffix[1] or suffix[2] != "-") and (name := known.find(item[:cut] if suffix[0] else item)):
            return name, suffix
    return None


def _lag(sign: str, digits: str, unit: str) -> int:
    lag = float(sign + digits or 0)
    if lag and unit and not cells.PERIODS.fullmatch(unit):
        raise ValueError(f"has a lag in {unit!r}, whose length in periods is unknown. Give a number of periods.")
    if lag != int(lag) or abs(lag) > MAX_PERIODS:
        raise ValueError(f"has a lag that is not a whole number of periods, up to {MAX_PERIODS:,}.")
    return int(lag)


def precedence_order(activities: Clean, links: Clean, incoming: list[list[Link]]) -> list[int]:
    """Return the activities' positions, predecessors first. Report cycles, whose members are left out."""
    successors: list[list[int]] = [[] for _ in incoming]
    for index, own in enumerate(incoming):
        for link in own:
            successors[link.predecessor].append(index)
    waiting = [len(own) for own in incoming]
    order = [index for index, count in enumerate(waiting) if not count]
    for index in order:
        for successor in successors[index]:
            waiting[successor] -= 1
            if not waiting[successor]:
                order.append(successor)
    seen: set[int] = set()
    # A walk back from an activity that never became ready must run into a cycle.
    for index in (index for index, count in enumerate(waiting) if count):
        path: dict[int, Link] = {}
        while index not in seen:
            seen.add(index)
            path[index] = next(link for link in incoming[index] if waiting[link.predecessor])
            index = path[index].predecessor
        if index in path:
            _report_cycle(activities, links, dict(list(path.items())[list(path).index(index) :]))
    return order


def _report_cycle(activities: Clean, links: Clean, cycle: dict[int, Link]) -> None:
    """Blame the cycle's last row in `links`, or else a predecessors cell. `cycle` runs against the links."""
    first = next(iter(cycle))
    members = [(activities["project"][member], activities["activity"][member]) for member in (first, *reversed(cycle))]
    across = len({project for project, _ in members}) > 1
    names = [f"{project}/{activity}" if across else activity for project, activity in members]
    shown = " -> ".join(names if len(names) <= 40 else [*names[:20], "...", *names[-20:]])
    problem = f"closes a cycle {'across projects' if across else f'in project {members[0][0]!r}'}: {shown}."
    if listed := [link.listed_at for link in cycle.values() if link.listed_at is not None]:
        links.add(max(listed), "predecessor", problem)
    else:
        cell = activities["predecessors"][first]
        closing = cycle[first]
        if closing.type != "FS" or closing.lag:
            cell = activities["activity"][closing.predecessor] + closing.type + f"{closing.lag:+}" * bool(closing.lag)
        activities.report.add("activities", activities.rows[first], "predecessors", cell, problem)
