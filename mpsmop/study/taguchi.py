"""Taguchi's L27 design for the two algorithms (Tables 6 to 8, Figs. 10 and 11)."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from mpsmop.files.bundled import bundled
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import compare
from mpsmop.plots.style import NAMES
from mpsmop.study import claims
from mpsmop.study.jobs import Job
from mpsmop.study.runner import Runner

# Tables 6 and 7: the parameter and the three levels of factors A, B, C, ... The paper stars level 2 of each.
FACTORS: dict[str, dict[str, tuple[float, ...]]] = {
    "nsga2": {
        "iterations": (30, 50, 70),
        "population": (100, 150, 200),
        "crossover": (0.5, 0.7, 0.9),
        "mutation": (0.2, 0.3, 0.4),
        "mutation_rate": (0.18, 0.25, 0.32),
        "mutation_step": (0.15, 0.2, 0.25),
    },
    "pesa2": {
        "iterations": (50, 80, 110),
        "population": (50, 100, 150),
        "archive": (100, 150, 200),
        "grids": (15, 20, 25),
        "inflation": (0.1, 0.15, 0.2),
        "selection_pressure": (2, 4, 6),
        "deletion_pressure": (6, 8, 10),
        "crossover": (0.5, 0.7, 0.9),
    },
}
BEST = {"NPS": "max", "seconds": "min", "MID": "min", "DM": "max", "SM": "min"}
STARRED = 2
ROUNDING = 0.02  # How far the rounding of Table 8's printed indicators can move a response.
# Each column of the standard L27 is a sum, modulo 3, of the three ternary digits of the run's number.
COLUMNS = ((1, 0, 0), (0, 1, 0), (1, 1, 0), (2, 1, 0), (0, 0, 1), (1, 0, 1), (2, 0, 1), (0, 1, 1))


def design(algorithm: str) -> pd.DataFrame:
    """Return the level, 1 to 3, of each factor in each of the 27 runs."""
    count = len(FACTORS[algorithm])
    levels = np.array(list(itertools.product(range(3), repeat=3))) @ np.transpose(COLUMNS[:count]) % 3 + 1
    return pd.DataFrame(levels, pd.RangeIndex(1, 28, name="run"), list("ABCDEFGH"[:count]))


def parameters(algorithm: str, levels: Any) -> dict[str, float]:
    """Return the solver's parameters at these levels of A, B, C, ..."""
    return {name: values[level - 1] for (name, values), level in zip(FACTORS[algorithm].items(), levels, strict=True)}


