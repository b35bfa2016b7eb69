"""One thing varied at a time (Figs. 19 to 21), and joint against separate planning (Fig. 22).

Each seed draws one instance and seeds its solver. Every change is taken within a seed, on that same instance.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.generator import generate
from mpsmop.model.portfolio import Portfolio
from mpsmop.study.claims import Claims, above, below, unchanged
from mpsmop.study.jobs import Job
from mpsmop.study.runner import Runner
from mpsmop.study.stats import percent

USUAL = {"suppliers": 3, "modes": 3, "holding": 1, "ordering": 1}  # J10-M3-P3 as Table 4 has it.
VALUES = ["npv", "environment", "quality", "cost", "buying"]
KEYS = ["factor", "level", "seed", "algorithm", "statistic"]
JUDGED = {"PESA-II's mean": ("pesa2", "mean"), "hybrid's best": ("hybrid", "best")}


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


def _solve(runner: Runner, by_seed: Mapping[int, dict[tuple, Portfolio]], effort: float, title: str) -> pd.DataFrame:
    """Return each front's `mean` and its `best`: each objective's maximum, and the costs of the best-NPV plan."""
    jobs = {
        (*label, seed, algorithm): Job(portfolio, algorithm, seed, parameters, costs=True)
        for seed, portfolios in by_seed.items()
        for label, portfolio in portfolios.items()
        for algorithm, parameters in {"pesa2": {}, "hybrid": {"effort": effort}}.items()
    }
    rows = []
    for label, (front, seconds, tables) in runner.run(jobs, title).items():
        costs = tables["costs"]
        rows.append((*label, "mean", seconds, *front.mean(), costs["cost"].mean(), np.nan))
        rows.append((*label, "best", seconds, *front.max(), *costs.loc[front["npv"].idxmax()]))
    return pd.DataFrame(rows, columns=[*KEYS, "seconds", *VALUES])


def sweep(
    runner: Runner,
    seeds: Sequence[int],
    levels: Mapping[str, Sequence[float]],
    effort: float,
    psplib: str | None = None,
) -> pd.DataFrame:
    """Solve every variant. `levels` gives the numbers of suppliers and modes, and the multiples of the two costs."""
    if few := [factor for factor, values in levels.items() if len(set(values)) < 2]:
        raise InputError(f"To vary {few[0]}, give at least two levels, not {levels[few[0]]}.")
    built = runner.map(variants, [(seed, levels, psplib) for seed in seeds])
    return _solve(runner, dict(zip(seeds, built, strict=True)), effort, "one factor at a time")


def planning(
    runner: Runner, seeds: Sequence[int], projects: int, effort: float, psplib: str | None = None
) -> pd.DataFrame:
    """Solve 1 to `projects` projects jointly, and separately: each alone, paying its own orders, and then summed."""
    built = runner.map(parts, [(seed, projects, psplib) for seed in seeds])
    runs = _solve(runner, dict(zip(seeds, built, strict=True)), effort, "joint and separate")
    alone, summed = runs["factor"] == "alone", ["seconds", *VALUES]
    runs.loc[alone, summed] = runs[alone].groupby(KEYS[2:])[summed].cumsum()
    return runs.replace({"factor": {"alone": "separate"}})


def changes(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a sweep in per cent of its values at each factor's lowest level."""
    base = runs.groupby(["factor", *KEYS[2:]])[VALUES].transform("first")
    return runs[KEYS].join(percent(runs[VALUES], base))


def gains(runs: pd.DataFrame, relative: bool = True) -> pd.DataFrame:
    """Return joint less separate planning, in per cent of the latter or in the values' own units."""
    joint, separate = (runs.set_index(KEYS).loc[name, VALUES] for name in ("joint", "separate"))
    return (percent(joint, separate) if relative else joint - separate).reset_index().assign(factor="projects")


