"""The one runner under all the notebooks: jobs go to joblib, and each finished one goes to the store.

Doubt means running again. A run is stored, or taken from the store, only if plain data describe it wholly: an
instance, a solver's name, numbers for its parameters, a seed, and the package's own unchanged code.
"""

from __future__ import annotations

import contextlib
import hashlib
import importlib
import itertools
import os
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor

from mpsmop.errors import InputError, require_extra, warn
from mpsmop.io.files.atomic import writing_file
from mpsmop.solvers.solving import warm_up
from mpsmop.study.jobs import (
    Job,
    Record,
    as_json,
    identity,
    own_code,
    perform,
    row_order,
    with_names_for_code,
    with_own_code,
)
from mpsmop.study.parameters import like
from mpsmop.study.patches import CleanCode
from mpsmop.study.snapshots import Snapshot, name_of
from mpsmop.study.sources import code_version

K = TypeVar("K")
STORE = Path("results", "store")
TEXT_BAR = "MPSMOP_TEXT_BAR"  # Set in a kernel whose progress is shown in a terminal.
_verified: set[str] = set()  # The code version that this process was found to hold, since it last ran a user's code.


class RunError(InputError):
    """A run raised an exception. The message names the run, and a note holds the original traceback.

    Parameters
    ----------
    *faults : str
        The message.

    Attributes
    ----------
    finished : Measurements or dict
        The runs that had finished, stored or not: from `Experiment.run` their measurements, and otherwise their
        records by label.

    Examples
    --------
    >>> import mpsmop
    >>> experiment = mpsmop.study.Experiment({"sheds": "two-sheds"}, seeds=1, workers=1)
    >>> try:
    ...     experiment.run({"mine": lambda decoder, rng: 1 / 0})
    ... except mpsmop.study.RunError as error:
    ...     print(error)
    'mine' on sheds, seed 0, failed with ZeroDivisionError: division by zero
    """

    finished: Any = None


class _Task(NamedTuple):
    """A job on its way to a worker."""

    key: str
    job: Job  # With names in place of the user's code, which is in `own`.
    own: Snapshot | None
    clean: CleanCode | None  # What the worker must hold, if the run is to be stored.
    threads: int | None


class _Failure(NamedTuple):
    message: str
    traceback: str


class Runner:
    """Runs jobs on `workers` processes (by default one a core), or on the dask cluster at `scheduler`.

    Only this process touches the `store` folder, so a cluster needs no shared disk.
    """

    def __init__(self, store: str | os.PathLike[str], *, workers: int | None = None, scheduler: str | None = None):
        if workers is not None:
            like("workers", workers, 1, 1)
        if scheduler:
            like("scheduler", scheduler, "")
            require_extra("dask", "distributed")
        self.store = Path(store).expanduser()
        self.workers = workers or joblib.cpu_count()
        self.scheduler = scheduler
        self.seconds: dict[str, float] = {}  # The search time of every run asked for, by key.
        self.seeds: set[int] = set()
        self.computed = 0
        self._unstored = itertools.count()

    def run(self, jobs: Mapping[K, Job], title: str = "runs") -> dict[K, Record]:
        """Return each job's record under the job's label, running only the jobs that the store lacks.

        If a run fails, no further one is begun. Those under way are finished and stored, and a RunError is raised.
        """
        clean = self._clean_code()
        portfolios = {id(job.portfolio): job.portfolio for job in jobs.values()}  # Equal ones may differ in order.
        orders = {which: row_order(portfolio) for which, portfolio in portfolios.items()}
        keys = {label: self._key(job, orders[id(job.portfolio)], clean) for label, job in jobs.items()}
        stored = {key: self._stored(key) for key in keys.values()}
        records = {key: record for key, record in stored.items() if record is not None}
        pending = {key: jobs[label] for label, key in keys.items() if key not in records}
        error = None
        with _bar(title, len(stored), len(records)) as bar:
            for key, outcome in self._outcomes(pending, clean):
                if isinstance(outcome, _Failure):
                    error = error or _run_error(pending[key], outcome)
                else:
                    records[key] = self._keep(key, pending[key], outcome, clean)
                    bar.update()
        self.seconds |= {key: record.seconds for key, record in records.items()}
        self.seeds |= {job.seed for job in jobs.values()}
        finished = {label: records[key] for label, key in keys.items() if key in records}
        if error:
            self.close()  # The next attempt gets new workers.
            error.finished = finished
            raise error
        return finished

    def map(self, function: Callable[..., Any], arguments: Iterable[tuple]) -> list[Any]:
        """Call a function on this machine's cores, storing nothing."""
        calls = [joblib.delayed(function)(*each) for each in arguments]
        return _processes(self.workers if len(calls) > 1 else 1)(calls)

    def close(self) -> None:
        """End the idle worker processes, whose semaphores would outlive a kernel that is killed."""
        executor = get_reusable_executor(reuse=True)
        getattr(executor, "terminate", executor.shutdown)()

    def _clean_code(self) -> CleanCode | None:
        """Return the description of the package's code, or None if this process holds anything else."""
        clean = CleanCode.now(self.store)
        if patched := clean.patched():
            warn(
                f"{', '.join(patched[:3])} differs from mpsmop's files. So these runs are made one by one in this "
                "process, and the store is neither read nor written. If you did not mean it, restart the kernel."
            )
            return None
        return clean

    def _key(self, job: Job, order: str, clean: CleanCode | None) -> str:
        """Return the name of a job's file in the store. A job that is not to be stored gets a name that none has."""
        if not (clean and job.storable):
            return f"unstored-{next(self._unstored)}"
        text = as_json(identity(job, clean.version) | {"row_order": order}, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _path(self, key: str) -> Path:
        return self.store / key[:2] / f"{key}.json"

    def _stored(self, key: str) -> Record | None:
        try:
            return Record.parse(self._path(key).read_text(encoding="utf-8"))
        except (OSError, ValueError, KeyError, TypeError):  # A damaged record is run again, like an absent one.
            return None

    def _keep(self, key: str, job: Job, outcome: dict[str, Any], clean: CleanCode | None) -> Record:
        self.computed += 1
        if clean and job.storable:
            with writing_file(self._path(key)) as partial:
                partial.write_text(as_json(identity(job, clean.version) | outcome), encoding="utf-8")
        return Record.parse(as_json(outcome))

    def _outcomes(self, jobs: Mapping[str, Job], clean: CleanCode | None) -> Iterator[tuple[str, Any]]:
        """Yield each job's key with its outcome or its failure, as the runs end."""
        on_cluster = bool(clean and self.scheduler and jobs)
        processes = self.workers if clean and len(jobs) > 1 else 1  # A patch is in this process alone.
        tasks = self._tasks(jobs, clean, travel=on_cluster or processes > 1)
        if not on_cluster:
            _compile(jobs.values())
        if processes > 1 and any(task.own for task in tasks):
            self.close()  # Idle workers may have imported an older state of the user's modules.
        failed = False
        calls = (joblib.delayed(_attempt)(task) for task in tasks if not failed)
        with self._pool(on_cluster, processes) as pool, contextlib.ExitStack() as undo:
            for snapshot in {task.own for task in tasks if task.own}:
                undo.enter_context(snapshot.sparing_classes())
            for key, outcome in pool(calls):
                failed = failed or isinstance(outcome, _Failure)
                yield key, outcome

    def _tasks(self, jobs: Mapping[str, Job], clean: CleanCode | None, travel: bool) -> list[_Task]:
        threads = None if self.scheduler else self.workers
        snapshots: dict[tuple, Snapshot] = {}  # Jobs with the very same functions share one.
        tasks = []
        for key, job in jobs.items():
            own = own_code(job)
            which = tuple((name, id(value)) for name, value in own.items())
            if own and which not in snapshots:
                snapshots[which] = Snapshot(own, travel=travel)
            expected = clean if job.storable else None
            tasks.append(_Task(key, with_names_for_code(job), snapshots.get(which), expected, threads))
        return tasks

    @contextlib.contextmanager
    def _pool(self, on_cluster: bool, processes: int) -> Iterator[joblib.Parallel]:
        options = {"return_as": "generator_unordered", "batch_size": 1}  # So that each run is stored as it ends.
        if not on_cluster:
            yield _processes(processes, **options)
            return
        from distributed import Client

        try:
            client = Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"No dask scheduler answers at {self.scheduler!r}: {error}") from None
        with client, joblib.parallel_config(backend="dask"):
            yield joblib.Parallel(-1, **options)


