"""One run of one solver: what identifies it, how it is made, and what is kept of it."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.io.checks.schema import TABLES
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.solvers.solving import solve
from mpsmop.study.budgets import iterations_within, within
from mpsmop.study.snapshots import name_of


def as_json(value: Any, **options: Any) -> str:
    return json.dumps(value, default=lambda item: np.asarray(item).tolist(), **options)


def is_data(value: Any) -> bool:
    """Tell whether a value is wholly described by its JSON: text, numbers, and lists or arrays of them."""
    if type(value) in (list, tuple):
        return all(map(is_data, value))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "biufU"
    return value is None or type(value) in (bool, int, float, str)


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
    """The arguments of one `mpsmop.solve`, for a study's runner.

    Parameters
    ----------
    portfolio : Portfolio
    algorithm : str or callable
        A solver's name, or a search of your own.
    seed : int
    parameters : dict, optional
        Further keywords of `solve`.
    threaded : bool, default False
        Use as many threads as the runner has workers, and not just one.
    costs : bool, default False
        Keep the plans' costs too.
    pick : dict, optional
        Keep the plan that `Result.pick` chooses with these weights too.
    extremes : bool, default False
        Keep the best plan in each objective too, with the objective's name for its `plan`.
    start : Plans, optional
        Plans to begin from.
    evaluations : int, optional
        A budget of evaluations.
    stored_as : str, optional
        See `Algorithm`.
    about : str, optional
        What to call the run if it fails.

    Examples
    --------
    >>> import mpsmop
    >>> job = mpsmop.study.Job(mpsmop.read("two-sheds"), "nsga2", 0, {"iterations": 2})
    >>> job.storable
    True
    """

    portfolio: Portfolio
    algorithm: Any
    seed: int
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    threaded: bool = False
    costs: bool = False
    pick: Mapping[str, float] | None = None
    extremes: bool = False
    start: Plans | None = None
    evaluations: int | None = None
    stored_as: str = ""
    about: str = ""

    @property
    def storable(self) -> bool:
        """Whether a stored run may stand for this one: it holds no code of the user's, or the user vouches for it.

        The user vouches for code alone. A change in any other object, such as a dict of options, would go unnoticed.
        """
        own = own_code(self).values()
        return not own or (bool(self.stored_as) and all(map(callable, own)))


def own_code(job: Job) -> dict[str, Any]:
    """Return those of a job's arguments that are not plain data, such as functions, by their keywords in `solve`."""
    arguments = {"algorithm": job.algorithm, **job.parameters}
    return {name: value for name, value in arguments.items() if not is_data(value)}


def with_own_code(job: Job, own: Mapping[str, Any]) -> Job:
    """Return the job with these arguments replaced."""
    parameters = {**job.parameters, **own}
    algorithm = parameters.pop("algorithm", job.algorithm)
    return dataclasses.replace(job, algorithm=algorithm, parameters=parameters)


def with_names_for_code(job: Job) -> Job:
    """Return the job as plain data, with each of the user's functions replaced by its name."""
    return with_own_code(job, {keyword: f"<{name_of(value)}>" for keyword, value in own_code(job).items()})


def identity(job: Job, code_version: str) -> dict[str, Any]:
    """Return all that decides a job's result. The user's code counts only by its name and `stored_as`."""
    fields = vars(with_names_for_code(job)) | {"start": job.start.digest if job.start else None}
    del fields["portfolio"], fields["about"]
    return {"instance": job.portfolio.fingerprint, **fields, "code_version": code_version}


def row_order(portfolio: Portfolio) -> str:
    """Return a hash of the order of a portfolio's rows. Its fingerprint ignores that order, but a search does not."""
    tables = portfolio.tables
    keys = [table[column].tolist() for name, table in tables.items() for column in TABLES[name].key if column in table]
    return hashlib.sha256(repr([keys, list(tables["modes"])]).encode()).hexdigest()


class Record(NamedTuple):
    """What is kept of a run. `tables` may hold `work`, `solves`, `costs`, `schedule` and `orders`."""

    front: pd.DataFrame
    seconds: float
    tables: dict[str, pd.DataFrame]
    status: str = "completed"

    @property
    def evaluations(self) -> float:
        return self.tables["work"]["evaluations"].item() if "work" in self.tables else np.nan

    @classmethod
    def parse(cls, text: str) -> Record:
        stored = json.loads(text)
        tables = {name: pd.DataFrame(columns) for name, columns in stored["tables"].items()}
        front = tables.pop("front").astype(float)
        return cls(front, stored["seconds"], tables, stored["status"])


def perform(job: Job, threads: int | None = None) -> dict[str, Any]:
    """Run a job, and return its record as plain data. A run that finds no plan has an empty front."""
    algorithm = job.algorithm
    options: dict[str, Any] = {"workers": threads if job.threaded else 1, "progress": False, **job.parameters}
    if job.evaluations and callable(algorithm):
        algorithm = within(job.evaluations, algorithm)
    elif job.evaluations:
        options["iterations"] = iterations_within(job.evaluations, job.portfolio, algorithm, options)
    if job.start:
        options["start"] = job.start.of(job.portfolio)
    result = solve(job.portfolio, algorithm, seed=job.seed, **options)
    if result.status == "interrupted":  # Half a run must never pass for a whole one.
        raise KeyboardInterrupt
    columns = {name: table.to_dict("list") for name, table in _kept(job, result).items()}
    return {"status": result.status, "seconds": result.seconds, "tables": columns}


def _kept(job: Job, result: Result) -> dict[str, pd.DataFrame]:
    tables = {"front": result.front, "work": pd.DataFrame({"evaluations": [result.evaluations]})}
    if len(result.solves):
        tables["solves"] = result.solves
    if not len(result):
        return tables
    if job.costs:
        tables["costs"] = _costs(result)
    if job.pick is not None:
        plan = result.pick(at_least=None, **job.pick)
        tables |= {"schedule": plan.schedule, "orders": plan.orders}
    if job.extremes:
        best = result.front.idxmax()
        for name, table in {"schedule": result.schedule, "orders": result.orders}.items():
            plans = [table[table["plan"] == number].assign(plan=objective) for objective, number in best.items()]
            tables[name] = pd.concat(plans)
    return tables


def _costs(result: Result) -> pd.DataFrame:
    """Return each plan's discounted `cost` (revenue less NPV) and, for the best NPV, the part spent on `buying`."""
    portfolio = result.portfolio
    if portfolio.has_contract_rules:  # Payment terms may move the revenue, so ask the slow, plain evaluator.
        revenue = pd.Series({number: result.plan(number).npv_parts["revenue"] for number in result.front.index})
    else:
        work = result.schedule.merge(portfolio.activities, on=["project", "activity"])
        present_values = work["revenue"] * (1 + portfolio.interest_rate) ** -work["finish"]
        revenue = present_values.groupby(work["plan"]).sum()
    best = result.front["npv"].idxmax()
    buying = -result.plan(best).npv_parts[["purchase", "ordering"]].sum()
    return pd.DataFrame({"cost": revenue - result.front["npv"], "buying": pd.Series({best: buying})})