def with_responses(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the mean of the five RDIs (Eq. 26), taken over each algorithm's rows. Undefined ones are left out."""
    rdis = {}
    for name, best in BEST.items():
        over = runs.groupby("algorithm")[name].transform
        rdis[name] = 100 * (runs[name] - over(best)).abs() / (over("max") - over("min")).replace(0, np.inf)
    return runs.assign(response=pd.DataFrame(rdis).mean(axis=1))


def printed() -> pd.DataFrame:
    """Return the paper's Table 8, with its responses as `printed` and as recomputed from its indicators."""
    table = pd.read_csv(bundled("data") / "paper" / "table08.csv")
    return with_responses(table.rename(columns={"response": "printed"}))


def main_effects(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the mean of means and the smaller-is-better S/N ratio at each level of each factor."""
    rows = []
    for algorithm, own in runs.groupby("algorithm"):
        responses = own.groupby("run")["response"]
        means, ratios = responses.mean(), responses.agg(lambda y: -10 * np.log10((y**2).mean()))
        for (factor, levels), (name, values) in zip(design(algorithm).items(), FACTORS[algorithm].items(), strict=True):
            for level, value in enumerate(values, 1):
                at = levels == level
                rows.append((algorithm, factor, name, level, value, means[at].mean(), ratios[at].mean()))
    return pd.DataFrame(rows, columns=["algorithm", "factor", "parameter", "level", "value", "mean", "sn"])


def chosen(effects: pd.DataFrame) -> pd.DataFrame:
    """Return each factor's row with the highest S/N ratio."""
    return effects.loc[effects.groupby(["algorithm", "factor"])["sn"].idxmax()].reset_index(drop=True)


def anova(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the analysis of variance of the main effects, with each one's `share` of the total in per cent."""
    tables = {}
    for algorithm, own in runs.groupby("algorithm"):
        levels = design(algorithm).astype(str)
        table = anova_lm(ols(f"response ~ {' + '.join(levels)}", own.join(levels, on="run")).fit())
        tables[algorithm] = table.rename(columns={"PR(>F)": "p"}).assign(share=100 * table.sum_sq / table.sum_sq.sum())
    return pd.concat(tables, names=["algorithm", "factor"]).reset_index()


def _measure(runner: Runner, portfolio: Portfolio, plan: Mapping[tuple, tuple[int, Any]]) -> pd.DataFrame:
    """Run each (algorithm, run, replicate) with its seed and levels. An algorithm's fronts are scaled together."""
    jobs = {label: Job(portfolio, label[0], seed, parameters(label[0], at)) for label, (seed, at) in plan.items()}
    records = runner.run(jobs, "tuning")
    tables = []
    for algorithm in FACTORS:
        own = [label for label in records if label[0] == algorithm]
        metrics = compare({str(label): records[label].front for label in own}).reset_index(drop=True)
        labels = pd.DataFrame(own, columns=["algorithm", "run", "replicate"])
        facts = {"seed": [jobs[label].seed for label in own], "seconds": [records[label].seconds for label in own]}
        tables.append(labels.assign(**facts).join(metrics[["NPS", "MID", "DM", "SM", "hypervolume"]]))
    return with_responses(pd.concat(tables, ignore_index=True))


def run_design(runner: Runner, portfolio: Portfolio, replicates: int, seed: int) -> pd.DataFrame:
    """Run both designs, each run and replicate with a seed of its own."""
    plan = {
        (algorithm, run, replicate + 1): (seed + 27 * replicate + run - 1, levels)
        for replicate in range(replicates)
        for algorithm in FACTORS
        for run, levels in design(algorithm).iterrows()
    }
    return _measure(runner, portfolio, plan)


def confirm(runner: Runner, portfolio: Portfolio, runs: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """Run the chosen and the starred levels on fresh seeds, and add what the main effects `predicted` for them.

    RDIs are relative, so the design's runs are scaled together with these for the responses and the prediction.
    """
    plan = {(r.algorithm, r.run, r.replicate): (r.seed, design(r.algorithm).loc[r.run]) for r in runs.itertuples()}
    settings: dict[tuple[str, str], list[int]] = {}
    for algorithm, best in chosen(main_effects(runs)).groupby("algorithm"):
        settings |= {(algorithm, "chosen"): best["level"].tolist(), (algorithm, "starred"): [STARRED] * len(best)}
    seeds = dict(enumerate(runs["seed"].max() + 1 + np.arange(replicates), 1))
    plan |= {(*label, number): (int(seed), at) for label, at in settings.items() for number, seed in seeds.items()}
    everything = _measure(runner, portfolio, plan)
    fresh = everything["run"].isin(["chosen", "starred"])
    effects = main_effects(everything[~fresh])
    predicted = {}
    for (algorithm, name), levels in settings.items():
        means = effects[effects["algorithm"] == algorithm].pivot(index="factor", columns="level", values="mean").values
        predicted[algorithm, name] = (
            means.mean() + (means[range(len(levels)), np.array(levels) - 1] - means.mean()).sum()
        )
    table = everything[fresh].rename(columns={"run": "levels"}).reset_index(drop=True)
    return table.assign(predicted=[predicted[label] for label in zip(table["algorithm"], table["levels"], strict=True)])


def judge(paper: pd.DataFrame, runs: pd.DataFrame, confirmation: pd.DataFrame) -> claims.Claims:
    """Judge the paper's claims on its printed table, then on our runs."""
    error = (paper["response"] - paper["printed"]).abs().max()
    factors = main_effects(paper).set_index("level").groupby(["algorithm", "factor"])
    agree = (factors["mean"].idxmin() == STARRED) & (factors["sn"].idxmax() == STARRED)
    found = {
        ("Table 8", "The response is the mean of the five RDIs (printed table)"): claims.fact(
            f"largest difference in {len(paper)} responses: {error:.3f}", error <= ROUNDING
        ),
        ("Figs. 10, 11", "Level 2 has the lowest mean and the highest S/N ratio (printed table)"): claims.fact(
            f"{agree.sum()} of {len(agree)} factors", agree.all()
        ),
    }
    for where, algorithm in zip(("Fig. 10", "Fig. 11"), FACTORS, strict=True):
        own, levels = runs[runs["algorithm"] == algorithm], design(algorithm)
        means = [own.join(levels, on="run").pivot_table("response", "replicate", factor) for factor in levels]
        leads = pd.concat([m.drop(columns=STARRED).sub(m[STARRED], axis=0) for m in means], axis=1, ignore_index=True)
        found[where, f"Level 2 is the best of every factor of {NAMES[algorithm]} (our runs)"] = claims.all_above(
            "level 2's lead over another level", leads
        )
        pairs = confirmation[confirmation["algorithm"] == algorithm].pivot_table("response", "replicate", "levels")
        found[where, f"No other levels beat the starred ones of {NAMES[algorithm]} (confirmation run)"] = claims.below(
            "response, starred minus our chosen levels", pairs["starred"] - pairs["chosen"], limit=1
        )
    return found
