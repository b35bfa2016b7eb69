"""A contractor's portfolio: buildings planned in working days, floor by floor. Every number here is assumed."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.generator.calendars import in_calendar_days
from mpsmop.model.portfolio import Portfolio


class Trade(NamedTuple):
    crew: str
    after: tuple[str, ...]  # on the same floor and wing
    crane: bool = False


TRADES = {
    "shuttering": Trade("carpenters", ()),  # It follows the pour of the floor below.
    "steel": Trade("steel fixers", ("shuttering",), crane=True),
    "pour": Trade("concrete gang", ("steel",), crane=True),
    "blockwork": Trade("bricklayers", ("pour",)),
    "facade": Trade("bricklayers", ("blockwork",)),
    "pipes": Trade("installers", ("blockwork",)),
    "cables": Trade("installers", ("blockwork",)),
    "ventilation": Trade("installers", ("blockwork",)),
    "drylining": Trade("decorators", ("pipes", "cables", "ventilation", "facade")),
    "flooring": Trade("decorators", ("drylining",)),
    "ceilings": Trade("decorators", ("drylining",)),
    "fittings": Trade("carpenters", ("flooring", "ceilings")),
    "painting": Trade("decorators", ("fittings",)),
}
WINGS = ("N", "S")
TASKS_A_FLOOR = len(WINGS) * len(TRADES) + 1  # With its handover.
MATERIALS = 3 * len(TRADES)
# What each mode multiplies the duration, crew and cost by, and the range of its quality.
MODES = {"normal": (1, 1, 1, 0.7, 0.85), "rushed": (0.7, 1.5, 1.2, 0.55, 0.7), "thorough": (1.25, 0.8, 1.1, 0.85, 1)}
MARKUP = 1.25  # Revenue over the normal modes' costs and the materials at their typical price.
UNIT_PRICE = 100  # That typical price.
DAYS_TO_START = 60  # The due date allows these ...
DAYS_A_FLOOR = 28  # ... and these for each floor.
MONTH = 21  # Working days.


def contractor(
    name: str,
    *,
    floors: int,
    buildings: int,
    payment: str,
    shared_crane: bool,
    calendars: bool,
    materials: int,
    suppliers: int,
    seed: int,
) -> Portfolio:
    """Return buildings paid by `floor`, at the `end` or `monthly`. One seed gives the same work under any terms."""
    site_rng, work_rng, use_rng, market_rng = np.random.default_rng([seed, floors, buildings]).spawn(4)
    names = [f"M{number}" for number in range(1, materials + 1)]
    tables: dict[str, Any] = {"projects": [], "activities": [], "modes": [], "resources": []}
    for building in (f"B{number}" for number in range(1, buildings + 1)):
        terms: dict[str, Any] = {
            "project": building,
            "due": DAYS_TO_START + DAYS_A_FLOOR * floors,
            "note": "all assumed",
        }
        terms |= {"penalty": site_rng.integers(2000, 6000), "bonus": site_rng.integers(100, 1500)}
        if payment == "monthly":
            terms |= {"payment_interval": MONTH, "payment_delay": MONTH, "retention": 0.05}
        tables["projects"].append(terms)
        capacities = {trade.crew: int(site_rng.integers(12, 19)) for trade in TRADES.values()}
        capacities |= {} if shared_crane else {"crane": 1}
        tables["resources"] += [{"project": building, "resource": r, "capacity": c} for r, c in capacities.items()]
        activities, modes = _work(building, floors, names, work_rng, use_rng)
        tables["activities"] += _paid(activities, payment)
        tables["modes"] += modes
    if shared_crane:
        tables["shared_resources"] = [{"resource": "crane", "capacity": (buildings + 1) // 2}]
    tables["modes"] = pd.DataFrame(tables["modes"])
    tables["modes"] = tables["modes"].reindex(columns=[*tables["modes"].columns.difference(names, sort=False), *names])
    tables["settings"] = {"interest_rate": 0.0004, "quality_weight": 0.3, "environment": "footprint"}
    if names:
        tables |= _market(names, suppliers, market_rng)
    if calendars:
        tables = in_calendar_days(tables, floors)
    return Portfolio(name=name, **tables)


def _work(
    building: str, floors: int, materials: list[str], rng: np.random.Generator, use_rng: np.random.Generator
) -> tuple[list[dict], list[dict]]:
    """Return one building's activities, each with the revenue that it earns, and their modes."""
    activities = []
    modes = []
    for floor in range(1, floors + 1):
        common = {"project": building, "wbs": f"Floor {floor}"}
        for wing, (number, (task, trade)) in itertools.product(WINGS, enumerate(TRADES.items())):
            key = {"project": building, "activity": f"{task}-{floor}{wing}"}
            after = [f"{other}-{floor}{wing}" for other in trade.after] or [f"pour-{floor - 1}{wing}"][: floor - 1]
            days = rng.integers(2, 6 if trade.crane else 13)
            crew = rng.integers(3, 9)
            cost = rng.integers(4000, 16000)
            own = materials[number :: len(TRADES)] or materials  # Each trade buys from its own few materials.
            kinds = use_rng.integers(1, 3)
            quantities = use_rng.integers(10, 61, 2)
            picks = use_rng.random(2)
            needs = {own[int(picks[i] * len(own))]: quantities[i] for i in range(kinds if own else 0)}
            revenue = round(MARKUP * (cost + UNIT_PRICE * sum(needs.values())))
            activities.append(common | key | {"predecessors": ";".join(after), "revenue": revenue})
            for mode, (pace, staffing, dearness, worst, best) in MODES.items():
                row = {"mode": mode, "duration": max(1, round(days * pace)), "cost": round(cost * dearness)}
                row |= {"quality": round(rng.uniform(worst, best), 2), trade.crew: round(crew * staffing)}
                modes.append(key | row | {"crane": int(trade.crane)} | needs)
        key = {"project": building, "activity": f"handover-{floor}"}
        after = [f"painting-{floor}{wing}" for wing in WINGS] + [f"handover-{floor - 1}"][: floor - 1]
        activities.append(common | key | {"predecessors": ";".join(after), "revenue": 0})
        modes.append(key | {"mode": "normal", "duration": 0})
    return activities, modes


