"""Any algorithms, yours among them, run against each other on generated portfolios."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mpsmop.errors import InputError, require_known
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import LARGER_IS_BETTER
from mpsmop.solvers.solving import SOLVERS
from mpsmop.study import experiments, figures, stats
from mpsmop.study.jobs import Job, Record, frozen
from mpsmop.study.parameters import like
from mpsmop.study.runner import STORE, Runner

DIRECTIONS = LARGER_IS_BETTER | {stats.SM_PER_GAP: False, "best_npv": True, "seconds": False, "evaluations": False}
USUAL = ("hypervolume", "IGD+")  # Unlike the paper's six, these reward convergence and are hard to game.


class Algorithm:
    """A solver's name or a search of your own, with the keywords to give `mpsmop.solve`.

    `time_of` names others in the same experiment: on each portfolio, this one gets the time of the fastest of those.
    """

    def __init__(self, search: str | Callable, *, time_of: str | Sequence[str] = (), **parameters: Any) -> None:
        if isinstance(search, str):
            require_known("algorithm", [search], SOLVERS)
        elif not callable(search):
            raise InputError(f"An algorithm is a solver's name or a function of (decoder, rng), not {search!r}.")
        if "seed" in parameters:
            raise InputError("Each run takes its portfolio's seed. Give the first one as Experiment(seed=...).")
        if time_of and "seconds" in parameters:
            raise InputError("Give seconds or time_of, not both.")
        self.search, self.parameters = search, parameters
        self.time_of = [time_of] if isinstance(time_of, str) else list(time_of)


@dataclasses.dataclass(frozen=True, repr=False)
class Measurements:
    """What an experiment found.

    `runs` has a row for each category, instance and algorithm. Its metrics are those of `mpsmop.compare` among the
    fronts of that instance, `best_npv` as a share of the best that any found, `seconds` and `evaluations`.
    `fronts` has each run's front, by the same three labels.
    """

    runs: pd.DataFrame
    fronts: dict[tuple[str, int, str], pd.DataFrame]

    def summary(self, *metrics: str) -> pd.DataFrame:
        """Return each category's means and their 95% intervals. Here and below, the default is hypervolume and IGD+."""
        return stats.summarise(self.runs, ["category", "algorithm"], list(_directions(metrics)))

    def tests(self, first: str, second: str, *metrics: str, pooled: bool = False) -> pd.DataFrame:
        """Test `first` minus `second`, paired by instance: in each category, or `pooled` over all of them."""
        require_known("algorithm", [first, second], self.runs["algorithm"].unique())
        runs = self.runs
        if pooled:
            runs = runs.assign(instance=runs.groupby(["category", "instance"]).ngroup(), category="all")
        return stats.paired_tests(runs, first, second, _directions(metrics))

    def figure(self, *metrics: str) -> Figure:
        """Draw the summary by size, as the paper's Figs. 12 to 18 do."""
        return figures.by_size(self.summary(*metrics), *_directions(metrics))

    @property
    def means(self) -> pd.DataFrame:
        """Each algorithm's means over all its runs."""
        return self.runs.groupby("algorithm", sort=False)[list(DIRECTIONS)].mean()

    def __repr__(self) -> str:
        return repr(self.means.round(3))

    def _repr_html_(self) -> str:
        return self.means.round(3).to_html()


def _directions(metrics: Sequence[str]) -> dict[str, bool]:
    require_known("metric", metrics, DIRECTIONS)
    return {metric: DIRECTIONS[metric] for metric in metrics or USUAL}


class Experiment:
    """`instances` generated portfolios of each category, by default the paper's 18, with seeds counting from `seed`.

    Each run has one thread. Runs go to `workers` processes (by default one a core) or to the dask cluster at
    `scheduler`, and each finished one to the folder `store`, from which it is never run again. A notebook's `Study`
    gives its `runner` instead of these three. `psplib` is a folder of PSPLIB files, to use their networks.
    """

    def __init__(
        self,
        categories: str | Sequence[str] = experiments.CATEGORIES,
        *,
        instances: int = 20,
        seed: int = 0,
        psplib: str | os.PathLike[str] | None = None,
        store: str | os.PathLike[str] = STORE,
        workers: int | None = None,
        scheduler: str | None = None,
        runner: Runner | None = None,
    ) -> None:
        names = [categories] if isinstance(categories, str) else list(categories)
        self.categories = experiments.in_order(names)
        self.seeds = range(like("seed", seed, 0), seed + like("instances", instances, 1, 1))
        self.runner = runner or Runner(store, workers=workers, scheduler=scheduler)
        folder = os.path.abspath(psplib) if psplib else None  # noqa: PTH100
        self.portfolios = experiments.instances(self.runner, self.categories, self.seeds, folder)

    def run(self, algorithms: Mapping[str, Any], *, instances: int | None = None) -> Measurements:
        """Run each algorithm on every portfolio, or on each category's first `instances`, and compare the fronts.

        `algorithms` gives, under a name of your choice, a solver's name, a function of your own, or an `Algorithm`.
        """
        entries = _entries(algorithms)
        seeds = self.seeds if instances is None else self.seeds[: like("instances", instances, 1, 1)]
        portfolios = {label: portfolio for label, portfolio in self.portfolios.items() if label[1] in seeds}
        records: dict[tuple[str, int, str], Record] = {}
        for timed in (False, True):
            if stage := {name: entry for name, entry in entries.items() if bool(entry.time_of) == timed}:
                jobs = _jobs(stage, portfolios, records)
                if any(job.snapshots for job in jobs.values()):
                    self.runner.close()  # Idle workers may have imported an older state of the user's modules.
                records |= self.runner.run(jobs, ", ".join(stage))
        records = {(*label, name): records[*label, name] for label in portfolios for name in entries}
        return Measurements(experiments.measure(records), {label: record.front for label, record in records.items()})


def _entries(algorithms: Mapping[str, Any]) -> dict[str, Algorithm]:
    if not isinstance(algorithms, Mapping) or not algorithms or not all(isinstance(name, str) for name in algorithms):
        raise InputError(
            f'Give the algorithms by name, as in {{"mine": search, "nsga2": "nsga2"}}, not {algorithms!r}.'
        )
    entries = {name: entry if isinstance(entry, Algorithm) else Algorithm(entry) for name, entry in algorithms.items()}
    for entry in entries.values():
        require_known("time_of", entry.time_of, [name for name, other in entries.items() if not other.time_of])
    return entries


def _jobs(
    entries: Mapping[str, Algorithm], portfolios: Mapping[tuple[str, int], Portfolio], done: experiments.Records
) -> dict[tuple[str, int, str], Job]:
    """List the jobs portfolio by portfolio, so that a drift in the machine's speed touches all algorithms alike."""
    searches = {name: frozen(entry.search) for name, entry in entries.items()}
    parameters = {name: {k: frozen(value) for k, value in entry.parameters.items()} for name, entry in entries.items()}
    jobs = {}
    for (category, seed), portfolio in portfolios.items():
        for name, entry in entries.items():
            times = [done[category, seed, other].seconds for other in entry.time_of]
            limit = {"seconds": min(times)} if times else {}
            jobs[category, seed, name] = Job(portfolio, searches[name], seed, parameters[name] | limit)
    return jobs
