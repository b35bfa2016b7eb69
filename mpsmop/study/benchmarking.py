"""Any algorithms, yours among them, run against each other on generated portfolios or on your own."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpsmop.errors import InputError, require_known
from mpsmop.model.portfolio import Portfolio
from mpsmop.solvers.solving import SOLVERS
from mpsmop.study import experiments
from mpsmop.study.budgets import BY_GENERATIONS
from mpsmop.study.jobs import Job, Record
from mpsmop.study.measurements import Measurements, Trial, measure
from mpsmop.study.parameters import like
from mpsmop.study.runner import STORE, RunError, Runner

INSTANCES = 20  # Of each generated category, as in the paper.
SEEDS = 10  # On each portfolio that is given by name.


class Algorithm:
    """An entry of an experiment: a search, with the keywords to give `mpsmop.solve`.

    Parameters
    ----------
    search : str or callable
        A solver's name, or your own function `search(decoder, rng, **parameters)`.
    time_of : str or list of str, optional
        Other entries. On each portfolio, this one gets the time that the fastest of those took.
    stored_as : str, optional
        Runs with code of your own are made afresh every time, as nobody can tell all that it depends on. Give a label
        such as "mine-v3" to store them and use them again. **You must then change it whenever the code changes.**
    **parameters
        Keywords of `solve`, such as `iterations`, `mutation_operator` or your function's own.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.study.Algorithm("nsga2", population=50).parameters
    {'population': 50}
    """

    def __init__(
        self, search: str | Callable, *, time_of: str | Sequence[str] = (), stored_as: str = "", **parameters: Any
    ) -> None:
        if isinstance(search, str):
            require_known("algorithm", [search], SOLVERS)
        elif not callable(search):
            raise InputError(f"An algorithm is a solver's name or a function of (decoder, rng), not {search!r}.")
        if "seed" in parameters:
            raise InputError("Each run takes its portfolio's seed. Give the first one as Experiment(seed=...).")
        if time_of and "seconds" in parameters:
            raise InputError("Give seconds or time_of, not both.")
        self.search = search
        self.parameters = parameters
        self.time_of = [time_of] if isinstance(time_of, str) else list(time_of)
        self.stored_as = like("stored_as", stored_as, "")


def entries_of(algorithms: Mapping[str, Any]) -> dict[str, Algorithm]:
    """Check a user's named algorithms, and make an `Algorithm` of each."""
    if not isinstance(algorithms, Mapping) or not algorithms or not all(isinstance(name, str) for name in algorithms):
        raise InputError(
            f'Give the algorithms by name, as in {{"mine": search, "nsga2": "nsga2"}}, not {algorithms!r}.'
        )
    entries = {name: entry if isinstance(entry, Algorithm) else Algorithm(entry) for name, entry in algorithms.items()}
    labels = [entry.stored_as for entry in entries.values() if entry.stored_as]
    for entry in entries.values():
        require_known("time_of", entry.time_of, [name for name, other in entries.items() if not other.time_of])
        if labels.count(entry.stored_as) > 1:
            raise InputError(f"Two algorithms have stored_as={entry.stored_as!r}. Give each a label of its own.")
    return entries