def _paid(activities: list[dict], payment: str) -> list[dict]:
    """Move the revenue to the handovers, or to the last one, unless it is certified monthly."""
    stretch = {"monthly": 1, "floor": TASKS_A_FLOOR, "end": len(activities)}[payment]
    earned = np.array([row["revenue"] for row in activities]).reshape(-1, stretch)
    revenue = np.zeros_like(earned)
    revenue[:, -1] = earned.sum(axis=1)
    return [row | {"revenue": amount} for row, amount in zip(activities, revenue.ravel(), strict=True)]


def _market(materials: list[str], suppliers: int, rng: np.random.Generator) -> dict[str, list[dict]]:
    """Draw offers with two discounts of 5% each, and lead times of one to six weeks."""
    tables: dict[str, list[dict]] = {"materials": [], "offers": [], "prices": [], "lead_times": []}
    for material in materials:
        typical = UNIT_PRICE * rng.uniform(0.5, 1.5)
        tables["materials"].append({"material": material, "holding_cost": round(typical * rng.uniform(3e-4, 3e-3), 4)})
        for number in range(1, suppliers + 1):
            offer = {"material": material, "supplier": f"S{number}"}
            price = typical * rng.uniform(0.9, 1.1)
            terms = {"order_cost": rng.integers(300, 1300), "grade": round(rng.uniform(0.3, 0.95), 2)}
            tables["offers"].append(offer | terms)
            tables["lead_times"].append(offer | {"project": "", "lead_time": rng.integers(5, 31)})
            for tier, above in enumerate((0, rng.integers(60, 150), rng.integers(250, 400))):
                tables["prices"].append(offer | {"above": above, "unit_price": round(price * (1 - 0.05 * tier), 2)})
    return tables
