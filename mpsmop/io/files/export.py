"""A plan as a workbook to hand on, and back."""

from __future__ import annotations

import contextlib
import os
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.errors import FileInUse, InputError, warn
from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.io.checks.plans import ORDERS, SCHEDULE
from mpsmop.io.checks.schema import WBS_SEPARATOR
from mpsmop.io.files.dates import DATE_COLUMNS, add_dates, when
from mpsmop.io.files.sheets import Workbook
from mpsmop.io.files.tables import read_tables
from mpsmop.io.files.workbook import write_workbook
from mpsmop.timing.calendar import Calendar
from mpsmop.timing.equal_steps import Dates, equal_steps, length

ACTIVITY = ["project", "activity"]
ORDER = ["material", "supplier", "order_time"]
TERMS = ("start", "payment_interval", "payment_delay", "retention")
MONEY = ("cost", "unit_price", "order_cost", "total", "net", "cumulative", "present_value", "used", "limit")
EDITABLE = {"schedule": ("mode", "start"), "orders": ("supplier", "order_time")}
COMMENTS = {
    "projects": {"late": "Periods after the due date. Negative if early.", "start": "No work may start earlier."},
    "schedule": {
        "finish": "The first period after the work: a successor may start in it.",
        "links": "Each predecessor, with the link's type and lag, and in brackets any calendar that counts the lag.",
        "calendar": "It works only on this calendar's days, which its duration counts. Blank: in every period.",
    },
    "calendars": {"days_off": "Those of this calendar alone. It rests on the portfolio's holidays too."},
    "budgets": {"project": "Blank: the whole portfolio."},
    "purchase orders": {
        "quantity": "All lines with this material, supplier and order time, across projects.",
        "tier_above": "The unit price holds for orders of more than this quantity.",
        "total": "quantity × unit_price + order_cost, paid at the order time.",
        "arrival": "The first delivery. Each project's is under deliveries.",
    },
    "orders": {"order": "The purchase order that holds this line.", "needed": "The start of the activity."},
    "cash flow": {"period": "Periods without a payment are left out.", "present_value": "These add up to the NPV."},
}
_MAY_EDIT = "You may change this column: Plan.read scores the edited plan. No other cell follows or is read."


class PlanTables(NamedTuple):
    """A plan and its portfolio's `inputs`, as plain tables and values."""

    name: str
    portfolio_name: str
    inputs: dict[str, pd.DataFrame]
    assumed: tuple[str, ...]
    interest_rate: float
    environment: str
    calendar: Calendar | None
    links: pd.DataFrame
    objectives: pd.Series
    npv_parts: pd.Series
    violations: pd.DataFrame
    projects: pd.DataFrame
    schedule: pd.DataFrame
    orders: pd.DataFrame
    purchase_orders: pd.DataFrame
    cash_flows: pd.DataFrame
    resource_load: pd.DataFrame
    budgets: pd.DataFrame

    @property
    def feasible(self) -> bool:
        return self.violations.empty

    @property
    def shared_resources(self) -> pd.DataFrame:
        """Each shared resource's highest load, against its capacity."""
        shared = self.inputs.get("shared_resources", pd.DataFrame(columns=["resource", "capacity"]))
        peaks = [self.resource_load["", resource].max() for resource in shared["resource"]]
        return shared.assign(peak=peaks)[["resource", "peak", "capacity"]]


