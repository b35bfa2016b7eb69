"""Confidence intervals, paired tests and effect sizes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05
SM_PER_GAP = "SM/(NPS-1)"
# The values that a metric can take. Its true mean lies among them, so cutting an interval to them loses no coverage.
RANGES = {
    **dict.fromkeys(("QM", "hypervolume", "feasible"), (0, 1)),
    **dict.fromkeys(("NPS", "MID", "DM", "MOCV", "SM", SM_PER_GAP, "IGD+", "seconds", "evaluations"), (0, np.inf)),
    "best_npv": (-np.inf, 1),
}


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


def interval(values: Any, alpha: float = ALPHA) -> Interval:
    """Return the mean and Student's confidence interval. Undefined values are left out; under two give no limits.

    Parameters
    ----------
    values : array of floats
    alpha : float
        One less the confidence.

    Returns
    -------
    Interval
        `mean`, `low` and `high`.

    Examples
    --------
    >>> round(float(interval([1, 2, 3]).high), 2)
    4.48
    """
    sample = np.asarray(values, float)
    sample = sample[np.isfinite(sample)]
    if len(sample) < 2:
        return Interval(sample[0] if len(sample) else np.nan, np.nan, np.nan)
    half = stats.t.isf(alpha / 2, len(sample) - 1) * sample.std(ddof=1) / np.sqrt(len(sample))
    return Interval(sample.mean(), sample.mean() - half, sample.mean() + half)


def proportion(events: Any) -> Interval:
    """Return the share of true values, and Clopper and Pearson's exact interval."""
    test = stats.binomtest(int(np.sum(events)), len(events))
    return Interval(test.statistic, *test.proportion_ci(1 - ALPHA))


def with_sm_per_gap(runs: pd.DataFrame) -> pd.DataFrame:
    """Add Eq. 25's SM divided once more by NPS - 1. We infer from their size that Table 8's values are this."""
    return runs.assign(**{SM_PER_GAP: runs["SM"] / (runs["NPS"] - 1)})


def summarise(runs: pd.DataFrame, by: Sequence[str], metrics: Sequence[str]) -> pd.DataFrame:
    """Return, for each metric and group, the number of defined values, their mean and its 95% interval.

    Parameters
    ----------
    runs : DataFrame
    by : list of str
        The columns that make a group.
    metrics : list of str
        The columns to summarise.

    Returns
    -------
    DataFrame
        `metric`, the columns `by`, `n`, `mean`, `low` and `high`.

    Examples
    --------
    >>> summarise(pd.DataFrame({"algorithm": "a", "NPS": [4, 6]}), ["algorithm"], ["NPS"])["mean"].tolist()
    [5.0]
    """
    groups = list(runs.groupby(list(by), sort=False))
    rows = []
    for metric in metrics:
        least, most = RANGES.get(metric, (-np.inf, np.inf))
        if runs[metric].min() < least or runs[metric].max() > most + 1e-9:  # Another quantity under a metric's name.
            least = -np.inf
            most = np.inf
        for keys, group in groups:
            mean, low, high = interval(group[metric])
            rows.append((metric, *keys, group[metric].count(), mean, np.maximum(low, least), np.minimum(high, most)))
    return pd.DataFrame(rows, columns=["metric", *by, "n", *Interval._fields])


def signed_ranks(differences: Any) -> tuple[float, float]:
    """Return Wilcoxon's two-sided p-value, and the rank-biserial correlation: from -1 (all negative) to 1.

    An infinite difference ranks above all others, and an undefined one is left out.
    """
    moved = np.asarray(differences, float)
    moved = moved[~np.isnan(moved) & (moved != 0)]
    if not len(moved):
        return 1.0, 0.0
    signed = stats.rankdata(np.abs(moved)) * np.sign(moved)
    return float(stats.wilcoxon(signed).pvalue), float(signed.sum() / np.abs(signed).sum())


def paired_tests(runs: pd.DataFrame, first: str, second: str, larger_is_better: Mapping[str, bool]) -> pd.DataFrame:
    """Test `first` minus `second`, paired by instance, for each metric and category.

    Holm's correction covers the categories of one metric. `better` names the winner of a significant difference.
    """
    from statsmodels.stats.multitest import multipletests  # Slow to import, and every worker imports this file.

    tables = []
    for metric, larger in larger_is_better.items():
        wide = runs.pivot(index=["category", "instance"], columns="algorithm", values=metric)
        differences = wide[first] - wide[second]
        samples = {category: differences[category] for category in runs["category"].unique()}
        rows = [
            (metric, category, sample.count(), *interval(sample), *signed_ranks(sample))
            for category, sample in samples.items()
        ]
        table = pd.DataFrame(rows, columns=["metric", "category", "n", "difference", "low", "high", "p", "effect"])
        table.insert(7, "p_holm", multipletests(table["p"], method="holm")[1])
        winner = np.where((table["effect"] > 0) == larger, first, second)
        tables.append(table.assign(better=np.where(table["p_holm"] < ALPHA, winner, "neither")))
    return pd.concat(tables, ignore_index=True)


def percent(new: Any, old: Any) -> Any:
    """Return the change from `old` to `new`, in per cent of the size of `old`. Rounding noise counts as none."""
    return np.round(100 * (new - old) / abs(old), 9)


def slopes(table: pd.DataFrame, x: Any) -> pd.Series:
    """Return the slope of a least-squares line through each row, whose columns lie at `x`. One column gives none."""
    centred = np.asarray(x, float) - np.mean(x)
    if len(centred) < 2:
        return pd.Series(np.nan, table.index)
    return table @ centred / (centred @ centred)


def by_level(runs: pd.DataFrame, factor: str, value: str, algorithm: str, statistic: str = "mean") -> pd.DataFrame:
    """Return one value of a sweep as a table with a row for each seed and a column for each level."""
    own = (runs["factor"] == factor) & (runs["algorithm"] == algorithm) & (runs["statistic"] == statistic)
    return runs[own].pivot(index="seed", columns="level", values=value)
