"""`simulate` for one plan, and `simulate_front` for all the plans of a result."""

from __future__ import annotations

from typing import Any

import pandas as pd

from mpsmop.engine.run import Run
from mpsmop.errors import InputError
from mpsmop.model.plan import Plan
from mpsmop.model.result import Result
from mpsmop.risk.draws import key_of
from mpsmop.risk.forecast import Forecast, require_runs
from mpsmop.risk.margins import PERCENTILES, mean_margin, percentile
from mpsmop.risk.model import RiskModel, risks_for
from mpsmop.risk.monte_carlo import progress_bar, sample


def simulate(
    plan: Plan,
    runs: int = 1000,
    seed: int = 0,
    *,
    risks: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Forecast:
    """Forecast what a plan will really earn, and when it will end, by Monte Carlo simulation.

    Each run draws durations, costs, lead times and prices. It keeps the plan's modes, suppliers and order times,
    starts nothing earlier than planned, and serves each resource in the planned order.

    Parameters
    ----------
    plan : Plan
        Such as `result.plan(1)`.
    runs : int
        Four times as many halve the margins.
    seed : int
        One seed gives one forecast, and gives two plans the same draws wherever it can.
    risks : DataFrame, path or None
        A `risks` table, a CSV file or workbook with one, or "mianeh-tabriz" for the case's assumed risks. By default
        the portfolio's own table, and without one the assumed durations of `mpsmop.risk.default_risks`.
    workers : int, optional
        Threads, by default one a core. They do not change the result.
    progress : bool, optional
        Forces the bar on or off. By default it shows in terminals and notebooks, once a second has passed.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
    >>> forecast = mpsmop.simulate(plan, runs=200)
    >>> bool(forecast.runs["npv"].mean() < plan.npv)
    True
    >>> forecast.ends.shape
    (200, 2)
    """
    settings = Run(seed, None, workers, progress)
    model, decisions = RiskModel.of(plan, risks)
    return Forecast(plan, model, decisions, runs, settings, by_default=risks is None and plan.portfolio.risks.empty)


def simulate_front(
    result: Result, runs: int = 200, seed: int = 0, *, risks: Any = None, progress: bool | None = None
) -> pd.DataFrame:
    """Simulate every plan of a result on the same draws.

    Parameters
    ----------
    result : Result
    runs : int
        For each plan.
    seed, risks, progress
        As for `simulate`.

    Returns
    -------
    DataFrame
        `result.front`, with the `mean` of each plan's NPV, its `margin`, and its P10, P50 and P90.
        `attrs["assumed"]` names the tables with assumed inputs.

    Examples
    --------
    >>> import mpsmop.risk
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5)
    >>> likely = mpsmop.risk.simulate_front(result)
    >>> best_on_average = result.plan(likely["mean"].idxmax())
    """
    if not isinstance(result, Result):
        raise InputError(f"This needs a Result, such as solve returns, not {type(result).__name__}.")
    result.require_plan(1)
    settings = Run(seed, progress=progress)
    schedule = result.schedule
    model = RiskModel(result.portfolio, risks_for(result.portfolio, risks), int(schedule["start"].max()))
    require_runs(runs, model)
    orders = result.orders
    lines_of_plan = orders.groupby("plan").indices
    rows = {}
    with progress_bar(len(result) * runs, settings.progress) as advance:
        for number, own_schedule in schedule.groupby("plan"):
            plan = model.layout.decisions(own_schedule, orders.iloc[lines_of_plan.get(number, [])])
            npv = sample(model, plan, runs, key_of(settings.seed), settings.workers, advance).runs.npv
            percentiles = {name: percentile(npv, share)[0] for name, share in PERCENTILES.items()}
            rows[number] = {"mean": npv.mean(), "margin": mean_margin(npv), **percentiles}
    front = result.front.join(pd.DataFrame.from_dict(rows, orient="index"))
    front.attrs["assumed"] = model.assumed
    return front
