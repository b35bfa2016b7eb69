"""Tables and measures for a study of one case, and the paper's printed tables to set beside them."""

from __future__ import annotations

import itertools
import math

import pandas as pd

from mpsmop.io.files.bundled import bundled
from mpsmop.model.plan import Plan
from mpsmop.pareto import OBJECTIVES, denoised, nondominated, scaled


def printed(name: str) -> pd.DataFrame:
    """Return one of the paper's own tables, from data/paper."""
    return pd.read_csv(bundled("data") / "paper" / f"{name}.csv")


def repeats(plans: pd.DataFrame) -> pd.Series:
    """Mark each row whose objectives are those of an earlier one, rounding noise aside."""
    points = plans[list(OBJECTIVES)].dropna()
    repeated = pd.DataFrame(denoised(points.to_numpy()), points.index).duplicated()
    return repeated.reindex(plans.index, fill_value=False)


def plan_table(plan: Plan) -> pd.DataFrame:
    """Lay a plan out as Table 12 does: a row an activity, with each material's order time and supplier."""
    orders = plan.orders.astype({"order_time": "Int64"}).set_index(["project", "activity"])
    table = plan.schedule[["project", "activity", "mode", "start", "finish"]]
    for column, material in itertools.product(("order_time", "supplier"), plan.portfolio.materials["material"]):
        lines = orders.loc[orders["material"] == material, column]
        table = table.join(lines.rename(f"{material}_{column}"), on=["project", "activity"])
    return table


def trade_off(front: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Return the plans that no other beats in these two objectives, in the order of `x`."""
    pair = front[[x, y]]
    return pair.iloc[nondominated(pair.to_numpy())].sort_values(x)


def doublings(front: pd.DataFrame, x: str, y: str) -> float:
    """Return how many times the rate of exchange doubles at the knee: 0 for a straight trade-off.

    The knee is the plan farthest beyond the line between the two ends. The rates are from it to each end.
    """
    points = scaled(trade_off(front, x, y).to_numpy())
    if len(points) < 3:
        return 0.0
    inner = points[1:-1]
    across, up = inner[inner.sum(axis=1).argmax()]
    rate_before = (1 - up) / across
    rate_after = up / (1 - across)
    return math.log2(rate_after / rate_before)