def export(
    plan: PlanTables,
    path: str | os.PathLike[str],
    start: Any = None,
    period: Any = None,
    *,
    sheets: Mapping[str, pd.DataFrame] | None = None,
    comments: Mapping[str, Mapping[str, str]] | None = None,
    formats: Mapping[str, str] | None = None,
) -> Path:
    """Write the workbook of `Plan.export`.

    Further `sheets` follow the plan's own, as they are given. `comments` and `formats` are theirs, as
    `write_workbook` takes them.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"A plan is exported as a workbook, whose name ends in .xlsx, not as {path}.")
    if start is None and period is not None:
        raise InputError("period needs start, the date of period 0, such as '2027-03-01'.")
    if path.is_file() and not _is_export(path):
        raise InputError(f"{path} exists and is not an exported plan. Choose another name, or delete it first.")
    own = _sheets(plan, start, "day" if period is None else period)
    further = dict(sheets or {})
    if taken := [name for name in further if name.casefold() in own]:
        raise ValueError(f"The plan's workbook has its own sheet {taken[0]!r}.")
    notes = {name: COMMENTS.get(name, {}) | dict.fromkeys(EDITABLE.get(name, ()), _MAY_EDIT) for name in own}
    codes = dict.fromkeys((*plan.npv_parts.index, *MONEY), "#,##0.00")
    codes |= dict.fromkeys(("quantity", "tier_above", "value"), "#,##0.00#")
    write_workbook(path, own | further, formats={**(formats or {}), **codes}, comments={**(comments or {}), **notes})
    return path


def _sheets(plan: PlanTables, start: Any, period: Any) -> dict[str, pd.DataFrame]:
    """Return the plan's sheets, dated in equal steps from `start` or else by the portfolio's calendar."""
    dates: Dates | None = None
    if start is not None:
        dates = equal_steps(start, period)
        if "calendars" in plan.inputs:
            warn("The plan keeps its calendars on the portfolio's own dates, not on those from start. Leave start out.")
    elif plan.calendar:
        dates = plan.calendar.dates
    schedule = _schedule(plan)
    purchases, lines = _orders(plan, schedule, dates)
    tables = {
        "projects": plan.projects.merge(plan.inputs["projects"].filter(["project", *TERMS])),
        "schedule": schedule,
        "purchase orders": purchases,
        "orders": lines,
        "cash flow": _cash_flow(plan),
    }
    if len(plan.budgets):
        tables["budgets"] = plan.budgets
    if "shared_resources" in plan.inputs:
        tables["shared resources"] = plan.shared_resources
    sheets = {"summary": _summary(plan, dates, None if start is None else length(period))}
    if not plan.feasible:
        sheets["violations"] = plan.violations
    sheets |= {name: add_dates(table, dates, last_days=start is None) for name, table in tables.items()}
    if "calendars" in plan.inputs:
        sheets["calendars"] = describe_calendars(plan.inputs)
    return sheets


def describe_calendars(inputs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return each named calendar's week, the number of activities on it, and its own days off as text."""
    spells = defaultdict(list)
    for holiday in inputs["holidays"].sort_values("date").to_dict("records") if "holidays" in inputs else ():
        until = f" to {holiday['until']}" if holiday.get("until") else ""
        spells[holiday.get("calendar")].append(holiday["date"] + until)
    users = Counter(inputs["activities"].get("calendar", ()))
    calendars = inputs["calendars"][["calendar", "work_days"]]
    return calendars.assign(
        activities=[users[name] for name in calendars["calendar"]],
        days_off=["; ".join(spells[name]) for name in calendars["calendar"]],
    )


def _is_export(path: Path) -> bool:
    try:
        return {"summary", "schedule", "purchase orders"} <= set(Workbook(path).sheets)
    except FileInUse:
        raise
    except InputError:
        return False


def _schedule(plan: PlanTables) -> pd.DataFrame:
    """Return each activity's dates and money, with the links and limits of a contract if it has any."""
    facts = plan.inputs["activities"].drop(columns=["predecessors", "note"], errors="ignore")
    if "earliest_start" in facts:
        facts["earliest_start"] = facts["earliest_start"].where(facts["earliest_start"] > 0)
    schedule = plan.schedule.merge(facts, "left", ACTIVITY)
    schedule = schedule.merge(plan.inputs["modes"][[*ACTIVITY, "mode", "duration", "cost", "quality"]], "left")
    if "links" in plan.inputs:
        schedule = schedule.join(_predecessors(plan.links).rename("links"), on=ACTIVITY)
    if "wbs" in schedule:
        schedule = _by_heading(schedule)
    what = ["project", "wbs", "activity", "name", "mode"]
    times = ["start", "finish", "duration", "calendar"]
    return schedule.filter([*what, *times, "cost", "revenue", "quality", "earliest_start", "latest_finish", "links"])


