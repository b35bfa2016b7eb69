"""Turning nine given tables into nine clean ones that agree with each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from mpsmop.errors import suggestion
from mpsmop.intake import cells
from mpsmop.intake.cleaning import Clean, check_duplicates, clean
from mpsmop.intake.precedence import precedence_order, read_predecessors
from mpsmop.intake.raw import Raw, from_frame, require_size
from mpsmop.intake.references import resolve, undo_floats
from mpsmop.intake.report import Report
from mpsmop.intake.schema import OPTIONAL_TABLES, TABLES, modes_table
from mpsmop.intake.workability import check_workable

_SETTINGS = ("interest_rate", "quality_weight", "environment")
_ENVIRONMENTS = ("score", "footprint")
_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}


def validate(given: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return the clean tables, or raise one InputError with every fault. Likely slips are warned of."""
    report = Report()
    tables = _clean_all({name: from_frame(given[name], table) for name, table in TABLES.items()}, report)
    _resolve_names(tables)
    rate = _check_settings(tables["settings"])
    for table in tables.values():
        check_duplicates(table)
    _check_coverage(tables)
    _check_currency(tables, report)
    before = read_predecessors(tables["activities"])
    order = precedence_order(tables["activities"], before)
    if all(table.whole for name, table in tables.items() if name != "settings"):
        check_workable(tables, before, order, rate)
    report.close()
    return {name: tables[name].frame() for name in TABLES}


def _clean_all(raws: dict[str, Raw], report: Report) -> dict[str, Clean]:
    """Clean each table by itself; `modes` comes last, as resources and materials name its columns."""
    for name, raw in raws.items():
        require_size(TABLES[name], len(raw.rows), len(raw.columns))
    tables = {name: clean(raws[name], table, report) for name, table in TABLES.items() if name != "modes"}
    uses = _use_columns(tables["resources"], tables["materials"])
    require_size(TABLES["modes"], len(raws["modes"].rows), len(TABLES["modes"].columns) + len(uses))
    schema = modes_table(uses)
    if not (tables["resources"].whole and tables["materials"].whole):
        schema = replace(schema, others="ignore")
    tables["modes"] = clean(raws["modes"], schema, report)
    for name, table in tables.items():
        if name not in OPTIONAL_TABLES and not table.rows:
            report.faults += [] if raws[name].faults else [f"{name}: the table has no rows."]
            table.whole = False
    headed = {cells.heading(heading) for heading in raws["modes"].headings}
    absent = [name for name in uses if cells.heading(name) not in headed and not tables["modes"][name].any()]
    if absent and not report.faults:
        report.warnings.append(f"modes has no column for {', '.join(map(repr, absent))}, so no activity uses that.")
    return tables


def _use_columns(resources: Clean, materials: Clean) -> list[str]:
    """Return the names of the resources and materials, each of which must be able to head a column of `modes`."""
    reserved = {"note", *(column.name for column in TABLES["modes"].columns)}
    uses: dict[str, str] = {}
    for table, kind in ((resources, "resource"), (materials, "material")):
        for index, name in enumerate(table[kind]):
            if name not in uses and cells.heading(name) in reserved:
                table.add(index, kind, f"is already the name of a column of modes. Give the {kind} another name.")
                table[kind][index] = ""
            elif name and uses.setdefault(str(name), kind) != kind:
                table.add(index, kind, "is also a resource, and each needs a column of modes. Rename one of them.")
    return list(uses)


def _resolve_names(tables: dict[str, Clean]) -> None:
    undo_floats(tables.values())
    for name in ("activities", "modes", "resources", "lead_times"):
        resolve(tables[name], "project", tables["projects"])
    resolve(tables["modes"], "activity", tables["activities"], within="project")
    for name in ("offers", "prices", "lead_times"):
        resolve(tables[name], "material", tables["materials"])
    for name in ("prices", "lead_times"):
        resolve(tables[name], "supplier", tables["offers"], within="material")


def _check_settings(settings: Clean) -> float:
    """Respell the settings and check their values. Return the interest rate, or 0 if there is none to use."""
    names, values, rate = settings["setting"], settings["value"], 0.0
    spelt = {cells.heading(name): name for name in _SETTINGS}
    for index, value in enumerate(values):
        name = names[index] = spelt.get(cells.heading(names[index]), names[index])
        if name and name not in _SETTINGS:
            settings.add(index, "setting", f"is an unknown setting. Known: {', '.join(_SETTINGS)}.", _SETTINGS)
        elif name == "environment" and cells.text(value):
            values[index] = cells.heading(value)
            if values[index] not in _ENVIRONMENTS:
                settings.add(index, "value", f"is neither score nor footprint.{suggestion(value, _ENVIRONMENTS)}")
        elif isinstance(value, str):
            settings.add(index, "value", "is not a finite number.")
        elif name == "quality_weight" and value > 1:
            settings.add(index, "value", "is outside [0, 1], the range of quality_weight.")
        elif name == "interest_rate":
            rate = value
    if settings.whole:
        settings.report.faults += [f"settings: no row gives {name}." for name in _SETTINGS[:2] if name not in names]
    return rate


def _check_coverage(tables: dict[str, Clean]) -> None:
    """Every project needs an activity, every activity a mode and every offer a base price."""
    for name, other, problem in (
        ("projects", "activities", "has no activities."),
        ("activities", "modes", "has no row in modes."),
        ("offers", "prices", "has no base price for this material: prices needs a row for it whose 'above' is 0."),
    ):
        table, columns = tables[name], TABLES[name].key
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
    used = {_SAME_CURRENCY.get(unit, unit): where for unit, where in units.items() if cells.CURRENCY.fullmatch(unit)}
    if len(used) > 1:
        report.faults.append(f"Amounts are in different currencies: {'; '.join(used.values())}. Convert them to one.")
