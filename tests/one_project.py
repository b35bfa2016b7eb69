"""Portfolios small enough to work out by hand."""

import pandas as pd

from mpsmop import Portfolio


def one_project(activities, *, interest=0, due=0, penalty=0, horizon=6, **tables):
    """Independent activities, each a list of its modes; a mode may also give the activity's revenue."""
    modes = pd.DataFrame(
        {"project": "P", "activity": a, "mode": m, "duration": 1} | mode
        for a, own in enumerate(activities)
        for m, mode in enumerate(own)
    )
    revenue = modes.pop("revenue").groupby(modes["activity"]).max().tolist() if "revenue" in modes else 0
    return Portfolio(
        settings={"interest_rate": interest, "quality_weight": 0},
        projects=[{"project": "P", "due": due, "penalty": penalty, "bonus": 0, "horizon": horizon}],
        activities={"project": "P", "activity": range(len(activities)), "predecessors": "", "revenue": revenue},
        modes=modes,
        **tables,
    )


def market(tiers, order_cost=0):
    key = {"material": "M", "supplier": "S"}
    return {
        "materials": [{"material": "M", "holding_cost": 0}],
        "offers": [key | {"order_cost": order_cost, "grade": 1}],
        "prices": [key | {"above": above, "unit_price": price} for above, price in tiers.items()],
        "lead_times": [key | {"lead_time": 0}],
    }
