"""Matching the identifiers that one table uses with those that another defines."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from mpsmop.io.checks.cells import FromNumber, spelling
from mpsmop.io.checks.cleaning import Clean

_NUMERIC = re.compile(r"\d+(\.\d+)?")
_WHOLE_FLOAT = re.compile(r"\d+\.0")
_IDENTIFIERS = ("project", "activity", "mode", "resource", "material", "supplier")


class Names:
    """The identifiers that a table defines. `find` forgives only what saving a file does to one."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.known = dict.fromkeys(name for name in names if name)

    def __contains__(self, name: object) -> bool:
        return name in self.known

    def __len__(self) -> int:
        return len(self.known)

    def __iter__(self) -> Iterator[str]:
        return iter(self.known)

    @cached_property
    def _alike(self) -> dict[str | float, list[str]]:
        alike: dict[str | float, list[str]] = defaultdict(list)
        for name in self.known:
            alike[spelling(name)].append(name)
            if _NUMERIC.fullmatch(name):
                alike[float(name)].append(name)
        return alike

    def same_number(self, name: str) -> list[str]:
        """Return the names that `name` may have been before it was stored as a number: 1.1 for 1.10, 1 for 01."""
        return self._alike.get(float(name), []) if isinstance(name, FromNumber) and _NUMERIC.fullmatch(name) else []

    def find(self, name: str) -> str | None:
        """Return the one defined name that `name` stands for, or None."""
        if name in self.known:
            return name
        alike = self._alike.get(spelling(name)) or self.same_number(name)
        return alike[0] if len(alike) == 1 else None


class Positions:
    """The row of each activity's and each mode's owner, or -1. Arrays indexed by these have a spare last entry."""

    def __init__(self, projects: Clean, activities: Clean, modes: Clean) -> None:
        self.projects = {name: index for index, name in enumerate(projects["project"]) if name}
        keys = {key: index for index, key in enumerate(activities.keys("project", "activity")) if all(key)}
        self.activity_project = np.array([self.projects.get(name, -1) for name in activities["project"]], int)
        self.mode_project = np.array([self.projects.get(name, -1) for name in modes["project"]], int)
        self.mode_activity = np.array([keys.get(key, -1) for key in modes.keys("project", "activity")], int)
        self._project_rows = len(projects.rows)

    def sum_by_project(self, by_activity: np.ndarray) -> np.ndarray:
        """Return each project's sum. The spare last entry is that of the activities whose project is unknown."""
        sums = np.zeros(self._project_rows + 1)
        np.add.at(sums, self.activity_project, by_activity)
        return sums


def resolve(table: Clean, column: str, source: Clean, within: str | None = None) -> None:
    """Respell a column as the key of `source` has it, for each `within` apart. Report and blank the unknown."""
    names = table[column]
    if not source.whole:
        return
    # Where a blank has a meaning, such as every project, an unknown name must not become one.
    blank_has_meaning = any(own.name == column and own.blank == "" for own in table.table.columns)
    outer = source.table.key[0]
    kind = source.table.key[-1]
    known_in = names_within(source, kind, outer if within else None)
    scopes = table[within] if within else ["*"] * len(names)
    for index, (scope, name) in enumerate(zip(scopes, names, strict=True)):
        known = known_in[scope]
        if not name or not scope or name in known:
            continue
        if found := known.find(name):
            names[index] = found
            continue
        owner = f" for {outer} {scope!r}" if within else ""
        table.add(index, column, f"is an unknown {kind}: {source.table.name} has none{owner}.", known)
        if not blank_has_meaning:
            names[index] = ""


def names_within(source: Clean, column: str, within: str | None) -> dict[str, Names]:
    """Return the names of a column for each value of `within`, or all of them under `*`."""
    groups = defaultdict(list)
    for scope, name in zip(source[within] if within else ["*"] * len(source.rows), source[column], strict=True):
        groups[scope].append(name)
    return defaultdict(Names, {scope: Names(names) for scope, names in groups.items()})


def undo_floats(tables: Iterable[Clean]) -> None:
    """Turn 2.0 back into 2 in each table that wrote all its numbers so, as another table's 2 proves."""
    columns = [(table, name) for table in tables for name in _IDENTIFIERS if name in table.table.key]
    used: dict[str, set[str]] = defaultdict(set)
    floated = []  # The columns whose numbers all end in .0, each with those numbers.
    distinct = set()
    for table, name in columns:
        names = set(table[name])
        used[name] |= names
        whole = {value for value in names if value.endswith(".0") and _WHOLE_FLOAT.fullmatch(value)}
        if any(value[:-2] in names for value in whole):
            distinct.add(name)  # Here 2 and 2.0 are two things.
        elif whole and not any(map(_NUMERIC.fullmatch, names - whole)):
            floated.append((table, name, whole))
    floated = [(table, name, whole) for table, name, whole in floated if name not in distinct]
    proven = {table.table.name for table, name, whole in floated if any(value[:-2] in used[name] for value in whole)}
    for table, name, whole in floated:
        if table.table.name in proven:
            table.columns[name] = [value[:-2] if value in whole else value for value in table[name]]
