"""Warnings about a valid portfolio that is probably not the one that was meant."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from mpsmop.io.checks import cells
from mpsmop.io.checks.cleaning import Clean


def warn_of_likely_mistakes(tables: dict[str, Clean], earliest_end: float) -> None:
    """Warn of an unlikely interest rate, offers that cannot be delivered and prices that rise with quantity."""
    rate = dict(tables["settings"].keys("setting", "value"))["interest_rate"]
    _warn_of_rate(tables["modes"], rate, earliest_end)
    _warn_of_undeliverable_offers(tables)
    _warn_of_rising_prices(tables["prices"])


def _warn_of_rate(modes: Clean, rate: float, end: float) -> None:
    """Warn of a rate that looks yearly beside periods that look like days, or like a percentage without its sign."""
    in_days = any(map(cells.DAYS.fullmatch, modes.units))
    if rate >= 1:
        advice = f"For {rate:g} percent, write {rate:g}% or {rate / 100:g}."
    elif rate >= 0.01 and modes.calendar:
        advice = f"A period is a working day. If it is a yearly rate, write '{100 * rate:g}% a year'."
    elif rate >= 0.01 and (in_days or (modes["duration"].max() > 10 and end * math.log1p(rate) > math.log(4))):
        advice = f"If it is a yearly rate and a period is a day, write {(1 + rate) ** (1 / 365) - 1:.3g}."
    else:
        return
    modes.report.warnings.append(
        f"settings: interest_rate is {rate:g} per period, so money in period {end:.0f}, the earliest end, "
        f"keeps {(1 + rate) ** -end:.1%} of its value. {advice}"
    )


def _warn_of_undeliverable_offers(tables: dict[str, Clean]) -> None:
    offers = tables["offers"]
    modes = tables["modes"]
    horizons = dict(tables["projects"].keys("project", "horizon"))
    leads: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for material, supplier, project, lead in tables["lead_times"].keys("material", "supplier", "project", "lead_time"):
        leads[material, supplier][project] = lead
    users = {
        material: {modes["project"][mode] for mode in np.flatnonzero(modes[material])}
        for material in set(offers["material"])
    }
    suspects = []
    for index, (material, supplier) in enumerate(offers.keys("material", "supplier")):
        own = leads[material, supplier]
        served = [project for project in users[material] if project in own or "" in own]
        if not own:
            suspects.append((index, "supplier", f"has no row in lead_times for {material!r}."))
        elif users[material] and not served:
            suspects.append((index, "supplier", f"has no row in lead_times for a project that uses {material!r}."))
        elif served and all(own[project if project in own else ""] > horizons[project] for project in served):
            suspects.append((index, "supplier", f"would deliver {material!r} after the horizon of every project."))
    offers.warn("No plan can use an offer that cannot be delivered:", suspects)


def _warn_of_rising_prices(prices: Clean) -> None:
    offers = prices.keys("material", "supplier")
    rows = sorted(range(len(offers)), key=lambda index: (offers[index], prices["above"][index]))
    suspects = []
    for lower, upper in pairwise(rows):
        before = prices["unit_price"][lower]
        if offers[lower] == offers[upper] and prices["unit_price"][upper] > before:
            above = cells.text(prices["above"][upper])
            problem = f"above {above} units is more than the {cells.text(before)} of row {prices.rows[lower]}."
            suspects.append((upper, "unit_price", problem))
    prices.warn("A price rises with quantity. It is the price of each unit of an order, not of the order:", suspects)
