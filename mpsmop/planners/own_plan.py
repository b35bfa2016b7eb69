"""The planner's own schedule as a plan of a portfolio, with each material ordered just in time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners.activities import Activity
from mpsmop.planners.network import Network
from mpsmop.planners.source import MATERIAL_FIELD, MODE_FIELD, SUPPLIER_FIELD
from mpsmop.planners.tables import AS_PLANNED, SUPPLIER

PLANNERS_PLAN = "Planner's plan"
SCHEDULE = ["project", "activity", "mode", "start"]
ORDERS = ["project", "activity", "material", "supplier", "order_time"]


def own_plan(network: Network, portfolio: Portfolio, name: str = PLANNERS_PLAN) -> Plan:
    """Return the network's schedule in the portfolio's periods. An exported plan names its own modes and orders."""
    modes = defaultdict(list)
    for row in portfolio.modes.to_dict("records"):
        modes[row["project"], row["activity"]].append(row)
    materials = portfolio.materials["material"].tolist()
    suppliers = _Suppliers(portfolio)
    projects = portfolio.projects["project"].tolist()
    is_single = len(projects) == len(network.releases) == 1  # Then its name may have changed.

    def periods(own: list[int]) -> list[int]:
        calendar = portfolio.calendar or network.calendar
        return calendar.periods(network.calendar.dates(own)).clip(0).tolist()

    schedule = []
    orders = []
    starts = periods([activity.start for activity in network.activities])
    for activity, start in zip(network.activities, starts, strict=True):
        key = (projects[0], activity.id) if is_single else activity.key
        mode = max(modes[key], key=lambda row: _likeness(row, activity), default={"mode": AS_PLANNED})
        schedule.append((*key, mode["mode"], start))
        exported = _exported_orders(network, activity)
        for material in filter(mode.get, materials):
            if material in exported:
                supplier, order_time = exported[material]
                orders.append((*key, material, supplier, *periods([order_time])))
            else:
                orders.append((*key, material, *suppliers.just_in_time(material, key[0], start)))
    return Plan(portfolio, pd.DataFrame(schedule, columns=SCHEDULE), pd.DataFrame(orders, columns=ORDERS), name=name)


def _likeness(mode: Mapping[Any, Any], activity: Activity) -> tuple[bool, bool, bool]:
    named = activity.task.fields.get(MODE_FIELD)
    return mode["mode"] == named, mode["duration"] == activity.duration, mode["mode"] == AS_PLANNED


def _exported_orders(network: Network, activity: Activity) -> dict[str, tuple[str, int]]:
    """Return the supplier and the order time of each material, from the purchase orders that lead to an activity."""
    orders = {}
    for link in activity.task.links:
        task = network.outline.tasks.get(link.predecessor)
        if task and task.start and task.fields.get(MATERIAL_FIELD):
            order_time = network.days.boundary(network.source.calendar(task.calendar), task.start)
            orders[task.fields[MATERIAL_FIELD]] = task.fields.get(SUPPLIER_FIELD) or SUPPLIER, order_time
    return orders


class _Suppliers:
    def __init__(self, portfolio: Portfolio) -> None:
        prices = portfolio.prices.query("above == 0")[["material", "supplier", "unit_price"]]
        self.prices = {(material, supplier): price for material, supplier, price in prices.to_numpy()}
        self.leads: dict[str, dict[str, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
        for row in portfolio.lead_times.to_dict("records"):
            self.leads[row["material"]][row["project"]][row["supplier"]] = row["lead_time"]

    def just_in_time(self, material: str, project: str, start: int) -> tuple[str, int]:
        """Choose among those who can deliver in time, or else soonest: the file's own supplier, then the cheapest."""
        leads = self.leads[material][""] | self.leads[material][project] or {SUPPLIER: 0}

        def rank(supplier: str) -> tuple[int, bool, float]:
            return max(leads[supplier] - start, 0), supplier != SUPPLIER, self.prices.get((material, supplier), 0.0)

        supplier = min(leads, key=rank)
        return supplier, max(start - leads[supplier], 0)
