"""What an experiment found: each run's metrics, and their summaries, tests and figures."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mpsmop.errors import require_known
from mpsmop.paper.metrics import LARGER_IS_BETTER, compare
from mpsmop.pareto import nondominated
from mpsmop.study import figures, stats
from mpsmop.study.jobs import Record

DIRECTIONS = LARGER_IS_BETTER | {
    stats.SM_PER_GAP: False,
    "best_npv": True,
    "seconds": False,
    "evaluations": False,
    "feasible": True,
}
USUAL = ("hypervolume", "IGD+")  # Unlike the paper's six, these reward convergence and are hard to game.
DEFINED_WITHOUT_A_PLAN = {"feasible", "NPS", "hypervolume", "seconds", "evaluations"}
LABELS = ["category", "instance", "seed", "algorithm"]


class Trial(NamedTuple):
    """One portfolio with one seed. Every algorithm of an experiment makes one run of it."""

    category: str
    instance: int
    seed: int
    fingerprint: str  # The portfolio's.


@dataclasses.dataclass(frozen=True, repr=False)
class Measurements:
    """What `Experiment.run` found.

    Parameters
    ----------
    runs : DataFrame
        A row for each run, labelled by `category`, `instance`, `seed` and `algorithm`. A portfolio given by name is a
        category whose instances are its seeds. The paper's six metrics are those of `mpsmop.compare` among the fronts
        of one portfolio and seed. `hypervolume`, `IGD+` and `best_npv` refer to the best that any run found on that
        portfolio. A run that found no plan has `feasible`, `NPS` and `hypervolume` 0, and no other metric.
    fronts : dict
        Each run's front, by (category, instance, algorithm). If instances have several seeds, the seed comes before
        the algorithm.
    records : dict, optional
        What `among` measures again.

    Examples
    --------
    >>> import mpsmop
    >>> short = mpsmop.study.Algorithm("nsga2", iterations=1)
    >>> found = mpsmop.study.Experiment({"sheds": "two-sheds"}, seeds=2, workers=1).run({"short": short})
    >>> list(found.fronts)
    [('sheds', 0, 'short'), ('sheds', 1, 'short')]
    """

    runs: pd.DataFrame
    fronts: dict[tuple, pd.DataFrame]
    records: Mapping[tuple[Trial, str], Record] = dataclasses.field(default_factory=dict)

    def among(self, *algorithms: str) -> Measurements:
        """Measure some of the algorithms again, as if the others had not run.

        Most metrics are relative to the fronts compared, so leaving an algorithm out changes those of the rest.

        Parameters
        ----------
        *algorithms : str
            Their names in the experiment.

        Returns
        -------
        Measurements

        Examples
        --------
        >>> import mpsmop
        >>> entries = {name: mpsmop.study.Algorithm(name, iterations=1) for name in ("nsga2", "pesa2")}
        >>> found = mpsmop.study.Experiment({"sheds": "two-sheds"}, seeds=1, workers=1).run(entries)
        >>> found.among("nsga2").runs["QM"].tolist()
        [1.0]
        """
        require_known("algorithm", algorithms, self.runs["algorithm"].unique())
        return measure({label: record for label, record in self.records.items() if label[1] in algorithms})

    def summary(self, *metrics: str) -> pd.DataFrame:
        """Return each category's means and their 95% intervals, over its instances.

        Parameters
        ----------
        *metrics : str
            Columns of `runs`. The default is hypervolume and IGD+.

        Returns
        -------
        DataFrame
            A row for each metric, category and algorithm. `n` counts the instances on which the metric is defined.

        Examples
        --------
        >>> import mpsmop
        >>> short = mpsmop.study.Algorithm("nsga2", iterations=1)
        >>> found = mpsmop.study.Experiment({"sheds": "two-sheds"}, seeds=2, workers=1).run({"short": short})
        >>> list(found.summary("NPS"))
        ['metric', 'category', 'algorithm', 'n', 'mean', 'low', 'high']
        """
        return stats.summarise(_by_instance(self.runs), ["category", "algorithm"], list(_directions(metrics)))

    def tests(self, first: str, second: str, *metrics: str, pooled: bool = False) -> pd.DataFrame:
        """Test one algorithm against another with Wilcoxon's signed-rank test, paired by instance.

        Parameters
        ----------
        first, second : str
            Their names in the experiment. Differences are `first` minus `second`.
        *metrics : str
            Columns of `runs`. The default is hypervolume and IGD+.
        pooled : bool, default False
            Make one test over all the categories, and not one in each. The instances of a portfolio given by name are
            its seeds, so that test speaks only of the portfolios given.

        Returns
        -------
        DataFrame
            The mean `difference` with its interval, `p`, `p_holm`, the rank-biserial `effect`, and which is
            significantly `better`. Finding no plan, or finding one for fewer of an instance's seeds, ranks as the
            largest loss.

        Examples
        --------
        >>> import mpsmop
        >>> entries = {name: mpsmop.study.Algorithm(name, iterations=1) for name in ("nsga2", "pesa2")}
        >>> found = mpsmop.study.Experiment({"sheds": "two-sheds"}, seeds=2, workers=1).run(entries)
        >>> found.tests("nsga2", "pesa2", "NPS")["better"].tolist()
        ['neither']
        """
        require_known("algorithm", [first, second], self.runs["algorithm"].unique())
        directions = _directions(metrics)
        runs = _by_instance(self.runs)
        if "feasible" in runs:
            runs = runs[runs["algorithm"].isin([first, second])].copy()
            most_often = runs.groupby(["category", "instance"])["feasible"].transform("max")
            fails_more = (runs["feasible"] == 0) | (runs["feasible"] < most_often)
            for metric in directions.keys() - DEFINED_WITHOUT_A_PLAN:
                runs[metric] = runs[metric].mask(fails_more, -np.inf if directions[metric] else np.inf)
        if pooled:
            runs = runs.assign(instance=runs.groupby(["category", "instance"]).ngroup(), category="all")
        return stats.paired_tests(runs, first, second, directions)

    def figure(self, *metrics: str) -> Figure:
        """Draw the summary: by size as the paper's Figs. 12 to 18 do, or by name for other portfolios.

        Parameters
        ----------
        *metrics : str
            Columns of `runs`, each for a row of panels. The default is hypervolume and IGD+.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import mpsmop
        >>> short = mpsmop.study.Algorithm("nsga2", iterations=1)
        >>> found = mpsmop.study.Experiment({"sheds": "two-sheds"}, seeds=2, workers=1).run({"short": short})
        >>> len(found.figure("NPS", "QM").axes)
        2
        """
        return figures.by_size(self.summary(*metrics), *_directions(metrics))

    @property
    def means(self) -> pd.DataFrame:
        """Each algorithm's means over all its runs."""
        return self.runs.groupby("algorithm", sort=False)[self.runs.columns.intersection(list(DIRECTIONS))].mean()

    def __repr__(self) -> str:
        return repr(self.means.round(3))

    def _repr_html_(self) -> str:
        return self.means.round(3).to_html()


