"""Carrying what the planner typed into last week's workbook over to this week's import.

The file decides the work: activities, dates, durations, links and the calendar. The workbook decides the money and
the choices: further modes, suppliers, prices, revenue, terms, capacities and budgets.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from mpsmop.io.checks import cells
from mpsmop.io.checks.schema import TABLES
from mpsmop.planners.notes import Note, origin
from mpsmop.planners.tables import AS_PLANNED, Tables
from mpsmop.timing.calendar import Calendar

Row = dict[str, Any]
EDITABLE = {
    "settings": ("value",),
    "projects": ("due", "penalty", "bonus", "horizon", "payment_interval", "payment_delay", "retention"),
    "activities": ("revenue",),
    "modes": ("cost", "quality"),
    "materials": ("holding_cost",),
    "offers": ("order_cost", "grade"),
    "prices": ("unit_price",),
    "lead_times": ("lead_time",),
    "resources": ("capacity",),
    "shared_resources": ("capacity",),
    "budgets": ("limit",),
}
SUPPLY = ("offers", "prices", "lead_times")
_BLANK = {(name, column.name): column.blank for name, table in TABLES.items() for column in table.columns}


class Keeper:
    """Changes this week's `tables` in place. `earlier` has last week's, with every optional column and link."""

    def __init__(self, tables: Tables, earlier: Mapping[str, pd.DataFrame], calendar: Calendar | None) -> None:
        self.new, self.report, self.network = tables.rows, tables.report, tables.network
        self.old = _rows(earlier)
        self.calendar = calendar
        self.started = {(one.project.name, one.id): one.task.started for one in self.network.activities}
        self.projects = {project.name for project in self.network.releases}
        self.from_file = {*tables.uses.resources, *tables.uses.materials}
        self.materials = {row["material"] for row in self.old["materials"]}
        self.amounts = [column for column in earlier["modes"] if column != "note" and ("modes", column) not in _BLANK]

    def keep(self) -> None:
        self._follow_renaming()
        self._merge("settings", lambda row: True)
        self._merge("projects", lambda row: False)
        self._merge("activities", lambda row: False)
        self._keep_amounts()
        self._merge("modes", lambda row: self.started.get((row["project"], row["activity"])) is False)
        self._keep_materials()
        self._keep_resources()
        self._merge("budgets", self._budget_applies)
        self._compare_links()
        if any(row["payment_interval"] > 1 for row in self.old["projects"]):
            self.report.add("attention", "Payment intervals count from the new period 0")
        if self.new["budgets"]:
            self.report.add("attention", "Budgets are as they were: take off what finished work has used")
        self.report.add("assumed", "Where the workbook has figures of its own, they replace these")
        self.report.add("read", "Dates, durations, links and the calendar are the file's, whatever the workbook had")

    def _merge(self, name: str, applies: Callable[[Row], bool]) -> None:
        """Copy the planner's cells into rows that both weeks have, and add the other old rows that still apply."""
        current = {_key(name, row): row for row in self.new[name]}
        for old in self.old[name]:
            label = "/".join(filter(None, map(cells.text, _key(name, old)))) or name
            if (row := current.get(_key(name, old))) is not None:
                self._copy_cells(name, old, row, label)
            elif applies(old):
                self.new[name].append(old)
                self.report.add("kept", f"Rows of {name}", label)
            elif _is_planners(name, old):
                self.report.add("no longer matches", f"Rows of {name} for {self._reason(name, old)}", label)

    def _copy_cells(self, name: str, old: Row, row: Row, label: str) -> None:
        note = Note.of(row["note"]) or Note({}, {})
        for column in _typed(name, old, given=[*note.read, *note.assumed]):
            if column == "cost" and self.started[old["project"], old["activity"]]:
                self.report.add("no longer matches", "Costs typed for work now in progress", label)
                continue
            row[column] = self._moved(old[column]) if column in ("due", "horizon") else old[column]
            note = note.without(column)
            self.report.add("kept", f"{name.capitalize()}, column {column}", label)
        earlier = Note.of(old.get("note", ""))
        row["note"] = str(note._replace(remark=(earlier.remark if earlier else old.get("note")) or note.remark))

    def _moved(self, finish: int | None) -> int | None:
        """Return the period that has the date of one of last week's finishes."""
        if finish is None or self.calendar is None:
            return finish
        return max(int(self.network.days.calendar.finishes(self.calendar.dates(finish - 1))), 0)

    def _reason(self, name: str, row: Row) -> str:
        if row.get("project") and row["project"] not in self.projects:
            return "projects that are finished, gone or not chosen"
        if name in ("activities", "modes"):
            started = self.started.get((row["project"], row["activity"]))
            return "work now in progress" if started else "activities that are finished or not in the file"
        return "what no open work uses"

    def _follow_renaming(self) -> None:
        """Each update of a single project is often saved under a new name."""
        if len(self.old["projects"]) != 1 or len(self.projects) != 1:
            return
        before, (now,) = self.old["projects"][0]["project"], self.projects
        if before not in (project.name for project in self.network.outline.projects):
            self.report.add("assumed", f"The workbook's project {before!r} is the file's {now!r}")
            for row in (row for rows in self.old.values() for row in rows):
                row.update({column: now for column in ("project", "predecessor_project") if row.get(column)})

    def _keep_amounts(self) -> None:
        """Keep the planner's own columns of `modes`, and name the modes that the file now has otherwise."""
        tables = (("materials", "material"), ("resources", "resource"), ("shared_resources", "resource"))
        imported = {
            row[key] for name, key in tables for row in self.old[name] if origin(row[key]) in row.get("note", "")
        }
        own = [column for column in self.amounts if column not in imported | self.from_file]
        current = {_key("modes", row): row for row in self.new["modes"]}
        for old in self.old["modes"]:
            if (row := current.get(_key("modes", old))) is None:
                continue
            started, label = self.started[old["project"], old["activity"]], f"{old['project']}/{old['activity']}"
            for column in (column for column in own if old[column]):
                if started and column in self.materials:
                    self.report.add("no longer matches", "Materials typed for work now in progress", label)
                else:
                    row[column] = old[column]
                    self.report.add("kept", f"Modes, column {column}", label)
            compared = ("duration", *self.amounts)
            if not started and not all(math.isclose(old[column], row.get(column, 0)) for column in compared):
                what = f"Durations or amounts of {AS_PLANNED!r} that the file has otherwise (check their other modes)"
                self.report.add("no longer matches", what, label)

    def _keep_materials(self) -> None:
        """A known material has last week's suppliers: one that the planner deleted does not come back."""
        self._merge("materials", lambda row: self._is_used(row["material"]) or not Note.of(row.get("note", "")))
        materials = {row["material"] for row in self.new["materials"]}
        offered = {row["material"] for row in self.old["offers"]}
        for name in SUPPLY:
            keys = {_key(name, row) for row in self.old[name]}
            self.new[name] = [
                row for row in self.new[name] if row["material"] not in offered or _key(name, row) in keys
            ]
            self._merge(name, lambda row: row["material"] in materials and self._has_project(row))

    def _keep_resources(self) -> None:
        supplied = {
            (row.get("project"), row["resource"]) for row in self.new["resources"] + self.new["shared_resources"]
        }

        def applies(row: Row) -> bool:
            resource, projects = row["resource"], [row["project"]] if "project" in row else self.projects
            lacking = (
                [] if (None, resource) in supplied else [one for one in projects if (one, resource) not in supplied]
            )
            wanted = self._is_used(resource, projects) and _is_planners("resources", row)
            return self._has_project(row) and (wanted or self._is_used(resource, lacking))

        self._merge("resources", applies)
        self._merge("shared_resources", applies)

    def _budget_applies(self, row: Row) -> bool:
        return self._has_project(row) and (row["item"] == "cost" or self._is_used(row["item"]))

    def _has_project(self, row: Row) -> bool:
        return not row.get("project") or row["project"] in self.projects

    def _is_used(self, column: str, projects: Iterable[str] | None = None) -> bool:
        among = self.projects if projects is None else set(projects)
        return any(row.get(column) and row["project"] in among for row in self.new["modes"])

    def _compare_links(self) -> None:
        def ends(row: Row) -> tuple[tuple[str, str], tuple[str, str]]:
            return (row["predecessor_project"], row["predecessor"]), (row["project"], row["activity"])

        current = set(map(ends, self.new["links"]))
        for before, after in map(ends, self.old["links"]):
            if before in self.started and after in self.started and (before, after) not in current:
                which = f"{'/'.join(before)} to {'/'.join(after)}"
                self.report.add("no longer matches", "Links of the workbook that the file does not have", which)