def judge(swept: pd.DataFrame, planned: pd.DataFrame) -> Claims:
    """Judge the claims of "Sensitivity analysis", each by the paper's measure and by `hybrid`'s best values."""
    relative = pd.concat([changes(swept), gains(planned)])
    found = {name: _judge(relative, gains(planned, False), *measure) for name, measure in JUDGED.items()}
    order = dict.fromkeys(label for claims in reversed(found.values()) for label in claims)
    return {(w, f"{c} ({name})"): found[name][w, c] for w, c in order for name in found if (w, c) in found[name]}


def _judge(relative: pd.DataFrame, absolute: pd.DataFrame, algorithm: str, statistic: str) -> Claims:
    def by_level(factor: str, value: str, table: pd.DataFrame = relative) -> pd.DataFrame:
        own = (table["factor"] == factor) & (table["algorithm"] == algorithm) & (table["statistic"] == statistic)
        return table[own].pivot(index="seed", columns="level", values=value)

    def overall(factor: str, value: str, what: str = "") -> tuple[str, pd.Series]:
        table = by_level(factor, value)
        low, high = table.columns[[0, -1]]
        span = f"{factor} cost ×{low:g} to ×{high:g}" if USUAL.get(factor) == 1 else f"{low:g} to {high:g} {factor}"
        return what + (f"joint against separate, {high:g} projects" if factor == "projects" else span), table[high]

    def flattening(value: str) -> tuple[str, pd.Series]:
        table = by_level("suppliers", value)
        slopes = (table.diff(axis=1) / table.columns.diff()).iloc[:, 1:]
        return "first step less last step", slopes.iloc[:, 0] - (slopes.iloc[:, -1] if slopes.shape[1] > 1 else np.nan)

    def holding_less_ordering(value: str) -> pd.Series:
        return overall("holding", value)[1] - overall("ordering", value)[1]

    saved = by_level("projects", "npv", absolute)
    found = {
        ("Fig. 19", "More suppliers raise NPV"): above(*overall("suppliers", "npv"), "%"),
        ("Fig. 19", "More suppliers raise the environmental score"): above(*overall("suppliers", "environment"), "%"),
        ("Fig. 19", "NPV rises most with the first suppliers"): above(*flattening("npv"), " points"),
        ("Fig. 19", "The environmental score does so too"): above(*flattening("environment"), " points"),
        ("Fig. 19", "Suppliers hardly affect quality"): unchanged(*overall("suppliers", "quality")),
        ("Fig. 20", "More modes raise NPV"): above(*overall("modes", "npv"), "%"),
        ("Fig. 20", "More modes raise quality"): above(*overall("modes", "quality"), "%"),
        ("Fig. 20", "Modes hardly affect the environmental score"): unchanged(*overall("modes", "environment")),
        ("Fig. 21", "Dearer holding lowers NPV"): below(*overall("holding", "npv"), "%"),
        ("Fig. 21", "Dearer ordering lowers NPV"): below(*overall("ordering", "npv"), "%"),
        ("Fig. 21", "Holding cost matters more than ordering cost to NPV"): below(
            "its effect less ordering's", holding_less_ordering("npv"), " points"
        ),
        ("Fig. 21", "Holding cost matters more than ordering cost to total cost"): above(
            "its effect less ordering's", holding_less_ordering("cost"), " points"
        ),
        ("Fig. 22", "Joint planning raises NPV"): above(*overall("projects", "npv"), "%"),
        ("Fig. 22", "The gain grows with the number of projects"): above(
            f"NPV gained with {saved.columns[-1]:g} projects less that with 2", saved.iloc[:, -1] - saved[2]
        ),
        ("Fig. 22", "Joint planning leaves the environmental score alone"): unchanged(
            *overall("projects", "environment")
        ),
        ("Fig. 22", "Joint planning leaves quality alone"): unchanged(*overall("projects", "quality")),
    }
    if statistic == "best":
        found["Fig. 22", "Joint planning saves on orders and prices"] = below(*overall("projects", "buying"), "%")
    return found
