"""The planner's own schedule as a plan of a portfolio, with each material ordered just in time."""

from __future__ import annotations

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mpsmop.errors import InputError, InputWarning
from mpsmop.planners.activities import Activity
from mpsmop.planners.network import Network
from mpsmop.planners.opening import open_file
from mpsmop.planners.outline import Outline
from mpsmop.planners.report import ImportReport
from mpsmop.planners.source import MATERIAL_FIELD, MODE_FIELD, SUPPLIER_FIELD
from mpsmop.planners.tables import AS_PLANNED, SUPPLIER
from mpsmop.timing.calendar import Calendar

PLANNERS_PLAN = "Planner's plan"
SCHEDULE = ["project", "activity", "mode", "start"]
ORDERS = ["project", "activity", "material", "supplier", "order_time"]


def read_own_plan(
    file: str | os.PathLike[str], tables: Mapping[str, pd.DataFrame], calendar: Calendar | None, encoding: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Return the schedule and the orders that a file has for a portfolio's projects, and a name for that plan."""
    path = Path(file).expanduser()
    report = ImportReport(path.name)
    outline = Outline(open_file(path, encoding, report), report)
    names, wanted = [project.name for project in outline.projects], tables["projects"]["project"].tolist()
    known = [name for name in wanted if name in names]
    if not known and len(wanted) > 1:
        raise InputError(f"{path} has none of the portfolio's projects. It has: {', '.join(names)}.")
    outline.choose(known or None)
    network = Network(outline)
    for finding in report.lines("attention"):
        warnings.warn(f"{path.name}: {finding}", InputWarning, stacklevel=3)
    exported = any(activity.task.fields.get(MODE_FIELD) for activity in network.activities)
    return *plan_tables(network, tables, calendar), path.name if exported else PLANNERS_PLAN


def plan_tables(
    network: Network, tables: Mapping[str, pd.DataFrame], calendar: Calendar | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the schedule and the orders. An exported plan names its own modes and orders."""
    modes = defaultdict(list)
    for row in tables["modes"].to_dict("records"):
        modes[row["project"], row["activity"]].append(row)
    suppliers, materials = _Suppliers(tables), tables["materials"]["material"].tolist()
    only = tables["projects"]["project"].iloc[0] if len(tables["projects"]) == len(network.releases) == 1 else None
    own = network.days.calendar

    def periods(values: list[int]) -> list[int]:
        return (calendar or own).periods(own.dates(values)).clip(0).tolist()

    schedule, orders = [], []
    for activity, start in zip(network.activities, periods([one.start for one in network.activities]), strict=True):
        key = only or activity.project.name, activity.id
        mode = max(modes[key], key=lambda row: _likeness(row, activity), default={"mode": AS_PLANNED})
        schedule.append((*key, mode["mode"], start))
        placed = _exported_orders(network, activity)
        for material in (name for name in materials if mode.get(name)):
            if material in placed:
                orders.append((*key, material, placed[material][0], *periods([placed[material][1]])))
            else:
                orders.append((*key, material, *suppliers.just_in_time(material, key[0], start)))
    return pd.DataFrame(schedule, columns=SCHEDULE), pd.DataFrame(orders, columns=ORDERS)


def _likeness(mode: Mapping[Any, Any], activity: Activity) -> tuple[bool, bool, bool]:
    named = activity.task.fields.get(MODE_FIELD)
    return mode["mode"] == named, mode["duration"] == activity.duration, mode["mode"] == AS_PLANNED


def _exported_orders(network: Network, activity: Activity) -> dict[str, tuple[str, int]]:
    """Return the supplier and the order time of each material, from the purchase orders that lead to an activity."""
    before = (network.outline.tasks.get(link.predecessor) for link in activity.task.links)
    return {
        task.fields[MATERIAL_FIELD]: (task.fields.get(SUPPLIER_FIELD) or SUPPLIER, network.days.snap(task.start))
        for task in before
        if task and task.start and task.fields.get(MATERIAL_FIELD)
    }


class _Suppliers:
    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        prices = tables["prices"].query("above == 0")[["material", "supplier", "unit_price"]]
        self.prices = {(material, supplier): price for material, supplier, price in prices.to_numpy()}
        self.leads: dict[str, dict[str, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
        for row in tables["lead_times"].to_dict("records"):
            self.leads[row["material"]][row["project"]][row["supplier"]] = row["lead_time"]

    def just_in_time(self, material: str, project: str, start: int) -> tuple[str, int]:
        """Choose among those who can deliver in time, or else soonest: the file's own supplier, then the cheapest."""
        leads = self.leads[material][""] | self.leads[material][project] or {SUPPLIER: 0}

        def rank(supplier: str) -> tuple[int, bool, float]:
            return max(leads[supplier] - start, 0), supplier != SUPPLIER, self.prices.get((material, supplier), 0.0)

        supplier = min(leads, key=rank)
        return supplier, max(start - leads[supplier], 0)
