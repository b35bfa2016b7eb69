"""Turning the given tables into clean ones that agree with each other. `validate` calls every other check in turn."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from mpsmop.io.checks import cells
from mpsmop.io.checks.calendars import check_calendars, working_times
from mpsmop.io.checks.cleaning import Clean, check_duplicates, clean
from mpsmop.io.checks.feasibility import check_feasibility
from mpsmop.io.checks.links import read_network
from mpsmop.io.checks.raw import Headings, Raw, from_frame, require_size
from mpsmop.io.checks.references import Positions, resolve, undo_floats
from mpsmop.io.checks.report import Report
from mpsmop.io.checks.risks import check_risks
from mpsmop.io.checks.schema import OPTIONAL_TABLES, TABLES, modes_table
from mpsmop.io.checks.settings import clean_settings
from mpsmop.io.checks.size import check_size
from mpsmop.io.checks.totals import without_totals
from mpsmop.io.checks.warnings import warn_of_likely_mistakes
from mpsmop.timing.calendar import Calendar

_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}
_NAMING_TABLES = ("resources", "shared_resources", "materials", "budgets")  # These name the columns of `modes`.
_RESERVED = {"note", *(column.name for column in TABLES["modes"].columns)}


def validate(given: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return the clean tables, or raise one InputError with every fault. Likely mistakes are warned of."""
    report = Report()
    tables = _clean_all({name: from_frame(given.get(name), table) for name, table in TABLES.items()}, report)
    _resolve_names(tables)
    for table in tables.values():
        check_duplicates(table)
    check_risks(tables)
    _check_coverage(tables)
    _check_currency(tables, report)
    calendars = working_times(tables["projects"].calendar, tables["calendars"], tables["holidays"])
    network = read_network(tables["activities"], tables["links"], calendars)
    if all(table.whole for name, table in tables.items() if name not in ("settings", "calendars")):
        at = Positions(tables["projects"], tables["activities"], tables["modes"])
        check_size(tables, at, network.links, calendars)
        earliest_end = check_feasibility(tables, at, network, calendars)
        if not report.faults:
            warn_of_likely_mistakes(tables, earliest_end)
    report.close()
    return {name: tables[name].frame() for name in TABLES}


def without_unnamed_columns(modes: pd.DataFrame, given: Mapping[str, Any]) -> pd.DataFrame:
    """Return clean `modes` without the columns of resources, materials and budget items that no `given` table names."""
    raws = (from_frame(given[name], TABLES[name]) for name in _NAMING_TABLES)
    named = {cells.heading(cell) for raw in raws for column in raw.columns for cell in set(column)}
    return modes[[name for name in modes if name in _RESERVED or cells.heading(name) in named]]


def _clean_all(raws: dict[str, Raw], report: Report) -> dict[str, Clean]:
    """Clean each table by itself: first the calendar, which dates need, and last `modes`."""
    for name, raw in raws.items():
        require_size(TABLES[name], len(raw.rows), len(raw.columns))
        others = [other for other in raws.values() if other is not raw]
        raws[name] = without_totals(raw, TABLES[name], report, others)
    settings, holidays, calendar = clean_settings(raws["settings"], raws["holidays"], report)
    tables = {"settings": settings, "holidays": holidays}
    for name, schema in TABLES.items():
        if name == "activities" and raws["links"].rows:
            columns = (replace(c, optional=True) if c.name == "predecessors" else c for c in schema.columns)
            schema = replace(schema, columns=tuple(columns))
        if name not in ("modes", *tables):
            tables[name] = clean(raws[name], schema, report, calendar)
    check_calendars(tables["calendars"], calendar)
    tables["modes"] = _clean_modes(raws["modes"], tables, report, calendar)
    for name, table in tables.items():
        if name not in OPTIONAL_TABLES and not table.rows:
            if not raws[name].faults:
                report.faults.append(f"{name}: the table has no rows.")
            table.whole = False
    return tables


def _clean_modes(raw: Raw, tables: dict[str, Clean], report: Report, calendar: Calendar | None) -> Clean:
    kinds = _resources_and_materials(tables)
    uses = [*kinds, *_further_items(tables["budgets"], kinds, raw.headings)]
    require_size(TABLES["modes"], len(raw.rows), len(TABLES["modes"].columns) + len(uses))
    schema = modes_table(uses)
    if not all(tables[name].whole for name in _NAMING_TABLES):
        schema = replace(schema, others="ignore")
    modes = clean(raw, schema, report, calendar)
    headings = Headings(schema)
    headed = {column.name for column in map(headings.find, raw.headings) if column}
    absent = [name for name in kinds if name not in headed]
    if absent and not report.faults:
        report.warnings.append(f"modes has no column for {', '.join(map(repr, absent))}, so no activity uses that.")
    return modes


