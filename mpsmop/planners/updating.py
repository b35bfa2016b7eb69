"""Merging an update: what the planner typed into last week's workbook is carried over to this week's import.

The file decides the work: activities, dates, durations, links and its calendars. The workbook decides the money and
the choices: further modes, suppliers, prices, revenue, terms, capacities, budgets, calendars of its own, and risks.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from mpsmop.io.checks import cells
from mpsmop.io.checks.risks import matching_rows
from mpsmop.io.checks.schema import TABLES
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners.earlier import BLANKS, EDITABLE, Conversion, Row, is_imported, is_typed, rows_of, typed_columns
from mpsmop.planners.notes import Note, origin
from mpsmop.planners.stamp import without_stamp
from mpsmop.planners.tables import AS_PLANNED, Tables
from mpsmop.timing.calendar import read_work_days

SUPPLY = ("offers", "prices", "lead_times")
EVERY_DAY = "all working days"  # The calendar that stands in for a blank one, where the planner typed a holiday.


class Update:
    """Changes this week's `tables` in place, by what was typed in the `earlier` portfolio."""

    def __init__(self, tables: Tables, earlier: Portfolio) -> None:
        self.network = tables.network
        self.report = tables.report
        self.earlier = earlier
        self.new = tables.rows
        self.old = rows_of(earlier)
        self.started = {activity.key: activity.task.started for activity in self.network.activities}
        self.projects = {project.name for project in self.network.releases}
        self.from_file = {*tables.assignments.resources, *tables.assignments.materials}
        self.materials = {row["material"] for row in self.old["materials"]}
        self.amounts = [column for column in earlier.modes if column != "note" and ("modes", column) not in BLANKS]

    def merge(self) -> None:
        self._follow_renaming()
        own_calendars = self._keep_calendars()
        self._keep_holidays(own_calendars)
        self._let_holidays_delay_work_in_progress()
        if self.earlier.calendar:
            Conversion(self.old, self.earlier, self.earlier.calendar, self.network).convert(own_calendars)
        self._merge("settings", lambda row: True)
        self._merge("projects", lambda row: False)
        self._merge("activities", lambda row: False)
        self._keep_amounts()
        self._merge("modes", lambda row: self.started.get((row["project"], row["activity"])) is False)
        self._keep_materials()
        self._keep_resources()
        self._merge("budgets", self._budget_applies)
        self._keep_risks()
        self._compare_links()
        if any(row["payment_interval"] > 1 for row in self.old["projects"]):
            self.report.add("attention", "Payment intervals count from the new period 0")
        if self.new["budgets"]:
            self.report.add("attention", "Budgets are as they were: take off what finished work has used")
        self.report.add("assumed", "Where the workbook has figures of its own, they replace these")
        self.report.add(
            "read", "Dates, durations, links and imported calendars are the file's, whatever the workbook had"
        )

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
            elif is_typed(name, old):
                self.report.add("no longer matches", f"Rows of {name} for {self._reason(name, old)}", label)

    def _copy_cells(self, name: str, old: Row, row: Row, label: str) -> None:
        note = Note.of(row["note"]) or Note({}, {})
        for column in typed_columns(name, old, given=[*note.read, *note.assumed]):
            if column == "cost" and self.started[old["project"], old["activity"]]:
                self.report.add("no longer matches", "Costs typed for work now in progress", label)
                continue
            row[column] = old[column]
            note = note.without(column)
            self.report.add("kept", f"{name.capitalize()}, column {column}", label)
        earlier = Note.of(old.get("note", ""))
        remark = earlier.remark if earlier else old.get("note", "")
        if name == "projects":  # The planner's own words stay, but the stamp is that of this week's file.
            remark = "; ".join(filter(None, (note.remark, without_stamp(remark))))
        row["note"] = str(note._replace(remark=remark or note.remark))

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
        before = self.old["projects"][0]["project"]
        (now,) = self.projects
        if before not in (project.name for project in self.network.outline.projects):
            self.report.add("assumed", f"The workbook's project {before!r} is the file's {now!r}")
            for row in (row for rows in self.old.values() for row in rows):
                row.update({column: now for column in ("project", "predecessor_project") if row.get(column)})

    def _keep_calendars(self) -> set[str]:
        """Keep the calendars that the planner added, and the activities on them. Return their names."""
        week = set(self.network.calendar.work_days)
        from_file = {row["calendar"] for row in self.new["calendars"]}
        was_imported = {row["calendar"] for row in self.old["calendars"] if _is_files_calendar(row)}
        kept = set()
        for row in self.old["calendars"]:
            name = row["calendar"]
            if name in was_imported:
                continue
            if name in from_file or not set(read_work_days(row["work_days"])) <= week:
                what = "Calendars with a name that the file now uses, or a weekday on which none of its own works"
                self.report.add("no longer matches", what, name)
            else:
                kept.add(name)
                self.new["calendars"].append(row)
                self.report.add("kept", "Rows of calendars", name)
        current = {_key("activities", row): row for row in self.new["activities"]}
        for old in self.old["activities"]:
            key = _key("activities", old)
            if key not in current or old["calendar"] in ("", EVERY_DAY, current[key].get("calendar")):
                continue
            if old["calendar"] in kept and not self.started[key]:
                current[key]["calendar"] = old["calendar"]
                self.report.add("kept", "Activities, column calendar", "/".join(key))
            else:
                self.report.add("no longer matches", "Activities that now have the file's calendar", "/".join(key))
        return kept

    def _keep_holidays(self, own_calendars: set[str]) -> None:
        """Keep typed holidays. One for the whole portfolio goes to every calendar, so that periods keep their dates."""
        calendar = self.network.calendar
        for row in self.old["holidays"]:
            if (row["until"] or row["date"]) < calendar.start_date.isoformat():
                continue
            if not row["calendar"]:
                self._name_the_blank_calendar()
            names = [one["calendar"] for one in self.new["calendars"] if row["calendar"] in ("", one["calendar"])]
            self.new["holidays"] += [row | {"calendar": name} for name in names]
            if names:
                self.report.add("kept", "Rows of holidays", row["date"])
            elif row["calendar"] == EVERY_DAY:
                self._name_the_blank_calendar()
                self.new["holidays"].append(row)
            else:
                self.report.add("no longer matches", "Holidays of calendars that are gone", row["date"])
        # The planner's calendars rested on the portfolio's holidays, some of which may now be periods.
        typed = {row["date"] for row in self.old["holidays"] if not row["calendar"]}
        for day in self.earlier.calendar.holidays if self.earlier.calendar else ():
            if day >= calendar.start_date and self.network.days.all_days.works(day) and day.isoformat() not in typed:
                self.new["holidays"] += [{"date": day.isoformat(), "calendar": name} for name in sorted(own_calendars)]

    def _let_holidays_delay_work_in_progress(self) -> None:
        """Work in progress is fixed at the file's dates, which know nothing of typed holidays."""
        days = self.network.days
        breaks = [(row["date"], row["until"] or row["date"]) for row in self.old["holidays"]]
        for row in self.new["activities"]:
            activity = self.network.by_key[row["project"], row["activity"]]
            if not activity.task.started or activity.latest_finish != activity.finish:
                continue
            first = days.date(activity.start).isoformat()
            last = days.last_day(activity.finish).isoformat()
            if any(since <= last and until >= first for since, until in breaks):
                row["latest_finish"] = None
                what = "Work in progress that meets a typed holiday may finish later than the file has it"
                self.report.add("attention", what, "/".join(activity.key))

    def _name_the_blank_calendar(self) -> None:
        blank = [row for row in self.new["activities"] if not row.get("calendar")]
        for row in blank:
            row["calendar"] = EVERY_DAY
        if blank:
            (week,) = (row for row in self.new["settings"] if row["setting"] == "work_days")
            self.new["calendars"].append({"calendar": EVERY_DAY, "work_days": week["value"], "note": week["note"]})

    def _keep_risks(self) -> None:
        """Keep the rows that still apply to an activity or an order."""
        if not self.old["risks"]:
            return
        activities = pd.DataFrame(self.new["activities"])
        modes = pd.DataFrame(self.new["modes"])
        offers = pd.DataFrame(self.new["offers"], columns=["material", "supplier"])
        matches = matching_rows(pd.DataFrame(self.old["risks"]), activities, modes, offers)
        for row, targets in zip(self.old["risks"], matches, strict=True):
            if len(targets):
                self.new["risks"].append(row)
                self.report.add("kept", "Rows of risks", row["risk"])
            else:
                self.report.add("no longer matches", "Rows of risks for work or orders that are gone", row["risk"])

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
            started = self.started[old["project"], old["activity"]]
            label = f"{old['project']}/{old['activity']}"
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
        self._merge("materials", lambda row: self._is_used(row["material"]) or not is_imported(row))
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
            """A row is kept if it was typed, or if kept modes need a resource that the file no longer uses."""
            resource = row["resource"]
            projects = [row["project"]] if "project" in row else self.projects
            lacking = [one for one in projects if not {(one, resource), (None, resource)} & supplied]
            wanted = self._is_used(resource, projects) and is_typed("resources", row)
            return self._has_project(row) and (wanted or self._is_used(resource, lacking))

        self._follow_sharing("shared_resources", "resources")
        self._follow_sharing("resources", "shared_resources")
        self._merge("resources", applies)
        self._merge("shared_resources", applies)

    def _follow_sharing(self, was_in: str, now_in: str) -> None:
        """A resource changes tables when it comes to be shared, or ceases to be. Its typed capacity goes with it."""
        known = {_key(now_in, row) for row in self.old[now_in]}
        typed: dict[str, float] = {}
        for row in self.old[was_in]:
            if is_imported(row) and is_typed(was_in, row):
                typed[row["resource"]] = max(typed.get(row["resource"], 0), row["capacity"])
        for row in self.new[now_in]:
            if row["resource"] in typed and _key(now_in, row) not in known:
                row["capacity"] = typed[row["resource"]]
                row["note"] = str((Note.of(row["note"]) or Note({}, {})).without("capacity"))
                self.report.add("kept", f"{now_in.capitalize()}, column capacity", row["resource"])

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


def typed_figures(portfolio: Portfolio) -> set[tuple[Any, ...]]:
    """Return each cell that an import could keep, as its table, its row's key, its column and its value."""
    rows = rows_of(portfolio)
    rows["calendars"] = [row for row in rows["calendars"] if not _is_files_calendar(row)]
    found = set()
    for name in (*EDITABLE, "risks", "holidays", "calendars"):
        for row in rows[name]:
            columns = typed_columns(name, row) if name in EDITABLE and is_imported(row) else row.keys() - {"note"}
            found |= {(name, _key(name, row), column, row[column]) for column in columns}
    return found


def _is_files_calendar(row: Row) -> bool:
    """A row that was copied for another name has the note too, so the note names its calendar."""
    return origin(row["calendar"]) in row.get("note", "") or row["calendar"] == EVERY_DAY


def _key(name: str, row: Row) -> tuple[Any, ...]:
    return tuple(row[column] for column in TABLES[name].key)
