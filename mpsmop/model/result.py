"""What every solver returns."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.io import display
from mpsmop.io.files import results
from mpsmop.io.files.dates import without_dates
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import OBJECTIVES, scaled

HISTORY = ("seconds", "evaluations", *OBJECTIVES)


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(dict.fromkeys(table.select_dtypes("category").columns, "str")).reset_index(drop=True)


class Result:
    """A Pareto front of feasible plans, and how it was found. Get one from `solve`, `load` or `Decoder.result`.

    `status` is one of `completed` (the work budget is spent), `time_limit`, `interrupted`, `optimal` (every solve
    was proved), `no_feasible_plan` (none was found) and `infeasible` (none exists). `message` adds the reasons.
    `objectives` names those that the search was for, and `start` is the plan that it started from, if any.
    Every table of a result is a fresh copy.
    """

    def __init__(
        self, portfolio: Portfolio, tables: dict[str, pd.DataFrame], run: dict[str, Any], start: Plan | None = None
    ) -> None:
        self.portfolio, self._tables, self._run, self.start = portfolio, tables, run, start
        self.objectives: tuple[str, ...] = tuple(run.get("objectives") or OBJECTIVES)
        self.algorithm: str = run["algorithm"]
        self.seed: int | None = run["seed"]
        self.status: str = run["status"]
        self.message: str = run.get("message", "")
        self.seconds: float = run["seconds"]
        self.evaluations: int = run["evaluations"]

    @property
    def run(self) -> dict[str, Any]:
        """How it was found, as saved in run.json."""
        return copy.deepcopy(self._run)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables as they are saved, by name."""
        return {name: table.copy() for name, table in self._tables.items()}

    @property
    def parameters(self) -> dict[str, Any]:
        return copy.deepcopy(self._run["parameters"])

    @property
    def front(self) -> pd.DataFrame:
        """npv, environment and quality by plan number."""
        return self._tables["front"].set_index("plan")

    @property
    def schedule(self) -> pd.DataFrame:
        """Every plan's schedule."""
        return _as_text(self._tables["schedule"])

    @property
    def orders(self) -> pd.DataFrame:
        """Every plan's order lines."""
        return _as_text(self._tables["orders"])

    @property
    def history(self) -> pd.DataFrame:
        """The best value of each objective as the search went on."""
        return self._tables.get("history", pd.DataFrame(columns=list(HISTORY))).copy()

    @property
    def solves(self) -> pd.DataFrame:
        """The status, bound and gap of each of `exact`'s solves. Other solvers leave it empty."""
        return self._tables.get("solves", pd.DataFrame()).copy()

    def __len__(self) -> int:
        return len(self._tables["front"])

    def plan(self, number: int) -> Plan:
        """Return the plan with this number in `front`."""
        self.require_plan(number)
        tables = self._tables["schedule"], self._tables["orders"]
        schedule, orders = (_as_text(table[table["plan"] == number]) for table in tables)
        return Plan(self.portfolio, schedule, orders, name=f"Plan {number}")

    def pick(self, *, at_least: Mapping[str, float] | None = None, **weights: float) -> Plan:
        """Choose a plan, among those that reach the limits in `at_least`.

        Each objective is scaled so that the whole front spans 0 to 1. With weights, as in
        `pick(npv=2, environment=1, quality=1)`, the highest weighted sum wins, and an objective left out weighs 0.
        With none, the best compromise does: the plan nearest to the best values of the search's `objectives`.
        """
        return self.plan(self.pick_number(at_least=at_least, **weights))

    def pick_number(self, *, at_least: Mapping[str, float] | None = None, **weights: float) -> int:
        """Return the number of the plan that `pick` chooses."""
        if at_least is not None and not hasattr(at_least, "keys"):
            raise InputError(f"at_least gives a limit by objective, as in {{'quality': 1.7}}, not {at_least!r}.")
        at_least = {} if at_least is None else dict(at_least)
        front = self._nonempty_front()
        require_known("objective", [*weights, *at_least], OBJECTIVES)
        given = pd.to_numeric(pd.Series([*weights.values(), *at_least.values()], dtype=object), errors="coerce")
        if not np.isfinite(given.astype(float)).all():
            raise InputError(f"Weights and limits must be finite numbers, not {weights | at_least}.")
        weight = np.array([weights.get(name, 0) for name in OBJECTIVES], float)
        if weights and (weight.min() < 0 or not weight.any()):
            raise InputError(f"Weights must be at least 0, and one of them above 0, not {weights}.")
        limits = np.array([at_least.get(name, -np.inf) for name in OBJECTIVES], float)
        allowed = (front.to_numpy() >= limits - 1e-12 * np.abs(limits)).all(axis=1)
        if not allowed.any():
            best = ", ".join(f"{name} {front[name].max():,.6g}" for name in at_least)
            raise InputError(f"No plan reaches {at_least}. The best values, each alone, are: {best}.")
        points = scaled(front.to_numpy())
        shortfall = 1 - points[:, front.columns.isin(self.objectives)]
        merit = points @ (weight / weight.max()) if weights else -np.linalg.norm(shortfall, axis=1)
        return int(front.index[allowed & (merit >= merit[allowed].max() - 1e-12)][0])  # A tie goes to the best NPV.

    def better_than(self, plan: Plan) -> pd.DataFrame:
        """Return the rows of `front` that beat `plan` in some objective and lose to it in none."""
        if not isinstance(plan, Plan):
            raise InputError(f"better_than needs a Plan, not {type(plan).__name__}.")
        if plan.portfolio != self.portfolio:
            raise InputError("This plan belongs to another portfolio than this result.")
        if not plan.feasible:
            message = f"{plan.name} breaks rules (see its violations), so its objectives may be out of reach."
            warnings.warn(message, InputWarning, stacklevel=2)
        front = self.front
        gain, noise = front - plan.objectives, 1e-9 * plan.objectives.abs()
        return front[(gain >= -noise).all(axis=1) & (gain > noise).any(axis=1)]

    def require_plan(self, number: int) -> None:
        """Raise an InputError unless a plan has this number."""
        if number not in self._nonempty_front().index.tolist():
            raise InputError(f"There is no plan {number!r}: the plans are numbered 1 to {len(self)}.")

    @property
    def highlights(self) -> pd.DataFrame:
        """The number and objectives of the best plan for each objective, and of the best compromise."""
        numbers = {f"best {name}": self.pick_number(at_least=None, **{name: 1}) for name in self.objectives}
        numbers["compromise"] = self.pick_number()
        return self.front.loc[list(numbers.values())].reset_index().set_axis(list(numbers))

    def _nonempty_front(self) -> pd.DataFrame:
        if not len(self):
            raise InputError(f"This result has no plans. {self.message}")
        return self.front

    def save(self, folder: str | os.PathLike[str], *, draw: Callable[[Path], object] | None = None) -> Path:
        """Write the result, with a copy of its portfolio, whole or not at all. `draw(path)` may add a picture."""
        tables, portfolio = self._tables, self.portfolio
        run = {"format_version": portfolio.format_version, **self._run}
        run |= {"instance_name": portfolio.name, "instance_hash": portfolio.fingerprint}
        if self.start:
            schedule, orders = without_dates(self.start.schedule), without_dates(self.start.orders)
            tables = tables | {"start_schedule": schedule, "start_orders": orders}
            run["start_name"] = self.start.name
        return results.write(folder, tables, run, portfolio.tables, draw)

    def _repr_html_(self) -> str:
        best = self.highlights if len(self) else None
        gains = ""
        if self.start and len(self):
            comparison = self.plan(1).compare(self.start)
            gains = display.changes_html(comparison.summary, comparison.changes)
        start, portfolio = self.start and self.start.objectives, self.portfolio
        return display.result_html(portfolio.name, self.run, len(self), best, start, gains, assumed=portfolio.assumed)

    def __repr__(self) -> str:
        outcome = f"{len(self)} plans, {self.status}, {self.seconds:.3g} s"
        return f"<Result of {self.algorithm} on {self.portfolio.name}: {outcome}>"
