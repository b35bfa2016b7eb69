"""One run of one solver: what identifies it, and what is kept of it."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.solvers.solving import solve
from mpsmop.study.snapshots import Snapshot
from mpsmop.study.sources import code_version


def as_json(value: Any, **options: Any) -> str:
    def plain(item: Any) -> Any:
        return f"{item.name} {item.digest}" if isinstance(item, Snapshot) else np.asarray(item).tolist()

    return json.dumps(value, default=plain, **options)


def frozen(value: Any) -> Any:
    """Return numbers, text and lists of them as they are, and anything else, such as a function, as a snapshot."""

    def plain(item: Any) -> bool:
        if isinstance(item, list | tuple):
            return all(map(plain, item))
        return item is None or isinstance(item, str | int | float | np.integer | np.floating)

    return value if isinstance(value, Snapshot) or plain(value) else Snapshot(value)


def _thawed(value: Any) -> Any:
    return value.load() if isinstance(value, Snapshot) else value


class Plans(NamedTuple):
    """Some plans as two tables, told apart by the column `plan`."""

    schedule: pd.DataFrame
    orders: pd.DataFrame

    @property
    def digest(self) -> str:
        return hashlib.sha256("".join(table.to_csv(index=False) for table in self).encode()).hexdigest()

    def of(self, portfolio: Portfolio) -> list[Plan]:
        labels = self.schedule["plan"].unique()
        return [Plan(portfolio, *(table[table["plan"] == label] for table in self)) for label in labels]


@dataclasses.dataclass(frozen=True)
class Job:
    """The arguments of one `solve`. The algorithm, or a parameter, may be a user's own function."""

    portfolio: Portfolio
    algorithm: Any
    seed: int
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    threaded: bool = False  # Use the threads that `perform` is offered, and not just one.
    costs: bool = False  # Keep the plans' costs too.
    pick: Mapping[str, float] | None = None  # Keep the plan that `Result.pick` chooses with these weights too.
    extremes: bool = False  # Keep the best plan in each objective too, with the objective's name for its `plan`.
    start: Plans | None = None

    def __post_init__(self) -> None:
        parameters = {name: frozen(value) for name, value in self.parameters.items()}
        vars(self).update(algorithm=frozen(self.algorithm), parameters=parameters)

    @property
    def identity(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "portfolio"}
        start = self.start.digest if self.start else None
        return {"instance": self.portfolio.fingerprint, **fields, "start": start, "code_version": code_version()}

    @property
    def key(self) -> str:
        return hashlib.sha256(as_json(self.identity, sort_keys=True).encode()).hexdigest()[:32]

    @property
    def snapshots(self) -> list[Snapshot]:
        return [value for value in (self.algorithm, *self.parameters.values()) if isinstance(value, Snapshot)]


class Record(NamedTuple):
    """What is kept of a run. `tables` may hold `work`, `solves`, `costs`, `schedule` and `orders`."""

    front: pd.DataFrame
    seconds: float
    tables: dict[str, pd.DataFrame]

    @property
    def evaluations(self) -> float:
        return self.tables["work"]["evaluations"].item() if "work" in self.tables else np.nan

    @classmethod
    def parse(cls, text: str) -> Record:
        stored = json.loads(text)
        tables = {name: pd.DataFrame(columns) for name, columns in stored["tables"].items()}
        return cls(tables.pop("front"), stored["seconds"], tables)


def perform(job: Job, key: str, threads: int | None = None) -> tuple[str, str]:
    """Run a job, and return its key and its record as JSON."""
    if job.key != key:
        raise InputError("The code has changed since the study began, or a worker has other versions of the packages.")
    options: dict[str, Any] = {"workers": threads if job.threaded else 1, "progress": False}
    options |= {name: _thawed(value) for name, value in job.parameters.items()}
    if job.start:
        options["start"] = job.start.of(job.portfolio)
    result = solve(job.portfolio, _thawed(job.algorithm), seed=job.seed, **options)
    if result.status == "interrupted":  # Half a run must never pass for a whole one.
        raise KeyboardInterrupt
    if not len(result):
        where = f"{job.portfolio.name}, seed {job.seed}"
        raise InputError(f"{result.algorithm} found no plan for {where}. {result.message}")
    columns = {name: table.to_dict("list") for name, table in _kept(job, result).items()}
    return key, as_json(job.identity | {"status": result.status, "seconds": result.seconds, "tables": columns})


def _kept(job: Job, result: Result) -> dict[str, pd.DataFrame]:
    tables = {"front": result.front, "work": pd.DataFrame({"evaluations": [result.evaluations]})}
    if len(result.solves):
        tables["solves"] = result.solves
    if job.costs:
        tables["costs"] = _costs(result)
    if job.pick is not None:
        plan = result.pick(at_least=None, **job.pick)
        tables |= {"schedule": plan.schedule, "orders": plan.orders}
    if job.extremes:
        for name, table in {"schedule": result.schedule, "orders": result.orders}.items():
            best = result.front.idxmax().items()
            tables[name] = pd.concat([table[table["plan"] == number].assign(plan=label) for label, number in best])
    return tables


def _costs(result: Result) -> pd.DataFrame:
    """Return each plan's discounted `cost` (revenue less NPV) and, for the best NPV, the part spent on `buying`."""
    jobs = result.schedule.merge(result.portfolio.activities, on=["project", "activity"])
    revenue = (jobs["revenue"] * (1 + result.portfolio.interest_rate) ** -jobs["finish"]).groupby(jobs["plan"]).sum()
    best = result.front["npv"].idxmax()
    buying = -result.plan(best).npv_parts[["purchase", "ordering"]].sum()
    return pd.DataFrame({"cost": revenue - result.front["npv"], "buying": pd.Series({best: buying})})
