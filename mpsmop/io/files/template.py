"""A small working workbook to start a portfolio from."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.io.checks.schema import NOTE, OPTIONAL_TABLES, TABLES
from mpsmop.io.files.instances import TEXT_FORMATS
from mpsmop.io.files.workbook import write_workbook

_USES = {
    "Crew": "One column for each resource: the units used in every period. Blank is 0.",
    "Concrete": "One column for each material: the total quantity used. Blank is 0.",
}
_ROWS: dict[str, list[tuple[object, ...]]] = {
    "settings": [("interest_rate", 0.0003), ("quality_weight", 0.5), ("environment", "score")],
    "projects": [("Depot", 22, 400, 100, 40), ("Bridge", 24, 600, 150, None)],
    "activities": [
        ("Depot", "A", "Clear the site", "", 6000),
        ("Depot", "B", "Pour the slab", "A", 21000),
        ("Depot", "C", "Lay the drains", "A", 8000),
        ("Depot", "D", "Hand over", "B;C", 5000),
        ("Bridge", "A", "Build the piers", "", 30000),
        ("Bridge", "B", "Cast the deck", "A", 36000),
    ],
    "modes": [
        ("Depot", "A", "standard", 4, 3500, 0.8, 3, 0),
        ("Depot", "B", "careful", 10, 9000, 0.95, 4, 60),
        ("Depot", "B", "fast", 6, 8000, 0.7, 6, 60),
        ("Depot", "C", "standard", 5, 4000, 0.85, 2, 10),
        ("Depot", "D", "milestone", 0, 0, None, 0, 0),
        ("Bridge", "A", "careful", 12, 14000, 0.9, 5, 90),
        ("Bridge", "A", "fast", 8, 15000, 0.75, 8, 90),
        ("Bridge", "B", "careful", 14, 17000, 0.95, 5, 110),
        ("Bridge", "B", "fast", 9, 18000, 0.8, 8, 110),
    ],
    "resources": [("Depot", "Crew", 6), ("Bridge", "Crew", 8)],
    "materials": [("Concrete", 0.5)],
    "offers": [("Concrete", "Low cost", 300, 0.5), ("Concrete", "Low carbon", 350, 0.9)],
    "prices": [("Concrete", "Low cost", 0, 100), ("Concrete", "Low cost", 120, 90), ("Concrete", "Low carbon", 0, 115)],
    "lead_times": [
        ("Concrete", "Low cost", "", 2),
        ("Concrete", "Low carbon", "", 3),
        ("Concrete", "Low carbon", "Bridge", 1),
    ],
}
_ABOUT_TABLES = {
    "holidays": "One row for each day off, or each run of days off.",
    "calendars": "One row for each working week that differs from the portfolio's. To let concrete cure at weekends: "
    "set work_days to Mon-Sun in settings, add the calendar crew with Mon-Fri, and give it to the other activities.",
    "risks": "One row for each thing that may turn out otherwise. It changes no plan; mpsmop simulate and protect use "
    "it. For example: risk Rain, affects duration, project Bridge, low 1, likely 1.1, high 1.5, draw project.",
}
_START = (
    "Every number in this workbook is an assumed example, with periods of one day. Replace the rows with your own "
    "and clear their notes. The empty sheets and columns, for contract rules, calendars and risks, are optional. "
    "Then run: mpsmop solve WORKBOOK.xlsx --out result"
)


def write_template(path: str | os.PathLike[str]) -> Path:
    """Write an example workbook with a guide to every column, and return its path. An existing file is refused."""
    path = Path(path).expanduser()
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"The template is a workbook, so its name must end in .xlsx: {path} does not.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists already, and was left as it is. Choose a new name.")
    guide = [("", "", "", _START)]
    comments = {}
    tables = {}
    for name, table in TABLES.items():
        about = {column.name: column.about for column in table.columns} | (_USES if name == "modes" else {})
        optional = {column.name for column in table.columns if column.omitted_if_blank}
        example = pd.DataFrame(_ROWS.get(name, []), columns=[column for column in about if column not in optional])
        tables[name] = example.reindex(columns=list(about)).assign(note="assumed example")
        comments[name] = about | {"note": NOTE.about}
        needed = {column.name for column in table.columns if not column.optional}
        rows = _ABOUT_TABLES.get(name, f"One row for each: {', '.join(table.key) or name.removesuffix('s')}.")
        guide.append((name, "", "if used" if name in OPTIONAL_TABLES else "yes", rows))
        guide += [(name, column, "yes" if column in needed else "no", meaning) for column, meaning in about.items()]
    guide.append(("any", "note", "no", NOTE.about))
    sheets = {"guide": pd.DataFrame(guide, columns=["sheet", "column", "needed", "meaning"])}
    write_workbook(path, sheets | tables, formats=TEXT_FORMATS, comments=comments)
    return path
