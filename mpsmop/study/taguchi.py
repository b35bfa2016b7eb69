"""Taguchi's method: tune any algorithm's parameters with the L27 orthogonal array.

Each of up to 13 factors has three levels. In the array's 27 runs, each level of a factor meets each level of any other
equally often, so a level's mean response shows its own effect. A lower response is better.
"""

from __future__ import annotations

import itertools
import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t as student

from mpsmop.errors import InputError
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import compare
from mpsmop.study.benchmarking import Algorithm
from mpsmop.study.jobs import Job, Record, is_data
from mpsmop.study.measurements import DIRECTIONS
from mpsmop.study.snapshots import name_of
from mpsmop.study.stats import ALPHA, SM_PER_GAP

RUNS = 27
MIDDLE = 2  # The level against which the other two are tested.
LEAST = 1.0  # A lower response counts as this in the S/N ratio, which would be infinite at 0.
# Each column of the standard L27 is a sum, modulo 3, of the three ternary digits of the run's number. These are the
# digits' coefficients in its 13 columns.
COLUMNS = ("100", "010", "110", "210", "001", "101", "201", "011", "111", "211", "021", "121", "221")


def l27() -> pd.DataFrame:
    """Return the standard array: the level, 1 to 3, of factors A to M in each of 27 runs."""
    digits = np.array(list(itertools.product(range(3), repeat=3)))
    coefficients = np.array([list(column) for column in COLUMNS], dtype=int)
    levels = digits @ coefficients.T % 3 + 1
    return pd.DataFrame(levels, pd.RangeIndex(1, RUNS + 1, name="run"), list(string.ascii_uppercase[: len(COLUMNS)]))


