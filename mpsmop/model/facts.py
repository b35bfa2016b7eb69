"""A portfolio's rows by their keys, for the plain evaluator to look up."""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.model.portfolio import Portfolio

Row = dict[str, Any]
ALL = ""  # In place of a project: the whole portfolio.


def records(table: pd.DataFrame) -> list[Row]:
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*(table[n].tolist() for n in names), strict=True)]


class Mode(NamedTuple):
    """One way to do an activity."""

    duration: int
    cost: float
    quality: float  # NaN if blank
    uses: dict[str, float]  # Resources, materials and budgeted items, cost among them. Zeros are left out.


class Facts:
    """What the rules and objectives ask of a portfolio."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.projects = {row["project"]: row for row in records(portfolio.complete("projects"))}
        self.activities = {(row["project"], row["activity"]): row for row in records(portfolio.complete("activities"))}
        self.links = records(portfolio.all_links)
        self.budgets = {(row["project"], row["item"]): row["limit"] for row in records(portfolio.budgets)}
        self.capacities = {(row["project"], row["resource"]): row["capacity"] for row in records(portfolio.resources)}
        self.capacities |= {(ALL, row["resource"]): row["capacity"] for row in records(portfolio.shared_resources)}
        self.holding = {row["material"]: row["holding_cost"] for row in records(portfolio.materials)}
        self.offers = {(row["material"], row["supplier"]): row for row in records(portfolio.offers)}
        self._leads = {
            (row["material"], row["supplier"], row["project"]): row["lead_time"]
            for row in records(portfolio.lead_times)
        }
        self._tiers = defaultdict(list)
        for row in records(portfolio.prices):
            self._tiers[row["material"], row["supplier"]].append((row["above"], row["unit_price"]))
        self.modes = self._modes(portfolio.modes)

    def _modes(self, table: pd.DataFrame) -> dict[tuple[str, str, str], Mode]:
        rows = records(table[["project", "activity", "mode", "duration", "cost", "quality"]])
        uses: list[dict[str, float]] = [{} for _ in rows]
        items = [*self.holding, *(item for _, item in (*self.capacities, *self.budgets))]
        for item in dict.fromkeys(items):
            amounts = table[item].to_numpy(float)
            for index in np.flatnonzero(amounts):
                uses[index][item] = float(amounts[index])
        return {
            (row["project"], row["activity"], row["mode"]): Mode(row["duration"], row["cost"], row["quality"], used)
            for row, used in zip(rows, uses, strict=True)
        }

    def lead_time(self, material: str, supplier: str, project: str) -> int | None:
        """Return the periods from order to arrival, or None if this supplier does not deliver there."""
        return self._leads.get((material, supplier, project), self._leads.get((material, supplier, ALL)))

    def unit_price(self, material: str, supplier: str, quantity: float) -> float:
        """Return the price of the highest tier that the quantity strictly exceeds."""
        tiers = self._tiers[material, supplier]
        return max((above, price) for above, price in tiers if above == 0 or quantity > above + TOLERANCE)[1]


facts_of = functools.lru_cache(maxsize=4)(Facts)
