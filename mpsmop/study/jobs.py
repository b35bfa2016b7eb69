"""One run of one solver: what identifies it, and what is kept of it."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mpsmop
from mpsmop.errors import InputError
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result

# What a run's outcome depends on. Plots, statistics and documents are left out, so editing them repeats no run.
SOURCES = (
    *(f"{folder}/*.py" for folder in ("intake", "model", "engine", "paper", "hybrid", "exact", "generator")),
    "pareto.py",
    "solving.py",
    "study/jobs.py",
)
LIBRARIES = ("numpy", "numba", "moocore", "highspy")


@functools.cache
def code_version(package: Path = Path(mpsmop.__file__).parent) -> str:
    """Return a hash of the code that computes a run."""
    digest = hashlib.sha256(" ".join(map(importlib.metadata.version, LIBRARIES)).encode())
    for pattern in SOURCES:
        for path in sorted(package.glob(pattern), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())  # As text, so that line endings do not count.
    return digest.hexdigest()[:16]


def as_json(value: Any, **options: Any) -> str:
    return json.dumps(value, default=lambda item: np.asarray(item).tolist(), **options)


@dataclasses.dataclass(frozen=True)
class Job:
    """The arguments of one `solve`."""

    portfolio: Portfolio
    algorithm: str
    seed: int
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    threaded: bool = False  # Use the threads that `perform` is offered, and not just one.
    costs: bool = False  # Keep the plans' costs too.
    pick: Mapping[str, float] | None = None  # Keep the plan that `Result.pick` chooses with these weights too.

    @property
    def identity(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "portfolio"}
        return {"instance": self.portfolio.fingerprint, **fields, "code_version": code_version()}

    @property
    def key(self) -> str:
        return hashlib.sha256(as_json(self.identity, sort_keys=True).encode()).hexdigest()[:32]


class Record(NamedTuple):
    """What is kept of a run. `tables` may hold `solves`, `costs`, `schedule` and `orders`."""

    front: pd.DataFrame
    seconds: float
    tables: dict[str, pd.DataFrame]

    @classmethod
    def parse(cls, text: str) -> Record:
        stored = json.loads(text)
        tables = {name: pd.DataFrame(columns) for name, columns in stored["tables"].items()}
        return cls(tables.pop("front"), stored["seconds"], tables)


def perform(job: Job, key: str, threads: int | None = None) -> tuple[str, str]:
    """Run a job, and return its key and its record as JSON."""
    if job.key != key:
        raise InputError("The code has changed since the study began, or a worker has other versions of the packages.")
    options: dict[str, Any] = {"workers": threads if job.threaded else 1, "progress": False, **job.parameters}
    result = mpsmop.solve(job.portfolio, job.algorithm, seed=job.seed, **options)
    if result.status == "interrupted":  # Half a run must never pass for a whole one.
        raise KeyboardInterrupt
    if not len(result):
        raise InputError(f"{job.algorithm} found no plan for {job.portfolio.name}, seed {job.seed}. {result.message}")
    tables = {"front": result.front} | ({"solves": result.solves} if len(result.solves) else {})
    if job.costs:
        tables["costs"] = _costs(result)
    if job.pick is not None:
        plan = result.pick(at_least=None, **job.pick)
        tables |= {"schedule": plan.schedule, "orders": plan.orders}
    columns = {name: table.to_dict("list") for name, table in tables.items()}
    return key, as_json(job.identity | {"status": result.status, "seconds": result.seconds, "tables": columns})


def _costs(result: Result) -> pd.DataFrame:
    """Return each plan's discounted `cost` (revenue less NPV) and, for the best NPV, the part spent on `buying`."""
    jobs = result.schedule.merge(result.portfolio.activities, on=["project", "activity"])
    revenue = (jobs["revenue"] * (1 + result.portfolio.interest_rate) ** -jobs["finish"]).groupby(jobs["plan"]).sum()
    best = result.front["npv"].idxmax()
    buying = -result.plan(best).npv_parts[["purchase", "ordering"]].sum()
    return pd.DataFrame({"cost": revenue - result.front["npv"], "buying": pd.Series({best: buying})})