def _resources_and_materials(tables: dict[str, Clean]) -> dict[str, str]:
    """Return whether each name is a resource or a material. Each must be able to head a column of `modes`."""
    kinds: dict[str, str] = {}
    own = dict.fromkeys(tables["resources"]["resource"])
    spelt = {cells.heading(name): name for name in own}
    shared = tables["shared_resources"]["resource"]
    shared[:] = [name if name in own else spelt.get(cells.heading(name), name) for name in shared]
    for source, kind in (("resources", "resource"), ("shared_resources", "resource"), ("materials", "material")):
        table = tables[source]
        for index, name in enumerate(table[kind]):
            if name not in kinds and cells.heading(name) in _RESERVED:
                table.add(index, kind, f"is already the name of a column of modes. Give the {kind} another name.")
                table[kind][index] = ""
            elif name and kinds.setdefault(str(name), kind) != kind:
                table.add(index, kind, "is also a resource, and each needs a column of modes. Rename one of them.")
    return kinds


def _further_items(budgets: Clean, kinds: dict[str, str], headings: list[str]) -> list[str]:
    """Respell each budget's item as `modes` has it, and return those that are neither cost nor a material."""
    known = Headings(modes_table(list(kinds)))
    further = [heading for heading in headings if not known.find(heading)]
    columns = Headings(modes_table([*kinds, *further]))
    items = budgets["item"]
    for index, item in enumerate(items):
        column = columns.find(item)
        name = column.name if column else ""
        if name != "cost" and name not in further and kinds.get(name) != "material":
            if kinds.get(name) == "resource":
                budgets.add(index, "item", "is a resource, which has a capacity in each period and no budget.")
            elif item and headings:
                choices = ["cost", *further, *(material for material in kinds if kinds[material] == "material")]
                budgets.add(index, "item", "is not cost, a material or a further column of modes.", choices)
            name = ""
        items[index] = name
    return [heading for heading in dict.fromkeys(further) if heading in items]


def _resolve_names(tables: dict[str, Clean]) -> None:
    undo_floats(tables.values())
    projects = tables["projects"]
    activities = tables["activities"]
    links = tables["links"]
    for name in ("activities", "modes", "resources", "lead_times", "links", "budgets"):
        resolve(tables[name], "project", projects)
    resolve(links, "predecessor_project", projects)
    known = set(projects["project"])
    for index, (own, other) in enumerate(links.keys("project", "predecessor_project")):
        if other not in known:  # Blank means the link's own project. An unknown one has been reported.
            links["predecessor_project"][index] = "" if other else own
    resolve(tables["modes"], "activity", activities, within="project")
    resolve(links, "activity", activities, within="project")
    resolve(links, "predecessor", activities, within="predecessor_project")
    for name in ("activities", "links", "holidays"):
        resolve(tables[name], "calendar", tables["calendars"])
    for name in ("offers", "prices", "lead_times"):
        resolve(tables[name], "material", tables["materials"])
    for name in ("prices", "lead_times"):
        resolve(tables[name], "supplier", tables["offers"], within="material")


def _check_coverage(tables: dict[str, Clean]) -> None:
    """Every project needs an activity, every activity a mode and every offer a base price."""
    for name, other, problem in (
        ("projects", "activities", "has no activities."),
        ("activities", "modes", "has no row in modes."),
        ("offers", "prices", "has no base price for this material: prices needs a row for it whose 'above' is 0."),
    ):
        table = tables[name]
        columns = TABLES[name].key
        if not tables[other].whole:
            continue
        keys = tables[other].keys(*columns)
        if other == "prices":
            keys = [key for key, above in zip(keys, tables[other]["above"], strict=True) if not above > 0]
        covered = set(keys)
        for index, key in enumerate(table.keys(*columns)):
            if key not in covered and all(key):
                table.add(index, columns[-1], problem)


def _check_currency(tables: dict[str, Clean], report: Report) -> None:
    units = {unit: where for table in tables.values() for unit, where in table.units.items()}
    used = {_SAME_CURRENCY.get(unit, unit): where for unit, where in units.items() if cells.is_currency(unit)}
    if len(used) > 1:
        report.faults.append(f"Amounts are in different currencies: {'; '.join(used.values())}. Convert them to one.")
