"""What differs between two plans."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.pareto import NOISE

if TYPE_CHECKING:
    from mpsmop.model.plan import Plan


class Comparison:
    """Two plans of one portfolio, side by side in the columns `this` and `other`.

    `objectives` and `npv_parts` add what `this` gains. `modes`, `dates` (starts), `suppliers` and `order_times`
    hold only the rows that differ. A cell is missing where one plan has no such row.
    """

    def __init__(self, this: Plan, other: Plan) -> None:
        if not isinstance(other, type(this)):
            raise InputError(f"A plan compares with another plan, such as result.plan(1), not {type(other).__name__}.")
        if this.portfolio != other.portfolio:
            raise InputError("These plans belong to different portfolios.")
        self.this, self.other = this, other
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
        rows = self.this.portfolio.activities[["project", "activity", "name"]].merge(both, on=keys[:2])
        return rows.assign(later=rows["this"] - rows["other"]) if timed else rows

    def __repr__(self) -> str:
        gains = ", ".join(f"{name} {gain:+,.6g}" for name, gain in self.objectives["gain"].items())
        counts = f"{len(self.modes)} modes, {len(self.dates)} starts and {len(self.suppliers)} suppliers differ"
        return f"<{self.this.name} against {self.other.name}: {gains}; {counts}>"

    def _repr_html_(self) -> str:
        from mpsmop.display import comparison_html

        return comparison_html(self)


def _gains(this: pd.Series, other: pd.Series) -> pd.DataFrame:
    gain = this - other
    return pd.DataFrame({"this": this, "other": other, "gain": gain.mask(gain.abs() <= NOISE * other.abs(), 0.0)})