def _by_heading(schedule: pd.DataFrame) -> pd.DataFrame:
    """Sort by project, heading and start. Headings keep the order in which they first come, level by level."""
    levels = schedule["wbs"].fillna("").str.split(WBS_SEPARATOR, expand=True, regex=False)
    levels.insert(0, "project", schedule["project"])
    ranks = [
        levels.groupby(list(levels.columns[:depth]), sort=False).ngroup().fillna(-1)
        for depth in range(1, levels.shape[1] + 1)
    ]
    return schedule.iloc[np.lexsort([schedule["start"], *ranks[::-1]])]


def _predecessors(links: pd.DataFrame) -> pd.Series:
    """Write each activity's links as planners do, such as "7 FS; North: 2 SS+3 (office)"."""
    lagged = links["lag"] != 0
    owners = (links["predecessor_project"] + ": ").where(links["predecessor_project"] != links["project"], "")
    lags = links["lag"].map("{:+}".format).where(lagged, "")
    calendars = (" (" + links["calendar"] + ")").where(lagged & (links["calendar"] != ""), "")
    texts = owners + links["predecessor"] + " " + links["type"] + lags + calendars
    return links.assign(text=texts).groupby(ACTIVITY)["text"].agg("; ".join)


def _orders(plan: PlanTables, schedule: pd.DataFrame, dates: Dates | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the numbered purchase orders, and their lines."""
    purchases = plan.purchase_orders.copy()
    purchases.insert(0, "order", [f"PO-{n + 1:0{len(str(len(purchases)))}}" for n in range(len(purchases))])
    jobs = schedule[[*ACTIVITY, "name", "start"]].drop_duplicates(ACTIVITY).rename(columns={"start": "needed"})
    lines = plan.orders.merge(jobs, "left", ACTIVITY).merge(purchases[["order", *ORDER]], "left", ORDER)
    valid = lines.dropna(subset="arrival")
    drops = valid.groupby(["order", "arrival", "project"], as_index=False)["quantity"].sum()
    parts = zip(drops["quantity"], drops["project"], when(drops["arrival"], dates), strict=True)
    drops["text"] = pd.array([f"{quantity:,.10g} to {project} {day}" for quantity, project, day in parts], "str")
    served = (valid["project"] + ": " + valid["activity"] + " " + valid["name"]).str.strip()
    tiers = purchases[["order", *ORDER, "quantity"]].merge(plan.inputs["prices"], on=ORDER[:2])
    earned = tiers[(tiers["above"] == 0) | (tiers["quantity"] > tiers["above"] + TOLERANCE)]
    purchases = purchases.set_index("order").assign(
        tier_above=earned.groupby("order")["above"].max(),
        arrival=drops.groupby("order")["arrival"].min(),
        deliveries=drops.groupby("order")["text"].agg("; ".join),
        activities=served.groupby(valid["order"]).agg("; ".join),
    )
    columns = ["order_time", "supplier", "material", "quantity", "tier_above", "unit_price", "order_cost", "total"]
    purchases = purchases[[*columns, "arrival", "deliveries", "activities"]].reset_index()
    return purchases, lines[[*ACTIVITY, "name", *ORDER, "quantity", "arrival", "needed", "order"]]


def _cash_flow(plan: PlanTables) -> pd.DataFrame:
    flows = plan.cash_flows.copy()
    parts = list(plan.npv_parts.index)
    flows.insert(len(parts) + 1, "cumulative", flows["net"].cumsum())
    size = flows[parts].abs()
    paid = (size > 1e-12 * size.max()).any(axis=1)  # An emptied store leaves rounding noise in `holding`.
    return flows[paid].reset_index()


def _summary(plan: PlanTables, dates: Dates | None, step: str | None) -> pd.DataFrame:
    cash = plan.cash_flows["net"].cumsum()
    rows: list[tuple[str, Any, str]] = [("Portfolio", plan.portfolio_name, ""), ("Plan", plan.name, "")]
    if plan.assumed:
        rows.append(("Assumed inputs", "Yes", f"These figures rest on assumed inputs in {', '.join(plan.assumed)}."))
    if plan.feasible:
        rows.append(("Keeps every rule", "Yes", ""))
    else:
        rows.append(("Keeps every rule", "NO", "See the sheet violations."))
    graded = "grade × quantity" if plan.environment == "score" else "−(1 − grade) × quantity"
    rows += [
        (
            "NPV",
            plan.objectives["npv"],
            f"The sum of the parts below, at {100 * plan.interest_rate:.6g}% interest a period.",
        ),
        *((f"    {part.replace('_', ' ')}", value, "") for part, value in plan.npv_parts.items()),
        ("Environment", plan.objectives["environment"], f"The sum of {graded} over all orders. Higher is better."),
        ("Quality", plan.objectives["quality"], "Up to 1 for each project. Higher is better."),
        ("Purchases", plan.purchase_orders["total"].sum(), "The total of the purchase orders, not discounted."),
        ("Lowest cash", cash.min(), f"Reached {when([cash.idxmin()], dates)[0]}."),
    ]
    first = str(pd.Timestamp(dates([0])[0])).removesuffix(" 00:00:00") if dates else ""
    if step:
        rows.append(("Period 0", first, "Each date begins a period: work ends just before its finish date."))
        rows.append(("Period length", step, ""))
    elif plan.calendar:
        rows.append(
            ("Period 0", first, "A period is a working day. A finish, end or due date is the last day of work.")
        )
        rows.append(("Working days", " ".join(plan.calendar.work_days), f"Holidays: {len(plan.calendar.holidays)}."))
    rows.append(("To edit", "", "Change mode and start in schedule, and supplier and order_time in orders."))
    return pd.DataFrame(rows, columns=["item", "value", "note"])


def read_plan(path: str | os.PathLike[str], calendar: Calendar | None) -> dict[str, pd.DataFrame]:
    """Return the schedule, and any orders, for `Plan.read`."""
    tables = read_tables(path, [SCHEDULE, ORDERS], optional=["orders"], calendar=calendar)
    with contextlib.suppress(KeyError, OSError, ValueError):  # It is not a dated export.
        _warn_of_other_dates(Path(path).expanduser(), tables, calendar)
    return tables


def _warn_of_other_dates(path: Path, tables: dict[str, pd.DataFrame], calendar: Calendar | None) -> None:
    """Only periods are read, so a planner who edited a date instead must hear of it."""
    with pd.ExcelFile(path, engine="openpyxl") as book:
        summary = pd.read_excel(book, "summary", index_col="item")["value"]
        if calendar and "Period length" not in summary:
            dates: Dates = calendar.dates
        else:
            dates = equal_steps(summary["Period 0"], summary["Period length"])
        for name, (_, column) in EDITABLE.items():
            periods = tables[name][column]  # Indexed by row number, which is 2 under the headings.
            written = pd.read_excel(book, name)[DATE_COLUMNS[column]].rename(lambda index: index + 2)
            written = written.reindex(periods.index)
            rows = periods.index[written.notna() & (written != dates(periods))]
            if len(rows):
                others = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
                problem = f"{DATE_COLUMNS[column]} does not match {column}. Only {column} is read."
                warn(f"{name}, row {rows[0]}{others}: {problem}")