class Experiment:
    """Portfolios and seeds on which to compare algorithms.

    Parameters
    ----------
    categories : str, list of str or dict, optional
        Names for `mpsmop.generate`, by default the paper's 18. Or your own portfolios by name: each a `Portfolio`,
        anything that `mpsmop.read` or `mpsmop.generate` takes, or a list of those as the instances of one category.
    instances : int, default 20
        How many portfolios to generate of each category.
    seeds : int, optional
        How many runs each algorithm makes on each portfolio. The default is 10 on a portfolio given by name, and 1 on
        each instance of a category.
    seed : int, default 0
        The first seed, of the generator and of the runs. The others count up from it.
    psplib : path, optional
        A folder of PSPLIB files, for the generator to use their networks.
    store : path, default "results/store"
        Finished runs are kept here, and not made again. For your own code, see `stored_as` in `Algorithm`.
    workers : int, optional
        The number of processes, by default one a core. Each run has one thread.
    scheduler : str, optional
        The address of a dask scheduler, to run on its cluster.
    runner : optional
        A `Study`'s runner, in place of the last three.

    Examples
    --------
    >>> import mpsmop
    >>> experiment = mpsmop.study.Experiment({"sheds": "two-sheds", "small": "J3-M2-P1"}, seeds=2, workers=1)
    >>> experiment.categories
    ['sheds', 'small']
    """

    def __init__(
        self,
        categories: str | Sequence[str] | Mapping[str, Any] = experiments.CATEGORIES,
        *,
        instances: int | None = None,
        seeds: int | None = None,
        seed: int = 0,
        psplib: str | os.PathLike[str] | None = None,
        store: str | os.PathLike[str] = STORE,
        workers: int | None = None,
        scheduler: str | None = None,
        runner: Runner | None = None,
    ) -> None:
        like("seed", seed, 0)
        for name, count in {"instances": instances, "seeds": seeds}.items():
            if count is not None:
                like(name, count, 1, 1)
        self.runner = runner or Runner(store, workers=workers, scheduler=scheduler)
        self.portfolios: dict[tuple[str, int], Portfolio] = {}  # By category and instance.
        self._run_seeds: dict[tuple[str, int], Sequence[int]] = {}
        folder = os.path.abspath(psplib) if psplib else None  # noqa: PTH100
        repeated = range(seed, seed + seeds) if seeds and seeds > 1 else None  # On each instance of a category.
        if isinstance(categories, Mapping):
            self.categories = _checked_names(categories)
            self.seeds = range(seed, seed + (seeds or instances or SEEDS))
            for name, sources in categories.items():
                self._add_own(name, sources, repeated, folder)
        else:
            self.categories = experiments.in_order(categories)
            self.seeds = range(seed, seed + (instances or INSTANCES))
            self.portfolios = experiments.instances(self.runner, self.categories, self.seeds, folder)
            self._run_seeds = {(name, number): repeated or [number] for name, number in self.portfolios}

    def _add_own(self, name: str, sources: Any, repeated: range | None, psplib: str | None) -> None:
        first = self.seeds[0]
        try:
            if isinstance(sources, list | tuple):
                for number, source in enumerate(sources, first):
                    self.portfolios[name, number] = experiments.portfolio(source, number, psplib)
                    self._run_seeds[name, number] = repeated or [number]
            else:
                portfolio = experiments.portfolio(sources, first, psplib)
                for seed in self.seeds:
                    self.portfolios[name, seed] = portfolio
                    self._run_seeds[name, seed] = [seed]
        except InputError as error:
            raise InputError(*(f"Portfolio {name!r}: {fault}" for fault in error.faults)) from None

    def run(
        self, algorithms: Mapping[str, Any], *, instances: int | None = None, evaluations: int | None = None
    ) -> Measurements:
        """Run each algorithm on every portfolio, and compare the fronts.

        Parameters
        ----------
        algorithms : dict
            Under a name of your choice, a solver's name, a function of your own, or an `Algorithm`.
        instances : int, optional
            Use only so many of each category's instances, or of a named portfolio's seeds.
        evaluations : int, optional
            An equal budget for each run. NSGA-II and PESA-II get the generations that fit it. Your own search finds it
            in `decoder.budget`, and is cut off if it asks for more: its front is then the best of all that it
            evaluated. `hybrid` and `exact` do not use the decoder, so they need `time_of` or `seconds`.

        Returns
        -------
        Measurements

        Raises
        ------
        RunError
            If a run raises an exception. It names the run, and holds those that finished.

        Examples
        --------
        >>> import mpsmop
        >>> def guess(decoder, rng):
        ...     while True:
        ...         decoder.evaluate(rng.random((70, decoder.size)))
        >>> experiment = mpsmop.study.Experiment({"sheds": "two-sheds"}, seeds=1, workers=1)
        >>> experiment.run({"guess": guess, "pesa2": "pesa2"}, evaluations=300).runs["evaluations"].tolist()
        [300, 300]
        """
        entries = entries_of(algorithms)
        budgets = {name: _budget(name, entry, evaluations) for name, entry in entries.items()}
        trials = self._trials(instances)
        records: dict[tuple[Trial, str], Record] = {}

        def measured() -> Measurements:
            labels = [(trial, name) for trial in trials for name in entries]
            return measure({label: records[label] for label in labels if label in records})

        untimed = [name for name, entry in entries.items() if not entry.time_of]
        timed = [name for name, entry in entries.items() if entry.time_of]
        for names in filter(None, (untimed, timed)):
            # Portfolio by portfolio, so that a drift in the machine's speed touches all algorithms alike.
            jobs = {
                (trial, name): self._job(trial, name, entries[name], budgets[name], records)
                for trial in trials
                for name in names
            }
            try:
                records |= self.runner.run(jobs, ", ".join(names))
            except RunError as error:
                records |= error.finished
                error.finished = measured()
                raise
        return measured()

    def _trials(self, instances: int | None) -> list[Trial]:
        count = len(self.portfolios) if instances is None else like("instances", instances, 1, 1)
        return [
            Trial(category, instance, seed, portfolio.fingerprint)
            for (category, instance), portfolio in self.portfolios.items()
            if instance < self.seeds[0] + count
            for seed in self._run_seeds[category, instance]
        ]

    def _job(
        self, trial: Trial, name: str, entry: Algorithm, budget: int | None, done: Mapping[tuple[Trial, str], Record]
    ) -> Job:
        portfolio = self.portfolios[trial.category, trial.instance]
        parameters = dict(entry.parameters)
        if entry.time_of:
            parameters["seconds"] = min(done[trial, other].seconds for other in entry.time_of)
        about = f"{name!r} on {trial.category}"
        if any(other is not portfolio for label, other in self.portfolios.items() if label[0] == trial.category):
            about += f", instance {trial.instance}"
        return Job(
            portfolio, entry.search, trial.seed, parameters, evaluations=budget, stored_as=entry.stored_as, about=about
        )


def _checked_names(portfolios: Mapping[str, Any]) -> list[str]:
    empty = any(isinstance(sources, list | tuple) and not sources for sources in portfolios.values())
    if empty or not portfolios or not all(isinstance(name, str) for name in portfolios):
        raise InputError(f'Give one or more portfolios by name, as in {{"mine": "a/folder"}}, not {portfolios!r}.')
    return list(portfolios)


def _budget(name: str, entry: Algorithm, evaluations: int | None) -> int | None:
    """Return the evaluations that an entry may make, or None if nothing or the clock limits it."""
    if evaluations is None or entry.time_of:
        return None
    like("evaluations", evaluations, 1, 1)
    if entry.search in BY_GENERATIONS and "iterations" in entry.parameters:
        raise InputError(f"The budget of evaluations decides the iterations of {name!r}. Leave one of the two out.")
    if callable(entry.search) or entry.search in BY_GENERATIONS:
        return evaluations
    if "seconds" not in entry.parameters:
        raise InputError(
            f"{entry.search} does not use the decoder, so its evaluations are not the others'. "
            f'Give {name!r} a time instead, as in Algorithm("{entry.search}", time_of="nsga2").'
        )
    return None
