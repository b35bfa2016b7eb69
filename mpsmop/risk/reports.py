"""A forecast, and what protection buys, for people to read: in a notebook, in a terminal and in a workbook."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.io import display
from mpsmop.io.files.dates import Dates, add_dates, in_dates, without_dates
from mpsmop.io.files.export import export
from mpsmop.timing.equal_steps import equal_steps

if TYPE_CHECKING:
    from mpsmop.risk.forecast import Forecast
    from mpsmop.risk.protecting import ProtectedPlan

ROWS = 5  # Of a ranking, in a summary.
ENDS = ("planned", "due", "P50", "P80")
CHANCES = ("on_time", "within_limits", "missed", "critical", "holds_up")
BY_DEFAULT = (
    "The portfolio has no risks table, so durations follow an assumed default, fitted to 61 other projects. "
    "Costs, prices and lead times are taken as certain."
)
MARGINS = "± is a 95% margin for the luck of the draws. It does not cover doubt about the risks themselves."
TOO_MANY_RISKS = (
    "What each risk costs is left out, as every name needs a simulation of its own. Give related risks one name, or "
    "ask for `forecast.risks`."
)
COMMENTS = {
    "forecast": {"margin": MARGINS},
    "forecast projects": {
        "P80": "80% of the runs end by this period.",
        "on_time": "The chance of meeting the due date.",
        "within_limits": "The chance of meeting its horizon, its latest finishes and its own budgets, all at once.",
    },
    "risk costs": {
        "cost": "The mean NPV gained when the same runs are simulated without this risk. Costs need not add up.",
        "delay": "The periods by which a project then ends earlier, on average.",
    },
    "criticality": {
        "critical": "How often links and resources without slack lead from this activity to a project's end.",
        "start_delay": "The mean periods by which it starts later than planned.",
    },
    "late deliveries": {
        "holds_up": "The chance that an activity which could start waits for this order.",
        "wait": "The mean periods of the longest such wait in a run.",
        "critical": "The chance that it sets the start of a critical activity.",
    },
}


class Report(NamedTuple):
    """A summary that reads the same as HTML and as text."""

    title: str
    about: str
    tables: dict[str, tuple[pd.DataFrame, int]]  # By title, each with the number of rows to show.
    notes: list[str]
    assumed: tuple[str, ...]

    def html(self) -> str:
        tables = [display.table(table, title, rows) for title, (table, rows) in self.tables.items() if len(table)]
        return display.card(self.title, self.about, self.assumed, tables, *map(display.notice, self.notes))

    def text(self) -> str:
        parts = [f"{self.title}: {self.about}"]
        for title, (table, rows) in self.tables.items():
            if len(table):
                more = f"\n... and {len(table) - rows:,} more" if len(table) > rows else ""
                parts.append(f"{title}\n{table.head(rows).to_string(index=False)}{more}")
        assumed = [f"These figures rest on assumed inputs in: {', '.join(self.assumed)}."] if self.assumed else []
        return "\n\n".join([*parts, "\n".join([*self.notes, *assumed])])


def with_end_dates(projects: pd.DataFrame, dates: Dates, *, last_days: bool = True) -> pd.DataFrame:
    """Add a date for each of a project's ends, as `add_dates` does for a plan's."""
    for name in ENDS:
        dated = add_dates(projects[[name]].set_axis(["end"], axis=1), dates, last_days=last_days)
        projects = projects.assign(**{f"{name}_date": dated["end_date"]})
    return projects


def figures(values: Any, margins: Any, form: str) -> list[str]:
    """Write each value with its margin, as in "12.5 ± 0.3". A missing value is blank, and a missing margin left out."""
    texts = []
    for value, margin in zip(values, margins, strict=True):
        text = "" if pd.isna(value) else f"{value:z{form}}"
        texts.append(text if pd.isna(margin) else f"{text} ± {margin:{form}}")
    return texts


def money_form(values: Any) -> str:
    return f",.{display.decimals(values)}f"


def notes_on(forecast: Forecast) -> list[str]:
    return [BY_DEFAULT, MARGINS] if forecast.by_default else [MARGINS]


def risk_costs(forecast: Forecast) -> pd.DataFrame:
    """Return `forecast.risks`, or no rows if it would take too long for a summary."""
    if not forecast.ranks_risks:
        return pd.DataFrame(columns=["risk", "cost", "cost_margin", "delay", "delay_margin"])
    return forecast.risks


def _money(forecast: Forecast) -> pd.DataFrame:
    table = pd.DataFrame({"": forecast.npv.index})
    for name, rows in ("NPV", forecast.npv), ("lowest cash", forecast.lowest_cash):
        table[name] = figures(rows["value"], rows["margin"], money_form(rows["value"]))
    return table


def ends_in_words(projects: pd.DataFrame, name: str) -> list[str]:
    """Write one of the `ENDS` of `Forecast.projects` as dates if there are any, and else as periods."""
    if f"{name}_date" in projects:
        return projects[f"{name}_date"].dt.strftime("%Y-%m-%d").tolist()
    return [f"{end:,}" for end in projects[name]]


def _projects(forecast: Forecast) -> pd.DataFrame:
    projects = forecast.projects
    table = projects[["project"]].assign(**{name: ends_in_words(projects, name) for name in ENDS})
    for name in "P50", "P80":
        margins = np.ceil(projects[f"{name}_margin"])
        table[name] = [f"{end} ± {margin:.0f}" for end, margin in zip(table[name], margins, strict=True)]
    for name in "on_time", "within_limits":
        if projects[name].notna().any():
            table[name.replace("_", " ")] = figures(projects[name], projects[f"{name}_margin"], ".1%")
    return table


def forecast_report(forecast: Forecast) -> Report:
    plan = forecast.plan
    npv = forecast.npv["value"]
    form = money_form(npv)
    about = (
        f"it promises an NPV of {npv['promised']:z{form}} and earns {npv['mean']:z{form}} on average, "
        f"over {display.count(len(forecast.runs), 'run')} with seed {forecast.seed}."
    )
    risks = risk_costs(forecast)
    risks = risks[["risk"]].assign(
        cost=figures(risks["cost"], risks["cost_margin"], form),
        delay=figures(risks["delay"], risks["delay_margin"], ",.1f"),
    )
    limits = forecast.limits.query("missed > 0")
    limits = limits[["rule", "project", "activity"]].assign(missed=figures(limits["missed"], limits["margin"], ".1%"))
    activities = forecast.activities.query("critical > 0")
    names = ["project", "activity", "name"] if activities["name"].any() else ["project", "activity"]
    activities = activities[names].assign(critical=figures(activities["critical"], activities["margin"], ".1%"))
    late = forecast.deliveries.query("holds_up > 0")
    deliveries = in_dates(late[["material", "supplier", "order_time"]].copy(), plan.portfolio.calendar)
    deliveries["holds up work"] = figures(late["holds_up"], late["margin"], ".1%")
    deliveries["mean wait"] = [f"{wait:,.1f}" for wait in late["wait"]]
    unit = "working days" if plan.portfolio.calendar else "periods"
    tables = {
        "Money": (_money(forecast), ROWS),
        f"Ends (± in {unit})": (_projects(forecast), display.ROWS),
        f"What each risk costs, in NPV and in {unit}": (risks, display.ROWS),
        "Hard limits at risk": (limits, ROWS),
        "Most often critical": (activities, ROWS),
        "Deliveries that hold work up most": (deliveries, ROWS),
    }
    notes = notes_on(forecast)
    if not forecast.ranks_risks:
        notes.insert(0, TOO_MANY_RISKS)
    return Report(f"Forecast of {plan.name} for {plan.portfolio.name}", about, tables, notes, forecast.assumed)


def protection_report(plan: ProtectedPlan) -> Report:
    sides = {"before": plan.before, "after": plan.after}
    gain, margin = plan.gain
    form = money_form(plan.before.npv["value"])
    judged = f"{display.count(len(plan.before.runs), 'run')} that the search never saw"
    doubt = "" if np.isnan(margin) else f" ± {margin:{form}}"
    about = f"its mean NPV changes by {gain:+z{form}}{doubt}, on {judged}."
    if not plan.changed:
        about = f"the search found no plan that does better on {judged}, so it is unchanged."

    money = pd.DataFrame({"": [*(f"NPV, {name}" for name in plan.before.npv.index), "environment", "quality"]})
    ends = plan.before.projects[["project"]]
    for side, forecast in sides.items():
        others = forecast.plan.environment, forecast.plan.quality
        money[side] = [
            *figures(forecast.npv["value"], forecast.npv["margin"], form),
            *(f"{value:z{money_form([value])}}" for value in others),
        ]
        ends[f"P80 {side}"] = ends_in_words(forecast.projects, "P80")
    for chance in "on_time", "within_limits":
        for side, forecast in sides.items():
            if (shares := forecast.projects[chance]).notna().any():
                ends[f"{chance.replace('_', ' ')} {side}"] = figures(shares, shares * np.nan, ".0%")
    tables = {"What it buys": (money, len(money)), "Ends": (ends, display.ROWS)}
    notes = notes_on(plan.after)
    if plan.changed:
        comparison = plan.compare(plan.before.plan)
        about += f" On paper, {comparison.summary}"
        tables |= {title: (rows, ROWS) for title, rows in display.by_kind(comparison.changes).items()}
    if plan.status == "interrupted":
        notes.insert(0, "The search was interrupted.")
    return Report(
        f"Protecting {plan.before.plan.name} for {plan.portfolio.name}", about, tables, notes, plan.after.assumed
    )


def _overview(forecast: Forecast) -> pd.DataFrame:
    rows: list[tuple[str, Any, float, str]] = []
    for name, table in ("NPV", forecast.npv), ("Lowest cash", forecast.lowest_cash):
        rows += [(f"{name}, {figure}", value, margin, "") for figure, value, margin in table.itertuples()]
    rows.append(("Runs", f"{len(forecast.runs):,}", np.nan, f"With seed {forecast.seed}. {MARGINS}"))
    if not forecast.ranks_risks:
        rows.append(("Risk costs", "Left out", np.nan, TOO_MANY_RISKS))
    if forecast.assumed:
        note = f"These figures rest on assumed inputs in {', '.join(forecast.assumed)}."
        rows.append(("Assumed inputs", "Yes", np.nan, f"{note} {BY_DEFAULT}" if forecast.by_default else note))
    return pd.DataFrame(rows, columns=["item", "value", "margin", "note"])


def write_workbook(forecast: Forecast, path: str | os.PathLike[str], start: Any, period: Any) -> Path:
    """Write the workbook of `Forecast.export`."""
    projects = forecast.projects
    deliveries = forecast.deliveries
    if start is not None:
        dates = equal_steps(start, "day" if period is None else period)
        projects = with_end_dates(projects, dates, last_days=False)
        deliveries = add_dates(without_dates(deliveries), dates)
    tables = {
        "forecast": _overview(forecast),
        "forecast projects": projects,
        "forecast limits": forecast.limits,
        "risk costs": risk_costs(forecast),
        "criticality": forecast.activities,
        "late deliveries": deliveries,
        "risks": forecast.risk_table,
    }
    for name in "forecast limits", "criticality", "late deliveries":  # Formats go by the name of the column.
        tables[name] = tables[name].rename(columns={"margin": "chance_margin"})
    formats = dict.fromkeys((*CHANCES, "chance_margin", "on_time_margin", "within_limits_margin"), "0.0%")
    formats |= dict.fromkeys(("margin", "cost_margin", "delay", "delay_margin", "start_delay", "wait"), "#,##0.00")
    sheets = {name: table for name, table in tables.items() if len(table)}
    return export(forecast.plan.as_tables(), path, start, period, sheets=sheets, comments=COMMENTS, formats=formats)
