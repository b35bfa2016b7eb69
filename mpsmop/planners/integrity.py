"""Checking the text of a file, and noting what it states that MPXJ drops or does not read.

MPXJ reads much that is cut or mangled without a word, as a smaller plan. So we go through the text first.
"""

from __future__ import annotations

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from xml.parsers import expat

from mpsmop.errors import InputError
from mpsmop.io.checks.report import quoted
from mpsmop.planners import notation
from mpsmop.planners.source import Availability

EXPORT_AGAIN = "Export it again, or in another format: XER, Primavera XML or Microsoft Project XML."
MAX_DEPTH = 100  # Of XML elements.

_XML_ROOTS = {"Project": "mspdi", "APIBusinessObjects": "pmxml", "BusinessObjects": "pmxml", "project": "gan"}
_XER_CHECKED = ("PROJECT", "TASK", "TASKPRED", "TASKRSRC")  # The tables that must be whole.
_XER_RESOURCES = ("RSRC", "RSRCRATE", "RSRCROLE", "ROLES", "ROLERATE", "ROLELIMIT")
_XER_READ = (*_XER_CHECKED, *_XER_RESOURCES, "PROJCOST", "CALENDAR", "CURRTYPE")
_XER_DATES = re.compile(r".*_date2?")
_XER_NUMBERS = re.compile(r".*(_cnt|_qty\d?|_cost|_pct|_per_hr)")
_XER_VITAL = re.compile(  # The columns in which a value that cannot be read is not just passed over.
    r"((act|early|plan|target|expect)_(start|end)|restart|reend|last_recalc|cstr)_date2?"
    r"|lag_hr_cnt|(remain|target)_(drtn_hr_cnt|qty|cost)"
)
Row = dict[str, str]


@dataclass
class Stated:
    """What a file's own text says, to set against what MPXJ makes of it. Things go by their unique IDs."""

    format: str = ""
    tasks: list[str] = field(default_factory=list)
    activity_ids: dict[str, tuple[str, str]] = field(default_factory=dict)  # In Primavera: project and Activity ID.
    links: list[tuple[str, str]] = field(default_factory=list)  # Predecessor and successor.
    baselines: set[str] = field(default_factory=set)  # MPXJ takes an XER's for live projects.
    others: set[str] = field(default_factory=set)  # Projects that were not exported, but have links to one that was.
    costs: dict[str, float] = field(default_factory=dict)  # What remains, by project.
    role_names: dict[str, str] = field(default_factory=dict)
    role_limits: dict[str, list[Availability]] = field(default_factory=lambda: defaultdict(list))

    def add_cost(self, project: str, amount: str) -> None:
        with suppress(ValueError):
            self.costs[project] = self.costs.get(project, 0.0) + float(amount)

    def add_role_limit(self, role: str, since: str, units: str) -> None:
        with suppress(ValueError):
            start = datetime.fromisoformat(since).replace(tzinfo=None) if since else None
            limit = Availability(start, float(units))
            self.role_limits[role].append(limit)


def check_xer(path: Path, text: str) -> tuple[str, Stated]:
    """Return an XER in plain notation, and what it states. Refuse one that lacks its end, or has mangled rows."""
    lines = text.rstrip("\x1a \t\n").split("\n")
    if lines[-1] != "%E":
        raise InputError(
            f"{path} is cut short: it stops in line {len(lines):,}, without the closing %E. {EXPORT_AGAIN}"
        )
    reader = _XerReader(path, currency=lines[0].split("\t")[-1])
    plain = [reader.take(number, line) for number, line in enumerate(lines[:-1], 1)]
    return "\n".join([*plain, "%E\n"]), reader.stated


