"""One thing varied at a time (Figs. 19 to 21), and joint against separate planning (Fig. 22).

Each seed draws one instance and seeds its solver. Every change is taken within a seed, on that same instance.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.generator import generate
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper import pesa2
from mpsmop.study import claims
from mpsmop.study.claims import Claims, Finding, above, below, together, unchanged
from mpsmop.study.jobs import Job, Plans, Record
from mpsmop.study.runner import Runner
from mpsmop.study.stats import interval, percent

USUAL = {"suppliers": 3, "modes": 3, "holding": 1, "ordering": 1}  # J10-M3-P3 as Table 4 has it.
VALUES = ["npv", "environment", "quality", "cost", "buying"]
KEYS = ["factor", "level", "seed", "algorithm", "statistic"]
BASE_WORK = 10  # `hybrid` budgets for a portfolio's activities and so many more.
WORK = ["seconds", "evaluations"]


def variants(seed: int, levels: Mapping[str, Sequence[float]], psplib: str | None) -> dict[tuple, Portfolio]:
    """Return J10-M3-P3 at each (factor, level). More suppliers or modes always include the fewer.

    Fig. 9 sorts modes from fast to slow, so each activity gains its modes in a random order of its own.
    """
    most = {name: int(max(USUAL[name], *levels[name])) for name in ("suppliers", "modes")}
    whole = generate(f"J10-M{most['modes']}-P3", seed=seed, suppliers=most["suppliers"], psplib=psplib)
    rows = whole.modes
    turn = rows.assign(key=np.random.default_rng(seed).random(len(rows))).groupby(["project", "activity"])["key"].rank()

    def variant(suppliers: float, modes: float, holding: float, ordering: float) -> Portfolio:
        kept = whole.offers["supplier"].unique()[: int(suppliers)]
        offers, prices, lead_times = (
            t[t["supplier"].isin(kept)] for t in (whole.offers, whole.prices, whole.lead_times)
        )
        return whole.replace(
            name=f"J10-M{modes}-P3",
            modes=rows[turn <= modes],
            materials=whole.materials.assign(holding_cost=whole.materials["holding_cost"] * holding),
            offers=offers.assign(order_cost=offers["order_cost"] * ordering),
            prices=prices,
            lead_times=lead_times,
        )

    return {
        (factor, level): variant(**USUAL | {factor: level}) for factor in levels for level in sorted(levels[factor])
    }


def only(portfolio: Portfolio, projects: Collection[str]) -> Portfolio:
    """Return some of the projects, with the same suppliers and prices."""
    tables = {name: table for name, table in portfolio.tables.items() if "project" in table}
    return portfolio.replace(**{name: table[table["project"].isin(["", *projects])] for name, table in tables.items()})


def parts(seed: int, projects: int, psplib: str | None) -> dict[tuple, Portfolio]:
    """Return the first k projects of J30-M3-P9 as ("joint", k), and project k alone as ("alone", k)."""
    whole = generate(f"J30-M3-P{max(projects, 9)}", seed=seed, psplib=psplib)
    names = whole.projects["project"].tolist()[:projects]
    joint = {("joint", k): only(whole, names[:k]) for k in range(1, projects + 1)}
    return joint | {("alone", k): only(whole, [name]) for k, name in enumerate(names, 1)}


def _table(records: Mapping[tuple, Record]) -> pd.DataFrame:
    """Return each front's `mean` and its `best`: each objective's maximum, and the costs of the best-NPV plan."""
    rows = []
    for label, record in records.items():
        front, costs, work = record.front, record.tables["costs"], (record.seconds, record.evaluations)
        rows.append((*label, "mean", *work, *front.mean(), costs["cost"].mean(), np.nan))
        rows.append((*label, "best", *work, *front.max(), *costs.loc[front["npv"].idxmax()]))
    return pd.DataFrame(rows, columns=[*KEYS, *WORK, *VALUES])


def sweep(
    runner: Runner,
    seeds: Sequence[int],
    levels: Mapping[str, Sequence[float]],
    effort: float,
    psplib: str | None = None,
) -> pd.DataFrame:
    """Solve every variant. `levels` gives the numbers of suppliers and modes, and the multiples of the two costs.

    The algorithm `literal` is PESA-II with Eq. 19's literal mutation.
    """
    if few := [factor for factor, values in levels.items() if len(set(values)) < 2]:
        raise InputError(f"To vary {few[0]}, give at least two levels, not {levels[few[0]]}.")
    solvers: dict[str, tuple[str, dict]] = {
        "pesa2": ("pesa2", {}),
        "literal": ("pesa2", claims.LITERAL),
        "hybrid": ("hybrid", {"effort": effort}),
    }
    jobs = {
        (*label, seed, name): Job(portfolio, algorithm, seed, parameters, costs=True)
        for seed, built in zip(seeds, runner.map(variants, [(seed, levels, psplib) for seed in seeds]), strict=True)
        for label, portfolio in built.items()
        for name, (algorithm, parameters) in solvers.items()
    }
    return _table(runner.run(jobs, "one factor at a time"))


def planning(
    runner: Runner, seeds: Sequence[int], projects: int, effort: float, psplib: str | None = None
) -> pd.DataFrame:
    """Solve the first 1 to `projects` projects as one portfolio, and each alone, paying for its own orders.

    The column `factor` tells the ways apart, and a way that takes several runs has their sum:

    - `separate`: each project alone. PESA-II's k runs share the evaluations of its one joint run.
    - `joint`: `hybrid` starts from the separate plans merged, and searches as much again as they took together.
    - `again`: the control for that second search. `hybrid` spends it on each project alone, from the same plans.
    """
    built = dict(zip(seeds, runner.map(parts, [(seed, projects, psplib) for seed in seeds]), strict=True))
    counts = range(1, projects + 1)

    def hybrid(seed: int, part: tuple[str, int], **options: Any) -> Job:
        portfolio = built[seed][part]
        activities, sites = len(portfolio.activities), len(portfolio.projects)
        as_if_separate = (activities + sites * BASE_WORK) / (activities + BASE_WORK)
        fresh = seed + ("start" in options)  # A second search would otherwise begin by repeating the first.
        return Job(portfolio, "hybrid", fresh, {"effort": effort * as_if_separate}, costs=True, **options)

    def paper(seed: int, part: tuple[str, int], shared_by: int) -> Job:
        generations = round((pesa2.Parameters().iterations + 1) / shared_by)  # The first is drawn, not bred.
        return Job(built[seed][part], "pesa2", seed, {"iterations": max(0, generations - 1)}, costs=True)

    jobs = {(seed, p): hybrid(seed, ("alone", p), extremes=True) for seed in seeds for p in counts}
    alone = runner.run(jobs, "each project alone")
    rest = {}  # By KEYS, and then the project, if the run is of one.
    for seed, k in jobs:
        merged = _merged([alone[seed, p] for p in counts[:k]])
        rest["joint", k, seed, "hybrid", 0] = hybrid(seed, ("joint", k), start=merged)
        rest["joint", k, seed, "pesa2", 0] = paper(seed, ("joint", k), 1)
        for p in counts[:k]:  # The store runs a job once, however many sums it is part of.
            rest["separate", k, seed, "hybrid", p] = jobs[seed, p]
            rest["again", k, seed, "hybrid", p] = hybrid(seed, ("alone", p), start=_merged([alone[seed, p]]))
            rest["separate", k, seed, "pesa2", p] = paper(seed, ("alone", p), k)
    records = runner.run(rest, "joint and separate")
    each = [_table({label[:-1]: run for label, run in records.items() if label[-1] == p}) for p in (0, *counts)]
    return pd.concat(each).groupby(KEYS).sum(min_count=1).reset_index()


def _merged(records: Sequence[Record]) -> Plans:
    """Put the projects' best plans in each objective side by side, as three plans of all the projects."""
    return Plans(*(pd.concat([record.tables[name] for record in records]) for name in Plans._fields))


