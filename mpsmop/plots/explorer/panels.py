"""What the kernel sends the browser: the front once, and then the pictures and tables of each plan on show."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from mpsmop.errors import InputError
from mpsmop.io import display
from mpsmop.io.checks.schema import WBS_SEPARATOR
from mpsmop.io.files.dates import in_dates
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES, scaled
from mpsmop.plots import style
from mpsmop.plots.explorer import pictures
from mpsmop.plots.explorer.pictures import Selection
from mpsmop.plots.outline import KEY, Row, jobs_of, levels, periods_of

SHOWN_ROWS = 200
RUNS = 1000  # Of a forecast.
TICKS = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])


def front(result: Result) -> dict[str, Any]:
    """Describe the result. The plan that it started from, if any, is the last point of each objective."""
    points = result.front
    start = result.start
    portfolio = result.portfolio
    if start is not None:
        points = pd.concat([points, start.objectives.to_frame().T])
    return {
        "name": portfolio.name,
        "count": len(result),
        "start": start and start.name,
        "projects": portfolio.projects["project"].tolist(),
        "assumed": bool(portfolio.assumed),
        "dated": portfolio.calendar is not None,
        "objectives": [_objective(name, points[name].to_numpy(), start is not None) for name in OBJECTIVES],
    }


def _objective(name: str, values: np.ndarray, started: bool) -> dict[str, Any]:
    """Return every point's text, gain over the start and place from 0 to 1, and the ticks."""
    (size, unit) = style.unit(values)
    places = scaled(values[:, None])[:, 0]
    low, high = values.min(), values.max()
    ticks = [(0.5, low)]
    if flat := np.ptp(places) < 0.5:
        places = np.full(len(values), 0.5)
    else:
        ticks = [((t - low) / (high - low), t) for t in TICKS.tick_values(low, high) if low <= t <= high]
    decimals = min(display.decimals(values / size), 3)
    return {
        "label": f"{style.LABELS[name]} ({unit})" if unit else style.LABELS[name],
        "places": places.tolist(),
        "texts": [f"{value / size:z,.{decimals}f}" for value in values],
        "gains": [f"{(value - values[-1]) / size:+z,.{decimals}f}" for value in values if started],
        "ticks": [(place, f"{value / size:z,.{5 if flat else 9}g}") for place, value in ticks],
    }


class PlanPanels:
    """One plan of a result. What does not depend on the selection is worked out once."""

    def __init__(self, result: Result, number: int) -> None:
        self.number = number
        self.plan = result.plan(number)
        self.start = result.start
        self.calendar = result.portfolio.calendar
        self.comparison = self.start and self.plan.compare(self.start)
        self.cash = pictures.cash(self.plan, self.start)
        self.orders = self.plan.purchase_orders[["order_time", "supplier", "material", "quantity", "total"]]

    def view(self, chart: str, selection: Selection) -> dict[str, Any]:
        jobs = jobs_of(self.plan, *selection)
        rows = pictures.rows_of(self.plan, jobs) if chart == "schedule" else []
        if chart == "schedule":
            picture = pictures.gantt(self.plan, jobs, rows, selection.window, self.start)
        else:
            picture = pictures.resources(self.plan, selection)
        first, end = periods_of(selection.window, self.plan.portfolio)
        return {
            "number": self.number,
            "project": selection.project or "",
            "headings": levels(selection.wbs or ""),
            "window": [self._time(first), self._time(end - 1)],
            "chart": picture,
            "rows": self._rows(rows, jobs),
            "cash": self.cash,
            "summary": self.comparison.summary if self.comparison else "",
            "tables": [
                {"title": title, "count": len(table), "html": display.table(table, rows=SHOWN_ROWS)}
                for title, table in self._tables(jobs, first, end).items()
            ],
        }

    def forecast(self, risks: Any) -> dict[str, str]:
        """Simulate the plan, and return a picture and a summary, or else the error. All plans meet the same draws."""
        from mpsmop.risk import simulate  # It loads numba, which exploring alone does not need.

        try:
            forecast = simulate(self.plan, runs=RUNS, seed=0, risks=risks, progress=False)
        except InputError as error:
            return {"error": str(error)}
        return {"image": pictures.outlook(forecast), "html": forecast._repr_html_()}

    def _time(self, period: float) -> str:
        if not math.isfinite(period):
            return ""
        return str(self.calendar.dates(period)) if self.calendar else f"{period:.0f}"

    def _rows(self, rows: list[Row], jobs: pd.DataFrame) -> list[dict[str, Any]]:
        """Return each row's tooltip, and for a heading the selection that opens it."""
        starts = jobs["start"].to_numpy()
        finishes = jobs["finish"].to_numpy()
        spans = pd.DataFrame(
            [(starts[r.jobs].min(), finishes[r.jobs].max()) for r in rows], columns=["start", "finish"]
        )
        described = []
        for row, (start, finish) in zip(rows, in_dates(spans, self.calendar).to_numpy(), strict=True):
            if row.kind == "activity":
                job = jobs.iloc[row.jobs[0]]
                about = f"{job['activity']} {job['name']}\nMode {job['mode']}"
                if job["calendar"]:
                    about += f", calendar {job['calendar']}"
                opens = None
            else:
                about = f"{row.path[-1]}\n{display.count(len(row.jobs), 'activity', 'activities')}"
                opens = {"project": row.path[0], "wbs": WBS_SEPARATOR.join(row.path[1:])}
            described.append({"tip": f"{about}, from {start} to {finish}", "opens": opens})
        return described

    def _tables(self, jobs: pd.DataFrame, first: float, end: float) -> dict[str, pd.DataFrame]:
        """Return the changes to the activities on show, the orders placed in the window, and the budgets."""
        tables = {}
        if self.comparison:
            changes = self.comparison.changes.merge(jobs[KEY], on=KEY)
            names = (changes["activity"] + " " + changes["name"]).str.strip()
            names = changes["project"] + ": " + names if jobs["project"].nunique() > 1 else names
            tables["Changes"] = changes.assign(activity=names)[["activity", "change", "from", "to"]]
        orders = in_dates(self.orders[self.orders["order_time"].between(first, end, inclusive="left")], self.calendar)
        tables["Purchase orders"] = orders.rename(columns={"order_time": "date" if self.calendar else "period"})
        if len(budgets := self.plan.budgets):
            tables["Budgets"] = display.budgets(budgets)
        return tables
