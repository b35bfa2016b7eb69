"""Checking the text of a file, as MPXJ reads much that is cut or mangled without a word, as a smaller plan."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from mpsmop.errors import InputError
from mpsmop.io.checks.report import quoted

EXPORT_AGAIN = "Export it again, or in another format: XER, Primavera XML or Microsoft Project XML."
MAX_DEPTH = 100  # Of XML elements.
_XML_ROOTS = {"Project": "mspdi", "APIBusinessObjects": "pmxml", "BusinessObjects": "pmxml"}
_XML_PARTS = {"Task": "tasks", "Activity": "tasks", "PredecessorLink": "links", "Relationship": "links"}
_XER_PARTS = {"PROJECT": "projects", "TASK": "tasks", "TASKPRED": "links", "TASKRSRC": "assignments"}
_XER_FORMS = {  # The columns that matter, and the only form in which MPXJ reads each.
    "date": (
        re.compile(r"((act|early|plan|target)_(start|end)|restart|reend|last_recalc|cstr)_date2?"),
        re.compile(r"\d{4}-\d\d?-\d\d( \d\d:\d\d(:\d\d)?)?"),
    ),
    "number": (
        re.compile(r"lag_hr_cnt|(remain|target)_(drtn_hr_cnt|qty|cost)"),
        re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?"),
    ),
}


@dataclass
class Stated:
    """What a file's own text says, to set against what MPXJ makes of it."""

    format: str = ""
    counts: Counter[str] = field(default_factory=Counter)  # Of tasks and links.
    baselines: set[str] = field(default_factory=set)  # Projects' unique IDs. MPXJ takes an XER's for live ones.


def check_xer(path: Path, text: str) -> Stated:
    """Refuse an XER that lacks its end, or whose activities, links or assignments are mangled."""
    lines = text.rstrip("\x1a \t\n").split("\n")
    if lines[-1] != "%E":
        raise InputError(
            f"{path} is cut short: it stops in line {len(lines):,}, without the closing %E. {EXPORT_AGAIN}"
        )
    stated, table = Stated("xer"), ""
    columns: list[str] = []
    for number, line in enumerate(lines[:-1], 1):
        mark, *cells = line.split("\t")
        if mark == "%T":
            table, columns = "".join(cells).strip(), []
        elif mark == "%F":
            columns = line.split()[1:]
            forms = [
                (name, form, kind)
                for name in columns
                for kind, (names, form) in _XER_FORMS.items()
                if names.fullmatch(name)
            ]
        elif table in _XER_PARTS and line.strip():
            damaged = f"{path} is damaged: line {number:,}"
            if mark != "%R" or not columns or any(cells[len(columns) :]) or len(cells) < len(columns) / 2:
                raise InputError(f"{damaged} is no row of its table {table}. {EXPORT_AGAIN}")
            row = dict(zip(columns, cells, strict=False))
            for name, form, kind in forms:
                if row.get(name, "").strip() and not form.fullmatch(row[name].strip()):
                    raise InputError(f"{damaged}, {name}: {quoted(row[name])} is no {kind} of XER. {EXPORT_AGAIN}")
            stated.counts[_XER_PARTS[table]] += 1
            if row.get("orig_proj_id") and row.get("project_flag") == "N":
                stated.baselines.add(row.get("proj_id", ""))
    return stated


def check_xml(path: Path, text: str) -> Stated:
    """Refuse XML that is not well formed, is no plan, or declares a document type, where entities are defined."""
    stated = Stated()
    inside: list[str] = []

    def enter(tag: str, _: object) -> None:
        inside.append(tag.rpartition(":")[2])
        if inside[0] not in _XML_ROOTS or len(inside) > MAX_DEPTH:
            raise InputError(f"{path} is XML, but no plan from Primavera or Microsoft Project.")
        stated.format = _XML_ROOTS[inside[0]]
        if inside[-1] in _XML_PARTS and "BaselineProject" not in inside:
            stated.counts[_XML_PARTS[inside[-1]]] += 1

    def refuse(*_: object) -> None:
        raise InputError(f"{path} has a DOCTYPE, which no plan needs and which could pull in other files. Remove it.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: inside.pop()
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is damaged or cut short: {error}. {EXPORT_AGAIN}") from None
    return stated