def changes(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a sweep in per cent of its values at each factor's lowest level."""
    base = runs.groupby(["factor", *KEYS[2:]])[VALUES].transform("first")
    return runs[KEYS].join(percent(runs[VALUES], base))


def gains(runs: pd.DataFrame, relative: bool = True, *, of: str = "joint", over: str = "separate") -> pd.DataFrame:
    """Return one way of planning less another, in per cent of the latter or in the values' own units."""
    ways = (runs[runs["factor"] == name].set_index(KEYS[1:])[VALUES] for name in (of, over))
    new, old = next(ways).align(next(ways), join="inner")
    return (percent(new, old) if relative else new - old).reset_index().assign(factor="projects")


def _by_level(table: pd.DataFrame, factor: str, value: str, algorithm: str, statistic: str = "mean") -> pd.DataFrame:
    own = (table["factor"] == factor) & (table["algorithm"] == algorithm) & (table["statistic"] == statistic)
    return table[own].pivot(index="seed", columns="level", values=value)


def judge(swept: pd.DataFrame, planned: pd.DataFrame) -> Claims:
    """Judge the claims of "Sensitivity analysis"."""
    found, literal, hybrid = (_judge_sweep(changes(swept), name) for name in ("pesa2", "literal", "hybrid"))
    checked = {label: claims.noting(finding, "By hybrid's fronts", hybrid[label]) for label, finding in found.items()}
    return claims.with_literal(checked, literal) | _judge_planning(planned)


def _judge_sweep(relative: pd.DataFrame, algorithm: str) -> Claims:
    """Figs. 19 to 21, by the paper's measure: the mean of a front."""

    def overall(factor: str, value: str) -> tuple[str, pd.Series]:
        table = _by_level(relative, factor, value, algorithm)
        low, high = table.columns[[0, -1]]
        return f"cost ×{low:g} to ×{high:g}" if USUAL[factor] == 1 else f"{low:g} to {high:g} {factor}", table[high]

    def flattening(value: str) -> Finding:
        table = _by_level(relative, "suppliers", value, algorithm)
        slopes = (table.diff(axis=1) / table.columns.diff()).iloc[:, 1:]
        fall = slopes.iloc[:, 0] - (slopes.iloc[:, -1] if slopes.shape[1] > 1 else np.nan)
        return above("first step less last step", fall, " points")

    def dearer(factor: str) -> Finding:
        (span, npv), cost = overall(factor, "npv"), overall(factor, "cost")[1]
        return together(above(f"{span}, total cost", cost, "%"), below("NPV", npv, "%"))

    def holding_less_ordering(value: str) -> pd.Series:
        return overall("holding", value)[1] - overall("ordering", value)[1]

    return {
        ("Fig. 19", "More suppliers raise NPV"): above(*overall("suppliers", "npv"), "%"),
        ("Fig. 19", "More suppliers raise the environmental score"): above(*overall("suppliers", "environment"), "%"),
        ("Fig. 19", "NPV rises most with the first suppliers"): flattening("npv"),
        ("Fig. 19", "The environmental score rises most with the first suppliers"): flattening("environment"),
        ("Fig. 19", "Suppliers hardly affect quality"): unchanged(*overall("suppliers", "quality")),
        ("Fig. 20", "More modes raise NPV"): above(*overall("modes", "npv"), "%"),
        ("Fig. 20", "More modes raise quality"): above(*overall("modes", "quality"), "%"),
        ("Fig. 20", "Modes hardly affect the environmental score"): unchanged(*overall("modes", "environment")),
        ("Fig. 21", "Dearer holding raises total cost and lowers NPV"): dearer("holding"),
        ("Fig. 21", "Dearer ordering raises total cost and lowers NPV"): dearer("ordering"),
        ("Fig. 21", "Holding cost matters more than ordering cost"): together(
            above("its effect less ordering's, on total cost", holding_less_ordering("cost"), " points"),
            below("on NPV", holding_less_ordering("npv"), " points"),
        ),
    }


def _judge_planning(planned: pd.DataFrame) -> Claims:
    """Fig. 22. Only best values add up over projects, and only the control tells pooling from a longer search."""
    relative, absolute = (gains(planned, flag, over="again") for flag in (True, False))
    npv, buying = (_by_level(relative, "projects", value, "hybrid", "best") for value in ("npv", "buying"))
    saved = _by_level(absolute, "projects", "npv", "hybrid", "best").iloc[:, 1:]
    several = f"2 to {npv.columns[-1]:g} projects"
    centred = saved.columns.to_numpy(float) - np.mean(saved.columns)
    slope = saved @ centred / (centred @ centred) if len(centred) > 1 else []

    def papers_measure(value: str) -> Finding:
        table = _by_level(gains(planned), "projects", value, "pesa2")
        return unchanged(f"PESA-II's front mean, {several}", table.iloc[:, 1:].mean(axis=1))

    def no_difference(value: str) -> Finding:
        why = "The best values are equal by construction: this objective is a sum over projects"
        return papers_measure(value)._replace(rule="none", verdict=claims.LIMITED, remark=why)

    pooled = npv.iloc[:, 1:].mean(axis=1)
    gain = above(f"hybrid's best over the control, {several}", pooled, "%")
    over_start = _by_level(gains(planned), "projects", "npv", "hybrid", "best").iloc[:, 1:].mean(axis=1)
    spent = planned[planned["algorithm"] == "hybrid"].groupby("factor")["evaluations"].sum()
    remarks = [
        f"The joint searches had {spent['joint'] / spent['again']:.2f} times the control's evaluations",
        claims.words("Over the separate plans that it began from", interval(over_start), "%"),
        f"Limited by the solver: {papers_measure('npv').measurement}",
    ]
    found = {
        "Joint planning raises NPV": gain._replace(remark=". ".join(remarks)),
        "The gain grows with the number of projects": above("NPV gained with each further one", slope),
        "Joint planning saves on orders and prices": below(
            f"their cost in hybrid's best plan, {several}", buying.iloc[:, 1:].mean(axis=1), "%"
        ),
    }
    if interval(pooled).high < 0:  # The control's plans together are a joint plan, so the joint search fell short.
        found = {claim: finding._replace(verdict=claims.LIMITED) for claim, finding in found.items()}
    found["Joint planning leaves the environmental score alone"] = no_difference("environment")
    found["Joint planning leaves quality alone"] = no_difference("quality")
    return {("Fig. 22", claim): finding for claim, finding in found.items()}
