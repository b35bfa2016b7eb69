"""Taguchi's L27 design for the two algorithms (Tables 6 to 8, Figs. 10 and 11)."""

from __future__ import annotations

import itertools
import json
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t as student

from mpsmop.io.files.bundled import bundled
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import compare
from mpsmop.plots.style import NAMES
from mpsmop.study import claims
from mpsmop.study.jobs import Job, Record
from mpsmop.study.runner import Runner
from mpsmop.study.stats import ALPHA, SM_PER_GAP, Interval, with_sm_per_gap


def _factors() -> dict[str, dict[str, tuple[float, ...]]]:
    """Read Tables 6 and 7: the parameter and the three levels of factors A, B, C, ... Whole numbers stay whole."""
    factors: dict[str, dict[str, tuple[float, ...]]] = {}
    for algorithm, _, parameter, *levels in pd.read_csv(PRINTED / "tables06-07.csv", dtype=str).to_numpy():
        factors.setdefault(algorithm, {})[parameter] = tuple(map(json.loads, levels))
    return factors


PRINTED = bundled("data") / "paper"
FACTORS = _factors()
BEST = {"NPS": "max", "seconds": "min", "MID": "min", "DM": "max", "SM": "min"}
STARRED = 2  # The level that the paper chose, of every factor.
LIMITS = ("mean_low", "mean_high", "sn_low", "sn_high")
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
    table = pd.read_csv(PRINTED / "table08.csv")
    return with_responses(table.rename(columns={"response": "printed"}))


def _fit(runs: pd.DataFrame, algorithm: str) -> Any:
    """Regress one algorithm's responses on its factors. Each coefficient is a level's excess over the starred one."""
    from statsmodels.formula.api import ols  # Slow to import, and every worker imports this file.

    levels = design(algorithm).map(lambda level: "*" if level == STARRED else str(level))  # The star sorts first.
    return ols(f"response ~ {' + '.join(levels)}", runs.join(levels.astype(object), on="run")).fit()


def _margin(runs: pd.DataFrame, algorithm: str) -> float:
    """Return half the 95% interval of a level's mean, a third of the runs, from the regression's residual."""
    fit = _fit(runs, algorithm)
    return student.isf(ALPHA / 2, fit.df_resid) * np.sqrt(fit.mse_resid / (fit.nobs / 3))


