"""One-factor-at-a-time sensitivity analysis: vary an input of a portfolio, solve each variant, and take the changes.

Every change is taken within a seed, so that what differs between seeds cancels out.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, require_known
from mpsmop.model.portfolio import Portfolio
from mpsmop.study.benchmarking import entries_of
from mpsmop.study.jobs import Job, Plans, Record
from mpsmop.study.runner import Runner
from mpsmop.study.stats import percent

KEYS = ["factor", "level", "seed", "algorithm", "statistic"]
WORK = ["seconds", "evaluations"]
VALUES = ["npv", "environment", "quality", "cost", "buying"]
IN_PERIODS = {"duration", "lead_time", "due", "horizon", "start", "lag", "payment_interval", "payment_delay"}
IN_PERIODS |= {"earliest_start", "latest_finish"}


def multiplied(portfolio: Portfolio, what: str, multiple: float) -> Portfolio:
    """Return the portfolio with one input multiplied. Periods are rounded to whole ones.

    Parameters
    ----------
    portfolio : Portfolio
    what : str
        A table and its column, such as "prices.unit_price", or a setting, such as "settings.interest_rate".
    multiple : float

    Returns
    -------
    Portfolio

    Examples
    --------
    >>> import mpsmop
    >>> dearer = mpsmop.study.sensitivity.multiplied(mpsmop.read("two-sheds"), "materials.holding_cost", 2)
    >>> dearer.materials["holding_cost"].tolist()
    [3.0]
    """
    tables = portfolio.tables
    inputs = [f"{name}.{column}" for name, table in tables.items() for column in table.select_dtypes("number")]
    require_known("input", [what], ["settings.interest_rate", "settings.quality_weight", *inputs])
    name, _, column = what.partition(".")
    table = tables[name]
    if name == "settings":
        table.loc[table["setting"] == column, "value"] *= multiple
    elif column in IN_PERIODS:
        table[column] = np.floor(table[column] * multiple + 0.5)
    else:
        table[column] = table[column] * multiple
    return portfolio.replace(**{name: table})


def only(portfolio: Portfolio, projects: Collection[str]) -> Portfolio:
    """Return some of the projects, with the same suppliers and prices."""
    tables = {name: table for name, table in portfolio.tables.items() if "project" in table}
    return portfolio.replace(**{name: table[table["project"].isin(["", *projects])] for name, table in tables.items()})


def run(runner: Runner, variants: Mapping[tuple, Portfolio], algorithms: Mapping[str, Any]) -> pd.DataFrame:
    """Make a sweep: solve every variant with every algorithm.

    Parameters
    ----------
    runner
        A `Study`'s runner.
    variants : dict
        Portfolios by (factor, level, seed).
    algorithms : dict
        As in `Experiment.run`.

    Returns
    -------
    DataFrame
        Two rows for each run, as from `table`.

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop.study import Algorithm, Study, sensitivity
    >>> sheds = mpsmop.read("two-sheds")
    >>> variants = {("price", x, 0): sensitivity.multiplied(sheds, "prices.unit_price", x) for x in (1, 2)}
    >>> runs = sensitivity.run(Study("mine", workers=1).runner, variants, {"a": Algorithm("nsga2", iterations=1)})
    >>> runs.query("statistic == 'best'")["npv"].is_monotonic_decreasing
    True
    """
    levels = pd.DataFrame(list(variants), columns=KEYS[:3]).groupby("factor")["level"].unique()
    for factor, values in levels.items():
        if len(values) < 2:
            raise InputError(f"To vary {factor}, give at least two levels, not {values.tolist()}.")
    jobs = {}
    entries = entries_of(algorithms)
    for (factor, level, seed), portfolio in variants.items():
        for name, entry in entries.items():
            if entry.time_of:
                raise InputError(f"In a sweep, give {name!r} seconds and not time_of.")
            about = f"{name!r} at {factor} {level}"
            jobs[factor, level, seed, name] = Job(
                portfolio, entry.search, seed, entry.parameters, costs=True, stored_as=entry.stored_as, about=about
            )
    return table(runner.run(jobs, "one factor at a time"))


def table(records: Mapping[tuple, Record]) -> pd.DataFrame:
    """Return two rows for each run, by (factor, level, seed, algorithm). A run that found no plan has no values.

    The `statistic` "mean" is the front's. "best" is each objective's maximum, with the costs of the best-NPV plan:
    its discounted total `cost`, and the part of that spent on `buying` (prices and order costs).
    """
    rows = []
    for label, record in records.items():
        front = record.front
        mean = best = [np.nan] * len(VALUES)
        if len(front):
            costs = record.tables["costs"]
            mean = [*front.mean(), costs["cost"].mean(), np.nan]
            best = [*front.max(), *costs.loc[front["npv"].idxmax()]]
        rows.append((*label, "mean", record.seconds, record.evaluations, *mean))
        rows.append((*label, "best", record.seconds, record.evaluations, *best))
    return pd.DataFrame(rows, columns=[*KEYS, *WORK, *VALUES])


def side_by_side(records: Iterable[Record]) -> Plans:
    """Join the kept plans of separate projects into plans of them all, to start a search from."""
    tables = [record.tables for record in records]
    return Plans(pd.concat(own["schedule"] for own in tables), pd.concat(own["orders"] for own in tables))


def changes(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a sweep's changes, in per cent of the same seed's values at each factor's lowest level."""
    others = [key for key in KEYS if key != "level"]
    lowest = runs.sort_values("level").drop_duplicates(others)
    base = runs[others].merge(lowest, how="left", on=others).set_axis(runs.index)
    return runs[KEYS].join(percent(runs[VALUES], base[VALUES]))


def gains(runs: pd.DataFrame, relative: bool = True, *, of: str = "joint", over: str = "separate") -> pd.DataFrame:
    """Return one way of planning less another, in per cent of the latter or in the values' own units.

    In `runs` the way is the factor, and the number of projects its level.
    """
    new = runs[runs["factor"] == of].set_index(KEYS[1:])[VALUES]
    old = runs[runs["factor"] == over].set_index(KEYS[1:])[VALUES]
    new, old = new.align(old, join="inner")
    return (percent(new, old) if relative else new - old).reset_index().assign(factor="projects")
