"""Two sites under every contract rule, with a calendar and a WBS, and a tower too large to name in one chart.

Period 0 is Friday 5 March 2027, and the Monday after is a holiday: periods 1 to 4 are the 9th to the 12th, and
periods 5 to 9 the 15th to the 19th. There is no interest. East's revenue is certified every 4 periods and paid a period
later, a tenth of it only after its end.
"""

import functools

import pandas as pd

from mpsmop import Plan, Portfolio, Result

SETTINGS = {"interest_rate": 0, "quality_weight": 0, "start_date": "2027-03-05", "work_days": "Mon Tue Wed Thu Fri"}


def _table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split(","))


@functools.cache
def sites():
    return Portfolio(
        name="sites",
        settings=SETTINGS,
        holidays={"date": ["2027-03-08"]},
        projects=_table(
            "project,start,due,penalty,bonus,payment_interval,payment_delay,retention",
            ("East", 0, 5, 10, 0, 4, 1, 0.1),
            ("West", 1, 9, 10, 3, 1, 0, 0),
        ),
        activities=_table(
            "project,activity,wbs,predecessors,revenue,earliest_start,latest_finish",
            ("East", "base", "Shell > Low", "", 100, 0, None),
            ("East", "trim", "=Inside <b>", "base SS+1", 0, 0, 9),
            ("East", "roof", "Shell > High", "base", 200, 4, None),
            ("West", "lift", "", "", 50, 0, None),
            ("West", "done", "", "lift", 0, 0, None),
        ),
        modes=_table(
            "project,activity,mode,duration,cost,crane,crew,carbon,tiles",
            ("East", "base", "m", 2, 30, 1, 1, 4, 0),
            ("East", "trim", "m", 3, 10, 0, 1, 0, 5),
            ("East", "roof", "m", 1, 40, 1, 0, 3, 0),
            ("West", "lift", "m", 2, 20, 2, 0, 1, 0),
            ("West", "done", "m", 0, 0, 0, 0, 0, 0),
        ),
        links=_table(
            "project,activity,predecessor,predecessor_project,type,lag", ("West", "lift", "roof", "East", "FF", -1)
        ),
        resources=_table("project,resource,capacity", ("East", "crew", 2)),
        shared_resources=_table("resource,capacity", ("crane", 2)),
        budgets=_table("project,item,limit", ("", "carbon", 10), ("East", "cost", 100)),
        materials=_table("material,holding_cost", ("tiles", 0)),
        offers=_table("material,supplier,order_cost,grade", ("tiles", "Kiln", 0, 1)),
        prices=_table("material,supplier,above,unit_price", ("tiles", "Kiln", 0, 1)),
        lead_times=_table("material,supplier,lead_time", ("tiles", "Kiln", 1)),
    )


def site_plan(*, lift=5, trim=1, name="Ours"):
    starts = [0, trim, 4, lift, lift + 2]
    orders = _table("project,activity,material,supplier,order_time", ("East", "trim", "tiles", "Kiln", trim - 1))
    return Plan(sites(), sites().activities[["project", "activity"]].assign(mode="m", start=starts), orders, name=name)


def result_of(plan, start):
    """A result with this one plan, as if a search from `start` had found it."""
    tables = {"front": plan.objectives.to_frame().T, "schedule": plan.schedule, "orders": plan.orders}
    run = {"algorithm": "nsga2", "seed": 0, "status": "completed", "seconds": 0.0, "evaluations": 0}
    return Result(plan.portfolio, {name: table.assign(plan=1) for name, table in tables.items()}, run, start)


@functools.cache
def tower_plan(headings=True):
    """Two trades on 10 floors, with 25 tasks of one period each. Floor f runs from period 30 f, and Paint 2 later."""
    rows = [
        (f"{trade[0]}{floor}-{task}", f"{trade} > Floor {floor}" * headings, 30 * floor + task + delay)
        for trade, delay in (("Walls", 0), ("Paint", 2))
        for floor in range(10)
        for task in range(25)
    ]
    work = _table("activity,wbs,start", *rows).assign(project="Tower", mode="m")
    portfolio = Portfolio(
        settings=SETTINGS,
        projects=_table("project,due,penalty,bonus", ("Tower", 297, 1, 1)),
        activities=work[["project", "activity", "wbs"]].assign(predecessors=""),
        modes=work[["project", "activity", "mode"]].assign(duration=1),
    )
    return Plan(portfolio, work.drop(columns="wbs"), name="Planner's plan")