class Design:
    """An algorithm, and three levels of each parameter to tune.

    Parameters
    ----------
    algorithm : str, callable or Algorithm
        As in `Experiment.run`. An `Algorithm`'s own parameters stay fixed.
    levels : dict
        Three values for each of 1 to 13 parameters. Put the one that you use today in the middle.

    Examples
    --------
    >>> import mpsmop
    >>> design = mpsmop.study.taguchi.Design("nsga2", {"population": [50, 100, 150], "mutation": [0.2, 0.3, 0.4]})
    >>> design.parameters(design.array.loc[27])
    {'population': 150, 'mutation': 0.4}
    """

    def __init__(self, algorithm: str | Callable | Algorithm, levels: Mapping[str, Sequence[Any]]) -> None:
        self.algorithm = algorithm if isinstance(algorithm, Algorithm) else Algorithm(algorithm)
        if not isinstance(levels, Mapping) or not 1 <= len(levels) <= len(COLUMNS):
            raise InputError(f'Give 1 to 13 parameters to tune, as in {{"population": [50, 100, 150]}}, not {levels}.')
        for name, values in levels.items():
            if not isinstance(values, list | tuple | np.ndarray) or len(values) != 3:
                raise InputError(f"The L27 array needs a list of three levels of {name}, not {values!r}.")
        self.levels = {name: list(values) for name, values in levels.items()}
        self.array = l27().iloc[:, : len(levels)]
        self.factors = dict(zip(self.array, levels, strict=True))  # Each letter's parameter.

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        same_levels = list(self.levels.items()) == list(other.levels.items())  # Their order decides the columns.
        return same_levels and vars(self.algorithm) == vars(other.algorithm)

    def parameters(self, levels: Any) -> dict[str, Any]:
        """Return the parameters at these levels of A, B, C, ..."""
        return {name: values[level - 1] for (name, values), level in zip(self.levels.items(), levels, strict=True)}

    def job(self, portfolio: Portfolio, levels: Any, seed: int) -> Job:
        """Return the run of the algorithm at these levels."""
        entry = self.algorithm
        tuned = self.parameters(levels)
        stored_as = entry.stored_as and f"{entry.stored_as} at {'-'.join(map(str, levels))}"
        return Job(portfolio, entry.search, seed, entry.parameters | tuned, stored_as=stored_as)

    def main_effects(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return the `mean` of means and the smaller-is-better S/N ratio, `sn`, at each level, with 95% intervals.

        Here and below, `runs` has the columns `run` and `response`, and a row for each replicate.
        """
        responses = runs.groupby("run")["response"]
        means = responses.mean()
        ratios = responses.agg(lambda replicates: -10 * np.log10((replicates.clip(lower=LEAST) ** 2).mean()))
        rows = []
        for factor, level in itertools.product(self.factors, (1, 2, 3)):
            at_level = self.array[factor] == level
            rows.append(self._labels(factor, level) | {"mean": means[at_level].mean(), "sn": ratios[at_level].mean()})
        table = pd.DataFrame(rows)
        for name, sample in {"mean": runs, "sn": ratios.reset_index()}.items():
            margin = self._margin(sample)
            table[f"{name}_low"] = table[name] - margin
            table[f"{name}_high"] = table[name] + margin
        return table

    def chosen(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return each factor's row of the main effects with the highest S/N ratio."""
        effects = self.main_effects(runs)
        return effects.loc[effects.groupby("factor")["sn"].idxmax()].reset_index(drop=True)

    def predicted(self, runs: pd.DataFrame, levels: Sequence[int]) -> float:
        """Return the response that the main effects alone give at these levels."""
        means = self.main_effects(runs).set_index(["factor", "level"])["mean"]
        effects = means[list(zip(self.factors, levels, strict=True))] - means.mean()
        return means.mean() + effects.sum()

    def anova(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return the analysis of variance of the main effects, with each one's `share` of the total in per cent."""
        from statsmodels.stats.anova import anova_lm  # Slow to import, and every worker imports this file.

        table = anova_lm(self._fit(runs)).rename(columns={"PR(>F)": "p"}).rename_axis("factor").reset_index()
        return table.assign(share=100 * table["sum_sq"] / table["sum_sq"].sum())

    def contrasts(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return each outer level's `excess` of response over the middle one, with Bonferroni's intervals."""
        fit = self._fit(runs)
        limits = fit.conf_int(ALPHA / fit.df_model)
        rows = []
        for factor, level in itertools.product(self.factors, (1, 3)):
            term = f"{factor}[T.{level}]"
            low, high = limits.loc[term]
            rows.append(self._labels(factor, level) | {"excess": fit.params[term], "low": low, "high": high})
        return pd.DataFrame(rows)

    def _labels(self, factor: str, level: int) -> dict[str, Any]:
        parameter = self.factors[factor]
        value = self.levels[parameter][level - 1]
        shown = value if is_data(value) else name_of(value)
        return {"factor": factor, "parameter": parameter, "level": level, "value": shown}

    def _fit(self, runs: pd.DataFrame) -> Any:
        """Regress the responses on the factors. Each coefficient is a level's excess over the middle one."""
        from statsmodels.formula.api import ols

        # The regression's baseline is the level that sorts first, as a star does.
        levels = self.array.map(lambda level: "*" if level == MIDDLE else str(level)).astype(object)
        return ols(f"response ~ {' + '.join(levels)}", runs[["run", "response"]].join(levels, on="run")).fit()

    def _margin(self, runs: pd.DataFrame) -> float:
        """Return half the 95% interval of a level's mean, a third of the runs, from the regression's residual."""
        if len(runs) <= 1 + 2 * len(self.factors):  # The factors use up every degree of freedom.
            return np.nan
        fit = self._fit(runs)
        return student.isf(ALPHA / 2, fit.df_resid) * np.sqrt(fit.mse_resid / (fit.nobs / 3))


def indicators(run: Record, rival: Record) -> dict[str, float]:
    """Measure a run together with a rival's, since Eqs. 22 and 23 take their ranges from the fronts compared."""
    metrics = compare({"run": run.front, "rival": rival.front}).loc["run"]
    per_gap = metrics["SM"] / (metrics["NPS"] - 1) if metrics["NPS"] > 1 else np.nan
    return {"seconds": run.seconds, **metrics.to_dict(), SM_PER_GAP: per_gap}


def with_responses(runs: pd.DataFrame, metrics: Sequence[str]) -> pd.DataFrame:
    """Add the `response`: the mean of the metrics' relative deviation indices (Eq. 26), over each algorithm's rows.

    An undefined index is left out. A run that found no plan has the worst response, 100.
    """
    indices = {}
    for metric in metrics:
        over = runs.groupby("algorithm")[metric].transform
        best = over("max" if DIRECTIONS[metric] else "min")
        span = (over("max") - over("min")).replace(0, np.inf)
        indices[metric] = 100 * (runs[metric] - best).abs() / span
    return runs.assign(response=pd.DataFrame(indices).mean(axis=1).mask(runs["NPS"] == 0, 100))


def for_each(designs: Mapping[str, Design], analysis: Callable, runs: pd.DataFrame) -> pd.DataFrame:
    """Apply a method such as `Design.anova` to each algorithm's rows of `runs`, and stack the tables."""
    tables = {name: analysis(design, runs[runs["algorithm"] == name]) for name, design in designs.items()}
    return pd.concat(tables, names=["algorithm"]).reset_index("algorithm").reset_index(drop=True)
