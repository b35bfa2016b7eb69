"""What differs between two plans."""

from __future__ import annotations

from typing import Protocol

import pandas as pd

from mpsmop import display
from mpsmop.pareto import NOISE


class Compared(Protocol):
    """What is compared of a plan: its name and some of its tables."""

    name: str

    @property
    def objectives(self) -> pd.Series: ...
    @property
    def npv_parts(self) -> pd.Series: ...
    @property
    def schedule(self) -> pd.DataFrame: ...
    @property
    def orders(self) -> pd.DataFrame: ...
    @property
    def violations(self) -> pd.DataFrame: ...


class Comparison:
    """Two plans of one portfolio, side by side in the columns `this` and `other`.

    `objectives` and `npv_parts` add what `this` gains. `modes`, `dates` (starts), `suppliers` and `order_times`
    hold only the rows that differ. A cell is missing where one plan has no such row.
    """

    def __init__(self, this: Compared, other: Compared, activities: pd.DataFrame, assumed: tuple[str, ...]) -> None:
        self.this, self.other = this, other
        self._activities, self._assumed = activities[["project", "activity", "name"]], assumed
        self.objectives = _gains(this.objectives, other.objectives)
        self.npv_parts = _gains(this.npv_parts, other.npv_parts)
        schedules, orders = (this.schedule, other.schedule), (this.orders, other.orders)
        self.modes = self._differences(schedules, "mode")
        self.dates = self._differences(schedules, "start")
        self.suppliers = self._differences(orders, "supplier", "material")
        self.order_times = self._differences(orders, "order_time", "material")

    def _differences(self, tables: tuple[pd.DataFrame, pd.DataFrame], column: str, *more: str) -> pd.DataFrame:
        """Return the rows in which `column` differs, in the portfolio's order. Times get `later`: this less other."""
        keys, timed = ["project", "activity", *more], column in ("start", "order_time")
        this, other = (table[[*keys, column]].astype({column: "Int64" if timed else "str"}) for table in tables)
        both = this.rename(columns={column: "this"}).merge(other.rename(columns={column: "other"}), "outer", keys)
        both = both[(both["this"] != both["other"]).fillna(True)]
        rows = self._activities.merge(both, on=keys[:2])
        return rows.assign(later=rows["this"] - rows["other"]) if timed else rows

    def __repr__(self) -> str:
        gains = ", ".join(f"{name} {gain:+,.6g}" for name, gain in self.objectives["gain"].items())
        counts = f"{len(self.modes)} modes, {len(self.dates)} starts and {len(self.suppliers)} suppliers differ"
        return f"<{self.this.name} against {self.other.name}: {gains}; {counts}>"

    def _repr_html_(self) -> str:
        changes = {"mode": self.modes, "start": self.dates, "supplier": self.suppliers}
        sides = [(plan.name, len(plan.violations)) for plan in (self.this, self.other)]
        return display.comparison_html(sides, self.objectives, changes, len(self.order_times), assumed=self._assumed)


def _gains(this: pd.Series, other: pd.Series) -> pd.DataFrame:
    gain = this - other
    return pd.DataFrame({"this": this, "other": other, "gain": gain.mask(gain.abs() <= NOISE * other.abs(), 0.0)})
