"""Two depots with awkward names, and a plan small enough to work out on paper.

North digs in periods 0-1 and pours in 3-4; South lays in 4-6. One order of 14 cement, placed in period 1, earns the
price of 4 and costs 66. It reaches North in period 2 and South in period 3. There is no interest.
"""

import pandas as pd

from mpsmop import Plan, Portfolio

NORTH, SOUTH, CEMENT, ACME = "=North $1 $2", "<b>South</b>", "_cement $x^$", "@Acme & $on$"
NPV = 500 - 90 - 56 - 10 - 0.5 * (6 + 3 + 8 + 16 / 3 + 8 / 3) + 2 * 1 - 7 * 2


def _table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split(","))


def depots(note=""):
    return Portfolio(
        name="<i>Depots</i> $\\oops$",
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=_table("project,due,penalty,bonus,note", (NORTH, 6, 5, 2, note), (SOUTH, 5, 7, 1, "")),
        activities=_table(
            "project,activity,name,predecessors,revenue",
            (NORTH, "01", "=1+1", "", 100),
            (NORTH, "1.10", "pour <script>", "01", 150),
            (SOUTH, "NA", "lay $\\frac$", "", 250),
        ),
        modes=_table(
            f"project,activity,mode,duration,cost,quality,crew,{CEMENT}",
            (NORTH, "01", "fast", 2, 20, 0.6, 2, 0),
            (NORTH, "01", "slow", 3, 25, 0.9, 1, 0),
            (NORTH, "1.10", "fast", 2, 30, 0.8, 3, 6),
            (NORTH, "1.10", "dry", 2, 99, 1.0, 3, 0),
            (SOUTH, "NA", "fast", 3, 40, 0.7, 1, 8),
        ),
        resources=_table("project,resource,capacity", (NORTH, "crew", 4), (SOUTH, "crew", 2)),
        materials=_table("material,holding_cost", (CEMENT, 0.5)),
        offers=_table("material,supplier,order_cost,grade", (CEMENT, ACME, 10, 0.5), (CEMENT, "Green", 20, 0.9)),
        prices=_table(
            "material,supplier,above,unit_price",
            *((CEMENT, ACME, above, price) for above, price in ((0, 5), (10, 4), (14, 3))),
            (CEMENT, "Green", 0, 6),
        ),
        lead_times=_table(
            "material,supplier,project,lead_time",
            (CEMENT, ACME, NORTH, 1),
            (CEMENT, ACME, SOUTH, 2),
            (CEMENT, "Green", "", 1),
        ),
    )


def depot_plan(note="", *, pour=3, dig="fast", south=ACME):
    schedule = (NORTH, "01", dig, 0), (NORTH, "1.10", "fast", pour), (SOUTH, "NA", "fast", 4)
    orders = (NORTH, "1.10", CEMENT, ACME, 1), (SOUTH, "NA", CEMENT, south, 1)
    tables = (
        _table("project,activity,mode,start", *schedule),
        _table("project,activity,material,supplier,order_time", *orders),
    )
    return Plan(depots(note), *tables, name="<u>Ours</u> $^$")
