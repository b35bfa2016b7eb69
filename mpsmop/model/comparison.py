"""What differs between two plans."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from mpsmop.io import display
from mpsmop.io.files.dates import in_dates
from mpsmop.pareto import NOISE
from mpsmop.timing.calendar import WEEK

if TYPE_CHECKING:
    from mpsmop.model.plan import Plan

NAMED_PROJECTS = 3


class Comparison:
    """Two plans of one portfolio, side by side in the columns `this` and `other`. `Plan.compare` returns one.

    Parameters
    ----------
    this, other : Plan
        The plan that gains, and the one that it is measured against.

    Attributes
    ----------
    objectives, npv_parts : DataFrame
        Both plans' values, and the `gain`.
    modes, dates, suppliers, order_times : DataFrame
        The rows that differ. `dates` are the starts. A cell is missing where one plan has no such row.

    Examples
    --------
    >>> import mpsmop
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
    >>> result.plan(1).compare(result.plan(1)).summary
    'Plan 1 against Plan 1: the same objectives. Changed: nothing.'
    """

    def __init__(self, this: Plan, other: Plan) -> None:
        self.this = this
        self.other = other
        self._calendar = this.portfolio.calendar
        self._assumed = this.portfolio.assumed
        self._activities = this.portfolio.activities[["project", "activity", "name"]]
        self.objectives = _gains(this.objectives, other.objectives)
        self.npv_parts = _gains(this.npv_parts, other.npv_parts)
        schedules = this.schedule, other.schedule
        orders = this.orders, other.orders
        self.modes = self._differences(schedules, "mode")
        self.dates = self._differences(schedules, "start")
        self.suppliers = self._differences(orders, "supplier", "material")
        self.order_times = self._differences(orders, "order_time", "material")

    def _differences(self, tables: tuple[pd.DataFrame, pd.DataFrame], column: str, *more: str) -> pd.DataFrame:
        """Return the rows in which `column` differs, in the portfolio's order. Times get `later`: this less other."""
        keys = ["project", "activity", *more]
        timed = column in ("start", "order_time")
        this, other = (table[[*keys, column]].astype({column: "Int64" if timed else "str"}) for table in tables)
        both = this.rename(columns={column: "this"}).merge(other.rename(columns={column: "other"}), "outer", keys)
        both = both[(both["this"] != both["other"]).fillna(True)]
        rows = self._activities.merge(both, on=keys[:2])
        return rows.assign(later=rows["this"] - rows["other"]) if timed else rows

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Every `change`, `from` the other plan `to` this one, as text. Times that move furthest come first."""
        kinds = {"mode": self.modes, "start": self.dates, "supplier": self.suppliers, "order": self.order_times}
        parts = []
        for kind, rows in kinds.items():
            if "later" in rows:
                rows = rows.sort_values("later", key=abs, ascending=False, kind="stable")
            sides = {"from": rows["other"], "to": rows["this"]}
            texts = {
                name: (self._dated(side) if "later" in rows else side).astype("string").fillna("")
                for name, side in sides.items()
            }
            change = f"{kind} of " + rows["material"] if "material" in rows else kind
            parts.append(
                rows[["project", "activity", "name"]].assign(change=change, **texts, later=rows.get("later", pd.NA))
            )
        return pd.concat([part.astype({"later": "Int64"}) for part in parts], ignore_index=True)

    def _dated(self, periods: pd.Series) -> pd.Series:
        return in_dates(periods.to_frame("start"), self._calendar)["start"]

    @property
    def summary(self) -> str:
        """What this plan gains, how the projects' ends move, and how much differs."""
        differing = self.objectives[self.objectives["gain"] != 0]
        gains = [f"{name} {row['gain']:+,.{display.decimals(row)}f}" for name, row in differing.iterrows()]
        if same := self.objectives.index.difference(differing.index, sort=False).tolist():
            gains.append(f"the same {' and '.join(same)}" if gains else "the same objectives")
        return f"{self.this.name} against {self.other.name}: {', '.join(gains)}. {self._differing()}"

    def _differing(self) -> str:
        this, other = (plan.projects.set_index("project")["end"] for plan in (self.this, self.other))
        later = (this - other).dropna()
        moved = later[later != 0].sort_values(key=abs, ascending=False, kind="stable")
        unit = "period"
        if self._calendar:
            unit = (
                "day" if len(self._calendar.work_days) == len(WEEK) and not self._calendar.holidays else "working day"
            )
        ends = [
            f"{project} ends {display.count(abs(periods), unit)} {'later' if periods > 0 else 'earlier'}"
            for project, periods in moved.head(NAMED_PROJECTS).items()
        ]
        if len(moved) > len(ends):
            ends.append(f"and {len(moved) - len(ends)} more of the ends move")
        kinds = {"mode": self.modes, "start": self.dates, "supplier": self.suppliers, "order time": self.order_times}
        counts = ", ".join(display.count(len(rows), kind) for kind, rows in kinds.items() if len(rows))
        differ = f"Changed: {counts or 'nothing'}."
        return f"{'; '.join(ends)}. {differ}" if ends else differ

    def __repr__(self) -> str:
        gains = ", ".join(f"{name} {gain:+,.6g}" for name, gain in self.objectives["gain"].items())
        counts = f"{len(self.modes)} modes, {len(self.dates)} starts and {len(self.suppliers)} suppliers differ"
        return f"<{self.this.name} against {self.other.name}: {gains}; {counts}>"

    def _repr_html_(self) -> str:
        sides = [(plan.name, len(plan.violations)) for plan in (self.this, self.other)]
        return display.comparison_html(sides, self.objectives, self._differing(), self.changes, assumed=self._assumed)


def _gains(this: pd.Series, other: pd.Series) -> pd.DataFrame:
    gain = this - other
    return pd.DataFrame({"this": this, "other": other, "gain": gain.mask(gain.abs() <= NOISE * other.abs(), 0.0)})