def _attempt(task: _Task) -> tuple[str, dict[str, Any] | _Failure]:
    """Run a task in a worker. An exception comes back as a value, since joblib would drop the runs under way."""
    try:
        if task.clean:
            _require_clean(task.clean)
        job = task.job
        if task.own:
            _verified.clear()  # The user's code might patch the package.
            job = with_own_code(job, task.own.load())
        return task.key, perform(job, task.threads)
    except Exception as error:
        return task.key, _Failure(f"{type(error).__name__}: {error}", traceback.format_exc())


def _require_clean(clean: CleanCode) -> None:
    if clean.version in _verified:
        return
    if code_version() != clean.version:
        raise InputError("The code has changed since the study began, or a worker has other versions of the packages.")
    if patched := clean.patched():
        raise InputError(f"{patched[0]} was changed while the study ran, perhaps by another of its algorithms.")
    _verified.add(clean.version)


def _run_error(job: Job, failure: _Failure) -> RunError:
    algorithm = job.algorithm if isinstance(job.algorithm, str) else name_of(job.algorithm)
    about = job.about or f"{algorithm!r} on {job.portfolio.name}"
    error = RunError(f"{about}, seed {job.seed}, failed with {failure.message}")
    error.add_note(f"The finished runs are in this error's `finished`. The run's own traceback:\n{failure.traceback}")
    return error


def _processes(count: int, **options: Any) -> joblib.Parallel:
    """Return a local pool. Given no `temp_folder`, each would leave an empty one in shared memory when killed."""
    return joblib.Parallel(count, max_nbytes=None, temp_folder=tempfile.gettempdir(), **options)


def _compile(jobs: Iterable[Job]) -> None:
    """Compile each solver here, once, so that the workers only load it."""
    # A user's own algorithm drives the decoder, whose kernels are NSGA-II's.
    needed = {job.algorithm if isinstance(job.algorithm, str) else "nsga2": job.portfolio for job in jobs}
    for algorithm, portfolio in needed.items():
        warm_up(portfolio, algorithm)


def _bar(title: str, total: int, done: int) -> Any:
    tqdm = importlib.import_module("tqdm" if os.environ.get(TEXT_BAR) else "tqdm.auto").tqdm
    return tqdm(desc=title, total=total, initial=done, unit="run", mininterval=1, smoothing=0)
