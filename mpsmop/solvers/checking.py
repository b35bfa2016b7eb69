"""Checking a whole front with the plain evaluator."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mpsmop.io.checks.plans import LATEST
from mpsmop.model.evaluate import Evaluation
from mpsmop.model.facts import records
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import OBJECTIVES, nondominated


def _plan_problems(portfolio: Portfolio, claimed: dict, schedule: pd.DataFrame, orders: pd.DataFrame) -> Iterator[str]:
    if (schedule["start"] < 0).any() or (orders["order_time"] < 0).any():
        yield "lead time: a start or an order lies before period 0"
        return
    if (
        max(np.max(schedule["start"].to_numpy(), initial=0), np.max(orders["order_time"].to_numpy(), initial=0))
        > LATEST
    ):
        yield f"horizon: a start or an order lies past period {LATEST:,}"
        return
    plan = Evaluation(portfolio, schedule, orders)
    for broken in plan.violations:
        where = " / ".join(filter(None, (broken.project, broken.activity)))
        yield f"{broken.rule}: {where}{' ' * bool(where)}{broken.detail}"
    for row in records(schedule):
        job = plan.jobs.get((row["project"], row["activity"]))
        if job and job.finish != row["finish"]:
            yield f"finish: {row['project']} / {row['activity']} ends at {job.finish}, not {row['finish']}"
    needed = {line[:3]: line.quantity for line in plan.lines}
    for row in records(orders):
        key = row["project"], row["activity"], row["material"]
        if key in needed and not math.isclose(needed[key], row["quantity"]):
            yield f"quantity: {' / '.join(key)} needs {needed[key]:g}, not {row['quantity']:g}"
    gross = sum(map(abs, plan.npv_parts.values()))  # Rounding grows with the parts, even where they cancel.
    true = math.fsum(plan.npv_parts.values()), plan.environment, plan.quality
    for name, value in zip(OBJECTIVES, true, strict=True):
        if not math.isclose(value, claimed[name], rel_tol=1e-8, abs_tol=1e-8 + 1e-13 * gross * (name == "npv")):
            yield f"{name} is {value!r}, not {claimed[name]!r}"


def problems(portfolio: Portfolio, tables: dict[str, pd.DataFrame], only: Iterable[int] | None = None) -> Iterator[str]:
    """Yield each broken rule and wrong figure of a result's tables, for all its plans or `only` some."""
    front, schedule, orders = tables["front"], tables["schedule"], tables["orders"]
    wanted = set(front["plan"] if only is None else only)
    if only is not None:
        schedule, orders = (table[table["plan"].isin(wanted)] for table in (schedule, orders))
    rows = [table.groupby("plan").indices for table in (schedule, orders)]
    for claimed in records(front[front["plan"].isin(wanted)]):
        own = (
            table.iloc[index.get(claimed["plan"], [])] for table, index in zip((schedule, orders), rows, strict=True)
        )
        yield from (f"plan {claimed['plan']}: {text}" for text in _plan_problems(portfolio, claimed, *own))
    for number in sorted({*rows[0], *rows[1]} - set(front["plan"])):
        yield f"plan {number}: has a schedule or orders, but is not on the front"
    points = front[list(OBJECTIVES)].to_numpy()
    if np.isfinite(points).all():
        for number in np.delete(front["plan"].to_numpy(), nondominated(points)):
            yield f"plan {number}: repeats or is dominated by another plan"


def confirm(portfolio: Portfolio, tables: dict[str, pd.DataFrame], *, rows: int) -> int:
    """Re-check a solver's plans: the first, and an even sample of up to so many table `rows`. Return how many."""
    plans = len(tables["front"])
    count = min(plans, max(1, plans * rows // max(1, len(tables["schedule"]) + len(tables["orders"]))))
    for problem in problems(portfolio, tables, np.linspace(1, plans, count).round().astype(int)):
        raise RuntimeError(f"This is a bug in mpsmop. The solver's {problem}")
    return count