def _directions(metrics: Sequence[str]) -> dict[str, bool]:
    require_known("metric", metrics, DIRECTIONS)
    return {metric: DIRECTIONS[metric] for metric in metrics or USUAL}


def _by_instance(runs: pd.DataFrame) -> pd.DataFrame:
    """Average each instance's seeds, which are not independent evidence about its category."""
    groups = runs.groupby(["category", "instance", "algorithm"], sort=False)
    return groups[runs.columns.intersection(list(DIRECTIONS))].mean().reset_index()


def measure(records: Mapping[tuple[Trial, str], Record]) -> Measurements:
    """Measure runs, each labelled by its trial and its algorithm's name."""
    by_trial: dict[Trial, dict[str, Record]] = {}
    by_portfolio: dict[str, list[np.ndarray]] = {}
    for (trial, algorithm), record in records.items():
        by_trial.setdefault(trial, {})[algorithm] = record
        by_portfolio.setdefault(trial.fingerprint, []).append(record.front.to_numpy())
    best = {fingerprint: _best_of(fronts) for fingerprint, fronts in by_portfolio.items()}
    tables = {trial[:3]: _metrics(runs, best[trial.fingerprint]) for trial, runs in by_trial.items()}
    if not tables:
        return Measurements(pd.DataFrame(columns=[*LABELS, *DIRECTIONS]), {})
    runs = stats.with_sm_per_gap(pd.concat(tables, names=LABELS).reset_index())
    several_seeds = any(trial.instance != trial.seed for trial in by_trial)
    label_length = 3 if several_seeds else 2
    fronts = {(*trial[:label_length], algorithm): record.front for (trial, algorithm), record in records.items()}
    return Measurements(runs, fronts, records)


def _best_of(fronts: Sequence[np.ndarray]) -> np.ndarray:
    points = np.vstack(fronts)
    return points[nondominated(points)]


def _metrics(runs: Mapping[str, Record], best: np.ndarray) -> pd.DataFrame:
    """Return a row for each run of one trial. `best` is the front of all the runs on its portfolio."""
    npv = np.array([run.front["npv"].max() for run in runs.values()])
    highest = best[:, 0].max() if len(best) else np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(npv == highest, 1, 1 + stats.percent(npv, highest) / 100)
    return compare({algorithm: run.front for algorithm, run in runs.items()}, reference=best).assign(
        seconds=[run.seconds for run in runs.values()],
        evaluations=[run.evaluations for run in runs.values()],
        best_npv=share,
        feasible=[int(len(run.front) > 0) for run in runs.values()],
        status=[run.status for run in runs.values()],
    )
