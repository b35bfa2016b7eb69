"""Last week's workbook: which of its cells the planner typed, and what they come to in this week's periods.

A period may have been a working day of a five-day week and now be any day of seven. Times and rates are then scaled
by the days in a week, and dates stay the same dates.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from mpsmop.io.checks import cells
from mpsmop.io.checks.schema import TABLES
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners.network import Network
from mpsmop.planners.notes import Note, holiday_origin
from mpsmop.planners.tables import AS_PLANNED, Rows, days_a_week
from mpsmop.timing.calendar import Calendar

Row = dict[str, Any]
EDITABLE = {  # The cells of imported rows in which the planner's own figures are kept.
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
BLANKS = {(name, column.name): column.blank for name, table in TABLES.items() for column in table.columns}


def rows_of(portfolio: Portfolio) -> Rows:
    """Return the rows of each table, with every optional column and link. A blank is None.

    The file's calendar is not the planner's to change, so its settings and its holidays are left out.
    """
    tables = {name: portfolio.complete(name) for name in TABLES} | {"links": portfolio.all_links}
    rows: dict[str, Any] = {
        name: table.astype(object).where(table.notna(), None).to_dict("records") for name, table in tables.items()
    }
    # Releases before 0.3 put no note on the week or on its holidays, so nothing tells theirs from typed ones.
    has_notes = any(is_imported(row) for row in rows["settings"] if row["setting"] == "work_days")
    typed = (row for row in rows["holidays"] if holiday_origin(row) not in row.get("note", ""))
    rows["holidays"] = [row for row in typed if has_notes or row["calendar"]]
    rows["settings"] = [row for row in rows["settings"] if row["setting"] not in ("start_date", "work_days")]
    return rows


def is_imported(row: Row) -> bool:
    return Note.of(row.get("note") or "") is not None


def is_typed(table: str, row: Row) -> bool:
    """Whether the planner has added this row, or changed a figure in it."""
    return not is_imported(row) or bool(typed_columns(table, row))


def typed_columns(table: str, row: Row, given: Iterable[str] = ()) -> list[str]:
    """Return the columns whose values are not an import's. A blank counts only in those that an import has `given`."""
    note = Note.of(row.get("note") or "")
    imported = {**note.read, **note.assumed} if note else {}

    def differs(column: str) -> bool:
        if column in imported:
            return not _is_same(row[column], imported[column])
        return column in given or row[column] != BLANKS[table, column]

    return list(filter(differs, EDITABLE.get(table, ())))


def _is_same(value: Any, noted: str) -> bool:
    number = cells.written(noted)
    if value is None or number is None or isinstance(value, str):
        return cells.text(value) == noted
    return math.isclose(value, number.values.get(".", math.nan))


class Conversion:
    """Changes last week's rows, in place, into the periods of this week's network."""

    def __init__(self, rows: Rows, earlier: Portfolio, calendar: Calendar, network: Network) -> None:
        self.rows = rows
        self.earlier = earlier
        self.calendar = calendar  # Last week's.
        self.network = network
        self.old_week = days_a_week(calendar)
        self.new_week = days_a_week(network.calendar)
        self.scale = self.new_week / self.old_week  # This week's periods in one of last week's.

    def convert(self, own_calendars: set[str]) -> None:
        """`own_calendars` are the typed ones that are kept, on which a duration counts the same days as before."""
        self._change("projects", ("due", "horizon"), self._same_date, tell=False)
        self._convert_durations(own_calendars)
        if self.scale == 1:
            return
        what = (
            f"A week now has {self.new_week} periods and had {self.old_week}, so typed times and rates were converted"
        )
        self.network.report.add("attention", what)
        self._change("settings", ("value",), lambda rate: (1 + float(rate)) ** (1 / self.scale) - 1)
        self._change("projects", ("penalty", "bonus"), lambda rate: rate / self.scale)
        self._change("materials", ("holding_cost",), lambda rate: rate / self.scale)
        self._change("projects", ("payment_delay",), lambda periods: _rounded_up(periods * self.scale))
        self._change("projects", ("payment_interval",), lambda gap: max(round(gap * self.scale), 1) if gap > 1 else 1)
        self._change("lead_times", ("lead_time",), lambda periods: _rounded_up(periods * self.scale))

    def _same_date(self, finish: int) -> int:
        return max(int(self.network.calendar.finishes(self.calendar.dates(finish - 1))), 0)

    def _change(self, table: str, columns: Iterable[str], convert: Callable[[Any], Any], tell: bool = True) -> None:
        """Convert these cells. A note follows an imported figure, and forgets a typed one, so each stays what it is."""
        for row in self.rows[table]:
            if table == "settings" and row["setting"] != "interest_rate":
                continue
            typed = typed_columns(table, row)
            for column in (column for column in columns if row[column] is not None):
                old = row[column]
                row[column] = new = convert(old)
                if isinstance(new, float):
                    row[column] = float(f"{new:.12g}")
                if note := Note.of(row.get("note") or ""):
                    row["note"] = str(note.without(column) if column in typed else note.changed(column, row[column]))
                if tell and column in typed and row[column] != old:
                    self._tell(f"{table}, column {column}", row[TABLES[table].key[0]], old, row[column])

    def _convert_durations(self, own_calendars: set[str]) -> None:
        """A duration counts the days of its activity's calendar, which may have been another."""
        weeks = {name: days_a_week(self.calendar, self.earlier.working_time(name)) for name in self._old_calendars()}
        new_weeks = {working: days_a_week(self.network.calendar, working) for working in self.network.days.named}
        scales = {}
        for row in self.rows["activities"]:
            activity = self.network.by_key.get((row["project"], row["activity"]))
            if activity and row["calendar"] not in own_calendars:
                scales[activity.key] = new_weeks[activity.calendar] / weeks[row["calendar"]]
        for row in self.rows["modes"]:
            scale = scales.get((row["project"], row["activity"]), 1)
            if scale != 1 and row["mode"] != AS_PLANNED:
                old = row["duration"]
                row["duration"] = _rounded_up(old * scale)
                self._tell("durations", f"{row['project']}/{row['activity']}/{row['mode']}", old, row["duration"])
        for row in (row for row in self.rows["risks"] if row["effect"] == "add"):
            scale = self.scale if row["affects"] == "lead_time" else self._scale_of_risk(row, scales)
            if scale != 1:
                self._tell("periods that risks add", row["risk"], row["likely"], row["likely"] * scale)
                row.update({column: row[column] * scale for column in ("low", "likely", "high")})

    def _old_calendars(self) -> set[str]:
        return {row["calendar"] for row in self.rows["activities"]}

    def _scale_of_risk(self, risk: Row, scales: dict[tuple[str, str], float]) -> float:
        """One row serves many activities, so it takes the scale that most of them have."""
        own = [scales[key] for key in scales if risk["project"] in ("", key[0]) and risk["activity"] in ("", key[1])]
        return max(sorted(set(own), reverse=True), key=own.count, default=1)

    def _tell(self, what: str, which: str, old: Any, new: float) -> None:
        self.network.report.add("kept", f"Converted to the new periods: {what}", f"{which} ({float(old):g} to {new:g})")


def _rounded_up(periods: float) -> int:
    return math.ceil(periods - 1e-9)
