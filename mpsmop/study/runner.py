"""The one runner under all the notebooks: jobs go to joblib, and each finished one goes to the store."""

from __future__ import annotations

import contextlib
import importlib
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor

from mpsmop.errors import InputError, require_extra
from mpsmop.io.files.atomic import writing_file
from mpsmop.solvers.solving import warm_up
from mpsmop.study.jobs import Job, Record, perform
from mpsmop.study.parameters import like

K = TypeVar("K")
STORE = Path("results", "store")
TEXT_BAR = "MPSMOP_TEXT_BAR"  # Set in a kernel whose progress is shown in a terminal.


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
        self.store, self.workers, self.scheduler = Path(store).expanduser(), workers or joblib.cpu_count(), scheduler
        self.seconds: dict[str, float] = {}  # The search time of every run asked for, by key.
        self.seeds: set[int] = set()
        self.computed = 0

    def run(self, jobs: Mapping[K, Job], title: str = "runs") -> dict[K, Record]:
        """Return each job's record under the job's label, running only the jobs that the store lacks."""
        keys = {label: job.key for label, job in jobs.items()}
        records = {key: self._stored(key) for key in keys.values()}
        pending = {key: jobs[label] for label, key in keys.items() if records[key] is None}
        if not self.scheduler:
            _compile(pending.values())
        if self.scheduler or self.workers > 1:
            for snapshot in (snapshot for job in pending.values() for snapshot in job.snapshots):
                snapshot.pickled()  # What cannot travel fails here, with a plain message.
        threads = None if self.scheduler else self.workers
        calls = [joblib.delayed(perform)(job, key, threads) for key, job in pending.items()]
        with _bar(title, len(records), len(records) - len(pending)) as bar, self._pool(len(calls)) as pool:
            for key, text in pool(calls):
                with writing_file(self._path(key)) as partial:
                    partial.write_text(text, encoding="utf-8")
                records[key] = Record.parse(text)
                self.computed += 1
                bar.update()
        done = {key: record for key, record in records.items() if record is not None}
        self.seconds |= {key: record.seconds for key, record in done.items()}
        self.seeds |= {job.seed for job in jobs.values()}
        return {label: done[key] for label, key in keys.items()}

    def map(self, function: Callable[..., Any], arguments: Iterable[tuple]) -> list[Any]:
        """Call a function on this machine's cores, storing nothing. For building instances from local files."""
        return _processes(self.workers)(joblib.delayed(function)(*each) for each in arguments)

    def close(self) -> None:
        """End the idle worker processes, whose semaphores would outlive a kernel that is killed."""
        executor = get_reusable_executor(reuse=True)
        getattr(executor, "terminate", executor.shutdown)()

    def _path(self, key: str) -> Path:
        return self.store / key[:2] / f"{key}.json"

    def _stored(self, key: str) -> Record | None:
        try:
            return Record.parse(self._path(key).read_text(encoding="utf-8"))
        except (OSError, ValueError, KeyError, TypeError):  # A damaged record is run again, like an absent one.
            return None

    @contextlib.contextmanager
    def _pool(self, calls: int) -> Iterator[joblib.Parallel]:
        options = {"return_as": "generator_unordered", "batch_size": 1}  # So that each run is stored as it ends.
        if not (self.scheduler and calls):
            yield _processes(self.workers if calls > 1 else 1, **options)
            return
        from distributed import Client

        try:
            client = Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"No dask scheduler answers at {self.scheduler!r}: {error}") from None
        with client, joblib.parallel_config(backend="dask"):
            yield joblib.Parallel(-1, **options)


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