def main_effects(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the mean of means and the smaller-is-better S/N ratio at each level of each factor, with intervals."""
    rows = []
    for algorithm, own in runs.groupby("algorithm"):
        responses = own.groupby("run")["response"]
        means, ratios = responses.mean(), responses.agg(lambda y: -10 * np.log10((y**2).mean()))
        margins = _margin(own, algorithm), _margin(ratios.reset_index(), algorithm)
        for (factor, levels), (name, values) in zip(design(algorithm).items(), FACTORS[algorithm].items(), strict=True):
            for level, value in enumerate(values, 1):
                centres = means[levels == level].mean(), ratios[levels == level].mean()
                limits = [
                    centre + side * half for centre, half in zip(centres, margins, strict=True) for side in (-1, 1)
                ]
                rows.append((algorithm, factor, name, level, value, *centres, *limits))
    return pd.DataFrame(rows, columns=["algorithm", "factor", "parameter", "level", "value", "mean", "sn", *LIMITS])


def chosen(effects: pd.DataFrame) -> pd.DataFrame:
    """Return each factor's row with the highest S/N ratio."""
    return effects.loc[effects.groupby(["algorithm", "factor"])["sn"].idxmax()].reset_index(drop=True)


def anova(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the analysis of variance of the main effects, with each one's `share` of the total in per cent."""
    from statsmodels.stats.anova import anova_lm

    tables = {}
    for algorithm, own in runs.groupby("algorithm"):
        table = anova_lm(_fit(own, algorithm))
        tables[algorithm] = table.rename(columns={"PR(>F)": "p"}).assign(share=100 * table.sum_sq / table.sum_sq.sum())
    return pd.concat(tables, names=["algorithm", "factor"]).reset_index()


def contrasts(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each other level's response less the starred level's. A negative `excess` means that it is better.

    The intervals are Bonferroni's, over all of one algorithm's levels.
    """
    rows = []
    for algorithm, own in runs.groupby("algorithm"):
        fit = _fit(own, algorithm)
        limits = fit.conf_int(ALPHA / fit.df_model)
        for factor, (name, values) in zip(design(algorithm), FACTORS[algorithm].items(), strict=True):
            for level in (1, 3):
                term = f"{factor}[T.{level}]"
                rows.append((algorithm, name, values[level - 1], fit.params[term], *limits.loc[term]))
    return pd.DataFrame(rows, columns=["algorithm", "parameter", "value", "excess", "low", "high"])


def beside_printed(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the median indicators of the printed Table 8 and of our runs."""
    tables = {"printed Table 8": printed().assign(**{SM_PER_GAP: np.nan}), "our runs": with_sm_per_gap(runs)}
    medians = {
        name: t.groupby("algorithm")[["NPS", "MID", "DM", "SM", SM_PER_GAP]].median() for name, t in tables.items()
    }
    return pd.concat(medians, names=["source"]).swaplevel().sort_index(level=0, sort_remaining=False)


def _row(label: tuple, seed: int, record: Record, rival: Record) -> dict[str, Any]:
    """Measure a run against one of the other algorithm: Eqs. 22 and 23 take their ranges from all the algorithms."""
    metrics = compare({"own": record.front, "rival": rival.front}).iloc[:1].to_dict("records")[0]
    row = dict(zip(("algorithm", "run", "replicate"), label, strict=True), seed=seed, seconds=record.seconds)
    return row | {name: metrics[name] for name in ("NPS", "MID", "DM", "SM", "hypervolume")}


def run_design(runner: Runner, portfolio: Portfolio, replicates: int, seed: int) -> pd.DataFrame:
    """Run both designs, each run and replicate with a seed of its own.

    Each replicate pairs the two designs' runs in a new random order. They share their first six columns, so pairing
    them row by row would credit one algorithm's factors with the other's effects.
    """
    jobs = {
        (algorithm, run, replicate + 1): Job(
            portfolio, algorithm, seed + 27 * replicate + run - 1, parameters(algorithm, at)
        )
        for replicate in range(replicates)
        for algorithm in FACTORS
        for run, at in design(algorithm).iterrows()
    }
    records, rng = runner.run(jobs, "tuning"), np.random.default_rng(seed)
    rivals: dict[tuple, tuple] = {}
    for replicate in range(1, replicates + 1):
        for run, partner in enumerate(rng.permutation(27) + 1, 1):
            first, second = ("nsga2", run, replicate), ("pesa2", int(partner), replicate)
            rivals |= {first: second, second: first}
    rows = [_row(label, jobs[label].seed, records[label], records[rivals[label]]) for label in sorted(jobs)]
    return with_responses(with_sm_per_gap(pd.DataFrame(rows)))


def confirm(runner: Runner, portfolio: Portfolio, runs: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """Run the chosen and the starred levels on fresh seeds, and add what the main effects `predicted` for them.

    Each is measured against the other algorithm's starred run of the same seed, and its hypervolume against all four
    runs of that seed. RDIs are relative, so they are taken over these runs and the design's together.
    """
    settings: dict[tuple[str, str], list[int]] = {}
    for algorithm, best in chosen(main_effects(runs)).groupby("algorithm"):
        settings |= {(algorithm, "chosen"): best["level"].tolist(), (algorithm, "starred"): [STARRED] * len(best)}
    seeds = {number: int(runs["seed"].max()) + number for number in range(1, replicates + 1)}
    jobs = {
        (*label, number): Job(portfolio, label[0], seed, parameters(label[0], at))
        for number, seed in seeds.items()
        for label, at in settings.items()
    }
    records, rows = runner.run(jobs, "confirmation"), []
    for number, seed in seeds.items():
        volumes = compare({str(label): records[*label, number].front for label in settings})["hypervolume"]
        for (algorithm, name), volume in zip(settings, volumes, strict=True):
            rival = records[next(other for other in FACTORS if other != algorithm), "starred", number]
            row = _row((algorithm, name, number), seed, records[algorithm, name, number], rival)
            rows.append(row | {"hypervolume": volume})
    everything = with_responses(pd.concat([runs, with_sm_per_gap(pd.DataFrame(rows))], ignore_index=True))
    effects = main_effects(everything[: len(runs)].astype({"run": int}))
    table = everything[len(runs) :].rename(columns={"run": "levels"}).reset_index(drop=True)
    labels = zip(table["algorithm"], table["levels"], strict=True)
    return table.assign(predicted=[_predicted(effects, label[0], settings[label]) for label in labels])


def _predicted(effects: pd.DataFrame, algorithm: str, levels: list[int]) -> float:
    means = effects[effects["algorithm"] == algorithm].pivot(index="factor", columns="level", values="mean").to_numpy()
    return means.mean() + (means[range(len(levels)), np.array(levels) - 1] - means.mean()).sum()


def judge(paper: pd.DataFrame, runs: pd.DataFrame, confirmation: pd.DataFrame) -> claims.Claims:
    """Judge the paper's arithmetic on its printed table, and its choice of levels on our runs."""
    error = (paper["response"] - paper["printed"]).abs().max()
    factors = main_effects(paper).set_index("level").groupby(["algorithm", "factor"])
    agree = (factors["mean"].idxmin() == STARRED) & (factors["sn"].idxmax() == STARRED)
    found = {
        ("Table 8", "The response is the mean of the five RDIs"): claims.fact(
            f"largest difference in the {len(paper)} printed responses: {error:.3f}", error <= ROUNDING
        ),
        ("Figs. 10, 11", "In Table 8, level 2 has the lowest mean and the highest S/N ratio"): claims.fact(
            f"{agree.sum()} of {len(agree)} factors", agree.all()
        ),
    }
    for where, (algorithm, levels) in zip(("Table 6", "Table 7"), contrasts(runs).groupby("algorithm"), strict=True):
        pairs = confirmation[confirmation["algorithm"] == algorithm].pivot_table("response", "replicate", "levels")
        claim = f"The starred levels are the best for {NAMES[algorithm]}"
        found[where, claim] = _starred_are_best(levels, pairs["chosen"] - pairs["starred"])
    return found


def _starred_are_best(levels: pd.DataFrame, excess: pd.Series) -> claims.Finding:
    """Every other level must be worse in the regression, and the levels that we chose worse on fresh seeds."""
    intervals = [Interval(*row) for row in levels[["excess", "low", "high"]].to_numpy()]
    parts = [claims.all_positive("level 2's lead over another level", intervals)]
    if excess.any():  # Otherwise we chose the starred levels too.
        parts.append(claims.above("the starred levels' lead over ours on fresh seeds", excess))
    better = [f"{row.parameter} {row.value:g}" for row in levels[levels["high"] <= 0].itertuples()]
    return claims.together(*parts)._replace(remark=f"Better than level 2: {', '.join(better)}" if better else "")