class _XerReader:
    """An XER is a series of tables: a line %T with the name, a line %F with the columns, and lines %R."""

    def __init__(self, path: Path, currency: str) -> None:
        self.path = path
        self.currency = currency
        self.decimal_mark = ""
        self.stated = Stated("xer")
        self.table = ""
        self.columns: list[str] = []
        self.dates: list[str] = []
        self.numbers: list[str] = []

    def take(self, number: int, line: str) -> str:
        """Check one line, and return it as MPXJ is to see it."""
        mark, *cells = line.split("\t")
        if mark == "%T":
            self.table = "".join(cells).strip()
            self.columns = []
        elif mark == "%F":
            self.columns = line.split()[1:]
            self.dates = list(filter(_XER_DATES.fullmatch, self.columns))
            self.numbers = list(filter(_XER_NUMBERS.fullmatch, self.columns))
        elif self.table in _XER_READ and line.strip():
            count = len(self.columns)
            if mark == "%R" and count and not any(cells[count:]) and len(cells) >= count / 2:
                row = dict(zip(self.columns, cells, strict=False))
                self._make_plain(number, row)
                self._note(row)
                return "\t".join(["%R", *row.values()]) if len(set(self.columns)) == count else line
            if self.table in _XER_CHECKED:
                raise InputError(f"{self._damaged(number)} is no row of its table {self.table}. {EXPORT_AGAIN}")
        return line

    def _make_plain(self, number: int, row: Row) -> None:
        if self.table == "CURRTYPE":  # MPXJ reads every number with the marks of the file's currency.
            if row.get("curr_short_name") == self.currency:
                self.decimal_mark = row.get("decimal_symbol", "")
            marks = {"decimal_symbol": ".", "digit_group_symbol": ","}
            row.update({column: mark for column, mark in marks.items() if column in row})
        if "clndr_data" in row:
            row["clndr_data"] = notation.plain_xer_calendar(row["clndr_data"])
        for column in row.keys() & {"role_id", "parent_role_id"}:
            row[column] = notation.role_id(row[column])
        for column in self.dates:
            if cell := row.get(column, "").strip():
                row[column] = notation.plain_xer_moment(cell) or self._unreadable(number, column, cell, "date")
        for column in self.numbers:
            cell = row.get(column, "").strip()
            if cell and not cell.isdigit():
                plain = notation.plain_number(cell, self.decimal_mark)
                row[column] = plain or self._unreadable(number, column, cell, "number")

    def _unreadable(self, number: int, column: str, cell: str, kind: str) -> str:
        if self.table in _XER_CHECKED and _XER_VITAL.fullmatch(column):
            raise InputError(f"{self._damaged(number)}, {column}: {quoted(cell)} is no {kind} of XER. {EXPORT_AGAIN}")
        return cell

    def _damaged(self, number: int) -> str:
        return f"{self.path} is damaged: line {number:,}"

    def _note(self, row: Row) -> None:
        cell = defaultdict(str, row)
        if self.table == "PROJECT":
            if cell["orig_proj_id"] and cell["project_flag"] == "N":
                self.stated.baselines.add(cell["proj_id"])
            elif cell["export_flag"] == "N":
                self.stated.others.add(cell["proj_id"])
        elif self.table == "TASK":
            self.stated.tasks.append(cell["task_id"])
            self.stated.activity_ids[cell["task_id"]] = cell["proj_id"], cell["task_code"].strip()
        elif self.table == "TASKPRED":
            self.stated.links.append((cell["pred_task_id"], cell["task_id"]))
        elif self.table in ("TASKRSRC", "PROJCOST"):
            self.stated.add_cost(cell["proj_id"], cell["remain_cost"] or cell["target_cost"])
        elif self.table == "ROLES":
            self.stated.role_names[cell["role_id"]] = cell["role_name"] or cell["role_short_name"]
        elif self.table == "ROLELIMIT":
            self.stated.add_role_limit(cell["role_id"], cell["start_date"], cell["max_qty_per_hr"])


def check_xml(path: Path, text: str) -> tuple[str, Stated]:
    """Return XML in plain notation, and what it states. Refuse it if it is not well formed, or is no plan."""
    text = notation.plain_xml(text)
    reader = _XmlReader(path)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = reader.enter
    parser.CharacterDataHandler = reader.add_text
    parser.EndElementHandler = reader.leave
    parser.StartDoctypeDeclHandler = reader.refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is damaged or cut short: {error}. {EXPORT_AGAIN}") from None
    if reader.stated.format == "pmxml":  # MPXJ fails on a project with no Id. Of two, it takes the later.
        text = text.replace("<Project>", "<Project><Id></Id>")
    return text, reader.stated


class _XmlReader:
    """Takes each element as a row, whose cells are its attributes and the text of the elements in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stated = Stated()
        self.tags: list[str] = []  # Those that are open, the outermost first.
        self.rows: list[Row] = []
        self.text = ""

    def refuse_doctype(self, *_: object) -> None:
        raise InputError(
            f"{self.path} has a DOCTYPE, which no plan needs and which could pull in other files. Remove it."
        )

    def enter(self, tag: str, attributes: Row) -> None:
        self.tags.append(tag.rpartition(":")[2])
        self.rows.append(attributes)
        self.text = ""
        if self.tags[0] not in _XML_ROOTS or len(self.tags) > MAX_DEPTH:
            raise InputError(f"{self.path} is XML, but no plan from Primavera, Microsoft Project or GanttProject.")
        self.stated.format = _XML_ROOTS[self.tags[0]]

    def add_text(self, text: str) -> None:
        self.text += text

    def leave(self, _: str) -> None:
        tag = self.tags.pop()
        row = self.rows.pop()
        if self.rows and "BaselineProject" not in self.tags:
            self.rows[-1][tag] = self.text.strip()
            if row or tag == "Task":
                self._note(tag, defaultdict(str, row), parent=self.rows[-1])

    def _note(self, tag: str, cell: Row, parent: Row) -> None:
        if tag in ("Task", "Activity"):
            self.stated.tasks.append(cell["UID"] or cell["ObjectId"])
            if tag == "Activity":
                self.stated.activity_ids[cell["ObjectId"]] = parent.get("ObjectId", ""), cell["Id"].strip()
        elif tag == "PredecessorLink":
            self.stated.links.append((cell["PredecessorUID"], parent.get("UID", "")))
        elif tag == "Relationship":
            self.stated.links.append((cell["PredecessorActivityObjectId"], cell["SuccessorActivityObjectId"]))
        elif tag == "Project" and cell["external"] in ("true", "1"):
            self.stated.others.add(cell["ObjectId"])
        elif tag in ("ResourceAssignment", "ActivityExpense"):
            project = cell["ProjectObjectId"] or parent.get("ObjectId", "")
            self.stated.add_cost(project, cell["RemainingCost"] or cell["PlannedCost"])
        elif tag == "Role":
            self.stated.role_names[cell["ObjectId"]] = cell["Name"] or cell["Id"]
        elif tag == "RoleLimit":
            self.stated.add_role_limit(cell["RoleObjectId"], cell["EffectiveDate"], cell["MaxUnitsPerTime"])
