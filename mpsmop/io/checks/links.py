"""The links between activities: the notations of the predecessors column, unknown names and cycles."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mpsmop.errors import InputError
from mpsmop.io.checks import cells
from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.limits import MAX_LINKS, MAX_PERIODS
from mpsmop.io.checks.references import Names, names_within
from mpsmop.io.checks.report import fault
from mpsmop.timing.network import Link, cycles, topological_order
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime

_TYPES = ("FS", "SS", "FF", "SF")
_TYPE_AND_LAG = re.compile(r" ?(FS|SS|FF|SF)? ?(?:([+-]) ?(\d+(?:\.\d+)?) ?((?:[^\W\d]|%)*\.?\??))?", re.IGNORECASE)
_LONGEST_SUFFIX = 30
_NOTHING = ("", "-", "–", "—", "none")


class Network(NamedTuple):
    """The links between the activities, which are numbered by their positions in the table."""

    links: list[Link]
    order: list[int]  # Topological. Activities in a cycle, or after one, are left out.


def read_network(activities: Clean, table: Clean, calendars: Mapping[str, WorkingTime]) -> Network:
    """Return the links of the predecessors column and of the `links` table, and report cycles.

    Links with a type or a lag move from the column to the table.
    """
    in_cells = sum(cell.count(";") + cell.count(",") + bool(cell) for cell in activities["predecessors"])
    if in_cells + len(table.rows) > MAX_LINKS:
        raise InputError(f"activities, column predecessors: too many links. The limit is {MAX_LINKS:,}.")
    position = {key: index for index, key in enumerate(activities.keys("project", "activity"))}
    typed = _typed_links(activities, position)
    _respell_types(table)
    listed = _listed_links(table, position, calendars)
    links = [*typed, *listed.values()]
    predecessors: list[list[int]] = [[] for _ in activities.rows]
    for link in links:
        predecessors[link.successor].append(link.predecessor)
    order = topological_order(predecessors)
    if found := cycles(predecessors, order):
        _report_cycles(found, activities, table, typed, listed)
    table.append([_as_row(link, activities) for link in typed if not _is_plain(link.type, link.lag)])
    return Network(links, order)


def _is_plain(kind: str, lag: int) -> bool:
    """Whether a link is one of the paper's: finish to start, without a lag."""
    return kind == "FS" and not lag


def _typed_links(activities: Clean, position: dict[tuple[str, ...], int]) -> list[Link]:
    """Return the links of the predecessors column, and leave only the plain ones in it."""
    column = activities["predecessors"]
    names = names_within(activities, "activity", "project")
    links = []
    for index, project in enumerate(activities["project"]):
        found = dict.fromkeys(_cell_links(activities, index, names[project])) if project and column[index] else {}
        links += [Link(position[project, name], index, kind, lag) for name, kind, lag in found]
        column[index] = ";".join(name for name, kind, lag in found if _is_plain(kind, lag))
    return links


def _listed_links(
    table: Clean, position: dict[tuple[str, ...], int], calendars: Mapping[str, WorkingTime]
) -> dict[int, Link]:
    """Return the readable links of the table, by their positions in it. A lag with a fault holds nothing back."""
    successors = table.keys("project", "activity")
    predecessors = table.keys("predecessor_project", "predecessor")
    lags = np.nan_to_num(table["lag"], nan=-MAX_PERIODS).astype(int).tolist()
    links = {}
    for index, (kind, name) in enumerate(table.keys("type", "calendar")):
        before = position.get(predecessors[index])
        after = position.get(successors[index])
        if before is not None and after is not None and kind in _TYPES:
            links[index] = Link(before, after, kind, lags[index], calendars.get(name, EVERY_PERIOD))
    return links


def _as_row(link: Link, activities: Clean) -> dict[str, Any]:
    return {
        "project": activities["project"][link.successor],
        "activity": activities["activity"][link.successor],
        "predecessor": activities["activity"][link.predecessor],
        "predecessor_project": activities["project"][link.predecessor],
        "type": link.type,
        "lag": link.lag,
    }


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
    cell = activities["predecessors"][index]
    row = activities.rows[index]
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
                name, suffix = found
                kind, sign, digits, unit = suffix.groups("")
                try:
                    yield name, kind.upper() or "FS", _lag(sign, digits, unit)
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


def _report_cycles(
    found: list[list[int]], activities: Clean, table: Clean, typed: list[Link], listed: dict[int, Link]
) -> None:
    """Blame each cycle's last row in the table, or else a predecessors cell. A cycle runs against its links."""
    typed_between = {(link.successor, link.predecessor): link for link in reversed(typed)}
    listed_at = {(link.successor, link.predecessor): index for index, link in reversed(listed.items())}
    for cycle in found:
        problem = _closes(cycle, activities)
        steps = list(itertools.pairwise([*cycle, cycle[0]]))
        if rows := [listed_at[step] for step in steps if step not in typed_between]:
            table.add(max(rows), "predecessor", problem)
            continue
        closing = typed_between[steps[0]]
        cell = activities["predecessors"][closing.successor]
        if not _is_plain(closing.type, closing.lag):
            lag = f"{closing.lag:+}" if closing.lag else ""
            cell = activities["activity"][closing.predecessor] + closing.type + lag
        activities.report.add("activities", activities.rows[closing.successor], "predecessors", cell, problem)


def _closes(cycle: list[int], activities: Clean) -> str:
    """Return the end of a sentence that shows a cycle in the direction of its links."""
    members = [cycle[0], *reversed(cycle)]
    projects = [activities["project"][member] for member in members]
    names = [activities["activity"][member] for member in members]
    where = f"in project {projects[0]!r}"
    if len(set(projects)) > 1:
        where = "across projects"
        names = [f"{project}/{name}" for project, name in zip(projects, names, strict=True)]
    shown = names if len(names) <= 40 else [*names[:20], "...", *names[-20:]]
    return f"closes a cycle {where}: {' -> '.join(shown)}."