def has_additions(tables: Mapping[str, pd.DataFrame]) -> bool:
    """Whether these tables, with every optional column, hold anything that an import could keep."""
    rows = _rows(tables)
    return any(_is_planners(name, row) for name in EDITABLE for row in rows[name])


def _rows(tables: Mapping[str, pd.DataFrame]) -> dict[str, list[Any]]:
    """Return the rows of each table, a blank being None, without the settings of the calendar."""
    rows = {name: table.astype(object).where(table.notna(), None).to_dict("records") for name, table in tables.items()}
    rows["settings"] = [row for row in rows["settings"] if row["setting"] not in ("start_date", "work_days")]
    return rows


def _key(name: str, row: Row) -> tuple[Any, ...]:
    return tuple(row[column] for column in TABLES[name].key)


def _typed(name: str, row: Row, given: Iterable[str] = ()) -> list[str]:
    """Return the columns whose values are not an import's. A blank counts only in those that an import has `given`."""
    note = Note.of(row.get("note", ""))
    imported = {**note.read, **note.assumed} if note else {}
    return [
        column
        for column in EDITABLE[name]
        if (
            not _is_same(row[column], imported[column])
            if column in imported
            else column in given or row[column] != _BLANK[name, column]
        )
    ]


def _is_same(value: Any, noted: str) -> bool:
    number = cells.written(noted)
    if value is None or number is None or isinstance(value, str):
        return cells.text(value) == noted
    return math.isclose(value, number.values.get(".", math.nan))


def _is_planners(name: str, row: Row) -> bool:
    return not Note.of(row.get("note", "")) or bool(_typed(name, row))
